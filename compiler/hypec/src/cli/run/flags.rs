//! The flags of `hypec run`, those that `hypec sweep` shares, and the commands that give the same trajectories again.

use std::path::{Path, PathBuf};

use clap::Args;
use hypec_model::{Model, Timing};

use super::files::FileFlags;
use crate::RunOptions;
use crate::cli::model_flags::ModelFlags;
use crate::cli::output::{Format, Output};
use crate::cli::progress;
use crate::shard::Share;
use crate::words::{exact, parse_share};

pub(in crate::cli) const FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Csv, Format::Short];

/// Simulate an ensemble of trajectories, and estimate the model's measures
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(in crate::cli) struct Run {
    /// The model [default: the only one in this folder]
    pub(super) file: Option<PathBuf>,
    /// Decide a claim such as "overflow < 0.01", with as many trajectories as that takes
    #[arg(long, value_name = "CLAIM", allow_hyphen_values = true)]
    test: Vec<String>,
    /// Exit with status 1 unless every claim of --test holds
    #[arg(long, requires = "test")]
    pub(super) exit_code: bool,
    /// Replay trajectory K alone, counted from 0
    #[arg(long, value_name = "K", value_parser = count)]
    pub(super) only: Option<u64>,
    /// Simulate the Kth of N equal shares of the run, counted from 1, and print it for `hypec merge`
    #[arg(long, value_name = "K/N", value_parser = share)]
    pub(super) shard: Option<Share>,
    #[command(flatten)]
    pub(super) ensemble: EnsembleFlags,
    /// Say which method each part of the model got, and count the work
    #[arg(long, help_heading = "Report")]
    pub(super) explain: bool,

    #[command(flatten)]
    pub(super) files: FileFlags,
    #[command(flatten)]
    pub(super) model: ModelFlags,
}

/// How to simulate an ensemble and how to report it.
#[derive(Args)]
pub(in crate::cli) struct EnsembleFlags {
    /// How many trajectories to simulate, as in 1000 or 1e6 [default: 1]
    #[arg(long, short = 'n', value_name = "N", value_parser = count, conflicts_with_all = ["precision", "abs_precision"])]
    trajectories: Option<u64>,
    /// Simulate until each measure's half-width is at most this share of its mean, as in 0.01 or 1%
    #[arg(long, value_name = "P", value_parser = proportion)]
    precision: Option<f64>,
    /// A half-width this small is enough, whatever the mean
    #[arg(long, value_name = "WIDTH")]
    abs_precision: Option<f64>,
    /// Give up on a precision or a test after this long, and report what was reached [default: 60]
    #[arg(long, value_name = "SECONDS")]
    max_seconds: Option<f64>,
    /// The time at which each trajectory ends [default: the model's `horizon`]
    #[arg(long, value_name = "T")]
    until: Option<f64>,
    /// The seed of the random numbers [default: a fresh one, which is printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many threads to use; results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,

    /// How to print; `short` is `text` with one line to each diagnostic [default: text]
    #[arg(long, help_heading = "Report", value_parser = Format::among(FORMATS))]
    pub format: Option<Format>,
    /// The level of the confidence intervals
    #[arg(long, help_heading = "Report", value_name = "P", value_parser = proportion)]
    #[arg(default_value_t = RunOptions::default().confidence)]
    confidence: f64,
    /// Show every row of a long table
    #[arg(long, help_heading = "Report")]
    pub all: bool,
    /// Show no progress, warnings or notes
    #[arg(long, help_heading = "Report", short)]
    pub quiet: bool,

    /// The integrator's relative tolerance [default: 1e-6]
    #[arg(long, help_heading = "Accuracy", value_name = "TOLERANCE")]
    rtol: Option<f64>,
    /// The integrator's absolute tolerance [default: 1e-9]
    #[arg(long, help_heading = "Accuracy", value_name = "TOLERANCE")]
    atol: Option<f64>,
    /// The step under noise [default: chosen to suit the model, and printed]
    #[arg(long, help_heading = "Accuracy", value_name = "STEP")]
    dt: Option<f64>,
    /// The longest legal chain of events at one instant [default: 1e7]
    #[arg(long, help_heading = "Accuracy", value_name = "N", value_parser = count)]
    max_instant_events: Option<u64>,
}

impl Run {
    pub(super) fn options(&self) -> RunOptions {
        RunOptions { only: self.only, test: self.test.clone(), ..self.ensemble.options() }
    }

    /// A shell command that gives the same trajectories, of which there were `finished`.
    pub(super) fn command(&self, file: &Path, seed: u64, finished: u64) -> String {
        let mut command = Command::new("run", file, seed);
        match (self.only, self.shard) {
            (Some(only), _) => command.add("only", [only]),
            (None, Some(share)) => {
                command.add("trajectories", self.ensemble.trajectories);
                command.add("shard", [share]);
            }
            (None, None) => command.add("trajectories", Some(finished).filter(|&count| count != 1)),
        }
        command.shaped_by(&self.model, &self.ensemble)
    }
}

