//! Numbers read from text, and written as text.

use super::{Big, Form, Number};
use crate::Error;
use crate::error::Quoted;
use crate::types::write_digits;
use dashu_int::ops::UnsignedAbs;
use dashu_int::{IBig, UBig};
use std::fmt::{self, Debug, Display};
use std::str::FromStr;

/// Together these bound the memory and time that a few bytes of input can ask for.
const MOST_DIGITS: usize = 10_000;
const LARGEST_EXPONENT: isize = 10_000;

impl FromStr for Number {
    type Err = Error;

    /// Reads `12`, `-0.75`, `1.5e3` or `3/4`, with at most 10,000 digits and an exponent within ±10,000.
    #[inline]
    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text, MOST_DIGITS)
    }
}

impl Number {
    /// Reads a number with a limit of the caller's. Without one, it reads all that `Display` writes.
    #[inline]
    pub(crate) fn parse(text: &str, most_digits: usize) -> Result<Self, Error> {
        match plain(text.as_bytes()) {
            Some((units, places)) => Ok(Self::from_scaled(units.into(), places)),
            None => Self::parse_in_full(text, most_digits),
        }
    }

    /// Reads all that `from_str` does but a fraction.
    #[inline]
    pub(crate) fn parse_decimal(text: &str) -> Option<Self> {
        match plain(text.as_bytes()) {
            Some((units, places)) => Some(Self::from_scaled(units.into(), places)),
            None => decimal(text, MOST_DIGITS).ok(),
        }
    }

    /// A decimal, and the places that it is written with.
    pub(crate) fn parse_with_scale(text: &str) -> Option<(Self, u32)> {
        let number = Self::parse_decimal(text)?;
        let (digits, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let places = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
        Some((number, (places - power.parse::<i32>().ok()?).max(0) as u32))
    }

    /// The double that is nearest to a number's text, or `None` if that is too large for one.
    #[inline]
    pub(crate) fn parse_f64(text: &str) -> Result<Option<f64>, Error> {
        // Both sides are exact, so the division is the only rounding.
        if let Some((units, places)) = plain(text.as_bytes())
            && units.unsigned_abs() >> f64::MANTISSA_DIGITS == 0
        {
            return Ok(Some(units as f64 / 10i64.pow(places) as f64));
        }
        // The standard reader is quicker than ours, but has no limits, so it gets only short numbers in range.
        match text.parse::<f64>() {
            Ok(double) if double.is_normal() && text.len() < 400 => Ok(Some(double)),
            _ => Ok(text.parse::<Self>()?.to_f64()),
        }
    }

    fn parse_in_full(text: &str, most_digits: usize) -> Result<Self, Error> {
        let read = || match text.split_once('/') {
            None => decimal(text, most_digits),
            Some((above, below)) => decimal(above, most_digits)?
                .divided(&decimal(below, most_digits)?)
                .ok_or_else(|| "divides by zero".into()),
        };
        read().map_err(|cause| Error::Input(format!("{} {cause}", Quoted(text))))
    }

    /// Shows the number as `3/4` or `3`, even if it is a decimal.
    pub(crate) fn as_fraction(&self) -> impl Display {
        fmt::from_fn(move |out| {
            if let Form::Int(int) = self.0 {
                return write!(out, "{int}");
            }
            match self.big().fraction() {
                (numerator, denominator) if denominator.is_one() => write!(out, "{numerator}"),
                (numerator, denominator) => write!(out, "{numerator}/{denominator}"),
            }
        })
    }

    /// Appends what `Display` shows. It allocates only for a fraction, or beyond 38 digits or places.
    #[inline]
    pub(crate) fn write(&self, out: &mut Vec<u8>) {
        let Some((units, places)) = self.to_scaled() else { return self.write_long(out) };
        write_decimal(out, units < 0, places as usize, |out| match u64::try_from(units.unsigned_abs()) {
            Ok(word) => write_digits(out, word),
            Err(_) => out.extend_from_slice(itoa::Buffer::new().format(units.unsigned_abs()).as_bytes()),
        });
    }

    fn write_long(&self, out: &mut Vec<u8>) {
        let big = self.big();
        let Some(fives) = big.fives() else { return out.extend(self.as_fraction().to_string().bytes()) };
        let places = fives.max((-big.shift).max(0) as usize);
        let odd = (&big.numerator).unsigned_abs() * UBig::from(5u8).pow(places - fives);
        let units = odd << (big.shift + places as isize) as usize;
        write_decimal(out, big.is_negative(), places, |out| out.extend(units.to_string().bytes()));
    }
}

#[inline]
fn write_decimal(out: &mut Vec<u8>, negative: bool, places: usize, write_units: impl FnOnce(&mut Vec<u8>)) {
    if negative {
        out.push(b'-');
    }
    let start = out.len();
    write_units(out);
    if let Some(zeros @ 1..) = (start + places + 1).checked_sub(out.len()) {
        out.resize(out.len() + zeros, b'0');
        out[start..].rotate_right(zeros);
    }
    if places > 0 {
        // There are few places as a rule, and moving them one by one is quicker than a call.
        let point = out.len() - places;
        let last = out[point..].iter_mut().fold(b'.', |before, digit| std::mem::replace(digit, before));
        out.push(last);
    }
}

/// The units and places of a number such as `-12.35`, if it is too short to overflow a word.
#[inline]
fn plain(text: &[u8]) -> Option<(i64, u32)> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    if digits.is_empty() || digits.len() > 18 {
        return None;
    }
    let (mut units, mut places) = (0, 0);
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => units = units * 10 + i64::from(byte - b'0'),
            b'.' if places == 0 && at + 1 < digits.len() => places = digits.len() - at - 1,
            _ => return None,
        }
    }
    Some((if digits.len() < text.len() { -units } else { units }, places as u32))
}

