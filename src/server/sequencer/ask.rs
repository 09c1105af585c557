//! Reads that may be long. They run between groups, when all that the engine holds is durable.

use super::Sequencer;
use crate::Result;
use crate::format::Read;
use crate::server::background::Question;
use crate::server::clients::ClientId;
use crate::server::message::Ask;
use crate::server::outbox::{Delivery, Item, Text};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};
use tokio::sync::oneshot;

/// The longest answer that the sequencer prints itself, which takes it a few milliseconds.
const MOST_AT_ONCE: usize = 2 << 20;
/// The most rows that it looks at for one, wanted or not.
const MOST_ROWS: usize = 1 << 16;
/// Where rows are slow to come, it gives up sooner. It looks at the clock after each so many.
const LONGEST: Duration = Duration::from_millis(15);
const ROWS_UNTIMED: usize = 1 << 12;
/// For this long after an answer proved too long, it is not tried again.
const STAYS_LONG: Duration = Duration::from_secs(1);

/// How the latest questions turned out, so that many clients who ask the same cost no more than one.
#[derive(Default)]
pub(super) struct Answered {
    /// With the transaction that it is of. It lasts while a client has yet to read it.
    short: Option<(Question, u64, Weak<Text>)>,
    long: Vec<(Question, Instant)>,
}

impl Sequencer {
    pub(super) fn ask(
        &mut self,
        client: ClientId,
        line: u64,
        ask: Ask,
        finished: oneshot::Sender<()>,
    ) -> Result<()> {
        let outcome = match ask {
            _ if !self.clients.contains(client) => Ok(()),
            Ask::Read(read) => (self.answer(Question::Read(read), self.state.engine.tx(), line, finished))
                .map(|answer| self.clients.put(client, answer)),
            Ask::Subscribe(wanted) => self.subscribe(client, line, wanted, finished)?,
            Ask::Unsubscribe(topic) => self.unsubscribe(client, &topic),
        };
        outcome.unwrap_or_else(|error| self.reject(client, line, error));
        Ok(())
    }

    /// The answer as of a transaction, or what will make it. `finished` is dropped once it is made.
    pub(super) fn answer(
        &mut self,
        question: Question,
        tx: u64,
        line: u64,
        finished: oneshot::Sender<()>,
    ) -> Result<Item> {
        if tx == self.state.engine.tx()
            && let Some(text) = self.answer_at_once(&question)?
        {
            return Ok(Item::Asked(Delivery::answers(text)));
        }
        let listing =
            self.copies.listing((question, line, finished), tx, &mut self.state.engine, &self.journal)?;
        Ok(Item::Listing(listing.into()))
    }

    /// `None` if the answer is long.
    fn answer_at_once(&mut self, question: &Question) -> Result<Option<Arc<Text>>> {
        let (engine, Answered { short, long }) = (&mut self.state.engine, &mut self.answered);
        let is_same = |(asked, tx, _): &&(Question, u64, _)| asked == question && *tx == engine.tx();
        if let Some(text) = short.as_ref().filter(is_same).and_then(|(.., text)| text.upgrade()) {
            return Ok(Some(text));
        }
        long.retain(|(_, when)| when.elapsed() < STAYS_LONG);
        let must_build =
            question.why().map_or(Ok(false), |read| engine.must_build(read.query, read.row()))?;
        if must_build
            || long.iter().any(|(asked, _)| asked == question)
            || question.must_sort(engine, MOST_ROWS / 4)
        {
            return Ok(None);
        }
        let (most, began) = (MOST_AT_ONCE.min(self.settings.limits.backlog / 2), Instant::now());
        let (mut rows, mut lines) = (1..MOST_ROWS, Vec::new());
        let is_in_time = |row: usize| !row.is_multiple_of(ROWS_UNTIMED) || began.elapsed() < LONGEST;
        let go_on = |out: &mut Vec<u8>| out.len() <= most && rows.next().is_some_and(is_in_time);
        if !question.print(engine, &self.printer, &mut lines, go_on)? {
            long.push((question.clone(), Instant::now()));
            return Ok(None);
        }
        let text = Text::new(lines);
        *short = Some((question.clone(), engine.tx(), Arc::downgrade(&text)));
        Ok(Some(text))
    }

    /// A read that is known to be short. It runs within a group.
    pub(super) fn read(&mut self, client: ClientId, read: &Read) -> Result<()> {
        let mut lines = Vec::new();
        Question::Read(read.clone()).print(&mut self.state.engine, &self.printer, &mut lines, |_| true)?;
        self.clients.hold(client, |out| out.append(&mut lines));
        Ok(())
    }
}
