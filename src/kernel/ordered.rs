//! The ordered gate: totals by key, in order, with a partial sum for each subtree.
//!
//! It gives the least and the greatest key, the total of the keys on either side of a threshold, and the
//! keys between two thresholds, each in logarithmic time however many keys that covers.
//!
//! It is a B-tree. An inner entry holds the total of one child, under a key that no key of the child is below
//! and that all keys of earlier children are.

use crate::types::Extreme;
use std::ops::Range;
use thin_vec::{ThinVec, thin_vec};

/// A node with more entries is split.
const WIDTH: usize = 32;

/// What is added up. Whatever is added is later taken away by adding its opposite.
pub(crate) trait Total: Clone {
    fn add(&mut self, other: &Self);

    /// Whether all that was added has been taken away.
    fn is_empty(&self) -> bool;

    /// If not, as where a minimum is taken away, it must empty its key, and the totals above are added up anew.
    #[inline]
    fn can_be_added(&self) -> bool {
        true
    }
}

impl Total for i32 {
    #[inline]
    fn add(&mut self, other: &Self) {
        *self += other;
    }

    #[inline]
    fn is_empty(&self) -> bool {
        *self == 0
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Ordered<K, T> {
    entries: ThinVec<(K, T)>,
    /// One for each entry, or none in a leaf. No child is empty.
    children: ThinVec<Self>,
}

impl<K, T> Default for Ordered<K, T> {
    fn default() -> Self {
        Self { entries: ThinVec::new(), children: ThinVec::new() }
    }
}

impl<K: Ord + Clone, T: Total> Ordered<K, T> {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    /// Adds to a key's total, and gives the number of partial sums that changed with it.
    #[inline]
    pub fn add(&mut self, key: &K, delta: &T) -> u64 {
        let touched = self.descend(key, delta);
        if self.entries.len() > WIDTH {
            let lower = std::mem::take(self);
            *self = Self { entries: thin_vec![lower.summary()], children: thin_vec![lower] };
            self.split(0);
        }
        while self.children.len() == 1 {
            *self = self.children.remove(0);
        }
        touched
    }

    /// The least or the greatest key.
    #[inline]
    pub fn end(&self, extreme: Extreme) -> Option<&K> {
        let at = if extreme == Extreme::Least { 0 } else { self.entries.len().checked_sub(1)? };
        match self.children.get(at) {
            Some(child) => child.end(extreme),
            None => self.entries.get(at).map(|entry| &entry.0),
        }
    }

    /// The key at which the totals' sizes, added up in order, first exceed a rank.
    pub fn nth(&self, mut rank: i128, size: &impl Fn(&T) -> i128) -> Option<&K> {
        for (at, (key, total)) in self.entries.iter().enumerate() {
            if (0..size(total)).contains(&rank) {
                return self.children.get(at).map_or(Some(key), |child| child.nth(rank, size));
            }
            rank -= size(total);
        }
        None
    }

    /// Shows partial sums that make up the total of the keys in a stretch of ranks, which must split no key. Gives the number
    /// of nodes that it read.
    pub fn stretch(
        &self,
        mut ranks: Range<i128>,
        size: &impl Fn(&T) -> i128,
        visit: &mut impl FnMut(&T),
    ) -> u64 {
        let mut read = 1;
        for (at, (_, total)) in self.entries.iter().enumerate() {
            if ranks.end <= 0 {
                break;
            } else if ranks.start <= 0 && size(total) <= ranks.end {
                visit(total);
            } else if ranks.start < size(total) {
                read += self.children[at].stretch(ranks.clone(), size, visit);
            }
            ranks = ranks.start - size(total)..ranks.end - size(total);
        }
        read
    }

    /// Shows partial sums that make up the total on one side of a threshold. The keys that are `below` it
    /// must come first. Gives the number of nodes that it read.
    pub fn side(&self, side: Extreme, below: &impl Fn(&K) -> bool, visit: &mut impl FnMut(&T)) -> u64 {
        let cut = self.entries.partition_point(|entry| below(&entry.0));
        // The threshold may lie inside the last child that starts below it.
        let straddling = cut.checked_sub(1).and_then(|at| self.children.get(at));
        let whole = match side {
            Extreme::Least => &self.entries[..cut - usize::from(straddling.is_some())],
            Extreme::Greatest => &self.entries[cut..],
        };
        whole.iter().for_each(|entry| visit(&entry.1));
        1 + straddling.map_or(0, |child| child.side(side, below, visit))
    }

    /// Shows, in order, the keys that are neither `before` a stretch nor `past` it.
    pub fn between(
        &self,
        before: &impl Fn(&K) -> bool,
        past: &impl Fn(&K) -> bool,
        visit: &mut impl FnMut(&K),
    ) {
        let start = self.entries.partition_point(|entry| before(&entry.0));
        let end = self.entries.partition_point(|entry| !past(&entry.0));
        if self.children.is_empty() {
            self.entries[start.min(end)..end].iter().for_each(|entry| visit(&entry.0));
        } else {
            let children = &self.children[start.saturating_sub(1).min(end)..end];
            children.iter().for_each(|child| child.between(before, past, visit));
        }
    }

    #[inline(never)]
    fn descend(&mut self, key: &K, delta: &T) -> u64 {
        let after = self.entries.partition_point(|entry| entry.0 <= *key);
        let at = after.saturating_sub(1);
        let Some(child) = self.children.get_mut(at) else {
            match self.entries.get_mut(at).filter(|entry| entry.0 == *key) {
                None => self.entries.insert(after, (key.clone(), delta.clone())),
                Some((_, total)) => {
                    total.add(delta);
                    if total.is_empty() {
                        self.entries.remove(at);
                    }
                }
            }
            return 0;
        };
        let (start, total) = &mut self.entries[at];
        if after == 0 {
            *start = key.clone();
        }
        total.add(delta);
        let touched = 1 + child.descend(key, delta);
        if !delta.can_be_added() {
            *total = child.summary().1;
        }
        if child.entries.len() > WIDTH {
            self.split(at);
        } else if child.entries.len() < WIDTH / 4 {
            self.absorb(at);
        }
        touched
    }

    #[cold]
    fn split(&mut self, at: usize) {
        let lower = &mut self.children[at];
        let half = lower.entries.len() / 2;
        let children = lower.children.split_off(half.min(lower.children.len()));
        let upper = Self { entries: lower.entries.drain(half..).collect(), children };
        lower.entries.shrink_to_fit();
        self.entries[at].1 = lower.summary().1;
        self.entries.insert(at + 1, upper.summary());
        self.children.insert(at + 1, upper);
    }

    /// Joins a small child with a neighbour.
    #[cold]
    fn absorb(&mut self, at: usize) {
        let at = at.saturating_sub(1);
        if at + 1 == self.children.len() {
            return;
        }
        let ((_, total), mut upper) = (self.entries.remove(at + 1), self.children.remove(at + 1));
        self.entries[at].1.add(&total);
        let lower = &mut self.children[at];
        lower.entries.append(&mut upper.entries);
        lower.children.append(&mut upper.children);
        if lower.entries.len() > WIDTH {
            self.split(at);
        }
    }

    /// Its entry in a parent.
    fn summary(&self) -> (K, T) {
        let mut summary = self.entries[0].clone();
        self.entries[1..].iter().for_each(|entry| summary.1.add(&entry.1));
        summary
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_sorted_list_while_it_grows_and_shrinks() {
        let mut random = fastrand::Rng::with_seed(1);
        for spread in [3, 100, i64::MAX] {
            let (mut gate, mut sorted) = (Ordered::default(), Vec::new());
            for round in 0..40_000 {
                if sorted.is_empty() || random.u8(..8) < if round / 10_000 % 2 == 0 { 7 } else { 1 } {
                    // Runs of ever lower keys move the first child's bound.
                    let key = if round % 5 == 0 { -round } else { random.i64(-spread..spread) };
                    sorted.insert(sorted.partition_point(|&other| other < key), key);
                    assert!(gate.add(&key, &1) <= 4);
                } else {
                    let places = [0, sorted.len() - 1, random.usize(..sorted.len())];
                    gate.add(&sorted.remove(places[round as usize % 3]), &-1);
                }
                assert_eq!(gate.end(Extreme::Least), sorted.first());
                assert_eq!(gate.end(Extreme::Greatest), sorted.last());
                let place = random.usize(..=sorted.len());
                let [low, high] = [0, 9].map(|ahead| sorted.get(place + ahead).copied().unwrap_or(i64::MAX));
                let below = sorted.partition_point(|&key| key < low);
                for (side, expected) in [(Extreme::Least, below), (Extreme::Greatest, sorted.len() - below)] {
                    let mut total = 0;
                    gate.side(side, &|&key| key < low, &mut |part| total += part);
                    assert_eq!(total as usize, expected);
                }
                let mut expected = sorted[below..sorted.partition_point(|&key| key <= high)].to_vec();
                let mut listed = Vec::new();
                expected.dedup();
                gate.between(&|&key| key < low, &|&key| key > high, &mut |&key| listed.push(key));
                assert_eq!(listed, expected);
            }
        }
    }
}
