//! Works out what may be typed next from the tokens before the cursor, since half-typed text has no tree.

use hypec_syntax::ast::DeclKeyword;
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
    let has = |word| rest.iter().any(|token| token.kind == Kind::Word(word));
    let last = rest.last().map(|token| token.kind);
    match (keyword, last) {
        (DeclKeyword::Use, None | Some(Kind::PathSeparator)) => Place::Library { qualified: last.is_some() },
        (DeclKeyword::Stop, None) => Place::Keywords(&["when"]),
        (DeclKeyword::For, Some(Kind::Name)) if rest.len() == 1 => Place::Keywords(&["in"]),
        (_, Some(last)) if last.ends_operand() => Place::Keywords(match keyword {
            _ if unmatched(rest, Keyword::If, Keyword::Then) => &["then", "and", "or"],
            _ if unmatched(rest, Keyword::Then, Keyword::Else) => &["else"],
            DeclKeyword::Event if has(Keyword::Do) => &[],
            DeclKeyword::Event if has(Keyword::After) || has(Keyword::Anytime) || has(Keyword::Weight) => &["do"],
            DeclKeyword::Event if has(Keyword::Rate) && has(Keyword::When) => &["do", "and", "or"],
            DeclKeyword::Event if has(Keyword::Rate) => &["when", "do"],
            DeclKeyword::Event if has(Keyword::When) => &["do", "weight", "and", "or"],
            DeclKeyword::Event => &["when", "rate", "after", "anytime"],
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
    use DeclKeyword::{Component, Controller, Horizon, Subcomponent, System};
    use Place::*;
    let level = |now, after_comma| Level { now, after_comma };
    let value = if matches!(keyword, Subcomponent | Component | Controller | System) { Process } else { Expression };
    let mut top = level(if keyword == Horizon { Expression } else { Nothing }, Nothing);
    let mut outer = Vec::new();
    for pair in tokens.windows(2) {
        let (previous, word) = (pair[0].kind, &text[pair[0].span.range()]);
        let opened = match (pair[1].kind, top.now) {
            (Kind::OpenBracket, _) => Some(level(Expression, Expression)),
            (Kind::Less, Process) => Some(level(Event, Event)),
            (Kind::OpenParen, now) => Some(match (now, previous, word) {
                (Nothing, ..) => level(Nothing, Nothing),
                (Process, Kind::Colon, _) => level(Influence, Expression),
                (Process, _, "all" | "any") => level(Nothing, Process),
                (Process, Kind::Name | Kind::CloseBracket, _) => level(Argument, Argument),
                (Process, ..) => level(Process, Process),
                (_, _, "count" | "enabled") => level(Event, Expression),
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
            (_, Kind::Word(Keyword::Do)) => top = level(Reset, Reset),
            (_, Kind::Word(Keyword::Let) | Kind::Prime) => top.now = Nothing,
            (_, Kind::Word(_)) => top.now = Expression,
            _ => {}
        }
    }
    match tokens.last().map(|token| token.kind) {
        Some(Kind::Colon) => Nothing,
        // Most likely the point of a number.
        Some(Kind::Dot) if top.now != Process => Nothing,
        _ => top.now,
    }
}

/// The names that the declaration itself has brought into scope so far.
pub fn locals(tokens: &[Token]) -> impl Iterator<Item = Token> {
    let body = tokens.iter().position(|token| token.kind == Kind::Assign).unwrap_or(0);
    let has_parameters = !matches!(
        tokens.first().map(|token| token.kind),
        Some(Kind::Decl(DeclKeyword::Param | DeclKeyword::Var | DeclKeyword::Measure | DeclKeyword::Event))
    );
    tokens.windows(3).enumerate().filter_map(move |(at, three)| {
        let is_local = match [three[0].kind, three[1].kind, three[2].kind] {
            [Kind::OpenParen, Kind::Name, Kind::Word(Keyword::In)] | [Kind::Word(Keyword::Let), Kind::Name, _] => true,
            [Kind::OpenParen | Kind::Comma, Kind::Name, _] => has_parameters && at < body,
            _ => false,
        };
        is_local.then_some(three[1])
    })
}

/// The indices of the `for` blocks that are still open after `before`.
pub fn loop_indices(before: &[Token]) -> Vec<Token> {
    let mut open = Vec::new();
    for (at, token) in before.iter().enumerate() {
        match token.kind {
            Kind::Decl(DeclKeyword::For) => open.extend(before.get(at + 1).filter(|index| index.kind == Kind::Name)),
            Kind::CloseBrace => drop(open.pop()),
            _ => {}
        }
    }
    open
}
