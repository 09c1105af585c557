//! The live terms of an open row.

use super::blueprint::RuleId;
use super::label::Label;
use super::ranking::Ranking;
use crate::kernel::collections::{Element, RowMap, Tuple};
use crate::types::Datum;
use smallvec::SmallVec;
use std::cmp::Ordering;

/// Up to this many terms, a sorted list beats a table.
const FEW: usize = 32;

/// One product of an open row: the rule, and the cell that holds its factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Term {
    rule: u32,
    pub element: Element,
}

impl Term {
    #[inline]
    pub fn new(rule: RuleId, element: Element) -> Self {
        Self { rule: rule as u32, element }
    }

    #[inline]
    pub fn rule(self) -> RuleId {
        self.rule as RuleId
    }

    /// As a message's value.
    #[inline]
    pub fn word(self) -> i64 {
        i64::from(self.rule) << 32 | i64::from(self.element)
    }

    #[inline]
    pub fn pack(self) -> Datum {
        Datum::Number(self.word().into())
    }

    #[inline]
    pub fn unpack(word: i64) -> Self {
        Self { rule: (word >> 32) as u32, element: word as Element }
    }

    pub fn key(self) -> Tuple {
        Tuple::from(&[self.rule, self.element][..])
    }
}

/// Where a term is in its row. It holds until the next change.
pub(super) type Position = usize;

#[derive(Clone, Debug)]
pub(super) enum Terms {
    Few(SmallVec<[Term; 2]>),
    Many(Box<RowMap<()>>),
    /// In a block with conditions.
    Ranked(Box<Ranking>),
}

impl Terms {
    /// Adds a term that is not there, or removes one that is.
    pub fn toggle(&mut self, term: Term) {
        match self {
            Self::Few(terms) => match terms.binary_search(&term) {
                Ok(at) => drop(terms.remove(at)),
                Err(at) if terms.len() < FEW => terms.insert(at, term),
                Err(_) => {
                    let terms = std::mem::take(terms);
                    *self = Self::Many(Box::default());
                    terms.into_iter().chain([term]).for_each(|term| self.toggle(term));
                }
            },
            Self::Many(terms) => {
                if terms.insert(&term.key(), ()).is_some() {
                    terms.remove(&term.key());
                }
            }
            Self::Ranked(_) => unreachable!("a ranked term has a value"),
        }
    }

    pub fn position(&self, term: Term) -> Option<Position> {
        match self {
            Self::Few(terms) => terms.binary_search(&term).ok(),
            Self::Many(terms) => terms.position(&term.key()),
            Self::Ranked(ranking) => ranking.position(term),
        }
    }

    pub fn at(&self, position: Position) -> Term {
        match self {
            Self::Few(terms) => terms[position],
            Self::Many(terms) => {
                let key = terms.at(position).0;
                Term { rule: key[0], element: key[1] }
            }
            Self::Ranked(ranking) => ranking.at(position).0,
        }
    }

    /// The term after or before `from`, or else the first or last, that has none of the `forbidden` tags.
    pub fn step(
        &self,
        from: Option<Position>,
        forward: bool,
        forbidden: &[Label],
        touched: &mut u64,
    ) -> Option<Position> {
        *touched += 1;
        match self {
            Self::Few(terms) if forward => Some(from.map_or(0, |at| at + 1)).filter(|&at| at < terms.len()),
            Self::Few(terms) => from.unwrap_or(terms.len()).checked_sub(1),
            Self::Many(terms) => terms.step(from, forward),
            Self::Ranked(ranking) => ranking.step(from, forward, forbidden, touched),
        }
    }

    /// The order in which `step` comes to two terms.
    pub fn order(&self, a: Position, b: Position) -> Ordering {
        match self {
            Self::Ranked(ranking) => ranking.order(a, b),
            _ => a.cmp(&b),
        }
    }

    pub fn ranking(&self) -> &Ranking {
        match self {
            Self::Ranked(ranking) => ranking,
            _ => unreachable!("only blocks with conditions search"),
        }
    }
}
