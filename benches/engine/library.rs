//! `Engine::apply` with a subscriber, one transaction at a time, with no text to read or write.

use crate::graph::{Hubs, QUERIES};
use reachout::{Engine, Update};
use std::time::Instant;

const NODES: i64 = 100_000;
const UPDATES: usize = 200_000;

pub fn run() {
    println!("  {NODES} nodes; nanoseconds and gates for each transaction");
    for (name, query) in QUERIES {
        let mut graph = Hubs::new(query);
        let facts: Vec<_> = (0..NODES).flat_map(|node| graph.grow(node)).flatten().collect();
        let start = Instant::now();
        let mut engine = Engine::load(&graph.pipeline, facts).unwrap();
        print!("  {name:9} load {:5.2} s", start.elapsed().as_secs_f64());
        let changes = engine.subscribe(graph.pipeline.query("q").unwrap()).unwrap();
        for (stream, transactions) in [("popular", popular(&mut graph)), ("churn", churn(&mut graph))] {
            let (touched, start) = (engine.stats().touched, Instant::now());
            for transaction in &transactions {
                engine.apply(transaction).unwrap();
                changes.try_iter().for_each(|change| drop(std::hint::black_box(change)));
            }
            let nanoseconds = start.elapsed().as_nanos() as f64 / transactions.len() as f64;
            let gates = (engine.stats().touched - touched) as f64 / transactions.len() as f64;
            print!("   {stream} {nanoseconds:6.0} ns {gates:5.1} gates");
        }
        println!();
    }
}

fn random_edge(graph: &mut Hubs) -> [i64; 2] {
    let node = 1 + graph.random.below(NODES - 1);
    let others = Hubs::neighbours(node);
    [node, others[graph.random.below(others.len() as i64) as usize]]
}

/// New weights for nodes, picked in proportion to their degree.
fn popular(graph: &mut Hubs) -> Vec<Vec<Update>> {
    let weigh = |index: usize| {
        let node = random_edge(graph)[index % 2];
        graph.weigh(node)
    };
    (0..UPDATES).map(weigh).collect()
}

/// Edges go, a thousand in a row, and then come back.
fn churn(graph: &mut Hubs) -> Vec<Vec<Update>> {
    let mut transactions = Vec::new();
    while transactions.len() < UPDATES {
        let edges: Vec<_> = (0..1000).map(|_| random_edge(graph)).collect();
        transactions.extend(edges.iter().map(|[a, b]| graph.part(*a, *b)));
        transactions.extend(edges.iter().map(|[a, b]| graph.join(*a, *b)));
    }
    transactions
}
