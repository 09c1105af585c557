//! Functions and operators on dates, times and intervals.

use super::arithmetic::BY_ZERO;
use super::code::{Date, Instant, Local, Time};
use super::fields::{self, NO_UNIT, Source};
use super::library::{Built, Call, Library, More, Way};
use crate::types::time::{
    self, Civil, DAY, HOUR, Interval, MINUTE, OUT_OF_RANGE, SECOND, Unit, Zone, is_endless,
};
use crate::types::{Cause, Domain, Function, Number, Type};

const ENDLESS: Cause = "an infinite date has no such value";

pub(super) fn define(library: &mut Library) {
    operators(library);
    intervals(library);
    truncation(library);
    extraction(library);
    making(library);
}

fn operators(library: &mut Library) {
    fn later(days: i64, count: i64) -> Result<Date, Cause> {
        if is_endless(days) { Ok(Date(days)) } else { time::date(days.saturating_add(count)).map(Date) }
    }
    fn turned(time: i64, micros: i64) -> Time {
        Time((time + micros % DAY).rem_euclid(DAY))
    }
    let on_date = |days, by| shifted(time::moment(days, 0)?, by, None).map(Local);
    library.add("+", |Date(days), count: i64| later(days, count));
    library.add("+", |count: i64, Date(days)| later(days, count));
    library.add("-", |Date(days), count: i64| later(days, count.saturating_neg()));
    library.add("-", |Date(a), Date(b)| finite([a, b]).map(|()| a - b));
    library.add("+", |Date(days), Time(micros)| time::moment(days, micros).map(Local));
    library.add("+", |Time(micros), Date(days)| time::moment(days, micros).map(Local));
    library.add("+", move |Date(days), by: Interval| on_date(days, by));
    library.add("+", move |by: Interval, Date(days)| on_date(days, by));
    library.add("-", move |Date(days), by: Interval| on_date(days, by.negated()?));
    library.add("+", |Time(time), by: Interval| turned(time, by.micros));
    library.add("+", |by: Interval, Time(time)| turned(time, by.micros));
    library.add("-", |Time(time), by: Interval| turned(time, -(by.micros % DAY)));
    library.add("-", |Time(a), Time(b)| Interval { micros: a - b, ..Interval::default() });
    library.add("+", |Local(at), by: Interval| shifted(at, by, None).map(Local));
    library.add("+", |by: Interval, Local(at)| shifted(at, by, None).map(Local));
    library.add("-", |Local(at), by: Interval| shifted(at, by.negated()?, None).map(Local));
    library.add("+", |Instant(at), by: Interval, zone: &Zone| shifted(at, by, Some(zone)).map(Instant));
    library.add("+", |by: Interval, Instant(at), zone: &Zone| shifted(at, by, Some(zone)).map(Instant));
    library.add("-", |Instant(at), by: Interval, zone: &Zone| {
        shifted(at, by.negated()?, Some(zone)).map(Instant)
    });
    library.add("-", |Local(a), Local(b)| difference(a, b));
    library.add("-", |Instant(a), Instant(b)| difference(a, b));
    library.add("age", |Local(a), Local(b)| age(a, b));
    library.add("age", |Instant(a), Instant(b), zone: &Zone| age(zone.local(a), zone.local(b)));
    library.add("isfinite", |Date(days)| !is_endless(days));
    library.add("isfinite", |Local(at)| !is_endless(at));
    library.add("isfinite", |Instant(at)| !is_endless(at));

    library.staged("timezone", &[0], |name: &str| {
        Zone::named(name).map(|zone| move |Local(at)| zone.instant(at).map(Instant))
    });
    library.staged("timezone", &[0], |name: &str| {
        Zone::named(name).map(|zone| move |Instant(at)| Local(zone.local(at)))
    });
    let fixed = |by: Interval| Zone::fixed(if by.months == 0 && by.days == 0 { by.micros } else { i64::MAX });
    library.add("timezone", move |by: Interval, Local(at)| fixed(by)?.instant(at).map(Instant));
    library.add("timezone", move |by: Interval, Instant(at)| Ok(Local(fixed(by)?.local(at))));
}

