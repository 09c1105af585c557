//! Runs of bytes, each owned by one row, which names it by a word.
//!
//! Those of about one length lie side by side in pages, so a run costs three bytes beyond its own at most.

use super::pages::Pages;
use super::word::Word;
use std::sync::Arc;

/// Lengths are rounded up to a multiple of this.
const GRAIN: usize = 4;
/// A longer run has an allocation to itself.
const LONGEST: usize = 256;

#[derive(Clone, Debug, Default)]
pub(super) struct Runs {
    bytes: Bytes,
    /// The unused places in each size of page, and at 0 those of long runs.
    free: Vec<Vec<u32>>,
}

/// All that reading needs.
#[derive(Clone, Debug)]
pub(super) struct Bytes {
    /// By length in grains.
    short: Vec<Pages<u8>>,
    long: Pages<Option<Arc<[u8]>>>,
}

impl Default for Bytes {
    fn default() -> Self {
        Self { short: Vec::new(), long: Pages::new(1) }
    }
}

impl Bytes {
    #[inline]
    pub fn get(&self, word: Word) -> &[u8] {
        match word.run() {
            (0, _) => &[],
            (length @ ..=LONGEST, at) => &self.short[length.div_ceil(GRAIN)].get(at as usize)[..length],
            (_, at) => self.long.get(at as usize)[0].as_deref().expect("its row owns it"),
        }
    }
}

impl Runs {
    #[inline]
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    #[inline]
    pub fn add(&mut self, run: &[u8]) -> Word {
        if run.is_empty() {
            return Word::of_run(0, 0);
        }
        let (size, Bytes { short, long }) = (size(run.len()), &mut self.bytes);
        while self.free.len() <= size {
            short.push(Pages::new(self.free.len() * GRAIN));
            self.free.push(Vec::new());
        }
        let (unused, at) = (self.free[size].pop(), |len: usize| len as u32 - 1);
        if size == 0 {
            let at = unused.unwrap_or_else(|| at(long.push()));
            long.get_mut(at as usize)[0] = Some(run.into());
            return Word::of_run(LONGEST + 1, at);
        }
        let at = unused.unwrap_or_else(|| at(short[size].push()));
        short[size].get_mut(at as usize)[..run.len()].copy_from_slice(run);
        Word::of_run(run.len(), at)
    }

    #[inline]
    pub fn remove(&mut self, word: Word) {
        let (length, at) = word.run();
        if length > LONGEST {
            self.bytes.long.get_mut(at as usize)[0] = None;
        }
        if length > 0 {
            self.free[size(length)].push(at);
        }
    }

    pub fn freeze(&mut self) -> Bytes {
        let Bytes { short, long } = &mut self.bytes;
        Bytes { short: short.iter_mut().map(Pages::freeze).collect(), long: long.freeze() }
    }

    /// How many are in use.
    #[cfg(test)]
    pub fn len(&self) -> usize {
        let places = self.bytes.long.len() + self.bytes.short.iter().map(Pages::len).sum::<usize>();
        places - self.free.iter().map(Vec::len).sum::<usize>()
    }
}

#[inline]
fn size(length: usize) -> usize {
    if length > LONGEST { 0 } else { length.div_ceil(GRAIN) }
}
