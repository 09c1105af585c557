//! Casts between domains. One that changes no datum has no routine, so that the planner sees through it.

use super::{Scalar, int, text, widens};
use crate::types::json::Json;
use crate::types::time::{self, DAY, Interval};
use crate::types::{Cause, Datum, Domain, Modifier, Number, Toward, Type, Zone, float};

/// How much a cast may do. Each allows all that those before it do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Coercion {
    Implicit,
    /// Into a column.
    Assignment,
    Explicit,
}

pub(crate) struct NoCast;

type Step = fn(&Datum, &Setting) -> Result<Datum, Cause>;

struct Setting {
    from: Domain,
    to: Domain,
    zone: Zone,
}

pub(crate) fn cast(from: &Domain, to: &Domain, how: Coercion, zone: &Zone) -> Result<Option<Scalar>, NoCast> {
    let (needed, step) = conversion(from, to).ok_or(NoCast)?;
    if needed > how {
        return Err(NoCast);
    }
    let is_within = is_within(from, to);
    if step.is_none() && is_within {
        return Ok(None);
    }
    let most = match to.modifier {
        Modifier::Length(most) | Modifier::Padded(most @ 1..) if how == Coercion::Explicit => {
            Some(most as usize)
        }
        _ => None,
    };
    let is_zoned = [from, to].iter().any(|domain| domain.ty == Type::Timestamptz);
    let verb = if most.is_some() { "cut" } else { "cast" };
    let name =
        format!("{verb}[{} to {}]{}", from.key(), to.key(), if is_zoned { zone.suffix() } else { "".into() });
    let setting = Setting { from: from.clone(), to: to.clone(), zone: zone.clone() };
    let code = move |operands: &[Datum]| {
        let mut datum = step.map_or_else(|| Ok(operands[0].clone()), |step| step(&operands[0], &setting))?;
        if let Some((end, _)) = most.and_then(|most| text(&datum).char_indices().nth(most)) {
            datum = text(&datum)[..end].into();
        }
        setting.to.fit(datum).map(Some).map_err(|_| "the value is too large for its type")
    };
    let is_total = match (&from.ty, &to.ty) {
        (_, Type::Text) => most.is_some() || is_within,
        (Type::Timestamp | Type::Timestamptz, Type::Date) => true,
        (Type::Int, Type::Real | Type::Double) => matches!(from.modifier, Modifier::Bits(_)),
        (Type::Int, Type::Boolean) => true,
        _ => false,
    };
    Ok(Some(Scalar::of(name.into(), to.ty.clone(), is_total, std::sync::Arc::new(code))))
}

/// Whether every value of one domain, once converted, is as the other's modifier wants it.
fn is_within(from: &Domain, to: &Domain) -> bool {
    use Modifier::{Bits, Digits, Length, Padded, Seconds, Wide};
    match (from.modifier, to.modifier) {
        (_, Modifier::None | Wide) => true,
        _ if from.ty == Type::Boolean => to.ty == Type::Int,
        (Bits(own), Bits(most)) | (Seconds(own), Seconds(most)) => own <= most,
        (Length(own) | Padded(own @ 1..), Length(most)) => own <= most,
        (Padded(own), Padded(most)) => most == 0 || (1..=most).contains(&own),
        (_, Digits { precision, scale }) => {
            let before_point = match from.modifier {
                Bits(bits) => Some((1u64 << (bits - 1)).ilog10() as i32 + 1),
                Digits { precision, scale } => precision.map(|digits| i32::from(digits) - i32::from(scale)),
                _ => None,
            };
            let has_room =
                |digits| before_point.is_some_and(|own| own + i32::from(scale) <= i32::from(digits));
            from.scale().is_some_and(|own| own <= scale.into()) && precision.is_none_or(has_room)
        }
        _ => false,
    }
}

