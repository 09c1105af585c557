//! Runs a plan over the tables: holds each step's state, and passes changes from the one to the next.
//!
//! Every node is a map from tuples of elements to data. A round begins with the tables' changes, goes through
//! the nodes that those reach, in order, and leaves each one's net changes to be read until `finish`.

mod build;
mod copies;
mod elements;
mod evaluate;
mod expression;
mod fixpoint;
mod forecast;
mod join;
mod map;
mod parts;
mod place;
mod projector;
mod ranking;
mod rows;
mod shortlist;
mod threshold;
mod update;
mod values;
mod window;

pub(crate) use rows::{Chain, Nodes};

use crate::kernel::Change;
use crate::kernel::circuit::Circuit;
use crate::kernel::collections::{Counter, Guard, RowMap, Tuple};
use crate::kernel::table::Tables;
use crate::plan::catalog::Catalog;
use crate::plan::{NodeId, Plan, Step};
use crate::types::Datum;
use elements::Elements;
use forecast::Forecast;
use projector::Projector;
use shortlist::Shortlists;
use std::sync::Arc;

/// A list of changes that grew past this gives its memory back.
const KEPT: usize = 1 << 14;

/// Memory ran out at this node, or its recursion had no end. The network must `retreat` before any other use.
#[derive(Debug)]
pub(crate) struct Exhausted(pub NodeId);

#[derive(Clone)]
pub(crate) struct Network {
    plan: Arc<Plan>,
    catalog: Arc<Catalog>,
    elements: Elements,
    states: Vec<State>,
    /// For each node, its changes in this round. Once it has settled, they are net and in the order of keys.
    changes: Vec<Vec<Change>>,
    /// For each node and for each table, the nodes that its changes wake.
    readers: Vec<Vec<NodeId>>,
    table_readers: Vec<Vec<NodeId>>,
    /// A bit for each node that has yet to settle.
    due: Vec<u64>,
    settled: Vec<NodeId>,
    /// Room for the keys that a node may have changed.
    keys: Vec<Tuple>,
    room: usize,
    guard: Guard,
    forecast: Forecast,
    shortlists: Shortlists,
    /// Gates touched outside circuits.
    touched: Counter,
    /// Gates touched inside circuits, by rounds.
    touched_inside: u64,
    /// Why it is [`Exhausted`], unless that is for memory or work.
    pub endless: Option<fixpoint::Endless>,
}

#[derive(Clone, Default)]
struct State {
    rows: RowMap<Datum>,
    work: Work,
    /// Whether anything reads its changes.
    is_wanted: bool,
    /// Whether a shortlist reads its changes, and nothing else does.
    is_followed: bool,
    /// Whether `rows` is a copy of a block's factorised result.
    is_copied: bool,
}

#[derive(Clone, Default)]
enum Work {
    #[default]
    None,
    /// With the keys that it has. Their order, unlike the table's, follows from the facts alone, so a replay lists
    /// them as the run did.
    Fact(Box<(Projector, RowMap<()>)>),
    Rows(Box<Projector>),
    /// A map that reads only this node, at its own key.
    Follow(NodeId, Option<map::Recent>),
    Map(Box<map::Probes>),
    Join(Box<join::Join>),
    Block(Box<Running>),
    Threshold(Box<threshold::Gate>),
    Ranking(Box<ranking::Gate>),
    Window(Box<window::Gate>),
    Whole(Box<parts::Whole>),
    Fixpoint(Box<fixpoint::Gate>),
}

/// A block's circuit, and what feeds it.
#[derive(Clone)]
struct Running {
    circuit: Circuit,
    /// Whether the circuit has the block's `stored` blueprint.
    is_stored: bool,
    /// For each input that is read from tables.
    projectors: Vec<Option<Projector>>,
    /// Room for the changes of each input's terms.
    terms: Vec<Vec<Change>>,
}

