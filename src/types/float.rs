//! SQL's floats as exact numbers.
//!
//! A finite float is its exact value. The other three are powers of two, so far beyond every float and from each
//! other that they sort as in PostgreSQL, and that an exact sum still tells which of them it holds.

use super::{Cause, Number};
use std::io::Write;

const INFINITY: i32 = 1200;
const MINUS_INFINITY: i32 = 1300;
const NAN: i32 = 1400;

pub(super) const OUT_OF_RANGE: Cause = "the value is out of range";

fn two_to(exponent: i32) -> Number {
    Number::from_binary(&[1], exponent)
}

pub(crate) fn number(float: f64) -> Number {
    Number::from_f64(float).unwrap_or_else(|| match float {
        f64::INFINITY => two_to(INFINITY),
        f64::NEG_INFINITY => two_to(MINUS_INFINITY).negated(),
        _ => two_to(NAN),
    })
}

/// The float that a number stands for.
pub(crate) fn float(number: &Number) -> f64 {
    of_sum(number).unwrap_or(if number.is_negative() { f64::NEG_INFINITY } else { f64::INFINITY })
}

/// The double that is nearest to an exact sum of floats, or `None` if finite terms have overflowed.
pub(crate) fn of_sum(sum: &Number) -> Option<f64> {
    sum.to_f64().or_else(|| {
        let holds = |sum: &Number, exponent: i32| *sum > two_to(exponent - 1);
        if holds(sum, NAN) {
            return Some(f64::NAN);
        }
        if !holds(&sum.negated(), MINUS_INFINITY) {
            return holds(sum, INFINITY).then_some(f64::INFINITY);
        }
        let half = two_to(MINUS_INFINITY - 1);
        let rest = sum.plus(&half).remainder(&two_to(MINUS_INFINITY))?.minus(&half);
        Some(if holds(&rest, INFINITY) { f64::NAN } else { f64::NEG_INFINITY })
    })
}

/// The nearest `real`.
pub(super) fn narrowed(double: f64) -> Result<f64, Cause> {
    let single = f64::from(double as f32);
    let is_lost = single.is_infinite() != double.is_infinite() || single == 0.0 && double != 0.0;
    if is_lost { Err(OUT_OF_RANGE) } else { Ok(single) }
}

pub(super) fn read(text: &str, is_single: bool) -> Result<f64, Cause> {
    let text = text.trim_ascii();
    let float = if is_single { text.parse::<f32>().map(f64::from) } else { text.parse() };
    let float = float.map_err(|_| "write a number, `NaN`, `Infinity` or `-Infinity`")?;
    let has_digits =
        || text.bytes().take_while(|byte| !b"eE".contains(byte)).any(|byte| matches!(byte, b'1'..=b'9'));
    if (float == 0.0 || float.is_infinite()) && has_digits() { Err(OUT_OF_RANGE) } else { Ok(float) }
}

/// The fewest digits that read back as the same float, laid out as PostgreSQL does.
pub(super) fn write(float: f64, is_single: bool, out: &mut Vec<u8>) {
    if !float.is_finite() {
        let name = if float.is_nan() {
            "NaN"
        } else if float < 0.0 {
            "-Infinity"
        } else {
            "Infinity"
        };
        return out.extend_from_slice(name.as_bytes());
    }
    if float == 0.0 {
        return out.push(b'0');
    }
    out.extend((float < 0.0).then_some(b'-'));
    let (units, last) = digits(float.abs(), is_single);
    let first = last + units.ilog10() as i32;
    if (-4..if is_single { f32::DIGITS } else { f64::DIGITS } as i32).contains(&first) {
        Number::from_scaled(i128::from(units) * 10i128.pow(last.max(0) as u32), (-last).max(0) as u32)
            .write(out);
    } else {
        Number::from_scaled(units.into(), units.ilog10()).write(out);
        _ = write!(out, "e{first:+03}");
    }
}

/// The shortest `units * 10^exponent` that is nearer to a positive float than to any other. PostgreSQL never relies on
/// a tie to be read its way, so it writes 1e23 with sixteen nines.
fn digits(float: f64, is_single: bool) -> (u64, i32) {
    let split = |text: &str| {
        let (digits, exponent) = text.split_once('e').unwrap_or((text, "0"));
        let places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
        let units = digits
            .bytes()
            .filter(u8::is_ascii_digit)
            .fold(0, |units, digit| 10 * units + u64::from(digit - b'0'));
        (units, exponent.parse::<i32>().expect("an exponent was just written") - places)
    };
    let mut buffer = zmij::Buffer::new();
    let shortest =
        split(if is_single { buffer.format_finite(float as f32) } else { buffer.format_finite(float) });
    let [below, above] = match is_single {
        true => [(float as f32).next_down().into(), (float as f32).next_up().into()],
        false => [float.next_down(), float.next_up()],
    };
    // Halfway between floats that are this close there is no short number.
    if above - float < 1.0 {
        return shortest;
    }
    let [low, high] = [below, above].map(|other| number(other).plus(&number(float)));
    let is_between = |&(units, exponent): &(u64, i32)| {
        let doubled = Number::from(2 * units).times(&Number::power_of_ten(exponent));
        low < doubled && doubled < high
    };
    let longer = (0..17).map(|places| split(&format!("{float:.places$e}")));
    [shortest].into_iter().chain(longer).find(is_between).unwrap_or(shortest)
}
