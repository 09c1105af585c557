//! wal2json's format 1 (a transaction on a line) and format 2 (an action on a line).

use super::spelling::Spelling;
use super::{Cell, Event, FeedRows, Routes, cell};
use crate::Result;
use crate::engine::{Origin, RowAction};
use crate::error::{Quoted, bad_input};
use crate::format::json::{Json, Object};
use std::borrow::Cow;

/// The fields of a line that holds no row.
const MARKER: [&str; 9] =
    ["action", "xid", "timestamp", "origin", "lsn", "nextlsn", "transactional", "prefix", "content"];

/// `None` if the object isn't wal2json's. A change that `is_alone` stands outside any begin and commit.
#[inline]
pub(super) fn parse(
    routes: &Routes,
    object: &Object,
    rows: &mut FeedRows,
    is_alone: bool,
) -> Result<Option<Event>> {
    if let Some(changes) = object.get("change").filter(|changes| changes.is_array()) {
        let mut changes = changes.items()?.peekable();
        if changes.peek().is_none()
            && !routes.is_marker(object, &["change", "xid", "nextlsn", "timestamp", "origin"])
        {
            return Ok(None);
        }
        rows.set_origin(Origin { place: place(object, "nextlsn"), transaction: 0 }, true);
        return changes.try_for_each(|change| format_1(routes, change, rows)).map(|()| Some(Event::Changes));
    }
    let Some(action) = object.get("action").filter(|action| action.is_string()) else { return Ok(None) };
    Ok(Some(match action.text()?.as_ref() {
        "B" | "C" | "M" if !routes.is_marker(object, &MARKER) => return Ok(None),
        "B" => Event::Begin(place(object, "lsn").max(place(object, "nextlsn"))),
        "C" => Event::Commit,
        "M" => Event::Changes,
        action
            if !object.has("table")
                || !(action == "T" || object.has("columns") || object.has("identity")) =>
        {
            return Ok(None);
        }
        action => {
            let old = |spelling: &Spelling, rows: &mut _| {
                object.optional("identity", |old| listed_fields(old, spelling, rows)).map(drop)
            };
            let new = |spelling: &Spelling, rows: &mut _| {
                object.read("columns", |new| listed_fields(new, spelling, rows))
            };
            row_change(routes, object, action, rows, old, new)?;
            if is_alone {
                let transaction = object.get("xid").and_then(|xid| xid.count().ok()).unwrap_or(0);
                rows.set_origin(Origin { transaction, place: place(object, "lsn") }, false);
            }
            Event::Changes
        }
    }))
}

/// A position such as `16/B374D848`, which `include-lsn` adds.
fn place(object: &Object, field: &str) -> u128 {
    let read = |text: Cow<str>| {
        let (high, low) = text.split_once('/')?;
        Some(
            u128::from(u32::from_str_radix(high, 16).ok()?) << 32
                | u128::from(u32::from_str_radix(low, 16).ok()?),
        )
    };
    object.get(field).and_then(|lsn| read(lsn.text().ok()?)).unwrap_or(0)
}

fn format_1(routes: &Routes, change: Json, rows: &mut FeedRows) -> Result<()> {
    let change = change.object()?;
    let old = |spelling: &Spelling, rows: &mut _| {
        change
            .optional("oldkeys", |keys| {
                paired_fields(&keys.object()?, ["keynames", "keyvalues", "keytypes"], spelling, rows)
            })
            .map(drop)
    };
    let new = |spelling: &Spelling, rows: &mut _| {
        paired_fields(&change, ["columnnames", "columnvalues", "columntypes"], spelling, rows)
    };
    row_change(routes, &change, &change.read("kind", Json::word)?, rows, old, new)
}

fn row_change(
    routes: &Routes,
    object: &Object,
    kind: &str,
    rows: &mut FeedRows,
    old: impl FnOnce(&Spelling, &mut FeedRows) -> Result<()>,
    new: impl FnOnce(&Spelling, &mut FeedRows) -> Result<()>,
) -> Result<()> {
    if kind == "message" {
        return Ok(());
    }
    let Some(route) = routes.find(object)? else { return Ok(()) };
    let spelling = &route.spelling;
    let (old, new) = (|rows: &mut _| old(spelling, rows), |rows: &mut _| new(spelling, rows));
    let action = match kind {
        "I" | "insert" => RowAction::Insert(rows.row(new)?),
        "U" | "update" => RowAction::Update(Some(rows.row(old)?), rows.row(new)?),
        "D" | "delete" => RowAction::Delete(Some(rows.row(old)?)),
        "T" | "truncate" => route.check_truncate().map(|()| RowAction::Truncate)?,
        _ => {
            return Err(bad_input!("expected an insert, update, delete or truncate, found {}", Quoted(kind)));
        }
    };
    rows.push(route.source, action);
    Ok(())
}

/// From `[{"name":…,"value":…}, …]`.
fn listed_fields(columns: Json, spelling: &Spelling, rows: &mut FeedRows) -> Result<()> {
    for column in columns.items()? {
        let column = column.object()?;
        let name = column.read("name", Json::word)?;
        match column.get("value") {
            Some(value) => add_field(&name, value, || column.get("type"), spelling, rows)?,
            None if column.has("value") => rows.field(&name, &Cell::<&str>::Null),
            None => rows.field(&name, &Cell::<&str>::Unavailable),
        }
    }
    Ok(())
}

/// From arrays of names, of values and perhaps of types.
fn paired_fields(
    object: &Object,
    [names, values, types]: [&str; 3],
    spelling: &Spelling,
    rows: &mut FeedRows,
) -> Result<()> {
    let (names, values) = (object.read(names, Json::items)?, object.read(values, Json::items)?);
    let counts = [names.clone().count(), values.clone().count()];
    if counts[0] != counts[1] {
        return Err(bad_input!("a row has {} names but {} values", counts[0], counts[1]));
    }
    let mut types = object.optional(types, Json::items)?.unwrap_or_default();
    for (name, value) in names.zip(values) {
        let ty = types.next();
        add_field(&name.word()?, value, || ty, spelling, rows)?;
    }
    Ok(())
}

#[inline(always)]
fn add_field<'a>(
    name: &str,
    value: Json,
    ty: impl FnOnce() -> Option<Json<'a>>,
    spelling: &Spelling,
    rows: &mut FeedRows,
) -> Result<()> {
    match cell(value)? {
        Cell::Text(text) if value.is_string() => {
            let respelled = spelling.wal2json(name, &text, ty().filter(|ty| ty.is_string()));
            rows.field(name, &Cell::Text(respelled.map_or(text, Cow::from)));
        }
        cell => rows.field(name, &cell),
    }
    Ok(())
}
