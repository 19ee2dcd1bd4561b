//! What the server does differently in a `.pepa` file, where actions have a namespace of their own.

use hypec_lower::{Checked, SymbolId, SymbolKind};
use hypec_syntax::pepa::{Kind, Token, lex};
use hypec_syntax::{Span, normalise};

use crate::analysis::{Analysis, Occurrence};

pub const PASSIVE_DESCRIPTION: &str = "Passive: the partner in a cooperation sets the rate. `2 * infty` has weight 2.";

/// The names in a file, in order. The compiler skips text with a syntax error, so names there go by spelling.
pub fn occurrences(analysis: &Analysis) -> Vec<Occurrence> {
    let index = &analysis.checked.symbols;
    let mut tokens = lex(Checked::MAIN, analysis.checked.sources.text(Checked::MAIN));
    tokens.retain(|token| !token.is_comment());
    let spellings = index.symbols.iter_enumerated().map(|(id, it)| ((it.name.as_str(), is_action(it.kind)), id));
    let by_spelling: std::collections::HashMap<_, _> = spellings.collect();
    let occurrence = |at: usize| {
        let span = tokens[at].span;
        if let Some(known) = index.at(span.file, span.start as usize).filter(|known| known.span == span) {
            return Occurrence { span, symbol: Some(known.symbol), is_declaration: known.is_declaration };
        }
        let opens_activity = at > 0
            && tokens[at - 1].kind == Kind::OpenParen
            && tokens.get(at + 1).is_some_and(|next| next.kind == Kind::Comma);
        let key = (normalise(analysis.text(span)), opens_activity || is_in_set(&tokens[..at]));
        Occurrence { span, symbol: by_spelling.get(&(key.0.as_str(), key.1)).copied(), is_declaration: false }
    };
    (0..tokens.len()).filter(|&at| tokens[at].kind == Kind::Name).map(occurrence).collect()
}

fn is_action(kind: SymbolKind) -> bool {
    kind == SymbolKind::Action
}

/// Whether the tokens end within `<…>` or `{…}`.
fn is_in_set(before: &[Token]) -> bool {
    let opener = before.iter().rfind(|token| !matches!(token.kind, Kind::Name | Kind::Comma));
    opener.is_some_and(|token| matches!(token.kind, Kind::OpenAngle | Kind::OpenBrace))
}

/// The kinds of name that may stand at the end of a text. `None` within a comment or a number.
pub fn wanted_kinds(text: &str) -> Option<&'static [SymbolKind]> {
    use SymbolKind::{Action, Process, Rate};
    let mut tokens = lex(Checked::MAIN, text);
    match tokens.last().filter(|last| last.span.end as usize == text.len()).map(|last| last.kind) {
        Some(Kind::LineComment | Kind::Invalid | Kind::Number) => return None,
        Some(Kind::Name) => _ = tokens.pop(),
        _ => {}
    }
    tokens.retain(|token| !token.is_comment());
    let statement = tokens.rsplit(|token| token.kind == Kind::Semicolon).next()?;
    let defined = statement.iter().position(|token| token.kind == Kind::Equals).and_then(|at| at.checked_sub(1));
    let defines_rate = defined.is_some_and(|at| text[statement[at].span.range()].starts_with(char::is_lowercase));
    // For each open bracket, whether a rate has begun in it.
    let mut brackets = Vec::new();
    for token in statement {
        match token.kind {
            Kind::OpenParen | Kind::OpenAngle | Kind::OpenBrace => brackets.push(false),
            Kind::OpenBracket => brackets.push(true),
            Kind::Comma => brackets.last_mut().into_iter().for_each(|has_rate| *has_rate = true),
            Kind::CloseParen | Kind::CloseAngle | Kind::CloseBrace | Kind::CloseBracket => _ = brackets.pop(),
            _ => {}
        }
    }
    Some(match statement.last().map(|token| token.kind) {
        _ if is_in_set(statement) => &[Action],
        _ if defines_rate || brackets.contains(&true) => &[Rate],
        Some(Kind::OpenParen) if defined.is_some() => &[Action, Process],
        _ => &[Process],
    })
}

/// Why a symbol cannot take a new name, if it cannot.
pub fn check_new_name(analysis: &Analysis, id: SymbolId, name: &str) -> Result<(), String> {
    let (kind, all) = (analysis.symbol(id).kind, Span::new(Checked::MAIN, 0, name.len()));
    let is_reserved = if is_action(kind) { name == "tau" } else { hypec_lower::PASSIVE_RATES.contains(&name) };
    if is_reserved || lex(Checked::MAIN, name) != [Token { kind: Kind::Name, span: all }] {
        return Err(format!("`{name}` cannot be a name"));
    }
    if (kind == SymbolKind::Process) == name.trim_start_matches(['\'', '"']).starts_with(char::is_lowercase) {
        return Err("a process's name starts in upper case, and a rate's or an action's in lower case".to_owned());
    }
    let mut others = analysis.checked.symbols.symbols.iter_enumerated().filter(|(other, _)| *other != id);
    match others.find(|(_, other)| other.name == normalise(name) && is_action(other.kind) == is_action(kind)) {
        Some((_, other)) => {
            let place = analysis.checked.sources.location(other.span);
            Err(format!("`{name}` already has a meaning at {}:{}", place.file, place.line))
        }
        None => Ok(()),
    }
}

/// For an action, the processes whose definitions name it.
pub fn users(analysis: &Analysis, action: SymbolId) -> impl Iterator<Item = &str> {
    let index = &analysis.checked.symbols;
    let places: Vec<_> = index.references_to(action).map(|reference| reference.span.start).collect();
    let processes = index.symbols.iter().filter(|symbol| symbol.kind == SymbolKind::Process);
    let names_it = move |Span { start, end, .. }| {
        places.get(places.partition_point(|&place| place < start)).is_some_and(|&place| place < end)
    };
    processes.filter(move |process| names_it(process.declaration)).map(|process| process.name.as_str())
}
