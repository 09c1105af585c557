//! Fetches cells before they are needed, since a large circuit mostly waits on memory.
//!
//! A cell's rows can't be asked for until the cell itself has come, so each step finishes the one before.

use super::Circuit;
use super::blueprint::Blueprint;
use super::cell::Place;
use super::cells::Cells;
use super::label::TOP;
use super::queue::Message;
use crate::algebra::Words;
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

    /// Where the rows of a lot are, if they exist, and until other rows come or go. The searches advance in
    /// step, so that their misses overlap.
    #[inline(always)]
    pub(super) fn guess_places<W: Words>(&self, lot: &[Message]) -> [Place; LOT] {
        let (mut places, mut runs, mut longest) = ([(0, 0); LOT], [&[][..]; LOT], 1);
        for ((message, place), rows) in lot.iter().zip(&mut places).zip(&mut runs) {
            if let Some(cell) = self.cells.get(message.owner()) {
                (place.0, *rows) = cell.run_for(message.label);
                longest |= rows.len();
            }
        }
        for stride in (0..=longest.ilog2()).rev().map(|log| 1 << log) {
            for ((message, (_, at)), rows) in lot.iter().zip(&mut places).zip(runs) {
                let next = (*at + stride).min(rows.len().wrapping_sub(1));
                if let Some(row) = rows.get(next) {
                    *at = std::hint::select_unpredictable(row.label <= message.label, next, *at);
                }
            }
        }
        if !W::SUBTRACTS {
            let rows = runs.iter().zip(&places).filter_map(|(rows, place)| rows.get(place.1));
            self.gates.prefetch(rows.map(|row| &row.sum));
        }
        places
    }
}

impl Ahead {
    /// Fetches all cells of a short queue.
    #[inline(always)]
    pub fn fetch(&mut self, cells: &Cells, queue: &[Message], is_deep: bool) {
        ask(cells, &mut self.recent, queue.iter().map(Message::owner), &mut self.queued);
        finish(cells, &mut self.queued, is_deep);
    }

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
