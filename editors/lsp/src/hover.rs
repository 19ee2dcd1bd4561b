//! What the editor shows of the name under the pointer.

use hypec_lower::{PASSIVE_RATES, Symbol, SymbolId, SymbolKind};
use hypec_syntax::ast::{ArcKind, Decl, DeclKind, Prefix, Process, ProcessKind, Variable};
use hypec_syntax::{Language, Span};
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
    paragraphs.extend(symbol.doc.as_deref().map(str::to_owned));
    match symbol.kind {
        SymbolKind::Param | SymbolKind::Rate if !symbol.values.is_empty() => {
            let values: Vec<_> =
                symbol.values.iter().map(|(name, value)| format!("`{name} = {}`", number(*value))).collect();
            paragraphs.push(format!("Value: {}", values.join(", ")));
        }
        SymbolKind::Variable if symbol.influences.is_empty() => paragraphs.push("No influence acts on it.".to_owned()),
        SymbolKind::Variable => {
            paragraphs.push(code(&equation(analysis, symbol)));
            paragraphs.extend(activities(analysis, &symbol.influences));
        }
        SymbolKind::Action => {
            let users: Vec<_> = pepa::users(analysis, id).take(MAX_LINES).map(|name| format!("`{name}`")).collect();
            paragraphs.extend((!users.is_empty()).then(|| format!("In {}", users.join(", "))));
        }
        SymbolKind::TokenPlace | SymbolKind::FluidPlace => paragraphs.extend(arcs(analysis, id)),
        SymbolKind::Influence => paragraphs.extend(activities(analysis, &[id])),
        _ => {}
    }
    paragraphs
}

/// A variable's equation, in terms of its influences.
fn equation(analysis: &Analysis, variable: &Symbol) -> String {
    let decls: Vec<_> = analysis.files().flat_map(|file| analysis.decls(file)).collect();
    let term = |&id: &SymbolId| {
        let influence = analysis.symbol(id);
        let wiener = decls.iter().find(|decl| decl.span == influence.declaration).and_then(|decl| match &decl.kind {
            DeclKind::Influence { noise: Some(wiener), .. } => Some(analysis.text(wiener.span)),
            _ => None,
        });
        (indexed(influence), wiener)
    };
    let terms: Vec<_> = variable.influences.iter().map(term).collect();
    let has_noise = terms.iter().any(|(_, wiener)| wiener.is_some());
    let written = terms
        .into_iter()
        .map(|(name, wiener)| if has_noise { format!("{name} d{}", wiener.unwrap_or("t")) } else { name });
    format!(
        "d{}{} = {}",
        indexed(variable),
        if has_noise { "" } else { "/dt" },
        written.collect::<Vec<_>>().join(" + ")
    )
}

/// A line for each kind of arc that a place has, with the transitions at the other end.
fn arcs(analysis: &Analysis, place: SymbolId) -> Option<String> {
    let (mut transition, mut found) = ("", Vec::new());
    for Decl { kind, .. } in analysis.files().flat_map(|file| analysis.decls(file)) {
        match kind {
            DeclKind::Transition(it) => transition = analysis.text(it.name.span),
            DeclKind::Arc(arc) if names(analysis, arc.place.name.span, place) => found.push((arc.kind, transition)),
            _ => {}
        }
    }
    let line = |kind: ArcKind| {
        let mut transitions: Vec<_> = found.iter().filter(|it| it.0 == kind).map(|it| format!("`{}`", it.1)).collect();
        transitions.dedup();
        if transitions.len() > MAX_LINES {
            transitions.splice(MAX_LINES.., ["…".to_owned()]);
        }
        (!transitions.is_empty()).then(|| format!("- `{}` in {}", kind.keyword(), transitions.join(", ")))
    };
    let kinds = [ArcKind::Give, ArcKind::Fill, ArcKind::Take, ArcKind::Drain, ArcKind::Need, ArcKind::Unless];
    let lines: Vec<_> = kinds.into_iter().filter_map(line).collect();
    (!lines.is_empty()).then(|| lines.join("\n"))
}

fn names(analysis: &Analysis, name: Span, symbol: SymbolId) -> bool {
    analysis.checked.symbols.at(name.file, name.start as usize).is_some_and(|it| it.symbol == symbol)
}

/// A symbol's declaration, without the others of its list.
fn declaration(analysis: &Analysis, symbol: &Symbol) -> String {
    let decls = analysis.decls(symbol.span.file);
    let variable = |it: &Variable| {
        let end = it.bounds.as_ref().map(|bounds| bounds.span).or(it.initial.as_ref().map(|value| value.span));
        it.name.span.to(end.unwrap_or(it.name.span))
    };
    let own_part = decls.iter().filter(|decl| decl.span == symbol.declaration).find_map(|decl| {
        let (keyword, parts): (_, Vec<Span>) = match &decl.kind {
            DeclKind::Param(list) => ("param", list.iter().map(|it| it.name.span.to(it.value.span)).collect()),
            DeclKind::Measure(list) => ("measure", list.iter().map(|it| it.name.span.to(it.value.span)).collect()),
            DeclKind::Var(list) => ("var", list.iter().map(variable).collect()),
            DeclKind::Fluids(list) => ("fluid", list.iter().map(variable).collect()),
            _ => return None,
        };
        let part = parts.into_iter().find(|part| part.start == symbol.span.start)?;
        Some(format!("{keyword} {};", analysis.text(part)))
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
            let activity = prefix.activity.as_ref().filter(|it| names(analysis, it.influence.name.span, influence))?;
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
