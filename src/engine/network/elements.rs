//! Gives each key value a small number for as long as something mentions it.
//!
//! Each space has its own dictionary, and all draw on one stock of numbers, so an element tells its value.

use crate::kernel::circuit::TOP;
use crate::kernel::collections::{Element, OutOfMemory, prefetch};
use crate::kernel::table::Cell;
use crate::plan::{Holder, Plan, Space};
use crate::types::{Datum, Other};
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
    /// [`FREE`] while the number is not in use.
    space: Space,
}

const FREE: Space = Space::MAX;

#[derive(Clone, Debug, Default)]
struct Dictionary {
    /// `TOP` marks a number that is no key.
    direct: Vec<Option<Box<[Element; PAGE]>>>,
    hashed: Vec<HashTable<Element>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Elements {
    entries: Vec<Entry>,
    spaces: Vec<Dictionary>,
    hasher: RandomState,
    free: Vec<Element>,
    /// These had no mentions at some time since the last sweep.
    doubtful: Vec<Element>,
}

impl Elements {
    /// The plan's constants get the numbers from 1, and keep them.
    pub(super) fn new(plan: &Plan) -> Self {
        let (entries, spaces, hasher, free, doubtful) = Default::default();
        let mut elements = Self { entries, spaces, hasher, free, doubtful };
        elements.entries.push(Entry { value: Datum::Unit, mentions: 1, space: 0 });
        for (at, constant) in plan.constants.iter().enumerate() {
            let element = elements.add(plan.spaces.of(Holder::Constant(at + 1)), Cell::Datum(constant));
            elements.mention(&[element.expect("a plan has few constants")], 1);
        }
        elements
    }

    pub fn len(&self) -> usize {
        self.entries.len() - self.free.len() - 1
    }

    #[inline]
    pub fn value(&self, element: Element) -> &Datum {
        &self.entries[element as usize].value
    }

    #[inline]
    pub fn find(&self, space: Space, value: Cell<'_>) -> Option<Element> {
        let dictionary = self.spaces.get(space as usize)?;
        match position(value) {
            Some(at) => {
                Some(dictionary.direct.get(at / PAGE)?.as_ref()?[at % PAGE]).filter(|&found| found != TOP)
            }
            None => self.find_hashed(dictionary, value),
        }
    }

    /// A value's number, which is new if need be. It fails if all 2^32 are in use.
    #[inline]
    pub(super) fn number(&mut self, space: Space, value: Cell<'_>) -> Result<Element, OutOfMemory> {
        self.find(space, value).map_or_else(|| self.add(space, value), Ok)
    }

    /// Notes that a row with these elements came (1) or went (-1).
    #[inline]
    pub(super) fn mention(&mut self, elements: &[Element], change: i32) {
        for &element in elements {
            let mentions = &mut self.entries[element as usize].mentions;
            *mentions = mentions.wrapping_add_signed(change);
            if *mentions == 0 {
                self.doubtful.push(element);
            }
        }
    }

    /// Frees an element that nothing mentions, if there is one, and gives it.
    #[inline]
    pub(super) fn free_one(&mut self) -> Option<Element> {
        let is_unused = |&element: &Element| {
            self.entries[element as usize].mentions == 0 && self.entries[element as usize].space != FREE
        };
        let element = std::iter::from_fn(|| self.doubtful.pop()).find(is_unused)?;
        self.remove(element);
        Some(element)
    }

    /// Fetches what `find` will read.
    #[inline]
    pub(super) fn prefetch_number(&self, space: Space, value: Cell<'_>) {
        let slot =
            |at: usize| Some(&self.spaces.get(space as usize)?.direct.get(at / PAGE)?.as_ref()?[at % PAGE]);
        position(value).and_then(slot).into_iter().for_each(prefetch);
    }

    /// Fetches what `mention` and `value` will read.
    #[inline]
    pub(super) fn prefetch_entry(&self, element: Element) {
        self.entries.get(element as usize).into_iter().for_each(prefetch);
    }

