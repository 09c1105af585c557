//! Numbered tables that commit and roll back together.

use super::{Cells, Scan, Table};
use std::ops::Index;

/// A list of writes that grew past this gives its memory back.
const KEPT: usize = 1 << 14;
/// So many calls of `expect` after a key's part of the index was fetched, its row is.
const LAG: usize = 8;

/// Indexed by a table's number.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tables {
    tables: Vec<Table>,
    /// The tables that were opened for writing since the commit, each once, and a flag for each table.
    touched: Vec<usize>,
    is_touched: Vec<bool>,
    /// For each time that one was, its number and how many writes it had by then.
    opened: Vec<(usize, usize)>,
    /// The tables and hashes of the last keys that were expected, and how many there ever were.
    expected: ([(u32, u32); LAG], usize),
}

/// A point to roll back to. It holds until the next commit, or a rollback to an earlier one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mark(usize);

impl Mark {
    /// The last commit.
    pub const COMMIT: Self = Self(0);
}

impl Tables {
    /// Adds a table, and gives its number.
    pub fn add(&mut self, table: Table) -> usize {
        self.tables.push(table);
        self.is_touched.push(false);
        self.tables.len() - 1
    }

    pub fn iter(&self) -> impl Iterator<Item = &Table> {
        self.tables.iter()
    }

    /// Opens a table for writing.
    #[inline]
    pub fn write(&mut self, number: usize) -> &mut Table {
        if !std::mem::replace(&mut self.is_touched[number], true) {
            self.touched.push(number);
        }
        let table = &mut self.tables[number];
        self.opened.push((number, table.writes()));
        table
    }

    /// Says that a key will be written some sixteen writes from now, so that its memory can be fetched.
    #[inline]
    pub fn expect(&mut self, number: usize, key: &(impl Cells + ?Sized)) {
        self.expect_hash(number, |table| table.hash(key));
    }

    /// The same for a packed row.
    #[inline]
    pub fn expect_packed(&mut self, number: usize, cells: &[u8]) {
        self.expect_hash(number, |table| table.hash_packed(cells));
    }

    #[inline(always)]
    fn expect_hash(&mut self, number: usize, hash: impl FnOnce(&mut Table) -> Option<u32>) {
        let (table, (recent, count)) = (&mut self.tables[number], &mut self.expected);
        if table.is_large()
            && let Some(hash) = hash(table)
        {
            table.heap.prefetch_index(hash);
            *count += 1;
            let (number, hash) = std::mem::replace(&mut recent[*count % LAG], (number as u32, hash));
            self.tables[number as usize].heap.prefetch_record(hash);
        }
    }

    /// The tables that may have changes, each once, in the order in which they were first written.
    #[inline]
    pub fn touched(&self) -> &[usize] {
        &self.touched
    }

    #[inline]
    pub fn mark(&self) -> Mark {
        Mark(self.opened.len())
    }

    /// Undoes every write since a mark.
    pub fn rollback(&mut self, mark: Mark) {
        for (number, writes) in self.opened.drain(mark.0..).rev() {
            self.tables[number].rollback(writes);
        }
    }

    #[inline]
    pub fn commit(&mut self) {
        while let Some(number) = self.touched.pop() {
            self.tables[number].commit();
            self.is_touched[number] = false;
        }
        self.opened.clear();
        self.opened.shrink_to(KEPT);
    }

    /// Every table as it is now, which must be as of a commit.
    pub fn scan(&mut self) -> Vec<Scan> {
        self.tables.iter_mut().map(Table::scan).collect()
    }
}

impl Index<usize> for Tables {
    type Output = Table;

    #[inline]
    fn index(&self, number: usize) -> &Table {
        &self.tables[number]
    }
}
