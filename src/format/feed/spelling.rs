//! The values that a feed spells in a way of its own, put as a SQL table's column reads them.

use crate::error::{Quoted, bad_input};
use crate::format::json::Json;
use crate::plan::catalog::{Catalog, SourceId};
use crate::types::Type;
use crate::{Result, Value};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use smallvec::SmallVec;

const DAY: i64 = 86_400_000_000;
/// What Debezium sends for an infinite timestamp, in any unit.
const ENDLESS: [(i64, &str); 2] =
    [(9_223_372_036_825_200_000, "infinity"), (-9_223_372_036_832_400_000, "-infinity")];

/// The columns of one table that may need it.
pub(super) struct Spelling<'a>(SmallVec<[(&'a str, &'a Type); 8]>);

impl<'a> Spelling<'a> {
    #[inline]
    pub fn new(catalog: &'a Catalog, source: SourceId) -> Self {
        use Type::{Bytea, Date, Interval, Time, Timestamp, Timestamptz};
        let fields = catalog[source].stored.into_iter().flat_map(|stored| &catalog[stored].fields);
        let typed = fields.map(|field| (field.name.as_str(), &field.domain.ty));
        Self(
            typed
                .filter(|(_, ty)| matches!(ty, Bytea | Date | Interval | Time | Timestamp | Timestamptz))
                .collect(),
        )
    }

    #[inline]
    pub fn is_needed(&self) -> bool {
        !self.0.is_empty()
    }

    /// wal2json leaves the `\x` off.
    #[inline]
    pub fn wal2json(&self, column: &str, text: &str) -> Option<String> {
        (*self.of(column)? == Type::Bytea && !text.starts_with('\\')).then(|| format!("\\x{text}"))
    }

    /// `declared` is the name that the event's schema gives the column's type, or else that type.
    #[inline]
    pub fn debezium(&self, column: &str, value: Json, declared: Option<&str>) -> Result<Option<String>> {
        match self.of(column) {
            Some(Type::Bytea) if value.is_string() => bytes(&value.text()?, declared).map(Some),
            Some(ty) if let Ok(count) = value.written().parse() => time(ty, count, declared).map(Some),
            _ => Ok(None),
        }
    }

    #[inline]
    fn of(&self, column: &str) -> Option<&Type> {
        self.0.iter().find(|(name, _)| name.eq_ignore_ascii_case(column)).map(|(_, ty)| *ty)
    }
}

fn bytes(text: &str, declared: Option<&str>) -> Result<String> {
    let bytes =
        BASE64_STANDARD.decode(text).ok().filter(|_| declared != Some("string")).ok_or_else(|| {
            bad_input!("expected bytes, found {}; set binary.handling.mode=bytes in Debezium", Quoted(text))
        })?;
    Ok(["\\x".into()].into_iter().chain(bytes.iter().map(|byte| format!("{byte:02x}"))).collect())
}

/// A number of days, or of parts of a second, since 1970 or since midnight.
fn time(ty: &Type, count: i64, declared: Option<&str>) -> Result<String> {
    if let Some((_, endless)) = ENDLESS.iter().find(|(own, _)| *own == count) {
        return Ok((*endless).into());
    }
    let micros = match (declared.and_then(|name| name.rsplit('.').next()), ty) {
        (_, Type::Interval) => {
            return Err(bad_input!(
                "an interval as a number has lost its months; set interval.handling.mode=string in Debezium"
            ));
        }
        (Some("Date"), _) | (None | Some("int32"), Type::Date) => count.checked_mul(DAY),
        (Some("Time" | "Timestamp"), _) => count.checked_mul(1000),
        (Some("MicroTime" | "MicroTimestamp"), _) => Some(count),
        (Some("NanoTime" | "NanoTimestamp"), _) => {
            Some(count.div_euclid(1000) + i64::from(count.rem_euclid(1000) >= 500))
        }
        _ => {
            return Err(bad_input!(
                "the unit of {count} is unknown; have Debezium keep the schema in each event"
            ));
        }
    };
    let micros = micros.filter(|micros| *ty != Type::Time || (0..=DAY).contains(micros));
    let micros = micros.ok_or_else(|| bad_input!("{count} is out of range for a {ty}"))?;
    Ok(if *ty == Type::Time { Value::Time(micros) } else { Value::Timestamptz(micros) }.to_string())
}
