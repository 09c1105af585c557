//! Passes the facts' changes through the nodes, in order.

use super::{Change, Exhausted, Network, State, Work};
use crate::kernel::circuit::Circuit;
use crate::kernel::collections::{OutOfMemory, RowMap, Tuple};
use crate::plan::{Block, NodeId, Plan, Step};
use crate::types::Datum;

impl Network {
    /// Brings every node up to date. The changes of wanted nodes can be read until `finish`.
    /// It takes its own plan, since to borrow that from itself would cost two atomic operations.
    pub fn settle(&mut self, plan: &Plan) -> Result<(), Exhausted> {
        debug_assert!(std::ptr::eq(plan, &*self.plan));
        let mut word = 0;
        while let Some(&due) = self.due.get(word) {
            if due == 0 {
                word += 1;
                continue;
            }
            self.due[word] &= due - 1;
            let node = word * 64 + due.trailing_zeros() as usize;
            self.settled.push(node);
            self.update(plan, node).map_err(|_| Exhausted(node))?;
            if !self.changes[node].is_empty() {
                self.readers[node].iter().for_each(|reader| self.due[reader / 64] |= 1 << (reader % 64));
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn update(&mut self, plan: &Plan, node: NodeId) -> Result<(), OutOfMemory> {
        let (earlier, [out, ..]) = self.changes.split_at_mut(node) else {
            unreachable!("a list for each node")
        };
        let State { rows, work, is_copied, is_wanted } = &mut self.states[node];
        match (&plan.nodes[node].step, work) {
            (Step::Fact(_), _) => merge(out),
            (Step::Group { source, .. }, Work::Group(group)) => {
                self.touched.add(group.update(&earlier[*source], out))
            }
            (Step::Block(block), Work::Block(circuit)) => {
                let before = circuit.touched();
                let mut run = Run { block, circuit, changes: earlier };
                run.update(is_wanted.then_some(&mut self.keys), is_copied.then_some(rows), out)?;
                self.touched_inside += circuit.touched() - before;
            }
            (Step::Map(map), Work::Follow(source)) => {
                let (source, mut out) = (*source, std::mem::take(out));
                self.follow(map, source, &mut out);
                self.changes[node] = out;
            }
            _ => self.update_slowly(plan, node)?,
        }
        Ok(())
    }

    #[inline(never)]
    fn update_slowly(&mut self, plan: &Plan, node: NodeId) -> Result<(), OutOfMemory> {
        if let Step::Map(map) = &plan.nodes[node].step {
            let Work::Map(mut probes) = std::mem::take(&mut self.states[node].work) else { return Ok(()) };
            let (mut out, mut keys) =
                (std::mem::take(&mut self.changes[node]), std::mem::take(&mut self.keys));
            self.update_map(node, map, &mut probes, &mut keys, &mut out)?;
            (self.changes[node], self.keys, self.states[node].work) = (out, keys, Work::Map(probes));
            return Ok(());
        }
        let source = plan.feeder(node);
        let changes = std::mem::take(&mut self.changes[source]);
        let outcome = self.update_table(plan, node, &changes);
        self.changes[source] = changes;
        outcome
    }

    /// Updates a node that keeps its rows in a plain table, from the changes of its feeder.
    pub(super) fn update_table(
        &mut self,
        plan: &Plan,
        node: NodeId,
        changes: &[Change],
    ) -> Result<(), OutOfMemory> {
        let out = &mut self.changes[node];
        match plan.nodes[node].step {
            Step::Store(_) => out.extend_from_slice(changes),
            Step::Slots(_) => self.states[node].slots().update(changes, out),
            Step::Spill(slots) => out.append(&mut self.states[slots].slots().spill),
            _ => {
                for change in changes {
                    for (value, present) in [(&change.old, false), (&change.new, true)] {
                        let Some(value) = value else { continue };
                        let element = self.elements.number(value).ok_or(OutOfMemory)?;
                        out.push(Change::toggle(&change.key, &[element], present));
                    }
                }
                // A value is an element for as long as a row binds it.
                out.iter().for_each(|change| {
                    self.elements.mention(
                        &change.key[change.key.len() - 1..],
                        if change.new.is_some() { 1 } else { -1 },
                    )
                });
            }
        }
        self.touched.add(out.len() as u64);
        merge(out);
        out.iter().for_each(|change| drop(self.states[node].rows.set(&change.key, change.new.clone())));
        Ok(())
    }
}

/// Turns changes in the order of time into net changes in the order of keys.
#[inline]
fn merge(changes: &mut Vec<Change>) {
    if changes.len() > 1 {
        changes.sort_by(|a, b| a.key.cmp(&b.key));
        changes.dedup_by(|later, first| {
            let same = later.key == first.key;
            if same {
                first.new = later.new.take();
            }
            same
        });
        changes.retain(|change| change.old != change.new);
    }
}

/// A block's circuit, and the changes of its inputs.
struct Run<'a> {
    block: &'a Block,
    circuit: &'a mut Circuit,
    changes: &'a [Vec<Change>],
}

impl Run<'_> {
    /// `keys` is room for the keys that may have changed, if anyone wants to know them.
    #[inline]
    fn update(
        &mut self,
        keys: Option<&mut Vec<Tuple>>,
        copy: Option<&mut RowMap<Datum>>,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        let Some(keys) = keys else { return self.apply(true, None) };
        if self.block.shape.keys == 0 {
            let old = self.circuit.total().cloned();
            self.apply(true, None)?;
            Change::push(out, Tuple::EMPTY, old.as_ref(), self.circuit.total());
            return Ok(());
        }
        self.update_keys(keys, copy, out)
    }

    #[inline(never)]
    fn update_keys(
        &mut self,
        keys: &mut Vec<Tuple>,
        copy: Option<&mut RowMap<Datum>>,
        out: &mut Vec<Change>,
    ) -> Result<(), OutOfMemory> {
        self.apply(true, Some(keys))?;
        keys.sort_unstable();
        keys.dedup();
        out.extend(keys.drain(..).map(|key| Change { new: self.circuit.get(&key), key, old: None }));
        if let Some(copy) = copy {
            out.iter_mut().for_each(|change| change.old = copy.set(&change.key, change.new.clone()));
        } else if !out.is_empty() {
            // A copy of the result could be quadratic, so the circuit steps back for the old values.
            self.apply(false, None)?;
            out.iter_mut().for_each(|change| change.old = self.circuit.get(&change.key));
            self.apply(true, None)?;
        }
        out.retain(|change| change.old != change.new);
        Ok(())
    }

    #[inline]
    fn apply(&mut self, forward: bool, keys: Option<&mut Vec<Tuple>>) -> Result<(), OutOfMemory> {
        for (input, &source) in self.block.inputs.iter().enumerate() {
            for change in &self.changes[source] {
                if change.came_or_went() {
                    self.circuit.count_link(input, &change.key, change.new.is_some() == forward);
                }
            }
        }
        self.circuit.rise()?;
        for (input, &source) in self.block.inputs.iter().enumerate() {
            for Change { key, old, new } in &self.changes[source] {
                let (from, to) = if forward { (old, new) } else { (new, old) };
                self.circuit.set(input, key, from.is_some(), to.as_ref());
            }
        }
        self.circuit.settle(&self.block.blueprint, keys)
    }
}
