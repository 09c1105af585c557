//! `reachout subscribe`.
//!
//! Only whole transactions are printed, and a consumer's place is committed only once they are.

use super::link::{Complaint, Dialler, Link, ServerArgs};
use super::screen::{Screen, ScreenArgs};
use crate::error::Quoted;
use crate::format::subscription::{self, Place};
use crate::server::{done, ended_by, is_committed};
use crate::{Error, Result};
use clap::Args;
use serde_json::{Value, json};
use std::io;
use std::time::{Duration, Instant};

/// Three heartbeats missed mean that the connection is dead.
const SILENCE: Duration = Duration::from_secs(35);
/// An answer to a commit comes behind all changes before it. Meanwhile, a few more are sent at this interval.
const COMMIT_INTERVAL: Duration = Duration::from_millis(100);
const MOST_UNANSWERED: u32 = 64;
/// Whole transactions are printed once there are this many bytes of them, even if more are ready.
const PRINTED_AT: usize = 1 << 18;

/// Print a server's rows and then every change, resuming if the connection breaks
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout subscribe 127.0.0.1:7070 degree reach
  reachout subscribe 127.0.0.1:7070 degree --consumer board --every 1s
  reachout subscribe unix:roads.sock degree --key Ely --from 17")]
pub(in crate::cli) struct Subscribe {
    #[command(flatten)]
    server: ServerArgs,
    /// The queries' names
    #[arg(required = true, value_name = "QUERY")]
    queries: Vec<String>,
    /// Leave out the rows, and print every change after this transaction, or after a place that --places printed
    #[arg(long, value_name = "TX")]
    from: Option<Place>,
    /// Follow the rows of one query whose keys, or a view's columns, begin with these values; repeatable
    #[arg(long, allow_negative_numbers = true)]
    key: Vec<String>,
    /// Exit once all changes up to this transaction are printed
    #[arg(long, value_name = "TX")]
    until: Option<u64>,
    /// Have the server keep the place under this name, and go on from there
    #[arg(long, value_name = "NAME", value_parser = |name: &str| subscription::consumer(name).map(|_| name.to_owned()))]
    consumer: Option<String>,
    /// Forget the consumer's place first, and begin again with the rows
    #[arg(long, requires = "consumer", conflicts_with = "from")]
    reset: bool,
    /// Print the net change of each interval, such as 1s or 250ms
    #[arg(long, value_name = "TIME", value_parser = |time: &str| subscription::interval(time).map(|_| time.to_owned()))]
    every: Option<String>,
    /// Add to each `done` line a place for --from, which a server with another history refuses
    #[arg(long)]
    places: bool,
    #[command(flatten)]
    screen: ScreenArgs,
}

struct Subscriber {
    dialler: Dialler,
    screen: Screen,
    /// The request, but for its `from`.
    request: Value,
    consumer: Option<String>,
    must_reset: bool,
    shows_places: bool,
    /// The last transaction that was printed, or is about to be.
    seen: Option<Place>,
    until: u64,
    is_finished: bool,
    /// Lines not yet printed, and the bytes of them that are whole transactions.
    lines: Vec<u8>,
    whole: usize,
}

/// The commits on one connection.
#[derive(Default)]
struct Commits {
    last: Option<(u64, Instant)>,
    unanswered: u32,
}

impl Subscribe {
    pub fn run(self) -> Result<()> {
        if self.queries.len() > 1 && !self.key.is_empty() {
            return Err(Error::Usage("--key goes with one query".into()));
        } else if let Some(name) = self.queries.iter().find(|name| name.ends_with(')')) {
            return Err(Error::Usage(format!(
                "{} is not a query's name; give a key with --key",
                Quoted(name)
            )));
        }
        let topics: Value =
            self.queries.iter().map(|query| json!({"query": query, "key": self.key})).collect();
        let mut dialler = self.server.dialler()?;
        let mut subscriber = Subscriber {
            screen: self.screen.of_rows(&mut dialler, &self.queries, true)?,
            dialler,
            request: json!({"subscribe": topics, "every": self.every, "consumer": self.consumer, "places": true}),
            consumer: self.consumer,
            must_reset: self.reset,
            shows_places: self.places,
            seen: self.from,
            until: self.until.unwrap_or(u64::MAX),
            is_finished: false,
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
        let (mut line, mut is_live, mut commits) = (Vec::new(), false, Commits::default());
        if self.must_reset {
            link.write(format!("{}\n", json!({"forget": self.consumer})))?;
            link.read_line(&mut line)?;
            if let Some(complaint) = Complaint::parse(&line) {
                return end(complaint);
            }
            self.must_reset = false;
        }
        if !self.is_finished {
            self.request["from"] = self.seen.map(|place| place.to_string()).into();
            link.write(format!("{}\n", self.request))?;
        }
        while !self.is_finished {
            link.read_line(&mut line)?;
            if let Some(place) = ended_by(&line) {
                self.end_transaction(place);
                if !is_live && place.tx >= link.tx {
                    // Until now, the server may have been silent because it was replaying.
                    link.expect_word_every(SILENCE)?;
                    is_live = true;
                }
            } else if is_committed(&line) {
                commits.unanswered = commits.unanswered.saturating_sub(1);
            } else if let Some(complaint) = Complaint::parse(&line) {
                return end(complaint);
            } else {
                self.lines.extend_from_slice(&line);
            }
            if self.is_finished || self.whole >= PRINTED_AT || !link.has_line() {
                if let Err(error) = self.print() {
                    return Ok(Err(error));
                }
                self.commit(&link, &mut commits)?;
            }
        }
        self.commit(&link, &mut commits)?;
        while commits.unanswered > 0 {
            link.read_line(&mut line)?;
            if let Some(complaint) = Complaint::parse(&line) {
                return end(complaint);
            }
            commits.unanswered -= u32::from(is_committed(&line));
        }
        Ok(Ok(()))
    }

    fn end_transaction(&mut self, place: Place) {
        self.dialler.progress();
        if self.seen.is_none_or(|seen| seen.tx != place.tx) {
            done(&mut self.lines, Place { term: place.term.filter(|_| self.shows_places), ..place });
        }
        (self.seen, self.whole, self.is_finished) = (Some(place), self.lines.len(), place.tx >= self.until);
    }

    /// All that was seen must have been printed.
    fn commit(&self, link: &Link, commits: &mut Commits) -> io::Result<()> {
        let (Some(name), Some(place)) = (&self.consumer, self.seen) else { return Ok(()) };
        let is_due = commits.last.is_none_or(|(tx, when)| {
            let is_overdue = when.elapsed() >= COMMIT_INTERVAL && commits.unanswered < MOST_UNANSWERED;
            tx != place.tx && (self.is_finished || commits.unanswered == 0 || is_overdue)
        });
        if is_due {
            link.write(format!("{}\n", json!({"commit": place.to_string(), "consumer": name})))?;
            *commits = Commits { last: Some((place.tx, Instant::now())), unanswered: commits.unanswered + 1 };
        }
        Ok(())
    }

    fn print(&mut self) -> Result<()> {
        let whole = std::mem::take(&mut self.whole);
        self.screen.show(self.lines.drain(..whole).as_slice())
    }
}

fn end(complaint: Complaint) -> io::Result<Result<()>> {
    match complaint.retry || complaint.resume.is_some() {
        true => Err(io::Error::other(complaint.error)),
        false => Ok(Err(Error::Input(complaint.error))),
    }
}
