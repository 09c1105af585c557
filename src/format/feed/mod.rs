//! A database's row changes, in the shapes that Debezium and wal2json write.

mod debezium;
mod rows;
mod spelling;
mod wal2json;

pub(crate) use rows::{Cell, FeedRows, Fields};

use super::Line;
use super::json::{Json, Object};
use crate::Result;
use crate::error::bad_input;
use crate::plan::catalog::{Catalog, SourceId};
use std::borrow::Cow;

/// Gathers a feed's lines into transactions.
#[derive(Clone, Default)]
pub(super) struct Feed {
    state: State,
    /// Those of the open transaction, or of the one that the last line ended.
    rows: FeedRows,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    #[default]
    Idle,
    /// Between a begin and its commit.
    Open,
    /// The same, after a bad line.
    Spoiled,
}

/// What one line of a feed holds.
enum Event {
    Begin,
    Commit,
    /// Any number of changes, which have been added to the rows.
    Changes,
}

impl Feed {
    /// The line, or `None` if the object has no feed's shape.
    #[inline]
    pub fn parse(&mut self, catalog: &Catalog, object: &Object) -> Result<Option<Line>> {
        if self.state != State::Open {
            self.rows.clear();
        }
        let event = match wal2json::parse(catalog, object, &mut self.rows)? {
            None => debezium::parse(catalog, object, &mut self.rows)?.then_some(Event::Changes),
            event => event,
        };
        event.map(|event| self.advance(event)).transpose()
    }

    pub fn rows(&self) -> &FeedRows {
        &self.rows
    }

    #[inline]
    fn advance(&mut self, event: Event) -> Result<Line> {
        match (self.state, event) {
            // After a lost connection, the database sends an unfinished transaction again from its start.
            (_, Event::Begin) => {
                self.rows.clear();
                self.state = State::Open;
                Ok(Line::Blank)
            }
            (State::Open | State::Spoiled, Event::Changes) => Ok(Line::Blank),
            (State::Idle | State::Open, _) => {
                self.state = State::Idle;
                Ok(if self.rows.is_empty() { Line::Skipped } else { Line::Rows })
            }
            (State::Spoiled, Event::Commit) => {
                self.state = State::Idle;
                Err(bad_input!("the transaction that ends here had a bad line, so none of it was applied"))
            }
        }
    }

    #[cfg(feature = "server")]
    pub fn is_idle(&self) -> bool {
        self.state == State::Idle
    }

    pub fn spoil(&mut self) {
        if self.state == State::Open {
            self.state = State::Spoiled;
            self.rows.clear();
        }
    }

    pub fn finish(&mut self) -> Result<()> {
        match std::mem::take(&mut self.state) {
            State::Idle => Ok(()),
            _ => {
                Err(bad_input!("the feed ends in a transaction with no commit, so none of that was applied"))
            }
        }
    }
}

#[inline]
fn cell(value: Json<'_>) -> Result<Cell<Cow<'_, str>>> {
    Ok(if value.is_null() { Cell::Null } else { Cell::Text(value.text()?) })
}

/// The source that a table feeds, if any does. `place` is the object that names the table and its schema.
///
/// A SQL table may have its schema in its name, and some databases write their names in capitals.
#[inline]
fn source_of(catalog: &Catalog, place: &Object, table: &str) -> Option<SourceId> {
    let is_qualified = |name: &str| {
        let schema = name.strip_suffix(table).and_then(|rest| rest.strip_suffix('.'));
        schema.is_some_and(|schema| place.get("schema").is_some_and(|own| own.is_string() && own.is(schema)))
    };
    let qualified = catalog.stored().find(|(_, stored)| is_qualified(&stored.name));
    let qualified = qualified.map(|(_, stored)| (stored.source, &catalog[stored.source]));
    let exact = qualified.or_else(|| catalog.sources().find(|(_, source)| source.name == table));
    exact
        .or_else(|| catalog.sources().find(|(_, source)| source.name.eq_ignore_ascii_case(table)))
        .map(|it| it.0)
}
