//! Delivers messages that are all words, in the order of their sending.

use super::SHORT;
use super::ahead::LOT;
use super::guess::Guess;
use super::mail::Mail;
use super::queue::Message;
use super::spread::{Shift, Unsent};
use crate::kernel::circuit::blueprint::{Blueprint, Join, Kind, MAX_VARS, Shelf};
use crate::kernel::circuit::cell::{Cell, Row};
use crate::kernel::circuit::join::Changing;
use crate::kernel::circuit::label::{Address, Directory, Label};
use crate::kernel::circuit::{Circuit, OutOfMemory};
use crate::kernel::collections::Element;
use crate::kernel::semiring::{Addend, Gates, Sum, Words};
use crate::types::Datum;

impl Circuit {
    #[inline(always)]
    pub(super) fn deliver_words<W: Words>(
        &mut self,
        plan: &Blueprint,
        queue: &[Message],
        way: (bool, bool),
    ) -> Result<(), OutOfMemory> {
        if queue.len() > SHORT {
            self.deliver_many::<W>(plan, queue, way)
        } else {
            self.deliver_few::<W>(plan, queue, way)
        }
    }

    #[inline(never)]
    fn deliver_few<W: Words>(
        &mut self,
        plan: &Blueprint,
        queue: &[Message],
        (onward, is_deep): (bool, bool),
    ) -> Result<(), OutOfMemory> {
        self.fetch::<W>(queue, is_deep);
        for message in queue {
            self.update_word::<W>(plan, message, Guess::default(), onward);
            self.guard.poll(self.mail.sent)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn deliver_many<W: Words>(
        &mut self,
        plan: &Blueprint,
        queue: &[Message],
        (onward, is_deep): (bool, bool),
    ) -> Result<(), OutOfMemory> {
        self.mail.matrix.is_open = true;
        let (mut start, mut fetched, mut indexed, mut guesses) = (0, 0, 0, [Guess::default(); LOT]);
        while start < queue.len() {
            if start >= fetched {
                self.ahead.pass(&self.cells, queue, fetched, is_deep);
                fetched += LOT;
            }
            if start >= indexed && is_deep && onward {
                indexed = start + self.index_group(plan, &queue[start..]);
            }
            let lot = &queue[start..(start + LOT).min(if start < indexed { indexed } else { queue.len() })];
            if start < indexed {
                self.look_up(lot, &mut guesses);
            } else if is_deep {
                self.guess::<W>(plan, lot, onward, &mut guesses);
            }
            if is_deep && !W::SUBTRACTS {
                self.fetch_terms(lot, &guesses);
            }
            for (message, &guess) in lot.iter().zip(&guesses) {
                self.update_word::<W>(plan, message, guess, onward);
                self.guard.poll(self.mail.sent)?;
            }
            start += lot.len();
        }
        self.mail.matrix.send(&self.directory, &mut self.mail.closed);
        Ok(())
    }

    #[inline(always)]
    fn update_word<W: Words>(&mut self, plan: &Blueprint, message: &Message, guess: Guess, onward: bool) {
        let address @ Address { owner, label } = message.address();
        let (shelf, cell) = (&plan.shelves[label.shelf()], self.cells.open(owner));
        let (place, was) = match cell.locate_near(guess.own, label) {
            Ok(place) => (place, true),
            Err(place) => (cell.insert(place, Row { label, sum: Sum::zero(shelf.valued) }), false),
        };
        let sum = &mut cell.at(place).sum;
        let Some((old, new)) = apply::<W>(&mut self.gates, plan, shelf, sum, message) else {
            debug_assert!(was, "a new row takes any word");
            return self.update_closed(
                plan,
                std::slice::from_ref(message),
                onward.then_some(&mut [0; MAX_VARS]),
            );
        };
        let is = sum.terms != 0;
        let [old, new] = [(was, old), (is, new)].map(|(present, word)| if present { word } else { 0 });
        if onward && (was != is || old != new) {
            let (shift, cell) = (Shift { count: i32::from(is) - i32::from(was), old, new }, &*cell);
            let has_factors = |join: &&Join| {
                cell.shelves & join.needs == join.needs && !(guess.is_alone && join.needs_partner)
            };
            for join in shelf.joins.iter().filter(has_factors) {
                if let Err(unsent) = self.mail.send_outer::<W>(
                    &self.directory,
                    (owner, cell),
                    join,
                    (label, guess.partner),
                    shift,
                ) {
                    self.mail.send_unsent(plan, &self.directory, (owner, cell), join, (label, shift), unsent);
                }
            }
            for &rule in &shelf.guarded {
                self.mail.send_all(plan, &self.directory, (owner, cell), rule);
            }
        }
        if !(was & is) {
            self.tidy(plan, address, was, (!is).then_some(place));
        }
    }
}

impl Mail {
    #[inline(never)]
    fn send_unsent(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        cell: (Element, &Cell),
        join: &Join,
        (label, Shift { count, old, new }): (Label, Shift),
        unsent: Unsent,
    ) {
        let valued = plan.shelves[label.shelf()].valued;
        let [old, new] = [old, new].map(|word| if valued { Datum::Number(word.into()) } else { Datum::Unit });
        let changing =
            Changing { label, old: (count <= 0).then_some(&old), new: (count >= 0).then_some(&new) };
        self.send_change(plan, directory, cell, (join, unsent), changing, &mut [0; MAX_VARS]);
    }
}

/// Gives the sum's old and new word. `None`, with nothing applied, if either is no word.
#[inline(always)]
fn apply<W: Words>(
    gates: &mut Gates,
    plan: &Blueprint,
    shelf: &Shelf,
    sum: &mut Sum,
    message: &Message,
) -> Option<(i64, i64)> {
    let Message { count, word, .. } = *message;
    if shelf.kind != Kind::Closed {
        let words = if shelf.valued {
            (std::mem::replace(sum.value.word_mut()?, word), word)
        } else {
            (W::ONE, W::ONE)
        };
        sum.terms = u32::from(count > 0);
        return Some(words);
    }
    if !shelf.valued {
        sum.terms = sum.terms.wrapping_add_signed(count);
        return Some((W::ONE, W::ONE));
    }
    if W::SUBTRACTS {
        let total = sum.value.word_mut()?;
        let (old, new) = (*total, total.checked_add(word)?);
        (*total, sum.terms) = (new, sum.terms.wrapping_add_signed(count));
        return Some((old, new));
    }
    let (old, extreme) = (sum.value.word().filter(|_| gates.has_only_words(sum))?, plan.algebra.extreme());
    match message.moved() {
        Some(new) => gates.replace(extreme, sum, word, new),
        None => gates.apply_best(extreme, sum, std::iter::once((count, Addend::Word(word)))),
    }
    Some((old, sum.value.word().expect("the best of some words")))
}
