//! Passes the tables' changes through the nodes, in order.

use super::{Exhausted, Network, Running, State, Work, recycle};
use crate::kernel::Change;
use crate::kernel::circuit::Listener;
use crate::kernel::collections::{OutOfMemory, Tuple};
use crate::kernel::table::{Cell, Tables};
use crate::plan::{Block, Holder, Input, NodeId, Plan, Step};
use crate::types::Datum;

impl Network {
    /// Brings every node up to date with what the tables have yet to commit.
    ///
    /// It takes its own plan, since to borrow that from itself would cost two atomic operations.
    pub fn settle(&mut self, plan: &Plan, tables: &Tables) -> Result<(), Exhausted> {
        debug_assert!(std::ptr::eq(plan, &*self.plan));
        tables.touched().iter().for_each(|&table| wake(&mut self.due, &self.table_readers[table]));
        let mut word = 0;
        while let Some(&due) = self.due.get(word) {
            if due == 0 {
                word += 1;
                continue;
            }
            self.due[word] &= due - 1;
            let node = word * 64 + due.trailing_zeros() as usize;
            self.settled.push(node);
            let before = self.touched_by_rounds();
            self.update(plan, tables, node).map_err(|_| Exhausted(node))?;
            if self.shortlists.are_kept() {
                self.keep_shortlists(node, self.touched_by_rounds() - before);
            }
            if !self.changes[node].is_empty() {
                wake(&mut self.due, &self.readers[node]);
            }
        }
        Ok(())
    }

    #[inline]
    fn update(&mut self, plan: &Plan, tables: &Tables, node: NodeId) -> Result<(), OutOfMemory> {
        match (&plan.nodes[node].step, &self.states[node].work) {
            (Step::Block(block), _) => self.update_block(block, tables, node),
            (Step::Map(map), &Work::Follow(source, None)) => {
                let mut out = std::mem::take(&mut self.changes[node]);
                self.nodes(tables).follow(map, source, None, &mut out);
                self.changes[node] = out;
                Ok(())
            }
            _ => self.update_other(plan, tables, node),
        }
    }

    #[inline(never)]
    fn update_other(&mut self, plan: &Plan, tables: &Tables, node: NodeId) -> Result<(), OutOfMemory> {
        // They are set aside, since the step reads the rest of the network.
        let (mut out, mut work) =
            (std::mem::take(&mut self.changes[node]), std::mem::take(&mut self.states[node].work));
        match (&plan.nodes[node].step, &mut work) {
            (_, Work::Fact(fact)) => {
                let (projector, keys) = &mut **fact;
                projector.changes(tables, &mut self.elements, &mut out)?;
                Change::consolidate(&mut out);
                for change in out.iter().filter(|change| change.count() != 0) {
                    keys.set(&change.key, change.new.as_ref().map(|_| ()));
                }
            }
            (_, Work::Rows(projector)) => {
                projector.changes(tables, &mut self.elements, &mut out)?;
                self.update_stored(node, &plan.nodes[node].step, &[], &mut out)?;
            }
            (Step::Map(map), Work::Map(probes)) => {
                let mut keys = std::mem::take(&mut self.keys);
                self.nodes(tables).update_map(node, map, probes, &mut keys, &mut out)?;
                self.keys = keys;
            }
            (Step::Map(map), Work::Follow(source, recent)) => {
                self.nodes(tables).follow(map, *source, recent.as_mut(), &mut out)
            }
            (Step::Map(_), _) => {}
            (_, Work::Join(join)) => join.update(self.nodes(tables), &mut out)?,
            (Step::Threshold(threshold), Work::Threshold(gate)) => {
                if let Some(projector) = &gate.projector {
                    projector.changes(tables, &mut self.elements, &mut gate.terms)?;
                }
                let mut rows = std::mem::take(&mut self.states[node].rows);
                gate.update(self.nodes(tables), threshold, &mut rows, &mut out);
                self.states[node].rows = rows;
            }
            (Step::Ranked(source, ranking), Work::Ranking(gate)) => {
                let mut rows = std::mem::take(&mut self.states[node].rows);
                gate.update(self.nodes(tables), (*source, ranking), &mut rows, &mut out);
                self.states[node].rows = rows;
            }
            (Step::Ranked(source, _), Work::Window(gate)) => {
                let mut rows = std::mem::take(&mut self.states[node].rows);
                gate.update(self.nodes(tables), *source, &mut rows, &mut out)?;
                self.states[node].rows = rows;
            }
            (Step::Fixpoint(fixpoint), Work::Fixpoint(gate)) => self.update_fixpoint(gate, fixpoint, None)?,
            (_, Work::Whole(whole)) => self.touched.add(whole.update(&self.changes)?),
            (step @ &(Step::Store(source) | Step::Bind(source) | Step::Copies(source)), _) => {
                let changes = std::mem::take(&mut self.changes[source]);
                self.update_stored(node, step, &changes, &mut out)?;
                self.changes[source] = changes;
            }
            (step, _) => self.update_stored(node, step, &[], &mut out)?,
        }
        (self.changes[node], self.states[node].work) = (out, work);
        Ok(())
    }

