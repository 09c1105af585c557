//! Fetches cells before they are needed, since a large circuit mostly waits on memory. It changes no result.
//!
//! A cell's rows can't be asked for until the cell itself has come, so each step finishes the one before.

use super::cells::Cells;
use crate::kernel::circuit::address::TOP;
use crate::kernel::collections::Element;
use crate::kernel::semiring::Semiring;

/// About as many cells as stay in the cache for sure.
const RECENT: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct Prefetcher {
    /// Cells that were asked for lately, each at a place that its number gives.
    recent: Box<[Element; RECENT]>,
    /// Cells that are on their way, for a queue.
    queued: Vec<Element>,
    /// The owners of the last two expected rows, the latest first, and whether a change goes past their front.
    expected: [(Element, bool); 2],
    /// Cells that are on their way, for the expected row before those.
    neighbours: Vec<Element>,
}

impl Prefetcher {
    pub fn new() -> Self {
        let (queued, neighbours) = Default::default();
        Self { recent: Box::new([TOP; RECENT]), queued, expected: Default::default(), neighbours }
    }

    /// Asks for the cells of some messages.
    #[inline]
    pub fn ask<S: Semiring>(&mut self, cells: &Cells<S>, owners: impl Iterator<Item = Element>) {
        ask(cells, &mut self.recent, owners, &mut self.queued);
    }

    /// Asks for the rows of those cells.
    #[inline]
    pub fn finish<S: Semiring>(&mut self, cells: &Cells<S>, is_deep: bool) {
        finish(cells, &mut self.queued, is_deep);
    }

    /// Hints that a cell changes a few transactions from now. Over the next hints, its rows and then the cells
    /// that they name are fetched.
    #[inline]
    pub fn expect<S: Semiring>(
        &mut self,
        cells: &Cells<S>,
        next: (Element, bool),
        are_neighbours_deep: bool,
    ) {
        let [last, (owner, is_deep)] = self.expected;
        if next.0 == last.0 {
            return;
        }
        self.expected = [next, last];
        self.recent[next.0 as usize % RECENT] = next.0;
        cells.prefetch_cell(next.0);
        cells.prefetch_rows(last.0, last.1);
        finish(cells, &mut self.neighbours, are_neighbours_deep);
        if let Some(cell) = cells.get(owner).filter(|_| is_deep) {
            ask(cells, &mut self.recent, cell.neighbours(), &mut self.neighbours);
        }
    }
}

#[inline]
fn finish<S: Semiring>(cells: &Cells<S>, asked: &mut Vec<Element>, is_deep: bool) {
    asked.iter().for_each(|&owner| cells.prefetch_rows(owner, is_deep));
    asked.clear();
}

/// Asks for the cells that are not recent, and lists them.
#[inline]
fn ask<S: Semiring>(
    cells: &Cells<S>,
    recent: &mut [Element; RECENT],
    owners: impl Iterator<Item = Element>,
    asked: &mut Vec<Element>,
) {
    for owner in owners {
        if std::mem::replace(&mut recent[owner as usize % RECENT], owner) != owner {
            cells.prefetch_cell(owner);
            asked.push(owner);
        }
    }
}
