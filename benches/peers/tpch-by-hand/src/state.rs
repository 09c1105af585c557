//! What the programs remember: rows by primary key, and sums by join key.

use std::collections::hash_map::{Entry, HashMap};
use std::hash::{BuildHasher, BuildHasherDefault, Hash, Hasher};

use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::schema::{LineNumber, OrderKey};
use crate::small_map::SmallMap;

/// One sum, or several side by side. A count among them tells an empty group from one that adds up to zero.
pub trait Sum: Copy + PartialEq {
    const ZERO: Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, factor: i64) -> Self;
    fn is_zero(self) -> bool {
        self == Self::ZERO
    }
}

impl Sum for i64 {
    const ZERO: Self = 0;
    fn plus(self, other: Self) -> Self {
        self + other
    }
    fn times(self, factor: i64) -> Self {
        self * factor
    }
}

impl<const N: usize> Sum for [i64; N] {
    const ZERO: Self = [0; N];
    fn plus(self, other: Self) -> Self {
        std::array::from_fn(|i| self[i] + other[i])
    }
    fn times(self, factor: i64) -> Self {
        std::array::from_fn(|i| self[i] * factor)
    }
    fn is_zero(self) -> bool {
        self.iter().all(|&sum| sum == 0)
    }
}

/// A replacement: yields what went, with the sign -1, and then what came, with the sign 1.
pub struct Delta<V>(Option<V>, Option<V>);

impl<V> Iterator for Delta<V> {
    type Item = (V, i64);
    #[inline(always)]
    fn next(&mut self) -> Option<(V, i64)> {
        self.0.take().map(|old| (old, -1)).or_else(|| self.1.take().map(|new| (new, 1)))
    }
}

/// The value if it comes, and nothing if it goes.
pub fn if_added<V>(value: V, sign: i64) -> Option<V> {
    (sign > 0).then_some(value)
}

/// Changes the value at a key with one look-up. A missing value starts as `empty`, and an empty one is not kept.
#[inline(always)]
fn update<K: Hash + Eq, V, R>(
    map: &mut FxHashMap<K, V>,
    key: K,
    mut empty: V,
    is_empty: impl Fn(&V) -> bool,
    change: impl FnOnce(&mut V) -> R,
) -> R {
    let mut entry = map.entry(key);
    let result = change(match &mut entry {
        Entry::Occupied(entry) => entry.get_mut(),
        Entry::Vacant(_) => &mut empty,
    });
    match entry {
        Entry::Occupied(entry) if is_empty(entry.get()) => drop(entry.remove()),
        Entry::Vacant(entry) if !is_empty(&empty) => _ = entry.insert(empty),
        _ => {}
    }
    result
}

/// Adds to a key's sum, and returns the new sum.
#[inline]
pub fn add_to<K: Hash + Eq, S: Sum>(map: &mut FxHashMap<K, S>, key: K, delta: S) -> S {
    let add = |sum: &mut S| {
        *sum = sum.plus(delta);
        *sum
    };
    update(map, key, S::ZERO, |sum| sum.is_zero(), add)
}

/// Rows by primary key.
pub struct Table<K, R, H = FxBuildHasher>(HashMap<K, R, H>);

impl<K, R, H: Default> Default for Table<K, R, H> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Hash + Eq, R: Clone, H: BuildHasher> Table<K, R, H> {
    /// `new` is nothing for a delete, and also for a row that fails the filter, which may replace one that passed.
    #[inline(always)]
    pub fn set(&mut self, key: K, new: Option<R>) -> Delta<R> {
        match new {
            Some(new) => Delta(self.0.insert(key, new.clone()), Some(new)),
            None => Delta(self.0.remove(&key), None),
        }
    }
}

pub type LineItems<R> = Table<(OrderKey, LineNumber), R, BuildHasherDefault<LineHasher>>;

/// Sends the lines of one order to neighbouring buckets, so that they share cache lines.
#[derive(Default)]
pub struct LineHasher(u64);

