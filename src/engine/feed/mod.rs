//! Which row a database's change is about. It is the same for a `.flow` source and for a SQL table.
//!
//! A feed names a row by what it was, and gives a transaction's changes in the order of their making. So a key may
//! have two rows for a while, as under `update t set id = id + 1`:
//!
//! ```text
//! change       rows           displaced
//!              1 a, 2 b
//! 1 → 2        2 a            2 b
//! 2 → 3        2 a, 3 b                      the row that came to the key first leaves it first
//! ```

mod aliases;
mod deleted;
mod displaced;
mod unmatched;

use super::source::{Attempt, Filled, Origin, Partial, RowAction, Values};
use crate::error::{Quoted, bad_input};
use crate::kernel::table::{Cell, Cells};
use crate::plan::catalog::Source;
use crate::{Error, Result};
use aliases::{Aliases, Found};
use deleted::Deleted;
use displaced::{Displaced, Displacement};
use unmatched::Unmatched;

/// Where a source's rows are kept. A row has a cell for each of the source's columns.
pub(super) trait Store<'a> {
    /// The columns of the key. Without any, a row is known by all its columns, and may be there several times.
    fn key(&self) -> &'a [usize];

    /// The row that has this one's key.
    fn get(&self, row: &impl Cells) -> Option<Values>;

    /// Only of a store with a key.
    fn rows(&self) -> impl Iterator<Item = Values>;

    /// Removes the row that has this one's key, or without a key one that is equal.
    fn take(&mut self, row: &impl Cells) -> Result<Option<Values>>;

    /// Adds a row, in the place of any that has its key. A column that is not said comes from `before`, or else from
    /// the row that is replaced.
    fn put(&mut self, new: Partial, before: Option<&Values>, write: Write) -> Result<Option<Values>>;

    fn clear(&mut self) -> Result<()>;
}

/// How a row is put.
#[derive(Clone, Copy)]
pub(super) struct Write {
    /// If so, an unsaid column that no old row has is an error, and not a null.
    pub is_insert: bool,
    /// Whether `put` must give the row that it replaces. Otherwise it may give an empty one for it, and for an insert none.
    pub wants_replaced: bool,
}

/// A change's place among the engine's transactions.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    pub attempt: Attempt,
    pub is_last: bool,
    /// A change from a log was accepted once, and has been warned of.
    pub is_stored: bool,
}

/// What one source's earlier changes mean for its next.
#[derive(Default)]
pub(super) struct Follower {
    deleted: Deleted,
    displaced: Displaced,
    aliases: Aliases,
    unmatched: Unmatched,
}

/// One change in the making.
struct Step<'a, S> {
    follower: &'a mut Follower,
    source: &'a Source,
    store: &'a mut S,
    turn: Turn,
}

/// The key that a change is about: its old row's, but where that has no value, its new row's.
struct OldKey<'a>([Option<Partial<'a>>; 2]);

impl Follower {
    /// Applies a change, or with none ends the transaction. If it fails, the transaction must be undone.
    #[inline]
    pub fn step<'s>(
        &mut self,
        source: &Source,
        store: &mut impl Store<'s>,
        change: Option<(&RowAction<Partial>, Turn)>,
    ) -> Result<()> {
        let Some((action, turn)) = change else { return self.end(store) };
        let mut step = Step { follower: self, source, store, turn };
        match *action {
            RowAction::Insert(new) => step.insert(new),
            RowAction::Update(old, new) => step.update(old, new),
            RowAction::Delete(old) => step.delete(old),
            RowAction::Truncate => {
                (self.deleted, self.displaced, self.aliases) = Default::default();
                store.clear()
            }
        }
    }

    /// Whether the transaction needs a step to end it.
    #[inline]
    pub fn is_unsettled(&self) -> bool {
        self.displaced.ends_with_transaction()
    }

    /// No database leaves two rows with one key. So a move onto a row that is still displaced was made before, and
    /// has been delivered again. It is that row which has the values that the move left out.
    #[cold]
    fn end<'s>(&mut self, store: &mut impl Store<'s>) -> Result<()> {
        for Displacement { row, unsaid, .. } in self.displaced.drain().filter(|it| !it.unsaid.is_empty()) {
            if let Some(mut moved) = store.get(&row) {
                unsaid.into_iter().for_each(|column| moved[column] = row[column].clone());
                restore(store, &moved)?;
            }
        }
        Ok(())
    }

    /// Forgets what came after a transaction.
    pub fn undo(&mut self, kept: Attempt) {
        self.deleted.undo(kept);
        self.displaced.undo(kept);
    }

    /// The row that the last change deleted.
    pub fn deleted(&self) -> Option<&Values> {
        self.deleted.last()
    }

    /// Warns of the changes that matched no row, unless all have been told of.
    pub fn report(&mut self, source: &Source) {
        self.unmatched.report(&source.name);
    }
}

