//! Keeps the most rows that one element owns, which tells how well the order of elements suits the data.
//!
//! Only the rows of variables with levels count. The others come last whatever the data is, and a large cell of
//! theirs, such as a popular key's, costs nothing. A cell changes by one row at a time, so the greatest size does
//! too, and the number of cells of each size is enough to follow it down.
//!
//! A large query makes large cells on any data. So the data is called *dense* by another measure: how many other
//! elements the rows of one cell name. That is what the strong colouring numbers bound.

use super::Circuit;
use super::address::Address;
use super::blueprint::{Blueprint, Rank};
use crate::kernel::collections::Element;

/// Data is dense where one element's rows name more elements. In planar graphs they name a few dozen.
pub(crate) const DENSE: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct Census {
    /// For each shelf, whether its rows count.
    counts: Vec<bool>,
    /// For each element, the rows that it owns and that don't count. It ends with the last that has had some.
    exempt: Vec<u32>,
    /// At `n`, how many elements own more than `n` rows. It has no zeros.
    above: Vec<u32>,
    was_dense: bool,
}

impl Census {
    pub fn new(plan: &Blueprint) -> Self {
        let mut counts = vec![false; plan.shelves.len()];
        for view in &plan.views {
            for &(owners, shelf) in &view.shelves {
                let is_levelled = |at: usize| owners >> at & 1 == 1 && view.columns[at].rank.levelled != 0;
                counts[shelf] = (0..view.columns.len()).any(is_levelled);
            }
        }
        Self { counts, exempt: Vec::new(), above: Vec::new(), was_dense: false }
    }

    /// A row came, and its owner now has `owned`.
    #[inline]
    pub fn came(&mut self, address: Address, owned: usize) {
        if !self.counts[address.label.shelf()] {
            return self.exempt(address, 1);
        }
        let others = self.counted(address, owned - 1);
        match self.above.get_mut(others) {
            Some(elements) => *elements += 1,
            None => self.above.push(1),
        }
    }

    /// A row went, and its owner is left with `owned`.
    #[inline]
    pub fn went(&mut self, address: Address, owned: usize) {
        if !self.counts[address.label.shelf()] {
            return self.exempt(address, -1);
        }
        let left = self.counted(address, owned);
        self.above[left] -= 1;
        if self.above[left] == 0 {
            self.above.pop();
        }
    }

    /// Whether a row is one of those that count.
    pub fn counts(&self, address: Address) -> bool {
        self.counts[address.label.shelf()]
    }

    #[inline]
    fn counted(&self, address: Address, owned: usize) -> usize {
        owned - self.exempt.get(address.owner as usize).map_or(0, |&rows| rows as usize)
    }

    fn exempt(&mut self, address: Address, change: i32) {
        let owner = address.owner as usize;
        self.exempt.resize(self.exempt.len().max(owner + 1), 0);
        self.exempt[owner] = self.exempt[owner].wrapping_add_signed(change);
    }
}

impl Circuit {
    /// The most rows that one element owns, in the place of variables with levels.
    pub fn most_owned(&self) -> u64 {
        self.ledger.census.above.len() as u64
    }

    /// Whether the data has ever been dense. The transaction that finds it so touches over [`DENSE`] gates.
    pub fn was_dense(&self) -> bool {
        self.ledger.census.was_dense
    }

    /// Looks at an element that has outgrown its room, once it has the best level that could be found.
    pub(super) fn gauge(&mut self, plan: &Blueprint, owner: Element) {
        // Where variables lack the levels that they need, a mere hub has a large cell.
        if self.was_dense() || !plan.is_bounded || self.gates.owned(owner) <= DENSE {
            return;
        }
        let mut named = Vec::new();
        for address in self.labels(owner).into_iter().map(|label| Address { owner, label }) {
            if self.ledger.census.counts(address) {
                let (shelf, others) =
                    (address.label.shelf(), self.ledger.directory.others(plan, address.label));
                let ranks = plan.shelves[shelf].others.iter().map(|&at| plan.view_of(shelf).columns[at].rank);
                named.extend(
                    others.iter().zip(ranks).filter(|other| other.1 != Rank::CARRIED).map(|other| *other.0),
                );
            }
        }
        named.sort_unstable();
        named.dedup();
        self.ledger.census.was_dense = named.len() > DENSE;
    }
}
