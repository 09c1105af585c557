//! Intervals: months, days and microseconds, none of which is a fixed number of another.
//!
//! As a number, an interval is `span * 2^128 + months * 2^64 + days`, where the span counts 30 days for a month and 24
//! hours for a day. That is linear, so intervals add as numbers do, and they sort by their spans as in PostgreSQL.

use super::read::{clock, digits};
use super::{DAY, SECOND, Unit, write_time};
use crate::types::{Cause, Number, Toward};
use std::io::Write;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Interval {
    pub months: i64,
    pub days: i64,
    pub micros: i64,
}

const NO_INTERVAL: Cause = "write it as `1 year 2 months 3 days 04:05:06`";
const OUT_OF_RANGE: Cause = "the interval is out of range";

impl Interval {
    /// Within PostgreSQL's range.
    pub fn new(months: i128, days: i128, micros: i128) -> Result<Self, Cause> {
        match (i32::try_from(months), i32::try_from(days), i64::try_from(micros)) {
            (Ok(months), Ok(days), Ok(micros)) => {
                Ok(Self { months: months.into(), days: days.into(), micros })
            }
            _ => Err(OUT_OF_RANGE),
        }
    }

    /// In microseconds.
    pub fn span(self) -> i128 {
        (i128::from(self.months) * 30 + i128::from(self.days)) * i128::from(DAY) + i128::from(self.micros)
    }

    pub fn number(self) -> Number {
        Self::spanning(self.span())
            .plus(&Number::from_i128((i128::from(self.months) << 64) + i128::from(self.days)))
    }

    /// The number of an interval without months or days.
    fn spanning(micros: i128) -> Number {
        Number::from_binary(&[micros as u64, (micros >> 64) as u64], 128)
    }

    /// One number for all intervals that are equal to this one.
    pub fn canonical(number: &Number) -> Number {
        Self::spanning(Self::parts(number)[0])
    }

    /// The span, months and days of a sum of intervals.
    fn parts(number: &Number) -> [i128; 3] {
        let span = number.quotient(&Self::spanning(1), 0, Toward::Nearest);
        let span = span.and_then(|span| span.to_i128()).unwrap_or(0);
        let rest = number.minus(&Self::spanning(span)).to_i128().unwrap_or(0);
        let days = i128::from(rest as i64);
        [span, (rest - days) >> 64, days]
    }

    /// The months, days and microseconds of a sum of intervals, which may have outgrown the range of one.
    fn wide(number: &Number) -> [i128; 3] {
        let [span, months, days] = Self::parts(number);
        [months, days, span.saturating_sub((months * 30 + days) * i128::from(DAY))]
    }

    pub fn of(number: &Number) -> Result<Self, Cause> {
        let [months, days, micros] = Self::wide(number);
        Self::new(months, days, micros)
    }

    pub fn negated(self) -> Result<Self, Cause> {
        Self::new(-i128::from(self.months), -i128::from(self.days), -i128::from(self.micros))
    }

    /// Each part scaled. What is left of a month goes to the days, and of a day to the time.
    pub fn scaled(self, scale: impl Fn(f64) -> f64) -> Result<Self, Cause> {
        let tidy = |float: f64| (float * 1e6).round_ties_even() / 1e6;
        let [months, days, micros] = [self.months, self.days, self.micros].map(|part| scale(part as f64));
        let spare_days = tidy(months.fract() * 30.0);
        let seconds = tidy((days - days.trunc() + spare_days - spare_days.trunc()) * 86_400.0);
        let whole_days = (seconds / 86_400.0).trunc();
        let micros = (micros + (seconds - whole_days * 86_400.0) * 1e6).round_ties_even();
        if micros.is_nan() {
            return Err(OUT_OF_RANGE);
        }
        Self::new(months as i128, (days.trunc() + whole_days + spare_days.trunc()) as i128, micros as i128)
    }

    /// Without the parts that are smaller than a unit.
    pub fn truncated(self, unit: Unit) -> Option<Self> {
        Some(match (unit.micros(), unit.months()) {
            (Some(step), _) => Self { micros: self.micros / step * step, ..self },
            (_, Some(step)) => Self { months: self.months / step * step, days: 0, micros: 0 },
            _ if unit == Unit::Day => Self { micros: 0, ..self },
            _ => return None,
        })
    }

    /// `1 year 2 mons -3 days +04:05:06`.
    pub(in crate::types) fn write(number: &Number, out: &mut Vec<u8>) {
        let [months, days, micros] = Self::wide(number);
        let (start, mut follows_minus) = (out.len(), false);
        let mut lead = |part: i128, out: &mut Vec<u8>| {
            out.extend((out.len() > start).then_some(b' '));
            out.extend(if part < 0 { Some(b'-') } else { follows_minus.then_some(b'+') });
            follows_minus = part < 0;
        };
        for (part, unit) in [(months / 12, "year"), (months % 12, "mon"), (days, "day")] {
            if part != 0 {
                lead(part, out);
                _ = write!(out, "{} {unit}{}", part.abs(), if part == 1 { "" } else { "s" });
            }
        }
        if micros != 0 || out.len() == start {
            lead(micros, out);
            let hundred_hours = 360_000 * SECOND as u128;
            if micros.unsigned_abs() >= hundred_hours {
                _ = write!(out, "{}", micros.unsigned_abs() / hundred_hours);
            }
            write_time((micros.unsigned_abs() % hundred_hours) as u64, out);
        }
    }

