//! The formats of graphs and sparse matrices, read as the columns `src`, `dst` and `value`.
//!
//! Each states its size, so a file that is cut short is an error. An edge without a weight has the value 1.

mod dimacs;
mod matrix_market;
mod metis;

use super::text::{Text, lines};
use super::values::{Values, column_labels};
use super::{Form, Mark, Separator, Sink, Spot};
use crate::Result;
use crate::error::{Quoted, bad_input};
use crate::source::schema::{Row, Schema};
use std::borrow::Cow;

pub(super) const COLUMNS: [&str; 3] = ["src", "dst", "value"];

type Edges<'a> = Vec<(u64, u64, Cow<'a, str>)>;

/// A format's reader, from its file's first line on.
pub(super) trait Graph {
    /// Appends a line's edges.
    fn line<'a>(&mut self, line: &'a str, edges: &mut Edges<'a>) -> Result<()>;

    /// Fails unless the file had all that it promised.
    fn end(&self) -> Result<()>;
}

/// The reader for a file that begins so. A separator that the user names makes it a plain table.
pub(super) fn recognise(text: &Text, form: &Form) -> Option<Box<dyn Graph>> {
    match text.ready() {
        _ if form.separator.is_some() => None,
        sample if matrix_market::is_one(sample) => Some(Box::<matrix_market::Reader>::default()),
        sample if dimacs::is_one(sample) => Some(Box::<dimacs::Reader>::default()),
        _ if form.header != Some(false) && metis::is_one(text) => Some(Box::<metis::Reader>::default()),
        _ => None,
    }
}

pub(super) fn read<'a>(
    mut text: Text,
    mut graph: Box<dyn Graph>,
    schema: &'a Schema,
    sink: &'a mut dyn Sink<Row>,
) -> Result<Vec<String>> {
    let names = COLUMNS.map(String::from);
    // A SQL table with other names takes the columns by place, and may have two.
    let places = schema.require(&names).or_else(|error| schema.require(&names[..2]).map_err(|_| error));
    let places = places.map_err(|error| error.at(text.name()))?;
    let labels = column_labels(&names, &places);
    let mut values = Values::new(schema, text.name(), labels, Separator::Spaces, Some(Mark::Point), sink);
    values.take_unread(&mut text);
    let (mut from, mut to) = (itoa::Buffer::new(), itoa::Buffer::new());
    loop {
        let (mut edges, mut line) = (Edges::new(), text.line);
        for row in lines(text.ready()) {
            let spot = Spot { line, text: row };
            edges.clear();
            if let Err(cause) = graph.line(row, &mut edges) {
                edges.clear();
                values.bad(spot, cause)?;
            }
            for (src, dst, value) in &edges {
                let cells = [from.format(*src), to.format(*dst), &**value];
                values.push(spot, |slot| Some(cells[places[slot]]))?;
            }
            line += 1;
        }
        let bytes = text.ready().len();
        if !values.advance(&mut text, bytes, line)? {
            return graph.end().map(|()| names.into()).map_err(|error| text.place(line - 1, error));
        }
    }
}

fn count(word: &str) -> Result<u64> {
    word.parse().map_err(|_| bad_input!("expected a whole number, found {}", Quoted(word)))
}

/// One of `most`, which are numbered from 1.
fn vertex(word: &str, most: u64) -> Result<u64> {
    let number = count(word).ok().filter(|number| (1..=most).contains(number));
    number.ok_or_else(|| bad_input!("expected a number from 1 to {most}, found {}", Quoted(word)))
}

fn check_count(what: &str, stated: u128, found: u128) -> Result<()> {
    match found.cmp(&stated) {
        std::cmp::Ordering::Equal => Ok(()),
        std::cmp::Ordering::Less => {
            Err(bad_input!("the file states {stated} {what}, but ends after {found}; it may be cut short"))
        }
        std::cmp::Ordering::Greater => Err(bad_input!("the file states {stated} {what}, but has {found}")),
    }
}
