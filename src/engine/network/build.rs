//! Makes each node's state from its sources' rows.

use super::join::Join;
use super::map::{Recent, only_source};
use super::projector::{Projector, projections};
use super::threshold::Gate;
use super::{Exhausted, Network, Running, Work};
use crate::kernel::Change;
use crate::kernel::circuit::Circuit;
use crate::kernel::collections::{Guard, OutOfMemory, RowMap, Tuple};
use crate::kernel::table::{Cell, Tables};
use crate::plan::logical::{Pick, Ranking};
use crate::plan::{Block, Holder, Input, NodeId, Plan, Step};
use crate::types::Datum;

impl Network {
    /// Builds every node from the tables, such that the `listened` nodes report their changes.
    pub fn build(&mut self, tables: &Tables, listened: &[NodeId]) -> Result<(), Exhausted> {
        let plan = &*self.plan.clone();
        let (wanted, kept) = (plan.wanted(listened), plan.wanted(&[]));
        for node in plan.live() {
            self.build_node(plan, tables, node, wanted[node])
                .and_then(|()| self.want(plan, tables, node, wanted[node], kept[node]))
                .map_err(|_| Exhausted(node))?;
        }
        self.finish();
        Ok(())
    }

    /// Makes these nodes, and no others, report their changes to the caller.
    pub fn listen(&mut self, tables: &Tables, listened: &[NodeId]) {
        let plan = &*self.plan.clone();
        let (wanted, kept) = (self.follow_shortlists(plan, plan.wanted(listened)), plan.wanted(&[]));
        self.unguarded(|network| {
            plan.live().try_for_each(|node| network.want(plan, tables, node, wanted[node], kept[node]))
        });
    }

    /// After a round that ran out of memory, and once the tables are rolled back: builds everything anew.
    pub fn retreat(&mut self, tables: &Tables, listened: &[NodeId]) {
        *self = Self::new(self.plan.clone(), &self.catalog, self.room, self.guard);
        self.unguarded(|network| network.build(tables, listened).map_err(|_| OutOfMemory));
    }

    /// Does work that must not stop half way.
    fn unguarded(&mut self, work: impl FnOnce(&mut Self) -> Result<(), OutOfMemory>) {
        let guard = std::mem::replace(&mut self.guard, Guard::new(|| false));
        work(self).expect("only a guard stops work that has fitted before");
        self.guard = guard;
        for state in &mut self.states {
            match &mut state.work {
                Work::Block(running) => running.circuit.set_guard(guard.anew()),
                Work::Whole(whole) => whole.set_guard(guard.anew()),
                _ => {}
            }
        }
    }

    fn build_node(
        &mut self,
        plan: &Plan,
        tables: &Tables,
        node: NodeId,
        is_wanted: bool,
    ) -> Result<(), OutOfMemory> {
        let compile = |(input, rows)| (input, Projector::new(plan, &self.catalog, (node, input), &rows));
        let mut compiled: Vec<_> = projections(plan, node).into_iter().map(compile).collect();
        self.states[node].work = match &plan.nodes[node].step {
            Step::Map(_) => Work::None,
            Step::Join(map) => {
                Work::Join(Box::new(Join::load(self.nodes(tables), map, plan.nodes[node].arity)?))
            }
            Step::Fact(_) => {
                let ((_, projector), mut keys) = (compiled.remove(0), RowMap::default());
                projector.scan((tables, &mut self.elements), 1, self.guard, &mut |key, _| {
                    _ = keys.insert(&key.into(), ())
                })?;
                Work::Fact(Box::new((projector, keys)))
            }
            Step::Rows(_) => {
                let ((_, projector), rows) = (compiled.remove(0), &mut self.states[node].rows);
                projector.scan((tables, &mut self.elements), 1, self.guard, &mut |key, value| {
                    _ = rows.insert(&key.into(), value.clone())
                })?;
                Work::Rows(Box::new(projector))
            }
            Step::Block(block) => {
                let (mut projectors, is_stored) =
                    (vec![None; block.inputs.len()], is_wanted && block.stored.is_some());
                compiled.into_iter().for_each(|(input, projector)| projectors[input] = Some(projector));
                let circuit = self.load(block, is_stored, tables, &projectors, 1)?;
                Work::Block(Box::new(Running {
                    circuit,
                    is_stored,
                    terms: vec![Vec::new(); projectors.len()],
                    projectors,
                }))
            }
            Step::Threshold(threshold) => {
                let mut gate = Gate::default();
                if let Some((_, projector)) = compiled.pop() {
                    projector.scan((tables, &mut self.elements), 1, self.guard, &mut |by, pair| {
                        self.touched.add(gate.enter_term(threshold, &by.into(), pair, 1))
                    })?;
                    gate.projector = Some(projector);
                }
                self.states[node].rows = gate.load(self.nodes(tables), threshold)?;
                Work::Threshold(Box::new(gate))
            }
            Step::Ranked(source, ranking @ Ranking { pick: Pick::Window(window), .. }) => {
                let (gate, rows) = super::window::Gate::load(self.nodes(tables), *source, ranking, window)?;
                self.states[node].rows = rows;
                Work::Window(Box::new(gate))
            }
            Step::Ranked(source, ranking) => {
                let (gate, rows) = super::ranking::Gate::load(self.nodes(tables), *source, ranking)?;
                self.states[node].rows = rows;
                Work::Ranking(Box::new(gate))
            }
            Step::Listed(rows) => {
                for (at, row) in (0..).zip(rows.iter()) {
                    let key = [self.elements.number(plan.spaces.of(Holder::Node(node, 0)), Cell::Int(at))?];
                    self.elements.mention(&key, 1);
                    self.states[node].rows.insert(&key[..].into(), row.clone());
                }
                Work::None
            }
            Step::Fixpoint(fixpoint) => Work::Fixpoint(Box::new(self.load_fixpoint(node, fixpoint, tables)?)),
            step @ (Step::Residuals(_) | Step::Classes(_)) => {
                Work::Whole(Box::new(self.load_whole(step, tables)?))
            }
            step => {
                let mut rows = Vec::new();
                if let Step::Store(source) | Step::Bind(source) | Step::Copies(source) = step {
                    self.nodes(tables).scan(*source, &mut |key, value| {
                        rows.push(Change { key: key.clone(), old: None, new: Some(value.clone()) })
                    })?;
                }
                self.update_stored(node, step, &rows, &mut Vec::new())?;
                Work::None
            }
        };
        Ok(())
    }

