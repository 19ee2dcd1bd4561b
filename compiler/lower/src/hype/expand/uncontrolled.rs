//! Writes out components and their compositions, and checks the fifth well-definedness rule.

use hypec_syntax::ast::{Cooperation, Process, ProcessKind, Ref, Role, SyncSet};
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::controller::Unfolding;
use super::elements::ElementId;
use super::subcomponent::FlowPrefixes;
use super::value::{Action, Argument, Locals};
use super::{Expander, Mode};
use crate::SymbolKind;
use crate::hype::names::Target;
use crate::wording::listed;

/// Each event, and one place where it is named.
pub type Mentions = FxHashMap<Action, Span>;

/// What a composition needs to know of one of its sides.
pub struct Part {
    pub events: Mentions,
    /// Whether no fault hides any of its events.
    pub is_whole: bool,
}

/// An uncontrolled system, as it is written out.
#[derive(Default)]
pub struct Flows {
    pub prefixes: FlowPrefixes,
    unfolding: Unfolding,
}

impl Part {
    pub fn empty() -> Self {
        Self { events: Mentions::default(), is_whole: true }
    }

    pub fn unknown() -> Self {
        Self { events: Mentions::default(), is_whole: false }
    }

    /// Whether it is `0` or an empty `all`, which composes with anything in any way.
    pub fn is_empty(&self) -> bool {
        self.is_whole && self.events.is_empty()
    }

    /// Takes time in proportion to the smaller, so that a long composition is not quadratic.
    fn merge(&mut self, mut other: Part) {
        if self.events.len() < other.events.len() {
            std::mem::swap(self, &mut other);
        }
        self.is_whole &= other.is_whole;
        for (action, span) in other.events {
            self.events.entry(action).or_insert(span);
        }
    }
}

/// The events that pass `test`, in the order of their declarations.
pub fn sorted(events: &Mentions, test: impl Fn(&Action) -> bool) -> Vec<Action> {
    let mut actions: Vec<_> = events.keys().copied().filter(test).collect();
    actions.sort_unstable();
    actions
}

