//! Rows as `+` and `-`, as JSON, and from the library.

use super::*;
use reachout::{Compiler, Engine, Error, Update, Value};

const KEYED: &str =
    "create table t (a text, n smallint not null default 4, b int, d decimal(5, 2), primary key (b, a));
                     select * from t";
const BAG: &str = "create table t (a text, n int); select * from t";

#[test]
fn a_row_replaces_the_one_with_its_key_and_goes_by_its_key() {
    let events = r#"+t(x, 1, 1, 1.005); +t("y z", 2, 1, null) ; +t( "é\n" , -3 , 2 , -0.5 )
                    +t(x, 9, 1, 999.994)  # a comment
                    +t(a, 1, 3, 1); +t(b, 1, 3, 1); +t(c, 1, 3, 1); +t(d, 1, 3, 1); +t(e, "1", 3.0, 1e1)
                    -t(3, a); -t(b, null, 3, whatever); -t(7, none)
                    -- another comment
                    [{"delete":"t","row":{"a":"c","b":3}},{"delete":"t","row":[3,"d"]}]
                    {"insert":"t","row":{"B":5,"a":"null"}}"#;
    let expected = [
        r#""e" 1 3 10.00"#,
        r#""null" 4 5 null"#,
        r#""x" 9 1 999.99"#,
        r#""y z" 2 1 null"#,
        r#""é\n" -3 2 -0.50"#,
    ];
    assert_eq!(rows_after(KEYED, events), expected);
}

#[test]
fn a_bag_counts_copies_and_never_goes_below_none() {
    let events = "+t(a, 1); +t(a, 1); +t(a, 1); +t(null, null); +t(null, null)\n-t(a, 1); -t(b, 1); -t(null, null)\n+t(b, 1)";
    assert_eq!(rows_after(BAG, events), [r#""a" 1"#, r#""a" 1"#, r#""b" 1"#, "null null"]);
    assert_eq!(rows_after(BAG, &format!("{events}\n{{\"truncate\":\"t\"}}\n+t(c, 2)")), [r#""c" 2"#]);
}

#[test]
fn a_bad_line_names_its_cause_and_changes_nothing() {
    let lines = [
        ("+t(y, 1, 2, 3); +t(y, 1, 2)", "has 3 values: expected t(a, n, b, d)"),
        ("+t(y, 1, 2, 3, 4)", "has 5 values"),
        ("-t(1, x); -t(1)", "expected t(b, a) or t(a, n, b, d)"),
        ("-t(x, 1)", "column t.b"),
        ("+t(y, null, 2, 3)", "column t.n: it may not be null"),
        ("+t(null, 1, 2, 3)", "column t.a: it may not be null"),
        ("+t(y, 32768, 2, 3)", "smallint"),
        ("+t(y, 1, 2147483648, 3)", "out of range"),
        ("+t(y, 1.5, 2, 3)", "smallint"),
        ("+t(y, 1, 2, 999.995)", "too many digits"),
        ("+t(y z, 1, 2, 3)", "needs double quotes"),
        ("+t('y', 1, 2, 3)", "straight double quotes"),
        ("+t(y, 1, 2, 3", "the line ends"),
        ("+tt(1)", "did you mean t?"),
        ("t(x) = 1", "is a table"),
        ("+result(1)", "result"),
        (r#"{"insert":"t","row":{"a":"y"}}"#, "column t.b: it is missing"),
        (r#"{"insert":"t","row":{"a":"y","b":1,"nn":1}}"#, "did you mean n?"),
        (r#"{"insert":"t","row":{"a":"y","b":1,"b":2}}"#, "twice"),
        (r#"{"delete":"t","row":{"a":"x"}}"#, "primary key"),
        (r#"{"insert":"t","row":[1,"x"]}"#, "has 2 values"),
    ];
    assert_rejected(KEYED, "+t(x, 1, 1, 1)", &lines);
}

#[test]
fn every_type_comes_back_whether_or_not_a_view_reads_it() {
    let table = "set time zone 'Europe/Lisbon'; create type mood as enum ('low', 'high');
        create table t (k numeric primary key, b boolean, r real, f float8, d date, c char(3), t time, s timestamp,
                        z timestamptz, i interval, u uuid, y bytea, j jsonb, m mood, big bigint);";
    let row = r#"+t(1.50, true, 0.1, "NaN", 2026-03-01, a, 09:30:00, "2026-03-01 09:30:00.25", "2026-07-01 09:30",
        "1 mon 2 days", A0EEBC999C0B4EF8BB6D6BB9BD380A11, "\\x01", {"a": [1, ")"]}, high, -9223372036854775808)"#;
    let shown = r#"1.5 true 0.1 "NaN" "2026-03-01" "a  " "09:30:00" "2026-03-01T09:30:00.25" "2026-07-01T08:30:00Z" "1 mon 2 days" "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11" "\\x01" {"a": [1, ")"]} "high" -9223372036854775808"#;
    let (row, all) = (row.replace('\n', ""), format!("{table} select * from t"));
    assert_eq!(rows_after(&all, &row), [shown]);

    let scratch = folder(&format!("{table} select count(*) from t"));
    run(&scratch, "--record log", &format!("{row}\nupdate t set k = k + 1\nupdate t set k = k - 1"))
        .success();
    scratch.write("p.sql", &all);
    assert_eq!(rows(&scratch.run("replay log --pipeline p.sql --print final", "").success()), [shown]);
    assert_eq!(rows_after(&all, &scratch.run("log cat log", "").success()), [shown]);
}

#[test]
fn jsons_own_null_is_not_sqls() {
    let scratch = folder("create table t (j jsonb); select j is null as missing, j from t");
    let events = "+t(null); +t(\"null\")\ninsert into t values ('null')";
    let expected = ["false \"null\"", "false null", "true null"];
    assert_eq!(rows(&run(&scratch, "--record log", events).success()), expected);
    assert_eq!(rows(&run(&scratch, "", &scratch.run("log cat log", "").success()).success()), expected);
}

#[test]
fn the_library_checks_rows_and_applies_all_or_none() {
    let pipeline = Compiler::default().sql().compile(KEYED).unwrap();
    let (mut engine, t) = (Engine::new(&pipeline), pipeline.fact("t").unwrap());
    let row =
        |a: &str, n: i64| Update::insert_row(t, [Some(a.into()), Some(n.into()), Some("1".into()), None]);
    engine.apply(&[row("x", 1), row("y", 2), Update::delete_row(t, [Value::from(1), "x".into()])]).unwrap();
    let other = Compiler::default().sql().compile(KEYED).unwrap().statements("delete from t").unwrap();
    let column = pipeline.fact("t.n").unwrap();
    for bad in [
        row("z", 1 << 20),
        Update::insert_row(t, [Value::from(1)]),
        Update::set(column, [1, 2], 3),
        other[0].clone(),
    ] {
        let error = engine.apply(&[row("w", 1), bad]).unwrap_err();
        assert!(matches!(error, Error::Input(_) | Error::Usage(_)), "{error}");
    }
    let rows: Vec<_> = engine.rows(pipeline.query("result").unwrap()).unwrap().collect();
    let values: Vec<Vec<_>> = rows.iter().map(|row| row.columns().unwrap().values().collect()).collect();
    assert_eq!(values, [[Some("y".into()), Some(2.into()), Some(1.into()), None]]);
    assert_eq!((engine.tx(), engine.stats().facts), (1, 1));
}
