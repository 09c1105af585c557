//! Runs of bytes, each owned by one row, which names it by a word.
//!
//! They lie end to end in pages, so a run costs three bytes beyond its own at most. The place of one that is removed
//! goes to the next of about its length.

use super::pages::Pages;
use super::word::Word;
use crate::kernel::collections::prefetch_all;
use std::sync::Arc;

/// Lengths are rounded up to a multiple of this.
const GRAIN: usize = 4;
/// A longer run has an allocation to itself.
const LONGEST: usize = 256;

#[derive(Clone, Debug, Default)]
pub(super) struct Runs {
    bytes: Bytes,
    /// The unused places for each number of grains, and at 0 those of long runs.
    free: Vec<Vec<usize>>,
}

/// All that reading needs.
#[derive(Clone, Debug)]
pub(super) struct Bytes {
    /// A record is a grain.
    short: Pages<u8, { 1 << 14 }>,
    long: Pages<Option<Arc<[u8]>>>,
}

impl Default for Bytes {
    fn default() -> Self {
        Self { short: Pages::new(GRAIN), long: Pages::new(1) }
    }
}

impl Bytes {
    #[inline]
    pub fn get(&self, word: Word) -> &[u8] {
        match word.run() {
            (0, _) => &[],
            (length @ ..=LONGEST, at) => self.short.span(at, length),
            (_, at) => self.long.get(at)[0].as_deref().expect("its row owns it"),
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
        let (grains, Bytes { short, long }) = (grains(run.len()), &mut self.bytes);
        let unused = self.free.get_mut(grains).and_then(Vec::pop);
        if grains == 0 {
            let at = unused.unwrap_or_else(|| long.push() - 1);
            long.get_mut(at)[0] = Some(run.into());
            return Word::of_run(LONGEST + 1, at);
        }
        let at = unused.unwrap_or_else(|| short.push_span(grains));
        short.span_mut(at, run.len()).copy_from_slice(run);
        Word::of_run(run.len(), at)
    }

    #[inline]
    pub fn remove(&mut self, word: Word) {
        let (length, at) = word.run();
        match length {
            0 => return,
            // Nothing has read it, and it is the next to be written.
            1..=LONGEST => prefetch_all(self.bytes.short.span(at, length)),
            _ => self.bytes.long.get_mut(at)[0] = None,
        }
        if self.free.is_empty() {
            self.free.resize(LONGEST / GRAIN + 1, Vec::new());
        }
        self.free[grains(length)].push(at);
    }

    pub fn freeze(&mut self) -> Bytes {
        Bytes { short: self.bytes.short.freeze(), long: self.bytes.long.freeze() }
    }

    /// How many grains and long runs are not known to be unused. The ends of pages count too.
    #[cfg(test)]
    pub fn len(&self) -> usize {
        let unused = self.free.iter().enumerate().map(|(grains, places)| grains.max(1) * places.len());
        self.bytes.short.len() + self.bytes.long.len() - unused.sum::<usize>()
    }
}

#[inline]
fn grains(length: usize) -> usize {
    if length > LONGEST { 0 } else { length.div_ceil(GRAIN) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_keep_their_bytes_across_pages_and_reuse_their_places() {
        let (mut runs, run) = (Runs::default(), |nth: usize| vec![nth as u8; nth * 7 % 300]);
        let words: Vec<_> = (0..3000).map(|nth| runs.add(&run(nth))).collect();
        assert!(words.iter().enumerate().all(|(nth, word)| runs.bytes().get(*word) == run(nth)));
        let end = runs.bytes.short.len();
        words.into_iter().for_each(|word| runs.remove(word));
        (0..3000).for_each(|nth| _ = runs.add(&run(nth)));
        assert_eq!(runs.bytes.short.len(), end);
    }
}