impl Expander<'_> {
    fn uncontrolled(&mut self, process: &Process, locals: &mut Locals, flows: &mut Flows) -> Part {
        let part = self.nested(process.span, |this| match &process.kind {
            ProcessKind::Nil => Some(Part::empty()),
            ProcessKind::Error => None,
            ProcessKind::Call { name, args } => {
                let args = this.arguments(args, locals);
                let callee = this.callee(name, false, locals)?;
                Some(this.instantiate(callee, args, process.span, flows))
            }
            ProcessKind::Parallel { first, rest } => Some(this.composition(first, rest, locals, flows)),
            ProcessKind::All { range, body } => {
                let mut whole = Part::empty();
                this.for_each(range, locals, |this, locals| {
                    let part = this.uncontrolled(body, locals, flows);
                    if this.mode != Mode::Skim {
                        whole.merge(part);
                    }
                })?;
                Some(whole)
            }
            ProcessKind::Prefix { .. } | ProcessKind::Choice(_) | ProcessKind::Any { .. } => {
                this.report(
                    Diagnostic::error(Code::WrongKind, "only subcomponents and components can be composed here")
                        .primary(process.span, "expected a name or a composition")
                        .help("prefixes and choices belong in a `subcomponent` or a `controller`"),
                );
                None
            }
        });
        part.flatten().unwrap_or_else(Part::unknown)
    }

    /// The definition that a process names, which must be a controller or else must be uncontrolled.
    pub fn callee(&mut self, name: &Ref, wants_controller: bool, locals: &mut Locals) -> Option<ElementId> {
        let Target::Declared(symbol) = self.names.target(&name.name)? else { return None };
        let declared = &self.names.index.symbols[symbol];
        let (expected, help) = match (declared.kind, wants_controller) {
            (SymbolKind::Controller, true) | (SymbolKind::Subcomponent | SymbolKind::Component, false) => {
                return self.member(symbol, name, locals);
            }
            (SymbolKind::System, true) => ("a controller", "a system cannot be part of anything"),
            (SymbolKind::System, false) => ("a component", "a system cannot be part of anything"),
            (_, true) => ("a controller", "flows come before `init.`, as in `Flows <*> init.Controller`"),
            (_, false) => ("a component", "controllers come after `init.`, as in `Flows <*> init.(A || B)`"),
        };
        self.report(
            Diagnostic::error(
                Code::WrongKind,
                format!("`{}` is {}, not {expected}", declared.name, declared.kind.described()),
            )
            .primary(name.span, format!("expected {expected}"))
            .secondary(declared.span, "declared here")
            .note(help),
        );
        None
    }

    pub fn instantiate(&mut self, callee: ElementId, args: Vec<Argument>, call: Span, flows: &mut Flows) -> Part {
        let definition = self.read_definition(callee);
        let mut locals = self.locals_of(callee);
        locals.extend(&args);
        if definition.role == Role::Subcomponent {
            let prefixes = &mut flows.prefixes;
            return self
                .called(callee, call, |this| this.subcomponent(callee, &definition.body, call, &mut locals, prefixes));
        }
        let term = self.terms.call_key(callee, &args, call);
        if self.enter(&mut flows.unfolding, term).is_none() {
            return Part::unknown();
        }
        let part = self.called(callee, call, |this| this.uncontrolled(&definition.body, &mut locals, flows));
        self.leave(&mut flows.unfolding, term);
        part
    }

    pub fn composition(
        &mut self,
        first: &Process,
        rest: &[(Cooperation, Process)],
        locals: &mut Locals,
        flows: &mut Flows,
    ) -> Part {
        let mut left = self.uncontrolled(first, locals, flows);
        for (cooperation, side) in rest {
            let right = self.uncontrolled(side, locals, flows);
            if let SyncSet::Listed(events) = &cooperation.on
                && let Some(list) = self.listed_actions(events, locals)
                && !left.is_empty()
                && !right.is_empty()
            {
                self.check_shared_are_listed(&left, &right, &list, cooperation.span);
                self.check_listed_are_shared([(&left, "left"), (&right, "right")], &list);
            }
            left.merge(right);
        }
        left
    }

    /// The events between `<` and `>`, with their places there. Gives `None` if any is unknown.
    pub fn listed_actions(&mut self, events: &[Ref], locals: &mut Locals) -> Option<Mentions> {
        let actions: Vec<_> = events.iter().map(|event| Some((self.action(event, locals)?.0, event.span))).collect();
        actions.into_iter().collect()
    }

    fn check_shared_are_listed(&mut self, left: &Part, right: &Part, list: &Mentions, operator: Span) {
        let (small, large) = if left.events.len() < right.events.len() { (left, right) } else { (right, left) };
        let missed = sorted(&small.events, |action| large.events.contains_key(action) && !list.contains_key(action));
        let Some(first) = missed.first() else { return };
        let message = format!(
            "both sides react to {}, but are not synchronised on {}",
            self.action_list(&missed),
            if missed.len() == 1 { "it" } else { "them" }
        );
        let name = self.action_name(*first);
        let mut fault =
            Diagnostic::error(Code::Unsynchronised, message).primary(operator, format!("`{name}` is missing here"));
        for (part, side) in [(left, "left"), (right, "right")] {
            if !self.is_in_library(part.events[first]) {
                fault = fault.secondary(part.events[first], format!("the {side} side reacts to `{name}`"));
            }
        }
        self.report(fault.fix("synchronise on all shared events with `<*>`", operator, "<*>"));
    }

    fn check_listed_are_shared(&mut self, sides: [(&Part, &str); 2], list: &Mentions) {
        for action in sorted(list, |_| true) {
            let side =
                match sides.map(|(part, side)| (part.is_whole && !part.events.contains_key(&action)).then_some(side)) {
                    [None, None] => continue,
                    [Some(side), None] | [None, Some(side)] => format!("the {side} side never reacts"),
                    [Some(_), Some(_)] => "neither side reacts".to_owned(),
                };
            let message = format!("`{}` is synchronised, but {side} to it", self.action_name(action));
            self.report(
                Diagnostic::error(Code::Unsynchronised, message)
                    .primary(list[&action], "this could never fire")
                    .help("take it out of the list, or write `<*>` for just the shared events"),
            );
        }
    }

    pub fn action_list(&self, actions: &[Action]) -> String {
        listed(actions.iter().map(|&action| self.action_name(action)))
    }
}
