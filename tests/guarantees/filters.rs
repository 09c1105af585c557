//! Listings of filters on inner results: they stop scanning, and cost nothing to those who don't list.

use crate::graphs::{self, Family};
use fastrand::Rng;
use reachout::{Engine, Pipeline, Update};

const NODES: [i64; 2] = [1000, 10_000];
const ROUNDS: u64 = 200;

/// Only hubs pass, and no weight of a node is added up.
const HEAVY: &str = "q(x) = node(x) and (sum y where edge(x, y) and node(y): edge(x, y)) > 5000";
/// Many pass, and a hub's weight is in all its neighbours' sums.
const RICH: &str = "q(x) = node(x) and (sum y where edge(x, y): node(y)) > 150";
const GUARDED: &str = "q = count x, z where edge(x, z) and (count y where edge(x, y) and edge(y, z)) > 1";

struct Graph {
    engine: Engine,
    edges: Vec<[i64; 2]>,
    rng: Rng,
}

impl Graph {
    fn new(query: &str, nodes: i64) -> Self {
        let text = format!("weight node(id: int): int weight edge(src: int, dst: int): int query {query}");
        let (pipeline, mut rng) = (Pipeline::compile(&text).unwrap(), Rng::with_seed(3));
        let [node, edge] = ["node", "edge"].map(|name| pipeline.fact(name).unwrap());
        let edges = graphs::edges(Family::Hubs, nodes, &mut rng);
        let mut facts = Vec::from_iter((0..nodes).map(|id| Update::set(node, [id], rng.i64(1..=100))));
        for &[a, b] in &edges {
            facts.extend([[a, b], [b, a]].map(|key| Update::set(edge, key, rng.i64(1..=100))));
        }
        Self { engine: Engine::load(&pipeline, facts).unwrap(), edges, rng }
    }

    fn cost(&self) -> String {
        self.engine.pipeline().cost(self.engine.pipeline().query("q").unwrap())
    }

    fn list(&self, limit: usize) -> usize {
        self.engine.rows(self.engine.pipeline().query("q").unwrap()).unwrap().take(limit).count()
    }

    fn churn(&mut self) {
        let (edge, [a, b]) =
            (self.engine.pipeline().fact("edge").unwrap(), self.edges[self.rng.usize(..self.edges.len())]);
        self.engine.apply(&[[a, b], [b, a]].map(|key| Update::delete(edge, key))).unwrap();
        self.engine
            .apply(&[[a, b], [b, a]].map(|key| Update::set(edge, key, self.rng.i64(1..=100))))
            .unwrap();
    }

    fn reweigh_hub(&mut self) {
        let node = self.engine.pipeline().fact("node").unwrap();
        self.engine.apply(&[Update::set(node, [self.rng.i64(0..4)], self.rng.i64(1..=100))]).unwrap();
    }

    /// The gates that a round touches, on average.
    fn mean(&mut self, round: impl Fn(&mut Self)) -> u64 {
        let before = self.engine.stats().touched;
        (0..ROUNDS).for_each(|_| round(self));
        (self.engine.stats().touched - before) / ROUNDS
    }

    /// The most gates that one step of a whole listing touches, in either direction.
    fn longest_delay(&self) -> u64 {
        let (mut rows, mut longest) =
            (self.engine.rows(self.engine.pipeline().query("q").unwrap()).unwrap(), 0);
        for forward in [true, false] {
            let mut is_on = true;
            while is_on {
                let before = self.engine.stats().touched;
                is_on = if forward { rows.next() } else { rows.previous() }.is_some();
                longest = longest.max(self.engine.stats().touched - before);
            }
        }
        longest
    }
}

#[track_caller]
fn stays_level(query: &str, measure: impl Fn(&mut Graph) -> u64) {
    let [small, large] = NODES.map(|nodes| measure(&mut Graph::new(query, nodes)));
    assert!(large <= small * 3 / 2 + 5, "{query}: {small} then {large} gates");
}

