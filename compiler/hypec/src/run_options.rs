//! The options of a run, and the rules that they must keep.

use hypec_runtime::{EngineChoice, Settings};

use crate::Interrupt;
use crate::diagnostic::Failure;

/// A reader that keeps JSON numbers as floats loses no seed or count up to this.
const LARGEST_EXACT: u64 = 1 << 53;
/// More than any machine has cores, and fewer than would exhaust it.
const MOST_THREADS: usize = 4096;
/// A tighter relative tolerance is below rounding error.
const TIGHTEST_RTOL: f64 = 1e-15;

/// How to simulate. Each field but `interrupt` is the command line's flag of that name, and has its default.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RunOptions {
    /// How many trajectories to simulate. Left at 1, it gives way to a precision or a test.
    pub trajectories: u64,
    /// Runs until each measure's half-width is at most this share of its mean.
    pub precision: Option<f64>,
    /// A half-width this small is enough, whatever the mean.
    pub abs_precision: Option<f64>,
    /// Claims to decide, such as `overflow < 0.01`. A verdict is wrong with probability at most 1 − `confidence`.
    pub test: Vec<String>,
    /// How long a precision or a test may take. It is 60 if there is none.
    pub max_seconds: Option<f64>,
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
    /// The step under noise. hypec chooses one if there is none.
    pub dt: Option<f64>,
    /// The longest legal chain of events at one instant.
    pub max_instant_events: u64,
    /// Ends the run early.
    pub interrupt: Interrupt,
}

impl Default for RunOptions {
    fn default() -> Self {
        let Settings { rtol, atol, max_instant_events, .. } = Settings::until(0.0);
        Self {
            trajectories: 1,
            precision: None,
            abs_precision: None,
            test: Vec::new(),
            max_seconds: None,
            only: None,
            seed: None,
            threads: None,
            until: None,
            confidence: 0.95,
            rtol,
            atol,
            dt: None,
            max_instant_events,
            interrupt: Interrupt::default(),
        }
    }
}

impl RunOptions {
    pub(crate) fn validate(&self) -> Result<(), Failure> {
        EngineChoice::from_environment().map_err(Failure::usage)?;
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        let is_share = |value: f64| value > 0.0 && value < 1.0;
        let rules = [
            ((1..=LARGEST_EXACT).contains(&self.trajectories), "`--trajectories` must be from 1 to 2^53"),
            (self.only.is_none_or(|only| only < LARGEST_EXACT), "`--only` must be below 2^53"),
            (self.precision.is_none_or(is_share), "`--precision` must lie between 0 and 1, as 0.01 does"),
            (self.abs_precision.is_none_or(is_positive), "`--abs-precision` must be positive and finite"),
            (self.max_seconds.is_none_or(|seconds| seconds > 0.0), "`--max-seconds` must be positive"),
            (
                !self.has_precision() || (self.trajectories == 1 && self.only.is_none()),
                "a precision decides how many trajectories to run, so it cannot go with `--trajectories` or `--only`",
            ),
            (self.test.is_empty() || self.only.is_none(), "`--test` is about a mean, so it cannot go with `--only`"),
            (
                self.max_seconds.is_none() || self.is_open_ended(),
                "`--max-seconds` limits a run to `--precision` or `--test`, not one of a set number of trajectories",
            ),
            (
                self.threads.is_none_or(|threads| (1..=MOST_THREADS).contains(&threads)),
                &format!("`--threads` must be from 1 to {MOST_THREADS}"),
            ),
            (
                self.until.is_none_or(|until| (0.0..f64::INFINITY).contains(&until)),
                "`--until` must be finite and not negative",
            ),
            (is_share(self.confidence), "`--confidence` must lie between 0 and 1, as 0.95 does"),
            (
                (TIGHTEST_RTOL..1.0).contains(&self.rtol),
                &format!("`--rtol` must be at least {TIGHTEST_RTOL:e}, and below 1"),
            ),
            (is_positive(self.atol), "`--atol` must be positive and finite"),
            (self.dt.is_none_or(is_positive), "`--dt` must be positive and finite"),
            (self.max_instant_events > 0, "`--max-instant-events` must be at least 1"),
        ];
        Failure::unless_all(&rules)
    }

    pub(crate) fn has_precision(&self) -> bool {
        self.precision.is_some() || self.abs_precision.is_some()
    }

    /// Whether the results decide how many trajectories there are.
    pub(crate) fn is_open_ended(&self) -> bool {
        self.has_precision() || (!self.test.is_empty() && self.trajectories == 1)
    }

    pub(crate) fn seed_or_fresh(&self) -> u64 {
        self.seed.unwrap_or_else(|| rand::random_range(0..LARGEST_EXACT))
    }

    pub(crate) fn threads_or_cores(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    /// The engine's settings for a run to `until`.
    pub(crate) fn settings(&self, until: f64) -> Settings {
        let Self { rtol, atol, dt, max_instant_events, .. } = *self;
        // `validate` refuses a value that means nothing.
        let engine = EngineChoice::from_environment().unwrap_or_default();
        Settings { until, rtol, atol, dt, max_instant_events, engine }
    }
}
