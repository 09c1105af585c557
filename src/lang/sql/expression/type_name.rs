//! The names of types, and casts to them.

use super::fold::{self, typed};
use super::place::At;
use crate::lang::diagnostic::{Checked, Span, suggest};
use crate::lang::sql::algebra::{Expr, Typed};
use crate::lang::sql::{Context, context};
use crate::types::scalar::Coercion;
use crate::types::time::{Interval, Unit};
use crate::types::{Datum, Domain, Modifier, Type};
use sqlparser::ast::{self, CharacterLength, DataType, ExactNumberInfo, TimezoneInfo};

const NAMES: &str = "smallint integer bigint decimal numeric real boolean text varchar char uuid bytea jsonb date time \
    timestamp timestamptz interval";
const MOST_LENGTH: u64 = 10 << 20;

/// The type that a name stands for.
pub(in crate::lang::sql) fn domain(context: &Context, name: &DataType, span: &Span) -> Checked<Domain> {
    named(At::bytes(context, span), name)
}

/// The type of PostgreSQL's own name for it, which is also a function that casts.
pub(super) fn of_word(word: &str) -> Option<Domain> {
    let (ty, modifier) = match word {
        "int2" => (Type::Int, Modifier::Bits(16)),
        "int4" => (Type::Int, Modifier::Bits(32)),
        "int8" => (Type::Int, Modifier::Bits(64)),
        "bpchar" => (Type::Text, Modifier::Padded(0)),
        "float4" => (Type::Real, Modifier::None),
        "float8" => (Type::Double, Modifier::None),
        "bool" => (Type::Boolean, Modifier::None),
        "numeric" => (Type::Decimal, Modifier::None),
        "text" | "varchar" | "name" => (Type::Text, Modifier::None),
        "date" => (Type::Date, Modifier::None),
        "timestamptz" => (Type::Timestamptz, Modifier::None),
        _ => return None,
    };
    Some(Domain { ty, modifier })
}

fn named(at: At, name: &DataType) -> Checked<Domain> {
    use DataType::*;
    let seconds = |places: &Option<u64>| {
        places.filter(|&places| places < 6).map_or(Modifier::None, |it| Modifier::Seconds(it as u8))
    };
    let length = |length: &CharacterLength| match length {
        CharacterLength::IntegerLength { length: length @ 1..=MOST_LENGTH, unit: None } => Ok(*length as u32),
        _ => Err(at.fault(format!("a length is from 1 to {MOST_LENGTH}"), "`text` has no limit")),
    };
    let (ty, modifier) = match name {
        SmallInt(None) | Int2(None) => (Type::Int, Modifier::Bits(16)),
        Int(None) | Integer(None) | Int4(None) => (Type::Int, Modifier::Bits(32)),
        BigInt(None) | Int8(None) => (Type::Int, Modifier::Bits(64)),
        Numeric(digits) | Decimal(digits) | Dec(digits) => (Type::Decimal, digits_of(at, digits)?),
        Real | Float4 | Float(ExactNumberInfo::Precision(1..=24)) => (Type::Real, Modifier::None),
        DoublePrecision | Float8 | Double(ExactNumberInfo::None) => (Type::Double, Modifier::None),
        Float(ExactNumberInfo::None | ExactNumberInfo::Precision(25..=53)) => (Type::Double, Modifier::None),
        Bool | Boolean => (Type::Boolean, Modifier::None),
        Text => (Type::Text, Modifier::None),
        Varchar(most) | CharacterVarying(most) | CharVarying(most) => {
            (Type::Text, most.as_ref().map(length).transpose()?.map_or(Modifier::None, Modifier::Length))
        }
        Char(most) | Character(most) => (Type::Text, Modifier::Padded(most.as_ref().map_or(Ok(1), length)?)),
        Uuid => (Type::Uuid, Modifier::None),
        Bytea => (Type::Bytea, Modifier::None),
        JSON | JSONB => (Type::Json, Modifier::None),
        Date => (Type::Date, Modifier::None),
        Time(places, TimezoneInfo::None | TimezoneInfo::WithoutTimeZone) => (Type::Time, seconds(places)),
        Timestamp(places, TimezoneInfo::None | TimezoneInfo::WithoutTimeZone) => {
            (Type::Timestamp, seconds(places))
        }
        Timestamp(places, _) => (Type::Timestamptz, seconds(places)),
        Interval { fields: None, precision } => (Type::Interval, seconds(precision)),
        Custom(path, modifiers) if modifiers.is_empty() => {
            let word = path.0.last().and_then(|part| part.as_ident()).map(context::name).unwrap_or_default();
            return at.context.types.get(&word).cloned().or_else(|| of_word(&word)).ok_or_else(|| {
                let known = NAMES.split(' ').chain(at.context.types.keys().map(|name| &**name));
                at.fault(format!("no type `{word}` is built or declared"), suggest(&word, known, ""))
            });
        }
        _ => {
            return Err(at.unbuilt(
                &format!("the type {}", name.to_string().to_lowercase()),
                "docs/sql/functions.md lists those that are",
            ));
        }
    };
    Ok(Domain { ty, modifier })
}

