//! What a pipeline asks for, in neither language: a catalog, and queries over it in one calculus.
//!
//! A language has checked all that it hands over: the types fit, every variable is bound by a fact, and only recursive
//! queries depend on themselves. It has also spelt out what its operators mean, such as where a value is rounded. A body need
//! not be simplified, and says nothing of how it is computed.
//!
//! `query at_risk(c) = sum d where failing(d): owes(d, c)` has the key variable 0, and is grouped. Its body is
//!
//! ```text
//! Aggregate(Sum(Numbers), [1], [Named(failing, [Variable(1)]), Named(owes, [Variable(1), Variable(0)])])
//! ```

mod folded;
mod formula;
mod simplify;
pub(crate) mod statement;
mod uses;
mod view;
mod window;

pub(crate) use formula::{Fold, Formula, Op, Sums, Variable, Variables};
pub(crate) use view::{
    Direction, Form, Pick, Ranking, Recursion, Rounding, SortKey, View, copies, with_copies,
};
pub(crate) use window::{Analytic, Cut, Measure, Rank, Side, Top, Window};

use super::catalog::{Catalog, Column, FactId};
use crate::types::Type;
use std::ops::Index;

/// Indexed by [`QueryId`].
#[derive(Debug)]
pub(crate) struct LogicalPlan {
    pub catalog: Catalog,
    pub queries: Vec<Query>,
}

/// Names a query of one [`Pipeline`](crate::Pipeline).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QueryId(pub(crate) usize);

/// It has a row at each key for which its body has a value.
#[derive(Clone, Debug)]
pub(crate) struct Query {
    pub name: String,
    /// False for one that only other queries may look up.
    pub public: bool,
    /// They are its first variables.
    pub keys: Vec<Column>,
    /// `Bool` for a condition.
    pub ty: Type,
    /// How many it has: its keys, and those of all its aggregates.
    pub variables: usize,
    pub body: Formula,
    /// Whether the body is one sum that has no value, rather than zero, where no assignment contributes.
    pub grouped: bool,
    pub form: Form,
}

/// What a look-up reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Symbol {
    Fact(FactId),
    Query(QueryId),
}

impl Index<QueryId> for LogicalPlan {
    type Output = Query;

    #[inline]
    fn index(&self, id: QueryId) -> &Query {
        &self.queries[id.0]
    }
}

impl Query {
    #[inline]
    pub fn arity(&self) -> usize {
        self.keys.len()
    }
}
