//! wal2json's format 1 (a transaction on a line) and format 2 (an action on a line).

use super::{Cell, Event, Fields, RowAction, RowChange, source_of};
use crate::Result;
use crate::error::{Quoted, bad_input};
use crate::format::json::{Json, Object};
use crate::lang::flow::Program;

pub(super) fn parse(program: &Program, object: &Object) -> Result<Option<Event>> {
    if let Some(changes) = object.optional("change", Json::items)? {
        let changes = changes.iter().filter_map(|change| format_1(program, *change).transpose());
        return Ok(Some(Event::Changes(changes.collect::<Result<_>>()?)));
    }
    let Some(action) = object.optional("action", Json::word)? else { return Ok(None) };
    Ok(Some(match action.as_ref() {
        "B" => Event::Begin,
        "C" => Event::Commit,
        action => {
            let old = || Ok(object.optional("identity", listed_fields)?.unwrap_or_default());
            let new = || object.read("columns", listed_fields);
            Event::Changes(row_change(program, object, action, old, new)?.into_iter().collect())
        }
    }))
}

fn format_1(program: &Program, change: Json) -> Result<Option<RowChange>> {
    let change = change.object()?;
    let old_keys = |keys: Json| paired_fields(&keys.object()?, "keynames", "keyvalues");
    let old = || Ok(change.optional("oldkeys", old_keys)?.unwrap_or_default());
    let new = || paired_fields(&change, "columnnames", "columnvalues");
    row_change(program, &change, &change.read("kind", Json::word)?, old, new)
}

fn row_change(
    program: &Program,
    object: &Object,
    kind: &str,
    old: impl Fn() -> Result<Fields>,
    new: impl Fn() -> Result<Fields>,
) -> Result<Option<RowChange>> {
    if matches!(kind, "M" | "message") {
        return Ok(None);
    }
    let Some(table) = source_of(program, &object.read("table", Json::word)?) else { return Ok(None) };
    let action = match kind {
        "I" | "insert" => RowAction::Insert(new()?),
        "U" | "update" => RowAction::Update { old: old()?, new: new()? },
        "D" | "delete" => RowAction::Delete(old()?),
        "T" | "truncate" => RowAction::Truncate,
        _ => {
            return Err(bad_input!("expected an insert, update, delete or truncate, found {}", Quoted(kind)));
        }
    };
    Ok(Some(RowChange { table, action }))
}

/// From `[{"name":…,"value":…}, …]`.
fn listed_fields(columns: Json) -> Result<Fields> {
    let field = |column: Json| {
        let column = column.object()?;
        let absent = if column.has("value") { Cell::Null } else { Cell::Unavailable };
        Ok((
            column.read("name", Json::word)?.into_owned(),
            column.optional("value", Cell::new)?.unwrap_or(absent),
        ))
    };
    columns.items()?.into_iter().map(field).collect()
}

/// From an array of names and an array of values.
fn paired_fields(object: &Object, names: &str, values: &str) -> Result<Fields> {
    let (names, values) = (object.read(names, Json::items)?, object.read(values, Json::items)?);
    if names.len() != values.len() {
        return Err(bad_input!("a row has {} names but {} values", names.len(), values.len()));
    }
    names
        .into_iter()
        .zip(values)
        .map(|(name, value)| Ok((name.word()?.into_owned(), Cell::new(value)?)))
        .collect()
}
