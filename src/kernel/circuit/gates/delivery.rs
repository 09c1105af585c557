//! Delivers messages: finds each one's row, changes its sum, and announces the change if there is one.

use super::Gates;
use super::cell::{Cell, Place, Row};
use super::cells::Cells;
use super::join::{Changing, Joiner};
use super::mail::Mail;
use super::prefetch::Prefetcher;
use super::queue::{Message, gather};
use crate::kernel::circuit::address::{Address, Binding, Directory, Label};
use crate::kernel::circuit::blueprint::{Blueprint, Join, MAX_VARS, RuleId, Shelf, ViewId};
use crate::kernel::circuit::journal::Journal;
use crate::kernel::circuit::ledger::Ledger;
use crate::kernel::collections::{Element, OutOfMemory};
use crate::kernel::semiring::{Scalar, Semiring, factor};
use crate::types::Datum;
use std::ops::Range;

/// A longer queue is delivered cell by cell, and fetched in lots.
const SHORT: usize = 64;
const LOT: usize = 32;

#[derive(Clone)]
pub(super) struct Store<S: Semiring> {
    semiring: S,
    cells: Cells<S>,
    mail: Mail<S>,
    prefetcher: Prefetcher,
    /// Room to gather a long queue in.
    spare: (Vec<Message<S>>, Vec<u32>),
    /// How many rows a new cell has room for.
    fresh: usize,
    /// Rows between `take_out` and `put_back`.
    moving: Vec<Row<S>>,
}

impl<S: Semiring> Store<S> {
    pub fn new(plan: &Blueprint, semiring: S) -> Self {
        Self {
            semiring,
            cells: Cells::new(),
            mail: Mail::new(plan),
            prefetcher: Prefetcher::new(),
            spare: Default::default(),
            fresh: (plan.views.len() - 1).clamp(1, 4),
            moving: Vec::new(),
        }
    }

    /// Applies the messages of one height. Unless `onward`, the rows that change tell nobody.
    #[inline(never)]
    fn deliver(
        &mut self,
        plan: &Blueprint,
        ledger: &mut Ledger,
        height: usize,
        onward: bool,
    ) -> Result<(), OutOfMemory> {
        let (mut messages, is_deep) = (self.mail.queue(height).take(), !onward || plan.is_deep[height]);
        let is_long = onward && messages.len() > SHORT;
        if is_long {
            self.mail.hold();
            gather(&mut messages, &mut self.spare);
        }
        // While one lot is applied, the rows of the next are on their way, and the cells of the one after.
        let mut is_cold = messages.len() > 1 && self.fetch(&messages[..messages.len().min(2 * LOT)], is_deep);
        for (at, message) in messages.iter().enumerate() {
            if at % LOT == 0 && (is_cold || messages.len() > 2 * LOT) {
                is_cold = self.fetch_on(&messages[at..], is_cold, is_deep);
            }
            self.update(plan, ledger, message, onward);
            ledger.poll()?;
        }
        if is_long {
            self.mail.flush(&self.semiring, plan, &ledger.directory);
        }
        self.mail.queue(height).restore(messages);
        Ok(())
    }

    /// Fetches the rows of the first messages, and says whether their terms are worth fetching too.
    #[inline]
    fn fetch(&mut self, messages: &[Message<S>], is_deep: bool) -> bool {
        self.prefetcher.ask(&self.cells, messages.iter().map(|message| message.owner));
        self.prefetcher.finish(&self.cells, is_deep) > 1 && !S::MERGES
    }

    /// The same at the start of each lot.
    #[inline(never)]
    fn fetch_on(&mut self, rest: &[Message<S>], is_cold: bool, is_deep: bool) -> bool {
        let lot = |nth: usize| rest.chunks(LOT).nth(nth).unwrap_or_default().iter();
        let was_asked = self.prefetcher.finish(&self.cells, is_deep) > 1;
        self.prefetcher.ask(&self.cells, lot(2).map(|message| message.owner));
        if is_cold {
            lot(0)
                .filter_map(|message| self.cells.get(message.owner)?.find(message.label))
                .for_each(Row::prefetch);
        }
        (is_cold || was_asked) && !S::MERGES
    }

