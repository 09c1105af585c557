//! Finds the rows for many messages to one shelf by reading that shelf once, which is quicker than a search
//! for each.

use super::ahead::LOT;
use super::guess::Guess;
use super::queue::Message;
use crate::kernel::circuit::Circuit;
use crate::kernel::circuit::blueprint::{Blueprint, ShelfId};
use crate::kernel::circuit::cell::{Cell, Place};
use crate::kernel::collections::Element;

/// Fewer messages than this are not worth an index.
const MANY: usize = 8;
/// How many rows may be read for each message.
const BUDGET: usize = 24;
const SLOTS: usize = 1 << 12;

#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    round: u32,
    element: Element,
    place: (u32, u32),
}

/// The rows of one shelf by their element. Of those that share a slot it keeps the last.
#[derive(Clone, Debug, Default)]
pub(in crate::kernel::circuit) struct Index {
    slots: Vec<Slot>,
    /// Slots of other rounds are empty.
    round: u32,
    is_whole: bool,
}

impl Index {
    fn fill(&mut self, cell: &Cell, shelf: Option<ShelfId>, mut budget: usize) {
        if self.slots.is_empty() || self.round == u32::MAX {
            (self.slots, self.round) = (vec![Slot::default(); SLOTS], 0);
        }
        self.round += 1;
        let (round, slots) = (self.round, &mut self.slots[..SLOTS]);
        let note = |(run, at): Place, element: Element| {
            slots[element as usize % SLOTS] = Slot { round, element, place: (run as u32, at as u32) };
            budget -= 1;
            budget > 0
        };
        self.is_whole = shelf.is_some_and(|shelf| cell.places(shelf, note));
    }

    /// The element's place if it is known, and whether it surely has none.
    #[inline(always)]
    fn get(&self, sought: Element) -> (Option<Place>, bool) {
        let Slot { round, element, place: (run, at) } = self.slots[sought as usize % SLOTS];
        let is_filled = round == self.round;
        ((is_filled & (element == sought)).then_some((run as usize, at as usize)), !is_filled & self.is_whole)
    }
}

impl Circuit {
    /// If the queue begins with many messages to one shelf, indexes it and its partner, and counts them.
    #[inline(always)]
    pub(super) fn index_group(&mut self, plan: &Blueprint, queue: &[Message]) -> usize {
        let (owner, shelf) = (queue[0].owner(), queue[0].label.shelf());
        let belongs = |message: &Message| message.owner() == owner && message.label.shelf() == shelf;
        if !queue.get(MANY - 1).is_some_and(belongs) || plan.shelves[shelf].others.len() != 1 {
            return 0;
        }
        let (count, cell) =
            (queue.iter().take_while(|message| belongs(message)).count(), self.cells.open(owner));
        if count < MANY {
            return 0;
        }
        self.indexes[0].fill(cell, Some(shelf), count * BUDGET);
        self.indexes[1].fill(cell, plan.shelves[shelf].partner, count * BUDGET);
        count
    }

    /// Like `guess`, for a lot of the indexed group. The group's messages leave its partner's rows as they are.
    #[inline(always)]
    pub(super) fn look_up(&self, lot: &[Message], guesses: &mut [Guess; LOT]) {
        for (guess, message) in guesses.iter_mut().zip(lot) {
            let [(own, _), (partner, is_alone)] =
                self.indexes.each_ref().map(|index| index.get(message.label.first()));
            *guess = Guess { own, partner, is_alone };
        }
    }
}
