//! The terms that a history has passed through.
//!
//! Each start of a server begins a term. Two copies of a data directory share the terms before the copy, but end the
//! last of them at different transactions, and share none after it. So a term and a transaction name one history.

use serde::{Deserialize, Serialize};

/// Every file repeats the lineage, so it keeps only this many terms.
const MOST_TERMS: usize = 10_000;

/// Each term's id and the transaction that it follows, oldest first. It is part of the stored format.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Lineage(Vec<(u64, u64)>);

impl Lineage {
    pub fn begin(&mut self, term: u64, after: u64) {
        self.0.push((term, after));
        self.0.drain(..self.0.len().saturating_sub(MOST_TERMS));
    }

    pub fn terms(&self) -> &[(u64, u64)] {
        &self.0
    }

    pub fn present(&self) -> Option<u64> {
        self.0.last().map(|(term, _)| *term)
    }

    /// Whether the term is here, and didn't end before `tx`.
    pub fn holds(&self, term: u64, tx: u64) -> bool {
        let place = self.0.iter().rposition(|(own, _)| *own == term);
        place.is_some_and(|place| self.0.get(place + 1).is_none_or(|(_, end)| tx <= *end))
    }
}
