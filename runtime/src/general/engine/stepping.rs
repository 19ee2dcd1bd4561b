//! Gives each block its next step, and does what happens at the end of one.

use hypec_ir::{BlockId, SurfaceId, due_by, same_instant};

use super::Engine;
use crate::clock::Clock;
use crate::flow::{Mode, StepUnderflow, Watch};
use crate::general::constraints::reach_slides_at_bound;
use crate::general::faults::{self, Fallible};
use crate::general::lookahead::Happening;
use crate::general::schedule::Entry;
use crate::general::search::Search;

/// Steps reach past the horizon by this share of it, so that a departure at the horizon can be seen.
const OVERSHOOT: f64 = 1e-6;
/// A state that comes back to a chattering surface so many times in a row will never leave it.
const MOST_RETURNS: u8 = 8;
/// A block comes back to the schedule this often, so that it can be interrupted.
const MOST_QUIET_STEPS: u32 = 256;

impl<'c> Engine<'c> {
    /// Gives each synced block a step, and each surface that the state is on the side that it leaves to. True if a side
    /// changed.
    #[inline]
    pub(super) fn depart(&mut self) -> Fallible<bool> {
        let mut has_changed = false;
        loop {
            while !self.state.dirty.constraints.is_empty() {
                has_changed |= self.constraints.resolve(&mut self.state, &mut self.surfaces)?;
                self.surfaces.refresh(&mut self.state);
            }
            let Some(id) = self.state.dirty.steps.pop() else { return Ok(has_changed) };
            if let Some(diffusion) = self.state.noise_in_force(id) {
                if self.depart_under_noise(id, diffusion) {
                    continue;
                }
                return Ok(true);
            }
            let mode = self.step_block(id)?;
            self.state.dirty.searches.insert(id);
            for &(surface, ref watch) in &mode.surfaces {
                if self.state.block(id).is_moving() && self.surfaces.is_watched(surface) && self.state.is_on(surface) {
                    has_changed |= self.leave(id, surface, watch)?;
                }
            }
        }
    }

    /// True if a side changed.
    fn leave(&mut self, id: BlockId, surface: SurfaceId, watch: &Watch) -> Fallible<bool> {
        let Self { state, surfaces, constraints, zeno, .. } = self;
        let departure = Search::new(state, surfaces, id).departure(surface, watch);
        let departure = constraints.stop_at_bound(state, surface, departure);
        let has_changed = surfaces.take_side(state, surface, departure);
        if surfaces.state(surface).is_chattering {
            if surfaces.state(surface).returns >= MOST_RETURNS || zeno.note_chatter(state.slots.now()) {
                return Err(faults::halt(state, faults::chattering(state, surface)));
            } else if constraints.end_chatter(state, surfaces, surface) {
                return Ok(true);
            }
        }
        if constraints.wavers(state, surface) {
            return Err(faults::halt(state, faults::chattering(state, surface)));
        }
        surfaces.refresh(state);
        Ok(has_changed)
    }

    #[inline]
    fn step_block(&mut self, id: BlockId) -> Fallible<&'c Mode> {
        let (code, horizon) = (self.state.code(), self.horizon);
        let reach = (due_by(horizon) - self.now()).max(0.0) + OVERSHOOT * if horizon > 0.0 { horizon } else { 1.0 };
        let (block, slots) = self.state.block_mut(id);
        block.step(code, id, slots, reach, &mut self.work).map_err(|StepUnderflow(slot)| {
            let cause = faults::step_underflow(&mut self.state, id, slot);
            faults::halt(&self.state, cause)
        })
    }

    /// Schedules a block for the first thing that happens in its new step.
    #[inline]
    pub(super) fn schedule_block(&mut self, id: BlockId) -> Fallible {
        let Some(mode) = self.state.block(id).mode() else { return self.schedule_under_noise(id) };
        let due = self.search(id, mode);
        self.schedule.set(Entry::Block(id), due);
        Ok(())
    }

    #[inline]
    fn search(&mut self, id: BlockId, mode: &Mode) -> Clock {
        let delay = Search::new(&mut self.state, &self.surfaces, id).run(mode);
        self.state.slots.clock().after(delay)
    }

    /// Ends a step in which nothing happens with no event iteration, and goes on so with those that end by `limit`
    /// while nothing else is due. False if the block's step is not such a one.
    #[inline]
    pub(super) fn take_quiet_steps(&mut self, id: BlockId, mut due: Clock, limit: f64) -> Fallible<bool> {
        let (code, block) = (self.state.code(), self.state.block(id));
        let mode = match (block.mode(), block.diffusion()) {
            _ if !block.lookahead().is_empty() => return Ok(false),
            (Some(mode), _) => mode,
            (None, Some(diffusion)) => return self.take_quiet_noise_steps(id, diffusion, due, limit).map(|()| true),
            (None, None) => return Ok(false),
        };
        self.schedule.cancel(Entry::Block(id));
        let next_other = self.schedule.first_time();
        self.surfaces.end_instant(&mut self.state);
        if same_instant(due.time) >= next_other || mode.surfaces.iter().any(|&(surface, _)| self.state.is_on(surface)) {
            return Ok(false);
        }
        for _ in 0..MOST_QUIET_STEPS {
            let (block, slots) = self.state.block_mut(id);
            slots.set_clock(due);
            block.finish_step(code, mode, slots);
            self.step_block(id)?;
            due = self.search(id, mode);
            if !self.state.block(id).lookahead().is_empty() || due.time > limit || same_instant(due.time) >= next_other
            {
                break;
            }
        }
        self.schedule.set(Entry::Block(id), due);
        Ok(true)
    }

    /// Takes a block to the first thing that happens in its step. True if that concerns a surface.
    #[inline]
    pub(super) fn arrive(&mut self, id: BlockId) -> Fallible<bool> {
        let Self { state, surfaces, constraints, exhausted, .. } = self;
        let lookahead = state.block(id).lookahead();
        let (due, switches, mut has_reached) = (lookahead.due(), lookahead.reaches_surface(), false);
        state.advance(id, due);
        while let Some(happening) = state.block_mut(id).0.lookahead_mut().pop_due() {
            match happening {
                Happening::Reach { surface, threshold, is_grazing } => {
                    surfaces.reach(state, surface, threshold, is_grazing);
                    if !state.plan().surfaces[surface].constraints.is_empty() {
                        reach_slides_at_bound(state, surfaces, surface);
                    }
                }
                Happening::Discontinuity(surface) => state.forget_side(surface),
                Happening::Release(constraint) => constraints.release(state, surfaces, constraint),
                Happening::Hazard => exhausted.push(id),
                // The rate may be another past the switch. If not, the next step finds the fault.
                Happening::BadRate(_) if switches => {}
                Happening::BadRate(event) => {
                    let cause = faults::worst_rate(state, id, |member, _| f64::from(member == event));
                    return Err(faults::halt(state, cause));
                }
                Happening::Pause => {}
            }
            has_reached |=
                matches!(happening, Happening::Reach { .. } | Happening::Discontinuity(_) | Happening::Release(_));
        }
        Ok(has_reached)
    }
}
