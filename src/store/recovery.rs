//! Rebuilds the tables from a history, on the commit path that first took its transactions.
//!
//! The queries are built once, over the tables as they stand at the end. So a recovery needs the memory of a load.

use super::entry::Producer;
use super::history::{History, Transaction};
use super::reader::Point;
use super::tail::Tail;
use crate::engine::{Loader, RowChanges};
use crate::source::Sources;
use crate::{Engine, Error, Pipeline, Result};

impl History {
    /// The engine as it stood after transaction `until`, or at the end. It has the facts, and no source's rows.
    pub fn engine_at(&mut self, pipeline: &Pipeline, until: u64, guard: fn() -> bool) -> Result<Engine> {
        let end = std::mem::replace(&mut self.reader.until, Point::Tx(until));
        let loader = self.load(pipeline, guard, &mut Tail::new(0), |_, _| Ok(()))?;
        self.end_at(end);
        loader.finish()
    }

    /// The tables at the end, ready for more of any feed. `note` sees every producer's record.
    /// They lack the transactions that `tail` holds back.
    pub fn recover(
        &mut self,
        pipeline: &Pipeline,
        guard: fn() -> bool,
        tail: &mut Tail,
        mut note: impl FnMut(&Producer),
    ) -> Result<(Loader, Sources)> {
        let mut sources = Sources::new(pipeline);
        let loader = self.load(pipeline, guard, tail, |transaction, rows| {
            transaction.producers.iter().for_each(&mut note);
            sources.read(&transaction.rows, rows).map_err(misfit)
        })?;
        Ok((loader, sources))
    }

    /// `each` sees all that is read, and adds the rows to remember of it.
    fn load(
        &mut self,
        pipeline: &Pipeline,
        guard: fn() -> bool,
        tail: &mut Tail,
        mut each: impl FnMut(&Transaction, &mut RowChanges) -> Result<()>,
    ) -> Result<Loader> {
        let (mut loader, mut rows) = (Loader::new(pipeline, guard), RowChanges::new());
        self.facts(pipeline, |part| {
            rows.clear();
            each(part, &mut rows)?;
            loader.facts(part.updates.drain(..))?;
            loader.rows(&rows, true).map_err(misfit)
        })?;
        loader.resume_at(self.first_tx());
        let mut transaction = Transaction::default();
        loop {
            let has_more = self.next(pipeline, &mut transaction)?;
            each(&transaction, tail.rows())?;
            if !has_more {
                return Ok(loader);
            }
            tail.push(&mut transaction.updates, &mut loader)?;
        }
    }
}

pub(super) fn misfit(error: Error) -> Error {
    match error {
        Error::Input(cause) => Error::Stored(format!(
            "a source's stored rows don't fit the pipeline; nothing was changed: {cause}"
        )),
        other => other,
    }
}
