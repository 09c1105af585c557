//! The latest rejections of numbered lines. They are notes, and this keeps their order.

use super::Keep;
use crate::store::Notes;
use std::collections::{BTreeMap, BTreeSet};

/// How many are kept, for all producers together.
pub(super) const MOST: usize = 10_000;
/// A note's name is the number, a space and the producer. Its bytes are a version, a [`Rank`] and the cause.
const KIND: &str = "rejected";
const VERSION: u8 = 1;
const HEAD: usize = 10;
const MOST_CAUSE: usize = 1024;

#[derive(Default)]
pub(super) struct Rejections {
    /// Made from the notes when it is first needed.
    index: Option<Index>,
}

#[derive(Default)]
struct Index {
    by_rank: BTreeMap<Rank, (Box<str>, u64)>,
    by_producer: foldhash::HashMap<Box<str>, BTreeSet<u64>>,
    clock: u64,
}

/// Whether the line is well formed, and when it was rejected. The least is forgotten first.
type Rank = (bool, u64);

impl Rejections {
    pub fn cause(producer: &str, seq: u64, notes: &Notes) -> Option<String> {
        notes.all(KIND).next()?;
        Some(String::from_utf8_lossy(notes.get(KIND, &name(producer, seq))?.get(HEAD..)?).into())
    }

    /// Gives a well-formed line's rejection that had to be forgotten for this one.
    pub fn add(
        &mut self,
        (producer, seq): (&str, u64),
        cause: &str,
        is_malformed: bool,
        (notes, entries): Keep,
    ) -> Option<(Box<str>, u64)> {
        self.clear(producer, seq, (notes, entries));
        let index = self.index(notes);
        let rank = (!is_malformed, index.clock + 1);
        index.insert(rank, producer, seq);
        let cause = &cause[..cause.floor_char_boundary(MOST_CAUSE)];
        let bytes = [&[VERSION, rank.0.into()][..], &rank.1.to_le_bytes(), cause.as_bytes()].concat();
        notes.set(KIND, &name(producer, seq), &bytes, entries);

        let (&(is_sound, _), oldest) =
            index.by_rank.first_key_value().filter(|_| index.by_rank.len() > MOST)?;
        let oldest = oldest.clone();
        self.clear(&oldest.0, oldest.1, (notes, entries));
        is_sound.then_some(oldest)
    }

    /// Forgets a line's rejection, if it has one.
    #[inline]
    pub fn clear(&mut self, producer: &str, seq: u64, (notes, entries): Keep) {
        let index = self.index(notes);
        let Some(numbers) = index.by_producer.get_mut(producer) else { return };
        if numbers.remove(&seq) {
            if numbers.is_empty() {
                index.by_producer.remove(producer);
            }
            let name = name(producer, seq);
            notes.get(KIND, &name).and_then(rank).and_then(|rank| index.by_rank.remove(&rank));
            notes.set(KIND, &name, &[], entries);
        }
    }

    #[inline]
    fn index(&mut self, notes: &Notes) -> &mut Index {
        self.index.get_or_insert_with(|| {
            let mut index = Index::default();
            for (name, bytes) in notes.all(KIND) {
                if let (Some(rank), Some((seq, producer))) = (rank(bytes), name.split_once(' '))
                    && let Ok(seq) = seq.parse()
                {
                    index.insert(rank, producer, seq);
                }
            }
            index
        })
    }
}

impl Index {
    fn insert(&mut self, rank: Rank, producer: &str, seq: u64) {
        self.clock = self.clock.max(rank.1);
        self.by_rank.insert(rank, (producer.into(), seq));
        self.by_producer.entry(producer.into()).or_default().insert(seq);
    }
}

fn name(producer: &str, seq: u64) -> String {
    format!("{seq} {producer}")
}

fn rank(bytes: &[u8]) -> Option<Rank> {
    let [VERSION, is_sound, time @ ..] = *bytes.first_chunk::<HEAD>()? else { return None };
    Some((is_sound != 0, u64::from_le_bytes(time)))
}
