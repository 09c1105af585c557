//! Fetches cells before they are needed, since a large circuit mostly waits on memory.
//!
//! A cell's rows can't be asked for until the cell itself has come, so each step finishes the one before.

use super::Circuit;
use super::blueprint::Blueprint;
use super::cells::Cells;
use super::label::TOP;
use super::queue::Message;
use crate::collections::Element;

/// A queue is fetched in lots of this many messages.
pub(super) const LOT: usize = 16;
/// About as many cells as stay in the cache for sure.
const RECENT: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct Ahead {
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
}

impl Ahead {
    /// Call it before the message at `at` is delivered, once in every `LOT` messages.
    #[inline(always)]
    pub fn pass(&mut self, cells: &Cells, queue: &[Message], at: usize, is_deep: bool) {
        let lot = |nth: usize| queue.iter().skip(at + nth * LOT).take(LOT).map(Message::owner);
        if at == 0 {
            ask(cells, &mut self.recent, lot(0), &mut self.queued);
        }
        if !self.queued.is_empty() || queue.len() > LOT {
            for nth in if at == 0 { 1..3 } else { 2..3 } {
                self.queued.drain(..).for_each(|owner| cells.prefetch_rows(owner, is_deep));
                ask(cells, &mut self.recent, lot(nth), &mut self.queued);
            }
        }
    }

    fn expect(&mut self, plan: &Blueprint, cells: &Cells, next: (Element, bool)) {
        let [last, (owner, is_deep)] = self.expected;
        self.expected = [next, last];
        self.recent[next.0 as usize % RECENT] = next.0;
        cells.prefetch_cell(next.0);
        cells.prefetch_rows(last.0, last.1);
        self.neighbours.drain(..).for_each(|owner| cells.prefetch_rows(owner, plan.is_deep[1]));
        if let Some(cell) = cells.get(owner).filter(|_| is_deep) {
            ask(cells, &mut self.recent, cell.neighbours(), &mut self.neighbours);
        }
    }
}

/// Asks for the cells that are not recent, and lists them.
#[inline(always)]
fn ask(
    cells: &Cells,
    recent: &mut [Element; RECENT],
    owners: impl Iterator<Item = Element>,
    asked: &mut Vec<Element>,
) {
    owners.for_each(|owner| {
        if std::mem::replace(&mut recent[owner as usize % RECENT], owner) != owner {
            cells.prefetch_cell(owner);
            asked.push(owner);
        }
    });
}
