//! `--retain`: how much of the log a server keeps.

use super::memory::parse_size;
use crate::store::Retention;
use std::time::Duration;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Retain {
    Bytes(u64),
    Time(Duration),
}

impl Retain {
    /// An `m` alone has always meant megabytes, so minutes are `min`.
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let text = text.trim().to_ascii_lowercase();
        let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let seconds = match unit.strip_suffix('s').unwrap_or(unit) {
            "" | "sec" | "second" if !unit.is_empty() => Some(1.0),
            "min" | "minute" => Some(60.0),
            "h" | "hr" | "hour" => Some(3600.0),
            "d" | "day" => Some(86_400.0),
            "w" | "week" => Some(604_800.0),
            _ => None,
        };
        let time = |unit: f64| Duration::try_from_secs_f64(number.trim().parse::<f64>().ok()? * unit).ok();
        let parsed = seconds
            .map_or_else(|| parse_size(&text).ok().map(Self::Bytes), |unit| time(unit).map(Self::Time));
        parsed.ok_or("expected a size such as 64M, or a time such as 90s, 30min, 12h or 7d")
    }

    /// Neither the log that is retained nor that before a snapshot need be more than `most` bytes.
    pub fn retention(self, snapshot_after: u64, most: u64) -> Retention {
        let (retain, age) = match self {
            Self::Bytes(bytes) => (bytes.min(most), None),
            Self::Time(age) => (most, Some(age)),
        };
        Retention { snapshot_after: snapshot_after.min(most), retain, age }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_a_size_or_a_time() {
        for (text, bytes) in [("4000", 4000), ("30m", 30 << 20), ("1.5GiB", 3 << 29)] {
            assert_eq!(Retain::parse(text), Ok(Retain::Bytes(bytes)));
        }
        for (text, seconds) in
            [("90s", 90), ("30min", 1800), ("1.5h", 5400), ("7 days", 604_800), ("2W", 1_209_600)]
        {
            assert_eq!(Retain::parse(text), Ok(Retain::Time(Duration::from_secs(seconds))));
        }
        assert!(["", "s", "-1h", "5ms", "1y", "nanh"].iter().all(|text| Retain::parse(text).is_err()));
    }
}
