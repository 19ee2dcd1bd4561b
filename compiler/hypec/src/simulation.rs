//! From a checked model and options to an ensemble: the one path that the library and the command line share.

use std::sync::atomic::AtomicBool;

use hypec_model::Model;
use hypec_runtime::ensemble::{Ensemble, Grid, Plan, Shape};
use hypec_runtime::{Settings, Simulator};
use hypec_syntax::Sources;

use crate::diagnostic::Failure;
use crate::faults;

/// A reader that keeps JSON numbers as floats loses no seed or count up to this.
const LARGEST_EXACT: u64 = 1 << 53;
/// More than any machine has cores, and fewer than would exhaust it.
const MOST_THREADS: usize = 4096;
/// A tighter relative tolerance is below rounding error.
const TIGHTEST_RTOL: f64 = 1e-15;
/// The steps of the grid, unless a spacing is given.
const DEFAULT_GRID_STEPS: u64 = 100;

/// How to simulate. Each field is the command line's flag of that name, and has its default.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunOptions {
    /// How many trajectories to simulate.
    pub trajectories: u64,
    /// Simulates this one trajectory instead, counted from 0.
    pub only: Option<u64>,
    /// A fresh one is drawn if there is none.
    pub seed: Option<u64>,
    /// One for each core if there is none. Results do not depend on it.
    pub threads: Option<usize>,
    /// The horizon, in place of the model's.
    pub until: Option<f64>,
    /// The level of the intervals, between 0 and 1.
    pub confidence: f64,
    /// The integrator's relative tolerance.
    pub rtol: f64,
    /// The integrator's absolute tolerance.
    pub atol: f64,
    /// The longest legal chain of events at one instant.
    pub max_instant_events: u64,
}

impl Default for RunOptions {
    fn default() -> Self {
        let Settings { rtol, atol, max_instant_events, .. } = Settings::until(0.0);
        let (only, seed, threads, until) = (None, None, None, None);
        Self { trajectories: 1, only, seed, threads, until, confidence: 0.95, rtol, atol, max_instant_events }
    }
}

impl RunOptions {
    pub(crate) fn validate(&self) -> Result<(), Failure> {
        let rules = [
            ((1..=LARGEST_EXACT).contains(&self.trajectories), "`--trajectories` must be from 1 to 2^53".to_owned()),
            (self.only.is_none_or(|only| only < LARGEST_EXACT), "`--only` must be below 2^53".to_owned()),
            (
                self.threads.is_none_or(|threads| (1..=MOST_THREADS).contains(&threads)),
                format!("`--threads` must be from 1 to {MOST_THREADS}"),
            ),
            (
                self.until.is_none_or(|until| (0.0..f64::INFINITY).contains(&until)),
                "`--until` must be finite and not negative".to_owned(),
            ),
            (
                self.confidence > 0.0 && self.confidence < 1.0,
                "`--confidence` must lie between 0 and 1, as 0.95 does".to_owned(),
            ),
            (
                (TIGHTEST_RTOL..1.0).contains(&self.rtol),
                format!("`--rtol` must be at least {TIGHTEST_RTOL:e}, and below 1"),
            ),
            (self.atol > 0.0 && self.atol.is_finite(), "`--atol` must be positive and finite".to_owned()),
            (self.max_instant_events > 0, "`--max-instant-events` must be at least 1".to_owned()),
        ];
        rules.into_iter().try_for_each(|(holds, rule)| if holds { Ok(()) } else { Err(Failure::usage(rule)) })
    }
}

/// A model that is ready to run.
pub(crate) struct Simulation<'a> {
    pub model: &'a Model,
    pub sources: &'a Sources,
    pub until: f64,
    pub simulator: Simulator,
    /// Has no series or trace.
    pub plan: Plan<'static>,
}

impl<'a> Simulation<'a> {
    pub fn new(model: &'a Model, sources: &'a Sources, options: &RunOptions) -> Result<Self, Failure> {
        options.validate()?;
        let until = options.until.or(model.horizon).ok_or_else(|| {
            if !model.populations.is_empty() {
                return Failure::usage("a PEPA model has no horizon, so `run` needs `--until`")
                    .help("run with `--until 100`, or ask for the long run with `hypec solve` or `hypec steady`");
            }
            Failure::usage("the model has no `horizon`, so hypec does not know how long to run")
                .help("add `horizon 100;` to the model, or run with `--until 100`")
        })?;
        let RunOptions { rtol, atol, max_instant_events, .. } = *options;
        let counted = model.with_action_counts();
        let simulator = Simulator::new(&counted, Settings { until, rtol, atol, max_instant_events })
            .map_err(|refusal| faults::refused(&refusal, model))?;
        let seed = options.seed.unwrap_or_else(|| rand::random_range(0..LARGEST_EXACT));
        let plan = Plan {
            shape: Shape::of(&counted),
            seed,
            trajectories: options.only.map_or(0..options.trajectories, |only| only..only + 1),
            threads: options.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)),
            grid: Grid::dividing(until, DEFAULT_GRID_STEPS),
            series: false,
            trace: None,
            samples: None,
            bands: None,
        };
        Ok(Self { model, sources, until, simulator, plan })
    }

    /// Runs `self.plan`, or a variation of it.
    pub fn run(&self, plan: &Plan, interrupt: &AtomicBool, progress: impl FnMut(u64)) -> Ensemble {
        plan.run(|| self.simulator.worker(), interrupt, progress)
    }
}
