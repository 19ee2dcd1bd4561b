//! The parsers end on any bytes, and each diagnostic points into the text and can be shown.

use hypec_syntax::{Diagnostic, FileId, Sources, Span, decode, encode_like, pepa, render};

/// Showing a diagnostic takes far longer than finding it.
const MOST_SHOWN: usize = 3;

pub fn parse_hype(bytes: &[u8]) {
    check_parser(bytes, |file, text, diagnostics| {
        hypec_syntax::parse(file, text, diagnostics);
        if !text.contains('\n') {
            hypec_syntax::parse_expr(file, text, diagnostics);
            hypec_syntax::parse_binding(file, text, diagnostics);
        }
    });
}

pub fn parse_pepa(bytes: &[u8]) {
    check_parser(bytes, |file, text, diagnostics| {
        pepa::parse(file, text, diagnostics);
        if !text.contains('\n') {
            pepa::parse_binding(file, text, diagnostics);
        }
    });
}

fn check_parser(bytes: &[u8], parse: impl Fn(FileId, &str, &mut Vec<Diagnostic>)) {
    let text = decode(bytes);
    assert!(encode_like(&text, bytes).is_none_or(|again| again == bytes), "saving the text changes the file");
    let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
    let file = sources.add("input", text);
    parse(file, sources.text(file), &mut diagnostics);
    check_diagnostics(&diagnostics, &sources);
}

pub(crate) fn check_diagnostics(diagnostics: &[Diagnostic], sources: &Sources) {
    for diagnostic in diagnostics {
        assert!(!diagnostic.message.is_empty() && diagnostic.primary.is_some(), "no cause or place: {diagnostic:?}");
        let labels = diagnostic.primary.iter().chain(&diagnostic.secondary).map(|label| label.span);
        let edits = diagnostic.fixes.iter().flat_map(|fix| &fix.edits).map(|edit| edit.span);
        assert!(labels.chain(edits).all(|span| is_in_text(span, sources)), "a span is astray: {diagnostic:?}");
    }
    for diagnostic in diagnostics.iter().take(MOST_SHOWN) {
        let file = diagnostic.span().map_or("", |span| sources.name(span.file));
        for shown in [render::terminal(diagnostic, sources, false), render::short(diagnostic, sources)] {
            assert!(shown.contains(&format!("{file}:")), "the place is not shown: {shown}");
        }
    }
}

pub(crate) fn is_in_text(span: Span, sources: &Sources) -> bool {
    sources.text(span.file).get(span.range()).is_some()
}
