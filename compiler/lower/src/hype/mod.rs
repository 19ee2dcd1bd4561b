//! Lowers the HYPE language, in three passes: [`program`] gathers the text, [`names`] decides what each name stands
//! for, and [`expand`] writes out every loop and definition into the model.

mod builtin;
mod expand;
mod guesses;
mod limits;
mod names;
mod program;
mod tables;

use std::path::Path;

use hypec_model::Model;
use hypec_syntax::Diagnostic;
use hypec_syntax::ast::{Binding, Decl};

pub use builtin::{BuiltinInfo, builtins};

use crate::{Checked, Loader, Options};
use names::Names;
use program::Program;

pub(crate) fn lower(path: &Path, text: String, loader: &mut dyn Loader, options: &Options) -> Checked {
    let mut diagnostics = Vec::new();
    let program = Program::load(path, text, loader, options, &mut diagnostics);
    let names = Names::resolve(&program, &mut diagnostics);
    let expanded = expand::expand(&names, options.strict, &mut diagnostics);
    guesses::drop_faults_of_mended_text(&program, &mut diagnostics);
    let mut symbols = names.index;
    for (symbol, value) in expanded.param_values {
        symbols.symbols[symbol].values.push(value);
    }
    let Program { sources, origins, trees, .. } = program;
    let model = expanded.has_system.then_some(expanded.model);
    Checked { sources, origins, trees, diagnostics, model, symbols, ..Checked::default() }
}

/// Reads measures for another front end, whose names `declarations` stand for. The model holds just those and the
/// measures, and there is none after an error.
pub(crate) fn lower_measures(declarations: Vec<Decl>, measures: Vec<Binding>, checked: &mut Checked) -> Option<Model> {
    let program = Program::of_measures(checked, declarations, measures);
    let mut diagnostics = Vec::new();
    let names = Names::resolve(&program, &mut diagnostics);
    let model = expand::expand(&names, false, &mut diagnostics).model;
    let is_in_flag = |found: &Diagnostic| found.span().is_some_and(|span| span.file != Checked::MAIN);
    checked.diagnostics.extend(diagnostics.into_iter().filter(is_in_flag));
    (!checked.has_errors()).then_some(model)
}
