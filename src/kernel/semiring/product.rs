//! A product in the making, held in a register while its factors are machine words.

use super::{Algebra, Combine, Datum};

/// Its value is `word` times `rest`.
#[derive(Clone, Copy)]
pub(crate) struct Product<'a> {
    pub word: i64,
    pub rest: &'a Datum,
}

impl<'a> Product<'a> {
    #[inline(always)]
    pub fn one(algebra: &Algebra) -> Self {
        Self { word: i64::from(matches!(algebra, Algebra::Ring(None))), rest: &Datum::Unit }
    }

    #[inline(always)]
    pub fn of(algebra: &Algebra, value: &'a Datum) -> Self {
        let one = Self::one(algebra);
        one.times_word(algebra, value).unwrap_or(Self { rest: value, ..one })
    }

    /// `None` unless the factor and the result are words.
    #[inline(always)]
    pub fn times_word(self, algebra: &Algebra, factor: &Datum) -> Option<Self> {
        let word = match algebra {
            _ if matches!(factor, Datum::Unit) => self.word,
            Algebra::Ring(None) => self.word.checked_mul(factor.word()?)?,
            Algebra::Best(_, Combine::Add) => self.word.checked_add(factor.word()?)?,
            _ => return None,
        };
        Some(Self { word, ..self })
    }

    /// The whole value, if it is a word. A Boolean sum ignores its terms' values, so any will do there.
    #[inline(always)]
    pub fn as_word(self, algebra: &Algebra) -> Option<i64> {
        (algebra.arithmetic().is_some() && matches!(self.rest, Datum::Unit)).then_some(self.word)
    }

    #[inline(never)]
    pub fn value(self, algebra: &Algebra) -> Datum {
        match self.as_word(algebra) {
            None if self.word == Self::one(algebra).word => algebra.or_one(self.rest.clone()),
            _ => algebra.times(&Datum::Number(self.word.into()), self.rest),
        }
    }
}
