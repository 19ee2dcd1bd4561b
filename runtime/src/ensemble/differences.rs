//! The derivative of a mean in a parameter, from differences between trajectories that share their random numbers.

use std::ops::Range;
use std::sync::atomic::AtomicBool;

use super::{Accumulator, Estimate, Estimator, Moments, Observable, Sampling, Shape, Simulate, Support};
use crate::{Halt, Observer, Outcome, Work};

/// With fewer trajectories than this in which a value moved, their spread says little.
const FEW_MOVES: f64 = 30.0;
/// A bias of this share of the derivative is not worth a shorter step.
const SMALL_BIAS: f64 = 1e-4;
/// A derivative below this share of its noise is 0.
const CANCELLED: f64 = 1e-12;
/// For each value: its slope, the bias of a cruder slope, whether it moved, and its value at the first point.
const COLUMNS: usize = 4;

/// A formula of finite differences.
pub struct Stencil {
    /// The points, in steps from the one at which the derivative is wanted.
    pub offsets: &'static [f64],
    slope: &'static [f64],
    /// The slope, less that of the formula of the next lower order.
    bias: &'static [f64],
}

impl Stencil {
    /// Richardson's extrapolation from a whole step and half of one: central, then to each side for a parameter at the
    /// end of its range.
    pub const SMOOTH: [Self; 3] = [
        Self {
            offsets: &[-1.0, -0.5, 0.5, 1.0],
            slope: &[1.0 / 6.0, -4.0 / 3.0, 4.0 / 3.0, -1.0 / 6.0],
            bias: &[1.0 / 6.0, -1.0 / 3.0, 1.0 / 3.0, -1.0 / 6.0],
        },
        Self { offsets: &[0.0, 0.5, 1.0], slope: &[-3.0, 4.0, -1.0], bias: &[-1.0, 2.0, -1.0] },
        Self { offsets: &[0.0, -0.5, -1.0], slope: &[3.0, -4.0, 1.0], bias: &[1.0, -2.0, 1.0] },
    ];
    /// Plain differences, for a parameter that has whole values only.
    pub const WHOLE: [Self; 3] = [
        Self { offsets: &[-1.0, 1.0], slope: &[-0.5, 0.5], bias: &[0.0; 2] },
        Self { offsets: &[0.0, 1.0], slope: &[-1.0, 1.0], bias: &[0.0; 2] },
        Self { offsets: &[0.0, -1.0], slope: &[1.0, -1.0], bias: &[0.0; 2] },
    ];

    /// Adds a value at one point to its columns. The points must come in order.
    fn add(&self, point: usize, value: f64, columns: &mut [f64; COLUMNS]) {
        if point == 0 {
            *columns = [0.0, 0.0, 0.0, value];
        }
        // The weights add up to 0, so equal values give exactly that.
        let [slope, bias, has_moved, first] = columns;
        *slope += self.slope[point] * (value - *first);
        *bias += self.bias[point] * (value - *first);
        *has_moved = has_moved.max(f64::from(value != *first));
    }
}

/// Runs each trajectory at every point of a stencil. Its outcomes are for [`FiniteDifference::of`].
pub struct Differences<'a, W> {
    stencil: &'a Stencil,
    /// For each point, its worker and where its outcomes have the values.
    points: Vec<(W, &'a [Observable])>,
    /// The columns of each value, for each trajectory of a batch in turn.
    rows: Vec<[f64; COLUMNS]>,
    outcome: Outcome,
}

impl<'a, W> Differences<'a, W> {
    pub fn new(stencil: &'a Stencil, points: Vec<(W, &'a [Observable])>) -> Self {
        Self { stencil, points, rows: Vec::new(), outcome: Outcome::default() }
    }
}

