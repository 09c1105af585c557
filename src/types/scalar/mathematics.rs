//! Roots, powers, logarithms and angles. Those of decimals have the places that PostgreSQL 15 gives them.

use super::arithmetic::{BY_ZERO, OfFloat, Scale, checked};
use super::code::Whole;
use super::library::{Library, More};
use crate::types::{Cause, Domain, Number, Toward, Type, float};
use std::f64::consts::{LN_10, LOG10_E, PI};

const NO_ROOT: Cause = "a negative number has no such power or root";
const NO_LOGARITHM: Cause = "only a positive number has a logarithm";
const TOO_LARGE: Cause = "the result would have over 3,000 digits, which is the limit";
const MOST_DIGITS: f64 = 3000.0;
/// Digits that are carried beyond those that are kept.
const SPARE: i32 = 20;

type OfDecimal = fn(&Number, Scale) -> Result<Number, Cause>;
type OfDecimals = fn(&Number, &Number, Scale) -> Result<Number, Cause>;

pub(super) fn define(library: &mut Library) {
    of_floats(library);
    let unary: [(_, OfDecimal); 4] = [
        ("sqrt", square_root),
        ("exp", exponential),
        ("ln", logarithm),
        ("log log10", |x, scale| logarithm_to(&10.into(), x, scale)),
    ];
    for (names, code) in unary {
        library.custom(names, &[Type::Decimal], More::Nothing, move |call| {
            let scale = Scale::of(call);
            Ok(call.routine(&scale.0.to_string(), move |x: &Number| code(x, scale)))
        });
    }
    let binary: [(_, OfDecimals); 2] = [("log", logarithm_to), ("power pow ^", power)];
    for (names, code) in binary {
        library.custom(names, &[Type::Decimal, Type::Decimal], More::Nothing, move |call| {
            let scale = Scale::of(call);
            Ok(call.routine(&scale.0.to_string(), move |a: &Number, b: &Number| code(a, b, scale)))
        });
    }
    library.add_giving(
        "factorial",
        |_| Domain::decimal(Some(0)),
        |count: i64| match count {
            ..0 => Err("a negative number has no factorial"),
            0..=1000 => Ok((1..=count).fold(Number::ONE, |product, factor| product.times(&factor.into()))),
            _ => Err(TOO_LARGE),
        },
    );
    library.add("width_bucket", bucket);
    library.add("width_bucket", |x: f64, low: f64, high: f64, count: i64| {
        let [low, high] = [low, high].map(|end| Number::from_f64(end).ok_or("the ends must be finite"));
        if x.is_nan() { Err("NaN is in no bucket") } else { bucket(&float::number(x), &low?, &high?, count) }
    });
}

fn bucket(x: &Number, low: &Number, high: &Number, count: i64) -> Result<Whole, Cause> {
    let before = x.minus(low).times(&count.into()).quotient(&high.minus(low), 0, Toward::Down);
    let before =
        before.filter(|_| count > 0).ok_or("there must be some buckets, between two different ends")?;
    Ok(Whole(before.clamp((-1).into(), count.into()).plus(&Number::ONE)))
}

fn of_floats(library: &mut Library) {
    let total: [(_, OfFloat); 6] = [
        ("cbrt ||/", f64::cbrt),
        ("atan", f64::atan),
        ("sinh", f64::sinh),
        ("cosh", f64::cosh),
        ("tanh", f64::tanh),
        ("radians", |x| x * (PI / 180.0)),
    ];
    total.into_iter().for_each(|(names, code)| library.add(names, move |x: f64| code(x)));
    let partial: [(_, OfFloat); 6] = [
        ("sin", f64::sin),
        ("cos", f64::cos),
        ("tan", f64::tan),
        ("cot", |x| 1.0 / x.tan()),
        ("asin", f64::asin),
        ("acos", f64::acos),
    ];
    for (name, code) in partial {
        library.add(name, move |x: f64| {
            Some(code(x)).filter(|y| !y.is_nan() || x.is_nan()).ok_or("the operand is out of range")
        });
    }
    library.add("pi", || PI);
    library.add("atan2", f64::atan2);
    library.add("degrees", |x: f64| checked(x / (PI / 180.0), &[x], x == 0.0));
    library.add("sqrt |/", |x: f64| if x < 0.0 { Err(NO_ROOT) } else { Ok(x.sqrt()) });
    library.add("exp", |x: f64| checked(x.exp(), &[x], x.is_infinite()));
    library.add("ln", |x: f64| if x <= 0.0 { Err(NO_LOGARITHM) } else { Ok(x.ln()) });
    library.add("log log10", |x: f64| if x <= 0.0 { Err(NO_LOGARITHM) } else { Ok(x.log10()) });
    library.add("power pow ^", |base: f64, by: f64| match base {
        0.0 if by < 0.0 => Err(BY_ZERO),
        ..0.0 if by.floor() != by && !by.is_nan() => Err(NO_ROOT),
        _ => checked(base.powf(by), &[base, by], base == 0.0 || base.is_infinite() || by.is_infinite()),
    });
}

/// For sixteen significant digits in a result whose first digit is near this power of ten.
fn places(magnitude: i32, scale: Scale, operands: &[&Number]) -> i32 {
    (16 - magnitude).max(scale.with(operands) as i32).min(1000)
}

fn significant(number: &Number, digits: i32) -> Number {
    number.to_places(digits - number.magnitude().unwrap_or(0), Toward::Nearest)
}

fn divided(a: &Number, b: &Number, places: i32) -> Result<Number, Cause> {
    a.quotient(b, places, Toward::Nearest).ok_or(BY_ZERO)
}

