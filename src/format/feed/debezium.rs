//! Debezium's change events, bare or under `payload` beside their schema.

use super::{Cell, Fields, RowAction, RowChange, source_of};
use crate::error::{Quoted, bad_input};
use crate::format::json::{Json, Object};
use crate::lang::flow::Program;
use crate::{Number, Result};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use dashu_int::IBig;
use foldhash::HashMap;

/// What stands for a large value that an update left alone, as text, as base64 and as an array.
const UNAVAILABLE: [&str; 3] = [
    "__debezium_unavailable_value",
    "X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ==",
    r#"["__debezium_unavailable_value"]"#,
];

/// The event's change, if it has one for us, or `None` if the object isn't Debezium's.
pub(super) fn parse(program: &Program, object: &Object) -> Result<Option<Vec<RowChange>>> {
    if !object.has("payload") || object.has("op") {
        return event(program, object, None);
    }
    match object.optional("payload", Json::object)? {
        Some(payload) => event(program, &payload, object.get("schema")),
        None => Ok(Some(Vec::new())),
    }
}

fn event(program: &Program, event: &Object, schema: Option<Json>) -> Result<Option<Vec<RowChange>>> {
    let Some(op) = event.optional("op", Json::word)? else {
        let is_heartbeat = event.0.len() == 1 && event.has("ts_ms");
        let is_boundary = event.has("status") && event.has("id");
        return Ok(
            (is_heartbeat || is_boundary || event.has("ddl") || event.has("tableChanges")).then(Vec::new)
        );
    };
    if op == "m" {
        return Ok(Some(Vec::new()));
    }
    let table = event.read("source", |source| source.object()?.read("table", Json::word))?;
    let Some(table) = source_of(program, &table) else { return Ok(Some(Vec::new())) };
    let scales =
        schema.map(decimal_scales).transpose().map_err(|error| error.at("\"schema\""))?.unwrap_or_default();
    let old = || event.optional("before", |row| fields(row, &scales)).map(Option::unwrap_or_default);
    let new = || event.read("after", |row| fields(row, &scales));
    let action = match op.as_ref() {
        "c" | "r" => RowAction::Insert(new()?),
        "u" => RowAction::Update { old: old()?, new: new()? },
        "d" => RowAction::Delete(old()?),
        "t" => RowAction::Truncate,
        op => return Err(bad_input!("expected the op c, r, u, d or t, found {}", Quoted(op))),
    };
    Ok(Some(vec![RowChange { table, action }]))
}

fn fields(row: Json, scales: &HashMap<String, i32>) -> Result<Fields> {
    let cell = |name: &str, value: Json| {
        if value.is_object() {
            // A decimal without a fixed scale carries its own.
            let parts = value.object()?;
            if let (2, Some(scale), Some(digits)) = (parts.0.len(), parts.get("scale"), parts.get("value"))
                && let Ok(decimal) = read_scale(scale).and_then(|scale| decimal(digits, scale))
            {
                return Ok(decimal);
            }
        }
        match scales.get(name) {
            _ if UNAVAILABLE.contains(&value.text()?.as_ref()) => Ok(Cell::Unavailable),
            Some(scale) if value.is_string() => decimal(value, *scale),
            _ => Cell::new(value),
        }
    };
    let field = |(name, value): (std::borrow::Cow<str>, Json)| {
        let cell = cell(&name, value).map_err(|error| error.at(Quoted(&name)))?;
        Ok((name.into_owned(), cell))
    };
    row.object()?.0.into_iter().map(field).collect()
}

/// The columns that the schema calls decimals, each with its number of places.
fn decimal_scales(schema: Json) -> Result<HashMap<String, i32>> {
    let mut scales = HashMap::default();
    for part in schema.object()?.optional("fields", Json::items)?.unwrap_or_default() {
        let part = part.object()?;
        if !matches!(part.optional("field", Json::word)?.as_deref(), Some("before" | "after")) {
            continue;
        }
        for column in part.optional("fields", Json::items)?.unwrap_or_default() {
            let column = column.object()?;
            if column.optional("name", Json::word)?.as_deref()
                == Some("org.apache.kafka.connect.data.Decimal")
            {
                let scale =
                    column.read("parameters", |parameters| parameters.object()?.read("scale", read_scale))?;
                scales.insert(column.read("field", Json::word)?.into_owned(), scale);
            }
        }
    }
    Ok(scales)
}

fn read_scale(scale: Json) -> Result<i32> {
    let word = scale.word()?;
    word.parse().map_err(|_| bad_input!("expected a number of places, found {}", Quoted(&word)))
}

/// Base64 of a big-endian two's complement integer, which counts units of `10^-scale`.
fn decimal(digits: Json, scale: i32) -> Result<Cell> {
    // More than enough for the longest number that can be read.
    const MOST_BYTES: usize = 1 << 13;
    let word = digits.word()?;
    let bytes =
        BASE64_STANDARD.decode(word.as_bytes()).ok().filter(|bytes| (1..=MOST_BYTES).contains(&bytes.len()));
    let bytes = bytes.ok_or_else(|| bad_input!("expected a decimal in base64, found {}", Quoted(&word)))?;
    let number: Number = format!("{}e{}", IBig::from_be_bytes(&bytes), -i64::from(scale)).parse()?;
    Ok(Cell::Text(number.to_string()))
}
