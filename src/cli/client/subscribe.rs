//! `reachout subscribe`.

use super::link::{Complaint, Dialler, Link, ServerArgs};
use super::screen::{Screen, ScreenArgs};
use crate::error::Quoted;
use crate::format::is_bare;
use crate::server::ended_by;
use crate::{Error, Result};
use clap::Args;
use serde_json::json;
use std::io;
use std::time::Duration;

/// Three heartbeats missed mean that the connection is dead.
const SILENCE: Duration = Duration::from_secs(35);

/// Print a server's rows and then every change, resuming if the connection breaks
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout subscribe 127.0.0.1:7070 degree reach
  reachout subscribe unix:roads.sock degree --key Ely --from 17")]
pub(in crate::cli) struct Subscribe {
    #[command(flatten)]
    server: ServerArgs,
    /// The queries' names
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
    /// Leave out the rows, and print every change after this transaction
    #[arg(long, value_name = "TX")]
    from: Option<u64>,
    /// Follow one row of one query; give it once for each column
    #[arg(long, allow_negative_numbers = true)]
    key: Vec<String>,
    /// Exit once all changes up to this transaction are printed
    #[arg(long, value_name = "TX")]
    until: Option<u64>,
    #[command(flatten)]
    screen: ScreenArgs,
}

struct Subscriber {
    dialler: Dialler,
    screen: Screen,
    queries: Vec<String>,
    key: Vec<String>,
    /// The last transaction that was printed, or is about to be.
    seen: Option<u64>,
    until: u64,
    /// Lines not yet printed. Only whole transactions are, so that resuming repeats nothing.
    lines: Vec<u8>,
    whole: usize,
}

impl Subscribe {
    pub fn run(self) -> Result<()> {
        if self.queries.len() > 1 && !self.key.is_empty() {
            return Err(Error::Usage("--key goes with one query".into()));
        } else if let Some(name) = self.queries.iter().find(|name| !name.chars().all(is_bare)) {
            return Err(Error::Usage(format!(
                "{} is not a query's name; give a key with --key",
                Quoted(name)
            )));
        }
        let mut subscriber = Subscriber {
            dialler: self.server.dialler()?,
            screen: self.screen.screen(),
            queries: self.queries,
            key: self.key,
            seen: self.from,
            until: self.until.unwrap_or(u64::MAX),
            lines: Vec::new(),
            whole: 0,
        };
        loop {
            let link = subscriber.dialler.connect()?;
            let followed = subscriber.follow(link);
            subscriber.print()?;
            subscriber.lines.clear();
            match followed {
                Ok(outcome) => return outcome,
                Err(cause) => subscriber.dialler.pause(cause)?,
            }
        }
    }
}

impl Subscriber {
    /// The outer error is one that a new connection may mend.
    fn follow(&mut self, mut link: Link) -> io::Result<Result<()>> {
        link.write(self.request())?;
        let (mut line, mut is_live) = (Vec::new(), false);
        loop {
            link.read_line(&mut line)?;
            if let Some(tx) = ended_by(&line) {
                self.dialler.progress();
                if self.seen != Some(tx) {
                    self.lines.extend_from_slice(&line);
                }
                (self.seen, self.whole) = (Some(tx), self.lines.len());
                if tx >= self.until {
                    return Ok(Ok(()));
                } else if !is_live && tx >= link.tx {
                    // Until now, the server may have been silent because it was replaying.
                    link.expect_word_every(SILENCE)?;
                    is_live = true;
                }
            } else if let Some(complaint) = Complaint::parse(&line) {
                return match complaint.resume {
                    Some(_) => Err(io::Error::other(complaint.error)),
                    None => Ok(Err(Error::Input(complaint.error))),
                };
            } else {
                self.lines.extend_from_slice(&line);
            }
            if !link.has_line()
                && let Err(error) = self.print()
            {
                return Ok(Err(error));
            }
        }
    }

    fn request(&self) -> String {
        if !self.key.is_empty() {
            return format!(
                "{}\n",
                json!({"subscribe": self.queries[0], "key": self.key, "from": self.seen})
            );
        }
        let from = self.seen.map(|tx| format!(" from {tx}")).unwrap_or_default();
        format!("subscribe {}{from}\n", self.queries.join(", "))
    }

    fn print(&mut self) -> Result<()> {
        let whole = std::mem::take(&mut self.whole);
        self.screen.show(self.lines.drain(..whole).as_slice())
    }
}