impl<'s, S: Store<'s>> Step<'_, S> {
    #[inline]
    fn insert(&mut self, new: Partial) -> Result<()> {
        let origin = new.origin();
        self.follower.displaced.enter(origin);
        let before = self.follower.deleted.partner(new);
        // Events that come one by one may come twice, so there only a change of key displaces a row.
        let is_move = before.is_some() && origin.transaction != 0;
        let wants_replaced = before.is_some() || (origin.transaction == 0 && !self.turn.is_last);
        match self.put(new, before.as_ref(), Write { is_insert: true, wants_replaced })? {
            Some(row) if wants_replaced => self.displace(row, new, before.is_some(), is_move),
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn update(&mut self, old: Option<Partial>, new: Partial) -> Result<()> {
        self.follower.displaced.enter(new.origin());
        self.follower.deleted.pass();
        let key = self.store.key();
        let keeps =
            |&column: &usize| new.has(column) && old.is_none_or(|old| old.cell(column) == new.cell(column));
        let stays = !key.is_empty() && key.iter().all(keeps) && !self.follower.displaced.has(key, &new);
        let mut before = if stays { None } else { self.take(old, Some(new))? };
        let is_moved = before.is_some();
        // The old row fills in only for one that is nowhere to be found.
        if let (None, Some(old)) = (&before, old)
            && (0..self.source.columns.len()).any(|column| !new.says(column) && old.has(column))
            && (key.is_empty() || !key.iter().all(|&at| new.has(at)) || self.store.get(&new).is_none())
        {
            before = Some(values(self.source, &old));
        }
        match self.put(new, before.as_ref(), Write { is_insert: false, wants_replaced: is_moved })? {
            Some(row) if is_moved => self.displace(row, new, true, true),
            None if !is_moved => self.unmatched("an update"),
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn delete(&mut self, old: Option<Partial>) -> Result<()> {
        let origin = old.map_or(Origin::NONE, Partial::origin);
        self.follower.displaced.enter(origin);
        self.follower.deleted.pass();
        match self.take(old, None)? {
            Some(row) => self.follower.deleted.push(row, origin, self.turn.attempt),
            None => self.unmatched("a delete"),
        }
        Ok(())
    }

    /// Removes the row that an update or a delete is about.
    #[inline]
    fn take(&mut self, old: Option<Partial>, new: Option<Partial>) -> Result<Option<Values>> {
        let key = self.store.key();
        let row = match old {
            _ if key.is_empty() => return self.take_equal(old),
            Some(old) if !key.iter().all(|&column| old.has(column)) => self.take_by_identity(old, new),
            _ => self.take_at(&OldKey([old, new]), old),
        }?;
        row.iter().for_each(|row| self.follower.aliases.remove(row));
        Ok(row)
    }

    fn take_equal(&mut self, old: Option<Partial>) -> Result<Option<Values>> {
        let old = old.ok_or_else(|| no_old_row(self.source))?;
        match self.store.take(&old)? {
            // A null may be true, or only stand for a column that wasn't sent.
            None if !(0..self.source.columns.len()).all(|column| old.has(column)) => {
                Err(no_old_row(self.source))
            }
            row => Ok(row),
        }
    }

    /// Removes one of the rows that have a key.
    #[inline]
    fn take_at(&mut self, named: &impl Cells, old: Option<Partial>) -> Result<Option<Values>> {
        let key = self.store.key();
        check_key(self.source, key, named)?;
        if !self.follower.displaced.has(key, named) {
            return self.store.take(named);
        }
        let present = self.store.get(named);
        let (row, heir) = self.follower.displaced.choose(key, named, old, present.as_ref());
        if row.is_some() {
            return Ok(row);
        }
        let row = self.store.take(named)?;
        heir.map_or(Ok(()), |heir| restore(self.store, &heir)).map(|()| row)
    }

    /// The database names its rows by other columns than the key.
    #[cold]
    fn take_by_identity(&mut self, old: Partial, new: Option<Partial>) -> Result<Option<Values>> {
        let (key, named) = (self.store.key(), OldKey([Some(old), new]));
        let identity: Vec<_> = (0..self.source.columns.len()).filter(|&column| old.has(column)).collect();
        let lacking = key.iter().copied().find(|&column| !old.has(column)).expect("it lacks some of the key");
        let has_key = key.iter().all(|&column| !named.cell(column).is_absent());
        let present = has_key.then(|| self.store.get(&named)).flatten();
        let stays =
            present.as_ref().is_some_and(|row| identity.iter().all(|&at| row.cell(at) == old.cell(at)));
        if !stays && !identity.is_empty() && !old.has_unused() {
            match self.follower.aliases.find(self.store, &self.follower.displaced, &identity, &old) {
                Found::Row(row) => return self.take_at(&row, Some(old)),
                // Debezium fills an old row with nulls and zeros, which match nothing.
                Found::Nothing if !old.says(lacking) => return Ok(None),
                Found::Nothing | Found::Several => {}
            }
        }
        let says_nothing = identity.is_empty() && !old.has_unused();
        if present.is_some() || (has_key && (says_nothing || self.turn.is_stored)) {
            if old.has_unused() && !self.turn.is_stored {
                self.follower.unmatched.guess(&self.source.name);
            }
            return self.take_at(&named, Some(old));
        }
        Err(no_key(self.source, lacking))
    }

    #[inline]
    fn put(&mut self, new: Partial, before: Option<&Values>, write: Write) -> Result<Option<Values>> {
        let replaced = self.store.put(new, before, write)?;
        self.follower.aliases.add(self.store.key(), &Filled { new, before });
        Ok(replaced)
    }

    /// Notes that `new` has taken a row's key. If it `was_filled`, its unsaid columns came from another row.
    #[cold]
    fn displace(&mut self, row: Values, new: Partial, was_filled: bool, is_move: bool) {
        let unsaid = (0..row.len()).filter(|&column| was_filled && !new.says(column)).collect();
        let displacement = Displacement { row, unsaid, is_move, attempt: self.turn.attempt };
        self.follower.displaced.push(self.store.key(), displacement, new.origin());
    }

    #[cold]
    fn unmatched(&mut self, change: &str) {
        if !self.turn.is_stored {
            self.follower.unmatched.count(&self.source.name, change, self.store.key().is_empty());
        }
    }
}

impl Cells for OldKey<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Cell<'_> {
        self.0.iter().flatten().find(|row| row.has(column)).map_or(Cell::Absent, |row| row.cell(column))
    }
}

/// Puts a whole row.
fn restore<'s>(store: &mut impl Store<'s>, row: &Values) -> Result<()> {
    store.put(Partial::nothing(), Some(row), Write { is_insert: false, wants_replaced: false }).map(drop)
}

