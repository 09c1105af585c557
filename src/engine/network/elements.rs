//! Gives each key value a small number for as long as something mentions it.

use crate::kernel::circuit::{MAX_ELEMENTS, TOP};
use crate::kernel::collections::{Element, Pages, Tuple, prefetch};
use crate::types::{Datum, Key};
use foldhash::fast::RandomState;
use hashbrown::HashTable;
use std::hash::BuildHasher;

/// Ids are mostly small numbers. Those below this are looked up by position.
const DIRECT: i64 = 1 << 22;
const PAGE: usize = 1 << 10;
/// The other keys are spread over many tables, so that no resize moves more than a small part.
const SHARDS: usize = 64;

#[derive(Clone, Debug)]
struct Entry {
    value: Datum,
    mentions: u32,
    is_live: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Elements {
    entries: Pages<Entry>,
    /// `TOP` marks a number that is no key.
    direct: Vec<Option<Box<[Element; PAGE]>>>,
    hashed: Vec<HashTable<Element>>,
    hasher: RandomState,
    free: Vec<Element>,
    /// These had no mentions at some time since the last sweep.
    doubtful: Vec<Element>,
}

impl Elements {
    /// The constants get the numbers from 1, and keep them.
    pub fn new(constants: &[Datum]) -> Self {
        let mut elements = Self {
            entries: Pages::default(),
            direct: Vec::new(),
            hashed: vec![HashTable::new(); SHARDS],
            hasher: RandomState::default(),
            free: Vec::new(),
            doubtful: Vec::new(),
        };
        elements.entries.push(Entry { value: Datum::Unit, mentions: 1, is_live: true });
        for constant in constants {
            let element = elements.number(constant).expect("a plan has few constants");
            elements.mention(&[element], 1);
        }
        elements
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len() - self.free.len() - 1
    }

    #[inline]
    pub fn value(&self, element: Element) -> &Datum {
        &self.entries[element].value
    }

    pub fn find_keys(&self, key: &[Key]) -> Option<Tuple> {
        key.iter().map(|key| self.find_key(key)).collect()
    }

    /// The same, in line, but `None` for a long key.
    #[inline(always)]
    pub fn find_short(&self, key: &[Key]) -> Option<Tuple> {
        Tuple::short(
            key,
            #[inline(always)]
            |key| self.find_key(key),
        )
    }

    /// A key's elements, which are new if need be. `None` if the numbers have run out.
    pub fn number_keys(&mut self, key: &[Key]) -> Option<Tuple> {
        key.iter().map(|key| self.find_key(key).or_else(|| self.add(key.into()))).collect()
    }

    #[inline]
    pub fn prefetch(&self, elements: &[Element]) {
        elements.iter().for_each(|&element| self.entries.prefetch(element));
    }

    /// Fetches what `find_keys` will read.
    #[inline]
    pub fn prefetch_keys(&self, key: &[Key]) {
        for key in key {
            if let Key::Int(number @ 0..DIRECT) = *key
                && let Some(Some(page)) = self.direct.get(number as usize / PAGE)
            {
                prefetch(&page[number as usize % PAGE]);
            }
        }
    }

    #[inline(always)]
    fn find_key(&self, key: &Key) -> Option<Element> {
        match key {
            Key::Int(number @ 0..DIRECT) => self.find_direct(*number as usize),
            _ => self.find_hashed_key(key),
        }
    }

    #[inline(never)]
    fn find_hashed_key(&self, key: &Key) -> Option<Element> {
        match key {
            Key::Int(_) => self.find(&key.into()),
            Key::Text(text) => {
                self.find_hashed(self.hasher.hash_one(&**text), |value| value.text() == Some(text))
            }
        }
    }

    pub fn find(&self, value: &Datum) -> Option<Element> {
        match position(value) {
            Some(at) => self.find_direct(at),
            None => self.find_hashed(digest(&self.hasher, value), |other| other == value),
        }
    }

    /// A value's number, which is new if need be. `None` if the numbers have run out.
    pub fn number(&mut self, value: &Datum) -> Option<Element> {
        self.find(value).or_else(|| self.add(value.clone()))
    }

    /// Notes that a row with these elements came (1) or went (-1).
    #[inline(always)]
    pub fn mention(&mut self, elements: &[Element], change: i32) {
        for &element in elements {
            let mentions = &mut self.entries[element].mentions;
            *mentions = mentions.wrapping_add_signed(change);
            if *mentions == 0 {
                self.doubtful.push(element);
            }
        }
    }

    /// Whether some element may be free to go.
    #[inline]
    pub fn has_doubts(&self) -> bool {
        !self.doubtful.is_empty()
    }

    /// Frees an element that nothing mentions, if there is one, and gives it.
    #[inline]
    pub fn free_one(&mut self) -> Option<Element> {
        let element = std::iter::from_fn(|| self.doubtful.pop()).find(|&element| {
            let entry = &self.entries[element];
            entry.mentions == 0 && entry.is_live
        })?;
        self.entries[element].is_live = false;
        let value = std::mem::replace(&mut self.entries[element].value, Datum::Unit);
        if let Some(at) = position(&value) {
            *self.direct_slot(at) = TOP;
        } else {
            let digest = digest(&self.hasher, &value);
            self.hashed[shard(digest)]
                .find_entry(digest, |&other| other == element)
                .expect("a live element")
                .remove();
        }
        self.free.push(element);
        Some(element)
    }

    #[inline]
    fn find_direct(&self, at: usize) -> Option<Element> {
        Some(self.direct.get(at / PAGE)?.as_ref()?[at % PAGE]).filter(|&element| element != TOP)
    }

    fn find_hashed(&self, digest: u64, is_it: impl Fn(&Datum) -> bool) -> Option<Element> {
        self.hashed[shard(digest)].find(digest, |&element| is_it(self.value(element))).copied()
    }

    fn add(&mut self, value: Datum) -> Option<Element> {
        let element = self
            .free
            .pop()
            .or_else(|| (self.entries.len() < MAX_ELEMENTS).then_some(self.entries.len() as Element))?;
        if let Some(at) = position(&value) {
            *self.direct_slot(at) = element;
        } else {
            let Self { hashed, hasher, entries, .. } = self;
            let own = digest(hasher, &value);
            hashed[shard(own)].insert_unique(own, element, |&other| digest(hasher, &entries[other].value));
        }
        let entry = Entry { value, mentions: 0, is_live: true };
        if element as usize == self.entries.len() {
            self.entries.push(entry)
        } else {
            self.entries[element] = entry
        }
        self.doubtful.push(element);
        Some(element)
    }

    fn direct_slot(&mut self, at: usize) -> &mut Element {
        if self.direct.len() <= at / PAGE {
            self.direct.resize(at / PAGE + 1, None);
        }
        &mut self.direct[at / PAGE].get_or_insert_with(|| Box::new([TOP; PAGE]))[at % PAGE]
    }
}

fn position(value: &Datum) -> Option<usize> {
    let Datum::Number(number) = value else { return None };
    number.to_i64().filter(|number| (0..DIRECT).contains(number)).map(|number| number as usize)
}

/// A text hashes as a key would, so that finding one copies nothing.
fn digest(hasher: &RandomState, value: &Datum) -> u64 {
    value.text().map_or_else(|| hasher.hash_one(value), |text| hasher.hash_one(&**text))
}

fn shard(digest: u64) -> usize {
    (digest >> 40) as usize % SHARDS
}
