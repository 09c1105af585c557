//! The most rows that one element owns follows the data's density, and not its size.

use crate::graphs::{self, Family};
use fastrand::Rng;
use reachout::{Engine, Pipeline, Update};

const SQUARES: &str =
    "query q = count a, b, c, d where edge(a, b) and edge(b, c) and edge(c, d) and edge(d, a)";

fn compile(query: &str) -> Pipeline {
    Pipeline::compile(&format!("relation edge(a: int, b: int) relation mark(a: int, b: int, t: int) {query}"))
        .unwrap()
}

fn load(pipeline: &Pipeline, family: Family, nodes: i64) -> Engine {
    let (edge, edges) =
        (pipeline.fact("edge").unwrap(), graphs::edges(family, nodes, &mut Rng::with_seed(1)));
    let facts = edges.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]).map(|key| Update::insert(edge, key));
    Engine::load(pipeline, facts).unwrap()
}

#[test]
fn it_stays_level_as_a_sparse_graph_grows() {
    for family in [Family::Hubs, Family::Planar] {
        let [small, large] =
            [500, 10_000].map(|nodes| load(&compile(SQUARES), family, nodes).stats().most_owned);
        assert!(small > 0 && large <= 2 * small, "{family:?}: {small} then {large}");
    }
}

#[test]
fn it_rises_with_a_clique_and_falls_when_that_goes() {
    let pipeline = compile(SQUARES);
    let (mut engine, edge) = (load(&pipeline, Family::Hubs, 500), pipeline.fact("edge").unwrap());
    let sparse = engine.stats().most_owned;
    let clique = || (1000..1060).flat_map(|a| (1000..1060).map(move |b| [a, b]));
    engine.apply(&Vec::from_iter(clique().map(|key| Update::insert(edge, key)))).unwrap();
    assert!(engine.stats().most_owned >= 120 + sparse, "{:?}", engine.stats());
    engine.apply(&Vec::from_iter(clique().map(|key| Update::delete(edge, key)))).unwrap();
    assert_eq!(engine.stats().most_owned, sparse);
}

#[test]
fn a_group_by_needs_no_order() {
    let pipeline = compile("query q(x) = count y where edge(x, y) and edge(y, x)");
    assert_eq!(load(&pipeline, Family::Dominant, 1000).stats().most_owned, 0);
}

#[test]
fn a_large_cell_of_a_variable_without_levels_does_not_count() {
    let pipeline = compile(
        "query q = count x, y, z, w, t where mark(x, y, t) and mark(y, x, t) and edge(y, z) and edge(z, w)",
    );
    let (mut engine, mark) = (load(&pipeline, Family::Hubs, 1000), pipeline.fact("mark").unwrap());
    engine.apply(&Vec::from_iter((5..1000).map(|x| Update::insert(mark, [x - 1, x, 7])))).unwrap();
    assert!((1..64).contains(&engine.stats().most_owned), "{:?}", engine.stats());
    engine.check_invariants();
}
