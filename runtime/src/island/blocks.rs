//! Lays out each block's path, moves the block along it, and does what happens at its end.

use hypec_codegen::TIME_SLOT;
use hypec_model::{EventId, VarId};

use super::{Island, Links, Outcome, same_instant};
use crate::circuit::{BlockId, ContactId, ContactKind, Reading, SurfaceId, variable_of_slot};
use crate::flow::{Collapse, Gap, Margin, Mode, Motion, Watch, peak};
use crate::noise::{Diffusion, Stride};
use crate::partition::part::ProbeId;
use crate::random::{exponential, pick};
use crate::scalar::run;
use crate::trajectory::{Cause, Halt, Quantity, due_by};

/// Paths reach past the horizon by this share of it, so that a departure at the horizon can be seen.
const OVERSHOOT: f64 = 1e-6;
const MOST_CHATTER: u8 = 8;
/// A block comes back to the queue this often, so that it can be interrupted.
const LONGEST_COAST: u32 = 256;

#[derive(Default)]
pub struct Progress<'c> {
    pub(super) motion: Motion,
    /// `None` after something that the block reads has changed, and under noise.
    pub(super) mode: Option<&'c Mode>,
    /// There is one while a step of it is laid out in the stride.
    pub(super) diffusion: Option<&'c Diffusion>,
    pub(super) stride: Box<Stride>,
    /// Whether noise has moved its slots since its sides were last read.
    pub(super) has_stepped: bool,
    /// Whether its slots are behind, and its path holds the truth.
    pub(super) is_moving: bool,
    /// Whether it stands at the end of its last path.
    is_at_end: bool,
    /// When the next thing happens, since the start of the path.
    pub(super) due: f64,
    /// The island's lag at the start of the path.
    pub(super) lag: f64,
    /// What happens then, each with its own time.
    pub(super) happenings: Vec<(f64, Happening)>,
}

#[derive(Clone, Copy)]
pub(super) enum Happening {
    Reach { surface: SurfaceId, threshold: f64, is_grazing: bool },
    Leap(SurfaceId),
    Release(ContactId),
    Hazard,
    BadRate(EventId),
    Pause,
}

impl Progress<'_> {
    pub fn reset(&mut self) {
        self.motion.reset();
        self.stride.reset();
        (self.mode, self.diffusion, self.is_moving, self.is_at_end) = (None, None, false, false);
    }

    /// Overwrites the values of the variables that are moving.
    pub fn peek(&self, time: f64, slots: &[f64], variables: &mut [f64]) {
        let elapsed = (time - self.motion.path.start).max(0.0);
        let moving = self.mode.filter(|_| self.is_moving).into_iter().flat_map(|mode| &mode.moving);
        let flowing = moving.enumerate().map(|(row, &slot)| (slot, self.motion.value(row, elapsed)));
        let noisy = self.diffusion.into_iter().flat_map(|diffusion| self.stride.peek(diffusion, slots, elapsed));
        for (slot, value) in flowing.chain(noisy) {
            if let Some(variable) = variables.get_mut(variable_of_slot(slot).index()) {
                *variable = value;
            }
        }
    }

    #[inline]
    pub(super) fn offer(&mut self, time: f64, happening: Happening) {
        self.due = self.due.min(time);
        self.happenings.push((time, happening));
    }

    /// The end of the instant at which the next thing happens, since the start of the path.
    #[inline]
    pub(super) fn through_due(&self) -> f64 {
        let start = self.motion.path.start;
        (self.due + (same_instant(start + self.due) - (start + self.due))).min(self.motion.path.length)
    }
}

impl<'c> Island<'c> {
    /// Brings a block's slots up to the present. It gets a new path before time passes.
    #[inline]
    pub(super) fn halt(&mut self, id: BlockId) {
        if self.blocks[id].is_moving {
            let elapsed = self.now() - self.blocks[id].motion.path.start + (self.lag - self.blocks[id].lag);
            self.advance(id, elapsed.max(0.0));
        }
    }

