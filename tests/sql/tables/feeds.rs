//! Debezium's and wal2json's changes.

use super::*;

fn debezium(op: &str, before: &str, after: &str) -> String {
    format!(r#"{{"op":"{op}","source":{{"table":"t"}},"before":{before},"after":{after}}}"#)
}

#[test]
fn a_keyed_table_keeps_what_a_change_leaves_out() {
    let pipeline = "create table t (id int primary key, n int, body jsonb not null); select * from t";
    let unavailable = r#""body":"__debezium_unavailable_value""#;
    let feed = [
        debezium("r", "null", r#"{"id":1,"n":1,"body":"[1]","unused":0}"#),
        debezium("c", "null", r#"{"id":2,"n":2,"body":"[2]"}"#),
        debezium("u", "null", &format!(r#"{{"id":1,"n":null,{unavailable}}}"#)),
        // A change of key.
        debezium("d", r#"{"id":2,"n":null,"body":""}"#, "null"),
        "null".into(),
        debezium("c", "null", &format!(r#"{{"id":3,"n":3,{unavailable}}}"#)),
        r#"{"change":[{"kind":"update","table":"t","columnnames":["id"],"columnvalues":[4],"oldkeys":{"keynames":["id"],"keyvalues":[3]}}]}"#.into(),
    ]
    .join("\n");
    assert_eq!(rows_after(pipeline, &feed), ["1 null [1]", "4 3 [2]"]);
    assert_eq!(rows_after(pipeline, &format!("{feed}\n{}", debezium("t", "null", "null"))), [""; 0]);
    let bad = [
        (debezium("c", "null", &format!(r#"{{"id":9,"n":3,{unavailable}}}"#)), "unavailable"),
        (debezium("c", "null", r#"{"id":9,"body":"1"}"#), "no column is named \"n\""),
        (debezium("u", "null", r#"{"id":1,"body":null}"#), "may not be null"),
        (debezium("d", r#"{"n":3,"unused":0}"#, "null"), "column t.id"),
    ];
    assert_rejected(pipeline, &feed, &bad.each_ref().map(|(line, cause)| (line.as_str(), *cause)));
}

#[test]
fn a_bag_needs_whole_old_rows() {
    let (pipeline, row) = ("create table t (a int, b int); select * from t", r#"{"a":1,"b":2}"#);
    let feed =
        [debezium("c", "null", row), debezium("c", "null", row), debezium("u", row, r#"{"a":5}"#)].join("\n");
    assert_eq!(rows_after(pipeline, &feed), ["1 2", "5 2"]);
    let bad = [debezium("u", "null", row), debezium("d", r#"{"a":1,"b":null}"#, "null")];
    assert_rejected(pipeline, &feed, &bad.each_ref().map(|line| (line.as_str(), "REPLICA IDENTITY FULL")));
}

#[test]
fn debeziums_numbers_for_times_are_read_by_their_schema() {
    let cases = [
        ("date", "", "20513", Ok("2026-03-01")),
        ("date", "io.debezium.time.Date", "-1", Ok("1969-12-31")),
        (
            "timestamp",
            "io.debezium.time.MicroTimestamp",
            "1529507596945104",
            Ok("2018-06-20T15:13:16.945104"),
        ),
        ("timestamp", "io.debezium.time.Timestamp", "-500", Ok("1969-12-31T23:59:59.5")),
        ("timestamp", "io.debezium.time.MicroTimestamp", "9223372036825200000", Ok("infinity")),
        (
            "timestamptz",
            "io.debezium.time.ZonedTimestamp",
            r#""2026-03-01T09:30:00Z""#,
            Ok("2026-03-01T09:30:00Z"),
        ),
        ("time", "io.debezium.time.MicroTime", "3600000001", Ok("01:00:00.000001")),
        (
            "interval",
            "io.debezium.time.Interval",
            r#""P1Y2M3DT4H5M6.78S""#,
            Ok("1 year 2 mons 3 days 04:05:06.78"),
        ),
        ("bytea", "", r#""wP/u""#, Ok(r"\\xc0ffee")),
        ("timestamp", "", "20260301", Err("schema")),
        ("interval", "io.debezium.time.MicroDuration", "1", Err("interval.handling.mode")),
    ];
    for (ty, name, value, expected) in cases {
        let (scratch, event) = (
            folder(&format!("set time zone 'Asia/Tokyo'; create table t (v {ty}); select * from t")),
            debezium("c", "null", &format!(r#"{{"v":{value}}}"#)),
        );
        let schema =
            format!(r#"{{"fields":[{{"field":"after","fields":[{{"field":"v","name":"{name}"}}]}}]}}"#);
        let line =
            if name.is_empty() { event } else { format!(r#"{{"schema":{schema},"payload":{event}}}"#) };
        match (run(&scratch, "", &line), expected) {
            (outcome, Ok(shown)) => assert_eq!(rows(&outcome.success()), [format!("\"{shown}\"")]),
            (outcome, Err(cause)) => outcome.fails(1, cause),
        }
    }
}
