//! Tells a feed's transaction that is delivered again, by its place in the database's log and by its content.
//!
//! A place alone would not do: a database that is restored, or a second one, uses the same places for other changes.
//!
//! What is remembered is always the *latest* run of transactions. So a stretch that begins within it is passed over
//! whole, and one that begins earlier is applied whole, which also ends in the same rows.

use crate::format::FeedRows;
use std::collections::VecDeque;

const MOST_REMEMBERED: usize = 1 << 18;

#[derive(Clone, Default)]
pub(super) struct Repeats {
    /// Each one's place, which never falls, and the hash of its content.
    seen: VecDeque<([u64; 2], u64)>,
    furthest: [u64; 2],
    /// During a repeat, the index of the one that should come next.
    next: Option<usize>,
}

impl Repeats {
    #[inline]
    pub fn is_repeat(&mut self, rows: &FeedRows) -> bool {
        let next = self.next.take();
        if self.seen.is_empty() || place(rows) > self.furthest {
            return false;
        }
        let own = (place(rows), rows.digest());
        let first = self.seen.partition_point(|(place, _)| *place < own.0);
        // The rows of one `copy` come one by one from the same place, and may be equal.
        let is_over = own.0 < self.furthest || (rows.is_whole() && first + 1 == self.seen.len());
        let search = || {
            let mut same_place =
                (first..self.seen.len()).take_while(|&at| is_over && self.seen[at].0 == own.0);
            same_place.find(|&at| self.seen[at] == own)
        };
        self.next = next.filter(|&at| self.seen.get(at) == Some(&own)).or_else(search).map(|at| at + 1);
        if self.next.is_some() && next.is_none() {
            tracing::warn!("the feed delivers changes again that were applied before; they are passed over");
        }
        self.next.is_some()
    }

    #[inline]
    pub fn note(&mut self, rows: &FeedRows) {
        let place = place(rows);
        if self.seen.len() == MOST_REMEMBERED {
            let oldest = self.seen[0].0;
            while self.seen.pop_front_if(|(place, _)| *place == oldest).is_some() {}
        }
        if place > self.furthest || (place == self.furthest && !self.seen.is_empty()) {
            self.seen.push_back((place, rows.digest()));
            self.furthest = place;
        } else {
            self.seen.clear();
        }
    }
}

/// In halves, which take less room beside a hash.
#[inline]
fn place(rows: &FeedRows) -> [u64; 2] {
    [(rows.origin().place >> 64) as u64, rows.origin().place as u64]
}
