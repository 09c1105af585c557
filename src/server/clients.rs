//! Who is connected, what each subscribes to, and the lines that wait for the disk.

use super::background::{Task, Topic};
use super::outbox::Outbox;
use super::protocol;
use crate::format::Printer;
use crate::types::Keys;
use crate::{Change, Engine};
use foldhash::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long a subscription stays silent.
const HEARTBEAT: Duration = Duration::from_secs(10);

pub(super) type ClientId = u64;

/// Lines are written to a client's *held* buffer, and reach its outbox only at `release`.
pub(super) struct Clients {
    clients: HashMap<ClientId, Client>,
    /// By query.
    audiences: Vec<Audience>,
    /// The clients that have lines held, and those lines' bytes.
    holding: Vec<ClientId>,
    held_bytes: usize,
    /// The subscribers that the present transaction has reached.
    reached: Vec<ClientId>,
    line: Vec<u8>,
    most_backlog: usize,
    /// Subscribers that were disconnected for being too slow.
    pub dropped: u64,
}

struct Client {
    outbox: Outbox,
    held: Vec<u8>,
    topics: Vec<Topic>,
    is_reached: bool,
    last_sent: Instant,
    /// For each of its producers that storage refused, the number that must come again before later ones.
    blocked: HashMap<Arc<str>, u64>,
}

#[derive(Default)]
struct Audience {
    whole: Vec<ClientId>,
    by_key: HashMap<Keys, Vec<ClientId>>,
}

impl Clients {
    pub fn new(queries: usize, most_backlog: usize) -> Self {
        Self {
            clients: HashMap::default(),
            audiences: std::iter::repeat_with(Audience::default).take(queries).collect(),
            holding: Vec::new(),
            held_bytes: 0,
            reached: Vec::new(),
            line: Vec::new(),
            most_backlog,
            dropped: 0,
        }
    }

    pub fn join(&mut self, id: ClientId, outbox: Outbox) {
        let (held, topics, blocked) = Default::default();
        self.clients.insert(
            id,
            Client { outbox, held, topics, is_reached: false, last_sent: Instant::now(), blocked },
        );
    }

    /// Ends a client's connection, after what its outbox holds.
    pub fn remove(&mut self, id: ClientId, engine: &mut Engine) {
        for topic in self.clients.remove(&id).into_iter().flat_map(|client| client.topics) {
            let audience = &mut self.audiences[topic.query.0];
            let members = audience.members(&topic.key);
            members.retain(|&member| member != id);
            if members.is_empty() {
                topic.attend(engine, false);
                topic.key.and_then(|key| audience.by_key.remove(&key));
            }
        }
    }

    /// Whether the client is still to be sent changes.
    pub fn is_subscriber(&self, id: ClientId) -> bool {
        self.clients.get(&id).is_some_and(|client| !client.topics.is_empty() && !client.outbox.is_abandoned())
    }

    pub fn contains(&self, id: ClientId) -> bool {
        self.clients.contains_key(&id)
    }

    /// Whether the client already gets some of this topic's changes.
    pub fn overlaps(&self, id: ClientId, Topic { query, key }: &Topic) -> bool {
        let audience = &self.audiences[query.0];
        match key {
            None => self
                .clients
                .get(&id)
                .is_some_and(|client| client.topics.iter().any(|had| had.query == *query)),
            Some(key) => audience
                .whole
                .iter()
                .chain(audience.by_key.get(key).into_iter().flatten())
                .any(|&member| member == id),
        }
    }

    pub fn subscribe(&mut self, id: ClientId, topic: Topic, engine: &mut Engine) {
        let Some(client) = self.clients.get_mut(&id) else { return };
        let members = self.audiences[topic.query.0].members(&topic.key);
        if members.is_empty() {
            topic.attend(engine, true);
        }
        members.push(id);
        client.topics.push(topic);
    }

    /// Has a new engine report what is subscribed to.
    pub fn attend(&self, engine: &mut Engine) {
        for (index, audience) in self.audiences.iter().enumerate() {
            let whole = (!audience.whole.is_empty()).then_some(None);
            for key in audience.by_key.keys().cloned().map(Some).chain(whole) {
                Topic { query: crate::QueryId(index), key }.attend(engine, true);
            }
        }
    }

    pub fn blocked(&mut self, id: ClientId) -> Option<&mut HashMap<Arc<str>, u64>> {
        self.clients.get_mut(&id).map(|client| &mut client.blocked)
    }

