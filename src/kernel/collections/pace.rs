//! Evens out the delay of a listing that meets some keys more than once.
//!
//! Such a listing gives a key at the meeting with the least *draw*, a hash, and passes over the others. So wherever
//! it is, each meeting has a fair chance to be a row. Long runs of bad luck remain, and a few rows found ahead of
//! time cover those: each step works as long as the longest step before it, until there are enough.

use super::scramble;
use std::collections::VecDeque;

const AHEAD: usize = 32;

/// The draw of one of the ways to come to a key.
pub(crate) fn draw(key: &super::Tuple, way: u64) -> u64 {
    scramble(key.digest() ^ scramble(way))
}

pub(crate) struct Pace<T> {
    /// The rows that were found beyond the last one given, in this direction.
    ahead: VecDeque<T>,
    forward: bool,
    /// The most meetings that a step has needed.
    longest: usize,
    source: Source,
}

/// Where the listing underneath stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// Outside, like the reader.
    Idle,
    OnRow,
    Between,
    /// Past the end, which the reader has yet to reach.
    Ended,
}

impl<T> Pace<T> {
    pub fn new() -> Self {
        Self { ahead: VecDeque::new(), forward: true, longest: 0, source: Source::Idle }
    }

    /// The next or the previous row. Past either end it gives `None`, and starts over.
    ///
    /// `meet` moves on in the same way, and gives `Some(None)` where it passes a key over.
    #[inline]
    pub fn step(&mut self, forward: bool, mut meet: impl FnMut(bool) -> Option<Option<T>>) -> Option<T> {
        if forward != self.forward && self.source != Source::Idle {
            // Back to the row that was given last.
            let mut rows = self.ahead.len() + usize::from(self.source != Source::OnRow);
            while rows > 0 {
                rows -= meet(forward).map_or(rows, |row| usize::from(row.is_some()));
            }
            self.ahead.clear();
            self.source = Source::OnRow;
        }
        self.forward = forward;
        let (mut row, mut meetings) = (self.ahead.pop_front(), 0);
        while self.source != Source::Ended
            && (row.is_none() || meetings < self.longest && self.ahead.len() < AHEAD)
        {
            meetings += 1;
            let met = meet(forward);
            self.source = match &met {
                None => Source::Ended,
                Some(None) => Source::Between,
                Some(Some(_)) => Source::OnRow,
            };
            match row {
                None => row = met.flatten(),
                Some(_) => self.ahead.extend(met.flatten()),
            }
        }
        self.longest = self.longest.max(meetings);
        if row.is_none() {
            self.source = Source::Idle;
        }
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A walk over some meetings. It counts its moves.
    fn walk<'a>(
        meetings: &'a [Option<usize>],
        at: &'a mut Option<usize>,
        moves: &'a mut usize,
    ) -> impl FnMut(bool) -> Option<Option<usize>> + 'a {
        move |forward| {
            let next = if forward {
                Some(at.map_or(0, |at| at + 1))
            } else {
                at.unwrap_or(meetings.len()).checked_sub(1)
            };
            (*at, *moves) = (next.filter(|&at| at < meetings.len()), *moves + 1);
            at.map(|at| meetings[at])
        }
    }

    #[test]
    fn gives_the_same_rows_to_and_fro() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in 0..200 {
            let meetings: Vec<_> = (0..length).map(|at| (random.u32(..3) == 0).then_some(at)).collect();
            let rows: Vec<_> = meetings.iter().copied().filter(Option::is_some).collect();
            let (mut pace, mut paced, mut plain, mut forward) = (Pace::new(), None, None, true);
            for _ in 0..300 {
                forward ^= random.u32(..10) == 0;
                let expected = walk(&rows, &mut plain, &mut 0)(forward).flatten();
                assert_eq!(pace.step(forward, walk(&meetings, &mut paced, &mut 0)), expected);
            }
        }
    }

    #[test]
    fn the_longest_step_is_shorter_than_the_longest_run() {
        let mut random = fastrand::Rng::with_seed(2);
        let meetings: Vec<_> = (0..400_000).map(|at| (random.u32(..4) == 0).then_some(at)).collect();
        let (mut pace, mut at, mut longest) = (Pace::new(), None, 0);
        for _ in 0..90_000 {
            let mut moves = 0;
            pace.step(true, walk(&meetings, &mut at, &mut moves)).unwrap();
            longest = longest.max(moves);
        }
        assert!(2 * longest < meetings.split(Option::is_some).map(<[_]>::len).max().unwrap(), "{longest}");
    }
}
