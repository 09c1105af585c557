//! A multiset that knows its least and greatest value.

use super::{Datum, Extreme};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

/// Up to this many values, a scan beats a tree.
const FEW: usize = 24;

#[derive(Clone, Debug)]
pub(super) enum Bag {
    Few(SmallVec<[Datum; 3]>),
    Many(BTreeMap<Datum, u32>),
}

impl Default for Bag {
    fn default() -> Self {
        Self::Few(SmallVec::new())
    }
}

impl Bag {
    pub fn insert(&mut self, value: Datum) {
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

    pub fn remove(&mut self, value: &Datum) {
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

    pub fn best(&self, extreme: Extreme) -> &Datum {
        let best = match (self, extreme) {
            (Self::Few(values), _) => values.iter().reduce(|a, b| extreme.pick(a, b)),
            (Self::Many(counts), Extreme::Least) => counts.keys().next(),
            (Self::Many(counts), Extreme::Greatest) => counts.keys().next_back(),
        };
        best.expect("a bag is dropped before it is empty")
    }
}
