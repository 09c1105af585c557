//! SQL's types and functions in a `.flow` pipeline.

use super::{errors, run, run_in};
use serde_json::{Value, json};
use std::process::Output;

const FACTS: &str = "
    source orders key(id)
    weight placed(o: int): timestamp from orders(id, placed)
    weight paid(o: int): boolean     from orders(id, paid)
    weight total(o: int): decimal    from orders(id, total)
    function name(o: int): text      from orders(id, name)
    function shipped(o: int): date   from orders(id, shipped)
    relation open(d: date)           from orders(shipped)
    weight grace(d: date): interval
    relation seen(d: date, b: boolean)
    weight note(o: int): jsonb
";

const ORDERS: &str = "id,placed,paid,total,name,shipped
1,2026-03-01 09:30,false,12.50,Ada,2026-03-02
2,2026-03-31T23:00:00,t,7.25,Grace,3/2/2026
3,2026-04-01,f,1,ada,NA
4,,,2,,2026-04-05
";

const EVENTS: &str = r#"grace(2026-03-02) = "1 day"; grace("April 5, 2026") = 24:00
{"set":"note","key":[1],"value":{"tags":["a","b"]}}
{"insert":"seen","key":["2026-3-1",false]}
{"set":"paid","key":[5],"value":true}
"#;

/// Each line's key and value, sorted.
fn lines(output: &Output) -> Value {
    assert!(output.status.success(), "{}", errors(output));
    let line = |line: &str| {
        let line: Value = serde_json::from_str(line).unwrap();
        Value::from_iter(line["key"].as_array().unwrap().iter().chain(line.get("value")).cloned())
    };
    let mut lines: Vec<_> = String::from_utf8_lossy(&output.stdout).lines().map(line).collect();
    lines.sort_by_key(Value::to_string);
    lines.into()
}

fn result(query: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("orders.csv"), ORDERS).unwrap();
    let flags = ["--load", "orders=orders.csv", "--print", "final"];
    lines(&run_in(folder.path(), "test.flow", &format!("{FACTS}query {query}"), &flags, EVENTS))
}

#[test]
fn a_boolean_holds_only_where_it_is_true() {
    assert_eq!(result("q(o) = total(o) and paid(o)"), json!([[2]]));
    assert_eq!(result("q(o) = total(o) and not paid(o)"), json!([[1], [3], [4]]));
    assert_eq!(result("q(o) = paid(o) = false"), json!([[1], [3]]));
    assert_eq!(
        result("q(o) = if total(o) > 1 then paid(o) ?? true"),
        json!([[1, false], [2, true], [4, true]])
    );
    assert_eq!(result("q(b) = count o where paid(o) = b"), json!([[false, 2], [true, 2]]));
    assert_eq!(result("q = sum o: int(paid(o))"), json!([[2]]));
}

#[test]
fn dates_are_keys_and_values() {
    let cases = [
        (
            "q(m) = sum o where m = date(date_trunc(\"month\", placed(o))): total(o)",
            json!([["2026-03-01", 19.75], ["2026-04-01", 1]]),
        ),
        ("q(d, b) = seen(d, b) and not b", json!([["2026-03-01", false]])),
        ("q(d) = open(d)", json!([["2026-03-02"], ["2026-04-05"]])),
        ("q(o) = shipped(o) + grace(shipped(o)) > \"2026-04-05 23:00\"", json!([[4]])),
        ("q(o) = placed(o) < shipped(o)", json!([[1]])),
        ("q(o) = shipped(o) - date(placed(o))", json!([[1, 1], [2, -29]])),
        ("q(y) = count o where y = extract(\"month\", placed(o))", json!([[3, 2], [4, 1]])),
        ("q = max o: placed(o) + interval(\"1 month\")", json!([["2026-05-01T00:00:00"]])),
        ("q = -(sum d: grace(d))", json!([["-1 days -24:00:00"]])),
        ("q = grace(\"2026-03-02\") = grace(\"2026-04-05\")", json!([[true]])),
    ];
    for (query, expected) in cases {
        assert_eq!(result(query), expected, "{query}");
    }
}

#[test]
fn functions_are_strict_and_give_this_languages_types() {
    let cases = [
        ("q(n) = count o where n = upper(name(o))", json!([["ADA", 2], ["GRACE", 1]])),
        ("q(o) = like(name(o), \"_d%\")", json!([[1, true], [2, false], [3, true]])),
        (
            "q(o) = concat(name(o), \":\", shipped(o))",
            json!([[1, "Ada:2026-03-02"], [2, "Grace:2026-03-02"]]),
        ),
        ("q(o) = round(total(o)) % 2", json!([[1, 1], [2, 1], [3, 1], [4, 0]])),
        ("q(o) = sqrt((total(o) - 2) / 21) > 0.5", json!([[1]])),
        ("q(o) = jsonb_extract_path(note(o), \"tags\")", json!([[1, ["a", "b"]]])),
        ("q = -7 / 2", json!([[-3.5]])),
    ];
    for (query, expected) in cases {
        assert_eq!(result(query), expected, "{query}");
    }
}

#[test]
fn no_new_word_is_reserved() {
    let pipeline = "type date = text
        weight length(time: date): int
        let round(date) = length(date) + 1
        query upper(text) = round(text)";
    assert_eq!(lines(&run("test.flow", pipeline, &[], "length(soon) = 2")), json!([["soon", 3]]));
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("q(o) = placed(o) > \"soon\"", "", "\"soon\" is no timestamp"),
        ("q(o) = lower(total(o))", "", "`lower` can't take (decimal)"),
        ("q(o) = lenght(name(o))", "", "did you mean `length`?"),
        ("q = sum o: placed(o)", "", "`timestamp` values have no `sum`"),
        ("q(o) = paid(o) + 1", "", "`+` can't take (boolean, int)"),
        ("q(d) = open(d)", "+open(2026-02-30)", "the key d of open: \"2026-02-30\" is no date"),
        ("q(d) = open(d)", "paid(1) = maybe", "\"maybe\" is no boolean"),
    ];
    for (query, events, expected) in cases {
        let output = run("test.flow", &format!("{FACTS}query {query}"), &[], events);
        assert!(
            !output.status.success() && errors(&output).contains(expected),
            "{query}: {}",
            errors(&output)
        );
    }
}

#[cfg(feature = "server")]
#[test]
fn a_data_directory_keeps_them() {
    let query = r#"query q(o) = if seen("2026-03-01", paid_as(o)) then concat(placed(o), grace(shipped(o)), note(o))"#;
    let scratch = crate::views::harness::Scratch::new(&format!("{FACTS}let paid_as(o) = paid(o)\n{query}"));
    scratch.write("orders.csv", ORDERS);
    let expected = r#"2026-03-01 09:30:001 day{"tags": ["a", "b"]}"#;
    let server = scratch.serve("--data-dir data --load orders=orders.csv");
    server.connect().apply(EVENTS.lines());
    drop(server);

    let server = scratch.serve("--data-dir data --snapshot-after 1 --retain 1");
    assert_eq!(server.connect().value("q(1)"), expected);
    let files = scratch.list("data");
    crate::views::harness::eventually("a snapshot has taken the log's place", || {
        server.connect().apply(["[]"; 100]);
        scratch.list("data").iter().all(|file| file == "lock" || !files.contains(file)).then_some(())
    });
    drop(server);
    assert_eq!(scratch.serve("--data-dir data").connect().value("q(1)"), expected);
}
