//! Begins and ends subscriptions, between groups, and moves consumers' places.
//!
//! A subscriber's lines up to the last transaction are put in its outbox at once, if only as a promise. What is
//! published begins with the next transaction, so nothing is missed or repeated.

use super::Sequencer;
use crate::error::{Quoted, bad_input};
use crate::format::subscription::{Place, Subscription, Topic};
use crate::server::background::Question;
use crate::server::clients::ClientId;
use crate::server::consumers::{self, Consumer};
use crate::server::outbox::{Delivery, Item, Selection};
use crate::server::protocol;
use crate::{Error, Result};
use tokio::sync::oneshot;

impl Sequencer {
    /// The outer error stops the server, and the inner one is the client's answer.
    pub(super) fn subscribe(
        &mut self,
        client: ClientId,
        line: u64,
        wanted: Subscription,
        finished: oneshot::Sender<()>,
    ) -> Result<Result<()>> {
        let (start, items) = match self.prepare(client, line, &wanted, finished) {
            Ok(prepared) => prepared,
            Err(error) => return Ok(Err(error)),
        };
        if let Some(name) = &wanted.consumer {
            // Its place is on disk before it is sent anything, so that it starts at the same one after any crash.
            let is_stored = |sequencer: &Self| {
                let stored = Consumer::find(&sequencer.state.notes, name).ok().flatten();
                stored.is_some_and(|stored| stored.topics == start.topics && stored.tx <= start.tx)
            };
            if !is_stored(self) && self.refusal.is_none() {
                start.store(name, &mut self.state.notes, &mut self.group.entries);
                self.commit()?;
            }
            if !is_stored(self) {
                self.refuse_for_disk(client, line);
                return Ok(Ok(()));
            }
            let older = self.clients.consumers().find(|(own, _)| *own == &**name);
            if let Some((_, older)) = older {
                let cause = format!("a newer subscriber has taken the consumer name {}", Quoted(name));
                self.clients.dismiss(older, &cause, &[], &mut self.state.engine);
            }
        }
        items.into_iter().for_each(|item| self.clients.put(client, item));
        self.clients.subscribe(client, wanted, &mut self.state.engine);
        self.replays.start(&self.journal);
        Ok(Ok(()))
    }

    /// Where a subscription starts, and all that brings it up to the last transaction.
    fn prepare(
        &mut self,
        client: ClientId,
        line: u64,
        wanted: &Subscription,
        finished: oneshot::Sender<()>,
    ) -> Result<(Consumer, Vec<Item>)> {
        if let Some(cause) = self.clients.conflict(client, wanted) {
            return Err(Error::Input(cause));
        }
        let (tx, topics) = (self.state.engine.tx(), &wanted.topics);
        let start = self.start_of(wanted)?;
        let advised = |error: Error| match &wanted.consumer {
            Some(name) if wanted.from.is_none() => bad_input!("{error}; {}", consumers::advice(name)),
            _ => bad_input!("{error}; subscribe without `from`"),
        };
        let place = wanted.from.unwrap_or(Place { tx: start.tx, term: None });
        self.check_place(place).and_then(|()| self.check_unchanged(topics, start.tx)).map_err(advised)?;
        let missed = (start.tx < tx).then(|| self.missed(topics, start.tx)).transpose().map_err(advised)?;

        let mut items =
            vec![Item::Begin(wanted.manner, self.terms.clone(), start.has_rows.then_some(start.tx))];
        if !start.has_rows {
            items.extend([
                self.answer(Question::Rows(topics.clone()), start.tx, line, finished)?,
                Item::Done(start.tx),
            ]);
        }
        items.extend(missed.into_iter().chain([Item::Done(tx)]));
        Ok((start, items))
    }

    fn start_of(&self, wanted: &Subscription) -> Result<Consumer> {
        let (notes, topics) = (&self.state.notes, consumers::named(&self.settings.pipeline, &wanted.topics));
        let stored = wanted.consumer.as_ref().map(|name| Consumer::find(notes, name)).transpose()?;
        match (wanted.from, stored.flatten(), &wanted.consumer) {
            (_, None, Some(_)) if consumers::is_full(notes) => Err(consumers::too_many()),
            (Some(from), ..) => Ok(Consumer { tx: from.tx, has_rows: true, topics }),
            (None, Some(stored), Some(name)) if stored.topics != topics => Err(bad_input!(
                "the consumer {} has its place in other queries or keys; {}",
                Quoted(name),
                consumers::advice(name)
            )),
            (None, Some(stored), _) => Ok(stored),
            (None, None, _) => Ok(Consumer { tx: self.state.engine.tx(), has_rows: false, topics }),
        }
    }

