//! The library's face: apply transactions, read results, receive changes.

mod change;
mod convert;
mod inspect;
mod network;
mod pipeline;
mod read;
mod report;

pub(crate) use change::Action;
pub use change::{Change, Delta, Row, Update};
pub use inspect::Stats;
pub use pipeline::{Compiler, Pipeline};
pub use read::Cursor;

use crate::engine::network::{Exhausted, Network};
use crate::kernel::circuit::MAX_ELEMENTS;
use crate::kernel::collections::{Guard, Tuple, prefetch_all};
use crate::kernel::semiring::Plain;
use crate::plan::catalog::FactKind;
use crate::types::{Datum, Type};
use crate::{Error, Result, Value};
use report::Audience;

/// A load stores this many facts at a time, so that their cache misses overlap.
const LOT: usize = 32;
/// How far ahead an update's rows, its elements and the update itself are fetched.
const LOOKAHEAD: [usize; 3] = [10, 14, 22];

/// The facts of one pipeline, and its queries' current results. It is `Send + Sync`.
pub struct Engine {
    pipeline: Pipeline,
    network: Network,
    audience: Audience,
    tx: u64,
    /// The last transaction that the results reflect.
    settled_tx: u64,
    guard: Guard,
    /// Updates staged, which the guard counts by.
    updates: u64,
    touched_by_load: u64,
    most_touched: u64,
}

impl Engine {
    /// An engine without facts, at transaction 0.
    pub fn new(pipeline: &Pipeline) -> Self {
        Self::load(pipeline, []).expect("no fact is wrong")
    }

    /// An engine whose transaction 0 is these facts.
    pub fn load(pipeline: &Pipeline, facts: impl IntoIterator<Item = Update>) -> Result<Self> {
        Self::load_within(pipeline, facts, || false)
    }

    /// The same, but the load and any later transaction fail with `Error::Limit` once `is_full` says so.
    pub(crate) fn load_within(
        pipeline: &Pipeline,
        facts: impl IntoIterator<Item = Update>,
        is_full: fn() -> bool,
    ) -> Result<Self> {
        let guard = Guard::new(is_full);
        let mut engine =
            Self::around(pipeline, Network::new(pipeline.plan().clone(), pipeline.room(), guard), guard);
        let (mut facts, mut lot) = (facts.into_iter().peekable(), Vec::with_capacity(LOT));
        while facts.peek().is_some() {
            for update in facts.by_ref().take(LOT) {
                if !matches!(update.action, Action::Insert | Action::Set(_)) {
                    // It depends on the facts before it.
                    engine.network.put_all(&mut lot);
                }
                let row = match engine.resolve_plainly(&update) {
                    None => engine.resolve(&update)?,
                    Some((key, value)) => Some((key, value.datum())),
                };
                lot.extend(row.map(|(key, value)| (update.fact.0, key, value)));
            }
            engine.network.put_all(&mut lot);
        }
        engine.network.build(&[]).map_err(|cause| engine.exhausted(&cause))?;
        engine.touched_by_load = engine.network.touched();
        tracing::debug!(stats = ?engine.stats(), "loaded");
        Ok(engine)
    }

    fn around(pipeline: &Pipeline, network: Network, guard: Guard) -> Self {
        let (pipeline, audience) = (pipeline.clone(), Audience::default());
        Self {
            pipeline,
            network,
            audience,
            tx: 0,
            settled_tx: 0,
            guard,
            updates: 0,
            touched_by_load: 0,
            most_touched: 0,
        }
    }

    /// The pipeline that it runs.
    pub fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    /// The number of the last transaction.
    pub fn tx(&self) -> u64 {
        self.tx
    }

    /// Applies a transaction, whole or not at all, sends its changes to subscribers, and gives its number.
    pub fn apply(&mut self, transaction: &[Update]) -> Result<u64> {
        let tx = self.stage(transaction)?;
        self.settle(&mut Vec::new())?;
        Ok(tx)
    }

    /// Checks a transaction and changes the facts, whole or not at all (`Error::Input`, with no place).
    /// Gives its number. Results follow at `settle`, which must come before any read.
    pub(crate) fn stage(&mut self, transaction: &[Update]) -> Result<u64> {
        let earlier = self.network.staged();
        for update in transaction {
            if let Some((key, value)) = self.resolve_plainly(update) {
                self.network.stage_plain(update.fact.0, key, value);
            } else if let Some((key, value)) =
                self.resolve(update).inspect_err(|_| self.network.unstage(earlier))?
            {
                self.network.stage(update.fact.0, key, value);
            }
        }
        self.tx += 1;
        Ok(self.tx)
    }

    /// Brings results up to date with all that was staged, and appends the net changes of the queries
    /// that are listened to, under the last number. If it fails (`Error::Limit`), all that was staged is undone.
    pub(crate) fn settle(&mut self, changes: &mut Vec<Change>) -> Result<()> {
        let before = self.network.touched_by_rounds();
        if let Err(cause) = self.network.settle(self.pipeline.plan()) {
            self.network.retreat(&self.reported_nodes());
            self.tx = self.settled_tx;
            return Err(self.exhausted(&cause));
        }
        self.most_touched = self.most_touched.max(self.network.touched_by_rounds() - before);
        self.settled_tx = self.tx;
        self.report(changes);
        Ok(())
    }

