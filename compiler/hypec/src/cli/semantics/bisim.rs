//! `hypec bisim`: whether two systems are bisimilar, and why not.

use std::path::{Path, PathBuf};

use clap::Args;
use hypec_analysis::bisim::{Comparison, Mismatch, Verdict, compare};
use hypec_lower::Checked;
use hypec_model::Model;
use hypec_syntax::{FileId, Sources, Span};
use serde_json::json;

use super::{LimitFlag, dot, verdict};
use crate::cli::Status;
use crate::cli::model_flags::ModelFlags;
use crate::cli::output::{Format, Output};
use crate::diagnostic::Failure;
use crate::words::counted;
use crate::{CheckOptions, load};

/// A longer witness is shown by its two ends in text.
const MOST_EVENTS_SHOWN: usize = 24;

/// Decide whether two systems are bisimilar, with a shortest witness if they are not
#[derive(Args)]
#[command(after_help = "Examples:\n  hypec bisim old.hype new.hype\n  hypec bisim plant.hype:Flat plant.hype:Grouped")]
pub(in crate::cli) struct Bisim {
    /// The first system, as FILE or FILE:SYSTEM
    #[arg(value_name = "A")]
    first: PathBuf,
    /// The second system [default: another in the same file, named by `--system`]
    #[arg(value_name = "B", required_unless_present = "system")]
    second: Option<PathBuf>,
    #[command(flatten)]
    limit: LimitFlag,
    /// How to print
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json, Format::Dot]))]
    pub format: Format,
    /// Print the verdict alone
    #[arg(long, short)]
    quiet: bool,
    /// Replace a parameter on each side that has it
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Model")]
    set: Vec<String>,
    /// Use this system in place of a file's last; give it twice for a different one on each side
    #[arg(long, value_name = "NAME", help_heading = "Model")]
    system: Vec<String>,
    /// Give an event a rate on each side that has it
    #[arg(long, value_name = "EVENT=EXPR", help_heading = "Model")]
    rate: Vec<String>,
    /// Demand that the flows and the controllers mention the same events
    #[arg(long, help_heading = "Model")]
    strict: bool,
}

/// One of the two systems, before it is read.
struct Operand {
    path: PathBuf,
    text: String,
    options: CheckOptions,
}

impl Operand {
    fn check(&self, options: &CheckOptions) -> Checked {
        load::check(&self.path, self.text.clone(), options)
    }
}

impl Bisim {
    pub fn execute(self) -> Status {
        Output::with(self.format, self.quiet, |output| {
            let operands = self.operands().map_err(|failure| output.fail(failure))?;
            let checked = operands.each_ref().map(|operand| operand.check(&operand.options));
            let models = [0, 1].map(|side| checked[side].model.as_ref());
            let [Some(first), Some(second)] = models else { return Err(report_errors(&operands, &checked, output)) };
            let (models, is_one_file) = ([first, second], operands[0].path == operands[1].path);
            for (side, own) in checked.iter().enumerate() {
                super::require_hype(models[side], "bisim").map_err(|failure| output.fail_in(&own.sources, failure))?;
                let is_repeat = |found| side == 1 && is_one_file && checked[0].diagnostics.contains(found);
                own.diagnostics
                    .iter()
                    .filter(|found| !is_repeat(found))
                    .for_each(|it| output.diagnose(it, &own.sources));
            }

            let names = [0, 1].map(|side| match is_one_file {
                true => models[side].name.clone(),
                false => operands[side].path.display().to_string(),
            });
            let judged = self.judge(models, checked.each_ref().map(|it| &it.sources), &names, output);
            let is_bisimilar = judged.map_err(|failure| output.fail_in(&checked[0].sources, failure))?;
            if is_bisimilar { Ok(()) } else { Err(Status::Rejected) }
        })
    }

    /// Reports whether the models are bisimilar, and also gives that. A failure points into the first.
    pub fn judge(
        &self,
        models: [&Model; 2],
        sources: [&Sources; 2],
        names: &[String; 2],
        output: &mut Output,
    ) -> Result<bool, Failure> {
        let alternative = "only controllers that differ in shape are listed, with all that they synchronise with";
        let comparison =
            compare(models, self.limit.limit()).map_err(|cause| self.limit.refusal(models[0], cause, alternative))?;
        Ok(report(&comparison, models, names, sources, output))
    }

    fn operands(&self) -> Result<[Operand; 2], Failure> {
        let systems = match (&self.system[..], &self.second) {
            ([], _) => [None, None],
            ([only], None) => [Some(only), None],
            ([both], Some(_)) => [Some(both), Some(both)],
            ([first, second], _) => [Some(first), Some(second)],
            _ => return Err(Failure::usage("`--system` may be given at most twice, once for each side")),
        };
        let read = |written: &Path, system: Option<&String>| {
            let (path, own_system) = file_and_system(written);
            let options =
                CheckOptions { strict: self.strict, system: own_system.or(system.cloned()), ..Default::default() };
            Ok(Operand { text: load::read(&path)?, path, options })
        };
        let mut operands =
            [read(&self.first, systems[0])?, read(self.second.as_ref().unwrap_or(&self.first), systems[1])?];
        self.set.iter().for_each(|binding| share(&mut operands, |options| options.set.push(binding.clone())));
        self.rate.iter().for_each(|binding| share(&mut operands, |options| options.rate.push(binding.clone())));
        Ok(operands)
    }
}

