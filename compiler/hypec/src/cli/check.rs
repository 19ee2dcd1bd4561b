//! `hypec check`: reports every fault of some models, and sums up each that has none.

use std::path::{Path, PathBuf};

use clap::Args;
use hypec_model::Model;
use serde_json::json;

use super::Status;
use super::model_flags::{ModelFlags, file_or_only_model};
use super::output::{Format, Output};
use crate::words::counted;

/// Report every error and warning in a model
#[derive(Args)]
pub(super) struct Check {
    /// The models [default: the only one in this folder]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How to print; `short` gives one line to each diagnostic
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Short, Format::Json]))]
    format: Format,
    /// Print errors alone
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    model: ModelFlags,
}

const COUNTED: [&str; 3] = ["variable", "influence", "event"];

impl Check {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let files = if self.files.is_empty() { vec![file_or_only_model(None, output)?] } else { self.files };
            let (mut worst, mut models, mut totals) = (None, Vec::new(), [None; COUNTED.len()]);
            for file in &files {
                match self.model.check(file, output).map(|checked| checked.model) {
                    Err(status) => worst = worst.max(Some(status)),
                    Ok(None) => sum_up(file, "a library, with no system", output),
                    Ok(Some(model)) => {
                        let counts = counts(&model);
                        let [variables, influences, events] = [0, 1, 2].map(|at| counted(counts[at], COUNTED[at]));
                        let summary = format!("system {} has {variables}, {influences} and {events}", model.name);
                        sum_up(file, &summary, output);
                        models.push(json!({
                            "file": file.to_string_lossy(),
                            "system": model.name,
                            "variables": counts[0],
                            "influences": counts[1],
                            "events": counts[2],
                        }));
                        totals = [0, 1, 2].map(|at| Some(totals[at].unwrap_or(0) + counts[at]));
                    }
                }
            }
            for (noun, total) in COUNTED.into_iter().zip(totals) {
                output.set(&format!("{noun}s"), total);
            }
            output.set("models", models);
            worst.map_or(Ok(()), Err)
        })
    }
}

/// In the order of [`COUNTED`].
fn counts(model: &Model) -> [u64; COUNTED.len()] {
    [model.variables.len(), model.influences.len(), model.events.len()].map(|count| count as u64)
}

fn sum_up(file: &Path, summary: &str, output: &mut Output) {
    if !output.quiet && output.format == Format::Text {
        output.line(format_args!("{}: ok, {summary}", file.display()));
    }
}
