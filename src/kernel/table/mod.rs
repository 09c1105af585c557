//! Rows, found by the value of their key. It knows nothing of elements, circuits or plans.
//!
//! A row exists while any column beside its key is present. A key's columns may be absent too, and absent equals
//! absent.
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
//! Their order depends only on the writes that were made. Where rows are written `whole`, most columns need no word.

mod entry;
mod heap;
mod index;
mod journal;
mod packed;
mod pages;
mod pool;
mod row;
mod runs;
mod scan;
mod tables;
#[cfg(test)]
mod tests;
mod whole;
mod word;

pub(crate) use entry::Entry;
pub(crate) use packed::{Packer, Unpacked, Unpacker};
pub(crate) use row::Row;
pub(crate) use scan::Scan;
pub(crate) use tables::{Mark, Tables};
pub(crate) use whole::COPIES;
pub(crate) use word::{AsCell, Cell, Cells};

use crate::types::Type;
use entry::Ledger;
use heap::{Heap, Place};
use journal::Journal;
use pool::Pool;
use row::Schema;
use runs::Runs;
use smallvec::SmallVec;
use word::Word;

/// The most rows, and the most pooled values, in one table. It leaves room for those written between two
/// calls of [`Table::is_full`].
pub(crate) const MOST_ROWS: usize = 4_000_000_000;

/// Below this many rows, a table's writes find their memory in the cache.
const CACHED: usize = 1 << 13;

#[derive(Clone, Debug)]
pub(crate) struct Table {
    heap: Heap,
    ledger: Ledger,
    /// Room for a key's words.
    key: Box<[Word]>,
    /// And for a packed row.
    scratch: Packer,
}

