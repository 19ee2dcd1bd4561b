//! Steps a block that noise drives.
//!
//! A noisy path that touches a surface is at once on both of its sides. So a surface that the state is on shows each
//! side in turn to the guards, and if nothing fires the next step is *free*: it does not look for that surface.

use hypec_ir::{BlockId, Purpose, Reading, SlotId, SurfaceId};

use super::Engine;
use crate::clock::Clock;
use crate::flow::Departure;
use crate::general::faults::{self, Fallible};
use crate::general::lookahead::Happening;
use crate::general::schedule::Entry;
use crate::noise::{Diffusion, Ending, Gauge, SdeError, Threshold};
use crate::random::uniform;
use crate::trajectory::Halt;

/// A block comes back to the schedule this often, so that it can be interrupted.
const MOST_QUIET_STEPS: u32 = 4096;
/// What is due within this share of a step is as good as due now.
const NEGLIGIBLE_SHARE: f64 = 1e-9;

impl Engine<'_> {
    /// Whether crossings of a surface are located while its block is noisy.
    fn is_located(&self, id: SurfaceId) -> bool {
        let surface = &self.state.plan().surfaces[id];
        self.surfaces.is_watched(id) && (surface.is_awaited || !surface.is_noise_driven)
    }

    fn is_held(&self, id: SurfaceId) -> bool {
        let plan = self.state.plan();
        plan.surfaces[id].constraints.iter().any(|&it| self.state.slots[plan.constraints[it].activity] != 0.0)
    }

    /// Whether noise moves a gauge now, and its slope along the drift.
    fn tendency(&mut self, id: BlockId, diffusion: &Diffusion, gauge: &Gauge) -> (bool, f64) {
        let (block, slots) = self.state.block_mut(id);
        block.sde_step().tendency(diffusion, gauge, slots.raw())
    }

    /// Readies a synced block for its next step. False if the guards have to see a new side first.
    #[inline(never)]
    pub(super) fn depart_under_noise(&mut self, id: BlockId, diffusion: &Diffusion) -> bool {
        let mut is_settled = self.state.dirty.surfaces.is_empty();
        for gauge in &diffusion.gauges {
            if let Purpose::Surface(surface) = gauge.purpose
                && is_settled
                && self.state.is_on(surface)
                && self.is_located(surface)
            {
                is_settled = !self.leave_under_noise(id, diffusion, gauge, surface);
            }
        }
        if is_settled {
            let (block, slots) = self.state.block_mut(id);
            block.depart_under_noise(slots.clock());
            self.state.dirty.searches.insert(id);
        } else {
            self.state.dirty.steps.insert(id);
        }
        is_settled
    }

    /// True if the surface took another side.
    fn leave_under_noise(&mut self, id: BlockId, diffusion: &Diffusion, gauge: &Gauge, surface: SurfaceId) -> bool {
        let (plan, (is_noisy, slope)) = (self.state.plan(), self.tendency(id, diffusion, gauge));
        if !is_noisy {
            let stays = slope == 0.0 || self.is_held(surface) || plan.bound_beyond(surface, slope.signum()).is_some();
            let side = if stays { 0.0 } else { slope.signum() };
            return self.surfaces.take_side(&mut self.state, surface, Departure { side, clear_from: 0.0 });
        }
        let side = match self.surfaces.state(surface).flips {
            0 => self.random_side(surface),
            1 => -self.surfaces.state(surface).side,
            _ => return false,
        };
        if plan.bound_beyond(surface, side).is_some() {
            return false;
        }
        self.surfaces.take_side(&mut self.state, surface, Departure { side, clear_from: 0.0 });
        self.surfaces.refresh(&mut self.state);
        self.observe();
        true
    }

    fn random_side(&mut self, surface: SurfaceId) -> f64 {
        let side = if uniform(&mut self.stream) < 0.5 { -1.0 } else { 1.0 };
        if self.state.plan().bound_beyond(surface, side).is_some() { -side } else { side }
    }

    /// Draws a block's first step after something has changed.
    #[inline(never)]
    pub(super) fn schedule_under_noise(&mut self, id: BlockId) -> Fallible {
        let (code, plan) = (self.state.code(), self.state.plan());
        let Some(diffusion) = code.blocks[id].diffusion.as_deref() else { return Ok(()) };
        self.schedule.cancel(Entry::Block(id));
        let (block, slots) = self.state.block_mut(id);
        block.begin_diffusing(diffusion, slots, self.zeno.firings());
        let mut nudged = Vec::new();
        for gauge in &diffusion.gauges {
            let (block, slots) = self.state.block_mut(id);
            match gauge.purpose {
                Purpose::Surface(surface) => self.add_surface(id, diffusion, gauge, surface, &mut nudged),
                Purpose::Release(constraint) if slots[plan.constraints[constraint].activity] != 0.0 => {
                    block.sde_step().add_threshold(diffusion, gauge, slots.raw(), 0.0, 1.0);
                }
                Purpose::Peak(monitor) if slots[plan.monitors[monitor].is_open] != 0.0 => {
                    if let Reading::Peak { slot, .. } = plan.monitors[monitor].reading {
                        block.sde_step().add_record(diffusion, gauge, slots.raw(), slot);
                    }
                }
                Purpose::Release(_) | Purpose::Peak(_) | Purpose::Rate(_) => {}
            }
        }
        self.state.block_mut(id).0.sde_step().close_barriers();
        let due = self.draw_step(id, diffusion, self.next_cut());
        nudged.into_iter().rev().for_each(|(slot, value)| self.state.slots[slot] = value);
        self.schedule.set(Entry::Block(id), due?);
        Ok(())
    }

    /// `nudged` gathers the slots that are moved off a threshold for this one step, with their true values.
    fn add_surface(
        &mut self,
        id: BlockId,
        diffusion: &Diffusion,
        gauge: &Gauge,
        surface: SurfaceId,
        nudged: &mut Vec<(SlotId, f64)>,
    ) {
        let (form, is_on) = (&self.state.plan().surfaces[surface], self.state.is_on(surface));
        let is_free = is_on && self.tendency(id, diffusion, gauge).0;
        // The switches must not take their values on the surface, where the path spends no time.
        if let Some((slot, _)) = form.snap.filter(|snap| is_free && snap.0 != SlotId::TIME) {
            let value = self.state.slots[slot];
            nudged.push((slot, value));
            self.state.slots[slot] = if self.random_side(surface) > 0.0 { value.next_up() } else { value.next_down() };
        }
        if !self.is_located(surface) || self.is_held(surface) {
            return;
        }
        let (block, slots) = self.state.block_mut(id);
        let side = slots[form.side];
        if is_free || side.is_nan() || is_on && self.surfaces.state(surface).is_resting {
            return block.lookahead_mut().add_at_end(Happening::Discontinuity(surface));
        }
        for (threshold, side) in form.kind.thresholds(side) {
            block.sde_step().add_threshold(diffusion, gauge, slots.raw(), threshold, side);
        }
    }

    /// The next time at which something else is known to happen. A step ends there, so that it need not be cut.
    fn next_cut(&self) -> f64 {
        let code = self.state.code();
        let other = match self.schedule.first() {
            (Entry::Block(block), _) if self.state.block(block).diffusion().is_some() => {
                self.schedule.time_of(Entry::Ssa)
            }
            (_, due) => due.time,
        };
        let soonest = self.now() + NEGLIGIBLE_SHARE * code.step_rule.longest;
        let cuts = [self.monitors.next_stop_time(&code.plan), self.horizon, other];
        cuts.into_iter().filter(|&time| time > soonest).fold(f64::INFINITY, f64::min)
    }

    /// Draws a step from the present, and gives the time at which it ends.
    #[inline(always)]
    fn draw_step(&mut self, id: BlockId, diffusion: &Diffusion, cut: f64) -> Fallible<Clock> {
        let (now, rule) = (self.state.slots.clock(), self.state.code().step_rule);
        let room = cut - now.time - now.lag;
        let (block, slots) = self.state.block_mut(id);
        let (length, ending) = match block.draw_step(diffusion, slots, &mut self.stream, rule, room) {
            Ok(step) => step,
            Err(error) => return Err(self.failed_step(id, error)),
        };
        if let Some(ending) = ending {
            block.lookahead_mut().add_at_end(happening(ending));
        }
        self.work.noise_steps += 1;
        Ok(if length < room * (1.0 - NEGLIGIBLE_SHARE) { now.after(length) } else { Clock::at(cut) })
    }

    /// Ends a step in which nothing happens, and goes on so with those that end by `limit` while nothing else is due.
    #[inline(never)]
    pub(super) fn take_quiet_noise_steps(
        &mut self,
        id: BlockId,
        diffusion: &Diffusion,
        mut due: Clock,
        limit: f64,
    ) -> Fallible {
        self.schedule.cancel(Entry::Block(id));
        self.pass_time(due);
        let (cut, rule) = (self.next_cut(), self.state.code().step_rule);
        let pause = self.schedule.first_time().min(cut).min(limit.next_up());
        for _ in 0..MOST_QUIET_STEPS {
            let (block, slots) = self.state.block_mut(id);
            slots.set_clock(due);
            block.finish_drawn_step(diffusion, slots);
            if diffusion.can_glide {
                self.work.noise_steps +=
                    block.sde_step().glide(diffusion, slots.with_lag(), &mut self.stream, rule, pause);
            }
            due = self.draw_step(id, diffusion, cut)?;
            if due.time >= pause || !self.state.block(id).lookahead().is_empty() {
                break;
            }
        }
        self.schedule.set(Entry::Block(id), due);
        Ok(())
    }

    #[cold]
    fn failed_step(&mut self, id: BlockId, error: SdeError) -> Box<Halt> {
        let cause = match error {
            SdeError::NotFinite(slot) => faults::step_underflow(&mut self.state, id, slot),
            SdeError::BadRate => {
                self.state.sync(id);
                self.surfaces.refresh(&mut self.state);
                faults::worst_rate(&mut self.state, id, |_, rate| if rate.is_nan() { f64::INFINITY } else { -rate })
            }
        };
        faults::halt(&self.state, cause)
    }
}

fn happening(ending: Ending) -> Happening {
    match ending {
        Ending::Hazard => Happening::Hazard,
        Ending::Meeting(Threshold { purpose: Purpose::Surface(surface), value }) => {
            Happening::Reach { surface, threshold: value, is_grazing: false }
        }
        Ending::Slip(Threshold { purpose: Purpose::Surface(surface), .. }) => Happening::Discontinuity(surface),
        Ending::Meeting(Threshold { purpose, .. }) | Ending::Slip(Threshold { purpose, .. }) => match purpose {
            Purpose::Release(constraint) => Happening::Release(constraint),
            _ => Happening::Pause,
        },
    }
}