    /// Halts a block because something that it reads is about to change.
    #[inline]
    pub(super) fn disturb(&mut self, id: BlockId) {
        self.halt(id);
        self.blocks[id].mode = None;
    }

    fn advance(&mut self, id: BlockId, elapsed: f64) {
        let block = &mut self.blocks[id];
        (block.is_moving, block.is_at_end) = (false, elapsed == block.motion.path.length);
        self.agenda.halted.insert(id);
        self.agenda.expanded.remove(id);
        if let Some(mode) = block.mode.filter(|_| elapsed > 0.0) {
            self.move_slots(id, mode, elapsed);
            if !self.circuit.blocks[id].contacts.is_empty() {
                self.keep_contacts(id);
            }
        } else if let Some(diffusion) = block.diffusion.take() {
            self.advance_noisy(id, diffusion, elapsed);
        }
    }

    /// Takes steps that end in nothing without the queue or the agenda, while nothing else is due.
    /// False if the entry is not such a step.
    #[inline]
    pub(super) fn coast(&mut self, entry: usize, mut due: f64, limit: f64) -> Outcome<bool> {
        let id = BlockId::new(entry - 1);
        let idle = self.blocks.get(id).filter(|block| block.happenings.is_empty() && self.circuit.jumps.is_none());
        let Some(mode) = idle.and_then(|block| block.mode) else {
            let Some(diffusion) = idle.and_then(|block| block.diffusion) else { return Ok(false) };
            return self.coast_noisy(id, diffusion, due, limit).map(|()| true);
        };
        self.queue.set(entry, f64::INFINITY);
        let next_other = self.queue.first().1;
        self.release_pins();
        if same_instant(due) >= next_other || mode.surfaces.iter().any(|&(surface, _)| self.is_pinned(surface)) {
            return Ok(false);
        }
        for _ in 0..LONGEST_COAST {
            (self.slots[TIME_SLOT.index()], self.lag) = (due, self.lags[entry]);
            self.move_slots(id, mode, self.blocks[id].due);
            self.lay_path(id, mode, true)?;
            let delay = self.search(id, mode);
            due = self.time_after(entry, delay);
            if !self.blocks[id].happenings.is_empty() || due > limit || same_instant(due) >= next_other {
                break;
            }
        }
        self.queue.set(entry, due);
        Ok(true)
    }

    #[inline]
    fn move_slots(&mut self, id: BlockId, mode: &Mode, elapsed: f64) {
        mode.peaks.iter().for_each(|(probe, watch)| self.climb(id, *probe, watch, elapsed));
        let motion = &self.blocks[id].motion;
        for (row, slot) in mode.moving.iter().enumerate() {
            let (value, largest) = (&mut self.slots[slot.index()], &mut self.largest[slot.index()]);
            *largest = if value.abs() > *largest { value.abs() } else { *largest };
            *value = motion.value(row, elapsed);
        }
    }

    fn climb(&mut self, id: BlockId, probe: ProbeId, watch: &Watch, elapsed: f64) {
        let probe = &self.circuit.probes[probe];
        if let Reading::Peak { slot, .. } = probe.reading
            && self.slot(probe.is_open) != 0.0
        {
            let margin = self.margin(id, 0.0, true);
            let margin = Margin { absolute: 1e-3 * margin.absolute, relative: 1e-3 * margin.relative, ..margin };
            let curve = self.blocks[id].motion.curve(watch, &self.slots);
            self.slots[slot.index()] = peak(curve, elapsed, self.slots[slot.index()], margin);
        }
    }

