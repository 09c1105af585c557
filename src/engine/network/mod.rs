//! Runs a plan: holds the facts and each step's state, and passes changes from the one to the other.

mod build;
mod elements;
mod evaluate;
mod forecast;
mod group;
mod map;
mod rows;
mod slots;
mod update;

pub(crate) use rows::Chain;

use crate::kernel::circuit::Circuit;
use crate::kernel::collections::{Counter, Element, Guard, RowMap, Tuple};
use crate::kernel::semiring::Plain;
use crate::plan::{NodeId, Plan};
use crate::types::Datum;
use elements::Elements;
use std::sync::Arc;

/// A list of changes that grew past this gives its memory back.
const KEPT: usize = 1 << 14;

/// What happened to one row of a node.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub key: Tuple,
    pub old: Option<Datum>,
    pub new: Option<Datum>,
}

impl Change {
    /// A row without a value came or went. Its key is in two parts.
    fn toggle(key: &[Element], more: &[Element], present: bool) -> Self {
        let key = key.iter().chain(more).copied().collect();
        Self { key, old: (!present).then_some(Datum::Unit), new: present.then_some(Datum::Unit) }
    }

    /// Appends a change, unless its values are equal.
    #[inline(always)]
    fn push(changes: &mut Vec<Self>, key: Tuple, old: Option<&Datum>, new: Option<&Datum>) {
        match Plain::of(old).zip(Plain::of(new)) {
            Some((old, new)) => Self::push_plain(changes, key, old, new),
            None => changes.extend((old != new).then(|| Self { key, old: old.cloned(), new: new.cloned() })),
        }
    }

    /// The same, between plain values.
    #[inline(always)]
    fn push_plain(changes: &mut Vec<Self>, key: Tuple, old: Plain, new: Plain) {
        if old != new {
            changes.push(Self { key, old: old.datum(), new: new.datum() });
        }
    }

    /// Whether the row came or went, and didn't just change its value.
    #[inline]
    fn came_or_went(&self) -> bool {
        self.old.is_some() != self.new.is_some()
    }
}

/// Memory ran out at this node. The network must `retreat` before any other use.
#[derive(Debug)]
pub(crate) struct Exhausted(pub NodeId);

#[derive(Clone, Debug)]
pub(crate) struct Network {
    plan: Arc<Plan>,
    pub elements: Elements,
    states: Vec<State>,
    /// For each node, its changes in this round. Once it has settled, they are net and in the order of keys.
    changes: Vec<Vec<Change>>,
    /// For each node, those that its changes wake.
    readers: Vec<Vec<NodeId>>,
    /// A bit for each node that has yet to settle.
    due: Vec<u64>,
    settled: Vec<NodeId>,
    /// The fact of each change in this round, in order.
    staged: Vec<NodeId>,
    /// Room for the keys that a node may have changed.
    keys: Vec<Tuple>,
    room: usize,
    guard: Guard,
    forecast: forecast::Forecast,
    /// Gates touched outside circuits.
    touched: Counter,
    /// Gates touched inside circuits, by rounds.
    touched_inside: u64,
}

#[derive(Clone, Debug, Default)]
struct State {
    rows: RowMap<Datum>,
    work: Work,
    /// Whether anything reads its changes.
    is_wanted: bool,
    /// Whether `rows` is a copy of a block's result.
    is_copied: bool,
}

#[derive(Clone, Debug, Default)]
enum Work {
    #[default]
    None,
    /// A map that reads only this node, at its own key.
    Follow(NodeId),
    Map(Box<map::Probes>),
    Group(Box<group::Group>),
    Block(Box<Circuit>),
    Slots(Box<slots::Slots>),
}

impl State {
    fn slots(&mut self) -> &mut slots::Slots {
        match &mut self.work {
            Work::Slots(slots) => slots,
            _ => unreachable!("planned as slots"),
        }
    }
}

impl Network {
    /// A network without facts. It must be built before it is read or settled.
    pub fn new(plan: Arc<Plan>, room: usize, guard: Guard) -> Self {
        let count = plan.nodes.len();
        let mut readers = vec![Vec::new(); count];
        for node in plan.live() {
            let sources = plan.nodes[node].sources();
            let feeder = sources.first().map(|_| plan.feeder(node));
            sources.into_iter().chain(feeder).for_each(|source| readers[source].push(node));
        }
        readers.iter_mut().for_each(Vec::dedup);
        Self {
            elements: Elements::new(&plan.constants),
            forecast: forecast::Forecast::new(&plan),
            plan,
            states: vec![State::default(); count],
            changes: vec![Vec::new(); count],
            readers,
            due: vec![0; count.div_ceil(64)],
            settled: Vec::new(),
            staged: Vec::new(),
            keys: Vec::new(),
            room,
            guard,
            touched: Counter::default(),
            touched_inside: 0,
        }
    }

