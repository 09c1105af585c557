//! One of each kind of query, with its rows written out. `postgres_oracle` tries them in combination.

use super::{compile, execute};
use reachout::{Columns, Compiler, Delta, Engine, Value};
use std::collections::BTreeMap;

const TABLES: &str = "
    create table teams (id int primary key, name text not null);
    create table players (name text, team int, goals int);";

const ROWS: &[&str] = &[
    "insert into players values ('Ada', 1, 3), ('Bo', 1, 5), ('Zed', 3, 9)",
    "insert into teams values (1, 'Owls'), (2, 'Elks'), (3, 'Rams')",
    "insert into players values ('Cy', 2, null), ('Di', null, 5), ('Ada', 1, 3)",
    "delete from players where name = 'Zed'",
];

/// Each query, with its rows in the order of their text.
const CASES: &[(&str, &str)] = &[
    ("select name, goals * 2 from players where goals < 5", "Ada 6, Ada 6"),
    ("select team, count(*), count(goals), sum(goals) from players group by 1", "- 1 1 5, 1 3 3 11, 2 1 0 -"),
    ("select count(*), sum(goals), min(name) from players where goals > 99", "0 - -"),
    (
        "select t.name, count(p.name) from teams t left join players p on p.team = t.id group by t.id",
        "Elks 1, Owls 3, Rams 0",
    ),
    (
        "select t.name, p.name from teams t full join players p on p.team = t.id and p.goals > 3",
        "- Ada, - Ada, - Cy, - Di, Elks -, Owls Bo, Rams -",
    ),
    (
        "select j.id, p.name from teams join (select team as id, name from players) p using (id) as j where id > 1",
        "2 Cy",
    ),
    ("select name from teams where id not in (select team from players)", ""),
    ("select name from teams t where not exists (select from players where team = t.id)", "Rams"),
    ("select id, id in (select team from players) from teams", "1 true, 2 true, 3 -"),
    (
        "select name from players where goals >= all (select goals from players where goals is not null)",
        "Bo, Di",
    ),
    ("select name from players p where goals > (select avg(goals) from players where team = p.team)", "Bo"),
    (
        "select name from players p where exists (select from players where team = p.team and name <> p.name)",
        "Ada, Ada, Bo",
    ),
    (
        "select name from players p where not exists (select from players where team = p.team and goals <> p.goals)",
        "Cy, Di",
    ),
    ("select id, (select name from players where team = t.id) from teams t", "1 -, 2 Cy, 3 -"),
    (
        "select t.id, b.name from teams t, lateral (select name from players where team = t.id order by goals limit 2) b",
        "1 Ada, 1 Ada, 2 Cy",
    ),
    ("select name from players order by goals desc nulls last limit 2 offset 1", "Ada, Di"),
    ("select distinct on (team) team, name from players order by team, goals desc", "- Di, 1 Bo, 2 Cy"),
    (
        "select team, count(distinct name), string_agg(name, '+' order by goals desc) from players group by 1",
        "- 1 Di, 1 2 Bo+Ada+Ada, 2 1 Cy",
    ),
    (
        "select string_agg(distinct name, '+' order by name) filter (where goals < 9) from players",
        "Ada+Bo+Di",
    ),
    ("select name, row_number() over (order by goals) from players", "Ada 1, Ada 2, Bo 3, Cy 5, Di 4"),
    (
        "select team, rank() over w, sum(sum(goals)) over (w rows 1 preceding) from players group by 1
         window w as (order by count(*) desc, team)",
        "- 3 5, 1 1 11, 2 2 11",
    ),
    ("select name from players order by goals desc nulls last fetch first 1 row with ties", "Bo, Di"),
    (
        "with days as (select name, date '2026-01-01' + goals as day from players)
         select extract(day from window_start)::int, count(*) from hop(days, day, '2 days', '84 h') group by 1",
        "1 2, 3 4, 5 2",
    ),
    (
        "with days as (select date '2026-01-01' + goals as day from players)
         select extract(day from window_end)::int, count(*) from tumble(days, day, interval '48 h') group by 1",
        "5 2, 7 2",
    ),
    ("select percentile_disc(0.5) within group (order by goals) from players", "3"),
    (
        "select team, grouping(team), count(*) from players group by rollup (team)",
        "- 0 1, - 1 5, 1 0 3, 2 0 1",
    ),
    (
        "select team, count(*) from players where team = 2 group by grouping sets (rollup (team), ())",
        "- 1, - 1, 2 1",
    ),
    ("select ((select id from teams) except (select team from players))", "3"),
    ("select count(distinct team) from (select distinct team from players) p", "2"),
    ("select team, sum(distinct goals), count(distinct name) from players group by 1", "- 5 1, 1 8 2, 2 - 1"),
    (
        "select sum(distinct 2), count(distinct 'a') from players group by rollup (team = 1)",
        "2 1, 2 1, 2 1, 2 1",
    ),
    (
        "select a.goals is distinct from b.goals from players a, players b where a.name = 'Cy' and b.name > 'C'",
        "false, true",
    ),
    ("select string_agg(distinct name, '+' order by name) filter (where false) from players", "-"),
    ("select team from players except all select id from teams", "-, 1, 1"),
    ("select team from players intersect select id from teams union select null", "-, 1, 2"),
    (
        "select n, count(p.name) from (values (1), (2), (3), (null)) v (n) left join players p on team = n group by n",
        "- 0, 1 3, 2 1, 3 0",
    ),
    ("select n from generate_series(7, 0, -2) n where n not in (select id from teams)", "5, 7"),
    (
        "select t.name, p.goals from teams t, players p where t.id = 1 and p.goals = 3 or t.id = 2 and p.goals = 5 group by 1, 2",
        "Elks 5, Owls 3",
    ),
];