    /// Takes a block to its next happening. True if that is the reaching of a surface.
    #[inline]
    pub(super) fn arrive(&mut self, id: BlockId) -> Outcome<bool> {
        let (due, through) = (self.blocks[id].due, self.blocks[id].through_due());
        self.advance(id, due);
        let is_switch = |&(time, happening): &(f64, _)| time <= through && matches!(happening, Happening::Reach { .. });
        let (switches, mut has_reached) = (self.blocks[id].happenings.iter().any(is_switch), false);
        while let Some((time, happening)) = self.blocks[id].happenings.pop() {
            match happening {
                _ if time > through => {}
                Happening::Reach { surface, threshold, is_grazing } => {
                    self.reach_threshold(surface, threshold, is_grazing);
                    if !self.circuit.surfaces[surface].contacts.is_empty() {
                        self.pin_slides_at_bound(surface);
                    }
                    has_reached = true;
                }
                Happening::Leap(surface) => {
                    self.unpin(surface);
                    has_reached = true;
                }
                Happening::Release(contact) => {
                    self.release(contact);
                    has_reached = true;
                }
                Happening::Hazard => self.agenda.exhausted.push(id),
                // The rate may be another past the switch. If not, the next path finds the fault.
                Happening::BadRate(_) if switches => {}
                Happening::BadRate(event) => return Err(self.bad_rate(id, Some(event))),
                Happening::Pause => {}
            }
        }
        Ok(has_reached)
    }

    pub(super) fn fire_hazard(&mut self, id: BlockId, links: &mut Links) -> Outcome {
        let Some(hazard) = &self.circuit.blocks[id].hazard else { return Ok(()) };
        self.slots[hazard.slot.index()] = -exponential(&mut self.stream);
        if self.circuit.blocks[id].diffusion.is_some() {
            self.refresh_surfaces();
        }
        let rates = &run(&hazard.rates, &self.slots, &mut self.scratch)[..hazard.members.len()];
        let certain = rates.iter().position(|&rate| rate == f64::INFINITY);
        match certain.or_else(|| pick(&mut self.stream, rates.iter().copied())) {
            Some(chosen) => self.fire(hazard.members[chosen].0, links),
            None => Ok(()),
        }
    }

    /// Gives each halted block a path, and each pinned surface the side that it leaves to. True if a side changed.
    #[inline]
    pub(super) fn depart(&mut self) -> Outcome<bool> {
        let mut has_changed = false;
        loop {
            while !self.agenda.contacts.is_empty() {
                has_changed |= self.resolve_contacts()?;
                self.refresh_surfaces();
            }
            let Some(id) = self.agenda.halted.pop() else { return Ok(has_changed) };
            if let Some(diffusion) = self.diffusion_of(id) {
                if self.depart_noisy(id, diffusion) {
                    continue;
                }
                return Ok(true);
            }
            let mode = self.expand(id)?;
            for (surface, watch) in &mode.surfaces {
                if self.blocks[id].is_moving && self.surfaces[*surface].is_watched() && self.is_pinned(*surface) {
                    has_changed |= self.leave(id, *surface, watch)?;
                }
            }
        }
    }

    fn leave(&mut self, id: BlockId, surface: SurfaceId, watch: &Watch) -> Outcome<bool> {
        let margin = self.surface_margin(id, surface, self.slot(self.circuit.surfaces[surface].pin));
        let motion = &mut self.blocks[id].motion;
        let length = motion.path.length;
        let mut gap = Gap::from_start(motion.curve(watch, &self.slots), 1.0);
        let departure = gap.departure(length, margin, self.surfaces[surface].is_grazing);
        let departure = self.stopped_by_bound(surface, departure);
        let has_changed = self.take_side(surface, departure);
        if self.surfaces[surface].is_torn {
            if self.surfaces[surface].chatter >= MOST_CHATTER || self.monitor.note_tear(self.now()) {
                return Err(self.chattering(surface));
            } else if self.untear(surface) {
                return Ok(true);
            }
        }
        if self.wavers(surface) {
            return Err(self.chattering(surface));
        }
        self.refresh_surfaces();
        Ok(has_changed)
    }

