//! From a name to its definition, and to its uses in every model that can see it.

use std::rc::Rc;

use hypec_lower::SymbolId;
use hypec_syntax::ast::{DeclKind, UsePath};
use hypec_syntax::{FileId, Span};
use lsp_types::{DocumentHighlight, Location, Range, ReferenceParams, TextDocumentPositionParams};

use crate::analysis::{Analysis, touches};
use crate::uri;
use crate::workspace::{View, Workspace};

pub fn definition(workspace: &Workspace, cursor: &TextDocumentPositionParams) -> Option<Location> {
    let (View { analysis, file }, offset) = workspace.cursor(cursor)?;
    if let Some(symbol) = analysis.occurrence_at(file, offset).and_then(|name| name.symbol) {
        return workspace.location(&analysis, analysis.symbol(symbol).span);
    }
    analysis.decls(file).into_iter().find_map(|decl| match &decl.kind {
        DeclKind::Use { path: UsePath::File(used), span } if touches(*span, offset) => {
            let used = workspace.path_of(&uri::from_path(&analysis.path(file)?.parent()?.join(used))?);
            analysis.files().find(|&file| analysis.path(file) == Some(&used))?;
            Some(Location::new(workspace.uri_of(&used)?, Range::default()))
        }
        DeclKind::Use { path: UsePath::Library(parts), span } if touches(*span, offset) => {
            let name = parts.iter().map(|part| part.text.as_str()).collect::<Vec<_>>().join("::");
            let library = analysis.files().find(|&file| analysis.checked.sources.name(file) == name)?;
            workspace.location(&analysis, Span::new(library, 0, 0))
        }
        _ => None,
    })
}

pub fn highlights(workspace: &Workspace, cursor: &TextDocumentPositionParams) -> Option<Vec<DocumentHighlight>> {
    let (View { analysis, file }, offset) = workspace.cursor(cursor)?;
    let names = analysis.occurrences(file);
    let symbol = names.iter().find(|name| touches(name.span, offset))?.symbol?;
    let positions = workspace.positions(&analysis, file);
    let uses = names.iter().filter(|name| name.symbol == Some(symbol));
    Some(uses.map(|name| DocumentHighlight { range: positions.range(name.span), kind: None }).collect())
}

pub fn references(workspace: &Workspace, params: &ReferenceParams) -> Option<Vec<Location>> {
    let (View { analysis, file }, offset) = workspace.cursor(&params.text_document_position)?;
    let symbol = analysis.occurrence_at(file, offset)?.symbol?;
    Some(locations(workspace, &in_every_model(workspace, analysis, symbol), params.context.include_declaration))
}

/// A symbol as each model that includes its declaration knows it.
pub fn in_every_model(workspace: &Workspace, home: Rc<Analysis>, id: SymbolId) -> Vec<(Rc<Analysis>, SymbolId)> {
    let symbol = home.symbol(id);
    let Some(path) = home.path(symbol.span.file).filter(|_| !symbol.kind.is_local()) else { return vec![(home, id)] };
    let found = workspace.models_with(path).into_iter().filter_map(|model| {
        let file = model.files().find(|&file| model.path(file) == Some(path))?;
        let id = model.checked.symbols.at(file, symbol.span.start as usize)?.symbol;
        Some((model, id))
    });
    found.collect()
}

/// Each place once, in order.
pub fn locations(workspace: &Workspace, models: &[(Rc<Analysis>, SymbolId)], declarations: bool) -> Vec<Location> {
    let in_file = |model: &Analysis, symbol: SymbolId, file: FileId| {
        let mut names = model.occurrences(file);
        names.retain(|name| name.symbol == Some(symbol) && (declarations || !name.is_declaration));
        let (uri, positions) = (workspace.location(model, names.first()?.span)?.uri, workspace.positions(model, file));
        Some(names.iter().map(|name| Location::new(uri.clone(), positions.range(name.span))).collect::<Vec<_>>())
    };
    let mut locations = Vec::new();
    for (model, symbol) in models {
        locations.extend(model.files().filter_map(|file| in_file(model, *symbol, file)).flatten());
    }
    locations.sort_by(|a, b| (a.uri.as_str(), a.range.start).cmp(&(b.uri.as_str(), b.range.start)));
    locations.dedup();
    locations
}
