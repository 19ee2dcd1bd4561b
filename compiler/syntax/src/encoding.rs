//! Turns the bytes of a file into text, whichever of the usual editors saved it.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Code, Diagnostic, Span};

/// Opens each of a terminal's colour codes.
pub(crate) const ESCAPE: char = '\x1b';

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252. Line ends stay as they are.
pub fn decode(bytes: &[u8]) -> String {
    let (encoding, mark) = detect(bytes);
    encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned()
}

/// Encodes `text` as `original` was encoded, or gives `None` where decoding `original` lost something.
pub fn encode_like(text: &str, original: &[u8]) -> Option<Vec<u8>> {
    let (encoding, mark) = detect(original);
    encoding.decode_without_bom_handling_and_without_replacement(&original[mark..])?;
    let mut bytes = original[..mark].to_vec();
    // encoding_rs reads UTF-16 but does not write it.
    if encoding == UTF_16LE {
        bytes.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
    } else if encoding == UTF_16BE {
        bytes.extend(text.encode_utf16().flat_map(u16::to_be_bytes));
    } else {
        bytes.extend_from_slice(&encoding.encode(text).0);
    }
    Some(bytes)
}

/// The error of an [`ESCAPE`] in a model.
pub(crate) fn colour_code(span: Span) -> Diagnostic {
    Diagnostic::error(Code::Syntax, "the text has a terminal's colour code in it")
        .primary(span, "it starts here, with the character U+001B")
        .help("delete it up to its `m`, or save the text again with colours turned off")
}

/// The encoding, and the length of its byte-order mark.
fn detect(bytes: &[u8]) -> (&'static Encoding, usize) {
    if let Some(marked) = Encoding::for_bom(bytes) {
        return marked;
    }
    // A model is largely ASCII, which UTF-16 pads with a zero byte, and the other encodings have no use for zeros.
    let zeros_from = |start: usize| bytes.iter().skip(start).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros_from(0), zeros_from(1));
    let encoding = if even.max(odd) * 16 > bytes.len() {
        if odd > even { UTF_16LE } else { UTF_16BE }
    } else if str::from_utf8(bytes).is_ok() {
        UTF_8
    } else {
        WINDOWS_1252
    };
    (encoding, 0)
}
