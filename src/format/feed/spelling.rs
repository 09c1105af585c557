//! The values that a feed spells in a way of its own, put as PostgreSQL's `COPY` writes them. So a file and a feed
//! give the same key and value, whether the pipeline reads the column by its type or as a text.

use crate::error::{Quoted, bad_input};
use crate::format::json::Json;
use crate::lang::flow::{SourceColumn, same_name};
use crate::plan::catalog::SourceId;
use crate::types::time::DAY;
use crate::types::{Type, spelt_bytes};
use crate::{Pipeline, Result, Value};
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE, Engine as _};

/// What Debezium sends for an infinite timestamp, in any unit.
const ENDLESS: [(i64, &str); 2] =
    [(9_223_372_036_825_200_000, "infinity"), (-9_223_372_036_832_400_000, "-infinity")];
/// In milliseconds from 1970, the moments from 1980 to 2262 and their like before 1960. A count that is among them in
/// one unit is far outside them in the others.
const USUAL_MOMENTS: std::ops::Range<u64> = 315_532_800_000..9_214_646_400_000;

/// The types that one source wants of its table's columns.
pub(super) struct Spelling {
    /// By the name that each is looked for under.
    columns: Vec<(String, Type)>,
    /// Whether any is of a type that needs care even where the feed doesn't name its own.
    is_typed: bool,
    /// Whether some column of a time may be found by its place, under any name.
    has_placed_time: bool,
}

/// What an event's schema says of a column, where that bears on its spelling.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Declared {
    /// With its number of places.
    Decimal(i32),
    Bytes,
    String,
    Days,
    /// Each with the nanoseconds of its unit.
    Time(i64),
    Timestamp(i64),
    /// A text in ISO's form.
    Instant,
}

impl Declared {
    /// From the name of a field's type, or else that type.
    pub fn named(name: &str) -> Option<Self> {
        let time =
            name.strip_prefix("io.debezium.time.").or(name.strip_prefix("org.apache.kafka.connect.data."));
        Some(match (time, name) {
            (Some("Date"), _) => Self::Days,
            (Some("Time"), _) => Self::Time(1_000_000),
            (Some("MicroTime"), _) => Self::Time(1000),
            (Some("NanoTime"), _) => Self::Time(1),
            (Some("Timestamp"), _) => Self::Timestamp(1_000_000),
            (Some("MicroTimestamp"), _) => Self::Timestamp(1000),
            (Some("NanoTimestamp"), _) => Self::Timestamp(1),
            (Some("ZonedTimestamp"), _) => Self::Instant,
            (_, "bytes") => Self::Bytes,
            (_, "string") => Self::String,
            _ => return None,
        })
    }
}

impl Spelling {
    pub fn new(pipeline: &Pipeline, id: SourceId) -> Self {
        let source = &pipeline.catalog()[id];
        let (mut columns, mut has_placed_time) = (Vec::new(), false);
        let mut add = |given: Option<&SourceColumn>, own: &str, column: usize| {
            let (ty, name) = (&source.columns[column].ty, given.and_then(named));
            has_placed_time |= name.is_none() && is_time(ty);
            columns.push((name.unwrap_or(own).to_owned(), ty.clone()));
        };
        if let Some(program) = pipeline.flow().filter(|_| source.stored.is_none()) {
            for binding in &source.bindings {
                let fact = &program.facts[binding.fact.0];
                let names = fact.columns.iter().map(|column| &column.name).chain([&fact.name]);
                for (place, (own, &column)) in names.zip(binding.key.iter().chain(&binding.value)).enumerate()
                {
                    add(fact.from.as_ref().map(|from| &from[place]), own, column);
                }
            }
            program.sources[id.0]
                .key
                .iter()
                .zip(&source.key)
                .for_each(|(given, &at)| add(Some(given), "", at));
        } else {
            columns.extend(source.columns.iter().map(|column| (column.name.clone(), column.ty.clone())));
        }
        let is_typed =
            columns.iter().any(|(_, ty)| is_time(ty) || matches!(ty, Type::Bytea | Type::Interval));
        Self { columns, is_typed, has_placed_time }
    }

    /// `declared` is the type that the feed gives the column. wal2json leaves the `\x` off bytes.
    #[inline]
    pub fn wal2json(&self, column: &str, text: &str, declared: Option<Json>) -> Option<String> {
        let is = |name| declared.is_some_and(|ty| ty.is(name));
        if is("bytea") || (self.is_typed && self.of(column) == Some(&Type::Bytea)) {
            return (!text.starts_with('\\')).then(|| format!("\\x{text}"));
        }
        // Other locales have other marks, and are refused as no number.
        let is_dollars =
            || text.trim_start_matches('-').starts_with('$') && text.bytes().rev().nth(2) == Some(b'.');
        (is("money") && self.of(column)? != &Type::Text && is_dollars()).then(|| text.replace(['$', ','], ""))
    }

