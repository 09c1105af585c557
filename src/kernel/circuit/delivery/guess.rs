//! Searches for the rows of many messages at once, since in a large cell one search alone mostly waits.

use super::ahead::LOT;
use super::queue::Message;
use crate::kernel::circuit::Circuit;
use crate::kernel::circuit::blueprint::{Blueprint, FRONT_SHELVES};
use crate::kernel::circuit::cell::Place;
use crate::kernel::circuit::cells::Cells;
use crate::kernel::circuit::label::Label;
use crate::kernel::semiring::Words;

/// Where a message's row is likely to be, and the row that it is joined with first.
#[derive(Clone, Copy, Default)]
pub(super) struct Guess {
    pub own: Option<Place>,
    pub partner: Option<Place>,
    /// Whether it surely has no such partner.
    pub is_alone: bool,
}

impl Circuit {
    /// Looks for the rows that a lot will need.
    #[inline(always)]
    pub(super) fn guess<W: Words>(
        &self,
        plan: &Blueprint,
        lot: &[Message],
        onward: bool,
        guesses: &mut [Guess; LOT],
    ) {
        let behind = |label: Label| Some(label).filter(|_| !W::SUBTRACTS || label.shelf() >= FRONT_SHELVES);
        let partner = |label: Label| Some(Label::new(plan.shelves[label.shelf()].partner?, label.first(), 0));
        guesses.fill(Guess::default());
        search(&self.cells, lot, behind, |nth, place| guesses[nth].own = Some(place));
        if onward {
            search(&self.cells, lot, partner, |nth, place| guesses[nth].partner = Some(place));
        }
    }

    /// Fetches the terms that the guessed rows keep aside.
    #[inline(always)]
    pub(super) fn fetch_terms(&self, lot: &[Message], guesses: &[Guess]) {
        let row = |(message, guess): (&Message, &Guess)| self.cells.get(message.owner())?.get(guess.own?);
        self.gates.prefetch(lot.iter().zip(guesses).filter_map(row).map(|row| &row.sum));
    }
}

/// For each message that gives a label, finds the last row up to it. The searches advance in step, so that their
/// misses overlap.
#[inline(always)]
fn search(
    cells: &Cells,
    lot: &[Message],
    sought: impl Fn(Label) -> Option<Label>,
    mut found: impl FnMut(usize, Place),
) {
    let (mut searches, mut count, mut longest) = ([(0, Label::new(0, 0, 0), &[][..], (0, 0)); LOT], 0, 1);
    for (nth, message) in lot.iter().enumerate() {
        let Some((cell, label)) = cells.get(message.owner()).zip(sought(message.label)) else { continue };
        let (run, rows) = cell.run_for(label);
        searches[count] = (nth, label, rows, (run, 0));
        count += usize::from(!rows.is_empty());
        longest |= rows.len();
    }
    for stride in (0..=longest.ilog2()).rev().map(|log| 1 << log) {
        for (_, label, rows, (_, at)) in &mut searches[..count] {
            let next = (*at + stride).min(rows.len() - 1);
            *at = std::hint::select_unpredictable(rows[next].label <= *label, next, *at);
        }
    }
    searches[..count].iter().for_each(|&(nth, _, _, place)| found(nth, place));
}
