//! Joins of many tables on their keys.

use super::sums;
use crate::{Engine, Key, Pipeline, Update, Value};

/// For each table but the first, the table whose foreign key names its rows.
type Shape = fn(usize) -> usize;

const CHAIN: Shape = |table| table - 1;
const STAR: Shape = |_| 0;
const SNOWFLAKE: Shape = |table| (table - 1) / 3;

/// Each table has a weight `w`. `group` is a column of the last.
fn declarations(tables: usize) -> String {
    let table = |at| format!("weight w{at}(id: int): int function f{at}(id: int): int\n");
    (0..tables).map(table).chain(["function group(id: int): int\n".into()]).collect()
}

fn list(items: impl Iterator<Item = String>, separator: &str) -> String {
    items.collect::<Vec<_>>().join(separator)
}

/// The variables, the condition and the body, with a variable for each table.
fn equated(parent: Shape, tables: usize, operator: &str) -> [String; 3] {
    [
        list((0..tables).map(|at| format!("x{at}")), ", "),
        list((1..tables).map(|at| format!("f{at}(x{}) = x{at}", parent(at))), " and "),
        list((0..tables).map(|at| format!("w{at}(x{at})")), operator),
    ]
}

/// A table's row, by look-ups from the first.
fn path(parent: Shape, table: usize) -> String {
    if table == 0 { "x".into() } else { format!("f{table}({})", path(parent, parent(table))) }
}

#[test]
fn sixty_four_tables_are_one_block_for_linear_work() {
    let with_variables: fn(Shape, usize) -> String = |parent, tables| {
        let [variables, condition, body] = equated(parent, tables, " * ");
        format!("query q = sum {variables} where {condition}: {body}")
    };
    let with_paths = |parent, tables| {
        format!(
            "query q = sum x: {}",
            list((0..tables).map(|at| format!("w{at}({})", path(parent, at))), " * ")
        )
    };
    for parent in [CHAIN, STAR, SNOWFLAKE] {
        for query in [with_variables, with_paths] {
            let [half, whole] = [32, 64].map(|tables| {
                let query = query(parent, tables);
                let pipeline = Pipeline::compile(&(declarations(tables) + &query)).unwrap();
                assert_eq!(sums(&pipeline), 1, "{query}");
                // The text of a chain of paths is itself quadratic.
                pipeline.plan().work as f64 / query.matches('(').count() as f64
            });
            assert!(whole < 1.3 * half && whole < 40.0, "{half:.1} then {whole:.1} steps for each look-up");
        }
    }
}

#[test]
fn a_long_sum_over_a_join_is_one_block() {
    let [variables, condition, body] = equated(SNOWFLAKE, 64, " + ");
    let query = format!("query q = sum {variables} where {condition}: {body}");
    assert_eq!(sums(&Pipeline::compile(&(declarations(64) + &query)).unwrap()), 1);
}

#[test]
fn a_join_may_have_more_variables_than_a_block() {
    const TABLES: usize = 66;
    // Row `id` of each table names the next row of another, of three.
    let row = |parent: Shape, id: i64, table: usize| {
        let depth =
            std::iter::successors(Some(table), |&table| (table > 0).then(|| parent(table))).count() - 1;
        (id + depth as i64) % 3
    };
    for (parent, aggregate, operator) in
        [(CHAIN, "sum", " * "), (STAR, "sum", " + "), (SNOWFLAKE, "min", " + ")]
    {
        let [variables, condition, body] = equated(parent, TABLES, operator);
        let last = TABLES - 1;
        let query =
            format!("query q(k) = {aggregate} {variables} where {condition} and group(x{last}) = k: {body}");
        let pipeline = Pipeline::compile(&(declarations(TABLES) + &query)).unwrap();
        let set = |name: String, id: i64, value: i64| Update::set(pipeline.fact(&name).unwrap(), [id], value);
        let cells = || (0..TABLES).flat_map(|table| (0..3).map(move |id| (table, id)));
        let links = cells().map(|(table, id)| set(format!("f{table}"), id, (id + 1) % 3));
        let groups = (0..3).map(|id| set("group".into(), id, id));
        let ones = cells().map(|(table, id)| set(format!("w{table}"), id, 1));
        let mut engine = Engine::load(&pipeline, links.chain(groups).chain(ones)).unwrap();
        let mut weights = [[1i64; 3]; TABLES];
        for (table, id) in cells().step_by(5) {
            weights[table][id as usize] = 2;
            engine.apply(&[set(format!("w{table}"), id, 2)]).unwrap();
            for first in 0..3 {
                let own = (0..TABLES).map(|table| weights[table][row(parent, first, table) as usize]);
                let expected: i64 = if operator == " * " { own.product() } else { own.sum() };
                let key = [Key::from(row(parent, first, last))];
                assert_eq!(
                    engine.get(pipeline.query("q").unwrap(), &key).unwrap(),
                    Some(Value::from(expected))
                );
            }
        }
    }
}
