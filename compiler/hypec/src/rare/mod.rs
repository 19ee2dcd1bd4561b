//! The probability of a rare condition, by splitting.

mod doubts;

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use hypec_lower::Question;
use hypec_model::Model;
use hypec_runtime::CodeCache;
use hypec_runtime::rare::{self, Ending, Goal, Rare, Report};
use hypec_syntax::Sources;
use serde::Serialize;

use crate::diagnostic::Failure;
use crate::estimation::Estimation;
use crate::words::number;
use crate::{CheckOptions, Diagnostic, Error, ErrorKind, Estimate, Interrupt, RunOptions, faults};

/// How [`rare`](crate::Model::rare) works. Each field but the last is the command line's flag of that name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RareOptions {
    /// An expression that rises as the condition comes nearer. It is derived from the condition if there is none.
    pub importance: Option<String>,
    /// Stops when the interval's half-width is this share of the probability.
    pub precision: f64,
    /// Stops after this long, with what was reached.
    pub max_seconds: f64,
    /// A fresh one is drawn if there is none.
    pub seed: Option<u64>,
    /// One for each core if there is none. Results do not depend on it.
    pub threads: Option<usize>,
    /// The horizon, in place of the model's.
    pub until: Option<f64>,
    /// The level of the interval, between 0 and 1.
    pub confidence: f64,
    /// The integrator's relative tolerance.
    pub rtol: f64,
    /// The integrator's absolute tolerance.
    pub atol: f64,
    /// The step under noise. It is chosen from the model if there is none.
    pub dt: Option<f64>,
    /// The longest legal chain of events at one instant.
    pub max_instant_events: u64,
    /// Ends the run early.
    pub interrupt: Interrupt,
}

impl Default for RareOptions {
    fn default() -> Self {
        let RunOptions { seed, threads, until, confidence, rtol, atol, max_instant_events, .. } = RunOptions::default();
        Self {
            importance: None,
            precision: 0.1,
            max_seconds: 60.0,
            seed,
            threads,
            until,
            confidence,
            rtol,
            atol,
            dt: None,
            max_instant_events,
            interrupt: Interrupt::default(),
        }
    }
}

/// The results of [`rare`](crate::Model::rare). They serialise with the keys of the command line's JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RareResults {
    /// The seed that gives these results again.
    pub seed: u64,
    /// Whether the run was interrupted.
    pub partial: bool,
    /// Whether the probability has the precision that was asked for.
    pub precise: bool,
    /// The horizon.
    pub until: f64,
    /// The step under noise, if the model has any.
    pub dt: Option<f64>,
    /// The level of the interval.
    pub confidence: f64,
    /// That the condition holds at some time up to the horizon. Its spread is that of the replications.
    /// If the condition was never reached, the mean is 0 and there is no interval.
    pub probability: Estimate,
    /// How many independent estimates it rests on.
    pub replications: u64,
    /// How many pieces of trajectories were simulated.
    pub trials: u64,
    /// The values of the importance at which trajectories were split.
    pub levels: Vec<f64>,
    /// A warning if the importance is flat, the condition was never reached, or the precision was not.
    pub diagnostics: Vec<Diagnostic>,
}

impl crate::Model {
    /// Estimates the probability that the condition `reach` holds at some time up to the horizon, however small it is.
    /// A seed gives the same numbers as on the command line.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model, RareOptions};
    ///
    /// let text = "var n = 0; event hit rate 1 do n' = n + 1; event miss rate 9; controller Run = hit.Run + miss.0;
    ///             system Streak = init.Run; horizon 100;";
    /// let model = Model::from_text("streak.hype", text, &CheckOptions::default())?;
    /// let mut options = RareOptions::default();
    /// options.precision = 0.2;
    /// options.seed = Some(1);
    /// let nine_in_a_row = model.rare("n >= 9", &options)?.probability;
    /// assert!((nine_in_a_row.mean.unwrap() - 1e-9).abs() < 4.5 * nine_in_a_row.std_error.unwrap());
    /// # Ok::<(), hypec::Error>(())
    /// ```
    pub fn rare(&self, reach: &str, options: &RareOptions) -> Result<RareResults, Error> {
        let plan = options.plan(reach)?;
        let asked = self.with(&CheckOptions { question: Some(plan.question.clone()), ..CheckOptions::default() })?;
        match plan.estimate(&asked.flat, &asked.sources, &asked.code, options.interrupt.flag(), |_| {}) {
            Ok(estimation) => Ok(estimation.results),
            Err(failure) if failure.halted.is_none() => Err(asked.error(&failure)),
            Err(failure) => Err(asked.error(&failure.help(format!("replay it with `seed` {}", plan.goal.seed)))),
        }
    }
}

