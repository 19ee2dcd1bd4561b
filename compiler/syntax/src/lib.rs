//! Turns the text of a HYPE or PEPA model into a syntax tree, and holds the [`Diagnostic`] type of every phase.
//!
//! Knows nothing of what names mean, and reads no files. Parsing never fails: it gives a tree and diagnostics.

pub mod ast;
mod diagnostic;
mod encoding;
mod format;
mod language;
mod lexer;
mod limits;
mod parser;
pub mod pepa;
pub mod render;
mod source;
mod spelling;
pub mod token;

pub use diagnostic::{Code, Diagnostic, Edit, Fix, Label, Severity};
pub use encoding::{decode, encode_like};
pub use format::format;
pub use hypec_span::{FileId, Span};
pub use language::Language;
pub use lexer::{Lexed, lex, normalise};
pub use limits::{MAX_TOKENS, token_count, too_many_tokens};
pub use parser::{parse, parse_binding, parse_expr};
pub use source::{Location, Source, Sources};
pub use spelling::closest;