#[test]
fn after_one_scan_no_step_of_a_listing_grows() {
    for query in [
        HEAVY,
        "q(x) = (min y where edge(x, y): edge(x, y) + node(y)) < 12",
        "q(x) = node(x) > 2 * avg y where edge(x, y): node(y)",
        "q(x) = if (sum y, z where edge(x, y) and edge(y, z): node(z)) % 101 = 0 then node(x)",
        "q(x, z) = edge(x, z) and (sum y where edge(x, y) and edge(y, z): node(y)) > 180",
        "q(x, y) = edge(x, y) and node(x) > 40 * node(y)",
        "q(x) = (exists y where edge(x, y) and node(y) > 2) or exists y where edge(y, x) and edge(y, x) > 2",
    ] {
        assert!(!Graph::new(query, 10).cost().contains("next row: grows"), "{query}");
        stays_level(query, |graph| {
            assert!(graph.list(usize::MAX) > 0, "{query}");
            (0..5).for_each(|_| graph.churn());
            graph.longest_delay()
        });
    }
}

#[test]
fn an_update_and_a_short_listing_stay_constant() {
    for update in [Graph::churn, Graph::reweigh_hub] {
        stays_level(HEAVY, |graph| {
            assert_eq!(graph.list(usize::MAX), 4);
            graph.mean(|graph| {
                update(graph);
                assert_eq!(graph.list(3), 3);
            })
        });
    }
}

#[test]
fn who_reads_single_keys_pays_nothing() {
    stays_level(RICH, |graph| {
        graph.mean(Graph::reweigh_hub);
        graph.engine.stats().most_touched
    });
}

#[test]
fn listings_that_never_scan_far_keep_nothing() {
    stays_level(RICH, |graph| {
        graph.mean(|graph| {
            graph.list(3);
            graph.reweigh_hub();
        });
        graph.engine.stats().most_touched
    });
}

#[test]
fn rows_are_given_up_when_their_upkeep_outweighs_the_scans() {
    for nodes in NODES {
        let graph = &mut Graph::new(RICH, nodes);
        let gates = graph.engine.stats().gates;
        graph.list(usize::MAX);
        graph.churn();
        assert!(graph.engine.stats().gates > gates + 100, "the rows are kept");
        let round = |graph: &mut Graph| {
            graph.reweigh_hub();
            graph.list(3);
        };
        graph.mean(round);
        assert_eq!(graph.engine.stats().gates, gates);
        assert!(graph.mean(round) < 200);
    }
}

#[test]
fn rows_that_were_given_up_come_back_when_listings_do() {
    stays_level(HEAVY, |graph| {
        graph.list(usize::MAX);
        (0..graph.edges.len()).for_each(|_| graph.churn());
        graph.list(3);
        graph.mean(|graph| {
            graph.churn();
            graph.list(3);
        })
    });
}

#[test]
fn a_quadratic_result_is_never_stored() {
    let mut graph = Graph::new("q(x, z) = (avg y where edge(x, y) and edge(y, z): node(y)) > 10", 400);
    assert!(graph.cost().contains("next row: grows"), "{}", graph.cost());
    let gates = graph.engine.stats().gates;
    assert!(graph.list(usize::MAX) > 10_000);
    graph.mean(Graph::reweigh_hub);
    assert!(graph.engine.stats().gates == gates && graph.engine.stats().most_touched < 200);
}

#[test]
fn a_guarded_count_stays_constant_under_churn_and_weights() {
    stays_level(GUARDED, |graph| graph.mean(Graph::churn));
    stays_level(GUARDED, |graph| graph.mean(Graph::reweigh_hub));
}

/// A link between two hubs is in a triangle with each neighbour that they share.
#[test]
fn a_guarded_count_grows_at_twin_hubs_just_if_its_cost_says_so() {
    let [(small, _), (large, cost)] = NODES.map(|nodes| {
        let mut graph = Graph::new(GUARDED, nodes);
        let edge = graph.engine.pipeline().fact("edge").unwrap();
        let links = (4..nodes).flat_map(|leaf| [[0, leaf], [leaf, 0], [1, leaf], [leaf, 1]]);
        graph.engine.apply(&Vec::from_iter(links.map(|key| Update::set(edge, key, 1)))).unwrap();
        graph.edges = vec![[0, 1]];
        let before = graph.engine.stats().touched;
        graph.churn();
        (graph.engine.stats().touched - before, graph.cost())
    });
    assert_eq!(large > 3 * small, cost.contains("update: grows"), "{small} then {large} gates, with\n{cost}");
}
