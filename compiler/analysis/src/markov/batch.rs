//! The rules R0 to R4 of coloured nets in one state: which ready event fires next, and which are then still to fire.

use hypec_model::conflict::Marking;
use hypec_model::{EventId, Model, Node, VarId};
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::conflicts::{Choice, batches, choices, shares};

/// The orders in which the chosen events of one state may be tried.
const MOST_ORDERS: usize = 1_000_000;

/// Numbers the sets of events that were chosen together and are still to fire, so that a state can hold one.
pub struct Batches(IndexSet<Vec<EventId>, FxBuildHasher>);

/// An event, the chance that it fires next, and the number of the set that is then left.
pub type Next = (EventId, f64, usize);

impl Batches {
    pub const NONE: usize = 0;

    pub fn new() -> Self {
        Self([Vec::new()].into_iter().collect())
    }

    /// `ready` holds each event with its weight. Gives nothing if there are too many ways to go on.
    pub fn next(&mut self, model: &Model, state: &[f64], chosen: usize, ready: &[(EventId, f64)]) -> Option<Vec<Next>> {
        let weight = |event: EventId| ready.iter().find(|it| it.0 == event).map(|it| it.1);
        let (mut next, mut pending) = (Vec::new(), vec![(1.0, self.0[chosen].clone())]);
        for _ in 0..MOST_ORDERS {
            let Some((chance, events)) = pending.pop() else { return Some(next) };
            if events.is_empty() {
                let options = |choice| match choice {
                    Choice::ByWeight(events) => {
                        let weights: Vec<_> = events.iter().filter_map(|&event| weight(event)).collect();
                        shares(&weights)
                            .into_iter()
                            .zip(events)
                            .filter(|it| it.0 > 0.0)
                            .map(|(share, it)| (share, vec![it]))
                            .collect()
                    }
                    Choice::Evenly(sets) => sets.iter().map(|set| (1.0 / sets.len() as f64, set.clone())).collect(),
                };
                let ready: Vec<_> = ready.iter().map(|it| it.0).collect();
                let choices = choices(&model.conflicts, &ready, &mut Trial { model, state: state.to_vec() })?;
                pending.extend(batches(choices.into_iter().map(options).collect(), chance, |a, b| a * b));
            }
            // An event that is not ready when its turn comes is dropped.
            for &event in &events {
                let (chance, rest) =
                    (chance / events.len() as f64, events.iter().copied().filter(|&it| it != event).collect());
                match weight(event) {
                    Some(_) => next.push((event, chance, self.0.insert_full(rest).0)),
                    None => pending.push((chance, rest)),
                }
            }
        }
        None
    }
}

struct Trial<'m> {
    model: &'m Model,
    state: Vec<f64>,
}

impl Marking for Trial<'_> {
    fn tokens(&mut self, variable: VarId) -> &mut f64 {
        &mut self.state[variable.index()]
    }

    fn enables(&mut self, event: EventId) -> bool {
        let input = |input| match input {
            Node::Var(variable) => self.state[variable.index()],
            Node::Param(param) => self.model.params[param].value,
            _ => f64::NAN,
        };
        self.model.graph.evaluate(self.model.events[event].guard, input) != 0.0
    }
}
