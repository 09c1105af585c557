//! The values that don't fit a word, such as texts. Each is held once, for as long as some row uses it.

use super::index::Index;
use super::pages::Pages;
use super::word::{Cell, Handle};
use crate::types::Datum;
use foldhash::fast::RandomState;
use std::hash::BuildHasher;

#[derive(Clone, Debug)]
pub(super) struct Pool {
    values: Values,
    index: Index,
    free: Vec<Handle>,
    hasher: RandomState,
}

/// All that reading needs of a pool.
#[derive(Clone, Debug)]
pub(super) struct Values(Pages<Entry>);

#[derive(Clone, Debug)]
struct Entry {
    value: Datum,
    uses: u64,
}

impl Default for Entry {
    fn default() -> Self {
        Self { value: Datum::Unit, uses: 0 }
    }
}

impl Values {
    #[inline]
    pub fn get(&self, handle: Handle) -> &Datum {
        &self.0.get(handle as usize)[0].value
    }

    fn holds(&self, handle: Handle, cell: Cell<'_>) -> bool {
        Cell::Datum(self.get(handle)) == cell
    }

    fn entry(&mut self, handle: Handle) -> &mut Entry {
        &mut self.0.get_mut(handle as usize)[0]
    }
}

impl Default for Pool {
    fn default() -> Self {
        let values = Values(Pages::new(1));
        Self { values, index: Index::default(), free: Vec::new(), hasher: RandomState::default() }
    }
}

impl Pool {
    #[inline]
    pub fn values(&self) -> &Values {
        &self.values
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.values.0.len() - self.free.len()
    }

    pub fn find(&self, cell: Cell<'_>) -> Option<Handle> {
        self.index.probe(self.hash(cell), |handle| self.values.holds(handle, cell)).ok()
    }

    /// Adds a use of a value, which is new if need be.
    pub fn acquire(&mut self, cell: Cell<'_>) -> Handle {
        let vacancy = match self.index.probe(self.hash(cell), |handle| self.values.holds(handle, cell)) {
            Ok(known) => {
                self.values.entry(known).uses += 1;
                return known;
            }
            Err(vacancy) => vacancy,
        };
        let new = self.free.pop().unwrap_or_else(|| self.values.0.push() as Handle - 1);
        self.index.insert(vacancy, new);
        let value = cell.to_datum().expect("an absent value has a word");
        *self.values.entry(new) = Entry { value, uses: 1 };
        new
    }

    pub fn release(&mut self, handle: Handle) {
        let entry = self.values.entry(handle);
        entry.uses -= 1;
        if entry.uses == 0 {
            let value = std::mem::take(entry).value;
            self.index.remove(self.hash(Cell::Datum(&value)), handle);
            self.free.push(handle);
        }
    }

    pub fn freeze(&mut self) -> Values {
        Values(self.values.0.freeze())
    }

    /// The same for every way of giving one value.
    fn hash(&self, cell: Cell<'_>) -> u32 {
        let hash = match cell {
            Cell::Absent => 0,
            Cell::Int(int) => self.hasher.hash_one(Datum::Number(int.into())),
            Cell::Text(text) => self.hasher.hash_one(text),
            Cell::Datum(datum) => match datum.text() {
                Some(text) => self.hasher.hash_one(&**text),
                None => self.hasher.hash_one(datum),
            },
        };
        (hash >> 32) as u32
    }
}
