//! Estimates the probability that a rare condition comes to hold before the horizon, by splitting.
//!
//! An `importance` function measures how near a trajectory is. A `pilot` run cuts its range into levels. Each of the
//! `replications` then goes from level to level with a fixed number of trials, and each `trial` starts from the
//! `population` of states in which the level before was reached. The levels and the numbers of trials are settled
//! before a replication starts, so each is unbiased whatever the importance function.

mod causes;
mod importance;
mod offers;
mod pilot;
mod population;
mod replications;
mod splitting_model;
mod trial;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

use hypec_model::{ExprId, Model};
use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::ensemble::Estimate;
use crate::threads::Watch;
use crate::{CodeCache, Fault, Halt, Refusal, Settings};
use pilot::Pilot;
use replications::{Effort, Sample};
use splitting_model::SplittingModel;
use trial::TrialRunner;

/// The states at one level of one replication take no more memory than this.
const POPULATION_BYTES: usize = 32 << 20;
/// Student's interval needs about this many estimates to forgive their skew.
const FEWEST_REPLICATIONS: u64 = 32;
/// The relative variance that a replication is planned for lies in this range. Larger replications only take memory,
/// and smaller ones are skewed.
const LEAST_VARIANCE: f64 = 0.02;
const MOST_VARIANCE: f64 = 0.25;
/// A round adds at least the first share of the trials so far, and at most the second.
const SMALLEST_ROUND: f64 = 0.125;
const LARGEST_ROUND: f64 = 1.0;

/// Expressions of the model, which may read its variables, `time` and `enabled`.
#[derive(Clone, Copy, Debug)]
pub struct Question {
    pub condition: ExprId,
    /// Derived from the condition if there is none.
    pub importance: Option<ExprId>,
}

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub seed: u64,
    pub threads: usize,
    /// The half-width that is wanted, as a share of the estimate.
    pub precision: f64,
    pub confidence: f64,
    pub patience: Duration,
}

/// What the pilot found.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels {
    /// In rising order.
    pub thresholds: Vec<f64>,
    /// For each level, and last for the condition if that was reached, the share of trials from below that get there.
    pub shares: Vec<f64>,
    /// The highest importance of a trial that did not reach the condition.
    pub highest: f64,
    /// Rough probabilities: of reaching the last level, and of reaching the condition.
    pub weight: f64,
    pub arrived: f64,
    /// Whether any trial reached the condition.
    pub was_reached: bool,
    /// Whether the importance gave no level, although one was needed, or cannot give any.
    pub is_flat: bool,
    trials: u64,
    state_bytes: usize,
}

impl Levels {
    fn new() -> Self {
        let (thresholds, shares, highest) = (Vec::new(), Vec::new(), f64::NEG_INFINITY);
        Self {
            thresholds,
            shares,
            highest,
            weight: 1.0,
            arrived: 0.0,
            was_reached: false,
            is_flat: false,
            trials: 0,
            state_bytes: 1,
        }
    }

    pub fn is_complete(&self) -> bool {
        self.shares.len() > self.thresholds.len()
    }

    fn most_states(&self) -> u64 {
        (POPULATION_BYTES / self.state_bytes) as u64
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// Has no mean without a replication, and no interval unless one reached the condition.
    pub estimate: Estimate,
    pub is_precise: bool,
    /// Whether a few replications carry the estimate.
    pub is_erratic: bool,
    pub replications: u64,
    /// With those of the pilot.
    pub trials: u64,
    pub levels: Levels,
    pub ending: Ending,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// The estimate is precise, or the pilot has given up.
    Finished,
    OutOfTime,
    Interrupted,
    /// There is no replication if it was in the pilot.
    Fault {
        replication: Option<u64>,
        fault: Fault,
    },
}

/// A model that is compiled for one question.
pub struct Rare {
    splitting: SplittingModel,
}

impl Rare {
    pub fn new(model: &Model, question: Question, settings: Settings, cache: &CodeCache) -> Result<Self, Refusal> {
        Ok(Self { splitting: SplittingModel::new(model, question, settings, cache)? })
    }

    pub fn noise_step(&self) -> Option<f64> {
        self.splitting.simulator.noise_step()
    }

    pub fn compile_seconds(&self) -> f64 {
        self.splitting.simulator.compile_seconds()
    }

