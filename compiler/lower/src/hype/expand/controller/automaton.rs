//! Lists the derivatives of one sequential controller. A composition under a prefix or a choice is multiplied out.

use hypec_model::{Automaton, EventId, IndexVec, State, StateId, Transition};
use hypec_syntax::Span;
use rustc_hash::FxHashMap;

use super::Unfolding;
use super::term::{Synchronise, Term, TermId};
use crate::hype::expand::Expander;
use crate::hype::limits::{MAX_STATES, MAX_STEPS};

/// Naming and keeping a state or a move takes as long as this many steps of an expression.
const STATE_STEPS: usize = 10;

/// One way to fire an event.
#[derive(Clone, Copy)]
struct Move {
    event: EventId,
    target: TermId,
    span: Span,
}

impl Expander<'_> {
    /// Also tells whether no fault hides any of its states.
    pub(super) fn automaton(&mut self, root: TermId) -> (Automaton, bool) {
        let (span, unfolding) = (self.terms.span(root), &mut Unfolding::default());
        let initial = self.state(root, unfolding);
        // Each state, and the term by which it was first reached.
        let mut found: IndexVec<StateId, (TermId, TermId)> = [(initial, root)].into_iter().collect();
        let mut ids = FxHashMap::from_iter([(initial, Automaton::INITIAL)]);
        let mut states = IndexVec::new();
        let (mut is_whole, steps_before) = (true, self.budget.steps);
        while let Some(&(state, written)) = found.get(states.next_idx()) {
            if found.len() > MAX_STATES || self.budget.steps - steps_before > MAX_STEPS / 2 {
                self.too_many_states(root);
            }
            let mut moves = Vec::new();
            is_whole &= self.moves(state, unfolding, &mut moves).is_some();
            if self.spend(STATE_STEPS * (1 + moves.len()), span).is_none() {
                break;
            }
            let transition = |Move { event, target, span }| {
                let state = self.state(target, unfolding);
                Transition { event, target: *ids.entry(state).or_insert_with(|| found.push((state, target))), span }
            };
            let transitions = moves.into_iter().map(transition).collect();
            states.push(State { name: self.text(written), transitions });
        }
        (Automaton { name: self.text(root), span, states }, is_whole && !self.budget.is_spent)
    }

    /// Adds the moves of a state. Gives `None` if a fault hides some.
    fn moves(&mut self, state: TermId, unfolding: &mut Unfolding, moves: &mut Vec<Move>) -> Option<()> {
        let span = self.terms.span(state);
        self.nested(span, |this| match this.terms[state].clone() {
            Term::Prefix(event, target) => {
                moves.push(Move { event, target, span });
                Some(())
            }
            Term::Choice(branches) => {
                let hidden = branches.iter().filter(|&&branch| this.moves(branch, unfolding, moves).is_none());
                (hidden.count() == 0).then_some(())
            }
            Term::Parallel(left, Synchronise::Listed(shared), right) => {
                let (mut lefts, mut rights) = (Vec::new(), Vec::new());
                let is_whole = this.moves(left, unfolding, &mut lefts).and(this.moves(right, unfolding, &mut rights));
                let is_shared = |step: &&Move| shared.binary_search(&step.event).is_ok();
                let mut add = |this: &mut Self, step: &Move, left, right| {
                    this.spend(STATE_STEPS + shared.len(), span)?;
                    let [left, right] = [left, right].map(|side| this.state(side, unfolding));
                    let target =
                        this.terms.insert(Term::Parallel(left, Synchronise::Listed(shared.clone()), right), span);
                    moves.push(Move { target, ..*step });
                    Some(())
                };
                for step in &lefts {
                    if !is_shared(&step) {
                        add(this, step, step.target, right)?;
                        continue;
                    }
                    this.spend(rights.len(), span)?;
                    for partner in rights.iter().filter(|partner| partner.event == step.event) {
                        add(this, step, step.target, partner.target)?;
                    }
                }
                for step in rights.iter().filter(|step| !is_shared(step)) {
                    add(this, step, left, step.target)?;
                }
                is_whole
            }
            _ => None,
        })?
    }
}
