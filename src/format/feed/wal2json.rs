//! wal2json's format 1 (a transaction on a line) and format 2 (an action on a line).

use super::spelling::Spelling;
use super::{Cell, Event, FeedRows, cell, source_of};
use crate::Result;
use crate::engine::RowAction;
use crate::error::{Quoted, bad_input};
use crate::format::json::{Json, Object};
use crate::plan::catalog::Catalog;
use std::borrow::Cow;

#[inline]
pub(super) fn parse(catalog: &Catalog, object: &Object, rows: &mut FeedRows) -> Result<Option<Event>> {
    if let Some(mut changes) = object.optional("change", Json::items)? {
        return changes.try_for_each(|change| format_1(catalog, change, rows)).map(|()| Some(Event::Changes));
    }
    let Some(action) = object.optional("action", Json::word)? else { return Ok(None) };
    Ok(Some(match action.as_ref() {
        "B" => Event::Begin,
        "C" => Event::Commit,
        action => {
            let old = |spelling: &Spelling, rows: &mut _| {
                object.optional("identity", |old| listed_fields(old, spelling, rows)).map(drop)
            };
            let new = |spelling: &Spelling, rows: &mut _| {
                object.read("columns", |new| listed_fields(new, spelling, rows))
            };
            row_change(catalog, object, action, rows, old, new)?;
            Event::Changes
        }
    }))
}

fn format_1(catalog: &Catalog, change: Json, rows: &mut FeedRows) -> Result<()> {
    let change = change.object()?;
    let old = |spelling: &Spelling, rows: &mut _| {
        change
            .optional("oldkeys", |keys| {
                paired_fields(&keys.object()?, ["keynames", "keyvalues"], spelling, rows)
            })
            .map(drop)
    };
    let new = |spelling: &Spelling, rows: &mut _| {
        paired_fields(&change, ["columnnames", "columnvalues"], spelling, rows)
    };
    row_change(catalog, &change, &change.read("kind", Json::word)?, rows, old, new)
}

fn row_change(
    catalog: &Catalog,
    object: &Object,
    kind: &str,
    rows: &mut FeedRows,
    old: impl FnOnce(&Spelling, &mut FeedRows) -> Result<()>,
    new: impl FnOnce(&Spelling, &mut FeedRows) -> Result<()>,
) -> Result<()> {
    if matches!(kind, "M" | "message") {
        return Ok(());
    }
    let Some(source) = source_of(catalog, object, &object.read("table", Json::word)?) else { return Ok(()) };
    let spelling = &Spelling::new(catalog, source);
    let (old, new) = (|rows: &mut _| old(spelling, rows), |rows: &mut _| new(spelling, rows));
    let action = match kind {
        "I" | "insert" => RowAction::Insert(rows.row(new)?),
        "U" | "update" => RowAction::Update(Some(rows.row(old)?), rows.row(new)?),
        "D" | "delete" => RowAction::Delete(Some(rows.row(old)?)),
        "T" | "truncate" => RowAction::Truncate,
        _ => {
            return Err(bad_input!("expected an insert, update, delete or truncate, found {}", Quoted(kind)));
        }
    };
    rows.push(source, action);
    Ok(())
}

/// From `[{"name":…,"value":…}, …]`.
fn listed_fields(columns: Json, spelling: &Spelling, rows: &mut FeedRows) -> Result<()> {
    for column in columns.items()? {
        let column = column.object()?;
        let name = column.read("name", Json::word)?;
        let absent = || if column.has("value") { Cell::Null } else { Cell::Unavailable };
        add_field(&name, column.optional("value", cell)?.unwrap_or_else(absent), spelling, rows);
    }
    Ok(())
}

/// From an array of names and an array of values.
fn paired_fields(
    object: &Object,
    [names, values]: [&str; 2],
    spelling: &Spelling,
    rows: &mut FeedRows,
) -> Result<()> {
    let (names, values) = (object.read(names, Json::items)?, object.read(values, Json::items)?);
    let counts = [names.clone().count(), values.clone().count()];
    if counts[0] != counts[1] {
        return Err(bad_input!("a row has {} names but {} values", counts[0], counts[1]));
    }
    for (name, value) in names.zip(values) {
        add_field(&name.word()?, cell(value)?, spelling, rows);
    }
    Ok(())
}

#[inline(always)]
fn add_field(name: &str, cell: Cell<Cow<str>>, spelling: &Spelling, rows: &mut FeedRows) {
    match &cell {
        Cell::Text(text) if let Some(text) = spelling.wal2json(name, text) => {
            rows.field(name, &Cell::Text(text))
        }
        _ => rows.field(name, &cell),
    }
}
