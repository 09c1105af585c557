//! Debezium's change events, bare or under `payload` beside their schema.

use super::placeholder::is_placeholder;
use super::spelling::{Declared, Spelling};
use super::{Cell, FeedRows, Routes, cell};
use crate::engine::{Origin, RowAction};
use crate::error::{Quoted, bad_input};
use crate::format::json::{Json, Object};
use crate::{Number, Result};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use dashu_int::IBig;
use smallvec::SmallVec;
use std::borrow::Cow;
use std::hash::BuildHasher;

/// What an event's schema says of some columns, sorted by their names.
type Schema<'a> = SmallVec<[(Cow<'a, str>, Declared); 8]>;

/// Adds the event's change, if it has one for us. False if the object isn't Debezium's.
#[inline]
pub(super) fn parse(routes: &Routes, object: &Object, rows: &mut FeedRows) -> Result<bool> {
    if !object.has("payload") || object.has("op") {
        return event(routes, object, None, rows);
    }
    match object.get("payload") {
        Some(payload) if payload.is_object() => event(routes, &payload.object()?, object.get("schema"), rows),
        // A tombstone.
        payload => Ok(payload.is_none() && routes.is_marker(object, &["schema", "payload"])),
    }
}

fn event(routes: &Routes, event: &Object, schema: Option<Json>, rows: &mut FeedRows) -> Result<bool> {
    let Some(place) = event.get("source").filter(|place| place.is_object()) else {
        return Ok(is_marker(routes, event));
    };
    let Some(op) = event.optional("op", Json::word)? else {
        return Ok(event.has("ddl") || event.has("tableChanges"));
    };
    if op == "m" {
        return Ok(true);
    }
    let place = place.object()?;
    let Some(route) = routes.find(&place)? else { return Ok(true) };
    let (mut declared, spelling) = (Schema::new(), &route.spelling);
    if let Some(schema) = schema {
        read_schema(schema, &mut declared).map_err(|error| error.at("\"schema\""))?;
    }
    let old = |rows: &mut FeedRows| {
        event.optional("before", |old| rows.row(|rows| fields(old, &declared, spelling, rows)))
    };
    let new = |rows: &mut FeedRows| {
        event.read("after", |new| rows.row(|rows| fields(new, &declared, spelling, rows)))
    };
    let action = match op.as_ref() {
        "c" | "r" => RowAction::Insert(new(rows)?),
        "u" => RowAction::Update(old(rows)?, new(rows)?),
        "d" => RowAction::Delete(old(rows)?),
        "t" => route.check_truncate().map(|()| RowAction::Truncate)?,
        op => return Err(bad_input!("expected the op c, r, u, d or t, found {}", Quoted(op))),
    };
    rows.push(route.source, action);
    // All of a snapshot has one place.
    if op != "r" {
        rows.set_origin(origin(&place), false);
    }
    Ok(true)
}

/// Whether it is a heartbeat, or the begin or the end of a transaction.
fn is_marker(routes: &Routes, event: &Object) -> bool {
    let is_boundary = |status: Json| status.is_string() && (status.is("BEGIN") || status.is("END"));
    let fields = ["status", "id", "ts_ms", "event_count", "data_collections"];
    (event.len() == 1 && event.has("ts_ms"))
        || (event.get("status").is_some_and(is_boundary)
            && event.get("id").is_some_and(Json::is_string)
            && routes.is_marker(event, &fields))
}

/// PostgreSQL's `lsn` goes back where transactions overlap. `sequence` has the last commit's before it, and doesn't.
fn origin(place: &Object) -> Origin {
    let hash = |id: Json| foldhash::quality::FixedState::default().hash_one(id.written()) | 1;
    let lsn = place.get("lsn").and_then(|lsn| lsn.written().parse::<u64>().ok());
    let last_commit = || {
        let first = place.get("sequence")?.written().split(',').next()?;
        first.trim_matches(|c: char| !c.is_ascii_digit()).parse::<u64>().ok()
    };
    Origin {
        transaction: place.get("txId").map_or(0, hash),
        place: lsn.map_or(0, |lsn| u128::from(last_commit().unwrap_or(0)) << 64 | u128::from(lsn)),
    }
}

