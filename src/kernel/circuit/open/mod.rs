//! Factorised results: the rows of open views, which keep their live terms and no sum.
//!
//! A sum stands for the union of its terms' keys, and a product for their Cartesian product. So a quadratic
//! result takes linear space, and an update costs the same however many of its rows change. A *derivation*
//! chooses one term in each open row from the root down, and so binds every key.
//!
//! Between transactions, a row lists just the products that exist. In a block with conditions it lists those that
//! have a valid assignment, each with a profile of its assignments.

mod appraisal;
mod cases;
mod listing;
mod profile;
mod ranking;
mod reader;
mod search;
mod terms;
mod tournament;
mod trail;
mod walk;
mod winners;

pub(super) use listing::Listing;
pub(super) use reader::{Past, Reader};
pub(super) use terms::Term;
pub(crate) use winners::Winners;

use super::address::Address;
use super::blueprint::Blueprint;
use super::gates::Gates;
use super::ledger::Ledger;
use crate::kernel::collections::{Counter, OutOfMemory};
use slab::Slab;
use terms::Terms;

/// A queue that grew past this gives its memory back.
const KEPT: usize = 1 << 16;

/// A message to an open row: a product came (1), went (-1) or changed its value (0).
#[derive(Clone, Copy, Debug)]
pub(super) struct TermChange {
    pub address: Address,
    pub term: Term,
    pub count: i32,
}

#[derive(Clone)]
pub(super) struct OpenRows {
    lists: Slab<Terms>,
    /// The least level of an element that makes tags.
    hub: u8,
    /// Gates touched by searches.
    touched: Counter,
}

impl OpenRows {
    /// Any level makes a hub. In a dense core few elements have a higher one, and searches would scan all the rest.
    pub fn new(room: usize) -> Self {
        let hub = u8::from(room >= 8);
        Self { lists: Slab::new(), hub, touched: Counter::default() }
    }

    pub fn len(&self) -> usize {
        self.lists.len()
    }

    #[inline]
    pub fn touched(&self) -> u64 {
        self.touched.get()
    }

    pub fn drain(
        &mut self,
        plan: &Blueprint,
        gates: &mut dyn Gates,
        ledger: &mut Ledger,
    ) -> Result<(), OutOfMemory> {
        let heights = 1..=if plan.is_open() { plan.depth() } else { 0 };
        heights.into_iter().try_for_each(|height| self.deliver(plan, gates, ledger, height, true))
    }

    /// Applies the messages of one height. Unless `onward`, the rows that change tell nobody.
    pub fn deliver(
        &mut self,
        plan: &Blueprint,
        gates: &mut dyn Gates,
        ledger: &mut Ledger,
        height: usize,
        onward: bool,
    ) -> Result<(), OutOfMemory> {
        let mut queue = std::mem::take(&mut ledger.term_changes[height]);
        queue.sort_unstable_by_key(|change| (change.address, change.term));
        for changes in queue.chunk_by(|a, b| a.address == b.address) {
            self.update(plan, gates, ledger, changes, onward);
            ledger.poll()?;
        }
        queue.clear();
        queue.shrink_to(KEPT);
        ledger.term_changes[height] = queue;
        Ok(())
    }

    fn update(
        &mut self,
        plan: &Blueprint,
        gates: &mut dyn Gates,
        ledger: &mut Ledger,
        changes: &[TermChange],
        onward: bool,
    ) {
        let address = changes[0].address;
        let is_news = |same: &&[TermChange]| {
            plan.is_searched() || same.iter().map(|change| change.count).sum::<i32>() != 0
        };
        let mut terms =
            changes.chunk_by(|a, b| a.term == b.term).filter(is_news).map(|same| same[0].term).peekable();
        if terms.peek().is_none() {
            return;
        }
        let list =
            gates.count(address).map_or_else(|| self.lists.insert(Terms::new(plan)), |list| list as usize);
        let old = self.lists[list].value().cloned();
        if plan.is_searched() {
            // No search of a term looks at the term's own row, so that can be set aside.
            let mut own = std::mem::replace(&mut self.lists[list], Terms::Few(Default::default()));
            let Terms::Ranked(ranking) = &mut own else { unreachable!("a block with conditions ranks") };
            let reader = Reader::new(plan, gates, &ledger.directory, self);
            terms.for_each(|term| ranking.set(term, reader.appraise(address, term)));
            ranking.settle(&mut ledger.touched);
            self.lists[list] = own;
        } else {
            terms.for_each(|term| self.lists[list].toggle(term));
        }
        let new = self.lists[list].value().cloned();
        if new.is_none() {
            self.lists.remove(list);
        }
        // A search above looks past a pending row's best term, so any change inside it matters.
        let matters = old != new || new.is_some() && plan.view_of(address.label.shelf()).pending != 0;
        if old.is_some() != new.is_some() || matters && onward {
            gates.set_open(plan, ledger, address, new.is_some().then_some(list as u32), onward);
        }
        if old != new && ledger.journal.is_on() {
            *ledger.journal.record(address) = [old, new];
        }
    }
}
