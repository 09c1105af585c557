//! Gives a finite semiring a subtraction: a sum is kept as how many of its terms have each value.
//!
//! Tallies form a ring, in which `3 × a` times `2 × b` is `6 × ab`. Once all that is to be subtracted has been, no
//! count is negative, and the tally can be added up in the semiring itself.

use super::{Custom, Semiring};
use dashu_int::IBig;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};

/// Values with their counts, in the order of their hashes. No count is zero.
#[derive(Debug, Eq)]
pub(crate) struct Tally(Vec<Count>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Count {
    hash: u64,
    /// `None` is the one of whichever semiring it meets.
    value: Option<Custom>,
    times: IBig,
}

impl Count {
    fn new(value: Option<Custom>, times: IBig) -> Self {
        Self { hash: foldhash::fast::FixedState::default().hash_one(&value), value, times }
    }
}

impl Tally {
    pub fn of(value: &Custom) -> Self {
        Self(vec![Count::new(Some(value.clone()), IBig::ONE)])
    }

    /// The sum of the terms that it counts, unless there are none. Each must have had a factor with a value.
    pub fn total(&self) -> Option<Custom> {
        let counted = self.0.iter().filter(|count| count.times > IBig::ZERO);
        counted
            .filter_map(|count| Some(repeated(count.value.as_ref()?, &count.times)))
            .reduce(|a, b| a.plus(&b))
    }

    fn gathered(mut counts: Vec<Count>) -> Self {
        counts.sort_by_key(|count| count.hash);
        let mut merged: Vec<Count> = Vec::new();
        for count in counts {
            let mut alike = merged.iter_mut().rev().take_while(|known| known.hash == count.hash);
            match alike.find(|known| known.value == count.value) {
                Some(known) => known.times += count.times,
                None => merged.push(count),
            }
        }
        merged.retain(|count| count.times != IBig::ZERO);
        Self(merged)
    }
}

/// The sum of so many copies, at least one, by doubling.
fn repeated(value: &Custom, times: &IBig) -> Custom {
    if *times == IBig::ONE {
        return value.clone();
    }
    let most = repeated(&value.plus(value), &(times >> 1));
    if times & IBig::ONE == IBig::ZERO { most } else { most.plus(value) }
}

impl Semiring for Tally {
    fn zero() -> Self {
        Self(Vec::new())
    }

    fn one() -> Self {
        Self(vec![Count::new(None, IBig::ONE)])
    }

    fn plus(&self, other: &Self) -> Self {
        Self::gathered([&self.0[..], &other.0].concat())
    }

    fn times(&self, other: &Self) -> Self {
        let product = |a: &Count, b: &Count| {
            let value = match (&a.value, &b.value) {
                (Some(a), Some(b)) => Some(a.times(b)),
                (only, None) | (None, only) => only.clone(),
            };
            Count::new(value, &a.times * &b.times)
        };
        Self::gathered(self.0.iter().flat_map(|a| other.0.iter().map(move |b| product(a, b))).collect())
    }

    fn negated(&self) -> Option<Self> {
        Some(Self(self.0.iter().map(|count| Count { times: -&count.times, ..count.clone() }).collect()))
    }
}

/// Values of one hash may be in any order.
impl PartialEq for Tally {
    fn eq(&self, other: &Self) -> bool {
        let is_there = |count: &Count| {
            let from = &other.0[other.0.partition_point(|known| known.hash < count.hash)..];
            from.iter().take_while(|known| known.hash == count.hash).any(|known| known == count)
        };
        self.0.len() == other.0.len() && self.0.iter().all(is_there)
    }
}

impl Hash for Tally {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.iter().for_each(|count| state.write_u64(count.hash));
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term = |count: &Count| match &count.value {
            Some(value) => format!("{} × {value}", count.times),
            None => count.times.to_string(),
        };
        write!(out, "({})", self.0.iter().map(term).collect::<Vec<_>>().join(" + "))
    }
}
