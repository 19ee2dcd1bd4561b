//! The formatter keeps every token and comment, keeps the syntax tree, and leaves its own output as it is.

use hypec_syntax::{FileId, Language, Span, decode, pepa};

const FILE: FileId = FileId(0);

pub fn format(bytes: &[u8]) {
    let text = decode(bytes);
    let language = crate::language_of(&text);
    let Ok(once) = language.format(FILE, &text) else { return };
    assert_eq!(words(language, &once), words(language, &text), "the tokens or comments change");
    assert!(tree(language, &once) == tree(language, &text), "the tree changes in {once}");
    assert_eq!(language.format(FILE, &once).as_ref(), Ok(&once), "formatting again changes it");
}

/// The tokens and comments, in the order of the text.
fn words(language: Language, text: &str) -> Vec<&str> {
    let mut spans: Vec<Span> = match language {
        Language::Hype => {
            let lexed = hypec_syntax::lex(FILE, text);
            lexed.tokens.iter().chain(&lexed.comments).map(|token| token.span).collect()
        }
        Language::Pepa => pepa::lex(FILE, text).iter().map(|token| token.span).collect(),
    };
    spans.sort();
    spans.iter().map(|span| text[span.range()].trim_end()).collect()
}

/// The syntax tree as text, without its spans.
fn tree(language: Language, text: &str) -> String {
    let shown = match language {
        Language::Hype => format!("{:?}", hypec_syntax::parse(FILE, text, &mut Vec::new())),
        Language::Pepa => format!("{:?}", pepa::parse(FILE, text, &mut Vec::new())),
    };
    shown.split("Span { file").map(|piece| piece.split_once('}').map_or(piece, |(_, after)| after)).collect()
}
