//! The flags of `hypec run`, and the command that replays one of its trajectories.

use std::path::{Path, PathBuf};

use clap::Args;

use super::files::FileFlags;
use crate::RunOptions;
use crate::cli::model_flags::ModelFlags;
use crate::cli::output::Format;

const FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Csv, Format::Short];

/// Simulate an ensemble of trajectories, and estimate the model's measures
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(in crate::cli) struct Run {
    /// The model [default: the only one in this folder]
    pub(super) file: Option<PathBuf>,
    /// How many trajectories to simulate, as in 1000 or 1e6
    #[arg(long, short = 'n', value_name = "N", default_value_t = 1, value_parser = count)]
    trajectories: u64,
    /// The time at which each trajectory ends [default: the model's `horizon`]
    #[arg(long, value_name = "T")]
    until: Option<f64>,
    /// The seed of the random numbers [default: a fresh one, which is printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Replay trajectory K alone, counted from 0
    #[arg(long, value_name = "K", value_parser = count)]
    pub(super) only: Option<u64>,
    /// How many threads to use; results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,

    /// How to print; `short` is `text` with one line to each diagnostic
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(FORMATS))]
    pub(super) format: Format,
    /// The level of the confidence intervals
    #[arg(long, help_heading = "Report", value_name = "P", default_value_t = RunOptions::default().confidence)]
    confidence: f64,
    /// Show every row of a long table
    #[arg(long, help_heading = "Report")]
    pub(super) all: bool,
    /// Say which method each part of the model got, and count the work
    #[arg(long, help_heading = "Report")]
    pub(super) explain: bool,
    /// Show no progress, warnings or notes
    #[arg(long, help_heading = "Report", short)]
    pub(super) quiet: bool,

    /// The integrator's relative tolerance [default: 1e-6]
    #[arg(long, help_heading = "Accuracy", value_name = "TOLERANCE")]
    rtol: Option<f64>,
    /// The integrator's absolute tolerance [default: 1e-9]
    #[arg(long, help_heading = "Accuracy", value_name = "TOLERANCE")]
    atol: Option<f64>,
    /// The longest legal chain of events at one instant [default: 1e7]
    #[arg(long, help_heading = "Accuracy", value_name = "N", value_parser = count)]
    max_instant_events: Option<u64>,

    #[command(flatten)]
    pub(super) files: FileFlags,
    #[command(flatten)]
    pub(super) model: ModelFlags,
}

impl Run {
    pub(super) fn options(&self) -> RunOptions {
        let default = RunOptions::default();
        RunOptions {
            trajectories: self.trajectories,
            only: self.only,
            seed: self.seed,
            threads: self.threads,
            until: self.until,
            confidence: self.confidence,
            rtol: self.rtol.unwrap_or(default.rtol),
            atol: self.atol.unwrap_or(default.atol),
            max_instant_events: self.max_instant_events.unwrap_or(default.max_instant_events),
        }
    }

    /// A shell command with every flag that shapes a trajectory.
    pub(super) fn replay_command(&self, file: &Path, seed: u64, trajectory: u64) -> String {
        let file = file.to_string_lossy();
        let file = if file.starts_with('-') { format!("./{file}") } else { file.into_owned() };
        let mut command = format!("hypec run {} --seed {seed} --only {trajectory}", shell_word(&file));
        let mut add = |flag: &str, value: &str| command += &format!(" --{flag} {}", shell_word(value));
        let ModelFlags { set, system, measure, rate, continuous, strict: _ } = &self.model;
        for (flag, values) in [("system", system.as_slice()), ("set", set), ("rate", rate), ("measure", measure)] {
            values.iter().for_each(|value| add(flag, value));
        }
        continuous.iter().for_each(|actions| add("continuous", actions));
        for (flag, value) in [("until", self.until), ("rtol", self.rtol), ("atol", self.atol)] {
            value.iter().for_each(|value| add(flag, format!("{value:?}").trim_end_matches(".0")));
        }
        self.max_instant_events.iter().for_each(|most| add("max-instant-events", &most.to_string()));
        command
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
