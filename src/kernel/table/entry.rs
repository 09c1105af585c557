//! Writes to one row, and what they must keep up: the pool, the journal and the counts.

use super::heap::Place;
use super::journal::Journal;
use super::pool::Pool;
use super::row::{Row, Schema};
use super::word::{Cell, Word};

/// All of a table but its records, so that one of those can be held beside it.
#[derive(Clone, Debug)]
pub(super) struct Ledger {
    pub schema: Schema,
    pub pool: Pool,
    pub journal: Journal,
    /// The records that are rows.
    pub rows: usize,
    /// For each column beside the key, the rows that have it.
    pub present: Box<[usize]>,
}

/// A key's row, which may not exist yet, to be read and written.
pub(crate) struct Entry<'a> {
    ledger: &'a mut Ledger,
    record: &'a mut [Word],
    place: Place,
    is_row: bool,
    /// Whether the journal has the record as it was.
    is_saved: bool,
}

impl Ledger {
    /// A value's word, unless it belongs in the pool and isn't there.
    #[inline(always)]
    pub fn word(&self, column: usize, cell: Cell<'_>) -> Option<Word> {
        self.schema.kinds()[column].encode(cell).or_else(|| self.pool.find(cell).map(Word::pooled))
    }

    /// A value's word. If it is pooled, it has one use more.
    #[inline(always)]
    pub fn acquire(&mut self, column: usize, cell: Cell<'_>) -> Word {
        self.schema.kinds()[column].encode(cell).unwrap_or_else(|| Word::pooled(self.pool.acquire(cell)))
    }

    #[inline]
    pub fn release(&mut self, word: Word) {
        if let Some(handle) = word.handle() {
            self.pool.release(handle);
        }
    }

    /// Gives a record the words that it had before the latest write.
    pub fn restore(&mut self, record: &mut [Word]) {
        let Some((_, image)) = self.journal.last() else { return };
        self.rows =
            self.rows + usize::from(self.schema.is_row(image)) - usize::from(self.schema.is_row(record));
        let columns = self.present.iter_mut().zip(record).zip(image).skip(self.schema.arity());
        for ((present, word), old) in columns {
            *present = *present + usize::from(*old != Word::ABSENT) - usize::from(*word != Word::ABSENT);
            *word = *old;
        }
        self.journal.pop(|handle| self.pool.release(handle));
    }
}

impl<'a> Entry<'a> {
    /// A new record is noted at once, so that it is given up again if it never becomes a row.
    #[inline(always)]
    pub(super) fn new(ledger: &'a mut Ledger, record: &'a mut [Word], place: Place, is_new: bool) -> Self {
        if is_new {
            ledger.journal.begin(place, record);
        }
        Self { is_row: !is_new && ledger.schema.is_row(record), ledger, record, place, is_saved: is_new }
    }

    #[inline]
    pub fn get(&self) -> Option<Row<'_>> {
        self.is_row.then(|| self.ledger.schema.view(self.record, self.ledger.pool.values()))
    }

    /// Whether a column has this value already, or is as absent as it is.
    #[inline]
    pub fn holds(&self, column: usize, cell: Cell<'_>) -> bool {
        self.ledger.word(column, cell) == Some(self.record[column])
    }

    /// Sets or unsets a column that is not of the key.
    #[inline(always)]
    pub fn set(&mut self, column: usize, cell: Cell<'_>) {
        debug_assert!(column >= self.ledger.schema.arity());
        let new = self.ledger.acquire(column, cell);
        if self.record[column] == new { self.ledger.release(new) } else { self.change(column, new) }
    }

    #[inline]
    fn change(&mut self, column: usize, new: Word) {
        let ledger = &mut *self.ledger;
        if !std::mem::replace(&mut self.is_saved, true) {
            ledger.journal.begin(self.place, self.record);
        }
        let old = std::mem::replace(&mut self.record[column], new);
        ledger.journal.replaced(old, new);
        if old == Word::ABSENT {
            ledger.present[column] += 1;
            ledger.rows += usize::from(!std::mem::replace(&mut self.is_row, true));
        } else if new == Word::ABSENT {
            ledger.present[column] -= 1;
            self.is_row = ledger.schema.is_row(self.record);
            ledger.rows -= usize::from(!self.is_row);
        }
    }
}
