//! Keeps what clients have yet to read within its share of the memory limit. Those with the most unread lose it, and
//! are told.

use super::Settings;
use super::outbox::{self, Backlog};
use super::recent::Recent;
use std::cmp::Reverse;
use std::sync::Arc;

/// Those of all open connections, also of clients that were removed and are still reading.
#[derive(Default)]
pub(super) struct Backlogs {
    all: Vec<Arc<Backlog>>,
    /// Clients that were disconnected for being too slow.
    pub dropped: u64,
}

impl Backlogs {
    pub fn add(&mut self, backlog: Arc<Backlog>) {
        self.all.push(backlog);
    }

    /// Forgets those of closed connections.
    pub fn sweep(&mut self) {
        self.all.retain(|backlog| !backlog.is_abandoned());
    }

    pub fn shed(&mut self, settings: &Settings, recent: &mut Recent) {
        let Some(memory) = settings.limits.memory else { return };
        // Second engines, and the history that waits for them, give way before a transaction would have to. One
        // alone is left to its own guard, whose error says more.
        if (settings.limits.meter.used)() > memory - memory / 8 && self.streaming().count() > 1 {
            self.end_streams();
        }
        let excess = || outbox::excess(memory, (settings.guard)());
        if excess() == 0 {
            return;
        }
        recent.trim(0);
        let mut excess = excess();
        // Those that were told before are about to free theirs.
        self.all.sort_by_cached_key(|backlog| Reverse((backlog.is_giving_way(), backlog.held())));
        for backlog in self.all.iter().filter(|backlog| backlog.held() > 0) {
            if excess > 0 && !backlog.is_giving_way() {
                self.dropped += u64::from(!backlog.is_evicted());
                backlog.evict();
            }
            excess = excess.saturating_sub(backlog.held());
        }
    }

    /// Disconnects all who read from a second engine, or wait for one.
    pub fn end_streams(&mut self) {
        let ended: Vec<_> = self.streaming().collect();
        ended.iter().for_each(|backlog| backlog.evict());
        self.dropped += ended.len() as u64;
    }

    fn streaming(&self) -> impl Iterator<Item = &Arc<Backlog>> {
        self.all.iter().filter(|backlog| backlog.has_stream() && !backlog.is_evicted())
    }
}
