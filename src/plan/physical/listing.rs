//! Tells which maps may have their rows stored once they are listed.
//!
//! Nobody has asked for that, so neither the rows nor the changes of one transaction may outnumber the data.

use super::node::{NodeId, Step};
use crate::plan::Plan;
use std::collections::BTreeSet;

impl Plan {
    /// The maps whose listing may meet dead ends, and that read only results of linear size. They are in order.
    pub fn shortlisted(&self) -> Vec<NodeId> {
        let mut is_linear = vec![false; self.nodes.len()];
        for id in self.live() {
            let node = &self.nodes[id];
            is_linear[id] = match &node.step {
                Step::Map(_) => node.sources().into_iter().all(|source| is_linear[source]),
                Step::Block(block) => !block.blueprint.is_open() || block.shape.is_linear(),
                Step::Join(_) => false,
                // The other steps hold their rows already.
                _ => true,
            };
        }
        let has_dead_ends = |node: NodeId| match &self.nodes[node].step {
            Step::Map(map) => map.domain.len() > usize::from(map.total),
            _ => false,
        };
        self.live().filter(|&node| is_linear[node] && has_dead_ends(node)).collect()
    }

    /// A node, and those that it reads through maps alone.
    pub fn read_through_maps(&self, node: NodeId) -> Vec<NodeId> {
        let (mut seen, mut waiting) = (BTreeSet::new(), vec![node]);
        while let Some(node) = waiting.pop() {
            if seen.insert(node) && matches!(self.nodes[node].step, Step::Map(_)) {
                waiting.extend(self.nodes[node].sources());
            }
        }
        seen.into_iter().collect()
    }

    /// Whether a listing of a node goes through a map that leaves rows out.
    pub(super) fn is_filtered(&self, node: NodeId) -> bool {
        let Step::Map(map) = &self.nodes[node].step else { return false };
        map.domain.iter().any(|look| !map.total || self.is_filtered(look.target().0))
    }
}
