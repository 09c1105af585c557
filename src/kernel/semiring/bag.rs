//! A multiset that knows its least and greatest value.

use super::tournament::{Term, Tournament};
use super::{Addend, Datum, Extreme};
use crate::kernel::collections::prefetch_all;
use smallvec::SmallVec;

/// Up to this many words, a scan beats a tournament. Other values are slower to compare.
const FEW_WORDS: usize = 192;
const FEW_DATA: usize = 32;

/// Machine words, until another value comes.
#[derive(Clone, Debug)]
pub(super) enum Bag {
    Words(Multiset<i64, 6, FEW_WORDS>),
    Data(Multiset<Datum, 2, FEW_DATA>),
}

const _: () = assert!(size_of::<Option<Bag>>() <= 64, "a bag is no larger than a cache line");

#[derive(Clone, Debug)]
pub(super) enum Multiset<T, const INLINE: usize, const FEW: usize> {
    Few(SmallVec<[T; INLINE]>),
    Many(Tournament<T>),
}

impl Default for Bag {
    fn default() -> Self {
        Self::Words(Multiset::Few(SmallVec::new()))
    }
}

impl Bag {
    #[inline]
    pub fn insert(&mut self, value: Addend<'_>) {
        match (&mut *self, value) {
            (Self::Words(words), Addend::Word(word)) => words.insert(word),
            (Self::Data(data), _) => data.insert(value.datum()),
            (Self::Words(words), Addend::Other(_)) => {
                let mut data = Multiset::Few(SmallVec::new());
                let keep = |word: &i64| data.insert(Datum::Number((*word).into()));
                match words {
                    Multiset::Few(words) => words.iter().for_each(keep),
                    Multiset::Many(words) => words.iter().for_each(keep),
                }
                *self = Self::Data(data);
                self.insert(value);
            }
        }
    }

    #[inline]
    pub fn remove(&mut self, value: Addend<'_>) {
        match (self, value) {
            (Self::Words(words), Addend::Word(word)) => words.remove(&word),
            (Self::Data(data), _) => data.remove(&value.datum()),
            (Self::Words(_), Addend::Other(_)) => unreachable!("only what came can go"),
        }
    }

    /// Fetches what a change will scan.
    #[inline]
    pub fn prefetch(&self) {
        if let Self::Words(Multiset::Few(words)) = self {
            prefetch_all(words);
        }
    }

    #[inline]
    pub fn best(&self, extreme: Extreme) -> Addend<'_> {
        match self {
            Self::Words(words) => Addend::Word(*words.best(extreme)),
            Self::Data(data) => Addend::of(data.best(extreme)),
        }
    }
}

impl<T: Term, const INLINE: usize, const FEW: usize> Multiset<T, INLINE, FEW> {
    #[inline]
    fn insert(&mut self, value: T) {
        match self {
            Self::Few(values) if values.len() < FEW => values.push(value),
            Self::Few(values) => {
                let mut many = Tournament::new();
                values.drain(..).chain([value]).for_each(|value| many.insert(value));
                *self = Self::Many(many);
            }
            Self::Many(many) => many.insert(value),
        }
    }

    #[inline]
    fn remove(&mut self, value: &T) {
        match self {
            Self::Few(values) => drop(values.swap_remove(place_of(values, value))),
            Self::Many(many) => many.remove(value),
        }
    }

    #[inline(always)]
    pub fn replace(&mut self, old: &T, new: T) {
        match self {
            Self::Few(values) => {
                let values = &mut values[..];
                values[place_of(values, old)] = new;
            }
            Self::Many(many) => many.replace(old, new),
        }
    }

    pub fn best(&self, extreme: Extreme) -> &T {
        let best = match (self, extreme) {
            (Self::Few(values), Extreme::Least) => values.iter().min(),
            (Self::Few(values), Extreme::Greatest) => values.iter().max(),
            (Self::Many(many), _) => many.ends().map(|ends| &ends[usize::from(extreme == Extreme::Greatest)]),
        };
        best.expect("a bag is dropped before it is empty")
    }
}

#[inline(always)]
fn place_of<T: Eq>(values: &[T], value: &T) -> usize {
    values.iter().position(|present| present == value).expect("only what came can go")
}
