//! Reads the places and transitions of nets, and hands those of the chosen one to a [`NetBuilder`].
//!
//! Transitions are read twice. The first reading, with unknown tokens, tells how many tokens each place can hold. The
//! second is repeated for each choice of tokens.

mod places;
mod transitions;

use hypec_model::{Binary, EventId, ExprId, Node, PlaceId, TokenSlot};
use hypec_syntax::ast::{Expr, ExprKind};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::elements::ElementId;
use super::value::{Argument, Input, Kind, Locals, Quantity, Reads, Value};
use super::{Expander, Mode};
use crate::hype::names::{Item, field_name};
use crate::net::NetBuilder;

#[derive(Default)]
pub struct Nets {
    builder: NetBuilder,
    /// The places of the chosen net.
    places: FxHashMap<ElementId, PlaceId>,
    /// The position of each of its transitions, by the event that stands for it.
    transitions: FxHashMap<EventId, usize>,
    instance_count: usize,
    has_slots: bool,
}

impl Nets {
    /// Whether the model is a net.
    pub fn is_chosen(&self) -> bool {
        !self.places.is_empty()
    }
}

impl Expander<'_> {
    /// Checks every net, and builds `chosen` if that is one.
    pub fn nets(&mut self, chosen: Option<ElementId>) {
        let net = &mut self.nets.builder.net;
        (net.named_variables, net.named_events) = (self.model.variables.len(), self.model.events.len());
        let (mut places, mut transitions) = (Vec::new(), Vec::new());
        for element in self.elements.all.indices() {
            match self.item(element) {
                Item::Place { .. } | Item::Fluid(_) => places.push(element),
                Item::Transition(_) => transitions.push(element),
                Item::Net(_) if !self.site(element).loops.is_empty() => self.report(
                    Diagnostic::error(Code::WrongKind, "a net cannot be declared in a loop")
                        .primary(self.site(element).span, "within a `for`")
                        .help("put the loop inside the net"),
                ),
                _ => {}
            }
        }
        let is_chosen = |this: &Self, element: ElementId| {
            let span = this.site(element).span;
            let holds = |net| matches!(this.item(net), Item::Net(all) if all.file == span.file && all.to(span) == all);
            this.is_real(element) && chosen.is_some_and(holds)
        };

        let markings: Vec<_> = places.iter().map(|&place| self.place(place, is_chosen(self, place))).collect();
        let outlines: Vec<_> = transitions.iter().map(|&it| self.outline_transition(it, is_chosen(self, it))).collect();
        let outlines: Vec<_> = outlines.into_iter().flatten().collect();
        self.make_room(markings.into_iter().flatten().collect(), &outlines);
        self.nets.has_slots = true;
        places.into_iter().for_each(|place| self.bounds_and_dynamics(place));
        let rates = self.rate_overrides();
        outlines.iter().for_each(|outline| self.transition(outline, rates.get(&outline.element).copied()));
    }

    /// Once bounds have been checked.
    pub fn install_net(&mut self, element: ElementId) {
        (self.model.name, self.model.span) = (self.name_of(element), self.site(element).span);
        std::mem::take(&mut self.nets.builder).finish(&mut self.model);
    }

    /// The events whose firings are those of a transition. `None` for any other event.
    pub fn instances_of(&self, event: EventId) -> Option<Vec<EventId>> {
        let transition = self.nets.builder.net.transitions.get(*self.nets.transitions.get(&event)?)?;
        Some(transition.instances.iter().map(|instance| instance.event).collect())
    }

    /// The condition that some instance of a transition is enabled.
    pub fn is_enabled(&mut self, instances: &[EventId]) -> ExprId {
        let (graph, events) = (&mut self.model.graph, &self.model.events);
        instances.iter().fold(self.zero, |any, &instance| graph.binary(Binary::Or, any, events[instance].guard))
    }

    /// `total(P(x, y), value)`
    pub fn total(&mut self, tokens: &Expr, value: &Expr, span: Span, locals: &mut Locals) -> Quantity {
        let ExprKind::Call { callee, args } = &tokens.kind else { return self.unknown_number() };
        let element = self.element(callee, locals).filter(|_| self.mode == Mode::Build && self.nets.has_slots);
        let place = element.and_then(|element| self.nets.places.get(&element).copied());
        if let (Some(element), None) = (element, place) {
            let message = format!("`{}` is a place of a net that is not the chosen one", self.name_of(element));
            let fault = Diagnostic::error(Code::UnknownName, message).primary(callee.span, "it has no tokens");
            self.report(fault.help("choose its net with `--system`"));
        }
        let slots = place.map(|place| self.nets.builder.net.places[place].slots.clone()).unwrap_or_default();
        let mut read = |this: &mut Self, slot| {
            let outer = locals.len();
            this.bind_fields(args, slot, locals);
            let term = this.quantity(value, locals);
            locals.truncate(outer);
            term
        };
        let mut total = Quantity { reads: Reads::of(Input::Variable, span), ..self.unknown_number() };
        if slots.is_empty() {
            return Quantity { reads: total.reads.and(&read(self, None).reads), ..total };
        }
        let mut terms = Vec::new();
        total.is_known = true;
        for slot in &slots {
            let (term, is_full) = (read(self, Some(slot)), slot.is_full(&mut self.model.graph));
            (total.is_known, total.reads) = (total.is_known && term.is_known, total.reads.and(&term.reads));
            terms.push(self.model.graph.select(is_full, term.expr, self.zero));
        }
        Quantity { expr: self.model.graph.sum(&terms), ..total }
    }

    /// Gives the names of fields the values of a slot, or unknown ones.
    fn bind_fields(&mut self, names: &[Expr], slot: Option<&TokenSlot>, locals: &mut Locals) {
        for (position, name) in names.iter().enumerate().filter(|(_, name)| field_name(name).is_some()) {
            locals.push(self.field(slot, position, name.span));
        }
    }

    fn field(&mut self, slot: Option<&TokenSlot>, position: usize, span: Span) -> Argument {
        let variable = slot.and_then(|slot| slot.fields.get(position)).map(|&variable| Node::Var(variable));
        Argument { value: Value::Quantity(self.input(variable, Kind::Number, Input::Variable, span)), span }
    }
}
