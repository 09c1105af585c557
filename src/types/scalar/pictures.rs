//! Dates and times written and read by a picture such as `YYYY-MM-DD`: `to_char`, `to_date` and `to_timestamp`.

use super::code::{Date, Instant, Local};
use super::library::Library;
use crate::types::time::{self, Civil, HOUR, Interval, JULIAN, MINUTE, MONTHS, SECOND, WEEKDAYS, Zone};
use crate::types::{Cause, Datum, Domain, Type};

/// Each before any that it starts with. Those in capitals may be written in small letters too.
const CODES: &str = "A.D. A.M. AD AM B.C. BC CC DAY Day DDD DD DY Dy D FF1 FF2 FF3 FF4 FF5 FF6 HH24 HH12 HH IDDD ID IW \
    IYYY IYY IY I J MI MM MONTH Month MON Mon MS OF P.M. PM Q RM SSSSS SSSS SS TZH TZM TZ US WW W Y,YYY YYYY YYY YY Y";
const ROMAN_MONTHS: [&str; 12] = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"];
const MISMATCH: Cause = "the text doesn't fit its picture";

enum Part {
    Character(char),
    Field(Field),
}

struct Field {
    /// In capitals.
    code: String,
    /// As it was written, which gives a name's case.
    spelling: String,
    /// After `FM`, it has no padding.
    is_tight: bool,
    /// `TH` or `th`.
    ordinal: Option<String>,
}

pub(super) fn define(library: &mut Library) {
    library.staged("to_char", &[1], |picture: &str| {
        parse(picture).map(|parts| move |Local(at)| written(&parts, Fields::of(at, None)?).ok())
    });
    library.staged("to_char", &[1], |picture: &str| {
        parse(picture)
            .map(|parts| move |Instant(at), zone: &Zone| written(&parts, Fields::of(at, Some(zone))?).ok())
    });
    library.staged("to_char", &[1], |picture: &str| {
        let parts = parse(picture)?;
        written(&parts, Fields::of_span(Interval::default()))?;
        Ok(move |span: Interval| written(&parts, Fields::of_span(span)).ok())
    });
    library.staged("to_date", &[1], |picture: &str| {
        readable(picture).map(|parts| move |text: &str| Ok(Date(read(&parts, text)?.0)))
    });
    library.staged("to_timestamp", &[1], |picture: &str| {
        readable(picture).map(|parts| {
            move |text: &str, zone: &Zone| {
                let (days, micros, offset) = read(&parts, text)?;
                offset
                    .map_or(Ok(zone.clone()), Zone::fixed)?
                    .instant(time::moment(days, micros)?)
                    .map(Instant)
            }
        })
    });
}

fn parse(picture: &str) -> Result<Vec<Part>, Cause> {
    let strip = |text: &'_ str, word: &str| {
        (text.starts_with(word) || text.starts_with(&word.to_lowercase())).then_some(word.len())
    };
    let (mut parts, mut rest, mut is_quoted) = (Vec::new(), picture, false);
    while let Some(next) = rest.chars().next() {
        let tight = strip(rest, "FM").filter(|_| !is_quoted);
        rest = &rest[tight.unwrap_or(0)..];
        if let Some(length) = CODES.split(' ').find_map(|code| strip(rest, code)).filter(|_| !is_quoted) {
            let (spelling, after) = rest.split_at(length);
            let ordinal = strip(after, "TH").map(|length| after[..length].to_owned());
            rest = &after[ordinal.as_ref().map_or(0, String::len)..];
            parts.push(Part::Field(Field {
                code: spelling.to_uppercase(),
                spelling: spelling.into(),
                is_tight: tight.is_some(),
                ordinal,
            }));
        } else if !is_quoted && ["FX", "TM"].iter().any(|word| strip(rest, word).is_some()) {
            return Err("`FX` and `TM` aren't built");
        } else if tight.is_none() {
            rest = &rest[next.len_utf8()..];
            match (next, rest.chars().next()) {
                ('"', _) => is_quoted = !is_quoted,
                ('\\', Some(escaped)) if is_quoted || escaped == '"' => {
                    parts.push(Part::Character(escaped));
                    rest = &rest[escaped.len_utf8()..];
                }
                _ => parts.push(Part::Character(next)),
            }
        }
    }
    Ok(parts)
}

