//! What each name in the source stands for, for editors.

use std::sync::Arc;

use hypec_model::IndexVec;
use hypec_syntax::{FileId, Span};

hypec_model::ids! {
    pub SymbolId;
}

/// The declarations and references of every file of a model, libraries included.
#[derive(Clone, Debug, Default)]
pub struct SymbolIndex {
    pub symbols: IndexVec<SymbolId, Symbol>,
    /// Every name that stands for a symbol, declaring ones too, in the order of their places.
    pub references: Vec<Reference>,
}

/// A declared name. All the members of an indexed name, such as `K[i]`, are one symbol.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// Without indices.
    pub name: String,
    pub kind: SymbolKind,
    /// The name, where it is first declared.
    pub span: Span,
    /// The whole declaration. For a local name, the text in which it can be seen.
    pub declaration: Span,
    /// Shared by all the names of one declaration.
    pub doc: Option<Arc<str>>,
    /// How many indices follow the name.
    pub indices: usize,
    /// The parameters of a function or a process definition.
    pub parameters: Vec<String>,
    /// For a `param`, the full names and the values of its first [`Symbol::MAX_VALUES`] members.
    pub values: Vec<(String, f64)>,
    /// For a variable, the influences that act on it.
    pub influences: Vec<SymbolId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    /// The name, without indices.
    pub span: Span,
    pub symbol: SymbolId,
    pub is_declaration: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SymbolKind {
    Param,
    Function,
    Table,
    Variable,
    Influence,
    Wiener,
    Event,
    Subcomponent,
    Component,
    Controller,
    System,
    Measure,
    Net,
    /// A place of a net that holds tokens. Those of a coloured place have [`Symbol::parameters`] as their fields.
    TokenPlace,
    FluidPlace,
    Transition,
    /// A field of a token, in its place's body or as an arc names it.
    Field,
    /// A parameter of a function or a process definition.
    Argument,
    /// The index of a `for`, `sum`, `all` or `any`.
    LoopIndex,
    Let,
    /// PEPA's rate definition.
    Rate,
    /// PEPA's process definition.
    Process,
    /// PEPA's action, which is declared by its first activity.
    Action,
    /// Declared by text that could not be read.
    Unknown,
}

impl Symbol {
    /// As many as fit in a tooltip.
    pub const MAX_VALUES: usize = 16;

    pub(crate) fn new(name: &str, kind: SymbolKind, span: Span, declaration: Span) -> Self {
        Self {
            name: name.to_owned(),
            kind,
            span,
            declaration,
            doc: None,
            indices: 0,
            parameters: Vec::new(),
            values: Vec::new(),
            influences: Vec::new(),
        }
    }
}

impl SymbolKind {
    /// Whether the name is seen only within [`Symbol::declaration`].
    pub fn is_local(self) -> bool {
        matches!(self, Self::Argument | Self::LoopIndex | Self::Let | Self::Field)
    }

    /// What a modeller calls it.
    pub fn noun(self) -> &'static str {
        match self {
            Self::Param => "parameter",
            Self::Function => "function",
            Self::Table => "table",
            Self::Variable => "variable",
            Self::Influence => "influence",
            Self::Wiener => "Wiener process",
            Self::Event => "event",
            Self::Subcomponent => "subcomponent",
            Self::Component => "component",
            Self::Controller => "controller",
            Self::System => "system",
            Self::Measure => "measure",
            Self::Net => "net",
            Self::TokenPlace => "place",
            Self::FluidPlace => "fluid place",
            Self::Transition => "transition",
            Self::Field => "field",
            Self::Argument => "argument",
            Self::LoopIndex => "index",
            Self::Let => "`let` name",
            Self::Rate => "rate",
            Self::Process => "process",
            Self::Action => "action",
            Self::Unknown => "name",
        }
    }

    /// The noun after "a" or "an".
    pub(crate) fn described(self) -> String {
        let noun = self.noun();
        format!("{} {noun}", if noun.starts_with(['a', 'e', 'i']) { "an" } else { "a" })
    }
}

impl SymbolIndex {
    /// The name that covers a byte offset, or ends at it.
    pub fn at(&self, file: FileId, offset: usize) -> Option<&Reference> {
        let after = self.references.partition_point(|it| (it.span.file, it.span.start as usize) <= (file, offset));
        self.references[..after].last().filter(|it| it.span.file == file && offset <= it.span.end as usize)
    }

    pub fn references_to(&self, symbol: SymbolId) -> impl Iterator<Item = &Reference> {
        self.references.iter().filter(move |reference| reference.symbol == symbol)
    }
}
