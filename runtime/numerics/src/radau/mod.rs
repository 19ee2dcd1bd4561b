//! An implicit stepper (Radau IIA) for stiff flows, and for flows that have no Taylor series. This file chooses the
//! lengths of steps. The tolerance holds for each component, all along a step and not only at its end.

mod collocation;
mod dense;
mod pattern;
mod sparse;
mod tableau;

use collocation::{ANY_SIZE, Collocation, Problem};
pub use pattern::Pattern;

/// The degree of a step's polynomials.
pub const DEGREE: usize = tableau::STAGES;

/// Aim below the predicted step: a rejected step costs more than a slightly short one.
const STEP_SAFETY: f64 = 0.8;
/// An error estimate says little about a step of a very different length.
const MOST_GROWTH: f64 = 10.0;
const MOST_SHRINKING: f64 = 0.1;
/// An error that allows more growth than this is too small to show a trend.
const TELLING_GROWTH: f64 = 2.0;
/// Newton's corrections shrink more slowly as steps grow. Steps are kept short enough for this factor.
const WANTED_CONTRACTION: f64 = 0.15;
/// The polynomials of a step are no guide to a step that is more than this many times as long.
const FURTHEST_EXTRAPOLATION: f64 = 12.0;
/// The part of its time constant over which one step can follow a transient.
const TRANSIENT_STEP: f64 = 0.5;
/// Below this, dividing by the powers of a step's length overflows.
const SHORTEST_STEP: f64 = 1e-50;
/// A step this short, relative to the time, hardly moves the clock.
const CLOCK_RESOLUTION: f64 = 64.0 * f64::EPSILON;
/// A fast transient at a late time needs some such steps. A singularity needs them without end.
const MOST_STALLED_STEPS: u32 = 2000;
/// Where the Jacobian changes over a step by more than this share of Newton's matrix, the method can only seem to
/// converge, and neither the step nor its error can be trusted.
const MOST_UNSTEADINESS: f64 = 3.0;
/// A component below this many absolute tolerances passes the other tests without a correct digit...
const FAINT: f64 = 10.0;
/// ...so it is held to a Jacobian with which one iteration gives it one.
const MOST_FAINT_UNSTEADINESS: f64 = 0.2;
/// One that falls below this many is let go, since following a root down to 0 takes steps without end.
const VANISHING: f64 = 1e-12;

/// The differential equation `state' = field(time, state)`.
pub trait StiffSystem {
    /// A value that is not finite rejects the trial step.
    fn field(&mut self, time: f64, state: &[f64], slope: &mut [f64]);

    /// In the order of the pattern's entries. One that is not finite counts as 0.
    fn jacobian(&mut self, time: f64, state: &[f64], entries: &mut [f64]);

    /// A last say on a step that met the tolerance; false halves it and tries again.
    fn accepts(&mut self, time: f64, length: f64, rows: &[f64]) -> bool;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step {
    /// In a fast transient at a late time, it may be too short to change the time when added to it.
    pub length: f64,
    pub rejections: u32,
    /// An estimate of the spectral radius of the Jacobian at the step's end.
    pub spectral_bound: f64,
}

/// The step size collapsed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Collapse {
    /// The component most to blame.
    pub component: usize,
}

/// The field and its Jacobian at one point.
#[derive(Default)]
struct Tangent {
    slope: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Tangent {
    #[inline(always)]
    fn evaluate(&mut self, system: &mut dyn StiffSystem, time: f64, state: &[f64]) {
        system.field(time, state, &mut self.slope);
        system.jacobian(time, state, &mut self.jacobian);
        self.jacobian.iter_mut().for_each(|entry| *entry = if entry.is_finite() { *entry } else { 0.0 });
    }
}

/// Why a trial step failed.
struct Rejection {
    /// The factor for the next trial's length.
    shrinking: f64,
    /// None if the system turned the step down.
    component: Option<usize>,
}

/// One thread's workspace, for systems of any size.
#[derive(Default)]
pub struct Radau {
    collocation: Collocation,
    start: Tangent,
    end: Tangent,
    radii: Vec<f64>,
    next_length: Option<f64>,
    /// The length of the step before, if there has been one since the restart, and its polynomials.
    earlier_length: Option<f64>,
    earlier_powers: Vec<[f64; DEGREE]>,
    /// The length that would have just met the tolerance in the step before, or 0.
    earlier_fitting_length: f64,
    stalled_steps: u32,
    /// The component that last limited a step.
    culprit: usize,
}

impl Radau {
    /// Forgets everything, so that results depend only on later calls. `first_length` is a hint.
    pub fn restart(&mut self, first_length: Option<f64>) {
        self.next_length = first_length.filter(|&length| length >= SHORTEST_STEP);
        (self.earlier_length, self.earlier_fitting_length) = (None, 0.0);
        (self.stalled_steps, self.culprit) = (0, 0);
    }

