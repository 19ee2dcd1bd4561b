//! Splits a network into parts that do not touch, and bounds its number of states from below without listing them.

use hypec_model::{Automaton, AutomatonId, EventId, InfluenceId, Model};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Count, Limit, Network, StateSpace};
use crate::offers;

/// A part is counted only this far: for a bound, a quick answer is worth more than a close one.
const STATES_COUNTED_PER_PART: usize = 2048;

/// Some of a model's events, with automata and influences that they move.
#[derive(Clone, Debug, Default)]
pub struct Part {
    pub automata: Vec<AutomatonId>,
    pub influences: Vec<InfluenceId>,
    pub events: Vec<EventId>,
}

impl Part {
    pub fn whole(model: &Model) -> Self {
        Self {
            automata: model.automata.indices().collect(),
            influences: model.influences.indices().collect(),
            events: model.events.indices().collect(),
        }
    }

    /// The smallest parts such that no event moves anything outside its own.
    fn split(&self, model: &Model) -> Vec<Part> {
        let mut together = UnionFind::new(model.events.len());
        let mut mover_of_automaton = FxHashMap::default();
        let mut mover_of_influence = FxHashMap::default();
        for &id in &self.events {
            for automaton in model.events[id].offer.automata() {
                together.union(id.index(), *mover_of_automaton.entry(automaton).or_insert(id.index()));
            }
            for update in &model.events[id].updates {
                together.union(id.index(), *mover_of_influence.entry(update.influence).or_insert(id.index()));
            }
        }
        let mut parts = vec![Part::default(); model.events.len()];
        self.events.iter().for_each(|&id| parts[together.find_mut(id.index())].events.push(id));
        mover_of_automaton.into_iter().for_each(|(id, mover)| parts[together.find_mut(mover)].automata.push(id));
        mover_of_influence.into_iter().for_each(|(id, mover)| parts[together.find_mut(mover)].influences.push(id));
        parts.retain(|part| !part.events.is_empty());
        parts
    }
}

/// A lower bound on the number of configurations that the events of `part` reach.
pub(super) fn fewest_states(model: &Model, part: &Part, limit: Limit) -> Count {
    let solo: FxHashSet<_> = (part.events.iter())
        .flat_map(|&event| offers::sufficient(&model.events[event].offer).into_iter().map(move |id| (id, event)))
        .collect();
    let alone = |id: &AutomatonId| states_reached(&model.automata[*id], |event| solo.contains(&(*id, event)));
    let bound = Count::product(part.automata.iter().map(alone));
    if bound.value() > limit.states() as f64 {
        return bound;
    }
    Count::product(part.split(model).iter().map(|part| {
        let (space, _) = StateSpace::list_nearest(&Network::new(model, part), Limit::new(STATES_COUNTED_PER_PART));
        space.edges().state_count().max(part.automata.iter().map(alone).product())
    }))
}

fn states_reached(automaton: &Automaton, may_take: impl Fn(EventId) -> bool) -> usize {
    let mut seen = FxHashSet::from_iter([Automaton::INITIAL]);
    let mut pending = vec![Automaton::INITIAL];
    while let Some(state) = pending.pop() {
        let taken = automaton.states[state].transitions.iter().filter(|transition| may_take(transition.event));
        pending.extend(taken.map(|transition| transition.target).filter(|&target| seen.insert(target)));
    }
    seen.len()
}
