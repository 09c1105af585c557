//! The engine's tables, and the one way into them.
//!
//! A table's number is its id in the catalog. Each transaction is there whole or not at all, in the facts and in
//! what the sources remember alike.

mod time;

use super::clock::Clock;
use super::feed::{Follower, Turn};
use super::scan::Scan;
use super::source::{Attempt, Effects, Facts, Giver, Packed, Partial, Picked, Remembered};
use super::table::{self, Notes, Writer};
use super::{Action, Pipeline, RowAction, RowChanges, Update, convert};
use crate::kernel::collections::Guard;
use crate::kernel::table::{MOST_ROWS, Mark, Table, Tables};
use crate::plan::catalog::{Catalog, SourceId, StoredId};
use crate::{Error, Result};
use std::ops::Range;

/// Updates of facts, and then changes to sources' rows.
pub(crate) struct Transaction<'a> {
    pub updates: &'a [Update],
    /// These of some changes.
    pub rows: (&'a RowChanges, Range<usize>),
    pub effects: Effects<'a>,
}

pub(super) struct Database {
    pipeline: Pipeline,
    tables: Tables,
    sources: Vec<Remembered>,
    /// One for each source.
    followers: Vec<Follower>,
    /// For each table, the source whose home it is, and the column that is present in that source's rows.
    homes: Vec<Option<(SourceId, usize)>>,
    /// The sources that were written since the commit.
    written: Vec<SourceId>,
    /// The present or the last transaction, and the last before the commit.
    attempt: Attempt,
    committed: Attempt,
    /// The updates that row changes have amounted to.
    given: u64,
    room: Room,
    notes: Notes,
    pub clock: Option<Box<Clock>>,
}

/// Watches the limits on memory and on rows.
#[derive(Clone)]
pub(super) struct Room {
    guard: Guard,
    /// The writes so far, which the guard counts by.
    writes: u64,
}

impl<'a> From<&'a [Update]> for Transaction<'a> {
    #[inline]
    fn from(updates: &'a [Update]) -> Self {
        static NONE: RowChanges = RowChanges::new();
        Self { updates, rows: (&NONE, 0..0), effects: Effects::Applied }
    }
}

impl Database {
    pub fn new(pipeline: &Pipeline, guard: Guard) -> Self {
        let (catalog, mut tables) = (pipeline.catalog(), Tables::default());
        for (_, table) in catalog.tables() {
            tables.add(match table.stored {
                Some(stored) => table::new_table(catalog, &catalog[stored]),
                None => Table::new(table.arity(), table.columns().iter().map(|column| &column.ty)),
            });
        }
        let mut database = Self::around(pipeline, tables, Room { guard, writes: 0 });
        for (id, source) in catalog.sources() {
            database.sources.push(Remembered::new(catalog, source));
            database.followers.push(Follower::default());
            source.home.iter().for_each(|home| database.homes[home.table.0] = Some((id, home.stamp())));
        }
        database
    }

    /// A copy of the facts, for reading. It has no sources.
    pub fn fork(&self) -> Self {
        Self::around(&self.pipeline, self.tables.clone(), self.room.clone())
    }

    fn around(pipeline: &Pipeline, tables: Tables, room: Room) -> Self {
        let homes = vec![None; tables.iter().count()];
        let (sources, written) = (Vec::new(), Vec::new());
        Self {
            pipeline: pipeline.clone(),
            tables,
            sources,
            followers: Vec::new(),
            homes,
            written,
            attempt: 0,
            committed: 0,
            given: 0,
            room,
            notes: Notes::default(),
            clock: Clock::new(pipeline.catalog()),
        }
    }

    #[inline]
    pub fn catalog(&self) -> &Catalog {
        self.pipeline.catalog()
    }

    #[inline]
    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    #[inline]
    pub fn given(&self) -> u64 {
        self.given
    }

    /// The rows that statements have read.
    pub fn examined(&self) -> u64 {
        self.notes.examined
    }

    /// The number of facts. A SQL table's row counts as one.
    pub fn facts(&self) -> usize {
        let catalog = self.pipeline.catalog();
        let counted =
            catalog.facts().filter(|(id, _)| catalog.stored_of(*id).is_none_or(|it| it.present == *id));
        counted.map(|(_, fact)| self.tables[fact.table.0].present(fact.column)).sum()
    }

    /// The number of rows that the sources remember.
    pub fn remembered(&self) -> usize {
        self.pipeline
            .catalog()
            .sources()
            .map(|(id, source)| self.sources[id.0].len(source, &self.tables))
            .sum()
    }

