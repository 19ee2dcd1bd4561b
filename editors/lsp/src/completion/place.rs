//! Works out what may be typed next from the tokens before the cursor, since half-typed text has no tree.

use hypec_syntax::ast::{ArcKind, DeclKeyword};
use hypec_syntax::token::{Keyword, Kind, Token};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Declaration,
    /// After `use`, or with `qualified` after `use std::`.
    Library {
        qualified: bool,
    },
    Keywords(&'static [&'static str]),
    Expression,
    Process,
    /// An argument of a process, which may be an expression, an event or an influence.
    Argument,
    Event,
    Influence,
    Variable,
    Wiener,
    /// The place of an arc of this kind, or with none of a `total`.
    ArcEnd(Option<ArcKind>),
    /// A field of the place whose body this is.
    Field,
    /// The start of one of an event's resets.
    Reset,
    /// Where a new name or only punctuation goes.
    Nothing,
}

/// The tokens of the declaration that `before` ends in.
pub fn declaration(before: &[Token]) -> &[Token] {
    let start = before.iter().enumerate().rev().find_map(|(at, token)| match token.kind {
        Kind::Decl(_) => Some(at),
        Kind::Semicolon | Kind::OpenBrace | Kind::CloseBrace => Some(at + 1),
        _ => None,
    });
    &before[start.unwrap_or(0)..]
}

/// What follows the first `tokens` of a declaration.
pub fn place(text: &str, tokens: &[Token]) -> Place {
    let [first, rest @ ..] = tokens else { return Place::Declaration };
    let Kind::Decl(keyword) = first.kind else { return Place::Nothing };
    let has_mark = |kind| rest.iter().any(|token| token.kind == kind);
    let has = |word| has_mark(Kind::Word(word));
    let last = rest.last().map(|token| token.kind);
    match (keyword, last) {
        (DeclKeyword::Use, None | Some(Kind::PathSeparator)) => Place::Library { qualified: last.is_some() },
        (DeclKeyword::Stop, None) => Place::Keywords(&["when"]),
        (DeclKeyword::For, Some(Kind::Name)) if rest.len() == 1 => Place::Keywords(&["in"]),
        (_, Some(last)) if last.ends_operand() => Place::Keywords(match keyword {
            // The `if` that ends an arc has no `then`.
            DeclKeyword::Arc(_)
                if rest.windows(2).any(|it| it[0].kind.ends_operand() && it[1].kind == Kind::Word(Keyword::If)) =>
            {
                &["and", "or"]
            }
            _ if unmatched(rest, Keyword::If, Keyword::Then) => &["then", "and", "or"],
            _ if unmatched(rest, Keyword::Then, Keyword::Else) => &["else"],
            DeclKeyword::Event if has(Keyword::Do) => &[],
            DeclKeyword::Event if has(Keyword::After) || has(Keyword::Anytime) || has(Keyword::Weight) => &["do"],
            DeclKeyword::Event if has(Keyword::Rate) && has(Keyword::When) => &["do", "and", "or"],
            DeclKeyword::Event if has(Keyword::Rate) => &["when", "do"],
            DeclKeyword::Event if has(Keyword::When) => &["do", "weight", "and", "or"],
            DeclKeyword::Event => &["when", "rate", "after", "anytime"],
            DeclKeyword::Transition if has(Keyword::Weight) => &[],
            DeclKeyword::Transition if has(Keyword::When) && (has(Keyword::Rate) || has(Keyword::After)) => {
                &["and", "or"]
            }
            DeclKeyword::Transition if has(Keyword::When) => &["weight", "and", "or"],
            DeclKeyword::Transition if has(Keyword::Rate) || has(Keyword::After) => &["when"],
            DeclKeyword::Transition => &["when", "rate", "after", "weight"],
            DeclKeyword::Var | DeclKeyword::Fluid if !has(Keyword::In) => &["in"],
            DeclKeyword::Influence if has_mark(Kind::Arrow) && !has(Keyword::By) => &["by"],
            DeclKeyword::Noise if has_mark(Kind::Colon) && !has(Keyword::By) => &["by"],
            DeclKeyword::Table if last == Kind::String => &["step"],
            DeclKeyword::Place if !has(Keyword::Capacity) => &["capacity"],
            DeclKeyword::Arc(ArcKind::Give) if !has(Keyword::If) => &["if"],
            _ => &[],
        }),
        _ => operand(text, keyword, tokens),
    }
}

