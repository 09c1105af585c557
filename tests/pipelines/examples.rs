//! The library examples, with their results checked by other means.

#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/k_best.rs"]
mod k_best;
#[expect(dead_code, reason = "its `main` is not called")]
#[path = "../../examples/local_search.rs"]
mod local_search;

use fastrand::Rng;
use local_search::{DOMINATING, INDEPENDENT, read_edges, search};
use reachout::Key;
use std::collections::{BTreeMap, BTreeSet};

#[test]
fn the_three_cheapest_journeys_follow_the_fares() {
    assert_eq!(k_best::journeys().unwrap(), ["[140, 150, 160]", "[120, 140, 150]", "[120, 150, 160]"]);
}

/// A square grid of streets, with a quarter of them missing.
fn streets(side: i64) -> Vec<(i64, i64)> {
    let mut rng = Rng::with_seed(5);
    let across = (0..side * side).filter(|node| node % side > 0).map(|node| (node - 1, node));
    let down = (side..side * side).map(|node| (node - side, node));
    across.chain(down).filter(|_| rng.u32(..4) > 0).collect()
}

type Nodes = BTreeSet<Key>;

/// The nodes within a distance of each node, itself included.
fn balls(edges: &[(i64, i64)], distance: usize) -> BTreeMap<Key, Nodes> {
    let mut balls: BTreeMap<Key, Nodes> = BTreeMap::new();
    for (a, b) in edges.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
        balls.entry(a.into()).or_default().extend([a.into(), b.into()]);
    }
    let widened = |ball: &Nodes| ball.iter().flat_map(|node| balls[node].clone()).collect();
    if distance == 1 {
        balls
    } else {
        balls.iter().map(|(node, ball)| (node.clone(), widened(ball))).collect()
    }
}

fn with(set: &Nodes, without: &[&Key], with: &[&Key]) -> Nodes {
    set.iter().filter(|node| !without.contains(node)).chain(with.iter().copied()).cloned().collect()
}

fn pairs(nodes: &Nodes) -> impl Iterator<Item = [&Key; 2]> {
    nodes.iter().flat_map(|a| nodes.range(..a).map(move |b| [a, b]))
}

#[test]
fn no_small_change_enlarges_the_independent_set() {
    for distance in [1, 2] {
        let (edges, balls) = (streets(8), balls(&streets(8), distance));
        let is_independent = |set: &Nodes| set.iter().all(|node| balls[node].intersection(set).count() == 1);
        let chosen = search(&INDEPENDENT, distance, &edges).unwrap().chosen;
        let others: Nodes = balls.keys().filter(|node| !chosen.contains(node)).cloned().collect();
        assert!(is_independent(&chosen));
        assert!(!others.iter().any(|node| is_independent(&with(&chosen, &[], &[node]))));
        assert!(!chosen.iter().any(|out| pairs(&others).any(|two| is_independent(&with(
            &chosen,
            &[out],
            &two
        )))));
    }
}

#[test]
fn no_small_change_shrinks_the_dominating_set() {
    for distance in [1, 2] {
        let (edges, balls) = (streets(8), balls(&streets(8), distance));
        let dominates = |set: &Nodes| balls.values().all(|ball| !ball.is_disjoint(set));
        let chosen = search(&DOMINATING, distance, &edges).unwrap().chosen;
        assert!(dominates(&chosen));
        assert!(!chosen.iter().any(|node| dominates(&with(&chosen, &[node], &[]))));
        assert!(!pairs(&chosen).any(|two| balls.keys().any(|node| dominates(&with(&chosen, &two, &[node])))));
    }
}

#[test]
fn a_round_costs_the_same_on_ten_times_the_streets() {
    for problem in [INDEPENDENT, DOMINATING] {
        for distance in [1, 2] {
            let [small, large] = [16, 51].map(|side| search(&problem, distance, &streets(side)).unwrap());
            assert!(large.rounds > 7 * small.rounds);
            let (small, large) = (small.gates_a_round, large.gates_a_round);
            assert!(0.0 < small && large < 1.4 * small, "{small} gates a round grew to {large}");
        }
    }
}

#[test]
fn an_edge_file_is_read_or_refused_by_line() {
    assert_eq!(read_edges("\u{feff}# roads\r\nsrc,dst\r\n1,2,30\r\n\r\n2 \t-3"), Ok(vec![(1, 2), (2, -3)]));
    assert!(read_edges("1,2\n3\n").unwrap_err().starts_with("2: "));
    assert!(read_edges("1,2\n#N/A,3\n").unwrap_err().starts_with("2: "));
    assert!(read_edges("1;2\n").unwrap_err().starts_with("1: "));
    assert!(read_edges("src,dst\r1,2\r").unwrap_err().starts_with("1: "));
}
