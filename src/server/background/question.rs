//! Prints the rows that a read or a new subscription asks for, from whichever engine has them.

use crate::engine::Why;
use crate::format::subscription::Topic;
use crate::format::{self, Printer, Read};
use crate::{Engine, QueryId, Result};

#[derive(Clone, PartialEq)]
pub(in crate::server) enum Question {
    Read(Read),
    /// The rows that a subscription begins with.
    Rows(Vec<Topic>),
}

impl Question {
    /// Appends the answer. Before each row, `go_on` may take what is there. If it says no, so does this.
    pub fn print(
        &self,
        engine: &mut Engine,
        printer: &Printer,
        out: &mut Vec<u8>,
        go_on: impl FnMut(&mut Vec<u8>) -> bool,
    ) -> Result<bool> {
        let tx = engine.tx();
        match self.why() {
            Some(read) => print_reasons(engine.why(read.query, read.row())?, (tx, read), printer, out, go_on),
            None => self.print_rows(engine, printer, out, go_on),
        }
    }

    /// The same for any question but why, which leaves the engine as it is.
    pub(super) fn print_rows(
        &self,
        engine: &Engine,
        printer: &Printer,
        out: &mut Vec<u8>,
        mut go_on: impl FnMut(&mut Vec<u8>) -> bool,
    ) -> Result<bool> {
        match self {
            Self::Read(read) => {
                for line in format::answer(engine, read)? {
                    if !go_on(out) {
                        return Ok(false);
                    }
                    printer.reply(out, &line);
                }
                printer.end(out, engine.tx(), read.query);
            }
            Self::Rows(topics) => {
                for Topic { query, prefix } in topics {
                    for line in format::present(engine, *query, prefix)? {
                        if !go_on(out) {
                            return Ok(false);
                        }
                        printer.change(out, &line);
                    }
                }
            }
        }
        Ok(true)
    }

    /// Whether it would sort more than so many rows, for an index that is no use to later questions.
    pub fn must_sort(&self, engine: &Engine, most: usize) -> bool {
        match self {
            Self::Read(Read { query, key: None, prefix, limit: None, .. }) if prefix.is_empty() => {
                engine.must_index(*query, prefix, most)
            }
            Self::Read(_) => false,
            Self::Rows(topics) => {
                topics.iter().any(|topic| engine.must_index(topic.query, &topic.prefix, most))
            }
        }
    }

    pub fn why(&self) -> Option<&Read> {
        if let Self::Read(read @ Read { is_why: true, .. }) = self { Some(read) } else { None }
    }

    pub(super) fn queries(&self) -> Vec<QueryId> {
        match self {
            Self::Read(read) => vec![read.query],
            Self::Rows(topics) => topics.iter().map(|topic| topic.query).collect(),
        }
    }
}

pub(super) fn print_reasons(
    why: Why<'_>,
    (tx, read): (u64, &Read),
    printer: &Printer,
    out: &mut Vec<u8>,
    mut go_on: impl FnMut(&mut Vec<u8>) -> bool,
) -> Result<bool> {
    for line in format::reasons(why, tx, read) {
        if !go_on(out) {
            return Ok(false);
        }
        printer.reply(out, &line?);
    }
    printer.end(out, tx, read.query);
    Ok(true)
}
