//! Rows in order, each with its copies. Those that begin with some values are one stretch of it.

use crate::Number;
use crate::kernel::collections::Counter;
use crate::plan::logical::SortKey;
use crate::types::{Datum, Other};
use std::cmp::Ordering;
use std::collections::btree_map::{self, BTreeMap};
use std::ops::Bound::Excluded;
use std::sync::Arc;

pub(super) struct Index {
    /// It names every field that tells two rows apart.
    order: Arc<Vec<SortKey>>,
    rows: BTreeMap<Entry, Number>,
    /// The steps that readers have taken in it.
    pub steps: Counter,
}

/// A row, or one end of the stretch of rows that begin with some values.
#[derive(Clone)]
struct Entry {
    row: Datum,
    order: Arc<Vec<SortKey>>,
    /// `Equal` for a row.
    side: Ordering,
}

/// A place in a stretch.
pub(in crate::engine) struct Places<'a> {
    index: &'a Index,
    ends: [Entry; 2],
    at: Option<&'a Entry>,
    /// What comes after `at`, unless the last step went back.
    ahead: Option<btree_map::Range<'a, Entry, Number>>,
}

impl Index {
    pub fn new(order: Vec<SortKey>, mut rows: Vec<(Datum, Number)>) -> Self {
        let compare = |a: &Datum, b: &Datum| SortKey::compare(&order, a.parts(), b.parts());
        rows.sort_unstable_by(|a, b| compare(&a.0, &b.0));
        rows.dedup_by(|later, first| {
            let is_same = compare(&later.0, &first.0).is_eq();
            if is_same {
                first.1 = first.1.plus(&later.1);
            }
            is_same
        });
        let order = Arc::new(order);
        let entry = |(row, copies)| (Entry { row, order: order.clone(), side: Ordering::Equal }, copies);
        let rows = rows.into_iter().filter(|(_, copies)| !copies.is_zero()).map(entry).collect();
        Self { order, rows, steps: Counter::default() }
    }

    pub fn len(&self) -> u64 {
        self.rows.len() as u64
    }

    pub fn add(&mut self, row: Datum, copies: Number) {
        match self.rows.entry(Entry { row, order: self.order.clone(), side: Ordering::Equal }) {
            btree_map::Entry::Occupied(mut entry) => match entry.get().plus(&copies) {
                sum if sum.is_zero() => drop(entry.remove()),
                sum => drop(entry.insert(sum)),
            },
            btree_map::Entry::Vacant(entry) if !copies.is_zero() => drop(entry.insert(copies)),
            btree_map::Entry::Vacant(_) => {}
        }
    }

    /// The order must begin with the prefix's fields.
    pub fn stretch(&self, prefix: &[Option<Datum>]) -> Places<'_> {
        let row = Datum::from(Other::Parts(prefix.into()));
        let end = |side| Entry { row: row.clone(), order: self.order.clone(), side };
        Places { index: self, ends: [Ordering::Less, Ordering::Greater].map(end), at: None, ahead: None }
    }
}

impl<'a> Places<'a> {
    /// The next or the previous row, with its copies. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<(&'a Datum, &'a Number)> {
        let (rows, [first, last]) = (&self.index.rows, &self.ends);
        self.index.steps.add(1);
        let found = if forward {
            let after = || rows.range((Excluded(self.at.unwrap_or(first)), Excluded(last)));
            self.ahead.get_or_insert_with(after).next()
        } else {
            rows.range((Excluded(first), Excluded(self.at.unwrap_or(last)))).next_back()
        };
        self.ahead.take_if(|_| !forward || found.is_none());
        self.at = found.map(|(entry, _)| entry);
        found.map(|(entry, copies)| (&entry.row, copies))
    }
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        let (a, b) = (self.row.parts(), other.row.parts());
        let shared = self.order.iter().take_while(|key| key.field < a.len().min(b.len())).count();
        SortKey::compare(&self.order[..shared], a, b).then(self.side.cmp(&other.side))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Entry {}