impl Table {
    /// An empty table, whose first `arity` columns are its key.
    pub fn new<'a>(arity: usize, columns: impl IntoIterator<Item = &'a Type>) -> Self {
        Self::with(Schema::new(arity, columns))
    }

    fn with(schema: Schema) -> Self {
        let (arity, width) = (schema.arity(), schema.kinds().len());
        let (journal, present) = (Journal::new(width), vec![0; width].into());
        let ledger =
            Ledger { schema, pool: Pool::default(), runs: Runs::default(), journal, rows: 0, present };
        Self {
            heap: Heap::new(arity, width),
            ledger,
            key: vec![Word::ABSENT; arity].into(),
            scratch: Packer::default(),
        }
    }

    /// How many rows there are. A bag's equal rows count once.
    #[inline]
    pub fn len(&self) -> usize {
        self.ledger.rows
    }

    /// How many rows have this column, which has a word and is not of the key.
    #[inline]
    pub fn present(&self, column: usize) -> usize {
        debug_assert!(column >= self.key.len());
        self.ledger.present[column]
    }

    /// Whether its writes are likely to wait on memory.
    #[inline]
    pub fn is_large(&self) -> bool {
        self.len() >= CACHED
    }

    pub fn is_full(&self) -> bool {
        self.heap.end().max(self.ledger.pool.len()) >= MOST_ROWS
    }

    #[inline]
    pub fn get(&self, key: &(impl Cells + ?Sized)) -> Option<Row<'_>> {
        self.row(self.heap.get(self.find(key)?))
    }

    /// A key's row as of the last commit.
    #[inline]
    pub fn get_before(&self, key: &(impl Cells + ?Sized)) -> Option<Row<'_>> {
        let number = self.find(key)?;
        self.row(self.ledger.journal.before(number).unwrap_or_else(|| self.heap.get(number)))
    }

    /// The old and the new form of each row that differs from the last commit, in the order of first writes.
    #[inline]
    pub fn changes(&self) -> impl Iterator<Item = (Option<Row<'_>>, Option<Row<'_>>)> {
        self.ledger.journal.touched().filter_map(
            #[inline(always)]
            |(place, old)| {
                let (new, arity) = (self.heap.get(place.number), self.key.len());
                old[arity..]
                    .iter()
                    .zip(&new[arity..])
                    .rev()
                    .any(|(old, new)| old != new)
                    .then(|| (self.row(old), self.row(new)))
            },
        )
    }

    /// In the order of their positions.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        self.heap.records().filter_map(|record| self.row(record))
    }

    #[inline]
    pub fn at(&self, position: usize) -> Row<'_> {
        self.row(self.heap.get(position as u32)).expect("a row's position")
    }

    /// The position of the row after or before `from`. Without `from`, the first or the last. Positions hold
    /// until the next commit.
    pub fn step(&self, from: Option<usize>, forward: bool) -> Option<usize> {
        let is_row = |position: &usize| self.ledger.schema.is_row(self.heap.get(*position as u32));
        if forward {
            (from.map_or(0, |from| from + 1)..self.heap.end()).find(is_row)
        } else {
            (0..from.unwrap_or(self.heap.end())).rfind(is_row)
        }
    }

    /// Opens a key's row for writing, whether or not it exists.
    #[inline]
    pub fn entry(&mut self, key: &(impl Cells + ?Sized)) -> Entry<'_> {
        for (column, word) in self.key.iter_mut().enumerate() {
            *word = self.ledger.acquire(column, key.cell(column));
        }
        self.entry_at_key()
    }

    /// The same for the words in `key`, whose uses it takes over.
    #[inline(always)]
    fn entry_at_key(&mut self) -> Entry<'_> {
        let (place, record, is_new) = self.heap.find_or_add(&self.key);
        if !is_new && self.ledger.pool.len() > 0 {
            self.key.iter().for_each(|word| self.ledger.release(*word));
        }
        Entry::new(&mut self.ledger, record, place, is_new)
    }

    #[inline]
    fn row<'a>(&'a self, words: &'a [Word]) -> Option<Row<'a>> {
        self.ledger.schema.is_row(words).then(|| self.ledger.view(words))
    }

    #[inline]
    fn find(&self, key: &(impl Cells + ?Sized)) -> Option<u32> {
        let words = &mut SmallVec::<[Word; 4]>::from_elem(Word::ABSENT, self.key.len())[..];
        for (column, word) in words.iter_mut().enumerate() {
            *word = self.ledger.word(column, key.cell(column))?;
        }
        self.heap.find(words)
    }

    /// A key's hash, unless the table has never seen one of its values.
    #[inline(always)]
    fn hash(&mut self, key: &(impl Cells + ?Sized)) -> Option<u32> {
        for (column, word) in self.key.iter_mut().enumerate() {
            *word = self.ledger.word(column, key.cell(column))?;
        }
        Some(self.heap.hash(&self.key))
    }

    /// How many it has had since the last commit.
    #[inline]
    pub fn writes(&self) -> usize {
        self.ledger.journal.len()
    }

    /// Undoes all but so many writes.
    fn rollback(&mut self, kept: usize) {
        while let Some((write, _)) = self.ledger.journal.last().filter(|_| self.writes() > kept) {
            self.ledger.restore(self.heap.get_mut(write.place.number));
            if write.is_first {
                remove_if_empty(write.place, &self.ledger.schema, &mut self.heap, &mut self.ledger.pool);
            }
        }
    }

    #[inline]
    fn commit(&mut self) {
        let Ledger { schema, pool, runs, journal, rows, .. } = &mut self.ledger;
        if self.heap.used() > *rows {
            journal.touched().for_each(|(place, _)| remove_if_empty(place, schema, &mut self.heap, pool));
        }
        journal.clear(|word| entry::end_use(word, pool, runs));
        self.heap.compact();
    }

    fn scan(&mut self) -> Scan {
        assert_eq!(self.writes(), 0, "a scan is as of a commit");
        Scan::new(
            self.ledger.schema.clone(),
            self.heap.freeze(),
            self.ledger.pool.freeze(),
            self.ledger.runs.freeze(),
        )
    }
}

#[inline]
fn remove_if_empty(place: Place, schema: &Schema, heap: &mut Heap, pool: &mut Pool) {
    let record = heap.get(place.number);
    if !schema.is_row(record) {
        if pool.len() > 0 {
            record.iter().filter_map(|word| word.handle()).for_each(|handle| pool.release(handle));
        }
        heap.remove(place);
    }
}