fn text(columns: &Columns) -> String {
    let shown = |value: Option<Value>| value.map_or("-".into(), |value| value.to_string());
    columns.values().map(shown).collect::<Vec<_>>().join(" ")
}

#[test]
fn changes_and_listings_give_the_rows() {
    for (query, expected) in CASES {
        let pipeline = compile(&format!("{TABLES} {query}"));
        let (view, mut engine) = (pipeline.query("result").unwrap(), Engine::new(&pipeline));
        let listed = |engine: &Engine| {
            let mut rows = BTreeMap::<String, i64>::new();
            for row in engine.rows(view).unwrap() {
                *rows.entry(text(row.columns().unwrap())).or_default() +=
                    row.value().to_string().parse::<i64>().unwrap();
            }
            rows
        };
        let (mut followed, changes) = (listed(&engine), engine.subscribe(view).unwrap());
        for statement in ROWS {
            execute(&mut engine, statement);
            for change in changes.try_iter() {
                let Delta::Row(columns, copies) = change.delta() else { panic!("{change:?}") };
                *followed.entry(text(columns)).or_default() += copies;
            }
            followed.retain(|_, copies| *copies != 0);
            assert_eq!(followed, listed(&engine), "{query}, after {statement}");
        }
        let rows: Vec<_> =
            followed.iter().flat_map(|(row, &copies)| vec![row.as_str(); copies as usize]).collect();
        assert_eq!(rows.join(", "), *expected, "{query}");
    }
}

#[test]
fn a_listing_may_join_seventy_tables() {
    let each = |text: &str| {
        (1..70)
            .map(|n| text.replace('N', &n.to_string()).replace('M', &(n - 1).to_string()))
            .collect::<String>()
    };
    let (names, joins) = (each(", tN.name"), each(" join teams tN on tN.id = tM.id % 3 + 1"));
    let pipeline = compile(&format!("{TABLES} select t0.name{names} from teams t0{joins} where t0.id = 1"));
    let mut engine = Engine::new(&pipeline);
    execute(&mut engine, ROWS[1]);
    let rows: Vec<_> = engine
        .rows(pipeline.query("result").unwrap())
        .unwrap()
        .map(|row| text(row.columns().unwrap()))
        .collect();
    assert_eq!(rows, ["Owls Elks Rams ".repeat(23) + "Owls"]);
}

#[test]
fn a_fault_has_its_place_and_a_way_out() {
    for (query, place, words) in [
        ("select nmae from players", 8, "did you mean `name`?"),
        ("select name from teams, players", 8, "as in `table.name`"),
        ("select name, count(*) from players group by team", 8, "add it to `group by`"),
        ("select team from players where sum(goals) > 1", 32, "test it in `having`"),
        ("select * from player", 15, "did you mean `players`?"),
        ("select id from teams order by 2", 31, "the result has 1 column"),
        ("select distinct id from teams order by name", 40, "select it too"),
        (
            "select id from teams union select team, goals from players",
            28,
            "has 2 columns, and the other has 1",
        ),
        ("create view a as select * from a", 32, "depends on itself"),
        ("select * from generate_series(1, 1000000000)", 15, "at most 100000 rows"),
    ] {
        let error =
            Compiler::default().file("f.sql").compile(&format!("{TABLES}\n{query}")).unwrap_err().to_string();
        assert!(error.contains(&format!("f.sql:4:{place}")) && error.contains(words), "{query}\n{error}");
    }
}

#[test]
fn views_that_double_at_each_step_are_refused_quickly() {
    let step =
        |n: usize| format!("create view v{} as select a.id from v{n} a join v{n} b on a.id < b.id;", n + 1);
    let text =
        format!("{TABLES} create view v0 as select id from teams; {}", (0..60).map(step).collect::<String>());
    let error = Compiler::default().sql().compile(&text).unwrap_err().to_string();
    assert!(error.contains("too large to plan"), "{error}");
}
