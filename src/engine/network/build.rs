//! Makes each node's state from its sources' rows.

use super::group::Group;
use super::map::only_source;
use super::slots::Slots;
use super::{Change, Exhausted, Network, State, Work};
use crate::kernel::circuit::Circuit;
use crate::kernel::collections::{Guard, OutOfMemory, RowMap};
use crate::plan::{NodeId, Plan, Step};
use std::cell::Cell;

/// A neighbour counts as a hub, for slots, at this share of a cell's room.
const HUB_SHARE: usize = 4;

impl Network {
    /// Builds every node from the facts, such that the `listened` nodes report their changes.
    pub fn build(&mut self, listened: &[NodeId]) -> Result<(), Exhausted> {
        let plan = &*self.plan.clone();
        let (wanted, kept) = (plan.wanted(listened), plan.wanted(&[]));
        for node in plan.live() {
            self.build_node(plan, node)
                .and_then(|()| self.want(node, wanted[node], kept[node]))
                .map_err(|_| Exhausted(node))?;
        }
        self.finish();
        Ok(())
    }

    /// Makes these nodes, and no others, report their changes to the caller.
    pub fn listen(&mut self, listened: &[NodeId]) {
        let plan = &*self.plan.clone();
        let (wanted, kept) = (plan.wanted(listened), plan.wanted(&[]));
        self.unguarded(|network| {
            plan.live().try_for_each(|node| network.want(node, wanted[node], kept[node]))
        });
    }

    /// After a round that ran out of memory: takes its facts back, and builds everything anew.
    pub fn retreat(&mut self, listened: &[NodeId]) {
        let plan = &*self.plan.clone();
        for (id, node) in plan.nodes.iter().enumerate().rev() {
            let changes = std::mem::take(&mut self.changes[id]);
            if let Step::Fact(_) = node.step {
                changes.into_iter().rev().for_each(|change| drop(self.put(id, &change.key, change.old)));
                continue;
            }
            let State { rows, .. } = std::mem::take(&mut self.states[id]);
            if let Step::Bind(_) = node.step {
                rows.iter().for_each(|(key, _)| self.elements.mention(&key[key.len() - 1..], -1));
            }
        }
        self.due.fill(0);
        self.keys = Vec::new();
        self.unguarded(|network| network.build(listened).map_err(|_| OutOfMemory));
    }

    /// Does work that must not stop half way.
    fn unguarded(&mut self, work: impl FnOnce(&mut Self) -> Result<(), OutOfMemory>) {
        let guard = std::mem::replace(&mut self.guard, Guard::new(|| false));
        work(self).expect("only a guard stops work that has fitted before");
        self.guard = guard;
        for state in &mut self.states {
            if let Work::Block(circuit) = &mut state.work {
                circuit.guard = guard.anew();
            }
        }
    }

    fn build_node(&mut self, plan: &Plan, node: NodeId) -> Result<(), OutOfMemory> {
        match &plan.nodes[node].step {
            Step::Fact(_) | Step::Map(_) => {}
            Step::Group { source, by, algebra, valued } => {
                let mut group = Group::new(by, algebra, *valued);
                self.scan(*source, &mut |key, value| group.load(key, value))?;
                self.states[node].work = Work::Group(Box::new(group));
            }
            Step::Block(block) => {
                let (mut circuit, outcome) =
                    (Circuit::new(block.blueprint.clone(), self.room, self.guard.anew()), Cell::new(Ok(())));
                circuit.load(&|input, visit| {
                    outcome.set(
                        outcome.get().and_then(|()| {
                            self.scan(block.inputs[input], &mut |key, value| visit(key, value))
                        }),
                    )
                })?;
                outcome.get()?;
                self.states[node].work = Work::Block(Box::new(circuit));
            }
            step => {
                let mut rows = Vec::new();
                match step {
                    Step::Spill(_) => {}
                    _ => self.scan(plan.feeder(node), &mut |key, value| {
                        rows.push(Change { key: key.clone(), old: None, new: Some(value.clone()) })
                    })?,
                }
                if let Step::Slots(_) = step {
                    self.states[node].work = Work::Slots(Box::new(Slots::new(self.room.div_ceil(HUB_SHARE))));
                }
                self.update_table(plan, node, &rows)?;
                self.changes[node] = Vec::new();
            }
        }
        Ok(())
    }

    /// Makes or drops what a node needs to report its changes. `is_kept` says that another node stores them.
    fn want(&mut self, id: NodeId, is_wanted: bool, is_kept: bool) -> Result<(), OutOfMemory> {
        if std::mem::replace(&mut self.states[id].is_wanted, is_wanted) == is_wanted {
            return Ok(());
        }
        let node = &self.plan.nodes[id];
        match &node.step {
            Step::Map(map) => {
                self.states[id].work = match only_source(map, node.arity) {
                    _ if !is_wanted => Work::None,
                    Some(source) => Work::Follow(source),
                    None => Work::Map(Box::new(self.probes(map, node.arity)?)),
                }
            }
            Step::Block(block) if node.arity > 0 && (is_kept || block.shape.is_linear()) => {
                let mut rows = RowMap::default();
                if is_wanted {
                    self.scan(id, &mut |key, value| drop(rows.insert(key, value.clone())))?;
                }
                (self.states[id].rows, self.states[id].is_copied) = (rows, is_wanted);
            }
            _ => {}
        }
        Ok(())
    }
}
