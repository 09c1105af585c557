//! A query with its names resolved and its types checked: bags of rows, and expressions in three-valued logic.
//!
//! Each column has one number in the whole pipeline, so an expression names a column of an outer query as it does
//! one of its own. Types are spent: every cast and rounding is spelt out.

use crate::plan::catalog::StoredId;
use crate::plan::logical::{Analytic, Direction, Op, Rounding, Top};
use crate::types::{Comparison, Datum, Domain, Extreme, Number, Scalar};
use std::rc::Rc;

pub(super) type ColumnId = usize;

/// A boolean is the number 0 or 1, or null.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Expr {
    Null,
    Constant(Datum),
    Column(ColumnId),
    /// The engine's time.
    Clock,
    /// `Call` and `Scalar` are null where an operand is. `Otherwise` is `coalesce`, and `Best` is `least` or
    /// `greatest`. `Row` is never null, so it can hand nulls to a routine.
    Apply(Op, Vec<Expr>),
    Compare(Comparison, Box<[Expr; 2]>),
    /// `is not distinct from`.
    Same(Box<[Expr; 2]>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Not(Box<Expr>),
    IsNull(Box<Expr>),
    /// The value beside the first condition that is true, or else the last one.
    Case(Vec<(Expr, Expr)>, Box<Expr>),
    /// The `or` of a test over all rows. `exists` tests `true`, and `all` is `not any not`.
    Any(Rc<Relation>, Box<Expr>),
    /// A column of the only row, or null without one. Where there may be several, the routine gets their number
    /// and some value of theirs, and gives that value if the number is 1.
    Only(Rc<Relation>, ColumnId, Scalar),
}

/// An expression with its type. Only `null` and a quoted literal have none, until their use gives them one.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Typed {
    pub expr: Expr,
    pub domain: Option<Domain>,
}

/// Over the rows for which the argument is not null. Without any, a count is 0, and the others are null.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Aggregate {
    pub fold: Fold,
    pub argument: Expr,
    pub is_distinct: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Fold {
    Count,
    Sum,
    SumOfSquares,
    Best(Extreme),
    /// The value that is this share of the way through them all.
    Share(Number, Rounding, Direction),
    /// Texts, each but the first after its separator. Ties go by the texts.
    Joined {
        separator: Expr,
        order: Vec<Sort>,
    },
}

pub(super) type Sort = (Expr, Direction);

/// A bag of rows.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Relation {
    /// One row, without columns.
    Unit,
    /// A table, with a number for each of its columns.
    Scan(StoredId, Vec<ColumnId>),
    /// The rows, with more columns.
    Extend(Rc<Relation>, Vec<(ColumnId, Expr)>),
    /// Only some columns of a view or of a `with`, under new numbers. Each pair is the new and the old.
    Named(Rc<Relation>, Vec<(ColumnId, ColumnId)>),
    Filter(Rc<Relation>, Expr),
    /// The right side may name the left one's columns.
    Join(Join, [Rc<Relation>; 2], Expr),
    /// Without keys it has one row, even if its input has none.
    Group {
        input: Rc<Relation>,
        keys: Vec<(ColumnId, Expr)>,
        aggregates: Vec<(ColumnId, Aggregate)>,
    },
    /// The rows of all, each with an expression for each of these columns.
    Union(Vec<ColumnId>, Vec<(Rc<Relation>, Vec<Expr>)>),
    /// Each row so many times, which is at least once.
    Repeat(Rc<Relation>, Expr),
    /// A stretch of the rows in order, apart for each value of `by`. It has only these columns, which break ties.
    Cut {
        input: Rc<Relation>,
        columns: Vec<ColumnId>,
        by: Vec<Expr>,
        order: Vec<Sort>,
        offset: u64,
        limit: Option<u64>,
    },
    /// The rows, with more columns.
    Window(Rc<Relation>, Window),
    Recursive(Recursion),
    /// In the second part of a recursion, its rows so far. The first number tells recursions apart.
    Earlier(ColumnId, Vec<ColumnId>),
}

/// The `union` of a first part and a second, each with an expression for each column.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Recursion {
    pub columns: Vec<ColumnId>,
    pub parts: Vec<(Rc<Relation>, Vec<Expr>)>,
    pub is_all: bool,
}

/// The window functions that share a partition and an order.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Window {
    pub over: Over,
    /// What puts peers in order, where that matters.
    pub ties: Vec<ColumnId>,
    pub analytics: Vec<(ColumnId, Analytic<Expr>)>,
    pub top: Option<Top>,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Over {
    pub by: Vec<Expr>,
    pub order: Vec<Sort>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Join {
    Inner,
    Left,
    Full,
}

impl Expr {
    pub const FALSE: Self = Self::Constant(Datum::Number(Number::ZERO));
    pub const TRUE: Self = Self::Constant(Datum::Number(Number::ONE));
}
