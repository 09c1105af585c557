//! The live terms of an open row.

use super::profile::Tag;
use super::ranking::Ranking;
use crate::kernel::circuit::blueprint::{Blueprint, RuleId};
use crate::kernel::collections::{Element, RowMap, Tuple};
use crate::types::Datum;
use smallvec::SmallVec;

/// Up to this many terms, a sorted list beats a table.
const FEW: usize = 32;

/// One product of an open row: the rule, and the cell that holds its factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::kernel::circuit) struct Term {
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

    pub fn key(self) -> Tuple {
        Tuple::from(&[self.rule, self.element][..])
    }
}

/// Where a term is in its row. Positions ascend in the order of a walk, and hold until the next change.
pub(super) type Position = usize;

#[derive(Clone, Debug)]
pub(super) enum Terms {
    Few(SmallVec<[Term; 2]>),
    /// Side by side, so that a walk meets no gaps, and with the place of each.
    Many(Box<(Vec<Term>, RowMap<u32>)>),
    /// In a block with conditions.
    Ranked(Box<Ranking>),
}

impl Terms {
    pub fn new(plan: &Blueprint) -> Self {
        match plan.is_searched() {
            true => Self::Ranked(Box::new(Ranking::new(plan.algebra.extreme()))),
            false => Self::Few(SmallVec::new()),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Few(terms) => terms.len(),
            Self::Many(many) => many.0.len(),
            Self::Ranked(ranked) => ranked.len(),
        }
    }

    /// That of the best term, where terms are ranked. `None` if there are no terms.
    pub fn value(&self) -> Option<&Datum> {
        (self.len() > 0).then_some(if let Self::Ranked(ranked) = self { ranked.best() } else { &Datum::Unit })
    }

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
            Self::Many(many) => {
                let (terms, places) = &mut **many;
                let Some(at) = places.insert(&term.key(), terms.len() as u32) else {
                    return terms.push(term);
                };
                places.insert(&terms[terms.len() - 1].key(), at);
                places.remove(&terms.swap_remove(at as usize).key());
                if terms.len() * 4 + FEW < terms.capacity() {
                    terms.shrink_to_fit();
                }
            }
            Self::Ranked(_) => unreachable!("a ranked term has a value"),
        }
    }

    pub fn position(&self, term: Term) -> Option<Position> {
        match self {
            Self::Few(terms) => terms.binary_search(&term).ok(),
            Self::Many(many) => many.1.get(&term.key()).map(|&at| at as Position),
            Self::Ranked(ranked) => ranked.position(term),
        }
    }

    pub fn at(&self, position: Position) -> Term {
        match self {
            Self::Few(terms) => terms[position],
            Self::Many(many) => many.0[position],
            Self::Ranked(ranked) => ranked.at(position),
        }
    }

    /// The term after or before `from`, or else the first or last, that one of the `cases` doesn't rule out.
    pub fn step(
        &self,
        from: Option<Position>,
        forward: bool,
        cases: &[Tag],
        touched: &mut u64,
    ) -> Option<Position> {
        *touched += 1;
        match self {
            Self::Ranked(ranked) => ranked.step(from, forward, cases, touched),
            _ if forward => Some(from.map_or(0, |at| at + 1)).filter(|&at| at < self.len()),
            _ => from.unwrap_or(self.len()).checked_sub(1),
        }
    }

    pub fn ranking(&self) -> &Ranking {
        match self {
            Self::Ranked(ranked) => ranked,
            _ => unreachable!("only blocks with conditions search"),
        }
    }
}