    pub fn fact(&self, fact: NodeId) -> &RowMap<Datum> {
        &self.states[fact].rows
    }

    /// Takes facts, before the network is built.
    pub fn put_all(&mut self, facts: &mut Vec<(NodeId, Tuple, Option<Datum>)>) {
        for (fact, key, _) in facts.iter() {
            self.states[*fact].rows.prefetch(key);
            self.elements.prefetch(key);
        }
        facts.drain(..).for_each(|(fact, key, value)| drop(self.put(fact, &key, value)));
    }

    /// Sets or removes a fact with no word to the other nodes, and gives its old value.
    #[inline(always)]
    fn put(&mut self, fact: NodeId, key: &Tuple, value: Option<Datum>) -> Option<Datum> {
        let present = value.is_some();
        let old = self.states[fact].rows.set(key, value);
        if present != old.is_some() {
            self.elements.mention(key, if present { 1 } else { -1 });
        }
        old
    }

    /// Sets or removes a fact. The other nodes follow at `settle`.
    pub fn stage(&mut self, fact: NodeId, key: Tuple, new: Option<Datum>) {
        let old = self.put(fact, &key, new.clone());
        if old != new {
            self.changes[fact].push(Change { key, old, new });
            self.note_staged(fact);
        }
    }

    /// The same, for a plain value.
    #[inline(always)]
    pub fn stage_plain(&mut self, fact: NodeId, key: Tuple, new: Plain) {
        let mut entry = self.states[fact].rows.entry(&key);
        let Some(old) = Plain::of(entry.get().map(|own| &*own)) else {
            return self.stage(fact, key, new.datum());
        };
        if old == new {
            return;
        }
        entry.set(&key, new.datum());
        if old == Plain::Absent || new == Plain::Absent {
            self.elements.mention(&key, if old == Plain::Absent { 1 } else { -1 });
        }
        Change::push_plain(&mut self.changes[fact], key, old, new);
        self.note_staged(fact);
    }

    #[inline(always)]
    fn note_staged(&mut self, fact: NodeId) {
        self.due[fact / 64] |= 1 << (fact % 64);
        self.staged.push(fact);
    }

    /// How many changes are staged.
    #[inline]
    pub fn staged(&self) -> usize {
        self.staged.len()
    }

    /// Takes back all staged changes but the first `kept`.
    pub fn unstage(&mut self, kept: usize) {
        for fact in self.staged.split_off(kept).into_iter().rev() {
            let change = self.changes[fact].pop().expect("a change for each entry");
            self.put(fact, &change.key, change.old);
        }
    }

    #[inline]
    pub fn changes(&self, node: NodeId) -> &[Change] {
        &self.changes[node]
    }

    /// Ends a round: forgets its changes, and frees the elements that nothing mentions.
    #[inline(always)]
    pub fn finish(&mut self) {
        while let Some(node) = self.settled.pop() {
            let changes = &mut self.changes[node];
            while changes.pop().is_some() {}
            changes.shrink_to(KEPT);
        }
        self.staged.clear();
        if self.elements.has_doubts() {
            self.free_elements();
        }
    }

    fn free_elements(&mut self) {
        while let Some(element) = self.elements.free_one() {
            for state in &mut self.states {
                if let Work::Block(circuit) = &mut state.work {
                    circuit.forget(element);
                }
            }
        }
    }

    pub fn circuits(&self) -> impl Iterator<Item = (NodeId, &Circuit)> {
        self.states.iter().enumerate().filter_map(|(node, state)| {
            if let Work::Block(circuit) = &state.work { Some((node, &**circuit)) } else { None }
        })
    }

    /// The rows that are stored for the queries' sake.
    pub fn gates(&self) -> u64 {
        let derived = self.plan.live().filter(|&node| !self.plan.nodes[node].sources().is_empty());
        let gates = |state: &State| match &state.work {
            Work::Block(circuit) => circuit.gates(),
            Work::Group(group) => group.sums.len() as u64,
            _ => state.rows.len() as u64,
        };
        derived.map(|node| gates(&self.states[node])).sum()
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
