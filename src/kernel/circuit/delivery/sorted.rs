//! Delivers messages of any kind, with all those to one row together.

use super::ahead::LOT;
use super::queue::Message;
use crate::kernel::circuit::blueprint::{Blueprint, Kind, MAX_VARS};
use crate::kernel::circuit::cell::Row;
use crate::kernel::circuit::join::Changing;
use crate::kernel::circuit::label::{Address, Binding};
use crate::kernel::circuit::ranking::Ranking;
use crate::kernel::circuit::terms::{Term, Terms};
use crate::kernel::circuit::{Circuit, OutOfMemory};
use crate::kernel::semiring::{Addend, Sum};
use crate::types::Datum;

impl Circuit {
    #[inline(never)]
    pub(super) fn deliver_sorted<const OPEN: bool>(
        &mut self,
        plan: &Blueprint,
        queue: &mut [Message],
        (onward, is_deep): (bool, bool),
    ) -> Result<(), OutOfMemory> {
        if OPEN {
            queue.sort_unstable_by_key(|message| (message.order(), message.term()));
        } else {
            queue.sort_unstable_by_key(Message::order);
        }
        let (mut binding, mut at, mut fetched) = ([0; MAX_VARS], 0, 0);
        for messages in queue.chunk_by(|a, b| a.address() == b.address()) {
            while at >= fetched {
                self.ahead.pass(&self.cells, queue, fetched, is_deep);
                fetched += LOT;
            }
            at += messages.len();
            let binding = onward.then_some(&mut binding);
            if OPEN {
                self.update_open(plan, messages, binding)
            } else {
                self.update_closed(plan, messages, binding)
            }
            self.guard.poll(self.mail.sent)?;
        }
        Ok(())
    }

    pub(super) fn update_closed(
        &mut self,
        plan: &Blueprint,
        messages: &[Message],
        onward: Option<&mut Binding>,
    ) {
        let address = messages[0].address();
        let table = plan.table_of(address.label.shelf());
        let cell = self.cells.open(address.owner);
        let (place, was) = match cell.locate(address.label) {
            Ok(place) => (place, true),
            Err(place) => (cell.insert(place, Row { label: address.label, sum: Sum::EMPTY }), false),
        };
        let sum = &mut cell.at(place).sum;
        let mut before = Datum::Unit;
        Addend::of(&sum.value).write_to(&mut before);
        let old = was.then_some(&before);
        if table.kind == Kind::Closed {
            let changes = messages.iter().flat_map(|message| self.mail.changes(message));
            self.gates.apply(plan.algebra_of(table), sum, changes);
        } else {
            sum.terms = u32::from(messages[0].count > 0);
            if table.valued {
                self.mail.value(&messages[0]).write_to(&mut sum.value);
            }
        }
        let new = cell.row(place).sum.get();
        let is_gone = new.is_none();
        if let Some(binding) = onward.filter(|_| old.map(Addend::of) != new.map(Addend::of)) {
            let changing = Changing { label: address.label, old, new };
            self.mail.announce(plan, &self.directory, (address.owner, cell), changing, binding);
        }
        if !was || is_gone {
            self.tidy(plan, address, was, is_gone.then_some(place));
        }
    }

    fn update_open(&mut self, plan: &Blueprint, messages: &[Message], onward: Option<&mut Binding>) {
        let address = messages[0].address();
        let groups = messages.chunk_by(|a, b| a.term() == b.term());
        let net = |group: &[Message]| group.iter().map(|message| message.count).sum::<i32>();
        if !plan.is_searched() && groups.clone().all(|group| net(group) == 0) {
            return;
        }
        let cell = self.cells.open(address.owner);
        let (place, was) = match cell.locate(address.label) {
            Ok(place) => (place, true),
            Err(place) => {
                let ranked = || Terms::Ranked(Box::new(Ranking::new(plan.algebra.extreme())));
                let terms = if plan.is_searched() { ranked() } else { Terms::Few(Default::default()) };
                let sum = Sum { store: self.terms.insert(terms), ..Sum::EMPTY };
                (cell.insert(place, Row { label: address.label, sum }), false)
            }
        };
        let mut sum = cell.at(place).sum.clone();
        let old = sum.get().cloned();
        if plan.is_searched() {
            groups.for_each(|group| self.rank(plan, address, group[0].term(), &mut sum));
        } else {
            for group in groups.filter(|group| net(group) != 0) {
                self.terms[sum.store].toggle(group[0].term());
                sum.terms = sum.terms.wrapping_add_signed(net(group));
            }
        }
        let new = sum.get().cloned();
        if new.is_none() {
            self.terms.remove(sum.store);
        }
        let cell = self.cells.open(address.owner);
        cell.at(place).sum = sum;
        // A search above looks past a pending row's best term, so any change inside it matters.
        let is_searched_above = plan.table_of(address.label.shelf()).pending != 0 && new.is_some();
        if let Some(binding) = onward.filter(|_| old != new || is_searched_above) {
            let changing = Changing { label: address.label, old: old.as_ref(), new: new.as_ref() };
            self.mail.announce(plan, &self.directory, (address.owner, cell), changing, binding);
        }
        self.tidy(plan, address, was, new.is_none().then_some(place));
    }

    /// Searches a term's best assignment anew, and moves the term to its place in the row.
    fn rank(&mut self, plan: &Blueprint, address: Address, term: Term, sum: &mut Sum) {
        let entry = self.appraise(plan, address, term);
        let Terms::Ranked(ranking) = &mut self.terms[sum.store] else { unreachable!("made as a ranking") };
        let touched = &mut self.gates.touched;
        if ranking.set(term, entry, touched) {
            sum.terms = ranking.len() as u32;
            sum.value =
                ranking.step(None, true, &[], touched).map_or(Datum::Unit, |best| ranking.at(best).1.clone());
        }
    }
}
