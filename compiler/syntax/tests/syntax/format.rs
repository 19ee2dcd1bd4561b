//! The formatter.

use hypec_syntax::{FileId, format, lex};

const MESSY: &str = include_str!("messy.hype");

#[track_caller]
fn formatted(text: &str) -> String {
    format(FileId(0), text).unwrap_or_else(|errors| panic!("{errors:?} in {text}"))
}

/// The tokens and then the comments, as text.
fn words(text: &str) -> Vec<&str> {
    let lexed = lex(FileId(0), text);
    lexed.tokens.iter().chain(&lexed.comments).map(|token| text[token.span.range()].trim_end()).collect()
}

#[test]
fn house_style() {
    insta::assert_snapshot!(formatted(MESSY));
}

#[test]
fn line_ends_are_kept() {
    for end in ["\r\n", "\r"] {
        assert_eq!(formatted(&MESSY.replace('\n', end)), formatted(MESSY).replace('\n', end));
    }
    assert_eq!(formatted(" \n"), "");
}

#[test]
fn a_file_with_a_syntax_error_is_refused() {
    assert_eq!(format(FileId(0), "param a = 1").unwrap_err()[0].message, "missing `;` after `1`");
}

#[test]
fn however_text_is_spaced_only_space_changes_and_only_once() {
    let gaps = ["  ", "\n", "\n\n\n", " // note\n", "\n// note\n", " /* note */ ", "\n/* a\n b */ ", "\n/* note */\n"];
    let tokens = lex(FileId(0), MESSY).tokens;
    let mut below = crate::seeded();
    for round in 0..500 {
        let rarity = gaps.len() * (1 + round % 20);
        let spaced =
            tokens.iter().flat_map(|token| [&MESSY[token.span.range()], gaps.get(below(rarity)).unwrap_or(&" ")]);
        let text: String = spaced.collect();
        let once = formatted(&text);
        assert_eq!(words(&once), words(&text));
        let twice = formatted(&once);
        assert_eq!(once.lines().zip(twice.lines()).find(|(a, b)| a != b), None, "in {once}");
        assert_eq!(once, twice);
    }
}
