//! The commonest contents of a row, in a form that travels in registers.

use super::Datum;

/// A datum that is moved right after it was written stalls the processor, so the path of an update builds one
/// only where it is to stay.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Plain {
    Absent,
    Unit,
    Word(i64),
}

impl Plain {
    #[inline(always)]
    pub fn of(row: Option<&Datum>) -> Option<Self> {
        match row {
            None => Some(Self::Absent),
            Some(Datum::Unit) => Some(Self::Unit),
            Some(datum) => datum.word().map(Self::Word),
        }
    }

    #[inline(always)]
    pub fn datum(self) -> Option<Datum> {
        match self {
            Self::Absent => None,
            Self::Unit => Some(Datum::Unit),
            Self::Word(word) => Some(Datum::Number(word.into())),
        }
    }
}
