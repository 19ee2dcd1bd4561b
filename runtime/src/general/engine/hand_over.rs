//! Takes a trajectory over from a checkpoint, and hands it back into one.

use hypec_model::EventId;

use super::Engine;
use crate::checkpoint::Checkpoint;
use crate::clock::Clock;
use crate::compiled::TriggerCode;
use crate::flow::Approach;
use crate::general::faults;
use crate::general::state::State;
use crate::random::{Sampler, Stream};
use crate::trajectory::{Cause, Fault};

impl Engine<'_> {
    /// Goes on from a checkpoint, which may be in the middle of an instant: the first `step`, or `resume`, does the
    /// event iteration. `is_stiff` says to try the implicit method at once. This allocates nothing.
    pub fn take_over(&mut self, checkpoint: &Checkpoint, stream: Stream, is_stiff: bool) {
        let plan = self.state.plan();
        self.state.slots.load(checkpoint);
        plan.tokens.stores.iter().for_each(|store| self.state.slots[store.extent] = store.positions.len() as f64);
        self.controllers.load(&mut self.state, &checkpoint.states);
        self.reset(stream, is_stiff);
        self.surfaces.adopt(&mut self.state);
        self.monitors.load(checkpoint);
        for (timer, &due) in checkpoint.timers.iter_enumerated() {
            if let Some((time, lag)) = due {
                self.timers.start(timer, checkpoint.time(), Clock { time, lag }, &mut self.schedule, &mut self.ready);
            }
        }
        (self.stopped_at, self.is_paused) = (checkpoint.stopped_at, true);
    }

    /// Syncs the whole state to the time of the last `step`, and writes it out. The engine can go on from there too.
    ///
    /// A checkpoint holds no pending variates, so the choice to hand back must not rest on them. Once `step` or
    /// `next_time` has shown that nothing happens before some time, `pause` at that time first.
    pub fn hand_back(&mut self, checkpoint: &mut Checkpoint) {
        self.sync();
        // Under noise, the sides are behind their variables until now.
        self.surfaces.refresh(&mut self.state);
        self.state.slots.save(checkpoint);
        self.monitors.save(checkpoint);
        checkpoint.states.raw.clone_from(&self.controllers.states().raw);
        for (timer, due) in checkpoint.timers.iter_mut_enumerated() {
            *due = self.timers.due(timer).map(|due| (due.time, due.lag));
        }
        checkpoint.stopped_at = self.stopped_at;
    }

    /// Whether the latest step of any block is one of the implicit method.
    pub fn is_stiff(&self) -> bool {
        self.state.plan().blocks.indices().any(|id| self.state.block(id).is_implicit())
    }

    /// Whether the state grazes a surface, or slides on one with a weight that changes. A checkpoint does not hold the
    /// side that it leaves to.
    pub fn is_on_hard_surface(&self) -> bool {
        let plan = self.state.plan();
        let slides = |id| plan.is_curved_slide(id) && self.state.slots[plan.constraints[id].activity] != 0.0;
        let grazes = |id| self.state.is_on(id) && self.surfaces.state(id).approach == Approach::Grazing;
        plan.surfaces.indices().any(grazes) || plan.constraints.indices().any(slides)
    }

    /// After a take-over, the fault that an event's reset gives with the draws that are in the slots.
    pub fn reset_error(&mut self, event: EventId) -> Option<Fault> {
        let values = self.state.code().events[event].reset.as_ref()?;
        self.error_of(values, event, |state, values| faults::bad_value(state, event, values))
    }

    /// The same for an event's delay.
    pub fn delay_error(&mut self, event: EventId) -> Option<Fault> {
        let TriggerCode::Delayed { delay, .. } = &self.state.code().events[event].trigger else { return None };
        self.error_of(delay, event, |state, values| faults::bad_delay(state, event, values[0]))
    }

    fn error_of(
        &mut self,
        sampler: &Sampler,
        event: EventId,
        check: impl Fn(&State, &[f64]) -> Option<Cause>,
    ) -> Option<Fault> {
        let cause = match sampler.evaluate(&self.state.plan().graph, self.state.slots.raw(), &mut self.sampled) {
            Ok(()) => check(&self.state, &self.sampled)?,
            Err(bad) => faults::bad_draw(event, bad),
        };
        Some(Fault { time: self.now(), cause })
    }
}
