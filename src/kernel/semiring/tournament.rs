//! A large multiset that knows its least and greatest value.
//!
//! Values lie in the buckets of a hash table, which grows and shrinks a bucket at a time. The buckets also form
//! a tree, and each knows the ends of all that is in it or below it. Few values are the end of much, so a change
//! takes constant time on average, and logarithmic time at worst.

use super::Datum;
use crate::kernel::collections::prefetch;
use foldhash::fast::RandomState;
use smallvec::SmallVec;
use std::hash::{BuildHasher, Hash};

const CHILDREN: usize = 4;

pub(super) trait Term: Ord + Hash + Clone {
    #[inline(always)]
    fn digest(&self, hasher: &RandomState) -> u64 {
        hasher.hash_one(self)
    }
}

impl Term for Datum {}

/// Words that are near each other get different buckets, side by side.
impl Term for i64 {
    #[inline(always)]
    fn digest(&self, hasher: &RandomState) -> u64 {
        hasher.hash_one(self >> 8).wrapping_add(*self as u64)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Tournament<T> {
    buckets: Vec<Bucket<T>>,
    distinct: usize,
    hasher: RandomState,
}

/// There are one or two for each distinct value.
#[derive(Clone, Debug)]
struct Bucket<T> {
    counts: SmallVec<[(T, u32); 1]>,
    ends: Option<[T; 2]>,
}

impl<T> Bucket<T> {
    fn new() -> Self {
        Self { counts: SmallVec::new(), ends: None }
    }
}

impl<T: Term> Tournament<T> {
    pub fn new() -> Self {
        Self { buckets: vec![Bucket::new()], distinct: 0, hasher: RandomState::default() }
    }

    /// The least value and the greatest.
    pub fn ends(&self) -> Option<&[T; 2]> {
        self.buckets[0].ends.as_ref()
    }

    /// Each value, as often as it is there.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        let counts = self.buckets.iter().flat_map(|bucket| &bucket.counts);
        counts.flat_map(|(value, count)| std::iter::repeat_n(value, *count as usize))
    }

    #[inline(always)]
    pub fn insert(&mut self, value: T) {
        let at = self.home(&value);
        match self.buckets[at].counts.iter_mut().find(|entry| entry.0 == value) {
            Some(entry) => entry.1 += 1,
            None => self.enter(at, value),
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, value: &T) {
        let at = self.home(value);
        let counts = &mut self.buckets[at].counts;
        let place = counts.iter().position(|entry| entry.0 == *value).expect("only what came can go");
        counts[place].1 -= 1;
        if counts[place].1 == 0 {
            self.leave(at, place);
        }
    }

    #[inline(never)]
    pub fn replace(&mut self, old: &T, new: T) {
        prefetch(&self.buckets[self.home(old)].counts);
        self.insert(new);
        self.remove(old);
    }

    /// Linear hashing: the buckets that are yet to be split take one bit less.
    #[inline(always)]
    fn home(&self, value: &T) -> usize {
        let mask = (2 << self.buckets.len().ilog2()) - 1;
        let at = value.digest(&self.hasher) as usize & mask;
        std::hint::select_unpredictable(at < self.buckets.len(), at, at & mask >> 1)
    }

    #[inline(never)]
    fn enter(&mut self, at: usize, value: T) {
        let is_end = self.may_be_end(at, &value);
        self.buckets[at].counts.push((value, 1));
        self.distinct += 1;
        if is_end {
            self.replay(at);
        }
        if self.distinct > self.buckets.len() {
            let (new, twin) = (self.buckets.len(), twin(self.buckets.len()));
            self.buckets.push(Bucket::new());
            for entry in std::mem::take(&mut self.buckets[twin].counts) {
                let home = self.home(&entry.0);
                self.buckets[home].counts.push(entry);
            }
            self.replay(new);
            self.replay(twin);
        }
    }

    #[inline(never)]
    fn leave(&mut self, at: usize, place: usize) {
        let (value, _) = self.buckets[at].counts.swap_remove(place);
        self.distinct -= 1;
        if self.may_be_end(at, &value) {
            self.replay(at);
        }
        while 2 * self.distinct < self.buckets.len() - 1 {
            let last = self.buckets.len() - 1;
            let Bucket { counts, .. } = self.buckets.swap_remove(last);
            self.buckets[twin(last)].counts.extend(counts);
            self.replay(twin(last));
            self.replay((last - 1) / CHILDREN);
            if last * 4 < self.buckets.capacity() {
                self.buckets.shrink_to(last * 2);
            }
        }
    }

    fn may_be_end(&self, at: usize, value: &T) -> bool {
        self.buckets[at].ends.as_ref().is_none_or(|[least, greatest]| value <= least || value >= greatest)
    }

    /// Finds a bucket's ends anew, and those above it for as long as they change.
    fn replay(&mut self, mut at: usize) {
        loop {
            let children = self.buckets.iter().skip(at * CHILDREN + 1).take(CHILDREN);
            let below = children.filter_map(|child| child.ends.as_ref()).map(<[T; 2]>::each_ref);
            let all = self.buckets[at].counts.iter().map(|entry| [&entry.0; 2]).chain(below);
            let ends = all.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).map(|ends| ends.map(T::clone));
            if ends == self.buckets[at].ends {
                return;
            }
            self.buckets[at].ends = ends;
            let Some(before) = at.checked_sub(1) else { return };
            at = before / CHILDREN;
        }
    }
}

/// The bucket that another was split from.
fn twin(bucket: usize) -> usize {
    bucket - (1 << bucket.ilog2())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn knows_its_ends_while_it_grows_and_shrinks() {
        let mut random = fastrand::Rng::with_seed(1);
        for spread in [3, 100, i64::MAX] {
            let (mut tournament, mut sorted) = (Tournament::new(), Vec::new());
            for round in 0..12_000 {
                if sorted.is_empty() || random.u8(..4) < if round / 2000 % 2 == 0 { 3 } else { 1 } {
                    let value = random.i64(-spread..spread);
                    sorted.insert(sorted.partition_point(|&other| other < value), value);
                    tournament.insert(value);
                } else {
                    let places = [0, sorted.len() - 1, random.usize(..sorted.len())];
                    tournament.remove(&sorted.remove(places[round % 3]));
                }
                let ends = sorted.first().zip(sorted.last()).map(|(least, greatest)| [*least, *greatest]);
                assert_eq!(tournament.ends(), ends.as_ref());
                assert!(tournament.buckets.len() <= 2 * sorted.len() + 2);
            }
            assert_eq!(tournament.iter().count(), sorted.len());
        }
    }
}
