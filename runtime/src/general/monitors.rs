//! Opens and closes the monitors behind measures, and gathers their results.

use hypec_ir::{MonitorId, Plan, Reading, StopTime};
use hypec_model::{Binary, IndexVec};

use super::rewards::Rewards;
use super::state::State;
use super::surfaces::Surfaces;
use crate::checkpoint::Checkpoint;
use crate::compiled::ReadingCode;

/// A monitor's surfaces are watched while it is open, and its result is final once it has closed.
pub struct Monitors {
    results: IndexVec<MonitorId, f64>,
    rewards: Rewards,
    /// The position of the first stop time that has not been passed.
    next_stop_time: usize,
}

impl Monitors {
    pub fn new(plan: &Plan) -> Self {
        Self { results: plan.monitors.iter().map(|_| 0.0).collect(), rewards: Rewards::new(plan), next_stop_time: 0 }
    }

    pub fn start(&mut self, state: &mut State, surfaces: &mut Surfaces) {
        self.results.raw.fill(f64::INFINITY);
        self.rewards.reset(0.0);
        self.next_stop_time = 0;
        for (id, monitor) in state.plan().monitors.iter_enumerated() {
            if monitor.starts_open {
                self.open(state, surfaces, id);
            }
        }
    }

    pub fn load(&mut self, checkpoint: &Checkpoint) {
        self.results.raw.copy_from_slice(&checkpoint.results.raw);
        self.rewards.reset(checkpoint.time());
        self.next_stop_time = checkpoint.next_stop_time;
    }

    pub fn save(&self, checkpoint: &mut Checkpoint) {
        checkpoint.results.raw.clone_from(&self.results.raw);
        checkpoint.next_stop_time = self.next_stop_time;
    }

    pub fn results(&self) -> &IndexVec<MonitorId, f64> {
        &self.results
    }

    #[inline]
    pub fn rewards(&mut self) -> &mut Rewards {
        &mut self.rewards
    }

    /// Infinite if none is left.
    #[inline]
    pub fn next_stop_time(&self, plan: &Plan) -> f64 {
        plan.stop_times.get(self.next_stop_time).map_or(f64::INFINITY, |stop_time| stop_time.0)
    }

    /// Does what the next stop time is for, once the clock has reached it.
    pub fn pass_stop_time(&mut self, state: &mut State, surfaces: &mut Surfaces) {
        let (_, stop_time) = state.plan().stop_times[self.next_stop_time];
        self.next_stop_time += 1;
        match stop_time {
            StopTime::Start => {}
            StopTime::Open(id) => {
                surfaces.return_to_thresholds(state);
                self.open(state, surfaces, id);
            }
            StopTime::Close(id) => self.close(state, surfaces, id),
        }
    }

    /// Has a monitor forget what it saw, and either look from now on or not at all.
    pub fn renew(&mut self, state: &mut State, surfaces: &mut Surfaces, id: MonitorId, looks: bool) {
        self.close(state, surfaces, id);
        self.results[id] = f64::INFINITY;
        if let Reading::Peak { slot, .. } = state.plan().monitors[id].reading {
            state.slots[slot] = f64::NEG_INFINITY;
        }
        if looks {
            self.open(state, surfaces, id);
        }
    }

    pub fn close_all(&mut self, state: &mut State, surfaces: &mut Surfaces) {
        self.results.indices().for_each(|id| self.close(state, surfaces, id));
    }

    /// Shows the present state to the dirty monitors.
    #[inline]
    pub fn observe(&mut self, state: &mut State, surfaces: &mut Surfaces) {
        let code = state.code();
        while let Some(id) = state.dirty.monitors.pop() {
            let slots = &mut state.slots;
            match &code.readings[id] {
                _ if slots[code.plan.monitors[id].is_open] == 0.0 => {}
                ReadingCode::Peak { value, slot } => slots[*slot] = Binary::Max.apply(slots[*slot], slots.value(value)),
                ReadingCode::FirstPassage { goal, .. } if slots.holds(goal) => {
                    self.results[id] = slots.now();
                    self.close(state, surfaces, id);
                }
                ReadingCode::FirstPassage { hold, .. } if !slots.holds(hold) => self.close(state, surfaces, id),
                _ => {}
            }
        }
    }

    fn open(&mut self, state: &mut State, surfaces: &mut Surfaces, id: MonitorId) {
        let monitor = &state.plan().monitors[id];
        state.sync_each(&monitor.blocks_read);
        state.set(monitor.is_open, 1.0);
        surfaces.watch(state, &monitor.surfaces);
        state.dirty.monitors.insert(id);
        if let Reading::Count(firings) = monitor.reading {
            self.results[id] = -state.slots[firings];
        }
    }

    fn close(&mut self, state: &mut State, surfaces: &mut Surfaces, id: MonitorId) {
        let monitor = &state.plan().monitors[id];
        if state.slots[monitor.is_open] == 0.0 {
            return;
        }
        state.sync_each(&monitor.blocks_read);
        match (&monitor.reading, &state.code().readings[id]) {
            (_, ReadingCode::Sample(value)) => self.results[id] = state.slots.value(value),
            (Reading::Integral { slots, reward }, _) => {
                reward.iter().for_each(|&reward| self.rewards.accrue(state, reward));
                self.results[id] = slots.iter().map(|&slot| state.slots[slot]).sum();
            }
            (&Reading::Peak { slot, .. }, _) => self.results[id] = state.slots[slot],
            (&Reading::Count(firings), _) => self.results[id] += state.slots[firings],
            _ => {}
        }
        state.set(monitor.is_open, 0.0);
        surfaces.unwatch(state, &monitor.surfaces);
    }
}