fn finite(values: [i64; 2]) -> Result<(), Cause> {
    if values.into_iter().any(is_endless) { Err(ENDLESS) } else { Ok(()) }
}

/// Months and then days go by the zone's clocks, and the rest by the time that passes.
pub(crate) fn shifted(mut at: i64, by: Interval, zone: Option<&Zone>) -> Result<i64, Cause> {
    if is_endless(at) {
        return Ok(at);
    }
    for (months, days) in [(by.months, 0), (0, by.days)].into_iter().filter(|&step| step != (0, 0)) {
        let (day, micros) = time::split(zone.map_or(at, |zone| zone.local(at)));
        let civil = Civil::of(day);
        let month = civil.year * 12 + civil.month - 1 + months;
        let civil = Civil { year: month.div_euclid(12), month: month.rem_euclid(12) + 1, ..civil };
        let local =
            time::moment(Civil { day: civil.day.min(civil.month_length()), ..civil }.days() + days, micros)?;
        at = zone.map_or(Ok(local), |zone| zone.instant(local))?;
    }
    time::moment(0, at.checked_add(by.micros).ok_or(OUT_OF_RANGE)?)
}

fn difference(a: i64, b: i64) -> Result<Interval, Cause> {
    finite([a, b])?;
    let micros = a.checked_sub(b).ok_or(OUT_OF_RANGE)?;
    Ok(Interval { months: 0, days: micros / DAY, micros: micros % DAY })
}

/// Field by field. A month that is borrowed has the days of the earlier moment's.
fn age(a: i64, b: i64) -> Result<Interval, Cause> {
    finite([a, b])?;
    if a < b {
        return age(b, a)?.negated();
    }
    let [(late, late_time), (early, early_time)] =
        [a, b].map(time::split).map(|(day, time)| (Civil::of(day), time));
    let days = late.day - early.day - i64::from(late_time < early_time);
    let months = (late.year - early.year) * 12 + late.month - early.month
        + days.div_euclid(early.month_length()).min(0);
    let days = if days < 0 { days.rem_euclid(early.month_length()) } else { days };
    Ok(Interval { months, days, micros: (late_time - early_time).rem_euclid(DAY) })
}

fn intervals(library: &mut Library) {
    for (name, count, function) in
        [("+", 2, Function::Add), ("-", 2, Function::Subtract), ("-", 1, Function::Negate)]
    {
        library.custom(name, &vec![Type::Interval; count], More::Nothing, move |_| {
            Ok(Built { way: Way::Function(function), domain: Type::Interval.into() })
        });
    }
    library.add("*", |span: Interval, factor: f64| span.scaled(|part| part * factor));
    library.add("*", |factor: f64, span: Interval| span.scaled(|part| part * factor));
    library.add(
        "/",
        |span: Interval, by: f64| if by == 0.0 { Err(BY_ZERO) } else { span.scaled(|part| part / by) },
    );

    /// A count of large units and of small ones, with the same sign and as few small ones as can be.
    fn carried(large: i64, small: i64, size: i64) -> (i128, i128) {
        let all = i128::from(large) * i128::from(size) + i128::from(small);
        (all / i128::from(size), all % i128::from(size))
    }
    library.add("justify_hours", |Interval { months, days, micros }| {
        let (days, micros) = carried(days, micros, DAY);
        Interval::new(months.into(), days, micros)
    });
    library.add("justify_days", |Interval { months, days, micros }| {
        let (months, days) = carried(months, days, 30);
        Interval::new(months, days, micros.into())
    });
    library.add("justify_interval", |Interval { months, days, micros }| {
        let (days, micros) = carried(months * 30 + days, micros, DAY);
        Interval::new(days / 30, days % 30, micros)
    });
}

fn span_unit(name: &str) -> Result<Unit, Cause> {
    Unit::named(name).filter(|&unit| unit <= Unit::Millennium).ok_or(NO_UNIT)
}

