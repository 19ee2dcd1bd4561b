//! Estimates long-run averages and rates by simulation, for any model.
//!
//! Independent replications run side by side in a `sample`. After each stage a test of `convergence` looks at them for
//! a warm-up that is long enough (`series`) and for changes still to come (`transients`), and asks for longer
//! replications or for more. No work is done twice, and every decision follows from the data, so results do not depend
//! on the threads.

mod convergence;
mod ongoing;
mod sample;
mod series;
mod transients;

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use hypec_model::{Functional, FunctionalKind, Measure, Model, Node, VarId};

use crate::ensemble::Estimate;
use crate::threads::Watch;
use crate::{CodeCache, Fault, Refusal, Settings, Simulator};
use convergence::{ConvergenceTest, Need};
use sample::{FEWEST_BATCHES, FEWEST_REPLICATIONS, Sample};
pub use transients::SlowTransient;

/// No replication is made longer once it has reached this length, 2⁴⁰.
const LONGEST: f64 = 1_099_511_627_776.0;
/// The replications in memory hold at most this many variables and events between them, and number at most 1024.
const KEPT_SIZE: usize = 1 << 18;
const MOST_KEPT: usize = 1024;
/// Beyond this many, a settled measure is served better by longer replications, which share one warm-up.
const PLENTY: usize = 256;
/// The totals of all batches of all replications number at most this, which is 256 MB.
const MOST_TOTALS: usize = 1 << 25;
/// A stage adds at least the first share of the work so far, and at most the second. The one bounds the number of
/// stages, and the other both the overshoot and what is lost when time runs out.
const SMALLEST_STAGE: f64 = 1.0 / 16.0;
const LARGEST_STAGE: f64 = 0.5;

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub seed: u64,
    pub threads: usize,
    /// A measure is done when its half-width is this share of its mean...
    pub precision: f64,
    /// ...or is this small. One of the two must be positive.
    pub abs_precision: f64,
    pub confidence: f64,
    pub patience: Duration,
    /// Whether a measure that has never or seldom varied keeps the run going.
    pub waits_for_unseen: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Report {
    /// In the order of the model's measures.
    pub answers: Vec<Answer>,
    pub replications: usize,
    /// Of the shortest replication. The others are up to a quarter longer.
    pub length: f64,
    /// The time left out at the start of that replication.
    pub warm_up: f64,
    /// Events and steps.
    pub work: u64,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Answer {
    /// Has more than a mean only if the verdict is `Settled` or `DependsOnChance`.
    pub estimate: Estimate,
    pub verdict: Verdict,
    pub is_precise: bool,
}

impl Answer {
    fn without_interval(mean: f64, verdict: Verdict) -> Self {
        let mean = Some(mean).filter(|mean| mean.is_finite());
        Self { estimate: Estimate { mean, std_dev: None, std_error: None, interval: None }, verdict, is_precise: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Settled,
    /// Replications settle to different values. The estimate is of the mean over them.
    DependsOnChance,
    /// It still rises or falls.
    Drifting,
    /// It moves slowly beside the length of the replications.
    Wandering,
    Awaits(SlowTransient),
    /// There is too little simulation to judge it.
    TooShort,
    /// Something that it reads has had one value since the warm-up, although chance is still at work.
    NeverSeen,
    /// Its variation comes from a handful of episodes.
    SeldomSeen,
    /// Its arithmetic fails on the long-run values, as in a division by a rate of 0.
    NotFinite,
    /// It reads a functional that [`can_answer`] rejects.
    Meaningless,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// No measure needs more.
    Finished,
    OutOfTime,
    /// The replications can be made no longer or no more, or a value is running away.
    Exhausted,
    Interrupted,
    Fault {
        trajectory: u64,
        fault: Fault,
    },
}

/// Whether a functional has a long-run value: an average, or a count or an integral per unit of time.
pub fn can_answer(kind: FunctionalKind) -> bool {
    matches!(kind, FunctionalKind::Average(_) | FunctionalKind::Integral(_) | FunctionalKind::Count(_))
}

/// A model that is compiled for long runs.
pub struct Steady<'m> {
    model: &'m Model,
    /// Has one measure for each functional: its total since time 0.
    simulator: Simulator,
}

impl<'m> Steady<'m> {
    /// The horizon in `settings` is ignored.
    pub fn new(model: &'m Model, settings: Settings) -> Result<Self, Refusal> {
        Self::with_cache(model, settings, &CodeCache::default())
    }

    /// Compiles only what the cache does not have yet.
    pub fn with_cache(model: &'m Model, settings: Settings, cache: &CodeCache) -> Result<Self, Refusal> {
        let mut totals = Model { measures: Vec::new(), ..model.clone() };
        for (id, &Functional { kind, span, .. }) in model.functionals.iter_enumerated() {
            let kind = match kind {
                FunctionalKind::Average(value) => FunctionalKind::Integral(value),
                _ if can_answer(kind) => kind,
                _ => FunctionalKind::Integral(totals.graph.number(0.0)),
            };
            totals.functionals[id] = Functional { kind, window: None, span };
            totals.measures.push(Measure {
                name: String::new(),
                span,
                value: totals.graph.insert(Node::Functional(id)),
            });
        }
        // A replication is staggered, and its last stage may start just short of the longest length.
        let settings = Settings { until: 4.0 * LONGEST, ..settings };
        Ok(Self { model, simulator: Simulator::with_cache(&totals, settings, cache)? })
    }

    /// The longest step under noise, if the model has any.
    pub fn noise_step(&self) -> Option<f64> {
        self.simulator.noise_step()
    }

    /// See [`Simulator::slid_variables`].
    pub fn slid_variables(&self) -> Vec<VarId> {
        self.simulator.slid_variables()
    }

    pub fn compile_seconds(&self) -> f64 {
        self.simulator.compile_seconds()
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
        let (cancel, test) = (AtomicBool::new(false), ConvergenceTest::new(self, goal));
        let blank = Report {
            answers: test.blank(),
            replications: 0,
            length: 0.0,
            warm_up: 0.0,
            work: 0,
            ending: Ending::Finished,
        };
        let mut ending = Ending::Finished;
        let report = watch.over(&cancel, blank, progress, |sender| {
            let stages = self.run_stages(goal, &test, &cancel, |report| _ = sender.send(report));
            ending = stages.err().unwrap_or(Ending::Finished);
        });
        let is_late = ending == Ending::Interrupted && !interrupt.load(Ordering::Relaxed);
        Ok(Report { ending: if is_late { Ending::OutOfTime } else { ending }, ..report })
    }

    fn run_stages(
        &self,
        goal: &Goal,
        test: &ConvergenceTest,
        cancel: &AtomicBool,
        publish: impl Fn(Report),
    ) -> Result<(), Ending> {
        let size = 1 + self.model.variables.len() + self.model.events.len();
        let most_kept = (KEPT_SIZE / size).clamp(FEWEST_REPLICATIONS, MOST_KEPT);
        let most = (MOST_TOTALS / (2 * FEWEST_BATCHES * self.model.functionals.len().max(1))).max(most_kept);
        let mut sample = Sample::scout(&self.simulator, goal.seed, most_kept, cancel)?;
        sample.add_replications(FEWEST_REPLICATIONS, cancel)?;
        loop {
            let (assessment, count, length) = (test.assess(&sample), sample.replications.len(), sample.length());
            let (warm_up, work) = (length * assessment.warm_up as f64 / sample.batches as f64, sample.work());
            let ending = Ending::Finished;
            publish(Report { answers: assessment.answers, replications: count, length, warm_up, work, ending });

            let more = |have: usize, factor: f64| {
                (have as f64 * (factor - 1.0).clamp(SMALLEST_STAGE, LARGEST_STAGE)).ceil() as usize
            };
            let wanted = test.thorough_count(&sample).min(PLENTY);
            match assessment.need {
                Need::Nothing => return Ok(()),
                Need::Thoroughness => sample.add_replications(test.thorough_count(&sample) - count, cancel)?,
                Need::Data(factor) if count < wanted => sample.add_replications(more(count, factor), cancel)?,
                Need::Data(factor) | Need::Replications(factor) if count > most_kept && count < most => {
                    sample.add_replications(more(count, factor).min(most - count), cancel)?;
                }
                Need::Replications(factor) if count < most => {
                    // Stopping at the last that is kept lets all of them be made longer.
                    let room = if count < most_kept { most_kept } else { most } - count;
                    sample.add_replications(more(count, factor).min(room), cancel)?;
                }
                Need::Data(factor) if length < LONGEST => sample.lengthen(more(sample.batches, factor), cancel)?,
                Need::Length if length < LONGEST => sample.lengthen(more(sample.batches, f64::INFINITY), cancel)?,
                _ => return Err(Ending::Exhausted),
            }
        }
    }
}