fn fields(row: Json, schema: &Schema, spelling: &Spelling, rows: &mut FeedRows) -> Result<()> {
    for (name, value) in row.fields()? {
        let name = name.text()?;
        let declared = schema.binary_search_by(|(own, _)| own.cmp(&name)).ok().map(|at| schema[at].1);
        let respelled = || spelling.debezium(&name, value, declared);
        let cell = field(value, declared, respelled).map_err(|error| error.at(Quoted(&name)))?;
        rows.field(&name, &cell);
    }
    Ok(())
}

#[inline]
fn field(
    value: Json<'_>,
    declared: Option<Declared>,
    respelled: impl FnOnce() -> Result<Option<String>>,
) -> Result<Cell<Cow<'_, str>>> {
    let item = |item: Json| number(item, declared).ok()?.or_else(|| item.text().ok()?.parse().ok());
    Ok(if value.is_null() {
        Cell::Null
    } else if is_placeholder(value, item) {
        Cell::Unavailable
    } else if let Some(number) = number(value, declared)? {
        Cell::Text(number.to_string().into())
    } else {
        respelled()?.map_or_else(|| cell(value), |text| Ok(Cell::Text(text.into())))?
    })
}

/// The value, if it is a decimal in base64.
#[inline]
fn number(value: Json, declared: Option<Declared>) -> Result<Option<Number>> {
    match declared {
        Some(Declared::Decimal(scale)) if value.is_string() => decimal(value, scale).map(Some),
        // A decimal without a fixed scale carries its own.
        _ if value.is_object() => {
            let parts = value.object()?;
            let own = parts.get("scale").zip(parts.get("value")).filter(|_| parts.len() == 2);
            Ok(own.and_then(|(scale, digits)| decimal(digits, read_scale(scale).ok()?).ok()))
        }
        _ => Ok(None),
    }
}

/// Of two columns with one name, the later counts. An array of decimals is noted as its items are.
fn read_schema<'a>(schema: Json<'a>, declared: &mut Schema<'a>) -> Result<()> {
    for part in schema.object()?.optional("fields", Json::items)?.unwrap_or_default() {
        let part = part.object()?;
        if !matches!(part.optional("field", Json::word)?.as_deref(), Some("before" | "after")) {
            continue;
        }
        for column in part.optional("fields", Json::items)?.unwrap_or_default() {
            let column = column.object()?;
            let items = column.optional("items", Json::object)?;
            let ty = items.as_ref().unwrap_or(&column);
            let meaning = match ty.optional("name", Json::word)?.or(ty.optional("type", Json::word)?) {
                Some(name) if name == "org.apache.kafka.connect.data.Decimal" => Some(Declared::Decimal(
                    ty.read("parameters", |it| it.object()?.read("scale", read_scale))?,
                )),
                name => name.filter(|_| items.is_none()).and_then(|name| Declared::named(&name)),
            };
            if let Some(meaning) = meaning {
                declared.push((column.read("field", Json::word)?, meaning));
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
fn decimal(digits: Json, scale: i32) -> Result<Number> {
    // More than enough for the longest number that can be read.
    const MOST_BYTES: usize = 1 << 13;
    let word = digits.word()?;
    let bytes =
        BASE64_STANDARD.decode(word.as_bytes()).ok().filter(|bytes| (1..=MOST_BYTES).contains(&bytes.len()));
    let bytes = bytes.ok_or_else(|| bad_input!("expected a decimal in base64, found {}", Quoted(&word)))?;
    format!("{}e{}", IBig::from_be_bytes(&bytes), -i64::from(scale)).parse()
}
