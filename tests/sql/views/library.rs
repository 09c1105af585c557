//! A view's changes and rows in the library.

use reachout::{Columns, Compiler, Delta, Engine, Key, Pipeline, Row, Value};
use std::collections::BTreeMap;

const TABLE: &str = "create table t (id int primary key, name text, n int);";

fn compile(views: &str) -> Pipeline {
    Compiler::default().sql().compile(&format!("{TABLE}{views}")).unwrap()
}

fn run(engine: &mut Engine, statements: &str) {
    let updates = engine.pipeline().statements(statements).unwrap();
    engine.apply(&updates).unwrap();
}

fn shown(row: &Columns) -> Vec<Option<String>> {
    row.values().map(|value| value.map(|value| value.to_string())).collect()
}

/// Each copy of each row.
fn listed(rows: impl Iterator<Item = Row>) -> Vec<Vec<Option<String>>> {
    let copies = |row: &Row| row.value().to_string().parse().unwrap();
    rows.flat_map(|row| std::iter::repeat_n(shown(row.columns().unwrap()), copies(&row))).collect()
}

#[test]
fn a_row_gives_its_columns_by_name_and_by_place() {
    let pipeline = compile("create view v as select name, sum(n) as total from t group by 1");
    let (view, mut engine) = (pipeline.query("v").unwrap(), Engine::new(&pipeline));
    let changes = engine.subscribe(view).unwrap();
    run(&mut engine, "insert into t values (1, null, 3), (2, null, 4)");
    let change = changes.try_recv().unwrap();
    let Delta::Row(row, 1) = change.delta() else { panic!("{change:?}") };
    assert!(row.names().eq(["name", "total"]) && change.key().is_empty());
    assert_eq!((row.get("total").unwrap(), row.at(0).unwrap()), (Some(Value::from(7)), None));
    assert!(row.get("totl").is_err() && row.at(2).is_err());
    assert_eq!(engine.rows(view).unwrap().next().unwrap().columns(), Some(row));
    assert!(engine.get(view, &[]).is_err() && engine.why(view, &[]).is_err());
}

#[test]
fn changes_are_net_and_add_up_to_ordered_listings() {
    let pipeline = compile(
        "create view plain as select name, n from t;
         create view hidden as select name, n % 2 as odd from t order by n desc nulls last, id % 2;
         create view parts as select name, n from t where id < 6 union all select name, n from t order by 2, 1 desc",
    );
    let (mut engine, mut random) = (Engine::new(&pipeline), fastrand::Rng::with_seed(3));
    let mut views: Vec<_> =
        pipeline.queries().map(|id| (id, engine.subscribe(id).unwrap(), BTreeMap::new())).collect();
    let mut table = BTreeMap::new();
    for _ in 0..200 {
        let mut statements = String::new();
        for _ in 0..random.usize(1..4) {
            let (id, name, n) =
                (random.u8(..12), [Some("a"), Some("b"), None][random.usize(..3)], random.u8(..4));
            statements += &format!("delete from t where id = {id};");
            table.remove(&id);
            if random.u8(..4) > 0 {
                let written = name.map_or("null".into(), |name| format!("'{name}'"));
                statements += &format!("insert into t values ({id}, {written}, nullif({n}, 0));");
                table.insert(id, (name, Some(n).filter(|n| *n > 0)));
            }
        }
        run(&mut engine, &statements);
        for (view, changes, rows) in &mut views {
            let (mut seen, mut last) = (Vec::new(), -1);
            for change in changes.try_iter() {
                let Delta::Row(row, diff) = change.delta() else { panic!("{change:?}") };
                assert!(*diff != 0 && diff.signum() >= last && !seen.contains(row), "{statements}");
                (last, seen) = (diff.signum(), [seen, vec![row.clone()]].concat());
                *rows.entry(shown(row)).or_insert(0) += diff;
            }
            let all = listed(engine.rows(*view).unwrap());
            let mut sorted = all.clone();
            sorted.sort();
            assert!(
                rows.iter().flat_map(|(row, count)| std::iter::repeat_n(row, *count as usize)).eq(&sorted)
            );

            let key = [Key::from("a"), Key::from(1)];
            let key = &key[..random.usize(1..3)];
            let begins = |row: &Vec<Option<String>>| {
                key.iter().zip(row).all(|(key, own)| *own == Some(key.to_string()))
            };
            let expected = if pipeline.name(*view) == "plain" { sorted } else { all };
            let (mut expected, mut cursor) =
                (Vec::from_iter(expected.into_iter().filter(begins)), engine.rows_at(*view, key).unwrap());
            // Without an `order by`, nulls come last.
            expected.sort_by_key(|row| pipeline.name(*view) == "plain" && row[1].is_none());
            assert_eq!(listed(cursor.by_ref()), expected);
            expected.reverse();
            assert_eq!(listed(std::iter::from_fn(|| cursor.previous())), expected);
        }
        let mut ordered: Vec<_> = table.iter().collect();
        ordered.sort_by_key(|(id, (name, n))| (std::cmp::Reverse(*n), **id % 2, name.is_none(), *name));
        let row = |(_, (name, n)): (_, &(Option<&str>, Option<u8>))| {
            vec![name.map(Into::into), n.map(|n| (n % 2).to_string())]
        };
        assert_eq!(listed(engine.rows(views[1].0).unwrap()), Vec::from_iter(ordered.into_iter().map(row)));
    }
}

