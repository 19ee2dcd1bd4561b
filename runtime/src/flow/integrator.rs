//! Steps one block along one trajectory. Every choice of method follows from this block's own past.

use std::sync::atomic::Ordering;

use hypec_ir::SlotId;

use super::curve::Curve;
use super::dense_output::{Accuracy, DenseOutput};
use super::formula::Registers;
use super::mode::{Method, Mode, Stepped, Watch};
use super::roots::{CLOSED_FORM_ERROR, RootTolerance};
use super::series::{LONGEST, WIDTH};
use super::taylor::{Start, Taylor};
use super::tolerance::BlockTolerance;
use super::{affine, implicit};
use crate::scalar::run;
use crate::trajectory::{Settings, Work};

/// Taylor steps that must look stiff before the implicit method takes over. It doubles after each false alarm.
const FIRST_HYSTERESIS: u32 = 12;
/// The hysteresis right after a stretch that was stiff.
const SHORT_HYSTERESIS: u32 = 3;
/// After so many Taylor steps the implicit method gets a try anyway: a swing that has died away does not look stiff.
const LONGEST_UNTRIED: u32 = 2000;
/// An implicit step costs several Taylor steps, so it must be this long, over the fastest rate, to pay.
const WORTHWHILE_STEP: f64 = 15.0;
/// So many implicit steps in a row that do not pay switch back to the explicit method.
const MOST_IDLE_STEPS: u32 = 6;
/// So many Taylor steps in a row that are too short to move the clock are an underflow.
const MOST_TIMELESS_STEPS: u32 = 5000;
/// So short that even a hazard like `age^-0.85` gathers nothing that counts in it.
const NUDGE: f64 = 1e-45;
const LINE_WIDTH: usize = 2;
/// A hazard's slot starts from minus an exponential variate, and so on average from this.
const MEAN_HAZARD: f64 = -1.0;
/// With no step before it, the implicit method first tries this share of the time so far.
const FIRST_STIFF_SHARE: f64 = 1e-3;

/// The flow of this slot cannot be followed any further.
pub struct StepUnderflow(pub SlotId);

#[derive(Default)]
pub struct Integrator {
    pub output: DenseOutput,
    pub tolerance: BlockTolerance,
    stiffness: Stiffness,
    /// A step from this time tries the implicit method at once.
    stiff_at: Option<f64>,
    taylor: Taylor,
    affine: affine::Workspace,
    implicit: Option<Box<implicit::Workspace>>,
    registers: Registers,
}

#[derive(Clone, Copy, Default)]
struct Stiffness {
    is_stiff: bool,
    was_stiff: bool,
    /// Counts steps that argue for the other method.
    evidence: u32,
    false_alarms: u32,
    timeless_steps: u32,
    series_steps: u32,
}

impl Integrator {
    /// Forgets the trajectory before.
    pub fn reset(&mut self, stiff_at: Option<f64>) {
        self.stiff_at = stiff_at;
        self.taylor.reset();
        self.tolerance = BlockTolerance::default();
        (self.stiffness, self.output.accuracy) = (Stiffness::default(), Accuracy::Exact);
    }