/// Options that are valid, with the seed drawn.
pub(crate) struct Plan {
    pub question: Question,
    pub goal: Goal,
    run: RunOptions,
}

impl RareOptions {
    pub(crate) fn plan(&self, reach: &str) -> Result<Plan, Failure> {
        let Self { precision, seed, threads, until, confidence, rtol, atol, dt, max_instant_events, .. } = *self;
        let run = RunOptions {
            seed,
            threads,
            until,
            confidence,
            rtol,
            atol,
            dt,
            max_instant_events,
            ..RunOptions::default()
        };
        run.validate()?;
        let rules = [
            (precision > 0.0 && precision < 1.0, "`--precision` must lie between 0 and 1, as 0.1 does"),
            (self.max_seconds > 0.0, "`--max-seconds` must be positive"),
        ];
        Failure::unless_all(&rules)?;
        let goal = Goal {
            seed: run.seed_or_fresh(),
            threads: run.threads_or_cores(),
            precision,
            confidence,
            patience: Duration::try_from_secs_f64(self.max_seconds).unwrap_or(Duration::MAX),
        };
        let question = Question { reach: reach.to_owned(), importance: self.importance.clone() };
        Ok(Plan { question, goal, run })
    }
}

impl Plan {
    /// The model must have been lowered with the question. `progress` is called on the calling thread, many times a
    /// second.
    pub fn estimate(
        &self,
        model: &Model,
        sources: &Sources,
        code: &CodeCache,
        interrupt: &AtomicBool,
        progress: impl FnMut(&Report),
    ) -> Result<Estimation<RareResults>, Failure> {
        let until = self.run.until.or(model.horizon).ok_or_else(|| {
            Failure::usage("the model has no `horizon`, so hypec does not know by when the condition is to hold")
                .help("give the time with `--until`, as in `--until 100`")
        })?;
        let (reach, importance) = self.question.asked_of(model).map_err(|it| Failure::new(ErrorKind::Model, *it))?;
        let question = rare::Question { condition: reach.expr, importance: importance.map(|asked| asked.expr) };
        let rare = Rare::new(model, question, self.run.settings(until), code)
            .map_err(|refusal| faults::refused(&refusal, model))?;
        let running = Instant::now();
        let report = rare
            .estimate(&self.goal, interrupt, progress)
            .map_err(|error| Failure::no_threads(self.goal.threads, &error))?;
        let simulate_seconds = running.elapsed().as_secs_f64();
        if let Ending::Fault { replication, fault } = &report.ending {
            let mut failure = faults::halted(fault, replication.unwrap_or(0), model, sources);
            let run = replication.map_or("the pilot run".to_owned(), |number| format!("replication {number}"));
            failure
                .diagnostic
                .notes
                .push(format!("this trajectory of {run} was split from others, so it may be very rare"));
            return Err(failure);
        }

        let warnings = doubts::warnings(&report, reach, importance, &format!("time {}", number(until)));
        let found = report.estimate;
        let is_unreached = !report.levels.was_reached && report.ending != Ending::Interrupted;
        let results = RareResults {
            seed: self.goal.seed,
            partial: report.ending == Ending::Interrupted,
            precise: report.is_precise,
            until,
            dt: rare.noise_step(),
            confidence: self.goal.confidence,
            probability: Estimate { mean: found.mean.or(is_unreached.then_some(0.0)), ..Estimate::of(found) },
            replications: report.replications,
            trials: report.trials,
            levels: report.levels.thresholds,
            diagnostics: Diagnostic::all_located(&warnings, sources),
        };
        Ok(Estimation { results, warnings, compile_seconds: rare.compile_seconds(), simulate_seconds })
    }
}
