//! Window functions and windows of time. `postgres_oracle` holds their meaning against PostgreSQL, over small tables.

use super::{compile, execute};
use reachout::{Compiler, Engine, Pipeline};

const TABLE: &str =
    "create table t (id int primary key, g int, k int, x int, at timestamp); create view v as ";

const FUNCTIONS: [&str; 14] = [
    "row_number() over (order by k)",
    "rank() over (partition by g order by k desc)",
    "dense_rank() over (order by k nulls first)",
    "lag(x, 2, -1) over (order by k), lead(x) over (order by k)",
    "sum(x) over (order by k), min(x) over (order by k), last_value(x) over (order by k)",
    "max(x) over (order by k rows between 3 preceding and unbounded following)",
    "avg(x) over (order by k rows between 9 preceding and 2 preceding)",
    "min(x) over (order by k desc range between 4 preceding and 1 following)",
    "first_value(x) over (order by k range between unbounded preceding and 3 preceding)",
    "last_value(x) over (order by k range between 2 following and unbounded following)",
    "first_value(x) over (order by k range between current row and unbounded following)",
    "count(x) over (order by at range between interval '1 month' preceding and current row)",
    "sum(x) over (partition by g), count(*) over ()",
    "ntile(7) over (order by k), cume_dist() over (order by k), percent_rank() over (order by k)",
];

fn rows(engine: &Engine) -> Vec<String> {
    let rows = engine.rows(engine.pipeline().query("v").unwrap()).unwrap();
    let mut rows: Vec<_> = rows.map(|row| format!("{:?} {}", row.columns().unwrap(), row.value())).collect();
    rows.sort();
    rows
}

fn row(random: &mut fastrand::Rng, id: usize) -> String {
    let [g, k, x] = [3, 60, 20]
        .map(|most| if random.u8(..20) == 0 { "null".into() } else { random.u32(..most).to_string() });
    let day = random.choice(["02-27", "02-28", "03-28", "03-29", "03-30", "03-31"]).unwrap();
    format!("({id}, {g}, {k}, {x}, '2026-{day} {}:00')", random.u8(..24))
}

fn upsert(rows: &[String]) -> String {
    let columns = "g = excluded.g, k = excluded.k, x = excluded.x, at = excluded.at";
    format!("insert into t values {} on conflict (id) do update set {columns}", rows.join(", "))
}

#[test]
fn what_is_kept_current_is_what_a_fresh_start_gives() {
    let tops = ["row_number", "rank", "dense_rank"].into_iter().flat_map(|rank| {
        let ranked =
            format!("select id, {rank}() over (order by k) as place, count(x) over (order by k) as n from t");
        ["id", "*"].map(|shown| format!("select {shown} from ({ranked}) as ranked where place <= 9"))
    });
    for (seed, view) in FUNCTIONS.iter().map(|it| format!("select id, {it} from t")).chain(tops).enumerate() {
        let (pipeline, mut random) =
            (compile(&format!("{TABLE}{view}")), fastrand::Rng::with_seed(seed as u64));
        let (mut engine, mut table) = (Engine::new(&pipeline), std::collections::BTreeMap::new());
        for round in 0..24 {
            let ids = random.choose_multiple(0..120, if round == 0 { 100 } else { 1 + round % 3 });
            let new: Vec<_> = ids.iter().map(|&id| row(&mut random, id)).collect();
            let gone = random.usize(..120);
            execute(&mut engine, &format!("{}; delete from t where id = {gone}", upsert(&new)));
            table.extend(ids.into_iter().zip(new));
            table.remove(&gone);
            if round % 4 == 3 {
                let mut fresh = Engine::new(&pipeline);
                execute(&mut fresh, &upsert(&Vec::from_iter(table.values().cloned())));
                assert_eq!(rows(&engine), rows(&fresh), "{view}, round {round}");
            }
        }
    }
}

/// The gates that moving a row from the middle to the front touches, on average.
fn work(pipeline: &Pipeline, rows: usize) -> u64 {
    let mut engine = Engine::new(pipeline);
    execute(
        &mut engine,
        &upsert(&Vec::from_iter((0..rows).map(|id| format!("({id}, 0, {id}, {}, null)", id + 1)))),
    );
    let before = engine.stats().touched;
    (1..=10).for_each(|nth| {
        execute(&mut engine, &format!("update t set k = -{nth} where id = {}", rows / 2 + 20 * nth))
    });
    (engine.stats().touched - before) / 10
}

#[test]
fn an_update_costs_a_logarithm_and_the_rows_that_change() {
    for view in [
        "select id, sum(x) over (order by k rows 9 preceding), lag(x) over (order by k) from t",
        "select id, min(x) over (order by id, k), max(k) over (order by id desc rows 3 preceding) from t",
        "select id, rank() over (order by g) + k from t",
        "select * from (select id, row_number() over (order by k) as place from t) as ranked where place <= 10",
        "select id from (select id, rank() over (order by k) as place from t) as ranked where place <= 400",
    ] {
        let pipeline = compile(&format!("{TABLE}{view}"));
        let [small, large] = [500, 5000].map(|rows| work(&pipeline, rows));
        assert!(large <= 2 * small && large < 1000, "{view}: {small}, then {large} gates");
    }
}

#[test]
fn what_postgresql_refuses_is_refused() {
    for (view, cause) in [
        ("select id from t where rank() over () = 1", "`where` can have no window function"),
        ("select g from t group by g having rank() over () = 1", "`having` can have no window function"),
        ("select rank() over () from t group by 1", "`group by` can have no window function"),
        ("select sum(rank() over ()) from t", "an aggregate can have no window function"),
        ("select sum(rank() over ()) over () from t", "a window function can have no window function"),
        ("select g, sum(x) over () from t group by g", "`x` may differ within a group"),
        ("select rank() from t", "needs a window"),
        ("select abs(x) over () from t", "is no window function"),
        ("select rank() over w from t window v as ()", "no window is named `w`"),
        ("select rank() over (w order by x) from t window w as (order by k)", "can't replace a part"),
        ("select sum(x) over (rows between current row and 1 preceding) from t", "ends before it starts"),
        ("select sum(x) over (order by k range -1 preceding) from t", "not negative"),
        ("select sum(x) over (order by k, g range 1 preceding) from t", "just one key"),
        ("select * from hop(t, k, interval '1 s', interval '2 s')", "need a timestamp or a date"),
        ("select * from tumble(t, at, interval '1 month')", "without months"),
    ] {
        let error = Compiler::default().sql().compile(&format!("{TABLE}{view}")).unwrap_err().to_string();
        assert!(error.contains(cause), "{view}\n{error}");
    }
}
