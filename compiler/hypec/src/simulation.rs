//! From a checked model and options to an ensemble: the one path that the library and the command line share.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use hypec_model::Model;
use hypec_runtime::ensemble::{Accumulator, Cutoff, Ensemble, Grid, Plan, Shape, Supports, stopping};
use hypec_runtime::{CodeCache, Simulator};
use hypec_syntax::{self as syntax, Sources};

use crate::diagnostic::Failure;
use crate::goal::Goal;
use crate::summary::Summary;
use crate::{Diagnostic, Error, Results, RunOptions, faults};

/// The steps of the grid, unless a spacing is given.
const DEFAULT_GRID_STEPS: u64 = 100;
const DEFAULT_MAX_SECONDS: f64 = 60.0;

impl crate::Model {
    /// Compiles the model and simulates an ensemble. A seed gives the same numbers here as on the command line.
    ///
    /// ```
    /// use hypec::{CheckOptions, Model, RunOptions, Verdict};
    ///
    /// let text = "use std::control; event fail rate 0.1; system S = init.Once(fail);
    ///             measure failed = count(fail); horizon 1;";
    /// let model = Model::from_text("fuse.hype", text, &CheckOptions::default())?;
    /// let mut options = RunOptions::default();
    /// options.seed = Some(1);
    /// options.precision = Some(0.05);
    /// options.test.push("failed < 0.2".to_owned());
    /// let results = model.run(&options)?;
    /// assert_eq!((results.precise, results.tests[0].verdict), (Some(true), Verdict::Holds));
    /// # Ok::<(), hypec::Error>(())
    /// ```
    ///
    /// A trajectory that cannot go on is an error. Its diagnostic has the trajectory's number and the time, and its
    /// help has the seed.
    ///
    /// ```
    /// use hypec::{CheckOptions, ErrorKind, Model, RunOptions};
    ///
    /// let text = "var x = 1; influence i -> x; subcomponent Grow = init:(i, 1, x^2);
    ///             system S = Grow <*> init.0; horizon 2;";
    /// let model = Model::from_text("blow_up.hype", text, &CheckOptions::default())?;
    /// let error = model.run(&RunOptions::default()).unwrap_err();
    /// assert_eq!((error.kind, error.diagnostics[0].code), (ErrorKind::Trajectory, "not-finite"));
    /// assert!((error.diagnostics[0].time.unwrap() - 1.0).abs() < 0.01);
    /// # Ok::<(), hypec::Error>(())
    /// ```
    pub fn run(&self, options: &RunOptions) -> Result<Results, Error> {
        let simulation = self.simulation(options)?;
        let ensemble = simulation.run(&simulation.plan, options.interrupt.flag(), |_, _| {});
        Ok(simulation.conclude(ensemble).map_err(|failure| self.error(&failure))?.0)
    }

    pub(crate) fn simulation(&self, options: &RunOptions) -> Result<Simulation<'_>, Error> {
        Simulation::new(&self.flat, &self.sources, options, &self.code).map_err(|failure| self.error(&failure))
    }
}

/// A model that is ready to run.
pub(crate) struct Simulation<'a> {
    pub model: &'a Model,
    pub sources: &'a Sources,
    pub options: RunOptions,
    pub until: f64,
    pub simulator: Simulator,
    /// Has no series or trace. If the run is open-ended, its trajectories are only the first few.
    pub plan: Plan<'static>,
    /// The model as it is simulated.
    counted: Cow<'a, Model>,
    goal: Goal,
    supports: OnceLock<Supports>,
}

impl<'a> Simulation<'a> {
    pub fn new(
        model: &'a Model,
        sources: &'a Sources,
        options: &RunOptions,
        code: &CodeCache,
    ) -> Result<Self, Failure> {
        options.validate()?;
        let until = options.until.or(model.horizon).ok_or_else(|| {
            if !model.populations.is_empty() {
                return Failure::usage("a PEPA model has no horizon, so `run` needs `--until`")
                    .help("run with `--until 100`, or ask for the long run with `hypec solve` or `hypec steady`");
            }
            Failure::usage("the model has no `horizon`, so hypec does not know how long to run")
                .help("add `horizon 100;` to the model, or run with `--until 100`")
        })?;
        let goal = Goal::new(options, model)?;
        let counted = model.with_action_counts();
        let simulator = Simulator::with_cache(&counted, options.settings(until), code)
            .map_err(|refusal| faults::refused(&refusal, model))?;
        let count = if options.is_open_ended() { stopping::FIRST_LOOK } else { options.trajectories };
        let plan = Plan {
            shape: Shape::of(&counted),
            seed: options.seed_or_fresh(),
            trajectories: options.only.map_or(0..count, |only| only..only + 1),
            threads: options.threads_or_cores(),
            grid: Grid::dividing(until, DEFAULT_GRID_STEPS),
            series: false,
            trace: None,
            samples: None,
            bands: None,
        };
        let (options, supports) = (options.clone(), OnceLock::new());
        Ok(Self { model, sources, options, until, simulator, plan, counted, goal, supports })
    }

