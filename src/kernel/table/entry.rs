//! Writes to one row, and what they must keep up: the pool, the journal and the counts.

use super::heap::Place;
use super::journal::Journal;
use super::packed::Unpacker;
use super::pool::Pool;
use super::row::{Row, Schema};
use super::runs::Runs;
use super::word::{Cell, Kind, Word};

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
        acquire(self.schema.kinds()[column], &mut self.pool, cell)
    }

    /// The same for the first of some packed cells. It gives the others.
    #[inline(always)]
    pub fn acquire_key<'c>(&mut self, mut cells: Unpacker<'c>, key: &mut [Word]) -> Unpacker<'c> {
        key.iter_mut().for_each(|word| (*word, cells) = acquire_next(Kind::Int, &mut self.pool, cells));
        cells
    }

    /// Finds the words of a packed row's key, unless one belongs in the pool and isn't there.
    #[inline(always)]
    pub fn words(&self, mut cells: Unpacker, key: &mut [Word]) -> Option<()> {
        for word in key {
            (*word, cells) = Kind::Int.encode_packed(cells).or_else(|| self.word_of_next(cells))?;
        }
        Some(())
    }

    #[inline(never)]
    fn word_of_next<'c>(&self, mut cells: Unpacker<'c>) -> Option<(Word, Unpacker<'c>)> {
        Some((cells.next()?.with_cell(|cell| self.word(0, cell))?, cells))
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

#[inline(always)]
fn acquire(kind: Kind, pool: &mut Pool, cell: Cell<'_>) -> Word {
    kind.encode(cell).unwrap_or_else(|| Word::pooled(pool.acquire(cell)))
}

/// The word of the next of some packed cells, and the cells after it.
#[inline(always)]
fn acquire_next<'c>(kind: Kind, pool: &mut Pool, cells: Unpacker<'c>) -> (Word, Unpacker<'c>) {
    #[inline(never)]
    fn in_general<'c>(kind: Kind, pool: &mut Pool, mut cells: Unpacker<'c>) -> (Word, Unpacker<'c>) {
        (cells.next().expect("a row has all its cells").with_cell(|cell| acquire(kind, pool, cell)), cells)
    }
    kind.encode_packed(cells).unwrap_or_else(|| in_general(kind, pool, cells))
}

/// Writes one column of a record that the journal has, given how many rows have that column. Gives the old word.
#[inline(always)]
fn replace(word: &mut Word, new: Word, present: &mut usize, journal: &mut Journal) -> Word {
    let old = std::mem::replace(word, new);
    journal.replaced(old, new);
    *present = *present + usize::from(new != Word::ABSENT) - usize::from(old != Word::ABSENT);
    old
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
        if self.record[column] == new {
            return self.ledger.release(new);
        }
        self.save();
        replace(&mut self.record[column], new, &mut self.ledger.present[column], &mut self.ledger.journal);
        self.become_row(new != Word::ABSENT || self.ledger.schema.is_row(self.record));
    }

    /// Sets a packed table's row to these cells, which are those after its key.
    #[inline]
    pub(super) fn fill(&mut self, mut cells: Unpacker) {
        self.save();
        let Ledger { schema, pool, journal, present, .. } = &mut *self.ledger;
        let columns = schema.arity().max(schema.first_cell())..self.record.len() - 1;
        let (kinds, present) = (&schema.kinds()[columns.clone()], &mut present[columns.clone()]);
        for ((word, kind), present) in self.record[columns.clone()].iter_mut().zip(kinds).zip(present) {
            let new;
            (new, cells) = acquire_next(*kind, pool, cells);
            replace(word, new, present, journal);
        }
        let run = self.record[columns.end];
        if run == Word::ABSENT || self.ledger.runs.bytes().get(run) != cells.0 {
            let new = self.ledger.runs.add(cells.0);
            self.replace_run(new);
            self.ledger.journal.used(new, true);
        }
        self.become_row(true);
    }

    /// Removes a packed table's row.
    #[inline]
    pub(super) fn clear(&mut self) {
        if self.is_row {
            self.save();
            self.replace_run(Word::ABSENT);
            let Ledger { schema, journal, present, .. } = &mut *self.ledger;
            let columns = self.record.iter_mut().zip(present).skip(schema.arity());
            columns.for_each(|(word, present)| _ = replace(word, Word::ABSENT, present, journal));
            self.become_row(false);
        }
    }

    #[inline(always)]
    fn replace_run(&mut self, new: Word) {
        let (Ledger { journal, present, .. }, run) = (&mut *self.ledger, self.record.len() - 1);
        let old = replace(&mut self.record[run], new, &mut present[run], journal);
        if old != Word::ABSENT {
            journal.used(old, false);
        }
    }

    #[inline(always)]
    fn save(&mut self) {
        if !std::mem::replace(&mut self.is_saved, true) {
            self.ledger.journal.begin(self.place, self.record);
        }
    }

    #[inline(always)]
    fn become_row(&mut self, is_row: bool) {
        let was_row = std::mem::replace(&mut self.is_row, is_row);
        self.ledger.rows = self.ledger.rows + usize::from(is_row) - usize::from(was_row);
    }
}
