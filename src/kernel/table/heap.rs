//! Where rows lie: numbered records of words, and the index that finds one by its key.
//!
//! A record is indexed from `find_or_add` until `remove`, and keeps its number until `compact`. A removed record
//! has no value left, so it is no row to whoever walks the pages. After `compact`, about half of the records or
//! more are in use.

use super::index::Index;
use super::pages::Pages;
use super::word::Word;
use crate::kernel::collections::prefetch;
use std::hash::BuildHasher;

/// So many unused records are never worth a move.
const SLACK: usize = 64;

#[derive(Clone, Debug)]
pub(super) struct Heap {
    records: Pages<Word>,
    index: Index,
    arity: usize,
    used: usize,
    /// Unused records, and perhaps numbers past the end. Records are added only while it is empty.
    free: Vec<u32>,
    /// Random, since nothing is ever listed in the order of hashes.
    seed: u64,
}

/// A record's number, and its key's hash.
#[derive(Clone, Copy, Debug)]
pub(super) struct Place {
    pub number: u32,
    hash: u32,
}

impl Heap {
    pub fn new(arity: usize, width: usize) -> Self {
        let seed = foldhash::quality::RandomState::default().hash_one(0);
        Self { records: Pages::new(width), index: Index::default(), arity, used: 0, free: Vec::new(), seed }
    }

    /// All numbers are below this.
    #[inline]
    pub fn end(&self) -> usize {
        self.records.len()
    }

    /// How many records are indexed.
    #[inline]
    pub fn used(&self) -> usize {
        self.used
    }

    #[inline(always)]
    pub fn get(&self, number: u32) -> &[Word] {
        self.records.get(number as usize)
    }

    #[inline(always)]
    pub fn get_mut(&mut self, number: u32) -> &mut [Word] {
        self.records.get_mut(number as usize)
    }

    /// In the order of their numbers, with those that are not in use.
    pub fn records(&self) -> impl Iterator<Item = &[Word]> {
        self.records.iter()
    }

    #[inline]
    pub fn find(&self, key: &[Word]) -> Option<u32> {
        self.index.probe(self.hash(key), |number| starts_with(self.get(number), key)).ok()
    }

    /// Of a record that is in use.
    pub fn place(&self, number: u32) -> Place {
        Place { number, hash: self.hash(&self.get(number)[..self.arity]) }
    }

    /// A key's record, and whether it is new. A new one has no value.
    #[inline(always)]
    pub fn find_or_add(&mut self, key: &[Word]) -> (Place, &mut [Word], bool) {
        let hash = self.hash(key);
        let (number, is_new) = match self.index.probe(hash, |number| starts_with(self.get(number), key)) {
            Ok(number) => (number, false),
            Err(vacancy) => {
                let number = self.unused().unwrap_or_else(|| self.records.push() as u32 - 1);
                self.index.insert(vacancy, number);
                self.used += 1;
                (number, true)
            }
        };
        let record = self.get_mut(number);
        if is_new {
            record[..key.len()].copy_from_slice(key);
        }
        (Place { number, hash }, record, is_new)
    }

    /// Gives up a record that has no value left.
    #[inline]
    pub fn remove(&mut self, Place { number, hash }: Place) {
        self.index.remove(hash, number);
        self.free.push(number);
        self.used -= 1;
    }

    /// Moves the last records into holes, two at most for each that was removed. All that are in use must
    /// have a value.
    #[inline]
    pub fn compact(&mut self) {
        while self.end() > 2 * self.used + SLACK {
            self.shorten();
        }
    }

    /// Fetches the part of the index that has a hash.
    #[inline]
    pub fn prefetch_index(&self, hash: u32) {
        self.index.prefetch(hash);
    }

    /// Reads the index, and fetches the record that has a hash.
    #[inline]
    pub fn prefetch_record(&self, hash: u32) {
        if let Ok(record @ [first, ..]) = self.index.probe(hash, |_| true).map(|number| self.get(number)) {
            prefetch(first);
            prefetch(&record[record.len() - 1]);
        }
    }

    pub fn freeze(&mut self) -> Pages<Word> {
        self.records.freeze()
    }

    #[cfg(test)]
    pub fn index(&self) -> &Index {
        &self.index
    }

    #[inline(always)]
    pub fn hash(&self, key: &[Word]) -> u32 {
        // One round for each word leaves keys in a row at even steps, which now and then pile up.
        (Word::ABSENT.mix(key.iter().fold(self.seed, |hash, word| word.mix(hash))) >> 32) as u32
    }

    #[inline]
    fn unused(&mut self) -> Option<u32> {
        std::iter::from_fn(|| self.free.pop()).find(|number| (*number as usize) < self.records.len())
    }

    #[cold]
    fn shorten(&mut self) {
        let last = self.end() as u32 - 1;
        if self.get(last)[self.arity..].iter().any(|word| *word != Word::ABSENT) {
            let hole = self.unused().expect("half of the records are unused");
            self.index.renumber(self.hash(&self.get(last)[..self.arity]), last, hole);
            for column in 0..self.get(last).len() {
                self.get_mut(hole)[column] = std::mem::take(&mut self.get_mut(last)[column]);
            }
        }
        self.records.pop();
        if self.free.len() > 2 * self.end() {
            self.free.retain(|number| *number < last);
            self.free.shrink_to_fit();
        }
    }
}

/// Word by word, since keys are too short for a call to pay.
#[inline]
pub(super) fn starts_with(record: &[Word], key: &[Word]) -> bool {
    record.iter().zip(key).all(|(a, b)| a == b)
}