    /// The changes after a transaction: the recent ones themselves, or else the promise of a replay.
    fn missed(&self, topics: &[Topic], from: u64) -> Result<Item> {
        let recent = &self.clients.recent;
        if topics.iter().all(|topic| recent.since(topic).is_some_and(|since| since <= from)) {
            let selection = Selection::of(&self.settings.pipeline, topics);
            let lanes = selection
                .queries()
                .filter_map(|query| selection.lane(recent.after(query, from).collect(), from));
            return Ok(Item::Asked(Delivery::changes(lanes.collect())));
        }
        match self.journal.history(from)?.first_tx() {
            oldest if oldest > from => Err(protocol::no_longer_kept(from, oldest)),
            _ => Ok(Item::Stream(self.replays.stream(topics, from, self.state.engine.tx()))),
        }
    }

    fn check_place(&self, place: Place) -> Result<()> {
        let last = self.state.engine.tx();
        if place.term.is_some_and(|term| !self.journal.holds(term, place.tx)) {
            return Err(bad_input!(
                "the place {place} belongs to another history: the server has other data, or its data directory \
                 was put back from a copy"
            ));
        } else if place.tx > last {
            return Err(bad_input!("transaction {} has not happened; the last one is {last}", place.tx));
        }
        Ok(())
    }

    fn check_unchanged(&self, topics: &[Topic], from: u64) -> Result<()> {
        let mut names = topics.iter().map(|topic| self.settings.pipeline.name(topic.query));
        match names.find(|name| from < self.journal.start().unchanged_since(name)) {
            Some(name) => Err(bad_input!("the query {name} has been redefined since transaction {from}")),
            None => Ok(()),
        }
    }

    pub(super) fn unsubscribe(&mut self, client: ClientId, topic: &Topic) -> Result<()> {
        if !self.clients.unsubscribe(client, topic, &mut self.state.engine) {
            let (name, key) = (self.settings.pipeline.name(topic.query), !topic.prefix.is_empty());
            return Err(bad_input!(
                "this connection has no subscription to {name}{}",
                if key { " with that key" } else { "" }
            ));
        }
        self.clients.hold(client, |out| out.extend_from_slice(protocol::OK));
        Ok(())
    }

    /// Moves a consumer's place forward, or with `None` forgets the consumer. It runs within a group.
    pub(super) fn move_consumer(
        &mut self,
        client: ClientId,
        line: u64,
        name: &str,
        place: Option<Place>,
    ) -> Result<()> {
        if self.refusal.is_some() {
            self.refuse_for_disk(client, line);
            return Ok(());
        }
        let Some(place) = place else {
            consumers::forget(name, &mut self.state.notes, &mut self.group.entries);
            self.clients.hold(client, |out| out.extend_from_slice(protocol::OK));
            return Ok(());
        };
        self.check_place(place)?;
        let unknown = || bad_input!("no consumer is named {}; subscribe under that name first", Quoted(name));
        let mut consumer = Consumer::find(&self.state.notes, name)?.ok_or_else(unknown)?;
        if (place.tx, true) > (consumer.tx, consumer.has_rows) {
            (consumer.tx, consumer.has_rows) = (place.tx, true);
            consumer.store(name, &mut self.state.notes, &mut self.group.entries);
        }
        self.clients.hold(client, |out| protocol::committed(out, consumer.tx));
        Ok(())
    }

    /// Logs which costly topics are recorded, if that has changed, so that a restart records them at once.
    pub(super) fn note_topics(&mut self) {
        if self.refusal.is_none()
            && let Some(topics) = self.clients.recent.news()
        {
            let topics = consumers::named(&self.settings.pipeline, topics);
            consumers::store_recorded(&topics, &mut self.state.notes, &mut self.group.entries);
        }
    }

    fn refuse_for_disk(&mut self, client: ClientId, line: u64) {
        let cause = self.refusal.as_ref().map_or("", |refusal| &refusal.cause);
        let cause = format!("a consumer's place can't be kept, since the log can't be written: {cause}");
        self.group.counts.rejections += 1;
        self.clients.hold(client, |out| protocol::error(out, cause, &[("line", &line), ("retry", &true)]));
    }
}
