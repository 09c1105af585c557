//! Comparisons with a bound that itself moves: right answers, and no look at the rows that stay on their side.

use reachout::{Delta, Engine, Key, Pipeline, Update, Value};
use std::collections::BTreeMap;

const FACTS: &str =
    "weight price(o: int): int  function part(o: int): int  weight limit: int  weight cap(p: int): int\n";

fn compile(query: &str) -> Pipeline {
    Pipeline::compile(&format!("{FACTS}query q{query}")).unwrap()
}

fn rows(engine: &Engine) -> BTreeMap<Vec<Key>, Value> {
    let rows = engine.rows(engine.pipeline().query("q").unwrap()).unwrap();
    rows.map(|row| (row.key().to_vec(), row.value().clone())).collect()
}

/// Each query beside what it makes of the rows `(o, price, part)` that pass.
#[test]
fn agrees_with_a_look_at_every_row() {
    type Passed<'a> = &'a [(i64, i64, Option<i64>)];
    type Expected = fn(Passed) -> Vec<(Vec<i64>, Value)>;
    let by_part: Expected = |rows| {
        let mut sums = BTreeMap::<i64, i64>::new();
        rows.iter()
            .for_each(|row| row.2.into_iter().for_each(|part| *sums.entry(part).or_default() += row.1));
        sums.into_iter().map(|(part, sum)| (vec![part], sum.into())).collect()
    };
    let queries: [(&str, Expected); 5] = [
        ("= sum o where TEST: price(o)", |rows| {
            vec![(vec![], rows.iter().map(|row| row.1).sum::<i64>().into())]
        }),
        ("= count o where TEST", |rows| vec![(vec![], (rows.len() as i64).into())]),
        ("= max o where TEST: o", |rows| rows.last().map(|row| (vec![], row.0.into())).into_iter().collect()),
        ("(o) = TEST", |rows| rows.iter().map(|row| (vec![row.0], true.into())).collect()),
        ("(p) = sum o where part(o) = p and TEST: price(o)", by_part),
    ];
    type Holds = fn(&i64, &i64) -> bool;
    let comparisons: [(&str, Holds); 5] =
        [("<", i64::lt), ("<=", i64::le), (">", i64::gt), (">=", i64::ge), ("=", i64::eq)];
    for (query, expected) in queries {
        for ((symbol, holds), bound) in
            comparisons.into_iter().flat_map(|both| [(both, "limit"), (both, "cap(part(o))")])
        {
            let query = query.replace("TEST", &format!("price(o) {symbol} {bound}"));
            let (pipeline, mut random) = (compile(&query), fastrand::Rng::with_seed(1));
            let (mut engine, mut facts) = (Engine::new(&pipeline), BTreeMap::new());
            let (changes, mut heard) =
                (engine.subscribe(pipeline.query("q").unwrap()).unwrap(), rows(&engine));
            for round in 0..150 {
                let mut update = |_| {
                    let (name, keys, values) =
                        [("price", 12, 8), ("part", 12, 3), ("cap", 3, 8), ("limit", 1, 8)]
                            [random.usize(..4)];
                    let (fact, id) = (pipeline.fact(name).unwrap(), random.i64(0..keys));
                    let (key, value) = ((name != "limit").then_some(id), random.i64(-1..values));
                    facts.insert((name, id), Some(value).filter(|&value| value >= 0));
                    if value < 0 { Update::delete(fact, key) } else { Update::set(fact, key, value) }
                };
                engine.apply(&(0..=round % 4).map(&mut update).collect::<Vec<_>>()).unwrap();
                let at = |name, id| facts.get(&(name, id)).copied().flatten();
                let passing = |o| {
                    let bound = if bound == "limit" { at("limit", 0)? } else { at("cap", at("part", o)?)? };
                    Some((o, at("price", o)?, at("part", o))).filter(|row| holds(&row.1, &bound))
                };
                let expected = expected(&(0..12).filter_map(passing).collect::<Vec<_>>());
                let expected = expected
                    .into_iter()
                    .map(|(key, value)| (key.into_iter().map(Key::from).collect(), value));
                for change in changes.try_iter() {
                    heard.remove(change.key());
                    match change.delta().clone() {
                        Delta::Value(value) => {
                            heard.extend(value.map(|value| (change.key().to_vec(), value)))
                        }
                        answer => heard.extend(
                            (answer == Delta::Answer(1)).then(|| (change.key().to_vec(), true.into())),
                        ),
                    }
                }
                assert_eq!(rows(&engine), expected.collect(), "{query}");
                assert_eq!(rows(&engine), heard, "{query}");
            }
        }
    }
}

/// The most gates that one of some updates touches, over rows whose prices are their numbers.
fn most_touched(query: &str, rows: i64, update: impl Fn(&Pipeline, i64) -> Update) -> u64 {
    let pipeline = compile(query);
    let [price, part] = ["price", "part"].map(|name| pipeline.fact(name).unwrap());
    let facts = (0..rows).flat_map(|o| [Update::set(price, [o], o), Update::set(part, [o], o % 2)]);
    let mut engine = Engine::load(&pipeline, facts.chain([update(&pipeline, 0)])).unwrap();
    let _changes = engine.subscribe(pipeline.query("q").unwrap()).unwrap();
    (1..40).for_each(|round| _ = engine.apply(&[update(&pipeline, round)]).unwrap());
    engine.stats().most_touched
}

#[test]
fn a_sum_costs_the_same_however_many_rows_cross() {
    for query in [
        "= sum o where price(o) > (avg p: price(p)): price(o)",
        "= count o where 2 * price(o) <= max p: price(p)",
        "= sum o where price(o) < mean(part(o)): price(o)  let mean(p) = avg o where part(o) = p: price(o)",
    ] {
        for rows in [1000, 30_000] {
            // One price swings the bound across most of the others.
            let swing = |pipeline: &Pipeline, round: i64| {
                Update::set(pipeline.fact("price").unwrap(), [0], round % 2 * rows * rows / 5)
            };
            let most = most_touched(query, rows, swing);
            assert!(most <= 50, "{most} gates at {rows} rows: {query}");
        }
        assert!(compile(query).cost(compile(query).query("q").unwrap()).starts_with("update: logarithmic"));
    }
}

#[test]
fn a_listing_costs_the_rows_that_cross() {
    let creep = |pipeline: &Pipeline, round: i64| {
        Update::set(pipeline.fact("limit").unwrap(), [0; 0], 500 + 3 * round)
    };
    let [small, large] = [1000, 30_000].map(|rows| most_touched("(o) = price(o) > limit", rows, creep));
    assert!(small == large && large <= 20, "{small} then {large}");
}
