//! Replaces calls by the bodies of their definitions, and stops recursion that no event guards.

use hypec_model::EventId;
use hypec_syntax::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::term::{Synchronise, Term, TermId};
use crate::hype::expand::Expander;
use crate::hype::expand::elements::ElementId;
use crate::hype::limits::{MAX_RECURSION, MAX_STATES};
use crate::wording::grouped;

/// Reading a body and keeping its terms takes as long as this many steps of an expression.
const CALL_STEPS: usize = 8;

/// The calls that are being replaced by their bodies, one within another.
#[derive(Default)]
pub struct Unfolding {
    /// The position of each among the definitions in progress.
    positions: FxHashMap<TermId, usize>,
    /// How often each definition is among them, with different arguments.
    repeats: FxHashMap<ElementId, usize>,
}

/// All that a term can reach.
#[derive(Default)]
pub struct Alphabet {
    /// Each event of a prefix, and one place where it is named.
    pub events: FxHashMap<EventId, Span>,
    pub has_gaps: bool,
}

impl Expander<'_> {
    /// Starts to unfold a call. Gives `None` if it lies within itself, and otherwise must be followed by `leave`.
    pub fn enter(&mut self, unfolding: &mut Unfolding, call: TermId) -> Option<()> {
        let Term::Call(callee, _) = self.terms[call] else { return None };
        self.spend(CALL_STEPS, self.terms.span(call))?;
        if let Some(&start) = unfolding.positions.get(&call) {
            self.report_cycle(start);
            return None;
        }
        let repeats = unfolding.repeats.entry(callee).or_default();
        if *repeats >= MAX_RECURSION {
            let label = format!("still unfolding after {} levels", grouped(MAX_RECURSION));
            self.give_up(self.cycle_fault(callee).primary(self.terms.span(call), label));
            return None;
        }
        *repeats += 1;
        unfolding.positions.insert(call, self.in_progress.len());
        self.in_progress.push(callee);
        Some(())
    }

    pub fn leave(&mut self, unfolding: &mut Unfolding, call: TermId) {
        unfolding.positions.remove(&call);
        if let Some(repeats) = self.in_progress.pop().and_then(|callee| unfolding.repeats.get_mut(&callee)) {
            *repeats -= 1;
        }
    }

    pub(super) fn body(&mut self, call: TermId, callee: ElementId) -> TermId {
        if let Some(&body) = self.terms.bodies.get(&call) {
            return body;
        }
        let mut locals = self.locals_of(callee);
        locals.extend(self.terms.arguments.remove(&call).unwrap_or_default());
        let text = &self.read_definition(callee).body;
        let body = self.called(callee, self.terms.span(call), |this| this.term(text, &mut locals));
        self.terms.bodies.insert(call, body);
        body
    }

    /// The term that stands for this one as a state: a call is its body, down to the first prefixes.
    pub(super) fn state(&mut self, term: TermId, unfolding: &mut Unfolding) -> TermId {
        if matches!(self.terms[term], Term::Prefix(..) | Term::Unknown) {
            return term;
        }
        if let Some(&state) = self.terms.states.get(&term) {
            return state;
        }
        let span = self.terms.span(term);
        let state = self.nested(span, |this| match this.terms[term].clone() {
            Term::Prefix(..) | Term::Unknown => Some(term),
            Term::Call(callee, _) => {
                this.enter(unfolding, term)?;
                let body = this.body(term, callee);
                let state = this.state(body, unfolding);
                this.leave(unfolding, term);
                this.terms.aliases.entry(state).or_insert(term);
                Some(state)
            }
            Term::Choice(branches) => {
                let branches: Vec<_> = branches.iter().map(|&branch| this.state(branch, unfolding)).collect();
                let choice = this.terms.choice(&branches, span);
                if let Term::Choice(flat) = &this.terms[choice] {
                    this.spend(flat.len(), span)?;
                }
                Some(choice)
            }
            Term::Parallel(left, synchronise, right) => {
                let synchronise = match synchronise {
                    Synchronise::Shared => this.shared_events(left, right),
                    listed => listed,
                };
                let parallel = Term::Parallel(this.state(left, unfolding), synchronise, this.state(right, unfolding));
                Some(this.terms.insert(parallel, span))
            }
        });
        let state = state.flatten().unwrap_or_else(|| self.terms.insert(Term::Unknown, span));
        self.terms.states.extend([(term, state), (state, state)]);
        state
    }

    /// What `<*>` stands for is fixed where it is written, however its sides move on.
    fn shared_events(&mut self, left: TermId, right: TermId) -> Synchronise {
        let (left, right) = (self.alphabet(left).events, self.alphabet(right).events);
        let mut shared: Vec<_> = left.into_keys().filter(|event| right.contains_key(event)).collect();
        shared.sort_unstable();
        Synchronise::Listed(shared.into())
    }

    pub(super) fn alphabet(&mut self, root: TermId) -> Alphabet {
        let mut alphabet = Alphabet::default();
        let mut seen = FxHashSet::default();
        let mut pending = vec![root];
        let mut calls = 0;
        while let Some(term) = pending.pop() {
            if self.spend(1, self.terms.span(root)).is_none() {
                break;
            }
            if !seen.insert(term) {
                continue;
            }
            match self.terms[term] {
                Term::Prefix(event, next) => {
                    alphabet.events.entry(event).or_insert(self.terms.span(term));
                    pending.push(next);
                }
                Term::Choice(ref branches) => pending.extend(branches.iter()),
                Term::Parallel(left, _, right) => pending.extend([right, left]),
                Term::Call(..) if calls > MAX_STATES => self.too_many_states(root),
                Term::Call(callee, _) => {
                    calls += 1;
                    pending.push(self.body(term, callee));
                }
                Term::Unknown => alphabet.has_gaps = true,
            }
        }
        alphabet.has_gaps |= self.budget.is_spent;
        alphabet
    }

    pub(super) fn too_many_states(&mut self, controller: TermId) {
        let message = format!("controller `{}` has too many states", self.text(controller));
        self.give_up(
            Diagnostic::error(Code::Limit, message)
                .primary(self.terms.span(controller), "its states are listed one by one")
                .note(format!("a sequential controller may have at most {} states", grouped(MAX_STATES)))
                .help("count in a variable, not in an argument, and keep `||` outside prefixes and choices"),
        );
    }
}