struct Fields {
    civil: Civil,
    /// An interval has none.
    days: Option<i64>,
    micros: i64,
    offset: i64,
    zone: String,
}

impl Fields {
    fn of(at: i64, zone: Option<&Zone>) -> Option<Self> {
        let at = Some(at).filter(|&at| !time::is_endless(at))?;
        let offset = zone.map_or(0, |zone| zone.offset(at));
        let (days, micros) = time::split(at + offset);
        let zone = zone.map_or(String::new(), |zone| zone.abbreviation(at));
        Some(Self { civil: Civil::of(days), days: Some(days), micros, offset, zone })
    }

    fn of_span(Interval { months, days, micros }: Interval) -> Self {
        let civil = Civil { year: months / 12, month: months % 12, day: days };
        Self { civil, days: None, micros, offset: 0, zone: String::new() }
    }

    fn days(&self) -> Result<i64, Cause> {
        self.days.ok_or("an interval has no such field")
    }

    /// A field's number and its width, if it is a number.
    fn number(&self, code: &str) -> Result<Option<(i64, usize)>, Cause> {
        let Self { civil, micros, .. } = *self;
        let of_era = |year: i64| if self.days.is_some() { Civil::new_year(year).year_of_era() } else { year };
        let last_digits =
            |year: i64| (if code.len() < 4 { year % 10i64.pow(code.len() as u32) } else { year }, code.len());
        let day_of_year = || self.days().map(|days| days - Civil::new_year(civil.year).days());
        let iso_weekday = || self.days().map(|days| days - time::monday(days) + 1);
        Ok(Some(match code {
            "YYYY" | "YYY" | "YY" | "Y" => last_digits(of_era(civil.year)),
            "IYYY" | "IYY" | "IY" | "I" => last_digits(of_era(time::iso_week(self.days()?).0)),
            "CC" => self.days().map(|_| ((civil.year - 1).div_euclid(100) + i64::from(civil.year > 0), 2))?,
            "Q" => self.days().map(|_| ((civil.month + 2) / 3, 1))?,
            "MM" => (civil.month, 2),
            "WW" => (day_of_year()? / 7 + 1, 2),
            "IW" => (time::iso_week(self.days()?).1, 2),
            "W" => ((civil.day - 1) / 7 + 1, 1),
            "DDD" => (day_of_year()? + 1, 3),
            "IDDD" => ((time::iso_week(self.days()?).1 - 1) * 7 + iso_weekday()?, 3),
            "DD" => (civil.day, 2),
            "D" => (time::weekday(self.days()?) + 1, 1),
            "ID" => (iso_weekday()?, 1),
            "J" => (self.days()? + JULIAN, 1),
            "HH24" => (micros / HOUR, 2),
            "HH12" | "HH" => (Some(micros / HOUR % 12).filter(|&hour| hour != 0).unwrap_or(12), 2),
            "MI" => (micros / MINUTE % 60, 2),
            "SS" => (micros / SECOND % 60, 2),
            "SSSS" | "SSSSS" => (micros / SECOND, 1),
            _ => {
                return Ok(fraction_digits(code)
                    .map(|digits| (micros % SECOND / 10i64.pow(6 - digits), digits as usize)));
            }
        }))
    }

