//! Parses a file one declaration at a time, so that no error reaches past the declaration that it is in.

mod builder;
mod declaration;
mod fault;
mod file;
mod mend;
mod scope;

lalrpop_util::lalrpop_mod!(
    #[allow(unused_imports, clippy::all)]
    grammar,
    "/parser/grammar.rs"
);

use hypec_span::{FileId, Span};

use crate::Diagnostic;
use crate::ast::{Binding, DeclKeyword, DeclKind, Expr, ExprKind, File};
use crate::lexer::{lex, lex_after};
use crate::limits::too_long;
use crate::token::{Kind, Token};

/// Parses a file, and adds its syntax errors to `diagnostics` in the order of the text.
pub fn parse(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> File {
    if let Some(refusal) = too_long::<Kind>(file, text) {
        diagnostics.push(refusal);
        return File::default();
    }
    let (decls, errors) = file::parse(text, &lex(file, text));
    diagnostics.extend(errors);
    File { decls }
}

/// Parses text that is one expression and nothing else.
pub fn parse_expr(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Expr {
    match parse_rest_of(DeclKeyword::Horizon, file, text, diagnostics) {
        Some(DeclKind::Horizon(expr)) => expr,
        _ => Expr::new(ExprKind::Error, Span::new(file, 0, text.len())),
    }
}

/// Parses `NAME=EXPR`, as `--set`, `--measure` and `--rate` take it.
pub fn parse_binding(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Option<Binding> {
    let DeclKind::Param(mut bindings) = parse_rest_of(DeclKeyword::Param, file, text, diagnostics)? else {
        return None;
    };
    if let Some(second) = bindings.get(1) {
        let error = fault::error("expected only one `NAME=VALUE`", second.name.span, "a second one");
        diagnostics.push(error.help("repeat the flag for each"));
        return None;
    }
    bindings.pop()
}

/// Parses text as if `keyword` stood before it and `;` after.
fn parse_rest_of(keyword: DeclKeyword, file: FileId, text: &str, errors: &mut Vec<Diagnostic>) -> Option<DeclKind> {
    let first = Token { kind: Kind::Decl(keyword), span: Span::new(file, 0, 0) };
    let mut tokens = lex_after(Some(first), file, text).tokens;
    if let Some(end) = tokens.iter().find(|token| token.kind == Kind::Semicolon) {
        errors.push(fault::error("no `;` belongs here", end.span, "not needed").fix("remove it", end.span, ""));
        return None;
    }
    tokens.push(Token { kind: Kind::Semicolon, span: Span::new(file, text.len(), text.len()) });
    declaration::parse(text, tokens, errors)
}
