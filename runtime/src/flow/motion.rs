//! One block's progress along one trajectory. Every choice of method follows from this block's own past.

use std::sync::atomic::Ordering;

use hypec_codegen::TIME_SLOT;
use hypec_model::VarId;

use super::curve::Curve;
use super::formula::Registers;
use super::mode::{Method, Mode, Stepped, Watch};
use super::path::{Accuracy, Path};
use super::series::{LONGEST, WIDTH};
use super::taylor::{Start, Taylor};
use super::tolerance::BlockTolerance;
use super::{affine, implicit};
use crate::circuit::Circuit;
use crate::scalar::run;
use crate::trajectory::{Settings, Work};

/// Taylor steps that must look stiff before the implicit method takes over. It doubles after each false alarm.
const FIRST_PATIENCE: u32 = 12;
/// The patience right after a stretch that was stiff.
const SHORT_PATIENCE: u32 = 3;
/// After so many Taylor steps the implicit method gets a try anyway: a swing that has died away does not look stiff.
const LONGEST_UNTRIED: u32 = 2000;
/// An implicit step costs several Taylor steps, so it must be this long, over the fastest rate, to pay.
const WORTHWHILE_STEP: f64 = 15.0;
/// So many implicit steps in a row that do not pay hand the flow back.
const MOST_IDLE_STEPS: u32 = 6;
/// So many Taylor steps in a row that are too short to move the clock are a collapse.
const MOST_TIMELESS_STEPS: u32 = 5000;
/// So short that even a hazard like `age^-0.85` gathers nothing that counts in it.
const NUDGE: f64 = 1e-45;
const LINE_WIDTH: usize = 2;

/// The flow of this slot cannot be followed any further.
pub struct Collapse(pub VarId);

#[derive(Default)]
pub struct Motion {
    pub path: Path,
    pub tolerance: BlockTolerance,
    stiffness: Stiffness,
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

impl Motion {
    /// Forgets the trajectory before.
    pub fn reset(&mut self) {
        self.taylor.reset();
        self.tolerance = BlockTolerance::default();
        (self.stiffness, self.path.accuracy) = (Stiffness::default(), Accuracy::Exact);
    }

    /// Lays out the path from the present slots, for at most `reach`. `peaks` are their largest sizes so far.
    /// `is_continuation` says that the last path was followed to its end and that nothing has changed since.
    #[inline]
    pub fn expand(
        &mut self,
        circuit: &Circuit,
        mode: &Mode,
        (slots, peaks): (&mut [f64], &[f64]),
        reach: f64,
        is_continuation: bool,
        work: &mut Work,
    ) -> Result<(), Collapse> {
        self.path.start = slots[TIME_SLOT.index()];
        match &mode.method {
            Method::Polynomial(kernel, width) => {
                run(kernel, slots, &mut self.path.coefficients);
                self.path.set_polynomial(Accuracy::Exact, *width, reach);
            }
            Method::Affine(affine) => {
                affine.expand(slots, reach, &mut self.path, &mut self.affine);
            }
            Method::Stepped(stepped) => {
                if !is_continuation {
                    let Stiffness { is_stiff, was_stiff, false_alarms, .. } = self.stiffness;
                    self.stiffness =
                        Stiffness { was_stiff: is_stiff || was_stiff, false_alarms, ..Stiffness::default() };
                    self.path.accuracy = Accuracy::Exact;
                }
                return self.step(circuit, mode, stepped, (slots, peaks), reach, work);
            }
        }
        work.closed_forms += 1;
        self.path.first_broken_row(mode.moving.len()).map_or(Ok(()), |row| Err(Collapse(mode.moving[row])))
    }

