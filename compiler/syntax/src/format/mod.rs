//! Lays out a file in the one house style. Changes nothing but the space between tokens, so it cannot change meaning.
//!
//! Line breaks inside a declaration are the author's, and stay. More are added only to a line that is too long, and
//! between the branches of a choice or the arcs of a transition that already spans lines.

mod entry;
mod item;

use hypec_span::FileId;
use unicode_width::UnicodeWidthStr;

pub(crate) use self::entry::Line;
use self::entry::{Entry, MAX_WIDTH};
use self::item::Item;
use crate::ast::DeclKeyword;
use crate::token::Kind;
use crate::{Diagnostic, parse};

/// The indentation of a block.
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
        let at_block_edge = at == 0 || entries[at - 1].opens_block() || entry.closes_block();
        if entry.follows_blank_line() && !at_block_edge {
            lines.push(Line::default());
        }
        entry.lay_out(&mut lines);
    }
    Ok(join(&lines, text))
}

/// Groups items into what starts a line of its own: a declaration, a block's head or end, or a comment.
fn entries<'a>(items: &'a [Item<'a>]) -> Vec<Entry<'a>> {
    let (mut entries, mut rest, mut depth) = (Vec::new(), items, 0);
    while !rest.is_empty() {
        let (mut has_tokens, mut is_open) = (false, false);
        let whole = one_line_block(rest, depth * BLOCK_INDENT).unwrap_or(0);
        let length = rest.iter().enumerate().position(|(at, item)| {
            let starts_next =
                at > whole && !is_open && (item.line_ends_before > 0 || (has_tokens && !item.is_comment()));
            if !item.is_comment() {
                has_tokens = true;
                is_open = !matches!(item.kind, Kind::Semicolon | Kind::OpenBrace | Kind::CloseBrace);
            }
            starts_next
        });
        let (items, after) = rest.split_at(length.unwrap_or(rest.len()));
        let mut entry = Entry { items, indent: 0, head_width: 0 };
        depth -= usize::from(entry.closes_block());
        entry.indent = depth * BLOCK_INDENT;
        depth += usize::from(entry.opens_block());
        entries.push(entry);
        rest = after;
    }
    entries
}

/// The position of the `}` of a place or a transition that was written on one line, and fits on one.
fn one_line_block(items: &[Item], indent: usize) -> Option<usize> {
    if !matches!(items[0].kind, Kind::Decl(DeclKeyword::Place | DeclKeyword::Transition)) {
        return None;
    }
    let (mut depth, mut width) = (0, indent + items[0].text.width());
    for (at, item) in items.iter().enumerate().skip(1) {
        width += item.width();
        match item.kind {
            _ if item.line_ends_before > 0 || width > MAX_WIDTH => return None,
            Kind::Semicolon if depth == 0 => return None,
            Kind::OpenBrace => depth += 1,
            Kind::CloseBrace if depth == 1 => return Some(at),
            Kind::CloseBrace => depth -= 1,
            _ => {}
        }
    }
    None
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

/// Joins the lines as `source` ends its own, with the comments at the ends of neighbouring ones in a column.
pub(crate) fn join(lines: &[Line], source: &str) -> String {
    let (mut out, line_end) = (String::new(), line_end(source));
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
fn line_end(text: &str) -> &'static str {
    let rest = text.find(['\r', '\n']).map_or("", |at| &text[at..]);
    ["\r\n", "\r"].into_iter().find(|end| rest.starts_with(end)).unwrap_or("\n")
}
