//! Goes through the finished levels many times over, and reduces those independent estimates to one with an interval.

use super::Levels;
use super::population::Population;
use super::trial::TrialRunner;
use crate::ensemble::{Estimate, Estimator, Moments};
use crate::trajectory::Halt;

/// No stage has fewer trials than this.
const FEWEST_TRIALS: f64 = 64.0;

/// How many trials each stage of a replication gets.
#[derive(Clone, PartialEq)]
pub struct Effort(Vec<u64>);

impl Effort {
    /// The cheapest for a relative variance, were all the states at a level equally promising.
    pub fn for_variance(levels: &Levels, variance: f64) -> Self {
        let spread = |share: f64| ((1.0 - share) / share).sqrt();
        let unit = levels.shares.iter().map(|&share| spread(share)).sum::<f64>() / variance;
        let trials = levels.shares.iter().enumerate().map(|(position, &share)| {
            let room =
                if position < levels.thresholds.len() { levels.most_states() as f64 / share } else { f64::INFINITY };
            (unit * spread(share)).min(room).max(FEWEST_TRIALS).ceil() as u64
        });
        Self(trials.collect())
    }

    pub fn trials(&self) -> u64 {
        self.0.iter().sum()
    }

    /// One unbiased estimate of the probability.
    pub fn replicate(&self, levels: &[f64], seed: u64, number: u64, runner: &mut TrialRunner) -> Result<f64, Halt> {
        let (mut population, mut arrived) = (Population::START, 0.0);
        for (position, &trials) in self.0.iter().enumerate() {
            let stage = population.stage(seed, number, position, trials);
            let harvest = stage.run(0..trials, levels.get(position).copied(), runner)?;
            arrived += harvest.arrived;
            let Some(next) = Population::of(harvest.survivors, runner.horizon()) else { break };
            population = next;
        }
        Ok(arrived)
    }
}

/// The replications so far. Those of one effort are a group, and each counts in proportion to its trials.
#[derive(Default)]
pub struct Sample {
    groups: Vec<Group>,
}

struct Group {
    trials: u64,
    count: u64,
    moments: Moments,
}

impl Sample {
    pub fn add(&mut self, effort: &Effort, estimate: f64) {
        if self.groups.last().is_none_or(|group| group.trials != effort.trials()) {
            self.groups.push(Group { trials: effort.trials(), count: 0, moments: Moments::default() });
        }
        let group = self.groups.last_mut().expect("there is one now");
        group.count += 1;
        group.moments.add(estimate);
    }

    pub fn count(&self) -> u64 {
        self.groups.iter().map(|group| group.count).sum()
    }

    pub fn trials(&self) -> u64 {
        self.groups.iter().map(|group| group.count * group.trials).sum()
    }

    /// Whether the latest replications differ by more than their mean. A few then carry the estimate, and their
    /// spread is a poor guide to its error.
    pub fn is_erratic(&self) -> bool {
        self.groups
            .last()
            .and_then(|group| group.moments.std_dev().zip(group.moments.mean()))
            .is_some_and(|(spread, mean)| spread >= mean)
    }

    pub fn estimate(&self, confidence: f64) -> Estimate {
        let weight = |group: &Group| group.trials as f64 / self.trials() as f64;
        let own_mean = |group: &Group| group.moments.mean().unwrap_or(0.0);
        let mean: f64 = self.groups.iter().map(|group| group.count as f64 * weight(group) * own_mean(group)).sum();
        let mut estimate =
            Estimate { mean: (self.count() > 0).then_some(mean), std_dev: None, std_error: None, interval: None };
        let count = 1.0 / self.groups.iter().map(|group| group.count as f64 * weight(group).powi(2)).sum::<f64>();
        let Some(reach) = Estimator::new(count.round() as u64, confidence).reach().filter(|_| mean > 0.0) else {
            return estimate;
        };
        // Relative to the mean, since the square of a very small probability would underflow.
        let squares = self.groups.iter().map(|group| {
            let (within, between) = (group.moments.std_dev().unwrap_or(0.0) / mean, own_mean(group) / mean - 1.0);
            weight(group).powi(2) * ((group.count - 1) as f64 * within.powi(2) + group.count as f64 * between.powi(2))
        });
        let error = mean * (squares.sum::<f64>() * count / (count - 1.0)).sqrt();
        // Even if every trial succeeded, a failure may have been missed.
        let unseen = mean * (1.0 - (0.5 * (1.0 - confidence)).powf(1.0 / self.trials() as f64));
        (estimate.std_dev, estimate.std_error) = (Some(error * count.sqrt()), Some(error));
        estimate.interval =
            Some([(mean - (reach * error).max(unseen)).max(0.0), (mean + reach * error).min(mean.max(1.0))]);
        estimate
    }
}
