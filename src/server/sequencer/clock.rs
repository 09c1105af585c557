//! Moves a clock that follows the wall, while no transaction does.

use super::Sequencer;
use crate::Result;
use std::time::Instant;

impl Sequencer {
    /// Nothing may be waiting to be released.
    pub(super) fn pass_time(&mut self) -> Result<()> {
        if !self.state.engine.follows_wall() || self.refusal.is_some() {
            return Ok(());
        }
        self.note_topics();
        let (began, before) = (Instant::now(), self.state.engine.tx());
        match self.state.engine.pass_time(&mut self.changes) {
            Ok(None) => return Ok(()),
            Err(error) => tracing::warn!("the clock can't move: {error}"),
            Ok(Some(given)) => {
                self.group.entries.clock(before);
                self.group.entries.transaction(&given);
                self.group.counts.transactions += 1;
                self.group.waits.push((began, 1));
                if !self.changes.is_empty() {
                    self.clients.publish(&mut self.changes, &mut self.state.engine);
                }
            }
        }
        self.changes.clear();
        self.commit()
    }
}
