//! Cuts PEPA text into tokens and comments. No word is reserved.

use std::collections::HashSet;

use hypec_span::{FileId, Span};
use logos::{Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{feff}]+")]
pub enum Kind {
    /// Primes and quotes are part of a name: `P`, `P'` and `'P'` are three.
    #[regex(r"[\p{XID_Start}_][\p{XID_Continue}']*")]
    #[regex(r#"'[^'\r\n]+'|"[^"\r\n]+""#)]
    #[token("⊤")]
    Name,
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number,
    #[token("=")]
    #[token(":=")]
    Equals,
    #[token(";")]
    Semicolon,
    #[token(",")]
    Comma,
    #[token(".")]
    Dot,
    #[token("+")]
    Plus,
    #[token("-")]
    #[token("−")]
    Minus,
    #[token("*")]
    #[token("×")]
    Star,
    #[token("/")]
    Slash,
    #[token("||")]
    Bars,
    #[token("<")]
    OpenAngle,
    #[token(">")]
    CloseAngle,
    #[token("(")]
    OpenParen,
    #[token(")")]
    CloseParen,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    /// May mark a process definition.
    #[token("#")]
    Hash,
    /// May mark a rate definition.
    #[token("%")]
    Percent,
    #[token("//", take_line)]
    LineComment,
    #[token("/*", take_block)]
    BlockComment,
    Invalid,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

impl Token {
    pub fn is_comment(&self) -> bool {
        matches!(self.kind, Kind::LineComment | Kind::BlockComment)
    }
}

/// The tokens and comments, in the order of the text. Never fails: what is no token becomes [`Kind::Invalid`].
pub fn lex(file: FileId, text: &str) -> Vec<Token> {
    let unmarked: HashSet<&str> =
        text.split(['\r', '\n', ';']).filter_map(|part| Some(head(part.trim_start())?.0)).collect();
    let (mut lexer, mut tokens) = (Kind::lexer(text), Vec::new());
    while let Some(kind) = lexer.next() {
        let mut kind = kind.unwrap_or(Kind::Invalid);
        if kind == Kind::Percent && !marks_rate(lexer.remainder(), &unmarked) {
            take_line(&mut lexer);
            kind = Kind::LineComment;
        }
        tokens.push(Token { kind, span: Span::new(file, lexer.span().start, lexer.span().end) });
    }
    tokens
}

/// `%` marks a rate definition in the plug-in, and opens a comment in PRISM. With a space after it, it is a mark
/// only before a whole definition, in plain arithmetic, of a rate that has no unmarked one.
fn marks_rate(after: &str, unmarked: &HashSet<&str>) -> bool {
    let trimmed = after.trim_start_matches([' ', '\t']);
    let Some((name, body)) = head(trimmed).filter(|(name, _)| name.starts_with(char::is_lowercase)) else {
        return false;
    };
    if trimmed.len() == after.len() {
        return true;
    }
    let is_arithmetic = |c: char| is_in_name(c) || " \t.+-*/()".contains(c);
    body.trim_start_matches(is_arithmetic).starts_with(';') && !unmarked.contains(name)
}

/// Splits `name = body`.
fn head(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = text.split_at(text.find(|c| !is_in_name(c))?);
    Some((name, rest.trim_start_matches([' ', '\t', ':']).strip_prefix('=')?))
}

fn is_in_name(c: char) -> bool {
    c == '\'' || unicode_ident::is_xid_continue(c)
}

fn take_line(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find(['\r', '\n']).unwrap_or(rest.len()));
}

/// A comment that is never closed is an invalid token, up to the end of the text.
fn take_block(lexer: &mut Lexer<Kind>) -> bool {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(lexer.remainder().len(), |at| at + "*/".len()));
    end.is_some()
}
