//! Renames a symbol in every model that can see it, unless that would change what some name means.

use hypec_lower::SymbolId;
use hypec_syntax::token::Kind;
use hypec_syntax::{FileId, Span, lex, normalise};
use lsp_types::{Range, RenameParams, TextDocumentPositionParams, WorkspaceEdit};

use crate::analysis::{Analysis, touches};
use crate::diagnostics::workspace_edit;
use crate::navigation::{in_every_model, locations};
use crate::pepa;
use crate::workspace::{View, Workspace};

pub fn prepare(workspace: &Workspace, cursor: &TextDocumentPositionParams) -> Result<Range, String> {
    let (view, span, _) = target(workspace, cursor)?;
    Ok(workspace.positions(&view.analysis, view.file).range(span))
}

pub fn rename(workspace: &Workspace, params: &RenameParams) -> Result<WorkspaceEdit, String> {
    let (view, _, symbol) = target(workspace, &params.text_document_position)?;
    let name = &params.new_name;
    if view.analysis.is_pepa() {
        pepa::check_new_name(&view.analysis, symbol, name)?;
    } else if !is_name(name) {
        return Err(format!("`{name}` cannot be a name"));
    }
    let models = in_every_model(workspace, view.analysis, symbol);
    for (model, symbol) in models.iter().filter(|(model, _)| !model.is_pepa()) {
        if let Some(span) = clash(model, *symbol, &normalise(name)) {
            let place = model.checked.sources.location(span);
            return Err(format!("`{name}` already has a meaning at {}:{}", place.file, place.line));
        }
    }
    Ok(workspace_edit(locations(workspace, &models, true).into_iter().map(|location| (location, name.clone()))))
}

fn target(workspace: &Workspace, cursor: &TextDocumentPositionParams) -> Result<(View, Span, SymbolId), String> {
    let (view, offset) = workspace.cursor(cursor).ok_or("this file is not open")?;
    let name = view.analysis.occurrence_at(view.file, offset).ok_or("there is no name here")?;
    let text = view.analysis.text(name.span);
    let symbol = name
        .symbol
        .filter(|_| text != "init" || view.analysis.is_pepa())
        .ok_or(format!("`{text}` is not a name that you declared"))?;
    if view.analysis.path(view.analysis.symbol(symbol).span.file).is_none() {
        return Err(format!("`{text}` belongs to the standard library"));
    }
    Ok((view, name.span, symbol))
}

fn is_name(name: &str) -> bool {
    let declaration = format!("var {name}");
    let tokens = lex(FileId(0), &declaration).tokens;
    name != "init"
        && matches!(tokens[..], [_, only] if only.kind == Kind::Name && &declaration[only.span.range()] == name)
}

/// A place where `name` means something else, and would hide the symbol or be hidden by it.
fn clash(model: &Analysis, id: SymbolId, name: &str) -> Option<Span> {
    let renamed = model.symbol(id);
    let is_in = |scope: Span, span: Span| scope.file == span.file && touches(scope, span.start as usize);
    let names: Vec<_> =
        model.files().filter(|&file| model.path(file).is_some()).flat_map(|file| model.occurrences(file)).collect();
    let uses: Vec<_> = names.iter().filter(|it| it.symbol == Some(id)).map(|it| it.span).collect();
    let mut namesakes = names.iter().filter(|it| it.symbol != Some(id) && normalise(model.text(it.span)) == name);
    let clashing = namesakes.find(|other| match other.symbol.map(|other| model.symbol(other)) {
        _ if renamed.kind.is_local() => is_in(renamed.declaration, other.span),
        Some(local) if local.kind.is_local() => uses.iter().any(|&span| is_in(local.declaration, span)),
        _ => true,
    });
    clashing.map(|other| other.span)
}
