//! Reads of a `.flow` query by less than a whole key.

use reachout::{Engine, Key, Pipeline, Update};

const QUERIES: &str = "
    weight road(a: int, b: int): int
    weight sign(a: int, b: int): provenance
    query fact(x, y)     = road(x, y)
    query twice(x, y)    = if road(x, y) > 1 then 2 * road(x, y)
    query path(x, y, z)  = road(x, y) and road(y, z)
    query ways(x, z)     = count y where road(x, y) and road(y, z)
    query many(x, z)     = ways(x, z) > 1
    query either(x, y)   = road(x, y) or road(y, x)
    query signs(x, z)    = sum y: sign(x, y) * sign(y, z)";

fn shown(rows: impl Iterator<Item = reachout::Row>) -> Vec<String> {
    let mut rows: Vec<_> = rows.map(|row| format!("{:?} {}", row.key(), row.value())).collect();
    rows.sort();
    rows
}

#[test]
fn they_give_what_a_filtered_listing_gives_in_both_directions() {
    let pipeline = Pipeline::compile(QUERIES).unwrap();
    let (road, sign) = (pipeline.fact("road").unwrap(), pipeline.fact("sign").unwrap());
    let (mut engine, mut random) = (Engine::new(&pipeline), fastrand::Rng::with_seed(7));
    for _ in 0..300 {
        let key = [random.i64(0..6), random.i64(0..6)];
        let updates = match random.u8(..3) {
            0 => [Update::delete(road, key), Update::delete(sign, key)],
            _ => [
                Update::set(road, key, random.i64(1..4)),
                Update::set(sign, key, format!("s{}", random.u8(..3))),
            ],
        };
        engine.apply(&updates).unwrap();
        for query in pipeline.queries().filter(|_| random.bool()).collect::<Vec<_>>() {
            let prefix = [Key::from(random.i64(0..7)), Key::from(random.i64(0..6))];
            let prefix = &prefix[..if pipeline.name(query) == "path" { random.usize(1..3) } else { 1 }];
            let expected = shown(engine.rows(query).unwrap().filter(|row| row.key().starts_with(prefix)));
            let mut cursor = engine.rows_at(query, prefix).unwrap();
            assert_eq!(shown(cursor.by_ref()), expected, "{}", pipeline.name(query));
            assert_eq!(shown(std::iter::from_fn(|| cursor.previous())), expected, "{}", pipeline.name(query));
        }
    }
    let fact = pipeline.query("fact").unwrap();
    assert!(engine.rows_at(fact, &["a".into()]).is_err());
    assert!(engine.rows_at(fact, &[1.into(), 2.into(), 3.into()]).is_err());
}

#[test]
fn after_the_first_they_cost_only_their_rows() {
    let pipeline = Pipeline::compile(QUERIES).unwrap();
    let road = pipeline.fact("road").unwrap();
    let roads = (0..3000).flat_map(|town| [1, 2].map(|step| Update::set(road, [town, town + step], 2)));
    let mut engine = Engine::load(&pipeline, roads).unwrap();
    for name in ["fact", "twice", "path", "ways", "many", "either"] {
        let query = pipeline.query(name).unwrap();
        engine.rows_at(query, &[5.into()]).unwrap().count();
        for town in 10..30 {
            let before = engine.stats().touched;
            engine.apply(&[Update::add(road, [town, town + 1], 1)]).unwrap();
            assert!(engine.rows_at(query, &[town.into()]).unwrap().count() > 0);
            let work = engine.stats().touched - before;
            assert!(work < 600, "{name} touched {work}");
        }
    }
}

#[test]
fn a_factorised_result_needs_no_index() {
    let pipeline = Pipeline::compile(QUERIES).unwrap();
    let road = pipeline.fact("road").unwrap();
    let star = (1..200).flat_map(|town| [[town, 0], [0, -town]].map(|key| Update::set(road, key, 1)));
    let engine = Engine::load(&pipeline, star).unwrap();
    for (name, rows) in [("path", 199), ("ways", 199), ("many", 0)] {
        let before = engine.stats();
        assert_eq!(engine.rows_at(pipeline.query(name).unwrap(), &[7.into()]).unwrap().count(), rows);
        assert_eq!(engine.stats().gates, before.gates);
        assert!(engine.stats().touched - before.touched < 10_000, "{name}");
    }
}

#[test]
fn an_index_that_nobody_reads_goes() {
    let pipeline =
        Pipeline::compile("weight road(a: int, b: int): int query fact(x, y) = road(x, y)").unwrap();
    let (road, fact) = (pipeline.fact("road").unwrap(), pipeline.query("fact").unwrap());
    let mut engine = Engine::load(&pipeline, (0..100).map(|town| Update::set(road, [town, 0], 1))).unwrap();
    let gates = engine.stats().gates;
    assert_eq!(engine.rows_at(fact, &[3.into()]).unwrap().count(), 1);
    for round in 0..6000 {
        engine.apply(&[Update::add(road, [3, 0], 1)]).unwrap();
        assert!(round > 1000 || engine.stats().gates == gates + 100);
    }
    assert_eq!(engine.stats().gates, gates);
    engine.apply(&[Update::set(road, [3, 1], 1)]).unwrap();
    assert_eq!(engine.rows_at(fact, &[3.into()]).unwrap().count(), 2);
}
