//! A multiset that knows its least and greatest value.

use super::{Addend, Datum, Extreme};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// Up to this many values, a scan beats a tree.
const FEW: usize = 48;

/// Machine words, until another value comes.
#[derive(Clone, Debug)]
pub(super) enum Bag {
    Words(Multiset<i64, 6>),
    Data(Multiset<Datum, 3>),
}

#[derive(Clone, Debug)]
pub(super) enum Multiset<T, const INLINE: usize> {
    Few(SmallVec<[T; INLINE]>),
    Many(BTreeMap<T, u32>),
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
                let datum = |word: &i64| Datum::Number((*word).into());
                *self = Self::Data(match words {
                    Multiset::Few(words) => Multiset::Few(words.iter().map(datum).collect()),
                    Multiset::Many(counts) => {
                        Multiset::Many(counts.iter().map(|(word, count)| (datum(word), *count)).collect())
                    }
                });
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

    #[inline]
    pub fn best(&self, extreme: Extreme) -> Addend<'_> {
        match self {
            Self::Words(words) => Addend::Word(*words.best(extreme)),
            Self::Data(data) => Addend::of(data.best(extreme)),
        }
    }
}

impl<T: Ord, const INLINE: usize> Multiset<T, INLINE> {
    #[inline]
    fn insert(&mut self, value: T) {
        match self {
            Self::Few(values) if values.len() < FEW => values.push(value),
            Self::Few(values) => {
                let values = std::mem::take(values);
                *self = Self::Many(BTreeMap::new());
                values.into_iter().chain([value]).for_each(|value| self.insert(value));
            }
            Self::Many(counts) => *counts.entry(value).or_default() += 1,
        }
    }

    #[inline]
    fn remove(&mut self, value: &T)
    where
        T: Clone,
    {
        match self {
            Self::Few(values) => {
                let at = values.iter().position(|present| present == value);
                values.swap_remove(at.expect("only what came can go"));
            }
            Self::Many(counts) => match counts.entry(value.clone()) {
                Entry::Occupied(last) if *last.get() == 1 => drop(last.remove()),
                entry => *entry.or_default() -= 1,
            },
        }
    }

    #[inline(always)]
    pub fn replace(&mut self, old: &T, new: T)
    where
        T: Clone,
    {
        if let Self::Few(values) = self {
            *values.iter_mut().find(|present| *present == old).expect("only what came can go") = new;
        } else {
            self.insert(new);
            self.remove(old);
        }
    }

    pub fn best(&self, extreme: Extreme) -> &T {
        let best = match (self, extreme) {
            (Self::Few(values), Extreme::Least) => values.iter().min(),
            (Self::Few(values), Extreme::Greatest) => values.iter().max(),
            (Self::Many(counts), Extreme::Least) => counts.keys().next(),
            (Self::Many(counts), Extreme::Greatest) => counts.keys().next_back(),
        };
        best.expect("a bag is dropped before it is empty")
    }
}
