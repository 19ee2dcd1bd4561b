//! Notices a chain of events at one instant that would never end.

use hypec_model::{AutomatonId, IndexVec, StateId};

use super::controllers::ControllerStates;
use super::state::State;
use crate::random::Stream;

/// A chain this long is compared with its own past, to find a loop without running to the limit.
const FIRST_SNAPSHOT: u64 = 128;
/// The longest loop that is found in that way.
const LONGEST_LOOP: u64 = 64;

#[derive(Default)]
pub struct Chain {
    length: u64,
    snapshot: Option<Box<Snapshot>>,
}

/// All that decides how a chain goes on.
struct Snapshot {
    taken_at: u64,
    slots: Vec<f64>,
    states: IndexVec<AutomatonId, StateId>,
    stream: Stream,
}

impl Chain {
    /// Counts a firing. True if the chain is long enough to be checked.
    #[inline]
    pub fn extend(&mut self, longest: u64) -> bool {
        self.length += 1;
        self.length >= FIRST_SNAPSHOT || self.length > longest
    }

    /// If the chain loops or is too long, gives how many of its last firings are to blame.
    #[cold]
    pub fn check(&mut self, state: &State, controllers: &ControllerStates, stream: &Stream) -> Option<u64> {
        if let Some(earlier) = &self.snapshot
            && let period = self.length - earlier.taken_at
            && period <= LONGEST_LOOP
            && (&earlier.stream, &earlier.states) == (stream, controllers.states())
            && has_slots(state, &earlier.slots)
        {
            return Some(period);
        }
        if self.length.is_power_of_two() {
            let (slots, states) = (state.slots.raw().to_vec(), controllers.states().clone());
            self.snapshot = Some(Box::new(Snapshot { taken_at: self.length, slots, states, stream: stream.clone() }));
        }
        (self.length > state.code().settings.max_instant_events).then_some(self.length)
    }
}

/// The counts of firings always differ, and decide nothing.
fn has_slots(state: &State, earlier: &[f64]) -> bool {
    let mut slots = state.slots.raw().to_vec();
    state.plan().events.iter().for_each(|event| slots[event.firings.index()] = earlier[event.firings.index()]);
    slots.iter().zip(earlier).all(|(now, then)| now.to_bits() == then.to_bits())
}
