//! Finds a record's number by the hash of its key.
//!
//! Open addressing with linear probing. A slot holds the hash beside the number, so a probe reads only the
//! record that it is after, and neither growth nor removal reads any. Past a few thousand entries it splits into
//! shards, so that no growth moves more than a small part. Unlike a library's table, it can be prefetched.

use crate::kernel::collections::prefetch_from;

const SPLIT: usize = 1 << 13;
const SHARDS: usize = 256;
const LEAST_SLOTS: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Index {
    /// One, or [`SHARDS`]. A hash's low bits choose the shard, and its high bits the slot.
    shards: Box<[Shard]>,
}

/// At most three quarters full, so every probe ends.
#[derive(Clone, Debug)]
struct Shard {
    slots: Box<[Slot]>,
    len: usize,
}

#[derive(Clone, Copy, Debug)]
struct Slot {
    hash: u32,
    number: u32,
}

/// Where an entry would go. It holds until the index changes.
pub(super) struct Vacancy {
    hash: u32,
    at: usize,
}

const VACANT: Slot = Slot { hash: 0, number: u32::MAX };

impl Default for Index {
    fn default() -> Self {
        Self { shards: [Shard::new(LEAST_SLOTS)].into() }
    }
}

impl Index {
    /// The number under this hash that `is_it` accepts.
    #[inline(always)]
    pub fn probe(&self, hash: u32, is_it: impl FnMut(u32) -> bool) -> Result<u32, Vacancy> {
        let shard = &self.shards[self.shard(hash)];
        shard.probe(hash, is_it).map(|at| shard.slots[at].number).map_err(|at| Vacancy { hash, at })
    }

    #[inline]
    pub fn insert(&mut self, Vacancy { hash, at }: Vacancy, number: u32) {
        assert!(number != VACANT.number, "the engine keeps tables below `MOST_ROWS`");
        let shard = &mut self.shards[self.shard(hash)];
        shard.slots[at] = Slot { hash, number };
        shard.len += 1;
        if shard.len * 4 > shard.slots.len() * 3 {
            self.grow(hash);
        }
    }

    #[inline]
    pub fn remove(&mut self, hash: u32, number: u32) {
        let shard = &mut self.shards[self.shard(hash)];
        shard.remove(shard.probe(hash, |other| other == number).expect("every record is indexed"));
    }

    pub fn renumber(&mut self, hash: u32, old: u32, new: u32) {
        let shard = &mut self.shards[self.shard(hash)];
        shard.slots[shard.probe(hash, |other| other == old).expect("every record is indexed")].number = new;
    }

    #[inline]
    pub fn prefetch(&self, hash: u32) {
        let shard = &self.shards[self.shard(hash)];
        // A probe often runs on into the next line.
        prefetch_from(&shard.slots[shard.home(hash)]);
    }

    #[cfg(test)]
    pub fn bytes(&self) -> usize {
        self.shards.iter().map(|shard| size_of_val(&*shard.slots)).sum()
    }

    /// How far from its home the average entry lies.
    #[cfg(test)]
    pub fn mean_displacement(&self) -> f64 {
        let of_shard = |shard: &Shard| -> usize {
            let taken = shard.slots.iter().enumerate().filter(|(_, slot)| !slot.is_vacant());
            taken.map(|(at, slot)| shard.distance(shard.home(slot.hash), at)).sum()
        };
        let len: usize = self.shards.iter().map(|shard| shard.len).sum();
        self.shards.iter().map(of_shard).sum::<usize>() as f64 / len as f64
    }

    #[inline]
    fn shard(&self, hash: u32) -> usize {
        hash as usize & (self.shards.len() - 1)
    }

    #[cold]
    fn grow(&mut self, hash: u32) {
        if let [only] = &*self.shards
            && only.len >= SPLIT
        {
            let shards = vec![Shard::new(2 * only.len / SHARDS); SHARDS].into();
            for slot in &std::mem::replace(&mut self.shards, shards)[0].slots {
                if !slot.is_vacant()
                    && let Err(vacancy) = self.probe(slot.hash, |_| false)
                {
                    self.insert(vacancy, slot.number);
                }
            }
        } else {
            let shard = &mut self.shards[self.shard(hash)];
            shard.resize(shard.slots.len() * 3 / 2);
        }
    }
}

impl Slot {
    #[inline]
    fn is_vacant(self) -> bool {
        self.number == VACANT.number
    }
}

impl Shard {
    fn new(slots: usize) -> Self {
        Self { slots: vec![VACANT; slots].into(), len: 0 }
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn next(&self, at: usize) -> usize {
        if at + 1 < self.slots.len() { at + 1 } else { 0 }
    }

    #[inline]
    fn distance(&self, from: usize, to: usize) -> usize {
        if from <= to { to - from } else { to + self.slots.len() - from }
    }

    /// The entry's slot, or else the vacant one where it would go.
    #[inline(always)]
    fn probe(&self, hash: u32, mut is_it: impl FnMut(u32) -> bool) -> Result<usize, usize> {
        let mut at = self.home(hash);
        loop {
            match self.slots.get(at) {
                None => at = 0,
                Some(slot) if slot.is_vacant() => return Err(at),
                Some(slot) if slot.hash == hash && is_it(slot.number) => return Ok(at),
                Some(_) => at += 1,
            }
        }
    }

    fn remove(&mut self, mut hole: usize) {
        // Later entries of the run move back, so that there are no tombstones.
        let mut at = self.next(hole);
        while !self.slots[at].is_vacant() {
            if self.distance(self.home(self.slots[at].hash), at) >= self.distance(hole, at) {
                self.slots[hole] = self.slots[at];
                hole = at;
            }
            at = self.next(at);
        }
        self.slots[hole] = VACANT;
        self.len -= 1;
        if self.len * 8 < self.slots.len() && self.slots.len() >= 2 * LEAST_SLOTS {
            self.resize(self.slots.len() / 2);
        }
    }

    #[cold]
    fn resize(&mut self, slots: usize) {
        for slot in std::mem::replace(&mut self.slots, vec![VACANT; slots].into()) {
            if !slot.is_vacant()
                && let Err(at) = self.probe(slot.hash, |_| false)
            {
                self.slots[at] = slot;
            }
        }
    }
}
