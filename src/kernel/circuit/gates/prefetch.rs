//! Fetches cells before they are needed, since a large circuit mostly waits on memory. It changes no result.
//!
//! A cell's rows take three fetches: its key, the cell, and the rows. None can be asked for until the one before
//! has come, so many cells go through them side by side.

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
    /// The owners of the last three expected rows, the latest first, and whether a change goes past their front.
    expected: [(Element, bool); 3],
    /// The neighbours of the two owners before those: the ones whose keys are on their way, and whose cells are.
    neighbours: [Vec<Element>; 2],
}

impl Prefetcher {
    pub fn new() -> Self {
        let (queued, expected, neighbours) = Default::default();
        Self { recent: Box::new([TOP; RECENT]), queued, expected, neighbours }
    }

    /// Asks for the cells of some messages.
    #[inline]
    pub fn ask<S: Semiring>(&mut self, cells: &Cells<S>, owners: impl Iterator<Item = Element>) {
        for owner in owners.filter(|&owner| is_new(&mut self.recent, owner)) {
            cells.prefetch_cell(owner);
            self.queued.push(owner);
        }
    }

    /// Asks for the rows of those cells, and says how many were not recent.
    #[inline]
    pub fn finish<S: Semiring>(&mut self, cells: &Cells<S>, is_deep: bool) -> usize {
        let cold = self.queued.len();
        self.queued.iter().for_each(|&owner| cells.prefetch_rows(owner, is_deep));
        self.queued.clear();
        cold
    }

    /// Hints that a cell changes a few transactions from now. Over the next hints, its rows and then those of the
    /// cells that they name are fetched.
    #[inline]
    pub fn expect<S: Semiring>(
        &mut self,
        cells: &Cells<S>,
        next: (Element, bool),
        are_neighbours_deep: bool,
    ) {
        let [last, older, (oldest, is_deep)] = self.expected;
        if next.0 == last.0 {
            return;
        }
        self.expected = [next, last, older];
        is_new(&mut self.recent, next.0);
        cells.prefetch_key(next.0);
        cells.prefetch_cell(last.0);
        cells.prefetch_rows(older.0, older.1);

        self.neighbours.swap(0, 1);
        let [named, asked] = &mut self.neighbours;
        named.iter().for_each(|&owner| cells.prefetch_rows(owner, are_neighbours_deep));
        named.clear();
        asked.iter().for_each(|&owner| cells.prefetch_cell(owner));
        let Some(cell) = cells.get(oldest).filter(|_| is_deep) else { return };
        for neighbour in cell.neighbours().filter(|&neighbour| is_new(&mut self.recent, neighbour)) {
            cells.prefetch_key(neighbour);
            named.push(neighbour);
        }
    }
}

/// Notes that a cell is asked for, and says whether it wasn't lately.
#[inline]
fn is_new(recent: &mut [Element; RECENT], owner: Element) -> bool {
    std::mem::replace(&mut recent[owner as usize % RECENT], owner) != owner
}
