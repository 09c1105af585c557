//! Keys, values and their types. Everything else builds on these.

mod bytes;
mod datum;
mod digits;
mod domain;
mod float;
mod function;
mod json;
mod key;
mod number;
mod order;
mod polynomial;
pub(crate) mod scalar;
mod semiring;
mod tally;
pub(crate) mod time;

use std::fmt;
use std::sync::Arc;

pub(crate) use bytes::spelt as spelt_bytes;
pub(crate) use datum::{Datum, Other};
pub(crate) use digits::{write_digits, write_signed};
pub(crate) use domain::{Domain, Modifier};
pub(crate) use function::{Comparison, Extreme, Function};
pub use key::Key;
pub(crate) use key::{KeyKind, Keys};
pub use number::Number;
pub(crate) use number::Toward;
pub(crate) use polynomial::Products;
pub use polynomial::{Enumerator, Polynomial};
pub(crate) use scalar::{Scalar, Site};
pub(crate) use semiring::CustomType;
pub use semiring::{Custom, Semiring};
pub(crate) use tally::Tally;
pub(crate) use time::{Zone, read_iso_date};

/// Why a text is no value, or why a routine has none.
pub(crate) type Cause = &'static str;

/// What a weight is set to, or what a query's row holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// The value of a condition, or a `boolean`.
    Bool(bool),
    /// An integer of any size.
    Int(Number),
    /// An exact number with a finite decimal expansion.
    Decimal(Number),
    /// An exact fraction.
    Rational(Number),
    /// A double, never negative zero. Only SQL's `double precision` may be NaN or infinite.
    Float(f64),
    /// A residue of a `mod(m)` type.
    Mod(u64),
    /// A set of up to 64 flags.
    Bits(u64),
    /// A text, or the token of a provenance weight.
    Text(Arc<str>),
    /// One term of a provenance value: its tokens, sorted.
    Term(Vec<Arc<str>>),
    /// A value of a registered [`Semiring`].
    Custom(Custom),
    /// What a provenance weight is set to, if that is more than a token.
    Polynomial(Polynomial),
    /// A `real`.
    Real(f32),
    /// Days since 1970-01-01. Here and in timestamps, `i64::MAX` is `infinity` and its negative is `-infinity`.
    Date(i64),
    /// Microseconds since midnight.
    Time(i64),
    /// What a clock shows, in microseconds since it showed 1970-01-01.
    Timestamp(i64),
    /// An instant, in microseconds since 1970-01-01 UTC.
    Timestamptz(i64),
    /// A span of time, in parts that don't convert into each other.
    Interval {
        /// Twelve for each year.
        months: i32,
        /// Each of which may have 23, 24 or 25 hours.
        days: i32,
        /// The hours, minutes and seconds, in microseconds.
        micros: i64,
    },
    /// The text of a `jsonb`.
    Json(Arc<str>),
    /// Several values, any of which may be none. No `.flow` query gives one.
    #[doc(hidden)]
    Row(Arc<[Option<Value>]>),
}

/// The type of a weight or an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Bool,
    Int,
    Decimal,
    Rational,
    Float,
    Mod(u64),
    Bits,
    Provenance,
    Text,
    Custom(CustomType),
    Boolean,
    Real,
    Double,
    Date,
    Time,
    Timestamp,
    Timestamptz,
    Interval,
    Uuid,
    Bytea,
    Json,
    /// Its name, and its labels.
    Enum(Arc<(String, Vec<String>)>),
    /// Of a query's result only. Its body rounds each field that is a float.
    Row(Arc<[Type]>),
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self::Int(number.into())
    }
}

impl From<i32> for Value {
    fn from(number: i32) -> Self {
        Self::Int(number.into())
    }
}

/// Takes the narrowest of int, decimal and rational.
impl From<Number> for Value {
    fn from(number: Number) -> Self {
        if number.is_integer() {
            Self::Int(number)
        } else if number.is_decimal() {
            Self::Decimal(number)
        } else {
            Self::Rational(number)
        }
    }
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        // Adding zero turns negative zero into zero.
        Self::Float(number + 0.0)
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Bool(truth)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<Key> for Value {
    fn from(key: Key) -> Self {
        match key {
            Key::Int(number) => number.into(),
            Key::Text(text) => Self::Text(text),
        }
    }
}

impl From<Custom> for Value {
    fn from(value: Custom) -> Self {
        Self::Custom(value)
    }
}

impl From<Polynomial> for Value {
    fn from(value: Polynomial) -> Self {
        Self::Polynomial(value)
    }
}

/// A rational is `3/4`, a text has no quotes, and a term is its tokens joined by `*`.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(truth) => truth.fmt(out),
            Self::Int(number) | Self::Decimal(number) => number.fmt(out),
            Self::Rational(number) => out.pad(&number.as_fraction().to_string()),
            Self::Float(number) => fmt::Debug::fmt(number, out),
            Self::Mod(number) | Self::Bits(number) => number.fmt(out),
            Self::Text(text) => text.fmt(out),
            Self::Term(tokens) if tokens.is_empty() => out.pad("1"),
            Self::Term(tokens) => out.pad(&tokens.join(" * ")),
            Self::Custom(value) => value.fmt(out),
            Self::Polynomial(value) => value.fmt(out),
            Self::Row(fields) => {
                let field = |field: &Option<Self>| field.as_ref().map_or("none".into(), Self::to_string);
                out.pad(&format!("({})", fields.iter().map(field).collect::<Vec<_>>().join(", ")))
            }
            _ => out.pad(&self.typed().map(|(domain, datum)| domain.text(&datum)).ok_or(fmt::Error)?),
        }
    }
}

impl From<KeyKind> for Type {
    fn from(kind: KeyKind) -> Self {
        match kind {
            KeyKind::Int => Self::Int,
            KeyKind::Text => Self::Text,
        }
    }
}

/// As a pipeline spells it.
impl Type {
    /// Whether its values are points in history.
    pub fn is_moment(&self) -> bool {
        matches!(self, Self::Date | Self::Timestamp | Self::Timestamptz)
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Bool => "condition",
            Self::Int => "int",
            Self::Decimal => "decimal",
            Self::Rational => "rational",
            Self::Float => "float",
            Self::Mod(modulus) => return write!(out, "mod({modulus})"),
            Self::Bits => "bits",
            Self::Provenance => "provenance",
            Self::Text => "text",
            Self::Custom(custom) => custom.name(),
            Self::Boolean => "boolean",
            Self::Real => "real",
            Self::Double => "double precision",
            Self::Date => "date",
            Self::Time => "time",
            Self::Timestamp => "timestamp",
            Self::Timestamptz => "timestamptz",
            Self::Interval => "interval",
            Self::Uuid => "uuid",
            Self::Bytea => "bytea",
            Self::Json => "jsonb",
            Self::Enum(declared) => &declared.0,
            Self::Row(_) => "row",
        })
    }
}
