//! `hypec loops`: the grounds for what `check` says of instant loops.

use std::collections::HashSet;
use std::path::PathBuf;

use clap::Args;
use hypec_analysis::loops::{Behaviour, Cycle, Grounds, Link, Obstacle, behaviour, grounds};
use hypec_analysis::ranges::Invariants;
use hypec_model::{EventId, Model};
use hypec_syntax::{Code, Diagnostic};
use serde_json::json;

use super::{dot, refuse_pepa};
use crate::ErrorKind;
use crate::cli::Status;
use crate::cli::model_flags::{ModelFlags, file_or_only_model};
use crate::cli::output::{Format, Output};
use crate::diagnostic::Failure;

/// Show which urgent event can lead to which at one instant, and what stops each from firing for ever
#[derive(Args)]
pub(in crate::cli) struct Loops {
    /// The model [default: the only one in this folder]
    file: Option<PathBuf>,
    /// How to print
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json, Format::Dot]))]
    format: Format,
    /// Leave out warnings and notes
    #[arg(long, short)]
    quiet: bool,
    #[command(flatten)]
    model: ModelFlags,
}

impl Loops {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let loaded = self.model.load(&file_or_only_model(self.file.as_deref(), output)?, output)?;
            print(&loaded.model, output).map_err(|failure| output.fail_in(&loaded.sources, failure))
        })
    }
}

fn print(model: &Model, output: &mut Output) -> Result<(), Failure> {
    refuse_pepa(model, "loops")?;
    let mut invariants = Invariants::new(model);
    let behaviour = behaviour(&mut invariants);
    let Grounds { events, links } = grounds(&mut invariants).ok_or_else(|| {
        let message = format!("the urgent events of `{}` are too many and too tangled to show", model.name);
        let error = Diagnostic::error(Code::Limit, message).primary(model.span, "in this system");
        Failure::new(ErrorKind::Model, error).help("try a smaller instance with `--set`")
    })?;
    let cause = |link: &Link| match (&model.net, link.is_by_reset) {
        (None, true) => "reset",
        (None, false) => "controller",
        (Some(_), true) => "arcs",
        (Some(_), false) => "staying enabled",
    };
    let (verdict, cycles): (_, &[Cycle]) = match &behaviour {
        Behaviour::LoopFree => ("is proved free of instant loops", &[]),
        Behaviour::Undecided => ("is not proved free of instant loops, but none was found", &[]),
        Behaviour::Loops(cycles) => ("may loop at one instant", cycles),
    };
    let summary = format!("{} {verdict}", model.name);
    let unhindered = if behaviour == Behaviour::LoopFree {
        "no reachable marking lets it come round at once"
    } else {
        "nothing is known to stop it"
    };
    let name = |id: EventId| model.events[id].name.as_str();
    match output.format {
        Format::Json => {
            output.set("loop_free", behaviour == Behaviour::LoopFree);
            let names = |cycle: &Cycle| cycle.events.iter().map(|&id| name(id)).collect::<Vec<_>>();
            output.set("cycles", cycles.iter().map(names).collect::<Vec<_>>());
            output.stream(
                "events",
                events.iter().map(|&(id, it)| json!({ "name": name(id), "obstacle": it.map(wording) })),
            );
            let link = |it: &Link| json!({ "from": name(it.first), "to": name(it.second), "by": cause(it) });
            output.stream("links", links.iter().map(link));
        }
        Format::Dot => {
            let laps = cycles.iter().flat_map(|cycle| cycle.events.iter().zip(cycle.events.iter().cycle().skip(1)));
            let on_cycle: HashSet<_> = laps.collect();
            let nodes = events.iter().map(|&(id, obstacle)| (id, obstacle.map_or(unhindered, wording)));
            let arrows = links.iter().map(|it| (it, cause(it), on_cycle.contains(&(&it.first, &it.second))));
            dot::enabling(model, nodes, arrows, &summary, output);
        }
        _ => {
            output.line(summary);
            let mut links = links.iter().peekable();
            for (id, obstacle) in events {
                output.line(format_args!("{}: {}", name(id), obstacle.map_or(unhindered, wording)));
                while let Some(link) = links.next_if(|link| link.first == id) {
                    output.line(format_args!("  -> {}, by {}", name(link.second), cause(link)));
                }
            }
        }
    }
    Ok(())
}

fn wording(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::DisablesItself => "its guard is false afterwards",
        Obstacle::CountsDown => "it counts down",
        Obstacle::NoCycle => "its controller cannot come round at once",
    }
}