fn digits_of(at: At, digits: &ExactNumberInfo) -> Checked<Modifier> {
    let (precision, scale) = match *digits {
        ExactNumberInfo::None => return Ok(Modifier::None),
        ExactNumberInfo::Precision(precision) => (precision, 0),
        ExactNumberInfo::PrecisionAndScale(precision, scale) => (precision, scale),
    };
    match (precision, scale) {
        (1..=1000, 0..=1000) => {
            Ok(Modifier::Digits { precision: Some(precision as u16), scale: scale as u16 })
        }
        _ => Err(at.fault(
            "a precision is from 1 to 1000, and a scale from 0 to 1000",
            "`numeric` alone has no limit",
        )),
    }
}

pub(super) fn cast(at: At, value: Typed, name: &DataType) -> Checked<Typed> {
    let domain = named(at, name)?;
    if domain == Type::Decimal.into() {
        return at
            .convert(value, &Type::Decimal, Coercion::Explicit)
            .map(|(expr, domain)| typed(expr, domain));
    }
    Ok(typed(at.cast(value, &domain, Coercion::Explicit)?, domain))
}

/// `interval '90' day`: a bare number has the last field's unit, and smaller parts are cut off.
pub(super) fn interval(at: At, value: Typed, interval: &ast::Interval) -> Checked<Typed> {
    let text =
        fold::constant(&value.expr).filter(|_| value.domain.is_none()).and_then(|it| it.text().cloned());
    let text = text
        .ok_or_else(|| at.fault("an interval is written as a quoted text", "write `n * interval '1 day'`"))?;
    let field = interval.last_field.as_ref().or(interval.leading_field.as_ref());
    let unit = field.map_or(Some(Unit::Second), |field| Unit::named(&field.to_string()));
    // `minute to second` would read `1:30` in a way of its own.
    let is_plain =
        interval.last_field.is_none() || interval.leading_field != Some(ast::DateTimeField::Minute);
    let unit = unit
        .filter(|_| is_plain)
        .ok_or_else(|| at.unbuilt("this form of an interval", "write `interval '1 minute 30 seconds'`"))?;
    let places =
        interval.fractional_seconds_precision.or(interval.leading_precision.filter(|_| unit == Unit::Second));
    let domain = Domain {
        ty: Type::Interval,
        modifier: Modifier::Seconds(places.map_or(6, |places| places.min(6) as u8)),
    };
    let read = Interval::read(&text, unit)
        .map(|read| read.truncated(unit).filter(|_| unit != Unit::Second).unwrap_or(read));
    let datum = read.and_then(|read| domain.fit(Datum::Number(read.number())));
    let refused = |cause| at.fault(Domain::from(Type::Interval).refusal(&text, cause).to_string(), "");
    Ok(typed(Expr::Constant(datum.map_err(refused)?), Type::Interval))
}