    /// A block's circuit, filled. The first one is to count the `mentions` of its projections' elements.
    fn load(
        &mut self,
        block: &Block,
        is_stored: bool,
        tables: &Tables,
        projectors: &[Option<Projector>],
        mentions: i32,
    ) -> Result<Circuit, OutOfMemory> {
        let blueprint = block.stored.as_ref().filter(|_| is_stored).unwrap_or(&block.blueprint);
        let mut circuit = Circuit::new(blueprint.clone(), self.room, self.guard.anew());
        circuit.load(&mut |at, visit| match (&block.inputs[at], &projectors[at]) {
            (Input::Node { node, columns, valued }, _) => {
                self.nodes(tables).scan(*node, &mut |key, value| {
                    visit(&Tuple::pick(key, columns), if *valued { value } else { &Datum::Unit })
                })
            }
            (_, projector) => projector.as_ref().expect("compiled").scan(
                (tables, &mut self.elements),
                mentions,
                self.guard,
                visit,
            ),
        })?;
        Ok(circuit)
    }

    /// Makes or drops what a node needs to report its changes. `is_kept` says that another node stores them.
    fn want(
        &mut self,
        plan: &Plan,
        tables: &Tables,
        id: NodeId,
        is_wanted: bool,
        is_kept: bool,
    ) -> Result<(), OutOfMemory> {
        if std::mem::replace(&mut self.states[id].is_wanted, is_wanted) == is_wanted {
            return Ok(());
        }
        let node = &plan.nodes[id];
        match (&node.step, &mut self.states[id].work) {
            (Step::Map(map), _) => {
                self.states[id].work = match only_source(map, node.arity) {
                    _ if !is_wanted => Work::None,
                    Some(source) => Work::Follow(source, Recent::of(map)),
                    None => Work::Map(Box::new(self.nodes(tables).probes(map, node.arity)?)),
                }
            }
            // It stays stored once the listener has left, or each new one would wait for a load.
            (_, Work::Block(running)) if running.is_stored => {}
            (Step::Block(block), Work::Block(running)) if block.stored.is_some() => {
                let Running { projectors, terms, .. } = &**running;
                let (projectors, terms) = (projectors.clone(), terms.clone());
                self.states[id].work = Work::None;
                let circuit = self.load(block, true, tables, &projectors, 0)?;
                self.states[id].work =
                    Work::Block(Box::new(Running { circuit, is_stored: true, projectors, terms }));
            }
            (Step::Block(block), _)
                if node.arity > 0 && block.blueprint.is_open() && (is_kept || block.shape.is_linear()) =>
            {
                let mut rows = RowMap::default();
                if is_wanted {
                    self.nodes(tables).scan(id, &mut |key, value| drop(rows.insert(key, value.clone())))?;
                }
                (self.states[id].rows, self.states[id].is_copied) = (rows, is_wanted);
            }
            _ => {}
        }
        Ok(())
    }
}