    /// Takes a step of at most `reach` from the present slots. `largest` holds their largest sizes so far.
    /// `is_continuation` says that the last step was followed to its end and that nothing has changed since.
    #[inline]
    pub fn step(
        &mut self,
        settings: &Settings,
        mode: &Mode,
        (slots, largest): (&mut [f64], &[f64]),
        reach: f64,
        is_continuation: bool,
        work: &mut Work,
    ) -> Result<(), StepUnderflow> {
        self.output.start = slots[SlotId::TIME.index()];
        match &mode.method {
            Method::Polynomial(kernel, width) => {
                run(kernel, slots, &mut self.output.coefficients);
                self.output.set_polynomial(Accuracy::Exact, *width, reach);
            }
            Method::Affine(affine) => {
                affine.step(slots, reach, &mut self.output, &mut self.affine);
            }
            Method::Stepped(stepped) => {
                if !is_continuation {
                    let Stiffness { is_stiff, was_stiff, false_alarms, .. } = self.stiffness;
                    self.stiffness =
                        Stiffness { was_stiff: is_stiff || was_stiff, false_alarms, ..Stiffness::default() };
                    self.stiffness.is_stiff = self.stiff_at == Some(self.output.start);
                    self.output.accuracy = Accuracy::Exact;
                }
                // The step's length must not depend on the pending exponential variate, or a hand-back at its end would
                // be biased.
                let hazard = mode
                    .hazard_row
                    .map(|row| (row, std::mem::replace(&mut slots[mode.moving[row].index()], MEAN_HAZARD)));
                let result = self.step_numerically(settings, mode, stepped, (slots, largest), reach, work);
                if let Some((row, gathered)) = hazard {
                    slots[mode.moving[row].index()] = gathered;
                    result.iter().for_each(|()| self.restart_row_at(row, gathered));
                }
                return result;
            }
        }
        work.closed_forms += 1;
        self.output.first_broken_row(mode.moving.len()).map_or(Ok(()), |row| Err(StepUnderflow(mode.moving[row])))
    }

    #[inline]
    fn step_numerically(
        &mut self,
        settings: &Settings,
        mode: &Mode,
        stepped: &Stepped,
        (slots, largest): (&mut [f64], &[f64]),
        reach: f64,
        work: &mut Work,
    ) -> Result<(), StepUnderflow> {
        let (moving, stiffness) = (&mode.moving[..], &mut self.stiffness);
        let was_implicit = self.output.accuracy == Accuracy::Collocation;
        let is_continuation = self.output.accuracy == Accuracy::Series;
        let start = Start { mode: stepped, moving, settings, largest, reach: reach.min(LONGEST), is_continuation };
        if !stiffness.is_stiff
            && stiffness.timeless_steps < MOST_TIMELESS_STEPS
            && let Some(step) = self.taylor.step(&start, slots, &mut self.output.coefficients)
        {
            self.output.set_polynomial(Accuracy::Series, WIDTH, step.length);
            stiffness.note_series_step(step.looks_stiff, self.output.start + step.length == self.output.start);
            work.taylor_steps += 1;
            work.rejected_steps += u64::from(step.rejections);
            return Ok(());
        }

        let is_after_nudge = was_implicit && self.output.width == LINE_WIDTH;
        if !was_implicit && nudge(mode, stepped, slots, &mut self.output) {
            return Ok(());
        }
        let workspace = self.implicit.get_or_insert_default();
        if !was_implicit || is_after_nudge {
            let first_length = stiffness.is_stiff.then_some(match self.taylor.last_length {
                0.0 => FIRST_STIFF_SHARE * self.output.start,
                last => 4.0 * last,
            });
            workspace.radau.restart(if is_after_nudge { Some(NUDGE) } else { first_length });
        }
        let (implicit, settings) =
            (stepped.implicit(settings.atol), &Settings { atol: self.tolerance.atol, ..*settings });
        let step = implicit.step(moving, slots, &mut self.output, reach, settings, workspace);
        let step = step.map_err(|collapse| StepUnderflow(moving[collapse.component]))?;
        let pays = step.length * step.spectral_bound >= WORTHWHILE_STEP;
        let reason = if stiffness.is_stiff { pays.then_some(&stepped.is_stiff) } else { Some(&stepped.is_singular) };
        // Threads share the flag, so it is written only once.
        if let Some(flag) = reason.filter(|flag| !flag.load(Ordering::Relaxed)) {
            flag.store(true, Ordering::Relaxed);
        }
        stiffness.note_implicit_step(pays);
        work.implicit_steps += 1;
        work.rejected_steps += u64::from(step.rejections);
        Ok(())
    }

