//! One source's rows, and for each fact the rows that give it.

use super::packed::pack;
use crate::ingest::schema::{Binding, Row};
use crate::value::Keys;
use crate::{Update, Value};
use std::collections::BTreeMap;
use std::ops::Range;

/// The packed cells that tell a row from others: its key, or else all of it.
pub(super) type Identity = Box<[u8]>;
/// Orders rows by when they were last written.
type Stamp = u64;
type Givers = BTreeMap<(Keys, Stamp), Value>;

pub(super) struct Rows {
    identifying: Range<usize>,
    /// Without a key, equal rows may be here many times.
    rows: BTreeMap<(Identity, Stamp), Row>,
    /// For each declaration, what each row gives. The latest of a key's rows wins.
    givers: Vec<(Binding, Givers)>,
    clock: Stamp,
    journal: Vec<Entry>,
}

enum Entry {
    Added(Identity, Stamp),
    Removed(Stamp, Row),
}

impl Rows {
    pub fn new(identifying: Range<usize>, bindings: &[Binding]) -> Self {
        let givers = bindings.iter().map(|binding| (binding.clone(), BTreeMap::new())).collect();
        Self { identifying, rows: BTreeMap::new(), givers, clock: 0, journal: Vec::new() }
    }

    pub fn identity(&self, row: &[Option<Value>]) -> Identity {
        let mut bytes = Vec::new();
        pack(&mut bytes, &row[self.identifying.clone()]);
        bytes.into()
    }

    pub fn add(&mut self, row: Row, updates: &mut Vec<Update>) {
        self.clock += 1;
        self.journal.push(Entry::Added(self.identity(&row), self.clock));
        self.link(self.clock, row, updates);
    }

    /// Removes the latest row of this identity, and gives it.
    pub fn remove(&mut self, identity: Identity, updates: &mut Vec<Update>) -> Option<Row> {
        let (_, stamp) =
            *self.rows.range((identity.clone(), 0)..(identity.clone(), Stamp::MAX)).next_back()?.0;
        let row = self.unlink(identity, stamp, updates)?;
        self.journal.push(Entry::Removed(stamp, row.clone()));
        Some(row)
    }

    pub fn clear(&mut self, updates: &mut Vec<Update>) {
        for (binding, givers) in &mut self.givers {
            updates.extend(std::mem::take(givers).into_keys().map(|(key, _)| binding.update(key, None)));
        }
        let rows = std::mem::take(&mut self.rows).into_iter();
        self.journal.extend(rows.map(|((_, stamp), row)| Entry::Removed(stamp, row)));
    }

    /// Updates that would load the rows' facts. For each key the winner comes last.
    pub fn facts(&self) -> impl Iterator<Item = Update> + '_ {
        self.givers.iter().flat_map(|(binding, givers)| {
            givers.iter().map(|((key, _), value)| binding.update(key.clone(), Some(value)))
        })
    }

    pub fn oldest_first(&self) -> impl Iterator<Item = &Row> {
        let mut rows: Vec<_> = self.rows.iter().collect();
        rows.sort_unstable_by_key(|((_, stamp), _)| *stamp);
        rows.into_iter().map(|(_, row)| row)
    }

    /// A point to undo to.
    pub fn mark(&self) -> usize {
        self.journal.len()
    }

    pub fn undo_to(&mut self, mark: usize) {
        for entry in self.journal.split_off(mark).into_iter().rev() {
            match entry {
                Entry::Added(identity, stamp) => drop(self.unlink(identity, stamp, &mut Vec::new())),
                Entry::Removed(stamp, row) => self.link(stamp, row, &mut Vec::new()),
            }
        }
    }

    pub fn commit(&mut self) {
        self.journal.clear();
        self.journal.shrink_to(1024);
    }

    fn link(&mut self, stamp: Stamp, row: Row, updates: &mut Vec<Update>) {
        for (binding, givers) in &mut self.givers {
            if let Some((key, value)) = binding.given_by(&row) {
                updates.push(binding.update(key.clone(), Some(value)));
                givers.insert((key, stamp), value.clone());
            }
        }
        self.rows.insert((self.identity(&row), stamp), row);
    }

    fn unlink(&mut self, identity: Identity, stamp: Stamp, updates: &mut Vec<Update>) -> Option<Row> {
        let row = self.rows.remove(&(identity, stamp))?;
        for (binding, givers) in &mut self.givers {
            if let Some((key, _)) = binding.given_by(&row) {
                givers.remove(&(key.clone(), stamp));
                let winner = givers.range((key.clone(), 0)..(key.clone(), Stamp::MAX)).next_back();
                updates.push(binding.update(key, winner.map(|(_, value)| value)));
            }
        }
        Some(row)
    }
}
