//! One column of one row, in eight bytes.
//!
//! The lowest words are set aside: 0 is an absent value, and the next 2^32 are handles into the table's pool.
//! Any other word is the value itself, as its column's [`Kind`] spells it. A value that has no such word, or
//! whose word is one of those set aside, goes to the pool. So equal values have equal words, and only they.

use super::packed::Unpacker;
use crate::types::{Datum, Key, Number, Other, Type};
use smallvec::SmallVec;

/// The bits of a decimal's word that count its places.
const PLACES: u32 = 5;
/// The bits of a run's word that say where it lies.
const RUN_PLACE: u32 = 48;
/// Flipping it moves the words that are set aside to the most negative ints, and to the tiniest doubles.
const SIGN: u64 = 1 << 63;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Word(u64);

/// Names a value in a pool.
pub(super) type Handle = u32;

/// How a column's values are spelled in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Unit,
    Int,
    /// Units, and under them the number of places.
    Scaled,
    Double,
}

/// A value to look for or to store. It is borrowed, so that a known text costs no allocation.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Cell<'a> {
    Absent,
    Int(i64),
    Text(&'a str),
    /// In a float column, a number must be a double's exact value.
    Datum(&'a Datum),
}

/// A key or a row, in any form. It has at least the columns that are asked for.
pub(crate) trait Cells {
    fn cell(&self, column: usize) -> Cell<'_>;
}

/// What can stand in a key.
pub(crate) trait AsCell {
    fn as_cell(&self) -> Cell<'_>;
}

impl Word {
    pub const ABSENT: Self = Self(0);

    pub fn pooled(handle: Handle) -> Self {
        Self(u64::from(handle) + 1)
    }

    #[inline]
    pub fn handle(self) -> Option<Handle> {
        self.0.wrapping_sub(1).try_into().ok()
    }

    #[inline]
    fn direct(bits: i64) -> Option<Self> {
        Some(Self(bits as u64 ^ SIGN)).filter(|word| word.bits().is_some())
    }

    /// The value's own bits, unless it is absent or pooled.
    #[inline]
    pub fn bits(self) -> Option<i64> {
        (self.0 > 1 << Handle::BITS).then_some((self.0 ^ SIGN) as i64)
    }

    /// Names a run of bytes by its length, which is under 2^15, and its place.
    #[inline]
    pub fn of_run(length: usize, at: usize) -> Self {
        Self(SIGN | (length as u64) << RUN_PLACE | at as u64)
    }

    #[inline]
    pub fn run(self) -> (usize, usize) {
        (((self.0 ^ SIGN) >> RUN_PLACE) as usize, (self.0 % (1 << RUN_PLACE)) as usize)
    }

    /// Mixes the word into a hash.
    #[inline]
    pub fn mix(self, hash: u64) -> u64 {
        let wide = u128::from(self.0 ^ hash) * 0x9e37_79b9_7f4a_7c15;
        (wide >> 64) as u64 ^ wide as u64
    }
}

impl Kind {
    pub fn of(ty: &Type) -> Self {
        match ty {
            Type::Bool => Self::Unit,
            Type::Decimal | Type::Rational => Self::Scaled,
            Type::Float | Type::Real | Type::Double => Self::Double,
            _ => Self::Int,
        }
    }

    /// A value's word, unless it belongs in the pool.
    #[inline(always)]
    pub fn encode(self, cell: Cell<'_>) -> Option<Word> {
        match (self, cell) {
            (_, Cell::Absent) => Some(Word::ABSENT),
            (Self::Int, Cell::Int(int)) => Word::direct(int),
            (Self::Int, Cell::Datum(datum)) => Word::direct(datum.word()?),
            (Self::Unit, Cell::Datum(Datum::Unit)) => Word::direct(0),
            (_, Cell::Int(int)) => self.encode_fraction(&int.into()),
            (_, Cell::Datum(Datum::Number(number))) => self.encode_fraction(number),
            _ => None,
        }
    }

    /// The same for the next of some packed cells, if that takes no arithmetic, and the cells after it.
    #[inline(always)]
    pub fn encode_packed(self, cells: Unpacker<'_>) -> Option<(Word, Unpacker<'_>)> {
        let (units, places, rest) = cells.scaled()?;
        match self {
            Self::Int if places == 0 => Some((Word::direct(units)?, rest)),
            Self::Scaled => Some((Self::encode_scaled(units, places)?, rest)),
            _ => None,
        }
    }

    #[inline(always)]
    fn encode_scaled(units: i64, places: u32) -> Option<Word> {
        Word::direct(units.checked_mul(1 << PLACES)? | i64::from(places))
    }

    fn encode_fraction(self, number: &Number) -> Option<Word> {
        Word::direct(match self {
            Self::Double => number.to_f64()?.to_bits() as i64,
            Self::Scaled => {
                let (units, places) = number.to_scaled().filter(|(_, places)| places >> PLACES == 0)?;
                return Self::encode_scaled(units.try_into().ok()?, places);
            }
            Self::Unit | Self::Int => return None,
        })
    }

    /// The value that has these [`Word::bits`].
    #[inline]
    pub fn decode(self, bits: i64) -> Datum {
        Datum::Number(match self {
            Self::Unit => return Datum::Unit,
            Self::Int => bits.into(),
            Self::Scaled => Number::from_scaled((bits >> PLACES).into(), bits as u32 % (1 << PLACES)),
            Self::Double => Number::from_f64(f64::from_bits(bits as u64)).expect("it came from a number"),
        })
    }
}

impl Cell<'_> {
    #[inline]
    pub fn is_absent(self) -> bool {
        matches!(self, Self::Absent)
    }

    #[inline]
    pub fn to_datum(self) -> Option<Datum> {
        match self {
            Self::Absent => None,
            Self::Int(int) => Some(Datum::Number(int.into())),
            Self::Text(text) => Some(Other::Text(text.into()).into()),
            Self::Datum(datum) => Some(datum.clone()),
        }
    }
}

