//! Levels follow a graph that changes shape.

use reachout::{Engine, Pipeline, Update, Value};

const FORKS: &str = "weight node(id: int): int  relation edge(a: int, b: int)
    query q = sum x, y, z where edge(x, y) and edge(y, z) and edge(x, z): node(x) * node(y) * node(z)";

/// A path whose every node is also linked to node 0.
fn fan(pipeline: &Pipeline, leaves: i64) -> Vec<Update> {
    let (node, edge) = (pipeline.fact("node").unwrap(), pipeline.fact("edge").unwrap());
    let links = (1..=leaves).flat_map(|leaf| [[0, leaf], [leaf, 0], [leaf, leaf + 1]]);
    links
        .map(|key| Update::insert(edge, key))
        .chain((0..=leaves).map(|id| Update::set(node, [id], 1)))
        .collect()
}

fn value(engine: &Engine) -> Option<Value> {
    engine.get(engine.pipeline().query("q").unwrap(), &[]).unwrap()
}

#[test]
fn a_hub_that_arrives_on_the_stream_takes_linear_space() {
    let pipeline = Pipeline::compile(FORKS).unwrap();
    let facts = fan(&pipeline, 2000);
    for size in [1, facts.len()] {
        let mut engine = Engine::new(&pipeline);
        facts.chunks(size).for_each(|transaction| _ = engine.apply(transaction).unwrap());
        assert_eq!(value(&engine), Some((3 * 1999).into()));
        assert!(engine.stats().touched < 50 * facts.len() as u64, "{:?}", engine.stats());
    }
}

#[test]
fn a_hub_that_has_lost_its_neighbours_sinks() {
    let pipeline = Pipeline::compile(FORKS).unwrap();
    let (node, edge) = (pipeline.fact("node").unwrap(), pipeline.fact("edge").unwrap());
    let mut engine = Engine::load(&pipeline, fan(&pipeline, 500)).unwrap();
    for leaf in 4..=500 {
        engine.apply(&[Update::delete(edge, [0, leaf]), Update::delete(edge, [leaf, 0])]).unwrap();
    }
    for round in 0..500 {
        engine.apply(&[Update::set(node, [400], round)]).unwrap();
        assert_eq!(value(&engine), Some(6.into()));
    }
    assert!(engine.stats().promotions > 0, "{:?}", engine.stats());
    engine.check_invariants();
}
