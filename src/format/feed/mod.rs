//! A database's row changes, in the shapes that Debezium and wal2json write.

mod debezium;
mod wal2json;

use super::Line;
use super::json::{Json, Object};
use crate::Result;
use crate::error::bad_input;
use crate::lang::flow::Program;
use serde::{Deserialize, Serialize};

/// One change to a table. Tables and columns are named by text, so it can be stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RowChange {
    pub table: String,
    pub action: RowAction,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum RowAction {
    Insert(Fields),
    /// The old row may be whole, or only its key, or empty.
    Update {
        old: Fields,
        new: Fields,
    },
    Delete(Fields),
    Truncate,
}

/// A row's columns, in the table's order.
pub(crate) type Fields = Vec<(String, Cell)>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Cell {
    Null,
    /// The feed doesn't say.
    Unavailable,
    /// A string's contents, or the JSON of anything else.
    Text(String),
}

impl Cell {
    fn new(value: Json) -> Result<Self> {
        Ok(if value.is_null() { Self::Null } else { Self::Text(value.text()?.into_owned()) })
    }
}

/// Gathers a feed's lines into transactions.
#[derive(Clone, Default)]
pub(super) enum Feed {
    #[default]
    Idle,
    /// Between a begin and its commit.
    Open(Vec<RowChange>),
    /// The same, after a bad line.
    Spoiled,
}

/// What one line of a feed holds.
enum Event {
    Begin,
    Commit,
    Changes(Vec<RowChange>),
}

impl Feed {
    /// The line, or `None` if the object has no feed's shape.
    pub fn parse(&mut self, program: &Program, object: &Object) -> Result<Option<Line>> {
        let event = match wal2json::parse(program, object)? {
            None => debezium::parse(program, object)?.map(Event::Changes),
            event => event,
        };
        event.map(|event| self.advance(event)).transpose()
    }

    fn advance(&mut self, event: Event) -> Result<Line> {
        let whole = |changes: Vec<_>| if changes.is_empty() { Line::Skipped } else { Line::Rows(changes) };
        match (std::mem::take(self), event) {
            // After a lost connection, the database sends an unfinished transaction again from its start.
            (_, Event::Begin) => *self = Self::Open(Vec::new()),
            (Self::Idle, Event::Commit) => return Ok(Line::Skipped),
            (Self::Idle, Event::Changes(changes)) | (Self::Open(changes), Event::Commit) => {
                return Ok(whole(changes));
            }
            (Self::Open(mut changes), Event::Changes(more)) => {
                changes.extend(more);
                *self = Self::Open(changes);
            }
            (Self::Spoiled, Event::Changes(_)) => *self = Self::Spoiled,
            (Self::Spoiled, Event::Commit) => {
                return Err(bad_input!(
                    "the transaction that ends here had a bad line, so none of it was applied"
                ));
            }
        }
        Ok(Line::Blank)
    }

    pub fn spoil(&mut self) {
        if let Self::Open(_) = self {
            *self = Self::Spoiled;
        }
    }

    pub fn finish(&mut self) -> Result<()> {
        match std::mem::take(self) {
            Self::Idle => Ok(()),
            _ => {
                Err(bad_input!("the feed ends in a transaction with no commit, so none of that was applied"))
            }
        }
    }
}

/// The source that a table feeds, if any does. Some databases write their names in capitals.
fn source_of(program: &Program, table: &str) -> Option<String> {
    let names = || program.sources.iter().map(|source| &source.name);
    names()
        .find(|name| *name == table)
        .or_else(|| names().find(|name| name.eq_ignore_ascii_case(table)))
        .cloned()
}
