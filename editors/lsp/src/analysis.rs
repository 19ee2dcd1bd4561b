//! One file checked as the main file of a model, and the names that occur in that model.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use hypec_lower::{Checked, Origin, Symbol, SymbolId};
use hypec_syntax::ast::{Decl, DeclKeyword};
use hypec_syntax::token::{Kind, Token};
use hypec_syntax::{Diagnostic, FileId, Language, Span, lex, normalise};

use crate::{builtins, pepa};

/// When a file on disk was last written, and its length. `None` if there is no such file.
pub type Stamp = Option<(SystemTime, u64)>;

pub struct Analysis {
    /// Without the lints.
    pub checked: Checked,
    pub lints: OnceCell<Vec<Diagnostic>>,
    /// Each file that a `use` asked for, found or not, as it was on disk then.
    pub used: Vec<(PathBuf, Stamp)>,
}

/// A name in the text.
pub struct Occurrence {
    pub span: Span,
    /// `None` for a name that is built in or unknown.
    pub symbol: Option<SymbolId>,
    pub is_declaration: bool,
}

impl Analysis {
    pub fn uses(&self, path: &Path) -> bool {
        self.used.iter().any(|(used, _)| used == path)
    }

    pub fn is_pepa(&self) -> bool {
        Language::of(Path::new(self.checked.sources.name(Checked::MAIN))) == Language::Pepa
    }

    pub fn text(&self, span: Span) -> &str {
        self.checked.sources.snippet(span)
    }

    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.checked.symbols.symbols[id]
    }

    /// The path of a file, unless it is part of the standard library.
    pub fn path(&self, file: FileId) -> Option<&Path> {
        match self.checked.origin(file) {
            Origin::File(path) => Some(path),
            Origin::Library | Origin::CommandLine => None,
        }
    }

    pub fn files(&self) -> impl Iterator<Item = FileId> {
        self.checked.sources.iter().map(|(file, _)| file)
    }

    /// HYPE's tokens, of which a PEPA file has none.
    pub fn tokens(&self, file: FileId) -> Vec<Token> {
        if self.is_pepa() { Vec::new() } else { lex(file, self.checked.sources.text(file)).tokens }
    }

    /// A file's declarations, with those in loops and nets.
    pub fn decls(&self, file: FileId) -> Vec<&Decl> {
        let mut pending: Vec<&Decl> = self.checked.trees[file.0 as usize].decls.iter().rev().collect();
        let mut decls = Vec::new();
        while let Some(decl) = pending.pop() {
            decls.push(decl);
            pending.extend(decl.kind.body().unwrap_or_default().iter().rev());
        }
        decls
    }

    /// The names in a file, in order. The compiler skips text with a syntax error, so names there go by spelling.
    pub fn occurrences(&self, file: FileId) -> Vec<Occurrence> {
        if self.is_pepa() {
            return pepa::occurrences(self);
        }
        let index = &self.checked.symbols;
        let mut by_spelling = HashMap::new();
        for (id, symbol) in index.symbols.iter_enumerated().filter(|(_, symbol)| !symbol.kind.is_local()) {
            by_spelling.entry(symbol.name.as_str()).or_insert(id);
        }
        let tokens = self.tokens(file);
        let is_in_path = |at: usize| matches!(tokens[at].kind, Kind::Decl(DeclKeyword::Use) | Kind::PathSeparator);
        let names = (0..tokens.len()).filter(|&at| tokens[at].kind == Kind::Name && !(at > 0 && is_in_path(at - 1)));
        let occurrence = |at: usize| {
            let span = tokens[at].span;
            if let Some(known) = index.at(file, span.start as usize).filter(|known| known.span == span) {
                return Occurrence { span, symbol: Some(known.symbol), is_declaration: known.is_declaration };
            }
            let name = normalise(self.text(span));
            let is_call = tokens.get(at + 1).is_some_and(|next| next.kind == Kind::OpenParen);
            let symbol = by_spelling.get(name.as_str()).filter(|_| !(is_call && builtins::find(&name).is_some()));
            Occurrence { span, symbol: symbol.copied(), is_declaration: false }
        };
        names.map(occurrence).collect()
    }

    /// The name under or just before a cursor.
    pub fn occurrence_at(&self, file: FileId, offset: usize) -> Option<Occurrence> {
        self.occurrences(file).into_iter().find(|name| touches(name.span, offset))
    }
}

/// Whether a cursor is in a span or at either end of it.
pub fn touches(span: Span, offset: usize) -> bool {
    (span.start as usize..=span.end as usize).contains(&offset)
}