fn truncation(library: &mut Library) {
    library.staged("date_trunc", &[0], |unit: &str| {
        span_unit(unit).map(|unit| move |Local(at)| truncated(at, unit).map(Local))
    });
    library.staged("date_trunc", &[0], |unit: &str| {
        span_unit(unit).map(|unit| move |Date(days)| truncated(time::moment(days, 0)?, unit).map(Local))
    });
    library.staged("date_trunc", &[0], |unit: &str| {
        span_unit(unit).map(|unit| move |Instant(at), zone: &Zone| truncated_in(at, unit, zone))
    });
    library.staged("date_trunc", &[0, 2], |unit: &str, zone: &str| {
        let (unit, zone) = (span_unit(unit)?, Zone::named(zone)?);
        Ok(move |Instant(at)| truncated_in(at, unit, &zone))
    });
    library.staged("date_trunc", &[0], |unit: &str| {
        span_unit(unit).map(|unit| move |span: Interval| span.truncated(unit).ok_or(NO_UNIT))
    });
    library.staged("date_bin", &[0], |step: Interval| {
        stride(step).map(|step| move |Local(at), Local(origin)| binned(step, at, origin).map(Local))
    });
    library.staged("date_bin", &[0], |step: Interval| {
        stride(step).map(|step| move |Instant(at), Instant(origin)| binned(step, at, origin).map(Instant))
    });
}

fn truncated(at: i64, unit: Unit) -> Result<i64, Cause> {
    if is_endless(at) {
        return Ok(at);
    }
    if let Some(step) = unit.micros() {
        return Ok(at - at.rem_euclid(step));
    }
    let days = time::split(at).0;
    let Some(step) = unit.months() else {
        return time::moment(if unit == Unit::Week { time::monday(days) } else { days }, 0);
    };
    // A century starts with its year 1.
    let first = if unit >= Unit::Century { 12 } else { 0 };
    let civil = Civil::of(days);
    let month = (civil.year * 12 + civil.month - 1 - first).div_euclid(step) * step + first;
    time::moment(Civil { year: month.div_euclid(12), month: month.rem_euclid(12) + 1, day: 1 }.days(), 0)
}

/// Below a day the offset stays, so an hour that the clocks repeat is two hours.
fn truncated_in(at: i64, unit: Unit, zone: &Zone) -> Result<Instant, Cause> {
    let local = zone.local(at);
    let start = truncated(local, unit)?;
    if unit < Unit::Day { Ok(at - (local - start)) } else { zone.instant(start) }.map(Instant)
}

fn stride(step: Interval) -> Result<i64, Cause> {
    let micros = i64::try_from(step.span()).ok().filter(|&micros| micros > 0 && step.months == 0);
    micros.ok_or("a stride must be positive, and have no months or years")
}

fn binned(step: i64, at: i64, origin: i64) -> Result<i64, Cause> {
    if is_endless(at) {
        return Ok(at);
    }
    finite([at, origin])?;
    let past = at.checked_sub(origin).ok_or(OUT_OF_RANGE)?.rem_euclid(step);
    time::moment(0, at.saturating_sub(past))
}

fn extraction(library: &mut Library) {
    fn double(field: Result<Option<Number>, Cause>) -> Result<Option<f64>, Cause> {
        Ok(field?.and_then(|number| number.to_f64()))
    }
    macro_rules! of {
        ($sample:expr, |$($operand:tt: $ty:ty),*| $source:expr) => {
            library.staged("extract", &[0], |unit: &str| {
                fields::unit(unit, $sample).map(|unit| move |$($operand: $ty),*| $source.field(unit))
            });
            library.refine("extract", scale_of_field);
            library.staged("date_part", &[0], |unit: &str| {
                let sample = if matches!($sample, Source::Date(_)) { Source::Local(0) } else { $sample };
                fields::unit(unit, sample).map(|unit| move |$($operand: $ty),*| double($source.field(unit)))
            });
        };
    }
    of!(Source::Date(0), |date: Date| Source::Date(date.0));
    of!(Source::Time(0), |time: Time| Source::Time(time.0));
    of!(Source::Local(0), |at: Local| Source::Local(at.0));
    of!(Source::Instant(0, 0), |at: Instant, zone: &Zone| Source::Instant(at.0, zone.offset(at.0)));
    of!(Source::Interval(Interval::default()), |span: Interval| Source::Interval(span));
}