    #[inline(never)]
    fn find_hashed(&self, dictionary: &Dictionary, value: Cell<'_>) -> Option<Element> {
        let is_it = |&element: &Element| match (value, self.value(element)) {
            (Cell::Int(int), own) => own.word() == Some(int),
            (Cell::Text(text), own) => own.text().is_some_and(|own| **own == *text),
            (Cell::Datum(datum), own) => datum == own,
            (Cell::Absent, _) => false,
        };
        let digest = digest(&self.hasher, value);
        dictionary.hashed.get(shard(digest))?.find(digest, is_it).copied()
    }

    #[inline(never)]
    fn add(&mut self, space: Space, value: Cell<'_>) -> Result<Element, OutOfMemory> {
        let Self { entries, spaces, hasher, free, doubtful } = self;
        let fresh = || Element::try_from(entries.len()).ok().filter(|&fresh| fresh < Element::MAX);
        let element = free.pop().or_else(fresh).ok_or(OutOfMemory)?;
        spaces.resize_with(spaces.len().max(space as usize + 1), Dictionary::default);
        let Dictionary { direct, hashed } = &mut spaces[space as usize];
        if let Some(at) = position(value) {
            direct.resize(direct.len().max(at / PAGE + 1), None);
            direct[at / PAGE].get_or_insert_with(|| Box::new([TOP; PAGE]))[at % PAGE] = element;
        } else {
            let own = digest(hasher, value);
            hashed.resize_with(SHARDS, HashTable::new);
            hashed[shard(own)].insert_unique(own, element, |&other| {
                digest(hasher, Cell::Datum(&entries[other as usize].value))
            });
        }
        let value = match value {
            Cell::Int(int) => Datum::Number(int.into()),
            Cell::Text(text) => Other::Text(text.into()).into(),
            Cell::Datum(datum) => datum.clone(),
            Cell::Absent => unreachable!("a key has a value in each column"),
        };
        let entry = Entry { value, mentions: 0, space };
        if element as usize == entries.len() {
            entries.push(entry)
        } else {
            entries[element as usize] = entry
        }
        doubtful.push(element);
        Ok(element)
    }

    fn remove(&mut self, element: Element) {
        let entry = std::mem::replace(
            &mut self.entries[element as usize],
            Entry { value: Datum::Unit, mentions: 0, space: FREE },
        );
        let (value, Dictionary { direct, hashed }) =
            (Cell::Datum(&entry.value), &mut self.spaces[entry.space as usize]);
        if let Some(at) = position(value) {
            direct[at / PAGE].as_mut().expect("a live element")[at % PAGE] = TOP;
        } else {
            let digest = digest(&self.hasher, value);
            hashed[shard(digest)]
                .find_entry(digest, |&other| other == element)
                .expect("a live element")
                .remove();
        }
        self.free.push(element);
    }
}

#[inline]
fn position(value: Cell<'_>) -> Option<usize> {
    let int = match value {
        Cell::Int(int) => int,
        Cell::Datum(datum) => datum.word()?,
        _ => return None,
    };
    (0..DIRECT).contains(&int).then_some(int as usize)
}

/// A value hashes alike in whichever form it comes, so that finding one copies nothing.
fn digest(hasher: &RandomState, value: Cell<'_>) -> u64 {
    match value {
        Cell::Datum(datum) if let Some(int) = datum.word() => hasher.hash_one(int),
        Cell::Datum(datum) if let Some(text) = datum.text() => hasher.hash_one(&**text),
        Cell::Datum(datum) => hasher.hash_one(datum),
        Cell::Int(int) => hasher.hash_one(int),
        Cell::Text(text) => hasher.hash_one(text),
        Cell::Absent => 0,
    }
}

fn shard(digest: u64) -> usize {
    (digest >> 40) as usize % SHARDS
}
