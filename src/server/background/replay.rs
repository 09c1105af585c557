//! Works out again the changes that are no longer recent, from a snapshot and the log.
//!
//! One replay runs at a time, and serves all who were waiting when it began. A subscriber that stops reading holds up
//! no other: it goes back to wait, at the transaction that it has reached.

use super::{engine_at, no_room, only};
use crate::format::subscription::Topic;
use crate::server::changes::{Block, Drafts};
use crate::server::outbox::{CHUNK, Delivery, Part, Selection, Stream};
use crate::server::{Settings, protocol, recent};
use crate::store::{History, Journal, Transaction};
use crate::{Error, Result};
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use tokio::sync::mpsc;

/// Blocks are sent once they have this many bytes or transactions.
const BYTES: usize = 4 * CHUNK;
const TRANSACTIONS: u64 = 1 << 14;
/// How long others wait for a subscriber that takes nothing.
const PATIENCE: Duration = Duration::from_secs(1);

pub(in crate::server) struct Replays {
    settings: Arc<Settings>,
    waiting: Waiting,
    running: Option<JoinHandle<()>>,
    /// How many have been begun.
    pub begun: u64,
}

type Waiting = Arc<Mutex<Vec<Waiter>>>;

/// A subscriber that lacks the changes after `from`, up to `through`.
struct Waiter {
    topics: Vec<Topic>,
    selection: Selection,
    from: u64,
    through: u64,
    /// One place is kept free for the last part.
    sender: mpsc::Sender<Part>,
}

impl Replays {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { settings, waiting: Waiting::default(), running: None, begun: 0 }
    }

    pub fn is_running(&self) -> bool {
        self.running.as_ref().is_some_and(|running| !running.is_finished())
    }

    /// The changes after `from`, up to `through`, once a replay gets to them.
    pub fn stream(&self, topics: &[Topic], from: u64, through: u64) -> Stream {
        let ((sender, stream), selection) =
            (mpsc::channel(3), Selection::of(&self.settings.pipeline, topics));
        locked(&self.waiting).push(Waiter { topics: topics.into(), selection, from, through, sender });
        stream
    }

    /// Begins a replay, if none runs and a subscriber is ready for one.
    pub fn start(&mut self, journal: &Journal) {
        if self.is_running() {
            return;
        }
        let mut waiting = locked(&self.waiting);
        waiting.retain(|waiter| !waiter.sender.is_closed());
        let mut served: Vec<_> = waiting.extract_if(.., |waiter| waiter.has_room()).collect();
        let Some(from) = served.iter().map(|waiter| waiter.from).min() else { return };
        let (history, settings, waiting) =
            (journal.history(from), self.settings.clone(), self.waiting.clone());
        let run = move || {
            if let Err(error) = history.and_then(|history| replay(history, &settings, &mut served, &waiting))
            {
                served.into_iter().for_each(|waiter| waiter.fail(&error));
            }
        };
        // If there is no thread to be had, the streams end early, which their readers report.
        self.running = thread::Builder::new().name("replay".into()).spawn(run).ok();
        self.begun += 1;
    }
}

fn replay(
    mut history: History,
    settings: &Settings,
    served: &mut Vec<Waiter>,
    waiting: &Waiting,
) -> Result<()> {
    let oldest = history.first_tx();
    served.extract_if(.., |waiter| waiter.from < oldest).for_each(|waiter| {
        let error = protocol::no_longer_kept(waiter.from, oldest);
        waiter.fail(&error);
    });
    let Some(from) = served.iter().map(|waiter| waiter.from).min() else { return Ok(()) };
    let topics = served.iter().flat_map(|waiter| &waiter.topics);
    let units: BTreeSet<_> = topics.map(|topic| recent::unit(&settings.pipeline, topic)).collect();
    let pipeline = only(settings, units.iter().map(|unit| unit.query))?;
    let mut engine = engine_at(&mut history, &pipeline, from, settings)?;
    engine.replaced();
    units.iter().for_each(|unit| recent::report(&mut engine, unit, true));

    let (mut drafts, mut transaction, mut changes) =
        (Drafts::new(&pipeline), Transaction::default(), Vec::new());
    while let Some(through) = served.iter().map(|waiter| waiter.through).min() {
        let end = through.min(engine.tx() + TRANSACTIONS);
        while engine.tx() < end && drafts.bytes() < BYTES {
            if !history.next(&pipeline, &mut transaction)? {
                return Err(Error::Stored("the stored history ends too soon".into()));
            }
            engine.stage(transaction.updates[..].into()).map_err(no_room)?;
            engine.settle(&mut changes).map_err(no_room)?;
            drafts.add(&mut changes, &mut engine);
        }
        let (blocks, tx, deadline) = (drafts.seal(), engine.tx(), Instant::now() + PATIENCE);
        while served.iter_mut().map(|waiter| waiter.offer(&blocks, tx)).filter(|has| !has).count() > 0 {
            let is_wanted = || {
                served.iter().any(|waiter| waiter.from >= tx) || locked(waiting).iter().any(Waiter::has_room)
            };
            if Instant::now() >= deadline && is_wanted() {
                locked(waiting).extend(served.extract_if(.., |waiter| waiter.from < tx));
            }
            thread::sleep(Duration::from_millis(1));
        }
        for waiter in
            served.extract_if(.., |waiter| waiter.from >= waiter.through || waiter.sender.is_closed())
        {
            let _ = waiter.sender.try_send(Part::End);
        }
    }
    Ok(())
}

impl Waiter {
    fn has_room(&self) -> bool {
        self.sender.capacity() > 1
    }

    /// Sends its share of the blocks, which end at `tx`, if there is room. Says whether it now has them.
    fn offer(&mut self, blocks: &[Arc<Block>], tx: u64) -> bool {
        if self.from >= tx {
            return true;
        }
        let lane = |block: &Arc<Block>| self.selection.lane([block.clone()].into(), self.from);
        let lanes: Vec<_> = blocks.iter().filter_map(lane).collect();
        if !lanes.is_empty() && !self.sender.is_closed() {
            if !self.has_room() {
                return false;
            }
            let _ = self.sender.try_send(Part::Lines(Delivery::changes(lanes)));
        }
        self.from = tx;
        true
    }

    fn fail(self, error: &Error) {
        let _ = self.sender.try_send(Part::Failed(protocol::failure(error, None)));
    }
}

fn locked(waiting: &Waiting) -> MutexGuard<'_, Vec<Waiter>> {
    waiting.lock().unwrap_or_else(PoisonError::into_inner)
}
