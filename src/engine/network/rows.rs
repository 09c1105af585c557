//! Reads a node: one row, all rows at once, or row by row in either direction.

use super::evaluate::When;
use super::map::unify;
use super::shortlist::{Draft, Listing};
use super::{Network, Work};
use crate::kernel::circuit::Walk;
use crate::kernel::collections::{Counter, Element, OutOfMemory, Pace, RowMap, Tuple, draw};
use crate::kernel::table::{AsCell, Cell, Tables};
use crate::plan::catalog::FactId;
use crate::plan::{Holder, Map, Node, NodeId, Step};
use crate::types::{Datum, Key};
use smallvec::SmallVec;

/// A network and its tables, between two steps of a round or between rounds.
#[derive(Clone, Copy)]
pub(crate) struct Nodes<'a> {
    pub(super) network: &'a Network,
    pub(super) tables: &'a Tables,
}

/// A place among a node's rows.
pub(crate) struct Rows<'a> {
    nodes: Nodes<'a>,
    place: Place<'a>,
}

enum Place<'a> {
    /// One row at most, and whether the place is on it.
    Single(Option<(Tuple, Datum)>, bool),
    Fact(NodeId, &'a RowMap<()>, Option<usize>),
    /// With where to count its steps.
    Stored(&'a RowMap<Datum>, Option<usize>, Option<&'a Counter>),
    Block(Walk<'a>),
    /// With its arity, and where to count its dead ends.
    Map(&'a Map, usize, Chain<'a>, Pace<(Tuple, Datum)>, Option<&'a Counter>),
    Drafted(&'a Draft, Option<usize>),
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
        self.nodes.network.touched.add(1);
        match &mut self.place {
            Place::Single(row, on) => {
                *on = !*on && row.is_some();
                row.clone().filter(|_| *on)
            }
            Place::Stored(rows, at, steps) => {
                steps.iter().for_each(|steps| steps.add(1));
                *at = rows.step(*at, forward);
                at.map(|at| rows.at(at)).map(|(key, value)| (key.clone(), value.clone()))
            }
            Place::Fact(node, keys, at) => {
                *at = keys.step(*at, forward);
                let key = keys.at((*at)?).0;
                Some((key.clone(), self.nodes.get(*node, key)?))
            }
            Place::Block(walk) => walk.step(forward),
            Place::Drafted(draft, at) => draft.step(at, forward),
            Place::Map(map, arity, domain, pace, passed) => pace.step(forward, |forward| {
                std::iter::from_fn(|| domain.step(forward)).find_map(|(nth, row, _)| {
                    let row = self.nodes.map_row(map, *arity, nth, &row);
                    passed.iter().for_each(|passed| passed.add(row.is_none().into()));
                    row
                })
            }),
        }
    }
}

impl<'a> Nodes<'a> {
    #[inline]
    pub(super) fn new(network: &'a Network, tables: &'a Tables) -> Self {
        Self { network, tables }
    }

    /// The elements of some first columns of a node. `None` if nothing mentions one of them.
    pub fn find(&self, node: NodeId, key: &[Key]) -> Option<Tuple> {
        let element = |(at, key): (usize, &Key)| {
            self.network.elements.find(self.network.plan.spaces.of(Holder::Node(node, at)), key.as_cell())
        };
        key.iter().enumerate().map(element).collect()
    }

    pub fn get(&self, node: NodeId, key: &Tuple) -> Option<Datum> {
        let Network { plan, states, elements, touched, .. } = self.network;
        touched.add(1);
        match (&plan.nodes[node].step, &states[node].work) {
            (Step::Map(map) | Step::Join(map), _) => self.evaluate(&map.formula, key, When::After),
            (Step::Fact(_), _) => {
                let fact = &self.network.catalog[FactId(node)];
                let key: SmallVec<[_; 4]> =
                    key.iter().map(|&element| Cell::Datum(elements.value(element))).collect();
                self.tables[fact.table.0].get(&key)?.get(fact.column)
            }
            (_, Work::Block(running)) if !states[node].is_copied => running.circuit.get(key),
            _ => states[node].rows.get(key).cloned(),
        }
    }

    /// A node's rows. Those of a factorised result have the given elements in the given columns.
    pub fn rows(&self, node: NodeId, given: impl Iterator<Item = (usize, Element)>) -> Rows<'a> {
        let (state, plan) = (&self.network.states[node], &self.network.plan.nodes[node]);
        let place = match (&plan.step, &state.work) {
            _ if plan.arity == 0 => return self.row(node, Tuple::EMPTY),
            (Step::Map(map), _) => match self.listing(node) {
                Some(Listing::Scanned(passed)) => return self.scanned(node, passed),
                Some(Listing::Drafted(draft)) => Place::Drafted(draft, None),
                Some(Listing::Kept(rows, steps)) => Place::Stored(rows, None, Some(steps)),
                None => {
                    let domain = map.domain.iter().map(|look| self.all_rows(look.target().0));
                    Place::Map(map, plan.arity, domain.collect(), Pace::new(), None)
                }
            },
            (_, Work::Fact(fact)) => Place::Fact(node, &fact.1, None),
            (_, Work::Block(running)) => Place::Block(running.circuit.walk(given)),
            _ => Place::Stored(&state.rows, None, None),
        };
        Rows { nodes: *self, place }
    }

    /// Just the rows with the given elements in the given columns, if the node is factorised, or a map of such nodes.
    pub fn seek(&self, node: NodeId, given: &[(usize, Element)]) -> Option<Rows<'a>> {
        let plan = &self.network.plan.nodes[node];
        match (&plan.step, &self.network.states[node].work) {
            (Step::Map(map), _) => {
                let domain = map.domain.iter().map(|look| {
                    let (source, arguments) = look.target();
                    let place = |column| arguments.iter().position(|own| own.variable() == Some(column));
                    let given = given.iter().map(|&(column, element)| Some((place(column)?, element)));
                    self.seek(source, &given.collect::<Option<Vec<_>>>()?)
                });
                let place = Place::Map(map, plan.arity, domain.collect::<Option<_>>()?, Pace::new(), None);
                Some(Rows { nodes: *self, place })
            }
            (_, Work::Block(running)) if running.circuit.plan().is_open() => {
                Some(self.rows(node, given.iter().copied()))
            }
            _ => None,
        }
    }

    pub fn all_rows(&self, node: NodeId) -> Rows<'a> {
        self.rows(node, std::iter::empty())
    }

    /// A node's rows, without any shortlist. The dead ends of all maps on the way are counted as `passed`.
    pub(super) fn scanned(&self, node: NodeId, passed: &'a Counter) -> Rows<'a> {
        let Node { arity: arity @ 1.., step: Step::Map(map) } = &self.network.plan.nodes[node] else {
            return self.all_rows(node);
        };
        let domain = map.domain.iter().map(|look| self.scanned(look.target().0, passed));
        Rows { nodes: *self, place: Place::Map(map, *arity, domain.collect(), Pace::new(), Some(passed)) }
    }

    /// The row at a key, if there is one.
    pub fn row(&self, node: NodeId, key: Tuple) -> Rows<'a> {
        Rows { nodes: *self, place: Place::Single(self.get(node, &key).map(|value| (key, value)), false) }
    }

    pub(super) fn scan(
        &self,
        node: NodeId,
        visit: &mut dyn FnMut(&Tuple, &Datum),
    ) -> Result<(), OutOfMemory> {
        let (state, plan) = (&self.network.states[node], &self.network.plan.nodes[node]);
        if let Work::Join(join) = &state.work {
            return join.scan(*self, visit);
        } else if let (Step::Map(map), 1..) = (&plan.step, plan.arity) {
            return map.domain.iter().enumerate().try_for_each(|(nth, look)| {
                self.scan(look.target().0, &mut |row, _| {
                    self.map_row(map, plan.arity, nth, row)
                        .flatten()
                        .into_iter()
                        .for_each(|(key, value)| visit(&key, &value))
                })
            });
        }
        let mut rows = match state.is_copied {
            true => Rows { nodes: *self, place: Place::Stored(&state.rows, None, None) },
            false => self.all_rows(node),
        };
        let mut guard = self.network.guard.anew();
        (0..).zip(std::iter::from_fn(|| rows.step(true))).try_for_each(|(count, (key, value))| {
            visit(&key, &value);
            guard.poll(count)
        })
    }

    /// A map's row for a row of its `nth` domain. It is `Some(None)` if another domain, with a lesser draw, has
    /// that key too.
    fn map_row(&self, map: &Map, arity: usize, nth: usize, row: &Tuple) -> Option<Option<(Tuple, Datum)>> {
        let key = unify(map.domain[nth].target().1, row, arity)?;
        let lot = |at: usize| (draw(&key, at as u64), at);
        let mut lesser = (0..map.domain.len()).filter(|&other| other != nth && lot(other) < lot(nth));
        if lesser.any(|other| self.evaluate(&map.domain[other], &key, When::After).is_some()) {
            return Some(None);
        }
        self.evaluate(&map.formula, &key, When::After).map(|value| Some((key, value)))
    }
}