/// By value, however it is given.
impl PartialEq for Cell<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        match (*self, *other) {
            (Self::Absent, Self::Absent) => true,
            (Self::Int(a), Self::Int(b)) => a == b,
            (Self::Text(a), Self::Text(b)) => a == b,
            (Self::Datum(a), Self::Datum(b)) => a == b,
            (Self::Datum(datum), Self::Int(int)) | (Self::Int(int), Self::Datum(datum)) => {
                datum.word() == Some(int)
            }
            (Self::Datum(datum), Self::Text(text)) | (Self::Text(text), Self::Datum(datum)) => {
                datum.text().is_some_and(|own| **own == *text)
            }
            _ => false,
        }
    }
}

macro_rules! cells_of_list {
    ($([$($parameters:tt)*] $list:ty),*) => {$(
        impl<$($parameters)*> Cells for $list {
            #[inline(always)]
            fn cell(&self, column: usize) -> Cell<'_> {
                self[column].as_cell()
            }
        }
    )*};
}
cells_of_list!(
    [T: AsCell] [T],
    [T: AsCell] Vec<T>,
    [T: AsCell, const N: usize] [T; N],
    [T: AsCell, const N: usize] SmallVec<[T; N]>
);

impl AsCell for Cell<'_> {
    #[inline]
    fn as_cell(&self) -> Cell<'_> {
        *self
    }
}

impl AsCell for Datum {
    #[inline]
    fn as_cell(&self) -> Cell<'_> {
        Cell::Datum(self)
    }
}

impl AsCell for Option<Datum> {
    #[inline]
    fn as_cell(&self) -> Cell<'_> {
        self.as_ref().map_or(Cell::Absent, Cell::Datum)
    }
}

impl AsCell for Key {
    #[inline]
    fn as_cell(&self) -> Cell<'_> {
        match self {
            Self::Int(int) => Cell::Int(*int),
            Self::Text(text) => Cell::Text(text),
        }
    }
}
