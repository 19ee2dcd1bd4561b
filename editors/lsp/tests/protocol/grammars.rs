//! The editors' own grammars keep up with the compiler's keywords.

use hypec_syntax::token::{DECL_KEYWORDS, KEYWORDS};

#[test]
fn every_grammar_knows_every_keyword() {
    for keyword in DECL_KEYWORDS.iter().map(|row| row.0).chain(KEYWORDS.iter().map(|row| row.0)) {
        // A keyword stands in quotes, or as an alternative of a regular expression.
        let is_in = |grammar: &str, openers: &[&str]| {
            let mut places = openers.iter().flat_map(|opener| grammar.split(opener).skip(1));
            places.any(|rest| rest.strip_prefix(keyword).is_some_and(|rest| !rest.starts_with(char::is_alphabetic)))
        };
        assert!(is_in(include_str!("../../../tree-sitter/grammar.js"), &["\""]), "tree-sitter: {keyword}");
        assert!(is_in(include_str!("../../../tree-sitter/queries/highlights.scm"), &["\""]), "queries: {keyword}");
        assert!(
            is_in(include_str!("../../../vscode/syntaxes/hype.tmLanguage.json"), &["(", "|"]),
            "TextMate: {keyword}"
        );
        assert!(is_in(include_str!("../../../vim/syntax/hype.vim"), &["(", "|", "<", "'"]), "Vim: {keyword}");
    }
}
