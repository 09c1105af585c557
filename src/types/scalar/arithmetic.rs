//! Operators on numbers, and their rounding.
//!
//! Sums, differences and products of ints and decimals are the planner's own functions. Their results widen.

use super::code::Whole;
use super::library::{Built, Call, Library, More, Way};
use crate::types::{Cause, Domain, Function, Modifier, Number, Toward, Type, float};

pub(super) const BY_ZERO: Cause = "division by zero";
/// The most places that a number is rounded to, on either side of the point.
const MOST_PLACES: i64 = 2000;

type Typing = fn(&Call) -> Domain;
pub(super) type OfFloat = fn(f64) -> f64;
type OfFloats = fn(f64, f64) -> Result<f64, Cause>;
type OfWords = fn(i64, i64) -> i64;

pub(super) fn define(library: &mut Library) {
    exact(library);
    rounding(library);
    floats(library);
    bits(library);
}

/// An int that is a `bigint` if an operand is.
pub(super) fn widest(call: &Call) -> Domain {
    let is_long = call.domains.iter().any(Domain::is_bigint);
    Domain { ty: Type::Int, modifier: if is_long { Modifier::Wide } else { Modifier::None } }
}

pub(super) fn greatest_scale(call: &Call) -> Domain {
    Domain::decimal(call.domains.iter().try_fold(0, |most, domain| Some(domain.scale()?.max(most))))
}

fn whole(_: &Call) -> Domain {
    Domain::decimal(Some(0))
}

/// The greatest scale of some operands, for routines whose digits depend on it. Where the type doesn't tell, the value's
/// own places count.
#[derive(Clone, Copy)]
pub(super) struct Scale(pub u32);

impl Scale {
    pub fn of(call: &Call) -> Self {
        Self(call.domains.iter().filter_map(Domain::scale).max().unwrap_or(0))
    }

    pub fn with(self, numbers: &[&Number]) -> u32 {
        numbers.iter().map(|number| number.places()).fold(self.0, u32::max)
    }

    pub fn divide(self, a: &Number, b: &Number) -> Result<Number, Cause> {
        a.quotient(b, a.quotient_places(b, self.with(&[a, b])), Toward::Nearest).ok_or(BY_ZERO)
    }
}

fn exact(library: &mut Library) {
    let product = |call: &Call| Domain::decimal(call.domains.iter().map(Domain::scale).sum());
    let own: [(_, _, _, Typing); 5] = [
        ("+", 2, Function::Add, greatest_scale),
        ("-", 2, Function::Subtract, greatest_scale),
        ("*", 2, Function::Multiply, product),
        ("-", 1, Function::Negate, greatest_scale),
        ("abs @", 1, Function::Abs, greatest_scale),
    ];
    for (names, count, function, of_decimals) in own {
        for (ty, domain) in [(Type::Int, widest as Typing), (Type::Decimal, of_decimals)] {
            library.custom(names, &vec![ty; count], More::Nothing, move |call| {
                Ok(Built { way: Way::Function(function), domain: domain(call) })
            });
        }
    }
    for ty in [Type::Int, Type::Decimal, Type::Real, Type::Double] {
        library.custom("+", &[ty], More::Nothing, |call| {
            Ok(Built { way: Way::Same, domain: call.domains[0].clone() })
        });
    }

    library.custom("/", &[Type::Decimal, Type::Decimal], More::Nothing, |call| {
        let scale = Scale::of(call);
        Ok(by_constant(
            call,
            call.routine(&scale.0.to_string(), move |a: &Number, b: &Number| scale.divide(a, b)),
        ))
    });
    library.custom("/", &[Type::Int, Type::Int], More::Nothing, |call| {
        let built = call.routine("", |Whole(a), Whole(b)| whole_quotient(&a, &b).map(Whole));
        Ok(by_constant(call, built.giving(widest(call))))
    });
    library.custom("% mod", &[Type::Int, Type::Int], More::Nothing, |call| {
        let built = call.routine("", |Whole(a), Whole(b)| rest(&a, &b).map(Whole));
        Ok(by_constant(call, built.giving(widest(call))))
    });
    library.add_giving("% mod", greatest_scale, rest);
    library.add_giving("div", whole, whole_quotient);
    library.add_giving("gcd", widest, |Whole(a), Whole(b)| Whole(gcd(a, b)));
    library.add_giving("lcm", widest, |Whole(a), Whole(b)| {
        Whole(a.times(&b).abs().divided(&gcd(a, b)).unwrap_or_default())
    });
    library.add_giving("sign", whole, |a: &Number| Number::from(a.cmp(&Number::ZERO) as i64));
    library.add("min_scale", |a: &Number| a.places() as usize);
    library.custom("trim_scale", &[Type::Decimal], More::Nothing, |_| {
        Ok(Built { way: Way::Same, domain: Type::Decimal.into() })
    });
}

