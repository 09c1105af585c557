//! What a table held before each write since the last commit.
//!
//! A record's first entry has its words as of the commit, which `changes` and `get_before` read. Later entries
//! serve only a rollback.

use super::heap::Place;
use super::word::Word;
use foldhash::HashMap;

/// A journal that grew past this many entries gives its memory back.
const KEPT: usize = 1 << 14;

#[derive(Clone, Debug)]
pub(super) struct Journal {
    writes: Vec<Write>,
    /// The record as each write found it.
    images: Vec<Word>,
    width: usize,
    /// Each record's first write. The latest write is left out, so a lone one costs no hashing.
    firsts: HashMap<u32, usize>,
    /// The uses of pooled values and of runs that the writes began (true) or ended. The ended ones last until the commit.
    uses: Vec<(Word, bool)>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Write {
    pub place: Place,
    /// Whether it is the record's first since the commit.
    pub is_first: bool,
    /// How long `uses` was before it.
    uses: usize,
}

impl Journal {
    pub fn new(width: usize) -> Self {
        Self { writes: Vec::new(), images: Vec::new(), width, firsts: HashMap::default(), uses: Vec::new() }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.writes.len()
    }

    /// Notes a record as it is before a write.
    #[inline]
    pub fn begin(&mut self, place: Place, record: &[Word]) {
        let is_first = self.writes.is_empty() || self.follow(place.number);
        self.writes.push(Write { place, is_first, uses: self.uses.len() });
        self.images.extend_from_slice(record);
    }

    /// Makes way for a write after the latest, and says whether it is a record's first.
    fn follow(&mut self, number: u32) -> bool {
        let is_first = self.before(number).is_none();
        if let Some(last) = self.writes.last().filter(|last| last.is_first) {
            self.firsts.insert(last.place.number, self.writes.len() - 1);
        }
        is_first
    }

    /// Notes that the present write put one word in another's place.
    #[inline]
    pub fn replaced(&mut self, old: Word, new: Word) {
        if old.handle().is_some() {
            self.used(old, false);
        }
        if new.handle().is_some() {
            self.used(new, true);
        }
    }

    /// Notes that the present write began or ended a use.
    #[inline]
    pub fn used(&mut self, word: Word, began: bool) {
        self.uses.push((word, began));
    }

    /// A record as of the commit, if it has been written since.
    #[inline]
    pub fn before(&self, number: u32) -> Option<&[Word]> {
        let last = self.writes.last()?;
        let is_last = last.is_first && last.place.number == number;
        Some(self.image(if is_last { self.writes.len() - 1 } else { *self.firsts.get(&number)? }))
    }

    /// Each record that was written, once, with its words as of the commit.
    #[inline]
    pub fn touched(&self) -> impl Iterator<Item = (Place, &[Word])> {
        let firsts = self.writes.iter().enumerate().filter(|(_, write)| write.is_first);
        firsts.map(|(at, write)| (write.place, self.image(at)))
    }

    /// The latest write, and the record as that found it.
    pub fn last(&self) -> Option<(Write, &[Word])> {
        Some((*self.writes.last()?, self.image(self.writes.len() - 1)))
    }

    /// Forgets the latest write, and releases what it acquired.
    pub fn pop(&mut self, release: impl FnMut(Word)) {
        let Some(write) = self.writes.pop() else { return };
        self.images.truncate(self.writes.len() * self.width);
        self.uses.drain(write.uses..).filter(|(_, began)| *began).map(|(word, _)| word).for_each(release);
        if let Some(last) = self.writes.last().filter(|last| last.is_first) {
            self.firsts.remove(&last.place.number);
        }
    }

    /// Forgets all writes, and releases what they replaced.
    #[inline]
    pub fn clear(&mut self, release: impl FnMut(Word)) {
        self.uses.iter().filter(|(_, began)| !began).map(|(word, _)| *word).for_each(release);
        if self.writes.capacity() > KEPT {
            *self = Self::new(self.width);
        } else if self.writes.len() > 1 {
            // Clearing takes time in the capacity, which one large transaction shouldn't leave to all later ones.
            self.firsts.clear();
            self.firsts.shrink_to(16 * self.writes.len());
        }
        self.writes.clear();
        self.images.clear();
        self.uses.clear();
    }

    #[inline]
    fn image(&self, write: usize) -> &[Word] {
        &self.images[write * self.width..][..self.width]
    }
}
