//! A graph with hubs, and the queries that the peers are raced on.

use crate::Random;
use reachout::{FactId, Pipeline, Update};

pub const QUERIES: [(&str, &str); 5] = [
    ("exposure", "sum x, y where edge(x, y): node(x) * node(y)"),
    (
        "path3",
        "sum a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d): node(a) * node(b) * node(c) * node(d)",
    ),
    ("triangle", "sum x, y, z where edge(x, y) and edge(y, z) and edge(z, x): node(x) * node(y) * node(z)"),
    ("cheapest", "min x, y, z: node(x) + node(y) + node(z) + edge(x, y) + edge(y, z) + edge(z, x)"),
    (
        "square",
        "sum a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d) and edge(d, a):
            node(a) * node(b) * node(c) * node(d)",
    ),
];
const HUBS: i64 = 8;

/// A path whose nodes each touch one of eight linked hubs. Edges go both ways.
pub struct Hubs {
    pub pipeline: Pipeline,
    node: FactId,
    edge: FactId,
    pub random: Random,
}

impl Hubs {
    pub fn new(query: &str) -> Self {
        let text = format!("weight node(id: int): int  weight edge(a: int, b: int): int  query q = {query}");
        let pipeline = Pipeline::compile(&text).unwrap();
        let [node, edge] = ["node", "edge"].map(|name| pipeline.fact(name).unwrap());
        Self { pipeline, node, edge, random: Random(1) }
    }

    /// The earlier nodes that a node is joined to.
    pub fn neighbours(node: i64) -> Vec<i64> {
        if node <= HUBS { (0..node).collect() } else { vec![node - 1, Random(node as u64).below(HUBS)] }
    }

    /// The transactions that add a node: its weight, and then each edge.
    pub fn grow(&mut self, node: i64) -> Vec<Vec<Update>> {
        let mut transactions = vec![self.weigh(node)];
        transactions.extend(Self::neighbours(node).into_iter().map(|other| self.join(node, other)));
        transactions
    }

    pub fn weigh(&mut self, node: i64) -> Vec<Update> {
        vec![Update::set(self.node, [id(node)], 1 + self.random.below(100))]
    }

    pub fn join(&mut self, a: i64, b: i64) -> Vec<Update> {
        [[a, b], [b, a]].map(|ends| Update::set(self.edge, ends.map(id), 1 + self.random.below(100))).into()
    }

    pub fn part(&self, a: i64, b: i64) -> Vec<Update> {
        [[a, b], [b, a]].map(|ends| Update::delete(self.edge, ends.map(id))).into()
    }

    /// The transaction that takes away all that `grow` added.
    pub fn shrink(&self, node: i64) -> Vec<Update> {
        let edges = Self::neighbours(node).into_iter().flat_map(|other| self.part(node, other));
        edges.chain([Update::delete(self.node, [id(node)])]).collect()
    }
}

/// Scatters the numbers, so that their order says nothing of the graph.
fn id(node: i64) -> i64 {
    i64::from((node as u32).wrapping_mul(0x9e37_79b1))
}