    #[inline]
    fn step(
        &mut self,
        circuit: &Circuit,
        mode: &Mode,
        stepped: &Stepped,
        (slots, peaks): (&mut [f64], &[f64]),
        reach: f64,
        work: &mut Work,
    ) -> Result<(), Collapse> {
        let (settings, moving, stiffness) = (&circuit.settings, &mode.moving[..], &mut self.stiffness);
        let was_implicit = self.path.accuracy == Accuracy::Collocation;
        let is_continuation = self.path.accuracy == Accuracy::Series;
        let start = Start { mode: stepped, moving, settings, peaks, reach: reach.min(LONGEST), is_continuation };
        if !stiffness.is_stiff
            && stiffness.timeless_steps < MOST_TIMELESS_STEPS
            && let Some(step) = self.taylor.step(&start, slots, &mut self.path.coefficients)
        {
            self.path.set_polynomial(Accuracy::Series, WIDTH, step.length);
            stiffness.note_series_step(step.looks_stiff, self.path.start + step.length == self.path.start);
            work.taylor_steps += 1;
            work.rejected_steps += u64::from(step.rejections);
            return Ok(());
        }

        let is_after_nudge = was_implicit && self.path.width == LINE_WIDTH;
        if !was_implicit && nudge(mode, stepped, slots, &mut self.path) {
            return Ok(());
        }
        let workspace = self.implicit.get_or_insert_default();
        if !was_implicit || is_after_nudge {
            let first_length = stiffness.is_stiff.then_some(4.0 * self.taylor.last_length);
            workspace.radau.restart(if is_after_nudge { Some(NUDGE) } else { first_length });
        }
        let settings = &Settings { atol: self.tolerance.atol, ..*settings };
        let step = stepped.implicit(circuit).step(moving, slots, &mut self.path, reach, settings, workspace);
        let step = step.map_err(|collapse| Collapse(moving[collapse.component]))?;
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

    /// The value of a moving slot at a time since the path's start.
    #[inline(always)]
    pub fn value(&self, row: usize, time: f64) -> f64 {
        if self.path.accuracy == Accuracy::Series && time == self.path.length {
            return self.taylor.ends[row];
        }
        self.path.track(row).value(time)
    }

    /// False if a slot is known to be still negative at a time since the path's start.
    #[inline]
    pub fn may_reach_zero(&self, row: usize, time: f64) -> bool {
        self.path.accuracy != Accuracy::Series || self.value(row, time) >= 0.0
    }

    #[inline]
    pub fn curve<'m>(&'m mut self, watch: &'m Watch, slots: &'m [f64]) -> Curve<'m> {
        match watch.row {
            Some(row) if self.path.accuracy != Accuracy::Collocation => Curve::Track(self.path.track(row)),
            _ => Curve::Formula { formula: &watch.formula, path: &self.path, slots, registers: &mut self.registers },
        }
    }
}

/// If only the hazard has no value at the start, as a Weibull hazard at age 0, lays a tiny straight path past that.
fn nudge(mode: &Mode, stepped: &Stepped, slots: &[f64], path: &mut Path) -> bool {
    let Some(hazard) = mode.hazard_row else { return false };
    let slopes = &mut run(&stepped.field, slots, &mut path.coefficients)[..mode.moving.len()];
    let is_singular = !std::mem::take(&mut slopes[hazard]).is_finite();
    if !is_singular || !slopes.iter().all(|slope| slope.is_finite()) {
        return false;
    }
    path.coefficients =
        mode.moving.iter().zip(slopes).flat_map(|(slot, slope)| [slots[slot.index()], *slope]).collect();
    path.set_polynomial(Accuracy::Collocation, LINE_WIDTH, NUDGE);
    true
}

impl Stiffness {
    fn note_series_step(&mut self, looks_stiff: bool, is_timeless: bool) {
        self.timeless_steps = if is_timeless { self.timeless_steps + 1 } else { 0 };
        self.evidence = if looks_stiff { self.evidence + 1 } else { self.evidence.saturating_sub(1) };
        let patience = if self.was_stiff { SHORT_PATIENCE } else { FIRST_PATIENCE << self.false_alarms.min(10) };
        self.series_steps += 1;
        if self.evidence >= patience || self.series_steps >= LONGEST_UNTRIED << self.false_alarms.min(20) {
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
