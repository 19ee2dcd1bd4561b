//! What a modeller sees of a syntax error. In `slips/`, every error has a fix.

use std::path::Path;

use hypec_syntax::{Code, Diagnostic, Sources, Span, parse_binding, parse_expr, render};

use crate::{declared, parsed, valid};

fn report(path: &Path) -> String {
    let text = std::fs::read_to_string(path).unwrap();
    let mut sources = Sources::new();
    sources.add(path.file_name().unwrap().to_string_lossy(), &text);
    let (file, diagnostics) = parsed(&text);
    let shown: String = diagnostics.iter().map(|diagnostic| render::terminal(diagnostic, &sources, false)).collect();
    format!("{shown}\nstill declared: {}", declared(&file.decls))
}

#[test]
fn errors() {
    insta::glob!("{errors,slips}/*.hype", |path| insta::assert_snapshot!(report(path)));
}

#[test]
fn fixes_leave_a_valid_file() {
    insta::glob!("slips/*.hype", |path| {
        let mut text = std::fs::read_to_string(path).unwrap();
        let (_, diagnostics) = parsed(&text);
        let mut edits: Vec<_> = diagnostics.iter().flat_map(|diagnostic| &diagnostic.fixes[0].edits).collect();
        edits.sort_by_key(|edit| edit.span);
        for edit in edits.iter().rev() {
            text.replace_range(edit.span.range(), &edit.text);
        }
        valid(&text);
    });
}

#[test]
fn flags_are_explained_without_a_declaration_around_them() {
    let mut shown = String::new();
    for text in ["", "a", "a=", "=1", "a=1 2", "a=(1", "a=1;", "a=1,b=2", "a[2]=exp(1)", "rate=2"] {
        let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
        parse_binding(sources.add(format!("--set {text}"), text), text, &mut diagnostics);
        shown.extend(diagnostics.iter().map(|diagnostic| render::short(diagnostic, &sources)));
    }
    for text in ["", "x +", "x y", "stop > 1"] {
        let (mut sources, mut diagnostics) = (Sources::new(), Vec::new());
        parse_expr(sources.add(format!("--reach {text}"), text), text, &mut diagnostics);
        shown.extend(diagnostics.iter().map(|diagnostic| render::short(diagnostic, &sources)));
    }
    insta::assert_snapshot!(shown);
}

#[test]
fn labels_may_lie_in_two_files_and_after_any_line_end() {
    let mut sources = Sources::new();
    let main = sources.add("main.hype", "// λ\rvar λ = 1;\r\n\r\nvar λ = 2;");
    let part = sources.add("part.hype", "param λ = 1;\n");
    let diagnostic = Diagnostic::error(Code::DuplicateName, "`λ` is declared three times")
        .primary(Span::new(main, 25, 27), "again here")
        .secondary(Span::new(part, 6, 8), "first here")
        .secondary(Span::new(main, 10, 12), "")
        .note("all names share one namespace")
        .help("rename two of them");
    assert_eq!(
        render::short(&diagnostic, &sources),
        "main.hype:4:5: error[duplicate-name]: `λ` is declared three times\n"
    );
    assert!(render::terminal(&diagnostic, &sources, true).contains('\u{1b}'));
    insta::assert_snapshot!(render::terminal(&diagnostic, &sources, false));
}

#[test]
fn a_diagnostic_needs_no_place() {
    let diagnostic = Diagnostic::warning(Code::Limit, "too much").help("use less");
    assert_eq!(render::terminal(&diagnostic, &Sources::new(), false), "warning[limit]: too much\n  help: use less\n");
    assert_eq!(render::short(&diagnostic, &Sources::new()), "warning[limit]: too much\n");
}
