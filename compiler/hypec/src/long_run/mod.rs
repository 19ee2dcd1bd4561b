//! Long-run answers, from a model's Markov chain or by simulation: the one path that the library and the command line
//! share.

mod chain_faults;
mod doubts;
pub(crate) mod solve;
pub(crate) mod steady;

use hypec_model::{FunctionalId, FunctionalKind, Measure, Model, Node};
use hypec_syntax::{Code, Diagnostic, Sources};

use crate::faults::quote;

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
