//! The list of what a file declares.

use hypec_syntax::Span;
use hypec_syntax::ast::{Binding, Decl, DeclKind, Expr, Ref, Role, Variable};
use lsp_types::{DocumentSymbol, DocumentSymbolParams, SymbolKind};

use crate::analysis::Analysis;
use crate::position::Positions;
use crate::workspace::{View, Workspace};

/// Blocks nested deeper than this are listed flat: some editors cannot read deeply nested JSON.
const MAX_NESTING: usize = 8;

pub fn outline(workspace: &Workspace, params: &DocumentSymbolParams) -> Option<Vec<DocumentSymbol>> {
    let View { analysis, file } = workspace.view(&params.text_document.uri)?;
    let outline = Outline { analysis: &analysis, positions: workspace.positions(&analysis, file) };
    if analysis.is_pepa() {
        return Some(analysis.checked.symbols.symbols.iter().filter_map(|it| outline.of_pepa(it)).collect());
    }
    Some(outline.of_all(&analysis.checked.trees[file.0 as usize].decls, 0))
}

struct Outline<'a> {
    analysis: &'a Analysis,
    positions: Positions<'a>,
}

impl Outline<'_> {
    fn of_pepa(&self, symbol: &hypec_lower::Symbol) -> Option<DocumentSymbol> {
        let kind = match symbol.kind {
            hypec_lower::SymbolKind::Rate => SymbolKind::CONSTANT,
            hypec_lower::SymbolKind::Process => SymbolKind::CLASS,
            hypec_lower::SymbolKind::Unknown => SymbolKind::NULL,
            _ => return None,
        };
        Some(self.entry(symbol.span, symbol.declaration, kind, symbol.kind.noun()))
    }

    fn of_all(&self, decls: &[Decl], nesting: usize) -> Vec<DocumentSymbol> {
        decls.iter().flat_map(|decl| self.of(decl, nesting)).collect()
    }

    fn of(&self, decl: &Decl, nesting: usize) -> Vec<DocumentSymbol> {
        let whole = |name: &Ref, kind, detail| vec![self.entry(name.span, decl.span, kind, detail)];
        let member = |name: &Ref, value: Option<&Expr>, kind, detail| {
            self.entry(name.span, value.map_or(name.span, |value| name.span.to(value.span)), kind, detail)
        };
        let bindings = |list: &[Binding], kind, detail| {
            list.iter().map(|binding| member(&binding.name, Some(&binding.value), kind, detail)).collect()
        };
        let variables = |list: &[Variable], detail| {
            list.iter().map(|it| member(&it.name, it.initial.as_ref(), SymbolKind::VARIABLE, detail)).collect()
        };
        match &decl.kind {
            DeclKind::Param(list) => bindings(list, SymbolKind::CONSTANT, "param"),
            DeclKind::Measure(list) => bindings(list, SymbolKind::NUMBER, "measure"),
            DeclKind::Var(list) => variables(list, "var"),
            DeclKind::Fluids(list) => variables(list, "fluid"),
            DeclKind::Wiener(names) => {
                names.iter().map(|name| member(name, None, SymbolKind::PROPERTY, "wiener")).collect()
            }
            DeclKind::Table(table) => whole(&table.name, SymbolKind::FUNCTION, "table"),
            DeclKind::Places { places, .. } if let [only] = &places[..] => {
                whole(&only.name, SymbolKind::VARIABLE, "place")
            }
            DeclKind::Places { places, .. } => {
                places.iter().map(|it| member(&it.name, None, SymbolKind::VARIABLE, "place")).collect()
            }
            DeclKind::Transition(transition) => whole(&transition.name, SymbolKind::EVENT, "transition"),
            DeclKind::Influence { names, .. } => {
                names.iter().map(|name| member(name, None, SymbolKind::PROPERTY, "influence")).collect()
            }
            DeclKind::Fn { name, .. } => whole(name, SymbolKind::FUNCTION, "fn"),
            DeclKind::Event(event) => whole(&event.name, SymbolKind::EVENT, "event"),
            DeclKind::Process(definition) => {
                let kind = if definition.role == Role::System { SymbolKind::MODULE } else { SymbolKind::CLASS };
                whole(&definition.name, kind, definition.role.keyword())
            }
            DeclKind::For { body, .. } | DeclKind::Net { body, .. } if nesting >= MAX_NESTING => {
                self.of_all(body, nesting)
            }
            DeclKind::Net { name, body } => {
                let entry = self.entry(name.span, decl.span, SymbolKind::MODULE, "net");
                vec![DocumentSymbol { children: Some(self.of_all(body, nesting + 1)), ..entry }]
            }
            DeclKind::For { range, body } => {
                let entry = self.entry(range.index.span.to(range.to.span), decl.span, SymbolKind::NAMESPACE, "for");
                vec![DocumentSymbol { children: Some(self.of_all(body, nesting + 1)), ..entry }]
            }
            // An outline that lost a name at every half-typed line would flicker.
            DeclKind::Broken { keyword: Some(_), names } => {
                names.iter().map(|name| self.entry(name.span, name.span, SymbolKind::NULL, "incomplete")).collect()
            }
            DeclKind::Broken { .. } | DeclKind::Use { .. } | DeclKind::Stop(_) | DeclKind::Horizon(_) => Vec::new(),
            DeclKind::Arc(_) | DeclKind::Let { .. } | DeclKind::Dynamics(_) => Vec::new(),
        }
    }

    #[expect(deprecated, reason = "lsp-types has no way to leave out the field `deprecated`")]
    fn entry(&self, name: Span, all: Span, kind: SymbolKind, detail: &str) -> DocumentSymbol {
        let all = all.to(name);
        let [start, name_start, name_end, end] =
            [all.start, name.start, name.end, all.end].map(|offset| self.positions.position(offset as usize));
        DocumentSymbol {
            name: self.analysis.text(name).to_owned(),
            detail: Some(detail.to_owned()),
            kind,
            tags: None,
            deprecated: None,
            range: lsp_types::Range::new(start, end),
            selection_range: lsp_types::Range::new(name_start, name_end),
            children: None,
        }
    }
}
