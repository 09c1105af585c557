//! Time zones, from the database that is built into the program, so that results don't depend on the machine.

use super::{DAY, ERA, HOUR, MINUTE, SECOND, is_endless, moment};
use crate::types::Cause;
use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use std::hash::{Hash, Hasher};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Zone(TimeZone);

/// The abbreviations in common use, with their offsets in minutes. Each means one offset, whatever the season.
#[rustfmt::skip]
const ABBREVIATIONS: [(&str, i64); 41] = [
    ("z", 0), ("zulu", 0), ("ut", 0), ("utc", 0), ("uct", 0), ("gmt", 0), ("wet", 0), ("bst", 60), ("cet", 60),
    ("met", 60), ("wat", 60), ("cest", 120), ("mest", 120), ("eet", 120), ("sast", 120), ("ist", 120), ("eest", 180),
    ("eat", 180), ("hkt", 480), ("awst", 480), ("jst", 540), ("kst", 540), ("acst", 570), ("aest", 600), ("aedt", 660),
    ("nzst", 720), ("nzdt", 780), ("brt", -180), ("adt", -180), ("ast", -240), ("edt", -240), ("est", -300),
    ("cdt", -300), ("cst", -360), ("mdt", -360), ("mst", -420), ("pdt", -420), ("pst", -480), ("akdt", -480),
    ("akst", -540), ("hst", -600),
];

const UNKNOWN: Cause = "there is no such time zone: name one such as `Europe/Lisbon` or `UTC`";

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);

    /// So many microseconds east of Greenwich.
    pub fn fixed(offset: i64) -> Result<Self, Cause> {
        let offset =
            i32::try_from(offset / SECOND).ok().and_then(|seconds| Offset::from_seconds(seconds).ok());
        offset.map(|offset| Self(TimeZone::fixed(offset))).ok_or("the time zone's offset is out of range")
    }

    /// As `set time zone` reads a name: a number is hours to the east, and a zone's name goes before an abbreviation.
    pub fn of_session(name: &str) -> Result<Self, Cause> {
        match name.parse::<f64>() {
            _ if name == "UTC" => Ok(Self::UTC),
            Ok(hours) if hours.is_finite() => Self::fixed((hours * HOUR as f64) as i64),
            _ => jiff::tz::db().get(name).map(Self).or_else(|_| Self::named(name)),
        }
    }

    /// An abbreviation, a name such as `Europe/Lisbon`, or a POSIX rule, in which `UTC+3` and `+3` are to the west.
    pub fn named(name: &str) -> Result<Self, Cause> {
        if let Some((_, minutes)) = ABBREVIATIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            return Self::fixed(minutes * MINUTE);
        }
        let posix = |rule: &str| TimeZone::posix(rule).ok();
        let zone = jiff::tz::db().get(name).ok().filter(|zone| !zone.is_unknown());
        zone.or_else(|| posix(name)).or_else(|| posix(&format!("UTC{name}"))).map(Self).ok_or(UNKNOWN)
    }

    /// What ends the name of a routine that depends on it.
    pub fn suffix(&self) -> String {
        match self.0.iana_name() {
            Some("UTC") => String::new(),
            Some(name) => format!("@{name}"),
            None => format!("@{:?}", self.0),
        }
    }

    /// How far its clocks are ahead of UTC at an instant.
    pub fn offset(&self, instant: i64) -> i64 {
        i64::from(self.0.to_offset(within_range(instant)).seconds()) * SECOND
    }

    pub fn abbreviation(&self, instant: i64) -> String {
        self.0.to_offset_info(within_range(instant)).abbreviation().into()
    }

    /// What its clocks show at an instant.
    pub fn local(&self, instant: i64) -> i64 {
        if is_endless(instant) { instant } else { instant + self.offset(instant) }
    }

    /// When its clocks show a time. Of the two readings of a time that is skipped or repeated, it takes the later.
    pub fn instant(&self, local: i64) -> Result<i64, Cause> {
        if is_endless(local) {
            return Ok(local);
        }
        let offset =
            match self.0.to_ambiguous_timestamp(Offset::UTC.to_datetime(within_range(local))).offset() {
                AmbiguousOffset::Unambiguous { offset }
                | AmbiguousOffset::Gap { before: offset, .. }
                | AmbiguousOffset::Fold { after: offset, .. } => offset,
            };
        moment(0, local - i64::from(offset.seconds()) * SECOND)
    }
}

/// The second of a moment. One beyond `jiff`'s range is moved back by whole eras, in which all rules repeat.
fn within_range(moment: i64) -> Timestamp {
    const ERA_SECONDS: i64 = ERA * (DAY / SECOND);
    let second = moment.div_euclid(SECOND);
    let second = if second > 10 * ERA_SECONDS { 10 * ERA_SECONDS + second % ERA_SECONDS } else { second };
    Timestamp::from_second(second).unwrap_or(Timestamp::MIN)
}

impl Default for Zone {
    fn default() -> Self {
        Self::UTC
    }
}

impl Hash for Zone {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.offset(0).hash(hasher);
    }
}
