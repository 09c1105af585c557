//! Reads whole tables with `COPY`, in the transaction that stands at a slot's position.

use super::catalog::Table;
use super::client::{Connection, quoted};
use super::fault::{Fault, Outcome};
use super::target::Target;
use crate::engine::RowAction;
use crate::format::{Cell, FeedRows};
use crate::lang::sql::unescaped;
use std::ops::Range;

/// Rows in one chunk.
const CHUNK: u64 = 1024;

/// Adds each row to `rows` as an insert. `pause` hears after each chunk how many there were in all, and may take them.
pub(super) struct Sink<'a> {
    pub rows: &'a mut FeedRows,
    pub pause: &'a mut dyn FnMut(&mut FeedRows, Share) -> Outcome<()>,
}

/// The rows that are done, and an estimate of all.
pub(super) type Share = (u64, u64);

/// Keeps `alter table` and `truncate` away until the transaction ends. Neither respects its snapshot.
pub(super) fn lock(connection: &mut Connection, targets: &[Target], tables: &[Table]) -> Outcome<()> {
    for (target, table) in targets.iter().zip(tables) {
        connection
            .run(&format!("{} limit 0", select(target, table)))
            .map_err(|fault| refused(fault, table))?;
    }
    Ok(())
}

pub(super) fn read(
    connection: &mut Connection,
    targets: &[Target],
    tables: &[Table],
    sink: Sink,
) -> Outcome<()> {
    let (mut done, total) = (0, tables.iter().flat_map(|table| &table.parts).map(|part| part.rows).sum());
    let mut line = Line::default();
    for (target, table) in targets.iter().zip(tables) {
        let copied = connection.copy(&format!("copy ({}) to stdout", select(target, table)), |bytes| {
            let text = line.split(bytes, target.columns.len()).ok_or_else(|| Fault::garbled("a row"))?;
            let row = target.row(sink.rows, |column| line.cell(text, column));
            sink.rows.push(target.source, RowAction::Insert(row));
            done += 1;
            if done % CHUNK == 0 { (sink.pause)(sink.rows, (done, total)) } else { Ok(()) }
        });
        copied.map_err(|fault| refused(fault, table))?;
    }
    (sink.pause)(sink.rows, (done, done))
}

fn select(target: &Target, table: &Table) -> String {
    let columns: Vec<_> = target.columns.iter().map(|column| quoted(&column.name)).collect();
    format!("select {} from {}", columns.join(", "), table.name)
}

fn refused(fault: Fault, table: &Table) -> Fault {
    let is_denied = fault.has_code("42501");
    let fault = fault.at(format_args!("copying {}", table.name));
    let advice = "The role must be able to select every row: under row-level security, give it BYPASSRLS";
    if is_denied { fault.advise(advice) } else { fault }
}

/// One row of `COPY`'s text format: cells between tabs, with `\N` for a null and backslashes that escape.
#[derive(Default)]
struct Line {
    cells: Vec<Place>,
    unescaped: String,
}

enum Place {
    Null,
    InLine(Range<usize>),
    Unescaped(Range<usize>),
}

impl Line {
    /// Gives the row as text, unless it is malformed.
    #[inline]
    fn split<'a>(&mut self, bytes: &'a [u8], width: usize) -> Option<&'a str> {
        let (text, mut start, mut has_escape) = (str::from_utf8(bytes).ok()?, 0, false);
        self.cells.clear();
        self.unescaped.clear();
        for at in memchr::memchr3_iter(b'\t', b'\n', b'\\', bytes) {
            if bytes[at] == b'\\' {
                has_escape = true;
                continue;
            }
            let cell = std::mem::replace(&mut start, at + 1)..at;
            self.cells.push(if !std::mem::take(&mut has_escape) {
                Place::InLine(cell)
            } else if &text[cell.clone()] == "\\N" {
                Place::Null
            } else {
                let before = self.unescaped.len();
                self.unescaped += &unescaped(&text[cell]);
                Place::Unescaped(before..self.unescaped.len())
            });
        }
        (self.cells.len() == width.max(1)).then_some(text)
    }

    #[inline]
    fn cell<'a>(&'a self, text: &'a str, column: usize) -> Cell<&'a str> {
        match &self.cells[column] {
            Place::Null => Cell::Null,
            Place::InLine(cell) => Cell::Text(&text[cell.clone()]),
            Place::Unescaped(cell) => Cell::Text(&self.unescaped[cell.clone()]),
        }
    }
}
