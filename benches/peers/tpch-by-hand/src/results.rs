//! The shapes of a result. Each gathers changes, and prints their net effect.

use std::collections::btree_map::{self, BTreeMap};
use std::collections::hash_map::Entry;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::output::{Cells, Output};
use crate::state::Sum;

/// The text of a row as last printed, so that taking it back is a copy. Empty if there is no row.
#[derive(Default)]
struct Shown(Vec<u8>);

impl Shown {
    #[inline]
    fn replace(&mut self, spare: &mut Vec<u8>, out: &mut Output, row: impl FnOnce(&mut Cells)) {
        spare.clear();
        row(&mut Cells(spare));
        if *spare != self.0 {
            for (text, sign) in [(&self.0, -1), (&*spare, 1)] {
                if !text.is_empty() {
                    out.line(sign, |cells| cells.0.extend_from_slice(text));
                }
            }
            std::mem::swap(&mut self.0, spare);
        }
    }
}

/// The one row of an aggregate without GROUP BY.
pub struct Total<S> {
    sum: S,
    printed: Option<S>,
    shown: Shown,
    spare: Vec<u8>,
}

impl<S: Sum> Default for Total<S> {
    fn default() -> Self {
        Self { sum: S::ZERO, printed: None, shown: Shown::default(), spare: Vec::new() }
    }
}

impl<S: Sum> Total<S> {
    pub fn add(&mut self, delta: S) {
        self.sum = self.sum.plus(delta);
    }

    #[inline]
    pub fn print(&mut self, out: &mut Output, row: impl Fn(&mut Cells, S)) {
        if self.printed != Some(self.sum) {
            self.printed = Some(self.sum);
            self.shown.replace(&mut self.spare, out, |cells| row(cells, self.sum));
        }
    }
}

/// One row for each key whose sums are not all zero.
pub struct Groups<K, S> {
    groups: FxHashMap<K, Group<S>>,
    touched: Vec<K>,
    spare: Vec<u8>,
}

struct Group<S> {
    sum: S,
    touched: bool,
    shown: Shown,
}

impl<K, S> Default for Groups<K, S> {
    fn default() -> Self {
        Self { groups: FxHashMap::default(), touched: Vec::new(), spare: Vec::new() }
    }
}

impl<K: Hash + Eq + Clone, S: Sum> Groups<K, S> {
    #[inline]
    pub fn add(&mut self, key: K, delta: S) {
        if delta.is_zero() {
            return;
        }
        let empty = || Group { sum: S::ZERO, touched: false, shown: Shown::default() };
        let group = self.groups.entry(key.clone()).or_insert_with(empty);
        group.sum = group.sum.plus(delta);
        if !std::mem::replace(&mut group.touched, true) {
            self.touched.push(key);
        }
    }

    #[inline]
    pub fn print(&mut self, out: &mut Output, row: impl Fn(&mut Cells, &K, S)) {
        while let Some(key) = self.touched.pop() {
            let Entry::Occupied(mut entry) = self.groups.entry(key.clone()) else { unreachable!() };
            let Group { sum, touched, shown } = entry.get_mut();
            *touched = false;
            if sum.is_zero() {
                shown.replace(&mut self.spare, out, |_| {});
                entry.remove();
            } else {
                shown.replace(&mut self.spare, out, |cells| row(cells, &key, *sum));
            }
        }
    }
}

/// Whole rows that come and go.
pub struct Changes<R>(Vec<(R, i64)>);

impl<R> Default for Changes<R> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<R: Ord> Changes<R> {
    pub fn add(&mut self, row: R, sign: i64) {
        self.0.push((row, sign));
    }

    #[inline]
    pub fn print(&mut self, out: &mut Output, row: impl Fn(&mut Cells, &R)) {
        if self.0.is_empty() {
            return;
        }
        self.0.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        self.0.dedup_by(|later, first| {
            let same = later.0 == first.0;
            if same {
                first.1 += later.1;
            }
            same
        });
        for sign in [-1, 1] {
            for (changed, count) in &self.0 {
                for _ in 0..count * sign {
                    out.line(sign, |cells| row(cells, changed));
                }
            }
        }
        self.0.clear();
    }
}

/// ORDER BY … LIMIT N: the least N rows in a sorted list, and the others, with their counts, in a tree.
pub struct Top<R, const N: usize> {
    least: Vec<R>,
    others: BTreeMap<R, u32>,
    changes: Changes<R>,
}

impl<R, const N: usize> Default for Top<R, N> {
    fn default() -> Self {
        Self { least: Vec::new(), others: BTreeMap::new(), changes: Changes::default() }
    }
}

impl<R: Ord + Clone, const N: usize> Top<R, N> {
    pub fn add(&mut self, row: R, sign: i64) {
        let beyond = self.least.get(N - 1).is_some_and(|last| row > *last);
        match (beyond, sign > 0) {
            (true, true) => *self.others.entry(row).or_default() += 1,
            (true, false) => {
                let btree_map::Entry::Occupied(entry) = self.others.entry(row) else { unreachable!() };
                take_one(entry);
            }
            (false, true) => {
                self.least.insert(self.least.partition_point(|other| *other < row), row.clone());
                self.changes.add(row, 1);
                if self.least.len() > N {
                    let last = self.least.remove(N);
                    self.changes.add(last.clone(), -1);
                    *self.others.entry(last).or_default() += 1;
                }
            }
            (false, false) => {
                self.least.remove(self.least.partition_point(|other| *other < row));
                self.changes.add(row, -1);
                if let Some(next) = self.others.first_entry() {
                    self.least.push(next.key().clone());
                    self.changes.add(next.key().clone(), 1);
                    take_one(next);
                }
            }
        }
    }

    #[inline]
    pub fn print(&mut self, out: &mut Output, row: impl Fn(&mut Cells, &R)) {
        self.changes.print(out, row);
    }
}

fn take_one<R: Ord>(mut entry: btree_map::OccupiedEntry<R, u32>) {
    *entry.get_mut() -= 1;
    if *entry.get() == 0 {
        entry.remove();
    }
}
