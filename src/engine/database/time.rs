//! The writes that the [`Clock`] makes, each as part of the transaction that causes it.

use super::Database;
use crate::engine::clock::Clock;
use crate::engine::{Action, Effects, TableAction, convert};
use crate::plan::catalog::StoredId;
use crate::types::{Type, time};
use crate::{Error, Result, Update};

impl Database {
    pub fn keep_time(&mut self) {
        self.clock.iter_mut().for_each(|clock| clock.keeper = self.pipeline.timekeeper());
    }

    pub(super) fn move_clock(&mut self, to: fn(&Clock) -> i64, effects: &mut Effects) {
        let (catalog, Some(clock)) = (self.pipeline.catalog(), &self.clock) else { return };
        if clock.advance(catalog, &mut self.tables, to(clock))
            && let Effects::Recorded(updates) = effects
        {
            let time = Action::Set(convert::given(&Type::Timestamptz, &to(clock).into()));
            updates.push(Update { fact: clock.fact, key: Default::default(), action: time });
        }
    }

    /// Ends a transaction's time.
    pub(super) fn expire(&mut self, effects: &mut Effects) -> Result<()> {
        self.move_clock(|clock| clock.ends, effects);
        for id in (0..self.catalog().stored().count()).map(StoredId) {
            while let Some(event) =
                self.clock.as_mut().and_then(|it| it.expired(self.pipeline.catalog(), &self.tables, id))
            {
                self.writer(id, effects).apply(&TableAction::Row(event))?;
            }
        }
        Ok(())
    }

    /// An event that names a time.
    #[cold]
    pub(super) fn set_clock(&mut self, action: &Action) -> Result<()> {
        let time =
            if let Action::Set(time) = action { convert::datum(&Type::Timestamptz, time) } else { None };
        let time = time.and_then(|time| time.word()).filter(|&time| !time::is_endless(time));
        let time =
            time.ok_or_else(|| Error::Input("the clock can only be set, and only to a finite time".into()))?;
        self.clock
            .iter()
            .for_each(|clock| _ = clock.advance(self.pipeline.catalog(), &mut self.tables, time));
        Ok(())
    }
}
