//! What makes an aggregate's value of its counts and exact sums.

use super::arithmetic::Scale;
use super::{Scalar, int};
use crate::types::time::Interval;
use crate::types::{Cause, Datum, Domain, Number, Toward, Type, float};

/// Which measure of spread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    pub is_of_sample: bool,
    pub is_root: bool,
}

fn double(sum: &Datum) -> Result<f64, Cause> {
    float::of_sum(sum.number()).ok_or(float::OUT_OF_RANGE)
}

fn of_double(double: f64) -> Option<Datum> {
    Some(Datum::Number(float::number(double)))
}

impl Scalar {
    /// Rounds an exact sum of floats.
    pub fn float_sum(ty: Type) -> Self {
        let domain = Domain::from(ty.clone());
        Self::new("sum", ty, move |sum| domain.float(double(&sum[0])?).map(Some))
    }

    /// Of a sum and a count.
    pub fn mean(of: &Domain) -> Self {
        match of.ty {
            Type::Real | Type::Double => Self::new("avg", Type::Double, |parts| {
                Ok(of_double(double(&parts[0])? / int(&parts[1]) as f64))
            }),
            Type::Interval => Self::new("avg", Type::Interval, |parts| {
                let mean = Interval::of(parts[0].number())?.scaled(|part| part / int(&parts[1]) as f64)?;
                Ok(Some(Datum::Number(mean.number())))
            }),
            _ => {
                let scale = Scale(of.scale().unwrap_or(0));
                Self::new(format!("avg[{}]", scale.0), Type::Decimal, move |parts| {
                    Ok(scale.divide(parts[0].number(), parts[1].number()).ok().map(Datum::Number))
                })
            }
        }
    }

    /// Of a count, a sum and a sum of squares.
    pub fn spread(of: &Domain, spread: Spread) -> Self {
        let (is_float, scale) = (matches!(of.ty, Type::Real | Type::Double), of.scale().unwrap_or(0));
        let name = ["var", "stddev"][usize::from(spread.is_root)];
        let name = format!("{name}_{}[{scale}]", if spread.is_of_sample { "samp" } else { "pop" });
        Self::new(name, if is_float { Type::Double } else { Type::Decimal }, move |parts| {
            let [count, sum, squares] = [0, 1, 2].map(|at| parts[at].number());
            let below = count.times(&count.minus(&i64::from(spread.is_of_sample).into()));
            let above = count.times(squares).minus(&sum.times(sum));
            if below.is_zero() {
                return Ok(None);
            }
            if is_float {
                if !double(&parts[1])?.is_finite() {
                    return Ok(of_double(f64::NAN));
                }
                let variance = float::float(&above.rounded_quotient(&below).ok_or(float::OUT_OF_RANGE)?);
                return Ok(of_double(if spread.is_root { variance.sqrt() } else { variance }));
            }
            let places = above.quotient_places(&below, above.places().max(2 * scale));
            let variance = above.quotient(&below, places, Toward::Nearest);
            Ok(variance
                .map(|it| if spread.is_root { it.square_root(places as u32) } else { it })
                .map(Datum::Number))
        })
    }

    /// Of the two values that lie around a share of the way through some, and the count of them all.
    pub fn interpolation(ty: Type, share: Number) -> Self {
        let is_interval = ty == Type::Interval;
        Self::new(format!("percentile_cont[{share}]"), ty, move |parts| {
            let [low, high, count] = [0, 1, 2].map(|at| parts[at].number());
            if low == high {
                return Ok(Some(parts[0].clone()));
            }
            let last = count.minus(&Number::ONE);
            let before = share.times(&last).to_places(0, Toward::Down);
            let part = float::float(&share) * float::float(&last) - float::float(&before);
            if is_interval {
                let step = Interval::of(&high.minus(low))?.scaled(|whole| whole * part)?;
                return Ok(Some(Datum::Number(low.plus(&step.number()))));
            }
            Ok(of_double(float::float(low) + part * (float::float(high) - float::float(low))))
        })
    }

    /// The jsonb array of some items that are joined in a text.
    pub fn bracketed() -> Self {
        Self::total("jsonb_agg", Type::Json, |items| format!("[{}]", super::text(&items[0])).into())
    }

    /// Of the number of a subquery's rows, and a value of theirs.
    pub fn only(ty: Type) -> Self {
        Self::new("only", ty, |parts| match int(&parts[0]) {
            ..=1 => Ok(Some(parts[1].clone())),
            _ => Err("the subquery has several rows"),
        })
    }

    /// Whether its operand is one of some constants.
    pub fn membership(mut members: Vec<Datum>) -> Self {
        members.sort_unstable();
        let name = format!("in[{}]", Vec::from_iter(members.iter().map(Datum::to_string)).join(", "));
        let members: foldhash::HashSet<_> = members.into_iter().collect();
        Self::total(name, Type::Boolean, move |operands| members.contains(&operands[0]).into())
    }
}
