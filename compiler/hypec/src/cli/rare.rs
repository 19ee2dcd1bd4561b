//! `hypec rare`: estimates the probability of a rare condition by splitting and reports it.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use hypec_runtime::CodeCache;
use hypec_runtime::rare::Report;

use super::accuracy_flags::AccuracyFlags;
use super::model_flags::{Loaded, ModelFlags, file_or_only_model};
use super::output::{Format, Output, RESULT_FORMATS};
use super::shell::Command;
use super::{Status, estimation, progress, values};
use crate::words::{counted, magnitude, number, to_digits};
use crate::{Estimate, RareOptions, RareResults};

/// Estimate the probability that a rare condition holds before the horizon, by splitting
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Rare {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// The condition, as in 'level >= 5 && enabled(mend)'
    #[arg(long, value_name = "COND", allow_hyphen_values = true)]
    reach: String,
    /// An expression that rises as the condition comes nearer [default: derived from the condition]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    importance: Option<String>,
    /// Stop when the interval's half-width is this share of the probability
    #[arg(long, value_name = "P", value_parser = values::proportion)]
    #[arg(default_value_t = RareOptions::default().precision)]
    precision: f64,
    /// Stop after this long, and report what was reached
    #[arg(long, value_name = "SECONDS", default_value_t = RareOptions::default().max_seconds)]
    max_seconds: f64,
    /// The time by which the condition is to hold [default: the model's `horizon`]
    #[arg(long, value_name = "T")]
    until: Option<f64>,
    /// The seed of the random numbers [default: a fresh one, which is printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many threads to use; results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,

    /// How to print; `short` is `text` with one line to each diagnostic
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(RESULT_FORMATS))]
    format: Format,
    /// The level of the confidence interval
    #[arg(long, help_heading = "Report", value_name = "P", value_parser = values::proportion)]
    #[arg(default_value_t = RareOptions::default().confidence)]
    confidence: f64,
    /// Show no progress, warnings or notes
    #[arg(long, help_heading = "Report", short)]
    quiet: bool,

    #[command(flatten)]
    accuracy: AccuracyFlags,
    #[command(flatten)]
    model: ModelFlags,
}

impl Rare {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| self.estimate(output))
    }

    fn estimate(&self, output: &mut Output) -> Result<(), Status> {
        let (started, interrupt) = (Instant::now(), progress::interrupt_flag());
        let plan = self.options().plan(&self.reach).map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let Loaded { model, sources, .. } = self.model.load_asking(&file, Some(&plan.question), output)?;
        let check_seconds = started.elapsed().as_secs_f64();
        output.set("system", &model.name);
        output.set("seed", plan.goal.seed);

        let progress = progress::spinner(self.quiet, how_far);
        let replay = || self.replay_command(&file, plan.goal.seed);
        let found = plan
            .estimate(&model, &sources, &CodeCache::default(), interrupt, progress)
            .map_err(|failure| estimation::fail(failure, replay, &sources, output))?;
        found.warnings.iter().for_each(|warning| output.diagnose(warning, &sources));
        self.report(&model.name, &found.results, output);
        estimation::set_timing(&found, check_seconds, output);
        if found.results.partial { Err(Status::Interrupted) } else { Ok(()) }
    }

    fn options(&self) -> RareOptions {
        let Self { precision, max_seconds, until, seed, threads, confidence, .. } = *self;
        RareOptions {
            importance: self.importance.clone(),
            precision,
            max_seconds,
            seed,
            threads,
            until,
            confidence,
            rtol: self.accuracy.rtol(),
            atol: self.accuracy.atol(),
            dt: self.accuracy.dt,
            max_instant_events: self.accuracy.max_instant_events(),
            ..RareOptions::default()
        }
    }

    fn report(&self, system: &str, results: &RareResults, output: &mut Output) {
        let (it, seed) = (results.probability, results.seed);
        match output.format {
            Format::Json => output.set_all(results),
            Format::Csv => estimation::print_csv([("probability", &it)], seed, output),
            _ => {
                let (replications, levels) =
                    (counted(results.replications, "replication"), counted(results.levels.len() as u64, "level"));
                let (what, trials) =
                    (if results.partial { "PARTIAL results, " } else { "" }, counted(results.trials, "trial"));
                let noise = results.dt.map_or(String::new(), |dt| format!(", noise steps up to {}", number(dt)));
                output
                    .line(format_args!("{system}: {what}{replications} over {levels}, {trials}{noise}, seed {seed}\n"));
                output.line(format_args!("The probability of {} by time {}", self.reach.trim(), number(results.until)));
                output.line(format_args!("  {}", in_words(it, results.confidence)));
            }
        }
    }

    /// A shell command with every flag that shapes the run.
    fn replay_command(&self, file: &Path, seed: u64) -> String {
        let default = RareOptions::default();
        let mut command = Command::new("rare", file, seed);
        command.add("reach", [&self.reach]);
        command.add("importance", &self.importance);
        let numbers = [
            ("precision", Some(self.precision).filter(|&precision| precision != default.precision)),
            ("confidence", Some(self.confidence).filter(|&level| level != default.confidence)),
            ("until", self.until),
        ];
        command.finish(&self.model, &numbers, &self.accuracy)
    }
}

fn how_far(report: &Report) -> String {
    let levels = counted(report.levels.thresholds.len() as u64, "level");
    match report.estimate.mean.zip(report.precision()) {
        Some((mean, precision)) => format!("{} ± {}%", to_digits(mean, 2), to_digits(100.0 * precision, 2)),
        None if report.levels.is_complete() => format!("first replications over {levels}"),
        None => format!("pilot run, {levels} so far"),
    }
}

/// The estimate, to the second digit of its half-width.
fn in_words(estimate: Estimate, confidence: f64) -> String {
    match (estimate.mean, estimate.ci) {
        (Some(mean), Some([low, high])) => {
            let half_width = (high - mean).max(mean - low);
            let digits = (2 + magnitude(mean) - magnitude(half_width)).clamp(2, 7);
            let [share, level] = [to_digits(100.0 * half_width / mean, 2), number(100.0 * confidence)];
            let [mean, low, high] = [mean, low, high].map(|value| to_digits(value, digits));
            format!("is {mean} ± {share}%, or from {low} to {high} with {level}% confidence")
        }
        (Some(mean), None) if mean > 0.0 => format!("is very roughly {}, with no interval", to_digits(mean, 1)),
        (Some(_), None) => "is 0, or too small for this run to find".to_owned(),
        (None, _) => "is not known yet".to_owned(),
    }
}
