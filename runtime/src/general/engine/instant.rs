//! The event iteration: fires urgent events until none is left, so that time can pass.
//!
//! An instant has two phases. In the first, the two sides of a surface that the state is on are equal. Once nothing can
//! fire, each block's step shows which way those surfaces are left, and guards are read again with those sides: that is
//! when `x > c` fires at `x = c`. Any firing returns to the first phase.

use std::sync::atomic::Ordering;

use hypec_ir::TimerId;
use hypec_model::EventId;

use super::{Engine, Hooks};
use crate::compiled::TriggerCode;
use crate::general::chain::Chain;
use crate::general::faults::{self, Fallible};
use crate::random::Sampler;
use crate::trajectory::{Cause, Halt};

impl Engine<'_> {
    pub(super) fn iterate_events(&mut self, hooks: &mut Hooks) -> Fallible {
        self.fire_urgent(hooks)?;
        self.monitors.rewards().update(&mut self.state);
        self.ssa.update(&mut self.state, &mut self.schedule, &mut self.stream)?;
        while let Some(block) = self.state.dirty.searches.pop() {
            self.schedule_block(block)?;
        }
        Ok(())
    }

    /// Both phases, until nothing more fires.
    #[inline(always)]
    fn fire_urgent(&mut self, hooks: &mut Hooks) -> Fallible {
        let mut chain = Chain::default();
        self.ready.forget_choice();
        loop {
            self.surfaces.refresh(&mut self.state);
            if !self.surfaces.has_departed() {
                self.observe();
            }
            if std::mem::take(&mut self.state.dirty.stop) && self.stop_if_due() {
                continue;
            }
            while let Some(event) = self.state.dirty.guards.pop() {
                self.review_guard(event)?;
            }
            if !self.ready.is_empty() {
                self.surfaces.return_to_thresholds(&mut self.state);
                let event = self.ready.choose(&mut self.state, &mut self.stream)?;
                self.fire(event, hooks)?;
                if chain.extend(self.state.code().settings.max_instant_events) {
                    self.check_chain(&mut chain, hooks)?;
                }
            } else if !self.depart()? {
                break;
            }
        }
        self.observe();
        Ok(())
    }

    #[inline]
    pub(super) fn observe(&mut self) {
        self.monitors.observe(&mut self.state, &mut self.surfaces);
    }

    /// Freezes the state if the stop condition holds. Time goes on, for the measures.
    fn stop_if_due(&mut self) -> bool {
        let code = self.state.code();
        let (Some(stop), Some(condition)) = (&code.plan.stop, &code.stop_condition) else { return false };
        if self.stopped_at.is_some() || !self.state.slots.holds(condition) {
            return false;
        }
        // A measure sees the state that stopped the trajectory, even if that lies just past a threshold.
        self.observe();
        self.surfaces.return_to_thresholds(&mut self.state);
        self.stopped_at = Some(self.now());
        self.state.set(stop.is_running, 0.0);
        true
    }

    #[inline]
    fn review_guard(&mut self, id: EventId) -> Fallible {
        let is_offered = self.offers(id);
        match &self.state.code().events[id].trigger {
            TriggerCode::Urgent { guard, .. } if is_offered && self.state.slots.holds(guard) => self.ready.insert(id),
            TriggerCode::Urgent { .. } => self.ready.remove(id),
            TriggerCode::Delayed { guard, delay, timer } => {
                let is_enabled = is_offered && self.state.slots.holds(guard);
                if is_enabled != self.timers.due(*timer).is_some() {
                    self.cancel_timer(id);
                    return if is_enabled { self.start_timer(id, delay, *timer) } else { Ok(()) };
                }
            }
            TriggerCode::Stochastic => {}
        }
        Ok(())
    }

    fn start_timer(&mut self, id: EventId, delay: &Sampler, timer: TimerId) -> Fallible {
        self.sample(delay, id)?;
        let (now, delay) = (self.state.slots.clock(), self.sampled[0]);
        if let Some(cause) = faults::bad_delay(&self.state, id, delay) {
            return Err(faults::halt(&self.state, cause));
        }
        self.timers.start(timer, now.time, now.after(delay), &mut self.schedule, &mut self.ready);
        Ok(())
    }

    /// The timer starts again if its event is still enabled.
    #[inline]
    pub(super) fn cancel_timer(&mut self, id: EventId) {
        if let TriggerCode::Delayed { timer, .. } = self.state.code().events[id].trigger {
            self.timers.cancel(timer, &mut self.schedule, &mut self.ready);
            self.state.dirty.guards.insert(id);
        }
    }

    #[cold]
    fn check_chain(&mut self, chain: &mut Chain, hooks: &Hooks) -> Fallible {
        if hooks.interrupt.load(Ordering::Relaxed) {
            return Err(Box::new(Halt::Interrupted));
        }
        let Some(blamed) = chain.check(&self.state, &self.controllers, &self.stream) else { return Ok(()) };
        let (events, is_zeno) = (self.zeno.recent_events(blamed), self.zeno.was_accumulating(self.now()));
        Err(faults::halt(&self.state, if is_zeno { Cause::Zeno { events } } else { Cause::InstantLoop { events } }))
    }
}
