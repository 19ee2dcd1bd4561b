//! One trial step of a given length: finds its polynomials by Newton's method, and estimates their error.
//!
//! The parameter `SIZE` is the number of components, so that the loops of a small system unroll, or [`ANY_SIZE`].

use std::array::from_fn;

use super::dense::DenseFactors;
use super::sparse::{Layout, SparseFactors};
use super::tableau::{
    EIGENVALUES, LANES_TO_STAGES, Lanes, NODES, PROBE, REAL, STAGES, STAGES_TO_LANES, STAGES_TO_POWERS, Stages,
    difference, product, transform,
};
use super::{DEGREE, Pattern, StiffSystem};

pub const ANY_SIZE: usize = 0;

/// Past this many, a shorter step is the cheaper way to converge.
const MOST_ITERATIONS: i32 = 10;
/// The share of the tolerance left to Newton's method. Its error adds up from step to step, so it is small.
const NEWTON_SHARE: f64 = 0.03;
/// The defect at the start overstates the error of a smooth solution about this many times.
const START_OVERSTATEMENT: f64 = 5.0;

/// What stays the same through all the trials of one step.
pub struct Problem<'a> {
    pub system: &'a mut dyn StiffSystem,
    pub pattern: &'a Pattern,
    pub time: f64,
    pub state: &'a [f64],
    pub rtol: f64,
    pub atol: f64,
}

impl<'a> Problem<'a> {
    #[inline(always)]
    pub fn size<const SIZE: usize>(&self) -> usize {
        if SIZE == ANY_SIZE { self.pattern.size } else { SIZE }
    }

    #[inline(always)]
    fn layout<const SIZE: usize>(&self) -> Option<&'a Layout> {
        self.pattern.layout.as_ref().filter(|_| SIZE == ANY_SIZE)
    }

    #[inline(always)]
    fn tolerance(&self, start: f64, change: f64) -> f64 {
        self.atol + self.rtol * larger(start.abs(), (start + change).abs()) + f64::MIN_POSITIVE
    }
}

/// The largest of some errors, in units of the tolerance, and whose it is. NaN counts as infinite.
#[derive(Clone, Copy, Default)]
pub struct Worst {
    pub error: f64,
    pub component: usize,
}

impl Worst {
    #[inline(always)]
    fn include(&mut self, component: usize, error: f64) {
        let error = if error.is_nan() { f64::INFINITY } else { error };
        if error > self.error {
            *self = Self { error, component };
        }
    }
}

/// Newton's method failed.
pub struct Divergence {
    /// The factor by which the last correction grew or shrank, or 0 if that is not known.
    pub contraction: f64,
    /// The component most to blame.
    pub component: usize,
}

/// One instruction, unlike `f64::max`. It is NaN if `b` is.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[derive(Default)]
pub struct Collocation {
    /// Each component's change since the step's start, at each stage.
    changes: Vec<Stages>,
    /// The same in the eigenbasis.
    lanes: Vec<Lanes>,
    corrections: Vec<Lanes>,
    /// Each component's coefficients of θ, θ², …, where θ is the fraction of the step.
    pub powers: Vec<[f64; DEGREE]>,
    /// At the start and at the probe.
    defects: Vec<[f64; 2]>,
    /// The states handed to the field, and its values there, stage after stage.
    points: Vec<f64>,
    slopes: Vec<f64>,
    dense: DenseFactors,
    sparse: SparseFactors,
}

impl Collocation {
    pub fn resize(&mut self, size: usize) {
        for buffer in [&mut self.changes, &mut self.lanes, &mut self.corrections, &mut self.powers] {
            buffer.resize(size, [0.0; STAGES]);
        }
        self.defects.resize(size, [0.0; 2]);
        self.points.resize(size * STAGES, 0.0);
        self.slopes.resize(size * STAGES, 0.0);
    }

