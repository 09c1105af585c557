//! Fetches the memory that coming updates will need, since a large network mostly waits on it.

use super::projector::{projections, space};
use super::{Network, Work};
use crate::kernel::collections::Tuple;
use crate::kernel::table::AsCell;
use crate::plan::catalog::{Catalog, FactId};
use crate::plan::{Formula, NodeId, Plan, Space};
use crate::types::Key;

/// A projection whose columns all come from a table's key.
#[derive(Clone, Debug)]
struct Reader {
    node: NodeId,
    input: usize,
    columns: Vec<(Space, usize)>,
}

/// For each fact, the readers that an update of it will reach.
#[derive(Clone, Debug)]
pub(super) struct Forecast(Vec<Vec<Reader>>);

impl Forecast {
    pub fn new(plan: &Plan, catalog: &Catalog) -> Self {
        let mut readers = vec![Vec::new(); catalog.facts().count()];
        for node in plan.live() {
            for (input, rows) in projections(plan, node) {
                let column =
                    |(at, column): (_, &Formula)| Some((space(plan, (node, input), at), column.variable()?));
                if let Some(columns) = rows.columns.iter().enumerate().map(column).collect::<Option<Vec<_>>>()
                {
                    let reader = Reader { node, input, columns };
                    rows.facts().into_iter().for_each(|fact| readers[fact.0].push(reader.clone()));
                }
            }
        }
        Self(readers)
    }
}

impl Network {
    /// The first hint that a fact is about to change: fetches the numbers of its key.
    #[inline]
    pub fn expect_later(&self, fact: FactId, key: &[Key]) {
        for reader in &self.forecast.0[fact.0] {
            for &(space, column) in &reader.columns {
                key.get(column)
                    .into_iter()
                    .for_each(|key| self.elements.prefetch_number(space, key.as_cell()));
            }
        }
    }

    /// The second, about ten updates ahead. In a batch the circuits fetch for themselves, when it settles.
    #[inline]
    pub fn expect(&mut self, fact: FactId, key: &[Key], is_batch: bool) {
        for Reader { node, input, columns } in &self.forecast.0[fact.0] {
            let element =
                |&(space, column): &(Space, usize)| self.elements.find(space, key.get(column)?.as_cell());
            let Some(key) = Tuple::short(columns, element) else { continue };
            // Only a row of several columns is likely to come or go, and so to change their mentions.
            key.iter().filter(|_| key.len() > 1).for_each(|&element| self.elements.prefetch_entry(element));
            if let (Work::Block(running), false) = (&mut self.states[*node].work, is_batch) {
                running.circuit.expect(*input, &key);
            }
        }
    }
}