    /// Says that the updates at `next` are about to be staged, so that the memory of later ones can be fetched.
    #[inline(always)]
    pub(crate) fn expect(&mut self, updates: &[Update], next: std::ops::Range<usize>) {
        for at in next {
            let [near, later, far] = LOOKAHEAD.map(|ahead| updates.get(at + ahead));
            far.into_iter().for_each(|far| prefetch_all(std::slice::from_ref(far)));
            if let Some(near) = near.filter(|near| self.network.is_large(near.fact.0)) {
                later.into_iter().for_each(|later| self.network.elements.prefetch_keys(&later.key));
                self.network.expect(near.fact.0, &near.key);
            }
        }
    }

    /// Makes the last transaction's number `tx`, after a load from a snapshot.
    pub(crate) fn resume_at(&mut self, tx: u64) {
        (self.tx, self.settled_tx) = (tx, tx);
    }

    /// The present facts, as updates that would load them.
    pub(crate) fn facts(&self) -> impl Iterator<Item = Update> + '_ {
        let catalog = self.pipeline.catalog();
        catalog.facts().flat_map(move |(id, fact)| {
            self.network.fact(id.0).iter().map(move |(key, datum)| {
                let action = match convert::value(&catalog[fact.table].columns()[fact.column].ty, datum) {
                    _ if fact.kind == FactKind::Relation => Action::Insert,
                    Value::Term(tokens) => Action::Set(Value::Text(tokens[0].clone())),
                    value => Action::Set(value),
                };
                Update {
                    fact: id,
                    key: convert::keys(&self.network, key).expect("a fact's key came as a key"),
                    action,
                }
            })
        })
    }

    /// A copy without subscribers, in time linear in the circuit, for reading on another thread.
    pub(crate) fn fork(&self) -> Self {
        let mut fork = Self::around(&self.pipeline, self.network.clone(), self.guard);
        fork.resume_at(self.tx);
        fork
    }

    /// Does what `resolve` would for most updates: those whose keys are known, and whose value is right as it is.
    #[inline(always)]
    fn resolve_plainly(&mut self, update: &Update) -> Option<(Tuple, Plain)> {
        let catalog = self.pipeline.catalog();
        let fact = catalog.fact(update.fact)?;
        let table = &catalog[fact.table];
        let value = match (&update.action, fact.kind, &table.columns()[fact.column].ty) {
            (Action::Delete, ..) => Plain::Absent,
            (Action::Insert, FactKind::Relation, _) => Plain::Unit,
            (Action::Set(Value::Int(number)), FactKind::Weight, Type::Int) => Plain::Word(number.to_i64()?),
            _ => return None,
        };
        if !convert::fits(table.key(), &update.key) || self.guard.is_due(self.updates) {
            return None;
        }
        let key = self.network.elements.find_short(&update.key)?;
        self.updates += 1;
        Some((key, value))
    }

    /// Checks an update, and gives its row and that row's new value, unless it removes what can't be there.
    #[inline]
    fn resolve(&mut self, update: &Update) -> Result<Option<(Tuple, Option<Datum>)>> {
        let (catalog, network) = (self.pipeline.catalog(), &mut self.network);
        let fact = catalog
            .fact(update.fact)
            .ok_or_else(|| Error::Usage("the update is for another pipeline".into()))?;
        let table = &catalog[fact.table];
        convert::check_key(&fact.name, table.key(), &update.key).map_err(Error::Input)?;
        let present = || network.fact(update.fact.0).get(&network.elements.find_keys(&update.key)?).cloned();
        let Some(value) = convert::outcome(fact, &table.columns()[fact.column].ty, update, present)? else {
            return Ok(network.elements.find_keys(&update.key).map(|key| (key, None)));
        };
        if fact.kind == FactKind::Function
            && matches!(&value, Datum::Number(number) if number.to_i64().is_none())
        {
            return Err(Error::Input(format!(
                "`{}` gives keys, and {value} is beyond their 64 bits",
                fact.name
            )));
        }
        self.updates += 1;
        self.guard
            .poll(self.updates)
            .map_err(|_| Error::Limit(format!("the facts of `{}` outgrew the memory limit", fact.name)))?;
        let key = network
            .elements
            .number_keys(&update.key)
            .ok_or_else(|| Error::Limit(format!("there may be at most {MAX_ELEMENTS} distinct keys")))?;
        Ok(Some((key, Some(value))))
    }

    fn exhausted(&self, Exhausted(node): &Exhausted) -> Error {
        let query = self.pipeline.plan().users[*node].map_or("", |query| self.pipeline.name(query));
        Error::Limit(format!(
            "query `{query}` outgrew the memory limit: its data is dense, or `reachout check` calls it unbounded"
        ))
    }
}
