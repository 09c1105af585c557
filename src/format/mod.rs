//! The lines that a stream or a socket carries: events and reads in, results out.
//!
//! Nothing here touches a file or a socket. An error names no place, since only the caller knows it.

mod csv;
mod event;
mod feed;
mod json;
mod literal;
mod names;
mod parser;
mod plain;
mod print;
mod reply;
mod request;
mod row;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub(crate) mod subscription;
#[cfg(test)]
mod tests;
mod text;
mod transcript;
mod why;

pub(crate) use csv::Csv;
pub(crate) use feed::{Cell, FeedRows, FeedSpan, Fields, Routes};
#[cfg(feature = "server")]
pub(crate) use json::Object;
pub(crate) use json::{Json, Tape};
pub(crate) use literal::{read_key, read_value};
pub(crate) use names::suggestion;
pub(crate) use parser::Parser;
pub(crate) use print::{Printer, write_keys, write_row, write_string, write_value};
pub(crate) use reply::{answer, present};
pub(crate) use text::is_bare;
pub(crate) use transcript::write_transaction;
pub(crate) use why::reasons;

use crate::engine::Prefix;
use crate::types::Keys;
use crate::{Key, QueryId};

/// The most bytes in one line of a stream or one row of a table.
pub(crate) const MAX_LINE: usize = 64 << 20;

/// What one line asks for.
#[derive(Debug, PartialEq)]
pub(crate) enum Line {
    /// Nothing to answer: a blank line, a comment, or part of a feed's transaction that is still open.
    Blank,
    /// A transaction, whose updates the parser has appended.
    Transaction,
    /// The same, under a producer's sequence number.
    Produced {
        producer: String,
        seq: u64,
    },
    /// A feed's transaction, whose changes the parser holds until its next line.
    Rows,
    /// A feed's event or transaction with nothing for this pipeline. It takes no number.
    Skipped,
    Read(Read),
    Subscribing(Box<subscription::Subscribing>),
    Auth(String),
}

/// A request for one row of a query, for a list of them, or for the facts behind one.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Read {
    pub query: QueryId,
    /// `None` lists the rows that begin with `prefix`. A view has no key.
    pub key: Option<Keys>,
    pub prefix: Prefix,
    /// The most lines to answer with.
    pub limit: Option<u64>,
    /// Whether it asks for the facts behind the row. It then has a key.
    pub is_why: bool,
}

impl Read {
    pub fn all(query: QueryId) -> Self {
        Self { query, key: None, prefix: Prefix::new(), limit: None, is_why: false }
    }

    /// The key that a question of why is about.
    pub fn row(&self) -> &[Key] {
        self.key.as_deref().unwrap_or_default()
    }
}