    /// Any other field, and the width that it is padded to.
    fn word(&self, field: &Field) -> Result<(String, usize), Cause> {
        let dotted = |word: &str| {
            if field.code.contains('.') {
                word.chars().flat_map(|it| [it, '.']).collect()
            } else {
                word.to_owned()
            }
        };
        let (month, weekday) =
            (|| self.days().map(|_| self.civil.month as usize - 1), || self.days().map(time::weekday));
        let (word, width) = match &*field.code {
            "AM" | "PM" | "A.M." | "P.M." => {
                (dotted(if self.micros / HOUR % 24 >= 12 { "PM" } else { "AM" }), 0)
            }
            "AD" | "BC" | "A.D." | "B.C." => {
                self.days().map(|_| (dotted(if self.civil.year > 0 { "AD" } else { "BC" }), 0))?
            }
            "MONTH" => (MONTHS[month()?].into(), 9),
            "MON" => (MONTHS[month()?][..3].into(), 0),
            "RM" => (ROMAN_MONTHS[month()?].into(), 4),
            "DAY" => (WEEKDAYS[weekday()? as usize].into(), 9),
            "DY" => (WEEKDAYS[weekday()? as usize][..3].into(), 0),
            "Y,YYY" => self
                .days()
                .map(|_| self.civil.year_of_era())
                .map(|year| (format!("{},{:03}", year / 1000, year % 1000), 0))?,
            "TZ" => self.days().map(|_| (self.zone.clone(), 0))?,
            code => {
                self.days()?;
                let (sign, minutes) = (if self.offset < 0 { '-' } else { '+' }, self.offset.abs() / MINUTE);
                let width = if field.is_tight && code == "OF" { 1 } else { 2 };
                let (hours, minutes) =
                    (format!("{sign}{:0width$}", minutes / 60), format!("{:02}", minutes % 60));
                let has_minutes = code == "OF" && self.offset % HOUR != 0;
                (
                    if code == "TZM" {
                        minutes
                    } else if has_minutes {
                        format!("{hours}:{minutes}")
                    } else {
                        hours
                    },
                    0,
                )
            }
        };
        let word = match &field.spelling {
            capitals if *capitals == field.code => word.to_uppercase(),
            small if small.starts_with(char::is_lowercase) => word.to_lowercase(),
            _ => word,
        };
        Ok((word, width))
    }
}

fn fraction_digits(code: &str) -> Option<u32> {
    match code {
        "MS" => Some(3),
        "US" => Some(6),
        _ => code.strip_prefix("FF")?.parse().ok(),
    }
}

fn written(parts: &[Part], fields: Fields) -> Result<String, Cause> {
    let mut out = String::new();
    for part in parts {
        let field = match part {
            Part::Character(character) => {
                out.push(*character);
                continue;
            }
            Part::Field(field) => field,
        };
        let Some((number, width)) = fields.number(&field.code)? else {
            let (word, width) = fields.word(field)?;
            out += &format!("{word:0$}", if field.is_tight { 0 } else { width });
            continue;
        };
        let width = match (fraction_digits(&field.code), &*field.code) {
            (Some(_), _) => width,
            _ if field.is_tight => 0,
            (_, "DD") => width,
            _ => width + usize::from(number < 0),
        };
        out += &format!("{number:0width$}");
        if let Some(spelling) = &field.ordinal {
            let last = if number.abs() / 10 % 10 == 1 { 0 } else { number.abs() % 10 };
            let ending = ["TH", "ST", "ND", "RD"].get(last as usize).unwrap_or(&"TH");
            out += &if spelling == "TH" { ending.to_string() } else { ending.to_lowercase() };
        }
    }
    Ok(out)
}

/// The digits of a field that is read as a number, where another number follows at once.
fn width(code: &str) -> Option<usize> {
    match code {
        "YYYY" => Some(4),
        "DDD" => Some(3),
        "YY" | "MM" | "DD" | "HH" | "HH12" | "HH24" | "MI" | "SS" | "TZH" | "TZM" => Some(2),
        _ => fraction_digits(code).map(|digits| digits as usize),
    }
}

/// The words that a field may be.
fn words(code: &str) -> Option<Vec<&'static str>> {
    Some(match code {
        "MONTH" => MONTHS.into(),
        "MON" => MONTHS.map(|name| &name[..3]).into(),
        "DAY" => WEEKDAYS.into(),
        "DY" => WEEKDAYS.map(|name| &name[..3]).into(),
        "AM" | "PM" => vec!["AM", "PM"],
        "A.M." | "P.M." => vec!["A.M.", "P.M."],
        "AD" | "BC" => vec!["AD", "BC"],
        _ => return None,
    })
}

fn readable(picture: &str) -> Result<Vec<Part>, Cause> {
    let parts = parse(picture)?;
    let is_known = |part: &Part| !matches!(part, Part::Field(Field { code, .. }) if width(code).is_none() && words(code).is_none());
    if parts.iter().all(is_known) { Ok(parts) } else { Err("reading this kind of field isn't built") }
}

