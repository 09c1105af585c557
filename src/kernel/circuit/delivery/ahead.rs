//! Fetches cells before they are needed, since a large circuit mostly waits on memory.
//!
//! A cell's rows can't be asked for until the cell itself has come, so each step finishes the one before.

use super::queue::Message;
use crate::kernel::circuit::Circuit;
use crate::kernel::circuit::blueprint::Blueprint;
use crate::kernel::circuit::cells::Cells;
use crate::kernel::circuit::label::TOP;
use crate::kernel::collections::Element;
use crate::kernel::semiring::Words;

/// A queue is fetched in lots of this many messages.
pub(super) const LOT: usize = 32;
/// About as many cells as stay in the cache for sure.
const RECENT: usize = 256;

#[derive(Clone, Debug)]
pub(in crate::kernel::circuit) struct Ahead {
    /// Cells that were asked for lately, each at a place that its number gives.
    recent: Box<[Element; RECENT]>,
    /// Cells that are on their way, for a queue.
    queued: Vec<Element>,
    /// The owners of the last two expected rows, the latest first, and whether a change goes past their front.
    expected: [(Element, bool); 2],
    /// Cells that are on their way, for the expected row before those.
    neighbours: Vec<Element>,
}

impl Default for Ahead {
    fn default() -> Self {
        let (queued, neighbours) = Default::default();
        Self { recent: Box::new([TOP; RECENT]), queued, expected: Default::default(), neighbours }
    }
}

impl Circuit {
    /// Hints that a row of an input changes a few transactions from now.
    #[inline]
    pub fn expect(&mut self, plan: &Blueprint, input: usize, key: &[Element]) {
        if key.len() > 1 {
            key.iter().for_each(|&element| self.sweep.degrees.prefetch(element));
        }
        let Self { ahead, cells, directory, .. } = self;
        for &id in &plan.inputs[input] {
            let Some(address) = directory.find(plan, &plan.tables[id], |at| key[at]) else { continue };
            if address.owner != ahead.expected[0].0 {
                ahead.expect(plan, cells, (address.owner, plan.shelves[address.label.shelf()].is_deep));
            }
        }
    }

    /// Fetches all cells of a short queue. If several were not recent, their terms won't be either.
    #[inline(always)]
    pub(super) fn fetch<W: Words>(&mut self, queue: &[Message], is_deep: bool) {
        let Self { ahead, cells, gates, .. } = self;
        ask(cells, &mut ahead.recent, queue.iter().map(Message::owner), &mut ahead.queued);
        let is_cold = ahead.queued.len() > 1;
        finish(cells, &mut ahead.queued, is_deep);
        if !W::SUBTRACTS && is_cold {
            let rows = queue.iter().filter_map(|message| cells.get(message.owner())?.find(message.label));
            gates.prefetch(rows.map(|row| &row.sum));
        }
    }
}

impl Ahead {
    /// Call it before the message at `at` is delivered, once in every `LOT` messages.
    pub fn pass(&mut self, cells: &Cells, queue: &[Message], at: usize, is_deep: bool) {
        let lot = |nth: usize| {
            let rest = queue.get(at + nth * LOT..).unwrap_or_default();
            rest[..rest.len().min(LOT)].iter().map(Message::owner)
        };
        for nth in if at == 0 { 0..3 } else { 2..3 } {
            finish(cells, &mut self.queued, is_deep);
            ask(cells, &mut self.recent, lot(nth), &mut self.queued);
        }
    }

    fn expect(&mut self, plan: &Blueprint, cells: &Cells, next: (Element, bool)) {
        let [last, (owner, is_deep)] = self.expected;
        self.expected = [next, last];
        self.recent[next.0 as usize % RECENT] = next.0;
        cells.prefetch_cell(next.0);
        cells.prefetch_rows(last.0, last.1);
        finish(cells, &mut self.neighbours, plan.is_deep[1]);
        if let Some(cell) = cells.get(owner).filter(|_| is_deep) {
            ask(cells, &mut self.recent, cell.neighbours(), &mut self.neighbours);
        }
    }
}

/// Asks for the rows of the listed cells.
#[inline(always)]
fn finish(cells: &Cells, asked: &mut Vec<Element>, is_deep: bool) {
    asked.iter().for_each(|&owner| cells.prefetch_rows(owner, is_deep));
    asked.clear();
}

/// Asks for the cells that are not recent, and lists them.
#[inline(always)]
fn ask(
    cells: &Cells,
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
