//! Numbers read from text, and written as text.

use super::small::shifted;
use super::{Big, Form, Number, Small};
use crate::Error;
use crate::error::Quoted;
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
    fn from_str(text: &str) -> Result<Self, Error> {
        Self::parse(text, MOST_DIGITS)
    }
}

impl Number {
    /// Reads a number with a limit of the caller's. Without one, it reads all that `Display` writes.
    pub(crate) fn parse(text: &str, most_digits: usize) -> Result<Self, Error> {
        if let Ok(int) = text.parse::<i64>() {
            return Ok(int.into());
        }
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

    /// All digits of a number whose denominator is this power of five.
    fn as_decimal(&self, fives: usize) -> String {
        let shift = self.small().map_or_else(|| self.big().shift, |small| small.shift as isize);
        let places = fives.max((-shift).max(0) as usize);
        let (fives, twos) = (places - fives, (shift + places as isize) as usize);
        let in_words = self.small().and_then(|small| {
            let scaled = small.numerator.abs().checked_mul(5i128.checked_pow(fives as u32)?)?;
            u64::try_from(shifted(scaled, twos as i32)?).ok()
        });
        let mut text = in_words.map_or_else(
            || (((&self.big().numerator).unsigned_abs() * UBig::from(5u8).pow(fives)) << twos).to_string(),
            |digits| digits.to_string(),
        );
        if text.len() <= places {
            text.insert_str(0, &"0".repeat(places + 1 - text.len()));
        }
        if places > 0 {
            text.insert(text.len() - places, '.');
        }
        if self.is_negative() {
            text.insert(0, '-');
        }
        text
    }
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

    if length <= 19 && (-27..=0).contains(&power) {
        let digits =
            whole.bytes().chain(fraction.bytes()).fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
        return Ok(
            Small::reduced(i128::from(digits) * sign, 5u64.pow(-power as u32), power as i32).into_number()
        );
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
        let text =
            self.fives().map_or_else(|| self.as_fraction().to_string(), |fives| self.as_decimal(fives));
        out.pad_integral(!self.is_negative(), "", text.trim_start_matches('-'))
    }
}

impl Debug for Number {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Display::fmt(self, out)
    }
}
