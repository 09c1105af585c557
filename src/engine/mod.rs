//! The library's face: apply transactions, read results, receive changes.

mod budget;
mod change;
mod clock;
mod convert;
mod database;
mod feed;
mod foresight;
mod inspect;
mod load;
mod network;
mod pipeline;
mod read;
mod report;
mod scan;
mod source;
mod table;
mod view;
mod why;

pub(crate) use budget::Budget;
pub(crate) use change::Action;
pub use change::{Change, Delta, Row, Update};
pub(crate) use clock::Timekeeper;
pub(crate) use convert::datum;
pub(crate) use database::Transaction;
pub use inspect::Stats;
pub(crate) use load::Loader;
pub use pipeline::{Compiler, Pipeline};
pub use read::Cursor;
pub(crate) use read::as_keys;
pub(crate) use scan::Scan;
pub(crate) use source::{Effects, Origin, RowAction, RowChanges, Said, Span};
pub(crate) use table::{RowEvent, TableAction, unknown_default};
pub use view::Columns;
pub(crate) use view::{Prefix, as_diff};
pub(crate) use why::Inquiry;
pub use why::{Fact, Term, Why};

use crate::engine::network::{Exhausted, Network};
use crate::kernel::collections::{Guard, prefetch_all};
use crate::{Error, Result};
use database::Database;
use report::Audience;
use view::Indexes;
use why::Explainers;

/// How far ahead these are fetched: an update's cells, its elements, its row, its packed values, and the update itself.
const LOOKAHEAD: [usize; 5] = [10, 14, 26, 30, 34];

/// With so many transactions staged, a batch is under way.
const BATCH: u64 = 16;

/// The facts of one pipeline, and its queries' current results. It is `Send + Sync`.
pub struct Engine {
    pipeline: Pipeline,
    database: Database,
    network: Network,
    audience: Audience,
    explainers: Explainers,
    indexes: Indexes,
    tx: u64,
    /// The last transaction that the results reflect.
    settled_tx: u64,
    touched_by_load: u64,
    most_touched: u64,
    /// Whether what is staged takes no number, unless it changes a result.
    may_be_silent: bool,
}

impl Engine {
    /// An engine at transaction 0, without facts but those that the pipeline itself inserts.
    pub fn new(pipeline: &Pipeline) -> Self {
        Self::load(pipeline, []).expect("no fact is wrong")
    }

    /// An engine whose transaction 0 is these facts, after those of the pipeline itself.
    pub fn load(pipeline: &Pipeline, facts: impl IntoIterator<Item = Update>) -> Result<Self> {
        let mut loader = Loader::new(pipeline, || false);
        loader.open(usize::MAX)?;
        loader.facts(facts)?;
        loader.finish()
    }

    /// Builds the queries' results over tables that are loaded.
    fn build(pipeline: &Pipeline, database: Database, guard: Guard) -> Result<Self> {
        let network = Network::new(pipeline.plan().clone(), pipeline.catalog(), pipeline.room(), guard);
        let mut engine = Self::around(pipeline, database, network, guard);
        engine.network.build(engine.database.tables(), &[]).map_err(|cause| engine.exhausted(&cause))?;
        engine.touched_by_load = engine.network.touched();
        engine.warn_if_dense();
        tracing::debug!(stats = ?engine.stats(), "loaded");
        Ok(engine)
    }

