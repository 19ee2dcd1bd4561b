//! Runs the grammar on the tokens of one declaration, and makes the best of them where it fails.

use super::builder::{Builder, Tokens};
use super::fault::Fault;
use super::{grammar, mend};
use crate::Diagnostic;
use crate::ast::{DeclKeyword, DeclKind, Name};
use crate::lexer::normalise;
use crate::limits::MAX_ERRORS;
use crate::token::{Kind, Token, continues_name};

/// Each mend parses the declaration again, so a long one full of slips must not be mended to the end.
const MAX_MENDS: usize = 10;

/// A mend that leaves a later fault is believed only if the parser gets at least this many tokens further.
const CONVINCING_TOKENS: usize = 2;

/// What came of one run of the grammar.
struct Attempt<'a> {
    kind: Option<DeclKind>,
    faults: Vec<Fault<'a>>,
    diagnostics: Vec<Diagnostic>,
}

/// Parses `tokens`, which run from a keyword to a `;` or `{`. Gives `None` if no tree can be trusted.
pub fn parse(text: &str, mut tokens: Vec<Token>, diagnostics: &mut Vec<Diagnostic>) -> Option<DeclKind> {
    let mut mends_left = MAX_MENDS;
    loop {
        let outcome = attempt(text, &tokens);
        let first = outcome.faults.first().filter(|_| mends_left > 0);
        let Some((diagnostic, mended)) = first.and_then(try_to_mend) else {
            diagnostics.extend(outcome.faults.iter().take(MAX_ERRORS).map(Fault::explain));
            diagnostics.extend(outcome.diagnostics.into_iter().filter(|_| outcome.kind.is_some()));
            return outcome.kind;
        };
        diagnostics.push(diagnostic);
        tokens = mended;
        mends_left -= 1;
    }
}

fn attempt<'a>(text: &'a str, tokens: &'a [Token]) -> Attempt<'a> {
    let mut builder = Builder::new(text, tokens);
    let numbered = tokens.iter().enumerate().map(|(at, token)| (at, token.kind, at + 1));
    let parsed = grammar::DeclarationParser::new().parse(&mut builder, numbered).map_err(|error| builder.fault(error));
    let (mut faults, skipped): (Vec<_>, Vec<_>) = builder.recovered.into_iter().unzip();
    let kind = match parsed {
        Ok(kind) if skipped.into_iter().all(|skipped| is_one_value(tokens, skipped)) => Some(kind),
        // The parser lost its place, so all that it says after the first fault is noise.
        lost => {
            faults.extend(lost.err());
            faults = Vec::from_iter(faults.into_iter().min_by_key(|fault| fault.at));
            None
        }
    };
    Attempt { kind, faults, diagnostics: builder.diagnostics }
}

/// Whether the tokens that recovery skipped can have been one value, and so declared nothing.
fn is_one_value(tokens: &[Token], skipped: Tokens) -> bool {
    let skipped = tokens.get(skipped).unwrap_or_default();
    skipped.iter().map(|token| token.kind.nesting()).sum::<isize>() == 0
        && skipped.iter().all(|token| !matches!(token.kind, Kind::Assign | Kind::OpenComment))
}

fn try_to_mend(fault: &Fault) -> Option<(Diagnostic, Vec<Token>)> {
    let mut convincing = None;
    for mend in mend::candidates(fault) {
        let mut tokens = fault.tokens.to_vec();
        let replaces = !mend.removed.is_empty() && mend.inserted.is_some();
        tokens.splice(mend.removed, mend.inserted);
        let outcome = attempt(fault.text, &tokens);
        let Some(next) = outcome.faults.first() else { return Some((mend.diagnostic, tokens)) };
        let gets_further = (tokens.len() - next.at) + CONVINCING_TOKENS <= fault.tokens.len() - fault.at;
        // Adding or dropping a token is more of a guess than replacing one.
        if convincing.is_none() && gets_further && (replaces || !mend::candidates(next).is_empty()) {
            convincing = Some((mend.diagnostic, tokens));
        }
    }
    convincing
}

/// What an unreadable declaration was probably meant to declare.
pub fn salvage(text: &str, tokens: &[Token]) -> DeclKind {
    use DeclKeyword::*;
    let mut keyword = match tokens.first().map(|token| token.kind) {
        Some(Kind::Decl(keyword)) => Some(keyword),
        _ => None,
    };
    let mut names = Vec::new();
    let (mut depth, mut past_arrow) = (0, false);
    for (at, token) in tokens.iter().enumerate() {
        depth += token.kind.nesting();
        past_arrow |= token.kind == Kind::Arrow;
        let next = tokens.get(at + 1).map(|next| next.kind);
        let in_list = at > 0 && depth <= 0 && !past_arrow && tokens[at - 1].kind == Kind::Comma;
        let declared = match keyword {
            Some(Param | Var | Measure | Influence | Wiener | Table | Place | Fluid) => {
                at == 1 || in_list || next == Some(Kind::Assign)
            }
            Some(Fn | Event | Subcomponent | Component | Controller | System | Net | Transition) => at == 1,
            Some(For | Use | Stop | Horizon | Arc(_) | Let | Drift | Noise) => false,
            None => {
                (at == 1 && tokens[0].kind == Kind::Name)
                    || (at == 0 && !matches!(next, Some(Kind::Name | Kind::Prime)))
            }
        };
        if token.kind == Kind::Name && declared {
            names.push(Name { text: normalise(&text[token.span.range()]), span: token.span });
        } else if token.kind == Kind::OpenComment {
            // Any word of the rest of the file may have been a declaration's.
            let words = text[token.span.range()].split(|c| !continues_name(c)).filter(|word| !word.is_empty());
            names.extend(words.map(|word| Name { text: normalise(word), span: token.span }));
            keyword = None;
        }
    }
    DeclKind::Broken { keyword, names }
}
