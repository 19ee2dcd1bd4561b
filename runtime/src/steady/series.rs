//! Tests whether the windows of some replications look like draws from one settled process.

use std::ops::Range;

use crate::ensemble::{Estimator, Moments};

/// Neighbouring windows may be this much correlated. A window then spans several relaxation times, and the warm-up,
/// which is at least two windows, leaves a bias far below the error.
const MOST_CORRELATION: f64 = 0.2;
/// The variance of the replications' means, over what their own windows would explain. Chance alone keeps it
/// below the first of these. Above the second, any slow drifting apart would have shown in the correlation.
const ALIKE: f64 = 3.0;
const APART: f64 = 20.0;
/// The spread must come from about this many windows, or replications, before it can be trusted.
const FEWEST_CARRIERS: f64 = 12.0;

/// What the windows after the warm-up are like.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// The early ones differ from the late ones.
    Drifting,
    /// Each is much like the one before, so they are short beside the process's memory.
    Wandering,
    /// All have one value.
    Constant,
    /// A few carry all the variation.
    Sparse,
    Settled,
    /// Each replication has settled, but not all to one value. `is_sparse` if only a few differ.
    Split {
        is_sparse: bool,
    },
}

/// One value for each window of each replication.
pub struct Series {
    pub windows: usize,
    /// Replication by replication.
    pub values: Vec<f64>,
    /// Differences up to this may be numerical error.
    pub noise: f64,
}

impl Series {
    fn replications(&self) -> impl Iterator<Item = &[f64]> + Clone {
        self.values.chunks(self.windows)
    }

    /// Whether the second half of the warm-up already agrees with what follows, and that with itself.
    pub fn has_warmed_up(&self, warm_up: usize, judge: Estimator) -> bool {
        let (middle, end) = (warm_up.midpoint(self.windows), self.windows);
        self.agree(warm_up / 2..warm_up, warm_up..end, judge) && self.agree(warm_up..middle, middle..end, judge)
    }

    fn agree(&self, early: Range<usize>, late: Range<usize>, judge: Estimator) -> bool {
        let mut differences = Moments::default();
        self.replications()
            .for_each(|values| differences.add(mean(&values[early.clone()]) - mean(&values[late.clone()])));
        judge.estimate(&differences).interval.is_some_and(|[low, high]| low <= self.noise && high >= -self.noise)
    }

    /// For a series that has warmed up.
    pub fn shape(&self, warm_up: usize) -> Shape {
        let kept = self.replications().map(|values| &values[warm_up..]);
        let means: Vec<f64> = kept.clone().map(mean).collect();
        let (overall, windows) = (mean(&means), (self.windows - warm_up) as f64);
        let widest = kept.clone().flatten().fold(0.0, |widest, value| (value - overall).abs().max(widest));
        if widest <= self.noise {
            return Shape::Constant;
        }
        // In units of the widest deviation, fourth powers neither overflow nor vanish.
        let deviation = |value: &f64, center: f64| (value - center) / widest;
        let (mut squares, mut steps, mut is_flat) = (0.0, 0.0, true);
        for (values, &own) in kept.clone().zip(&means) {
            is_flat &= values.iter().all(|value| (value - own).abs() <= self.noise);
            squares += values.iter().map(|value| deviation(value, own).powi(2)).sum::<f64>();
            steps += values.windows(2).map(|pair| deviation(&pair[1], pair[0]).powi(2)).sum::<f64>();
        }
        // By von Neumann's ratio, which has no bias from each replication's mean being estimated.
        let is_correlated = !is_flat && 1.0 - steps / (2.0 * squares) > MOST_CORRELATION;
        let count = means.len() as f64;
        let between = means.iter().map(|own| deviation(own, overall).powi(2)).sum::<f64>() / (count - 1.0);
        let excess = between * windows / (squares / (count * (windows - 1.0)));
        if excess > APART && !is_correlated {
            Shape::Split { is_sparse: carriers(means.iter().map(|own| deviation(own, overall))) < FEWEST_CARRIERS }
        } else if carriers(kept.flatten().map(|value| deviation(value, overall))) < FEWEST_CARRIERS {
            Shape::Sparse
        } else if is_correlated || excess > ALIKE {
            Shape::Wandering
        } else {
            Shape::Settled
        }
    }
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// How many deviations carry the variance: k, if k are equal and the rest are 0.
fn carriers(deviations: impl Iterator<Item = f64>) -> f64 {
    let (squares, fourths) =
        deviations.fold((0.0, 0.0), |(squares, fourths), it| (squares + it * it, fourths + it.powi(4)));
    squares * squares / fourths
}
