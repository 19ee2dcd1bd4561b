//! Reads the editor's messages on a thread of their own. Unlike lsp-server's reader, it outlives a malformed one.

use std::io::{self, BufRead, BufReader, Read};
use std::sync::mpsc::{Receiver, channel};

use lsp_server::Message;

/// A message, or why it could not be understood.
pub type Incoming = Result<Message, serde_json::Error>;

/// The channel closes when the input does.
pub fn listen(input: impl Read + Send + 'static) -> io::Result<Receiver<Incoming>> {
    let (sender, receiver) = channel();
    let mut input = BufReader::new(input);
    std::thread::Builder::new().name("reader".to_owned()).spawn(move || {
        while let Some(mut body) = read_body(&mut input) {
            let message = serde_json::from_slice(&body).or_else(|_| {
                replace_lone_surrogates(&mut body);
                serde_json::from_str(&String::from_utf8_lossy(&body))
            });
            if sender.send(message).is_err() {
                break;
            }
        }
    })?;
    Ok(receiver)
}

fn read_body(input: &mut impl BufRead) -> Option<Vec<u8>> {
    let mut length = None;
    loop {
        let mut line = Vec::new();
        input.read_until(b'\n', &mut line).ok().filter(|&read| read > 0)?;
        let line = String::from_utf8_lossy(&line).trim().to_ascii_lowercase();
        if let Some((_, value)) = line.rsplit_once("content-length:") {
            length = value.trim().parse::<u64>().ok();
        } else if let Some(length) = length.filter(|_| line.is_empty()) {
            let mut body = Vec::new();
            input.take(length).read_to_end(&mut body).ok()?;
            return Some(body);
        }
    }
}

/// A JavaScript editor's buffer may hold half an emoji, which a Rust string cannot. U+FFFD is as long in UTF-16.
fn replace_lone_surrogates(json: &mut [u8]) {
    const ESCAPE: usize = r"\uFFFD".len();
    let unit_at = |json: &[u8], at: usize| {
        let digits = json.get(at..at + ESCAPE)?.strip_prefix(br"\u")?;
        u16::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
    };
    let mut at = 0;
    while at < json.len() {
        at += match (unit_at(json, at), unit_at(json, at + ESCAPE)) {
            (Some(0xD800..=0xDBFF), Some(0xDC00..=0xDFFF)) => 2 * ESCAPE,
            (Some(0xD800..=0xDFFF), _) => {
                json[at..at + ESCAPE].copy_from_slice(br"\uFFFD");
                ESCAPE
            }
            _ if json[at] == b'\\' => 2,
            _ => 1,
        };
    }
}
