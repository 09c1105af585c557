//! Carries changes upward, a height at a time, so that changes to a row can be merged before it is passed on.

mod ahead;
mod announce;
mod guess;
mod line;
mod mail;
mod outer;
mod queue;
mod spread;
mod words;

pub(super) use ahead::Ahead;
pub(super) use mail::Mail;
pub(super) use queue::{Queue, Spare};

use super::blueprint::{Blueprint, FRONT_SHELVES, Kind, MAX_VARS};
use super::cell::Row;
use super::join::Changing;
use super::label::{Address, Binding};
use super::ranking::Ranking;
use super::terms::Terms;
use super::{Circuit, OutOfMemory};
use crate::algebra::{Addend, Arithmetic, Datum, Integers, Sum, Tropical};
use ahead::LOT;
use queue::{Message, gather};

/// A longer queue is gathered by cells, or by the lines that it adds to.
const SHORT: usize = 64;
/// A batch is thinly spread if it changes fewer rows than one for this many cells.
const THIN: usize = 32;
const SLICE: usize = 8;

impl Circuit {
    /// Brings atoms and closed views up to date.
    pub(super) fn drain_closed(&mut self, plan: &Blueprint) -> Result<(), OutOfMemory> {
        for height in 0..self.mail.closed.len() {
            self.deliver::<false>(plan, height, true)?;
        }
        self.mail.values.clear();
        Ok(())
    }

    /// The same, for a block without open views. A batch that is spread thinly over a large circuit has little to
    /// merge, so it goes in slices whose cells stay in the cache from one height to the next.
    #[inline(always)]
    pub(super) fn drain_in_slices(&mut self, plan: &Blueprint) -> Result<(), OutOfMemory> {
        let atoms = &mut self.mail.closed[0];
        if (SHORT..self.cells.end() as usize / THIN).contains(&atoms.messages().len()) && !atoms.is_tangled {
            for slice in atoms.take().chunks(SLICE) {
                slice.iter().for_each(|&message| self.mail.closed[0].push(message));
                self.drain_closed(plan)?;
            }
        }
        self.drain_closed(plan)
    }

    /// Brings open views up to date. No closed view reads one, so they come second.
    pub(super) fn drain_open(&mut self, plan: &Blueprint) -> Result<(), OutOfMemory> {
        if !plan.is_open() {
            return Ok(());
        }
        (1..=plan.depth()).try_for_each(|height| self.deliver::<true>(plan, height, true))
    }

    /// Applies the messages of one height. Unless `onward`, the rows that change tell nobody.
    #[inline(always)]
    pub(super) fn deliver<const OPEN: bool>(
        &mut self,
        plan: &Blueprint,
        height: usize,
        onward: bool,
    ) -> Result<(), OutOfMemory> {
        self.mail.label_the_rest(plan, &mut self.directory);
        let queue = if OPEN { &mut self.mail.open[height] } else { &mut self.mail.closed[height] };
        if queue.messages().is_empty() {
            return Ok(());
        }
        let (mut messages, has_words) = (queue.take(), !OPEN && !queue.is_tangled);
        if has_words && onward && messages.len() > SHORT {
            gather(&mut messages, &mut self.spare, |message| {
                if plan.shelves[message.label.shelf()].adds_lines {
                    message.label.first()
                } else {
                    message.owner()
                }
            });
        }
        let way = (onward, !onward || plan.is_deep[height]);
        match plan.algebra.arithmetic().filter(|_| has_words) {
            Some(Arithmetic::Integers) => self.deliver_words::<Integers>(plan, &messages, way)?,
            Some(Arithmetic::Tropical) => self.deliver_words::<Tropical>(plan, &messages, way)?,
            None => self.deliver_sorted::<OPEN>(plan, &mut messages, way)?,
        }
        if !onward {
            self.mail.values.clear();
        }
        (if OPEN { &mut self.mail.open[height] } else { &mut self.mail.closed[height] }).restore(messages);
        Ok(())
    }

    #[inline(never)]
    fn deliver_sorted<const OPEN: bool>(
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

    fn update_closed(&mut self, plan: &Blueprint, messages: &[Message], onward: Option<&mut Binding>) {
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
    fn rank(&mut self, plan: &Blueprint, address: Address, term: super::terms::Term, sum: &mut Sum) {
        let entry = self.appraise(plan, address, term);
        let Terms::Ranked(ranking) = &mut self.terms[sum.store] else { unreachable!("made as a ranking") };
        let touched = &mut self.gates.touched;
        if ranking.set(term, entry, touched) {
            sum.terms = ranking.len() as u32;
            sum.value =
                ranking.step(None, true, &[], touched).map_or(Datum::Unit, |best| ranking.at(best).1.clone());
        }
    }

    /// Counts a row that came, or takes out the one that is `gone`.
    #[inline]
    pub(super) fn tidy(
        &mut self,
        plan: &Blueprint,
        address: Address,
        was: bool,
        gone: Option<super::cell::Place>,
    ) {
        let change = i32::from(gone.is_none()) - i32::from(was);
        self.rows = self.rows.wrapping_add_signed(change.into());
        self.directory.count(plan, address.label, change);
        if change > 0 && !self.sweep.is_idle() {
            self.notice(plan, address);
        }
        let cell = self.cells.open(address.owner);
        if let Some(place) = gone {
            cell.remove(place, plan.shelves.len() <= 2 * FRONT_SHELVES);
        }
        // Most cells are too small for their room to matter.
        if plan.levelled != 0
            && cell.len() >= if gone.is_some() { (self.room / 4).saturating_sub(1) } else { self.room }
        {
            let doublings = &mut self.sweep.degree(address.owner).doublings;
            if cell.len() > self.room << *doublings {
                *doublings += 1;
                self.crowded.push(address.owner);
            } else if *doublings > 0 && cell.len() * 8 < self.room << *doublings {
                *doublings -= 1;
            }
        }
    }
}
