//! A row as one run of bytes: its cells in turn, each a head and what that announces.
//!
//! Equal values have equal bytes, and only they. Logs hold rows in this form, so it must never change.
//!
//! | Head | Value | Then |
//! |---|---|---|
//! | `00` | null | |
//! | `01` to `7f` | a text of 0 to 126 bytes | the text |
//! | `80` to `bf` | an int from 0 to 63 | |
//! | `c0` + 8 × places + bytes − 1 | units / 10^places, for the fewest places, up to 6 | the units, in zigzag form |
//! | `f8` | any other double | its 8 bytes |
//! | `f9`, `fa` | a longer text; any other number | a length in 4 bytes, and the text or the digits |
//!
//! All integers are little-endian. So `(7, "Ada", null, 12.5)` is `87 04 41 64 61 00 c8 fa`.

use super::word::{AsCell, Cell};
use crate::types::{Datum, Number};

const NULL: u8 = 0;
const TEXT: u8 = 1;
const SMALL: u8 = 0x80;
const SCALED: u8 = 0xc0;
const DOUBLE: u8 = 0xf8;
const LONG_TEXT: u8 = 0xf9;
const DIGITS: u8 = 0xfa;
const MOST_PLACES: u32 = 6;

/// Cells in the making.
#[derive(Clone, Debug, Default)]
pub(crate) struct Packer(Vec<u8>);

/// Gives the cells of some bytes. It ends early where they are malformed.
#[derive(Clone, Copy)]
pub(crate) struct Unpacker<'a>(pub &'a [u8]);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unpacked<'a> {
    Null,
    /// Units and places.
    Scaled(i64, u32),
    Double(f64),
    Text(&'a str),
    Digits(&'a str),
}

impl Packer {
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    #[inline]
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Adds cells that are packed already.
    #[inline]
    pub fn append(&mut self, cells: &[u8]) {
        self.0.extend_from_slice(cells);
    }

    #[inline]
    pub fn null(&mut self) {
        self.0.push(NULL);
    }

    #[inline(always)]
    pub fn int(&mut self, int: i64) {
        self.scaled(int, 0);
    }

    #[inline(always)]
    pub fn scaled(&mut self, mut units: i64, mut places: u32) {
        while places > 0 && units.unsigned_abs().is_multiple_of(10) {
            (units, places) = (units / 10, places - 1);
        }
        if places > MOST_PLACES {
            return self.fine_number(units, places);
        }
        if places == 0 && (0..i64::from(SCALED - SMALL)).contains(&units) {
            return self.0.push(SMALL + units as u8);
        }
        let zigzag = ((units << 1) ^ (units >> 63)) as u64;
        let (more, start) = ((zigzag | 1).ilog2() / 8, self.0.len());
        self.0.push(SCALED + (8 * places + more) as u8);
        // To write all bytes and take some back needs no branch on the length.
        self.0.extend(zigzag.to_le_bytes());
        self.0.truncate(start + more as usize + 2);
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        self.utf8(text.as_bytes());
    }

    /// A text whose bytes are known to be UTF-8.
    #[inline(always)]
    pub fn utf8(&mut self, text: &[u8]) {
        if text.len() >= usize::from(SMALL - TEXT) {
            return self.long(LONG_TEXT, text);
        }
        self.0.push(TEXT + text.len() as u8);
        self.0.extend_from_slice(text);
    }

    /// It must be a number, a text or null.
    #[inline]
    pub fn cell(&mut self, cell: Cell<'_>) {
        match cell {
            Cell::Datum(datum) if let Some(int) = datum.word() => self.int(int),
            Cell::Absent => self.null(),
            Cell::Int(int) => self.int(int),
            Cell::Text(text) => self.text(text),
            Cell::Datum(Datum::Number(number)) => match number.to_scaled() {
                Some((units, places)) if let Ok(units) = units.try_into() => self.scaled(units, places),
                _ => self.rare_number(number),
            },
            Cell::Datum(datum) => self.text(datum.text().expect("a column holds numbers or texts")),
        }
    }

    #[inline(never)]
    fn fine_number(&mut self, units: i64, places: u32) {
        self.rare_number(&Number::from_scaled(units.into(), places));
    }

    #[inline(never)]
    fn rare_number(&mut self, number: &Number) {
        match number.to_f64().filter(|double| Number::from_f64(*double).as_ref() == Some(number)) {
            Some(double) => self.0.extend([DOUBLE].into_iter().chain(double.to_le_bytes())),
            None => self.long(DIGITS, number.to_string().as_bytes()),
        }
    }

    fn long(&mut self, head: u8, text: &[u8]) {
        let length = u32::try_from(text.len()).expect("a column's check keeps texts short of this");
        self.0.extend([head].into_iter().chain(length.to_le_bytes()));
        self.0.extend_from_slice(text);
    }
}

impl<'a> Iterator for Unpacker<'a> {
    type Item = Unpacked<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Unpacked<'a>> {
        if let Some((units, places, rest)) = self.scaled() {
            *self = rest;
            return Some(Unpacked::Scaled(units, places));
        }
        Some(match *self.0.split_off_first()? {
            NULL => Unpacked::Null,
            head @ TEXT..SMALL => Unpacked::Text(self.text((head - TEXT).into())?),
            SMALL..DOUBLE => return None,
            head => self.rare(head)?,
        })
    }
}

