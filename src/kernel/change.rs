//! What passes from one step of a computation to the next.

use super::collections::Tuple;
use crate::types::Datum;

/// A row that came, went or changed its value. Into a circuit it is one term of that row.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub key: Tuple,
    pub old: Option<Datum>,
    pub new: Option<Datum>,
}

impl Change {
    /// A row without a value came or went.
    pub fn toggle(key: Tuple, present: bool) -> Self {
        Self { key, old: (!present).then_some(Datum::Unit), new: present.then_some(Datum::Unit) }
    }

    /// Appends a change, unless its values are equal.
    #[inline]
    pub fn push(changes: &mut Vec<Self>, key: Tuple, old: Option<Datum>, new: Option<Datum>) {
        if old != new {
            changes.push(Self { key, old, new });
        }
    }

    /// 1 if the row came, -1 if it went, and 0 if only its value changed.
    #[inline]
    pub fn count(&self) -> i32 {
        i32::from(self.new.is_some()) - i32::from(self.old.is_some())
    }

    /// Turns changes in the order of time into net changes in the order of keys.
    #[inline]
    pub fn consolidate(changes: &mut Vec<Self>) {
        if changes.len() > 1 {
            changes.sort_by(|a, b| a.key.cmp(&b.key));
            changes.dedup_by(|later, first| {
                let same = later.key == first.key;
                if same {
                    first.new = later.new.take();
                }
                same
            });
            changes.retain(|change| change.old != change.new);
        }
    }
}
