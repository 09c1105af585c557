//! Carries changes upward, a height at a time, so that changes to a row can be merged before it is passed on.

mod ahead;
mod announce;
mod guess;
mod index;
mod mail;
mod matrix;
mod outer;
mod queue;
mod sorted;
mod spread;
mod words;

pub(super) use ahead::Ahead;
pub(super) use index::Index;
pub(super) use mail::Mail;
pub(super) use queue::{Queue, Spare};

use super::blueprint::{Blueprint, FRONT_SHELVES};
use super::cell::Place;
use super::label::Address;
use super::{Circuit, OutOfMemory};
use crate::kernel::semiring::{Arithmetic, Integers, Tropical};
use queue::gather;

/// A longer queue is gathered by cells.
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
        let arithmetic = plan.algebra.arithmetic().filter(|_| !OPEN && !queue.is_tangled);
        let mut messages = queue.take();
        if arithmetic.is_some() && onward && messages.len() > SHORT {
            gather(&mut messages, &mut self.spare);
        }
        let way = (onward, !onward || plan.is_deep[height]);
        match arithmetic {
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

    /// Counts a row that came, or takes out the one that is `gone`.
    #[inline]
    pub(super) fn tidy(&mut self, plan: &Blueprint, address: Address, was: bool, gone: Option<Place>) {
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