fn scale_of_field(call: &Call) -> Domain {
    let unit = call.constants[0].as_ref().and_then(|name| Unit::named(super::text(name)));
    Domain::decimal(unit.and_then(|unit| match unit {
        _ if call.domains[1].ty == Type::Date => Some(0),
        Unit::Second | Unit::Epoch => Some(6),
        Unit::Millisecond => Some(3),
        Unit::Julian => None,
        _ => Some(0),
    }))
}

fn making(library: &mut Library) {
    fn date(year: i64, month: i64, day: i64) -> Result<i64, Cause> {
        if year == 0 {
            return Err("the calendar has no year 0");
        }
        Civil { year: year + i64::from(year < 0), month, day }.checked()
    }
    fn clock(hour: i64, minute: i64, second: f64) -> Result<i64, Cause> {
        let is_valid =
            (0..=24).contains(&hour) && (0..60).contains(&minute) && (0.0..=60.0).contains(&second);
        let time = is_valid.then(|| hour * HOUR + minute * MINUTE + micros(second) as i64);
        time.filter(|&time| time <= DAY).ok_or("a day has no such time")
    }
    fn micros(seconds: f64) -> f64 {
        (seconds * SECOND as f64).round_ties_even()
    }
    fn moment(year: i64, month: i64, day: i64, hour: i64, minute: i64, second: f64) -> Result<i64, Cause> {
        time::moment(date(year, month, day)?, clock(hour, minute, second)?)
    }
    library.add("make_date", |year: i64, month: i64, day: i64| date(year, month, day).map(Date));
    library.add("make_time", |hour: i64, minute: i64, second: f64| clock(hour, minute, second).map(Time));
    library.add("make_timestamp", |y: i64, mo: i64, d: i64, h: i64, mi: i64, s: f64| {
        moment(y, mo, d, h, mi, s).map(Local)
    });
    library.add("make_timestamptz", |y: i64, mo: i64, d: i64, h: i64, mi: i64, s: f64, zone: &Zone| {
        zone.instant(moment(y, mo, d, h, mi, s)?).map(Instant)
    });
    library.add("make_timestamptz", |y: i64, mo: i64, d: i64, h: i64, mi: i64, s: f64, zone: &str| {
        let local = Domain::from(Type::Timestamp).text(&moment(y, mo, d, h, mi, s)?.into());
        time::read_moment(&format!("{local} {zone}"), Some(&Zone::UTC)).map(Instant)
    });
    library.add("make_interval", |y: i64, mo: i64, w: i64, d: i64, h: i64, mi: i64, s: f64| {
        let [y, mo, w, d, h, mi] = [y, mo, w, d, h, mi].map(i128::from);
        let seconds = Some(micros(s)).filter(|micros| micros.abs() < 1e19).ok_or(OUT_OF_RANGE)?;
        Interval::new(12 * y + mo, 7 * w + d, (60 * h + mi) * i128::from(MINUTE) + seconds as i128)
    });
    library.add("to_timestamp", |seconds: f64| {
        if seconds.is_infinite() {
            return Ok(Instant(time::ENDLESS * seconds.signum() as i64));
        }
        // PostgreSQL rounds after it has moved to its own epoch.
        let origin = Civil::new_year(2000).days();
        let micros = Some(micros(seconds - (origin * 86_400) as f64)).filter(|micros| micros.abs() < 9.2e18);
        time::moment(origin, micros.ok_or(OUT_OF_RANGE)? as i64).map(Instant)
    });
}
