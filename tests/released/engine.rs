//! Compiling, updating, reading and subscribing.

use crate::values::number;
use reachout::{Change, Compiler, Delta, Engine, Error, Key, Pipeline, Result, Row, Stats, Update, Value};

const ROADS: &str = "
    weight   road(a: text, b: text): decimal
    weight   why(a: text, b: text): provenance
    relation closed(town: text)
    function county(town: text): int
    let      open(a, b)  = road(a, b) and not closed(b)
    query    miles(a)    = sum b where open(a, b): road(a, b)
    query    by_county(c) = count a, b where county(a) = c and road(a, b)
    query    detour(a, c) = exists b where road(a, b) and road(b, c)
    query    reasons(a)  = sum b, c: why(a, b) * why(b, c)
    query    longest     = max a, b: road(a, b)";

const NO_KEY: [Key; 0] = [];

fn roads() -> Result<(Pipeline, Engine)> {
    let pipeline = Pipeline::compile(ROADS)?;
    let road = pipeline.fact("road")?;
    let roads = [(["Ely", "March"], "12.35"), (["Ely", "Soham"], "5.65"), (["March", "Wisbech"], "10")];
    let engine =
        Engine::load(&pipeline, roads.map(|(towns, miles)| Update::set(road, towns, number(miles))))?;
    Ok((pipeline, engine))
}

fn decimal(text: &str) -> Option<Value> {
    Some(Value::Decimal(number(text)))
}

