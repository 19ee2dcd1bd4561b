//! `hypec solve`: solves a model's Markov chain and reports it.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use hypec_analysis::markov::{self, Limit, Method, Solution};
use hypec_model::{Binary, ExprId, Measure, Model, Node, Unary};
use hypec_syntax::{Code, Diagnostic, Severity, Sources};
use serde_json::{Map, Value, json};

use super::{FORMATS, chain_faults, functionals_of, not_finite, section, unanswered};
use crate::RunOptions;
use crate::cli::model_flags::{ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output};
use crate::cli::run::{flags, table};
use crate::cli::{Status, csv};
use crate::words::{counted, grouped, number, to_digits};

/// Solve a model that is a finite Markov chain, for the long run or for a given time
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(in crate::cli) struct Solve {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// Give the values at this time, in place of the long run
    #[arg(long, value_name = "T")]
    until: Option<f64>,
    /// Refuse to list more states than this, with those that last no time
    #[arg(long, value_name = "N", default_value_t = Limit::DEFAULT.states() as u64, value_parser = flags::count)]
    max_states: u64,

    /// How to print; `short` is `text` with one line to each diagnostic
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(FORMATS))]
    format: Format,
    /// Show every row of a long table
    #[arg(long, help_heading = "Report")]
    all: bool,
    /// Show no warnings or notes
    #[arg(long, help_heading = "Report", short)]
    quiet: bool,

    #[command(flatten)]
    model: ModelFlags,
}

/// A section's title, its key in the JSON, and its names with their values.
type Section<'a> = (&'static str, &'static str, Vec<(&'a str, f64)>);

impl Solve {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| self.solve(output))
    }

    fn solve(&self, output: &mut Output) -> Result<(), Status> {
        RunOptions { until: self.until, ..RunOptions::default() }.validate().map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let loaded = self.model.load(&file, output)?;
        let (model, sources) = (&loaded.model, &loaded.sources);
        output.set("system", &model.name);

        let (started, limit) = (Instant::now(), Limit::new(self.max_states.try_into().unwrap_or(usize::MAX)));
        let solution = markov::solve(model, self.until, limit).map_err(|failure| {
            chain_faults::errors(failure, model, sources, limit).iter().for_each(|it| output.diagnose(it, sources));
            Status::Rejected
        })?;
        self.remarks(&solution, model, sources).iter().for_each(|remark| output.diagnose(remark, sources));
        let sections = sections(&solution, model);
        match output.format {
            Format::Json => self.set_keys(&solution, model, &sections, output),
            Format::Csv => output.print(as_csv(&sections)),
            _ => output.print(self.as_text(&solution, model, &sections)),
        }
        output.set("timing", json!({ "solve_seconds": started.elapsed().as_secs_f64() }));
        Ok(())
    }

    fn remarks(&self, solution: &Solution, model: &Model, sources: &Sources) -> Vec<Diagnostic> {
        let mut remarks =
            Vec::from_iter(solution.deadlock.iter().map(|it| chain_faults::deadlock(it, model, self.until)));
        if let Some(classes @ 2..) = solution.classes {
            let (name, classes) = (&model.name, grouped(classes as u64));
            let message = format!("`{name}` has {classes} closed classes, each weighted by the chance of ending in it");
            let note = Diagnostic::new(Severity::Note, Code::DependsOnChance, message);
            remarks.push(note.primary(model.span, "its long run depends on chance"));
        }
        let measures = model.measures.iter().zip(&solution.measures);
        remarks.extend(measures.filter_map(|(measure, &value)| self.remark_on(measure, value, model, sources)));
        remarks
    }

    fn remark_on(&self, measure: &Measure, value: f64, model: &Model, sources: &Sources) -> Option<Diagnostic> {
        let lacks = if self.until.is_some() { "depends on the whole path" } else { "has no long-run meaning" };
        if let Some(warning) = unanswered(measure, model, sources, lacks, |kind| markov::can_answer(kind, self.until)) {
            return Some(warning);
        }
        let functionals = || functionals_of(measure, model).map(|id| &model.functionals[id]);
        if let Some(timed) = functionals().find(|it| markov::follows_time(model, it.kind, self.until)) {
            let message = format!("`{}` has no value here, because it reads `time`", measure.name);
            let warning = Diagnostic::warning(Code::NoLongRun, message)
                .primary(timed.span, "this depends on more than the state");
            return Some(warning.help("estimate it with `hypec run`"));
        }
        let Some(until) = self.until else { return (!value.is_finite()).then(|| not_finite(measure)) };
        for functional in functionals() {
            let window = markov::window(functional, until);
            let latest = window.start.max(window.end);
            if latest > until {
                let message = format!("`{}` reads time {}, which is past `--until`", measure.name, number(latest));
                return Some(
                    Diagnostic::warning(Code::PastHorizon, message).primary(functional.span, "this has no value"),
                );
            }
        }
        if !value.is_finite() {
            return Some(not_finite(measure));
        }
        (!is_linear(measure.value, model)).then(|| {
            let message = format!("`{}` is worked out from the means of its functionals", measure.name);
            let note = Diagnostic::new(Severity::Note, Code::NoLongRun, message)
                .primary(measure.span, "this is not linear in them");
            note.help("`hypec run` estimates its mean over trajectories, which may differ")
        })
    }

    fn set_keys(&self, solution: &Solution, model: &Model, sections: &[Section], output: &mut Output) {
        output.set("until", self.until);
        output.set("states", solution.states);
        output.set("transitions", solution.transitions);
        output.set("closed_classes", solution.classes);
        let deadlock = solution.deadlock.as_ref().map(|deadlock| {
            let path: Vec<&str> =
                deadlock.nearest.path.iter().map(|&event| model.events[event].name.as_str()).collect();
            json!({ "states": deadlock.states, "probability": deadlock.probability, "path": path })
        });
        output.set("deadlock", deadlock);
        output.set("method", method(solution.method).0);
        output.set("residual", solution.residual);
        for (_, key, rows) in sections {
            let entries = rows.iter().map(|&(name, mean)| (name.to_owned(), json!({ "mean": mean })));
            output.set(key, entries.collect::<Map<String, Value>>());
        }
    }

    fn as_text(&self, solution: &Solution, model: &Model, sections: &[Section]) -> String {
        let when = self.until.map_or("the long run".to_owned(), |until| format!("time {}", number(until)));
        let size = [(solution.states, "state"), (solution.transitions, "transition")];
        let [states, transitions] = size.map(|(count, noun)| counted(count as u64, noun));
        let (name, effort) = method(solution.method);
        let effort = effort.map_or(String::new(), |(count, noun)| format!(" in {}", counted(count as u64, noun)));
        let error = if self.until.is_some() { "estimated error" } else { "residual" };
        let residual = if solution.residual == 0.0 { "0".to_owned() } else { to_digits(solution.residual, 2) };
        let mut lines = vec![table::Line::Text(format!("{}: {when}, from {states} and {transitions}", model.name))];
        for (title, _, rows) in sections {
            let shown = |value: f64| if value.is_finite() { number(value) } else { "none".to_owned() };
            let rows = rows.iter().map(|&(name, value)| [name.to_owned(), shown(value), String::new(), String::new()]);
            lines.extend(section([title, "mean", "", ""], rows.collect(), self.all));
        }
        format!("{}\nSolved by {name}{effort}, with {error} {residual}.\n", table::align(&lines))
    }
}

