//! A question of why that another thread answers, so that the engine's own never waits for a build or a slow reader.

use super::{Explainer, Why};
use crate::engine::database::Database;
use crate::engine::{Engine, Pipeline, Update};
use crate::kernel::collections::Guard;
use crate::{Key, QueryId, Result};
use crossbeam_channel::Sender;

/// The facts as of one transaction. If it has to build the explainer, it hands that to the engine when it is dropped.
pub(crate) struct Inquiry {
    pipeline: Pipeline,
    query: QueryId,
    guard: Guard,
    /// `None` only while it is dropped.
    database: Option<Database>,
    explainer: Option<Explainer>,
    engine: Option<Sender<Built>>,
}

/// An explainer, and the facts that it is current with.
pub(super) struct Built(Explainer, Database);

impl Engine {
    /// Takes the time to copy the tables, and the query's explainer if there is one.
    pub(crate) fn inquire(&mut self, query: QueryId) -> Inquiry {
        let explainer = self.explainers.find(query).cloned();
        Inquiry {
            pipeline: self.pipeline.clone(),
            query,
            guard: self.explainers.guard(),
            database: Some(self.database.fork()),
            engine: explainer.is_none().then(|| self.explainers.expect(query)).flatten(),
            explainer,
        }
    }
}

impl Inquiry {
    /// The terms behind a row, which the engine must have had.
    pub fn why(&mut self, key: &[Key]) -> Result<Why<'_>> {
        let tables = self.database.as_ref().expect("not dropped").tables();
        let explainer = match self.explainer.take() {
            Some(explainer) => explainer,
            None => Explainer::build(&self.pipeline, self.query, tables, self.guard)?,
        };
        Ok(self.explainer.insert(explainer).why(&self.pipeline, tables, key))
    }
}

impl Drop for Inquiry {
    fn drop(&mut self) {
        if let (Some(engine), Some(explainer), Some(database)) =
            (&self.engine, self.explainer.take(), self.database.take())
        {
            // The engine may have stopped waiting.
            let _ = engine.send(Built(explainer, database));
        }
    }
}

impl Built {
    /// The explainer, once it has followed these updates too. `None` if they don't fit in memory.
    pub fn catch_up(self, missed: &[Update]) -> Option<Explainer> {
        let Self(mut explainer, mut database) = self;
        database.stage(missed.into()).ok()?;
        explainer.settle(database.tables()).then_some(explainer)
    }
}
