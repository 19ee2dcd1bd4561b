//! Reads a table of two columns from text as spreadsheets save it. What could be read in two ways is never guessed
//! at in silence.

mod number;
mod sheet;

use hypec_syntax::{Code, Diagnostic, FileId, Severity, Span};

use self::number::{Mark, Reading};
use self::sheet::Row;
use crate::wording;

/// Nearly four years, minute by minute. Reading takes some 300 bytes for each.
const MAX_ROWS: usize = 2_000_000;
/// A row is held whole, cell by cell, before anything can be said of it.
const LONGEST_LINE_MIB: usize = 1;

/// A message quotes no more of a cell than this many characters.
const LONGEST_QUOTE: usize = 30;

/// Arguments and values, with the arguments rising.
pub(crate) type Points = Vec<(f64, f64)>;
type Fault = Box<Diagnostic>;

/// Gives `None` after reporting the first fault: the rest of a damaged file would only repeat it.
pub(crate) fn read(file: FileId, text: &str, diagnostics: &mut Vec<Diagnostic>) -> Option<Points> {
    if text.as_bytes().split(|byte| b"\r\n".contains(byte)).any(|line| line.len() > LONGEST_LINE_MIB << 20) {
        let fault = Diagnostic::error(Code::Limit, format!("this table has a line of over {LONGEST_LINE_MIB} MiB"));
        diagnostics.push(fault.primary(Span::new(file, 0, 0), "in this file").help("give each row a line of its own"));
        return None;
    }
    let reader = Reader { file, text, separator: sheet::separator(text) };
    reader.points(diagnostics).map_err(|fault| diagnostics.push(*fault)).ok()
}

struct Reader<'t> {
    file: FileId,
    text: &'t str,
    separator: u8,
}

