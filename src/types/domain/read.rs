//! Values read from text, as PostgreSQL's input functions read them.

use super::Domain;
use crate::error::{Quoted, bad_input};
use crate::types::time::{self, Interval, Unit, Zone};
use crate::types::{Cause, Datum, Number, Type, bytes, float, json};
use crate::{Error, Result};

const NO_NUMBER: Cause = "write a number such as `12` or `-0.75`, of at most 10,000 digits";

impl Domain {
    /// A value of an event, a file or a literal. `zone` is that of a `timestamptz` that names none.
    ///
    /// It also takes a whole number such as `3.0` for an int, since programs that write tables often do that.
    #[inline]
    pub fn read(&self, text: &str, zone: &Zone) -> Result<Datum> {
        self.parse(text, zone).or_else(|cause| self.read_whole(text, cause))
    }

    /// What `read` gives for a text, without a copy.
    #[inline]
    pub fn read_text<'a>(&self, text: &'a str) -> Result<&'a str> {
        self.fit_text(text).map_err(|cause| self.refusal(text, cause))
    }

    #[cold]
    fn read_whole(&self, text: &str, cause: Cause) -> Result<Datum> {
        let whole = decimal(text).ok().filter(|number| self.ty == Type::Int && number.is_integer());
        let fitted = whole.ok_or(cause).and_then(|whole| self.fit_number(whole));
        fitted.map(Datum::Number).map_err(|cause| self.refusal(text, cause))
    }

    #[cold]
    pub fn refusal(&self, text: &str, cause: Cause) -> Error {
        match &self.ty {
            Type::Enum(declared) => {
                let labels: Vec<_> =
                    declared.1.iter().take(20).map(|label| Quoted(label).to_string()).collect();
                let more = if labels.len() < declared.1.len() { ", …" } else { "" };
                let name = declared.0.escape_debug();
                bad_input!("{} is no label of {name}, which has {}{more}", Quoted(text), labels.join(", "))
            }
            _ => bad_input!("{} is no {self}: {cause}", Quoted(text)),
        }
    }

    /// A value in just the forms that a cast from text takes.
    #[inline]
    pub fn parse(&self, text: &str, zone: &Zone) -> Result<Datum, Cause> {
        let number = match self.ty {
            Type::Int => text.parse::<i64>().map_or_else(|_| long_int(text), |int| Ok(int.into()))?,
            Type::Decimal => decimal(text)?,
            Type::Date => return Ok(time::read_date(text)?.into()),
            Type::Text => return Ok(self.fit_text(text)?.into()),
            _ => return self.fit(self.parse_rarer(text, zone)?),
        };
        self.fit_number(number).map(Datum::Number)
    }

    fn parse_rarer(&self, text: &str, zone: &Zone) -> Result<Datum, Cause> {
        Ok(match &self.ty {
            Type::Boolean => boolean(text)?.into(),
            Type::Real | Type::Double => {
                Datum::Number(float::number(float::read(text, self.ty == Type::Real)?))
            }
            Type::Time => time::read_time(text)?.into(),
            Type::Timestamp => time::read_moment(text, None)?.into(),
            Type::Timestamptz => time::read_moment(text, Some(zone))?.into(),
            Type::Interval => Datum::Number(Interval::read(text, Unit::Second)?.number()),
            Type::Uuid => uuid(text).ok_or("it takes 32 hexadecimal digits")?.into(),
            Type::Bytea => bytes::spelt(&bytes::read(text)?).into(),
            Type::Json => json::read(text)?.into(),
            Type::Enum(declared) => {
                (declared.1.iter().position(|label| label == text).ok_or("the enum has no such label")?
                    as i64)
                    .into()
            }
            _ => return Err("that can't be read from text"),
        })
    }
}

#[cold]
fn long_int(text: &str) -> Result<Number, Cause> {
    let text = text.trim_ascii();
    let is_whole = text.strip_prefix(['+', '-']).unwrap_or(text).bytes().all(|byte| byte.is_ascii_digit());
    is_whole.then(|| text.parse().ok()).flatten().ok_or("write a whole number")
}

#[inline]
fn decimal(text: &str) -> Result<Number, Cause> {
    Number::parse_decimal(text.trim_ascii()).ok_or_else(|| match float::read(text, false) {
        Ok(float) if !float.is_finite() => "only a float may be NaN or infinite",
        _ => NO_NUMBER,
    })
}

fn boolean(text: &str) -> Result<bool, Cause> {
    let text = text.trim_ascii();
    let begins = |word: &str, least| {
        text.len() >= least && word.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text))
    };
    if begins("true", 1) || begins("yes", 1) || begins("on", 2) || text == "1" {
        Ok(true)
    } else if begins("false", 1) || begins("no", 1) || begins("off", 2) || text == "0" {
        Ok(false)
    } else {
        Err("write `true` or `false`")
    }
}

/// A hyphen may follow any group of four digits but the last.
fn uuid(text: &str) -> Option<String> {
    let mut rest = text.strip_prefix('{').and_then(|inner| inner.strip_suffix('}')).unwrap_or(text);
    let mut spelt = String::with_capacity(36);
    for group in 0..8 {
        let digits;
        (digits, rest) = rest.strip_prefix('-').filter(|_| group > 0).unwrap_or(rest).split_at_checked(4)?;
        spelt.extend((2..6).contains(&group).then_some('-'));
        for digit in digits.chars() {
            spelt.push(digit.is_ascii_hexdigit().then_some(digit)?.to_ascii_lowercase());
        }
    }
    rest.is_empty().then_some(spelt)
}
