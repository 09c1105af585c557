//! Turns the rows of tables into terms: filters each, and computes its key and its value.
//!
//! This runs first, on the row as the table holds it. A row that fails the filter goes no further, and only the
//! columns that make the term's key become elements.

use super::elements::Elements;
use super::expression::{Compiler, Expression, Joined, Test};
use crate::kernel::Change;
use crate::kernel::collections::{Counter, Element, Guard, OutOfMemory, Tuple};
use crate::kernel::table::{Cell, Row, Tables};
use crate::plan::catalog::{Catalog, FactId};
use crate::plan::{Holder, NodeId, Plan, Projection, Space, Step};
use crate::types::Datum;
use smallvec::SmallVec;

/// A projection, compiled for its tables.
#[derive(Clone, Debug)]
pub(super) struct Projector {
    /// Each table's number, and its columns that are read.
    tables: Vec<(usize, Vec<usize>)>,
    arity: usize,
    filter: Test,
    columns: Vec<(Space, Expression)>,
    value: Expression,
    /// How many changes it has made to terms.
    pub yielded: Counter,
}

type Rows<'a> = SmallVec<[Option<Row<'a>>; 4]>;

/// The projections that a node reads, each with the number of its input.
pub(super) fn projections(plan: &Plan, node: NodeId) -> Vec<(usize, Projection)> {
    match &plan.nodes[node].step {
        Step::Fact(fact) => vec![(0, Projection::of(FactId(*fact), plan.nodes[node].arity))],
        Step::Rows(rows) => vec![(0, rows.clone())],
        Step::Threshold(gate) => gate.terms.iter().map(|rows| (0, rows.clone())).collect(),
        Step::Block(block) => block
            .inputs
            .iter()
            .enumerate()
            .filter_map(|(at, input)| Some((at, input.rows()?.clone())))
            .collect(),
        _ => Vec::new(),
    }
}

/// The space of a column of such a projection.
pub(super) fn space(plan: &Plan, (node, input): (NodeId, usize), column: usize) -> Space {
    let is_block = matches!(plan.nodes[node].step, Step::Block(_));
    plan.spaces.of(if is_block { Holder::Input(node, input, column) } else { Holder::Node(node, column) })
}

impl Projector {
    pub fn new(plan: &Plan, catalog: &Catalog, reader: (NodeId, usize), rows: &Projection) -> Self {
        let mut compiler = Compiler { catalog, tables: Vec::new() };
        let (filter, value) = compiler.filtered(&rows.filter, &rows.value);
        let column = |(at, column)| (space(plan, reader, at), compiler.expression(column));
        let columns = rows.columns.iter().enumerate().map(column).collect();
        let arity = rows.facts().first().map_or(0, |&fact| catalog[catalog[fact].table].arity());
        Self { tables: compiler.tables, arity, filter, columns, value, yielded: Counter::default() }
    }

    /// Appends what the tables' changes do to the terms, and counts the mentions of their elements.
    #[inline(always)]
    pub fn changes(
        &self,
        tables: &Tables,
        elements: &mut Elements,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        let is_touched = self.tables.iter().any(|table| tables[table.0].writes() > 0);
        if is_touched { self.project_changes(tables, elements, out) } else { Ok(()) }
    }

    fn project_changes(
        &self,
        tables: &Tables,
        elements: &mut Elements,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        for (nth, &(table, _)) in self.tables.iter().enumerate() {
            for (old, new) in tables[table].changes() {
                match self.tables.len() {
                    1 => self.change([&[old], &[new]], elements, out)?,
                    _ => self.change_among(tables, (nth, old, new), elements, out)?,
                }
            }
        }
        self.yielded.add(out.len() as u64);
        Ok(())
    }

