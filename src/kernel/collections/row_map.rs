//! A hash table from tuples, which can be walked both ways.

use super::{Tuple, scramble};
use smallvec::{SmallVec, smallvec};

/// Past this many rows a table splits into shards, so that no resize moves more than a small part.
const SPLIT: usize = 1 << 13;
const SHARDS: usize = 128;

/// Open addressing with linear probing. A shard is at least an eighth full, so a walk's delay is constant
/// on average.
#[derive(Clone, Debug)]
pub(crate) struct RowMap<V> {
    shards: SmallVec<[Shard<V>; 1]>,
    len: usize,
}

#[derive(Clone, Debug)]
struct Shard<V> {
    /// Empty, or a power of two long.
    slots: Box<[Option<(Tuple, V)>]>,
    len: usize,
}

impl<V> Default for RowMap<V> {
    fn default() -> Self {
        Self { shards: smallvec![], len: 0 }
    }
}

impl<V> RowMap<V> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn get(&self, key: &Tuple) -> Option<&V> {
        let digest = key.digest();
        let shard = self.shards.get(self.shard_of(digest))?;
        shard.slots[shard.probe(key, digest).ok()?].as_ref().map(|row| &row.1)
    }

    #[inline(always)]
    pub fn get_or_insert_with(&mut self, key: &Tuple, make: impl FnOnce() -> V) -> &mut V {
        if self.shards.len() <= 1 && (self.shards.is_empty() || self.len >= SPLIT) {
            self.split();
        }
        let digest = key.digest();
        let index = self.shard_of(digest);
        let shard = &mut self.shards[index];
        let slot = shard.probe(key, digest).unwrap_or_else(|mut vacant| {
            if (shard.len + 1) * 4 > shard.slots.len() * 3 {
                shard.resize((shard.slots.len() * 2).max(4));
                vacant = shard.vacancy(digest);
            }
            shard.len += 1;
            self.len += 1;
            vacant
        });
        &mut shard.slots[slot].get_or_insert_with(|| (key.clone(), make())).1
    }

    #[inline]
    pub fn insert(&mut self, key: &Tuple, value: V) -> Option<V> {
        let mut value = Some(value);
        let slot = self.get_or_insert_with(key, || value.take().expect("taken once"));
        value.map(|value| std::mem::replace(slot, value))
    }

    #[inline]
    pub fn remove(&mut self, key: &Tuple) -> Option<V> {
        self.position(key).map(|position| self.remove_at(position))
    }

    #[inline]
    fn remove_at(&mut self, position: usize) -> V {
        self.len -= 1;
        self.shards[position >> 32].remove(position as u32 as usize)
    }

    /// Inserts or removes, and gives the old value.
    #[inline]
    pub fn set(&mut self, key: &Tuple, value: Option<V>) -> Option<V> {
        match value {
            Some(value) => self.insert(key, value),
            None => self.remove(key),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Tuple, &V)> {
        self.shards.iter().flat_map(|shard| shard.slots.iter().flatten()).map(|row| (&row.0, &row.1))
    }

    /// Where a key is. Positions ascend in the order of a walk, and hold until the next change.
    #[inline(always)]
    pub fn position(&self, key: &Tuple) -> Option<usize> {
        let digest = key.digest();
        let index = self.shard_of(digest);
        Some(index << 32 | self.shards.get(index)?.probe(key, digest).ok()?)
    }

    pub fn at(&self, position: usize) -> (&Tuple, &V) {
        let row =
            self.shards[position >> 32].slots[position as u32 as usize].as_ref().expect("a row's position");
        (&row.0, &row.1)
    }

    /// The position after or before `from`. Without `from`, the first or the last.
    pub fn step(&self, from: Option<usize>, forward: bool) -> Option<usize> {
        let last = self.shards.len().checked_sub(1)?;
        let mut index = from.map_or(if forward { 0 } else { last }, |position| position >> 32);
        let mut slot = from.map(|position| position as u32 as usize);
        loop {
            let slots = &self.shards.get(index)?.slots;
            let found = if forward {
                (slot.map_or(0, |slot| slot + 1)..slots.len()).find(|&at| slots[at].is_some())
            } else {
                (0..slot.unwrap_or(slots.len())).rfind(|&at| slots[at].is_some())
            };
            if let Some(found) = found {
                return Some(index << 32 | found);
            }
            (index, slot) = (if forward { index + 1 } else { index.checked_sub(1)? }, None);
        }
    }

    #[inline]
    fn shard_of(&self, digest: u64) -> usize {
        (digest >> 48) as usize & self.shards.len().saturating_sub(1)
    }

    #[cold]
    fn split(&mut self) {
        let count = if self.shards.is_empty() { 1 } else { SHARDS };
        let shards = (0..count).map(|_| Shard { slots: Box::default(), len: 0 }).collect();
        let old = std::mem::replace(self, Self { shards, len: 0 });
        for (key, value) in old.shards.into_iter().flat_map(|shard| shard.slots).flatten() {
            self.insert(&key, value);
        }
    }
}

