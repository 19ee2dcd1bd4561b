//! `hypec steady`: estimates long-run measures by simulation and reports them.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use hypec_runtime::CodeCache;
use hypec_runtime::steady::Report;

use super::section;
use crate::cli::accuracy_flags::AccuracyFlags;
use crate::cli::model_flags::{Loaded, ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output, RESULT_FORMATS};
use crate::cli::run::table;
use crate::cli::shell::Command;
use crate::cli::{Status, estimation, progress, values};
use crate::words::{counted, number, to_digits};
use crate::{Estimate, SteadyOptions, SteadyResults};

/// Estimate long-run averages and rates by simulation, to a given precision
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(in crate::cli) struct Steady {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// Stop when each half-width is this share of its mean [default: 0.01, unless --abs-precision is given]
    #[arg(long, value_name = "P", value_parser = values::proportion)]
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
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(RESULT_FORMATS))]
    format: Format,
    /// The level of the confidence intervals
    #[arg(long, help_heading = "Report", value_name = "P", value_parser = values::proportion)]
    #[arg(default_value_t = SteadyOptions::default().confidence)]
    confidence: f64,
    /// Show every row of a long table
    #[arg(long, help_heading = "Report")]
    all: bool,
    /// Show no progress, warnings or notes
    #[arg(long, help_heading = "Report", short)]
    quiet: bool,

    #[command(flatten)]
    accuracy: AccuracyFlags,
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

    fn options(&self) -> SteadyOptions {
        let Self { precision, abs_precision, max_seconds, seed, threads, confidence, .. } = *self;
        SteadyOptions {
            precision,
            abs_precision,
            max_seconds,
            seed,
            threads,
            confidence,
            rtol: self.accuracy.rtol(),
            atol: self.accuracy.atol(),
            dt: self.accuracy.dt,
            max_instant_events: self.accuracy.max_instant_events(),
            ..SteadyOptions::default()
        }
    }

    fn report(&self, system: &str, results: &SteadyResults, output: &mut Output) {
        let (estimates, seed) = (results.measures.iter(), results.seed);
        match output.format {
            Format::Json => output.set_all(results),
            Format::Csv => estimation::print_csv(estimates, seed, output),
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
        ];
        Command::new("steady", file, seed).finish(&self.model, &numbers, &self.accuracy)
    }
}

fn how_far(report: &Report) -> String {
    let done = report.answers.iter().filter(|answer| answer.is_precise).count();
    let measures = counted(report.answers.len() as u64, "measure");
    format!("{}, {done} of {measures} done", extent(report.replications, report.warm_up, report.length))
}

fn extent(replications: usize, warm_up: f64, length: f64) -> String {
    let [warm_up, length] = [warm_up, length].map(|time| number(to_digits(time, 3).parse().unwrap_or(time)));
    format!("{} over times {warm_up} to {length}", counted(replications as u64, "replication"))
}
