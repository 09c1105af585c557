//! Who is connected, what each subscribes to, and the lines that wait for the disk.
//!
//! Answers and changes are *held* until `release`. A change is never copied for a subscriber: its outbox is given
//! the block that has it.

use super::backlogs::Backlogs;
use super::outbox::{Delivery, Item, Lane, Outbox, Selection, Text};
use super::recent::Recent;
use super::{Settings, protocol};
use crate::format::subscription::{Manner, Subscription, Topic};
use crate::{Change, Engine};
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long a subscription stays silent.
const HEARTBEAT: Duration = Duration::from_secs(10);

pub(super) type ClientId = u64;

pub(super) struct Clients {
    settings: Arc<Settings>,
    clients: HashMap<ClientId, Client>,
    /// For each query, the clients that subscribe to some of it.
    audiences: Vec<Vec<ClientId>>,
    pub recent: Recent,
    /// The last transaction that changed something.
    published: u64,
    /// The clients that have something held, and their answers' bytes.
    holding: Vec<ClientId>,
    held_bytes: usize,
    pub backlogs: Backlogs,
}

struct Client {
    outbox: Outbox,
    answers: Vec<u8>,
    /// The bytes that its last group brought. The next is likely to bring as many.
    last_answers: usize,
    /// Where its answers stand among its changes: see [`Delivery`].
    fences: Vec<(u64, usize)>,
    lanes: Vec<Lane>,
    /// None covers another.
    topics: BTreeSet<Topic>,
    selection: Selection,
    manner: Manner,
    consumer: Option<Arc<str>>,
    /// How many chunks it had been sent when that was last seen to grow, and when that was.
    heard: (u64, Instant),
    /// For each of its producers that storage refused, the number that must come again before later ones.
    blocked: HashMap<Arc<str>, u64>,
}

impl Clients {
    pub fn new(settings: Arc<Settings>, recent: Recent) -> Self {
        Self {
            clients: HashMap::default(),
            audiences: vec![Vec::new(); settings.pipeline.logical().queries.len()],
            settings,
            recent,
            published: 0,
            holding: Vec::new(),
            held_bytes: 0,
            backlogs: Backlogs::default(),
        }
    }

    pub fn join(&mut self, id: ClientId, outbox: Outbox) {
        self.backlogs.add(outbox.backlog.clone());
        let client = Client {
            outbox,
            answers: Vec::new(),
            last_answers: 0,
            fences: Vec::new(),
            lanes: Vec::new(),
            topics: BTreeSet::new(),
            selection: Selection::default(),
            manner: Manner::default(),
            consumer: None,
            heard: (0, Instant::now()),
            blocked: HashMap::default(),
        };
        self.clients.insert(id, client);
    }

    /// Ends a client's connection, after what its outbox holds.
    pub fn remove(&mut self, id: ClientId, engine: &mut Engine) {
        let Some(client) = self.clients.remove(&id) else { return };
        client.selection.queries().for_each(|query| self.audiences[query.0].retain(|&member| member != id));
        client.topics.iter().for_each(|topic| self.recent.leave(topic, true, engine));
    }

    /// The same, with an error as its last line.
    pub fn dismiss(
        &mut self,
        id: ClientId,
        cause: &str,
        fields: &[(&str, &dyn Display)],
        engine: &mut Engine,
    ) {
        self.put(id, Item::Flush(true));
        self.put(id, Item::Asked(Delivery::answers(Text::new(protocol::error_line(cause, fields)))));
        self.remove(id, engine);
    }

    /// Whether the client is still to be sent changes.
    pub fn is_subscriber(&self, id: ClientId) -> bool {
        self.clients.get(&id).is_some_and(|client| !client.topics.is_empty() && !client.is_gone())
    }

    pub fn contains(&self, id: ClientId) -> bool {
        self.clients.contains_key(&id)
    }

    /// Why a client can't add a subscription to those that it has.
    pub fn conflict(&self, id: ClientId, wanted: &Subscription) -> Option<String> {
        let (client, mut new) = (self.clients.get(&id)?, BTreeSet::new());
        for topic in &wanted.topics {
            if overlaps(&client.topics, topic) || overlaps(&new, topic) {
                let name = self.settings.pipeline.name(topic.query);
                return Some(format!("this connection would get changes of {name} twice"));
            }
            new.insert(topic.clone());
        }
        if client.topics.is_empty() {
            None
        } else if client.consumer.is_some() || wanted.consumer.is_some() {
            Some(
                "a consumer has one place, so it names all its queries at once, on a connection of its own"
                    .into(),
            )
        } else {
            let cause = "a connection's subscriptions share their `done` lines, so they need the same `every` and `places`";
            (client.manner != wanted.manner).then(|| cause.into())
        }
    }

    /// From the next transaction on. Nothing may be held.
    pub fn subscribe(&mut self, id: ClientId, wanted: Subscription, engine: &mut Engine) {
        let Some(client) = self.clients.get_mut(&id) else { return };
        (client.manner, client.consumer) = (wanted.manner, wanted.consumer);
        for topic in wanted.topics {
            if !client.selection.queries().any(|query| query == topic.query) {
                self.audiences[topic.query.0].push(id);
            }
            client.selection.add(&self.settings.pipeline, &topic);
            self.recent.join(&topic, engine);
            client.topics.insert(topic);
        }
    }

