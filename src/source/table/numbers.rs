//! Numbers as people write them: with a decimal comma, or with their thousands set apart.

use super::money::Money;
use std::borrow::Cow;

/// The sign before a number's fraction. The other one may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

/// What one cell says about its file's decimal mark.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Evidence {
    /// It means the same with either, or is no number.
    Nothing,
    /// Such as `1.5` or `1.234,50`.
    Shows(Mark),
    /// Such as `1,234`, which has a meaning with each.
    Doubtful,
}

/// Separate thousands with either mark.
const NEUTRAL: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '’'];

impl Mark {
    /// The number as events spell it, unless it can't be written with this mark.
    pub(super) fn respell(self, word: &str) -> Option<Cow<'_, str>> {
        let (mark, other) = if self == Self::Point { ('.', ',') } else { (',', '.') };
        // Most numbers need nothing.
        let mut others = word.bytes().filter(|byte| !byte.is_ascii_digit() && *byte != b'-');
        if others.next().is_none_or(|byte| self == Self::Point && byte == b'.' && others.next().is_none()) {
            return Some(word.into());
        } else if let Some(magnitude) = word.strip_prefix('−').filter(|rest| !rest.starts_with('−')) {
            return Some(format!("-{}", self.respell(magnitude)?).into());
        }
        let is_grouping = |c: char| c == other || NEUTRAL.contains(&c);
        let (whole, fraction) = word.split_once(mark).unwrap_or((word, ""));
        if fraction.contains(|c| c == mark || is_grouping(c)) {
            return None;
        } else if !whole.contains(is_grouping) {
            return Some(if self == Self::Comma && word.contains(',') {
                word.replace(',', ".").into()
            } else {
                word.into()
            });
        }
        let groups: Vec<_> = whole.strip_prefix(['-', '+']).unwrap_or(whole).split(is_grouping).collect();
        // India groups by two, but for the last three digits.
        let is_grouped = matches!(&groups[..], [first, middle @ .., last]
            if (1..=3).contains(&first.len()) && !first.starts_with('0') && last.len() == 3
                && (middle.iter().all(|group| group.len() == 3)
                    || (first.len() < 3 && middle.iter().all(|group| group.len() == 2))));
        let is_digits = groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()));
        (is_grouped && is_digits).then(|| word.replace(is_grouping, "").replace(mark, ".").into())
    }

    pub(super) fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }
}

pub(super) fn evidence(word: &str) -> Evidence {
    let money = Money::read(word);
    let word = money.as_ref().map_or(word, |money| money.digits);
    let has_thousands = word.contains(',') && money.is_some_and(|money| money.has_decimal_point());
    match (Mark::Point.respell(word), Mark::Comma.respell(word)) {
        (Some(_), Some(_)) if has_thousands => Evidence::Shows(Mark::Point),
        (Some(point), Some(comma)) if point != comma => Evidence::Doubtful,
        (Some(_), None) => Evidence::Shows(Mark::Point),
        (None, Some(_)) => Evidence::Shows(Mark::Comma),
        _ => Evidence::Nothing,
    }
}

/// Whether a cell of a number column stands for no value.
pub(in crate::source) fn is_null(word: &str) -> bool {
    ["", "\\N", "NULL", "NA", "N/A"].iter().any(|null| null.eq_ignore_ascii_case(word))
}

/// Whether a cell is a number in some spelling.
pub(in crate::source) fn is_number(word: &str) -> bool {
    let parses =
        |mark: Mark| mark.respell(word.trim()).is_some_and(|word| word.parse::<crate::Number>().is_ok());
    parses(Mark::Point) || parses(Mark::Comma)
}

/// The same, or an amount of money.
pub(in crate::source) fn is_amount(word: &str) -> bool {
    is_number(Money::read(word).map_or(word, |money| money.digits))
}
