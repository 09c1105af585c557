//! The fields of dates, times and intervals, as `extract` gives them.

use crate::types::time::{self, Civil, DAY, HOUR, Interval, JULIAN, MINUTE, SECOND, Unit};
use crate::types::{Cause, Number, Toward};

pub(super) const NO_UNIT: Cause = "this type has no such unit: name one such as `year`, `day` or `hour`";

#[derive(Clone, Copy)]
pub(super) enum Source {
    Date(i64),
    Time(i64),
    Local(i64),
    /// With its zone's offset.
    Instant(i64, i64),
    Interval(Interval),
}

/// The unit of a name, if values such as `sample` have it.
pub(super) fn unit(name: &str, sample: Source) -> Result<Unit, Cause> {
    let unit = Unit::named(name).ok_or(NO_UNIT)?;
    if matches!(sample, Source::Date(_)) && unit < Unit::Day {
        Err(NO_UNIT)
    } else {
        sample.field(unit).map(|_| unit)
    }
}

impl Source {
    #[inline]
    pub fn field(self, unit: Unit) -> Result<Option<Number>, Cause> {
        let field = match (self, unit) {
            (Self::Date(at) | Self::Local(at) | Self::Instant(at, _), _) if time::is_endless(at) => {
                let grows =
                    matches!(unit, Unit::IsoYear | Unit::Epoch | Unit::Julian) || unit.months() >= Some(12);
                return if grows { Err("an infinite date has no such field") } else { Ok(None) };
            }
            (Self::Date(days), Unit::Epoch) => Some((days * 86_400).into()),
            (Self::Date(days), _) => of_moment(days, 0, unit),
            (Self::Time(micros) | Self::Local(micros) | Self::Instant(micros, _), Unit::Epoch) => {
                Some(Number::from_scaled(micros.into(), 6))
            }
            (Self::Time(micros), _) => of_clock(micros, unit),
            (Self::Instant(_, offset), Unit::Zone) => Some((offset / SECOND).into()),
            (Self::Instant(_, offset), Unit::ZoneHour) => Some((offset / HOUR).into()),
            (Self::Instant(_, offset), Unit::ZoneMinute) => Some((offset / MINUTE % 60).into()),
            (Self::Instant(at, offset), _) => return Self::Local(at + offset).field(unit),
            (Self::Local(at), _) => of_moment(at.div_euclid(DAY), at.rem_euclid(DAY), unit),
            (Self::Interval(interval), _) => of_interval(interval, unit),
        };
        field.map(Some).ok_or(NO_UNIT)
    }
}

fn of_clock(micros: i64, unit: Unit) -> Option<Number> {
    Some(match unit {
        Unit::Microsecond | Unit::Millisecond | Unit::Second => {
            Number::from_scaled((micros % MINUTE).into(), unit.micros()?.ilog10())
        }
        Unit::Minute => (micros / MINUTE % 60).into(),
        Unit::Hour => (micros / HOUR).into(),
        _ => return None,
    })
}

#[inline]
fn of_moment(days: i64, micros: i64, unit: Unit) -> Option<Number> {
    let civil = Civil::of(days);
    // There is no year 0, nor such a century.
    let counted = |year: i64, step: i64| (year - 1).div_euclid(step) + i64::from(year > 0);
    Some(Number::from(match unit {
        Unit::Day => civil.day,
        Unit::Week => time::iso_week(days).1,
        Unit::Month => civil.month,
        Unit::Quarter => (civil.month + 2) / 3,
        Unit::Year | Unit::Century | Unit::Millennium => counted(civil.year, unit.months()? / 12),
        Unit::Decade => civil.year.div_euclid(10),
        Unit::Weekday => time::weekday(days),
        Unit::IsoWeekday => days - time::monday(days) + 1,
        Unit::DayOfYear => days - Civil::new_year(civil.year).days() + 1,
        Unit::IsoYear => counted(time::iso_week(days).0, 1),
        Unit::Julian => {
            let (micros, day) = (Number::from(micros), Number::from(DAY));
            let part = micros.quotient(&day, micros.quotient_places(&day, 0), Toward::Nearest)?;
            return Some(part.plus(&(days + JULIAN).into()));
        }
        _ => return of_clock(micros, unit),
    }))
}

fn of_interval(Interval { months, days, micros }: Interval, unit: Unit) -> Option<Number> {
    Some(Number::from(match unit {
        Unit::Day => days,
        Unit::Month => months % 12,
        Unit::Quarter => months % 12 / 3 + 1,
        Unit::Year | Unit::Decade | Unit::Century | Unit::Millennium => months / unit.months()?,
        Unit::Epoch => {
            // A year has 365.25 days here.
            let quarters = months / 12 * 1461 + months % 12 * 120 + days * 4;
            return Some(Number::from_scaled(
                i128::from(quarters) * i128::from(DAY / 4) + i128::from(micros),
                6,
            ));
        }
        _ => return of_clock(micros, unit),
    }))
}
