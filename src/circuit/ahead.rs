//! Fetches cells before they are needed, since a large circuit mostly waits on memory.

use super::Circuit;
use super::blueprint::Blueprint;
use super::cells::Cells;
use super::label::TOP;
use super::queue::Message;
use crate::collections::Element;

/// How many messages ahead a cell, and then its rows, are fetched.
const AHEAD: [usize; 2] = [32, 12];

/// Runs ahead of the delivery of a queue.
pub(super) struct Ahead<'a> {
    plan: &'a Blueprint,
    /// The messages whose rows are yet to be fetched.
    rest: &'a [Message],
    last: (Element, bool),
    is_load: bool,
}

impl Circuit {
    #[inline(always)]
    pub(super) fn look_ahead<'a>(
        &self,
        plan: &'a Blueprint,
        queue: &'a [Message],
        onward: bool,
    ) -> Ahead<'a> {
        let rest = if queue.len() > 1 { queue } else { &[] };
        rest.iter().take(AHEAD[0] - AHEAD[1]).for_each(|message| self.cells.prefetch_cell(message.owner()));
        let mut ahead = Ahead { plan, rest, last: (TOP, false), is_load: !onward };
        ahead.pass(&self.cells, AHEAD[1]);
        ahead
    }
}

impl Ahead<'_> {
    #[inline(always)]
    pub fn pass(&mut self, cells: &Cells, count: usize) {
        if !self.rest.is_empty() {
            self.fetch(cells, count);
        }
    }

    #[inline(never)]
    fn fetch(&mut self, cells: &Cells, count: usize) {
        let (now, later) = self.rest.split_at(count.min(self.rest.len()));
        for message in self.rest.iter().skip(AHEAD[0] - AHEAD[1]).take(count) {
            cells.prefetch_cell(message.owner());
        }
        for message in now {
            let need = (message.owner(), self.plan.shelves[message.label.shelf()].is_deep | self.is_load);
            if std::mem::replace(&mut self.last, need) != need {
                cells.prefetch_rows(need.0, need.1);
            }
        }
        self.rest = later;
    }
}
