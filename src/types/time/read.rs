//! Dates and times read from text, in the forms that PostgreSQL takes with its default style, `ISO, MDY`.

use super::{Civil, DAY, ENDLESS, HOUR, MINUTE, MONTHS, SECOND, WEEKDAYS, Zone, moment};
use crate::types::Cause;
use smallvec::SmallVec;

const NO_DATE: Cause = "write it as `2026-03-01` or `2026-03-01 09:30:00`";
const NO_TIME: Cause = "write a time as `09:30:00`";

#[inline]
pub(in crate::types) fn read_date(text: &str) -> Result<i64, Cause> {
    read_iso_date(text.as_bytes()).map_or_else(|| Fields::read(text)?.days(), Ok)
}

pub(in crate::types) fn read_time(text: &str) -> Result<i64, Cause> {
    let fields = Fields::read(text).map_err(|cause| if cause == NO_DATE { NO_TIME } else { cause })?;
    match fields.parts[..] {
        [] => fields.time.ok_or(NO_TIME),
        [(digits, length @ (4 | 6))] if fields.time.is_none() => packed_time(digits, length),
        _ => fields.days().and(fields.time.ok_or(NO_TIME)),
    }
}

/// An instant if there is a zone, which counts where the text names none. Otherwise what the text's clock shows.
pub(in crate::types) fn read_moment(text: &str, zone: Option<&Zone>) -> Result<i64, Cause> {
    let fields = Fields::read(text)?;
    let local = moment(fields.days()?, fields.time.unwrap_or(0))?;
    zone.map_or(Ok(local), |zone| fields.zone.as_ref().unwrap_or(zone).instant(local))
}

/// The days since 1970 of just such a text as `2026-03-01`.
#[inline(always)]
pub(crate) fn read_iso_date(text: &[u8]) -> Option<i64> {
    const ONES: u64 = u64::MAX / 255;
    let &[a, b, c, d, b'-', e, f, b'-', g, h] = text else { return None };
    // All eight digits are checked at once, and then joined in pairs.
    let digits = u64::from_le_bytes([a, b, c, d, e, f, g, h]) ^ (ONES * u64::from(b'0'));
    if (digits | digits.wrapping_add(ONES * 0x76)) & ONES << 7 != 0 {
        return None;
    }
    let [_, century, _, year, _, month, _, day] =
        digits.wrapping_mul(10 << 8 | 1).to_le_bytes().map(i64::from);
    let civil = Civil { year: century * 100 + year, month, day };
    (civil.year > 0 && civil.is_in_calendar()).then(|| civil.days())
}

#[derive(Default)]
struct Fields {
    /// The numbers of the date, each with its count of digits.
    parts: SmallVec<[(i64, usize); 3]>,
    /// A month that was given by name.
    month: Option<i64>,
    /// The days of a word such as `epoch`.
    special: Option<i64>,
    is_bc: bool,
    time: Option<i64>,
    zone: Option<Zone>,
}

impl Fields {
    fn read(text: &str) -> Result<Self, Cause> {
        let (mut fields, mut rest) = (Self::default(), text.trim_ascii());
        if rest.eq_ignore_ascii_case("-infinity") {
            return Ok(Self { special: Some(-ENDLESS), ..fields });
        }
        while let Some(&first) = rest.as_bytes().first() {
            let has_date = fields.parts.len() + usize::from(fields.month.is_some()) == 3;
            let ends_date = has_date || fields.time.is_some();
            rest = match first {
                b'0'..=b'9' => fields.number(rest, has_date || matches!(fields.parts[..], [(_, 6 | 8)]))?,
                b'+' | b'-' if ends_date && fields.zone.is_none() => fields.offset(rest)?,
                b'-' | b'/' | b'.' if !ends_date && (fields.month.is_some() || !fields.parts.is_empty()) => {
                    &rest[1..]
                }
                b',' | b' ' | b'\t' | b'\n' | b'\r' => &rest[1..],
                _ => fields.word(rest)?,
            };
        }
        Ok(fields)
    }

