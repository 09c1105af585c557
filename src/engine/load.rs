//! Fills the tables, before any query is built.

use super::database::{Database, Transaction};
use super::source::{Effects, Packed, given_by};
use super::{Engine, Pipeline, RowAction, RowChanges, Scan, Update};
use crate::error::bad_input;
use crate::kernel::collections::Guard;
use crate::plan::catalog::SourceId;
use crate::{Error, Result};

/// How far ahead a load fetches, so that its cache misses overlap.
const LOT: usize = 16;

/// Each write commits at once, since a load that fails is thrown away whole.
pub(crate) struct Loader {
    pipeline: Pipeline,
    database: Database,
    /// For each source, its rows if it has no key, until the load ends.
    packed: Vec<Packed>,
    guard: Guard,
    tx: u64,
    /// How many of the pipeline's own statements have run.
    opened: usize,
}

impl Loader {
    /// The load, and any later transaction, fails with `Error::Limit` once `is_full` says so.
    pub fn new(pipeline: &Pipeline, is_full: fn() -> bool) -> Self {
        let (guard, packed) =
            (Guard::new(is_full), vec![Packed::default(); pipeline.catalog().sources().count()]);
        Self {
            pipeline: pipeline.clone(),
            database: Database::new(pipeline, guard),
            packed,
            guard,
            tx: 0,
            opened: 0,
        }
    }

    /// One for rows that are new, and so may move the clock.
    pub fn first(pipeline: &Pipeline, is_full: fn() -> bool) -> Self {
        let mut loader = Self::new(pipeline, is_full);
        loader.database.keep_time();
        loader
    }

    pub fn facts(&mut self, facts: impl IntoIterator<Item = Update>) -> Result<()> {
        let (mut facts, mut lot) = (facts.into_iter().peekable(), Vec::with_capacity(LOT));
        while facts.peek().is_some() {
            lot.extend(facts.by_ref().take(LOT));
            lot.iter().for_each(|fact| self.database.expect(fact));
            for fact in lot.drain(..) {
                self.database.stage([fact].as_slice().into())?;
                self.database.commit();
            }
        }
        Ok(())
    }

    /// Inserts whole rows. If they `are_stored`, their facts were loaded before, and they are only remembered.
    /// Stored rows may end with a delete.
    pub fn rows(&mut self, rows: &RowChanges, are_stored: bool) -> Result<()> {
        for at in 0..rows.len() {
            let (id, row) = match rows.get(at) {
                Some((id, RowAction::Insert(row))) => (id, Some(row)),
                Some((id, RowAction::Delete(_))) if are_stored => {
                    self.database.load(id, std::mem::take(&mut self.packed[id.0]));
                    (id, None)
                }
                _ => return Err(bad_input!("a load holds a change to a row that is no insert")),
            };
            let source = &self.pipeline.catalog()[id];
            self.database.expect_row(rows, at + LOT);
            if let Some(row) = row.filter(|_| source.arity == 0 && source.stored.is_none()) {
                self.packed[id.0].push(&row, source.columns.len());
                if !are_stored {
                    self.database.with_facts(&source.name, |facts| {
                        for binding in &source.bindings {
                            if let Some((key, value)) = given_by(binding, &row) {
                                facts.give(binding, &key, value);
                            }
                        }
                    })?;
                }
            } else {
                let effects = if are_stored { Effects::Stored } else { Effects::Applied };
                self.database.stage(Transaction { updates: &[], rows: (rows, at..at + 1), effects })?;
            }
            self.database.commit();
        }
        Ok(())
    }

    /// Runs the pipeline's own statements, up to this byte of its text. One that is bad is a fault of the pipeline.
    pub fn open(&mut self, place: usize) -> Result<()> {
        let pipeline = self.pipeline.clone();
        for (statement, span) in pipeline.opening()[self.opened..].iter().take_while(|it| it.1.start < place)
        {
            self.opened += 1;
            self.facts([statement.clone()]).map_err(|error| match (error, pipeline.sql()) {
                (Error::Input(cause), Some(sql)) => sql.fault(span, &cause, ""),
                (error, _) => error,
            })?;
        }
        Ok(())
    }

    /// Says which transaction the loaded facts stand at, if that isn't 0.
    pub fn resume_at(&mut self, tx: u64) {
        self.tx = tx;
    }

    /// Applies the next transaction. No load may follow.
    #[inline]
    pub fn apply(&mut self, transaction: Transaction) -> Result<()> {
        self.end_load();
        self.database.stage(transaction)?;
        self.database.commit();
        self.tx += 1;
        Ok(())
    }

    /// The tables as they are. No load may follow.
    pub fn scan(&mut self) -> Scan {
        self.end_load();
        self.database.scan()
    }

    pub fn finish(mut self) -> Result<Engine> {
        self.end_load();
        let mut engine = Engine::build(&self.pipeline, self.database, self.guard)?;
        engine.resume_at(self.tx);
        Ok(engine)
    }

    #[inline]
    fn end_load(&mut self) {
        for (id, packed) in self.packed.drain(..).enumerate() {
            self.database.load(SourceId(id), packed);
        }
    }
}