pub(super) fn values(source: &Source, row: &impl Cells) -> Values {
    (0..source.columns.len()).map(|column| row.cell(column).to_datum()).collect()
}

fn pick(columns: &[usize], row: &impl Cells) -> Values {
    columns.iter().map(|&column| row.cell(column).to_datum()).collect()
}

#[inline(always)]
pub(super) fn check_key(source: &Source, key: &[usize], row: &impl Cells) -> Result<()> {
    key.iter()
        .find(|&&column| row.cell(column).is_absent())
        .map_or(Ok(()), |&column| Err(no_key(source, column)))
}

#[cold]
fn no_old_row(source: &Source) -> Error {
    let key = match source.stored {
        Some(_) => "the table's primary key".into(),
        None => format!("`source {} key(…)`", source.name),
    };
    bad_input!(
        "an update or delete must carry the whole old row, and this one doesn't; declare {key}, or have the \
         database send old rows (REPLICA IDENTITY FULL)"
    )
}

#[cold]
fn no_key(source: &Source, column: usize) -> Error {
    let name = &source.columns[column].name;
    let column = match source.stored {
        Some(_) => format!("{}.{}", source.name.escape_debug(), name.escape_debug()),
        None => Quoted(name).to_string(),
    };
    bad_input!(
        "the change has no value in the key column {column}, so its row can't be told; the key should be the \
         table's primary key, or its replica identity"
    )
}