    /// Shows all terms. The first scan is to count their `mentions`.
    pub fn scan(
        &self,
        (tables, elements): (&Tables, &mut Elements),
        mentions: i32,
        guard: Guard,
        visit: &mut dyn FnMut(&[Element], &Datum),
    ) -> Result<(), OutOfMemory> {
        let (mut guard, mut rows) = (guard.anew(), Rows::from_elem(None, self.tables.len()));
        for (nth, &(table, _)) in self.tables.iter().enumerate() {
            for (count, row) in tables[table].rows().enumerate() {
                let rows = &mut rows[..];
                rows[nth] = Some(row);
                for other in (0..rows.len()).filter(|&other| other != nth) {
                    rows[other] = tables[self.tables[other].0].get(&self.key(row));
                }
                if rows[..nth].iter().all(Option::is_none)
                    && let Some(value) = self.value(rows)
                    && let Some(key) = self.elements(rows, elements)?
                {
                    if mentions != 0 {
                        elements.mention(&key, mentions);
                    }
                    visit(&key, &value);
                }
                guard.poll(count as u64)?;
            }
        }
        Ok(())
    }

    /// A change to one of several tables. If the key's rows changed in more, the first of them sees to it.
    #[inline(never)]
    fn change_among(
        &self,
        tables: &Tables,
        (nth, old, new): (usize, Option<Row<'_>>, Option<Row<'_>>),
        elements: &mut Elements,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        let Some(key) = old.or(new).filter(|_| self.differs(nth, old, new)).map(|row| self.key(row)) else {
            return Ok(());
        };
        let (mut olds, mut news) = (Rows::new(), Rows::new());
        for (other, table) in self.tables.iter().map(|table| &tables[table.0]).enumerate() {
            let (old, new) =
                if other == nth { (old, new) } else { (table.get_before(&key), table.get(&key)) };
            if other < nth && self.differs(other, old, new) {
                return Ok(());
            }
            olds.push(old);
            news.push(new);
        }
        self.change([&olds, &news], elements, out)
    }

    #[inline]
    fn differs(&self, nth: usize, old: Option<Row<'_>>, new: Option<Row<'_>>) -> bool {
        self.tables[nth].1.iter().any(|&column| match (old, new) {
            (Some(old), Some(new)) => !old.same(&new, column),
            _ => old.or(new).is_some_and(|row| row.has(column)),
        })
    }

    fn key<'a>(&self, row: Row<'a>) -> SmallVec<[Cell<'a>; 4]> {
        (0..self.arity).map(|column| row.cell(column)).collect()
    }

    #[inline(always)]
    fn change(
        &self,
        [old, new]: [Joined; 2],
        elements: &mut Elements,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        let before = self.value(old);
        let after = self.value(new);
        if before.is_some() && after.is_some() && self.columns.iter().all(|column| column.1.is_same(old, new))
        {
            if before != after
                && let Some(key) = self.elements(new, elements)?
            {
                out.push(Change { key, old: before, new: after });
            }
            return Ok(());
        }
        if before.is_some()
            && let Some(key) = self.elements(old, elements)?
        {
            elements.mention(&key, -1);
            out.push(Change { key, old: before, new: None });
        }
        if after.is_some()
            && let Some(key) = self.elements(new, elements)?
        {
            elements.mention(&key, 1);
            out.push(Change { key, old: None, new: after });
        }
        Ok(())
    }

    /// The value of a row's term, if the row passes the filter.
    #[inline(always)]
    fn value(&self, rows: Joined) -> Option<Datum> {
        if rows.iter().any(Option::is_some) && self.filter.holds(rows) {
            self.value.evaluate(rows)
        } else {
            None
        }
    }

    /// The key of a row's term, if the row has a value for each of its columns.
    #[inline(always)]
    fn elements(&self, rows: Joined, elements: &mut Elements) -> Result<Option<Tuple>, OutOfMemory> {
        let mut key = [0; 3];
        if self.columns.len() > key.len() {
            let element = |(space, column): &(Space, Expression)| {
                column.with_cell(rows, |cell| elements.number(*space, cell))
            };
            return self.columns.iter().map(element).collect::<Option<_>>().transpose();
        }
        for (element, (space, column)) in key.iter_mut().zip(&self.columns) {
            let Some(found) = column.with_cell(rows, |cell| elements.number(*space, cell)) else {
                return Ok(None);
            };
            *element = found?;
        }
        Ok(Some(Tuple::padded(self.columns.len(), key)))
    }
}
