//! Lowers the HYPE language.

use std::path::Path;

use hypec_syntax::{Code, Diagnostic};

use crate::{Checked, Loader, Options, Origin};

pub(crate) fn lower(path: &Path, text: String, loader: &mut dyn Loader, _: &Options) -> Checked {
    let mut checked = Checked::default();
    checked.sources.add(path.display().to_string(), text);
    checked.origins.push(Origin::File(loader.canonical(path)));
    checked.diagnostics.push(Diagnostic::error(Code::Unsupported, "models cannot be lowered yet"));
    checked
}
