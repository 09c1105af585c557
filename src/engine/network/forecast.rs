//! Fetches the memory that coming updates will need, since a large network mostly waits on it.

use super::{Network, Work};
use crate::plan::{NodeId, Plan, Step};
use crate::types::Key;

/// Below this many rows and elements, a fact's updates find their memory in the cache.
const CACHED: usize = 1 << 14;
/// With more changes staged, a batch is under way. Circuits then fetch for themselves, when it settles.
const BATCH: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Forecast {
    /// For each fact, the stored nodes that take its rows under the same keys, each with the input that does.
    consumers: Vec<Vec<(NodeId, usize)>>,
}

impl Forecast {
    pub fn new(plan: &Plan) -> Self {
        // The facts whose keys are a node's keys.
        let mut origins = vec![Vec::new(); plan.nodes.len()];
        let mut consumers = vec![Vec::new(); plan.nodes.len()];
        for id in plan.live() {
            let node = &plan.nodes[id];
            match &node.step {
                Step::Fact(_) => origins[id].push(id),
                Step::Map(map) => {
                    let same = map
                        .looks()
                        .into_iter()
                        .filter_map(|look| look.plain())
                        .filter(|look| look.1.iter().copied().eq(0..node.arity));
                    origins[id] = same.flat_map(|look| origins[look.0].clone()).collect();
                    origins[id].sort_unstable();
                    origins[id].dedup();
                }
                Step::Block(_) | Step::Group { .. } => {
                    for (input, source) in node.sources().into_iter().enumerate() {
                        origins[source].iter().for_each(|&fact| consumers[fact].push((id, input)));
                    }
                }
                _ => {}
            }
        }
        Self { consumers }
    }
}

impl Network {
    /// Whether a fact's updates are likely to wait on memory.
    #[inline(always)]
    pub fn is_large(&self, fact: NodeId) -> bool {
        self.states.get(fact).is_some_and(|state| state.rows.len() + self.elements.len() >= CACHED)
    }

    /// Hints that a row of a large fact changes about ten updates from now.
    pub fn expect(&mut self, fact: NodeId, key: &[Key]) {
        let key = self.elements.find_short(key).filter(|key| key.len() == self.plan.nodes[fact].arity);
        let (Some(key), state) = (key, &self.states[fact]) else { return };
        state.rows.prefetch(&key);
        self.elements.prefetch(&key);
        for &(node, input) in &self.forecast.consumers[fact] {
            match (&mut self.states[node].work, &self.plan.nodes[node].step) {
                (Work::Block(circuit), Step::Block(block)) if self.staged.len() < BATCH => {
                    circuit.expect(&block.blueprint, input, &key)
                }
                (Work::Group(group), _) => group.prefetch(&key),
                _ => {}
            }
        }
    }
}
