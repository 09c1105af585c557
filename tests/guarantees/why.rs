//! The first terms behind a row, and provenance of any size, cost the same as a graph with hubs grows tenfold.

use crate::graphs::{self, Family};
use fastrand::Rng;
use reachout::{Delta, Engine, Enumerator, Key, Pipeline, Polynomial, Update, Value};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

const FACTS: &str =
    "weight node(n: int): int  weight edge(a: int, b: int): int  weight mark(n: int): provenance
    relation odd(n: int)  function group(n: int): int\n";
const SIZES: [i64; 2] = [500, 5000];
const TERMS: usize = 20;

/// Node 0 is the largest hub, and has the least weight. Few weights make many ties.
fn loaded(queries: &str, family: Family, nodes: i64) -> Engine {
    let (pipeline, mut rng) = (Pipeline::compile(&format!("{FACTS}{queries}")).unwrap(), Rng::with_seed(5));
    let [node, edge, mark, odd, group] =
        ["node", "edge", "mark", "odd", "group"].map(|name| pipeline.fact(name).unwrap());
    let mut facts = Vec::new();
    for [a, b] in graphs::edges(family, nodes, &mut rng) {
        facts.extend([[a, b], [b, a]].map(|key| Update::set(edge, key, rng.i64(1..1000))));
    }
    for n in 0..nodes {
        facts.push(Update::set(node, [n], if n == 0 { 0 } else { rng.i64(1..10) }));
        facts.extend([Update::set(mark, [n], format!("m{n}")), Update::set(group, [n], n % 3)]);
        facts.extend((n % 2 == 1).then(|| Update::insert(odd, [n])));
    }
    Engine::load(&pipeline, facts).unwrap()
}

fn touched(engine: &mut Engine, work: impl FnOnce(&mut Engine)) -> u64 {
    let before = engine.stats().touched;
    work(engine);
    engine.stats().touched - before
}

fn assert_bounded(what: &str, [small, large]: [u64; 2]) {
    println!("{small} then {large} gates for {what}");
    assert!(large <= 2 * small + 100, "{small} then {large} gates for {what}");
}

#[test]
fn the_first_terms_cost_no_more_in_a_larger_graph() {
    let queries: [(&str, &[i64]); 15] = [
        ("query q = count x, y, z where edge(x, y) and edge(y, z) and edge(z, x)", &[]),
        ("query q(x) = sum y, z: edge(x, y) * edge(y, z) * node(z)", &[0]),
        ("query q(x, z) = sum y: edge(x, y) * edge(y, z)", &[10, 12]),
        ("query q(g) = avg x, y where group(x) = g and edge(x, y): node(y)", &[0]),
        ("query q = min x, y, z: edge(x, y) + edge(y, z)", &[]),
        ("query q(x) = max y, z: edge(x, y) * edge(y, z)", &[0]),
        ("query q(x) = max y, z: least(edge(x, y), edge(y, z))", &[0]),
        ("query q(x) = min y where edge(x, y): edge(y, x)", &[0]),
        (
            "query q = min x, y, z where edge(x, y) and edge(y, z) and x != z and not edge(x, z): node(x) + node(z)",
            &[],
        ),
        ("query q = min x, y: edge(x, y) + (min z: edge(y, z))", &[]),
        ("query q(x) = exists y, z where edge(x, y) and edge(y, z) and odd(z) and not odd(y)", &[0]),
        (
            "let two(x, z) = exists y where edge(x, y) and edge(y, z)  query q(x) = exists z where two(x, z) and odd(z)",
            &[0],
        ),
        ("query q(x) = node(x) and forall y where edge(x, y): node(y) >= 0", &[0]),
        (
            "let degree(x) = count y where edge(x, y)  query q = sum x where degree(x) > 2 or odd(x): degree(x) * node(x)",
            &[],
        ),
        ("query q(x) = sum y, z where edge(x, y) and edge(y, z): mark(y) * mark(z)", &[0]),
    ];
    for (text, key) in queries {
        let key = Vec::from_iter(key.iter().map(|&node| Key::from(node)));
        for family in [Family::Hubs, Family::Dominant] {
            let work = SIZES.map(|nodes| {
                let mut engine = loaded(text, family, nodes);
                let (edge, query) =
                    (engine.pipeline().fact("edge").unwrap(), engine.pipeline().query("q").unwrap());
                let ask = |engine: &mut Engine| engine.why(query, &key).unwrap().take(TERMS).count() as u64;
                let terms = ask(&mut engine);
                assert!(terms > 0, "{text}");
                let update = |engine: &mut Engine| {
                    engine.apply(&[Update::delete(edge, [0, 1])]).unwrap();
                    engine.apply(&[Update::set(edge, [0, 1], 500)]).unwrap();
                };
                [touched(&mut engine, update), touched(&mut engine, |engine| _ = ask(engine)) / terms]
            });
            assert_bounded(&format!("two updates on {family:?} under {text}"), work.map(|work| work[0]));
            assert_bounded(&format!("a term on {family:?} of {text}"), work.map(|work| work[1]));
        }
    }
}

