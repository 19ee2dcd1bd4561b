//! What the editor shows of the name under the pointer.

use hypec_lower::{PASSIVE_RATES, Symbol, SymbolId, SymbolKind};
use hypec_syntax::Language;
use hypec_syntax::ast::{DeclKind, Prefix, Process, ProcessKind};
use lsp_types::{Hover, HoverContents, MarkupContent, MarkupKind, TextDocumentPositionParams};

use crate::analysis::Analysis;
use crate::workspace::{View, Workspace};
use crate::{builtins, pepa};

/// As much of a declaration or a list as fits in a tooltip.
const MAX_LINES: usize = 12;
const MAX_LINE_BYTES: usize = 160;

pub fn hover(workspace: &Workspace, cursor: &TextDocumentPositionParams) -> Option<Hover> {
    let (View { analysis, file }, offset) = workspace.cursor(cursor)?;
    let name = analysis.occurrence_at(file, offset)?;
    let paragraphs = match (name.symbol, analysis.text(name.span)) {
        (Some(symbol), _) => describe(&analysis, symbol),
        (None, text) if analysis.is_pepa() => {
            PASSIVE_RATES.contains(&text).then(|| vec![pepa::PASSIVE_DESCRIPTION.to_owned()])?
        }
        (None, "init") => vec![code("event init"), "Fires once, at time 0, and starts every flow.".to_owned()],
        (None, text) => {
            let builtin = builtins::find(text)?;
            vec![code(&builtin.signature()), builtin.description.unwrap_or("Built in.").to_owned()]
        }
    };
    let contents = HoverContents::Markup(markdown(paragraphs.join("\n\n")));
    Some(Hover { contents, range: Some(workspace.positions(&analysis, file).range(name.span)) })
}

pub fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn describe(analysis: &Analysis, id: SymbolId) -> Vec<String> {
    let symbol = analysis.symbol(id);
    let mut paragraphs = vec![format!("{} `{}`", symbol.kind.noun(), symbol.name)];
    if matches!(symbol.kind, SymbolKind::Rate | SymbolKind::Process) {
        paragraphs.push(fenced(Language::Pepa, analysis.text(symbol.declaration)));
    } else if !symbol.kind.is_local() && !matches!(symbol.kind, SymbolKind::Action | SymbolKind::Unknown) {
        paragraphs.push(code(&declaration(analysis, symbol)));
    }
    paragraphs.extend(symbol.doc.clone());
    match symbol.kind {
        SymbolKind::Param | SymbolKind::Rate if !symbol.values.is_empty() => {
            let values: Vec<_> =
                symbol.values.iter().map(|(name, value)| format!("`{name} = {}`", number(*value))).collect();
            paragraphs.push(format!("Value: {}", values.join(", ")));
        }
        SymbolKind::Variable if symbol.influences.is_empty() => paragraphs.push("No influence acts on it.".to_owned()),
        SymbolKind::Variable => {
            let names: Vec<_> = symbol.influences.iter().map(|&id| indexed(analysis.symbol(id))).collect();
            paragraphs.push(code(&format!("d{}/dt = {}", indexed(symbol), names.join(" + "))));
            paragraphs.extend(activities(analysis, &symbol.influences));
        }
        SymbolKind::Action => {
            let users: Vec<_> = pepa::users(analysis, id).take(MAX_LINES).map(|name| format!("`{name}`")).collect();
            paragraphs.extend((!users.is_empty()).then(|| format!("In {}", users.join(", "))));
        }
        SymbolKind::Influence => paragraphs.extend(activities(analysis, &[id])),
        _ => {}
    }
    paragraphs
}

/// A symbol's declaration, without the others of its list.
fn declaration(analysis: &Analysis, symbol: &Symbol) -> String {
    let decls = analysis.decls(symbol.span.file);
    let own_part = decls.iter().filter(|decl| decl.span == symbol.declaration).find_map(|decl| {
        let (keyword, mut parts): (_, Vec<_>) = match &decl.kind {
            DeclKind::Param(list) => ("param", list.iter().map(|it| (&it.name, Some(&it.value))).collect()),
            DeclKind::Measure(list) => ("measure", list.iter().map(|it| (&it.name, Some(&it.value))).collect()),
            DeclKind::Var(list) => ("var", list.iter().map(|it| (&it.name, it.initial.as_ref())).collect()),
            _ => return None,
        };
        parts.retain(|(name, _)| name.name.span == symbol.span);
        let (name, value) = parts.pop()?;
        Some(format!("{keyword} {};", analysis.text(value.map_or(name.span, |value| name.span.to(value.span)))))
    });
    own_part.unwrap_or_else(|| analysis.text(symbol.declaration).to_owned())
}

/// A line for each influence, with the terms that prefixes give it by name.
fn activities(analysis: &Analysis, influences: &[SymbolId]) -> Option<String> {
    let mut prefixes = Vec::new();
    for decl in analysis.files().flat_map(|file| analysis.decls(file)) {
        if let DeclKind::Process(definition) = &decl.kind {
            collect_prefixes(&definition.body, &mut prefixes);
        }
    }
    let line = |&influence: &SymbolId| {
        let terms = prefixes.iter().filter_map(|prefix| {
            let activity = prefix.activity.as_ref()?;
            let name = activity.influence.name.span;
            analysis.checked.symbols.at(name.file, name.start as usize).filter(|it| it.symbol == influence)?;
            let [strength, flow, event] =
                [activity.strength.span, activity.flow_type.span, prefix.event.span].map(|span| analysis.text(span));
            Some(format!("`{strength}` × `{flow}` after `{event}`"))
        });
        let terms: Vec<_> = terms.take(MAX_LINES).collect();
        (!terms.is_empty()).then(|| format!("- `{}`: {}", indexed(analysis.symbol(influence)), terms.join(", ")))
    };
    let lines: Vec<_> = influences.iter().take(MAX_LINES).filter_map(line).collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

fn collect_prefixes<'a>(process: &'a Process, found: &mut Vec<&'a Prefix>) {
    match &process.kind {
        ProcessKind::Prefix { prefixes, .. } => found.extend(prefixes),
        ProcessKind::Choice(branches) => branches.iter().for_each(|branch| collect_prefixes(branch, found)),
        ProcessKind::Any { body, .. } => collect_prefixes(body, found),
        _ => {}
    }
}

fn indexed(symbol: &Symbol) -> String {
    format!("{}{}", symbol.name, "[·]".repeat(symbol.indices))
}

/// With an exponent only where that is shorter.
fn number(value: f64) -> String {
    let text = format!("{value:?}");
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}

fn code(text: &str) -> String {
    fenced(Language::Hype, text)
}

fn fenced(language: Language, text: &str) -> String {
    let cut = |line: &str| match line.floor_char_boundary(MAX_LINE_BYTES) {
        end if end < line.len() => format!("{} …\n", &line[..end]),
        _ => format!("{line}\n"),
    };
    let more = if text.lines().nth(MAX_LINES).is_some() { "…\n" } else { "" };
    format!("```{}\n{}{more}```", language.extension(), text.lines().take(MAX_LINES).map(cut).collect::<String>())
}
