//! Holds the urgent and delayed events that can fire now, and chooses among them under the conflict policy.

use hypec_ir::{Plan, SlotId};
use hypec_model::conflict::{Marking, are_compatible, conflicts, maximal_sets};
use hypec_model::{ConflictPolicy, Contender, EventId, IndexVec, VarId};
use rand::RngExt;
use rand::seq::SliceRandom;

use super::faults::{self, Fallible};
use super::id_set::IdSet;
use super::state::State;
use crate::compiled::TriggerCode;
use crate::random::{Stream, pick};
use crate::trajectory::{Cause, Quantity};

/// How many guards may be tried to list the outcomes of a conflict. This takes about a tenth of a second.
const SEARCH_BUDGET: usize = 5_000_000;
/// The same among the instances of one transition, where there is another way to choose.
const SHORT_SEARCH_BUDGET: usize = 2_000;

type Contenders = IndexVec<EventId, Contender>;

pub struct Ready {
    events: IdSet<EventId>,
    /// Under the policy of maximal sets, the rest of the events that were chosen to fire together.
    chosen: Vec<EventId>,
    weights: Vec<f64>,
}

impl Ready {
    pub fn new(plan: &Plan) -> Self {
        Self { events: IdSet::new(plan.events.len()), chosen: Vec::new(), weights: Vec::new() }
    }

    pub fn clear(&mut self) {
        self.events.clear();
    }

    /// A choice holds for one event iteration.
    #[inline]
    pub fn forget_choice(&mut self) {
        self.chosen.clear();
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    #[inline]
    pub fn insert(&mut self, event: EventId) {
        self.events.insert(event);
    }

    #[inline]
    pub fn remove(&mut self, event: EventId) {
        self.events.remove(event);
    }

    /// The next event to fire. Some event must be ready.
    #[inline]
    pub fn choose(&mut self, state: &mut State, stream: &mut Stream) -> Fallible<EventId> {
        match (&state.plan().conflicts, self.events.members()) {
            (ConflictPolicy::MaximalSets(contenders), ready) if ready.len() + self.chosen.len() > 1 => {
                self.next_contender(state, stream, contenders)
            }
            (_, &[only]) => weight(state, only).map(|_| only),
            (_, ready) => choose_by_weight(state, stream, ready, &mut self.weights),
        }
    }

    #[inline(never)]
    fn next_contender(&mut self, state: &mut State, stream: &mut Stream, contenders: &Contenders) -> Fallible<EventId> {
        loop {
            match self.chosen.pop() {
                Some(event) if self.events.contains(event) => return Ok(event),
                Some(_) => {}
                None => {
                    for conflict in conflicts(contenders, self.events.members()) {
                        if conflict.iter().any(|&event| contenders[event].is_weighted) {
                            self.chosen.push(choose_by_weight(state, stream, &conflict, &mut self.weights)?);
                        } else {
                            self.chosen.extend(choose_maximal_set(state, stream, contenders, conflict)?);
                        }
                    }
                    self.chosen.shuffle(stream);
                }
            }
        }
    }
}

#[inline]
fn weight(state: &mut State, id: EventId) -> Fallible<f64> {
    let event = &state.plan().events[id];
    let multiplicity = state.slots[event.multiplicity];
    let TriggerCode::Urgent { weight, .. } = &state.code().events[id].trigger else { return Ok(multiplicity) };
    state.sync_each(&event.blocks_read);
    let value = state.slots.value(weight);
    if (0.0..f64::INFINITY).contains(&value) {
        Ok(value * multiplicity)
    } else {
        Err(faults::halt(state, faults::bad_quantity(state, id, Quantity::Weight, value)))
    }
}

/// If every weight is zero, the events are equally likely.
fn choose_by_weight(
    state: &mut State,
    stream: &mut Stream,
    events: &[EventId],
    weights: &mut Vec<f64>,
) -> Fallible<EventId> {
    weights.clear();
    for &event in events {
        weights.push(weight(state, event)?);
    }
    let chosen = pick(stream, weights.iter().copied()).or_else(|| pick(stream, weights.iter().map(|_| 1.0)));
    Ok(events[chosen.expect("some event is ready")])
}

fn choose_maximal_set(
    state: &mut State,
    stream: &mut Stream,
    contenders: &Contenders,
    conflict: Vec<EventId>,
) -> Fallible<Vec<EventId>> {
    if conflict.len() == 1 {
        return Ok(conflict);
    }
    let is_one_transition = conflict.iter().all(|&it| contenders[it].transition == contenders[conflict[0]].transition);
    let budget = if is_one_transition { SHORT_SEARCH_BUDGET } else { SEARCH_BUDGET };
    match maximal_sets(contenders, &conflict, state, budget).filter(|sets| !sets.is_empty()) {
        Some(mut sets) => Ok(sets.swap_remove(stream.random_range(0..sets.len()))),
        None if is_one_transition => Ok(draw_one_by_one(state, stream, contenders, conflict)),
        None => Err(faults::halt(state, Cause::Conflict { events: conflict })),
    }
}

/// Rule R2 as it is worded: each choice of tokens is as likely as any other that is still open.
fn draw_one_by_one(
    state: &mut State,
    stream: &mut Stream,
    contenders: &Contenders,
    mut conflict: Vec<EventId>,
) -> Vec<EventId> {
    conflict.shuffle(stream);
    let mut chosen = Vec::new();
    for event in conflict {
        chosen.push(event);
        if chosen.len() > 1 && !are_compatible(contenders, &chosen, state) {
            chosen.pop();
        }
    }
    chosen
}

/// Counts are changed without telling their dependents, and are put back before anything else looks.
impl Marking for State<'_> {
    fn tokens(&mut self, variable: VarId) -> &mut f64 {
        &mut self.slots[SlotId::of_variable(variable)]
    }

    fn enables(&mut self, event: EventId) -> bool {
        match &self.code().events[event].trigger {
            TriggerCode::Urgent { guard, .. } | TriggerCode::Delayed { guard, .. } => self.slots.holds(guard),
            TriggerCode::Stochastic => false,
        }
    }
}
