//! Tables whose rows come and go whole, as `packed` cells.
//!
//! Only the first cells of such a row get words. The rest stay as they came, in a run that one more word names. To a
//! reader that word is a relation which each row has, and the run's cells are the columns after it.
//!
//! ```text
//! with a key     key…           | words…  | run | the run's cells…
//! a bag          slot | copies  | words…  | run | the run's cells…
//! ```
//!
//! A bag's key is a *slot*: the hash of the row, or if another row has that, the next that is free. No slot between
//! a row's hash and its own is ever free.

use super::entry::Entry;
use super::packed::{Packer, Unpacker};
use super::word::{Cell, Word};
use super::{Row, Schema, Table};
use crate::types::Type;
use smallvec::SmallVec;
use std::hash::BuildHasher;

/// The column of a bag that counts a row's copies.
pub(crate) const COPIES: usize = 1;

impl Table {
    /// An empty table with words for these columns, of which the last is the run's. Without an `arity`, it is a bag.
    pub fn packed<'a>(arity: Option<usize>, words: impl IntoIterator<Item = &'a Type>) -> Self {
        Self::with(Schema::packed(arity, words))
    }

    /// The row with the key that some cells begin with, or in a bag the row that they are.
    pub fn find_packed(&self, cells: &[u8]) -> Option<Row<'_>> {
        if self.ledger.schema.is_bag() {
            return self.get(&[Cell::Int(self.seek(hash(cells), cells, &mut Packer::default()).0)]);
        }
        let mut key = SmallVec::<[Word; 4]>::from_elem(Word::ABSENT, self.key.len());
        self.ledger.words(Unpacker(cells), &mut key)?;
        self.row(self.heap.get(self.heap.find(&key)?))
    }

    /// Adds a row, in the place of any that has its key.
    #[inline]
    pub fn put(&mut self, row: &[u8]) {
        let cells = self.ledger.acquire_key(Unpacker(row), &mut self.key);
        self.entry_at_key().fill(cells);
    }

    /// Removes the row with the key that some cells begin with.
    #[inline]
    pub fn remove(&mut self, cells: &[u8]) {
        self.ledger.acquire_key(Unpacker(cells), &mut self.key);
        self.entry_at_key().clear();
    }

    /// Removes all rows.
    pub fn clear(&mut self) {
        let mut position = None;
        while let Some(next) = self.step(position, true) {
            let place = self.heap.place(next as u32);
            Entry::new(&mut self.ledger, self.heap.get_mut(place.number), place, false).clear();
            position = Some(next);
        }
    }

    /// Adds copies of a row to a bag, or takes away those that there are.
    pub fn count(&mut self, row: &[u8], change: i64) {
        self.count_by(hash, row, change);
    }

    pub(super) fn count_by(&mut self, hash: impl Fn(&[u8]) -> i64, row: &[u8], change: i64) {
        let mut other = std::mem::take(&mut self.scratch);
        let (mut slot, had) = self.seek(hash(row), row, &mut other);
        let has = had.saturating_add(change).max(0);
        if has > 0 {
            self.write_slot(slot, row, has);
        } else if had > 0 {
            let mut later = slot + 1;
            while let Some(copies) = self.read_slot(later, &mut other) {
                if hash(other.bytes()) <= slot {
                    self.write_slot(std::mem::replace(&mut slot, later), other.bytes(), copies);
                }
                later += 1;
            }
            self.entry(&[Cell::Int(slot)]).clear();
        }
        self.scratch = other;
    }

    /// The hash of a packed row's key, unless the table has never seen one of its values.
    #[inline]
    pub(super) fn hash_packed(&mut self, cells: &[u8]) -> Option<u32> {
        if self.ledger.schema.is_bag() {
            return self.hash(&[Cell::Int(hash(cells))]);
        }
        self.ledger.words(Unpacker(cells), &mut self.key)?;
        Some(self.heap.hash(&self.key))
    }

    /// From a row's hash, the slot that it has or would get, and its copies.
    fn seek(&self, mut slot: i64, row: &[u8], other: &mut Packer) -> (i64, i64) {
        loop {
            match self.read_slot(slot, other) {
                Some(_) if other.bytes() != row => slot += 1,
                copies => return (slot, copies.unwrap_or(0)),
            }
        }
    }

    /// Packs a slot's row, and gives its copies.
    fn read_slot(&self, slot: i64, into: &mut Packer) -> Option<i64> {
        let row = self.get(&[Cell::Int(slot)])?;
        into.clear();
        row.pack(into);
        row.int(COPIES)
    }

    fn write_slot(&mut self, slot: i64, row: &[u8], copies: i64) {
        let mut entry = self.entry(&[Cell::Int(slot)]);
        entry.set(COPIES, Cell::Int(copies));
        entry.fill(Unpacker(row));
    }
}

/// It is fixed, so that the same input gives the same order of results.
#[inline]
fn hash(row: &[u8]) -> i64 {
    (foldhash::quality::FixedState::default().hash_one(row) >> 2) as i64
}
