//! `with recursive` and `query recursive`, against brute force. `postgres_oracle` holds SQL's against PostgreSQL too.

use super::{compile, execute};
use reachout::{Compiler, Engine, Error, Key, Pipeline, Update};
use std::collections::BTreeMap;

const NODES: usize = 7;
const ROADS: &str = "weight road(a: int, b: int): int  relation depot(a: int)  relation closed(a: int, b: int)  relation town(a: int) ";
const CANALS: &str = "create table e (a int, b int, w int); create view v as with recursive ";

type Rows = BTreeMap<Vec<usize>, i64>;

#[derive(Default)]
struct Graph {
    roads: BTreeMap<[usize; 2], i64>,
    depots: [bool; NODES],
    closed: [[bool; NODES]; NODES],
}

impl Graph {
    /// Applies `step` to rows and roads until nothing gets better. `None` if that never comes.
    fn least(
        &self,
        mut rows: Rows,
        step: impl Fn(&[usize], i64, [usize; 2], i64) -> Option<(Vec<usize>, i64)>,
    ) -> Option<Rows> {
        for _ in 0..100 {
            let before = rows.clone();
            for (key, &value) in &before {
                for (key, value) in
                    self.roads.iter().filter_map(|(&ends, &length)| step(key, value, ends, length))
                {
                    rows.entry(key).and_modify(|known| *known = value.min(*known)).or_insert(value);
                }
            }
            if rows == before {
                return Some(rows);
            }
        }
        None
    }

    fn paths(&self, onward: impl Fn(i64, i64) -> Option<i64>) -> Option<Rows> {
        let depots = (0..NODES).filter(|&at| self.depots[at]).map(|at| (vec![at], 0)).collect();
        self.least(depots, |at, sum, [a, b], length| {
            Some((vec![b], onward(sum, length).filter(|_| at == [a])?))
        })
    }

    fn pairs(&self, passes: impl Fn(usize, usize) -> bool, length: impl Fn(i64) -> i64) -> Option<Rows> {
        let roads = self.roads.iter().map(|(ends, &own)| (ends.to_vec(), length(own))).collect();
        self.least(roads, |key, sum, [a, b], own| {
            (key[1] == a && passes(key[0], b)).then(|| (vec![key[0], b], sum + length(own)))
        })
    }
}

fn rows(engine: &Engine) -> Rows {
    let number = |text: String| text.parse().unwrap_or(0);
    let rows = engine.rows(engine.pipeline().query("q").unwrap()).unwrap();
    rows.map(|row| {
        (
            row.key().iter().map(|key| number(key.to_string()) as usize).collect(),
            number(row.value().to_string()),
        )
    })
    .collect()
}

fn key<const N: usize>(parts: [usize; N]) -> [Key; N] {
    parts.map(|part| Key::from(part as i64))
}