    /// Reads PostgreSQL's forms and ISO 8601's. A last number without a unit has the one given.
    pub fn read(text: &str, default: Unit) -> Result<Self, Cause> {
        let text = text.trim_ascii();
        let mut sum = Sum::default();
        match text.strip_prefix('P') {
            Some(rest) => sum.read_iso(rest)?,
            None => sum.read(text.strip_prefix('@').unwrap_or(text), default)?,
        }
        if sum.units == 0 { Err(NO_INTERVAL) } else { Self::new(sum.months, sum.days, sum.micros) }
    }
}

#[derive(Default)]
struct Sum {
    months: i128,
    days: i128,
    micros: i128,
    /// A bit for each unit that was given, since none may be given twice.
    units: u32,
}

/// A number's whole part and its fraction, both with its sign.
type Amount = (i128, f64);

impl Sum {
    fn read(&mut self, text: &str, default: Unit) -> Result<(), Cause> {
        let mut rest = text.trim_ascii_start();
        while !rest.is_empty() {
            if rest.eq_ignore_ascii_case("ago") {
                (self.months, self.days, self.micros) = (-self.months, -self.days, -self.micros);
                break;
            }
            let sign = if rest.starts_with('-') { -1 } else { 1 };
            let unsigned = rest.strip_prefix(['-', '+']).unwrap_or(rest).trim_ascii_start();
            let years_and_months =
                digits(unsigned).and_then(|(years, _, rest)| Some((years, digits(rest.strip_prefix('-')?)?)));
            if let Some((time, after)) = clock(unsigned) {
                self.add((sign * i128::from(time?), 0.0), Unit::Microsecond)?;
                [Unit::Hour, Unit::Minute, Unit::Second].into_iter().try_for_each(|unit| self.mark(unit))?;
                rest = after;
            } else if let Some((years, (months @ ..12, _, after))) = years_and_months {
                self.add((sign * (i128::from(years) * 12 + i128::from(months)), 0.0), Unit::Month)?;
                rest = after;
            } else {
                let (amount, after) = amount(unsigned, sign)?;
                let after = after.trim_ascii_start();
                let (word, after) = after.split_at(after.bytes().take_while(u8::is_ascii_alphabetic).count());
                let unit = match word {
                    "" if after.is_empty() => default,
                    "" if clock(after.trim_start_matches(['-', '+'])).is_some() || default == Unit::Hour => {
                        Unit::Day
                    }
                    _ => Unit::named(word).ok_or(NO_INTERVAL)?,
                };
                self.add(amount, unit)?;
                rest = after;
            }
            rest = rest.trim_start_matches([' ', '\t', ',']);
        }
        Ok(())
    }

    fn read_iso(&mut self, text: &str) -> Result<(), Cause> {
        let (date, time) = text.split_once('T').unwrap_or((text, ""));
        let of_date = [('Y', Unit::Year), ('M', Unit::Month), ('W', Unit::Week), ('D', Unit::Day)];
        let of_time = [('H', Unit::Hour), ('M', Unit::Minute), ('S', Unit::Second)];
        for (mut rest, letters) in [(date, &of_date[..]), (time, &of_time)] {
            while !rest.is_empty() {
                let (amount, after) =
                    rest.strip_prefix('-').map_or(amount(rest, 1), |rest| amount(rest, -1))?;
                let (_, unit) =
                    letters.iter().find(|(letter, _)| after.starts_with(*letter)).ok_or(NO_INTERVAL)?;
                self.add(amount, *unit)?;
                rest = &after[1..];
            }
        }
        Ok(())
    }

    fn mark(&mut self, unit: Unit) -> Result<(), Cause> {
        let is_new = self.units & 1 << unit as u32 == 0;
        self.units |= 1 << unit as u32;
        if is_new { Ok(()) } else { Err("it has the same unit twice") }
    }

    fn add(&mut self, (whole, fraction): Amount, unit: Unit) -> Result<(), Cause> {
        self.mark(unit)?;
        let nearest = |float: f64| float.round_ties_even() as i128;
        let days = match (unit, unit.micros(), unit.months()) {
            (_, Some(micros), _) => {
                self.micros += whole * i128::from(micros) + nearest(fraction * micros as f64);
                0.0
            }
            (Unit::Day | Unit::Week, ..) => {
                let length = if unit == Unit::Week { 7 } else { 1 };
                self.days += whole * length;
                fraction * length as f64
            }
            (Unit::Month, ..) => {
                self.months += whole;
                fraction * 30.0
            }
            (_, _, Some(months @ 12..)) => {
                self.months += whole * i128::from(months) + nearest(fraction * months as f64);
                0.0
            }
            _ => return Err(NO_INTERVAL),
        };
        self.days += days as i128;
        self.micros += nearest(days.fract() * DAY as f64);
        Ok(())
    }
}

fn amount(text: &str, sign: i128) -> Result<(Amount, &str), Cause> {
    let (number, rest) =
        text.split_at(text.bytes().take_while(|byte| matches!(byte, b'0'..=b'9' | b'.')).count());
    let (whole, fraction) = number.split_at(number.find('.').unwrap_or(number.len()));
    number.parse::<f64>().map_err(|_| NO_INTERVAL)?;
    let whole = if whole.is_empty() { 0 } else { whole.parse::<i64>().map_err(|_| OUT_OF_RANGE)? };
    Ok(((sign * i128::from(whole), sign as f64 * fraction.parse().unwrap_or(0.0)), rest))
}
