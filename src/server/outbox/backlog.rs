//! Counts what clients have yet to read: for each of them, and in all.
//!
//! A client's count includes the shared blocks that it refers to. The count in all has each block once.

use crate::server::Limits;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use tokio::sync::Notify;

/// A client with this many bytes unread is not read from. With a memory limit, a sixteenth of that is enough.
const MOST_UNREAD: usize = 64 << 20;

/// About what a stream holds while it waits for its reader.
const STREAM: usize = 8 * super::CHUNK;
/// Only the changes of a single transaction make so large a piece.
const HUGE: usize = 4 << 20;

/// In small pieces, and in huge ones. Like the memory limit, it is of the whole process.
static UNREAD: [AtomicUsize; 2] = [const { AtomicUsize::new(0) }; 2];

/// The bytes of all answers and changes that are held.
pub(in crate::server) fn unread() -> usize {
    UNREAD.iter().map(|bytes| bytes.load(Relaxed)).sum()
}

/// How many of them a memory limit leaves no room for.
pub(in crate::server) fn excess(memory: usize, is_needed: bool) -> usize {
    // Small pieces that come and go keep about twice their size resident, and the process needs some besides.
    let small = (memory / 2).saturating_sub(24 << 20);
    let huge = UNREAD[1].load(Relaxed).min(memory / 3);
    unread().saturating_sub(if is_needed { memory / 8 } else { small.max(memory / 8 + huge) })
}

/// Some of those bytes, for as long as it lasts.
#[derive(Default)]
pub(in crate::server) struct Charge(usize);

/// What the two ends of an outbox share.
pub(in crate::server) struct Backlog {
    most_unread: usize,
    /// How far a subscriber may fall behind.
    pub most_behind: usize,
    held: AtomicUsize,
    behind: AtomicUsize,
    streams: AtomicUsize,
    chunks: AtomicU64,
    is_abandoned: AtomicBool,
    /// How often the connection was told to give way, and how often it has.
    evictions: AtomicUsize,
    obeyed: AtomicUsize,
    shrunk: Notify,
    evicted: Notify,
}

/// Some of a backlog's bytes, for as long as it lasts.
pub(super) struct Claim {
    backlog: Arc<Backlog>,
    held: usize,
    behind: usize,
    is_stream: bool,
}

impl Charge {
    pub fn new(bytes: usize) -> Self {
        UNREAD[usize::from(bytes >= HUGE)].fetch_add(bytes, Relaxed);
        Self(bytes)
    }

    pub fn bytes(&self) -> usize {
        self.0
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        UNREAD[usize::from(self.0 >= HUGE)].fetch_sub(self.0, Relaxed);
    }
}

impl Backlog {
    pub(super) fn new(limits: &Limits) -> Self {
        Self {
            most_unread: limits.memory.map_or(MOST_UNREAD, |memory| MOST_UNREAD.min(memory / 16)),
            most_behind: limits.backlog,
            held: AtomicUsize::new(0),
            behind: AtomicUsize::new(0),
            streams: AtomicUsize::new(0),
            chunks: AtomicU64::new(0),
            is_abandoned: AtomicBool::new(false),
            evictions: AtomicUsize::new(0),
            obeyed: AtomicUsize::new(0),
            shrunk: Notify::new(),
            evicted: Notify::new(),
        }
    }

    /// One item puts a subscriber at most half the limit behind, so that no transaction is too large to deliver.
    pub(super) fn claim(self: &Arc<Self>, held: usize, is_live: bool) -> Claim {
        let behind = if is_live { held.min(self.most_behind.div_ceil(2)) } else { 0 };
        self.held.fetch_add(held, Relaxed);
        self.behind.fetch_add(behind, Relaxed);
        Claim { backlog: self.clone(), held, behind, is_stream: false }
    }

    pub(super) fn claim_stream(self: &Arc<Self>) -> Claim {
        let mut claim = self.claim(STREAM, false);
        self.streams.fetch_add(1, Relaxed);
        claim.is_stream = true;
        claim
    }

    /// Whether the client reads from a second engine, or waits for one.
    pub fn has_stream(&self) -> bool {
        self.streams.load(Relaxed) > 0
    }

    /// The bytes that are held for the client.
    pub fn held(&self) -> usize {
        self.held.load(Relaxed)
    }

    pub fn is_too_far_behind(&self) -> bool {
        self.behind.load(Relaxed) > self.most_behind
    }

    /// A count that grows whenever the client is sent something.
    pub fn chunks(&self) -> u64 {
        self.chunks.load(Relaxed)
    }

    pub(super) fn count_chunk(&self) {
        self.chunks.fetch_add(1, Relaxed);
    }

    /// Waits until the client has read enough for more of its lines to be taken, or has gone.
    pub async fn room(&self) {
        while self.held() > self.most_unread && !self.is_abandoned() {
            self.shrunk.notified().await;
        }
    }

    pub fn is_abandoned(&self) -> bool {
        self.is_abandoned.load(Relaxed)
    }

    pub(super) fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
        self.shrunk.notify_one();
    }

    /// Has the connection drop what it holds, and end with an error. It keeps the rest of a transaction that it has
    /// begun to send, unless it is told a second time.
    pub fn evict(&self) {
        self.evictions.fetch_add(1, Relaxed);
        self.evicted.notify_one();
    }

    pub fn is_evicted(&self) -> bool {
        self.evictions.load(Relaxed) > 0
    }

    /// Whether the connection has yet to act on an eviction.
    pub fn is_giving_way(&self) -> bool {
        self.evictions.load(Relaxed) > self.obeyed.load(Relaxed)
    }

    pub(super) fn note_given_way(&self) {
        self.obeyed.fetch_add(1, Relaxed);
    }

    pub(super) async fn eviction(&self) {
        self.evicted.notified().await;
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.backlog.held.fetch_sub(self.held, Relaxed);
        self.backlog.behind.fetch_sub(self.behind, Relaxed);
        self.backlog.streams.fetch_sub(self.is_stream.into(), Relaxed);
        self.backlog.shrunk.notify_one();
    }
}
