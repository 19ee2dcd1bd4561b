//! Decides what each name in the source stands for. Reads each line once, and evaluates nothing.

mod arity;
mod declare;
mod lookup;
mod net;
mod suggest;
mod usage;
mod walk;

use hypec_model::IndexVec;
use hypec_syntax::ast::{Decl, Definition, Event, Expr, Name, Place, Range, Ref, Reset, Table, Transition, Variable};
use hypec_syntax::{Diagnostic, FileId, Span};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::net::{binding_arcs, field_name};
use super::builtin::Builtin;
use super::program::Program;
use crate::{Checked, Origin, Reference, SymbolId, SymbolIndex, SymbolKind};

hypec_model::ids! {
    pub SiteId;
}

/// One declaration as it is written, which stands for many if it is within a `for`.
pub struct Site<'a> {
    pub item: Item<'a>,
    /// `None` for `stop`, `horizon` and the reset of `init`.
    pub name: Option<&'a Ref>,
    /// `None` also if the name was taken already.
    pub symbol: Option<SymbolId>,
    /// Of the `for` blocks around it, outermost first.
    pub loops: Vec<&'a Range>,
    /// The name, or else the whole declaration.
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Item<'a> {
    Param(&'a Expr),
    Function {
        parameters: &'a [Name],
        body: &'a Expr,
    },
    Table(&'a Table),
    Variable(&'a Variable),
    Influence {
        target: &'a Ref,
        noise: Option<&'a Ref>,
    },
    Wiener,
    Event(&'a Event),
    Process(&'a Definition),
    /// The span of the whole net, in which its places and transitions lie.
    Net(Span),
    Place {
        place: &'a Place,
        body: &'a [Decl],
    },
    Fluid(&'a Variable),
    Transition(&'a Transition),
    Measure(&'a Expr),
    Init(&'a [Reset]),
    Stop(&'a Expr),
    Horizon(&'a Expr),
}

/// The declarations in one file that share a name and a number of indices.
#[derive(Default)]
pub struct Family {
    pub sites: Vec<SiteId>,
    /// Whether it has both parameters and variables, as a row with fixed ends does.
    pub is_mixed: bool,
    /// Whether a fault leaves in doubt what the name means. Its uses then get no message.
    pub is_doubtful: bool,
    /// Whether the main file sees another declaration under this name.
    pub is_hidden: bool,
    /// Whether anything that takes part in the model names it.
    pub is_used: bool,
}

/// What a use of a name stands for.
#[derive(Clone, Copy)]
pub enum Target {
    /// A position among the loop indices, parameters and `let` names in scope, outermost first.
    Local(usize),
    Declared(SymbolId),
    Builtin(Builtin),
    Init,
}

pub struct Names<'a> {
    pub program: &'a Program,
    pub index: SymbolIndex,
    pub sites: IndexVec<SiteId, Site<'a>>,
    /// Declared symbols come before all local ones, which have no family.
    pub families: IndexVec<SymbolId, Family>,
    /// Whether text that could not be read may hold a reset for `init`.
    pub may_lack_init: bool,
    /// Whether text that could not be read may declare any name at all.
    may_lack_names: bool,
    /// By the span of the name. A use that is at fault has been reported, and is left out.
    targets: FxHashMap<Span, Target>,
    /// In the order of [`Program::precedence`].
    by_name: FxHashMap<&'a str, Vec<SymbolId>>,
    /// The words of declarations that could not be read, any of which may have been meant as a name.
    unread_words: FxHashSet<&'a str>,
    /// For each source, [`Program::seen_from`].
    sees: Vec<Vec<bool>>,
}

impl<'a> Names<'a> {
    pub fn resolve(program: &'a Program, diagnostics: &mut Vec<Diagnostic>) -> Self {
        let mut names = Self {
            program,
            index: SymbolIndex::default(),
            sites: IndexVec::new(),
            families: IndexVec::new(),
            may_lack_init: program.lacks_a_file,
            may_lack_names: program.lacks_a_file,
            targets: FxHashMap::default(),
            by_name: FxHashMap::default(),
            unread_words: FxHashSet::default(),
            sees: program.sources.iter().map(|(file, _)| program.seen_from(file)).collect(),
        };
        names.declare_all(diagnostics);
        let mentions = walk::resolve_uses(&mut names, diagnostics);
        names.mark_used(&mentions);
        names.index.references.sort_unstable_by_key(|reference| reference.span);
        names
    }

    pub fn target(&self, name: &Name) -> Option<Target> {
        self.targets.get(&name.span).copied()
    }

    pub fn kind(&self, symbol: SymbolId) -> SymbolKind {
        self.index.symbols[symbol].kind
    }

    /// Whether text that could not be read may declare the name.
    pub fn may_be_unread(&self, name: &str) -> bool {
        self.may_lack_names || self.unread_words.contains(name)
    }

    /// The file in whose scope a place lies. The command line shares the main file's.
    fn home(&self, span: Span) -> FileId {
        if *self.program.origin(span.file) == Origin::CommandLine { Checked::MAIN } else { span.file }
    }

    fn sees(&self, viewer: FileId, symbol: SymbolId) -> bool {
        self.sees[viewer.0 as usize][self.home(self.index.symbols[symbol].span).0 as usize]
    }

    /// Every declaration of a name, with any number of indices.
    fn namesakes(&self, name: &str) -> impl Iterator<Item = SymbolId> + Clone + use<'_, 'a> {
        self.by_name.get(name).into_iter().flatten().copied()
    }

    /// The declaration that a file means by a name: its own, or that of a file that it uses, or else any.
    fn find(&self, name: &str, indices: usize, viewer: FileId) -> Option<SymbolId> {
        let candidates = self.namesakes(name).filter(|&symbol| self.index.symbols[symbol].indices == indices);
        candidates
            .min_by_key(|&symbol| (self.home(self.index.symbols[symbol].span) != viewer, !self.sees(viewer, symbol)))
    }

    fn refer(&mut self, span: Span, symbol: SymbolId, is_declaration: bool) {
        self.index.references.push(Reference { span, symbol, is_declaration });
    }
}
