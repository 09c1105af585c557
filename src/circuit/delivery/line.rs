//! Adds up a line of a view with two columns: the rows that share their first element.
//!
//! In dense data, many cells in turn send to the same line, as in a product of matrices. Here each product costs
//! an addition, and only each row's total needs an address.

use super::queue::{Message, Queue};
use crate::circuit::blueprint::Route;
use crate::circuit::label::{Address, Directory};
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
    head: (Route, Element),
    /// For each element of the second column.
    totals: Vec<Total>,
    listed: Vec<Element>,
}

/// A line that is being added to.
pub(super) struct Totals<'a>(&'a mut [Total], &'a mut Vec<Element>);

impl Totals<'_> {
    /// `None`, with nothing added, if the total is no word or has no room.
    #[inline(always)]
    pub fn add(&mut self, element: Element, count: i32, word: i64) -> Option<()> {
        let total = self.0.get_mut(element as usize)?;
        (total.word, total.count) = (total.word.checked_add(word)?, total.count + count);
        if !total.is_listed {
            total.is_listed = true;
            self.1.push(element);
        }
        Some(())
    }
}

impl Line {
    /// Makes room for the elements below `end`.
    pub fn reserve(&mut self, end: Element) {
        self.totals.resize(end as usize, Total::default());
    }

    #[inline(always)]
    pub fn open(&mut self, route: Route, given: Element) -> Totals<'_> {
        self.head = (route, given);
        Totals(&mut self.totals, &mut self.listed)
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
