//! Lowers the HYPE language, in three passes: [`program`] gathers the text, [`names`] decides what each name stands
//! for, and [`expand`] writes out every loop and definition into the model.

mod builtin;
mod expand;
mod guesses;
mod limits;
mod names;
mod program;
mod wording;

use std::path::Path;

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
    Checked { sources, origins, trees, diagnostics, model: expanded.model, symbols }
}