impl Reader<'_> {
    fn points(&self, warnings: &mut Vec<Diagnostic>) -> Result<Points, Fault> {
        if self.text.contains('\0') {
            let fault = self.about_file("this table is not a text file");
            return Err(fault.help("save the sheet as CSV, and name that file").into());
        }
        let all = self.rows()?;
        let rows = data_rows(&all);
        let Some(first) = rows.iter().find(|row| row.cells.len() == 2).or(rows.first()) else {
            let fault = self.about_file("this table has no row of numbers");
            return Err(fault.help("give each row an argument and a value, as in `0,1.5`").into());
        };
        let readings: Vec<[Reading; 2]> = rows.iter().map(|row| self.readings(row, first)).collect::<Result<_, _>>()?;
        let mark = self.decimal_mark(rows, &readings, warnings)?;
        let value = |reading: Reading| match reading {
            Reading::Plain(value, _) => value,
            Reading::Ambiguous { mark: own, as_decimal, as_grouped } => {
                if own == mark {
                    as_decimal
                } else {
                    as_grouped
                }
            }
        };
        let points: Points = readings.into_iter().map(|[x, y]| (value(x), value(y))).collect();
        let may_be_swapped = points.len() > 2 && points.is_sorted_by(|a, b| a.1 < b.1);
        let order =
            points.windows(2).zip(rows.windows(2)).try_for_each(|(points, rows)| self.check_order(points, rows));
        order.map_err(|fault| {
            if may_be_swapped { fault.help("if the second column is the argument, put it first").into() } else { fault }
        })?;
        Ok(points)
    }

    fn rows(&self) -> Result<Vec<Row>, Fault> {
        // Counting first holds nothing in memory. A wide row takes the room of several.
        let mut cells = 0;
        let is_too_many = |row: &Row| {
            cells += row.cells.len().max(2);
            cells > 2 * MAX_ROWS
        };
        let may_be_long = self.text.len() > 2 * MAX_ROWS;
        let Some(row) = may_be_long.then(|| sheet::rows(self.text, self.separator).find(is_too_many)).flatten() else {
            return Ok(sheet::rows(self.text, self.separator).collect());
        };
        let message = format!("a table may have at most {} rows, of two columns", wording::grouped(MAX_ROWS));
        let fault = Diagnostic::error(Code::Limit, message).primary(self.span(&row), "the limit is passed here");
        Err(fault.help("keep the stretch that the model needs, or fewer rows of it").into())
    }

    /// `model` is the row that sets the columns.
    fn readings(&self, row: &Row, model: &Row) -> Result<[Reading; 2], Fault> {
        let read = |cell: &str| number::read(cell).ok_or_else(|| self.not_a_number(row, cell));
        let fault = match &row.cells[..] {
            [x, y] if [x.0, y.0] == [model.cells[0].0, model.cells[1].0] => return Ok([read(&x.1)?, read(&y.1)?]),
            [_, _] => self
                .about(row, "has its cells in other columns", "is a cell missing here?")
                .secondary(self.span(model), "the columns are those of this row"),
            [only] => {
                read(&only.1)?;
                self.about(row, "has only one number", "expected an argument and a value")
                    .help("fill it in, or delete the row")
            }
            cells => {
                let fault = self.about(row, &format!("has {} cells", cells.len()), "expected an argument and a value");
                let fault = fault.help("a table has two columns: save each further one as a table of its own");
                let may_be_split =
                    self.separator == b',' && cells.len() <= 4 && !self.text[row.place.clone()].contains('.');
                if may_be_split { fault.help("with decimal commas, separate the cells by `;`") } else { fault }
            }
        };
        Err(fault.into())
    }

    fn not_a_number(&self, row: &Row, cell: &str) -> Fault {
        let is_digit = |it: char| it.is_ascii_digit();
        let is_date = cell.starts_with(is_digit) && (cell.contains([':', '/', '-']) || cell.matches('.').count() == 2);
        let help = if is_date {
            "write dates and times as plain numbers in the model's unit, such as hours since the start"
        } else if cell.contains(is_digit) {
            "save the cells as plain numbers, without units or signs of currency or per cent"
        } else {
            "give a number, or delete the row; titles go above the first row of numbers"
        };
        self.about(row, &format!("has {}, which is not a number", quoted(cell)), "in this row").help(help).into()
    }

    /// The mark that the file's other numbers show, or else the one that goes with its separator.
    fn decimal_mark(
        &self,
        rows: &[Row],
        readings: &[[Reading; 2]],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Mark, Fault> {
        let readings = readings.as_flattened();
        let shows = |mark| readings.iter().any(|it| matches!(it, Reading::Plain(_, shown) if *shown == Some(mark)));
        let usual = match (shows(Mark::Point), shows(Mark::Comma)) {
            (true, false) => return Ok(Mark::Point),
            (false, true) => return Ok(Mark::Comma),
            (true, true) => None,
            (false, false) => Some(if self.separator == b';' { Mark::Comma } else { Mark::Point }),
        };
        let mut doubtful = readings.iter().enumerate().filter_map(|(position, reading)| match *reading {
            Reading::Ambiguous { mark, as_decimal, as_grouped } => Some((position, mark, [as_decimal, as_grouped])),
            Reading::Plain(..) => None,
        });
        let doubt = |(position, _, values): (usize, Mark, [f64; 2])| {
            let (row, [small, large]) = (&rows[position / 2], values.map(wording::number));
            let cell = &row.cells[position % 2].1;
            self.about(row, &format!("is ambiguous: `{cell}` may be {small} or {large}"), "in this row")
                .help(format!("write `{cell}0` if it is {small}, or save the numbers without thousands separators"))
        };
        if let Some(unusual) = doubtful.clone().find(|(_, mark, _)| Some(*mark) != usual) {
            return Err(doubt(unusual).into());
        }
        // Spreadsheets write tabs whatever their decimal mark.
        if let Some(first) = doubtful.next().filter(|_| self.separator == b'\t') {
            let warning = Diagnostic { severity: Severity::Warning, ..doubt(first) };
            warnings.push(warning.note("the point is read as a decimal point"));
        }
        Ok(usual.unwrap_or(Mark::Point))
    }

    fn check_order(&self, points: &[(f64, f64)], rows: &[Row]) -> Result<(), Fault> {
        let (run, rise) = (points[1].0 - points[0].0, points[1].1 - points[0].1);
        let [before, after] = [&rows[0], &rows[1]].map(|row| &row.cells[0].1);
        let fault = if run < 0.0 {
            self.about(&rows[1], &format!("is not sorted: {after} comes after {before}"), "this is less")
                .help("sort the rows by their first column, smallest first")
        } else if run == 0.0 {
            self.about(&rows[1], &format!("is ambiguous: it gives a second value at {after}"), "again here")
                .help("keep one of the two rows; for a value that jumps, declare the table with `step`")
        } else if !(run.is_finite() && (rise / run).is_finite()) {
            self.about(&rows[1], "makes a slope that is too steep for a number", "to here")
        } else {
            return Ok(());
        };
        Err(fault.secondary(self.span(&rows[0]), "the row before").into())
    }

    fn span(&self, row: &Row) -> Span {
        Span::new(self.file, row.place.start, row.place.end)
    }

    fn about(&self, row: &Row, complaint: &str, label: &str) -> Diagnostic {
        let before = &self.text[..row.place.start];
        let number = 1 + before.matches(['\r', '\n']).count() - before.matches("\r\n").count();
        Diagnostic::error(Code::BadTable, format!("row {number} of the table {complaint}"))
            .primary(self.span(row), label)
    }

    fn about_file(&self, message: &str) -> Diagnostic {
        Diagnostic::error(Code::BadTable, message).primary(Span::new(self.file, 0, 0), "in this file")
    }
}

/// Titles end with the last row above the data that has no number. A row with some is data, so that a slip in the
/// first row is reported and not skipped. If no row is right, the first that starts with a digit shows why.
fn data_rows(rows: &[Row]) -> &[Row] {
    let has_digit = |row: &Row| row.cells.iter().any(|cell| cell.1.starts_with(|it: char| it.is_ascii_digit()));
    let first = rows.iter().position(Row::is_data).or_else(|| rows.iter().position(has_digit)).unwrap_or(rows.len());
    &rows[rows[..first].iter().rposition(|row| row.numbers() == 0).map_or(0, |title| title + 1)..]
}

fn quoted(cell: &str) -> String {
    let start: String = cell.chars().take(LONGEST_QUOTE).map(|it| if it.is_control() { ' ' } else { it }).collect();
    format!("`{start}{}`", if cell.chars().nth(LONGEST_QUOTE).is_some() { "…" } else { "" })
}