impl EnsembleFlags {
    /// From now on, Ctrl-C raises the interrupt of these options.
    pub fn options(&self) -> RunOptions {
        let default = RunOptions::default();
        RunOptions {
            trajectories: self.trajectories.unwrap_or(default.trajectories),
            precision: self.precision,
            abs_precision: self.abs_precision,
            max_seconds: self.max_seconds,
            seed: self.seed,
            threads: self.threads,
            until: self.until,
            confidence: self.confidence,
            rtol: self.rtol.unwrap_or(default.rtol),
            atol: self.atol.unwrap_or(default.atol),
            dt: self.dt,
            max_instant_events: self.max_instant_events.unwrap_or(default.max_instant_events),
            interrupt: progress::interrupt().clone(),
            ..default
        }
    }

    /// Says so if the results of a random model are of one trajectory only because no size was asked for.
    pub fn remark_if_unsized(&self, model: &Model, options: &RunOptions, output: &mut Output) {
        let has_rates = model.events.iter().any(|event| matches!(event.timing, Timing::Stochastic { .. }));
        let is_random = has_rates || !model.draws.is_empty() || !model.wieners.is_empty();
        if is_random && self.trajectories.is_none() && options.only.is_none() && !options.is_open_ended() {
            output.remark("\nOne trajectory of a random model is one draw. For means, add `--trajectories 1000`.");
        }
    }

    /// Adds the flags that say how many trajectories there are and how wide the intervals.
    pub fn add_size(&self, command: &mut Command) {
        command.add("trajectories", self.trajectories);
        command.add("precision", self.precision.map(exact));
        command.add("abs-precision", self.abs_precision.map(exact));
        command.add("max-seconds", self.max_seconds.map(exact));
        command.add("confidence", Some(self.confidence).filter(|&level| level != RunOptions::default().confidence));
    }
}

/// A shell command in the making.
pub(in crate::cli) struct Command(String);

impl Command {
    pub fn new(verb: &str, file: &Path, seed: u64) -> Self {
        let file = file.to_string_lossy();
        let file = if file.starts_with('-') { format!("./{file}") } else { file.into_owned() };
        Self(format!("hypec {verb} {} --seed {seed}", shell_word(&file)))
    }

    /// The start of a command that replays one trajectory.
    pub fn replay(file: &Path, seed: u64, trajectory: u64) -> Self {
        let mut command = Self::new("run", file, seed);
        command.add("only", [trajectory]);
        command
    }

    /// Adds the flag once for each value.
    pub fn add(&mut self, flag: &str, values: impl IntoIterator<Item = impl ToString>) {
        values.into_iter().for_each(|value| self.0 += &format!(" --{flag} {}", shell_word(&value.to_string())));
    }

    pub fn add_word(&mut self, word: &str) {
        self.0 += &format!(" {}", shell_word(word));
    }

    /// Ends the command with every flag that shapes a trajectory.
    pub fn shaped_by(self, model: &ModelFlags, ensemble: &EnsembleFlags) -> String {
        let EnsembleFlags { until, rtol, atol, dt, max_instant_events, .. } = *ensemble;
        self.finish(model, &[("until", until), ("rtol", rtol), ("atol", atol), ("dt", dt)], max_instant_events)
    }

    /// Ends the command with the flags of the model, and with those of the others that were given.
    pub fn finish(
        mut self,
        model: &ModelFlags,
        numbers: &[(&str, Option<f64>)],
        max_instant_events: Option<u64>,
    ) -> String {
        let ModelFlags { set, system, measure, rate, continuous, strict: _ } = model;
        self.add("system", system);
        self.add("set", set);
        self.add("rate", rate);
        self.add("measure", measure);
        self.add("continuous", continuous);
        numbers.iter().for_each(|(flag, value)| self.add(flag, value.map(exact)));
        self.add("max-instant-events", max_instant_events);
        self.0
    }
}

/// A word as a POSIX shell must be given it.
pub(in crate::cli) fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|it| it.is_alphanumeric() || "_-+=./:,".contains(it));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// A whole number, which may be written as in a model: `1_000` or `1e6`.
pub(in crate::cli) fn count(text: &str) -> Result<u64, &'static str> {
    let text = text.replace('_', "");
    let is_whole = |value: &f64| value.fract() == 0.0 && (0.0..u64::MAX as f64).contains(value);
    let from_float = || text.parse().ok().filter(is_whole).map(|value| value as u64);
    text.parse().ok().or_else(from_float).ok_or("expected a whole number, such as 1000 or 1e6")
}

pub(in crate::cli) fn proportion(text: &str) -> Result<f64, &'static str> {
    parse_share(text).ok_or("expected a share, such as 0.05 or 5%")
}

fn share(text: &str) -> Result<Share, &'static str> {
    let parts = text.split_once('/').and_then(|(number, of)| count(number).ok().zip(count(of).ok()));
    parts.map(|(number, count)| Share { number, count }).ok_or("expected two whole numbers, such as 3/10")
}
