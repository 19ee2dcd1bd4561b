//! The state of one subsystem's trajectory, in the form in which engines hand it to each other.

use hypec_ir::{MonitorId, Plan, SlotId, TimerId};
use hypec_model::{Automaton, AutomatonId, IndexVec, StateId};

/// It holds only what the past has settled. The wait for the next jump, the thresholds of hazards and the noise ahead
/// have no memory, so each continuation draws its own. A running timer does have memory, so it is kept.
#[derive(Clone)]
pub struct Checkpoint {
    /// These count: the time, the variables, the activities of influences, the firings, `is_running`, and the slots
    /// of monitors and rewards, accrued up to now. So does each surface's `threshold`, which is NaN unless the state is
    /// on the surface. So does the `side` of a watched surface that the state is not on, unless it is NaN: it overrules
    /// what rounding makes of the event function. The engine that takes over works out the rest.
    pub slots: IndexVec<SlotId, f64>,
    /// The largest size that each slot has had while flowing, which its integration error follows.
    pub largest: IndexVec<SlotId, f64>,
    /// The Kahan compensation of the time.
    pub lag: f64,
    pub states: IndexVec<AutomatonId, StateId>,
    /// When each running timer is due, with that time's compensation.
    pub timers: IndexVec<TimerId, Option<(f64, f64)>>,
    /// Infinite until a monitor closes. For an open count, it is minus the firings at which it opened.
    pub results: IndexVec<MonitorId, f64>,
    /// The position of the first stop time that has not been passed.
    pub next_stop_time: usize,
    pub stopped_at: Option<f64>,
}

impl Checkpoint {
    /// Room for a state of the plan, for an engine to hand back into.
    pub fn new(plan: &Plan) -> Self {
        Self {
            slots: plan.initial_slots.clone(),
            largest: plan.initial_slots.iter().map(|_| 0.0).collect(),
            lag: 0.0,
            states: IndexVec::from_vec(vec![Automaton::INITIAL; plan.controllers.count()]),
            timers: plan.timers.iter().map(|_| None).collect(),
            results: plan.monitors.iter().map(|_| f64::INFINITY).collect(),
            next_stop_time: 0,
            stopped_at: None,
        }
    }

    pub fn time(&self) -> f64 {
        self.slots[SlotId::TIME]
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        let lists =
            size_of_val(&self.timers.raw[..]) + size_of_val(&self.results.raw[..]) + size_of_val(&self.states.raw[..]);
        size_of::<Self>() + 2 * size_of_val(&self.slots.raw[..]) + lists
    }
}
