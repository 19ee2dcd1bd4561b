//! The derivative of a mean in a parameter, from differences between trajectories that share their random numbers.

use std::sync::atomic::AtomicBool;

use super::{Estimate, Estimator, Moments, Place, Shape, Simulate, Support, Tally};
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
}

/// Runs each trajectory at every point of a stencil. Its outcomes are for [`Slope::of`].
pub struct Differences<'a, W> {
    stencil: &'a Stencil,
    /// For each point, its worker and the places of the values there.
    points: Vec<(W, &'a [Place])>,
    outcome: Outcome,
}

impl<'a, W> Differences<'a, W> {
    pub fn new(stencil: &'a Stencil, points: Vec<(W, &'a [Place])>) -> Self {
        let measures = vec![0.0; COLUMNS * points[0].1.len()];
        Self { stencil, points, outcome: Outcome { measures, ..Outcome::default() } }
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
        for (point, (worker, places)) in self.points.iter_mut().enumerate() {
            let outcome = worker.simulate(seed, trajectory, interrupt, None)?;
            for (columns, place) in self.outcome.measures.as_chunks_mut::<COLUMNS>().0.iter_mut().zip(*places) {
                let value = match *place {
                    Place::Measure(index) => outcome.measures[index],
                    Place::Final(index) => outcome.finals.raw[index],
                    Place::Firings(index) => outcome.firings.raw[index],
                };
                if point == 0 {
                    *columns = [0.0, 0.0, 0.0, value];
                }
                // The weights add up to 0, so equal values give exactly that.
                let [slope, bias, has_moved, first] = columns;
                *slope += self.stencil.slope[point] * (value - *first);
                *bias += self.stencil.bias[point] * (value - *first);
                *has_moved = has_moved.max(f64::from(value != *first));
            }
        }
        Ok(&self.outcome)
    }

    fn work(&mut self) -> Work {
        let mut total = Work::default();
        self.points.iter_mut().for_each(|(worker, _)| total += worker.work());
        total
    }
}

pub struct Slope {
    /// Its interval allows for the bias of the step and for the error of integration.
    pub estimate: Estimate,
    /// Whether that bias is lost in the other errors. If not, the step is too long or the mean has no derivative.
    pub is_settled: bool,
}

/// What the errors of a [`Slope`] depend on.
pub struct Trial<'a> {
    pub stencil: &'a Stencil,
    pub step: f64,
    pub estimator: Estimator,
    /// The relative error of a value.
    pub tolerance: f64,
}

impl Slope {
    /// The shape of the outcomes of [`Differences`] of so many values.
    pub fn shape(values: usize) -> Shape {
        Shape { measures: COLUMNS * values, variables: 0, events: 0, functionals: 0 }
    }

    /// That of one value, from a tally of [`Differences`]. `support` is the value's own.
    pub fn of(tally: &Tally, index: usize, support: Support, trial: &Trial) -> Self {
        let [slope, bias, moved, values]: &[Moments; COLUMNS] = &tally.measures.as_chunks().0[index];
        let per_step = trial.estimator.estimate_in(slope, Support::Unknown);
        let [bias, moved, value] = [bias, moved, values].map(|moments| moments.mean().unwrap_or(0.0));
        let gain: f64 = trial.stencil.slope.iter().map(|weight| weight.abs() / 2.0).sum();
        let integration = gain * trial.tolerance * value.abs();
        let is_seldom_moved = tally.trajectories > 1 && moved * (tally.trajectories as f64) < FEW_MOVES;
        let seen = values.range().map_or(0.0, |[low, high]| high - low);
        let jump = support.room_around(value).map_or(seen, |[below, above]| seen.max(below + above));
        let unseen = if is_seldom_moved { gain * jump * trial.estimator.unseen() } else { 0.0 };
        let margin = bias.abs() + integration + unseen;
        let (mean, noise) = (per_step.mean.unwrap_or(0.0), per_step.std_error.unwrap_or(0.0) + unseen);
        let scaled = |value: Option<f64>| value.map(|value| value / trial.step);
        // One trajectory has no spread, but if chance cannot move it, the other errors are all that there are.
        let interval = per_step.interval.or(per_step.mean.filter(|_| support == Support::Fixed).map(|mean| [mean; 2]));
        Self {
            estimate: Estimate {
                // Moves that cancel leave only the rounding of the weights.
                mean: scaled(per_step.mean.map(|mean| if mean.abs() < CANCELLED * noise { 0.0 } else { mean })),
                std_dev: scaled(per_step.std_dev),
                std_error: scaled(per_step.std_error),
                interval: interval.map(|[low, high]| [low - margin, high + margin].map(|end| end / trial.step)),
            },
            is_settled: bias.abs() <= noise.max(integration).max(SMALL_BIAS * mean.abs()),
        }
    }
}
