//! Warnings and notes that are read off the finished model, whichever front end made it.

mod behaviour;

use hypec_syntax::Diagnostic;

use crate::Checked;

#[derive(Default)]
pub(crate) struct Findings {
    pub diagnostics: Vec<Diagnostic>,
    pub is_loop_free: bool,
}

pub(crate) fn run(checked: &Checked) -> Findings {
    match &checked.model {
        None => Findings::default(),
        // Every action of PEPA takes time.
        Some(model) if !model.populations.is_empty() => Findings { is_loop_free: true, ..Findings::default() },
        Some(model) => behaviour::lint(model),
    }
}
