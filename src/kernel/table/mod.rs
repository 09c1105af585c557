//! Rows, found by the value of their key. It knows nothing of elements, circuits or plans.
//!
//! A row exists while any column beside its key is present. A table whose columns are all key is a bag, and
//! each of its rows has a multiplicity. A key's columns may be absent too, and absent equals absent.
//!
//! A write shows at once, and the row's old value is kept until the commit:
//!
//! ```text
//!                        get(7)      get_before(7)   changes()
//! set price(7) = 4       (7, 4)      none            none -> (7, 4)
//! commit                 (7, 4)      (7, 4)
//! set price(7) = 5       (7, 5)      (7, 4)          (7, 4) -> (7, 5)
//! unset price(7)         none        (7, 4)          (7, 4) -> none
//! ```
//!
//! Rows lie side by side in a `heap`, a `word` for each column, and what doesn't fit a word is in the `pool`.
//! Their order depends only on the writes that were made.

// Until the network reads its facts from here.
#![allow(dead_code, unused_imports)]

mod heap;
mod index;
mod journal;
mod pages;
mod pool;
mod row;
mod scan;
mod tables;
#[cfg(test)]
mod tests;
mod word;

pub(crate) use row::Row;
pub(crate) use scan::Scan;
pub(crate) use tables::{Mark, Tables};
pub(crate) use word::{AsCell, Cell};

use crate::types::Type;
use heap::{Heap, Place};
use journal::Journal;
use pool::Pool;
use row::Schema;
use smallvec::SmallVec;
use word::Word;

/// The most rows, and the most pooled values, in one table. It leaves room for those written between two
/// calls of [`Table::is_full`].
pub(crate) const MOST_ROWS: usize = 4_000_000_000;

type KeyWords = SmallVec<[Word; 4]>;

#[derive(Clone, Debug)]
pub(crate) struct Table {
    schema: Schema,
    heap: Heap,
    pool: Pool,
    journal: Journal,
    len: usize,
    /// For each column beside the key, the rows that have it.
    present: Box<[usize]>,
}

/// A key's row, which may not exist yet, to be read and written.
pub(crate) struct Entry<'a> {
    table: &'a mut Table,
    place: Place,
    /// Whether the journal has the record as it was.
    is_saved: bool,
}

