//! A table that is written as its rows come, as CSV or as Parquet.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::parquet::ParquetWriter;
use super::too_many_rows;
use crate::cli::csv::{push_number, record};
use crate::cli::pending_file::PendingFile;
use crate::diagnostic::Failure;

#[derive(Clone)]
pub(super) struct Column {
    pub name: String,
    pub kind: Kind,
}

/// Every field is handed over as a float. This says what it means.
#[derive(Clone)]
pub(super) enum Kind {
    Count,
    Number,
    /// NaN stands for what is not known, and leaves the field empty.
    Statistic,
    /// The place of a text in this list. An empty one leaves the field empty.
    Label(Vec<String>),
}

impl Column {
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        Self { name: name.into(), kind }
    }
}

pub(super) struct TableFile {
    /// What messages call it.
    name: &'static str,
    pending: PendingFile,
    /// For CSV, with their labels quoted.
    columns: Vec<Column>,
    is_parquet: bool,
    max_rows: u64,
    state: Mutex<State>,
}

struct State {
    writer: Writer,
    rows: u64,
    /// The first, after which nothing is written.
    error: Option<io::Error>,
}

enum Writer {
    Csv(BufWriter<File>),
    Parquet(Box<ParquetWriter>),
}

impl TableFile {
    /// The ending of the file's name chooses the format.
    pub fn start(
        name: &'static str,
        pending: PendingFile,
        mut columns: Vec<Column>,
        max_rows: u64,
    ) -> Result<Self, Failure> {
        // A variable may be called `trajectory`, and readers refuse two columns of one name.
        let mut names = HashSet::new();
        columns.iter_mut().filter(|column| !names.insert(column.name.clone())).for_each(|column| column.name += ".1");
        let is_parquet = pending.path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("parquet"));
        let writer = pending.file.try_clone().and_then(|file| match is_parquet {
            true => Ok(Writer::Parquet(Box::new(ParquetWriter::new(file, columns.clone())?))),
            false => start_csv(file, &mut columns).map(Writer::Csv),
        });
        let writer = writer.map_err(|error| Failure::io("write", &pending.path, &error))?;
        let state = Mutex::new(State { writer, rows: 0, error: None });
        Ok(Self { name, pending, columns, is_parquet, max_rows, state })
    }

    /// Appends a row to `bytes`, without the fields past the last column. Threads may do so side by side.
    pub fn encode_row(&self, fields: impl Iterator<Item = f64>, bytes: &mut Vec<u8>) {
        if self.is_parquet {
            return bytes.extend(fields.take(self.columns.len()).flat_map(f64::to_ne_bytes));
        }
        for (column, field) in self.columns.iter().zip(fields) {
            match &column.kind {
                Kind::Label(labels) => bytes.extend_from_slice(labels[field as usize].as_bytes()),
                Kind::Statistic if field.is_nan() => {}
                _ => push_number(bytes, field),
            }
            bytes.push(b',');
        }
        bytes.pop();
        bytes.push(b'\n');
    }

    /// Takes whole encoded rows. [`Self::check`] explains an error.
    pub fn write_rows(&self, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.state();
        state.rows += match self.is_parquet {
            true => bytes.len() / (self.columns.len() * size_of::<f64>()),
            false => bytes.iter().filter(|byte| **byte == b'\n').count(),
        } as u64;
        if state.rows > self.max_rows {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        state.attempt(|writer| match writer {
            Writer::Csv(file) => file.write_all(bytes),
            Writer::Parquet(file) => file.write(bytes),
        })
    }

    pub fn add_row(&self, fields: impl Iterator<Item = f64>) -> io::Result<()> {
        let mut bytes = Vec::with_capacity(self.columns.len() * 3 * size_of::<f64>());
        self.encode_row(fields, &mut bytes);
        self.write_rows(&bytes)
    }

    /// A closed pipe is no failure: its reader has had enough.
    pub fn check(&self) -> Result<(), Failure> {
        let state = self.state();
        match &state.error {
            _ if state.rows > self.max_rows => Err(too_many_rows(self.name, self.max_rows)),
            Some(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Failure::io("write", &self.pending.path, error))
            }
            _ => Ok(()),
        }
    }

    /// Writes what is left. The file is still to be committed.
    pub fn finish(self) -> Result<PendingFile, Failure> {
        // `check` has the error.
        let _ = self.state().attempt(|writer| match writer {
            Writer::Csv(file) => file.flush(),
            Writer::Parquet(file) => file.finish(),
        });
        self.check().map(|()| self.pending)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn attempt(&mut self, write: impl FnOnce(&mut Writer) -> io::Result<()>) -> io::Result<()> {
        if self.error.is_none() {
            self.error = write(&mut self.writer).err();
        }
        self.error.as_ref().map_or(Ok(()), |error| Err(error.kind().into()))
    }
}

fn start_csv(file: File, columns: &mut [Column]) -> io::Result<BufWriter<File>> {
    for column in columns.iter_mut() {
        if let Kind::Label(labels) = &mut column.kind {
            labels.iter_mut().filter(|it| !it.is_empty()).for_each(|it| *it = record([&*it]).trim_end().to_owned());
        }
    }
    let header = record(columns.iter().map(|column| &column.name));
    // With room for the header, a failure to write it comes with the rows, where a closed pipe is understood.
    let mut file = BufWriter::with_capacity(header.len() + (8 << 10), file);
    file.write_all(header.as_bytes()).map(|()| file)
}
