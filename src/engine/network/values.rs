//! Reads nodes by values rather than elements, for a reader that holds values from several spaces.

use super::evaluate::apply;
use super::rows::Rows;
use super::{Nodes, Work};
use crate::kernel::circuit::Winners;
use crate::kernel::collections::{Element, Tuple};
use crate::kernel::table::Cell;
use crate::plan::catalog::FactId;
use crate::plan::logical::Variable;
use crate::plan::{Formula, Holder, NodeId, Step};
use crate::types::Datum;

impl<'a> Nodes<'a> {
    /// A formula's value, given its variables'. The arguments of its look-ups may be any formulas.
    pub fn value_of(&self, formula: &Formula, variable: &dyn Fn(Variable) -> Option<Datum>) -> Option<Datum> {
        match formula {
            Formula::Never => None,
            Formula::Constant(constant) => Some(constant.clone()),
            Formula::Variable(own) => variable(*own),
            Formula::Element(element) => Some(self.network.elements.value(*element).clone()),
            Formula::Look(node, arguments) => {
                let key = arguments.iter().map(|argument| self.value_of(argument, variable));
                self.value_at(*node, &key.collect::<Option<Vec<_>>>()?)
            }
            Formula::Apply(op, parts) => apply(op, parts, |part| self.value_of(part, variable)),
            Formula::Named(..) | Formula::Aggregate(..) => unreachable!("the planner replaced {formula:?}"),
        }
    }

    /// A row's value. A fact is read from its table, so its node need not be built.
    pub fn value_at(&self, node: NodeId, key: &[Datum]) -> Option<Datum> {
        if !matches!(self.network.plan.nodes[node].step, Step::Fact(_)) {
            return self
                .get(node, &self.elements(node, key.iter().enumerate())?.iter().map(|at| at.1).collect());
        }
        self.network.touched.add(1);
        let (fact, key) = (&self.network.catalog[FactId(node)], Vec::from_iter(key.iter().map(Cell::Datum)));
        self.tables[fact.table.0].get(&key[..])?.get(fact.column)
    }

    /// The rows of a factorised block that have the given values in the given columns.
    pub fn rows_with<'v>(
        &self,
        node: NodeId,
        given: impl Iterator<Item = (usize, &'v Datum)>,
    ) -> Option<Rows<'a>> {
        Some(self.rows(node, self.elements(node, given)?.into_iter()))
    }

    /// The same for a block that ranks its terms, with the best of those rows' values.
    pub fn winners<'v>(
        &self,
        node: NodeId,
        given: impl Iterator<Item = (usize, &'v Datum)>,
    ) -> Option<(Datum, Winners<'a>)> {
        let Work::Block(running) = &self.network.states[node].work else { unreachable!("built as a block") };
        running.circuit.winners(self.elements(node, given)?.into_iter())
    }

    /// The value in one column of a row.
    pub fn column(&self, row: &Tuple, column: usize) -> &'a Datum {
        self.network.elements.value(row[column])
    }

    /// `None` if nothing mentions one of the values.
    fn elements<'v>(
        &self,
        node: NodeId,
        given: impl Iterator<Item = (usize, &'v Datum)>,
    ) -> Option<Vec<(usize, Element)>> {
        let space = |column| self.network.plan.spaces.of(Holder::Node(node, column));
        given
            .map(|(at, value)| Some((at, self.network.elements.find(space(at), Cell::Datum(value))?)))
            .collect()
    }
}
