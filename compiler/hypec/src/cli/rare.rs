//! `hypec rare`: estimates the probability of a rare condition by splitting and reports it.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use hypec_runtime::CodeCache;
use hypec_runtime::rare::Report;
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::json;

use super::model_flags::{Loaded, ModelFlags, file_or_only_model};
use super::output::{Format, Output};
use super::run::flags;
use super::{Status, csv, progress};
use crate::rare::Estimation;
use crate::words::{counted, magnitude, number, to_digits};
use crate::{Estimate, RareOptions, RareResults};

const FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Csv, Format::Short];
/// A run that ends sooner than this shows no progress, which would only flicker.
const PROGRESS_DELAY: Duration = Duration::from_millis(300);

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
    #[arg(long, value_name = "P", value_parser = flags::proportion, default_value_t = RareOptions::default().precision)]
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
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(FORMATS))]
    format: Format,
    /// The level of the confidence interval
    #[arg(long, help_heading = "Report", value_name = "P", value_parser = flags::proportion)]
    #[arg(default_value_t = RareOptions::default().confidence)]
    confidence: f64,
    /// Show no progress, warnings or notes
    #[arg(long, help_heading = "Report", short)]
    quiet: bool,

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
    #[arg(long, help_heading = "Accuracy", value_name = "N", value_parser = flags::count)]
    max_instant_events: Option<u64>,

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

        let estimation = plan.estimate(&model, &sources, &CodeCache::default(), interrupt, self.progress());
        let Estimation { results, warnings, compile_seconds, simulate_seconds } =
            estimation.map_err(|mut failure| {
                if failure.halted.is_some() {
                    let replay = self.replay_command(&file, plan.goal.seed);
                    failure.diagnostic.message += &format!("; replay it with: {replay}");
                    output.set("replay", replay);
                }
                output.fail_in(&sources, failure)
            })?;
        warnings.iter().for_each(|warning| output.diagnose(warning, &sources));
        self.report(&model.name, &results, output);
        let compile_seconds = check_seconds + compile_seconds;
        output.set("timing", json!({ "compile_seconds": compile_seconds, "simulate_seconds": simulate_seconds }));
        if results.partial { Err(Status::Interrupted) } else { Ok(()) }
    }

    fn options(&self) -> RareOptions {
        let Self { precision, max_seconds, until, seed, threads, confidence, dt, .. } = *self;
        let default = RareOptions::default();
        RareOptions {
            importance: self.importance.clone(),
            precision,
            max_seconds,
            seed,
            threads,
            until,
            confidence,
            rtol: self.rtol.unwrap_or(default.rtol),
            atol: self.atol.unwrap_or(default.atol),
            dt,
            max_instant_events: self.max_instant_events.unwrap_or(default.max_instant_events),
            ..default
        }
    }

    /// Shows how far the run has come on standard error, if that is a terminal.
    fn progress(&self) -> impl FnMut(&Report) + use<> {
        let (started, is_shown) = (Instant::now(), !self.quiet && std::io::stderr().is_terminal());
        let mut spinner = None;
        move |report| {
            if is_shown && started.elapsed() > PROGRESS_DELAY {
                let spinner =
                    spinner.get_or_insert_with(|| ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear));
                let levels = counted(report.ladder.levels.len() as u64, "level");
                spinner.set_message(match report.estimate.mean.zip(report.precision()) {
                    Some((mean, precision)) => format!("{} ± {}%", to_digits(mean, 2), to_digits(100.0 * precision, 2)),
                    None if report.ladder.is_complete() => format!("first replications over {levels}"),
                    None => format!("pilot run, {levels} so far"),
                });
                spinner.tick();
            }
        }
    }

    fn report(&self, system: &str, results: &RareResults, output: &mut Output) {
        let (it, seed) = (results.probability, results.seed);
        match output.format {
            Format::Json => output.set_all(results),
            Format::Csv => {
                output.print(csv::record(["name", "mean", "std_dev", "std_error", "ci_low", "ci_high", "seed"]));
                let numbers = [it.mean, it.std_dev, it.std_error, it.ci.map(|ci| ci[0]), it.ci.map(|ci| ci[1])];
                let fields = [Vec::from("probability")].into_iter().chain(numbers.map(csv::number));
                output.print(csv::record(fields.chain([seed.to_string().into_bytes()])));
            }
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
        let mut command = flags::Command::new("rare", file, seed);
        command.add("reach", [&self.reach]);
        command.add("importance", &self.importance);
        let numbers = [
            ("precision", Some(self.precision).filter(|&precision| precision != default.precision)),
            ("confidence", Some(self.confidence).filter(|&level| level != default.confidence)),
            ("until", self.until),
            ("rtol", self.rtol),
            ("atol", self.atol),
            ("dt", self.dt),
        ];
        command.finish(&self.model, &numbers, self.max_instant_events)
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
