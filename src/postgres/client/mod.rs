//! A blocking client of PostgreSQL's protocol, with no more than simple queries and `COPY`.
//!
//! No error or log line from here holds a password, or the URL that may have one.

mod certificate;
mod login;
mod password;
mod settings;
mod tls;
mod wire;

pub(super) use postgres_protocol::escape::{escape_identifier as quoted, escape_literal as literal};
pub(super) use settings::Settings;

use super::fault::{Fault, Outcome};
use postgres_protocol::message::frontend;
use std::time::Duration;
use wire::Wire;

/// How long a server may say nothing, where it has nothing to wait for.
pub(super) const SILENCE: Duration = Duration::from_secs(60);

/// Values are spelled one way, whatever the role's defaults, and no limit on time ends a long copy. With
/// `row_security` off, a query fails where a policy would hide rows from it.
const SESSION: &str = "select set_config(name, wanted, false) from pg_settings join (values ('DateStyle', 'ISO'), \
    ('IntervalStyle', 'postgres'), ('TimeZone', 'UTC'), ('extra_float_digits', '3'), ('bytea_output', 'hex'), \
    ('row_security', 'off'), ('statement_timeout', '0'), ('lock_timeout', '0'), ('transaction_timeout', '0'), \
    ('idle_in_transaction_session_timeout', '0'), ('idle_session_timeout', '0'), ('jit', 'off'), \
    ('default_transaction_read_only', 'off'), ('default_transaction_isolation', 'read committed') \
    ) as own (name, wanted) using (name)";

/// A null is an empty text.
pub(super) type Rows = Vec<Vec<String>>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Queries,
    /// It takes queries too.
    Replication,
}

/// After any fault, it is only fit to be dropped.
pub(super) struct Connection {
    wire: Wire,
    /// How long an answer may take to go on.
    pub patience: Option<Duration>,
}

impl Connection {
    pub fn open(settings: &Settings, purpose: Purpose) -> Outcome<Self> {
        let wire = login::log_in(settings, purpose)
            .map_err(|fault| fault.at(format_args!("connecting to {settings}")))?;
        let mut connection = Self { wire, patience: Some(SILENCE) };
        connection.run(SESSION).map(|_| connection)
    }

    /// Runs statements, and gives the rows of them all.
    pub fn run(&mut self, statements: &str) -> Outcome<Rows> {
        self.wire.send(|out| frontend::query(statements, out))?;
        let mut rows = Vec::new();
        loop {
            match self.wire.next(self.patience)? {
                (b'D', row) => rows.push(cells(row).ok_or_else(|| Fault::garbled("a row"))?),
                (b'Z', _) => return Ok(rows),
                _ => {}
            }
        }
    }

    /// The first cell of the first row, if there is one.
    pub fn value(&mut self, query: &str) -> Outcome<Option<String>> {
        Ok(self.run(query)?.into_iter().next().and_then(|row| row.into_iter().next()))
    }

    /// Runs a `COPY … TO STDOUT`, and hands on each row as it comes.
    pub fn copy(&mut self, statement: &str, mut each: impl FnMut(&[u8]) -> Outcome<()>) -> Outcome<()> {
        self.wire.send(|out| frontend::query(statement, out))?;
        loop {
            match self.wire.next(self.patience)? {
                (b'd', row) => each(row)?,
                (b'Z', _) => return Ok(()),
                _ => {}
            }
        }
    }

    /// Runs a command after which both sides send data.
    pub fn start_stream(&mut self, command: &str) -> Outcome<()> {
        self.wire.send(|out| frontend::query(command, out))?;
        while self.wire.next(self.patience)?.0 != b'W' {}
        Ok(())
    }

    /// Waits this long for more of the stream, and gives the number of bytes that came.
    pub fn receive(&mut self, wait: Duration) -> Outcome<usize> {
        self.wire.fill(Some(wait))
    }

    /// The stream's next message, if all of it has been received.
    pub fn received(&mut self) -> Outcome<Option<&[u8]>> {
        match self.wire.take()? {
            None => Ok(None),
            Some((b'd', data)) => Ok(Some(data)),
            Some(_) => Err(Fault::Passing("the server ended the stream".into())),
        }
    }

    pub fn send(&mut self, data: &[u8]) -> Outcome<()> {
        self.wire.send(|out| frontend::CopyData::new(data).map(|data| data.write(out)))
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        let _ = self.wire.send(|out| {
            frontend::terminate(out);
            Ok(())
        });
    }
}

fn cells(row: &[u8]) -> Option<Vec<String>> {
    let (count, mut rest) = row.split_first_chunk()?;
    let mut cell = || {
        let (length, tail) = rest.split_first_chunk()?;
        let text;
        (text, rest) = tail.split_at_checked(i32::from_be_bytes(*length).max(0) as usize)?;
        String::from_utf8(text.into()).ok()
    };
    (0..u16::from_be_bytes(*count)).map(|_| cell()).collect()
}
