//! Filters and expressions over one row, compiled to operations on its typed columns.

use super::evaluate::apply;
use crate::kernel::table::{Cell, Row};
use crate::plan::catalog::{Catalog, FactId};
use crate::plan::{Formula, NodeId, Op};
use crate::types::{Comparison, Datum, Function, Type};

/// The row of each table at one key. At least one is there.
pub(super) type Joined<'r, 'a> = &'r [Option<Row<'a>>];

/// A column of one of the tables that are read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Column {
    table: usize,
    at: usize,
}

#[derive(Clone, Debug)]
pub(super) enum Test {
    Has(Column),
    /// Between a column of ints and a constant.
    Int(Column, Comparison, i64),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
    Defined(Expression),
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Constant(Option<Datum>),
    Key(usize),
    /// A column of keys, which are ints or texts.
    Link(Column),
    Column(Column),
    If(Box<(Test, Expression, Expression)>),
    Apply(Op, Vec<Expression>),
}

impl Test {
    /// The commonest tests are worked out in line.
    #[inline(always)]
    pub fn holds(&self, rows: Joined) -> bool {
        match self {
            Self::Has(column) => rows[column.table].is_some_and(|row| row.has(column.at)),
            Self::All(none) if none.is_empty() => true,
            _ => self.work_out(rows),
        }
    }

    #[inline(never)]
    fn work_out(&self, rows: Joined) -> bool {
        match self {
            Self::Has(_) => self.holds(rows),
            Self::Int(column, comparison, constant) => {
                let int = rows[column.table].and_then(|row| row.int(column.at));
                let wide = || Some(comparison.holds(&column.get(rows)?, &Datum::Number((*constant).into())));
                int.map(|int| comparison.holds(&int, constant)).or_else(wide) == Some(true)
            }
            Self::Not(test) => !test.holds(rows),
            Self::All(tests) => tests.iter().all(|test| test.holds(rows)),
            Self::Any(tests) => tests.iter().any(|test| test.holds(rows)),
            Self::Defined(expression) => expression.evaluate(rows).is_some(),
        }
    }
}

impl Column {
    #[inline]
    fn get(self, rows: Joined) -> Option<Datum> {
        rows[self.table]?.get(self.at)
    }
}

impl Expression {
    /// Hands on its value as a key's. A column is lent as it lies in the row.
    #[inline(always)]
    pub fn with_cell<T>(&self, rows: Joined, then: impl FnOnce(Cell<'_>) -> T) -> Option<T> {
        let computed;
        let cell = match self {
            Self::Key(at) => rows.iter().find_map(Option::as_ref)?.cell(*at),
            Self::Link(column) => rows[column.table].as_ref()?.cell(column.at),
            _ => {
                computed = self.work_out(rows)?;
                Cell::Datum(&computed)
            }
        };
        (!matches!(cell, Cell::Absent)).then(|| then(cell))
    }

    /// True only if it has the same value in two forms of one row.
    #[inline]
    pub fn is_same(&self, old: Joined, new: Joined) -> bool {
        match self {
            Self::Key(_) => true,
            Self::Link(Column { table, at }) => {
                old[*table].zip(new[*table]).is_some_and(|(old, new)| old.same(&new, *at))
            }
            _ => self.work_out(old) == self.work_out(new),
        }
    }

    /// Leaves are worked out in line.
    #[inline(always)]
    pub fn evaluate(&self, rows: Joined) -> Option<Datum> {
        match self {
            Self::Constant(constant) => constant.clone(),
            Self::Column(column) | Self::Link(column) => column.get(rows),
            _ => self.work_out(rows),
        }
    }

    #[inline(never)]
    fn work_out(&self, rows: Joined) -> Option<Datum> {
        match self {
            Self::Key(at) => rows.iter().flatten().next()?.get(*at),
            Self::If(parts) => (if parts.0.holds(rows) { &parts.1 } else { &parts.2 }).evaluate(rows),
            Self::Apply(op, parts) => apply(op, parts, |part| part.evaluate(rows)),
            Self::Constant(constant) => constant.clone(),
            Self::Column(column) | Self::Link(column) => column.get(rows),
        }
    }
}

pub(super) struct Compiler<'a> {
    pub catalog: &'a Catalog,
    /// Each table's number, and its columns that are read.
    pub tables: Vec<(usize, Vec<usize>)>,
}

impl Compiler<'_> {
    pub fn test(&mut self, formula: &Formula) -> Test {
        match formula {
            Formula::Constant(_) => Test::All(Vec::new()),
            Formula::Look(fact, _) => Test::Has(self.column(*fact).0),
            Formula::Apply(Op::Not, parts) => Test::Not(Box::new(self.test(&parts[0]))),
            Formula::Apply(Op::And, parts) => Test::All(parts.iter().map(|part| self.test(part)).collect()),
            Formula::Apply(Op::Or, parts) => Test::Any(parts.iter().map(|part| self.test(part)).collect()),
            Formula::Apply(Op::Call(Function::Compare(comparison)), sides)
                if let [Formula::Look(fact, _), Formula::Constant(constant)] = &sides[..]
                    && let (Some(constant), (column, Type::Int)) = (constant.word(), self.column(*fact)) =>
            {
                Test::Int(column, *comparison, constant)
            }
            _ => Test::Defined(self.expression(formula)),
        }
    }

    pub fn expression(&mut self, formula: &Formula) -> Expression {
        match formula {
            Formula::Never => Expression::Constant(None),
            Formula::Constant(constant) => Expression::Constant(Some(constant.clone())),
            Formula::Variable(column) => Expression::Key(*column),
            Formula::Look(fact, _) => match self.column(*fact) {
                (column, Type::Int | Type::Text) => Expression::Link(column),
                (column, _) => Expression::Column(column),
            },
            Formula::Apply(Op::If, parts) => Expression::If(Box::new((
                self.test(&parts[0]),
                self.expression(&parts[1]),
                self.expression(&parts[2]),
            ))),
            Formula::Apply(op, parts) => {
                Expression::Apply(op.clone(), parts.iter().map(|part| self.expression(part)).collect())
            }
            _ => unreachable!("a projection reads only its row: {formula:?}"),
        }
    }

    fn column(&mut self, fact: NodeId) -> (Column, Type) {
        let fact = &self.catalog[FactId(fact)];
        let table = self.tables.iter().position(|table| table.0 == fact.table.0).unwrap_or_else(|| {
            self.tables.push((fact.table.0, Vec::new()));
            self.tables.len() - 1
        });
        if !self.tables[table].1.contains(&fact.column) {
            self.tables[table].1.push(fact.column);
        }
        (Column { table, at: fact.column }, self.catalog[fact.table].columns()[fact.column].ty.clone())
    }
}
