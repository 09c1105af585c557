//! The lines that one client is about to be sent. It ends each transaction with `done`, or gathers a net change.
//!
//! Lines are added only while less than a chunk waits. A net change goes on gathering however slow the client is.

use super::CHUNK;
use super::delivery::first_chunk;
use super::net::Net;
use crate::format::subscription::{Manner, Place};
use crate::server::protocol::{self, Terms};
use std::time::{Duration, Instant};

#[derive(Default)]
pub(super) struct Output {
    lines: Vec<u8>,
    taken: usize,
    /// They are there if `done` lines name their places.
    terms: Option<Terms>,
    /// The last transaction that is whole.
    seen: Option<u64>,
    /// Whether a `done` line of this subscription has named `seen`.
    has_told: bool,
    /// Whether lines of a transaction have been written, and its `done` has not.
    is_open: bool,
    interval: Option<Interval>,
    /// A net change that takes more memory is sent early.
    most_net: usize,
}

struct Interval {
    length: Duration,
    /// When the present one ends. Once it has, the next one is worked out when it has a change.
    end: Instant,
    is_over: bool,
    net: Net,
    /// The last transaction that is in `net`, if any is.
    tx: Option<u64>,
    /// Whether the present transaction is too large to gather, and so is sent as it is.
    is_passing: bool,
}

impl Output {
    pub fn new(most_net: usize) -> Self {
        Self { most_net, ..Self::default() }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    #[inline]
    pub fn has_room(&self) -> bool {
        self.lines.len() - self.taken < CHUNK
    }

    /// The memory that it takes beyond a chunk's.
    pub fn bytes(&self) -> usize {
        let net = self.interval.as_ref().map_or(0, |interval| interval.net.bytes());
        net + self.lines.len().saturating_sub(2 * CHUNK)
    }

    /// About a chunk.
    pub fn take(&mut self) -> Vec<u8> {
        if self.lines.len() - self.taken > 3 * CHUNK {
            let chunk = first_chunk(&self.lines[self.taken..]).to_vec();
            self.taken += chunk.len();
            return chunk;
        }
        match (std::mem::take(&mut self.lines), std::mem::take(&mut self.taken)) {
            (lines, 0) => lines,
            (lines, taken) => lines[taken..].to_vec(),
        }
    }

    /// Says whether there was room. There always is beside a net change, which must not be held up.
    #[inline]
    pub fn answers(&mut self, lines: &[u8]) -> bool {
        let fits = self.has_room() || self.interval.as_ref().is_some_and(|interval| interval.tx.is_some());
        if fits {
            self.lines.extend_from_slice(lines);
        }
        fits
    }

    /// Says whether a transaction with this many bytes of changes can begin now.
    #[inline]
    pub fn begin_transaction(&mut self, bytes: impl FnOnce() -> usize) -> bool {
        let Some(interval) = &self.interval else { return true };
        // Gathered, a line takes about four times its length.
        let is_huge = bytes() > (self.most_net / 4).max(CHUNK);
        let must_flush = is_huge || interval.net.bytes() > self.most_net.max(CHUNK);
        if (must_flush || interval.is_over) && self.has_room() {
            self.flush();
        } else if must_flush {
            return false;
        }
        self.interval.iter_mut().for_each(|interval| interval.is_passing = is_huge);
        true
    }

    /// Where the present transaction's lines go, unless that is to `changes`.
    #[inline]
    pub fn net(&mut self) -> Option<&mut Net> {
        self.interval.as_mut().filter(|interval| !interval.is_passing).map(|interval| &mut interval.net)
    }

    #[inline]
    pub fn takes_changes(&mut self) -> bool {
        self.has_room() || self.net().is_some()
    }

    #[inline]
    pub fn changes(&mut self, lines: &[u8]) {
        self.lines.extend_from_slice(lines);
        self.is_open = true;
    }

    #[inline]
    pub fn end_transaction(&mut self, tx: u64) {
        if self.is_open {
            self.write_done(tx);
        } else if let Some(interval) = self.interval.as_mut().filter(|interval| !interval.net.is_empty())
            && interval.tx.replace(tx).is_none()
        {
            let now = Instant::now();
            if let Some(late) = now.checked_duration_since(interval.end) {
                let into = Duration::from_nanos((late.as_nanos() % interval.length.as_nanos()) as u64);
                interval.end = now + (interval.length - into);
            }
        }
    }

    /// When the net change that waits is due.
    pub fn deadline(&self) -> Option<Instant> {
        self.interval.as_ref().filter(|interval| interval.tx.is_some()).map(|interval| interval.end)
    }

    /// Notes whether the net change is due, and says so.
    pub fn look_at_clock(&mut self) -> bool {
        let is_over = self.deadline().is_some_and(|end| Instant::now() >= end);
        self.interval.iter_mut().for_each(|interval| interval.is_over = is_over);
        is_over
    }

    /// Writes the net change that waits, if one does.
    pub fn flush(&mut self) {
        if let Some(tx) = self.interval.as_ref().and_then(|interval| interval.tx)
            && self.write_net(tx)
        {
            self.write_done(tx);
        }
    }

    pub fn begin_subscription(&mut self, manner: Manner, terms: Terms, from: Option<u64>) {
        self.flush();
        (self.terms, self.seen, self.has_told) = (manner.places.then_some(terms), from, false);
        self.interval = manner.every.map(|length| Interval {
            length,
            end: Instant::now() + length,
            is_over: false,
            net: Net::default(),
            tx: None,
            is_passing: false,
        });
    }

    pub fn end_subscriptions(&mut self) {
        (self.seen, self.interval) = (None, None);
    }

    /// Says that all up to a transaction has been written, unless that has just been said.
    pub fn done(&mut self, tx: u64) {
        if self.write_net(tx) || !self.has_told || self.seen != Some(tx) {
            self.write_done(tx);
        }
    }

    /// Writes a `done` line that brings no changes: for this transaction, or for the last if a net change waits.
    pub fn beat(&mut self, tx: u64) {
        if let Some(tx) = if self.deadline().is_none() { Some(tx) } else { self.seen } {
            self.write_done(tx);
        }
    }

    /// The last transaction that is written whole.
    pub fn seen(&self) -> Option<u64> {
        self.seen
    }

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    /// Forgets the net change that waits. A transaction that is passing goes on as it is.
    pub fn drop_net(&mut self) {
        self.interval = None;
    }

    /// Says whether anything had changed.
    fn write_net(&mut self, tx: u64) -> bool {
        let length = self.lines.len();
        if let Some(interval) = &mut self.interval {
            (interval.tx, interval.is_over) = (None, false);
            std::mem::take(&mut interval.net).print(tx, &mut self.lines);
        }
        self.lines.len() > length
    }

    #[inline]
    fn write_done(&mut self, tx: u64) {
        protocol::done(
            &mut self.lines,
            Place { tx, term: self.terms.as_ref().and_then(|terms| terms.of(tx)) },
        );
        (self.seen, self.has_told, self.is_open) = (Some(tx), true, false);
    }
}
