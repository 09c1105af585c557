//! Writes to one row, and what they must keep up: the pool, the journal and the counts.

use super::heap::Place;
use super::journal::Journal;
use super::packed::{Unpacked, Unpacker};
use super::pool::Pool;
use super::row::{Row, Schema};
use super::runs::Runs;
use super::word::{AsCell, Cell, Word};

/// All of a table but its records, so that one of those can be held beside it.
#[derive(Clone, Debug)]
pub(super) struct Ledger {
    pub schema: Schema,
    pub pool: Pool,
    pub runs: Runs,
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

    /// The same for the next of some packed cells.
    #[inline(always)]
    pub fn acquire_next(&mut self, column: usize, cells: &mut Unpacker) -> Word {
        match cells.next().expect("a row has all its cells") {
            cell if let Some(word) = self.schema.kinds()[column].encode_packed(cell) => word,
            Unpacked::Text(text) => Word::pooled(self.pool.acquire(Cell::Text(text))),
            cell => self.acquire(column, cell.to_datum().as_cell()),
        }
    }

    /// Finds the words of the first of some packed cells, unless one belongs in the pool and isn't there.
    #[inline(always)]
    pub fn words(&self, mut cells: Unpacker, words: &mut [Word]) -> Option<()> {
        for (column, word) in words.iter_mut().enumerate() {
            *word = match cells.next()? {
                cell if let Some(word) = self.schema.kinds()[column].encode_packed(cell) => word,
                Unpacked::Text(text) => self.word(column, Cell::Text(text))?,
                cell => self.word(column, cell.to_datum().as_cell())?,
            };
        }
        Some(())
    }

    /// Of words that are known to be a row.
    #[inline]
    pub fn view<'a>(&'a self, words: &'a [Word]) -> Row<'a> {
        self.schema.view(words, self.pool.values(), self.runs.bytes())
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
        self.journal.pop(|word| end_use(word, &mut self.pool, &mut self.runs));
    }
}

/// Of a word in the journal's list of uses.
#[inline]
pub(super) fn end_use(word: Word, pool: &mut Pool, runs: &mut Runs) {
    match word.handle() {
        Some(handle) => pool.release(handle),
        None => runs.remove(word),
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
        self.is_row.then(|| self.ledger.view(self.record))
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
        self.set_word(column, new);
    }

    /// Sets a packed table's row to these cells, which are those after its key.
    #[inline]
    pub(super) fn fill(&mut self, mut cells: Unpacker) {
        let run = self.record.len() - 1;
        for column in self.ledger.schema.arity().max(self.ledger.schema.first_cell())..run {
            let new = self.ledger.acquire_next(column, &mut cells);
            self.set_word(column, new);
        }
        if self.record[run] == Word::ABSENT || self.ledger.runs.bytes().get(self.record[run]) != cells.0 {
            let new = self.ledger.runs.add(cells.0);
            self.set_run(new);
            self.ledger.journal.used(new, true);
        }
    }

    /// Removes a packed table's row.
    #[inline]
    pub(super) fn clear(&mut self) {
        if self.is_row {
            self.set_run(Word::ABSENT);
            let columns = self.ledger.schema.arity()..self.record.len() - 1;
            columns.rev().for_each(|column| self.set_word(column, Word::ABSENT));
        }
    }

    #[inline]
    fn set_run(&mut self, new: Word) {
        let (run, old) = (self.record.len() - 1, self.record[self.record.len() - 1]);
        self.change(run, new);
        if old != Word::ABSENT {
            self.ledger.journal.used(old, false);
        }
    }

    #[inline(always)]
    fn set_word(&mut self, column: usize, new: Word) {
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
