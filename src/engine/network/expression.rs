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
    /// Between a column that can be lent as it lies, and a constant or another such column.
    Constant(Column, Comparison, Datum),
    Columns(Column, Comparison, Column),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
    Defined(Expression),
}

#[derive(Clone, Debug)]
pub(super) enum Expression {
    Constant(Option<Datum>),
    Key(usize),
    /// A column whose values are held as ints or texts.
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
            Self::Constant(column, comparison, constant)
                if let Some(own) = rows[column.table].and_then(|row| row.small_int(column.at))
                    && let Some(constant) = constant.word() =>
            {
                comparison.holds(&own, &constant)
            }
            Self::All(none) if none.is_empty() => true,
            _ => self.work_out(rows),
        }
    }

    #[inline(never)]
    fn work_out(&self, rows: Joined) -> bool {
        match self {
            Self::Has(_) => self.holds(rows),
            Self::Constant(column, comparison, constant) => {
                compare(column.cell(rows), *comparison, Cell::Datum(constant))
            }
            Self::Columns(a, comparison, b) => compare(a.cell(rows), *comparison, b.cell(rows)),
            Self::Not(test) => !test.holds(rows),
            Self::All(tests) => tests.iter().all(
                #[inline(always)]
                |test| test.holds(rows),
            ),
            Self::Any(tests) => tests.iter().any(|test| test.holds(rows)),
            Self::Defined(expression) => expression.evaluate(rows).is_some(),
        }
    }
}

#[inline(always)]
fn compare(a: Cell<'_>, comparison: Comparison, b: Cell<'_>) -> bool {
    match (a, b) {
        (Cell::Int(a), Cell::Int(b)) => comparison.holds(&a, &b),
        (Cell::Int(a), Cell::Datum(b)) if let Some(b) = b.word() => comparison.holds(&a, &b),
        (Cell::Datum(a), Cell::Datum(b)) => comparison.holds(a, b),
        _ => a.to_datum().zip(b.to_datum()).is_some_and(|(a, b)| comparison.holds(&a, &b)),
    }
}

impl Column {
    #[inline(always)]
    fn cell<'a>(self, rows: Joined<'_, 'a>) -> Cell<'a> {
        rows[self.table].map_or(Cell::Absent, |row| row.cell(self.at))
    }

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
            Formula::Apply(Op::Call(Function::Compare(comparison)), sides) => {
                match [self.expression(&sides[0]), self.expression(&sides[1])] {
                    [Expression::Link(a), Expression::Link(b)] => Test::Columns(a, *comparison, b),
                    [Expression::Link(a), Expression::Constant(Some(b))] => Test::Constant(a, *comparison, b),
                    sides => {
                        Test::Defined(Expression::Apply(Function::Compare(*comparison).into(), sides.into()))
                    }
                }
            }
            _ => Test::Defined(self.expression(formula)),
        }
    }

    /// A filter and a value, with the condition that the value may stand under moved into the filter.
    pub fn filtered(&mut self, filter: &Formula, value: &Formula) -> (Test, Expression) {
        match value.operands(Op::If) {
            Some([condition, value, Formula::Never]) => {
                self.filtered(&Formula::all([condition.clone(), filter.clone()]), value)
            }
            _ => (self.test(filter), self.expression(value)),
        }
    }

    pub fn expression(&mut self, formula: &Formula) -> Expression {
        match formula {
            Formula::Never => Expression::Constant(None),
            Formula::Constant(constant) => Expression::Constant(Some(constant.clone())),
            Formula::Variable(column) => Expression::Key(*column),
            Formula::Look(fact, _) => match self.column(*fact) {
                (column, Type::Int | Type::Text | Type::Boolean | Type::Enum(_) | Type::Uuid) => {
                    Expression::Link(column)
                }
                (column, Type::Date | Type::Time | Type::Timestamp | Type::Timestamptz) => {
                    Expression::Link(column)
                }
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
