//! The circuit of one block: a sum, over some variables, of a product of atoms.
//!
//! Each row of an atom or a view is a gate, and lies in the cell of its *owner*, the latest element in it. All
//! factors of a product have one owner, so every join is local to a cell, and its products go to the rows of
//! earlier elements. Hubs come early, so they own little, and a change reaches few gates.
//!
//! For `sum x, y where edge(x, y): w(x) * w(y)`, with a hub `h` and its neighbours `a` and `b`:
//!
//! ```text
//! cell a:  w(a), edge(a, h)  ──┐
//! cell b:  w(b), edge(b, h)  ──┴─►  cell h:  V(h) = w(a) + w(b),  w(h)  ──►  root += V(h) × w(h)
//! ```
//!
//! A new `w(h)` touches two gates, however many neighbours `h` has.
//!
//! A transaction goes through [`Circuit::apply`]: elements that become hubs are promoted, the inputs' changes
//! are posted and delivered by height, and those that reach the root are the result's.

mod address;
mod audit;
pub(crate) mod blueprint;
mod census;
mod changes;
mod demotion;
mod gates;
mod journal;
mod ledger;
mod levels;
mod load;
mod open;
mod reorder;

pub(crate) use address::TOP;
pub(crate) use census::DENSE;
pub(crate) use changes::Listener;
pub(crate) use open::Winners;

use crate::kernel::Change;
use crate::kernel::collections::{Element, Guard, OutOfMemory, Tuple};
use crate::types::Datum;
use address::Address;
use blueprint::{Blueprint, Kind};
use gates::Gates;
use ledger::Ledger;
use open::{OpenRows, Reader};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Circuit {
    plan: Arc<Blueprint>,
    gates: Box<dyn Gates>,
    ledger: Ledger,
    open: OpenRows,
    promotions: u64,
}

/// A place among the rows of a block with keys.
pub(crate) struct Walk<'a>(Place<'a>);

enum Place<'a> {
    Stored(&'a Circuit, Option<usize>),
    Factorised(Box<open::Listing<'a>>),
}

impl Circuit {
    /// An element may own `room` rows before it is first considered for promotion.
    pub fn new(plan: Arc<Blueprint>, room: usize, guard: Guard) -> Self {
        let (gates, ledger) = (gates::new(&plan), Ledger::new(&plan, room, guard));
        Self { plan, gates, ledger, open: OpenRows::new(room), promotions: 0 }
    }

    /// Applies the changes of each input's terms, and tells a listener the result's net changes.
    ///
    /// It takes its own plan, since to borrow that from itself would cost two atomic operations.
    #[inline]
    pub fn apply(
        &mut self,
        plan: &Blueprint,
        inputs: &[Vec<Change>],
        listener: Option<Listener<'_>>,
    ) -> Result<(), OutOfMemory> {
        debug_assert!(std::ptr::eq(plan, &*self.plan));
        if plan.levelled != 0 {
            self.count_links(plan, inputs)?;
        }
        match listener {
            None => self.propagate(plan, inputs)?,
            Some(listener) if plan.is_open() => self.propagate_factorised(plan, inputs, listener)?,
            Some(listener) => self.propagate_stored(plan, inputs, listener)?,
        }
        self.rebalance(plan)
    }

    /// The value at a key, which is empty for a block without keys.
    pub fn get(&self, key: &[Element]) -> Option<Datum> {
        self.reader().get(key)
    }

    /// Walks the rows. Those of a factorised result have the given elements in the given columns.
    pub fn walk(&self, given: impl Iterator<Item = (usize, Element)>) -> Walk<'_> {
        Walk(match self.plan.is_open() {
            true => Place::Factorised(Box::new(open::Listing::new(self.reader().odometer(given)))),
            false => Place::Stored(self, None),
        })
    }

    /// Hints that a row of an input changes a few transactions from now. [`TOP`] stands for an element that isn't known.
    #[inline]
    pub fn expect(&mut self, input: usize, key: &[Element]) {
        let Self { plan, gates, ledger, .. } = self;
        if plan.links(input) {
            key.iter().for_each(|&element| ledger.levels.prefetch(element));
        }
        for atom in plan.inputs[input].iter().map(|&atom| &plan.views[atom]) {
            if atom.columns.len() > 2 || key.contains(&TOP) {
                // Any of them may own the row, or hear of it.
                key.iter()
                    .filter(|&&element| element != TOP)
                    .for_each(|&element| gates.expect(plan, element, true));
            } else if let Some(Address { owner, label }) = ledger.directory.narrow(&atom.route, |at| key[at])
            {
                gates.expect(plan, owner, plan.shelves[label.shelf()].is_deep);
            }
        }
    }

    /// Notes that nothing mentions an element any more, so that its number starts afresh.
    pub fn forget(&mut self, element: Element) {
        debug_assert_eq!(self.gates.owned(element), 0, "a forgotten element owns nothing");
        self.ledger.directory.set_level(element, 0);
        self.ledger.levels.forget(element);
    }

    #[inline]
    pub fn plan(&self) -> &Blueprint {
        &self.plan
    }

    pub fn set_guard(&mut self, guard: Guard) {
        self.ledger.guard = guard;
    }

    pub fn gates(&self) -> u64 {
        self.ledger.rows
    }

    #[inline]
    pub fn touched(&self) -> u64 {
        self.ledger.touched + self.open.touched()
    }

    pub fn promotions(&self) -> u64 {
        self.promotions
    }

    /// Negated atoms come second, so that a listener can find the keys that they rule in and out.
    fn propagate(&mut self, plan: &Blueprint, inputs: &[Vec<Change>]) -> Result<(), OutOfMemory> {
        for kind in [Kind::Closed, Kind::Negated] {
            if self.post(plan, inputs, kind) {
                self.drain(plan)?;
            }
        }
        Ok(())
    }

    /// Posts the changes of the atoms of one kind, and says whether there are any.
    #[inline]
    fn post(&mut self, plan: &Blueprint, inputs: &[Vec<Change>], kind: Kind) -> bool {
        let before = self.ledger.touched;
        for (changes, atoms) in inputs.iter().zip(&plan.inputs) {
            for Change { key, old, new } in changes {
                for &atom in atoms {
                    if plan.views[atom].kind == kind {
                        self.gates.post(plan, &mut self.ledger, atom, key, [old.as_ref(), new.as_ref()]);
                    }
                }
            }
        }
        self.ledger.touched > before
    }

    /// No closed view reads an open one, so the closed ones come first.
    fn drain(&mut self, plan: &Blueprint) -> Result<(), OutOfMemory> {
        self.gates.drain(plan, &mut self.ledger)?;
        self.open.drain(plan, &mut *self.gates, &mut self.ledger)
    }

    fn reader(&self) -> Reader<'_> {
        Reader::new(&self.plan, &*self.gates, &self.ledger.directory, &self.open)
    }
}

impl Walk<'_> {
    /// The next or the previous row. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<(Tuple, Datum)> {
        match &mut self.0 {
            Place::Factorised(listing) => listing.step(forward),
            Place::Stored(circuit, at) => {
                *at = circuit.ledger.keys.step(*at, forward);
                let key = circuit.ledger.keys.at((*at)?).0;
                Some((key.clone(), circuit.get(key)?))
            }
        }
    }
}
