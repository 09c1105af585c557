//! What connections ask of the sequencer.

use super::clients::ClientId;
use super::control::Count;
use super::metrics::Report;
use super::outbox::Outbox;
use super::producers::{Sequence, Writer};
use crate::Update;
use crate::format::subscription::{Place, Subscription, Topic};
use crate::format::{FeedRows, Read};
use crate::store::Entries;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;
use tokio::sync::{OwnedSemaphorePermit, oneshot};

pub(super) enum Message {
    Join(ClientId, Outbox),
    Lines(Job),
    /// `finished` is dropped once its answer is made.
    Ask {
        client: ClientId,
        line: u64,
        ask: Box<Ask>,
        finished: oneshot::Sender<()>,
    },
    /// The client will send nothing more. Its subscriptions go on while it reads.
    Leave(ClientId),
    /// If the client subscribes, it is to be sent a `done` line now.
    Beat(ClientId),
    Report(oneshot::Sender<Report>),
    Backup(oneshot::Sender<crate::Result<crate::store::Backup>>),
    /// The followed database has more.
    Followed,
    Stop,
}

/// What must wait until all before it is durable.
pub(super) enum Ask {
    /// One that may be long.
    Read(Read),
    Subscribe(Subscription),
    Unsubscribe(Topic),
}

/// A run of one client's lines, each with a short answer.
pub(super) struct Job {
    pub client: ClientId,
    /// With their line numbers.
    pub requests: Vec<(u64, Request)>,
    pub updates: Vec<Update>,
    /// The same updates as the log takes them, encoded here so that the sequencer need not.
    pub entries: Entries,
    pub received: Instant,
    /// Its share of the bound on waiting input.
    pub _room: OwnedSemaphorePermit,
    /// By its count, the connection knows whether all its lines are answered.
    pub _ticket: Arc<()>,
}

pub(super) enum Request {
    Write(Write, Option<Sequence>),
    /// A feed's event with nothing for this pipeline.
    Skip,
    Read(Box<Read>),
    /// A consumer's new place, or none if it is to be forgotten.
    Consumer(Box<(Arc<str>, Option<Place>)>),
    /// With the number of lines that need never be sent again.
    Status(u64),
    /// An answer that the connection made itself, and that must keep its place in the order.
    Say(Vec<u8>),
    Reject(Box<Rejection>),
    Standing(Box<Check>),
}

pub(super) enum Write {
    /// A stretch of the job's updates, and the bytes of its entries that hold them.
    Updates(Range<usize>, Range<usize>),
    Rows(Box<FeedRows>),
}

/// A line that the connection itself turned down.
pub(super) struct Rejection {
    pub cause: String,
    pub sequence: Option<Sequence>,
    /// Whether it is no fault of the line.
    pub may_pass: bool,
}

/// A question for a producer's standing.
pub(super) struct Check {
    pub producer: Arc<str>,
    /// What to do first: give the name to this sender, or move the producer on.
    pub claim: Option<u64>,
    pub place: Option<(Arc<Writer>, Count)>,
    pub settled: u64,
}
