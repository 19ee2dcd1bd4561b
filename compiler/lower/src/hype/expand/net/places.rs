//! Reads what a place starts with, how much it can hold, and how its tokens move.

use hypec_model::{
    self as model, ArcKind, Bounds, Capacity, CapacitySource, ExprId, IndexVec, PlaceId, TokenSlot, VarId, Wiener,
};
use hypec_syntax::ast::{self, Decl, DeclKind, Expr, Term};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::transitions::Outline;
use crate::hype::expand::elements::{ElementId, Id};
use crate::hype::expand::place::Place;
use crate::hype::expand::value::{Locals, Quantity};
use crate::hype::expand::{Expander, Mode};
use crate::hype::limits::MAX_CAPACITY;
use crate::hype::names::Item;
use crate::net::{Effect, Flow, as_count, derived_capacity};
use crate::wording::{counted, grouped, number};

/// The room in a coloured place for which none is written and no bound is found.
const DEFAULT_CAPACITY: usize = 64;

/// A larger bound is more likely a large source than a crowd, and is not worth a slot for each token.
const LARGEST_DERIVED_CAPACITY: f64 = 4096.0;

/// Making a variable of a slot, and later compiling it, takes as long as this many steps of an expression.
const SLOT_STEPS: usize = 20;

/// What a place starts with.
pub struct Marking {
    /// Infinite if the number of tokens is random.
    most: f64,
    /// The fields of each coloured token.
    tokens: Vec<Vec<ExprId>>,
}