    /// Writes a transaction into the tables, whole or not at all.
    #[inline]
    pub fn stage(&mut self, mut transaction: Transaction) -> Result<()> {
        self.attempt += 1;
        let ((rows, range), mark) = (transaction.rows, self.tables.mark());
        if let Some(clock) = &mut self.clock {
            clock.ends = 0;
            self.move_clock(|clock| clock.begins, &mut transaction.effects);
        }
        let mut updates = transaction.updates.iter();
        let outcome =
            updates.try_for_each(|update| self.update(update, &mut transaction.effects)).and_then(|()| {
                if range.is_empty() { Ok(()) } else { self.changes(rows, range, &mut transaction.effects) }
            });
        let outcome = outcome
            .and_then(|()| if self.clock.is_some() { self.expire(&mut transaction.effects) } else { Ok(()) });
        outcome.inspect_err(|_| {
            self.tables.rollback(mark);
            self.followers.iter_mut().for_each(|follower| follower.undo(self.attempt - 1));
            self.written.iter().for_each(|source| self.sources[source.0].undo(self.attempt));
        })
    }

    #[inline]
    pub fn commit(&mut self) {
        self.tables.commit();
        while let Some(source) = self.written.pop() {
            self.sources[source.0].commit();
        }
        self.committed = self.attempt;
        self.clock.iter_mut().for_each(|clock| clock.commit());
    }

    /// Undoes all since the last commit, and gives back the memory that it took.
    pub fn rollback(&mut self) {
        self.tables.rollback(Mark::COMMIT);
        self.followers.iter_mut().for_each(|follower| follower.undo(self.committed));
        self.written.iter().for_each(|source| self.sources[source.0].rollback());
        self.clock.iter_mut().for_each(|clock| clock.rollback());
        self.commit();
    }

    /// Everything as of the last commit. Nothing may be staged.
    pub fn scan(&mut self) -> Scan {
        let (catalog, sources) = (self.pipeline.catalog(), self.sources.iter_mut().zip(&self.followers));
        let scanned = sources.zip(catalog.sources()).map(|((remembered, follower), (_, source))| {
            remembered.scan(follower.deleted().filter(|_| source.stored.is_none()).cloned())
        });
        Scan::new(&self.pipeline, self.tables.scan(), scanned.collect())
    }

    pub fn report_unmatched(&mut self) {
        let sources = self.followers.iter_mut().zip(self.pipeline.catalog().sources());
        sources.for_each(|(follower, (_, source))| follower.report(source));
    }

    /// For a load, which writes the facts of a source without a key and leaves its rows packed.
    #[inline]
    pub fn with_facts(&mut self, name: &str, write: impl FnOnce(&mut Facts)) -> Result<()> {
        self.room.admit(name, [&self.tables])?;
        let giver = Giver { catalog: self.pipeline.catalog(), effects: &mut Effects::Applied, given: &mut 0 };
        write(&mut Facts { tables: &mut self.tables, giver });
        Ok(())
    }

    pub fn load(&mut self, source: SourceId, packed: Packed) {
        self.sources[source.0].load(packed);
    }

    /// Whether an update is likely to wait on memory.
    #[inline]
    pub fn is_large(&self, update: &Update) -> bool {
        self.pipeline.catalog().fact(update.fact).is_some_and(|fact| self.tables[fact.table.0].is_large())
    }

    /// Fetches the memory of an update that is some way ahead, and has not been checked.
    #[inline]
    pub fn expect(&mut self, update: &Update) {
        let catalog = self.pipeline.catalog();
        let Some(table) = catalog.fact(update.fact).map(|fact| fact.table) else { return };
        if let Some(cells) = update.cells() {
            self.tables.expect_packed(table.0, cells);
        } else if catalog[table].arity() == update.key.len() {
            self.tables.expect(table.0, &update.key[..]);
        }
    }

    /// The same for one of some row changes: its row, or else the facts that it gives.
    #[inline]
    pub fn expect_row(&mut self, rows: &RowChanges, at: usize) {
        let (catalog, Some((id, row))) = (self.pipeline.catalog(), rows.row_at(at)) else { return };
        match &catalog[id].home {
            Some(home) => self.tables.expect(home.table.0, &row),
            None if let Some(stored) = catalog[id].stored.map(|id| &catalog[id]).filter(|it| !it.is_bag) => {
                self.tables.expect(stored.table.0, &Picked::columns(&stored.key, &row));
            }
            None => catalog[id].bindings.iter().for_each(|binding| {
                self.tables.expect(catalog[binding.fact].table.0, &Picked::key(binding, &row));
            }),
        }
    }

