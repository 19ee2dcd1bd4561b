//! Writes rows of floats as a Parquet file, and holds only one group of them at a time.

use std::fs::File;
use std::io;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{ByteArray, ByteArrayType, DoubleType, Int64Type};
use parquet::errors::{ParquetError, Result};
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;

use super::table_file::{Column, Kind};

const FIELD_BYTES: usize = size_of::<f64>();
/// The size of a group of rows.
const GROUP_BYTES: usize = 8 << 20;
/// The footer describes each column of each group, so a wide table must not have short groups.
const FEWEST_GROUP_ROWS: usize = 1024;

pub(super) struct ParquetWriter {
    file: SerializedFileWriter<File>,
    columns: Vec<Column>,
    /// Rows of floats in this machine's byte order.
    held: Vec<u8>,
}

impl ParquetWriter {
    pub fn new(file: File, columns: Vec<Column>) -> io::Result<Self> {
        Ok(Self { file: open(file, &columns).map_err(cause)?, columns, held: Vec::new() })
    }

    /// Groups end at the same rows however the bytes are handed over, so the file depends on no thread.
    pub fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        let row_bytes = self.columns.len() * FIELD_BYTES;
        let full = (GROUP_BYTES / row_bytes).max(FEWEST_GROUP_ROWS) * row_bytes;
        while let Some((filling, rest)) = bytes.split_at_checked(full - self.held.len()) {
            self.held.extend_from_slice(filling);
            self.write_group().map_err(cause)?;
            bytes = rest;
        }
        self.held.extend_from_slice(bytes);
        Ok(())
    }

    pub fn finish(&mut self) -> io::Result<()> {
        if !self.held.is_empty() {
            self.write_group().map_err(cause)?;
        }
        self.file.finish().map(drop).map_err(cause)
    }

    fn write_group(&mut self) -> Result<()> {
        let (fields, _) = self.held.as_chunks::<FIELD_BYTES>();
        let (mut group, mut place) = (self.file.next_row_group()?, 0);
        while let Some(mut writer) = group.next_column()? {
            let own = fields[place..].iter().step_by(self.columns.len()).map(|bytes| f64::from_ne_bytes(*bytes));
            write_column(&mut writer, &self.columns[place].kind, own.collect())?;
            writer.close()?;
            place += 1;
        }
        group.close()?;
        self.held.clear();
        Ok(())
    }
}

fn open(file: File, columns: &[Column]) -> Result<SerializedFileWriter<File>> {
    // An index of pages would be held until the end, and measured values seldom repeat.
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true)
        .set_dictionary_enabled(false);
    let mut fields = Vec::new();
    for Column { name, kind } in columns {
        let (physical, logical, repetition) = match kind {
            Kind::Count => (Physical::INT64, None, Repetition::REQUIRED),
            Kind::Number => (Physical::DOUBLE, None, Repetition::REQUIRED),
            Kind::Statistic => (Physical::DOUBLE, None, Repetition::OPTIONAL),
            Kind::Label(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String), Repetition::OPTIONAL),
        };
        if matches!(kind, Kind::Count | Kind::Label(_)) {
            properties = properties.set_column_dictionary_enabled(name.as_str().into(), true);
        }
        let field = Type::primitive_type_builder(name, physical).with_logical_type(logical).with_repetition(repetition);
        fields.push(Arc::new(field.build()?));
    }
    let schema = Type::group_type_builder("schema").with_fields(fields).build()?;
    SerializedFileWriter::new(file, Arc::new(schema), Arc::new(properties.build()))
}

/// An optional column has only the values that are there, and a level of 1 for each row that has one.
fn write_column(writer: &mut SerializedColumnWriter, kind: &Kind, mut values: Vec<f64>) -> Result<usize> {
    match kind {
        Kind::Count => {
            let counts: Vec<_> = values.into_iter().map(|value| value as i64).collect();
            writer.typed::<Int64Type>().write_batch(&counts, None, None)
        }
        Kind::Number => writer.typed::<DoubleType>().write_batch(&values, None, None),
        Kind::Statistic => {
            let levels: Vec<_> = values.iter().map(|value| i16::from(!value.is_nan())).collect();
            values.retain(|value| !value.is_nan());
            writer.typed::<DoubleType>().write_batch(&values, Some(&levels), None)
        }
        Kind::Label(labels) => {
            let labels: Vec<ByteArray> = labels.iter().map(|label| label.as_str().into()).collect();
            let texts = values.iter().map(|&place| &labels[place as usize]);
            let levels: Vec<_> = texts.clone().map(|text| i16::from(!text.is_empty())).collect();
            let texts: Vec<_> = texts.filter(|text| !text.is_empty()).cloned().collect();
            writer.typed::<ByteArrayType>().write_batch(&texts, Some(&levels), None)
        }
    }
}

/// The system's own error where there is one, such as that of a full disk.
fn cause(error: ParquetError) -> io::Error {
    match error {
        ParquetError::External(cause) => cause.downcast().map_or_else(io::Error::other, |cause| *cause),
        error => io::Error::other(error),
    }
}
