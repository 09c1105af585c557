//! Where `Pipeline::cost` says constant or logarithmic, the gates touched bear it out as a graph grows tenfold.

mod delay;
mod distinct;
mod filters;
mod graphs;
mod levels;
mod negation;
mod order;
mod plans;
#[allow(dead_code, reason = "one of them is enough here")]
#[path = "../oracle/semirings.rs"]
mod semirings;
mod shapes;
mod tables;
mod thresholds;
mod why;
mod work;

use graphs::Family;
use reachout::Compiler;
use shapes::Shape;
use work::Bench;

const NODES: [i64; 3] = [400, 4000, 40_000];

/// By what factor the work may grow under a line of the stated cost. Work that follows the size grows by 10.
fn allowance(cost: &str, line: &str) -> Option<f64> {
    let stated = cost.lines().find_map(|stated| stated.trim().strip_prefix(line)?.strip_prefix(':'));
    match stated.unwrap_or_else(|| panic!("no `{line}` in\n{cost}")).trim() {
        class if class.starts_with("constant") => Some(1.5),
        class if class.starts_with("logarithmic") => Some(2.0),
        class if class.starts_with("grows with") => None,
        class => panic!("{class:?} is no cost class"),
    }
}

fn costs_are_as_stated(shape: &Shape) {
    let text =
        format!("weight node(id: int): {}\nweight edge(src: int, dst: int): int\n{}", shape.node, shape.text);
    let pipeline = Compiler::default().semiring::<semirings::Spread>("spread").compile(&text).unwrap();
    let cost = pipeline.cost(pipeline.query("q").unwrap());
    if allowance(&cost, "update").is_none() {
        assert!(!shape.promised, "{} should have a bounded update, but has\n{cost}", shape.name);
        return;
    }
    let mut broken = Vec::new();
    for (family, streamed) in [(Family::Hubs, true), (Family::Planar, false), (Family::Dominant, false)] {
        let bench = |nodes| Bench::new(&pipeline, shape, family, nodes, streamed);
        let (mut benches, mut largest) = ([NODES[0], NODES[1]].map(bench), None);
        for (line, what, measure) in [
            ("update", "a weight update", Bench::weight_update as fn(&mut _) -> f64),
            ("update", "an edge update", Bench::edge_update),
            ("read", "a read", Bench::read),
            ("next row", "a row", Bench::next_row),
            ("changes", "a change", Bench::change),
        ] {
            let Some(factor) = allowance(&cost, line) else { continue };
            let [small, large] = benches.each_mut().map(measure);
            let figures =
                format!("{} on {family:?}: {small:.1} then {large:.1} gates for {what}", shape.name);
            println!("{figures}");
            // Work steps up once where a plan's dearer case sets in, as when the first hubs become symbols. Growth
            // goes on, so it must show again at the next size.
            if large > factor * small + 5.0 {
                let last = measure(largest.get_or_insert_with(|| bench(NODES[2])));
                println!("and then {last:.1}");
                if last > factor * large + 5.0 {
                    broken.push(format!("{figures}, and then {last:.1}"));
                }
            }
        }
    }
    assert!(broken.is_empty(), "{}\n{cost}", broken.join("\n"));
}
