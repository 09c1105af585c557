//! The rows that one source remembers, and the facts that follow from them.
//!
//! A fact stays while any row gives it, with the value of the row that was written last. Only a fact whose key
//! lacks some of the source's can have several such rows, and only such a fact pays for a [`Chain`] of them.

use super::chain::{Chain, Left, Stamp};
use super::facts::{Facts, given_by};
use super::keyed::Keyed;
use super::{Filled, Kept, Values};
use crate::kernel::table::{Cell, Cells, Row, Scan, Table, Tables};
use crate::plan::catalog::{Binding, Catalog, Source};
use crate::types::{Datum, Key, Type};

#[derive(Clone)]
pub(super) struct Rows {
    /// Tables that no query reads.
    pub own: Tables,
    store: Store,
    /// The facts outside the home table, each with its givers if it can have several.
    others: Vec<(Binding, Option<Chain>)>,
    clock: Stamp,
    /// Where no order of rows matters, the clock stands still, and a row that is written again doesn't change.
    tick: Stamp,
}

#[derive(Clone)]
enum Store {
    Keyed(Keyed),
    /// Without a key, a row is known by all of its columns, and the latest of equal ones goes first.
    Bag(Chain),
}

/// The same as of one commit.
pub(super) struct Scanned {
    own: Vec<Scan>,
    store: Store,
}

impl Rows {
    pub fn new(catalog: &Catalog, source: &Source) -> Self {
        let (mut own, ty) = (Tables::default(), |column: usize| &source.columns[column].ty);
        let store = match source.arity {
            0 => Store::Bag(Chain::new(&mut own, (0..source.columns.len()).map(ty), &Type::Bool)),
            _ => Store::Keyed(Keyed::new(&mut own, catalog, source)),
        };
        let mut others = Vec::new();
        for binding in &source.bindings {
            if source.home.as_ref().is_none_or(|home| home.table != catalog[binding.fact].table) {
                let is_unique =
                    source.arity > 0 && (0..source.arity).all(|column| binding.key.contains(&column));
                let (key, value) =
                    (binding.key.iter().copied().map(ty), binding.value.map_or(&Type::Bool, ty));
                others.push((binding.clone(), (!is_unique).then(|| Chain::new(&mut own, key, value))));
            }
        }
        let tick = (source.arity == 0 || others.iter().any(|(_, givers)| givers.is_some())).into();
        Self { own, store, others, clock: 0, tick }
    }

    /// Adds a row, in the place of any that has its key, which fills what is still unsaid. Gives that row, or an
    /// empty one for it unless it `is_wanted`.
    #[inline]
    pub fn put(
        &mut self,
        source: &Source,
        facts: &mut Facts,
        key: Filled,
        is_wanted: bool,
    ) -> Option<Values> {
        let (Filled { new, before }, mut replaced) = (&key, None);
        let Store::Keyed(keyed) = &self.store else {
            self.add(facts, &key);
            return None;
        };
        let is_wanted = is_wanted || !self.others.is_empty() || new.first_unsaid().is_some();
        let slot = keyed.open(source, (&mut self.own, facts.tables), &key, (&mut replaced, is_wanted));
        let (before, had_row) = (before.or(replaced.as_ref().map(|row| &row.values)), slot.is_taken);
        let row = Filled { new: *new, before };
        self.clock += self.tick;
        slot.replace(&mut facts.giver, replaced.as_ref(), Some((self.clock, &row)));
        if !self.others.is_empty() {
            replaced.iter().for_each(|replaced| self.unlink(facts, replaced));
            self.link(facts, &row);
        }
        had_row.then(|| replaced.map(|row| row.values).unwrap_or_default())
    }

    /// The row that has this key, in a source that has one.
    pub fn get(&self, source: &Source, facts: &Tables, key: &impl Cells) -> Option<Values> {
        let Store::Keyed(keyed) = &self.store else { return None };
        keyed.get(source, (&self.own, facts), key).map(|row| row.values)
    }

    /// Adds a row to a source without a key.
    pub fn add(&mut self, facts: &mut Facts, row: &impl Cells) {
        self.clock += self.tick;
        if let Store::Bag(equals) = self.store {
            equals.push(&mut self.own, row, self.clock, Cell::Datum(&Datum::Unit));
        }
        self.link(facts, row);
    }

