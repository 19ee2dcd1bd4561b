//! Long-run measures by simulation.

use std::borrow::Cow;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use hypec_model::{Functional, FunctionalKind, Measure, Model, Node, Span};
use hypec_runtime::steady::{Ending, Goal, Report, Steady};
use hypec_runtime::{CodeCache, Settings};
use hypec_syntax::Sources;
use serde::Serialize;

use super::doubts;
use crate::diagnostic::Failure;
use crate::estimation::Estimation;
use crate::{Diagnostic, Error, Estimate, Estimates, Interrupt, RunOptions, faults};

const DEFAULT_PRECISION: f64 = 0.01;

/// When [`steady`](crate::Model::steady) stops. Each field but the last is the command line's flag of that name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SteadyOptions {
    /// Stops when each half-width is this share of its mean. It is 0.01 if neither this nor the next is given.
    pub precision: Option<f64>,
    /// A half-width this small is enough, whatever the mean.
    pub abs_precision: Option<f64>,
    /// Stops after this long, with what was reached.
    pub max_seconds: f64,
    /// A fresh one is drawn if there is none.
    pub seed: Option<u64>,
    /// One for each core if there is none. Results do not depend on it.
    pub threads: Option<usize>,
    /// The level of the intervals, between 0 and 1.
    pub confidence: f64,
    /// The integrator's relative tolerance.
    pub rtol: f64,
    /// The integrator's absolute tolerance.
    pub atol: f64,
    /// The step under noise. One is chosen to suit the model if there is none.
    pub dt: Option<f64>,
    /// The longest legal chain of events at one instant.
    pub max_instant_events: u64,
    /// Ends the run early.
    pub interrupt: Interrupt,
}

impl Default for SteadyOptions {
    fn default() -> Self {
        let RunOptions { seed, threads, confidence, rtol, atol, dt, max_instant_events, .. } = RunOptions::default();
        let (precision, abs_precision, max_seconds, interrupt) = (None, None, 60.0, Interrupt::default());
        Self {
            precision,
            abs_precision,
            max_seconds,
            seed,
            threads,
            confidence,
            rtol,
            atol,
            dt,
            max_instant_events,
            interrupt,
        }
    }
}

/// The results of [`steady`](crate::Model::steady). They serialise with the keys of the command line's JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SteadyResults {
    /// The seed that gives these results again.
    pub seed: u64,
    /// Whether the run was interrupted.
    pub partial: bool,
    /// Whether every measure has the precision that was asked for.
    pub precise: bool,
    /// How many independent trajectories the estimates rest on.
    pub replications: usize,
    /// Of the shortest replication. The others are up to a quarter longer.
    pub length: f64,
    /// The time left out at the start of that replication.
    pub warm_up: f64,
    /// The longest step under noise, if the model has any.
    pub dt: Option<f64>,
    /// Events and steps.
    pub work: u64,
    /// The level of the intervals.
    pub confidence: f64,
    /// Each measure or, if the model has none, the average of each variable and the rate of each event.
    pub measures: Estimates,
    /// A warning for each reason why a measure has no interval, or too wide a one.
    pub diagnostics: Vec<Diagnostic>,
}

impl crate::Model {
    /// Estimates long-run averages and rates by simulation. A seed gives the same numbers as on the command line.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model, SteadyOptions};
    ///
    /// let text = "event fail rate 1; event mend rate 3; controller Machine = fail.mend.Machine;
    ///             system S = init.Machine; measure up = average(enabled(fail));";
    /// let model = Model::from_text("machine.hype", text, &CheckOptions::default())?;
    /// let mut options = SteadyOptions::default();
    /// options.seed = Some(1);
    /// let up = model.steady(&options)?.measures["up"];
    /// assert!((up.mean.unwrap() - 0.75).abs() < 4.5 * up.std_error.unwrap());
    /// # Ok::<(), hypec::Error>(())
    /// ```
    pub fn steady(&self, options: &SteadyOptions) -> Result<SteadyResults, Error> {
        let plan = options.plan()?;
        match plan.estimate(&self.flat, &self.sources, &self.code, options.interrupt.flag(), |_| {}) {
            Ok(estimation) => Ok(estimation.results),
            Err(failure) if failure.halted.is_none() => Err(self.error(&failure)),
            Err(failure) => Err(self.error(&failure.help(format!("replay it with `seed` {}", plan.goal.seed)))),
        }
    }
}

/// Options that are valid, with the seed drawn.
pub(crate) struct Plan {
    settings: Settings,
    pub goal: Goal,
}

