//! Moves a block that noise drives, step by step.
//!
//! A noisy path that touches a surface is at once on both of its sides. So a pinned surface shows each side in turn to
//! the guards, and if nothing fires the next step is *free*: it does not look for that surface.

use hypec_codegen::TIME_SLOT;

use super::blocks::Happening;
use super::{Island, Outcome, POOL_ENTRY};
use crate::circuit::{BlockId, Purpose, Reading, SurfaceId};
use crate::flow::Departure;
use crate::noise::{Diffusion, Ending, Fence, Gauge, Trouble};
use crate::random::uniform;
use crate::scalar::run;
use crate::trajectory::{Halt, Quantity};

/// A block comes back to the queue this often, so that it can be interrupted.
const LONGEST_COAST: u32 = 4096;
/// What is due within this share of a step is as good as due now.
const NEGLIGIBLE_SHARE: f64 = 1e-9;

impl<'c> Island<'c> {
    /// A block's diffusion, if any of its noise is in force.
    #[inline]
    pub(super) fn diffusion_of(&mut self, id: BlockId) -> Option<&'c Diffusion> {
        let diffusion = self.circuit.blocks[id].diffusion.as_deref()?;
        diffusion.is_on.holds(&self.slots, &mut self.scratch).then_some(diffusion)
    }

    /// Whether crossings of a surface are located while its block is noisy.
    fn is_located(&self, id: SurfaceId) -> bool {
        let surface = &self.circuit.surfaces[id];
        self.surfaces[id].is_watched() && (surface.is_awaited || !surface.is_rough)
    }

    fn is_held(&self, id: SurfaceId) -> bool {
        let mut contacts = self.circuit.surfaces[id].contacts.iter();
        contacts.any(|&contact| self.slot(self.circuit.contacts[contact].is_active) != 0.0)
    }

    /// Readies a halted block for its next step. False if the guards have to see a new side first.
    #[inline(never)]
    pub(super) fn depart_noisy(&mut self, id: BlockId, diffusion: &Diffusion) -> bool {
        let mut is_settled = self.agenda.surfaces.is_empty();
        for gauge in &diffusion.gauges {
            if let Purpose::Surface(surface) = gauge.purpose
                && is_settled
                && self.is_pinned(surface)
                && self.is_located(surface)
            {
                is_settled = !self.leave_noisy(id, diffusion, gauge, surface);
            }
        }
        if is_settled {
            let (now, block) = (self.now(), &mut self.blocks[id]);
            (block.mode, block.is_moving, block.motion.path.start, block.lag) = (None, true, now, self.lag);
            self.agenda.expanded.insert(id);
        } else {
            self.agenda.halted.insert(id);
        }
        is_settled
    }

    /// True if the surface took another side.
    fn leave_noisy(&mut self, id: BlockId, diffusion: &Diffusion, gauge: &Gauge, surface: SurfaceId) -> bool {
        let (is_noisy, slope) = self.blocks[id].stride.tendency(diffusion, gauge, &self.slots);
        if !is_noisy {
            let stays = slope == 0.0 || self.is_held(surface) || self.bound_beyond(surface, slope.signum()).is_some();
            return self
                .take_side(surface, Departure { side: if stays { 0.0 } else { slope.signum() }, clear_from: 0.0 });
        }
        let side = match self.surfaces[surface].sides_taken() {
            (0, _) => self.random_side(surface),
            (1, side) => -side,
            _ => return false,
        };
        if self.bound_beyond(surface, side).is_some() {
            return false;
        }
        self.take_side(surface, Departure { side, clear_from: 0.0 });
        self.refresh_surfaces();
        self.observe();
        true
    }

    fn random_side(&mut self, surface: SurfaceId) -> f64 {
        let side = if uniform(&mut self.stream) < 0.5 { -1.0 } else { 1.0 };
        if self.bound_beyond(surface, side).is_some() { -side } else { side }
    }

    /// Lays out a block's first step after something has changed.
    #[inline(never)]
    pub(super) fn schedule_noisy(&mut self, id: BlockId) -> Outcome {
        let Some(diffusion) = self.circuit.blocks[id].diffusion.as_deref() else { return Ok(()) };
        self.queue.set(1 + id.index(), f64::INFINITY);
        let block = &mut self.blocks[id];
        block.stride.note_firings(diffusion, &self.slots, self.monitor.firings());
        block.stride.begin(diffusion, &self.slots);
        block.happenings.clear();
        (block.diffusion, block.has_stepped) = (Some(diffusion), false);
        let mut nudged = Vec::new();
        for gauge in &diffusion.gauges {
            match gauge.purpose {
                Purpose::Surface(surface) => self.fence_surface(id, diffusion, gauge, surface, &mut nudged),
                Purpose::Release(contact) if self.slot(self.circuit.contacts[contact].is_active) != 0.0 => {
                    self.blocks[id].stride.add_fence(diffusion, gauge, &self.slots, 0.0, 1.0);
                }
                Purpose::Peak(probe) if self.slot(self.circuit.probes[probe].is_open) != 0.0 => {
                    if let Reading::Peak { slot, .. } = self.circuit.probes[probe].reading {
                        self.blocks[id].stride.add_record(diffusion, gauge, &self.slots, slot);
                    }
                }
                Purpose::Release(_) | Purpose::Peak(_) | Purpose::Rate(_) => {}
            }
        }
        self.blocks[id].stride.close_corridors();
        let due = self.lay_step(id, diffusion, self.next_cut());
        nudged.into_iter().rev().for_each(|(slot, value)| self.slots[slot] = value);
        self.queue.set(1 + id.index(), due?);
        Ok(())
    }

    /// `nudged` gathers the slots that are moved off a threshold for this one step, with their true values.
    fn fence_surface(
        &mut self,
        id: BlockId,
        diffusion: &Diffusion,
        gauge: &Gauge,
        surface: SurfaceId,
        nudged: &mut Vec<(usize, f64)>,
    ) {
        let form = &self.circuit.surfaces[surface];
        let is_on_it = self.is_pinned(surface) && self.blocks[id].stride.tendency(diffusion, gauge, &self.slots).0;
        // The switches must not take their values on the surface, where the path spends no time.
        if let Some((slot, _)) = form.snap.as_ref().filter(|snap| is_on_it && snap.0 != TIME_SLOT) {
            let value = self.slot(*slot);
            nudged.push((slot.index(), value));
            self.slots[slot.index()] =
                if self.random_side(surface) > 0.0 { value.next_up() } else { value.next_down() };
        }
        if !self.is_located(surface) || self.is_held(surface) {
            return;
        }
        let value = self.slot(form.slot);
        if is_on_it || value.is_nan() || self.is_pinned(surface) && self.surfaces[surface].is_resting {
            return self.blocks[id].happenings.push((0.0, Happening::Leap(surface)));
        }
        for (threshold, side) in form.thresholds(value) {
            self.blocks[id].stride.add_fence(diffusion, gauge, &self.slots, threshold, side);
        }
    }

    /// The next time at which something else is known to happen. A step ends there, so that it need not be cut.
    fn next_cut(&self) -> f64 {
        let (entry, due) = self.queue.first();
        let is_a_step =
            entry != POOL_ENTRY && self.blocks.get(BlockId::new(entry - 1)).is_some_and(|it| it.diffusion.is_some());
        let other = if is_a_step { self.queue.due(POOL_ENTRY) } else { due };
        let soonest = self.now() + NEGLIGIBLE_SHARE * self.circuit.step_rule.longest;
        [self.next_mark_time(), self.horizon, other]
            .into_iter()
            .filter(|&time| time > soonest)
            .fold(f64::INFINITY, f64::min)
    }

    /// Draws a step from the present, and gives the time at which it ends.
    #[inline(always)]
    fn lay_step(&mut self, id: BlockId, diffusion: &Diffusion, cut: f64) -> Outcome<f64> {
        let (now, block) = (self.now(), &mut self.blocks[id]);
        let room = cut - now - self.lag;
        let ending = match block.stride.lay(diffusion, &mut self.slots, &mut self.stream, self.circuit.step_rule, room)
        {
            Ok(ending) => ending,
            Err(trouble) => return Err(self.troubled(id, trouble)),
        };
        let length = block.stride.length;
        (block.motion.path.start, block.motion.path.length, block.due, block.lag) = (now, length, length, self.lag);
        if let Some(ending) = ending {
            block.happenings.push((0.0, happening(ending)));
        }
        self.work.noise_steps += 1;
        if length < room * (1.0 - NEGLIGIBLE_SHARE) {
            return Ok(self.time_after(1 + id.index(), length));
        }
        self.lags[1 + id.index()] = 0.0;
        Ok(cut)
    }

    /// Takes steps that end in nothing, while nothing else is due.
    #[inline(never)]
    pub(super) fn coast_noisy(&mut self, id: BlockId, diffusion: &Diffusion, mut due: f64, limit: f64) -> Outcome {
        let entry = 1 + id.index();
        self.queue.set(entry, f64::INFINITY);
        self.pass_time(due);
        let cut = self.next_cut();
        let pause = self.queue.first().1.min(cut).min(limit.next_up());
        self.blocks[id].has_stepped = true;
        for _ in 0..LONGEST_COAST {
            (self.slots[TIME_SLOT.index()], self.lag) = (due, self.lags[entry]);
            let stride = &mut self.blocks[id].stride;
            stride.finish(diffusion, &mut self.slots);
            if diffusion.can_glide {
                let (clock, rule) = ((&mut self.slots[..], &mut self.lag), self.circuit.step_rule);
                self.work.noise_steps += stride.glide(diffusion, clock, &mut self.stream, rule, pause);
            }
            due = self.lay_step(id, diffusion, cut)?;
            if due >= pause || !self.blocks[id].happenings.is_empty() {
                break;
            }
        }
        self.queue.set(entry, due);
        Ok(())
    }

    /// Brings a block to a time within its step, and has the sides of its rough surfaces read afresh.
    #[inline(never)]
    pub(super) fn advance_noisy(&mut self, id: BlockId, diffusion: &Diffusion, elapsed: f64) {
        let block = &mut self.blocks[id];
        if elapsed > 0.0 {
            block.stride.advance(diffusion, &mut self.slots, elapsed);
        } else if !block.has_stepped {
            return;
        }
        for gauge in &diffusion.gauges {
            if let Purpose::Surface(surface) = gauge.purpose
                && self.circuit.surfaces[surface].is_rough
            {
                self.unpin(surface);
            }
        }
        self.keep_contacts(id);
    }

    #[cold]
    fn troubled(&mut self, id: BlockId, trouble: Trouble) -> Box<Halt> {
        let hazard = match (trouble, &self.circuit.blocks[id].hazard) {
            (Trouble::BadRate, Some(hazard)) => hazard,
            (Trouble::NotFinite(slot), _) => {
                self.blocks[id].diffusion = None;
                return self.collapse(id, slot);
            }
            (Trouble::BadRate, None) => unreachable!("a block with a rate has a hazard"),
        };
        self.blocks[id].has_stepped = true;
        self.halt(id);
        self.refresh_surfaces();
        let rates = hazard
            .members
            .iter()
            .map(|it| it.0)
            .zip(run(&hazard.rates, &self.slots, &mut self.scratch).iter().copied());
        let badness = |rate: f64| if rate.is_nan() { f64::INFINITY } else { -rate };
        let (event, rate) = rates.max_by(|a, b| badness(a.1).total_cmp(&badness(b.1))).expect("a hazard has a member");
        self.bad_quantity(event, Quantity::Rate, rate)
    }
}

fn happening(ending: Ending) -> Happening {
    match ending {
        Ending::Hazard => Happening::Hazard,
        Ending::Meeting(Fence { purpose: Purpose::Surface(surface), threshold }) => {
            Happening::Reach { surface, threshold, is_grazing: false }
        }
        Ending::Slip(Fence { purpose: Purpose::Surface(surface), .. }) => Happening::Leap(surface),
        Ending::Meeting(Fence { purpose, .. }) | Ending::Slip(Fence { purpose, .. }) => match purpose {
            Purpose::Release(contact) => Happening::Release(contact),
            _ => Happening::Pause,
        },
    }
}
