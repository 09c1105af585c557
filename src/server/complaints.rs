//! Logs rejected lines, but only a few a second, so that a broken producer can't fill the disk with them.

use super::clients::ClientId;
use std::time::{Duration, Instant};

const MOST_A_SECOND: u64 = 10;

#[derive(Default)]
pub(super) struct Complaints {
    /// When the present second began, and its rejections.
    since: Option<Instant>,
    count: u64,
}

impl Complaints {
    pub fn note(&mut self, connection: ClientId, line: u64, cause: &str) {
        self.tick();
        self.since.get_or_insert_with(Instant::now);
        self.count += 1;
        if self.count <= MOST_A_SECOND {
            let shown = cause.chars().take(1000).map(|sign| if sign.is_control() { ' ' } else { sign });
            tracing::warn!(connection, line, "rejected: {}", shown.collect::<String>());
        }
    }

    /// Tells how many were left out, once their second is over.
    pub fn tick(&mut self) {
        if self.since.is_some_and(|since| since.elapsed() >= Duration::from_secs(1)) {
            *self = Self::default();
        }
    }
}

impl Drop for Complaints {
    fn drop(&mut self) {
        if let count @ 1.. = self.count.saturating_sub(MOST_A_SECOND) {
            tracing::warn!(count, "more lines were rejected, and not logged");
        }
    }
}