/// What a cast between two types needs to be allowed, and what it does to the datum.
fn conversion(from: &Domain, to: &Domain) -> Option<(Coercion, Option<Step>)> {
    use Type::{Boolean, Date, Decimal, Double, Int, Real, Text, Time, Timestamp, Timestamptz};
    let needed = match (&from.ty, &to.ty) {
        (from, to) if widens(from, to) => Coercion::Implicit,
        (Text | Type::Json | Boolean, to) if *to != Text => Coercion::Explicit,
        (_, Boolean) => Coercion::Explicit,
        _ => Coercion::Assignment,
    };
    let step: Step = match (&from.ty, &to.ty) {
        (from, to) if from == to => return Some((needed, None)),
        (Int, Decimal) | (Real, Double) | (Boolean, Int) => return Some((needed, None)),
        (Int, Double) if matches!(from.modifier, Modifier::Bits(..=32)) => return Some((needed, None)),
        (_, Text) => |datum, Setting { from, zone, .. }| Ok(from.printed(datum, zone).into()),
        (Text, _) => |datum, Setting { to, zone, .. }| {
            to.parse(text(datum), zone).map_err(|_| "a text can't be cast to this type")
        },
        (Int, Boolean) => |datum, _| Ok((int(datum) != 0).into()),
        (Decimal, Int) => |datum, _| Ok(Datum::Number(datum.number().to_places(0, Toward::Nearest))),
        (Decimal, Real) => |datum, Setting { from, to, zone }| to.parse(&from.text(datum), zone),
        (Int | Decimal | Double, Real | Double) => |datum, Setting { from, to, .. }| {
            let double =
                if from.ty == Double { Some(float::float(datum.number())) } else { datum.number().to_f64() };
            to.float(
                double
                    .filter(|&double| double != 0.0 || datum.number().is_zero())
                    .ok_or(float::OUT_OF_RANGE)?,
            )
        },
        (Real | Double, Int) => |datum, _| exact(float::float(datum.number()).round_ties_even()),
        (Real | Double, Decimal) => |datum, Setting { from, .. }| {
            let digits = if from.ty == Real { f32::DIGITS } else { f64::DIGITS } as usize;
            let written = format!("{:.*e}", digits - 1, float::float(datum.number()));
            Number::parse_decimal(&written).map(Datum::Number).ok_or(NOT_FINITE)
        },
        (Date, Timestamp) => |datum, _| Ok(time::moment(int(datum), 0)?.into()),
        (Date, Timestamptz) => {
            |datum, Setting { zone, .. }| Ok(zone.instant(time::moment(int(datum), 0)?)?.into())
        }
        (Timestamp, Timestamptz) => |datum, Setting { zone, .. }| Ok(zone.instant(int(datum))?.into()),
        (Timestamptz, Timestamp) => |datum, setting| Ok(local(datum, setting).into()),
        (Timestamp | Timestamptz, Date) => |datum, setting| Ok(time::split(local(datum, setting)).0.into()),
        (Timestamp | Timestamptz, Time) => |datum, setting| {
            let moment = Some(local(datum, setting)).filter(|&moment| !time::is_endless(moment));
            Ok(time::split(moment.ok_or(time::OUT_OF_RANGE)?).1.into())
        },
        (Time, Type::Interval) => {
            |datum, _| Ok(Datum::Number(Interval { micros: int(datum), ..Interval::default() }.number()))
        }
        (Type::Interval, Time) => |datum, _| Ok(Interval::of(datum.number())?.micros.rem_euclid(DAY).into()),
        (Type::Json, Boolean | Int | Decimal | Real | Double) => from_json,
        _ => return None,
    };
    Some((needed, Some(step)))
}

const NOT_FINITE: Cause = "only a float may be NaN or infinite";

fn exact(float: f64) -> Result<Datum, Cause> {
    Number::from_f64(float).map(Datum::Number).ok_or(NOT_FINITE)
}

fn local(datum: &Datum, Setting { from, zone, .. }: &Setting) -> i64 {
    if from.ty == Type::Timestamptz { zone.local(int(datum)) } else { int(datum) }
}

fn from_json(datum: &Datum, Setting { to, zone, .. }: &Setting) -> Result<Datum, Cause> {
    match (Json::open(text(datum))?, &to.ty) {
        (Json::Boolean(truth), Type::Boolean) => Ok(truth.into()),
        (Json::Number(digits), Type::Int) => {
            Ok(Datum::Number(Domain::decimal(Some(0)).parse(digits, zone)?.number().clone()))
        }
        (Json::Number(digits), Type::Decimal | Type::Real | Type::Double) => to.parse(digits, zone),
        _ => Err("the JSON value is of another kind"),
    }
}
