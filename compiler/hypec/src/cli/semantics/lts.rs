//! `hypec lts`: the operational semantics of a model, as a transition system and a hybrid automaton.

use std::path::PathBuf;

use clap::Args;
use hypec_analysis::minimise::minimise;
use hypec_analysis::refine::Equivalence;
use hypec_analysis::states::{Configurations, Edges};
use hypec_model::Model;

use super::diagram::{Diagram, Nodes};
use super::{DIAGRAM_FORMATS, LimitFlag, counted_ways, json::whole_or_float};
use crate::cli::Status;
use crate::cli::model_flags::{ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output};
use crate::diagnostic::Failure;
use crate::words::counted;

/// List the states after `init`, with their influences, equations and transitions
#[derive(Args)]
pub(in crate::cli) struct Lts {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// Merge bisimilar states that have equal influences
    #[arg(long, alias = "minimize")]
    minimise: bool,
    /// Merge only states that also agree on the number of ways, which keeps every rate
    #[arg(long, requires = "minimise")]
    stochastic: bool,
    /// Print only the numbers of states and transitions
    #[arg(long)]
    count: bool,
    #[command(flatten)]
    limit: LimitFlag,
    /// How to print
    #[arg(long, default_value = "text", value_parser = Format::among(DIAGRAM_FORMATS))]
    pub format: Format,
    /// Leave out warnings and notes
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    model: ModelFlags,
}

impl Lts {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let loaded = self.model.load(&file_or_only_model(self.file.as_deref(), output)?, output)?;
            self.print(&loaded.model, output).map_err(|failure| output.fail_in(&loaded.sources, failure))
        })
    }

    pub fn print(&self, model: &Model, output: &mut Output) -> Result<(), Failure> {
        super::refuse_net(model, "lts")?;
        if self.minimise {
            super::require_hype(model, "--minimise")?;
        }
        let alternative = "`check`, `run` and `tdsha --factors` never list states";
        let configurations = Configurations::list(model, self.limit.limit())
            .map_err(|cause| self.limit.refusal(model, cause, alternative))?;
        let mut diagram = Diagram::new(model, &configurations, self.format);
        diagram.check_traps()?;
        let mut summary = vec![format!("{} has {}", model.name, size(configurations.edges()))];

        let equivalence = if self.stochastic { Equivalence::Stochastic } else { Equivalence::Plain };
        let quotient = self.minimise.then(|| minimise(model, &configurations, equivalence));
        if let Some(quotient) = &quotient {
            (diagram.nodes, diagram.edges) = (Nodes::Classes(&quotient.classes), &quotient.edges);
            summary.push(format!("minimised, it has {}", size(&quotient.edges)));
            let degree = |edges: &Edges, mode| edges.from(mode).iter().map(|edge| edge.ways).sum::<f64>();
            let loses_ways = quotient.classes.iter_enumerated().any(|(class, members)| {
                members.iter().any(|&member| degree(configurations.edges(), member) != degree(&quotient.edges, class))
            });
            if loses_ways && !self.stochastic {
                summary.push(
                    "this merges ways of offering an event, and so changes rates; `--stochastic` keeps them".into(),
                );
            }
        }
        output.set("state_count", diagram.edges.state_count());
        output.set("transition_count", whole_or_float(diagram.edges.transition_count()));
        if self.count {
            output.line(summary.join("\n"));
            return Ok(());
        }
        diagram.print(&summary, &self.limit, output)
    }
}

fn size(edges: &Edges) -> String {
    format!(
        "{} and {}",
        counted(edges.state_count() as u64, "state"),
        counted_ways(edges.transition_count(), "transition")
    )
}
