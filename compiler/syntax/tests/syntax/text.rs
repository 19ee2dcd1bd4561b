//! Encodings and line ends.

use hypec_syntax::{FileId, Language, Sources, decode, encode_like};

use crate::parsed;

#[test]
fn every_encoding_gives_the_same_text_and_is_kept() {
    let text = "var é = 2 × 3; // it’s\r\n";
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{FEFF}{text}");
    for bytes in [
        text.as_bytes().to_vec(),
        marked.as_bytes().to_vec(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        b"var \xE9 = 2 \xD7 3; // it\x92s\r\n".to_vec(),
    ] {
        assert_eq!(decode(&bytes), text);
        assert_eq!(encode_like(text, &bytes), Some(bytes));
    }
    assert_eq!(encode_like(text, b"\xEF\xBB\xBF\xFF"), None);
}

#[test]
fn colour_codes_are_named() {
    for (language, line) in [(Language::Hype, "param a = 1;"), (Language::Pepa, "a = 1;")] {
        let errors = language.format(FileId(0), &format!("\x1b[32m{line}\x1b[0m")).unwrap_err();
        assert_eq!(errors[0].message, "the text has a terminal's colour code in it");
    }
}

#[test]
fn every_line_end_ends_a_comment_and_a_line() {
    for end in ["\n", "\r\n", "\r"] {
        let text = ["// one", "", "param λ = ;"].join(end);
        let mut sources = Sources::new();
        sources.add("model.hype", &text);
        let place = sources.location(parsed(&text).1[0].span().unwrap());
        assert_eq!((place.line, place.column), (3, 10));
    }
}
