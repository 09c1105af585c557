//! The newest changes, kept so that a resume costs only what was missed.
//!
//! A query whose changes are cheap to report is always recorded. Any other is recorded while it has a subscriber,
//! and for a while after. For a topic, all changes after [`Recent::since`] are in the blocks.

use super::changes::{Block, Drafts};
use super::state::State;
use super::{Settings, consumers};
use crate::engine::as_keys;
use crate::format::subscription::Topic;
use crate::store::Tail;
use crate::{Change, Engine, Pipeline, QueryId, Result};
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long a costly topic is recorded for a subscriber that may come back.
const LINGER: Duration = Duration::from_secs(300);
/// How many such topics there may be. A key costs a read for each transaction.
const MOST_LINGERING: usize = 128;
/// A restart works out the changes of the last so many updates, or up to twice as many.
const TAIL: usize = 1 << 14;

pub(super) struct Recent {
    pipeline: Pipeline,
    drafts: Drafts,
    /// In order, each with the last transaction of its group.
    blocks: VecDeque<(u64, Arc<Block>)>,
    bytes: usize,
    most: usize,
    /// By query.
    queries: Vec<Record>,
    costly: BTreeMap<Topic, Interest>,
    /// Whether `costly` has other topics than were last asked for.
    has_news: bool,
}

#[derive(Clone, Default)]
struct Record {
    is_cheap: bool,
    /// No change after this transaction has been dropped.
    floor: u64,
}

struct Interest {
    since: u64,
    subscribers: usize,
    /// When the last one left, and at which transaction.
    left: (Instant, u64),
}

impl Recent {
    /// Records from the engine's last transaction on.
    pub fn new(engine: &mut Engine, settings: &Settings) -> Self {
        let (pipeline, most) = (settings.pipeline.clone(), room(settings));
        let mut queries = vec![Record::default(); pipeline.logical().queries.len()];
        for query in pipeline.queries() {
            queries[query.0] = Record { is_cheap: engine.reports_cheaply(query), floor: engine.tx() };
        }
        let (drafts, blocks, costly) = (Drafts::new(&pipeline), VecDeque::new(), BTreeMap::new());
        let recent = Self { pipeline, drafts, blocks, bytes: 0, most, queries, costly, has_news: false };
        recent.attend(engine);
        recent
    }

    /// Recovers a state, with the changes of its last transactions. Subscribers that the end of the last server cut
    /// off lack no more than those, as a rule.
    pub fn recover(settings: &Settings, load: impl FnOnce(&mut Tail) -> Result<State>) -> Result<State> {
        let mut tail = Tail::new((room(settings) / 1024).min(TAIL));
        let mut state = load(&mut tail)?;
        let (engine, topics) = (&mut state.engine, consumers::recorded(&state.notes, &settings.pipeline));
        let (mut recent, mut changes) = (Self::new(engine, settings), Vec::new());
        topics.iter().for_each(|topic| recent.join(topic, engine));
        tail.apply(engine, |engine| {
            engine.settle(&mut changes)?;
            recent.add(&mut changes, engine);
            if recent.unsealed() >= recent.most / 16 {
                recent.seal(engine.tx());
            }
            Ok(())
        })?;
        recent.seal(engine.tx());
        topics.iter().for_each(|topic| recent.leave(topic, true, engine));
        recent.has_news = false;
        Ok(State { recent: Some(recent), ..state })
    }

    /// Has a new engine report all that is recorded.
    pub fn attend(&self, engine: &mut Engine) {
        engine.replaced();
        let cheap = self.pipeline.queries().filter(|query| self.queries[query.0].is_cheap).map(Topic::whole);
        cheap.chain(self.costly.keys().cloned()).for_each(|topic| report(engine, &topic, true));
    }

    /// Takes the changes that the engine has just settled.
    #[inline]
    pub fn add(&mut self, changes: &mut Vec<Change>, engine: &mut Engine) {
        self.drafts.add(changes, engine);
    }

    /// The bytes that were added since the last `seal`.
    pub fn unsealed(&self) -> usize {
        self.drafts.bytes()
    }

    /// Keeps and gives what was added, now that it is durable up to `tx`. The newest blocks stay whatever their size.
    pub fn seal(&mut self, tx: u64) -> Vec<Arc<Block>> {
        let sealed = self.drafts.seal();
        if !sealed.is_empty() {
            let added = sealed.iter().map(|block| block.bytes()).sum();
            self.trim(self.most.saturating_sub(added));
            self.bytes += added;
            self.blocks.extend(sealed.iter().map(|block| (tx, block.clone())));
        }
        sealed
    }

    /// Forgets what was added, because it was not stored.
    pub fn discard(&mut self) {
        self.drafts.seal();
    }