    /// Starts Newton's method from a state that does not move.
    pub fn guess_rest(&mut self) {
        self.changes.fill([0.0; STAGES]);
        self.lanes.fill([0.0; STAGES]);
    }

    /// Starts Newton's method from the polynomials of the step before, for a step `ratio` times as long.
    #[inline(always)]
    pub fn guess_onward(&mut self, state: &[f64], earlier: &[[f64; DEGREE]], ratio: f64) {
        for (component, (start, powers)) in state.iter().zip(earlier).enumerate() {
            let earlier_change: f64 = powers.iter().sum();
            let changes = NODES.map(|node| change_at(powers, 1.0 + ratio * node) - earlier_change);
            // Errors grow enormously outside a polynomial's step, and can swamp a small component.
            let is_plausible = changes[STAGES - 1].abs() <= 0.5 * start.abs() + 2.0 * ratio * earlier_change.abs();
            self.changes[component] = if is_plausible { changes } else { [0.0; STAGES] };
            self.lanes[component] = transform(&STAGES_TO_LANES, self.changes[component]);
        }
    }

    /// Improves the guess until it converges, and gives the factor by which the last correction shrank.
    #[inline(always)]
    pub fn solve<const SIZE: usize>(
        &mut self,
        problem: &mut Problem,
        jacobian: &[f64],
        length: f64,
    ) -> Result<f64, Divergence> {
        let inverse_length = length.recip();
        let shifts = EIGENVALUES.map(|eigenvalue| eigenvalue * inverse_length);
        match problem.layout::<SIZE>() {
            None => self.dense.factor(problem.size::<SIZE>(), problem.pattern, jacobian, shifts),
            Some(layout) if self.sparse.factor(layout, problem.pattern, jacobian, shifts) => {}
            Some(_) => return Err(Divergence { contraction: 0.0, component: 0 }),
        }
        // Rounding limits how far corrections can shrink.
        let goal = NEWTON_SHARE.max(10.0 * f64::EPSILON / problem.rtol).min(1.0);
        let mut earlier = f64::INFINITY;
        let mut iterations_left = MOST_ITERATIONS;
        loop {
            let Worst { error, component } = self
                .iterate::<SIZE>(problem, length, shifts)
                .map_err(|component| Divergence { contraction: 0.0, component })?;
            let contraction = error / earlier;
            let is_first = iterations_left == MOST_ITERATIONS;
            if error <= goal || !is_first && error * contraction <= goal * (1.0 - contraction) {
                return Ok(contraction);
            }
            iterations_left -= 1;
            let is_hopeful = error * contraction.powi(iterations_left + 1) <= goal * (1.0 - contraction);
            if !is_hopeful || contraction >= 1.0 || iterations_left == 0 {
                return Err(Divergence { contraction, component });
            }
            earlier = error;
        }
    }

    /// One iteration. Gives the size of its correction, or a component whose field is not finite.
    #[inline(always)]
    fn iterate<const SIZE: usize>(
        &mut self,
        problem: &mut Problem,
        length: f64,
        shifts: Lanes,
    ) -> Result<Worst, usize> {
        let size = problem.size::<SIZE>();
        let (state, changes, lanes) = (&problem.state[..size], &mut self.changes[..size], &mut self.lanes[..size]);
        let (points, slopes) = (&mut self.points[..size * STAGES], &mut self.slopes[..size * STAGES]);
        for component in 0..size {
            for stage in 0..STAGES {
                points[stage * size + component] = state[component] + changes[component][stage];
            }
        }
        for (stage, node) in NODES.into_iter().enumerate() {
            let range = stage * size..(stage + 1) * size;
            problem.system.field(problem.time + node * length, &points[range.clone()], &mut slopes[range]);
        }
        let corrections = &mut self.corrections[..size];
        for component in 0..size {
            let field = transform(&STAGES_TO_LANES, from_fn(|stage| slopes[stage * size + component]));
            if !field[REAL].is_finite() {
                return Err(component);
            }
            corrections[component] = difference(field, product(shifts, lanes[component]));
        }
        match problem.layout::<SIZE>() {
            None => self.dense.solve(corrections),
            Some(layout) => self.sparse.solve(layout, corrections),
        }
        let mut worst = Worst::default();
        for component in 0..size {
            let correction = transform(&LANES_TO_STAGES, corrections[component]);
            lanes[component] = from_fn(|lane| lanes[component][lane] + corrections[component][lane]);
            changes[component] = from_fn(|stage| changes[component][stage] + correction[stage]);
            let largest = correction.into_iter().fold(0.0, |largest, value| larger(largest, value.abs()));
            worst.include(component, largest / problem.tolerance(state[component], changes[component][STAGES - 1]));
        }
        if worst.error == f64::INFINITY {
            // An overflow in the solve spreads to every component. It came from the steepest.
            let steepest = (0..slopes.len()).max_by(|&a, &b| slopes[a].abs().total_cmp(&slopes[b].abs()));
            return Err(steepest.map_or(0, |index| index % size));
        }
        Ok(worst)
    }

