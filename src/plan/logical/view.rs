//! Queries whose values are rows, each with its number of copies in its last field.

use super::{QueryId, Window};
use crate::types::{Datum, Domain, Number, Other};
use std::cmp::Ordering;
use std::sync::Arc;

/// Where a query's rows come from.
#[derive(Clone, Debug)]
pub(crate) enum Form {
    /// From its body.
    Formula,
    /// These, under the keys from 0.
    Listed(Arc<[Datum]>),
    Ranked(QueryId, Ranking),
    /// The least fixed point of its body, and of those of the others in its cycle, which all have this form.
    Recursive(Recursion),
    View(View),
}

/// What a recursive query makes of the several ways to derive a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Recursion {
    /// It is a condition.
    Set,
    Least,
    /// Its body is a total of sums, which count copies. Its last key is one more than that of the row that it reads.
    Bag,
}

/// A bag of rows: the values of all rows of some queries, whatever their keys are.
///
/// A value has the view's columns, then those that only `order` needs, and then its copies.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub columns: Vec<(String, Domain)>,
    /// Of a listing. It is empty without an `order by`, and otherwise ends in all the columns.
    pub order: Vec<SortKey>,
    pub parts: Vec<QueryId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SortKey {
    pub field: usize,
    pub direction: Direction,
}

/// The default is ascending, with nulls last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Direction {
    pub is_descending: bool,
    pub nulls_first: bool,
}

/// Puts a query's rows in order, apart for each value of its first keys, and picks from them by rank.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ranking {
    /// How many of the first keys.
    pub by: usize,
    pub order: Vec<SortKey>,
    pub pick: Pick,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pick {
    /// The rows in a stretch of ranks, under all their keys, each with those of its copies that lie in it.
    Stretch { offset: u64, limit: Option<u64> },
    /// The first field of the row that is this share of the way through, under the first keys.
    Share(Number, Rounding),
    /// The first fields as one text, each but the first after its row's second field, under the first keys.
    Joined,
    /// Each copy of each row, under all its keys and one more for its number, with what it gets from the others.
    Window(Arc<Window>),
}

/// Which row, from 0, a share p of n rows names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Rounding {
    /// The first that has p × n rows up to and with it.
    Covering,
    /// p × (n − 1), rounded down.
    Down,
    Up,
}

#[inline]
pub(crate) fn copies(row: &Datum) -> &Number {
    row.parts().last().and_then(Option::as_ref).expect("a row ends in its copies").number()
}

pub(crate) fn with_copies(row: &Datum, new: Number) -> Datum {
    if *copies(row) == new {
        return row.clone();
    }
    Other::Parts([&row.parts()[..row.parts().len() - 1], &[Some(Datum::Number(new))]].concat()).into()
}

impl SortKey {
    /// Orders two rows by the first key on which they differ.
    #[inline]
    pub fn compare(order: &[Self], a: &[Option<Datum>], b: &[Option<Datum>]) -> Ordering {
        let mut orders = order.iter().map(|key| key.direction.compare(&a[key.field], &b[key.field]));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }
}

impl Direction {
    #[inline]
    pub fn compare(self, a: &Option<Datum>, b: &Option<Datum>) -> Ordering {
        match (a, b) {
            (Some(a), Some(b)) if self.is_descending => b.cmp(a),
            (Some(a), Some(b)) => a.cmp(b),
            _ if self.nulls_first => a.is_some().cmp(&b.is_some()),
            _ => b.is_some().cmp(&a.is_some()),
        }
    }
}
