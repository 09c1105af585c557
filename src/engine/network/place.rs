//! A row as a key of an ordered gate.

use crate::kernel::collections::Tuple;
use crate::plan::logical::SortKey;
use crate::types::Datum;
use std::cmp::Ordering;
use std::sync::Arc;

/// A row of a node, which knows its order. Rows that tie in that go by their keys.
#[derive(Clone)]
pub(super) struct Place {
    /// The field that it is first sorted by, so that most comparisons follow no pointer.
    lead: Option<Datum>,
    order: Arc<[SortKey]>,
    pub row: Datum,
    pub key: Tuple,
}

impl Place {
    pub fn new(order: &Arc<[SortKey]>, key: &Tuple, row: &Datum) -> Self {
        let lead = order.first().and_then(|first| row.parts()[first.field].clone());
        Self { lead, order: order.clone(), row: row.clone(), key: key.clone() }
    }

    #[inline]
    pub fn field(&self, at: usize) -> &Option<Datum> {
        &self.row.parts()[at]
    }

    /// By only so many of the first sort keys.
    #[inline]
    pub fn compare_by(&self, other: &Self, keys: usize) -> Ordering {
        let Some((first, rest)) = self.order[..keys].split_first() else { return Ordering::Equal };
        let by_rest = || SortKey::compare(rest, self.row.parts(), other.row.parts());
        first.direction.compare(&self.lead, &other.lead).then_with(by_rest)
    }
}

impl Ord for Place {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.compare_by(other, self.order.len()).then_with(|| self.key.cmp(&other.key))
    }
}

impl PartialOrd for Place {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Place {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Place {}
