//! Recognises the usual slips, each with the small change of tokens that undoes it. The parser tries a change before
//! it suggests it, and goes on with the mended declaration.

use hypec_span::Span;

use super::builder::Tokens;
use super::fault::{Fault, error, open_bracket};
use crate::token::{KEYWORDS, Keyword, Kind, Token, look_up};
use crate::{Diagnostic, closest};

pub struct Mend {
    pub diagnostic: Diagnostic,
    pub removed: Tokens,
    pub inserted: Option<Token>,
}

/// The slips that might explain a fault, likeliest first.
pub fn candidates(fault: &Fault) -> Vec<Mend> {
    let mut mends = Vec::new();
    mends.extend(wrong_symbol(fault));
    mends.extend(wrong_keyword(fault));
    mends.extend(left_out(fault));
    mends.extend(missing_colon(fault));
    mends.extend(one_too_many(fault));
    mends
}

fn wrong_symbol(fault: &Fault) -> Option<Mend> {
    use Kind::*;
    let (at, found, previous) = (fault.at, fault.found(), fault.previous());
    let before = Some(previous.kind).filter(|_| previous.span.end == found.span.start);
    let after = fault.tokens.get(at + 1).filter(|next| next.span.start == found.span.end).map(|next| next.kind);
    let (this, with_next, with_previous) = (at..at + 1, at..at + 2, at.saturating_sub(1)..at + 1);
    let compares = fault.expects("==");
    let (removed, kind, symbol, meaning) = match (before, found.kind, after) {
        (_, Assign, Some(Less)) if compares => (with_next, LessEqual, "<=", "\"at most\""),
        (_, Assign, Some(Greater)) if compares => (with_next, GreaterEqual, ">=", "\"at least\""),
        (_, Assign, _) if compares => (this, Equal, "==", "a test for equality"),
        (Some(Equal), Assign, _) => (with_previous, Equal, "==", "a test for equality"),
        (Some(Less), Greater, _) => (with_previous, NotEqual, "!=", "\"not equal\""),
        (Some(Star), Star, _) => (with_previous, Caret, "^", "a power"),
        (_, Colon, Some(Assign)) => (with_next, Assign, "=", "a definition"),
        (_, Assign, _) if fault.expects(":") && !fault.expects(".") => (this, Colon, ":", "the mark before an amount"),
        (_, Equal | Colon, _) if fault.expects("=") => (this, Assign, "=", "a definition"),
        (_, Assign, Some(Greater)) if fault.expects("->") => (with_next, Arrow, "->", "an influence's arrow"),
        (_, Assign | Colon, _) if fault.expects("->") => (this, Arrow, "->", "an influence's arrow"),
        (_, Dot | Colon | Slash, _) if fault.expects("::") => {
            (this, PathSeparator, "::", "the separator in a library's name")
        }
        (_, Colon, _) if fault.expects("..") => (this, DotDot, "..", "a range"),
        (_, Invalid, Some(Assign)) if fault.text_of(found) == "~" => (with_next, NotEqual, "!=", "\"not equal\""),
        (_, Invalid, _) if fault.text_of(found) == "&" => (this, AndAnd, "&&", "\"and\""),
        (_, Invalid, _) if fault.text_of(found) == "|" => (this, OrOr, "||", "this operator"),
        _ => return None,
    };
    let span = fault.tokens[removed.start].span.to(fault.tokens[removed.end - 1].span);
    let message = format!("{meaning} is written `{symbol}`, not `{}`", &fault.text[span.range()]);
    Some(replace(message, removed, Token { kind, span }, symbol))
}

fn wrong_keyword(fault: &Fault) -> Option<Mend> {
    let found = fault.found();
    let word = fault.text_of(found);
    let fitting = KEYWORDS.iter().map(|&(keyword, _)| keyword).filter(|keyword| fault.expects(keyword));
    let keyword = match found.kind {
        Kind::Word(Keyword::If) if fault.expects("when") => "when",
        Kind::Word(Keyword::Then) if fault.expects("do") => "do",
        Kind::Name => closest(word, fitting)?,
        _ => return None,
    };
    let token = Token { kind: Kind::Word(look_up(&KEYWORDS, keyword)?), span: found.span };
    Some(replace(format!("expected `{keyword}`, found `{word}`"), fault.at..fault.at + 1, token, keyword))
}

