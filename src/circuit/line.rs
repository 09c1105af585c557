//! Adds up a line of a view with two columns: the rows that share their first element.
//!
//! In dense data, many cells in turn send to the same line, as in a product of matrices. Here each product costs
//! an addition, and only each row's total needs an address.

use super::blueprint::Route;
use super::label::{Address, Directory};
use super::queue::{Message, Queue};
use crate::collections::Element;

#[derive(Clone, Copy, Debug, Default)]
struct Total {
    word: i64,
    count: i32,
    is_listed: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Line {
    /// Whether the message at hand is one of several in a row with the same label.
    pub is_on: bool,
    /// The view, and the element in its first column.
    pub head: (Route, Element),
    /// For each element of the second column.
    totals: Vec<Total>,
    listed: Vec<Element>,
}

impl Line {
    /// `None`, with nothing added, if the total is no word.
    #[inline(always)]
    pub fn add(&mut self, element: Element, count: i32, word: i64) -> Option<()> {
        if self.totals.len() <= element as usize {
            self.totals.resize(element as usize + 1, Total::default());
        }
        let total = &mut self.totals[element as usize];
        (total.word, total.count) = (total.word.checked_add(word)?, total.count + count);
        if !std::mem::replace(&mut total.is_listed, true) {
            self.listed.push(element);
        }
        Some(())
    }

    /// Sends the totals on.
    #[inline(never)]
    pub fn end(&mut self, directory: &Directory, queues: &mut [Queue]) {
        self.is_on = false;
        let (route, given) = &self.head;
        let (own, queue) = (directory.rank(route.ranks[0], *given), &mut queues[route.height]);
        for element in self.listed.drain(..) {
            let Total { word, count, .. } = std::mem::take(&mut self.totals[element as usize]);
            if let Some(address) = Address::of_pair(route, own, directory.rank(route.ranks[1], element)) {
                queue.merge(Message::new(address, count, word));
            }
        }
    }
}
