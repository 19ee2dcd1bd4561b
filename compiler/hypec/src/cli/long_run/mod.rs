//! `hypec solve` and `hypec steady`: long-run answers, from a model's Markov chain or by simulation.

mod chain_faults;
mod doubts;
mod solve;
mod steady;

use hypec_model::{FunctionalId, FunctionalKind, Measure, Model, Node};
use hypec_syntax::{Code, Diagnostic, Sources};

use super::output::Format;
use super::run::table::Line;
use crate::faults::quote;
use crate::words::grouped;
pub(super) use solve::Solve;
pub(super) use steady::Steady;

const FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Csv, Format::Short];
/// A section with more rows than this is cut short, so that the report of a large model fits a screen or two.
const MOST_ROWS: usize = 40;

/// The lines of one section of a table, after a blank one. There are none if it has no rows.
fn section(titles: [&str; 4], mut rows: Vec<[String; 4]>, all_rows: bool) -> Vec<Line> {
    if rows.is_empty() {
        return Vec::new();
    }
    let hidden = if all_rows { 0 } else { rows.len().saturating_sub(MOST_ROWS) };
    let mut lines = vec![Line::Text(String::new()), Line::Cells(titles.map(str::to_owned))];
    let shown = rows.len() - hidden;
    if hidden > 0 {
        // PEPA's `P#1` is only a part of `P`, so such rows are the first to go.
        rows.sort_by_key(|row| row[0].contains('#'));
    }
    lines.extend(rows.into_iter().take(shown).map(|[name, a, b, c]| Line::Cells([format!("  {name}"), a, b, c])));
    if hidden > 0 {
        lines.push(Line::Text(format!("  … and {} more, which --all shows", grouped(hidden as u64))));
    }
    lines
}

fn functionals_of(measure: &Measure, model: &Model) -> impl Iterator<Item = FunctionalId> + use<> {
    let functional = |input| if let Node::Functional(id) = input { Some(id) } else { None };
    model.graph.inputs([measure.value]).into_iter().filter_map(functional)
}

/// The warning for a measure that reads a functional which the command cannot answer, and so `lacks` something.
fn unanswered(
    measure: &Measure,
    model: &Model,
    sources: &Sources,
    lacks: &str,
    can_answer: impl Fn(FunctionalKind) -> bool,
) -> Option<Diagnostic> {
    let culprit = functionals_of(measure, model).map(|id| &model.functionals[id]).find(|it| !can_answer(it.kind))?;
    let message = format!("`{}` has no value here, because `{}` {lacks}", measure.name, quote(sources, culprit.span));
    let warning = Diagnostic::warning(Code::NoLongRun, message).primary(culprit.span, "this needs a path to a horizon");
    Some(warning.help("estimate it with `hypec run`, or write the measure with `average` and `count`"))
}

/// The warning for a measure whose arithmetic fails.
fn not_finite(measure: &Measure) -> Diagnostic {
    Diagnostic::warning(Code::NotFinite, format!("`{}` is infinite or not a number", measure.name))
        .primary(measure.span, "this measure")
        .help("look for a division by an average or a count of 0, or `log` or `sqrt` out of range")
}