    /// Holds lines for a client.
    #[inline]
    pub fn hold(&mut self, id: ClientId, write: impl FnOnce(&mut Vec<u8>)) {
        let Some(client) = self.clients.get_mut(&id) else { return };
        let before = client.held.len();
        if before == 0 {
            self.holding.push(id);
        }
        write(&mut client.held);
        self.held_bytes += client.held.len() - before;
    }

    /// Holds one transaction's changes for their subscribers. Each line is printed once.
    pub fn publish(&mut self, printer: &Printer, tx: u64, changes: &[Change]) {
        for change in changes {
            let audience = &self.audiences[change.query.0];
            let keyed = if audience.by_key.is_empty() { None } else { audience.by_key.get(&change.key) };
            self.line.clear();
            printer.change(&mut self.line, change);
            for id in audience.whole.iter().chain(keyed.into_iter().flatten()) {
                let client = self.clients.get_mut(id).expect("a client leaves its audiences when it goes");
                if client.held.is_empty() {
                    self.holding.push(*id);
                }
                if !std::mem::replace(&mut client.is_reached, true) {
                    self.reached.push(*id);
                }
                client.held.extend_from_slice(&self.line);
                self.held_bytes += self.line.len();
            }
        }
        self.line.clear();
        protocol::done(&mut self.line, tx);
        for id in self.reached.drain(..) {
            let client = self.clients.get_mut(&id).expect("it was just reached");
            client.is_reached = false;
            client.held.extend_from_slice(&self.line);
            self.held_bytes += self.line.len();
        }
    }

    pub fn held_bytes(&self) -> usize {
        self.held_bytes
    }

    /// Hands over what is held, now that all the engine's transactions are durable.
    pub fn release(&mut self, engine: &mut Engine) {
        let now = Instant::now();
        self.held_bytes = 0;
        for id in std::mem::take(&mut self.holding) {
            let Some(client) = self.clients.get_mut(&id) else { continue };
            // Only earlier lines count, so that no transaction is too large to be delivered.
            let is_behind = !client.topics.is_empty() && client.outbox.backlog() > self.most_backlog;
            if is_behind {
                let message = format!("the subscriber fell more than {} bytes behind", self.most_backlog);
                protocol::error(&mut client.held, message, &[("resume", &engine.tx())]);
                self.dropped += 1;
            }
            client.outbox.put(std::mem::take(&mut client.held));
            client.last_sent = now;
            if is_behind {
                self.remove(id, engine);
            }
        }
    }

    /// Forgets what is held, because it was not stored.
    pub fn discard(&mut self) {
        self.held_bytes = 0;
        for id in self.holding.drain(..) {
            self.clients.entry(id).and_modify(|client| client.held.clear());
        }
    }

    /// Queues a task. Nothing may be held.
    pub fn assign(&mut self, id: ClientId, task: Task) {
        if let Some(client) = self.clients.get(&id) {
            client.outbox.put_task(task);
        }
    }

    /// Removes the subscribers that are gone, and holds a `done` line for each that has long heard nothing.
    pub fn beat(&mut self, engine: &mut Engine) {
        let gone: Vec<_> =
            self.clients.iter().filter(|(_, client)| client.is_gone()).map(|(&id, _)| id).collect();
        gone.into_iter().for_each(|id| self.remove(id, engine));
        let (now, tx) = (Instant::now(), engine.tx());
        let is_idle = |client: &Client| !client.topics.is_empty() && now - client.last_sent >= HEARTBEAT;
        let idle: Vec<_> =
            self.clients.iter().filter(|(_, client)| is_idle(client)).map(|(&id, _)| id).collect();
        idle.into_iter().for_each(|id| self.hold(id, |out| protocol::done(out, tx)));
    }

    /// Each subscriber's unread bytes.
    pub fn backlogs(&self) -> impl Iterator<Item = usize> {
        self.clients.values().filter(|client| !client.topics.is_empty()).map(|client| client.outbox.backlog())
    }
}

impl Client {
    fn is_gone(&self) -> bool {
        !self.topics.is_empty() && self.outbox.is_abandoned()
    }
}

impl Audience {
    fn members(&mut self, key: &Option<Keys>) -> &mut Vec<ClientId> {
        match key {
            None => &mut self.whole,
            Some(key) => self.by_key.entry(key.clone()).or_default(),
        }
    }
}
