//! Builds an engine from a history, on the commit path that first took its transactions.

use super::entry::Producer;
use super::history::{History, Transaction};
use crate::engine::{self, Effects, Loader, RowChanges};
use crate::source::Sources;
use crate::{Engine, Error, Pipeline, Result};

/// Settling many updates at once is quicker, and this many take little memory.
const BATCH: u64 = 1 << 14;

impl History {
    /// The engine as it stood after transaction `until`, or at the end. It has the facts, and no source's rows.
    pub fn engine_at(&mut self, pipeline: &Pipeline, until: u64, guard: fn() -> bool) -> Result<Engine> {
        self.rebuild(pipeline, until, guard, |_, _| Ok(()))
    }

    /// The engine at the end, ready for more of any feed. `note` sees every producer's transaction.
    pub fn recover(
        &mut self,
        pipeline: &Pipeline,
        guard: fn() -> bool,
        mut note: impl FnMut(&Producer),
    ) -> Result<(Engine, Sources)> {
        let mut sources = Sources::new(pipeline);
        let engine = self.rebuild(pipeline, u64::MAX, guard, |transaction, rows| {
            transaction.producers.iter().for_each(&mut note);
            sources.read(&transaction.rows, rows).map_err(misfit)
        })?;
        Ok((engine, sources))
    }

    /// `each` sees every transaction that is read, and adds the rows to remember of it.
    fn rebuild(
        &mut self,
        pipeline: &Pipeline,
        until: u64,
        guard: fn() -> bool,
        mut each: impl FnMut(&Transaction, &mut RowChanges) -> Result<()>,
    ) -> Result<Engine> {
        let (mut transaction, mut rows) = (Transaction::default(), RowChanges::new());
        self.next(pipeline, &mut transaction)?;
        each(&transaction, &mut rows)?;
        transaction.rows.clear();
        let mut loader = Loader::new(pipeline, guard);
        loader.facts(std::mem::take(&mut transaction.updates))?;
        loader.rows(&std::mem::take(&mut rows), true).map_err(misfit)?;
        let mut engine = loader.finish()?;
        engine.resume_at(transaction.tx);
        while transaction.tx < until && self.next(pipeline, &mut transaction)? {
            rows.clear();
            each(&transaction, &mut rows)?;
            let (updates, effects) = (&transaction.updates, Effects::Stored);
            let staged = engine.stage(engine::Transaction { updates, rows: (&rows, 0..rows.len()), effects });
            staged.map_err(|error| if rows.len() > 0 { misfit(error) } else { error })?;
            if transaction.tx % BATCH == 0 {
                engine.settle(&mut Vec::new())?;
            }
        }
        engine.settle(&mut Vec::new())?;
        Ok(engine)
    }
}

fn misfit(error: Error) -> Error {
    match error {
        Error::Input(cause) => Error::Stored(format!(
            "a source's stored rows don't fit the pipeline; nothing was changed: {cause}"
        )),
        other => other,
    }
}
