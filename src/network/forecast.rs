//! Fetches the memory that coming updates will need, since a large network mostly waits on it.

use super::{Network, Work};
use crate::collections::Tuple;
use crate::plan::{NodeId, Plan, Step};

/// The stages of fetching for one update are this many updates apart.
const LAG: usize = 3;

#[derive(Clone, Debug)]
pub(super) struct Forecast {
    /// For each fact, the stored nodes that take its rows under the same keys, each with the input that does.
    consumers: Vec<Vec<(NodeId, usize)>>,
    recent: [Option<(NodeId, Tuple)>; 2 * LAG],
    next: usize,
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
        Self { consumers, recent: Default::default(), next: 0 }
    }
}

impl Network {
    /// Hints that a fact's row changes in about three times `LAG` updates.
    #[inline]
    pub fn expect(&mut self, fact: NodeId, key: Tuple) {
        if self.plan.nodes.get(fact).is_none_or(|node| node.arity != key.len()) {
            return;
        }
        self.states[fact].rows.prefetch(&key);
        self.elements.prefetch(&key);
        self.fetch(fact, &key, 0);
        let next = (self.forecast.next + 1) % (2 * LAG);
        if let Some((fact, key)) = &self.forecast.recent[(next + LAG) % (2 * LAG)] {
            self.fetch(*fact, key, 1);
        }
        // A change to an element's own weight goes to all the neighbours that its cell names.
        if let Some((fact, key)) =
            self.forecast.recent[next].replace((fact, key)).filter(|row| row.1.len() == 1)
        {
            self.fetch(fact, &key, 2);
        }
        self.forecast.next = next;
    }

    #[inline]
    fn fetch(&self, fact: NodeId, key: &Tuple, stage: usize) {
        for &(node, input) in &self.forecast.consumers[fact] {
            match &self.states[node].work {
                Work::Block(circuit) => circuit.expect(input, key, stage),
                Work::Group(group) if stage == 0 => group.prefetch(key),
                _ => {}
            }
        }
    }
}
