//! The flags of `hypec run`, and those that `hypec sweep` shares.

use std::path::{Path, PathBuf};

use clap::Args;
use hypec_model::{Model, Timing};

use super::files::FileFlags;
use crate::RunOptions;
use crate::cli::accuracy_flags::AccuracyFlags;
use crate::cli::model_flags::ModelFlags;
use crate::cli::output::{Format, Output, RESULT_FORMATS};
use crate::cli::progress;
use crate::cli::shell::Command;
use crate::cli::values::{count, proportion};
use crate::shard::Share;
use crate::words::exact;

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
    pub until: Option<f64>,
    /// The seed of the random numbers [default: a fresh one, which is printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many threads to use; results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,

    /// How to print; `short` is `text` with one line to each diagnostic [default: text]
    #[arg(long, help_heading = "Report", value_parser = Format::among(RESULT_FORMATS))]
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

    #[command(flatten)]
    pub accuracy: AccuracyFlags,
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
            rtol: self.accuracy.rtol(),
            atol: self.accuracy.atol(),
            dt: self.accuracy.dt,
            max_instant_events: self.accuracy.max_instant_events(),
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

fn share(text: &str) -> Result<Share, &'static str> {
    let parts = text.split_once('/').and_then(|(number, of)| count(number).ok().zip(count(of).ok()));
    parts.map(|(number, count)| Share { number, count }).ok_or("expected two whole numbers, such as 3/10")
}
