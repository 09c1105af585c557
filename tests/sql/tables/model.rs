//! Random transactions against a list of rows, with some columns read by a view and the others packed.

use fastrand::Rng;
use reachout::{Compiler, Engine, Update, Value};

type Row = [Option<i64>; 3];

fn listed(engine: &Engine, view: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    for row in engine.rows(engine.pipeline().query(view).unwrap()).unwrap() {
        let values =
            row.columns().unwrap().values().map(|value| value.map(|it| it.to_string().parse().unwrap()));
        let values: Row = values.collect::<Vec<_>>().try_into().unwrap();
        rows.extend(std::iter::repeat_n(values, row.value().to_string().parse().unwrap()));
    }
    rows.sort_unstable();
    rows
}

#[test]
fn tables_follow_a_model_through_rejected_transactions() {
    for (seed, key) in [(1, ""), (2, "primary key")] {
        let text = format!(
            "create table t (k int {key}, a int, b text); create table seen (k int, a int, b text);
             create view few as select k, a, null::int from t; create view whole as select * from seen"
        );
        let pipeline = Compiler::default().sql().compile(&text).unwrap();
        let (mut engine, mut rng, mut model) =
            (Engine::new(&pipeline), Rng::with_seed(seed), Vec::<Row>::new());
        let (t, sql) = (pipeline.fact("t").unwrap(), |text: &str| pipeline.statements(text).unwrap());
        let copy = sql("truncate seen; insert into seen select * from t");
        for _ in 0..300 {
            let (mut staged, mut updates, mut is_good) = (model.clone(), Vec::new(), true);
            for _ in 0..rng.usize(1..5) {
                let (k, mut maybe) = (rng.i64(0..6), || Some(rng.i64(0..3)).filter(|value| *value > 0));
                let row = [Some(k), maybe(), maybe()];
                let values = [Some(k.into()), row[1].map(Value::from), row[2].map(|b| b.to_string().into())];
                let same =
                    staged.iter().position(|own| if key.is_empty() { *own == row } else { own[0] == row[0] });
                match rng.u8(..7) {
                    0..3 => {
                        same.filter(|_| !key.is_empty()).map(|at| staged.remove(at));
                        staged.push(row);
                        updates.push(Update::insert_row(t, values));
                    }
                    3 | 4 => {
                        same.map(|at| staged.remove(at));
                        updates.push(Update::delete_row(t, values));
                    }
                    5 => {
                        let moved = staged.iter_mut().filter(|own| own[2] == Some(1));
                        moved.for_each(|own| *own = [own[0].map(|k| (k + 1) % 6), own[1], own[1]]);
                        let count = |k| staged.iter().filter(|own| own[0] == Some(k)).count();
                        is_good &= key.is_empty() || (0..6).all(|k| count(k) < 2);
                        updates.extend(sql("update t set k = (k + 1) % 6, b = a where b = '1'"));
                    }
                    _ => {
                        staged.retain(|own| own[0] != Some(k) || own[2].is_some());
                        updates.extend(sql(&format!("delete from t where k = {k} and b is null")));
                    }
                }
            }
            assert_eq!(engine.apply(&[updates, copy.clone()].concat()).is_ok(), is_good);
            model = if is_good { staged } else { model };
            model.sort_unstable();
            assert_eq!(listed(&engine, "whole"), model);
            assert_eq!(
                listed(&engine, "few"),
                model.iter().map(|&[k, a, _]| [k, a, None]).collect::<Vec<_>>()
            );
        }
        engine.check_invariants();
    }
}