/// Lengths are often zero, and from `least` on. A transaction that makes a negative cycle must change nothing.
fn agrees(query: &str, least: i64, expected: impl Fn(&Graph) -> Option<Rows>) {
    let pipeline = Pipeline::compile(&format!("{ROADS}{query}")).unwrap_or_else(|error| panic!("{error}"));
    let [road, depot, closed, town] =
        ["road", "depot", "closed", "town"].map(|name| pipeline.fact(name).unwrap());
    let mut facts: Vec<_> = (0..NODES).map(|at| Update::insert(town, key([at]))).collect();
    let (mut engine, mut graph) = (Engine::load(&pipeline, facts.clone()).unwrap(), Graph::default());
    let (mut random, mut rejected) = (fastrand::Rng::with_seed(query.len() as u64), 0);
    for round in 0..400 {
        let (mut next, mut updates) = (Graph { roads: graph.roads.clone(), ..graph }, Vec::new());
        for _ in 0..random.usize(1..=3) {
            let ([a, b], length) = ([(); 2].map(|()| random.usize(..NODES)), random.i64(least..4));
            let toggled = |is_there: &mut bool, fact, key: &[Key]| {
                *is_there ^= true;
                if *is_there {
                    Update::insert(fact, key.to_vec())
                } else {
                    Update::delete(fact, key.to_vec())
                }
            };
            updates.push(match random.u8(..10) {
                0 => toggled(&mut next.depots[a % 2], depot, &key([a % 2])),
                1 => toggled(&mut next.closed[a][b], closed, &key([a, b])),
                2..6 if let Some(&ends) =
                    random.choice(next.roads.keys()).filter(|_| next.roads.len() > 8) =>
                {
                    next.roads.remove(&ends);
                    Update::delete(road, key(ends))
                }
                2..5 => continue,
                _ => {
                    next.roads.insert([a, b], length);
                    Update::set(road, key([a, b]), length)
                }
            });
            while next.roads.len() > 13 {
                updates.push(Update::delete(road, key(next.roads.pop_first().unwrap().0)));
            }
        }
        match (engine.apply(&updates), expected(&next)) {
            (Ok(_), Some(_)) => _ = (graph = next, facts.extend(updates)),
            (Err(Error::Input(cause)), None) if cause.contains("negative cycle") => rejected += 1,
            (outcome, wanted) => panic!("{query}, round {round}: {outcome:?}, but {wanted:?}"),
        }
        assert_eq!(Some(rows(&engine)), expected(&graph), "{query}, round {round}");
    }
    assert_eq!(rows(&Engine::load(&pipeline, facts).unwrap()), rows(&engine), "{query}");
    assert_eq!(rejected > 0, least < 0, "{query}");
}

#[test]
fn reachability_is_the_least_fixed_point() {
    for query in [
        "query recursive q(x) = depot(x) or exists y where q(y) and road(y, x)",
        "query recursive q(x) = depot(x) or exists y where q(y) and (road(y, x) or x = y)",
        "let recursive even(x) = depot(x) or exists y where odd(y) and road(y, x)
         let recursive odd(x) = exists y where even(y) and road(y, x)
         query q(x) = even(x) or odd(x)",
    ] {
        agrees(query, 0, |graph| graph.paths(|_, _| Some(0)));
    }
    for step in ["q(x, y) and road(y, z)", "road(x, y) and q(y, z)", "q(x, y) and q(y, z)"] {
        let query = format!("query recursive q(x, z) = road(x, z) or exists y where {step}");
        agrees(&query, 0, |graph| graph.pairs(|_, _| true, |_| 0));
    }
    let open = "query recursive q(x, z) = road(x, z) or exists y where q(x, y) and road(y, z) and not closed(x, z) and x != z";
    agrees(open, 0, |graph| graph.pairs(|x, z| !graph.closed[x][z] && x != z, |_| 0));
}

#[test]
fn shortest_paths_take_zero_and_negative_lengths() {
    let by_cases = "query recursive q(x) = min d where (depot(x) and d = 0) or (exists y where d = q(y) + road(y, x)): d";
    for least in [0, -1] {
        agrees(by_cases, least, |graph| graph.paths(|sum, length| Some(sum + length)));
        let halves = "query recursive q(x, z) = min d where d = road(x, z) or (exists y where d = q(x, y) + q(y, z)): d";
        agrees(halves, least, |graph| graph.pairs(|_, _| true, |length| length));
    }
    let from_depots = |body: &str| format!("query recursive q(x) = if depot(x) then 0 else min y {body}");
    agrees(&from_depots(": q(y) + road(y, x)"), 0, |graph| graph.paths(|sum, length| Some(sum + length)));
    agrees(&from_depots(": greatest(q(y), road(y, x))"), 0, |graph| {
        graph.paths(|most, length| Some(most.max(length)))
    });
    agrees(&from_depots("where q(y) + road(y, x) < 5: q(y) + road(y, x)"), 0, |graph| {
        graph.paths(|sum, length| Some(sum + length).filter(|&sum| sum < 5))
    });
}

