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
pub(super) use facts::{Facts, Giver, given_by};
pub(super) use packed::Packed;

use super::database::Room;
use crate::error::{Quoted, bad_input};
use crate::kernel::table::{AsCell, Cell, Mark, Row, Scan, Table, Tables};
use crate::plan::catalog::{Catalog, Source};
use crate::types::Datum;
use crate::{Error, Result};
use chain::Stamp;
pub(super) use changes::Partial;
use rows::Rows;
use smallvec::SmallVec;
use std::sync::Arc;

/// A row, borrowed or owned.
pub(super) type Cells<'a> = SmallVec<[Cell<'a>; 8]>;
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

/// A source's rows as of one commit.
pub(super) struct Scanned {
    packed: Option<Arc<Packed>>,
    rows: rows::Scanned,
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
    pub fn set_apart(&mut self, source: &Source, key: &[impl AsCell], row: Row) {
        self.rows.set_apart(source, key, row);
    }

    /// The table in which a change looks for its key.
    #[inline]
    pub fn keys<'a>(&'a self, source: &Source, facts: &'a Tables) -> &'a Table {
        self.rows.keys(source, facts)
    }

    pub fn scan(&mut self) -> Scanned {
        Scanned { packed: self.packed.clone(), rows: self.rows.scan() }
    }

    /// Indexes the loaded rows. It changes no fact and is no part of any transaction, since none has written here.
    #[cold]
    fn unpack(&mut self, source: &Source, facts: &mut Facts, room: &mut Room) -> Result<()> {
        let giver = Giver { catalog: facts.giver.catalog, effects: &mut Effects::Stored, given: &mut 0 };
        let (mut rows, mut facts) = (Rows::new(giver.catalog, source), Facts { tables: facts.tables, giver });
        for row in self.packed.iter().flat_map(|packed| packed.rows(source.columns.len())) {
            room.admit(&source.name, [&rows.own])?;
            rows.add(&mut facts, &cells(&row));
            rows.own.commit();
        }
        (self.rows, self.packed) = (rows, None);
        Ok(())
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
        new.value(column)
            .is_some_and(|new| old.and_then(|old| old.value(column)).is_none_or(|old| old == new))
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
    let mut key = Cells::new();
    if source.arity > 0 {
        for column in 0..source.arity {
            let value = |row: Option<_>| Partial::value(row?, column);
            key.push(value(old).or_else(|| value(new)).ok_or_else(|| no_key(source, column))?);
        }
        rows.take(source, facts, &key, before);
        return Ok(());
    }
    let old = old.ok_or_else(|| no_old_row(source))?;
    key.extend((0..source.columns.len()).map(|column| old.get(column).unwrap_or(Cell::Absent)));
    rows.take(source, facts, &key, before);
    if before.is_none() {
        // A null may be true, or only stand for a column that wasn't sent.
        if key.iter().any(|cell| cell.is_absent()) {
            return Err(no_old_row(source));
        }
        *before = Some(Kept { stamp: 0, values: key.iter().map(|cell| cell.to_datum()).collect() });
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
    let mut key = Cells::new();
    for column in 0..source.arity {
        let cell = new.get(column).or_else(|| Some(before?.values[column].as_cell()));
        key.push(cell.filter(|cell| !cell.is_absent()).ok_or_else(|| no_key(source, column))?);
    }
    Ok(rows.put(source, facts, &key, new, before))
}

fn cells(values: &Values) -> Cells<'_> {
    values.iter().map(AsCell::as_cell).collect()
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