#[test]
fn only_those_who_ask_pay_for_it() {
    let mut engine = loaded("query q(x) = sum y, z: edge(x, y) * edge(y, z)", Family::Hubs, 100);
    let (edge, query) = (engine.pipeline().fact("edge").unwrap(), engine.pipeline().query("q").unwrap());
    let gates = engine.stats().gates;
    assert_eq!(engine.why(query, &[1000.into()]).unwrap().count(), 0);
    assert_eq!(engine.stats().gates, gates, "a missing row builds nothing");
    let terms = engine.why(query, &[5.into()]).unwrap().count();
    assert!(terms > 0 && engine.stats().gates > gates);

    for _ in 0..200_000 {
        engine.apply(&[Update::set(edge, [50, 60], 1), Update::set(edge, [60, 50], 1)]).unwrap();
        engine.apply(&[Update::delete(edge, [50, 60]), Update::delete(edge, [60, 50])]).unwrap();
        if engine.stats().gates <= gates {
            return assert_eq!(engine.why(query, &[5.into()]).unwrap().count(), terms);
        }
    }
    panic!("what was built is kept for good");
}

/// Counts its steps.
struct Numbered(u64, Arc<AtomicU64>);

impl Enumerator for Numbered {
    type Place = u64;

    fn next(&self, from: Option<&u64>) -> Option<u64> {
        self.1.fetch_add(1, Relaxed);
        Some(from.map_or(0, |at| at + 1)).filter(|&at| at < self.0)
    }

    fn previous(&self, from: Option<&u64>) -> Option<u64> {
        self.1.fetch_add(1, Relaxed);
        from.unwrap_or(&self.0).checked_sub(1)
    }

    fn tokens(&self, at: &u64) -> Vec<Arc<str>> {
        vec![format!("n{at}").into()]
    }
}

/// The most work between two of a row's first terms, from either end.
fn longest_delay(engine: &Engine, steps: &AtomicU64) -> u64 {
    let (query, work) =
        (engine.pipeline().query("q").unwrap(), || engine.stats().touched + steps.load(Relaxed));
    let delay = |forward: bool| {
        let mut cursor = engine.rows_at(query, &[0.into()]).unwrap();
        let step = |_| {
            let before = work();
            if forward { cursor.next() } else { cursor.previous() }.expect("a term");
            work() - before
        };
        (0..200).map(step).max().unwrap()
    };
    delay(true).max(delay(false))
}

#[test]
fn an_enumerator_is_replaced_and_listed_at_a_cost_that_its_length_does_not_change() {
    let nested = "let a(x) = sum y where edge(x, y): mark(y)
        let b(x, z) = sum y where edge(x, y) and edge(y, z): a(y) * mark(z)
        query q(x) = sum z: b(x, z) * mark(x)";
    for text in ["query q(x) = sum y, z where edge(x, y) and edge(y, z): mark(x) * mark(y) * mark(z)", nested]
    {
        let work = [(SIZES[0], 3), (SIZES[1], 1 << 60)].map(|(nodes, length)| {
            let (mut engine, steps) = (loaded(text, Family::Hubs, nodes), Arc::<AtomicU64>::default());
            let mark = engine.pipeline().fact("mark").unwrap();
            let updates = touched(&mut engine, |engine| {
                for hub in [0, 1, 2, 3, 0] {
                    engine.apply(&[Update::delete(mark, [hub])]).unwrap();
                    engine
                        .apply(&[Update::set(mark, [hub], Polynomial::new(Numbered(length, steps.clone())))])
                        .unwrap();
                }
            });
            assert_eq!(steps.load(Relaxed), 5, "each is asked only whether it is empty");
            [updates, longest_delay(&engine, &steps)]
        });
        assert_bounded(&format!("ten updates under {text}"), work.map(|work| work[0]));
        assert_bounded(&format!("the slowest term of {text}"), work.map(|work| work[1]));
    }
}

#[test]
fn provenance_is_listed_in_place_at_any_depth() {
    let link =
        |at: usize| format!("let p{at}(x) = sum y where edge(x, y): p{}(y) * (mark(x) + mark(y))\n", at - 1);
    let text = format!("let p0(x) = mark(x)\n{}query q(x) = p30(x)", String::from_iter((1..=30).map(link)));
    let delays = [100, 1000].map(|nodes| {
        let engine = loaded(&text, Family::Hubs, nodes);
        let first = engine.rows(engine.pipeline().query("q").unwrap()).unwrap().next().unwrap();
        assert!(matches!(first.value(), Value::Term(tokens) if tokens.len() == 31));
        longest_delay(&engine, &AtomicU64::new(0))
    });
    assert_bounded("the slowest term at depth 30", delays);
}

#[test]
fn a_subscriber_hears_only_of_the_terms_that_differ() {
    let pipeline = Pipeline::compile("weight t(n: int): provenance  query q = t(1) * t(2)").unwrap();
    let t = pipeline.fact("t").unwrap();
    let set = |products: &[&[&str]]| {
        [Update::set(t, [1], Polynomial::from_iter(products.iter().map(|own| own.iter().copied())))]
    };
    let mut engine = Engine::load(&pipeline, [Update::set(t, [2], "z")]).unwrap();
    engine.apply(&set(&[&["b", "a"], &["c"]])).unwrap();
    let changes = engine.subscribe(pipeline.query("q").unwrap()).unwrap();
    let mut diffs = |products| {
        engine.apply(&set(products)).unwrap();
        Vec::from_iter(changes.try_iter().map(|change| change.delta().clone()))
    };
    let term = |tokens: &[&str], diff| Delta::Term(tokens.iter().map(|&token| token.into()).collect(), diff);
    assert_eq!(diffs(&[&["a", "b"], &[], &[]]), [term(&["c", "z"], -1), term(&["z"], 2)]);
    assert_eq!(diffs(&[]), [term(&["a", "b", "z"], -1), term(&["z"], -2)]);
}
