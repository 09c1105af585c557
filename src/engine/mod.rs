//! The library's face: apply transactions, read results, receive changes.
#![allow(unused_variables)]

mod change;
mod pipeline;

pub(crate) use change::Action;
pub use change::{Change, Delta, Row, Update};
pub use pipeline::{Compiler, Pipeline};

use crate::{Key, QueryId, Result, Value};
use crossbeam_channel::Receiver;

/// The facts of one pipeline, and its queries' current results. It is `Send + Sync`.
pub struct Engine {
    pipeline: Pipeline,
}

/// Counters of an engine's size and work.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// Facts present.
    pub facts: u64,
    /// Distinct keys that something mentions.
    pub elements: u64,
    /// Gates (stored rows) in all circuits.
    pub gates: u64,
    /// Gates touched since the load, by updates and reads.
    pub touched: u64,
    /// The most gates that one transaction touched, the load aside.
    pub most_touched: u64,
    /// How often an element changed its level.
    pub promotions: u64,
}

/// A place among a query's rows. `next` moves forward, and `previous` backward.
pub struct Cursor<'a>(&'a Engine);

impl Iterator for Cursor<'_> {
    type Item = Row;
    fn next(&mut self) -> Option<Row> {
        unimplemented!()
    }
}

impl Cursor<'_> {
    /// Moves to the row before the one that was returned last. From either end, it gives the last row.
    pub fn previous(&mut self) -> Option<Row> {
        unimplemented!()
    }
}

impl Engine {
    /// An engine without facts, at transaction 0.
    pub fn new(pipeline: &Pipeline) -> Self {
        Self { pipeline: pipeline.clone() }
    }

    /// An engine whose transaction 0 is these facts.
    pub fn load(pipeline: &Pipeline, facts: impl IntoIterator<Item = Update>) -> Result<Self> {
        unimplemented!()
    }

    /// The pipeline that it runs.
    pub fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    /// The number of the last transaction.
    pub fn tx(&self) -> u64 {
        unimplemented!()
    }

    /// Applies a transaction, whole or not at all, sends its changes to subscribers, and gives its number.
    pub fn apply(&mut self, transaction: &[Update]) -> Result<u64> {
        unimplemented!()
    }

    /// A row's value. For a condition it is `Some(Bool(_))`. Provenance is an error: use `rows_at`.
    pub fn get(&self, query: QueryId, key: &[Key]) -> Result<Option<Value>> {
        unimplemented!()
    }

    /// A query's rows, answers or terms. A query without keys has one row, or no row if it is none.
    pub fn rows(&self, query: QueryId) -> Result<Cursor<'_>> {
        unimplemented!()
    }

    /// The same for one key.
    pub fn rows_at(&self, query: QueryId, key: &[Key]) -> Result<Cursor<'_>> {
        unimplemented!()
    }

    /// Every later change of a query, until the receiver is dropped.
    pub fn subscribe(&mut self, query: QueryId) -> Result<Receiver<Change>> {
        unimplemented!()
    }

    /// Its size and its work so far.
    pub fn stats(&self) -> Stats {
        unimplemented!()
    }

    /// Checks a transaction and changes the facts, whole or not at all (`Error::Input`, with no place).
    /// Gives its number. Results follow at `settle`, which must come before any read.
    pub(crate) fn stage(&mut self, transaction: &[Update]) -> Result<u64> {
        unimplemented!()
    }

    /// Brings results up to date with all that was staged, and appends the net changes of the queries
    /// that are listened to, under the last number. If it fails (`Error::Limit`), all that was staged is undone.
    pub(crate) fn settle(&mut self, changes: &mut Vec<Change>) -> Result<()> {
        unimplemented!()
    }

    /// Whether `settle` reports a query's changes. Nothing is listened to at first.
    pub(crate) fn listen(&mut self, query: QueryId, on: bool) {
        unimplemented!()
    }

    /// Hints that these transactions' updates come soon, so that their memory can be fetched.
    pub(crate) fn expect(&self, updates: &[Update]) {}

    /// Makes the last transaction's number `tx`, after a load from a snapshot.
    pub(crate) fn resume_at(&mut self, tx: u64) {
        unimplemented!()
    }

    /// The present facts, as updates that would load them.
    pub(crate) fn facts(&self) -> impl Iterator<Item = Update> + '_ {
        std::iter::empty()
    }

    /// A copy without subscribers, in time linear in the circuit, for reading on another thread.
    pub(crate) fn fork(&self) -> Self {
        unimplemented!()
    }

    /// With data: gates for each fact, depth, and mean and largest reach-out, as text.
    pub(crate) fn explain(&self) -> String {
        unimplemented!()
    }
}