#[test]
fn a_component_is_named_by_its_least_member() {
    for body in [
        "min c where (town(x) and c = x) or (exists y where (road(x, y) or road(y, x)) and c = q(y)): c",
        "if town(x) then least(x, (min y where road(x, y) or road(y, x): q(y)) ?? x)",
    ] {
        agrees(&format!("query recursive q(x) = {body}"), 0, |graph| {
            let towns = (0..NODES).map(|at| (vec![at], at as i64)).collect();
            graph.least(towns, |at, name, [a, b], _| {
                [a, b].contains(&at[0]).then(|| (vec![a + b - at[0]], name))
            })
        });
    }
}

#[test]
fn work_follows_the_rows_whose_rank_changes() {
    let pipeline = compile(&format!(
        "{CANALS} r(x) as (select 0 union select b from r join e on a = x) select * from r"
    ));
    let work = |size: usize| {
        let mut engine = Engine::new(&pipeline);
        // A hub, with a tail of three behind it.
        let links = (1..size).map(|at| format!("(0, {at}), ({at}, 0)")).collect::<Vec<_>>().join(", ");
        execute(&mut engine, &format!("insert into e values {links}, (1, -1), (-1, -2), (-2, -3), (-3, -1)"));
        let before = engine.stats().touched;
        engine
            .apply(&[Update::delete_row(
                pipeline.fact("e").unwrap(),
                [Some(1.into()), Some((-1).into()), None],
            )])
            .unwrap();
        execute(&mut engine, "insert into e values (2, -2)");
        engine.stats().touched - before
    };
    assert!(work(2000) <= 2 * work(20), "{} and {}", work(2000), work(20));
}

#[test]
fn a_recursion_without_end_rejects_its_transaction() {
    let pipeline = compile(&format!(
        "{CANALS} r(x, trail) as (select 0, '' union all select b, trail || repeat('.', 4000) from r join e on a = x) select x from r"
    ));
    let mut engine = Engine::new(&pipeline);
    execute(&mut engine, "insert into e values (0, 1), (0, 1), (1, 2)");
    let error = engine.apply(&pipeline.statements("insert into e values (2, 0)").unwrap()).unwrap_err();
    assert!(matches!(&error, Error::Input(cause) if cause.contains("`v` doesn't end within")), "{error}");
    let copies = engine.rows(pipeline.query("v").unwrap()).unwrap().map(|row| row.value().to_string());
    let mut copies: Vec<_> = copies.collect();
    copies.sort();
    assert_eq!((engine.tx(), copies.concat()), (1, "122".into()));
}

#[test]
fn what_has_no_least_fixed_point_is_refused_at_its_place() {
    let sql = |step: &str| {
        Compiler::default()
            .file("p.sql")
            .compile(&format!("{CANALS}\nr(x) as (select 0 union\n{step}) table r"))
    };
    let flow = |query: &str| Pipeline::compile(&format!("{ROADS}\n{query}"));
    for (outcome, place, cause) in [
        (sql("select b from e where a not in (select x from r)"), ":3:47", "in a subquery"),
        (sql("select max(x) + 1 from r"), ":3:24", "an aggregate"),
        (sql("select b from e left join r on a = x"), ":3:27", "padded side"),
        (sql("select r.x from r, r as s"), ":3:20", "only once"),
        (flow("query recursive q(x) = town(x) and not q(x)"), ":2:40", "through `not`"),
        (flow("query recursive q(x) = sum y: road(y, x) * q(y)"), ":2:44", "a `sum`"),
        (flow("query recursive q(x) = min y: road(y, x) - q(y)"), ":2:1", "something else than `min`"),
        (flow("query recursive q(x) = min y where q(y) > 3: road(y, x) + q(y)"), ":2:1", "could make false"),
        (flow("query q(x) = depot(x) or exists y where q(y) and road(y, x)"), ":2:41", "`query recursive`"),
    ] {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(place) && message.contains(cause), "{message}");
    }
    assert!(flow("query recursive(x) = depot(x)").unwrap().query("recursive").is_ok());
}
