//! What the engine remembers of a source, so that changes to its rows can be turned into changes of facts.
//!
//! All of it is in tables, which commit and roll back with those of the facts.

mod chain;
mod changes;
mod facts;
mod keyed;
mod packed;
mod rows;
#[cfg(test)]
mod tests;

pub(crate) use changes::{Origin, RowAction, RowChanges, Said, Span};
pub(crate) use facts::Effects;
pub(super) use facts::{Facts, Giver, Picked, given_by};
pub(super) use packed::Packed;

use super::database::Room;
use super::feed::{Store, Write, check_key, values};
use crate::Result;
use crate::error::bad_input;
use crate::kernel::table::{Cell, Cells, Mark, Row, Scan, Tables};
use crate::plan::catalog::{Catalog, Source};
use crate::types::{Datum, Key};
use chain::Stamp;
pub(super) use changes::Partial;
use rows::Rows;
use smallvec::SmallVec;
use std::sync::Arc;

pub(super) type Values = SmallVec<[Option<Datum>; 8]>;

/// Counts the transactions that were ever staged, whatever became of them.
pub(super) type Attempt = u64;

/// One source's state.
#[derive(Clone)]
pub(super) struct Remembered {
    rows: Rows,
    /// Loaded rows without a key, until a change first needs them.
    packed: Option<Arc<Packed>>,
    /// The last transaction to write here, and where its writes began.
    opened: (Attempt, Mark),
}

/// A row that was taken out.
#[derive(Clone)]
struct Kept {
    stamp: Stamp,
    values: Values,
}

/// A new row, in which a column that the change doesn't say keeps its value.
pub(super) struct Filled<'a> {
    pub new: Partial<'a>,
    pub before: Option<&'a Values>,
}

/// One source, as a transaction writes to it.
pub(super) struct Writer<'a, 'e> {
    rows: &'a mut Rows,
    source: &'a Source,
    facts: Facts<'a, 'e>,
    room: &'a mut Room,
}

/// A source's rows as of one commit.
pub(super) struct Scanned {
    packed: Option<Arc<Packed>>,
    rows: rows::Scanned,
    /// The row that the last change deleted.
    pub deleted: Option<Values>,
}

impl Remembered {
    pub fn new(catalog: &Catalog, source: &Source) -> Self {
        let rows = Rows::new(catalog, source);
        Self { rows, packed: None, opened: (0, Mark::COMMIT) }
    }

    /// Takes the loaded rows of a source without a key, whose facts are there already.
    pub fn load(&mut self, packed: Packed) {
        self.packed = (!packed.is_empty()).then(|| packed.into());
    }

    /// About how many rows it has. `facts` are the engine's tables.
    pub fn len(&self, source: &Source, facts: &Tables) -> usize {
        self.packed.as_ref().map_or(0, |packed| packed.len()) + self.rows.len(source, facts)
    }

    /// Call it before a transaction writes here. Gives the last transaction that did.
    #[inline]
    pub fn open(&mut self, attempt: Attempt) -> Attempt {
        let last = self.opened.0;
        if last != attempt {
            self.opened = (attempt, self.rows.own.mark());
        }
        last
    }

    /// Undoes one transaction, if it was the last to write here.
    pub fn undo(&mut self, attempt: Attempt) {
        if self.opened.0 == attempt {
            self.rows.own.rollback(self.opened.1);
        }
    }

    /// Undoes all since the last commit.
    pub fn rollback(&mut self) {
        self.rows.own.rollback(Mark::COMMIT);
    }

    #[inline]
    pub fn commit(&mut self) {
        self.rows.own.commit();
    }

    #[inline]
    pub fn writer<'a, 'e>(
        &'a mut self,
        source: &'a Source,
        mut facts: Facts<'a, 'e>,
        room: &'a mut Room,
    ) -> Result<Writer<'a, 'e>> {
        if self.packed.is_some() {
            self.unpack(source, &mut facts, room)?;
        }
        Ok(Writer { rows: &mut self.rows, source, facts, room })
    }

    /// Call it before an event changes a row of the source's home table.
    pub fn set_apart(&mut self, source: &Source, key: &[Key], row: Row) {
        self.rows.set_apart(source, key, row);
    }

    pub fn scan(&mut self, deleted: Option<Values>) -> Scanned {
        Scanned { packed: self.packed.clone(), rows: self.rows.scan(), deleted }
    }

    /// Indexes the loaded rows. It changes no fact and is no part of any transaction, since none has written here.
    #[cold]
    fn unpack(&mut self, source: &Source, facts: &mut Facts, room: &mut Room) -> Result<()> {
        let giver = Giver { catalog: facts.giver.catalog, effects: &mut Effects::Stored, given: &mut 0 };
        let (mut rows, mut facts) = (Rows::new(giver.catalog, source), Facts { tables: facts.tables, giver });
        for row in self.packed.iter().flat_map(|packed| packed.rows(source.columns.len())) {
            room.admit(&source.name, [&rows.own])?;
            rows.add(&mut facts, &row);
            rows.own.commit();
        }
        (self.rows, self.packed) = (rows, None);
        Ok(())
    }
}

impl Kept {
    fn new(source: &Source, stamp: Stamp, row: &impl Cells) -> Self {
        Self { stamp, values: values(source, row) }
    }
}

impl Cells for Filled<'_> {
    #[inline(always)]
    fn cell(&self, column: usize) -> Cell<'_> {
        match self.before {
            Some(before) if !self.new.says(column) => before.cell(column),
            _ => self.new.cell(column),
        }
    }
}

impl Scanned {
    /// Inserts in this order would give a new engine the same rows.
    pub fn rows<'a>(&'a self, source: &'a Source, facts: &'a [Scan]) -> impl Iterator<Item = Values> + 'a {
        let packed = self.packed.iter().flat_map(|packed| packed.rows(source.columns.len()));
        packed.chain(self.rows.rows(source, facts))
    }
}

impl<'a> Store<'a> for Writer<'a, '_> {
    #[inline]
    fn key(&self) -> &'a [usize] {
        &self.source.key
    }

    fn get(&self, row: &impl Cells) -> Option<Values> {
        self.rows.get(self.source, self.facts.tables, row)
    }

    fn rows(&self) -> impl Iterator<Item = Values> {
        let key = |row: Row| (0..self.source.arity).map(|column| row.get(column)).collect::<Values>();
        self.rows.keys(self.source, self.facts.tables).rows().filter_map(move |row| self.get(&key(row)))
    }

    #[inline]
    fn take(&mut self, row: &impl Cells) -> Result<Option<Values>> {
        let mut old = None;
        self.rows.take(self.source, &mut self.facts, row, &mut old);
        Ok(old.map(|old| old.values))
    }

    #[inline]
    fn put(&mut self, new: Partial, before: Option<&Values>, write: Write) -> Result<Option<Values>> {
        let Self { rows, source, facts, room } = self;
        room.admit(&source.name, [facts.tables, &rows.own])?;
        check_key(source, &source.key, &Filled { new, before })?;
        let replaced = rows.put(source, facts, Filled { new, before }, write.wants_replaced);
        match new.first_unsaid().filter(|_| write.is_insert && before.is_none() && replaced.is_none()) {
            Some(column) => {
                let label = &source.columns[column].name;
                Err(bad_input!("a new row's value for {label} is unavailable, and no old row has it"))
            }
            None => Ok(replaced),
        }
    }

    fn clear(&mut self) -> Result<()> {
        self.rows.clear(self.source, &mut self.facts);
        Ok(())
    }
}
