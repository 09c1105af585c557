//! Writes logical plans without a language.

use crate::plan::catalog::{Catalog, Column, FactKind};
use crate::plan::logical::{Fold, Formula, LogicalPlan, Op, Query, QueryId, Sums, Symbol};
use crate::types::{Comparison, Datum, Function, Other, Type};
use crate::{Compiler, Pipeline};
use std::ops::{Add, BitAnd, Mul, Not, Sub};

#[derive(Default)]
pub struct Builder {
    catalog: Catalog,
    queries: Vec<Query>,
}

/// A variable of the query that is being written.
#[derive(Clone, Copy)]
pub struct Var(usize);

/// A formula with operators: `&` and `!` for conditions, and `+`, `-` and `*` for numbers.
#[derive(Clone)]
pub struct Expr(Formula);

fn column((name, ty): &(&str, Type)) -> Column {
    Column { name: (*name).into(), ty: ty.clone(), nullable: false }
}

impl Builder {
    /// A table whose key is a row's id, and whose columns are facts.
    pub fn table(&mut self, name: &str, columns: &[(&str, Type)]) {
        let table = self.catalog.add_table(name, vec![column(&("id", Type::Int))], Vec::new());
        for (name, ty) in columns {
            let kind = if *ty == Type::Decimal { FactKind::Weight } else { FactKind::Function };
            self.catalog.add_fact(name, kind, table, ty.clone());
        }
    }

    /// `body` is handed all the variables that it asks for, the keys first.
    pub fn query<const N: usize>(
        &mut self,
        name: &str,
        keys: &[(&str, Type)],
        ty: Type,
        body: impl FnOnce(&Self, [Var; N]) -> Expr,
    ) {
        let Expr(body) = body(self, std::array::from_fn(Var));
        self.queries.push(Query {
            name: name.into(),
            public: true,
            keys: keys.iter().map(column).collect(),
            ty,
            variables: N,
            form: crate::plan::logical::Form::Formula,
            grouped: !keys.is_empty() && matches!(body, Formula::Aggregate(Fold::Sum(_), ..)),
            body,
        });
    }

    /// A column of a row, or an earlier query's value at a key.
    pub fn at(&self, name: &str, key: impl Into<Expr>) -> Expr {
        let fact = self.catalog.facts().find(|(_, fact)| fact.name == name).map(|(id, _)| Symbol::Fact(id));
        let query =
            || self.queries.iter().position(|query| query.name == name).map(QueryId).map(Symbol::Query);
        Expr(Formula::Named(fact.or_else(query).expect(name), vec![key.into().0]))
    }

    /// Computes the last query.
    pub fn pipeline(self) -> Pipeline {
        let compiler = Compiler::default().query(&self.queries.last().expect("a query").name);
        let logical = LogicalPlan { catalog: self.catalog, queries: self.queries };
        compiler.plan(logical, |refusal| panic!("{}", refusal.message)).unwrap()
    }
}

fn apply(op: impl Into<Op>, operands: impl IntoIterator<Item = Expr>) -> Expr {
    Expr(Formula::Apply(op.into(), operands.into_iter().map(|operand| operand.0).collect()))
}

fn aggregate(fold: Fold, over: &[Var], condition: Expr, body: Expr) -> Expr {
    Expr(Formula::Aggregate(
        fold,
        over.iter().map(|variable| variable.0).collect(),
        vec![condition.0, body.0],
    ))
}

pub fn exists(over: &[Var], condition: Expr) -> Expr {
    aggregate(Fold::Exists, over, condition, Expr(Formula::ALWAYS))
}

pub fn sum(over: &[Var], condition: Expr, body: Expr) -> Expr {
    aggregate(Fold::Sum(Sums::Numbers), over, condition, body)
}

pub fn count(over: &[Var], condition: Expr) -> Expr {
    sum(over, condition, 1.into())
}

/// It is exact.
pub fn avg(over: &[Var], condition: Expr, body: Expr) -> Expr {
    aggregate(Fold::Average(Function::Divide), over, condition, body)
}

pub fn row(fields: impl IntoIterator<Item = Expr>) -> Expr {
    apply(Op::Row, fields)
}

impl Expr {
    fn compare(self, comparison: Comparison, other: impl Into<Self>) -> Self {
        apply(Function::Compare(comparison), [self, other.into()])
    }

    pub fn is(self, other: impl Into<Self>) -> Self {
        self.compare(Comparison::Equal, other)
    }

    pub fn differs(self, other: impl Into<Self>) -> Self {
        self.compare(Comparison::Unequal, other)
    }

    pub fn below(self, other: impl Into<Self>) -> Self {
        self.compare(Comparison::Less, other)
    }

    pub fn at_most(self, other: impl Into<Self>) -> Self {
        self.compare(Comparison::AtMost, other)
    }

    pub fn above(self, other: impl Into<Self>) -> Self {
        self.compare(Comparison::Greater, other)
    }

    pub fn field(self, at: usize) -> Self {
        apply(Function::Field(at), [self])
    }

    /// The value where this condition holds, and none elsewhere.
    pub fn then(self, value: Self) -> Self {
        apply(Op::If, [self, value, Self(Formula::Never)])
    }
}

impl From<Var> for Expr {
    fn from(variable: Var) -> Self {
        Self(Formula::Variable(variable.0))
    }
}

impl From<i64> for Expr {
    fn from(number: i64) -> Self {
        Self(Formula::number(number))
    }
}

impl From<&str> for Expr {
    fn from(text: &str) -> Self {
        Self(Formula::Constant(Datum::from(Other::Text(text.into()))))
    }
}

impl Not for Expr {
    type Output = Self;

    fn not(self) -> Self {
        apply(Op::Not, [self])
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $op:expr) => {
        impl $name for Expr {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                apply($op, [self, other])
            }
        }
    };
}

operator!(BitAnd, bitand, Op::And);
operator!(Add, add, Function::Add);
operator!(Sub, sub, Function::Subtract);
operator!(Mul, mul, Function::Multiply);