impl Table {
    /// An empty table, whose first `arity` columns are its key.
    pub fn new<'a>(arity: usize, columns: impl IntoIterator<Item = &'a Type>) -> Self {
        let schema = Schema::new(arity, columns);
        let width = schema.kinds().len();
        let (heap, journal, present) = (Heap::new(arity, width), Journal::new(width), vec![0; width].into());
        Self { schema, heap, pool: Pool::default(), journal, len: 0, present }
    }

    /// How many rows there are. A bag's equal rows count once.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// How many rows have this column, which is not of the key.
    #[inline]
    pub fn present(&self, column: usize) -> usize {
        debug_assert!(column >= self.schema.arity());
        self.present[column]
    }

    pub fn is_full(&self) -> bool {
        self.heap.end().max(self.pool.len()) >= MOST_ROWS
    }

    #[inline]
    pub fn get(&self, key: &[impl AsCell]) -> Option<Row<'_>> {
        self.row(self.heap.get(self.find(key)?.number))
    }

    /// A key's row as of the last commit.
    #[inline]
    pub fn get_before(&self, key: &[impl AsCell]) -> Option<Row<'_>> {
        let number = self.find(key)?.number;
        self.row(self.journal.before(number).unwrap_or_else(|| self.heap.get(number)))
    }

    /// The old and the new form of each row that differs from the last commit, in the order of first writes.
    #[inline]
    pub fn changes(&self) -> impl Iterator<Item = (Option<Row<'_>>, Option<Row<'_>>)> {
        self.journal.touched().filter_map(|(place, old)| {
            let new = self.heap.get(place.number);
            (!heap::starts_with(old, new)).then(|| (self.row(old), self.row(new)))
        })
    }

    /// In the order of their positions.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        (0..self.heap.end() as u32).filter_map(|number| self.row(self.heap.get(number)))
    }

    /// Where a key's row is. Positions ascend in the order of a walk, and hold until the next commit.
    pub fn position(&self, key: &[impl AsCell]) -> Option<usize> {
        let number = self.find(key)?.number;
        self.schema.is_row(self.heap.get(number)).then_some(number as usize)
    }

    #[inline]
    pub fn at(&self, position: usize) -> Row<'_> {
        self.row(self.heap.get(position as u32)).expect("a row's position")
    }

    /// The position after or before `from`. Without `from`, the first or the last.
    pub fn step(&self, from: Option<usize>, forward: bool) -> Option<usize> {
        let is_row = |position: &usize| self.schema.is_row(self.heap.get(*position as u32));
        if forward {
            (from.map_or(0, |from| from + 1)..self.heap.end()).find(is_row)
        } else {
            (0..from.unwrap_or(self.heap.end())).rfind(is_row)
        }
    }

    /// Fetches the memory that tells where a key's row is. A key without a row needs no more.
    #[inline]
    pub fn prefetch(&self, key: &[impl AsCell]) {
        self.with_words(key, |words| self.heap.prefetch_index(words));
    }

    /// Fetches the row itself. Call it a while after [`Self::prefetch`].
    #[inline]
    pub fn prefetch_row(&self, key: &[impl AsCell]) {
        self.with_words(key, |words| self.heap.prefetch_record(words));
    }

    /// Opens a key's row for writing, whether or not it exists.
    #[inline]
    pub fn entry(&mut self, key: &[impl AsCell]) -> Entry<'_> {
        debug_assert_eq!(key.len(), self.schema.arity());
        let mut words = KeyWords::new();
        for (column, cell) in key.iter().enumerate() {
            words.push(self.acquire(column, cell.as_cell()));
        }
        let (place, is_new) = self.heap.find_or_add(&words);
        if is_new {
            self.journal.begin(place, self.heap.get(place.number));
        } else {
            words.iter().filter_map(|word| word.handle()).for_each(|handle| self.pool.release(handle));
        }
        Entry { table: self, place, is_saved: is_new }
    }

    /// Adds a row to a bag so many times, or takes it away.
    pub fn add(&mut self, row: &[impl AsCell], times: i64) {
        let mut entry = self.entry(row);
        let count = entry.get().map_or(0, Row::multiplicity) + times;
        entry.set(row.len(), if count == 0 { Cell::Absent } else { Cell::Int(count) });
    }

    #[inline]
    fn row<'a>(&'a self, words: &'a [Word]) -> Option<Row<'a>> {
        self.schema.row(words, self.pool.values())
    }

    #[inline]
    fn find(&self, key: &[impl AsCell]) -> Option<Place> {
        debug_assert_eq!(key.len(), self.schema.arity());
        self.with_words(key, |words| self.heap.find(words))?
    }

    /// Hands on a key's words, unless the table has never seen one of its values.
    #[inline]
    fn with_words<T>(&self, key: &[impl AsCell], then: impl FnOnce(&[Word]) -> T) -> Option<T> {
        let mut words = KeyWords::new();
        for (column, cell) in key.iter().enumerate().take(self.schema.arity()) {
            words.push(self.word(column, cell.as_cell())?);
        }
        Some(then(&words))
    }

    /// A value's word, unless it belongs in the pool and isn't there.
    #[inline]
    fn word(&self, column: usize, cell: Cell<'_>) -> Option<Word> {
        self.schema.kinds()[column].encode(cell).or_else(|| self.pool.find(cell).map(Word::pooled))
    }

    /// A value's word. If it is pooled, it has one use more.
    #[inline]
    fn acquire(&mut self, column: usize, cell: Cell<'_>) -> Word {
        self.schema.kinds()[column].encode(cell).unwrap_or_else(|| Word::pooled(self.pool.acquire(cell)))
    }

    /// Writes one word, and keeps the counts.
    #[inline]
    fn replace(&mut self, number: u32, column: usize, new: Word) {
        let record = self.heap.get_mut(number);
        let old = std::mem::replace(&mut record[column], Word::ABSENT);
        let change = isize::from(new != Word::ABSENT) - isize::from(old != Word::ABSENT);
        self.present[column] = self.present[column].wrapping_add_signed(change);
        if change != 0 && !self.schema.is_row(record) {
            self.len = self.len.wrapping_add_signed(change);
        }
        record[column] = new;
    }

    #[inline]
    fn writes(&self) -> usize {
        self.journal.len()
    }

    /// Undoes all but so many writes.
    fn rollback(&mut self, kept: usize) {
        while let Some((write, image)) = self.journal.last().filter(|_| self.journal.len() > kept) {
            for (column, word) in
                KeyWords::from_slice(image).into_iter().enumerate().skip(self.schema.arity())
            {
                self.replace(write.place.number, column, word);
            }
            self.journal.pop(|handle| self.pool.release(handle));
            if write.is_first {
                remove_if_empty(write.place, &self.schema, &mut self.heap, &mut self.pool);
            }
        }
    }

    #[inline]
    fn commit(&mut self) {
        for (place, _) in self.journal.touched() {
            remove_if_empty(place, &self.schema, &mut self.heap, &mut self.pool);
        }
        self.journal.clear(|handle| self.pool.release(handle));
        self.heap.compact();
    }

    fn scan(&mut self) -> Scan {
        assert_eq!(self.journal.len(), 0, "a scan is as of a commit");
        Scan::new(self.schema.clone(), self.heap.freeze(), self.pool.freeze())
    }
}

#[inline]
fn remove_if_empty(place: Place, schema: &Schema, heap: &mut Heap, pool: &mut Pool) {
    let record = heap.get(place.number);
    if !schema.is_row(record) {
        record.iter().filter_map(|word| word.handle()).for_each(|handle| pool.release(handle));
        heap.remove(place);
    }
}

impl Entry<'_> {
    #[inline]
    pub fn get(&self) -> Option<Row<'_>> {
        self.table.row(self.table.heap.get(self.place.number))
    }

    /// Whether a column has this value already, or is as absent as it is.
    #[inline]
    pub fn holds(&self, column: usize, cell: Cell<'_>) -> bool {
        self.table.word(column, cell) == Some(self.table.heap.get(self.place.number)[column])
    }

    /// Sets or unsets a column that is not of the key.
    #[inline]
    pub fn set(&mut self, column: usize, cell: Cell<'_>) {
        let table = &mut *self.table;
        debug_assert!(column >= table.schema.arity());
        let new = table.acquire(column, cell);
        let record = table.heap.get(self.place.number);
        let old = record[column];
        if old == new {
            return new.handle().into_iter().for_each(|handle| table.pool.release(handle));
        }
        if !std::mem::replace(&mut self.is_saved, true) {
            table.journal.begin(self.place, record);
        }
        table.journal.replaced(old, new);
        table.replace(self.place.number, column, new);
    }
}