    #[inline]
    fn update_block(&mut self, block: &Block, tables: &Tables, node: NodeId) -> Result<(), OutOfMemory> {
        let State { rows, work: Work::Block(running), is_wanted, is_followed, is_copied } =
            &mut self.states[node]
        else {
            unreachable!("built as a block")
        };
        let Running { circuit, is_stored, projectors, terms } = &mut **running;
        for ((input, projector), terms) in block.inputs.iter().zip(&*projectors).zip(terms.iter_mut()) {
            if let Some(projector) = projector {
                projector.changes(tables, &mut self.elements, terms)?;
            } else if let Input::Node { node, columns, valued } = input {
                for Change { key, old, new } in &self.changes[*node] {
                    let term = |row: &Option<Datum>| {
                        if *valued { row.clone() } else { row.as_ref().map(|_| Datum::Unit) }
                    };
                    Change::push(terms, Tuple::pick(key, columns), term(old), term(new));
                }
            }
        }
        if terms.iter().all(Vec::is_empty) {
            return Ok(());
        }
        let blueprint = block.stored.as_ref().filter(|_| *is_stored).unwrap_or(&block.blueprint);
        let listener = Listener { changes: &mut self.changes[node], copy: is_copied.then_some(rows) };
        let before = circuit.touched();
        circuit.apply(blueprint, terms, (*is_wanted || *is_followed).then_some(listener))?;
        self.touched_inside += circuit.touched() - before;
        terms.iter_mut().for_each(recycle);
        Ok(())
    }

    /// Updates a node that keeps its rows in a plain map, from the changes of its source.
    pub(super) fn update_stored(
        &mut self,
        node: NodeId,
        step: &Step,
        changes: &[Change],
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        match step {
            Step::Part(part) => self.take_part(node, part, out)?,
            Step::Copies(_) => self.number_copies(node, changes, out)?,
            Step::Bind(_) => {
                let space = self.plan.spaces.of(Holder::Node(node, self.plan.nodes[node].arity - 1));
                for change in changes {
                    for (value, count) in [(&change.old, -1), (&change.new, 1)] {
                        let Some(value) = value else { continue };
                        // A value is an element for as long as a row binds it.
                        let element = [self.elements.number(space, Cell::Datum(value))?];
                        self.elements.mention(&element, count);
                        out.push(Change::toggle(
                            change.key.iter().copied().chain(element).collect(),
                            count > 0,
                        ));
                    }
                }
            }
            _ => out.extend_from_slice(changes),
        }
        self.touched.add(out.len() as u64);
        Change::consolidate(out);
        out.iter().for_each(|change| drop(self.states[node].rows.set(&change.key, change.new.clone())));
        Ok(())
    }
}

#[inline]
fn wake(due: &mut [u64], nodes: &[NodeId]) {
    nodes.iter().for_each(|node| due[node / 64] |= 1 << (node % 64));
}
