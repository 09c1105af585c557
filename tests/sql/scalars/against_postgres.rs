//! Holds each expression of `expressions.txt` against PostgreSQL, over seeded rows and in several time zones.
//!
//! Both sides cast the value to text. Where PostgreSQL fails, ours must be null. `REACHOUT_SEED` gives other rows.

use super::operands::{self, quoted};
use crate::server::Server;
use serde_json::Value;
use std::collections::BTreeMap;
use std::io::{self, Write};

const EXPRESSIONS: &str = include_str!("expressions.txt");
const ROWS: usize = 60;
const GROUPS: usize = 15;

/// It gives null for a failure, but not for an expression that PostgreSQL can't make sense of.
const ATTEMPT: &str = "create function attempt(query text) returns text language plpgsql as $$
    declare value text;
    begin execute query into value; return value; exception when data_exception or feature_not_supported or program_limit_exceeded then return null; end $$;";

/// The text for each expression and row.
type Answers = BTreeMap<(usize, u64), Option<String>>;

#[test]
fn expressions_have_the_values_that_postgres_gives() {
    let Some(server) = Server::start() else {
        assert!(std::env::var_os("REACHOUT_ALL_TESTS").is_none(), "PostgreSQL or wal2json is missing");
        return writeln!(io::stderr(), "left out: the test of functions needs postgresql and wal2json")
            .unwrap();
    };
    let seed = std::env::var("REACHOUT_SEED").map_or(1, |seed| seed.parse().unwrap());
    let [create, insert] = operands::table(seed, ROWS);
    server.sql(&format!("{}{ATTEMPT}", create.replace(" text", " text collate \"C.utf8\"")));
    let mut differences = Vec::new();
    for section in EXPRESSIONS.split("\n## ").skip(1) {
        let (title, body) = section.split_once('\n').unwrap();
        let lines = body.lines().filter(|line| !line.is_empty() && !line.starts_with("--"));
        let expressions: Vec<_> = lines.flat_map(|line| line.split(" ; ")).collect();
        let group = if title.starts_with("Aggregates") { format!("id % {GROUPS}") } else { "id".into() };
        for zone in title.split_once(" in ").map_or("UTC", |(_, zones)| zones).split(", ") {
            let setting = format!("set time zone '{zone}';\n");
            let theirs = theirs(&server, &format!("{setting}truncate t; {insert}"), &expressions, &group);
            let ours = ours(&format!("{setting}{create}{insert}"), &expressions, &group);
            assert_eq!(ours.len(), theirs.len(), "{title}");
            let mut wrong: Vec<_> = theirs.iter().filter(|(key, value)| !agree(&ours[key], value)).collect();
            wrong.dedup_by_key(|(key, _)| key.0);
            differences.extend(wrong.into_iter().map(|(key @ (at, id), value)| {
                let row = operands_of(&server, expressions[*at], *id);
                format!("{} in {zone}: {:?}, not {value:?}, where {row}", expressions[*at], ours[key])
            }));
        }
    }
    assert!(differences.is_empty(), "with the seed {seed}:\n{}", differences.join("\n"));
}

/// A float here has no negative zero.
fn agree(ours: &Option<String>, theirs: &Option<String>) -> bool {
    ours == theirs || ours.as_deref() == Some("0") && theirs.as_deref() == Some("-0")
}

/// After a `~`, trailing zeros don't count, since the scale depends on the value.
fn as_text(expression: &str) -> String {
    match expression.strip_prefix("~ ") {
        Some(number) => format!("trim_scale({number})::text"),
        None => format!("({expression})::text"),
    }
}

fn theirs(server: &Server, setup: &str, expressions: &[&str], group: &str) -> Answers {
    let queries =
        expressions.iter().map(|it| quoted(&format!("select {} from t where {group} = ", as_text(it))));
    let rows = server.sql(&format!(
        "{setup} select json_build_array(at - 1, id, attempt(query || id))
         from unnest(array[{}]) with ordinality as queries(query, at), (select distinct {group} as id from t) as ids",
        Vec::from_iter(queries).join(", ")
    ));
    rows.lines()
        .map(|row| serde_json::from_str(row).unwrap())
        .map(|(at, id, text)| ((at, id), text))
        .collect()
}

fn ours(setup: &str, expressions: &[&str], group: &str) -> Answers {
    let grouping = if group == "id" { "" } else { " group by 1" };
    let view = |(at, it): (_, &&str)| {
        format!("create view v{at} as select {group} as id, {} as value from t{grouping};\n", as_text(it))
    };
    let views: String = expressions.iter().enumerate().map(view).collect();
    let output = super::run("test.sql", &format!("{setup}{views}"), &[], "");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let answer = |line: &str| {
        let line: Value = serde_json::from_str(line).unwrap();
        let key =
            (line["query"].as_str().unwrap()[1..].parse().unwrap(), line["row"]["id"].as_u64().unwrap());
        (key, line["row"]["value"].as_str().map(String::from))
    };
    String::from_utf8(output.stdout).unwrap().lines().map(answer).collect()
}

fn operands_of(server: &Server, expression: &str, id: u64) -> String {
    let row: BTreeMap<String, Value> =
        serde_json::from_str(&server.sql(&format!("select to_jsonb(t.*) from t where id = {id}"))).unwrap();
    let is_named = |name: &str| {
        name == "id" || expression.split(|own: char| !own.is_alphanumeric()).any(|word| word == name)
    };
    Vec::from_iter(row.iter().filter(|it| is_named(it.0)).map(|(name, value)| format!("{name} = {value}")))
        .join(", ")
}
