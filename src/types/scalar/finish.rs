//! The routines that no name calls: those that finish an aggregate from its counts and exact sums, and those of forms
//! such as `in`.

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
                .made_total()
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
            let part = (float::float(&share) * (float::float(count) - 1.0)).fract();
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

    /// A statistic of pairs (y, x), of their count and the sums of y, x, y², x² and y × x.
    pub fn of_pairs(name: &str) -> Self {
        let statistic = name.to_owned();
        Self::new(name, Type::Double, move |parts| {
            let [count, y, x, yy, xx, yx] = [0, 1, 2, 3, 4, 5].map(|at| parts[at].number());
            let spread = |products: &Number, a: &Number, b| count.times(products).minus(&a.times(b));
            let [of_y, of_x, of_both] = [spread(yy, y, y), spread(xx, x, x), spread(yx, y, x)];
            let (above, below) = match &*statistic {
                "covar_pop" => (of_both.clone(), count.times(count)),
                "covar_samp" => (of_both.clone(), count.times(&count.minus(&Number::ONE))),
                "regr_slope" => (of_both.clone(), of_x),
                "regr_intercept" => (y.times(&of_x).minus(&x.times(&of_both)), count.times(&of_x)),
                _ => (of_both.times(&of_both), of_y.times(&of_x)),
            };
            if !(double(&parts[1])? + double(&parts[2])?).is_finite() {
                return Ok(of_double(f64::NAN).filter(|_| statistic != "covar_samp" || *count != Number::ONE));
            } else if below.is_zero() {
                return Ok(None);
            }
            let value = float::float(&above.rounded_quotient(&below).ok_or(float::OUT_OF_RANGE)?);
            Ok(of_double(if statistic == "corr" {
                value.sqrt().copysign(float::float(&of_both))
            } else {
                value
            }))
        })
    }

    /// Of the number of a subquery's rows, and a value of theirs.
    pub fn only(ty: Type) -> Self {
        Self::new("only", ty, |parts| match int(&parts[0]) {
            ..=1 => Ok(Some(parts[1].clone())),
            _ => Err("the subquery has several rows"),
        })
    }

    /// Of a row with the two ends of one period and then of another, in either order. One end of each may be null.
    pub fn overlap() -> Self {
        Self::new("overlaps", Type::Boolean, |row| {
            let period = |ends: &[Option<Datum>]| {
                let known = ends.iter().flatten().map(int);
                Some((known.clone().min()?, known.max().filter(|_| !ends.contains(&None))))
            };
            let (first, second) = row[0].parts().split_at(2);
            let Some((a, b)) = period(first).zip(period(second)) else { return Ok(None) };
            let [(start, end), (later_start, later_end)] = if a.0 <= b.0 { [a, b] } else { [b, a] };
            let is_inside = end.map(|end| later_start < end || later_start == start);
            Ok(is_inside
                .filter(|&is_inside| later_end.is_some() || is_inside && later_start > start)
                .map(Datum::from))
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
