//! The words and symbols of the language, as logos matches them. Whether a word is a keyword depends on where it
//! stands, which is for the lexer to say.

use hypec_span::Span;
use logos::{Lexer, Logos};

use crate::ast::{ArcKind, DeclKeyword};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\n\f\u{A0}\u{2000}-\u{200B}\u{202F}\u{205F}\u{2060}\u{3000}\u{FEFF}]+")]
pub enum Kind {
    #[regex(r"[A-Za-z_]|[^\x00-\x7F]", rest_of_name, priority = 0)]
    Name,
    #[regex(r"([0-9][0-9_]*(\.[0-9][0-9_]*)?|\.[0-9][0-9_]*)([eE][-+−]?[0-9]+)?")]
    Number,
    #[regex(r#""[^"\r\n]*""#)]
    String,
    /// A keyword that opens a declaration.
    Decl(DeclKeyword),
    /// A keyword inside a declaration.
    Word(Keyword),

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
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token(":")]
    Colon,
    #[token("::")]
    PathSeparator,
    #[token(".")]
    Dot,
    #[token("..")]
    DotDot,
    #[token("=")]
    Assign,
    #[regex("->|→")]
    Arrow,
    #[regex("['′’]")]
    Prime,
    #[token("<*>")]
    SyncAll,
    #[regex(r"\|\||[∨‖∥]")]
    OrOr,
    #[regex("&&|∧")]
    AndAnd,
    #[regex("[!¬]")]
    Bang,
    #[token("<")]
    Less,
    #[regex("<=|[≤⩽]")]
    LessEqual,
    #[token(">")]
    Greater,
    #[regex(">=|[≥⩾]")]
    GreaterEqual,
    #[token("==")]
    Equal,
    #[regex("!=|≠")]
    NotEqual,
    #[token("+")]
    Plus,
    #[regex("[-−–]")]
    Minus,
    #[regex("[*×·⋅∗\u{387}]")]
    Star,
    #[token("/")]
    Slash,
    #[token("%")]
    Percent,
    #[token("^")]
    Caret,

    /// `// …` or `/// …`, and also `# …`, which the lexer reports.
    #[regex("//|#", rest_of_line)]
    LineComment,
    #[token("/*", rest_of_comment)]
    BlockComment,
    /// A `/*` with no `*/`, and the rest of the file.
    OpenComment,
    /// Text that is no token. The grammar has no use for it, so the parser reports it.
    Invalid,
}

/// The words that mean something inside a declaration. Only `if` and `not` can never be names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keyword {
    After,
    And,
    Anytime,
    By,
    Capacity,
    Do,
    Else,
    If,
    In,
    Let,
    Not,
    Or,
    Rate,
    Step,
    Then,
    Weight,
    When,
}

pub const KEYWORDS: [(&str, Keyword); 17] = [
    ("after", Keyword::After),
    ("and", Keyword::And),
    ("anytime", Keyword::Anytime),
    ("by", Keyword::By),
    ("capacity", Keyword::Capacity),
    ("do", Keyword::Do),
    ("else", Keyword::Else),
    ("if", Keyword::If),
    ("in", Keyword::In),
    ("let", Keyword::Let),
    ("not", Keyword::Not),
    ("or", Keyword::Or),
    ("rate", Keyword::Rate),
    ("step", Keyword::Step),
    ("then", Keyword::Then),
    ("weight", Keyword::Weight),
    ("when", Keyword::When),
];

pub const DECL_KEYWORDS: [(&str, DeclKeyword); 29] = [
    ("param", DeclKeyword::Param),
    ("fn", DeclKeyword::Fn),
    ("table", DeclKeyword::Table),
    ("var", DeclKeyword::Var),
    ("influence", DeclKeyword::Influence),
    ("wiener", DeclKeyword::Wiener),
    ("event", DeclKeyword::Event),
    ("subcomponent", DeclKeyword::Subcomponent),
    ("component", DeclKeyword::Component),
    ("controller", DeclKeyword::Controller),
    ("system", DeclKeyword::System),
    ("for", DeclKeyword::For),
    ("use", DeclKeyword::Use),
    ("measure", DeclKeyword::Measure),
    ("stop", DeclKeyword::Stop),
    ("horizon", DeclKeyword::Horizon),
    ("net", DeclKeyword::Net),
    ("place", DeclKeyword::Place),
    ("fluid", DeclKeyword::Fluid),
    ("transition", DeclKeyword::Transition),
    ("take", DeclKeyword::Arc(ArcKind::Take)),
    ("give", DeclKeyword::Arc(ArcKind::Give)),
    ("need", DeclKeyword::Arc(ArcKind::Need)),
    ("unless", DeclKeyword::Arc(ArcKind::Unless)),
    ("fill", DeclKeyword::Arc(ArcKind::Fill)),
    ("drain", DeclKeyword::Arc(ArcKind::Drain)),
    ("let", DeclKeyword::Let),
    ("drift", DeclKeyword::Drift),
    ("noise", DeclKeyword::Noise),
];

pub(crate) fn look_up<K: Copy>(table: &[(&str, K)], word: &str) -> Option<K> {
    table.iter().find(|(text, _)| *text == word).map(|&(_, keyword)| keyword)
}

impl Kind {
    /// Whether an operand may end with this token, so that no name can come next.
    pub fn ends_operand(self) -> bool {
        use Kind::*;
        matches!(self, Name | Number | String | CloseParen | CloseBracket | Word(Keyword::Anytime | Keyword::Step))
    }

    /// How the token changes the number of open round and square brackets.
    pub fn nesting(self) -> isize {
        match self {
            Kind::OpenParen | Kind::OpenBracket => 1,
            Kind::CloseParen | Kind::CloseBracket => -1,
            _ => 0,
        }
    }
}

/// Whether a character may stand in a name after the first. Unicode allows the middle dots, which here multiply, and
/// does not allow the subscript digits that papers are full of.
pub fn continues_name(c: char) -> bool {
    (unicode_ident::is_xid_continue(c) && !matches!(c, '\u{B7}' | '\u{387}')) || ('₀'..='₉').contains(&c)
}

fn rest_of_name(lexer: &mut Lexer<Kind>) -> bool {
    let starts_name = lexer.slice().starts_with(|c| c == '_' || unicode_ident::is_xid_start(c));
    if starts_name {
        let rest = lexer.remainder();
        lexer.bump(rest.find(|c| !continues_name(c)).unwrap_or(rest.len()));
    }
    starts_name
}

fn rest_of_line(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder();
    lexer.bump(rest.find(['\r', '\n']).unwrap_or(rest.len()));
}

fn rest_of_comment(lexer: &mut Lexer<Kind>) -> Kind {
    let rest = lexer.remainder();
    let (length, kind) = rest.find("*/").map_or((rest.len(), Kind::OpenComment), |end| (end + 2, Kind::BlockComment));
    lexer.bump(length);
    kind
}