impl Network {
    /// It must be built before it is read or settled.
    pub fn new(plan: Arc<Plan>, catalog: &Catalog, room: usize, guard: Guard) -> Self {
        let count = plan.nodes.len();
        let (mut readers, mut table_readers) =
            (vec![Vec::new(); count], vec![Vec::new(); catalog.tables().count()]);
        for node in plan.live() {
            // A part wakes with its whole.
            let woken = if let Step::Part(part) = &plan.nodes[node].step { part.whole } else { node };
            plan.nodes[woken].sources().into_iter().for_each(|source| readers[source].push(node));
            for (_, rows) in projector::projections(&plan, node) {
                rows.facts().into_iter().for_each(|fact| table_readers[catalog[fact].table.0].push(node));
            }
        }
        readers.iter_mut().chain(&mut table_readers).for_each(Vec::dedup);
        Self {
            elements: Elements::new(&plan),
            forecast: Forecast::new(&plan, catalog),
            shortlists: Shortlists::new(&plan),
            plan,
            catalog: Arc::new(catalog.clone()),
            states: vec![State::default(); count],
            changes: vec![Vec::new(); count],
            readers,
            table_readers,
            due: vec![0; count.div_ceil(64)],
            settled: Vec::new(),
            keys: Vec::new(),
            room,
            guard,
            touched: Counter::default(),
            touched_inside: 0,
            endless: None,
        }
    }

    /// For reading. The tables must be those that it was built from and settled with.
    #[inline]
    pub fn nodes<'a>(&'a self, tables: &'a Tables) -> Nodes<'a> {
        Nodes::new(self, tables)
    }

    #[inline]
    pub fn elements(&self) -> &Elements {
        &self.elements
    }

    #[inline]
    pub fn changes(&self, node: NodeId) -> &[Change] {
        &self.changes[node]
    }

    /// Whether this round may have changed a result, even one whose changes nobody reads.
    pub fn may_have_changed_results(&self, tables: &Tables) -> bool {
        let mut may_differ = vec![false; self.states.len()];
        tables
            .touched()
            .iter()
            .flat_map(|&table| &self.table_readers[table])
            .for_each(|&node| may_differ[node] = true);
        for node in self.plan.live() {
            // A step that has parts tells of its changes only through those.
            let tells = self.states[node].is_wanted
                && !matches!(self.states[node].work, Work::Whole(_) | Work::Fixpoint(_));
            may_differ[node] &= !tells;
            may_differ[node] |= !self.changes[node].is_empty();
            if may_differ[node] {
                self.readers[node].iter().for_each(|&reader| may_differ[reader] = true);
            }
        }
        self.plan.outputs.iter().flatten().any(|&node| may_differ[node])
    }

    /// Ends a round: forgets its changes, and frees the elements that nothing mentions.
    #[inline]
    pub fn finish(&mut self) {
        while let Some(node) = self.settled.pop() {
            recycle(&mut self.changes[node]);
        }
        while let Some(element) = self.elements.free_one() {
            for state in &mut self.states {
                if let Work::Block(running) = &mut state.work {
                    running.circuit.forget(element);
                }
            }
        }
    }

    pub fn circuits(&self) -> impl Iterator<Item = (NodeId, &Circuit)> {
        self.states.iter().enumerate().filter_map(|(node, state)| {
            if let Work::Block(running) = &state.work { Some((node, &running.circuit)) } else { None }
        })
    }

    /// The rows that are stored for the queries' sake.
    pub fn gates(&self) -> u64 {
        let gates = |state: &State| match &state.work {
            Work::Block(running) => running.circuit.gates(),
            Work::Whole(whole) => whole.gates(),
            Work::Join(join) => join.len(),
            Work::Fixpoint(gate) => gate.len(),
            Work::Threshold(gate) => gate.len() + state.rows.len() as u64,
            Work::Ranking(gate) => gate.len() + state.rows.len() as u64,
            Work::Window(gate) => gate.len() + state.rows.len() as u64,
            _ => state.rows.len() as u64,
        };
        self.states.iter().map(gates).sum::<u64>() + self.shortlists.gates()
    }

    pub fn touched(&self) -> u64 {
        self.touched.get() + self.circuits().map(|(_, circuit)| circuit.touched()).sum::<u64>()
    }

    /// A count that grows, during a round, by the gates that it touches. It is quick to ask.
    #[inline]
    pub fn touched_by_rounds(&self) -> u64 {
        self.touched.get() + self.touched_inside
    }
}

#[inline]
fn recycle(changes: &mut Vec<Change>) {
    while changes.pop().is_some() {}
    if changes.capacity() > KEPT {
        *changes = Vec::new();
    }
}
