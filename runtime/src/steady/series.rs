//! Tests whether the batches of some replications look like draws from one settled process.

use std::ops::Range;

use crate::ensemble::{Estimator, Moments};

/// Neighbouring batches may be this much correlated. A batch then spans several relaxation times, and the warm-up,
/// which is at least two batches, leaves a bias far below the error.
const MOST_CORRELATION: f64 = 0.2;
/// The variance of the replications' means, over what their own batches would explain. Chance alone keeps it
/// below the first of these. Above the second, any slow drifting apart would have shown in the correlation.
const ALIKE: f64 = 3.0;
const APART: f64 = 20.0;
/// The spread must come from about this many batches, or replications, before it can be trusted.
const FEWEST_CARRIERS: f64 = 12.0;

/// What the batches after the warm-up are like.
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

/// One value for each batch of each replication.
pub struct Series {
    pub batches: usize,
    /// Replication by replication.
    pub values: Vec<f64>,
    /// Differences up to this may be numerical error.
    pub noise: f64,
}

impl Series {
    fn replications(&self) -> impl Iterator<Item = &[f64]> + Clone {
        self.values.chunks(self.batches)
    }

    /// Whether the second half of the warm-up already agrees with what follows, and that with itself.
    pub fn has_warmed_up(&self, warm_up: usize, estimator: Estimator) -> bool {
        let (middle, end) = (warm_up.midpoint(self.batches), self.batches);
        self.agree(warm_up / 2..warm_up, warm_up..end, estimator) && self.agree(warm_up..middle, middle..end, estimator)
    }

    fn agree(&self, early: Range<usize>, late: Range<usize>, estimator: Estimator) -> bool {
        let mut differences = Moments::default();
        self.replications()
            .for_each(|values| differences.add(mean(&values[early.clone()]) - mean(&values[late.clone()])));
        estimator.estimate(&differences).interval.is_some_and(|[low, high]| low <= self.noise && high >= -self.noise)
    }

    /// For a series that has warmed up.
    pub fn shape(&self, warm_up: usize) -> Shape {
        let kept = self.replications().map(|values| &values[warm_up..]);
        let means: Vec<f64> = kept.clone().map(mean).collect();
        let (overall, batches) = (mean(&means), (self.batches - warm_up) as f64);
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
        let excess = between * batches / (squares / (count * (batches - 1.0)));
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
