//! Cuts text into tokens and comments, and tells keywords from names.
//!
//! Two operands never stand side by side, so a word that follows an operand, or opens a declaration, can only be a
//! keyword, and anywhere else it can only be a name. That is how `event rate rate rate;` reads, with nothing reserved.

use hypec_span::{FileId, Span};
use logos::Logos;
use unicode_normalization::UnicodeNormalization;

use crate::ast::DeclKeyword;
use crate::token::{DECL_KEYWORDS, KEYWORDS, Keyword, Kind, Token, look_up};

/// A file's tokens and its comments, each in the order of the text.
#[derive(Clone, Debug, Default)]
pub struct Lexed {
    pub tokens: Vec<Token>,
    pub comments: Vec<Token>,
}

/// Never fails: what is no token becomes [`Kind::Invalid`].
pub fn lex(file: FileId, text: &str) -> Lexed {
    lex_after(None, file, text)
}

/// Lexes text that goes on from a token, as the value of a command-line flag does.
pub(crate) fn lex_after(first: Option<Token>, file: FileId, text: &str) -> Lexed {
    let (mut raw, mut comments) = (Vec::new(), Vec::new());
    for (kind, range) in Kind::lexer(text).spanned() {
        let token = Token { kind: kind.unwrap_or(Kind::Invalid), span: Span::new(file, range.start, range.end) };
        match token.kind {
            Kind::LineComment | Kind::BlockComment => comments.push(token),
            _ => raw.push(token),
        }
    }

    let mut tokens = Vec::from_iter(first);
    let mut place = if first.is_some() { Place::Operand } else { Place::Start };
    for (at, &Token { mut kind, mut span }) in raw.iter().enumerate() {
        let previous = tokens.last().copied();
        if kind == Kind::Name {
            kind = classify(text, place, previous, &raw[at..]);
        } else if kind == Kind::Number && place == Place::Operator && text[span.range()].starts_with('.') {
            // In `a.0` the dot is a prefix's.
            tokens.push(Token { kind: Kind::Dot, span: Span { end: span.start + 1, ..span } });
            span.start += 1;
        }
        tokens.push(Token { kind, span });
        place = match kind {
            Kind::Semicolon | Kind::OpenBrace | Kind::CloseBrace => Place::Start,
            // A misspelt keyword, most likely.
            Kind::Name if place == Place::Start => Place::Operand,
            Kind::Decl(DeclKeyword::Stop) => Place::Operator,
            _ if kind.ends_operand() => Place::Operator,
            _ => Place::Operand,
        };
    }
    Lexed { tokens, comments }
}

/// A name as it is compared: in NFC.
pub fn normalise(name: &str) -> String {
    if name.is_ascii() { name.to_owned() } else { name.nfc().collect() }
}

/// Whether a character is space within a line, of any width.
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() && !matches!(c, '\r' | '\n') || matches!(c, '\u{200B}' | '\u{2060}' | '\u{FEFF}')
}

/// How many lines end in `text`, if it is only space.
pub(crate) fn line_ends_in_space(text: &str) -> Option<usize> {
    let is_space = text.chars().all(|c| is_blank(c) || c.is_whitespace());
    is_space.then(|| text.matches(['\r', '\n']).count() - text.matches("\r\n").count())
}

/// What the text so far calls for.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    Operand,
    Operator,
}

/// Decides what the word that opens `ahead` is.
fn classify(text: &str, place: Place, previous: Option<Token>, ahead: &[Token]) -> Kind {
    let word = &text[ahead[0].span.range()];
    if let Some(keyword) = look_up(&DECL_KEYWORDS, word)
        && (place == Place::Start || previous.is_some_and(|previous| interrupts(text, keyword, previous, ahead)))
    {
        return Kind::Decl(keyword);
    }
    match look_up(&KEYWORDS, word) {
        Some(keyword @ (Keyword::If | Keyword::Not)) => Kind::Word(keyword),
        Some(Keyword::Let) => {
            let opens_reset = matches!(previous.map(|token| token.kind), Some(Kind::Comma | Kind::Word(Keyword::Do)));
            let binds = ahead.get(1).is_some_and(|next| next.kind == Kind::Name) && !is_infix_use(text, ahead);
            if opens_reset && binds { Kind::Word(Keyword::Let) } else { Kind::Name }
        }
        Some(keyword) if place == Place::Operator => Kind::Word(keyword),
        _ => Kind::Name,
    }
}

/// Whether a keyword opens a declaration although the one before has not ended. Never true in a valid file.
fn interrupts(text: &str, keyword: DeclKeyword, previous: Token, ahead: &[Token]) -> bool {
    let goes_on = ahead.get(1).is_some_and(|next| match next.kind {
        Kind::Name => true,
        Kind::Number => keyword == DeclKeyword::Horizon,
        Kind::String => keyword == DeclKeyword::Use,
        _ => false,
    });
    let opens_line = || text[previous.span.end as usize..ahead[0].span.start as usize].contains(['\r', '\n']);
    // A reset's `let` may open a line too.
    let may_open_line = keyword != DeclKeyword::Let;
    goes_on && (previous.kind.ends_operand() || (may_open_line && opens_line() && !is_infix_use(text, ahead)))
}

/// Whether `ahead` may be a name and then a keyword, as in `stop when`, and not a keyword and then a name.
fn is_infix_use(text: &str, ahead: &[Token]) -> bool {
    ahead.get(1).is_some_and(|next| look_up(&KEYWORDS, &text[next.span.range()]).is_some())
        && ahead.get(2).is_none_or(|third| third.kind != Kind::Assign)
}