    #[inline(always)]
    fn update(&mut self, plan: &Blueprint, ledger: &mut Ledger, message: &Message<S>, onward: bool) {
        let (&Message { owner, label, count, ref delta }, semiring) = (message, &self.semiring);
        let (shelf, cell) = (&plan.shelves[label.shelf()], self.cells.open(owner, self.fresh));
        let (place, was) = match cell.locate(label) {
            Ok(place) => (place, true),
            Err(place) => (cell.insert(place, Row::new(semiring, label, 0)), false),
        };
        let row = cell.row_mut(place);
        let before = row.value.clone();
        if shelf.valued {
            ledger.touched += semiring.apply(row.sum(), count, delta);
        } else {
            row.count = row.count.wrapping_add_signed(count);
        }
        let (after, is) = (row.value.clone(), row.count != 0);
        if onward && (was != is || is && before != after) {
            let (old, new) = (was.then_some(&before), is.then_some(&after));
            if shelf.is_read && ledger.journal.is_on() {
                record::<S>(&mut ledger.journal, shelf, Address { owner, label }, [old, new]);
            }
            if shelf.view != plan.root {
                let joiner = Joiner { owner, cell, changing: Changing { label, old, new } };
                self.mail.announce(semiring, plan, ledger, &joiner);
            }
        }
        if !was {
            ledger.came(plan, Address { owner, label }, cell.len());
        }
        if !is {
            self.remove(plan, ledger, Address { owner, label }, place);
        }
    }

    #[inline(never)]
    fn remove(&mut self, plan: &Blueprint, ledger: &mut Ledger, address: Address, place: Place) -> Row<S> {
        let cell = self.cells.open(address.owner, 0);
        let row = cell.remove(place, plan.shelves.len() <= u64::BITS as usize);
        ledger.went(plan, address, cell.len());
        if cell.len() == 0 {
            self.cells.remove(address.owner);
        }
        row
    }

    fn insert(&mut self, plan: &Blueprint, ledger: &mut Ledger, owner: Element, row: Row<S>) -> Place {
        let (label, cell) = (row.label, self.cells.open(owner, self.fresh));
        let place = cell.insert(cell.locate(label).expect_err("a row is in one place"), row);
        ledger.came(plan, Address { owner, label }, cell.len());
        place
    }

    /// Announces a row whose value stays as it is, while it comes, goes or is only to be looked at again.
    fn announce(
        &mut self,
        plan: &Blueprint,
        ledger: &mut Ledger,
        (owner, place): (Element, Place),
        [was, is]: [bool; 2],
    ) {
        let cell: &Cell<S> = self.cells.open(owner, 0);
        let Row { label, ref value, .. } = *cell.row(place);
        let changing = Changing { label, old: was.then_some(value), new: is.then_some(value) };
        self.mail.announce(&self.semiring, plan, ledger, &Joiner { owner, cell, changing });
    }

    fn locate(&self, address: Address) -> Option<Place> {
        self.cells.get(address.owner)?.locate(address.label).ok()
    }
}

#[inline(never)]
fn record<S: Semiring>(
    journal: &mut Journal,
    shelf: &Shelf,
    address: Address,
    sides: [Option<&S::Value>; 2],
) {
    for (place, side) in journal.record(address).iter_mut().zip(sides) {
        if let Some(value) = side {
            *place = Some(export::<S>(shelf, value));
        }
    }
}

#[inline]
fn export<S: Semiring>(shelf: &Shelf, value: &S::Value) -> Datum {
    if shelf.valued { value.export() } else { Datum::Unit }
}

impl<S: Semiring> Gates for Store<S> {
    fn post(
        &mut self,
        plan: &Blueprint,
        ledger: &mut Ledger,
        atom: ViewId,
        key: &[Element],
        term: [Option<&Datum>; 2],
    ) {
        let (atom, semiring) = (&plan.views[atom], &self.semiring);
        let count = i32::from(term[1].is_some()) - i32::from(term[0].is_some());
        if count == 0 && !atom.valued {
            return;
        }
        let Some(address) = ledger.directory.address(plan, atom, |at| key[at]) else { return };
        let value = |datum: Option<&Datum>| {
            Some(factor(semiring, if atom.valued { datum? } else { datum.and(Some(&Datum::Unit))? }))
        };
        let (old, new) = (value(term[0]), value(term[1]));
        let delta = semiring.delta(old.as_ref(), new.as_ref());
        ledger.touched += 1;
        self.mail.queue(0).post(semiring, address, count, delta);
    }

