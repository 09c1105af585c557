//! Parquet's logical types, and their values as PostgreSQL's `COPY` would write them.

use crate::Value;
use crate::types::spelt_bytes;
use crate::types::time::DAY;
use dashu_int::IBig;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::schema::types::ColumnDescriptor;
use std::fmt::Write;

/// The most digits of a `numeric(p, s)`.
const MOST_DIGITS: i32 = 1000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A boolean, an int or a float that means what it says, with its type in SQL.
    Plain(&'static str),
    Unsigned32,
    Unsigned64,
    Half,
    Decimal {
        precision: i32,
        scale: i32,
    },
    Date,
    /// These with the nanoseconds of their unit.
    Time(i64),
    Timestamp(i64),
    Timestamptz(i64),
    Interval,
    Text,
    Json,
    Uuid,
    Bytes,
    /// Bytes that are wanted as a text.
    Unmarked,
}

impl Kind {
    /// Older writers give only a converted type.
    pub fn of(column: &ColumnDescriptor) -> Self {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type(), column.physical_type()) {
            (Some(LogicalType::Timestamp(it)), ..) if it.is_adjusted_to_u_t_c => {
                Self::Timestamptz(nanos(&it.unit))
            }
            (Some(LogicalType::Timestamp(it)), ..) => Self::Timestamp(nanos(&it.unit)),
            (Some(LogicalType::Time(it)), ..) => Self::Time(nanos(&it.unit)),
            (Some(LogicalType::Uuid), ..) => Self::Uuid,
            (Some(LogicalType::Float16), ..) => Self::Half,
            (_, ConvertedType::UTF8 | ConvertedType::ENUM, _) => Self::Text,
            (_, ConvertedType::JSON, _) => Self::Json,
            (_, ConvertedType::DECIMAL, _) => {
                Self::Decimal { precision: column.type_precision(), scale: column.type_scale() }
            }
            (_, ConvertedType::DATE, _) => Self::Date,
            (_, ConvertedType::TIME_MILLIS, _) => Self::Time(1_000_000),
            (_, ConvertedType::TIME_MICROS, _) => Self::Time(1000),
            (_, ConvertedType::TIMESTAMP_MILLIS, _) => Self::Timestamptz(1_000_000),
            (_, ConvertedType::TIMESTAMP_MICROS, _) => Self::Timestamptz(1000),
            (_, ConvertedType::INTERVAL, _) => Self::Interval,
            (_, ConvertedType::UINT_32, _) => Self::Unsigned32,
            (_, ConvertedType::UINT_64, _) => Self::Unsigned64,
            (.., Physical::BOOLEAN) => Self::Plain("boolean"),
            (.., Physical::INT32) => Self::Plain("integer"),
            (.., Physical::INT64) => Self::Plain("bigint"),
            (.., Physical::INT96) => Self::Timestamp(1000),
            (.., Physical::FLOAT) => Self::Plain("real"),
            (.., Physical::DOUBLE) => Self::Plain("double precision"),
            (.., Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) => Self::Bytes,
        }
    }

    pub fn sql(self) -> String {
        String::from(match self {
            Self::Decimal { precision: precision @ 1..=MOST_DIGITS, scale } => {
                return format!("numeric({precision}, {scale})");
            }
            Self::Plain(name) => name,
            Self::Unsigned32 => "bigint",
            Self::Unsigned64 | Self::Decimal { .. } => "numeric",
            Self::Half => "real",
            Self::Date => "date",
            Self::Time(_) => "time",
            Self::Timestamp(_) => "timestamp",
            Self::Timestamptz(_) => "timestamptz",
            Self::Interval => "interval",
            Self::Text | Self::Unmarked => "text",
            Self::Json => "jsonb",
            Self::Uuid => "uuid",
            Self::Bytes => "bytea",
        })
    }

    /// A written value as an item of an array.
    pub fn as_json(self, value: String) -> String {
        let is_bare = matches!(
            self,
            Self::Plain(_)
                | Self::Unsigned32
                | Self::Unsigned64
                | Self::Half
                | Self::Decimal { .. }
                | Self::Json
        );
        let is_endless = ["NaN", "inf", "-inf"].contains(&value.as_str());
        if is_bare && !is_endless { value } else { serde_json::Value::from(value).to_string() }
    }

    /// Each of these gives `None` for a value that its type can't have.
    #[inline]
    pub fn write_int32(self, int: i32, out: &mut String) -> Option<()> {
        let int = match self {
            Self::Unsigned32 => int.cast_unsigned().into(),
            // So DuckDB writes an infinite date.
            Self::Date if int.unsigned_abs() == i32::MAX as u32 => i64::from(int.signum()) * i64::MAX,
            _ => int.into(),
        };
        self.write_int(int, out)
    }

    #[inline]
    pub fn write_int(self, int: i64, out: &mut String) -> Option<()> {
        let micros = |nanos: i64| match int.unsigned_abs() == i64::MAX as u64 {
            true => Some(int),
            false => i64::try_from((i128::from(int) * i128::from(nanos) + 500).div_euclid(1000)).ok(),
        };
        let moment = |nanos| Some(Value::Timestamp(micros(nanos)?).to_string().replacen('T', " ", 1));
        match self {
            Self::Unsigned64 => out.push_str(itoa::Buffer::new().format(int.cast_unsigned())),
            Self::Decimal { scale, .. } => write_decimal(itoa::Buffer::new().format(int), scale, out)?,
            Self::Date => write!(out, "{}", Value::Date(int)).ok()?,
            Self::Time(nanos) => {
                write!(out, "{}", Value::Time(micros(nanos).filter(|it| (0..=DAY).contains(it))?)).ok()?
            }
            Self::Timestamp(nanos) => out.push_str(&moment(nanos)?),
            Self::Timestamptz(nanos) => {
                let instant = Value::Timestamptz(micros(nanos)?).to_string();
                out.push_str(&instant.replacen('T', " ", 1).replacen('Z', "+00", 1));
            }
            _ => out.push_str(itoa::Buffer::new().format(int)),
        }
        Some(())
    }

    #[inline]
    pub fn write_bytes(self, bytes: &[u8], out: &mut String) -> Option<()> {
        match self {
            Self::Text | Self::Json => out.push_str(str::from_utf8(bytes).ok()?),
            Self::Unmarked
                if let Ok(text) = str::from_utf8(bytes)
                    && !text.contains('\0') =>
            {
                out.push_str(text)
            }
            Self::Decimal { scale, .. } if bytes.len() <= MOST_DIGITS as usize => {
                write_decimal(&IBig::from_be_bytes(bytes).to_string(), scale, out)?;
            }
            Self::Decimal { .. } => return None,
            Self::Uuid => {
                let digits = format!("{:032x}", u128::from_be_bytes(bytes.try_into().ok()?));
                out.push_str(&[0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &digits[group]).join("-"));
            }
            Self::Half => write!(out, "{}", half(u16::from_le_bytes(bytes.try_into().ok()?))).ok()?,
            Self::Interval => {
                let [months, days, millis] =
                    <[_; 3]>::try_from(bytes.as_chunks().0).ok()?.map(u32::from_le_bytes);
                let (months, days) = (months.try_into().ok()?, days.try_into().ok()?);
                write!(out, "{}", Value::Interval { months, days, micros: i64::from(millis) * 1000 }).ok()?;
            }
            _ => out.push_str(&spelt_bytes(bytes)),
        }
        Some(())
    }
}

/// `units` of `10^-scale`, with all the places of the scale.
fn write_decimal(units: &str, scale: i32, out: &mut String) -> Option<()> {
    let places = usize::try_from(scale).ok().filter(|_| scale <= MOST_DIGITS)?;
    let (sign, digits) = units.split_at(usize::from(units.starts_with('-')));
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    let (whole, point) = (if whole.is_empty() { "0" } else { whole }, if places > 0 { "." } else { "" });
    write!(out, "{sign}{whole}{point}{fraction:0>places$}").ok()
}

/// IEEE 754's binary16.
fn half(bits: u16) -> f32 {
    let (exponent, fraction) = (i32::from(bits >> 10 & 0x1f), f32::from(bits & 0x3ff));
    let magnitude = match exponent {
        0 => fraction * 2_f32.powi(-24),
        0x1f if fraction == 0.0 => f32::INFINITY,
        0x1f => f32::NAN,
        _ => (1024.0 + fraction) * 2_f32.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}
