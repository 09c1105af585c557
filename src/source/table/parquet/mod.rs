//! Reads a Parquet file: only the columns that are used, a batch at a time, on a thread of its own.

mod column;
mod kind;

use super::values::{Values, column_labels};
use super::{Heading, Mark, Separator, Sink, Spot};
use crate::error::{Quoted, bad_input};
use crate::source::file::contained::Contained;
use crate::source::file::refusal;
use crate::source::schema::{Row, Schema};
use crate::types::Type;
use crate::{Error, Result};
use column::{Cells, Column};
use kind::Kind;
use parquet::basic::ConvertedType;
use parquet::errors::ParquetError;
use parquet::file::reader::{FileReader, SerializedFileReader};
use std::fs::File;
use std::io;

const BATCH: usize = 4096;

type Reader = SerializedFileReader<File>;

/// A column as the user sees it. A struct's fields are columns, named as in `user.id`, and a list is a JSON array.
struct Field {
    name: String,
    leaf: usize,
    /// `None` for a map, or a list of more than plain values.
    kind: Option<Kind>,
    is_list: bool,
}

/// The columns that can be read, with their types.
pub(super) fn columns(name: &str, file: File) -> Result<Vec<Heading>> {
    let (_, fields) = open(name, file)?;
    let heading = |field: Field| {
        if field.kind.is_none() {
            tracing::warn!(
                "{name}: the column {} is nested too deeply, and is left out",
                Quoted(&field.name)
            );
        }
        let ty = if field.is_list { field.kind.map(|_| "jsonb".into()) } else { field.kind.map(Kind::sql) };
        Some(Heading { name: field.name, ty: Some(ty?) })
    };
    Ok(fields.into_iter().filter_map(heading).collect())
}

pub(super) fn read<'a>(
    name: &str,
    file: File,
    schema: &'a Schema,
    sink: &'a mut dyn Sink<Row>,
) -> Result<Vec<String>> {
    let size = file.metadata().map_err(|cause| unread(name, cause))?.len();
    let (reader, fields) = open(name, file)?;
    let names: Vec<_> = fields.iter().map(|field| field.name.clone()).collect();
    let places = schema.require(&names).map_err(|error| error.at(name))?;
    let wanted = places.iter().zip(&schema.slots).map(|(&place, slot)| {
        let Field { leaf, kind, is_list, name: own } = &fields[place];
        let nested = || {
            bad_input!("{name}: the column {} is a map or a list of nested values; flatten it", Quoted(own))
        };
        // Some writers don't mark their texts.
        let kind = kind
            .map(|kind| if kind == Kind::Bytes && slot.ty != Type::Bytea { Kind::Unmarked } else { kind });
        Ok((*leaf, kind.ok_or_else(nested)?, *is_list))
    });
    let (wanted, total) = (wanted.collect::<Result<Vec<_>>>()?, reader.metadata().file_metadata().num_rows());
    let batches = Contained::spawn(move |give| decode(&reader, &wanted, give));
    let labels = column_labels(&names, &places);
    let (mut values, mut line) =
        (Values::new(schema, name, labels, Separator::None, Some(Mark::Point), sink), 0);
    for batch in batches.map_err(|cause| unread(name, cause))? {
        let (rows, columns) = batch.map_err(|cause| unread(name, cause))?;
        for row in 0..rows {
            line += 1;
            values.push(Spot { line, text: "" }, |slot| columns[slot].get(row))?;
        }
        values.pause((size as f64 * (line as f64 / total as f64).clamp(0.0, 1.0)) as u64)?;
    }
    if i64::try_from(line) != Ok(total) {
        return Err(unread(name, refusal(format!("it is damaged: it has {line} rows, but says {total}"))));
    }
    Ok(names)
}

fn open(name: &str, file: File) -> Result<(Reader, Vec<Field>)> {
    let open = || {
        let reader = Reader::new(file).map_err(damaged)?;
        let (schema, mut fields) = (reader.metadata().file_metadata().schema_descr(), Vec::<Field>::new());
        for (leaf, column) in schema.columns().iter().enumerate() {
            let (root, is_list) = (schema.get_column_root(leaf), column.max_rep_level() > 0);
            let shares_root =
                |other| other < schema.num_columns() && std::ptr::eq(schema.get_column_root(other), root);
            let is_whole =
                root.is_primitive() || root.get_basic_info().converted_type() != ConvertedType::NONE;
            let is_plain = column.max_rep_level() == 1
                && column.path().parts().len() <= 3
                && is_whole
                && !shares_root(leaf + 1)
                && !shares_root(leaf.wrapping_sub(1));
            let name = if is_list && is_whole { root.name().into() } else { column.path().string() };
            if !is_list || fields.last().is_none_or(|last| last.name != name) {
                fields.push(Field {
                    name,
                    leaf,
                    kind: (!is_list || is_plain).then(|| Kind::of(column)),
                    is_list,
                });
            }
        }
        Ok((reader, fields))
    };
    Contained::run(open).map_err(|cause| unread(name, cause))
}

/// Gives each batch's number of rows, and its cells for each of the `wanted` columns.
fn decode(
    reader: &Reader,
    wanted: &[(usize, Kind, bool)],
    give: &dyn Fn((usize, Vec<Cells>)) -> io::Result<()>,
) -> io::Result<()> {
    for index in 0..reader.num_row_groups() {
        let group = reader.get_row_group(index).map_err(damaged)?;
        let open = |&(leaf, kind, is_list): &(usize, Kind, bool)| {
            Ok(Column::new(
                group.get_column_reader(leaf)?,
                group.metadata().column(leaf).column_descr(),
                kind,
                is_list,
            ))
        };
        let mut columns = wanted.iter().map(open).collect::<Result<Vec<_>, _>>().map_err(damaged)?;
        let mut left = usize::try_from(group.metadata().num_rows()).unwrap_or(0);
        while let rows @ 1.. = left.min(BATCH) {
            let cells = columns.iter_mut().map(|column| column.read(rows)).collect::<Result<_, _>>();
            give((rows, cells.map_err(damaged)?))?;
            left -= rows;
        }
    }
    Ok(())
}

fn damaged(cause: ParquetError) -> io::Error {
    refusal(format!("the Parquet file is cut short, damaged or encrypted ({:?})", cause.to_string()))
}

fn unread(name: &str, cause: io::Error) -> Error {
    Error::Io(format!("reading {name}"), cause)
}
