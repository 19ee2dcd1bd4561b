//! `hypec check`: reports every fault of some models, and sums up each that has none.

use std::path::{Path, PathBuf};

use clap::Args;
use hypec_lower::Checked;
use hypec_model::{Model, Net, Populations};
use serde::Serialize;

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

/// What is said of a model that has no errors.
#[derive(Serialize)]
struct Summary {
    file: String,
    system: String,
    variables: u64,
    influences: u64,
    events: u64,
    /// Whether it is proved that urgent events cannot fire without end at one instant.
    loop_free: bool,
    /// Of a PEPA model, which its author does not think of as variables and events.
    #[serde(skip)]
    populations: Option<String>,
    /// Likewise of a net.
    #[serde(skip)]
    net: Option<String>,
}

impl Check {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let files = if self.files.is_empty() { vec![file_or_only_model(None, output)?] } else { self.files };
            let (mut worst, mut models) = (None, Vec::new());
            for file in &files {
                match self.model.check(file, output).map(|checked| (checked.model, checked.is_loop_free)) {
                    Err(status) => worst = worst.max(Some(status)),
                    Ok((None, _)) => sum_up(file, "a library, with no system", output),
                    Ok((Some(model), is_loop_free)) => {
                        let summary = Summary::of(file, &model, is_loop_free);
                        sum_up(file, &summary.in_words(), output);
                        models.push(summary);
                    }
                }
            }
            let total = |count: fn(&Summary) -> u64| models.iter().map(count).reduce(|sum, more| sum + more);
            output.set("variables", total(|model| model.variables));
            output.set("influences", total(|model| model.influences));
            output.set("events", total(|model| model.events));
            output.set("loop_free", models.iter().map(|model| model.loop_free).reduce(|all, one| all && one));
            output.set("models", models);
            worst.map_or(Ok(()), Err)
        })
    }
}

/// A model's entry in the JSON's `models`, with the text's line as `in_words`.
pub(super) fn summary_as_json(model: &crate::Model) -> String {
    let file = Path::new(model.sources.name(Checked::MAIN));
    let is_loop_free = !model.flat.populations.is_empty() || hypec_analysis::loops::is_loop_free(&model.flat);
    let summary = Summary::of(file, &model.flat, is_loop_free);
    let mut json = serde_json::json!(summary);
    json["in_words"] = summary.in_words().into();
    json.to_string()
}

impl Summary {
    fn of(file: &Path, model: &Model, loop_free: bool) -> Self {
        let is_pepa = !model.populations.is_empty();
        Self {
            file: file.display().to_string(),
            variables: model.reported_variables().len() as u64,
            influences: model.influences.len() as u64,
            events: if is_pepa { model.populations.actions.len() } else { model.reported_events().len() } as u64,
            loop_free,
            populations: is_pepa.then(|| populations_in_words(&model.populations)),
            net: model.net.as_ref().map(net_in_words),
            system: model.name.clone(),
        }
    }

    fn in_words(&self) -> String {
        if let Some(populations) = &self.populations {
            return format!("the system has {populations}");
        }
        let (variables, influences) = (counted(self.variables, "variable"), counted(self.influences, "influence"));
        let proof = if self.loop_free { "; proved free of instant loops" } else { "" };
        if let Some(net) = &self.net {
            return format!("net {} has {net}{proof}", self.system);
        }
        format!("system {} has {variables}, {influences} and {}{proof}", self.system, counted(self.events, "event"))
    }
}

fn net_in_words(Net { places, transitions, .. }: &Net) -> String {
    let arcs: usize = transitions.iter().map(|transition| transition.arcs.len()).sum();
    let (places, transitions) =
        (counted(places.len() as u64, "place"), counted(transitions.len() as u64, "transition"));
    format!("{places}, {transitions} and {}", counted(arcs as u64, "arc"))
}

fn populations_in_words(Populations { components, actions, continuous, .. }: &Populations) -> String {
    let copies: f64 = components.iter().map(|component| component.size).sum();
    let states: usize = components.iter().map(|it| it.discrete.len() + it.continuous.len()).sum();
    let (copies, states) = (counted(copies as u64, "component"), counted(states as u64, "local state"));
    let flows = if continuous.is_empty() { String::new() } else { format!(", {} continuous", continuous.len()) };
    format!("{copies}, {states} and {}{flows}", counted(actions.len() as u64, "action"))
}

fn sum_up(file: &Path, summary: &str, output: &mut Output) {
    if !output.quiet && output.format == Format::Text {
        output.line(format_args!("{}: ok, {summary}", file.display()));
    }
}
