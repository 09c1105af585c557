//! Takes a replay from one pipeline to the next.
//!
//! The facts carry over. A query that is new or redefined reports, with the next transaction, all that takes a reader
//! from the rows that it had to those that it has. So the output still adds up, and no row comes twice.

use crate::cli::results::Results;
use crate::store::{Mapping, definition};
use crate::{Change, Engine, Pipeline, QueryId, Result};

/// The queries that have yet to report their new meaning, each with the rows that were printed for it.
#[derive(Default)]
pub(super) struct Redefined(Vec<(QueryId, Results)>);

impl Redefined {
    /// Replaces a settled engine. If changes `are_printed`, the other queries are listened to at once.
    pub fn turn(engine: &mut Engine, next: &Pipeline, are_printed: bool) -> Result<Self> {
        let (last, mut unchanged, mut redefined) = (engine.pipeline().clone(), Vec::new(), Vec::new());
        for query in next.queries().filter(|_| are_printed) {
            let name = next.name(query);
            match last.query(name) {
                Ok(_) if definition(&last, name) == definition(next, name) => unchanged.push(query),
                Ok(old) => redefined.push((query, Results::present(engine, old, &[])?)),
                Err(_) => redefined.push((query, Results::default())),
            }
        }
        let (scan, tx) = (engine.scan(), engine.tx());
        // The old engine goes first, so that there is memory for the new one.
        *engine = Engine::new(next);
        *engine = Mapping::new(&last, next).carry(scan, tx)?;
        unchanged.into_iter().for_each(|query| engine.listen(query, true));
        Ok(Self(redefined))
    }

    /// Call it after each settling.
    #[inline]
    pub fn report(&mut self, engine: &mut Engine, changes: &mut Vec<Change>) -> Result<()> {
        while let Some((query, printed)) = self.0.pop() {
            changes.extend(printed.changes_to(Results::present(engine, query, &[])?, engine.tx(), query));
            engine.listen(query, true);
        }
        Ok(())
    }
}