fn decimal(text: &str, most_digits: usize) -> Result<Number, String> {
    let negative = text.starts_with('-');
    let text = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (whole, rest) = leading_digits(text);
    let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), leading_digits);
    let power = if rest.is_empty() { Some("0") } else { rest.strip_prefix(['e', 'E']) };
    let is_int = |text: &&str| {
        let (digits, rest) = leading_digits(text.strip_prefix(['-', '+']).unwrap_or(text));
        !digits.is_empty() && rest.is_empty()
    };
    let length = whole.len() + fraction.len();
    let power = power.filter(is_int).filter(|_| length > 0).ok_or("is not a number")?;
    if length > most_digits {
        return Err(format!("has more than {most_digits} digits, which is the limit"));
    }
    let power =
        power.parse::<isize>().ok().filter(|power| (-LARGEST_EXPONENT..=LARGEST_EXPONENT).contains(power));
    let power =
        power.ok_or_else(|| format!("has an exponent beyond ±{LARGEST_EXPONENT}, which is the limit"))?;
    let power = power - fraction.len() as isize;
    let sign = if negative { -1 } else { 1 };

    if length <= 38 && (-38..=0).contains(&power) {
        let digits = whole.bytes().chain(fraction.bytes());
        let units = digits.fold(0, |sum, digit| sum * 10 + i128::from(digit - b'0'));
        return Ok(Number::from_scaled(units * sign, -power as u32));
    }
    let digits = [whole, fraction].concat().parse::<IBig>().expect("only digits are left") * sign;
    let fives = UBig::from(5u8).pow(power.unsigned_abs());
    let (numerator, denominator) = if power < 0 { (digits, fives) } else { (digits * fives, UBig::ONE) };
    Ok(Big::reduced(numerator, denominator, power).into_number())
}

fn leading_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

/// All the digits if they end, and otherwise a fraction such as `1/3`.
impl Display for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Form::Int(int) = self.0 {
            return Display::fmt(&int, out);
        }
        let mut text = Vec::new();
        self.write(&mut text);
        let text = str::from_utf8(&text).expect("a number is written in ASCII");
        out.pad_integral(!self.is_negative(), "", text.trim_start_matches('-'))
    }
}

impl Debug for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, out)
    }
}
