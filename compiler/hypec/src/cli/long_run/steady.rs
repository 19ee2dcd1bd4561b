//! `hypec steady`: estimates long-run measures by simulation and reports them.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use hypec_runtime::CodeCache;
use hypec_runtime::steady::Report;
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::json;

use super::{FORMATS, section};
use crate::cli::model_flags::{Loaded, ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output};
use crate::cli::run::{flags, table};
use crate::cli::{Status, csv, progress};
use crate::long_run::steady::Estimation;
use crate::words::{counted, number, to_digits};
use crate::{Estimate, SteadyOptions, SteadyResults};

/// A run that ends sooner than this shows no progress, which would only flicker.
const PROGRESS_DELAY: Duration = Duration::from_millis(300);

/// Estimate long-run averages and rates by simulation, to a given precision
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(in crate::cli) struct Steady {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// Stop when each half-width is this share of its mean [default: 0.01, unless --abs-precision is given]
    #[arg(long, value_name = "P", value_parser = flags::proportion)]
    precision: Option<f64>,
    /// A half-width this small is enough, whatever the mean
    #[arg(long, value_name = "WIDTH")]
    abs_precision: Option<f64>,
    /// Stop after this long, and report what was reached
    #[arg(long, value_name = "SECONDS", default_value_t = SteadyOptions::default().max_seconds)]
    max_seconds: f64,
    /// The seed of the random numbers [default: a fresh one, which is printed]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many threads to use; results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,

    /// How to print; `short` is `text` with one line to each diagnostic
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(FORMATS))]
    format: Format,
    /// The level of the confidence intervals
    #[arg(long, help_heading = "Report", value_name = "P", value_parser = flags::proportion)]
    #[arg(default_value_t = SteadyOptions::default().confidence)]
    confidence: f64,
    /// Show every row of a long table
    #[arg(long, help_heading = "Report")]
    all: bool,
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

impl Steady {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| self.estimate(output))
    }

    fn estimate(&self, output: &mut Output) -> Result<(), Status> {
        let (started, interrupt) = (Instant::now(), progress::interrupt_flag());
        let plan = self.options().plan().map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let Loaded { model, sources, .. } = self.model.load(&file, output)?;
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

    fn options(&self) -> SteadyOptions {
        let Self { precision, abs_precision, max_seconds, seed, threads, confidence, dt, .. } = *self;
        let default = SteadyOptions::default();
        SteadyOptions {
            precision,
            abs_precision,
            max_seconds,
            seed,
            threads,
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
                let done = report.answers.iter().filter(|answer| answer.is_precise).count();
                let measures = counted(report.answers.len() as u64, "measure");
                let extent = extent(report.replications, report.warm_up, report.length);
                spinner.set_message(format!("{extent}, {done} of {measures} done"));
                spinner.tick();
            }
        }
    }

    fn report(&self, system: &str, results: &SteadyResults, output: &mut Output) {
        let (estimates, seed) = (results.measures.iter(), results.seed);
        match output.format {
            Format::Json => output.set_all(results),
            Format::Csv => {
                output.print(csv::record(["name", "mean", "std_dev", "std_error", "ci_low", "ci_high", "seed"]));
                for (name, it) in estimates {
                    let numbers = [it.mean, it.std_dev, it.std_error, it.ci.map(|ci| ci[0]), it.ci.map(|ci| ci[1])];
                    let fields = [Vec::from(name)].into_iter().chain(numbers.map(csv::number));
                    output.print(csv::record(fields.chain([seed.to_string().into_bytes()])));
                }
            }
            // The little that was simulated says nothing of the long run.
            _ if !results.partial && results.measures.iter().all(|(_, it)| it.mean.is_none()) => {
                output.line(format_args!("{system}: no measure has a long-run value, seed {seed}"));
            }
            _ => {
                let what = if results.partial { "PARTIAL results for the long run" } else { "the long run" };
                let extent = extent(results.replications, results.warm_up, results.length);
                let noise = results.dt.map_or(String::new(), |dt| format!(", noise steps up to {}", number(dt)));
                output.line(format_args!("{system}: {what}, from {extent}{noise}, seed {seed}"));
                let rows = estimates.map(|(name, &estimate)| {
                    // With no spread between replications, the interval may still hold the error of integration.
                    let [mean, half_width, _] = table::cells(&Estimate { std_dev: estimate.std_error, ..estimate });
                    let half_width =
                        if estimate.ci.is_none() && estimate.mean.is_some() { "?".to_owned() } else { half_width };
                    [name.to_owned(), mean, half_width, String::new()]
                });
                let level = format!("± ({}%)", number(100.0 * self.confidence));
                output.print(table::align(&section(["measure", "mean", &level, ""], rows.collect(), self.all)));
            }
        }
    }

    /// A shell command with every flag that shapes the run.
    fn replay_command(&self, file: &Path, seed: u64) -> String {
        let numbers = [
            ("precision", self.precision),
            ("abs-precision", self.abs_precision),
            ("confidence", Some(self.confidence).filter(|&level| level != SteadyOptions::default().confidence)),
            ("rtol", self.rtol),
            ("atol", self.atol),
            ("dt", self.dt),
        ];
        flags::Command::new("steady", file, seed).finish(&self.model, &numbers, self.max_instant_events)
    }
}

fn extent(replications: usize, warm_up: f64, length: f64) -> String {
    let [warm_up, length] = [warm_up, length].map(|time| number(to_digits(time, 3).parse().unwrap_or(time)));
    format!("{} over times {warm_up} to {length}", counted(replications as u64, "replication"))
}
