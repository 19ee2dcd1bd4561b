//! Warnings and notes that are read off the finished model, whichever front end made it.

mod behaviour;

use hypec_model::Model;
use hypec_syntax::Diagnostic;

/// Each is given a model without errors.
const LINTS: &[fn(&Model) -> Vec<Diagnostic>] = &[behaviour::lint];

pub(crate) fn run(model: &Model) -> Vec<Diagnostic> {
    LINTS.iter().flat_map(|lint| lint(model)).collect()
}
