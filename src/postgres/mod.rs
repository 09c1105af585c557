//! Fills a pipeline's tables from a PostgreSQL database, and follows it by logical replication.
//!
//! ```text
//! database ─ targets ─ source ─ follower ─┬─ publication, slot, copy ─┬─ outlet ─ `run`, or the sequencer
//! (at compile time)             (a thread) └─ stream, with its watch ──┘
//! ```
//!
//! After each transaction that is handed on, the sources hold the database's rows as of one position in its log. The
//! copy stands at the position where its slot begins. The stream goes on from the position that was stored with the
//! rows, so nothing is lost or doubled. Whatever else could change rows shows in the `catalog`, and then the tables are
//! copied again, or the command stops.

mod catalog;
mod client;
mod copy;
mod database;
mod fault;
mod follower;
mod origin;
mod outlet;
mod publication;
mod slot;
mod source;
mod stream;
mod target;

pub(crate) use database::Database;

pub(crate) struct Options {
    /// One of the user's. Nothing in the database is then changed, but for the slot.
    pub publication: Option<String>,
    /// Whether the rows are kept over a restart, and whether some were.
    pub is_durable: bool,
    pub is_resumed: bool,
    /// Whether kept rows are to be replaced.
    pub recopies: bool,
}
