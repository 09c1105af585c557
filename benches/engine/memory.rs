//! Resident memory while nodes come and go for ever, and no key is used twice.

use crate::graph::{Hubs, QUERIES};
use reachout::Engine;

/// Nodes that are present at once, and how often all of them are replaced.
const WINDOW: i64 = 50_000;
const TURNS: i64 = 40;
/// The nodes before this one stay, since the hubs are among them.
const FIRST_TO_GO: i64 = 10;

pub fn run() {
    let (name, query) = QUERIES[2];
    println!("  {name}, with {WINDOW} nodes at a time");
    let mut graph = Hubs::new(query);
    let mut engine = Engine::new(&graph.pipeline);
    for node in 0..WINDOW * TURNS {
        for transaction in graph.grow(node) {
            engine.apply(&transaction).unwrap();
        }
        if node - WINDOW >= FIRST_TO_GO {
            engine.apply(&graph.shrink(node - WINDOW)).unwrap();
        }
        let seen = node + 1;
        if seen % WINDOW == 0 && (seen <= 2 * WINDOW || seen % (5 * WINDOW) == 0) {
            let (stats, resident) = (engine.stats(), resident_megabytes());
            println!(
                "  {seen:8} keys seen {:7} elements {:8} gates {resident:6.1} MB",
                stats.elements, stats.gates
            );
        }
    }
}

fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) / 1024.0
}
