//! The last transactions of a history, held back from a load so that an engine can report their changes.
//!
//! A reader can't tell which are the last until it ends. So it keeps two runs, and whenever the newer is full, the
//! older goes to the load.

use super::recovery::misfit;
use crate::engine::{Effects, Loader, RowChanges, Transaction};
use crate::{Engine, Result, Update};

pub(crate) struct Tail {
    /// How many updates fill a run. With 0, nothing is held back.
    most: usize,
    older: Run,
    newer: Run,
}

struct Run {
    updates: Vec<Update>,
    rows: RowChanges,
    /// Where each transaction ends in those two.
    ends: Vec<(usize, usize)>,
}

impl Tail {
    pub fn new(most: usize) -> Self {
        let run = || Run { updates: Vec::new(), rows: RowChanges::new(), ends: Vec::new() };
        Self { most, older: run(), newer: run() }
    }

    /// Where the next transaction's rows go.
    pub(super) fn rows(&mut self) -> &mut RowChanges {
        &mut self.newer.rows
    }

    /// Ends the next transaction.
    #[inline]
    pub(super) fn push(&mut self, updates: &mut Vec<Update>, loader: &mut Loader) -> Result<()> {
        let run = &mut self.newer;
        run.updates.append(updates);
        run.ends.push((run.updates.len(), run.rows.len()));
        if run.ends.len().max(run.updates.len() + run.rows.len()) >= self.most {
            if self.most > 0 {
                std::mem::swap(&mut self.older, &mut self.newer);
            }
            self.newer.drain(|transaction| loader.apply(transaction))?;
        }
        Ok(())
    }

    /// Gives the load all that was held back.
    pub(super) fn release(&mut self, loader: &mut Loader) -> Result<()> {
        [&mut self.older, &mut self.newer].into_iter().try_for_each(|run| run.drain(|it| loader.apply(it)))
    }

    /// Stages each transaction in the engine that the load gave, and has `settle` finish it.
    pub fn apply(
        mut self,
        engine: &mut Engine,
        mut settle: impl FnMut(&mut Engine) -> Result<()>,
    ) -> Result<()> {
        let mut apply = |transaction: Transaction| engine.stage(transaction).and_then(|_| settle(engine));
        self.older.drain(&mut apply).and_then(|()| self.newer.drain(apply))
    }
}

impl Run {
    fn drain(&mut self, mut apply: impl FnMut(Transaction) -> Result<()>) -> Result<()> {
        let mut start = (0, 0);
        for end in self.ends.drain(..) {
            let (updates, rows) = (&self.updates[start.0..end.0], (&self.rows, start.1..end.1));
            let applied = apply(Transaction { updates, rows, effects: Effects::Stored });
            applied.map_err(|error| if end.1 > start.1 { misfit(error) } else { error })?;
            start = end;
        }
        self.updates.clear();
        self.rows.clear();
        Ok(())
    }
}