    /// The grid of `--every`.
    pub fn grid(&self, every: f64) -> Result<Grid, Failure> {
        let grid = (every > 0.0 && every.is_finite()).then(|| Grid::every(every, self.until));
        grid.ok_or_else(|| Failure::usage("`--every` must be positive and finite"))
    }

    /// Whether a precision or a test decides how many trajectories there are.
    pub fn is_open_ended(&self) -> bool {
        self.options.is_open_ended()
    }

    /// Runs on this machine, and keeps what `plan`, a variation of `self.plan`, asks for. `progress` is told how many
    /// trajectories are finished, and how many are expected.
    pub fn run(&self, plan: &Plan, interrupt: &AtomicBool, mut progress: impl FnMut(u64, u64)) -> Ensemble {
        self.rounds(|trajectories, deadline, expected| {
            let before = trajectories.start - self.plan.trajectories.start;
            let round = Plan { trajectories, ..plan.clone() };
            let is_over = || interrupt.load(Ordering::Relaxed) || deadline.is_some_and(|it| it <= Instant::now());
            let ended = AtomicBool::new(interrupt.load(Ordering::Relaxed));
            // A lone trajectory runs with nobody watching, but it has no deadline either.
            let flag = if deadline.is_some() { &ended } else { interrupt };
            round.run(
                || self.simulator.worker(),
                flag,
                |finished| {
                    progress(before + finished, expected);
                    ended.store(is_over(), Ordering::Relaxed);
                },
            )
        })
    }

    /// Has `round` simulate one range of trajectories after another, until the run is over. At the deadline, a round
    /// must give what it has as if it were interrupted.
    pub fn in_rounds(&self, mut round: impl FnMut(Range<u64>, Option<Instant>) -> Ensemble) -> Ensemble {
        self.rounds(|trajectories, deadline, _| round(trajectories, deadline))
    }

    /// Each round is also told how many trajectories the whole run is expected to have.
    fn rounds(&self, mut round: impl FnMut(Range<u64>, Option<Instant>, u64) -> Ensemble) -> Ensemble {
        if !self.is_open_ended() {
            let Range { start, end } = self.plan.trajectories;
            return round(start..end, None, end - start);
        }
        let patience = Duration::try_from_secs_f64(self.options.max_seconds.unwrap_or(DEFAULT_MAX_SECONDS));
        let deadline = patience.ok().and_then(|patience| Instant::now().checked_add(patience));
        let is_late = || deadline.is_some_and(|deadline| deadline <= Instant::now());
        let mut whole = round(0..stopping::next_look(0, 0.0), deadline, stopping::FIRST_LOOK);
        while whole.cutoff.is_none()
            && !is_late()
            && let Some(needed) = self.goal.needs(&self.summary(&whole.accumulator))
        {
            let count = whole.accumulator.trajectories;
            let end = stopping::next_look(count, needed);
            let next = round(count..end, deadline, if needed.is_finite() { end.max(needed as u64) } else { end });
            whole.accumulator.merge(&next.accumulator);
            whole.cutoff = next.cutoff;
        }
        let is_out_of_time = is_late() && !self.options.interrupt.is_raised();
        whole.cutoff.take_if(|cutoff| matches!(cutoff, Cutoff::Interrupted) && is_out_of_time);
        whole
    }

    /// The results of a run for the library, or why there are none.
    pub fn conclude(&self, ensemble: Ensemble) -> Result<(Results, Accumulator), Failure> {
        let is_partial = self.is_partial(ensemble.cutoff)?;
        Ok((self.results(&ensemble.accumulator, is_partial).0, ensemble.accumulator))
    }

    /// Whether the run was interrupted. Any other cutoff is a failure.
    pub fn is_partial(&self, cutoff: Option<Cutoff>) -> Result<bool, Failure> {
        match cutoff {
            None => Ok(false),
            Some(Cutoff::Interrupted) => Ok(true),
            Some(Cutoff::Trace(error)) => Err(Failure::io("keep", "the trajectories".as_ref(), &error)),
            Some(Cutoff::Fault { trajectory, fault }) => {
                let replay = format!("replay it with `seed` {} and `only` {trajectory}", self.plan.seed);
                Err(faults::halted(&fault, trajectory, self.model, self.sources).help(replay))
            }
        }
    }

    /// The results, and their warnings again with spans.
    pub fn results(&self, accumulator: &Accumulator, is_partial: bool) -> (Results, Vec<syntax::Diagnostic>) {
        let summary = self.summary(accumulator);
        let mut results = Results { partial: is_partial, ..summary.results(self.options.confidence) };
        let mut warnings = summary.warnings();
        warnings.extend(self.goal.judge(&summary, &mut results));
        warnings.extend(faults::sliding(self.model, &self.simulator.slid_variables()));
        results.diagnostics = Diagnostic::all_located(&warnings, self.sources);
        (results, warnings)
    }

    /// Finding them may cost a trajectory.
    pub fn supports(&self) -> &Supports {
        self.supports.get_or_init(|| Supports::of(&self.counted, &self.simulator, self.options.interrupt.flag()))
    }

    fn summary(&self, accumulator: &Accumulator) -> Summary {
        // Supports serve intervals, which one trajectory does not give.
        Summary::new(self, accumulator, (accumulator.trajectories > 1).then(|| self.supports()))
    }
}
