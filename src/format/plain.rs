//! The commonest spellings of a row's values, each checked and packed in one pass over its bytes.
//!
//! It refuses nothing. What it doesn't take is left, untouched, to the column's `Domain`, which would read all that it
//! does take as the same value.

use super::json::plain_end;
use crate::kernel::table::Packer;
use crate::types::{Domain, Modifier, Type, read_iso_date};

/// The most digits that a word is sure to hold.
const MOST_DIGITS: usize = 18;

/// The spelling that is sure to fit a column.
#[derive(Clone, Copy)]
pub(super) enum Plain {
    /// With at most so many digits before and after the point.
    Number(usize, usize),
    /// In quotes, without escapes, and of at most so many bytes.
    Text(usize),
    Date,
    None,
}

impl Plain {
    pub fn of(domain: &Domain) -> Self {
        match (&domain.ty, domain.modifier) {
            (Type::Int, Modifier::Bits(bits)) => Self::Number((1u64 << (bits - 1)).ilog10() as usize, 0),
            (Type::Decimal, Modifier::Digits { precision: Some(precision), scale }) => {
                Self::Number(precision.saturating_sub(scale).into(), scale.into())
            }
            (Type::Decimal, Modifier::None) => Self::Number(MOST_DIGITS, MOST_DIGITS),
            (Type::Text, Modifier::Length(most)) => Self::Text(most as usize),
            (Type::Text, Modifier::None) => Self::Text(usize::MAX),
            (Type::Date, _) => Self::Date,
            _ => Self::None,
        }
    }

    /// Packs the value that some UTF-8 begins with, and gives what follows it.
    #[inline(always)]
    pub fn read<'a>(self, text: &'a [u8], out: &mut Packer) -> Option<&'a [u8]> {
        let (units, places, rest) = match self {
            Self::Number(before, after) => number(text, before, after)?,
            Self::Date => {
                let ([b'"', date @ .., b'"'], rest) = text.split_first_chunk::<12>()? else { return None };
                (read_iso_date(date)?, 0, rest)
            }
            Self::Text(most) => {
                let [b'"', text @ ..] = text else { return None };
                let (text, [b'"', rest @ ..]) = text.split_at_checked(plain_end(text, 0))? else {
                    return None;
                };
                return (text.len() <= most).then(|| out.utf8(text)).map(|()| rest);
            }
            Self::None => return None,
        };
        out.scaled(units, places);
        Some(rest)
    }
}

/// The units and places of a number such as `-12.50`.
#[inline(always)]
fn number(text: &[u8], before: usize, after: usize) -> Option<(i64, u32, &[u8])> {
    let (sign, start) = if let [b'-', rest @ ..] = text { (-1, rest) } else { (1, text) };
    let (mut units, mut rest) = digits(0, start);
    let (whole, mut places) = (start.len() - rest.len(), 0);
    if let [b'.', fraction @ ..] = rest {
        (units, rest) = digits(units, fraction);
        places = Some(fraction.len() - rest.len()).filter(|places| (1..=after).contains(places))?;
    }
    let fits = (1..=before).contains(&whole) && whole + places <= MOST_DIGITS;
    (fits && matches!(rest, [b',' | b')', ..])).then(|| (sign * units, places as u32, rest))
}

#[inline(always)]
fn digits(mut number: i64, mut text: &[u8]) -> (i64, &[u8]) {
    while let [digit @ b'0'..=b'9', rest @ ..] = text {
        (number, text) = (number.wrapping_mul(10).wrapping_add(i64::from(digit - b'0')), rest);
    }
    (number, text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::table::AsCell;
    use crate::types::Zone;

    #[test]
    fn whatever_it_takes_the_domain_reads_as_the_same() {
        let digits = |precision, scale| Modifier::Digits { precision: Some(precision), scale };
        let domains = [
            (Type::Int, Modifier::Bits(16), "-0123456789."),
            (Type::Int, Modifier::Bits(64), "0123456789"),
            (Type::Decimal, digits(5, 2), "-00195."),
            (Type::Decimal, Modifier::None, "000000000195."),
            (Type::Text, Modifier::Length(3), "a é"),
            (Type::Date, Modifier::None, "00001239"),
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for (ty, modifier, letters) in domains {
            let (domain, letters, mut taken) = (Domain { ty, modifier }, Vec::from_iter(letters.chars()), 0);
            for _ in 0..5000 {
                let length = if domain.ty == Type::Date { 10 } else { random.usize(..22) >> random.u32(..3) };
                let is_dash = |at| domain.ty == Type::Date && (at == 4 || at == 7);
                let letter = |at| if is_dash(at) { '-' } else { letters[random.usize(..letters.len())] };
                let word: String = (0..length).map(letter).collect();
                let quote = if matches!(domain.ty, Type::Text | Type::Date) { "\"" } else { "" };
                let (mut plain, mut general) = (Packer::default(), Packer::default());
                if let Some(rest) =
                    Plain::of(&domain).read(format!("{quote}{word}{quote})").as_bytes(), &mut plain)
                {
                    general.cell(domain.read(&word, &Zone::UTC).unwrap().as_cell());
                    assert_eq!(rest, b")");
                    taken += 1;
                }
                assert_eq!(plain.bytes(), general.bytes(), "{word} as {domain}");
            }
            assert!((100..4900).contains(&taken), "{domain}: {taken}");
        }
    }
}
