//! The queue of what one client has yet to read. Putting never waits.
//!
//! ```text
//! sequencer ─ Outbox ─ items ─ Answers ─ delivery ─ output ─ chunks of whole lines
//!                                        (filters)  (`done` lines, net changes)
//! ```
//!
//! Items only refer to blocks of changes. A client's own lines are made from them a chunk at a time, as it reads.

mod answers;
mod backlog;
mod delivery;
mod net;
mod output;

pub(super) use answers::Answers;
pub(super) use backlog::{Backlog, Charge, excess, unread};
pub(super) use delivery::{Delivery, Lane, Selection, Text};

use super::Limits;
use super::background::Listing;
use super::protocol::Terms;
use crate::format::subscription::Manner;
use backlog::Claim;
use std::sync::Arc;
use tokio::sync::mpsc;

/// About how many bytes are written at once.
pub(super) const CHUNK: usize = 32 << 10;

/// The sequencer's end. Dropping it ends the connection, after all that was put.
pub(super) struct Outbox {
    items: mpsc::UnboundedSender<(Item, Claim)>,
    pub backlog: Arc<Backlog>,
}

pub(super) enum Item {
    /// What a group brought. Only these count as falling behind.
    Live(Delivery),
    /// Rows or missed changes that the client asked for.
    Asked(Delivery),
    /// Lines that are made only once they are reached.
    Listing(Box<Listing>),
    Stream(Stream),
    /// A subscription begins, with its rows or after a transaction.
    Begin(Manner, Terms, Option<u64>),
    /// All up to this transaction has been put, and a `done` line is to say so.
    Done(u64),
    /// The same, but it only shows that the subscription is alive.
    Beat(u64),
    /// A net change that waits is due now. It says whether the connection still subscribes.
    Flush(bool),
}

/// What another thread makes. If it ends without [`Part::End`], something is missing, and so the connection ends.
pub(super) type Stream = mpsc::Receiver<Part>;

pub(super) enum Part {
    Lines(Delivery),
    End,
    /// The connection's last line.
    Failed(Vec<u8>),
}

pub(super) fn outbox(limits: &Limits) -> (Outbox, Answers, Arc<Backlog>) {
    let ((sender, items), backlog) = (mpsc::unbounded_channel(), Arc::new(Backlog::new(limits)));
    (Outbox { items: sender, backlog: backlog.clone() }, Answers::new(items, backlog.clone()), backlog)
}

/// Lets a connection add answers of its own, without keeping the outbox open.
pub(super) struct Aside(mpsc::WeakUnboundedSender<(Item, Claim)>, Arc<Backlog>);

impl Aside {
    pub fn put(&self, lines: Vec<u8>) {
        if let Some(items) = self.0.upgrade() {
            Outbox { items, backlog: self.1.clone() }.put(Item::Asked(Delivery::answers(Text::new(lines))));
        }
    }
}

impl Outbox {
    pub fn aside(&self) -> Aside {
        Aside(self.items.downgrade(), self.backlog.clone())
    }

    pub fn put(&self, item: Item) {
        let claim = match &item {
            _ if self.backlog.is_evicted() => return,
            Item::Live(delivery) => self.backlog.claim(delivery.bytes(), true),
            Item::Asked(delivery) => self.backlog.claim(delivery.bytes(), false),
            Item::Listing(_) | Item::Stream(_) => self.backlog.claim_stream(),
            _ => self.backlog.claim(0, false),
        };
        let _ = self.items.send((item, claim));
    }
}
