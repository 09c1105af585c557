//! Fetches the memory that coming updates will need, since a large network mostly waits on it.
//!
//! A hint costs time too, so a projection that drops most of its rows gets none. No result depends on any of this.

use super::projector::{Projector, projections, space};
use super::{Network, State, Work};
use crate::kernel::circuit::TOP;
use crate::kernel::collections::Tuple;
use crate::kernel::table::Cells;
use crate::plan::catalog::{Catalog, FactId};
use crate::plan::{Formula, NodeId, Plan, Space};
use crate::types::Type;

/// After so many updates of a fact, its readers are looked at again.
const REVIEW: u64 = 512;

/// A projection that takes some of its columns as they are from a table's row.
#[derive(Clone, Debug)]
struct Reader {
    node: NodeId,
    input: usize,
    /// For each of its own columns, the table's.
    columns: Vec<Option<(Space, usize)>>,
    /// What its projector had yielded by the last review.
    yielded: u64,
}

/// The readers that an update of one fact will reach. The first so many are `active`.
#[derive(Clone, Debug, Default)]
struct Readers {
    all: Vec<Reader>,
    active: usize,
    updates: u64,
}

/// By fact.
#[derive(Clone, Debug)]
pub(super) struct Forecast(Vec<Readers>);

impl Forecast {
    pub fn new(plan: &Plan, catalog: &Catalog) -> Self {
        let mut readers = vec![Readers::default(); catalog.facts().count()];
        for node in plan.live() {
            for (input, rows) in projections(plan, node) {
                let mut facts = rows.facts();
                let stored = facts.first().and_then(|&fact| catalog.stored_of(fact));
                let is_int = |fact: FactId| {
                    catalog[catalog[fact].table].columns()[catalog[fact].column].ty == Type::Int
                };
                let column = |(at, column): (_, &Formula)| {
                    let own = match *column {
                        Formula::Look(fact, _) if stored.is_some() && is_int(FactId(fact)) => {
                            catalog[FactId(fact)].column
                        }
                        _ => column.variable()?,
                    };
                    Some((space(plan, (node, input), at), own))
                };
                let columns: Vec<_> = rows.columns.iter().enumerate().map(column).collect();
                if let Some(stored) = stored {
                    facts = vec![stored.present];
                }
                if columns.iter().any(Option::is_some) {
                    let reader = Reader { node, input, columns, yielded: 0 };
                    facts.into_iter().for_each(|fact| readers[fact.0].all.push(reader.clone()));
                }
            }
        }
        Self(readers)
    }
}

impl Readers {
    #[cold]
    fn review(&mut self, states: &[State]) {
        self.active = 0;
        for at in 0..self.all.len() {
            let reader = &mut self.all[at];
            let now = states[reader.node].projector(reader.input).map_or(0, |it| it.yielded.get());
            if now.saturating_sub(std::mem::replace(&mut reader.yielded, now)) >= REVIEW / 4 {
                self.all.swap(self.active, at);
                self.active += 1;
            }
        }
    }
}

impl State {
    fn projector(&self, input: usize) -> Option<&Projector> {
        match &self.work {
            Work::Fact(fact) => Some(&fact.0),
            Work::Rows(projector) => Some(projector),
            Work::Threshold(gate) => gate.projector.as_ref(),
            Work::Block(running) => running.projectors[input].as_ref(),
            _ => None,
        }
    }
}

impl Network {
    /// Counts an update of a fact that is far ahead.
    #[inline]
    pub fn announce(&mut self, fact: FactId) {
        let readers = &mut self.forecast.0[fact.0];
        readers.updates += 1;
        if readers.updates.is_multiple_of(REVIEW) {
            readers.review(&self.states);
        }
    }

    /// Whether hints about a fact are of use.
    #[inline]
    pub fn expects(&self, fact: FactId) -> bool {
        self.forecast.0.get(fact.0).is_some_and(|readers| readers.active > 0)
    }

    /// The first hint that a row is about to change: fetches the numbers of its values. Those not known are absent.
    #[inline]
    pub fn expect_later(&self, fact: FactId, row: &impl Cells) {
        let readers = &self.forecast.0[fact.0];
        for &(space, column) in
            readers.all[..readers.active].iter().flat_map(|it| it.columns.iter().flatten())
        {
            self.elements.prefetch_number(space, row.cell(column));
        }
    }

    /// The second, about ten updates ahead. In a batch the circuits fetch for themselves, when it settles.
    #[inline]
    pub fn expect(&mut self, fact: FactId, row: &impl Cells, is_batch: bool) {
        let readers = &self.forecast.0[fact.0];
        for Reader { node, input, columns, .. } in &readers.all[..readers.active] {
            let element = |column: &Option<(Space, usize)>| {
                let known = column.map(|(space, at)| (space, row.cell(at))).filter(|it| !it.1.is_absent());
                Some(known.and_then(|(space, value)| self.elements.find(space, value)).unwrap_or(TOP))
            };
            let Some(key) = Tuple::short(&columns[..columns.len().min(3)], element) else { continue };
            key.iter().for_each(|&element| self.elements.prefetch_entry(element));
            if let (Work::Block(running), false) = (&mut self.states[*node].work, is_batch) {
                running.circuit.expect(*input, &key);
            }
        }
    }
}
