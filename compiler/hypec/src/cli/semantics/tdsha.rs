//! `hypec tdsha`: the compositional automaton of a model, pruned, or its factors. A net has its own form, in `net`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::{Args, ValueEnum};
use hypec_analysis::algebra::{Notation, Printer};
use hypec_analysis::tdsha::{self, Pruning, product_modes};
use hypec_model::Model;
use hypec_syntax::{Code, Diagnostic};
use serde_json::{Map, json};

use super::diagram::{self, Diagram, Nodes};
use super::factors::Factor;
use super::{DIAGRAM_FORMATS, LimitFlag, counted_modes, counted_ways, dot, json, latex, net, text};
use crate::ErrorKind;
use crate::cli::Status;
use crate::cli::model_flags::{ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output};
use crate::diagnostic::Failure;
use crate::words::{counted, grouped, listed};

/// Build the stochastic hybrid automaton of the subcomponents and controllers, or of a net, and prune it
#[derive(Args)]
pub(in crate::cli) struct Tdsha {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// What to leave out of the product
    #[arg(long, value_name = "WHAT", default_value = "unreachable")]
    prune: Prune,
    /// Show the automaton of each subcomponent and controller in place of their product
    #[arg(long, conflicts_with = "prune")]
    factors: bool,
    /// Write a net as a hybrid stochastic differential equation over one vector, in text or LaTeX
    #[arg(long, conflicts_with = "factors")]
    hsde: bool,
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

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Prune {
    /// Modes that no sequence of events reaches
    Unreachable,
    /// Also transitions whose guards can never hold, and the modes behind them
    Guards,
}

impl Tdsha {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let loaded = self.model.load(&file_or_only_model(self.file.as_deref(), output)?, output)?;
            self.print(&loaded.model, output).map_err(|failure| output.fail_in(&loaded.sources, failure))
        })
    }

    pub fn print(&self, model: &Model, output: &mut Output) -> Result<(), Failure> {
        let pruning = if self.prune == Prune::Guards { Pruning::Guards } else { Pruning::Unreachable };
        if self.hsde && matches!(self.format, Format::Json | Format::Dot) {
            return Err(Failure::usage("`--hsde` is written in `--format text` or `--format latex`"));
        }
        match &model.net {
            Some(net) if !self.factors => {
                return net::print(model, net, pruning, self.limit.for_net(), self.hsde, output);
            }
            None if self.hsde => {
                let error = Diagnostic::error(
                    Code::Unsupported,
                    format!("`--hsde` is for nets, and `{}` is not one", model.name),
                );
                return Err(Failure::new(
                    ErrorKind::Model,
                    error.primary(model.span, "without the flag, its modes have their equations"),
                ));
            }
            _ if self.factors => super::require_hype(model, "--factors")?,
            _ => {}
        }
        let modes = product_modes(model);
        output.set("product_modes", json::whole_or_float(modes.value()));
        output.set("product_modes_log10", modes.log10());
        let subcomponents = model.influences.iter().filter(|influence| influence.initial.is_some()).count();
        let factors = match model.populations.components.len() {
            0 => {
                let controllers = counted(model.automata.len() as u64, "controller");
                format!("{} and {controllers}", counted(subcomponents as u64, "subcomponent"))
            }
            components => counted(components as u64, "component"),
        };
        let summary = format!(
            "{}: the product of {factors} has {} {}",
            model.name,
            counted_modes(modes),
            if modes.exact() == Some(1) { "mode" } else { "modes" },
        );
        if self.factors {
            self.print_factors(model, &summary, output);
            return Ok(());
        }
        self.print_product(model, pruning, summary, output)
    }

    fn print_factors(&self, model: &Model, summary: &str, output: &mut Output) {
        let printer = Printer::new(model, if self.format == Format::Latex { Notation::Latex } else { Notation::Text });
        let factors = Factor::all(model, &printer);
        match self.format {
            Format::Json => json::factors(model, &printer, &factors, output),
            Format::Dot => dot::factors(model, &factors, summary, output),
            Format::Latex => latex::factors(model, &printer, &factors, summary, output),
            _ => text::factors(model, &printer, &factors, summary, output),
        }
    }

    fn print_product(
        &self,
        model: &Model,
        pruning: Pruning,
        product: String,
        output: &mut Output,
    ) -> Result<(), Failure> {
        let alternative = match model.populations.is_empty() {
            true => "`--factors` shows the automaton without its product",
            false => "with more actions in `--continuous`, there are fewer modes",
        };
        let tdsha = tdsha::Tdsha::new(model, pruning, self.limit.limit())
            .map_err(|cause| self.limit.refusal(model, cause, alternative))?;
        let mut diagram = Diagram::new(model, &tdsha.configurations, self.format);
        diagram.check_traps()?;
        (diagram.nodes, diagram.edges, diagram.dropped) = (Nodes::Modes(&tdsha.modes), &tdsha.edges, &tdsha.dropped);

        let (reachable, kept) = (grouped(tdsha.modes.len() as u64), grouped(tdsha.kept() as u64));
        let mut summary = vec![product];
        summary.push(match pruning {
            Pruning::Unreachable => format!("{reachable} reachable, with {}", transitions(&diagram)),
            Pruning::Guards if tdsha.unlisted.is_empty() => {
                format!(
                    "{reachable} reachable, and {kept} left after pruning by guards, with {}",
                    transitions(&diagram)
                )
            }
            Pruning::Guards => format!("{kept} left after pruning by guards, with {}", transitions(&diagram)),
        });
        if !tdsha.unlisted.is_empty() {
            let names = listed(tdsha.unlisted.iter().map(|&(event, _)| &model.events[event].name));
            summary.push(format!("too many modes to show lie behind {names}, which can never fire"));
        }
        if !tdsha.is_bounded_by_mode {
            summary
                .push("the modes are too many to bound one by one, so only bounds on the whole model were used".into());
        }
        output.set("reachable_modes", tdsha.unlisted.is_empty().then_some(tdsha.modes.len()));
        let unlisted =
            tdsha.unlisted.iter().map(|(event, reason)| (model.events[*event].name.clone(), json!(reason.to_string())));
        output.set("pruned_events", unlisted.collect::<Map<_, _>>());
        diagram.print(&summary, &self.limit, output)
    }
}

/// The count of each kind of transition. A flow of strength 0 is a continuous transition too.
fn transitions(diagram: &Diagram) -> String {
    let flows = match diagram.model.populations.continuous.len() {
        0 => diagram.model.influences.iter().filter(|influence| influence.initial.is_some()).count(),
        actions => actions,
    };
    let mut counts = BTreeMap::from([("continuous", (flows * diagram.edges.state_count()) as f64)]);
    for (_, edge) in diagram.edges.iter() {
        *counts.entry(diagram::kind(&diagram.model.events[edge.event])).or_default() += edge.ways;
    }
    counts.retain(|_, count| *count > 0.0);
    let each: Vec<_> =
        counts.into_iter().map(|(kind, count)| counted_ways(count, &format!("{kind} transition"))).collect();
    if each.is_empty() { "no transitions".to_owned() } else { each.join(", ") }
}
