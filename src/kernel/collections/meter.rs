//! Counts work, and watches memory while it is done.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How much work passes between two looks at the memory in use.
const INTERVAL: u64 = 1 << 14;
/// A row that is found is kept, sorted and read, which costs about as much as this many gates.
const ROW: u64 = 4;

/// The work that this thread's guards still let pass. They take from it only when they look at the memory.
pub(crate) mod allowance {
    use std::cell::Cell;

    thread_local!(static LEFT: Cell<u64> = const { Cell::new(u64::MAX) });

    /// Gives what was left.
    #[inline]
    pub fn set(work: u64) -> u64 {
        LEFT.replace(work)
    }

    /// False if nothing is left.
    pub(super) fn take(work: u64) -> bool {
        LEFT.set(LEFT.get().saturating_sub(work));
        LEFT.get() > 0
    }
}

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

/// Asks, now and then, whether memory or the allowance of work has run out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guard {
    is_full: fn() -> bool,
    due: u64,
    /// What one step of its work takes from the allowance.
    weight: u64,
}

impl Guard {
    pub fn new(is_full: fn() -> bool) -> Self {
        Self { is_full, due: INTERVAL, weight: 1 }
    }

    /// The same guard, for work that is counted from 0.
    pub fn anew(&self) -> Self {
        Self::new(self.is_full)
    }

    pub fn is_full(&self) -> bool {
        (self.is_full)()
    }

    /// The same guard, for work that is counted by the rows that are found, of which there are so many already.
    pub fn for_rows(&self, found: usize) -> Self {
        Self { due: (found as u64 + 1).next_multiple_of(INTERVAL), weight: ROW, ..*self }
    }

    #[inline(always)]
    pub fn is_due(&self, work: u64) -> bool {
        work >= self.due
    }

    #[inline(always)]
    pub fn poll(&mut self, work: u64) -> Result<(), OutOfMemory> {
        if self.is_due(work) { self.look(work) } else { Ok(()) }
    }

    #[cold]
    fn look(&mut self, work: u64) -> Result<(), OutOfMemory> {
        // A new guard may be given a count that began long before it.
        let done = if self.due == INTERVAL { INTERVAL } else { INTERVAL + work - self.due };
        self.due = work + INTERVAL;
        if allowance::take(done.saturating_mul(self.weight)) && !(self.is_full)() {
            Ok(())
        } else {
            Err(OutOfMemory)
        }
    }
}