fn square_root(x: &Number, scale: Scale) -> Result<Number, Cause> {
    if x.is_negative() {
        Err(NO_ROOT)
    } else {
        Ok(x.square_root(places(2 * x.first_group().0 + 1, scale, &[x]) as u32))
    }
}

fn exponential(x: &Number, scale: Scale) -> Result<Number, Cause> {
    exp(x, places((float::float(x) * LOG10_E).clamp(-2000.0, 2000.0) as i32, scale, &[x]))
}

/// Halves the operand until the series is quick, and then squares.
fn exp(x: &Number, places: i32) -> Result<Number, Cause> {
    let magnitude = float::float(x) * LOG10_E;
    if magnitude > MOST_DIGITS {
        return Err(TOO_LARGE);
    } else if magnitude < f64::from(-places - 2) {
        return Ok(Number::ZERO);
    }
    let digits = places + magnitude as i32 + SPARE + 10;
    let halvings = (magnitude.abs() as u32 + 1).ilog2() + 8;
    let small = divided(x, &(1i64 << halvings).into(), digits)?;
    let (mut sum, mut term, mut nth) = (Number::ONE, Number::ONE, 1i64);
    while !term.is_zero() {
        term = divided(&term.times(&small), &nth.into(), digits)?;
        (sum, nth) = (sum.plus(&term), nth + 1);
    }
    Ok((0..halvings)
        .fold(sum, |power, _| significant(&power.times(&power), digits))
        .to_places(places, Toward::Nearest))
}

/// Takes roots until the series of `atanh` is quick. The result has some spare places.
fn ln(x: &Number, places: i32) -> Result<Number, Cause> {
    if *x <= Number::ZERO {
        return Err(NO_LOGARITHM);
    }
    let (places, mut x, mut factor) = (places + SPARE, x.clone(), 2i64);
    while !is_near_one(&x) {
        (x, factor) = (x.square_root((places - x.magnitude().unwrap_or(0) / 2).max(0) as u32), 2 * factor);
    }
    let mut power = divided(&x.minus(&Number::ONE), &x.plus(&Number::ONE), places)?;
    let (square, mut sum, mut nth) =
        (power.times(&power).to_places(places, Toward::Nearest), Number::ZERO, 1i64);
    while !power.is_zero() {
        sum = sum.plus(&divided(&power, &nth.into(), places)?);
        (power, nth) = (power.times(&square).to_places(places, Toward::Nearest), nth + 2);
    }
    Ok(sum.times(&factor.into()))
}

fn is_near_one(x: &Number) -> bool {
    x.minus(&Number::ONE).abs() <= Number::from_scaled(1, 1)
}

/// Of a positive number, which may be beyond the range of a double.
fn rough_ln(x: &Number) -> f64 {
    let magnitude = x.magnitude().unwrap_or(0);
    float::float(&x.times(&Number::power_of_ten(-magnitude))).ln() + f64::from(magnitude) * LN_10
}

/// The power of ten of a logarithm's first digit, roughly.
fn magnitude_of_ln(x: &Number) -> i32 {
    match x {
        _ if *x <= Number::ZERO => 0,
        _ if is_near_one(x) => x.minus(&Number::ONE).magnitude().unwrap_or(0),
        _ => rough_ln(x).abs().log10() as i32,
    }
}

fn logarithm(x: &Number, scale: Scale) -> Result<Number, Cause> {
    let places = places(magnitude_of_ln(x), scale, &[x]);
    Ok(ln(x, places)?.to_places(places, Toward::Nearest))
}

fn logarithm_to(base: &Number, x: &Number, scale: Scale) -> Result<Number, Cause> {
    let places = places(magnitude_of_ln(x) - magnitude_of_ln(base), scale, &[base, x]);
    let carried = places - 2 * magnitude_of_ln(base).min(0);
    divided(&ln(x, carried)?, &ln(base, carried)?, places)
}

fn power(base: &Number, by: &Number, scale: Scale) -> Result<Number, Cause> {
    if base.is_zero() {
        return if by.is_negative() { Err(BY_ZERO) } else { Ok(i64::from(by.is_zero()).into()) };
    } else if base.is_negative() && !by.is_integer() {
        return Err(NO_ROOT);
    }
    let magnitude = rough_ln(&base.abs()) * float::float(by) * LOG10_E;
    if magnitude > MOST_DIGITS || by.magnitude() > Some(100) {
        return Err(TOO_LARGE);
    }
    let digits =
        |places: i32| places + magnitude.max(0.0) as i32 + by.magnitude().unwrap_or(0).max(0) + SPARE;
    let Some(times) = by.to_i64().filter(|&times| i32::try_from(times).is_ok()) else {
        let places = places(magnitude.max(-2000.0) as i32, scale, &[base, by]);
        let power = exp(&ln(&base.abs(), digits(places))?.times(by), places)?;
        let is_odd = by.remainder(&2.into()) == Some(Number::ONE);
        return Ok(if base.is_negative() && is_odd { power.negated() } else { power });
    };
    let places = places(0, scale, &[base]);
    if magnitude < f64::from(-places - 2) {
        return Ok(Number::ZERO);
    }
    let power =
        (0..i64::BITS - times.unsigned_abs().leading_zeros()).rev().fold(Number::ONE, |power, bit| {
            let factor = if times.unsigned_abs() >> bit & 1 == 1 { base } else { &Number::ONE };
            significant(&power.times(&power).times(factor), digits(places))
        });
    if times < 0 {
        divided(&Number::ONE, &power, places)
    } else {
        Ok(power.to_places(places, Toward::Nearest))
    }
}
