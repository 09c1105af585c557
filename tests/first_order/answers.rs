//! Each query's rows, listed and followed, against brute force after every transaction.

use crate::query::{FACTS, Graph, Query, Rows};
use crate::{generate, seeds};
use fastrand::Rng;
use reachout::{Compiler, Delta, Engine, Key, Pipeline, Update, Value};

const TRANSACTIONS: usize = 40;

/// Changes a graph, mostly at its first nodes, so that they are hubs.
fn change(rng: &mut Rng, graph: &mut Graph, pipeline: &Pipeline, growing: u32) -> Update {
    let [node, edge, boss] = ["node", "edge", "boss"].map(|name| pipeline.fact(name).unwrap());
    let mut pick = || if rng.u32(..3) == 0 { rng.i64(0..2) } else { rng.i64(0..graph.size) };
    let (a, b) = (pick(), pick());
    match (rng.u32(..10), rng.u32(..100) < growing) {
        (0..4, true) => {
            graph.nodes.insert(a, [5, 30, 70, 95][rng.usize(..4)]);
            Update::set(node, [a], graph.nodes[&a])
        }
        (0, false) => {
            graph.nodes.remove(&a);
            Update::delete(node, [a])
        }
        (9, true) => {
            graph.bosses.insert(a, b);
            Update::set(boss, [a], b)
        }
        (9, false) => {
            graph.bosses.remove(&a);
            Update::delete(boss, [a])
        }
        (_, true) => {
            graph.edges.insert((a, b));
            Update::insert(edge, [a, b])
        }
        (_, false) => {
            let (a, b) = rng.choice(&graph.edges).copied().unwrap_or((a, b));
            graph.edges.remove(&(a, b));
            Update::delete(edge, [a, b])
        }
    }
}

fn ints(key: &[Key]) -> Vec<i64> {
    key.iter().map(|key| key.to_string().parse().unwrap()).collect()
}

fn int(value: &Value) -> i64 {
    if *value == Value::Bool(true) { 1 } else { value.to_string().parse().unwrap() }
}

fn check(query: &Query, rng: &mut Rng) {
    let room = [1, 1, 2, 4, 8][rng.usize(..5)];
    let pipeline = Compiler::default().room(room).compile(&format!("{FACTS}{query}")).unwrap();
    let (id, mut graph) = (pipeline.query("q").unwrap(), Graph { size: rng.i64(5..11), ..Graph::default() });
    let facts: Vec<_> = (0..rng.usize(..50)).map(|_| change(rng, &mut graph, &pipeline, 100)).collect();
    let (mut engine, mut followed) = (Engine::load(&pipeline, facts).unwrap(), query.rows(&graph));
    let changes = engine.subscribe(id).unwrap();
    for tx in 0..TRANSACTIONS {
        let growing = if tx < TRANSACTIONS / 2 { 80 } else { 40 };
        let updates: Vec<_> =
            (0..rng.usize(1..4)).map(|_| change(rng, &mut graph, &pipeline, growing)).collect();
        engine.apply(&updates).unwrap();
        engine.check_invariants();
        for change in changes.try_iter() {
            match change.delta() {
                Delta::Value(Some(value)) => _ = followed.insert(ints(change.key()), int(value)),
                Delta::Answer(1) => assert_eq!(followed.insert(ints(change.key()), 1), None),
                _ => assert!(followed.remove(&ints(change.key())).is_some()),
            }
        }
        let mut listed: Vec<_> =
            engine.rows(id).unwrap().map(|row| (ints(row.key()), int(row.value()))).collect();
        listed.sort();
        let expected: Rows = query.rows(&graph);
        assert_eq!(followed, expected, "followed, after transaction {tx}");
        assert_eq!(listed, Vec::from_iter(expected), "listed, after transaction {tx}");
    }
    let fact = |name| pipeline.fact(name).unwrap();
    let nodes =
        (0..graph.size).flat_map(|node| ["node", "boss"].map(|name| Update::delete(fact(name), [node])));
    let edges = graph.edges.iter().map(|&(a, b)| Update::delete(fact("edge"), [a, b]));
    engine.apply(&nodes.chain(edges).collect::<Vec<_>>()).unwrap();
    let size = |engine: &Engine| (engine.stats().elements, engine.stats().gates);
    assert_eq!(size(&engine), size(&Engine::new(&pipeline)), "something has leaked");
}

#[test]
fn the_answers_are_those_of_brute_force() {
    let is_wrong = |&seed: &u64| {
        let query = generate::query(&mut Rng::with_seed(seed), seed % 2 == 1);
        let outcome = std::panic::catch_unwind(|| check(&query, &mut Rng::with_seed(seed)));
        outcome.inspect_err(|_| println!("seed {seed}: {query}\n")).is_err()
    };
    assert_eq!(Vec::from_iter(seeds(0..400).filter(is_wrong)), [0u64; 0]);
}