impl<'a> Unpacker<'a> {
    /// The next cell's units and places, if it has such, and the cells after it.
    #[inline(always)]
    pub fn scaled(self) -> Option<(i64, u32, Self)> {
        match *self.0 {
            [head @ SMALL..SCALED, ref rest @ ..] => Some(((head - SMALL).into(), 0, Self(rest))),
            [head @ SCALED..DOUBLE, ref rest @ ..] => {
                let mut rest = Self(rest);
                let zigzag = rest.integer(usize::from(head % 8) + 1)?;
                Some(((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64), u32::from(head - SCALED) / 8, rest))
            }
            _ => None,
        }
    }

    /// One of the cells, if it is an int and no long one comes before it.
    #[inline]
    pub fn int(self, nth: usize) -> Option<i64> {
        let mut at = 0;
        for _ in 0..nth {
            at += match *self.0.get(at)? {
                head @ ..SMALL => usize::from(head.max(TEXT)),
                SMALL..SCALED => 1,
                head @ SCALED..DOUBLE => usize::from(head % 8) + 2,
                _ => return None,
            };
        }
        Self(self.0.get(at..)?).scaled().filter(|scaled| scaled.1 == 0).map(|scaled| scaled.0)
    }

    fn rare(&mut self, head: u8) -> Option<Unpacked<'a>> {
        if head == DOUBLE {
            return Some(Unpacked::Double(f64::from_bits(self.integer(8)?)));
        }
        let length = self.integer(4)?;
        let text = self.text(length as usize)?;
        (head <= DIGITS).then_some(if head == DIGITS { Unpacked::Digits(text) } else { Unpacked::Text(text) })
    }

    #[inline(always)]
    fn integer(&mut self, length: usize) -> Option<u64> {
        let word = self.0.first_chunk().map(|word| u64::from_le_bytes(*word) & u64::MAX >> (64 - 8 * length));
        let bytes = self.0.split_off(..length)?;
        Some(word.unwrap_or_else(|| last_integer(bytes)))
    }

    #[inline(always)]
    fn text(&mut self, length: usize) -> Option<&'a str> {
        str::from_utf8(self.0.split_off(..length)?).ok()
    }
}

#[inline(never)]
fn last_integer(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |high, byte| high << 8 | u64::from(*byte))
}

impl Unpacked<'_> {
    /// Hands it on as a cell. A text is lent as it lies.
    #[inline]
    pub fn with_cell<T>(self, then: impl FnOnce(Cell<'_>) -> T) -> T {
        if let Self::Text(text) = self { then(Cell::Text(text)) } else { then(self.to_datum().as_cell()) }
    }

    /// `None` for a null, and for a number that no [`Packer`] wrote.
    pub fn to_datum(self) -> Option<Datum> {
        match self {
            Self::Null => None,
            Self::Scaled(units, places) => Some(Datum::Number(Number::from_scaled(units.into(), places))),
            Self::Double(double) => Number::from_f64(double).map(Datum::Number),
            Self::Text(text) => Cell::Text(text).to_datum(),
            Self::Digits(digits) => Number::parse(digits, usize::MAX).ok().map(Datum::Number),
        }
    }
}
