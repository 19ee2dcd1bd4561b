//! Reads the head and the arcs of a transition, once for each choice of the tokens that its arcs name.

use std::collections::BTreeSet;

use hypec_model::{Arc, ArcKind, CapacitySource, ExprId, Instance, NetTransition, Node, PlaceId, Timing};
use hypec_syntax::ast::{self, Binding, Decl, DeclKind, Transition};
use hypec_syntax::{Code, Diagnostic, Span};

use crate::hype::expand::elements::{ElementId, Id};
use crate::hype::expand::place::Place;
use crate::hype::expand::value::{Argument, Locals, Value};
use crate::hype::expand::{Expander, Mode};
use crate::hype::limits::MAX_INSTANCES;
use crate::hype::names::{Item, binding_arcs};
use crate::net::{Firing, choices};
use crate::wording::grouped;

/// Each arc with its amount, where that is constant.
type Arcs = Vec<(Arc, Option<f64>)>;

/// What can be told of a transition without its tokens.
pub struct Outline<'a> {
    pub element: ElementId,
    transition: &'a Transition,
    pub is_delayed: bool,
    pub arcs: Arcs,
}

impl Outline<'_> {
    /// The place of each arc that takes or needs a coloured token.
    pub fn bound_places(&self) -> impl Iterator<Item = PlaceId> {
        let arcs = self.arcs.iter().map(|(arc, _)| arc);
        arcs.filter(|arc| arc.kind != ArcKind::Give && !arc.fields.is_empty()).map(|arc| arc.place)
    }
}