impl SteadyOptions {
    pub(crate) fn plan(&self) -> Result<Plan, Failure> {
        let Self { precision, abs_precision, seed, threads, confidence, rtol, atol, dt, max_instant_events, .. } =
            *self;
        let run = RunOptions { seed, threads, confidence, rtol, atol, dt, max_instant_events, ..RunOptions::default() };
        run.validate()?;
        let rules = [
            (precision.is_none_or(|it| it > 0.0 && it < 1.0), "`--precision` must lie between 0 and 1, as 0.01 does"),
            (
                abs_precision.is_none_or(|it| it > 0.0 && it.is_finite()),
                "`--abs-precision` must be positive and finite",
            ),
            (self.max_seconds > 0.0, "`--max-seconds` must be positive"),
        ];
        Failure::unless_all(&rules)?;
        let goal = Goal {
            seed: run.seed_or_fresh(),
            threads: run.threads_or_cores(),
            precision: precision.unwrap_or(if abs_precision.is_some() { 0.0 } else { DEFAULT_PRECISION }),
            abs_precision: abs_precision.unwrap_or(0.0),
            confidence,
            patience: Duration::try_from_secs_f64(self.max_seconds).unwrap_or(Duration::MAX),
            waits_for_unseen: true,
        };
        Ok(Plan { settings: run.settings(0.0), goal })
    }
}

impl Plan {
    /// `progress` is called on the calling thread, many times a second.
    pub fn estimate(
        &self,
        model: &Model,
        sources: &Sources,
        code: &CodeCache,
        interrupt: &AtomicBool,
        progress: impl FnMut(&Report),
    ) -> Result<Estimation<SteadyResults>, Failure> {
        let goal = Goal { waits_for_unseen: !model.measures.is_empty(), ..self.goal };
        let model =
            if model.measures.is_empty() { Cow::Owned(measuring_everything(model)) } else { Cow::Borrowed(model) };
        let steady =
            Steady::with_cache(&model, self.settings, code).map_err(|refusal| faults::refused(&refusal, &model))?;
        let running = Instant::now();
        let report =
            steady.estimate(&goal, interrupt, progress).map_err(|error| Failure::no_threads(goal.threads, &error))?;
        let simulate_seconds = running.elapsed().as_secs_f64();
        if let Ending::Fault { trajectory, fault } = &report.ending {
            return Err(faults::halted(fault, *trajectory, &model, sources));
        }

        let mut warnings = doubts::warnings(&report, &model, sources);
        warnings.extend(faults::sliding(&model, &steady.slid_variables()));
        let estimates = report.answers.iter().map(|answer| answer.estimate);
        let estimates = estimates.map(|it| Estimate {
            mean: it.mean,
            std_dev: it.std_dev,
            std_error: it.std_error,
            ci: it.interval,
        });
        let results = SteadyResults {
            seed: goal.seed,
            partial: report.ending == Ending::Interrupted,
            precise: report.answers.iter().all(|answer| answer.is_precise),
            replications: report.replications,
            length: report.length,
            warm_up: report.warm_up,
            dt: steady.noise_step(),
            work: report.work,
            confidence: goal.confidence,
            measures: Estimates::of(model.measures.iter().map(|measure| measure.name.clone()).zip(estimates)),
            diagnostics: Diagnostic::all_located(&warnings, sources),
        };
        Ok(Estimation { results, warnings, compile_seconds: steady.compile_seconds(), simulate_seconds })
    }
}

/// Adds the average of each variable and the count of each event or action, under their own names.
fn measuring_everything(model: &Model) -> Model {
    let mut measures: Vec<(&String, Span, Vec<FunctionalKind>)> = Vec::new();
    let mut measured = model.clone();
    for (id, variable) in model.variables.indices().zip(model.reported_variables()) {
        let average = FunctionalKind::Average(measured.graph.insert(Node::Var(id)));
        measures.push((&variable.name, variable.span, vec![average]));
    }
    if model.populations.is_empty() {
        let first = measures.len();
        measures.extend(model.reported_events().iter().map(|event| (&event.name, event.span, Vec::new())));
        // A coloured transition has an event for each choice of tokens.
        for (event, reported) in model.reported_as().iter_enumerated() {
            measures
                .get_mut(first + reported.index())
                .into_iter()
                .for_each(|it| it.2.push(FunctionalKind::Count(event)));
        }
    }
    for (name, span, kinds) in measures {
        let term = |kind| {
            let functional = measured.functionals.push(Functional { kind, window: None, span });
            measured.graph.insert(Node::Functional(functional))
        };
        let terms: Vec<_> = kinds.into_iter().map(term).collect();
        measured.measures.push(Measure { name: name.clone(), span, value: measured.graph.sum(&terms) });
    }
    measured.with_action_counts().into_owned()
}
