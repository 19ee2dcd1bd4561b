//! Cuts a text into rows of cells, at whichever separator makes numbers of them.

use std::ops::Range;

use super::number;

/// Of two that fit equally well, the earlier wins: a comma or a space may be part of a number.
const SEPARATORS: [u8; 5] = *b"\t;|, ";
/// The separator is chosen by this many rows.
const SAMPLE: usize = 500;

/// A row that is not blank or a comment.
pub struct Row {
    /// Its bytes in the text.
    pub place: Range<usize>,
    /// The cells that are not empty, each with its column.
    pub cells: Vec<(usize, String)>,
}

impl Row {
    pub fn numbers(&self) -> usize {
        self.cells.iter().filter(|cell| number::read(&cell.1).is_some()).count()
    }

    /// Whether it has two cells or more, and they all are numbers.
    pub fn is_data(&self) -> bool {
        self.cells.len() >= 2 && self.numbers() == self.cells.len()
    }
}

pub fn separator(text: &str) -> u8 {
    let fit = |&separator: &u8| {
        let sample: Vec<Row> = rows(text, separator).take(SAMPLE).collect();
        let data = sample.iter().filter(|row| row.is_data()).count();
        // With no row of numbers, the best guess makes for the clearest message.
        (data, sample.iter().filter(|row| data == 0 && row.cells.len() >= 2).count())
    };
    SEPARATORS.into_iter().rev().max_by_key(fit).expect("there are separators")
}

pub fn rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader = builder.has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes());
    let (mut record, mut start) = (csv::StringRecord::new(), 0);
    let all = std::iter::from_fn(move || {
        // Valid text in memory cannot fail to be read.
        reader.read_record(&mut record).ok().filter(|&has_row| has_row)?;
        let end = reader.position().byte() as usize;
        let line = text[std::mem::replace(&mut start, end)..end].trim_start_matches(['\r', '\n']);
        let place = end - line.len()..end - line.len() + line.trim_end().len();
        // A quote after a space is not the reader's to take off.
        let cells = record.iter().map(|cell| cell.trim().trim_matches('"').trim());
        let cells = cells.enumerate().filter(|(_, cell)| !cell.is_empty()).enumerate();
        // A run of spaces is one separator.
        let cells =
            cells.map(|(filled, (column, cell))| (if separator == b' ' { filled } else { column }, cell.to_owned()));
        Some(Row { place, cells: cells.collect() })
    });
    all.filter(|row| row.cells.first().is_some_and(|(_, cell)| !is_comment(cell)))
}

/// A spreadsheet's own errors, such as `#N/A`, are no comments.
fn is_comment(first_cell: &str) -> bool {
    first_cell.strip_prefix('#').is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
}
