//! One table's file, read as rows of values: bytes to text, text to cells, cells to values.

mod delimited;
mod graph;
mod header;
mod jsonl;
mod layout;
mod money;
mod numbers;
#[cfg(feature = "parquet")]
mod parquet;
mod quotes;
mod split;
mod text;
mod values;
#[cfg(feature = "xlsx")]
mod workbook;

pub(super) use money::Money;
pub(crate) use numbers::Mark;
pub(super) use numbers::{is_amount, is_null, is_number};
pub(crate) use split::Separator;

use super::Lines;
use super::file::Binary;
use super::schema::{Row, Schema};
use crate::error::bad_input;
use crate::format::MAX_LINE;
use crate::{Error, Result};
use encoding_rs::Encoding;
use layout::Layout;
use text::Text;

/// What the user has said about a file. The rest is found by looking.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub encoding: Option<&'static Encoding>,
    pub separator: Option<Separator>,
    pub header: Option<bool>,
    pub decimal: Option<Mark>,
    pub comments: Option<bool>,
    pub skip_lines: Option<u64>,
    /// What else stands for a null.
    pub null: Option<String>,
    /// The header of the file that this one goes on from. It counts if this one has none.
    pub heading: Vec<String>,
}

/// Where a row is: the number of its first line, and its text.
#[derive(Clone, Copy)]
pub(crate) struct Spot<'a> {
    pub line: u64,
    pub text: &'a str,
}

/// A column as its file declares it.
pub(super) struct Heading {
    /// It is empty without a header.
    pub name: String,
    /// In SQL's words, if the format has types.
    pub ty: Option<String>,
}

/// Takes a table's rows, in order. An error ends the reading.
pub(crate) trait Sink<R: ?Sized> {
    fn row(&mut self, spot: Spot, row: &R) -> Result<()>;

    /// A row that can't be read. The cause names no place.
    fn bad(&mut self, spot: Spot, cause: Error) -> Result<()>;

    /// More of the file is about to be read, after this many bytes. It may be long in coming.
    fn pause(&mut self, position: u64) -> Result<()>;
}

/// Whether a table's rows can wait for those after them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pace {
    /// The table is of use only when it is all there.
    Whole,
    /// Each row is wanted as soon as the input pauses, so how the table is written is judged by what has come.
    Live,
}

/// Reads a table to its end, and gives its columns' names.
pub(super) fn read(
    mut lines: Lines,
    (form, pace): (&Form, Pace),
    schema: &Schema,
    sink: &mut dyn Sink<Row>,
) -> Result<Vec<String>> {
    match lines.take_binary() {
        #[cfg(feature = "parquet")]
        Some(Binary::Parquet(file)) => return parquet::read(lines.name(), file, schema, sink),
        #[cfg(feature = "xlsx")]
        Some(Binary::Workbook(file, sheet)) => {
            let (lines, form) = workbook::open(lines.name(), file, sheet, form)?;
            return read(lines, (&form, pace), schema, sink);
        }
        None::<Binary> => {}
    }
    let mut text = Text::new(lines, pace, form.skip_lines.unwrap_or(0), &schema.name)?;
    reach_a_row(&mut text)?;
    if let Some(graph) = graph::recognise(&text, form) {
        graph::read(text, graph, schema, sink)
    } else if form.separator.is_none() && jsonl::is_json(text.ready()) {
        jsonl::read(text, form, schema, sink)
    } else {
        delimited::read(text, form, schema, sink)
    }
}

/// Blank lines pack into next to nothing, so a long run of them is refused before any reader tries it.
fn reach_a_row(text: &mut Text) -> Result<()> {
    let start = |text: &Text| text.ready().len() - text.ready().trim_ascii_start().len();
    while !jsonl::has_row(&text.ready()[start(text)..]) && text.grow()? {}
    if start(text) > MAX_LINE {
        return Err(text.place(1, bad_input!("no row comes within {} MiB", MAX_LINE >> 20)));
    }
    Ok(())
}

pub(super) fn columns(mut lines: Lines, form: &Form, schema: &Schema) -> Result<Vec<Heading>> {
    let names = match lines.take_binary() {
        #[cfg(feature = "parquet")]
        Some(Binary::Parquet(file)) => return parquet::columns(lines.name(), file),
        #[cfg(feature = "xlsx")]
        Some(Binary::Workbook(file, sheet)) => {
            let (lines, form) = workbook::open(lines.name(), file, sheet, form)?;
            names(lines, &form, schema)
        }
        None => names(lines, form, schema),
    };
    Ok(names?.into_iter().map(|name| Heading { name, ty: None }).collect())
}

/// The names of a text's columns, which are empty without a header. A first row that may be one is taken for one.
fn names(lines: Lines, form: &Form, schema: &Schema) -> Result<Vec<String>> {
    let mut text = Text::new(lines, Pace::Whole, form.skip_lines.unwrap_or(0), &schema.name)?;
    reach_a_row(&mut text)?;
    if graph::recognise(&text, form).is_some() {
        return Ok(graph::COLUMNS.map(String::from).into());
    } else if form.separator.is_none() && jsonl::is_json(text.ready()) {
        return Ok(jsonl::sampled_names(text.ready()));
    }
    // Spaces separate only numbers, since texts may have them.
    let rows = || text.ready().lines().filter(|line| split::comment(line).is_none()).skip(1).take(100);
    let is_spaced = |row: &str| {
        row.contains(' ') && !row.contains(',') && row.split(' ').filter(|it| !it.is_empty()).all(is_number)
    };
    let are_spaced = rows().next().is_some() && rows().all(is_spaced);
    let form =
        &Form { separator: form.separator.or(are_spaced.then_some(Separator::Spaces)), ..form.clone() };
    let layout = delimited::first_layout(&mut text, form, schema).or_else(|error| {
        let form = Form { header: form.header.or(Some(true)), ..form.clone() };
        let is_header = |layout: &Layout| !layout.names.iter().any(|name| is_number(name));
        let layout = delimited::first_layout(&mut text, &form, schema)
            .ok()
            .flatten()
            .filter(is_header)
            .ok_or(error)?;
        tracing::warn!("the first row of {} is taken for its header, though it may be data", text.name());
        Ok::<_, Error>(Some(layout))
    });
    Ok(layout?.map(|layout| layout.names).unwrap_or_default())
}
