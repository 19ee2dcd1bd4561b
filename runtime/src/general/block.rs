//! One block's step: its dense output or its step under noise, and how far its slots have followed it.

use hypec_ir::{BlockId, MonitorId, Reading};

use super::lookahead::Lookahead;
use super::slots::Slots;
use crate::clock::Clock;
use crate::compiled::CompiledPlan;
use crate::flow::{Integrator, Mode, RootTolerance, StepUnderflow, Watch, peak};
use crate::noise::{Diffusion, Ending, SdeError, SdeStep, StepRule};
use crate::random::Stream;
use crate::trajectory::Work;

/// A peak is looked for to this share of the tolerance of a root.
const PEAK_SHARE: f64 = 1e-3;

/// While a block is moving, its slots hold the start of its step and the step holds the truth.
#[derive(Default)]
pub struct BlockState<'c> {
    integrator: Integrator,
    /// `None` after something that the block reads has changed, and under noise.
    mode: Option<&'c Mode>,
    /// There is one while a step of it is drawn ahead.
    diffusion: Option<&'c Diffusion>,
    sde_step: Box<SdeStep>,
    /// Whether noise has moved its slots since its sides were last read.
    has_diffused: bool,
    is_moving: bool,
    /// Whether it stands at the end of its last step.
    is_at_end: bool,
    start: Clock,
    lookahead: Lookahead,
}

/// How a block's slots have moved.
pub enum Moved<'c> {
    Not,
    Smoothly,
    UnderNoise(&'c Diffusion),
}

impl<'c> BlockState<'c> {
    /// Forgets the trajectory before. A step from the time `stiff_at` tries the implicit method at once.
    pub fn reset(&mut self, stiff_at: Option<f64>) {
        self.integrator.reset(stiff_at);
        self.sde_step.reset();
        (self.mode, self.diffusion, self.is_moving, self.is_at_end) = (None, None, false, false);
    }