    #[inline]
    pub fn debezium(&self, column: &str, value: Json, declared: Option<Declared>) -> Result<Option<String>> {
        if !self.is_typed && matches!(declared, None | Some(Declared::String)) {
            return Ok(None);
        }
        let count = || value.written().parse::<i64>().ok();
        Ok(match (self.of(column), declared) {
            (Some(Type::Bytea), _) | (Some(Type::Text), Some(Declared::Bytes)) if value.is_string() => {
                Some(bytes(&value.text()?, declared)?)
            }
            (None, Some(Declared::Bytes)) => bytes(&value.text()?, declared).ok(),
            (Some(Type::Interval), _) if count().is_some() => {
                return Err(bad_input!(
                    "an interval as a number has lost its months; set interval.handling.mode=string in Debezium"
                ));
            }
            (Some(Type::Text), Some(Declared::Instant)) => {
                value.text()?.strip_suffix('Z').map(|moment| format!("{}+00", moment.replacen('T', " ", 1)))
            }
            (Some(ty), _)
                if is_time(ty)
                    && let Some(count) = count() =>
            {
                Some(time(ty, count, declared.map_or_else(|| unit_of(ty, count), Ok)?)?)
            }
            (Some(Type::Text), Some(declared)) => {
                count().and_then(|count| time(&Type::Text, count, declared).ok())
            }
            (None, Some(declared)) if self.has_placed_time => {
                count().and_then(|count| time(&Type::Text, count, declared).ok())
            }
            _ => None,
        })
    }

    #[inline]
    pub fn of(&self, column: &str) -> Option<&Type> {
        let exact = self.columns.iter().find(|(name, _)| name == column);
        exact.or_else(|| self.columns.iter().find(|(name, _)| same_name(name, column))).map(|(_, ty)| ty)
    }
}

fn named(column: &SourceColumn) -> Option<&str> {
    if let SourceColumn::Named(name) = column { Some(name) } else { None }
}

fn is_time(ty: &Type) -> bool {
    matches!(ty, Type::Date | Type::Time | Type::Timestamp | Type::Timestamptz)
}

/// From any `binary.handling.mode`. A short text may be both hexadecimal and base64, which is the default.
fn bytes(text: &str, declared: Option<Declared>) -> Result<String> {
    const SURELY_HEXADECIMAL: usize = 16;
    let is_hexadecimal = declared != Some(Declared::Bytes)
        && text.len().is_multiple_of(2)
        && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'));
    match BASE64_STANDARD.decode(text).or_else(|_| BASE64_URL_SAFE.decode(text)) {
        _ if text.starts_with("\\x") => Ok(text.into()),
        decoded if is_hexadecimal && (decoded.is_err() || !(1..SURELY_HEXADECIMAL).contains(&text.len())) => {
            Ok(format!("\\x{text}"))
        }
        Ok(bytes) if !is_hexadecimal || declared != Some(Declared::String) => Ok(spelt_bytes(&bytes)),
        _ => Err(bad_input!(
            "expected bytes, found {}; set binary.handling.mode=bytes in Debezium",
            Quoted(text)
        )),
    }
}

/// The unit of a count that comes without its schema, if only one makes sense.
fn unit_of(ty: &Type, count: i64) -> Result<Declared> {
    let is_usual = |unit: &i64| USUAL_MOMENTS.contains(&(count / (1_000_000 / unit)).unsigned_abs());
    let is_plain = count == 0 || ENDLESS.iter().any(|(own, _)| *own == count);
    match ty {
        Type::Date => Some(Declared::Days),
        Type::Time => (count == 0 || (DAY / 1000 < count && count <= DAY)).then_some(Declared::Time(1000)),
        _ => {
            [1_000_000, 1000, 1].into_iter().find(|unit| is_plain || is_usual(unit)).map(Declared::Timestamp)
        }
    }
    .ok_or_else(|| unknown_unit(count))
}

/// A number of days, or of parts of a second, since 1970 or since midnight.
fn time(ty: &Type, count: i64, declared: Declared) -> Result<String> {
    if let Some((_, endless)) = ENDLESS.iter().find(|(own, _)| *own == count) {
        return Ok((*endless).into());
    }
    let micros =
        |nanos: i64| i64::try_from((i128::from(count) * i128::from(nanos) + 500).div_euclid(1000)).ok();
    // A `date` ends in the year 5,874,897, and a `timestamp` in 294,276.
    let value = match declared {
        Declared::Days => i32::try_from(count).ok().map(|_| Value::Date(count)),
        Declared::Time(nanos) => micros(nanos).filter(|micros| (0..=DAY).contains(micros)).map(Value::Time),
        Declared::Timestamp(nanos) if *ty == Type::Timestamptz => micros(nanos).map(Value::Timestamptz),
        Declared::Timestamp(nanos) => micros(nanos).map(Value::Timestamp),
        _ => return Err(unknown_unit(count)),
    };
    let mut text = String::new();
    value
        .and_then(|value| std::fmt::write(&mut text, format_args!("{value}")).ok())
        .ok_or_else(|| bad_input!("{count} is out of range for a {ty}"))?;
    Ok(text.replacen('T', " ", 1))
}

fn unknown_unit(count: i64) -> crate::Error {
    bad_input!("the unit of {count} is unknown; have Debezium keep the schema in each event")
}
