//! The live terms of an open row.

use super::ranking::{Ranking, Tags};
use crate::kernel::circuit::address::Label;
use crate::kernel::circuit::blueprint::{Blueprint, RuleId};
use crate::kernel::collections::{Element, RowMap, Tuple};
use crate::types::Datum;
use smallvec::SmallVec;
use std::cmp::Ordering;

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

/// Where a term is in its row. It holds until the next change.
pub(super) type Position = usize;

#[derive(Clone, Debug)]
pub(super) enum Terms {
    Few(SmallVec<[Term; 2]>),
    Many(Box<RowMap<()>>),
    /// In a block with conditions, with the value of the best.
    Ranked(Box<(Ranking, Datum)>),
}

impl Terms {
    pub fn new(plan: &Blueprint) -> Self {
        match plan.is_searched() {
            true => Self::Ranked(Box::new((Ranking::new(plan.algebra.extreme()), Datum::Unit))),
            false => Self::Few(SmallVec::new()),
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Few(terms) => terms.len(),
            Self::Many(terms) => terms.len(),
            Self::Ranked(ranked) => ranked.0.len(),
        }
    }

    /// That of the best term, where terms are ranked. `None` if there are no terms.
    pub fn value(&self) -> Option<&Datum> {
        (self.len() > 0).then_some(if let Self::Ranked(ranked) = self { &ranked.1 } else { &Datum::Unit })
    }

    /// Sets or removes a ranked term.
    pub fn rank(&mut self, term: Term, entry: Option<(Datum, Tags)>, touched: &mut u64) {
        let Self::Ranked(ranked) = self else { unreachable!("only blocks with conditions rank") };
        let (ranking, best) = &mut **ranked;
        if ranking.set(term, entry, touched) {
            *best = ranking.step(None, true, &[], touched).map_or(Datum::Unit, |at| ranking.at(at).1.clone());
        }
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
            Self::Ranked(ranked) => ranked.0.position(term),
        }
    }

    pub fn at(&self, position: Position) -> Term {
        match self {
            Self::Few(terms) => terms[position],
            Self::Many(terms) => {
                let key = terms.at(position).0;
                Term { rule: key[0], element: key[1] }
            }
            Self::Ranked(ranked) => ranked.0.at(position).0,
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
            Self::Ranked(ranked) => ranked.0.step(from, forward, forbidden, touched),
        }
    }

    /// The order in which `step` comes to two terms.
    pub fn order(&self, a: Position, b: Position) -> Ordering {
        match self {
            Self::Ranked(ranked) => ranked.0.order(a, b),
            _ => a.cmp(&b),
        }
    }

    pub fn ranking(&self) -> &Ranking {
        match self {
            Self::Ranked(ranked) => &ranked.0,
            _ => unreachable!("only blocks with conditions search"),
        }
    }
}
