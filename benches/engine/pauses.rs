//! The slowest transactions, while a graph with hubs grows from nothing to a million nodes.

use crate::graph::{Hubs, QUERIES};
use reachout::Engine;
use std::time::Instant;

const NODES: i64 = 1_000_000;

pub fn run() {
    for (name, query) in QUERIES {
        let mut graph = Hubs::new(query);
        let mut engine = Engine::new(&graph.pipeline);
        let changes = engine.subscribe(graph.pipeline.query("q").unwrap()).unwrap();
        let mut times = Vec::with_capacity(4 * NODES as usize);
        for node in 0..NODES {
            for transaction in graph.grow(node) {
                let start = Instant::now();
                engine.apply(&transaction).unwrap();
                times.push((start.elapsed(), node));
                changes.try_iter().for_each(drop);
            }
        }
        times.sort_unstable();
        let [(median, _), (rare, _), (worst, node)] =
            [500, 999, 1000].map(|rank| times[(times.len() - 1) * rank / 1000]);
        println!("  {name:9} median {median:8.1?}   99.9% {rare:8.1?}   most {worst:8.1?}, at node {node}");
    }
}
