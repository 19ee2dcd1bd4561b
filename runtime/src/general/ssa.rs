//! Times and picks the jumps by Gillespie's direct method, with a dependency graph and a tree of propensities.

use hypec_ir::{JumpId, Plan};
use hypec_model::EventId;

use super::faults::{self, Fallible};
use super::schedule::{Entry, Schedule};
use super::state::State;
use super::trees::SumTree;
use crate::clock::Clock;
use crate::random::{Stream, exponential, uniform};
use crate::trajectory::Quantity;

/// A jump whose propensity is below this share of the highest is not named in a fault.
const NOTABLE_SHARE: f64 = 1e-3;

pub struct Ssa {
    propensities: SumTree,
    /// Whether the time in the schedule no longer holds.
    is_stale: bool,
}

impl Ssa {
    pub fn new(plan: &Plan) -> Self {
        Self { propensities: SumTree::new(plan.jumps.len()), is_stale: false }
    }

    pub fn clear(&mut self) {
        self.propensities.clear();
        self.is_stale = false;
    }

    /// Reads the dirty propensities, and schedules the next jump.
    #[inline]
    pub fn update(&mut self, state: &mut State, schedule: &mut Schedule, stream: &mut Stream) -> Fallible {
        let code = state.code();
        while let Some(id) = state.dirty.jumps.pop() {
            let mut propensity = state.slots.value(&code.propensities[id]);
            if !(0.0..f64::INFINITY).contains(&propensity) {
                propensity = forgive(state, code.plan.jumps[id].event, propensity)?;
            }
            if propensity != self.propensities.get(id.index()) {
                self.propensities.set(id.index(), propensity);
                self.is_stale = true;
            }
        }
        if std::mem::take(&mut self.is_stale) {
            let total = self.propensities.total();
            if !total.is_finite() {
                let event = self.notable_events(&code.plan)[0];
                return Err(faults::halt(state, faults::bad_quantity(state, event, Quantity::Rate, total)));
            }
            let due = if total > 0.0 { state.slots.now() + exponential(stream) / total } else { f64::INFINITY };
            schedule.set(Entry::Ssa, Clock::at(due));
        }
        Ok(())
    }

    /// Picks the event of the jump that is due.
    #[inline]
    pub fn pick(&mut self, plan: &Plan, stream: &mut Stream) -> EventId {
        self.is_stale = true;
        plan.jumps[JumpId::new(self.propensities.pick(uniform(stream)))].event
    }

    /// The events that carry a fair share of the total propensity.
    pub fn notable_events(&self, plan: &Plan) -> Vec<EventId> {
        let propensity = |id: JumpId| self.propensities.get(id.index());
        let highest = plan.jumps.indices().map(propensity).fold(0.0, f64::max);
        let notable = plan.jumps.iter_enumerated().filter(|&(id, _)| propensity(id) > NOTABLE_SHARE * highest);
        notable.map(|(_, jump)| jump.event).collect()
    }
}

/// A propensity that is negative by integration error alone counts as zero.
#[cold]
fn forgive(state: &State, event: EventId, propensity: f64) -> Fallible<f64> {
    if propensity < 0.0 && -propensity <= faults::rate_error(state.code(), &state.slots, event) {
        Ok(0.0)
    } else {
        Err(faults::halt(state, faults::bad_quantity(state, event, Quantity::Rate, propensity)))
    }
}