fn replace(message: String, removed: Tokens, token: Token, text: &str) -> Mend {
    let diagnostic = error(message, token.span, &format!("should be `{text}`"));
    Mend { diagnostic: diagnostic.fix(format!("write `{text}`"), token.span, text), removed, inserted: Some(token) }
}

fn left_out(fault: &Fault) -> Vec<Mend> {
    use Kind::*;
    let (found, previous, next) = (fault.found(), fault.previous(), fault.next_kind());
    let place = fault.after_previous();
    let starts_operand = matches!(found.kind, Name | Number | OpenParen);
    let touching = previous.span.end == found.span.start;
    let starts_line =
        fault.text[place.start as usize..found.span.start.max(place.start) as usize].contains(['\r', '\n']);
    let word = fault.text_of(previous);
    let is_factor = previous.kind == Number || (previous.kind == CloseParen && touching);
    let in_brackets = fault.expects(")") && !touching;
    let slips = [
        (found.kind == Assign, Prime, "'", "a reset needs a prime on the variable that it sets".to_owned()),
        (starts_operand && !fault.expects("."), Colon, ":", format!("missing `:` after `{word}`")),
        (found.kind == Name, Word(Keyword::Do), " do", "a reset starts with `do`".to_owned()),
        (starts_operand && !in_brackets && !fault.expects("^"), Assign, " =", format!("missing `=` after `{word}`")),
        (found.kind == Name && !fault.expects(")") && !touching, Comma, ",", format!("missing `,` after `{word}`")),
        (
            starts_operand && is_factor && found.kind != Number && !in_brackets,
            Star,
            "*",
            "a product needs a `*`".to_owned(),
        ),
        (
            starts_line && fault.expects("<*>") && next == Some(Colon),
            Plus,
            " +",
            "missing `+` between branches".to_owned(),
        ),
        (
            starts_operand && fault.expects("when"),
            Word(Keyword::When),
            " when",
            "a condition starts with `when`".to_owned(),
        ),
    ];
    let only_when = |kind| kind != Word(Keyword::When) || !fault.expects("rate");
    (slips.into_iter())
        .filter(|(applies, kind, text, _)| *applies && fault.expects(text.trim()) && only_when(*kind))
        .map(|(_, kind, text, message)| {
            let symbol = text.trim();
            let diagnostic = error(message, place, &format!("expected `{symbol}`"));
            let inserted = Some(Token { kind, span: place });
            let diagnostic = diagnostic.fix(format!("add `{symbol}`"), place, text);
            Mend { diagnostic, removed: fault.at..fault.at, inserted }
        })
        .collect()
}

/// `on(heat, 8, const).Heater` reads as a call until the dot.
fn missing_colon(fault: &Fault) -> Option<Mend> {
    if (fault.previous().kind, fault.found().kind) != (Kind::CloseParen, Kind::Dot) {
        return None;
    }
    let open = open_bracket(&fault.tokens[..fault.at - 1])?;
    let place = Span { end: fault.tokens[open].span.start, ..fault.tokens[open].span };
    let diagnostic = error("missing `:` between an event and its activity", place, "expected `:`");
    let inserted = Some(Token { kind: Kind::Colon, span: place });
    Some(Mend { diagnostic: diagnostic.fix("add `:`", place, ":"), removed: open..open, inserted })
}

fn one_too_many(fault: &Fault) -> Option<Mend> {
    use Kind::*;
    let (at, message) = match (fault.previous().kind, fault.found().kind) {
        (Comma, Semicolon | CloseParen | Greater | Arrow) => (fault.at - 1, "nothing follows this `,`"),
        (Name | CloseBracket, Prime) if fault.expects("^") => (fault.at, "only the left side of a reset takes a prime"),
        (Decl(_), Assign) => (fault.at, "no `=` belongs here"),
        (Number, Dot) if fault.expects("^") => (fault.at, "a number does not end in `.`"),
        _ => return None,
    };
    let span: Span = fault.tokens[at].span;
    let diagnostic = error(message, span, "not needed").fix("remove it", span, "");
    Some(Mend { diagnostic, removed: at..at + 1, inserted: None })
}
