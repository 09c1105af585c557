//! Rows that were just deleted.
//!
//! Debezium sends a change of key as a delete and an insert, and the insert may leave a large value out. The two have
//! one place in the database's log, and come one after the other unless a broker has put others between them.

use crate::engine::source::{Attempt, Origin, Partial, Values};
use std::collections::VecDeque;

/// How many deletes may come between a delete and its insert.
const MOST_EARLIER: usize = 1024;

#[derive(Default)]
pub(super) struct Deleted {
    /// If the last change was a delete.
    last: Option<Row>,
    /// Only those with a known place.
    earlier: VecDeque<Row>,
}

struct Row {
    values: Values,
    origin: Origin,
    attempt: Attempt,
}

impl Deleted {
    pub fn last(&self) -> Option<&Values> {
        self.last.as_ref().map(|row| &row.values)
    }

    #[inline]
    pub fn push(&mut self, values: Values, origin: Origin, attempt: Attempt) {
        self.last = Some(Row { values, origin, attempt });
    }

    /// Call it for each update and delete.
    #[inline]
    pub fn pass(&mut self) {
        if let Some(row) = self.last.take().filter(|row| row.origin.place != 0) {
            if self.earlier.len() == MOST_EARLIER {
                self.earlier.pop_front();
            }
            self.earlier.push_back(row);
        }
    }

    /// The row that an insert may be the new form of.
    #[inline]
    pub fn partner(&mut self, new: Partial) -> Option<Values> {
        if self.last.is_none() && self.earlier.is_empty() { None } else { self.search(new) }
    }

    fn search(&mut self, new: Partial) -> Option<Values> {
        let origin = new.origin();
        let is_its_own = |row: &Row| origin.place != 0 && row.origin == origin;
        if self.last.as_ref().is_some_and(is_its_own) {
            return self.last.take().map(|row| row.values);
        }
        let own = new.first_unsaid().and_then(|_| self.earlier.iter().rposition(is_its_own));
        // A snapshot keeps the last row, but not where it came from.
        let may_be =
            |row: &&Row| [0, origin.transaction].contains(&row.origin.transaction) && !new.follows_gap();
        let is_needed = new.first_unsaid().is_some() || origin.transaction != 0;
        let partner = match own {
            Some(at) => self.earlier.remove(at).map(|row| row.values),
            None => self.last.as_ref().filter(|_| is_needed).filter(may_be).map(|row| row.values.clone()),
        };
        self.pass();
        partner
    }

    pub fn undo(&mut self, kept: Attempt) {
        self.last.take_if(|row| row.attempt > kept);
        self.earlier.retain(|row| row.attempt <= kept);
    }
}
