//! One source's rows, and for each fact the rows that give it.

use super::packed::pack;
use crate::source::schema::{Binding, Row};
use crate::types::Keys;
use crate::{Update, Value};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::ops::Range;

/// The packed cells that tell a row from others: its key, or else all of it.
pub(super) type Identity = SmallVec<[u8; 16]>;
/// Orders rows by when they were last written.
type Stamp = u64;

pub(super) struct Rows {
    identifying: Range<usize>,
    /// Without a key, equal rows may be here many times. They are in the order of their stamps.
    rows: HashMap<Identity, SmallVec<[(Stamp, Row); 1]>>,
    /// For each declaration and key, the rows that give it.
    givers: Vec<(Binding, HashMap<Keys, Givers>)>,
    clock: Stamp,
    journal: Vec<Entry>,
}

/// The values that rows give one key. The latest wins.
struct Givers {
    latest: (Stamp, Value),
    earlier: BTreeMap<Stamp, Value>,
}

enum Entry {
    Added(Identity),
    Removed(Stamp, Row),
}

impl Rows {
    pub fn new(identifying: Range<usize>, bindings: &[Binding]) -> Self {
        let givers = bindings.iter().map(|binding| (binding.clone(), HashMap::default())).collect();
        Self { identifying, rows: HashMap::default(), givers, clock: 0, journal: Vec::new() }
    }

    pub fn identity(&self, row: &[Option<Value>]) -> Identity {
        let mut bytes = Identity::new();
        pack(&mut bytes, &row[self.identifying.clone()]);
        bytes
    }

    pub fn add(&mut self, row: Row, updates: &mut Vec<Update>) {
        self.clock += 1;
        self.journal.push(Entry::Added(self.identity(&row)));
        self.link(self.clock, row, updates);
    }

    /// Removes the latest row of this identity, and gives it.
    pub fn remove(&mut self, identity: Identity, updates: &mut Vec<Update>) -> Option<Row> {
        let (stamp, row) = self.unlink(identity, updates)?;
        self.journal.push(Entry::Removed(stamp, row.clone()));
        Some(row)
    }

    pub fn clear(&mut self, updates: &mut Vec<Update>) {
        let mut rows: Vec<_> = std::mem::take(&mut self.rows).into_values().flatten().collect();
        rows.sort_unstable_by_key(|(stamp, _)| *stamp);
        for (binding, givers) in &mut self.givers {
            let given = rows.iter().filter_map(|(_, row)| binding.given_by(row));
            updates.extend(given.map(|(key, _)| binding.update(key, None)));
            *givers = HashMap::default();
        }
        self.journal.extend(rows.into_iter().rev().map(|(stamp, row)| Entry::Removed(stamp, row)));
    }

    /// Updates that would load the rows' facts. For each key the winner comes last.
    pub fn facts(&self) -> impl Iterator<Item = Update> + '_ {
        self.oldest_first().flat_map(|row| {
            self.givers.iter().filter_map(|(binding, _)| {
                binding.given_by(row).map(|(key, value)| binding.update(key, Some(value)))
            })
        })
    }

    pub fn oldest_first(&self) -> impl Iterator<Item = &Row> {
        let mut rows: Vec<_> = self.rows.values().flatten().map(|(stamp, row)| (*stamp, row)).collect();
        rows.sort_unstable_by_key(|(stamp, _)| *stamp);
        rows.into_iter().map(|(_, row)| row)
    }

    /// A point to undo to.
    pub fn mark(&self) -> usize {
        self.journal.len()
    }

    pub fn undo_to(&mut self, mark: usize) {
        for entry in self.journal.split_off(mark).into_iter().rev() {
            match entry {
                Entry::Added(identity) => drop(self.unlink(identity, &mut Vec::new())),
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
            let Some((key, value)) = binding.given_by(&row) else { continue };
            updates.push(binding.update(key.clone(), Some(value)));
            let mut giver = (stamp, value.clone());
            match givers.entry(key) {
                Vacant(entry) => _ = entry.insert(Givers { latest: giver, earlier: BTreeMap::new() }),
                Occupied(entry) => {
                    let givers = entry.into_mut();
                    if stamp > givers.latest.0 {
                        std::mem::swap(&mut givers.latest, &mut giver);
                    }
                    givers.earlier.insert(giver.0, giver.1);
                }
            }
        }
        self.rows.entry(self.identity(&row)).or_default().push((stamp, row));
    }

    fn unlink(&mut self, identity: Identity, updates: &mut Vec<Update>) -> Option<(Stamp, Row)> {
        let Occupied(mut equals) = self.rows.entry(identity) else { return None };
        let (stamp, row) =
            if equals.get().len() > 1 { equals.get_mut().pop() } else { equals.remove().pop() }?;
        for (binding, givers) in &mut self.givers {
            let Some((key, _)) = binding.given_by(&row) else { continue };
            let Occupied(mut entry) = givers.entry(key.clone()) else { unreachable!("every row is linked") };
            let givers = entry.get_mut();
            if givers.latest.0 != stamp {
                givers.earlier.remove(&stamp);
            } else if let Some(heir) = givers.earlier.pop_last() {
                updates.push(binding.update(key, Some(&heir.1)));
                givers.latest = heir;
            } else {
                updates.push(binding.update(key, None));
                entry.remove();
            }
        }
        Some((stamp, row))
    }
}
