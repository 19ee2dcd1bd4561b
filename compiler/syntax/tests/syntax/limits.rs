//! Long, deep and garbled text.

use hypec_syntax::{Code, Sources, render};

use crate::{parsed, valid};

const LONG: usize = 20_000;

#[test]
fn long_chains_are_not_deep() {
    valid(&format!("horizon {}1;", "x * 2 - ".repeat(LONG)));
    valid(&format!("horizon {}1;", "if x then 1 else ".repeat(LONG)));
    valid(&format!("horizon {}1{};", "(".repeat(LONG), ")".repeat(LONG)));
    for link in ["a.", "a.C + ", "C <a> "] {
        valid(&format!("controller C = {}0;", link.repeat(LONG)));
    }
}

#[test]
fn deep_nesting_is_one_error() {
    for (start, open, middle, close, end) in [
        ("horizon ", "-", "1", "", ";"),
        ("horizon ", "2^", "1", "", ";"),
        ("horizon ", "f(", "1", ")", ";"),
        ("horizon ", "x[", "1", "]", ";"),
        ("horizon ", "if ", "c", " then 1 else 0", ";"),
        ("controller C = ", "a.(", "0", ")", ";"),
        ("", "for i in 0..1 {", "var x;", "}", ""),
    ] {
        let (_, diagnostics) = parsed(&[start, &open.repeat(LONG), middle, &close.repeat(LONG), end].concat());
        assert_eq!(diagnostics.iter().map(|diagnostic| diagnostic.code).collect::<Vec<_>>(), [Code::Limit], "{open}");
    }
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let (file, diagnostics) = parsed(&"param a = ;\n".repeat(1000));
    assert_eq!(file.decls.len(), 1000);
    assert_eq!(diagnostics.last().unwrap().message, "900 more syntax errors are not shown");
}

#[test]
fn errors_in_garbled_text_have_places_and_can_be_shown() {
    let pieces: Vec<&str> = "param var fn event system for use stop net influence when rate do let in if then else not \
        x λ 😀 0 .5 \"a\" \" ( ) [ ] { } , ; ; : :: . .. = = -> ' <*> || < > + - * ^ /* */ /// # \r \n \0 \u{2028} \u{301}"
        .split(' ')
        .collect();
    let mut below = crate::seeded();
    for _ in 0..20_000 {
        let mut text = format!("{} ", pieces[below(10)]);
        (0..below(12)).for_each(|_| text.extend([pieces[below(pieces.len())], ["", " "][below(2)]]));
        let mut sources = Sources::new();
        sources.add("garbled.hype", &text);
        for diagnostic in parsed(&text).1 {
            let edits = diagnostic.fixes.iter().flat_map(|fix| &fix.edits).map(|edit| edit.span);
            assert!(edits.chain(diagnostic.span()).all(|span| text.get(span.range()).is_some()), "{text:?}");
            assert!(render::terminal(&diagnostic, &sources, false).contains("[ garbled.hype:"), "{text:?}");
        }
    }
}