    fn around(pipeline: &Pipeline, database: Database, network: Network, guard: Guard) -> Self {
        let (pipeline, audience) = (pipeline.clone(), Audience::default());
        Self {
            indexes: Indexes::new(&pipeline),
            pipeline,
            database,
            network,
            audience,
            explainers: Explainers::new(guard),
            tx: 0,
            settled_tx: 0,
            touched_by_load: 0,
            most_touched: 0,
            may_be_silent: false,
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
        let tx = self.stage(transaction.into())?;
        self.settle(&mut Vec::new())?;
        Ok(tx)
    }

    /// Checks a transaction and changes the tables, whole or not at all (`Error::Input`, with no place).
    /// Gives its number. Results follow at `settle`, which must come before any read.
    pub(crate) fn stage(&mut self, transaction: Transaction) -> Result<u64> {
        if self.tx == self.settled_tx && (self.network.review_shortlists() | self.indexes.review()) {
            self.network.listen(self.database.tables(), &self.reported_nodes());
        }
        self.database.stage(transaction).inspect_err(|_| {
            // It may have been refused for its size.
            self.explainers.make_room();
            if self.tx == self.settled_tx {
                self.database.rollback();
            }
        })?;
        self.tx += 1;
        Ok(self.tx)
    }

    /// Brings results up to date with all that was staged, and appends the net changes of the queries
    /// that are listened to, under the last number. If it fails (`Error::Limit`, or `Error::Input` for a
    /// recursion without end), all that was staged is undone.
    #[inline]
    pub(crate) fn settle(&mut self, changes: &mut Vec<Change>) -> Result<()> {
        self.settle_within(Budget::UNLIMITED, changes)
    }

    /// The same, but it also fails if that costs more than the budget.
    pub(crate) fn settle_within(&mut self, budget: Budget, changes: &mut Vec<Change>) -> Result<()> {
        let before = self.network.touched_by_rounds();
        if let Err(error) = self.admit(budget).and_then(|()| self.propagate(budget)) {
            self.tx = self.settled_tx;
            return Err(error);
        }
        let touched = self.network.touched_by_rounds() - before;
        self.note_work(touched);
        if self.indexes.are_kept() {
            self.indexes.follow(&self.pipeline, &self.network, touched);
        }
        if self.may_be_silent && !self.network.may_have_changed_results(self.database.tables()) {
            self.tx = self.settled_tx;
        }
        self.settled_tx = self.tx;
        if !self.explainers.is_empty() {
            self.explainers.settle(&self.pipeline, self.database.tables());
        }
        self.report(changes);
        self.database.commit();
        Ok(())
    }

    /// Passes the tables' changes through the network. If it fails, both are as they were at the last commit.
    #[inline]
    fn propagate(&mut self, budget: Budget) -> Result<()> {
        self.attempt(budget).inspect_err(|_| {
            self.explainers.clear();
            self.database.rollback();
            self.network.retreat(self.database.tables(), &self.reported_nodes());
        })
    }

    /// Says that the updates at `next` are about to be staged, so that the memory of later ones can be fetched.
    #[inline(always)]
    pub(crate) fn expect(&mut self, updates: &[Update], next: std::ops::Range<usize>) {
        for at in next {
            let [near, later, stored, packed, far] = LOOKAHEAD.map(|ahead| updates.get(at + ahead));
            far.into_iter().for_each(|far| prefetch_all(std::slice::from_ref(far)));
            packed.and_then(Update::cells).into_iter().for_each(prefetch_all);
            if let Some(stored) = stored.filter(|stored| self.database.is_large(stored)) {
                self.database.expect(stored);
                self.network.announce(stored.fact);
            }
            if let Some(later) = later.filter(|later| self.network.expects(later.fact)) {
                self.network.expect_later(later.fact, &self.database.foresee(later));
            }
            if let Some(near) = near.filter(|near| self.network.expects(near.fact)) {
                let is_batch = self.tx - self.settled_tx >= BATCH;
                self.network.expect(near.fact, &self.database.foresee(near), is_batch);
            }
        }
    }

    /// The same for changes to sources' rows.
    #[inline]
    pub(crate) fn expect_rows(&mut self, rows: &RowChanges, next: std::ops::Range<usize>) {
        next.for_each(|at| self.database.expect_row(rows, at + LOOKAHEAD[2]));
    }

    /// Makes the last transaction's number `tx`, after a load from a snapshot.
    pub(crate) fn resume_at(&mut self, tx: u64) {
        (self.tx, self.settled_tx) = (tx, tx);
    }

    /// How many updates all changes to sources' rows have amounted to.
    #[inline]
    pub(crate) fn given(&self) -> u64 {
        self.database.given()
    }

    fn exhausted(&self, Exhausted(node): &Exhausted) -> Error {
        let query = self.pipeline.plan().users[*node].map_or("", |query| self.pipeline.name(query));
        match self.network.endless {
            Some(cause) => Error::Input(format!("the recursion in `{query}` {cause}")),
            None => Error::Limit(format!(
                "query `{query}` outgrew the memory limit: its data is dense, or `reachout check` calls it unbounded"
            )),
        }
    }
}