    #[inline]
    fn update(&mut self, update: &Update, effects: &mut Effects) -> Result<()> {
        let catalog = self.pipeline.catalog();
        let foreign = || Error::Usage("the update is for another pipeline".into());
        let fact = catalog.fact(update.fact).ok_or_else(foreign)?;
        let table = &catalog[fact.table];
        if let Some(stored) = table.stored {
            let Action::Table(action) = &update.action else { return Err(no_fact(&fact.name)) };
            return self.writer(stored, effects).apply(action);
        } else if Some(update.fact) == catalog.clock {
            return self.set_clock(&update.action);
        }
        let key = convert::stored_key(&fact.name, table.key(), &update.key)?;
        // Removing facts is how a user makes room.
        if !matches!(update.action, Action::Delete) {
            self.room.admit(&fact.name, [&self.tables])?;
        }
        let mut entry = self.tables.write(fact.table.0).entry(&key[..]);
        let (present, mut room) = (|| entry.get()?.get(fact.column), None);
        let value = convert::outcome(fact, &table.columns()[fact.column].ty, update, present, &mut room)?;
        if let Some((id, stamp)) = self.homes[fact.table.0]
            && let Some(row) = entry.get().filter(|row| row.has(stamp))
            && !entry.holds(fact.column, value)
        {
            let source = open(&mut self.sources, &mut self.written, id, (self.attempt, self.committed));
            source.set_apart(&catalog[id], &key, row);
        }
        entry.set(fact.column, value);
        Ok(())
    }

    #[inline]
    fn changes(&mut self, rows: &RowChanges, range: Range<usize>, effects: &mut Effects) -> Result<()> {
        let (is_stored, mut may_be_unsettled) = (matches!(effects, Effects::Stored), false);
        for at in range.clone() {
            let Some((id, action)) = rows.get(at) else { break };
            let turn = Turn { attempt: self.attempt, is_last: at + 1 == range.end, is_stored };
            self.change(id, Some((&action, turn)), effects)?;
            may_be_unsettled |= self.followers[id.0].is_unsettled();
        }
        while may_be_unsettled && let Some(id) = self.followers.iter().position(Follower::is_unsettled) {
            self.change(SourceId(id), None, effects)?;
        }
        Ok(())
    }

    /// Applies a change to a source's rows, or else ends its transaction.
    #[inline]
    fn change(
        &mut self,
        id: SourceId,
        change: Option<(&RowAction<Partial>, Turn)>,
        effects: &mut Effects,
    ) -> Result<()> {
        let Self { pipeline, tables, sources, followers, written, given, room, notes, clock, .. } = self;
        let (catalog, follower) = (pipeline.catalog(), &mut followers[id.0]);
        let source = &catalog[id];
        if let Some(stored) = source.stored {
            *given += 1;
            let mut table = Writer {
                catalog,
                stored: &catalog[stored],
                tables,
                notes,
                room,
                clock: clock.as_deref_mut(),
                effects,
            };
            return follower.step(source, &mut table, change);
        }
        let facts = Facts { tables, giver: Giver { catalog, effects, given } };
        open(sources, written, id, (self.attempt, self.committed))
            .writer(source, facts, room)
            .and_then(|mut rows| follower.step(source, &mut rows, change))
            .map_err(|error| error.at(format_args!("table {}", source.name)))
    }

    #[inline]
    fn writer<'a, 'e>(&'a mut self, stored: StoredId, effects: &'a mut Effects<'e>) -> Writer<'a, 'e> {
        let Self { pipeline, tables, notes, room, clock, .. } = self;
        let catalog = pipeline.catalog();
        Writer {
            catalog,
            stored: &catalog[stored],
            tables,
            notes,
            room,
            clock: clock.as_deref_mut(),
            effects,
        }
    }
}

#[cold]
fn no_fact(name: &str) -> Error {
    Error::Input(format!("`{name}` is of a SQL table, whose rows are inserted and deleted whole"))
}

/// A source, ready for the present transaction's writes.
#[inline]
fn open<'a>(
    sources: &'a mut [Remembered],
    written: &mut Vec<SourceId>,
    id: SourceId,
    (attempt, committed): (Attempt, Attempt),
) -> &'a mut Remembered {
    let source = &mut sources[id.0];
    if source.open(attempt) <= committed {
        written.push(id);
    }
    source
}

impl Room {
    pub fn guard(&self) -> Guard {
        self.guard
    }

    /// Counts a write to a fact or a source, and now and then looks whether there is room for more.
    #[inline]
    pub fn admit<const N: usize>(&mut self, name: &str, tables: [&Tables; N]) -> Result<()> {
        self.writes += 1;
        if self.guard.is_due(self.writes) { self.look(name, &tables) } else { Ok(()) }
    }

    #[cold]
    fn look(&mut self, name: &str, tables: &[&Tables]) -> Result<()> {
        if tables.iter().flat_map(|tables| tables.iter()).any(Table::is_full) {
            return Err(Error::Limit(format!("a table may have at most {MOST_ROWS} rows")));
        }
        let outgrown = |_| Error::Limit(format!("the facts of `{name}` outgrew the memory limit"));
        self.guard.poll(self.writes).map_err(outgrown)
    }
}