impl<'a> Expander<'a> {
    /// Checks a transition. Gives `None` if it is not to be built.
    pub(super) fn outline_transition(&mut self, element: ElementId, is_chosen: bool) -> Option<Outline<'a>> {
        let Item::Transition(transition) = self.item(element) else { return None };
        // Functions are inlined in a transition that will be built, since they may say where its arcs lead.
        let (timing, arcs) = self.in_mode(if is_chosen { Mode::Build } else { Mode::Outline }, |this| {
            let locals = &mut this.token_locals(element, transition, &[]);
            (this.head(transition, None, locals).0, this.arcs_of(transition, is_chosen, locals))
        });
        let outline = Outline { element, transition, is_delayed: matches!(timing, Timing::Delayed { .. }), arcs };
        // An arc that is at fault has been left out, and its fields would be given to the next.
        let is_whole = outline.bound_places().count() == binding_arcs(transition).count();
        (is_chosen && is_whole).then_some(outline)
    }

    pub(super) fn transition(&mut self, outline: &Outline, rate: Option<&Binding>) {
        let Outline { element, transition, .. } = *outline;
        let Id::Event(event) = self.elements.all[element].id else { return };
        let Some(choices) = self.token_choices(outline) else { return };
        let (name, span) = (self.name_of(element), self.site(element).span);
        let condition_span = self.condition_span(transition, rate);
        let mut described =
            NetTransition { name, span, event, condition: None, arcs: Vec::new(), instances: Vec::new() };
        if choices.is_empty() {
            // Its places are too small for it ever to fire, but it is still drawn.
            let firing = self.firing(outline, rate, outline.bound_places().map(|place| (place, 0)).collect());
            self.model.events[event].timing = firing.timing;
            (described.condition, described.arcs) = (firing.condition, firing.arcs);
        }
        for (position, tokens) in choices.into_iter().enumerate() {
            let firing = self.firing(outline, rate, tokens);
            if self.budget.is_spent {
                return;
            }
            let instance = if position == 0 { event } else { self.reserve_event(described.name.clone(), span) };
            self.model.events[instance].condition_span = condition_span;
            self.nets.builder.add_instance(&mut self.model, instance, &firing);
            described.instances.push(Instance { event: instance, tokens: firing.tokens });
            if position == 0 {
                (described.condition, described.arcs) = (firing.condition, firing.arcs);
            }
        }
        self.nets.transitions.insert(event, self.nets.builder.net.transitions.len());
        self.nets.builder.net.transitions.push(described);
    }

    /// Gives `None` if there are too many.
    fn token_choices(&mut self, outline: &Outline) -> Option<Vec<Vec<(PlaceId, usize)>>> {
        self.spend(1, outline.transition.name.span)?;
        let places = &self.nets.builder.net.places;
        let sizes: Vec<(PlaceId, usize)> = outline.bound_places().map(|id| (id, places[id].slots.len())).collect();
        let free = sizes
            .iter()
            .enumerate()
            .map(|(at, size)| size.1.saturating_sub(sizes[..at].iter().filter(|it| *it == size).count()));
        let count = free.fold(1, usize::saturating_mul);
        if count == 0 {
            return Some(Vec::new());
        }
        self.nets.instance_count = self.nets.instance_count.saturating_add(if sizes.is_empty() { 0 } else { count });
        if self.nets.instance_count <= MAX_INSTANCES {
            return Some(choices(&sizes));
        }
        let message =
            format!("the transitions of a net may choose their tokens in at most {} ways", grouped(MAX_INSTANCES));
        let mut fault = Diagnostic::error(Code::Limit, message)
            .primary(outline.transition.name.span, format!("this one has {}", grouped(count)));
        for (id, size) in sizes.into_iter().collect::<BTreeSet<_>>() {
            let is_default = places[id].capacity.is_some_and(|capacity| capacity.source == CapacitySource::Default);
            let label =
                format!("has room for {} tokens{}", grouped(size), if is_default { ", by default" } else { "" });
            fault = fault.secondary(places[id].span, label);
        }
        self.give_up(
            fault.help("write a smaller `capacity`, or take the tokens in two transitions, one after the other"),
        );
        None
    }

    fn firing(&mut self, outline: &Outline, rate: Option<&Binding>, tokens: Vec<(PlaceId, usize)>) -> Firing {
        let transition = outline.transition;
        let locals = &mut self.token_locals(outline.element, transition, &tokens);
        let (timing, condition) = self.head(transition, rate, locals);
        let arcs = self.arcs_of(transition, true, locals).into_iter().map(|(arc, _)| arc);
        let mut arcs: Vec<Arc> = arcs.collect();
        let bound = arcs.iter_mut().filter(|arc| arc.kind != ArcKind::Give && !arc.fields.is_empty());
        for (arc, &(place, slot)) in bound.zip(&tokens) {
            let fields = self.nets.builder.net.places[place].slots[slot].fields.iter();
            arc.fields = fields.map(|&field| self.model.graph.insert(Node::Var(field))).collect();
        }
        Firing { timing, condition, is_weighted: transition.weight.is_some(), arcs, tokens }
    }

    /// The loop indices around a transition, and the fields of these tokens. Those of any others are unknown.
    fn token_locals(&mut self, element: ElementId, transition: &Transition, tokens: &[(PlaceId, usize)]) -> Locals {
        let mut locals = self.locals_of(element);
        for (position, (_, names)) in binding_arcs(transition).enumerate() {
            let slot =
                tokens.get(position).map(|&(place, slot)| self.nets.builder.net.places[place].slots[slot].clone());
            self.bind_fields(names, slot.as_ref(), &mut locals);
        }
        locals
    }

    /// The timing, and what follows `when`.
    fn head(
        &mut self,
        transition: &Transition,
        rate: Option<&Binding>,
        locals: &mut Locals,
    ) -> (Timing, Option<ExprId>) {
        let timing = match (&transition.timing, rate, &transition.weight) {
            (Some(ast::Timing::Rate(_)), Some(rate), _) => self.stochastic(&rate.value, &mut Vec::new()).0,
            (Some(ast::Timing::Rate(rate)), ..) => self.stochastic(rate, locals).0,
            (Some(ast::Timing::After(delay)), ..) => {
                Timing::Delayed { delay: self.quantity_at(Place::Delay, delay, locals).expr }
            }
            (None, _, Some(weight)) => {
                Timing::Urgent { weight: self.quantity_at(Place::Continuous("a weight"), weight, locals).expr }
            }
            (None, _, None) => Timing::Urgent { weight: self.number(1.0).expr },
        };
        let guard =
            transition.guard.as_ref().map(|guard| self.condition_at(Place::Continuous("a guard"), guard, locals).expr);
        (timing, guard)
    }

    /// What a message about the transition's timing points at. Reports a `--rate` that has no rate to replace.
    fn condition_span(&mut self, transition: &Transition, rate: Option<&Binding>) -> Span {
        let timing = transition.timing.as_ref().map(|(ast::Timing::Rate(value) | ast::Timing::After(value))| value);
        let written = timing.or(transition.weight.as_ref()).or(transition.guard.as_ref());
        let span = written.map_or(transition.name.span, |written| written.span);
        match (rate, &transition.timing) {
            (Some(rate), Some(ast::Timing::Rate(_))) => return rate.value.span,
            (Some(rate), _) => {
                let message = format!("the transition `{}` has no rate to replace", transition.name.name.text);
                let fault =
                    Diagnostic::error(Code::WrongKind, message).primary(rate.name.span, "expected one with a `rate`");
                self.report(fault.secondary(span, "this says when it fires"));
            }
            (None, _) => {}
        }
        span
    }

    fn arcs_of(&mut self, transition: &Transition, is_chosen: bool, locals: &mut Locals) -> Arcs {
        let mut arcs = Vec::new();
        self.arcs(&transition.body, is_chosen, locals, &mut arcs);
        arcs
    }

    fn arcs(&mut self, body: &[Decl], is_chosen: bool, locals: &mut Locals, arcs: &mut Arcs) {
        let outer = locals.len();
        for decl in body {
            match &decl.kind {
                DeclKind::Arc(arc) => arcs.extend(self.arc(arc, decl.span, is_chosen, locals)),
                DeclKind::Let { value, .. } => {
                    let quantity = self.quantity_at(Place::Firing, value, locals);
                    locals.push(Argument { value: Value::Quantity(quantity), span: value.span });
                }
                DeclKind::For { range, body } => {
                    self.for_each(range, locals, |this, locals| this.arcs(body, is_chosen, locals, arcs));
                }
                _ => {}
            }
        }
        locals.truncate(outer);
    }

    fn arc(&mut self, arc: &ast::Arc, span: Span, is_chosen: bool, locals: &mut Locals) -> Option<(Arc, Option<f64>)> {
        let element = self.element(&arc.place, locals);
        let is_fluid = element.is_none_or(|element| matches!(self.item(element), Item::Fluid(_)));
        let (kind, place) = match arc.kind {
            ast::ArcKind::Give => (ArcKind::Give, Place::Firing),
            ast::ArcKind::Take if is_fluid => (ArcKind::Take, Place::Firing),
            ast::ArcKind::Take => (ArcKind::Take, Place::Continuous("the amount of a `take` arc")),
            ast::ArcKind::Need => (ArcKind::Need, Place::Continuous("the amount of a `need` arc")),
            ast::ArcKind::Unless => (ArcKind::Unless, Place::Continuous("the amount of an `unless` arc")),
            ast::ArcKind::Fill => (ArcKind::Fill, Place::Continuous("a flow")),
            ast::ArcKind::Drain => (ArcKind::Drain, Place::Continuous("a flow")),
        };
        let amount = match &arc.amount {
            Some(amount) if is_fluid => self.quantity_at(place, amount, locals),
            Some(amount) => self.token_count(place, amount, locals),
            None => self.number(1.0),
        };
        let condition =
            arc.condition.as_ref().map(|condition| self.condition_at(Place::Firing, condition, locals).expr);
        let field =
            |value| if kind == ArcKind::Give { self.quantity_at(Place::Firing, value, locals).expr } else { self.zero };
        let fields = arc.fields.iter().flatten().map(field).collect();
        let element = element.filter(|_| is_chosen)?;
        let Some(&place) = self.nets.places.get(&element) else {
            let message = format!("`{}` is a place of another net", self.name_of(element));
            let fault = Diagnostic::error(Code::UnknownName, message).primary(arc.place.span, "not in this net");
            self.report(fault.secondary(self.site(element).span, "declared here"));
            return None;
        };
        Some((Arc { kind, place, span, amount: amount.expr, fields, condition }, amount.constant))
    }
}
