//! Tells the kinds of line apart.

use super::feed::{Feed, FeedRows, Routes};
use super::json::Tape;
use super::names::Names;
use super::row::Tables;
use super::{Line, Read, event, text};
use crate::engine::Prefix;
use crate::error::bad_input;
use crate::{Pipeline, QueryId, Result, Update};

/// Reads the lines of one stream, in order.
#[derive(Clone)]
pub(crate) struct Parser {
    names: Names,
    tables: Tables,
    feed: Feed,
    tape: Tape,
}

impl Parser {
    pub fn new(pipeline: &Pipeline) -> Self {
        Self::routed(pipeline, Routes::new(pipeline, &[]))
    }

    /// With a choice of the tables that a feed's changes are taken from.
    pub fn routed(pipeline: &Pipeline, routes: Routes) -> Self {
        Self {
            names: Names::new(pipeline),
            tables: Tables::new(pipeline),
            feed: Feed::new(routes),
            tape: Tape::default(),
        }
    }

    /// Reads a line, and appends its updates if it is a transaction. A bad line appends nothing.
    #[inline]
    pub fn parse(&mut self, line: &str, updates: &mut Vec<Update>) -> Result<Line> {
        let start = updates.len();
        let parsed = self.dispatch(trimmed(line), updates);
        if parsed.is_err() {
            updates.truncate(start);
            self.reject();
        }
        parsed
    }

    /// The same, for bytes that should be UTF-8.
    pub fn parse_bytes(&mut self, line: &[u8], updates: &mut Vec<Update>) -> Result<Line> {
        match str::from_utf8(line) {
            Ok(line) => self.parse(line, updates),
            Err(_) if line.trim_ascii_start().starts_with(b"#") => Ok(Line::Blank),
            Err(error) => {
                self.reject();
                Err(bad_input!(
                    "byte {} of the line is not UTF-8; save the events as UTF-8",
                    error.valid_up_to() + 1
                ))
            }
        }
    }

    /// The changes of the last line, if that was [`Line::Rows`].
    #[inline]
    pub fn rows(&self) -> &FeedRows {
        self.feed.rows()
    }

    /// Notes that a line was lost, so that a feed's open transaction is not applied without it.
    pub fn reject(&mut self) {
        self.feed.spoil();
    }

    /// Whether a feed's transaction has begun, and has not ended.
    #[cfg(feature = "server")]
    pub fn in_transaction(&self) -> bool {
        !self.feed.is_idle()
    }

    /// Ends the stream. It fails if a feed's transaction is still open.
    pub fn finish(&mut self) -> Result<()> {
        self.feed.finish()
    }

    /// The query of this name.
    pub fn query(&self, name: &str) -> Result<QueryId> {
        Ok(self.names.query(name)?.0)
    }

    /// A request for a query's row or rows, from one word without quotes for each of its first keys or columns.
    pub fn listing(&self, query: QueryId, words: &[impl AsRef<str>], limit: Option<u64>) -> Result<Read> {
        self.names.listing(query, &words.iter().map(Some).collect::<Vec<_>>(), limit)
    }

    /// The same, for the facts behind a row.
    pub fn why(&self, query: QueryId, words: &[impl AsRef<str>], limit: Option<u64>) -> Result<Read> {
        self.names.why(query, || self.names.shape(query).keys(words), limit)
    }

    /// The first values of some rows. `None` is a null.
    pub fn prefix(&self, query: QueryId, words: &[Option<impl AsRef<str>>]) -> Result<Prefix> {
        self.names.prefix(query, words)
    }

    #[inline]
    fn dispatch(&mut self, line: &str, updates: &mut Vec<Update>) -> Result<Line> {
        match line.as_bytes() {
            [] | [b'#', ..] => Ok(Line::Blank),
            [b'{' | b'[', ..] => self.json(line, updates),
            [b'-', b'-', ..] if !self.tables.is_empty() => Ok(Line::Blank),
            // Debezium's tombstone.
            b"null" => Ok(Line::Skipped),
            _ => text::parse(&self.names, &mut self.tables, line, updates),
        }
    }

    #[inline(never)]
    fn json(&mut self, line: &str, updates: &mut Vec<Update>) -> Result<Line> {
        let line = self.tape.read(line)?;
        if line.is_array() {
            return event::transaction(&self.names, &mut self.tables, line.items()?, updates)
                .map(|()| Line::Transaction);
        }
        let object = line.object()?;
        match event::parse(&self.names, &mut self.tables, &object, updates)? {
            Some(line) => Ok(line),
            None => self.feed.parse(&object)?.ok_or_else(|| event::unknown(&object)),
        }
    }
}

/// Files that were joined together may have a byte-order mark on any line.
#[inline]
fn trimmed(line: &str) -> &str {
    match line.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => line,
        _ => line.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'),
    }
}
