//! `hypec solve`: solves a model's Markov chain and reports it.

use std::path::PathBuf;
use std::time::Instant;

use clap::Args;
use serde_json::json;

use super::section;
use crate::cli::model_flags::{ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output, RESULT_FORMATS};
use crate::cli::run::table;
use crate::cli::values;
use crate::cli::{Status, csv};
use crate::long_run::solve::{method, solve};
use crate::words::{counted, number, to_digits};
use crate::{Estimates, SolveOptions, SolveResults};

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
    #[arg(long, value_name = "N", default_value_t = SolveOptions::default().max_states, value_parser = values::count)]
    max_states: u64,

    /// How to print; `short` is `text` with one line to each diagnostic
    #[arg(long, help_heading = "Report", default_value = "text", value_parser = Format::among(RESULT_FORMATS))]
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

impl Solve {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| self.solve(output))
    }

    fn solve(&self, output: &mut Output) -> Result<(), Status> {
        let options = SolveOptions { until: self.until, max_states: self.max_states, ..SolveOptions::default() };
        options.validate().map_err(|failure| output.fail(failure))?;
        let file = file_or_only_model(self.file.as_deref(), output)?;
        let loaded = self.model.load(&file, output)?;
        let (model, sources) = (&loaded.model, &loaded.sources);
        output.set("system", &model.name);

        let started = Instant::now();
        let (results, remarks) = solve(model, sources, &options).map_err(|errors| {
            errors.iter().for_each(|error| output.diagnose(error, sources));
            Status::Rejected
        })?;
        remarks.iter().for_each(|remark| output.diagnose(remark, sources));
        match output.format {
            Format::Json => output.set_all(&results),
            Format::Csv => output.print(as_csv(&results)),
            _ => output.print(self.as_text(&model.name, &results)),
        }
        output.set("timing", json!({ "solve_seconds": started.elapsed().as_secs_f64() }));
        Ok(())
    }

    fn as_text(&self, system: &str, solution: &SolveResults) -> String {
        let when = self.until.map_or("the long run".to_owned(), |until| format!("time {}", number(until)));
        let size = [(solution.states, "state"), (solution.transitions, "transition")];
        let [states, transitions] = size.map(|(count, noun)| counted(count as u64, noun));
        let (name, effort) = method(solution.method);
        let effort = effort.map_or(String::new(), |(count, noun)| format!(" in {}", counted(count as u64, noun)));
        let error = if self.until.is_some() { "estimated error" } else { "residual" };
        let residual = if solution.residual == 0.0 { "0".to_owned() } else { to_digits(solution.residual, 2) };
        let mut lines = vec![table::Line::Text(format!("{system}: {when}, from {states} and {transitions}"))];
        for (title, values) in sections(solution) {
            let shown = |mean: Option<f64>| mean.map_or("none".to_owned(), number);
            let rows = values.iter().map(|(name, it)| [name.to_owned(), shown(it.mean), String::new(), String::new()]);
            lines.extend(section([title, "mean", "", ""], rows.collect(), self.all));
        }
        format!("{}\nSolved by {name}{effort}, with {error} {residual}.\n", table::align(&lines))
    }
}

fn sections(solution: &SolveResults) -> [(&'static str, &Estimates); 3] {
    [("measure", &solution.measures), ("population", &solution.population), ("throughput", &solution.throughput)]
}

fn as_csv(solution: &SolveResults) -> String {
    let mut text = csv::record(["kind", "name", "mean"]);
    for (kind, values) in sections(solution) {
        for (name, value) in values.iter() {
            text += &csv::record([Vec::from(kind), Vec::from(name), csv::number(value.mean)]);
        }
    }
    text
}