    #[inline]
    fn expand(&mut self, id: BlockId) -> Outcome<&'c Mode> {
        let circuit = self.circuit;
        let (block, progress) = (&circuit.blocks[id], &mut self.blocks[id]);
        let is_continuation = progress.is_at_end && progress.mode.is_some();
        let mode =
            *progress.mode.get_or_insert_with(|| block.modes.current(circuit, block, &self.slots, &mut self.scratch));
        self.lay_path(id, mode, is_continuation)?;
        self.agenda.expanded.insert(id);
        Ok(mode)
    }

    #[inline]
    fn lay_path(&mut self, id: BlockId, mode: &Mode, is_continuation: bool) -> Outcome {
        let (circuit, now, until, progress) = (self.circuit, self.now(), self.horizon, &mut self.blocks[id]);
        let reach = (due_by(until) - now).max(0.0) + OVERSHOOT * if until > 0.0 { until } else { 1.0 };
        let block = &circuit.blocks[id];
        let variables = block.flows.iter().take(block.variable_count).map(|flow| flow.0);
        progress.motion.tolerance.update(circuit.settings.atol, variables, &self.slots, &self.largest);
        if let Err(Collapse(slot)) = progress.motion.expand(
            circuit,
            mode,
            (&mut self.slots, &self.largest),
            reach,
            is_continuation,
            &mut self.work,
        ) {
            return Err(self.collapse(id, slot));
        }
        (progress.is_moving, progress.lag) = (true, self.lag);
        Ok(())
    }

    /// The fault for one of a block's rates: that of `event`, or else the worst.
    #[cold]
    fn bad_rate(&mut self, id: BlockId, event: Option<EventId>) -> Box<Halt> {
        let hazard = self.circuit.blocks[id].hazard.as_ref().expect("a block with a rate has a hazard");
        let rates = hazard
            .members
            .iter()
            .map(|member| member.0)
            .zip(run(&hazard.rates, &self.slots, &mut self.scratch).iter().copied());
        let candidates = rates.filter(|&(candidate, _)| event.is_none_or(|event| event == candidate));
        let (event, rate) =
            candidates.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).expect("the event is the block's");
        self.bad_quantity(event, Quantity::Rate, rate)
    }

    #[cold]
    pub(super) fn collapse(&mut self, id: BlockId, slot: VarId) -> Box<Halt> {
        let circuit = self.circuit;
        if slot.index() <= circuit.variable_count {
            return self.fault(Cause::BlowUp { variable: variable_of_slot(slot), value: self.slot(slot) });
        }
        for contact in &circuit.contacts {
            match contact.kind {
                ContactKind::Slide { surface, weight } if weight == slot => return self.chattering(surface),
                _ => {}
            }
        }
        // An integral fails first when the variable that it reads runs away.
        let variables =
            circuit.blocks[id].flows.iter().map(|flow| flow.0).filter(|slot| slot.index() <= circuit.variable_count);
        let largest = variables.max_by(|a, b| self.slot(*a).abs().total_cmp(&self.slot(*b).abs()));
        if let Some(runaway) = largest.filter(|&slot| self.slot(slot).abs() > 1e15) {
            return self.collapse(id, runaway);
        }
        let gathers = |reading: &Reading| matches!(reading, Reading::Integral { slots, .. } if slots.contains(&slot));
        match circuit.probes.iter().position(|probe| gathers(&probe.reading)) {
            Some(probe) => self.fault(Cause::BadIntegrand { functional: probe.into() }),
            None => self.bad_rate(id, None),
        }
    }

    /// A closed form can overflow on its last stretch.
    pub(super) fn check_variables(&self) -> Outcome {
        match self.variables().iter().position(|value| !value.is_finite()) {
            Some(variable) => {
                Err(self.fault(Cause::BlowUp { variable: variable.into(), value: self.variables()[variable] }))
            }
            None => Ok(()),
        }
    }
}
