//! The rows of a source that has a key.
//!
//! A row lives in the source's home table, where its columns are the facts themselves. An event may set one of
//! those facts alone, but that must not change what the source remembers. So while a row differs from its facts,
//! the source's own form of it is kept apart. A source without a home keeps all its rows apart.

use super::chain::Stamp;
use super::facts::{Giver, value_of};
use super::{Kept, Values};
use crate::kernel::table::{AsCell, Cell, Cells, Entry, Row, Scan, Table, Tables};
use crate::plan::catalog::{Binding, Catalog, Home, Source};
use crate::types::{Key, Type};
use foldhash::HashSet;

#[derive(Clone)]
pub(super) struct Keyed {
    /// The number of the table of rows that are kept apart. It has the source's columns, and then the stamp.
    apart: usize,
    /// The bindings of the home table's facts.
    at_home: Vec<Binding>,
    /// The source's columns that none of those facts holds, each with its place in the home table.
    extra: Vec<(usize, usize)>,
}

/// A key's row, to be replaced.
pub(super) struct Slot<'a, K> {
    keyed: &'a Keyed,
    source: &'a Source,
    key: &'a K,
    own: &'a mut Tables,
    home: Option<(Entry<'a>, &'a Home)>,
    was_apart: bool,
    /// Whether the source has a row here.
    pub is_taken: bool,
}

impl Keyed {
    pub fn new(own: &mut Tables, catalog: &Catalog, source: &Source) -> Self {
        let types = source.columns.iter().map(|column| &column.ty).chain([&Type::Int]);
        let mut keyed =
            Self { apart: own.add(Table::new(source.arity, types)), at_home: Vec::new(), extra: Vec::new() };
        if let Some(home) = &source.home {
            keyed
                .at_home
                .extend(source.bindings.iter().filter(|it| catalog[it.fact].table == home.table).cloned());
            let places = (source.arity..source.columns.len()).map(|column| (column, home.columns[column]));
            keyed.extra.extend(places.filter(|it| keyed.at_home.iter().all(|own| own.value != Some(it.0))));
        }
        keyed
    }

    /// Opens a key's row. What the source remembers of it goes to `old`, if that `is_wanted` or the row is apart.
    #[inline(always)]
    pub fn open<'a, K: Cells>(
        &'a self,
        source: &'a Source,
        (own, facts): (&'a mut Tables, &'a mut Tables),
        key: &'a K,
        (old, is_wanted): (&mut Option<Kept>, bool),
    ) -> Slot<'a, K> {
        let was_apart = own[self.apart].len() > 0 && self.read_apart(source, own, key, old);
        let (mut is_taken, mut at_home) = (was_apart, None);
        if let Some(home) = &source.home {
            let (entry, _) = at_home.insert((facts.write(home.table.0).entry(key), home));
            if let Some(row) = entry.get().filter(|row| !was_apart && row.has(home.stamp())) {
                is_taken = true;
                if is_wanted {
                    read(row, home.columns.iter().copied(), old);
                }
            }
        }
        Slot { keyed: self, source, key, was_apart, is_taken, own, home: at_home }
    }

    /// What the source remembers of a key's row.
    pub fn get(&self, source: &Source, (own, facts): (&Tables, &Tables), key: &dyn Cells) -> Option<Kept> {
        let mut kept = None;
        if !self.read_apart(source, own, key, &mut kept) {
            let home = source.home.as_ref()?;
            read(facts[home.table.0].get(key)?, home.columns.iter().copied(), &mut kept);
        }
        kept
    }

    fn read_apart(&self, source: &Source, own: &Tables, key: &dyn Cells, old: &mut Option<Kept>) -> bool {
        own[self.apart].get(key).map(|row| read(row, 0..=source.columns.len(), old)).is_some()
    }

    /// Keeps one of the source's rows apart, before an event changes it in the home table.
    pub fn set_apart(&self, home: &Home, own: &mut Tables, key: &[Key], row: Row) {
        if own[self.apart].get(key).is_none() {
            let mut apart = own.write(self.apart).entry(key);
            for (column, &place) in home.columns.iter().enumerate().skip(key.len()) {
                apart.set(column, row.get(place).as_cell());
            }
        }
    }

    /// A table that has a row for each of the source's keys, and perhaps more.
    #[inline]
    pub fn keys<'a>(&self, source: &Source, own: &'a Tables, facts: &'a Tables) -> &'a Table {
        source.home.as_ref().map_or(&own[self.apart], |home| &facts[home.table.0])
    }

    /// Each row's stamp, and a row with its columns: at their places in the home table if it says so.
    pub fn scanned<'a>(
        &self,
        source: &Source,
        own: &'a [Scan],
        facts: &'a [Scan],
    ) -> Vec<(Stamp, Row<'a>, bool)> {
        let key = |row: Row| (0..source.arity).map(|column| row.get(column)).collect::<Values>();
        let apart: HashSet<_> = source.home.iter().flat_map(|_| own[self.apart].rows().map(key)).collect();
        let at_home = source.home.iter().flat_map(|home| {
            let rows =
                facts[home.table.0].rows().filter(|row| apart.is_empty() || !apart.contains(&key(*row)));
            rows.filter_map(|row| Some((row.int(home.stamp())?, row, true)))
        });
        let others =
            own[self.apart].rows().filter_map(|row| Some((row.int(source.columns.len())?, row, false)));
        at_home.chain(others).collect()
    }
}

