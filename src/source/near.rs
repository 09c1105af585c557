//! Finds two texts of one column that differ only by case, surrounding spaces or Unicode form.
//!
//! While a file is read, its texts are only set aside, so that a load doesn't wait for them to be compared.

use foldhash::HashMap;
use foldhash::fast::FixedState;
use std::hash::BuildHasher;
use unicode_normalization::UnicodeNormalization;

/// So many texts of a column are compared, and none that is longer than a name.
const MOST_TEXTS: usize = 1 << 17;
const MOST_BYTES: usize = 100;
const RECENT: usize = 1 << 13;

pub(super) struct Near<P> {
    /// Hashes of texts that were set aside, so that few are so twice.
    recent: Vec<u64>,
    texts: String,
    /// Where each ends, and where it was found.
    ends: Vec<(u32, P)>,
}

impl<P: Copy> Near<P> {
    pub fn new() -> Self {
        Self { recent: vec![0; RECENT], texts: String::new(), ends: Vec::new() }
    }

    #[inline]
    pub fn add(&mut self, text: &str, place: P) {
        if self.ends.len() == MOST_TEXTS || text.len() > MOST_BYTES {
            return;
        }
        let hash = FixedState::default().hash_one(text);
        if std::mem::replace(&mut self.recent[hash as usize % RECENT], hash) != hash {
            self.texts.push_str(text);
            self.ends.push((self.texts.len() as u32, place));
        }
    }

    /// The first such pair.
    pub fn pair(&self) -> Option<[(&str, P); 2]> {
        let (mut first, mut start, mut folded) = (HashMap::default(), 0, String::new());
        self.ends.iter().find_map(|&(end, place)| {
            let text = &self.texts[std::mem::replace(&mut start, end as usize)..end as usize];
            fold(text, &mut folded);
            let earlier = *first.entry(FixedState::default().hash_one(&folded)).or_insert((text, place));
            let is_near = earlier.0 != text && {
                let mut other = String::new();
                fold(earlier.0, &mut other);
                other == folded
            };
            is_near.then_some([earlier, (text, place)])
        })
    }
}

fn fold(text: &str, into: &mut String) {
    into.clear();
    if text.is_ascii() {
        into.push_str(text.trim());
        into.make_ascii_lowercase();
    } else {
        into.extend(text.trim().nfkd().flat_map(char::to_lowercase));
    }
}
