//! Lists the ways in which a model's conflict policy can choose among the events that are ready at one instant.

use hypec_model::conflict::{Marking, conflicts, maximal_sets};
use hypec_model::{ConflictPolicy, EventId};

/// The guards that the search for one conflict's maximal sets may try.
const MOST_TRIED: usize = 10_000_000;
const MOST_BATCHES: usize = 100_000;

/// One decision. Those of one instant are independent.
#[derive(Clone)]
pub enum Choice {
    ByWeight(Vec<EventId>),
    Evenly(Vec<Vec<EventId>>),
}

/// Gives nothing if there are too many ways to decide them all.
pub fn choices(policy: &ConflictPolicy, ready: &[EventId], marking: &mut impl Marking) -> Option<Vec<Choice>> {
    let ConflictPolicy::MaximalSets(contenders) = policy else { return Some(vec![Choice::ByWeight(ready.to_vec())]) };
    let mut batches = 1usize;
    let choice = |conflict: Vec<EventId>| {
        let choice = match conflict.iter().any(|&event| contenders[event].is_weighted) {
            true => Choice::ByWeight(conflict),
            false => Choice::Evenly(maximal_sets(contenders, &conflict, marking, MOST_TRIED)?),
        };
        batches = batches.saturating_mul(match &choice {
            Choice::ByWeight(events) => events.len(),
            Choice::Evenly(sets) => sets.len(),
        });
        (batches <= MOST_BATCHES).then_some(choice)
    };
    conflicts(contenders, ready).into_iter().map(choice).collect()
}

/// Each way to take one option of every decision: its chance, and the events that are then to fire, in order of id.
pub fn batches<P: Copy>(
    decisions: Vec<Vec<(P, Vec<EventId>)>>,
    certain: P,
    mut times: impl FnMut(P, P) -> P,
) -> Vec<(P, Vec<EventId>)> {
    let mut batches = vec![(certain, Vec::new())];
    for options in decisions {
        let pairs = batches.iter().flat_map(|batch| options.iter().map(move |option| (batch, option)));
        batches = pairs.map(|(a, b)| (times(a.0, b.0), [&a.1[..], &b.1[..]].concat())).collect();
    }
    batches.iter_mut().for_each(|(_, events)| events.sort_unstable());
    batches
}

/// The chances of events with these weights. If every weight is zero, they are equally likely.
pub fn shares(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| if total > 0.0 { weight / total } else { 1.0 / weights.len() as f64 }).collect()
}
