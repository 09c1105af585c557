//! Debezium's change events, bare or under `payload` beside their schema.

use super::spelling::Spelling;
use super::{Cell, FeedRows, cell, source_of};
use crate::engine::RowAction;
use crate::error::{Quoted, bad_input};
use crate::format::json::{Json, Object};
use crate::plan::catalog::Catalog;
use crate::{Number, Result};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use dashu_int::IBig;
use smallvec::SmallVec;
use std::borrow::Cow;

/// What stands for a large value that an update left alone, as text, as base64 and as an array.
const UNAVAILABLE: [&str; 3] = [
    "__debezium_unavailable_value",
    "X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ==",
    r#"["__debezium_unavailable_value"]"#,
];

/// What an event's schema says of some columns, sorted by their names.
type Declared<'a> = SmallVec<[(Cow<'a, str>, Meaning<'a>); 8]>;

enum Meaning<'a> {
    /// With its number of places.
    Decimal(i32),
    /// The name of its type, or else that type.
    Other(Cow<'a, str>),
}

/// Adds the event's change, if it has one for us. False if the object isn't Debezium's.
#[inline]
pub(super) fn parse(catalog: &Catalog, object: &Object, rows: &mut FeedRows) -> Result<bool> {
    if !object.has("payload") || object.has("op") {
        return event(catalog, object, None, rows);
    }
    match object.optional("payload", Json::object)? {
        Some(payload) => event(catalog, &payload, object.get("schema"), rows),
        None => Ok(true),
    }
}

fn event(catalog: &Catalog, event: &Object, schema: Option<Json>, rows: &mut FeedRows) -> Result<bool> {
    let Some(op) = event.optional("op", Json::word)? else {
        let is_heartbeat = event.len() == 1 && event.has("ts_ms");
        let is_boundary = event.has("status") && event.has("id");
        return Ok(is_heartbeat || is_boundary || event.has("ddl") || event.has("tableChanges"));
    };
    if op == "m" {
        return Ok(true);
    }
    let table = |place: Object| Ok(source_of(catalog, &place, &place.read("table", Json::word)?));
    let Some(source) = event.read("source", |place| table(place.object()?))? else { return Ok(true) };
    let (mut declared, spelling) = (Declared::new(), Spelling::new(catalog, source));
    if let Some(schema) = schema {
        read_schema(schema, spelling.is_needed(), &mut declared).map_err(|error| error.at("\"schema\""))?;
    }
    let old = |rows: &mut FeedRows| {
        event.optional("before", |old| rows.row(|rows| fields(old, &declared, &spelling, rows)))
    };
    let new = |rows: &mut FeedRows| {
        event.read("after", |new| rows.row(|rows| fields(new, &declared, &spelling, rows)))
    };
    let action = match op.as_ref() {
        "c" | "r" => RowAction::Insert(new(rows)?),
        "u" => RowAction::Update(old(rows)?, new(rows)?),
        "d" => RowAction::Delete(old(rows)?),
        "t" => RowAction::Truncate,
        op => return Err(bad_input!("expected the op c, r, u, d or t, found {}", Quoted(op))),
    };
    rows.push(source, action);
    Ok(true)
}

fn fields(row: Json, declared: &Declared, spelling: &Spelling, rows: &mut FeedRows) -> Result<()> {
    for (name, value) in row.fields()? {
        let name = name.text()?;
        let (scale, ty) = match declared.binary_search_by(|(own, _)| own.cmp(&name)).map(|at| &declared[at].1)
        {
            Ok(Meaning::Decimal(scale)) => (Some(*scale), None),
            Ok(Meaning::Other(ty)) => (None, Some(&**ty)),
            Err(_) => (None, None),
        };
        let within = |error: crate::Error| error.at(Quoted(&name));
        match field(value, scale).map_err(within)? {
            Cell::Text(_) if let Some(text) = spelling.debezium(&name, value, ty).map_err(within)? => {
                rows.field(&name, &Cell::Text(text));
            }
            cell => rows.field(&name, &cell),
        }
    }
    Ok(())
}

#[inline]
fn field(value: Json<'_>, scale: Option<i32>) -> Result<Cell<Cow<'_, str>>> {
    if value.is_object() {
        // A decimal without a fixed scale carries its own.
        let parts = value.object()?;
        if let (2, Some(scale), Some(digits)) = (parts.len(), parts.get("scale"), parts.get("value"))
            && let Ok(decimal) = read_scale(scale).and_then(|scale| decimal(digits, scale))
        {
            return Ok(decimal);
        }
    }
    match (cell(value)?, scale) {
        (Cell::Text(text), _) if UNAVAILABLE.contains(&text.as_ref()) => Ok(Cell::Unavailable),
        (_, Some(scale)) if value.is_string() => decimal(value, scale),
        (cell, _) => Ok(cell),
    }
}

/// Finds the decimals, and the other columns if they `are_wanted`. Of two for one name, the later counts.
fn read_schema<'a>(schema: Json<'a>, are_wanted: bool, declared: &mut Declared<'a>) -> Result<()> {
    for part in schema.object()?.optional("fields", Json::items)?.unwrap_or_default() {
        let part = part.object()?;
        if !matches!(part.optional("field", Json::word)?.as_deref(), Some("before" | "after")) {
            continue;
        }
        for column in part.optional("fields", Json::items)?.unwrap_or_default() {
            let column = column.object()?;
            let name = column.optional("name", Json::word)?;
            if name.as_deref() == Some("org.apache.kafka.connect.data.Decimal") {
                let scale =
                    column.read("parameters", |parameters| parameters.object()?.read("scale", read_scale))?;
                declared.push((column.read("field", Json::word)?, Meaning::Decimal(scale)));
            } else if are_wanted && let Some(name) = name.or(column.optional("type", Json::word)?) {
                declared.push((column.read("field", Json::word)?, Meaning::Other(name)));
            }
        }
    }
    declared.reverse();
    declared.sort_by(|a, b| a.0.cmp(&b.0));
    declared.dedup_by(|a, b| a.0 == b.0);
    Ok(())
}

fn read_scale(scale: Json) -> Result<i32> {
    let word = scale.word()?;
    word.parse().map_err(|_| bad_input!("expected a number of places, found {}", Quoted(&word)))
}

/// Base64 of a big-endian two's complement integer, which counts units of `10^-scale`.
fn decimal(digits: Json, scale: i32) -> Result<Cell<Cow<'static, str>>> {
    // More than enough for the longest number that can be read.
    const MOST_BYTES: usize = 1 << 13;
    let word = digits.word()?;
    let bytes =
        BASE64_STANDARD.decode(word.as_bytes()).ok().filter(|bytes| (1..=MOST_BYTES).contains(&bytes.len()));
    let bytes = bytes.ok_or_else(|| bad_input!("expected a decimal in base64, found {}", Quoted(&word)))?;
    let number: Number = format!("{}e{}", IBig::from_be_bytes(&bytes), -i64::from(scale)).parse()?;
    Ok(Cell::Text(number.to_string().into()))
}
