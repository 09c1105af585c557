//! Reads a node: one row, all rows at once, or row by row in either direction.

use super::evaluate::When;
use super::map::unify;
use super::{Network, Work};
use crate::kernel::circuit::Walk;
use crate::kernel::collections::{Element, OutOfMemory, RowMap, Tuple};
use crate::kernel::semiring::Sum;
use crate::plan::{Map, NodeId, Step};
use crate::types::Datum;

/// A place among a node's rows.
pub(crate) struct Rows<'a> {
    network: &'a Network,
    place: Place<'a>,
}

enum Place<'a> {
    /// One row at most, and whether the place is on it.
    Single(Option<(Tuple, Datum)>, bool),
    Table(&'a RowMap<Datum>, Option<usize>),
    Sums(&'a RowMap<Sum>, Option<usize>),
    Block(Box<Walk<'a>>),
    Map(&'a Map, usize, Chain<'a>),
}

/// The rows of several nodes, one node after another.
pub(crate) struct Chain<'a> {
    parts: Vec<Rows<'a>>,
    at: Option<usize>,
}

impl<'a> FromIterator<Rows<'a>> for Chain<'a> {
    fn from_iter<I: IntoIterator<Item = Rows<'a>>>(parts: I) -> Self {
        Self { parts: parts.into_iter().collect(), at: None }
    }
}

impl Chain<'_> {
    /// The next or previous row, with the position of its node. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<(usize, Tuple, Datum)> {
        let last = self.parts.len().checked_sub(1)?;
        let mut at = self.at.take().unwrap_or(if forward { 0 } else { last });
        loop {
            if let Some((key, value)) = self.parts.get_mut(at)?.step(forward) {
                self.at = Some(at);
                return Some((at, key, value));
            }
            at = if forward { at + 1 } else { at.checked_sub(1)? };
        }
    }
}

impl Rows<'_> {
    /// The next or the previous row. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<(Tuple, Datum)> {
        self.network.touched.add(1);
        match &mut self.place {
            Place::Single(row, on) => {
                *on = !*on && row.is_some();
                row.clone().filter(|_| *on)
            }
            Place::Table(rows, at) => {
                *at = rows.step(*at, forward);
                at.map(|at| rows.at(at)).map(|(key, value)| (key.clone(), value.clone()))
            }
            Place::Sums(sums, at) => {
                *at = sums.step(*at, forward);
                at.map(|at| sums.at(at)).map(|(key, sum)| (key.clone(), sum.value.clone()))
            }
            Place::Block(walk) => walk.step(forward),
            Place::Map(map, arity, domain) => loop {
                let (nth, row, _) = domain.step(forward)?;
                if let Some(row) = self.network.map_row(map, *arity, nth, &row) {
                    return Some(row);
                }
            },
        }
    }
}

impl Network {
    pub fn get(&self, node: NodeId, key: &Tuple) -> Option<Datum> {
        self.touched.add(1);
        let state = &self.states[node];
        match (&self.plan.nodes[node].step, &state.work) {
            (Step::Map(map), _) => self.evaluate(&map.formula, key, When::After),
            (_, Work::Group(group)) => group.sums.get(key).map(|sum| sum.value.clone()),
            (_, Work::Block(circuit)) if !state.is_copied => circuit.get(key),
            _ => state.rows.get(key).cloned(),
        }
    }

    /// A node's rows. Those of a block have the given elements in the given columns.
    pub fn rows(&self, node: NodeId, given: impl Iterator<Item = (usize, Element)>) -> Rows<'_> {
        let (state, arity) = (&self.states[node], self.plan.nodes[node].arity);
        let place = match (&self.plan.nodes[node].step, &state.work) {
            _ if arity == 0 => return self.row(node, Tuple::EMPTY),
            (Step::Map(map), _) => {
                Place::Map(map, arity, map.domain.iter().map(|look| self.all_rows(look.target().0)).collect())
            }
            (_, Work::Group(group)) => Place::Sums(&group.sums, None),
            (_, Work::Block(circuit)) => Place::Block(Box::new(circuit.walk(given))),
            _ => Place::Table(&state.rows, None),
        };
        Rows { network: self, place }
    }

    pub fn all_rows(&self, node: NodeId) -> Rows<'_> {
        self.rows(node, std::iter::empty())
    }

    /// The row at a key, if there is one.
    pub fn row(&self, node: NodeId, key: Tuple) -> Rows<'_> {
        Rows { network: self, place: Place::Single(self.get(node, &key).map(|value| (key, value)), false) }
    }

    pub(super) fn scan(
        &self,
        node: NodeId,
        visit: &mut dyn FnMut(&Tuple, &Datum),
    ) -> Result<(), OutOfMemory> {
        let (state, arity) = (&self.states[node], self.plan.nodes[node].arity);
        let (mut guard, mut count) = (self.guard.anew(), 0);
        let mut visit_one = |key: &Tuple, value: &Datum| {
            visit(key, value);
            count += 1;
            guard.poll(count)
        };
        match (&self.plan.nodes[node].step, &state.work) {
            (Step::Map(map), _) if arity > 0 => map.domain.iter().enumerate().try_for_each(|(nth, look)| {
                self.scan(look.target().0, &mut |row, _| {
                    self.map_row(map, arity, nth, row)
                        .into_iter()
                        .for_each(|(key, value)| visit(&key, &value))
                })
            }),
            (Step::Fact(_), _) => state.rows.iter().try_for_each(|(key, value)| visit_one(key, value)),
            _ if state.is_copied => state.rows.iter().try_for_each(|(key, value)| visit_one(key, value)),
            _ => {
                let mut rows = self.all_rows(node);
                std::iter::from_fn(|| rows.step(true)).try_for_each(|(key, value)| visit_one(&key, &value))
            }
        }
    }

    /// A map's row for a row of its `nth` domain, unless an earlier domain has that key too.
    fn map_row(&self, map: &Map, arity: usize, nth: usize, row: &Tuple) -> Option<(Tuple, Datum)> {
        let key = unify(map.domain[nth].target().1, row, arity)?;
        if map.domain[..nth].iter().any(|earlier| self.evaluate(earlier, &key, When::After).is_some()) {
            return None;
        }
        self.evaluate(&map.formula, &key, When::After).map(|value| (key, value))
    }
}
