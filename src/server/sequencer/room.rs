//! Which transactions are taken near `--max-memory`.
//!
//! Stopping one half way costs a load, so that is only for one that itself takes much. Once the data fills the limit,
//! those that add to it are rejected before any query has seen them. Changes and deletes go on, and make room.

use super::Sequencer;
use crate::Error;
use crate::engine::Budget;
use crate::server::outbox;
use crate::server::session::unfinished;

/// While it lasts, the transaction in hand may take some memory, however much is in use.
pub(super) struct Headroom(fn(usize));

impl Drop for Headroom {
    fn drop(&mut self) {
        (self.0)(0);
    }
}

impl Sequencer {
    /// What the next transaction may take.
    #[inline]
    pub(super) fn budget(&mut self) -> (Budget, Option<Headroom>) {
        let limits = &self.settings.limits;
        let Some(memory) = limits.memory else { return (limits.budget, None) };
        let (budget, meter) = (limits.budget, limits.meter);
        let data = if (meter.used)() > memory {
            self.most_data(memory)
        } else {
            self.full_at = None;
            budget.data
        };
        (meter.allow)((meter.used)() + memory / 8);
        (Budget { data, ..budget }, Some(Headroom(meter.allow)))
    }

    /// How much data there may be, now that the limit is passed. What readers hold gives way, and doesn't count.
    #[cold]
    fn most_data(&mut self, memory: usize) -> usize {
        self.clients.recent.stop_lingering(&mut self.state.engine);
        let used = (self.settings.limits.meter.used)().saturating_sub(outbox::unread() + unfinished::held());
        if used > memory && self.second_engines() > 0 {
            self.clients.backlogs.end_streams();
        } else if used > memory {
            self.full_at.get_or_insert(self.state.engine.data());
        }
        match self.full_at {
            // Even the same amount of data can take ever more, and a restart must still fit.
            Some(_) if used / 2 > memory => self.state.engine.data().saturating_sub(1),
            full_at => full_at.unwrap_or(usize::MAX),
        }
    }

    fn second_engines(&self) -> usize {
        self.copies.in_use() + usize::from(self.replays.is_running())
    }

    /// If a transaction ran out of memory while readers held some, its error says so first.
    #[cold]
    pub(super) fn with_other_causes(&self, error: Error) -> Error {
        let (Error::Limit(cause), Some(memory)) = (&error, self.settings.limits.memory) else { return error };
        let (lines, unread) = (unfinished::held(), outbox::unread());
        if !cause.contains("outgrew the memory limit") {
            error
        } else if lines > memory / 16 {
            error.at(format_args!("while unfinished lines took {lines} bytes of --max-memory"))
        } else if self.second_engines() > 0 {
            error.at("while second engines for long listings or resumes took some of --max-memory")
        } else if unread > memory / 16 {
            error.at(format_args!("while unread answers took {unread} bytes of --max-memory"))
        } else {
            error
        }
    }
}
