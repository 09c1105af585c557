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

pub(crate) use changes::{RowAction, RowChanges, Said, Span};
pub(crate) use facts::Effects;
pub(super) use facts::{Facts, Giver, Picked, given_by};
pub(super) use packed::Packed;

use super::database::Room;
use crate::error::{Quoted, bad_input};
use crate::kernel::table::{Cell, Cells, Mark, Row, Scan, Tables};
use crate::plan::catalog::{Catalog, Source};
use crate::types::{Datum, Key};
use crate::{Error, Result};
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
    /// The row that the last change deleted. Debezium sends a change of key as a delete and an insert.
    deleted: Option<Kept>,
    deleted_in: Attempt,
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
struct Filled<'a> {
    new: Partial<'a>,
    before: Option<&'a Kept>,
}

/// The key that a change is about: its old row's, but where that has no value, its new row's.
struct OldKey<'a>([Option<Partial<'a>>; 2]);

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
        Self { rows, packed: None, deleted: None, deleted_in: 0, opened: (0, Mark::COMMIT) }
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
            self.deleted.take_if(|_| self.deleted_in == attempt);
        }
    }

    /// Undoes all since the last commit, which came after the transaction `committed`.
    pub fn rollback(&mut self, committed: Attempt) {
        self.rows.own.rollback(Mark::COMMIT);
        self.deleted.take_if(|_| self.deleted_in > committed);
    }

    #[inline]
    pub fn commit(&mut self) {
        self.rows.own.commit();
    }

    /// Applies one change. If it fails, the transaction must be undone.
    #[inline]
    pub fn apply(
        &mut self,
        source: &Source,
        action: &RowAction<Partial>,
        facts: &mut Facts,
        room: &mut Room,
    ) -> Result<()> {
        if self.packed.is_some() {
            self.unpack(source, facts, room)?;
        }
        if matches!(action, RowAction::Insert(_) | RowAction::Update(..)) {
            room.admit(&source.name, [facts.tables, &self.rows.own])?;
        }
        let (rows, deleted) = (&mut self.rows, &mut self.deleted);
        let outcome = match *action {
            RowAction::Insert(new) => {
                insert(rows, source, facts, new, deleted.as_ref().filter(|_| !new.follows_gap()))
            }
            RowAction::Update(old, new) => update(rows, source, facts, old, new),
            RowAction::Delete(old) => {
                (*deleted, self.deleted_in) = (None, self.opened.0);
                return take(rows, source, facts, old, None, deleted);
            }
            RowAction::Truncate => {
                rows.clear(source, facts);
                Ok(())
            }
        };
        *deleted = None;
        outcome
    }

    /// Call it before an event changes a row of the source's home table.
    pub fn set_apart(&mut self, source: &Source, key: &[Key], row: Row) {
        self.rows.set_apart(source, key, row);
    }

    pub fn scan(&mut self) -> Scanned {
        let deleted = self.deleted.as_ref().map(|row| row.values.clone());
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
        Self { stamp, values: (0..source.columns.len()).map(|column| row.cell(column).to_datum()).collect() }
    }
}

impl Cells for Filled<'_> {
    #[inline(always)]
    fn cell(&self, column: usize) -> Cell<'_> {
        match self.before {
            Some(before) if !self.new.says(column) => before.values.cell(column),
            _ => self.new.cell(column),
        }
    }
}

impl Cells for OldKey<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Cell<'_> {
        self.0.iter().flatten().find(|row| row.has(column)).map_or(Cell::Absent, |row| row.cell(column))
    }
}

impl Scanned {
    /// Inserts in this order would give a new engine the same rows.
    pub fn rows<'a>(&'a self, source: &'a Source, facts: &'a [Scan]) -> impl Iterator<Item = Values> + 'a {
        let packed = self.packed.iter().flat_map(|packed| packed.rows(source.columns.len()));
        packed.chain(self.rows.rows(source, facts))
    }
}

#[inline]
fn insert(
    rows: &mut Rows,
    source: &Source,
    facts: &mut Facts,
    new: Partial,
    deleted: Option<&Kept>,
) -> Result<()> {
    let had_row = write(rows, source, facts, new, deleted)?;
    match new.first_unsaid().filter(|_| !had_row) {
        Some(column) => {
            let label = &source.columns[column].name;
            Err(bad_input!("a new row's value for {label} is unavailable, and no old row has it"))
        }
        None => Ok(()),
    }
}

#[inline]
fn update(
    rows: &mut Rows,
    source: &Source,
    facts: &mut Facts,
    old: Option<Partial>,
    new: Partial,
) -> Result<()> {
    let keeps = |column| {
        new.has(column) && old.is_none_or(|old| !old.has(column) || old.cell(column) == new.cell(column))
    };
    // A row that keeps its key is replaced where it is.
    let mut before = None;
    if source.arity == 0 || !(0..source.arity).all(keeps) {
        take(rows, source, facts, old, Some(new), &mut before)?;
    }
    write(rows, source, facts, new, before.as_ref()).map(drop)
}

/// Removes the row that an update or a delete is about, and puts what is known of it in `before`.
#[inline]
fn take(
    rows: &mut Rows,
    source: &Source,
    facts: &mut Facts,
    old: Option<Partial>,
    new: Option<Partial>,
    before: &mut Option<Kept>,
) -> Result<()> {
    if source.arity == 0 && old.is_none() {
        return Err(no_old_row(source));
    }
    let key = OldKey([old, new.filter(|_| source.arity > 0)]);
    check_key(source, &key)?;
    rows.take(source, facts, &key, before);
    if source.arity == 0 && before.is_none() {
        // A null may be true, or only stand for a column that wasn't sent.
        if before.insert(Kept::new(source, 0, &key)).values.contains(&None) {
            *before = None;
            return Err(no_old_row(source));
        }
    }
    Ok(())
}

/// Adds a row. A column that the change leaves out keeps its value. Tells whether there was an old row.
#[inline]
fn write(
    rows: &mut Rows,
    source: &Source,
    facts: &mut Facts,
    new: Partial,
    before: Option<&Kept>,
) -> Result<bool> {
    check_key(source, &Filled { new, before })?;
    Ok(rows.put(source, facts, new, before))
}

#[inline(always)]
fn check_key(source: &Source, row: &impl Cells) -> Result<()> {
    (0..source.arity)
        .find(|&column| row.cell(column).is_absent())
        .map_or(Ok(()), |column| Err(no_key(source, column)))
}

#[cold]
fn no_old_row(source: &Source) -> Error {
    bad_input!(
        "an update or delete must carry the whole old row, and this one doesn't; declare \
         `source {} key(…)`, or have the database send old rows (REPLICA IDENTITY FULL)",
        source.name
    )
}

#[cold]
fn no_key(source: &Source, column: usize) -> Error {
    bad_input!(
        "the change has no value in the key column {}; `key(…)` should name the table's primary key",
        Quoted(&source.columns[column].name)
    )
}