    /// Removes the row that has this key, or without a key the latest that is equal, and puts it in `old`.
    pub fn take(&mut self, source: &Source, facts: &mut Facts, key: &impl Cells, old: &mut Option<Kept>) {
        match &self.store {
            Store::Keyed(keyed) => {
                let slot = keyed.open(source, (&mut self.own, facts.tables), key, (old, true));
                slot.replace(&mut facts.giver, old.as_ref(), None::<(_, &Values)>);
            }
            Store::Bag(equals) => {
                let Some(stamp) = equals.latest(&self.own, key) else { return };
                equals.remove(&mut self.own, key, stamp);
                *old = Some(Kept::new(source, stamp, key));
            }
        }
        old.iter().for_each(|old| self.unlink(facts, old));
    }

    pub fn clear(&mut self, source: &Source, facts: &mut Facts) {
        let width = if source.arity == 0 { source.columns.len() } else { source.arity };
        let mut position = None;
        while let Some(next) = self.keys(source, facts.tables).step(position, true) {
            let row = self.keys(source, facts.tables).at(next);
            let key: Values = (0..width).map(|column| row.get(column)).collect();
            // Without a key, equal rows go one at a time.
            while {
                let mut old = None;
                self.take(source, facts, &key, &mut old);
                old.is_some() && source.arity == 0
            } {}
            position = Some(next);
        }
    }

    pub fn len(&self, source: &Source, facts: &Tables) -> usize {
        match &self.store {
            Store::Keyed(keyed) => keyed.keys(source, &self.own, facts).len(),
            Store::Bag(equals) => equals.len(&self.own),
        }
    }

    /// A table that has a row for each key that `take` would find.
    pub fn keys<'a>(&'a self, source: &Source, facts: &'a Tables) -> &'a Table {
        match &self.store {
            Store::Keyed(keyed) => keyed.keys(source, &self.own, facts),
            Store::Bag(equals) => equals.keys(&self.own),
        }
    }

    /// Call it before an event changes a row of the home table.
    pub fn set_apart(&mut self, source: &Source, key: &[Key], row: Row) {
        if let (Store::Keyed(keyed), Some(home)) = (&self.store, &source.home) {
            keyed.set_apart(home, &mut self.own, key, row);
        }
    }

    pub fn scan(&mut self) -> Scanned {
        Scanned { own: self.own.scan(), store: self.store.clone() }
    }

    /// Gives the latest row's facts outside the home table.
    fn link(&mut self, facts: &mut Facts, row: &impl Cells) {
        for (binding, givers) in &self.others {
            let Some((key, value)) = given_by(binding, row) else { continue };
            givers.iter().for_each(|givers| givers.push(&mut self.own, &key, self.clock, value));
            facts.give(binding, &key, value);
        }
    }

    fn unlink(&mut self, facts: &mut Facts, old: &Kept) {
        for (binding, givers) in &self.others {
            let Some((key, _)) = given_by(binding, &old.values) else { continue };
            match givers.map_or(Left::Nothing, |givers| givers.remove(&mut self.own, &key, old.stamp)) {
                Left::Same => {}
                Left::Heir(value) => facts.give(binding, &key, Cell::Datum(&value)),
                Left::Nothing => facts.give(binding, &key, Cell::Absent),
            }
        }
    }
}

impl Scanned {
    /// Oldest first, wherever that matters.
    pub fn rows<'a>(&'a self, source: &'a Source, facts: &'a [Scan]) -> impl Iterator<Item = Values> + 'a {
        let mut rows = match &self.store {
            Store::Keyed(keyed) => keyed.scanned(source, &self.own, facts),
            Store::Bag(equals) => {
                equals.scanned(&self.own).into_iter().map(|(stamp, row)| (stamp, row, false)).collect()
            }
        };
        rows.sort_by_key(|(stamp, ..)| *stamp);
        rows.into_iter().map(move |(_, row, is_at_home)| {
            let home = source.home.as_ref().filter(|_| is_at_home);
            (0..source.columns.len())
                .map(|column| row.get(home.map_or(column, |it| it.columns[column])))
                .collect()
        })
    }
}
