//! A term on its way into a sum gate.

use super::{Datum, Extreme};

/// Unlike a datum, it travels in registers. A datum that is moved right after it was written stalls the
/// processor.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Addend<'a> {
    Word(i64),
    /// Never a word.
    Other(&'a Datum),
}

impl<'a> Addend<'a> {
    #[inline(always)]
    pub fn of(datum: &'a Datum) -> Self {
        datum.word().map_or(Self::Other(datum), Self::Word)
    }

    #[inline(always)]
    pub fn datum(self) -> Datum {
        match self {
            Self::Word(word) => Datum::Number(word.into()),
            Self::Other(datum) => datum.clone(),
        }
    }

    #[inline(always)]
    pub fn write_to(self, place: &mut Datum) {
        match (self, &mut *place) {
            (Self::Word(word), Datum::Number(number)) => match number.word_mut() {
                Some(own) => *own = word,
                None => self.overwrite(place),
            },
            (Self::Word(word), Datum::Unit) => *place = Datum::Number(word.into()),
            (Self::Other(Datum::Unit), Datum::Unit) => {}
            _ => self.overwrite(place),
        }
    }

    #[inline(never)]
    fn overwrite(self, place: &mut Datum) {
        *place = self.datum();
    }

    #[inline(always)]
    pub fn beats(self, extreme: Extreme, best: &Datum) -> bool {
        match (self, best.word()) {
            (Self::Word(word), Some(best)) => extreme.prefers(word, best),
            _ => extreme.rank(&self.datum(), best).is_lt(),
        }
    }
}