    #[inline]
    pub fn mode(&self) -> Option<&'c Mode> {
        self.mode
    }

    #[inline]
    pub fn diffusion(&self) -> Option<&'c Diffusion> {
        self.diffusion
    }

    #[inline]
    pub fn is_moving(&self) -> bool {
        self.is_moving
    }

    pub fn is_implicit(&self) -> bool {
        self.integrator.is_implicit()
    }

    #[inline]
    pub fn lookahead(&self) -> &Lookahead {
        &self.lookahead
    }

    #[inline]
    pub fn lookahead_mut(&mut self) -> &mut Lookahead {
        &mut self.lookahead
    }

    /// The dense output, with the place for what a search finds in it.
    #[inline]
    pub fn searchable(&mut self) -> (&mut Integrator, &mut Lookahead) {
        (&mut self.integrator, &mut self.lookahead)
    }

    /// How far into its step the block is.
    #[inline]
    pub fn elapsed(&self, now: Clock) -> f64 {
        now.since(self.start).max(0.0)
    }

    /// Something that the block reads is about to change.
    #[inline]
    pub fn forget_mode(&mut self) {
        self.mode = None;
    }

    /// Overwrites the values of the variables that are moving.
    pub fn peek(&self, time: f64, slots: &Slots, variables: &mut [f64]) {
        let elapsed = (time - self.start.time).max(0.0);
        let moving = self.mode.filter(|_| self.is_moving).into_iter().flat_map(|mode| &mode.moving);
        let flowing = moving.enumerate().map(|(row, &slot)| (slot, self.integrator.value(row, elapsed)));
        let noisy = self.diffusion.into_iter().flat_map(|it| self.sde_step.peek(it, slots.raw(), elapsed));
        for (slot, value) in flowing.chain(noisy) {
            if let Some(variable) = variables.get_mut(slot.variable().index()) {
                *variable = value;
            }
        }
    }

    /// Takes a smooth step from the present slots, for at most `reach`.
    #[inline]
    pub fn step(
        &mut self,
        code: &'c CompiledPlan,
        id: BlockId,
        slots: &mut Slots,
        reach: f64,
        work: &mut Work,
    ) -> Result<&'c Mode, StepUnderflow> {
        let (block, modes) = (&code.plan.blocks[id], &code.blocks[id].modes);
        let is_continuation = self.is_at_end && self.mode.is_some();
        let mode = *self.mode.get_or_insert_with(|| modes.get(&code.plan, block, slots.value(modes.key()) as usize));
        self.start = slots.clock();
        let (values, largest) = slots.with_largest();
        let variables = block.flows.iter().take(block.variable_count).map(|flow| flow.0);
        self.integrator.tolerance.update(code.settings.atol, variables, values, largest);
        self.integrator.step(&code.settings, mode, (values, largest), reach, is_continuation, work)?;
        self.is_moving = true;
        Ok(mode)
    }

    /// Moves the slots to a time within the step, which ends it.
    #[inline]
    pub fn advance(&mut self, code: &CompiledPlan, slots: &mut Slots, elapsed: f64) -> Moved<'c> {
        (self.is_moving, self.is_at_end) = (false, elapsed == self.integrator.output.length);
        if let Some(mode) = self.mode.filter(|_| elapsed > 0.0) {
            self.move_slots(code, mode, slots, elapsed);
            return Moved::Smoothly;
        }
        let Some(diffusion) = self.diffusion.take() else { return Moved::Not };
        if elapsed > 0.0 {
            self.sde_step.advance(diffusion, slots.raw_mut(), elapsed);
        }
        if elapsed > 0.0 || self.has_diffused { Moved::UnderNoise(diffusion) } else { Moved::Not }
    }

    /// Moves the slots to the end of a smooth step in which nothing happens. The next step must follow at once.
    #[inline]
    pub fn finish_step(&mut self, code: &CompiledPlan, mode: &Mode, slots: &mut Slots) {
        self.move_slots(code, mode, slots, self.lookahead.due());
        (self.is_moving, self.is_at_end) = (false, true);
    }

    #[inline]
    fn move_slots(&mut self, code: &CompiledPlan, mode: &Mode, slots: &mut Slots, elapsed: f64) {
        mode.peaks.iter().for_each(|(monitor, watch)| self.raise_peak(code, *monitor, watch, slots, elapsed));
        for (row, &slot) in mode.moving.iter().enumerate() {
            slots.flow_to(slot, self.integrator.value(row, elapsed));
        }
    }

    fn raise_peak(&mut self, code: &CompiledPlan, id: MonitorId, watch: &Watch, slots: &mut Slots, elapsed: f64) {
        let monitor = &code.plan.monitors[id];
        if let Reading::Peak { slot, .. } = monitor.reading
            && slots[monitor.is_open] != 0.0
        {
            let whole = self.integrator.root_tolerance(code.settings.rtol, 0.0, true);
            let tolerance =
                RootTolerance { absolute: PEAK_SHARE * whole.absolute, relative: PEAK_SHARE * whole.relative, ..whole };
            slots[slot] = peak(self.integrator.curve(watch, slots.raw()), elapsed, slots[slot], tolerance);
        }
    }

    /// Sets off under noise. The first step is drawn once the instant is over.
    pub fn depart_under_noise(&mut self, now: Clock) {
        (self.mode, self.is_moving, self.start) = (None, true, now);
    }

    /// Readies the first step under noise after something has changed. Thresholds may be added to it next.
    pub fn begin_diffusing(&mut self, diffusion: &'c Diffusion, slots: &Slots, firings: u64) {
        self.sde_step.note_firings(diffusion, slots.raw(), firings);
        self.sde_step.begin(diffusion, slots.raw());
        self.lookahead.clear();
        (self.diffusion, self.has_diffused) = (Some(diffusion), false);
    }

    #[inline]
    pub fn sde_step(&mut self) -> &mut SdeStep {
        &mut self.sde_step
    }

    /// Draws a step of at most `room` from the present slots. Gives its length, and what ends it.
    #[inline(always)]
    pub fn draw_step(
        &mut self,
        diffusion: &Diffusion,
        slots: &mut Slots,
        stream: &mut Stream,
        rule: StepRule,
        room: f64,
    ) -> Result<(f64, Option<Ending>), SdeError> {
        let ending =
            self.sde_step.draw(diffusion, slots.raw_mut(), stream, rule, room).inspect_err(|error| match error {
                SdeError::NotFinite(_) => self.diffusion = None,
                SdeError::BadRate => self.has_diffused = true,
            })?;
        self.start = slots.clock();
        self.lookahead.set_step(self.start.time, self.sde_step.length);
        Ok((self.sde_step.length, ending))
    }

    /// Moves the slots to the end of a step under noise in which nothing happens. The next step must follow at once.
    #[inline(always)]
    pub fn finish_drawn_step(&mut self, diffusion: &Diffusion, slots: &mut Slots) {
        self.has_diffused = true;
        self.sde_step.finish(diffusion, slots.raw_mut());
    }
}