    fn drain(&mut self, plan: &Blueprint, ledger: &mut Ledger) -> Result<(), OutOfMemory> {
        for height in 0..plan.is_deep.len() {
            if self.mail.queue(height).len() > 0 {
                self.deliver(plan, ledger, height, true)?;
            }
        }
        Ok(())
    }

    fn multiply(&mut self, plan: &Blueprint, ledger: &mut Ledger, owners: Range<Element>, rules: &[RuleId]) {
        for owner in owners {
            self.cells.prefetch_cell(owner.saturating_add(8));
            self.cells.prefetch_rows(owner.saturating_add(4), true);
            let Some(cell) = self.cells.get(owner) else { continue };
            for &rule in rules {
                self.mail.send_all(&self.semiring, plan, ledger, (owner, cell), &plan.rules[rule].whole);
            }
        }
    }

    fn absorb(&mut self, plan: &Blueprint, ledger: &mut Ledger, height: usize) -> Result<(), OutOfMemory> {
        self.deliver(plan, ledger, height, false)
    }

    fn set_open(
        &mut self,
        plan: &Blueprint,
        ledger: &mut Ledger,
        address: Address,
        list: Option<u32>,
        onward: bool,
    ) {
        let found = self.locate(address);
        let place = found.unwrap_or_else(|| {
            let row = Row::new(&self.semiring, address.label, list.expect("a row that comes has terms"));
            self.insert(plan, ledger, address.owner, row)
        });
        if onward {
            self.announce(plan, ledger, (address.owner, place), [found.is_some(), list.is_some()]);
        }
        if list.is_none() {
            self.remove(plan, ledger, address, place);
        }
    }

    fn take_out(&mut self, plan: &Blueprint, ledger: &mut Ledger, address: Address) {
        let place = self.locate(address).expect("a row of this circuit");
        self.announce(plan, ledger, (address.owner, place), [true, false]);
        let row = self.remove(plan, ledger, address, place);
        self.moving.push(row);
    }

    fn put_back(&mut self, plan: &Blueprint, ledger: &mut Ledger, address: Address) {
        let mut row = self.moving.pop().expect("a row was taken out");
        row.label = address.label;
        let place = self.insert(plan, ledger, address.owner, row);
        self.announce(plan, ledger, (address.owner, place), [false, true]);
    }

    fn reserve(&mut self, owner: Element, rows: usize) {
        self.cells.open(owner, rows);
    }

    fn expect(&mut self, plan: &Blueprint, owner: Element, is_deep: bool) {
        self.prefetcher.expect(&self.cells, (owner, is_deep), plan.is_deep.get(1) == Some(&true));
    }

    fn count(&self, address: Address) -> Option<u32> {
        Some(self.cells.get(address.owner)?.find(address.label)?.count)
    }

    fn value(&self, plan: &Blueprint, address: Address) -> Option<Datum> {
        let row = self.cells.get(address.owner)?.find(address.label)?;
        Some(export::<S>(&plan.shelves[address.label.shelf()], &row.value))
    }

    fn labels(&self, owner: Element, heads: Range<u64>, visit: &mut dyn FnMut(Label)) {
        if let Some(cell) = self.cells.get(owner) {
            cell.between(heads).for_each(|row| visit(row.label));
        }
    }

    fn products(&self, directory: &Directory, row: Address, join: &Join, visit: &mut dyn FnMut(&Binding)) {
        if let Some(cell) = self.cells.get(row.owner).filter(|cell| cell.may_have(join.needs)) {
            let joiner = Joiner::at_rest(row.owner, cell, row.label);
            joiner.assign(join, &mut [0; MAX_VARS + 1], directory, visit);
        }
    }

    fn owned(&self, owner: Element) -> usize {
        self.cells.get(owner).map_or(0, Cell::len)
    }

    fn cells(&self) -> usize {
        self.cells.len()
    }

    fn end(&self) -> Element {
        self.cells.end()
    }

    fn duplicate(&self) -> Box<dyn Gates> {
        Box::new(self.clone())
    }
}