    fn number<'a>(&mut self, text: &'a str, has_date: bool) -> Result<&'a str, Cause> {
        let (number, length, rest) = digits(text).ok_or(NO_DATE)?;
        let (time, rest) = if rest.starts_with(':') {
            let (time, rest) = clock(text).ok_or(NO_TIME)?;
            (time?, rest)
        } else if has_date && matches!(length, 4 | 6) {
            let (fraction, rest) = fraction(rest);
            (packed_time(number, length)? + fraction, rest)
        } else {
            self.parts.push((number, length));
            return if self.parts.len() > 3 { Err(NO_DATE) } else { Ok(rest) };
        };
        if time > DAY {
            return Err("a day has no such time");
        }
        if self.time.replace(time).is_some() { Err(NO_DATE) } else { Ok(rest) }
    }

    fn offset<'a>(&mut self, text: &'a str) -> Result<&'a str, Cause> {
        let (number, length, mut rest) = digits(text[1..].trim_ascii_start()).ok_or(NO_DATE)?;
        let mut parts = if length > 2 { [number / 100, number % 100, 0] } else { [number, 0, 0] };
        for part in &mut parts[1..] {
            if let Some(more) = rest.strip_prefix(':') {
                (*part, _, rest) = digits(more).ok_or(NO_DATE)?;
            }
        }
        let [hours @ 0..16, minutes @ 0..60, seconds @ 0..60] = parts else {
            return Err("the time zone's offset is out of range");
        };
        let offset = hours * HOUR + minutes * MINUTE + seconds * SECOND;
        self.zone = Some(Zone::fixed(if text.starts_with('-') { -offset } else { offset })?);
        Ok(rest)
    }

    fn word<'a>(&mut self, text: &'a str) -> Result<&'a str, Cause> {
        let (word, rest) = text.split_at(text.bytes().take_while(u8::is_ascii_alphabetic).count());
        let is = |known: &str| known.eq_ignore_ascii_case(word);
        let begins = |name: &&str| word.len() >= 3 && name.get(..word.len()).is_some_and(is);
        if word.is_empty() {
            return Err(NO_DATE);
        } else if is("t") && rest.starts_with(|next: char| next.is_ascii_digit()) || is("ad") || is("at") {
        } else if is("z") && self.zone.is_none() {
            self.zone = Some(Zone::UTC);
        } else if let (Some(month), None) = (MONTHS.iter().position(begins), self.month) {
            self.month = Some(month as i64 + 1);
        } else if WEEKDAYS.iter().any(begins) {
        } else if is("bc") {
            self.is_bc = true;
        } else if is("am") || is("pm") {
            let time = self.time.filter(|&time| time < 13 * HOUR).ok_or(NO_TIME)?;
            self.time = Some(time % (12 * HOUR) + if is("pm") { 12 * HOUR } else { 0 });
        } else if is("epoch") {
            (self.special, self.zone) = (Some(0), Some(Zone::UTC));
        } else if is("infinity") {
            self.special = Some(ENDLESS);
        } else if ["now", "today", "tomorrow", "yesterday"].into_iter().any(is) {
            return Err("it depends on the clock: write the date itself");
        } else if self.zone.is_none() && (self.time.is_some() || !self.parts.is_empty()) {
            let (name, rest) = text.split_at(text.find(' ').unwrap_or(text.len()));
            self.zone = Some(Zone::named(name).map_err(|_| NO_DATE)?);
            return Ok(rest);
        } else {
            return Err(NO_DATE);
        }
        Ok(rest)
    }

    fn days(&self) -> Result<i64, Cause> {
        let ((year, length), month, day) = match (self.special, self.month, &self.parts[..]) {
            (Some(days), None, []) => return Ok(days),
            (None, None, &[(packed, length @ (6 | 8))]) => {
                ((packed / 10_000, length - 4), packed / 100 % 100, packed % 100)
            }
            (None, None, &[year @ (_, 3..), (month, _), (day, _)] | &[(month, _), (day, _), year]) => {
                (year, month, day)
            }
            (None, Some(month), &[year @ (_, 3..), (day, _)] | &[(day, _), year]) => (year, month, day),
            _ => return Err(NO_DATE),
        };
        let year = match year {
            _ if length <= 2 && !self.is_bc => year + if year < 70 { 2000 } else { 1900 },
            0 => return Err("the calendar has no year 0"),
            _ if self.is_bc => 1 - year,
            _ => year,
        };
        Civil { year, month, day }.checked()
    }
}

/// The number that a text starts with, its count of digits, and the rest.
pub(super) fn digits(text: &str) -> Option<(i64, usize, &str)> {
    let length = text.bytes().take_while(u8::is_ascii_digit).count();
    Some((text[..length].parse().ok()?, length, &text[length..]))
}

/// The microseconds of a leading `.25`, if there is one, and the rest.
fn fraction(text: &str) -> (i64, &str) {
    let Some(after) = text.strip_prefix('.') else { return (0, text) };
    let (fraction, rest) = text.split_at(1 + after.bytes().take_while(u8::is_ascii_digit).count());
    ((fraction.parse::<f64>().unwrap_or(0.0) * SECOND as f64).round_ties_even() as i64, rest)
}

/// A leading `9:30`, `9:30:00.25` or, of minutes and seconds, `30:00.25`, with any number of hours, and the rest.
pub(super) fn clock(text: &str) -> Option<(Result<i64, Cause>, &str)> {
    let (first, _, rest) = digits(text)?;
    let (second, _, rest) = digits(rest.strip_prefix(':')?)?;
    let (parts, rest) = match rest.strip_prefix(':') {
        Some(more) => digits(more).map(|(third, _, rest)| ([first, second, third], rest))?,
        None if rest.starts_with('.') => ([0, first, second], rest),
        None => ([first, second, 0], rest),
    };
    let (fraction, rest) = fraction(rest);
    Some((time_of(parts).and_then(|time| time.checked_add(fraction).ok_or("a day has no such time")), rest))
}

fn packed_time(digits: i64, length: usize) -> Result<i64, Cause> {
    let digits = if length == 4 { digits * 100 } else { digits };
    time_of([digits / 10_000, digits / 100 % 100, digits % 100])
        .and_then(|time| if time > DAY { Err("a day has no such time") } else { Ok(time) })
}

fn time_of(parts: [i64; 3]) -> Result<i64, Cause> {
    let [hours, minutes @ ..60, seconds @ ..=60] = parts else { return Err("a day has no such time") };
    let time = hours.checked_mul(HOUR).and_then(|time| time.checked_add(minutes * MINUTE + seconds * SECOND));
    time.ok_or(super::OUT_OF_RANGE)
}