    /// Simulates until the goal is met or given up. `progress` is called on the calling thread, many times a second.
    /// Fails only if the system refuses threads.
    pub fn estimate(
        &self,
        goal: &Goal,
        interrupt: &AtomicBool,
        progress: impl FnMut(&Report),
    ) -> std::io::Result<Report> {
        let watch = Watch::start(goal.threads, goal.patience, interrupt)?;
        let cancel = AtomicBool::new(interrupt.load(Ordering::Relaxed));
        let (mut levels, mut sample, mut halt) = (Levels::new(), Sample::default(), None);
        let blank = Report::new(&levels, &sample, goal);
        watch.over(&cancel, blank, progress, |sender| {
            halt = self.run(goal, &mut levels, &mut sample, &cancel, |report| _ = sender.send(report)).err();
        });
        let ending = match halt {
            None => Ending::Finished,
            Some(Halt::Fault(fault)) => {
                Ending::Fault { replication: levels.is_complete().then(|| sample.count()), fault }
            }
            Some(Halt::Interrupted) if interrupt.load(Ordering::Relaxed) => Ending::Interrupted,
            Some(Halt::Interrupted) => Ending::OutOfTime,
        };
        Ok(Report { ending, ..Report::new(&levels, &sample, goal) })
    }

    fn run(
        &self,
        goal: &Goal,
        levels: &mut Levels,
        sample: &mut Sample,
        cancel: &AtomicBool,
        publish: impl Fn(Report),
    ) -> Result<(), Halt> {
        let pilot = Pilot { splitting: &self.splitting, seed: goal.seed, cancel };
        pilot.explore(levels, |levels| publish(Report::new(levels, sample, goal)))?;
        if !levels.is_complete() {
            return Ok(());
        }
        // A half-width is about two standard errors.
        let mut variance =
            (FEWEST_REPLICATIONS as f64 * (0.5 * goal.precision).powi(2)).clamp(LEAST_VARIANCE, MOST_VARIANCE);
        let (mut effort, mut count) = (Effort::for_variance(levels, variance), FEWEST_REPLICATIONS);
        loop {
            let replicate =
                |number, runner: &mut TrialRunner| effort.replicate(&levels.thresholds, goal.seed, number, runner);
            let (estimates, halt) =
                in_order(sample.count()..sample.count() + count, &self.splitting, cancel, replicate);
            estimates.into_iter().for_each(|estimate| sample.add(&effort, estimate));
            halt.map_or(Ok(()), Err)?;
            let report = Report::new(levels, sample, goal);
            let Some(shortfall) = report.shortfall(goal) else { return Ok(()) };
            publish(report);

            let larger = Effort::for_variance(levels, variance / 4.0);
            if sample.is_erratic() && larger != effort {
                (effort, variance, count) = (larger, variance / 4.0, FEWEST_REPLICATIONS);
            } else {
                let trials =
                    sample.trials() as f64 * (shortfall * shortfall - 1.0).clamp(SMALLEST_ROUND, LARGEST_ROUND);
                count = (trials / effort.trials() as f64).ceil() as u64;
            }
        }
    }
}

impl Report {
    fn new(levels: &Levels, sample: &Sample, goal: &Goal) -> Self {
        let report = Self {
            estimate: sample.estimate(goal.confidence),
            is_precise: false,
            is_erratic: sample.is_erratic(),
            replications: sample.count(),
            trials: levels.trials + sample.trials(),
            levels: levels.clone(),
            ending: Ending::Finished,
        };
        Self { is_precise: report.replications >= FEWEST_REPLICATIONS && report.shortfall(goal).is_none(), ..report }
    }

    /// The longer half of the interval, as a share of the estimate.
    pub fn precision(&self) -> Option<f64> {
        let (mean, [low, high]) = self.estimate.mean.zip(self.estimate.interval)?;
        Some((high - mean).max(mean - low) / mean)
    }

    /// How many times too wide the interval is, if it is.
    fn shortfall(&self, goal: &Goal) -> Option<f64> {
        Some(self.precision().unwrap_or(f64::INFINITY) / goal.precision).filter(|&ratio| ratio > 1.0)
    }
}

/// Does numbered jobs on all threads. Gives the results up to the first that halted, and why it did: to keep later ones
/// would favour those that are quick.
fn in_order<T: Send>(
    numbers: Range<u64>,
    splitting: &SplittingModel,
    cancel: &AtomicBool,
    job: impl Fn(u64, &mut TrialRunner) -> Result<T, Halt> + Sync,
) -> (Vec<T>, Option<Halt>) {
    let first_halted = AtomicU64::new(u64::MAX);
    let wanted = numbers.take_while(|&number| number < first_halted.load(Ordering::Relaxed));
    let results = wanted.par_bridge().map_init(
        || TrialRunner::new(splitting, cancel),
        |runner, number| {
            (number, job(number, runner).inspect_err(|_| _ = first_halted.fetch_min(number, Ordering::Relaxed)))
        },
    );
    let mut results: Vec<(u64, Result<T, Halt>)> = results.collect();
    results.sort_by_key(|result| result.0);
    let mut halt = None;
    let done = results.into_iter().map_while(|(_, result)| result.map_err(|why| halt = Some(why)).ok()).collect();
    (done, halt)
}
