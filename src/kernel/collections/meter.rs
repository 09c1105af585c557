//! Counts work, and watches memory while it is done.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How much work passes between two looks at the memory in use.
const INTERVAL: u64 = 1 << 14;

/// A count that readers add to through a shared reference. Readers on several threads may lose counts.
#[derive(Debug, Default)]
pub(crate) struct Counter(AtomicU64);

impl Counter {
    #[inline]
    pub fn add(&self, count: u64) {
        self.0.store(self.get() + count, Relaxed);
    }

    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

impl Clone for Counter {
    fn clone(&self) -> Self {
        Self(self.get().into())
    }
}

/// The work stopped half way, and what it worked on must be rebuilt.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OutOfMemory;

/// Asks, now and then, whether memory has run out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guard {
    is_full: fn() -> bool,
    due: u64,
}

impl Guard {
    pub fn new(is_full: fn() -> bool) -> Self {
        Self { is_full, due: INTERVAL }
    }

    /// The same guard, for work that is counted from 0.
    pub fn anew(&self) -> Self {
        Self::new(self.is_full)
    }

    pub fn is_full(&self) -> bool {
        (self.is_full)()
    }

    #[inline(always)]
    pub fn is_due(&self, work: u64) -> bool {
        work >= self.due
    }

    #[inline(always)]
    pub fn poll(&mut self, work: u64) -> Result<(), OutOfMemory> {
        if !self.is_due(work) {
            return Ok(());
        }
        self.due = work + INTERVAL;
        if (self.is_full)() { Err(OutOfMemory) } else { Ok(()) }
    }
}
