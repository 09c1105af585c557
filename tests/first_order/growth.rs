//! The gates that an update touches, as a graph grows thirtyfold.

use crate::graphs::{self, Family};
use crate::query::FACTS;
use crate::{generate, seeds};
use fastrand::Rng;
use reachout::{Compiler, Engine, Pipeline, Update};

const SAMPLES: usize = 1000;

/// The mean for a new weight of a node picked by degree, and for an edge that goes or comes back.
fn work(pipeline: &Pipeline, family: Family, nodes: i64) -> [f64; 2] {
    let (rng, [node, edge]) =
        (&mut Rng::with_seed(3), ["node", "edge"].map(|name| pipeline.fact(name).unwrap()));
    let edges = graphs::edges(family, nodes, rng);
    let link = |[a, b]: [i64; 2]| [[a, b], [b, a]].map(|key| Update::insert(edge, key));
    let weights = (0..nodes).map(|id| Update::set(node, [id], rng.i64(1..=100)));
    let mut engine = Engine::load(pipeline, weights.chain(edges.iter().copied().flat_map(link))).unwrap();
    for _ in 0..SAMPLES {
        let popular = edges[rng.usize(..edges.len())][rng.usize(..2)];
        engine.apply(&[Update::set(node, [popular], rng.i64(1..=100))]).unwrap();
    }
    let flips = engine.stats().touched;
    for _ in 0..SAMPLES / 2 {
        let [a, b] = edges[rng.usize(..edges.len())];
        engine.apply(&[Update::delete(edge, [a, b]), Update::delete(edge, [b, a])]).unwrap();
        engine.apply(&link([a, b])).unwrap();
    }
    [flips, engine.stats().touched - flips].map(|touched| touched as f64 / SAMPLES as f64)
}

fn compile(compiler: Compiler, seed: u64) -> (String, Pipeline, String) {
    let query = generate::query(&mut Rng::with_seed(seed), false).to_string();
    let pipeline = compiler.compile(&format!("{FACTS}{query}")).unwrap();
    let cost = pipeline.cost(pipeline.query("q").unwrap());
    (query, pipeline, cost)
}

fn is_bounded(cost: &str) -> bool {
    !cost.starts_with("update: grows")
}

#[test]
fn nearly_all_are_called_bounded() {
    let bounded = (0..200).filter(|&seed| is_bounded(&compile(Compiler::default(), seed).2)).count();
    assert!(bounded >= 190, "{bounded}");
}

/// In a small room, a graph of 200 nodes has hubs already.
#[test]
fn the_work_of_those_at_most_doubles() {
    for seed in seeds(0..24) {
        let (query, pipeline, cost) = compile(Compiler::default().room(16), seed);
        if is_bounded(&cost) {
            let [small, large] = [200, 6000].map(|nodes| work(&pipeline, Family::Hubs, nodes));
            assert!((0..2).all(|at| large[at] <= 2.0 * small[at]), "{small:?} then {large:?} for {query}");
        }
    }
}

#[test]
fn a_query_past_the_limit_says_so() {
    let query = "query q = count a where node(a) and exists c where node(c)
        and exists d where edge(c, d) and not exists e where edge(d, e) and edge(a, e)";
    let pipeline = Pipeline::compile(&format!("{FACTS}{query}")).unwrap();
    let cost = pipeline.cost(pipeline.query("q").unwrap());
    assert!(!is_bounded(&cost) && cost.contains("\nlimit: "), "{cost}");
}

/// `cargo test --test first_order survey -- --ignored --nocapture` gives the figures in the manual.
#[test]
#[ignore = "takes minutes"]
fn survey() {
    let small = std::env::var("REACHOUT_NODES").map_or(1000, |nodes| nodes.parse().unwrap());
    for seed in seeds(0..100) {
        let (query, pipeline, cost) = compile(Compiler::default(), seed);
        let update = cost.lines().next().unwrap();
        println!("{seed}: {query}\n    {update}");
        for family in [Family::Hubs, Family::Planar].into_iter().filter(|_| small > 0 && is_bounded(&cost)) {
            let [small, large] = [small, 30 * small].map(|nodes| work(&pipeline, family, nodes));
            let growth = (large[0] / small[0]).max(large[1] / small[1]);
            println!("    {family:?}: {small:.0?} then {large:.0?}, x{growth:.1}");
        }
    }
}
