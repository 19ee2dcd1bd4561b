//! Tests whether two samples have the same law: one number at a time, and pooled over the models of a family.

use crate::compare::Verdict;

/// Chance alone exceeds this many standard errors once in two million comparisons.
const MOST_STANDARD_ERRORS: f64 = 5.0;
/// Pooled comparisons are few, so they can be stricter: once in 150,000.
const MOST_POOLED_STANDARD_ERRORS: f64 = 4.5;
/// A bound on the oracle's error of integration, relative to 1 plus the mean. It matters only for results that hardly
/// vary.
const ROUGH_BIAS: f64 = 1e-3;
/// A result is pooled only if its standard deviation is this many times that bound.
const LEAST_POOLED_SPREAD: f64 = 30.0;

/// Compares the means of two samples, and how often they are below each quartile.
pub fn same_law(name: &str, found: &[f64], expected: &[f64]) -> Verdict {
    same_mean(found, expected, |value| value).map_err(|means| format!("the mean of {name} is {means}"))?;
    let mut sorted = found.to_vec();
    sorted.sort_by(f64::total_cmp);
    (1..4).map(|quarters| sorted[sorted.len() * quarters / 4]).try_for_each(|quartile| {
        // The ramp keeps small errors from moving a whole atom across the quartile.
        let is_below = |value: f64| ((quartile - value) / (0.05 * (1.0 + quartile.abs()))).clamp(-1.0, 1.0);
        same_mean(found, expected, is_below).map_err(|means| format!("{name} < {quartile} scores {means}"))
    })
}

/// Finds a small bias that many results or models share, by Stouffer's sum of z-scores. The models' samples must be
/// independent of one another.
#[derive(Debug, Default)]
pub struct PooledTest {
    z_scores: Vec<f64>,
}

impl PooledTest {
    /// Adds one model, with the two samples of each of its results. Those of one trajectory are correlated, so they are
    /// standardised and summed to one score first.
    pub fn add(&mut self, results: &[[Vec<f64>; 2]]) {
        let mut scores = [Vec::new(), Vec::new()];
        for samples in results {
            let (mean, variance) = mean_and_variance(&samples.concat());
            if variance.sqrt() > LEAST_POOLED_SPREAD * ROUGH_BIAS * (1.0 + mean.abs()) {
                for (scores, sample) in scores.iter_mut().zip(samples) {
                    scores.resize(sample.len(), 0.0);
                    scores.iter_mut().zip(sample).for_each(|(score, value)| *score += (value - mean) / variance.sqrt());
                }
            }
        }
        let ([found, expected], std_error) = means_and_std_error(&scores[0], &scores[1]);
        // Results may cancel, as two that have a constant sum do, and then only errors of integration are left.
        if mean_and_variance(&scores[0]).1 > 0.1 {
            self.z_scores.push((found - expected) / std_error);
        }
    }

    pub fn verdict(&self) -> Verdict {
        let pooled = self.z_scores.iter().sum::<f64>() / (self.z_scores.len().max(1) as f64).sqrt();
        match pooled.abs() <= MOST_POOLED_STANDARD_ERRORS {
            true => Ok(()),
            false => Err(format!("{pooled:+.1} standard errors off in all, and {:+.1?} by model", self.z_scores)),
        }
    }
}

fn same_mean(found: &[f64], expected: &[f64], statistic: impl Fn(f64) -> f64) -> Verdict {
    let [found, expected] = [found, expected].map(|sample| Vec::from_iter(sample.iter().copied().map(&statistic)));
    let ([found, expected], std_error) = means_and_std_error(&found, &expected);
    let room = MOST_STANDARD_ERRORS * std_error + ROUGH_BIAS * (1.0 + expected.abs());
    match (found - expected).abs() <= room {
        true => Ok(()),
        false => Err(format!("{found}, not {expected}, give or take {room}")),
    }
}

/// The means of two samples, and the standard error of their difference.
fn means_and_std_error(first: &[f64], second: &[f64]) -> ([f64; 2], f64) {
    let [(first_mean, first_variance), (second_mean, second_variance)] = [first, second].map(mean_and_variance);
    // The larger variance, since the smaller sample may have missed a rare value.
    let variance = first_variance.max(second_variance) * (1.0 / first.len() as f64 + 1.0 / second.len() as f64);
    ([first_mean, second_mean], variance.sqrt())
}

fn mean_and_variance(sample: &[f64]) -> (f64, f64) {
    let mean = sample.iter().sum::<f64>() / sample.len() as f64;
    (mean, sample.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / sample.len() as f64)
}