impl Hasher for LineHasher {
    fn write_i64(&mut self, order: i64) {
        self.0 = FxBuildHasher.hash_one(order);
    }
    fn write_i32(&mut self, line: i32) {
        // The low bits choose the bucket, and the top seven tell neighbours apart.
        self.0 = self.0.wrapping_add((line as u64).wrapping_mul(1 << 57 | 1));
    }
    fn write(&mut self, _: &[u8]) {
        unreachable!("only for the keys of line items")
    }
    fn finish(&self) -> u64 {
        self.0
    }
}

/// A table's rows `R` by primary key, each beside the sum `S` of all that refers to it. Either may come first.
pub struct SumJoin<K, R, S>(FxHashMap<K, (Option<R>, S)>);

impl<K, R, S> Default for SumJoin<K, R, S> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Hash + Eq, R: Clone, S: Sum> SumJoin<K, R, S> {
    #[inline(always)]
    fn update<T>(&mut self, key: K, change: impl FnOnce(&mut Option<R>, &mut S) -> T) -> T {
        let is_empty = |(row, sum): &(Option<R>, S)| row.is_none() && sum.is_zero();
        update(&mut self.0, key, (None, S::ZERO), is_empty, |(row, sum)| change(row, sum))
    }

    pub fn row(&self, key: K) -> Option<&R> {
        self.0.get(&key)?.0.as_ref()
    }

    /// Sets the row, and yields the old and the new row with the sum, even a sum of zero.
    #[inline]
    pub fn set(&mut self, key: K, new: Option<R>) -> Delta<(R, S)> {
        self.update(key, |row, &mut sum| {
            let old = std::mem::replace(row, new.clone());
            Delta(old.map(|old| (old, sum)), new.map(|new| (new, sum)))
        })
    }

    /// Adds to the sum, and returns the row, the sum before and the sum after.
    #[inline]
    pub fn add(&mut self, key: K, delta: S) -> (Option<R>, S, S) {
        self.update(key, |row, sum| {
            let before = *sum;
            *sum = before.plus(delta);
            (row.clone(), before, *sum)
        })
    }
}

/// A table's rows `R` by primary key, each beside what refers to it: a map from `J` to `V`. That is either sums by the
/// columns that later steps need (`add`), or rows by the rest of their primary key (`put`).
pub struct Join<K, R, J, V>(FxHashMap<K, (Option<R>, SmallMap<J, V>)>);

impl<K, R, J, V> Default for Join<K, R, J, V> {
    fn default() -> Self {
        Self(HashMap::default())
    }
}

impl<K: Hash + Eq, R: Clone, J: Hash + Eq + Clone, V: Clone> Join<K, R, J, V> {
    #[inline(always)]
    pub fn update<T>(&mut self, key: K, change: impl FnOnce(&mut Option<R>, &mut SmallMap<J, V>) -> T) -> T {
        let is_empty = |(row, map): &(Option<R>, SmallMap<J, V>)| row.is_none() && map.is_empty();
        update(&mut self.0, key, (None, SmallMap::default()), is_empty, |(row, map)| change(row, map))
    }

    /// Sets the row. Returns each entry with the old row and the sign -1, then each with the new row and the sign 1.
    #[inline]
    pub fn set(&mut self, key: K, new: Option<R>) -> Vec<(R, J, V, i64)> {
        self.update(key, |row, map| {
            let mut joined = Vec::new();
            for (row, sign) in Delta(std::mem::replace(row, new.clone()), new) {
                map.for_each(|rest, value| joined.push((row.clone(), rest.clone(), value.clone(), sign)));
            }
            joined
        })
    }

    /// Sets one entry. If the row is there, yields it with the old and the new value.
    #[inline]
    pub fn put(&mut self, key: K, rest: J, new: Option<V>) -> Delta<(R, V)> {
        self.update(key, |row, map| {
            let old = map.set(rest, new.clone());
            let joined = |value: Option<V>| value.and_then(|value| Some((row.clone()?, value)));
            Delta(joined(old), joined(new))
        })
    }

    /// Adds to one entry, and returns the row.
    #[inline]
    pub fn add(&mut self, key: K, rest: J, delta: V) -> Option<R>
    where
        V: Sum,
    {
        self.update(key, |row, map| {
            map.add(rest, delta);
            row.clone()
        })
    }
}
