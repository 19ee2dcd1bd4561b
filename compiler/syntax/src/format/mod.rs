//! Lays out a file in the one house style. Changes nothing but the space between tokens, so it cannot change meaning.
//!
//! Line breaks inside a declaration are the author's, and stay. More are added only to a line that is too long, and
//! between the branches of a choice that already spans lines.

mod entry;
mod item;

use hypec_span::FileId;
use unicode_width::UnicodeWidthStr;

use self::entry::{Entry, Line};
use self::item::Item;
use crate::token::Kind;
use crate::{Diagnostic, parse};

/// The indentation of a `for` block.
const BLOCK_INDENT: usize = 2;

/// The formatted text, or the errors of a file that does not parse.
pub fn format(file: FileId, text: &str) -> Result<String, Vec<Diagnostic>> {
    let mut errors = Vec::new();
    let tree = parse(file, text, &mut errors);
    if !errors.is_empty() {
        return Err(errors);
    }
    let items = item::items(file, text, &tree);
    let mut entries = entries(&items);
    line_up_heads(&mut entries);

    let mut lines = Vec::new();
    for (at, entry) in entries.iter().enumerate() {
        let at_block_edge = at == 0 || entries[at - 1].has(Kind::OpenBrace) || entry.has(Kind::CloseBrace);
        if entry.follows_blank_line() && !at_block_edge {
            lines.push(Line::default());
        }
        entry.lay_out(&mut lines);
    }
    Ok(join(&lines, line_end(text)))
}

/// Groups items into what starts a line of its own: a declaration, a loop's head or end, or a comment.
fn entries<'a>(items: &'a [Item<'a>]) -> Vec<Entry<'a>> {
    let (mut entries, mut rest, mut depth) = (Vec::new(), items, 0);
    while !rest.is_empty() {
        let (mut has_tokens, mut is_open) = (false, false);
        let length = rest.iter().enumerate().position(|(at, item)| {
            let starts_next = at > 0 && !is_open && (item.line_ends_before > 0 || (has_tokens && !item.is_comment()));
            if !item.is_comment() {
                has_tokens = true;
                is_open = !matches!(item.kind, Kind::Semicolon | Kind::OpenBrace | Kind::CloseBrace);
            }
            starts_next
        });
        let (items, after) = rest.split_at(length.unwrap_or(rest.len()));
        let mut entry = Entry { items, indent: 0, head_width: 0 };
        depth -= usize::from(entry.has(Kind::CloseBrace));
        entry.indent = depth * BLOCK_INDENT;
        depth += usize::from(entry.has(Kind::OpenBrace));
        entries.push(entry);
        rest = after;
    }
    entries
}

/// Where the author has padded one of some neighbouring declarations of a kind, lines up what follows all their names.
fn line_up_heads(entries: &mut [Entry]) {
    let are_neighbours = |above: &Entry, below: &Entry| {
        above.items[0].kind == below.items[0].kind
            && above.head().is_some()
            && below.head().is_some()
            && !below.follows_blank_line()
    };
    for run in entries.chunk_by_mut(are_neighbours) {
        let heads = || run.iter().filter_map(Entry::head);
        if heads().any(|head| head.is_padded) {
            let widest = heads().map(|head| head.width).max().unwrap_or(0);
            run.iter_mut().for_each(|entry| entry.head_width = widest);
        }
    }
}

/// Joins the lines, with the comments at the ends of neighbouring ones in a column.
fn join(lines: &[Line], line_end: &str) -> String {
    let mut out = String::new();
    for run in lines.chunk_by(|above, below| above.comment.is_some() && below.comment.is_some()) {
        let column = run.iter().map(|line| line.code.width()).max().unwrap_or(0);
        for line in run {
            out += &line.code;
            if let Some(comment) = line.comment {
                out.extend([&" ".repeat(column - line.code.width() + 1), comment]);
            }
            out += line_end;
        }
    }
    out
}

/// The line end that the file uses first.
pub(crate) fn line_end(text: &str) -> &'static str {
    let rest = text.find(['\r', '\n']).map_or("", |at| &text[at..]);
    ["\r\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or("\n")
}