#[test]
fn reads_of_first_rows_and_first_columns_cost_only_their_rows() {
    let pipeline = compile(
        "create view v as select name, id, n from t order by n desc; create view w as select name, n from t",
    );
    let mut engine = Engine::new(&pipeline);
    let rows: Vec<_> = (0..3000).map(|id| format!("({id}, 'c{}', {id})", id / 3)).collect();
    run(&mut engine, &format!("insert into t values {}", rows.join(",")));
    let [v, w] = ["v", "w"].map(|name| pipeline.query(name).unwrap());
    for round in 0..40 {
        let before = engine.stats().touched;
        run(&mut engine, &format!("insert into t values ({}, 'c7', {0})", 5000 + round));
        let first = listed(engine.rows(v).unwrap().take(10));
        assert_eq!(first[0][1], Some((5000 + round).to_string()));
        for view in [v, w] {
            assert_eq!(engine.rows_at(view, &["c7".into()]).unwrap().count(), 4 + round);
        }
        let work = engine.stats().touched - before;
        // The first reads build the indexes, and the next transaction has the views report their changes.
        assert!(round < 2 || work < 200, "{work} in round {round}");
    }
}

#[test]
fn a_factorised_view_is_read_by_its_first_columns_without_an_index() {
    let pipeline = compile(
        "create table e (a int, b int);
         create view hops as select x.a, y.b from e x join e y on x.b = y.a;
         create view ways as select x.a, x.a as again, y.b, count(*) from e x join e y on x.b = y.a group by 1, 3;
         create view late as select case when y.b < -1 then x.a end, y.b from e x join e y on x.b = y.a",
    );
    let mut engine = Engine::new(&pipeline);
    let star: Vec<_> = (1..150).map(|town| format!("({town}, 0), (0, -{town})")).collect();
    run(&mut engine, &format!("insert into e values {}, (null, 0), (7, 0)", star.join(",")));
    for (name, key, rows) in [
        ("hops", &[7][..], 298),
        ("hops", &[7, -2], 2),
        ("hops", &[999], 0),
        ("ways", &[7, 7], 149),
        ("ways", &[7, 8], 0),
    ] {
        let (before, key) = (engine.stats(), Vec::from_iter(key.iter().map(|&key| Key::from(key))));
        assert_eq!(
            listed(engine.rows_at(pipeline.query(name).unwrap(), &key).unwrap()).len(),
            rows,
            "{name}{key:?}"
        );
        assert!(
            engine.stats().gates == before.gates && engine.stats().touched - before.touched < 10_000,
            "{name}"
        );
    }
    assert_eq!(listed(engine.rows_at(pipeline.query("late").unwrap(), &[7.into()]).unwrap()).len(), 296);
}

#[test]
fn a_whole_listing_leaves_no_index_to_keep() {
    let pipeline = compile("insert into t values (1, 'a', 1), (2, 'b', 2); select name from t order by n");
    let mut engine = Engine::new(&pipeline);
    let gates = engine.stats().gates;
    assert_eq!(engine.rows(pipeline.query("result").unwrap()).unwrap().count(), 2);
    engine.apply(&[]).unwrap();
    assert_eq!(engine.stats().gates, gates);
}

#[test]
fn a_flow_pipeline_imports_a_text_that_it_is_given() {
    let text = "import \"t.sql\" query total = sum i: t.n(i)";
    assert!(Pipeline::compile(text).unwrap_err().to_string().contains("Compiler::import"));
    let pipeline = Compiler::default().import("t.sql", TABLE).compile(text).unwrap();
    let mut engine = Engine::new(&pipeline);
    run(&mut engine, "insert into t values (1, 'a', 3), (2, 'b', 4)");
    assert_eq!(engine.get(pipeline.query("total").unwrap(), &[]).unwrap(), Some(7.into()));
}