#[test]
fn a_compiler_takes_options() -> Result<()> {
    let all = Pipeline::compile(ROADS)?;
    let names = |pipeline: &Pipeline| {
        pipeline.queries().map(|query| pipeline.name(query).to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(names(&all), ["miles", "by_county", "detour", "reasons", "longest"]);
    assert!(all.fact("road")? < all.fact("closed")? && all.query("miles")? < all.query("longest")?);
    assert!(all.cost(all.query("longest")?).contains("logarithmic"));
    assert!(matches!(all.fact("roads"), Err(Error::Usage(text)) if text.contains("`road`")));
    assert!(matches!(all.query("open"), Err(Error::Usage(_))));

    let compiler = Compiler::default().file("roads.flow").query("miles").room(2);
    assert_eq!(names(&compiler.compile(ROADS)?), ["miles"]);
    assert!(
        matches!(compiler.compile("query miles = "), Err(Error::Pipeline(text)) if text.contains("roads.flow:1"))
    );
    Ok(())
}

#[test]
fn a_transaction_applies_whole_or_not_at_all() -> Result<()> {
    let (pipeline, mut engine) = roads()?;
    let [road, closed, county] = ["road", "closed", "county"].map(|name| pipeline.fact(name).unwrap());
    let (miles, by_county) = (engine.pipeline().query("miles")?, pipeline.query("by_county")?);
    assert_eq!((engine.tx(), engine.get(miles, &["Ely".into()])?), (0, decimal("18")));

    let updates = [
        Update::insert(closed, ["Soham"]),
        Update::add(road, ["Ely", "March"], 1),
        Update::set(county, ["Ely"], 7),
    ];
    assert_eq!(engine.apply(&updates)?, 1);
    assert_eq!(engine.get(miles, &["Ely".into()])?, decimal("13.35"));
    assert_eq!(engine.get(by_county, &[7.into()])?, Some(2.into()));

    let refused =
        engine.apply(&[Update::delete(closed, ["Soham"]), Update::set(road, ["Ely", "Soham"], "far")]);
    assert!(matches!(refused, Err(Error::Input(_))));
    assert_eq!((engine.tx(), engine.get(miles, &["Ely".into()])?), (1, decimal("13.35")));
    assert!(matches!(Engine::load(&pipeline, [Update::insert(closed, [1])]), Err(Error::Input(_))));

    engine.apply(&[Update::delete(road, ["Ely", "March"])])?;
    assert_eq!(engine.get(miles, &["Ely".into()])?, None);
    engine.check_invariants();
    Ok(())
}

#[test]
fn every_type_of_value_comes_back_as_it_went_in() -> Result<()> {
    let cases = [
        ("int", Value::Int(number("1e30"))),
        ("decimal", Value::Decimal(number("-0.05"))),
        ("rational", Value::Rational(number("22/7"))),
        ("float", Value::Float(12.35)),
        ("mod(7)", Value::Mod(6)),
        ("bits", Value::Bits(u64::MAX)),
    ];
    for (ty, value) in cases {
        let pipeline = Pipeline::compile(&format!("weight w(k: int): {ty}  query q = sum k: w(k)"))?;
        let mut engine = Engine::new(&pipeline);
        engine.apply(&[Update::set(pipeline.fact("w")?, [1], value.clone())])?;
        assert_eq!(engine.get(pipeline.query("q")?, &NO_KEY)?, Some(value));
    }
    Ok(())
}

#[test]
fn a_cursor_goes_both_ways() -> Result<()> {
    let (pipeline, engine) = roads()?;
    let mut cursor = engine.rows(pipeline.query("miles")?)?;
    let mut rows: Vec<Row> = cursor.by_ref().collect();
    assert_eq!(
        [cursor.previous(), cursor.previous(), cursor.previous()],
        [rows.get(1).cloned(), rows.first().cloned(), None]
    );
    rows.sort_by(|a, b| a.key().cmp(b.key()));
    assert_eq!(
        rows.iter().map(|row| format!("{} {}", row.key()[0], row.value())).collect::<Vec<_>>(),
        ["Ely 18", "March 10"]
    );

    let (detour, key) = (pipeline.query("detour")?, ["Ely", "Wisbech"].map(Key::from));
    let answers: Vec<_> = engine.rows_at(detour, &key)?.collect();
    assert!(matches!(&answers[..], [row] if row.key() == key && *row.value() == Value::Bool(true)));
    assert_eq!(engine.get(detour, &["Ely".into(), "Ely".into()])?, Some(Value::Bool(false)));
    // Readers on other threads share it.
    let count = std::thread::scope(|scope| scope.spawn(|| engine.rows(detour).map(Iterator::count)).join());
    assert_eq!(count.unwrap()?, 1);
    Ok(())
}

#[test]
fn subscribers_get_each_kind_of_change() -> Result<()> {
    let (pipeline, mut engine) = roads()?;
    let queries = ["miles", "detour", "reasons", "longest"].map(|name| pipeline.query(name).unwrap());
    let receivers = queries.map(|query| engine.subscribe(query).unwrap());
    let (road, why) = (pipeline.fact("road")?, pipeline.fact("why")?);
    engine.apply(&[
        Update::delete(road, ["March", "Wisbech"]),
        Update::set(road, ["Ely", "March"], 20),
        Update::set(road, ["Ely", "Soham"], -2),
        Update::set(why, ["Ely", "March"], "b"),
        Update::set(why, ["March", "Wisbech"], "a"),
    ])?;

    let term = vec!["a".into(), "b".into()];
    let expected = [
        (vec!["March"], Delta::Value(None)),
        (vec!["Ely", "Wisbech"], Delta::Answer(-1)),
        (vec!["Ely"], Delta::Term(term.clone(), 1)),
        (vec![], Delta::Value(decimal("20"))),
    ];
    for ((query, receiver), (key, delta)) in queries.into_iter().zip(&receivers).zip(expected) {
        let changes: Vec<Change> = receiver.try_iter().collect();
        let [change] = &changes[..] else { panic!("{changes:?}") };
        let key: Vec<_> = key.into_iter().map(Key::from).collect();
        assert_eq!((change.tx(), change.query(), change.key(), change.delta()), (1, query, &key[..], &delta));
    }
    let terms: Vec<_> = engine.rows_at(queries[2], &["Ely".into()])?.map(|row| row.value().clone()).collect();
    assert_eq!(terms, [Value::Term(term)]);
    assert!(engine.get(queries[2], &["Ely".into()]).is_err());
    Ok(())
}

#[test]
fn stats_count_size_and_work() -> Result<()> {
    let (pipeline, mut engine) = roads()?;
    let Stats { facts, elements, gates, most_touched, promotions, .. } = engine.stats();
    assert_eq!((facts, most_touched, promotions), (3, 0, 0));
    assert!(elements > 0 && gates > 0);
    engine.apply(&[Update::set(pipeline.fact("road")?, ["Soham", "Ely"], 6)])?;
    let stats = engine.stats();
    assert!(stats.facts == 4 && stats.most_touched > 0 && stats.touched >= stats.most_touched, "{stats:?}");
    assert_eq!(Stats::default().facts, 0);
    Ok(())
}