    /// Takes one step from `(time, state)`, of exactly `max_length`, which is finite, if it gets that far.
    ///
    /// Without a restart in between, `state` is the end of the step before, up to rounding and to shifts of components
    /// that nothing reads. `rows` gets each component's `DEGREE + 1` coefficients in the time since the step's start,
    /// lowest first.
    #[expect(clippy::too_many_arguments, reason = "callers hold each of these in a different place")]
    pub fn step(
        &mut self,
        system: &mut impl StiffSystem,
        pattern: &Pattern,
        time: f64,
        state: &[f64],
        max_length: f64,
        rtol: f64,
        atol: f64,
        rows: &mut [f64],
    ) -> Result<Step, Collapse> {
        self.dispatch(
            &mut Problem { system, pattern, time, state: &state[..pattern.size], rtol, atol },
            max_length,
            rows,
        )
    }

    fn dispatch(&mut self, problem: &mut Problem, max_length: f64, rows: &mut [f64]) -> Result<Step, Collapse> {
        let (size, entries) = (problem.pattern.size, problem.pattern.entries.len());
        if (self.start.slope.len(), self.start.jacobian.len()) != (size, entries) {
            self.resize(size, entries);
        }
        match size {
            1 => self.advance::<1>(problem, max_length, rows),
            2 => self.advance::<2>(problem, max_length, rows),
            3 => self.advance::<3>(problem, max_length, rows),
            4 => self.advance::<4>(problem, max_length, rows),
            5 => self.advance::<5>(problem, max_length, rows),
            _ => self.advance::<ANY_SIZE>(problem, max_length, rows),
        }
    }

    fn resize(&mut self, size: usize, entries: usize) {
        self.collocation.resize(size);
        for tangent in [&mut self.start, &mut self.end] {
            tangent.slope.resize(size, 0.0);
            tangent.jacobian.resize(entries, 0.0);
        }
        self.radii.resize(size, 0.0);
        self.earlier_powers.resize(size, [0.0; DEGREE]);
        self.restart(self.next_length);
    }

    fn advance<const SIZE: usize>(
        &mut self,
        problem: &mut Problem,
        max_length: f64,
        rows: &mut [f64],
    ) -> Result<Step, Collapse> {
        let size = problem.size::<SIZE>();
        let mut transient_step = f64::INFINITY;
        if self.earlier_length.is_none() {
            self.start.evaluate(problem.system, problem.time, problem.state);
            transient_step = (TRANSIENT_STEP / self.spectral_bound(problem.pattern, size)).max(SHORTEST_STEP.sqrt());
        }
        if max_length < SHORTEST_STEP {
            return Ok(self.straight_step(problem, max_length, rows));
        }
        let planned = self.next_length.unwrap_or(transient_step);
        let (mut length, mut rejections) = (planned.min(max_length), 0);
        let growth = loop {
            if length < SHORTEST_STEP {
                return Err(Collapse { component: self.culprit });
            }
            match self.attempt::<SIZE>(problem, length, rejections == 0, rows) {
                Ok(growth) => break growth,
                Err(Rejection { shrinking, component: None }) => length *= shrinking,
                Err(Rejection { shrinking, component: Some(component) }) => {
                    // A jump sets off a transient, whose error does not fall with the step until the step resolves it.
                    length = (length * shrinking).min(transient_step);
                    self.culprit = component;
                }
            }
            rejections += 1;
        };
        let is_stalled = length < max_length && length < CLOCK_RESOLUTION * problem.time.abs();
        self.stalled_steps = if is_stalled { self.stalled_steps + 1 } else { 0 };
        if self.stalled_steps > MOST_STALLED_STEPS {
            return Err(Collapse { component: self.culprit });
        }
        self.next_length = Some(match rejections {
            0 if length < planned && growth >= 1.0 => planned.max(length * growth),
            0 => length * growth,
            _ => length * growth.min(1.0),
        });
        self.earlier_length = Some(length);
        std::mem::swap(&mut self.earlier_powers, &mut self.collocation.powers);
        std::mem::swap(&mut self.start, &mut self.end);
        Ok(Step { length, rejections, spectral_bound: self.spectral_bound(problem.pattern, size) })
    }

