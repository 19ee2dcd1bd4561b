//! `hypec steady`: estimates long-run measures by simulation and reports them.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use hypec_model::{Functional, FunctionalKind, Measure, Model, Node};
use hypec_runtime::Settings;
use hypec_runtime::steady::{self, Ending, Goal, Report};
use indicatif::{ProgressBar, ProgressFinish};
use serde_json::{Map, Value, json};

use super::{FORMATS, doubts, section};
use crate::cli::model_flags::{ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output};
use crate::cli::run::{flags, table};
use crate::cli::{Status, csv, progress};
use crate::diagnostic::Failure;
use crate::words::{counted, number, to_digits};
use crate::{Estimate, RunOptions, faults};

const DEFAULT_PRECISION: f64 = 0.01;
/// A reader that keeps JSON numbers as floats loses no seed below this.
const SEEDS: u64 = 1 << 53;
/// A run that ends sooner than this shows no progress, which would only flicker.
const PROGRESS_DELAY: Duration = Duration::from_millis(300);

/// Estimate long-run averages and rates by simulation, to a given precision
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(in crate::cli) struct Steady {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// Stop when each half-width is this share of its mean [default: 0.01, unless --abs-precision is given]
    #[arg(long, value_name = "P")]
    precision: Option<f64>,
    /// A half-width this small is enough, whatever the mean
    #[arg(long, value_name = "WIDTH")]
    abs_precision: Option<f64>,
    /// Stop after this long, and report what was reached
    #[arg(long, value_name = "SECONDS", default_value_t = 60.0)]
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
    #[arg(long, help_heading = "Report", value_name = "P", default_value_t = RunOptions::default().confidence)]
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
        let (settings, goal) = self.plan().map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let mut loaded = self.model.load(&file, output)?;
        let goal = Goal { waits_for_unseen: !loaded.model.measures.is_empty(), ..goal };
        if loaded.model.measures.is_empty() {
            measure_everything(&mut loaded.model);
        }
        let (model, sources) = (&loaded.model, &loaded.sources);
        let check_seconds = started.elapsed().as_secs_f64();
        let steady =
            steady::Steady::new(model, settings).map_err(|it| output.fail_in(sources, faults::refused(&it, model)))?;
        output.set("system", &model.name);
        output.set("seed", goal.seed);

        let running = Instant::now();
        let report = steady.estimate(&goal, interrupt, self.progress()).map_err(|error| {
            output.fail(Failure::usage(format!("cannot start {}: {error}", counted(goal.threads as u64, "thread"))))
        })?;
        let simulate_seconds = running.elapsed().as_secs_f64();
        if let Ending::Fault { trajectory, fault } = &report.ending {
            let mut failure = faults::halted(fault, *trajectory, model, sources);
            let replay = self.replay_command(&file, goal.seed);
            failure.diagnostic.message += &format!("; replay it with: {replay}");
            output.set("replay", replay);
            return Err(output.fail_in(sources, failure));
        }

        doubts::warnings(&report, model, sources).iter().for_each(|warning| output.diagnose(warning, sources));
        self.report(&report, model, goal.seed, output);
        let compile_seconds = check_seconds + steady.compile_seconds();
        output.set("timing", json!({ "compile_seconds": compile_seconds, "simulate_seconds": simulate_seconds }));
        if report.ending == Ending::Interrupted { Err(Status::Interrupted) } else { Ok(()) }
    }

    fn plan(&self) -> Result<(Settings, Goal), Failure> {
        let default = RunOptions::default();
        let (rtol, atol) = (self.rtol.unwrap_or(default.rtol), self.atol.unwrap_or(default.atol));
        let max_instant_events = self.max_instant_events.unwrap_or(default.max_instant_events);
        let (threads, confidence) = (self.threads, self.confidence);
        RunOptions { threads, confidence, rtol, atol, max_instant_events, ..default }.validate()?;
        let rules = [
            (
                self.precision.is_none_or(|it| it > 0.0 && it < 1.0),
                "`--precision` must lie between 0 and 1, as 0.01 does",
            ),
            (
                self.abs_precision.is_none_or(|it| it > 0.0 && it.is_finite()),
                "`--abs-precision` must be positive and finite",
            ),
            (self.max_seconds > 0.0, "`--max-seconds` must be positive"),
        ];
        rules.into_iter().try_for_each(|(holds, rule)| if holds { Ok(()) } else { Err(Failure::usage(rule)) })?;
        let goal = Goal {
            seed: self.seed.unwrap_or_else(|| rand::random_range(0..SEEDS)),
            threads: threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from)),
            precision: self.precision.unwrap_or(if self.abs_precision.is_some() { 0.0 } else { DEFAULT_PRECISION }),
            abs_precision: self.abs_precision.unwrap_or(0.0),
            confidence,
            patience: Duration::try_from_secs_f64(self.max_seconds).unwrap_or(Duration::MAX),
            waits_for_unseen: true,
        };
        Ok((Settings { rtol, atol, max_instant_events, ..Settings::until(0.0) }, goal))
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
                spinner.set_message(format!("{}, {done} of {measures} done", extent(report)));
                spinner.tick();
            }
        }
    }

    fn report(&self, report: &Report, model: &Model, seed: u64, output: &mut Output) {
        let estimates = model.measures.iter().zip(&report.answers).map(|(measure, answer)| {
            let it = answer.estimate;
            (&measure.name, Estimate { mean: it.mean, std_dev: it.std_dev, std_error: it.std_error, ci: it.interval })
        });
        let is_partial = report.ending == Ending::Interrupted;
        match output.format {
            Format::Json => {
                output.set("partial", is_partial);
                output.set("precise", report.answers.iter().all(|answer| answer.is_precise));
                output.set("replications", report.replications);
                output.set("length", report.length);
                output.set("warm_up", report.warm_up);
                output.set("work", report.work);
                output.set("confidence", self.confidence);
                output
                    .set("measures", estimates.map(|(name, it)| (name.clone(), json!(it))).collect::<Map<_, Value>>());
            }
            Format::Csv => {
                output.print(csv::record(["name", "mean", "std_dev", "std_error", "ci_low", "ci_high", "seed"]));
                for (name, it) in estimates {
                    let numbers = [it.mean, it.std_dev, it.std_error, it.ci.map(|ci| ci[0]), it.ci.map(|ci| ci[1])];
                    let fields = [name.clone().into_bytes()].into_iter().chain(numbers.map(csv::number));
                    output.print(csv::record(fields.chain([seed.to_string().into_bytes()])));
                }
            }
            _ => {
                let what = if is_partial { "PARTIAL results for the long run" } else { "the long run" };
                output.line(format_args!("{}: {what}, from {}, seed {seed}", model.name, extent(report)));
                let rows = estimates.map(|(name, estimate)| {
                    // With no spread between replications, the interval may still hold the error of integration.
                    let [mean, half_width, _] = table::cells(&Estimate { std_dev: estimate.std_error, ..estimate });
                    let half_width =
                        if estimate.ci.is_none() && estimate.mean.is_some() { "?".to_owned() } else { half_width };
                    [name.clone(), mean, half_width, String::new()]
                });
                let level = format!("± ({}%)", number(100.0 * self.confidence));
                output.print(table::align(&section(["measure", "mean", &level, ""], rows.collect(), self.all)));
            }
        }
    }

    /// A shell command with every flag that shapes the run.
    fn replay_command(&self, file: &Path, seed: u64) -> String {
        let file = if file.to_string_lossy().starts_with('-') { Path::new(".").join(file) } else { file.to_owned() };
        let mut command = format!("hypec steady {} --seed {seed}", flags::shell_word(&file.to_string_lossy()));
        let mut add = |flag: &str, value: &str| command += &format!(" --{flag} {}", flags::shell_word(value));
        let ModelFlags { set, system, measure, rate, continuous, .. } = &self.model;
        let lists =
            [("set", set), ("rate", rate), ("measure", measure)].map(|(flag, values)| (flag, values.as_slice()));
        for (flag, values) in
            [("system", system.as_slice()), ("continuous", continuous.as_slice())].into_iter().chain(lists)
        {
            values.iter().for_each(|value| add(flag, value));
        }
        let confidence = Some(self.confidence).filter(|&level| level != RunOptions::default().confidence);
        let goals = [("precision", self.precision), ("abs-precision", self.abs_precision), ("confidence", confidence)];
        for (flag, value) in goals.into_iter().chain([("rtol", self.rtol), ("atol", self.atol)]) {
            value.iter().for_each(|value| add(flag, &format!("{value:?}")));
        }
        self.max_instant_events.iter().for_each(|most| add("max-instant-events", &most.to_string()));
        command
    }
}

fn extent(report: &Report) -> String {
    let [warm_up, length] =
        [report.warm_up, report.length].map(|time| number(to_digits(time, 3).parse().unwrap_or(time)));
    format!("{} over times {warm_up} to {length}", counted(report.replications as u64, "replication"))
}

/// Adds the average of each variable and the count of each event or action, under their own names.
fn measure_everything(model: &mut Model) {
    let averages = model.variables.indices().map(|id| {
        let variable = &model.variables[id];
        (variable.name.clone(), variable.span, FunctionalKind::Average(model.graph.insert(Node::Var(id))))
    });
    let events = model.events.iter_enumerated().filter(|_| model.populations.is_empty());
    let counts = events.map(|(id, event)| (event.name.clone(), event.span, FunctionalKind::Count(id)));
    for (name, span, kind) in averages.chain(counts).collect::<Vec<_>>() {
        let functional = model.functionals.push(Functional { kind, window: None, span });
        model.measures.push(Measure { name, span, value: model.graph.insert(Node::Functional(functional)) });
    }
    *model = model.with_action_counts().into_owned();
}