    /// Shifts the row of a slot that no flow reads to another starting value.
    fn restart_row_at(&mut self, row: usize, value: f64) {
        let origin = std::mem::replace(&mut self.output.coefficients[row * self.output.width], value);
        if self.output.accuracy == Accuracy::Series {
            self.taylor.ends[row] += value - origin;
        }
    }

    /// Whether the latest step is one of the implicit method.
    pub fn is_implicit(&self) -> bool {
        self.output.accuracy == Accuracy::Collocation
    }

    /// How near to a threshold of size `level` counts as grazing it. Unless it `is_generous`, a closed form gets room
    /// for rounding alone.
    #[inline]
    pub fn root_tolerance(&self, rtol: f64, level: f64, is_generous: bool) -> RootTolerance {
        let (absolute, relative) = match self.output.accuracy {
            Accuracy::Exact if !is_generous => (1e-6 * self.tolerance.of_roots, CLOSED_FORM_ERROR),
            _ => (self.tolerance.of_roots, rtol),
        };
        RootTolerance { accuracy: self.output.accuracy, level, absolute, relative, clock: self.output.start }
    }

    /// The value of a moving slot at a time since the step's start.
    #[inline(always)]
    pub fn value(&self, row: usize, time: f64) -> f64 {
        if self.output.accuracy == Accuracy::Series && time == self.output.length {
            return self.taylor.ends[row];
        }
        self.output.interpolant(row).value(time)
    }

    /// False if a slot is known to be still negative at a time since the step's start.
    #[inline]
    pub fn may_reach_zero(&self, row: usize, time: f64) -> bool {
        self.output.accuracy != Accuracy::Series || self.value(row, time) >= 0.0
    }

    #[inline]
    pub fn curve<'m>(&'m mut self, watch: &'m Watch, slots: &'m [f64]) -> Curve<'m> {
        match watch.row {
            Some(row) if self.output.accuracy != Accuracy::Collocation => {
                Curve::Interpolant(self.output.interpolant(row))
            }
            _ => {
                Curve::Formula { formula: &watch.formula, output: &self.output, slots, registers: &mut self.registers }
            }
        }
    }
}

/// If only the hazard has no value at the start, as a Weibull hazard at age 0, takes a tiny straight step past that.
fn nudge(mode: &Mode, stepped: &Stepped, slots: &[f64], output: &mut DenseOutput) -> bool {
    let Some(hazard) = mode.hazard_row else { return false };
    let slopes = &mut run(&stepped.field, slots, &mut output.coefficients)[..mode.moving.len()];
    let is_singular = !std::mem::take(&mut slopes[hazard]).is_finite();
    if !is_singular || !slopes.iter().all(|slope| slope.is_finite()) {
        return false;
    }
    output.coefficients =
        mode.moving.iter().zip(slopes).flat_map(|(slot, slope)| [slots[slot.index()], *slope]).collect();
    output.set_polynomial(Accuracy::Collocation, LINE_WIDTH, NUDGE);
    true
}

impl Stiffness {
    fn note_series_step(&mut self, looks_stiff: bool, is_timeless: bool) {
        self.timeless_steps = if is_timeless { self.timeless_steps + 1 } else { 0 };
        self.evidence = if looks_stiff { self.evidence + 1 } else { self.evidence.saturating_sub(1) };
        let hysteresis = if self.was_stiff { SHORT_HYSTERESIS } else { FIRST_HYSTERESIS << self.false_alarms.min(10) };
        self.series_steps += 1;
        if self.evidence >= hysteresis || self.series_steps >= LONGEST_UNTRIED << self.false_alarms.min(20) {
            (self.is_stiff, self.evidence) = (true, 0);
        }
    }

    fn note_implicit_step(&mut self, pays: bool) {
        self.evidence = if pays { 0 } else { self.evidence + 1 };
        if self.is_stiff && self.evidence >= MOST_IDLE_STEPS {
            *self =
                Self { false_alarms: self.false_alarms + 1, timeless_steps: self.timeless_steps, ..Self::default() };
        }
    }
}