    /// Drops the oldest blocks, until this many bytes are left.
    pub fn trim(&mut self, most: usize) {
        while self.bytes > most
            && let Some((_, block)) = self.blocks.pop_front()
        {
            self.bytes -= block.bytes();
            self.queries[block.query.0].floor = block.last_tx();
        }
    }

    /// The transaction after which all of a topic's changes are here, if it is being recorded.
    pub fn since(&self, topic: &Topic) -> Option<u64> {
        let Record { is_cheap, floor } = self.queries[topic.query.0];
        let since = |topic: &Topic| self.costly.get(topic).map(|interest| interest.since);
        let sinces = [is_cheap.then_some(0), since(topic), since(&Topic::whole(topic.query))];
        sinces.into_iter().flatten().min().map(|since| since.max(floor))
    }

    /// A query's blocks that may have changes after a transaction.
    pub fn after(&self, query: QueryId, tx: u64) -> impl Iterator<Item = Arc<Block>> {
        let later = self.blocks.range(self.blocks.partition_point(|(last, _)| *last <= tx)..);
        later.filter(move |(_, block)| block.query == query).map(|(_, block)| block.clone())
    }

    /// Records a topic for one more subscriber.
    pub fn join(&mut self, topic: &Topic, engine: &mut Engine) {
        if self.queries[topic.query.0].is_cheap {
            return;
        }
        let (unit, tx) = (unit(&self.pipeline, topic), engine.tx());
        let since = self.since(&unit).unwrap_or(tx);
        let interest = self.costly.entry(unit).or_insert_with_key(|unit| {
            report(engine, unit, true);
            self.has_news = true;
            Interest { since, subscribers: 0, left: (Instant::now(), tx) }
        });
        interest.subscribers += 1;
    }

    /// One subscriber fewer. The topic lingers if that one `may_return`.
    pub fn leave(&mut self, topic: &Topic, may_return: bool, engine: &mut Engine) {
        let unit = unit(&self.pipeline, topic);
        let Some(interest) = self.costly.get_mut(&unit) else { return };
        interest.subscribers -= 1;
        interest.left = (Instant::now(), engine.tx());
        if interest.subscribers == 0 && !may_return {
            self.stop(&unit, engine);
        }
    }

    /// Stops recording the topics that have lingered for long enough, or whose subscribers have missed too much.
    pub fn sweep(&mut self, engine: &mut Engine) {
        let idle = self.costly.iter().filter(|(_, interest)| interest.subscribers == 0);
        let mut idle: Vec<_> = idle.map(|(topic, interest)| (interest.left, topic.clone())).collect();
        idle.sort_unstable_by(|a, b| b.cmp(a));
        for (rank, ((when, tx), topic)) in idle.into_iter().enumerate() {
            if rank >= MOST_LINGERING || when.elapsed() >= LINGER || self.queries[topic.query.0].floor > tx {
                self.stop(&topic, engine);
            }
        }
    }

    /// Stops recording all that lingers, and says whether anything did.
    #[cold]
    pub fn stop_lingering(&mut self, engine: &mut Engine) -> bool {
        let idle = self.costly.iter().filter(|(_, interest)| interest.subscribers == 0);
        let idle: Vec<_> = idle.map(|(topic, _)| topic.clone()).collect();
        idle.iter().for_each(|topic| self.stop(topic, engine));
        !idle.is_empty()
    }

    /// The costly topics, if they have changed since the last call.
    #[inline]
    pub fn news(&mut self) -> Option<impl Iterator<Item = &Topic>> {
        std::mem::take(&mut self.has_news).then(|| self.costly.keys())
    }

    fn stop(&mut self, unit: &Topic, engine: &mut Engine) {
        self.costly.remove(unit);
        self.has_news = true;
        report(engine, unit, false);
    }
}

/// How many bytes of blocks are kept.
fn room(settings: &Settings) -> usize {
    settings.limits.backlog.min(settings.retention.retain.try_into().unwrap_or(usize::MAX))
}

/// The least that an engine can report for a topic: one key, or else the whole query.
pub(super) fn unit(pipeline: &Pipeline, topic: &Topic) -> Topic {
    let is_key = topic.prefix.len() == pipeline.logical().queries[topic.query.0].arity();
    if is_key { topic.clone() } else { Topic::whole(topic.query) }
}

/// Whether the engine reports a [`unit`]'s changes.
pub(super) fn report(engine: &mut Engine, unit: &Topic, on: bool) {
    match as_keys(&unit.prefix).filter(|key| !key.is_empty()) {
        None => engine.listen(unit.query, on),
        Some(key) => engine.watch(unit.query, &key, on),
    }
}