impl<W: Simulate> Simulate for Differences<'_, W> {
    fn simulate(
        &mut self,
        seed: u64,
        trajectory: u64,
        interrupt: &AtomicBool,
        _: Option<&mut dyn Observer>,
    ) -> Result<&Outcome, Halt> {
        self.simulate_batch(seed, trajectory..trajectory + 1, interrupt, &Sampling::default(), &mut |_, _| {})?;
        Ok(&self.outcome)
    }

    fn lanes(&self) -> u64 {
        self.points.iter().map(|(worker, _)| worker.lanes()).max().unwrap_or(1)
    }

    /// Its outcomes have no variables, so there is nothing to sample.
    fn simulate_batch(
        &mut self,
        seed: u64,
        mut trajectories: Range<u64>,
        interrupt: &AtomicBool,
        _: &Sampling,
        sink: &mut dyn FnMut(&Outcome, &[f64]),
    ) -> Result<(), Halt> {
        let (values, mut result) = (self.points[0].1.len(), Ok(()));
        self.rows.resize(values * (trajectories.end - trajectories.start) as usize, [0.0; COLUMNS]);
        for (point, (worker, observables)) in self.points.iter_mut().enumerate() {
            let mut finished = 0;
            let mut add = |outcome: &Outcome, _: &[f64]| {
                for (columns, observable) in self.rows[finished * values..].iter_mut().zip(*observables) {
                    self.stencil.add(point, observable.value_in(outcome), columns);
                }
                finished += 1;
            };
            if let Err(halt) =
                worker.simulate_batch(seed, trajectories.clone(), interrupt, &Sampling::default(), &mut add)
            {
                // The other points run only up to here, where they may halt sooner.
                (trajectories.end, result) = (trajectories.start + finished as u64, Err(halt));
            }
        }
        for row in 0..(trajectories.end - trajectories.start) as usize {
            self.outcome.measures.clear();
            self.outcome.measures.extend_from_slice(self.rows[row * values..][..values].as_flattened());
            sink(&self.outcome, &[]);
        }
        result
    }

    fn work(&mut self) -> Work {
        let mut total = Work::default();
        self.points.iter_mut().for_each(|(worker, _)| total += worker.work());
        total
    }
}

pub struct FiniteDifference {
    /// Its interval allows for the bias of the step and for the error of integration.
    pub estimate: Estimate,
    /// Whether that bias is lost in the other errors. If not, the step is too long or the mean has no derivative.
    pub is_settled: bool,
}

/// What the errors of a [`FiniteDifference`] depend on.
pub struct DifferenceScheme<'a> {
    pub stencil: &'a Stencil,
    pub step: f64,
    pub estimator: Estimator,
    /// The relative error of a value.
    pub tolerance: f64,
}

impl FiniteDifference {
    /// The shape of the outcomes of [`Differences`] of so many values.
    pub fn shape(values: usize) -> Shape {
        Shape { measures: COLUMNS * values, variables: 0, events: 0, functionals: 0 }
    }

    /// That of one value, from an accumulator of [`Differences`]. `support` is the value's own.
    pub fn of(accumulator: &Accumulator, index: usize, support: Support, scheme: &DifferenceScheme) -> Self {
        let [slope, bias, moved, values]: &[Moments; COLUMNS] = &accumulator.measures.as_chunks().0[index];
        let per_step = scheme.estimator.estimate_in(slope, Support::Unknown);
        let [bias, moved, value] = [bias, moved, values].map(|moments| moments.mean().unwrap_or(0.0));
        let gain: f64 = scheme.stencil.slope.iter().map(|weight| weight.abs() / 2.0).sum();
        let integration = gain * scheme.tolerance * value.abs();
        let is_seldom_moved = accumulator.trajectories > 1 && moved * (accumulator.trajectories as f64) < FEW_MOVES;
        let seen = values.range().map_or(0.0, |[low, high]| high - low);
        let jump = support.room_around(value).map_or(seen, |[below, above]| seen.max(below + above));
        let unseen = if is_seldom_moved { gain * jump * scheme.estimator.unseen() } else { 0.0 };
        let margin = bias.abs() + integration + unseen;
        let (mean, noise) = (per_step.mean.unwrap_or(0.0), per_step.std_error.unwrap_or(0.0) + unseen);
        let scaled = |value: Option<f64>| value.map(|value| value / scheme.step);
        // One trajectory has no spread, but if chance cannot move it, the other errors are all that there are.
        let interval = per_step.interval.or(per_step.mean.filter(|_| support == Support::Fixed).map(|mean| [mean; 2]));
        Self {
            estimate: Estimate {
                // Moves that cancel leave only the rounding of the weights.
                mean: scaled(per_step.mean.map(|mean| if mean.abs() < CANCELLED * noise { 0.0 } else { mean })),
                std_dev: scaled(per_step.std_dev),
                std_error: scaled(per_step.std_error),
                interval: interval.map(|[low, high]| [low - margin, high + margin].map(|end| end / scheme.step)),
            },
            is_settled: bias.abs() <= noise.max(integration).max(SMALL_BIAS * mean.abs()),
        }
    }
}