impl Expander<'_> {
    /// Gives the place's variable its initial value. If it is in the chosen net, adds it and gives its marking.
    pub(super) fn place(&mut self, element: ElementId, is_chosen: bool) -> Option<Marking> {
        let (locals, span) = (&mut self.locals_of(element), self.site(element).span);
        let mode = if self.is_real(element) { Mode::Build } else { Mode::Outline };
        let (mut tokens, mut fields, mut capacity, mut bounds) = (Vec::new(), Vec::new(), None, None);
        let initial = self.in_mode(mode, |this| match this.item(element) {
            Item::Fluid(fluid) => {
                bounds = Some(Bounds { low: this.zero, high: this.model.graph.number(f64::INFINITY), span });
                fluid.initial.as_ref().map(|level| this.quantity_at(Place::InitialValue, level, locals))
            }
            Item::Place { place, .. } => {
                fields.extend(place.fields.iter().map(|field| field.text.clone()));
                capacity = place.capacity.as_ref().and_then(|written| this.written_capacity(place, written, locals));
                place.initial.as_ref().map(|marking| this.initial_count(place, marking, locals, &mut tokens))
            }
            _ => None,
        });
        let Id::Variable(variable) = self.elements.all[element].id else { return None };
        let (initial, name) = (initial.unwrap_or_else(|| self.number(0.0)), self.name_of(element));
        if let Some((count, Capacity { tokens, source: CapacitySource::Written(written) })) =
            initial.constant.zip(capacity)
            && count.round() > tokens as f64
        {
            let message = format!("`{name}` starts with {} tokens, but has room for {tokens}", number(count));
            self.report(
                Diagnostic::error(Code::Capacity, message).primary(span, "too full").secondary(written, "its capacity"),
            );
        }
        (self.model.variables[variable].initial, self.model.variables[variable].bounds) = (initial.expr, bounds);
        if !is_chosen {
            return None;
        }
        let builder = &mut self.nets.builder;
        let id = builder.add_place(model::Place { name, span, variable, bounds, capacity, fields, slots: Vec::new() });
        self.nets.places.insert(element, id);
        if bounds.is_none() {
            let count = builder.checked_count(&mut self.model, initial.expr);
            let is_random = initial.constant.is_none();
            self.model.variables[variable].initial =
                if is_random { builder.within_capacity(&mut self.model, id, count) } else { count };
        }
        Some(Marking { most: initial.constant.map_or(f64::INFINITY, f64::round), tokens })
    }

    fn written_capacity(&mut self, place: &ast::Place, written: &Expr, locals: &mut Locals) -> Option<Capacity> {
        let is_room = |value| as_count(value).is_some_and(|count| count >= 1.0);
        let tokens = self.constant_that("a capacity", ("a whole number from 1 up", is_room), written, locals)?.round();
        if !place.fields.is_empty() && tokens > MAX_CAPACITY as f64 {
            let message = format!("a coloured place may hold at most {} tokens", grouped(MAX_CAPACITY));
            self.report(Diagnostic::error(Code::Limit, message).primary(written.span, "too large"));
            return None;
        }
        Some(Capacity { tokens: tokens as usize, source: CapacitySource::Written(written.span) })
    }

    /// Also adds the coloured tokens to `tokens`.
    fn initial_count(
        &mut self,
        place: &ast::Place,
        marking: &ast::Marking,
        locals: &mut Locals,
        tokens: &mut Vec<Vec<ExprId>>,
    ) -> Quantity {
        let (name, fields) = (&place.name.name.text, place.fields.len());
        match marking {
            ast::Marking::Count(written) => {
                let count = self.token_count(Place::InitialValue, written, locals);
                if fields == 0 || count.constant == Some(0.0) || !count.is_known {
                    return count;
                }
                let message = format!("the tokens of `{name}` have fields, so each must be listed");
                let example = vec!["0"; fields].join(", ");
                let fault =
                    Diagnostic::error(Code::WrongKind, message).primary(written.span, "expected a list of tokens");
                self.report(fault.help(format!("for example: `= [({example}), ({example})]`")));
            }
            ast::Marking::Tokens { span, .. } if fields == 0 => {
                let message = format!("the tokens of `{name}` have no fields, so they are only counted");
                let fault = Diagnostic::error(Code::WrongKind, message).primary(*span, "expected a number");
                self.report(fault.help(format!("give the place fields, as in `place {name}(x)`")));
            }
            ast::Marking::Tokens { tokens: written, .. } => {
                for token in written {
                    if token.values.len() != fields {
                        let (has, given) = (counted(fields, "field", "fields"), token.values.len());
                        let message = format!("the place `{name}` has {has}, but this token has {given}");
                        self.report(
                            Diagnostic::error(Code::Arity, message).primary(token.span, format!("expected {has}")),
                        );
                    }
                    tokens.push(
                        token.values.iter().map(|it| self.quantity_at(Place::InitialValue, it, locals).expr).collect(),
                    );
                }
            }
        }
        self.number(tokens.len() as f64)
    }

    pub(super) fn token_count(&mut self, place: Place, expr: &Expr, locals: &mut Locals) -> Quantity {
        let count = self.quantity_at(place, expr, locals);
        match count.constant.filter(|&value| self.mode != Mode::Skim && as_count(value).is_none()) {
            None => count,
            Some(value) => {
                let message =
                    format!("a number of tokens must be whole and at least 0, but this one is {}", number(value));
                let fault = Diagnostic::error(Code::WrongKind, message).primary(expr.span, "not a number of tokens");
                self.report(fault.note("only a `fluid` place holds fractions"));
                self.unknown_number()
            }
        }
    }

    /// Settles the capacity of each coloured place, and gives it that many slots.
    pub(super) fn make_room(&mut self, markings: IndexVec<PlaceId, Marking>, outlines: &[Outline]) {
        let initial: IndexVec<PlaceId, f64> = markings.iter().map(|marking| marking.most).collect();
        let effects: Vec<Effect> = outlines.iter().map(|outline| self.effect(outline)).collect();
        for (id, marking) in markings.iter_enumerated() {
            let place = &mut self.nets.builder.net.places[id];
            if !place.is_coloured() {
                continue;
            }
            let capacity = *place.capacity.get_or_insert_with(|| {
                match derived_capacity(id, &initial, &effects).filter(|&most| most <= LARGEST_DERIVED_CAPACITY) {
                    Some(most) => Capacity { tokens: (most as usize).max(1), source: CapacitySource::Derived },
                    None => {
                        Capacity { tokens: DEFAULT_CAPACITY.max(marking.tokens.len()), source: CapacitySource::Default }
                    }
                }
            });
            let (span, size) = (place.span, capacity.tokens * (1 + place.fields.len()));
            if self.spend(SLOT_STEPS * size, span).is_none() {
                return;
            }
            let is_timed =
                outlines.iter().any(|outline| outline.is_delayed && outline.bound_places().any(|it| it == id));
            self.nets.builder.add_slots(&mut self.model, id, &marking.tokens, is_timed);
        }
    }

    fn effect(&self, outline: &Outline) -> Effect {
        let mut effect = Effect::default();
        for (arc, amount) in outline.arcs.iter().filter(|(arc, _)| !self.nets.builder.net.places[arc.place].is_fluid())
        {
            match (arc.kind, amount.map(f64::round)) {
                (ArcKind::Take, Some(amount)) => *effect.gains.entry(arc.place).or_default() -= amount,
                (ArcKind::Give, amount) => {
                    *effect.gains.entry(arc.place).or_default() += amount.unwrap_or(f64::INFINITY)
                }
                (ArcKind::Unless, Some(amount)) => _ = effect.inhibitors.insert(arc.place, amount),
                _ => {}
            }
        }
        effect
    }

    /// These may read the tokens of other places, so they wait until all have their slots.
    pub(super) fn bounds_and_dynamics(&mut self, element: ElementId) {
        let (locals, place) = (&mut self.locals_of(element), self.nets.places.get(&element).copied());
        let mode = if place.is_some() { Mode::Build } else { Mode::Outline };
        self.in_mode(mode, |this| match (this.item(element), place) {
            (Item::Fluid(fluid), _) => {
                fluid.bounds.iter().for_each(|bounds| this.bounds(element, bounds, locals));
                if let Some(place) = place.map(|place| &mut this.nets.builder.net.places[place]) {
                    place.bounds = this.model.variables[place.variable].bounds;
                }
            }
            (Item::Place { place: declared, body }, Some(place)) if !declared.fields.is_empty() => {
                for slot in this.nets.builder.net.places[place].slots.clone() {
                    this.dynamics(declared, body, Some(&slot), locals);
                }
            }
            (Item::Place { place: declared, body }, _) => this.dynamics(declared, body, None, locals),
            _ => {}
        });
    }

    fn dynamics(&mut self, place: &ast::Place, body: &[Decl], slot: Option<&TokenSlot>, locals: &mut Locals) {
        let outer = locals.len();
        locals.extend(place.fields.iter().enumerate().map(|(position, field)| self.field(slot, position, field.span)));
        let (mut shared, first_wiener) = (FxHashMap::default(), self.model.wieners.len());
        for decl in body {
            let DeclKind::Dynamics(dynamics) = &decl.kind else { continue };
            let noun = if dynamics.term == Term::Drift { "a drift" } else { "a noise" };
            let rate = self.quantity_at(Place::Continuous(noun), &dynamics.value, locals).expr;
            let position = place.fields.iter().position(|field| field.text == dynamics.field.text);
            let Some((slot, position)) = slot.zip(position) else { continue };
            let target = slot.fields[position];
            let (name, noise) = match &dynamics.term {
                Term::Drift => ("drift", None),
                Term::Noise { by: None } => ("noise", Some(self.wiener(target, "W", first_wiener, decl.span))),
                Term::Noise { by: Some(by) } => (
                    "noise",
                    Some(
                        *shared.entry(&by.text).or_insert_with(|| self.wiener(target, &by.text, first_wiener, by.span)),
                    ),
                ),
            };
            let name = format!("{}.{name}", self.model.variables[target].name);
            let condition = slot.is_full(&mut self.model.graph);
            Flow { name, span: decl.span, target, condition, rate, noise }.add_to(&mut self.model);
        }
        locals.truncate(outer);
    }

    /// A new one, named after the first field that it drives. Those from `first` on are of the same token.
    fn wiener(&mut self, field: VarId, name: &str, first: usize, span: Span) -> model::WienerId {
        let name = format!("{name}[{}]", self.model.variables[field].name);
        let namesakes = self.model.wieners.raw[first..].iter().filter(|other| other.name.starts_with(&name)).count();
        let name = if namesakes == 0 { name } else { format!("{name}[{}]", namesakes + 1) };
        self.model.wieners.push(Wiener { name, span })
    }
}
