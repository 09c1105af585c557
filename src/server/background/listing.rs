//! A long answer as of one transaction, read from a copy of the engine.
//!
//! The sequencer only takes a scan, which shares the tables' pages. The copy is built from that on another thread,
//! and serves all who ask for its queries at the same transaction.

use super::question::{Question, print_reasons};
use super::{engine_at, no_room, only};
use crate::engine::{Inquiry, Loader, Scan};
use crate::format::Printer;
use crate::server::outbox::{CHUNK, Delivery, Part, Stream, Text};
use crate::server::{Settings, protocol};
use crate::store::{History, Journal};
use crate::{Engine, Error, QueryId, Result};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};
use tokio::sync::{OnceCell, OwnedSemaphorePermit, Semaphore, mpsc, oneshot};

/// How many copies there may be at once.
const COPIES: usize = 2;

/// The sequencer's view of the copies.
pub(in crate::server) struct Copies {
    settings: Arc<Settings>,
    room: Arc<Semaphore>,
    copies: Vec<Weak<Copy>>,
    /// How many have been begun.
    pub begun: u64,
}

/// A question, and what will answer it.
pub(in crate::server) struct Listing {
    question: Question,
    /// The number of the line that asked.
    line: u64,
    copy: Arc<Copy>,
    /// Dropped at the end.
    _finished: oneshot::Sender<()>,
}

struct Copy {
    settings: Arc<Settings>,
    tx: u64,
    queries: Vec<QueryId>,
    origin: Mutex<Option<Origin>>,
    engine: OnceLock<Result<Engine, String>>,
    /// It comes last, so that the engine is gone before another is built.
    place: OnceCell<Option<OwnedSemaphorePermit>>,
    room: Arc<Semaphore>,
}

enum Origin {
    Scan(Scan),
    /// All that a question of why needs.
    Facts(Box<Inquiry>),
    /// For a past transaction, or a copy that must wait: a scan would take ever more memory meanwhile.
    History(Box<History>),
}

impl Copies {
    pub fn new(settings: Arc<Settings>) -> Self {
        Self { settings, room: Arc::new(Semaphore::new(COPIES)), copies: Vec::new(), begun: 0 }
    }

    pub fn in_use(&self) -> usize {
        COPIES - self.room.available_permits()
    }

    /// Prepares the answer as of `tx`. All that the engine holds must be durable.
    pub fn listing(
        &mut self,
        (question, line, finished): (Question, u64, oneshot::Sender<()>),
        tx: u64,
        engine: &mut Engine,
        journal: &Journal,
    ) -> Result<Listing> {
        self.copies.retain(|copy| copy.strong_count() > 0);
        let (queries, why) = (question.queries(), question.why());
        let serves = |copy: &Arc<Copy>| {
            why.is_none() && copy.tx == tx && queries.iter().all(|query| copy.queries.contains(query))
        };
        if let Some(copy) = self.copies.iter().filter_map(Weak::upgrade).find(serves) {
            return Ok(Listing { question, line, copy, _finished: finished });
        }
        let place = self.room.clone().try_acquire_owned().ok();
        let origin = match why {
            _ if place.is_none() || tx < engine.tx() => Origin::History(journal.history(tx)?.into()),
            Some(read) => Origin::Facts(engine.inquire(read.query).into()),
            None => Origin::Scan(engine.scan()),
        };
        let copy = Arc::new(Copy {
            settings: self.settings.clone(),
            tx,
            queries,
            origin: Mutex::new(Some(origin)),
            engine: OnceLock::new(),
            place: OnceCell::new_with(place.map(Some)),
            room: self.room.clone(),
        });
        self.copies.extend(why.is_none().then(|| Arc::downgrade(&copy)));
        self.begun += 1;
        Ok(Listing { question, line, copy, _finished: finished })
    }
}

impl Listing {
    pub fn start(self) -> Stream {
        let (sender, stream) = mpsc::channel(2);
        tokio::spawn(async move {
            let Copy { place, room, .. } = &*self.copy;
            tokio::select! {
                biased;
                () = sender.closed() => {}
                _ = place.get_or_init(|| async { room.clone().acquire_owned().await.ok() }) => {}
            }
            // Dropping an engine takes time too. But a thread takes memory, which may be why the reader went.
            if place.initialized() {
                tokio::task::spawn_blocking(move || (!sender.is_closed()).then(|| self.send(&sender)));
            }
        });
        stream
    }

    fn send(self, sender: &mpsc::Sender<Part>) {
        let send = |out: &mut Vec<u8>| {
            sender.blocking_send(Part::Lines(Delivery::answers(Text::new(std::mem::take(out))))).is_ok()
        };
        let mut out = Vec::new();
        let printed =
            self.print(&mut out, |out| if out.len() < CHUNK { !sender.is_closed() } else { send(out) });
        if let Err(error) = printed {
            let line = protocol::failure(&error, Some(self.line));
            match self.question {
                // It leaves no gap in the changes, so the connection can stay.
                Question::Read(_) => out.extend(line),
                Question::Rows(_) => return drop(sender.blocking_send(Part::Failed(line))),
            }
        }
        send(&mut out);
        let _ = sender.blocking_send(Part::End);
    }

    fn print(&self, out: &mut Vec<u8>, go_on: impl FnMut(&mut Vec<u8>) -> bool) -> Result<bool> {
        let (copy, printer) = (&*self.copy, Printer::new(&self.copy.settings.pipeline));
        let origin = || copy.origin.lock().unwrap_or_else(PoisonError::into_inner).take();
        let Some(read) = self.question.why() else {
            let engine = copy.engine.get_or_init(|| copy.build(origin()).map_err(|error| error.to_string()));
            let engine = engine.as_ref().map_err(|cause| Error::Limit(cause.clone()))?;
            return self.question.print_rows(engine, &printer, out, go_on);
        };
        match origin() {
            Some(Origin::Facts(mut inquiry)) => {
                print_reasons(inquiry.why(read.row())?, (copy.tx, read), &printer, out, go_on)
            }
            origin => self.question.print(&mut copy.build(origin)?, &printer, out, go_on),
        }
    }
}

impl Copy {
    fn build(&self, origin: Option<Origin>) -> Result<Engine> {
        let pipeline = only(&self.settings, self.queries.iter().copied())?;
        match origin {
            Some(Origin::History(mut history)) => engine_at(&mut history, &pipeline, self.tx, &self.settings),
            Some(Origin::Scan(scan)) => {
                let mut loader = Loader::new(&pipeline, self.settings.guard);
                loader.facts(scan.facts()).map_err(no_room)?;
                drop(scan);
                loader.resume_at(self.tx);
                loader.finish().map_err(no_room)
            }
            _ => unreachable!("a copy is built once, and an inquiry needs none"),
        }
    }
}