/// The days, the time of day, and the offset if one is given.
fn read(parts: &[Part], mut text: &str) -> Result<(i64, i64, Option<i64>), Cause> {
    let is_separator = |own: char| own.is_ascii_graphic() && !own.is_ascii_alphanumeric();
    let (mut civil, mut day_of_year, mut is_bc) = (Civil::new_year(0), None, false);
    let ([mut hour, mut minute, mut second, mut fraction], mut half) = ([0; 4], None);
    let (mut offset, mut is_west) = (None, false);
    for (at, part) in parts.iter().enumerate() {
        let field = match part {
            Part::Field(field) if !text.trim_start().is_empty() => field,
            Part::Field(_) => break,
            Part::Character(own) => {
                let is_gap = |own: char| own.is_whitespace() || is_separator(own);
                let leads_offset = matches!(parts.get(at + 1), Some(Part::Field(next)) if next.code == "TZH");
                text = if is_gap(*own) {
                    text.trim_start_matches(|it: char| it == ' ' && *own != ' ')
                } else {
                    text
                };
                let is_skipped =
                    |next: char| !is_gap(*own) || is_gap(next) && !(leads_offset && "+-".contains(next));
                text = text.strip_prefix(is_skipped).unwrap_or(text);
                continue;
            }
        };
        text = text.trim_start();
        let code = &*field.code;
        if let Some(words) = words(code) {
            let starts =
                |word: &&str| text.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
            let nth = words.iter().position(starts).ok_or(MISMATCH)?;
            text = &text[words[nth].len()..];
            match code {
                "MONTH" | "MON" => civil.month = nth as i64 + 1,
                "AD" | "BC" => is_bc = nth == 1,
                "DAY" | "DY" => {}
                _ => half = Some(nth as i64),
            }
            continue;
        }
        if code == "TZH" {
            (is_west, text) = (text.starts_with('-'), text.strip_prefix(['+', '-']).unwrap_or(text));
        }
        let is_packed = !field.is_tight
            && field.ordinal.is_none()
            && match parts.get(at + 1) {
                Some(Part::Field(next)) => width(&next.code).is_some(),
                next => matches!(next, Some(Part::Character('0'..='9'))),
            };
        let most = width(code).filter(|_| is_packed);
        let length = text.bytes().take(most.unwrap_or(usize::MAX)).take_while(u8::is_ascii_digit).count();
        let number = text[..length].parse::<i32>().ok().filter(|_| most.is_none_or(|most| most == length));
        let number = i64::from(number.ok_or(MISMATCH)?);
        text = text[length..].get(field.ordinal.as_ref().map_or(0, String::len)..).unwrap_or("");
        match code {
            "YY" if length < 4 => {
                civil.year = number
                    + [(70, 2000), (100, 1900), (520, 2000)]
                        .iter()
                        .find(|it| number < it.0)
                        .map_or(1000, |it| it.1);
            }
            "YYYY" | "YY" => civil.year = number,
            "MM" => civil.month = number.max(1),
            "DD" => civil.day = number.max(1),
            "DDD" => day_of_year = Some(number),
            "HH" | "HH12" => (hour, half) = (number, half.or(Some(0))),
            "HH24" => hour = number,
            "MI" => minute = number,
            "SS" => second = number,
            "TZH" => offset = Some(offset.unwrap_or(0) + number.min(99) * HOUR),
            "TZM" => offset = Some(offset.unwrap_or(0) + number.min(9999) * MINUTE),
            _ => {
                let unrounded =
                    Datum::from(number * 10i64.pow(6u32.checked_sub(length as u32).ok_or(MISMATCH)?));
                let places = fraction_digits(code).filter(|_| code.starts_with("FF")).unwrap_or(6) as u8;
                let time = Domain { ty: Type::Time, modifier: crate::types::Modifier::Seconds(places) };
                fraction = super::int(&time.fit(unrounded)?);
            }
        }
    }
    if let Some(half) = half {
        hour = Some(hour)
            .filter(|hour| (1..=12).contains(hour))
            .ok_or("a clock of 12 hours has no such hour")?
            % 12
            + 12 * half;
    }
    if hour > 23 || minute > 59 || second > 59 {
        return Err("a day has no such time");
    }
    civil.year = if is_bc && civil.year > 0 { 1 - civil.year } else { civil.year };
    let days = match day_of_year.map(|day| Civil::new_year(civil.year).days() + day - 1) {
        Some(days) if Civil::of(days).year != civil.year => return Err("the calendar has no such day"),
        Some(days) => time::date(days)?,
        None => civil.checked()?,
    };
    let micros = hour * HOUR + minute * MINUTE + second * SECOND + fraction;
    Ok((days, micros, offset.map(|offset| if is_west { -offset } else { offset })))
}