    /// Finds the polynomials and estimates their largest error anywhere in the step.
    ///
    /// A defect is how far a polynomial's slope is from the field. Passed through `(γ/h - J)⁻¹` it becomes an error,
    /// for stiff and other components alike. That at the probe sees the error of interpolation, which stiffness does
    /// not damp. That at the start sees a transient that the nodes would step over.
    #[inline(always)]
    pub fn error<const SIZE: usize>(&mut self, problem: &mut Problem, start_slope: &[f64], length: f64) -> Worst {
        let size = problem.size::<SIZE>();
        let (state, changes, powers) = (&problem.state[..size], &self.changes[..size], &mut self.powers[..size]);
        let (point, slope, defects) = (&mut self.points[..size], &mut self.slopes[..size], &mut self.defects[..size]);
        for component in 0..size {
            powers[component] = transform(&STAGES_TO_POWERS, changes[component]);
            point[component] = state[component] + change_at(&powers[component], PROBE);
        }
        problem.system.field(problem.time + PROBE * length, point, slope);
        let inverse_length = length.recip();
        for component in 0..size {
            if !slope[component].is_finite() {
                return Worst { error: f64::INFINITY, component };
            }
            let at_start = (start_slope[component] - powers[component][0] * inverse_length) / START_OVERSTATEMENT;
            let at_probe = slope[component] - slope_at(&powers[component], PROBE) * inverse_length;
            // A field may be singular at the start and still have an integral, as log(time) does.
            defects[component] = [if at_start.is_finite() { at_start } else { 0.0 }, at_probe];
        }
        match problem.layout::<SIZE>() {
            None => self.dense.solve_real(defects),
            Some(layout) => (0..2).for_each(|column| self.sparse.solve_real(layout, defects, column)),
        }
        let mut worst = Worst::default();
        for (component, [at_start, at_probe]) in defects.iter().enumerate() {
            let tolerance = problem.tolerance(state[component], changes[component][STAGES - 1]);
            worst.include(component, larger(at_start.abs(), at_probe.abs()) / tolerance);
        }
        worst
    }

    /// The state at the step's end.
    #[inline(always)]
    pub fn end(&mut self, state: &[f64]) -> &[f64] {
        for ((end, start), changes) in self.points.iter_mut().zip(state).zip(&self.changes) {
            *end = start + changes[STAGES - 1];
        }
        &self.points[..state.len()]
    }
}

#[inline(always)]
fn change_at(powers: &[f64; DEGREE], fraction: f64) -> f64 {
    powers.iter().rev().fold(0.0, |sum, coefficient| (sum + coefficient) * fraction)
}

#[inline(always)]
fn slope_at(powers: &[f64; DEGREE], fraction: f64) -> f64 {
    (0..DEGREE).rev().fold(0.0, |sum, index| sum * fraction + (index + 1) as f64 * powers[index])
}
