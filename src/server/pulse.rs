//! What connections may know without waiting for the sequencer, which a load or a costly transaction keeps busy.

use crate::store::Journal;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

#[derive(Default)]
pub(crate) struct Pulse {
    /// The history's identity and the term, once the facts are loaded.
    history: OnceLock<(u64, u64)>,
    /// The last transaction before this start, unless the history began with it.
    restart: OnceLock<u64>,
    tx: AtomicU64,
    refusal: Mutex<Option<String>>,
}

impl Pulse {
    pub(super) fn start(&self, journal: &Journal, tx: u64) {
        self.advance(tx);
        if let [_, .., (_, after)] = journal.terms() {
            let _ = self.restart.set(*after);
        }
        let _ = self.history.set((journal.start().identity, journal.term()));
    }

    pub(super) fn restart(&self) -> Option<u64> {
        self.restart.get().copied()
    }

    /// Call it once this transaction is durable, and before anyone is told of it.
    pub(super) fn advance(&self, tx: u64) {
        self.tx.store(tx, SeqCst);
    }

    pub(super) fn history(&self) -> Option<(u64, u64)> {
        self.history.get().copied()
    }

    pub(super) fn tx(&self) -> u64 {
        self.tx.load(SeqCst)
    }

    /// Why the log can't be written.
    pub(super) fn refusal(&self) -> MutexGuard<'_, Option<String>> {
        self.refusal.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
