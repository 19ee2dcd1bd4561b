//! Reads `NAME=EXPR` from the command line: a HYPE expression whose names may be PEPA's, with primes or quotes.

use hypec_span::FileId;

use super::lexer::{Kind, lex};
use crate::ast::Binding;
use crate::{Diagnostic, normalise};

pub fn parse_binding(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Option<Binding> {
    // HYPE's parser sees a plain name of the same length, and the tree then gets the real one back.
    let mut masked = text.replace('%', " ");
    let names = lex(file, &masked).into_iter().filter(|token| token.kind == Kind::Name);
    masked = text.to_owned();
    for range in names.map(|name| name.span.range()).filter(|range| text[range.clone()].contains(['\'', '"'])) {
        masked.replace_range(range.clone(), &"_".repeat(range.len()));
    }
    let mut binding = crate::parse_binding(file, &masked, diagnostics)?;
    binding.name.name.text = normalise(&text[binding.name.name.span.range()]);
    binding.value.visit_mut(&mut |expr| {
        if let crate::ast::ExprKind::Ref(it) = &mut expr.kind {
            it.name.text = normalise(&text[it.name.span.range()]);
        }
    });
    Some(binding)
}
