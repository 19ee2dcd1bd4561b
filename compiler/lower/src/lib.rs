//! Checks a model's source and lowers it to the flat model: names, kinds and well-definedness.
//!
//! Knows nothing of simulation, and does no input or output. Text is handed in, so that the command line, an editor
//! with unsaved buffers and any other caller share one path. Start at [`check`].

mod budget;
mod explain;
mod flood;
mod hype;
mod lints;
mod loader;
mod net;
mod pepa;
mod question;
mod symbols;
mod table;
mod wording;

use std::path::{Path, PathBuf};

use hypec_model::Model;
use hypec_syntax::{Code, Diagnostic, FileId, Language, Sources, Span, ast};

pub use explain::{Explanation, explain};
pub use hype::{BuiltinInfo, builtins};
pub use loader::{Loader, NoFiles};
pub use pepa::{PASSIVE_RATES, trapped};
pub use question::{Asked, Question};
pub use symbols::{Reference, Symbol, SymbolId, SymbolIndex, SymbolKind};

/// What the command line may change about a model.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Makes errors of the harmless breaches of the sixth well-definedness rule.
    pub strict: bool,
    /// The system to lower, in place of the main file's last.
    pub system: Option<String>,
    /// Each is `NAME=VALUE`, and replaces a parameter's value. Of two for one name, the later wins.
    pub set: Vec<String>,
    /// Each is `NAME=EXPR`, and adds a measure or replaces the one of that name.
    pub measures: Vec<String>,
    /// Each is `EVENT=EXPR`, and gives an `anytime` event a rate or replaces a stochastic event's.
    pub rates: Vec<String>,
    /// The PEPA actions to treat as flows: `none`, `all`, `auto`, or names between commas.
    pub continuous: Option<String>,
    pub question: Option<Question>,
}

/// Where a source text came from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// The main file, one that it uses or that of a table, by its [`Loader::canonical`] path.
    File(PathBuf),
    /// A part of the standard library.
    Library,
    /// The value of one of the [`Options`].
    CommandLine,
}

/// All that is known of a model after checking it.
#[derive(Debug, Default)]
pub struct Checked {
    /// The main file is [`Checked::MAIN`].
    pub sources: Sources,
    /// One for each source, in the order of their ids.
    pub origins: Vec<Origin>,
    /// One for each source, in the order of their ids. Those of PEPA, tables and the command line are empty.
    pub trees: Vec<ast::File>,
    /// In the order of their places.
    pub diagnostics: Vec<Diagnostic>,
    /// `None` if there is an error, or if the file is a library: it has no system.
    pub model: Option<Model>,
    /// Filled even when there are errors.
    pub symbols: SymbolIndex,
    /// Whether [`check`] has proved that urgent events cannot fire without end at one instant.
    pub is_loop_free: bool,
}

impl Checked {
    pub const MAIN: FileId = FileId(0);

    pub fn origin(&self, file: FileId) -> &Origin {
        &self.origins[file.0 as usize]
    }

    fn add_source(&mut self, name: &str, text: String, origin: Origin) -> FileId {
        self.origins.push(origin);
        self.trees.push(ast::File::default());
        self.sources.add(name, text)
    }

    /// Adds the value of a flag as a source, and gives the span of all of it.
    fn add_flag(&mut self, flag: &str, value: &str) -> Span {
        Span::new(self.add_source(flag, value.to_owned(), Origin::CommandLine), 0, value.len())
    }

    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// Whether an error lies in the [`Options`], not in a file.
    pub fn has_command_line_errors(&self) -> bool {
        let mut places = self.diagnostics.iter().filter(|found| found.is_error()).filter_map(Diagnostic::span);
        places.any(|span| *self.origin(span.file) == Origin::CommandLine)
    }

    /// For commands that need a model: adds an error if the file is a valid library.
    pub fn require_model(&mut self) {
        if self.model.is_none() && !self.has_errors() {
            let end = self.sources.text(Self::MAIN).trim_end().len();
            let message = format!("`{}` declares no system", self.sources.name(Self::MAIN));
            self.diagnostics.push(
                Diagnostic::error(Code::UnknownName, message)
                    .primary(Span::new(Self::MAIN, end, end), "the file ends without one")
                    .help("add one, as in `system Main = Flows <*> init.Controller;`"),
            );
        }
    }
}

/// Checks the model whose main file is at `path` and holds `text`, and reports every fault in one pass.
/// The path's ending tells the language.
pub fn check(path: &Path, text: String, loader: &mut dyn Loader, options: &Options) -> Checked {
    let mut checked = check_without_lints(path, text, loader, options);
    let findings = lints::run(&checked);
    checked.diagnostics.extend(findings.diagnostics);
    checked.is_loop_free = findings.is_loop_free;
    sort_by_place(&mut checked.diagnostics);
    flood::cut_short(&mut checked);
    checked
}

/// The first half of [`check`], which finds every error.
pub fn check_without_lints(path: &Path, text: String, loader: &mut dyn Loader, options: &Options) -> Checked {
    let mut checked = match Language::of(path) {
        Language::Hype => hype::lower(path, text, loader, options),
        Language::Pepa => pepa::lower(path, text, loader, options),
    };
    if checked.has_errors() {
        checked.model = None;
    }
    sort_by_place(&mut checked.diagnostics);
    checked
}

/// The second half of [`check`]: the warnings and notes that are read off a finished model. An editor may put them off.
pub fn lints(checked: &Checked) -> Vec<Diagnostic> {
    lints::run(checked).diagnostics
}

fn sort_by_place(diagnostics: &mut [Diagnostic]) {
    diagnostics.sort_by_key(|found| (found.span().map(|span| (span.file, span.start)), found.severity));
}
