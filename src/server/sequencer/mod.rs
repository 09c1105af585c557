//! The one thread that owns the engine and the log.
//!
//! It works in groups:
//!
//! 1. Apply the lines that wait, and hold back every answer and change.
//! 2. Write the group's transactions as one record, and sync it.
//! 3. Release what was held. So nobody sees a transaction that a crash could undo.
//!
//! If step 2 fails, the engine is ahead of the disk. It is then rebuilt from the disk, and the group's lines
//! run again with writes refused.

mod ask;
mod clock;
mod follow;
mod room;
mod subscribe;
#[cfg(test)]
mod tests;
mod write;

use super::background::{Copies, Replays};
use super::clients::{ClientId, Clients};
use super::complaints::Complaints;
use super::consumers::Consumer;
use super::message::{Job, Message, Request};
use super::metrics::{Counts, Latency, Report};
use super::protocol::Terms;
use super::recent::Recent;
use super::state::State;
use super::{Settings, protocol};
use crate::format::Printer;
use crate::kernel::collections::prefetch_all;
use crate::store::{Entries, Failure, Journal, RECORD, Tail};
use crate::{Change, Error, Result};
use crossbeam_channel::{Receiver, RecvTimeoutError};
use std::collections::{HashSet, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A group ends when its answers and changes are a 16th of what a subscriber may fall behind, within these bytes.
const MOST_HELD: std::ops::RangeInclusive<usize> = 64 << 10..=4 << 20;
const TICK: Duration = Duration::from_millis(200);

pub(super) struct Sequencer {
    settings: Arc<Settings>,
    state: State,
    journal: Journal,
    clients: Clients,
    printer: Printer,
    /// The jobs with lines that are not yet released.
    jobs: VecDeque<Job>,
    /// The first line not yet released is this one of the first job.
    released: usize,
    /// The job and the line to run next.
    next: (usize, usize),
    group: Group,
    /// How long a group may go on: long enough that the disk takes a small share of the time.
    patience: Duration,
    refusal: Option<Refusal>,
    /// While the data fills the memory limit, how much of it there was when it did.
    full_at: Option<usize>,
    complaints: Complaints,
    counts: Counts,
    latency: Latency,
    changes: Vec<Change>,
    terms: Terms,
    answered: ask::Answered,
    copies: Copies,
    replays: Replays,
    following: Option<follow::Following>,
}

#[derive(Default)]
struct Group {
    began: Option<Instant>,
    entries: Entries,
    counts: Counts,
    /// When each run of its transactions was received, and their number.
    waits: Vec<(Instant, u64)>,
    /// The transactions since the clock was read. Each job begins at 0, so none is older than its arrival.
    untimed: u32,
    leaving: Vec<ClientId>,
}

/// Why writes are refused, and when the disk was last tried.
struct Refusal {
    cause: String,
    tried: Instant,
}

impl Sequencer {
    pub fn new(settings: Arc<Settings>, mut state: State, journal: Journal) -> Self {
        let recent = state.recent.take().unwrap_or_else(|| Recent::new(&mut state.engine, &settings));
        state.engine.keep_time();
        settings.pulse.start(&journal, state.engine.tx());
        Self {
            clients: Clients::new(settings.clone(), recent),
            terms: Terms(journal.terms().into()),
            answered: ask::Answered::default(),
            copies: Copies::new(settings.clone()),
            replays: Replays::new(settings.clone()),
            printer: Printer::new(&settings.pipeline),
            settings,
            state,
            journal,
            jobs: VecDeque::new(),
            released: 0,
            next: (0, 0),
            group: Group::default(),
            patience: Duration::from_millis(1),
            refusal: None,
            full_at: None,
            complaints: Complaints::default(),
            counts: Counts::default(),
            latency: Latency::default(),
            changes: Vec::new(),
            following: None,
        }
    }

    /// Serves until it is told to stop, or until it can't tell what the disk holds.
    pub fn run(mut self, messages: &Receiver<Message>) -> Result<()> {
        let mut tick = Instant::now() + TICK;
        self.pass_time()?;
        loop {
            if messages.is_empty() {
                self.flush()?;
            }
            match messages.recv_deadline(tick) {
                Ok(Message::Stop) | Err(RecvTimeoutError::Disconnected) => return self.flush(),
                Ok(message) => self.handle(message)?,
                Err(RecvTimeoutError::Timeout) => {}
            }
            if Instant::now() >= tick {
                self.flush()?;
                self.clients.tick(&mut self.state.engine);
                self.clients.shed();
                self.replays.start(&self.journal);
                self.complaints.tick();
                self.probe()?;
                self.follow()?;
                self.pass_time()?;
                tick = Instant::now() + TICK;
            }
        }
    }

    fn handle(&mut self, message: Message) -> Result<()> {
        match message {
            Message::Join(client, outbox) => self.clients.join(client, outbox),
            Message::Lines(job) => {
                self.jobs.push_back(job);
                self.work()?;
            }
            Message::Ask { client, line, ask, finished } => {
                self.flush()?;
                self.ask(client, line, *ask, finished)?;
                self.clients.release(&mut self.state.engine);
            }
            Message::Leave(client) => self.group.leaving.push(client),
            Message::Beat(client) => {
                self.flush()?;
                self.clients.beat(client, self.state.engine.tx());
            }
            Message::Report(reply) => {
                self.flush()?;
                let _ = reply.send(self.report());
            }
            Message::Backup(reply) => {
                self.flush()?;
                let _ = reply.send(self.journal.backup());
            }
            Message::Followed => self.follow()?,
            Message::Stop => {}
        }
        Ok(())
    }

    /// Runs every waiting line, and commits whenever the group is full.
    fn work(&mut self) -> Result<()> {
        while self.next.0 < self.jobs.len() {
            let jobs = std::mem::take(&mut self.jobs);
            let is_full = self.run_lines(&jobs[self.next.0]);
            self.jobs = jobs;
            if is_full {
                self.commit()?;
            }
        }
        Ok(())
    }

    /// Runs a job from its next line on, and says whether the group is full.
    fn run_lines(&mut self, job: &Job) -> bool {
        let deadline = *self.group.began.get_or_insert_with(Instant::now) + self.patience;
        self.note_topics();
        self.group.untimed = 0;
        self.state.engine.look_at_wall();
        let most_held = self.most_held();
        let (before, mut is_full) = (self.group.counts.transactions, false);
        while !is_full && let Some((line, request)) = job.requests.get(self.next.1) {
            // Another core wrote them, so they are not in this one's cache.
            job.requests
                .get(self.next.1 + 4)
                .into_iter()
                .for_each(|later| prefetch_all(std::slice::from_ref(later)));
            self.run_line(job, *line, request);
            self.next.1 += 1;
            is_full = self.clients.held_bytes() >= most_held
                || self.group.entries.len() >= RECORD
                || (self.next.1.is_multiple_of(16) && Instant::now() >= deadline);
        }
        self.group.waits.push((job.received, self.group.counts.transactions - before));
        if self.next.1 == job.requests.len() {
            self.next = (self.next.0 + 1, 0);
        }
        is_full || Instant::now() >= deadline
    }

    fn most_held(&self) -> usize {
        (self.settings.limits.backlog / 16).clamp(*MOST_HELD.start(), *MOST_HELD.end())
    }

    fn run_line(&mut self, job: &Job, line: u64, request: &Request) {
        let (client, tx) = (job.client, self.state.engine.tx());
        match request {
            Request::Write(write, sequence) => self.write(job, line, write, sequence.as_ref()),
            Request::Skip => self.clients.hold(client, |out| protocol::ack(out, tx, ",\"skipped\":true")),
            Request::Read(read) => {
                self.read(client, read).unwrap_or_else(|error| self.reject(client, line, error))
            }
            Request::Consumer(moved) => (self.move_consumer(client, line, &moved.0, moved.1))
                .unwrap_or_else(|error| self.reject(client, line, error)),
            Request::Status(settled) => {
                let history = (self.journal.start().identity, self.journal.term());
                self.clients.hold(client, |out| protocol::status(out, tx, history, *settled));
            }
            Request::Say(lines) => self.clients.hold(client, |out| out.extend_from_slice(lines)),
            Request::Reject(rejection) => self.turn_down(client, line, rejection),
            Request::Standing(check) => self.standing(client, line, check),
        }
    }

    fn reject(&mut self, client: ClientId, line: u64, error: Error) {
        self.group.counts.rejections += 1;
        self.complaints.note(client, line, &error.to_string());
        self.clients.hold(client, |out| out.extend(protocol::failure(&error, Some(line))));
    }

    /// Runs and releases all that waits. Afterwards the engine holds only what is durable.
    fn flush(&mut self) -> Result<()> {
        while !self.jobs.is_empty() || !self.group.leaving.is_empty() {
            self.work()?;
            self.commit()?;
        }
        Ok(())
    }

    /// Stores the group and releases it, or else takes it back.
    fn commit(&mut self) -> Result<()> {
        let mut now = Instant::now();
        if !self.group.entries.is_empty() {
            if let Err(failure) = self.journal.commit(&mut self.group.entries) {
                return self.take_back(failure);
            }
            let took = now.elapsed();
            self.patience = (took * 32).clamp(Duration::from_millis(4), Duration::from_millis(50));
            self.group.counts.commits += 1;
            now += took;
            self.settings.pulse.advance(self.state.engine.tx());
        }
        self.clients.release(&mut self.state.engine);
        self.counts.add(std::mem::take(&mut self.group.counts));
        self.group.waits.drain(..).for_each(|(received, count)| self.latency.observe(now - received, count));
        self.group.began = None;
        self.jobs.drain(..self.next.0);
        (self.next.0, self.released) = (0, self.next.1);
        if self.jobs.is_empty() {
            for client in std::mem::take(&mut self.group.leaving) {
                if !self.clients.is_subscriber(client) {
                    self.clients.remove(client, &mut self.state.engine);
                }
            }
        }
        if self.refusal.is_none() && self.journal.wants_snapshot() {
            match self.journal.snapshot(self.state.engine.tx(), || self.state.snapshot()) {
                Ok(()) => self.counts.snapshots += 1,
                Err(failure) => {
                    tracing::warn!("can't start a snapshot, so the log grows: {}", survivable(failure)?)
                }
            }
        }
        Ok(())
    }

    fn take_back(&mut self, failure: Failure) -> Result<()> {
        let cause = survivable(failure)?.to_string();
        tracing::error!("can't write the log, so writes are refused until it works again: {cause}");
        self.clients.discard();
        self.group = Group { leaving: std::mem::take(&mut self.group.leaving), ..Group::default() };
        self.next = (0, self.released);
        // The old engine goes first, so that there is memory for the new one.
        self.state = State::empty(&self.settings);
        self.state = State::recover(&mut self.journal.history(u64::MAX)?, &self.settings, &mut Tail::new(0))?;
        self.state.engine.keep_time();
        self.clients.recent.attend(&mut self.state.engine);
        *self.settings.pulse.refusal() = Some(cause.clone());
        self.refusal = Some(Refusal { cause, tried: Instant::now() });
        Ok(())
    }

    /// While writes are refused, tries the disk once a second.
    fn probe(&mut self) -> Result<()> {
        if self.refusal.as_ref().is_some_and(|refusal| refusal.tried.elapsed() >= Duration::from_secs(1)) {
            self.refusal = match self.journal.probe() {
                Ok(()) => {
                    tracing::warn!("the log can be written again");
                    None
                }
                Err(failure) => {
                    Some(Refusal { cause: survivable(failure)?.to_string(), tried: Instant::now() })
                }
            };
            *self.settings.pulse.refusal() = self.refusal.as_ref().map(|refusal| refusal.cause.clone());
        }
        Ok(())
    }

    fn report(&self) -> Report {
        let connected: HashSet<_> = self.clients.consumers().map(|(name, _)| name).collect();
        let consumer =
            |(name, consumer): (&str, Consumer)| (name.into(), consumer.tx, connected.contains(name));
        Report {
            tx: self.state.engine.tx(),
            history: self.journal.start().identity,
            stats: self.state.engine.stats(),
            counts: self.counts,
            latency: self.latency,
            backlogs: self.clients.unread().collect(),
            dropped: self.clients.backlogs.dropped,
            consumers: Consumer::all(&self.state.notes).map(consumer).collect(),
            copies: self.copies.begun,
            replays: self.replays.begun,
            refusal: self.refusal.as_ref().map(|refusal| refusal.cause.clone()),
        }
    }
}

/// The cause of a failure, unless no answer about the write could be sure to be true.
fn survivable(failure: Failure) -> Result<std::io::Error> {
    match failure {
        Failure::Refused(cause) => Ok(cause),
        Failure::Unknown(cause) => {
            Err(Error::Io("can't undo a failed write to the log, so the server stops".into(), cause))
        }
    }
}