    /// Tries one length. On success, gives the factor for the next step's.
    #[inline(always)]
    fn attempt<const SIZE: usize>(
        &mut self,
        problem: &mut Problem,
        length: f64,
        is_first_trial: bool,
        rows: &mut [f64],
    ) -> Result<f64, Rejection> {
        let size = problem.size::<SIZE>();
        let halve_for = |component| Rejection { shrinking: 0.5, component: Some(component) };
        match self.earlier_length {
            Some(earlier) if is_first_trial && length <= FURTHEST_EXTRAPOLATION * earlier => {
                self.collocation.guess_onward(&problem.state[..size], &self.earlier_powers, length / earlier);
            }
            _ => self.collocation.guess_rest(),
        }
        let contraction = self.collocation.solve::<SIZE>(problem, &self.start.jacobian, length).map_err(|failure| {
            let shrinking = (WANTED_CONTRACTION / failure.contraction).clamp(MOST_SHRINKING, 0.5);
            Rejection { shrinking, component: Some(failure.component) }
        })?;
        let worst = self.collocation.error::<SIZE>(problem, &self.start.slope[..size], length);
        let growth = STEP_SAFETY * worst.error.powf(-1.0 / (DEGREE + 1) as f64);
        if worst.error > 1.0 {
            return Err(Rejection { shrinking: growth.max(MOST_SHRINKING), component: Some(worst.component) });
        }
        self.end.evaluate(problem.system, problem.time + length, self.collocation.end(&problem.state[..size]));
        if let Some(component) = self.end.slope[..size].iter().position(|slope| !slope.is_finite()) {
            return Err(halve_for(component));
        }
        if let Some(index) = self.unsteady_entry(problem, length) {
            // Just above the foot of a root the Jacobian is vast, and only the end's can lead away from there.
            if self.end.jacobian[index] != 0.0
                && self.end.jacobian[index].abs() < 0.1 * self.start.jacobian[index].abs()
            {
                std::mem::swap(&mut self.start.jacobian, &mut self.end.jacobian);
            }
            return Err(halve_for(problem.pattern.entries[index].0));
        }
        write_rows(&problem.state[..size], &self.collocation.powers, length, rows);
        if !problem.system.accepts(problem.time, length, rows) {
            return Err(Rejection { shrinking: 0.5, component: None });
        }
        if growth < TELLING_GROWTH {
            self.culprit = worst.component;
        }
        // Gustafsson's prediction: where the fitting length has been falling, it will fall further.
        let fitting = length * growth.min(TELLING_GROWTH);
        let trend = (fitting / self.earlier_fitting_length).min(1.0);
        self.earlier_fitting_length = fitting;
        let growth = if growth < TELLING_GROWTH { growth * trend.max(0.5) } else { growth };
        Ok(growth.min(MOST_GROWTH).min((WANTED_CONTRACTION / contraction).max(1.0)))
    }

    /// An entry on the diagonal of the Jacobian that changed too much over the step.
    #[inline(always)]
    fn unsteady_entry(&self, problem: &Problem, length: f64) -> Option<usize> {
        let shift = tableau::EIGENVALUES[tableau::REAL] / length;
        problem.pattern.diagonal.iter().copied().find(|&index| {
            let (start, end) = (self.start.jacobian[index], self.end.jacobian[index]);
            let component = problem.pattern.entries[index].0;
            let (value, slope) = (problem.state[component], self.start.slope[component]);
            let allowed = match value.abs() {
                size if size >= FAINT * problem.atol => MOST_UNSTEADINESS,
                size if size < VANISHING * problem.atol && value * slope < 0.0 => f64::INFINITY,
                _ => MOST_FAINT_UNSTEADINESS,
            };
            (end - start).abs() > allowed * (shift + start.abs().min(end.abs()))
        })
    }

    #[inline(always)]
    fn spectral_bound(&mut self, pattern: &Pattern, size: usize) -> f64 {
        pattern.spectral_bound(&self.start.jacobian, &mut self.radii[..size])
    }

    /// A step too short for anything but a straight line.
    #[cold]
    fn straight_step(&mut self, problem: &Problem, length: f64, rows: &mut [f64]) -> Step {
        for ((row, &start), &slope) in rows.chunks_exact_mut(DEGREE + 1).zip(problem.state).zip(&self.start.slope) {
            row.fill(0.0);
            (row[0], row[1]) = (start, if slope.is_finite() { slope } else { 0.0 });
        }
        Step { length, rejections: 0, spectral_bound: self.spectral_bound(problem.pattern, problem.pattern.size) }
    }
}

/// Turns polynomials in the fraction of the step into polynomials in time.
#[inline(always)]
fn write_rows(state: &[f64], powers: &[[f64; DEGREE]], length: f64, rows: &mut [f64]) {
    let mut scales = [length.recip(); DEGREE];
    for index in 1..DEGREE {
        scales[index] = scales[index - 1] * scales[0];
    }
    for ((row, &start), powers) in
        rows[..state.len() * (DEGREE + 1)].chunks_exact_mut(DEGREE + 1).zip(state).zip(powers)
    {
        row[0] = start;
        for index in 0..DEGREE {
            row[index + 1] = powers[index] * scales[index];
        }
    }
}
