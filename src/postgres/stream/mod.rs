//! Reads a slot, and hands its transactions on in batches.
//!
//! It never waits long for anything, so the server hears from it however busy the engine is. What it confirms is only
//! ever the position that the reader has stored.

mod decode;

use super::catalog::Watch;
use super::client::{Connection, SILENCE, quoted};
use super::fault::{Fault, Outcome};
use super::origin::Origin;
use super::outlet::Outlet;
use super::target::Target;
use crate::source::Commit;
use decode::Decoder;
use pg_walstream::{format_lsn, parse_keepalive_message};
use std::convert::Infallible;
use std::time::{Duration, Instant, SystemTime};

/// How often the server is told our position.
const BEAT: Duration = Duration::from_millis(100);
/// How often the catalog is looked at: at most, while changes come, and at least.
const LOOKS: [Duration; 2] = [Duration::from_millis(2), Duration::from_millis(500)];
/// How often a position is stored that only other tables' changes have moved.
const IDLE_MOVES: Duration = Duration::from_secs(1);
/// A batch ends at the first commit after so many bytes.
const BATCH: usize = 1 << 20;
/// An `XLogData` message has its kind, two positions and a time before its data.
const DATA_HEADER: usize = 25;

pub(super) struct Stream<'a> {
    link: Link<'a>,
    watch: Watch,
    decoder: Decoder<'a>,
    origin: &'a mut Origin,
    /// The position of the last commit that was handed on.
    position: &'a mut u64,
    batch: Vec<Commit>,
    /// The server has nothing more for us up to here.
    reached: u64,
    /// When the catalog was last looked at, and a batch handed on.
    looked: Instant,
    moved: Instant,
}

/// The connection, and what keeps it alive.
struct Link<'a> {
    connection: Connection,
    outlet: &'a Outlet,
    told: Instant,
    heard: Instant,
}

/// Asks for all that was committed after a position.
pub(super) fn start(
    connection: &mut Connection,
    slot: &str,
    publication: &str,
    position: u64,
) -> Outcome<()> {
    // This grammar has no escapes but the doubled quote.
    let (at, names) = (format_lsn(position), quoted(publication).replace('\'', "''"));
    connection.start_stream(&format!(
        "START_REPLICATION SLOT {slot} LOGICAL {at} (proto_version '1', publication_names '{names}')"
    ))
}

impl<'a> Stream<'a> {
    pub fn new(
        (connection, watch): (Connection, Watch),
        targets: &'a [Target],
        (origin, position): (&'a mut Origin, &'a mut u64),
        outlet: &'a Outlet,
    ) -> Self {
        let (now, decoder) = (Instant::now(), Decoder::new(targets, &origin.picture));
        let link = Link { connection, outlet, told: now, heard: now };
        Self {
            link,
            watch,
            decoder,
            origin,
            reached: *position,
            position,
            batch: Vec::new(),
            looked: now,
            moved: now,
        }
    }

    /// Its first batch has no rows, and tells the reader that the stream has begun.
    pub fn run(mut self) -> Outcome<Infallible> {
        self.hand_on(true)?;
        loop {
            let is_urgent = self.gather().map_err(|fault| self.explain(fault))?;
            if self.batch.is_empty()
                && self.reached > *self.position
                && (is_urgent || self.moved.elapsed() >= IDLE_MOVES)
            {
                self.batch.push(Commit::at(self.reached));
            }
            if !self.batch.is_empty() || self.looked.elapsed() >= LOOKS[1] {
                self.looked = Instant::now();
                let is_news = self.watch.look(&mut self.origin.picture)?;
                self.hand_on(is_news)?;
            }
        }
    }

    /// Reads until a batch or a look is due. Says whether the server wants an answer, as one that is stopping does until
    /// we confirm all that it has sent.
    fn gather(&mut self) -> Outcome<bool> {
        let mut bytes = 0;
        loop {
            let mut is_urgent = false;
            while let Some(message) = self.link.connection.received()? {
                if let (Some(b'w'), Some(data)) = (message.first(), message.get(DATA_HEADER..)) {
                    self.batch.extend(self.decoder.take(data)?);
                    continue;
                }
                let keepalive =
                    parse_keepalive_message(message).map_err(|_| Fault::garbled("a keepalive"))?;
                is_urgent |= keepalive.reply_requested;
                if !self.decoder.is_in_transaction() {
                    self.reached = self.reached.max(keepalive.wal_end);
                }
            }
            self.link.beat(is_urgent)?;
            let wait =
                if self.batch.is_empty() { BEAT } else { LOOKS[0].saturating_sub(self.looked.elapsed()) };
            if is_urgent || (bytes >= BATCH && !self.batch.is_empty()) || self.looked.elapsed() >= LOOKS[1] {
                return Ok(is_urgent);
            }
            match self.link.receive(wait)? {
                0 => return Ok(false),
                more => bytes += more,
            }
        }
    }

    /// The catalog tells more of a change to a table than the stream does.
    fn explain(&mut self, fault: Fault) -> Fault {
        if !matches!(fault, Fault::Lost(_) | Fault::Refused { .. }) {
            return fault;
        }
        match (&fault, self.watch.look(&mut self.origin.picture)) {
            (_, Err(told @ Fault::Lost(_))) => told,
            (Fault::Refused { .. }, Err(told @ Fault::Outdated(_))) => told,
            _ => fault,
        }
    }

    fn hand_on(&mut self, with_origin: bool) -> Outcome<()> {
        if with_origin {
            self.batch
                .insert(0, Commit { origin: Some(self.origin.to_bytes()), ..Commit::at(*self.position) });
        }
        let Some(position) = self.batch.last().map(|commit| commit.position) else { return Ok(()) };
        let outlet = self.link.outlet;
        outlet.send(std::mem::take(&mut self.batch), || self.link.beat(false))?;
        (*self.position, self.moved) = (position, Instant::now());
        Ok(())
    }
}

impl Link<'_> {
    fn receive(&mut self, wait: Duration) -> Outcome<usize> {
        let bytes = self.connection.receive(wait)?;
        if bytes > 0 {
            self.heard = Instant::now();
        }
        if self.heard.elapsed() > SILENCE { Err(Fault::silence()) } else { Ok(bytes) }
    }

    /// Sends a "standby status update" if one is due, which asks a quiet server for a sign of life.
    fn beat(&mut self, is_asked: bool) -> Outcome<()> {
        /// From 1970 to 2000.
        const EPOCH: Duration = Duration::from_secs(946_684_800);
        self.outlet.check()?;
        if !is_asked && self.told.elapsed() < BEAT {
            return Ok(());
        }
        self.told = Instant::now();
        let (stored, now) =
            (self.outlet.stored(), (SystemTime::UNIX_EPOCH + EPOCH).elapsed().unwrap_or_default());
        let numbers = [stored, stored, stored, now.as_micros() as u64].map(u64::to_be_bytes);
        self.connection
            .send(&[b"r", numbers.as_flattened(), &[(self.heard.elapsed() > SILENCE / 4).into()]].concat())
    }
}
