//! One column of one row group, decoded into texts.

use super::kind::Kind;
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::errors::{ParquetError, Result};
use parquet::schema::types::ColumnDescriptor;
use std::fmt::Write;
use std::ops::Range;

pub(super) struct Column {
    reader: ColumnReader,
    shape: Shape,
}

#[derive(Clone, Copy)]
struct Shape {
    kind: Kind,
    /// The definition level of a value that is there.
    defined: i16,
    /// In a list, that of an item, which may be null. One less is an empty list.
    item: Option<i16>,
}

/// A batch of a column's values.
#[derive(Default)]
pub(super) struct Cells {
    text: String,
    spans: Vec<Option<Range<usize>>>,
}

impl Cells {
    #[inline]
    pub fn get(&self, row: usize) -> Option<&str> {
        Some(&self.text[self.spans[row].clone()?])
    }
}

impl Column {
    pub fn new(reader: ColumnReader, column: &ColumnDescriptor, kind: Kind, is_list: bool) -> Self {
        let item = is_list.then(|| column.repeated_ancestor_def_level());
        Self { reader, shape: Shape { kind, defined: column.max_def_level(), item } }
    }

    /// The next rows, which must be there.
    pub fn read(&mut self, rows: usize) -> Result<Cells> {
        let (shape, kind) = (self.shape, self.shape.kind);
        match &mut self.reader {
            ColumnReader::BoolColumnReader(it) => {
                shape.read(it, rows, |truth, out| write!(out, "{truth}").ok())
            }
            ColumnReader::Int32ColumnReader(it) => {
                shape.read(it, rows, |int, out| kind.write_int32(*int, out))
            }
            ColumnReader::Int64ColumnReader(it) => shape.read(it, rows, |int, out| kind.write_int(*int, out)),
            ColumnReader::Int96ColumnReader(it) => {
                shape.read(it, rows, |int, out| kind.write_int(int.to_micros(), out))
            }
            ColumnReader::FloatColumnReader(it) => {
                shape.read(it, rows, |real, out| write!(out, "{real}").ok())
            }
            ColumnReader::DoubleColumnReader(it) => {
                shape.read(it, rows, |real, out| write!(out, "{real}").ok())
            }
            ColumnReader::ByteArrayColumnReader(it) => {
                shape.read(it, rows, |it, out| kind.write_bytes(it.data(), out))
            }
            ColumnReader::FixedLenByteArrayColumnReader(it) => {
                shape.read(it, rows, |it, out| kind.write_bytes(it.data(), out))
            }
        }
    }
}

impl Shape {
    fn read<T: DataType>(
        self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        write: impl Fn(&T::T, &mut String) -> Option<()>,
    ) -> Result<Cells> {
        let (mut levels, mut repeats, mut values) = (Vec::new(), Vec::new(), Vec::new());
        let (_, _, count) = reader.read_records(rows, Some(&mut levels), Some(&mut repeats), &mut values)?;
        let (mut values, mut cells) = (values.iter(), Cells::default());
        let fault = |cause: &str| ParquetError::General(cause.into());
        let mut next = |out: &mut String| {
            values
                .next()
                .and_then(|value| write(value, out))
                .ok_or_else(|| fault("a value is not of its column's type"))
        };
        for at in 0..count {
            let (level, start) = (levels.get(at).copied().unwrap_or(0), cells.text.len());
            let Some(item) = self.item else {
                let span = (level == self.defined).then(|| next(&mut cells.text)).transpose()?;
                cells.spans.push(span.map(|()| start..cells.text.len()));
                continue;
            };
            // Each item reopens its list.
            let start = match cells.spans.pop_if(|_| repeats.get(at).is_some_and(|level| *level > 0)) {
                Some(list) => {
                    cells.text.pop();
                    cells.text.push(',');
                    list.ok_or_else(|| fault("a null list has an item"))?.start
                }
                None => {
                    cells.text.push('[');
                    start
                }
            };
            if level == self.defined {
                let mut value = String::new();
                next(&mut value)?;
                cells.text += &self.kind.as_json(value);
            } else if level >= item {
                cells.text += "null";
            }
            cells.text.push(']');
            cells.spans.push((level >= item - 1).then_some(start..cells.text.len()));
        }
        if cells.spans.len() == rows { Ok(cells) } else { Err(fault("a column has too few rows")) }
    }
}