    /// Ends the client's subscriptions within a topic, and says whether it had any. Nothing may be held.
    pub fn unsubscribe(&mut self, id: ClientId, within: &Topic, engine: &mut Engine) -> bool {
        let Some(client) = self.clients.get_mut(&id) else { return false };
        let ended: Vec<_> = client.topics.extract_if(within.., |topic| within.covers(topic)).collect();
        ended.iter().for_each(|topic| self.recent.leave(topic, false, engine));
        client.selection = Selection::of(&self.settings.pipeline, &client.topics);
        if !client.selection.queries().any(|query| query == within.query) {
            self.audiences[within.query.0].retain(|&member| member != id);
        }
        client.consumer.take_if(|_| client.topics.is_empty());
        client.outbox.put(Item::Flush(!client.topics.is_empty()));
        !ended.is_empty()
    }

    /// The consumers that are connected.
    pub fn consumers(&self) -> impl Iterator<Item = (&str, ClientId)> {
        let present = self.clients.iter().filter(|(_, client)| !client.is_gone());
        present.filter_map(|(&id, client)| Some((client.consumer.as_deref()?, id)))
    }

    pub fn blocked(&mut self, id: ClientId) -> Option<&mut HashMap<Arc<str>, u64>> {
        self.clients.get_mut(&id).map(|client| &mut client.blocked)
    }

    /// Holds lines for a client.
    #[inline]
    pub fn hold(&mut self, id: ClientId, write: impl FnOnce(&mut Vec<u8>)) {
        let Some(client) = self.clients.get_mut(&id) else { return };
        let before = client.answers.len();
        if before == 0 {
            self.holding.push(id);
            client.answers.reserve(client.last_answers);
        }
        write(&mut client.answers);
        self.held_bytes += client.answers.len() - before;
        if !client.topics.is_empty() {
            client.fences.pop_if(|(tx, _)| *tx == self.published);
            client.fences.push((self.published, client.answers.len()));
        }
    }

    /// Takes the changes that the engine has just settled.
    #[inline]
    pub fn publish(&mut self, changes: &mut Vec<Change>, engine: &mut Engine) {
        self.published = engine.tx();
        self.recent.add(changes, engine);
    }

    pub fn held_bytes(&self) -> usize {
        self.held_bytes + self.recent.unsealed()
    }

    /// Queues an item. Nothing may be held.
    pub fn put(&self, id: ClientId, item: Item) {
        if let Some(client) = self.clients.get(&id) {
            client.outbox.put(item);
        }
    }

    /// Hands over what is held, now that all the engine's transactions are durable.
    pub fn release(&mut self, engine: &mut Engine) {
        self.held_bytes = 0;
        for block in self.recent.seal(engine.tx()) {
            for id in &self.audiences[block.query.0] {
                let client = self.clients.get_mut(id).expect("a client leaves its audiences when it goes");
                if client.answers.is_empty() && client.lanes.is_empty() {
                    self.holding.push(*id);
                }
                client.lanes.extend(client.selection.lane([block.clone()].into(), 0));
            }
        }
        for id in std::mem::take(&mut self.holding) {
            let Some(client) = self.clients.get_mut(&id) else { continue };
            let is_behind = !client.topics.is_empty() && client.outbox.backlog.is_too_far_behind();
            let delivery = Delivery::changes(std::mem::take(&mut client.lanes));
            let (answers, fences) = (std::mem::take(&mut client.answers), std::mem::take(&mut client.fences));
            client.last_answers = answers.len();
            client.outbox.put(Item::Live(delivery.with_answers(answers, fences)));
            if is_behind {
                let cause =
                    format!("the subscriber fell more than {} bytes behind", self.settings.limits.backlog);
                self.dismiss(id, &cause, &[("resume", &engine.tx())], engine);
                self.backlogs.dropped += 1;
            }
        }
        self.shed();
    }

    pub fn shed(&mut self) {
        self.backlogs.shed(&self.settings, &mut self.recent);
    }

    /// Forgets what is held, because it was not stored.
    pub fn discard(&mut self) {
        self.held_bytes = 0;
        self.recent.discard();
        for id in self.holding.drain(..) {
            self.clients.entry(id).and_modify(|client| (client.answers, client.fences) = Default::default());
        }
    }

    /// Sends a subscriber a `done` line. Nothing may be held.
    pub fn beat(&self, id: ClientId, tx: u64) {
        if self.is_subscriber(id) {
            self.put(id, Item::Beat(tx));
        }
    }

    /// Removes the subscribers that are gone, and sends `done` to each that has long heard nothing. Nothing may
    /// be held.
    pub fn tick(&mut self, engine: &mut Engine) {
        self.backlogs.sweep();
        let (now, mut gone) = (Instant::now(), Vec::new());
        for (&id, client) in self.clients.iter_mut().filter(|(_, client)| !client.topics.is_empty()) {
            let chunks = client.outbox.backlog.chunks();
            if client.is_gone() {
                gone.push(id);
            } else if chunks != client.heard.0 {
                client.heard = (chunks, now);
            } else if now - client.heard.1 >= HEARTBEAT {
                client.heard.1 = now;
                client.outbox.put(Item::Beat(engine.tx()));
            }
        }
        gone.into_iter().for_each(|id| self.remove(id, engine));
        self.recent.sweep(engine);
    }

    /// Each subscriber's unread bytes.
    pub fn unread(&self) -> impl Iterator<Item = usize> {
        let subscribers =
            self.clients.values().filter(|client| !client.topics.is_empty() && !client.is_gone());
        subscribers.map(|client| client.outbox.backlog.held())
    }
}

impl Client {
    fn is_gone(&self) -> bool {
        self.outbox.backlog.is_abandoned()
    }
}

/// Whether a topic shares rows with one of these, of which none covers another.
fn overlaps(topics: &BTreeSet<Topic>, topic: &Topic) -> bool {
    topics.range(..topic).next_back().is_some_and(|before| before.covers(topic))
        || topics.range(topic..).next().is_some_and(|after| topic.covers(after))
}
