//! Tells a plain event id of this history from one of another.
//!
//! A number alone doesn't say which history it is of. But a directory that was put back has been started again, and
//! an id from after that start must be one that this process has sent.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// The lowest and the highest id that were sent for transactions of the present term.
pub(in crate::server) struct EventIds {
    lowest: AtomicU64,
    highest: AtomicU64,
}

impl Default for EventIds {
    fn default() -> Self {
        Self { lowest: AtomicU64::new(u64::MAX), highest: AtomicU64::new(0) }
    }
}

impl EventIds {
    /// Call it before the id is sent. `restart` is the last transaction before this start, unless that is the first.
    pub(super) fn note(&self, id: u64, restart: Option<u64>) {
        if restart.is_some_and(|tx| id > tx) {
            self.lowest.fetch_min(id, SeqCst);
            self.highest.fetch_max(id, SeqCst);
        }
    }

    /// Whether no client can have got this id here.
    pub(super) fn is_foreign(&self, id: u64, restart: Option<u64>) -> bool {
        restart.is_some_and(|tx| id > tx)
            && !(self.lowest.load(SeqCst)..=self.highest.load(SeqCst)).contains(&id)
    }
}
