//! Converts between byte offsets and the editor's lines and columns.

use std::cell::Cell;

use hypec_syntax::{Source, Span};
use lsp_types::{ClientCapabilities, Position, PositionEncodingKind, Range};

/// What a column counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Encoding {
    Utf8,
    Utf16,
}

impl Encoding {
    /// UTF-8 if the editor offers it. All editors know UTF-16.
    pub fn agreed_with(editor: &ClientCapabilities) -> Self {
        let offered = editor.general.as_ref().and_then(|general| general.position_encodings.as_ref());
        if offered.is_some_and(|kinds| kinds.contains(&PositionEncodingKind::UTF8)) { Self::Utf8 } else { Self::Utf16 }
    }

    pub fn kind(self) -> PositionEncodingKind {
        match self {
            Self::Utf8 => PositionEncodingKind::UTF8,
            Self::Utf16 => PositionEncodingKind::UTF16,
        }
    }

    fn width(self, c: char) -> u32 {
        match self {
            Self::Utf8 => c.len_utf8() as u32,
            Self::Utf16 => c.len_utf16() as u32,
        }
    }
}

/// The positions of one text.
pub struct Positions<'a> {
    source: &'a Source,
    encoding: Encoding,
    /// The last answer. Counting on from it keeps a walk along a very long line from taking quadratic time.
    last: Cell<(usize, Position)>,
}

impl<'a> Positions<'a> {
    pub fn new(source: &'a Source, encoding: Encoding) -> Self {
        Self { source, encoding, last: Cell::default() }
    }

    pub fn position(&self, offset: usize) -> Position {
        let text = self.source.text();
        let offset = text.floor_char_boundary(offset);
        let line = self.source.line_of(offset);
        let (from, column) = match self.last.get() {
            (from, last) if last.line as usize == line && from <= offset => (from, last.character),
            _ => (self.source.line_range(line).start, 0),
        };
        let further: u32 = text[from..offset].chars().map(|c| self.encoding.width(c)).sum();
        let position = Position::new(line as u32, column + further);
        self.last.set((offset, position));
        position
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start as usize), self.position(span.end as usize))
    }

    /// A position past the end of a line or of the text means that end, and one inside a character its start.
    pub fn offset(&self, position: Position) -> usize {
        let line = self.source.line_range(position.line as usize);
        let mut column = 0;
        let within = self.source.text()[line.clone()].char_indices().find(|&(_, c)| {
            column += self.encoding.width(c);
            column > position.character
        });
        within.map_or(line.end, |(at, _)| line.start + at)
    }
}