/// A division by a constant other than 0 can't fail.
fn by_constant(call: &Call, built: Built) -> Built {
    built.total_if(call.constants[1].as_ref().is_some_and(|divisor| !divisor.number().is_zero()))
}

fn whole_quotient(a: &Number, b: &Number) -> Result<Number, Cause> {
    let in_words = a.to_i64().zip(b.to_i64()).and_then(|(a, b)| a.checked_div(b));
    in_words.map(Number::from).or_else(|| a.quotient(b, 0, Toward::Zero)).ok_or(BY_ZERO)
}

/// With the sign of `a`.
fn rest(a: &Number, b: &Number) -> Result<Number, Cause> {
    Ok(a.minus(&whole_quotient(a, b)?.times(b)))
}

fn gcd(mut a: Number, mut b: Number) -> Number {
    while let Some(rest) = a.remainder(&b) {
        (a, b) = (b, rest);
    }
    a.abs()
}

fn rounding(library: &mut Library) {
    let ways: [(_, _, OfFloat); 4] = [
        ("round", Toward::Nearest, f64::round_ties_even),
        ("trunc", Toward::Zero, f64::trunc),
        ("floor", Toward::Down, f64::floor),
        ("ceil ceiling", Toward::Up, f64::ceil),
    ];
    for (names, toward, of_float) in ways {
        library.add_giving(names, whole, move |a: &Number| a.to_places(0, toward));
        library.add(names, move |a: f64| of_float(a));
    }
    let asked = |call: &Call| {
        let places = call.constants[1].as_ref().map(super::int);
        Domain::decimal(places.map(|places| places.clamp(0, MOST_PLACES) as u32))
    };
    for (name, toward, _) in &ways[..2] {
        let toward = *toward;
        library.add_giving(name, asked, move |a: &Number, places: i64| {
            a.to_places(places.clamp(-MOST_PLACES, MOST_PLACES) as i32, toward)
        });
    }
}

/// Refuses an infinity that finite operands gave, and a zero that `may_vanish` doesn't explain.
pub(super) fn checked(result: f64, operands: &[f64], may_vanish: bool) -> Result<f64, Cause> {
    let overflows = result.is_infinite() && operands.iter().all(|operand| operand.is_finite());
    if overflows || result == 0.0 && !may_vanish { Err(float::OUT_OF_RANGE) } else { Ok(result) }
}

fn floats(library: &mut Library) {
    let operators: [(_, OfFloats); 4] = [
        ("+", |a, b| checked(a + b, &[a, b], true)),
        ("-", |a, b| checked(a - b, &[a, b], true)),
        ("*", |a, b| checked(a * b, &[a, b], a == 0.0 || b == 0.0)),
        ("/", |a, b| {
            if b == 0.0 && !a.is_nan() {
                Err(BY_ZERO)
            } else {
                checked(a / b, &[a, b], a == 0.0 || b.is_infinite())
            }
        }),
    ];
    for (name, operator) in operators {
        library.add(name, move |a: f64, b: f64| operator(a, b));
        library.add(name, move |a: f32, b: f64| operator(a.into(), b));
        library.add(name, move |a: f64, b: f32| operator(a, b.into()));
        // A double has over twice the bits, so rounding twice gives what rounding once would.
        library.add(name, move |a: f32, b: f32| Ok(float::narrowed(operator(a.into(), b.into())?)? as f32));
    }
    library.add("-", |a: f64| -a);
    library.add("-", |a: f32| -a);
    library.add("abs @", f64::abs);
    library.add("abs @", f32::abs);
    library.add("sign", |a: f64| f64::from(i8::from(a > 0.0) - i8::from(a < 0.0)));
}

fn bits(library: &mut Library) {
    fn word(number: &Number) -> Result<i64, Cause> {
        number.to_i64().ok_or("an operator on bits takes at most 64 of them")
    }
    let operators: [(_, OfWords); 3] = [("&", |a, b| a & b), ("|", |a, b| a | b), ("#", |a, b| a ^ b)];
    for (name, operator) in operators {
        library.add_giving(name, widest, move |Whole(a), Whole(b)| Ok(operator(word(&a)?, word(&b)?)));
    }
    library.add_giving("~", widest, |Whole(a)| Whole(a.negated().minus(&Number::ONE)));
    // Shifts drop bits, so they keep to their operand's width.
    for (name, is_left) in [("<<", true), (">>", false)] {
        library.custom(name, &[Type::Int, Type::Int], More::Nothing, move |call| {
            let bits = match call.domains[0].modifier {
                Modifier::Bits(bits) => i64::from(bits),
                Modifier::Wide => 64,
                _ => 32,
            };
            let shift = move |Whole(a), by: i64| {
                let (a, by) = (word(&a)?, by & (bits.max(32) - 1));
                Ok(if is_left { a << by << (64 - bits) >> (64 - bits) } else { a >> by })
            };
            Ok(call.routine(&bits.to_string(), shift).giving(call.domains[0].computed()))
        });
    }
}