/// A method's name, and what it counts.
fn method(method: Method) -> (&'static str, Option<(usize, &'static str)>) {
    match method {
        Method::Elimination => ("elimination", None),
        Method::Multilevel { cycles } => ("multilevel aggregation", Some((cycles, "cycle"))),
        Method::Uniformisation { steps } => ("uniformisation", Some((steps, "step"))),
        Method::Implicit { steps } => ("implicit extrapolation", Some((steps, "step"))),
    }
}

fn sections<'a>(solution: &Solution, model: &'a Model) -> [Section<'a>; 3] {
    let measures = model.measures.iter().zip(&solution.measures).map(|(it, &mean)| (it.name.as_str(), mean));
    let variables = model.variables.iter().zip(&solution.variables).map(|(it, &mean)| (it.name.as_str(), mean));
    let throughputs = if model.populations.is_empty() {
        model.events.iter().zip(&solution.firings).map(|(event, &rate)| (event.name.as_str(), rate)).collect()
    } else {
        let total =
            |events: &[_]| events.iter().fold(0.0, |sum, &event: &hypec_model::EventId| sum + solution.firings[event]);
        model.populations.actions.iter().map(|action| (action.name.as_str(), total(&action.events))).collect()
    };
    [
        ("measure", "measures", measures.collect()),
        ("population", "population", variables.collect()),
        ("throughput", "throughput", throughputs),
    ]
}

fn as_csv(sections: &[Section]) -> String {
    let mut text = csv::record(["kind", "name", "mean"]);
    for (kind, _, rows) in sections {
        for &(name, mean) in rows {
            text +=
                &csv::record([Vec::from(*kind), Vec::from(name), csv::number(Some(mean).filter(|it| it.is_finite()))]);
        }
    }
    text
}

/// Whether a measure's mean is its arithmetic on the means of its functionals.
fn is_linear(value: ExprId, model: &Model) -> bool {
    let mut varying = std::collections::HashSet::new();
    model.graph.reachable([value]).into_iter().all(|id| {
        let node = model.graph[id];
        if !matches!(node, Node::Functional(_)) && !node.operands().any(|operand| varying.contains(&operand)) {
            return true;
        }
        varying.insert(id);
        match node {
            Node::Functional(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, a, b) => !varying.contains(&a) || !varying.contains(&b),
            Node::Binary(Binary::Div, _, divisor) => !varying.contains(&divisor),
            _ => false,
        }
    })
}