impl<K: Cells> Slot<'_, K> {
    /// Puts a row, or none, in the place of the one that `open` found. A fact that neither gives is left alone.
    #[inline(always)]
    pub fn replace(mut self, giver: &mut Giver, old: Option<&Kept>, new: Option<(Stamp, &impl Cells)>) {
        let mut differs = self.home.is_none();
        if let Some((entry, home)) = &mut self.home {
            for binding in &self.keyed.at_home {
                let value = new.map_or(Cell::Absent, |(_, row)| value_of(binding, row));
                let holds = |entry: &Entry| entry.holds(giver.catalog[binding.fact].column, value);
                let gave = || match old {
                    Some(old) => binding.value.is_none_or(|column| old.values[column].is_some()),
                    // The facts are the row, since it is not apart.
                    None => self.is_taken && !holds(entry),
                };
                if giver.applies() && (!value.is_absent() || gave()) {
                    giver.give(entry, binding, self.key, value);
                } else {
                    differs |= !holds(entry);
                }
            }
            for &(column, place) in &self.keyed.extra {
                entry.set(place, new.map_or(Cell::Absent, |(_, row)| row.cell(column)));
            }
            entry.set(home.stamp(), new.map_or(Cell::Absent, |(stamp, _)| Cell::Int(stamp)));
        }
        let apart = new.filter(|_| differs).map(|(stamp, row)| (stamp, row as &dyn Cells));
        if apart.is_some() || self.was_apart {
            write(self.own.write(self.keyed.apart).entry(self.key as &dyn Cells), self.source, apart);
        }
    }
}

/// Sets or unsets a row that is kept apart.
fn write(mut entry: Entry, source: &Source, new: Option<(Stamp, &dyn Cells)>) {
    for column in source.arity..source.columns.len() {
        entry.set(column, new.map_or(Cell::Absent, |(_, row)| row.cell(column)));
    }
    entry.set(source.columns.len(), new.map_or(Cell::Absent, |(stamp, _)| Cell::Int(stamp)));
}

/// Reads a row whose columns, and then its stamp, are at these places. Without a stamp it isn't the source's.
#[inline]
fn read(row: Row, mut places: impl DoubleEndedIterator<Item = usize>, into: &mut Option<Kept>) {
    if let Some(stamp) = places.next_back().and_then(|place| row.int(place)) {
        let kept = into.insert(Kept { stamp, values: Values::new() });
        places.for_each(|place| kept.values.push(row.get(place)));
    }
}
