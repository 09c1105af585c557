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

    #[inline]
    pub fn get(&self, number: u32) -> &[Word] {
        self.records.get(number as usize)
    }

    #[inline]
    pub fn get_mut(&mut self, number: u32) -> &mut [Word] {
        self.records.get_mut(number as usize)
    }

    #[inline]
    pub fn find(&self, key: &[Word]) -> Option<Place> {
        let hash = self.hash(key);
        let number = self.index.find(hash, |number| starts_with(self.get(number), key))?;
        Some(Place { number, hash })
    }

    /// A key's record, and whether it is new. A new one has no value.
    #[inline]
    pub fn find_or_add(&mut self, key: &[Word]) -> (Place, bool) {
        let (hash, number) = (self.hash(key), self.vacancy());
        let is_it = |other: u32| starts_with(self.records.get(other as usize), key);
        if let Some(number) = self.index.find_or_insert(hash, number, is_it) {
            return (Place { number, hash }, false);
        }
        if self.free.pop().is_none() {
            self.records.push(Word::ABSENT);
        }
        self.used += 1;
        self.get_mut(number).iter_mut().zip(key).for_each(|(own, word)| *own = *word);
        (Place { number, hash }, true)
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

    /// Fetches the part of the index that `find` will read.
    #[inline]
    pub fn prefetch_index(&self, key: &[Word]) {
        self.index.prefetch(self.hash(key));
    }

    /// Reads the index, and fetches the record that `find` will read.
    #[inline]
    pub fn prefetch_record(&self, key: &[Word]) {
        if let Some(record @ [first, ..]) = self.index.find(self.hash(key), |_| true).map(|at| self.get(at)) {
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

    #[inline]
    fn hash(&self, key: &[Word]) -> u32 {
        // One round for each word leaves keys in a row at even steps, which now and then pile up.
        (Word::ABSENT.mix(key.iter().fold(self.seed, |hash, word| word.mix(hash))) >> 32) as u32
    }

    /// The number that the next record will have. It is the last of `free`, unless that is empty.
    #[inline]
    fn vacancy(&mut self) -> u32 {
        let end = self.end() as u32;
        while self.free.pop_if(|number| *number >= end).is_some() {}
        self.free.last().copied().unwrap_or(end)
    }

    #[cold]
    fn shorten(&mut self) {
        let last = self.end() as u32 - 1;
        if self.get(last)[self.arity..].iter().any(|word| *word != Word::ABSENT) {
            let hole = self.vacancy();
            self.free.pop();
            self.index.renumber(self.hash(&self.get(last)[..self.arity]), last, hole);
            for column in 0..self.get(last).len() {
                self.get_mut(hole)[column] = self.get(last)[column];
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
