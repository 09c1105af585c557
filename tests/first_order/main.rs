//! Random first-order queries: their answers are right, and their work doesn't grow with the graph.
//!
//! `REACHOUT_SEEDS=1000..50000 cargo test --test first_order` makes a long run.

mod answers;
mod generate;
#[allow(dead_code, reason = "two of its families are enough here")]
#[path = "../guarantees/graphs.rs"]
mod graphs;
mod growth;
mod query;

use std::ops::Range;

fn seeds(usual: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("REACHOUT_SEEDS") else { return usual };
    let range = text.split_once("..").and_then(|(from, to)| Some(from.parse().ok()?..to.parse().ok()?));
    range.expect("REACHOUT_SEEDS is a range, such as 1000..2000")
}