impl<V> Shard<V> {
    /// Each size has its own order. With one order, copying a table into a smaller one would pile up runs.
    #[inline]
    fn home(&self, digest: u64) -> usize {
        scramble(digest.wrapping_add(self.slots.len() as u64)) as usize & self.slots.len().wrapping_sub(1)
    }

    /// The key's slot, or the vacant one where it would go.
    #[inline(always)]
    fn probe(&self, key: &Tuple, digest: u64) -> Result<usize, usize> {
        let mut slot = self.home(digest);
        loop {
            match self.slots.get(slot) {
                Some(Some(row)) if row.0 == *key => return Ok(slot),
                Some(Some(_)) => slot = (slot + 1) & (self.slots.len() - 1),
                _ => return Err(slot),
            }
        }
    }

    fn vacancy(&self, digest: u64) -> usize {
        let mut slot = self.home(digest);
        while self.slots[slot].is_some() {
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        slot
    }

    fn remove(&mut self, mut hole: usize) -> V {
        let removed = self.slots[hole].take().expect("an occupied slot");
        let mask = self.slots.len() - 1;
        let mut next = (hole + 1) & mask;
        // Later rows of the run move back, so that there are no tombstones.
        while let Some(row) = &self.slots[next] {
            if next.wrapping_sub(self.home(row.0.digest())) & mask >= next.wrapping_sub(hole) & mask {
                self.slots.swap(hole, next);
                hole = next;
            }
            next = (next + 1) & mask;
        }
        self.len -= 1;
        if self.len * 8 < self.slots.len() && self.slots.len() > 8 {
            self.resize(self.slots.len() / 2);
        }
        removed.1
    }

    #[cold]
    fn resize(&mut self, size: usize) {
        let old = std::mem::replace(&mut self.slots, (0..size).map(|_| None).collect());
        for row in old.into_iter().flatten() {
            let slot = self.vacancy(row.0.digest());
            self.slots[slot] = Some(row);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn agrees_with_a_tree_through_splits_and_shrinks() {
        let (mut map, mut tree) = (RowMap::default(), BTreeMap::new());
        for round in 0..120_000u64 {
            let number = (scramble(round) % 30_000) as u32;
            let key: Tuple = (0..=number % 5).map(|column| number + column).collect();
            if round < 40_000 || round % 16 == 0 {
                assert_eq!(map.insert(&key, round), tree.insert(key, round));
            } else {
                assert_eq!(map.remove(&key), tree.remove(&key));
            }
        }
        let walk = |forward| {
            std::iter::successors(map.step(None, forward), |&at| map.step(Some(at), forward)).collect()
        };
        let (forward, mut backward): (Vec<_>, Vec<_>) = (walk(true), walk(false));
        backward.reverse();
        assert_eq!(forward, backward);
        let walked: BTreeMap<_, _> =
            forward.iter().map(|&at| map.at(at)).map(|(k, v)| (k.clone(), *v)).collect();
        assert_eq!((walked, map.len()), (tree.clone(), tree.len()));
    }
}
