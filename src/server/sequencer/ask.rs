//! Listings and new subscriptions. They run between groups, when all that the engine holds is durable.

use super::Sequencer;
use crate::server::background::{Origin, Question, Task, Topic};
use crate::server::clients::ClientId;
use crate::server::protocol;
use crate::{Error, Result};
use tokio::sync::oneshot;

/// The longest answer that the sequencer prints itself, which takes it a few milliseconds.
const MOST_AT_ONCE: usize = 2 << 20;

impl Sequencer {
    pub(super) fn ask(
        &mut self,
        client: ClientId,
        line: u64,
        question: Question,
        finished: oneshot::Sender<()>,
    ) {
        let topics = match &question {
            _ if !self.clients.contains(client) => return,
            Question::Read(_) => Vec::new(),
            Question::Rows(topics) | Question::Missed(topics, _) => topics.clone(),
        };
        match self.check_overlap(client, &topics).and_then(|()| self.begin(client, &question)) {
            Err(error) => return self.reject(client, line, error),
            Ok(None) => {}
            Ok(Some(origin)) => {
                let (tx, settings) = (self.state.engine.tx(), self.settings.clone());
                self.clients.assign(client, Task { question, tx, line, origin, settings, finished });
            }
        }
        // The answer ends at this transaction, and what is published starts with the next.
        topics.into_iter().for_each(|topic| self.clients.subscribe(client, topic, &mut self.state.engine));
    }

    /// Answers now, or gives what a task needs to answer.
    fn begin(&mut self, client: ClientId, question: &Question) -> Result<Option<Origin>> {
        let tx = self.state.engine.tx();
        if let Question::Missed(topics, from) = question {
            self.check_resumable(topics, *from)?;
            if *from == tx {
                self.clients.hold(client, |out| protocol::done(out, tx));
                return Ok(None);
            }
            let history = self.journal.history(*from)?;
            if history.first_tx() > *from {
                let oldest = history.first_tx();
                return Err(Error::Input(format!(
                    "the changes after transaction {from} are no longer kept, only those after {oldest}; \
                     subscribe without `from`"
                )));
            }
            return Ok(Some(Origin::History(history.into(), self.spare_engines.clone())));
        }
        let must_build =
            question.why().map_or(Ok(false), |read| self.state.engine.must_build(read.query, read.row()))?;
        if !must_build
            && self.answer_at_once(client, question, MOST_AT_ONCE.min(self.settings.limits.backlog / 2))?
        {
            return Ok(None);
        }
        Ok(Some(match self.spare_engines.clone().try_acquire_owned() {
            Ok(room) if let Some(read) = question.why() => {
                Origin::Facts(self.state.engine.inquire(read.query).into(), room)
            }
            Ok(room) => Origin::Fork(self.state.engine.fork().into(), room),
            Err(_) => Origin::History(self.journal.history(tx)?.into(), self.spare_engines.clone()),
        }))
    }

    /// Holds the answer, unless it is longer than `most` bytes.
    pub(super) fn answer_at_once(
        &mut self,
        client: ClientId,
        question: &Question,
        most: usize,
    ) -> Result<bool> {
        let mut answer = Vec::new();
        let is_whole = question
            .print_rows(&mut self.state.engine, &self.printer, &mut answer, |out| out.len() <= most)?;
        if is_whole {
            self.clients.hold(client, |out| out.append(&mut answer));
        }
        Ok(is_whole)
    }

    fn check_overlap(&self, client: ClientId, topics: &[Topic]) -> Result<()> {
        for (index, topic) in topics.iter().enumerate() {
            if self.clients.overlaps(client, topic) || topics[..index].contains(topic) {
                let name = self.settings.pipeline.name(topic.query);
                return Err(Error::Input(format!("this connection would get changes of {name} twice")));
            }
        }
        Ok(())
    }

    fn check_resumable(&self, topics: &[Topic], from: u64) -> Result<()> {
        let tx = self.state.engine.tx();
        let mut names = topics.iter().map(|topic| self.settings.pipeline.name(topic.query));
        let cause = if from > tx {
            format!("transaction {from} has not happened; the last one is {tx}")
        } else if let Some(name) = names.find(|name| from < self.journal.start().unchanged_since(name)) {
            format!("the query {name} has been redefined since transaction {from}")
        } else {
            return Ok(());
        };
        Err(Error::Input(format!("{cause}; subscribe without `from`")))
    }
}
