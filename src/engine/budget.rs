//! A limit on what one transaction may cost. It stops the work as the memory limit does, through the same guards.

use super::Engine;
use super::network::Exhausted;
use crate::kernel::collections::allowance;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    /// About the gates that it may touch. A row that it finds counts for several.
    pub work: u64,
    /// The rows that it may change in the results that are reported.
    pub changes: usize,
    /// How much [`Engine::data`] there may be after it.
    pub data: usize,
}

impl Budget {
    pub const UNLIMITED: Self = Self { work: u64::MAX, changes: usize::MAX, data: usize::MAX };
}

impl Engine {
    /// The number of facts and of the sources' rows, with all that is staged.
    pub(crate) fn data(&self) -> usize {
        self.database.facts() + self.database.remembered()
    }

    /// Takes back what is staged if it is too much. The network has not seen it, so that costs next to nothing.
    #[inline]
    pub(super) fn admit(&mut self, budget: Budget) -> Result<()> {
        if budget.data == usize::MAX || self.data() <= budget.data {
            return Ok(());
        }
        self.database.rollback();
        let cause = "the facts fill the memory limit (--max-memory), so the transaction was not applied; delete some first";
        Err(Error::Limit(cause.into()))
    }

    /// Does the work of a round, and tells of any limit that it passed. The network must then retreat.
    #[inline]
    pub(super) fn attempt(&mut self, budget: Budget) -> Result<()> {
        allowance::set(budget.work);
        let settled = self.network.settle(self.pipeline.plan(), self.database.tables());
        let settled = settled.and_then(|()| self.count_terms());
        let is_spent = allowance::set(u64::MAX) == 0;
        match settled {
            Err(cause) if is_spent => Err(self.too_costly(&cause, budget)),
            Err(cause) => Err(self.exhausted(&cause)),
            Ok(()) if budget.changes < usize::MAX && self.changed_rows() > budget.changes => {
                Err(Error::Limit(format!(
                    "the transaction would change more than {} rows, which is the limit (--max-changes); none of it was applied",
                    budget.changes
                )))
            }
            Ok(()) => Ok(()),
        }
    }

    #[cold]
    fn too_costly(&self, Exhausted(node): &Exhausted, budget: Budget) -> Error {
        let query = self.pipeline.plan().users[*node].map_or("", |query| self.pipeline.name(query));
        Error::Limit(format!(
            "the transaction needs more than {} steps of work in query `{query}`, which is the limit (--max-work); \
             none of it was applied",
            budget.work
        ))
    }
}