fn unmatched(tokens: &[Token], opener: Keyword, closer: Keyword) -> bool {
    let count = |word| tokens.iter().filter(|token| token.kind == Kind::Word(word)).count();
    count(opener) > count(closer)
}

/// What a bracket holds before its first comma, and after it.
#[derive(Clone, Copy)]
struct Level {
    now: Place,
    after_comma: Place,
}

fn operand(text: &str, keyword: DeclKeyword, tokens: &[Token]) -> Place {
    use DeclKeyword::{Arc, Component, Controller, Drift, Horizon, Noise, Subcomponent, System};
    use Place::*;
    let level = |now, after_comma| Level { now, after_comma };
    let value = if matches!(keyword, Subcomponent | Component | Controller | System) { Process } else { Expression };
    let first = match keyword {
        Horizon => Expression,
        Arc(kind) => ArcEnd(Some(kind)),
        Drift | Noise => Field,
        _ => Nothing,
    };
    let mut top = level(first, Nothing);
    let mut outer = Vec::new();
    for pair in tokens.windows(2) {
        let (previous, word) = (pair[0].kind, &text[pair[0].span.range()]);
        let opened = match (pair[1].kind, top.now) {
            (Kind::OpenBracket, _) => Some(level(Expression, Expression)),
            (Kind::Less, Process) => Some(level(Event, Event)),
            (Kind::OpenParen, now) => Some(match (now, previous, word) {
                (ArcEnd(Some(ArcKind::Give)), ..) => level(Expression, Expression),
                (Nothing | ArcEnd(_), ..) => level(Nothing, Nothing),
                (Process, Kind::Colon, _) => level(Influence, Expression),
                (Process, _, "all" | "any") => level(Nothing, Process),
                (Process, Kind::Name | Kind::CloseBracket, _) => level(Argument, Argument),
                (Process, ..) => level(Process, Process),
                (_, _, "count" | "enabled") => level(Event, Expression),
                (_, _, "total") => level(ArcEnd(None), Expression),
                (_, _, "sum") => level(Nothing, Expression),
                _ => level(Expression, Expression),
            }),
            _ => None,
        };
        match (opened, pair[1].kind) {
            (Some(inner), _) => outer.push(std::mem::replace(&mut top, inner)),
            (_, Kind::CloseParen | Kind::CloseBracket) => top = outer.pop().unwrap_or(top),
            (_, Kind::Greater) if top.now == Event => top = outer.pop().unwrap_or(top),
            (_, Kind::Comma) => top.now = top.after_comma,
            (_, Kind::Assign) => top.now = value,
            (_, Kind::Arrow) => top.now = Variable,
            (_, Kind::Colon) if matches!(top.now, ArcEnd(_) | Field) => top.now = Expression,
            (_, Kind::Word(Keyword::By)) => top.now = Wiener,
            (_, Kind::Word(Keyword::Do)) => top = level(Reset, Reset),
            (_, Kind::Word(Keyword::Let) | Kind::Prime) => top.now = Nothing,
            (_, Kind::Word(_)) => top.now = Expression,
            _ => {}
        }
    }
    match tokens.last().map(|token| token.kind) {
        Some(Kind::Colon) if top.now == Process => Nothing,
        // Most likely the point of a number.
        Some(Kind::Dot) if top.now != Process => Nothing,
        _ => top.now,
    }
}