/// Splits `FILE:SYSTEM`, unless a file has that whole name.
fn file_and_system(written: &Path) -> (PathBuf, Option<String>) {
    match written.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, system)) if !written.exists() && !system.contains(['/', '\\', '.']) => {
            (file.into(), Some(system.into()))
        }
        _ => (written.to_owned(), None),
    }
}

/// Changes the options of each side that accepts the change. If neither does, both get it, and will say why not.
fn share(operands: &mut [Operand; 2], change: impl Fn(&mut CheckOptions)) {
    let accepts = operands.each_ref().map(|operand| {
        let mut options = operand.options.clone();
        change(&mut options);
        !operand.check(&options).has_command_line_errors()
    });
    for (operand, is_accepted) in operands.iter_mut().zip(accepts) {
        if is_accepted || accepts == [false, false] {
            change(&mut operand.options);
        }
    }
}

/// Loads each side that has no model as any other command would, for the same messages and status.
fn report_errors(operands: &[Operand; 2], checked: &[Checked; 2], output: &mut Output) -> Status {
    let mut faulty: Vec<_> = operands.iter().zip(checked).filter(|(_, checked)| checked.model.is_none()).collect();
    faulty.dedup_by_key(|(operand, _)| &operand.path);
    let statuses = faulty.into_iter().filter_map(|(operand, _)| {
        let CheckOptions { strict, system, set, measure, rate, continuous, .. } = operand.options.clone();
        ModelFlags { set, system, measure, rate, continuous, strict }.load(&operand.path, output).err()
    });
    statuses.max().unwrap_or(Status::Rejected)
}

fn report(
    comparison: &Comparison,
    models: [&Model; 2],
    names: &[String; 2],
    sources: [&Sources; 2],
    output: &mut Output,
) -> bool {
    let (relation, mismatch) = match &comparison.verdict {
        Verdict::Stochastic => ("bisimilar, and stochastically so: their laws are equal", None),
        Verdict::Plain(mismatch) => ("bisimilar, but not stochastically: their laws may differ", Some(mismatch)),
        Verdict::Different(mismatch) => ("not bisimilar", Some(mismatch)),
    };
    let is_bisimilar = !matches!(comparison.verdict, Verdict::Different(_));
    let mut summary = vec![format!("{} and {} are {relation}", names[0], names[1])];
    if !output.quiet {
        summary.extend(mismatch.map_or_else(|| vec![proof(comparison.states_listed)], |it| explanation(it, names)));
    }
    output.set("bisimilar", is_bisimilar);
    output.set("stochastic", mismatch.is_none());
    output.set("witness", mismatch.filter(|_| !is_bisimilar).map(|it| &it.witness));
    output.set("stochastic_witness", mismatch.filter(|_| is_bisimilar).map(|it| &it.witness));
    output.set("shortest", mismatch.map(|it| it.is_shortest));
    output.set("reason", mismatch.map(|it| verdict::reason(&it.difference, names)));
    let place = |side: usize, span| {
        let place = sources[side].location(span);
        json!({ "file": place.file, "line": place.line, "column": place.column })
    };
    output.set("places", mismatch.map(|it| [0, 1].map(|side| place(side, it.difference.sides[side].span))));
    output.set("states_listed", comparison.states_listed);

    if output.format == Format::Dot {
        let moves = |side: usize| mismatch.map_or(&[][..], |it| &it.moves[side]);
        dot::comparison([0, 1].map(|side| (names[side].as_str(), models[side], moves(side))), &summary, output);
    } else {
        output.line(summary.join("\n"));
    }
    if let Some(Mismatch { difference, .. }) = mismatch {
        let (both, places) = merged(sources, difference.sides.each_ref().map(|side| side.span));
        output.diagnose(&verdict::note(difference, names, places), &both);
    }
    is_bisimilar
}

fn proof(states_listed: usize) -> String {
    let controllers = match states_listed {
        0 => "the controllers pair off, so no state had to be listed".to_owned(),
        count => format!("refining {} matches the controllers", counted(count as u64, "listed state")),
    };
    format!("each event sets the same influences on both sides, and {controllers}")
}

fn explanation(mismatch: &Mismatch, names: &[String; 2]) -> Vec<String> {
    let mut events: Vec<&str> = mismatch.witness.iter().map(String::as_str).collect();
    let gap = format!("({} more)", events.len().saturating_sub(MOST_EVENTS_SHOWN));
    if events.len() > MOST_EVENTS_SHOWN {
        events.splice(MOST_EVENTS_SHOWN / 2..events.len() - MOST_EVENTS_SHOWN / 2, [gap.as_str()]);
    }
    let caveat = if mismatch.is_shortest { "" } else { " (a shorter one may lie past `--max-states`)" };
    let witness = (!events.is_empty()).then(|| format!("witness: {}{caveat}", events.join(", ")));
    let lead = if events.len() > 1 { "at the last step, " } else { "" };
    witness.into_iter().chain([format!("{lead}{}", verdict::reason(&mismatch.difference, names))]).collect()
}

/// The files that two spans lie in, as one set of sources, and the spans within it.
fn merged(sources: [&Sources; 2], spans: [Span; 2]) -> (Sources, [Span; 2]) {
    let mut both = Sources::new();
    let spans = [0, 1].map(|side| {
        let (name, text) = (sources[side].name(spans[side].file), sources[side].text(spans[side].file));
        let known: Option<FileId> =
            both.iter().find(|(_, it)| it.name() == name && it.text() == text).map(|(id, _)| id);
        Span { file: known.unwrap_or_else(|| both.add(name, text)), ..spans[side] }
    });
    (both, spans)
}
