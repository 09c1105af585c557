//! Feeds that are easy to misread. Each is given to a `.flow` source and to a SQL table, which must agree.

use super::{Folder, Outcome};
use serde_json::{Value, json};

/// A table `t` with a key `id` and a column `v`, of these types.
struct Table(&'static str, &'static str);

const INTS: Table = Table("int", "int");
const TEXTS: Table = Table("int", "text");
const UNAVAILABLE: &str = "__debezium_unavailable_value";

impl Table {
    /// The outcome in each language. `file` is loaded first.
    fn run(&self, file: &str, options: &str, feed: &[Value]) -> [Outcome; 2] {
        let Self(key, value) = self;
        let kind = if *value == "text" { "function" } else { "weight" };
        let flow = format!("source t key(id) {kind} v(id: {key}): {value} from t(id, v) query q(id) = v(id)");
        // There, bytes can be a key only as a text.
        let flow = flow.replace("bytea", "text");
        let sql = format!("create table t (id {key} primary key, v {value}); select * from t");
        let folder = Folder::new(flow).with("p.sql", sql).with("t.csv", format!("id,v\n{file}"));
        let lines: String = feed.iter().map(|line| format!("{line}\n")).collect();
        let command = |name| format!("reachout run {name} --load t=t.csv --print final {options}");
        ["p.flow", "p.sql"].map(|name| folder.sh(&command(name), &lines))
    }

    /// `warning` is empty if there must be none.
    #[track_caller]
    fn gives(&self, (file, options): (&str, &str), feed: &[Value], expected: &str, warning: &str) {
        for outcome in self.run(file, options, feed).map(Outcome::succeeds) {
            let shown = |line: &str| {
                let line: Value = serde_json::from_str(line).unwrap();
                let [id, v] = match line.get("row") {
                    Some(row) => [&row["id"], &row["v"]],
                    None => [&line["key"][0], &line["value"]],
                };
                format!("{id} {v}").replace('"', "").replace("\\\\", "\\")
            };
            let mut rows: Vec<_> = outcome.out.lines().map(shown).collect();
            rows.sort();
            assert_eq!(rows.join(", "), expected, "{}", outcome.errors);
            let is_as_told =
                outcome.errors.is_empty() == warning.is_empty() && outcome.errors.contains(warning);
            assert!(is_as_told, "{}", outcome.errors);
        }
    }

    #[track_caller]
    fn refuses(&self, (file, options): (&str, &str), feed: &[Value], cause: &str) {
        self.run(file, options, feed).into_iter().for_each(|outcome| drop(outcome.fails(1, cause)));
    }
}

/// A line of wal2json's format 2. `table` has its schema.
fn change(table: &str, old: Value, new: Value) -> Value {
    let (schema, table) = table.split_once('.').unwrap();
    let action = if old.is_null() {
        "I"
    } else if new.is_null() {
        "D"
    } else {
        "U"
    };
    let mut line = json!({"action": action, "schema": schema, "table": table});
    for (field, row) in [("identity", old), ("columns", new)] {
        if let Value::Object(row) = row {
            line[field] =
                row.into_iter().map(|(name, value)| json!({"name": name, "value": value})).collect();
        }
    }
    line
}

fn insert(new: Value) -> Value {
    change("public.t", Value::Null, new)
}

fn update(old: Value, new: Value) -> Value {
    change("public.t", old, new)
}

fn delete(old: Value) -> Value {
    change("public.t", old, Value::Null)
}

/// With `lsn` 0, it has no position.
fn transaction(lsn: u32, changes: impl IntoIterator<Item = Value>) -> Vec<Value> {
    let begin =
        if lsn == 0 { json!({"action": "B"}) } else { json!({"action": "B", "lsn": format!("0/{lsn:X}")}) };
    [begin].into_iter().chain(changes).chain([json!({"action": "C"})]).collect()
}

fn debezium(lsn: u32, op: &str, row: Value) -> Value {
    let side = if op == "d" { "before" } else { "after" };
    json!({"op": op, side: row, "source": {"schema": "public", "table": "t", "txId": 7, "lsn": lsn}})
}

fn row(id: impl Into<Value>, v: impl Into<Value>) -> Value {
    json!({"id": id.into(), "v": v.into()})
}

fn id(id: i32) -> Value {
    json!({"id": id})
}

#[test]
fn keys_may_chain_and_swap_inside_a_transaction() {
    let file = ("1,a\n2,b\n3,c", "");
    let shift = || (1..=3).map(|key| update(id(key), id(key + 1)));
    TEXTS.gives(file, &transaction(0, shift()), "2 a, 3 b, 4 c", "");
    let again = (2..=4).map(|key| update(id(key), id(key + 1)));
    TEXTS.gives(file, &transaction(0, shift().chain(again)), "3 a, 4 b, 5 c", "");
    TEXTS.gives(file, &transaction(0, [update(id(1), id(2)), update(id(2), id(1))]), "1 b, 2 a, 3 c", "");

    // A whole old row tells which of two is meant.
    let passing = [update(row(1, "a"), id(2)), update(row(2, "a"), id(9))];
    TEXTS.gives(file, &transaction(0, passing), "2 b, 3 c, 9 a", "");
    TEXTS.gives(file, &transaction(0, [insert(row(2, "new")), delete(row(2, "b"))]), "1 a, 2 new, 3 c", "");
    TEXTS.gives(file, &transaction(0, [insert(row(2, "new")), delete(id(2))]), "1 a, 3 c", "");
}

#[test]
fn debeziums_key_changes_may_chain_and_interleave() {
    let file = ("1,a\n2,b", "");
    let (gone, came) =
        (|lsn, key| debezium(lsn, "d", id(key)), |lsn, key| debezium(lsn, "c", row(key, UNAVAILABLE)));
    TEXTS.gives(file, &[gone(10, 1), came(10, 2), gone(20, 2), came(20, 3)], "2 a, 3 b", "");
    TEXTS.gives(file, &[gone(10, 1), gone(20, 2), came(10, 11), came(20, 12)], "11 a, 12 b", "");
}

#[test]
fn a_stretch_that_is_delivered_again_changes_nothing() {
    for (first, warning) in [(0, ""), (1, "again")] {
        let lsn = |step: u32| first * step;
        let stretch =
            [transaction(lsn(10), [update(id(1), id(2))]), transaction(lsn(20), [insert(row(1, "b"))])]
                .concat();
        TEXTS.gives(("1,a", ""), &[&stretch[..], &stretch].concat(), "1 b, 2 a", warning);
    }
    let stretch =
        [debezium(10, "d", id(1)), debezium(10, "c", row(2, UNAVAILABLE)), debezium(20, "c", row(1, "b"))];
    TEXTS.gives(("1,a", ""), &[&stretch[..], &stretch].concat(), "1 b, 2 a", "again");

    // Another database may use the same positions.
    let other =
        [(10, "a"), (20, "b"), (10, "c"), (20, "b")].map(|(lsn, v)| transaction(lsn, [insert(row(1, v))]));
    TEXTS.gives(("", ""), &other.concat(), "1 b", "");

    let rows =
        transaction(10, [insert(row(1, 1))]).iter().map(|line| format!("{line}\n")).collect::<String>();
    let bag = Folder::new("").with("p.sql", "create table t (id int, v int); select count(*) as n from t");
    assert!(bag.sh("reachout run p.sql --print final", rows.repeat(2)).succeeds().out.contains(r#""n":1"#));
}

#[test]
fn a_row_is_found_by_an_identity_that_is_not_its_key() {
    let (file, v) = (("1,a\n2,b\n3,c", ""), |v: &str| json!({"v": v}));
    let feed = [
        update(v("a"), row(7, "a")),
        insert(row(8, "d")),
        delete(v("b")),
        delete(v("d")),
        update(v("c"), row(3, "e")),
    ];
    TEXTS.gives(file, &feed, "3 e, 7 a", "");
    let shift = [("a", 2), ("b", 3), ("c", 4)].map(|(own, key)| update(v(own), row(key, own)));
    TEXTS.gives(file, &transaction(0, shift), "2 a, 3 b, 4 c", "");
    let unused = || json!({"code": "x"});
    TEXTS.gives(file, &[update(unused(), row(1, "z"))], "1 z, 2 b, 3 c", "taken to keep its key");
    TEXTS.refuses(file, &[update(unused(), row(7, "a"))], "replica identity");
    TEXTS.refuses(file, &[delete(json!({"code": "x", "v": "a"}))], "replica identity");
    TEXTS.refuses(("1,a\n2,a", ""), &[delete(v("a"))], "replica identity");
}

#[test]
fn changes_that_match_no_row_are_counted() {
    INTS.gives(("1,5", ""), &[delete(id(2))], "1 5", "a delete matched no row");
    INTS.gives(
        ("1,5", ""),
        &[delete(id(2)), delete(id(3)), update(id(4), row(4, 6))],
        "1 5, 4 6",
        "3 updates and deletes",
    );
}

#[test]
fn tables_are_merged_only_when_the_user_says_so() {
    let of = |table, key| change(table, Value::Null, row(key, key));
    let (public, archive, part) = (of("public.t", 1), of("archive.t", 2), of("public.t_2026", 3));
    let all = [public.clone(), archive.clone(), part.clone(), part];
    INTS.gives(("", ""), &all, "1 1", "\"archive.t\" are skipped");
    assert!(INTS.run("", "", &all).iter().all(|outcome| outcome.errors.matches("t_2026").count() == 1));
    INTS.refuses(("", ""), &[archive, public], "--table t=SCHEMA.TABLE");
    INTS.gives(("", "--table t=archive.t"), &all, "2 2", "\"public.t\" are skipped");
    INTS.gives(("", "--table 't=t*'"), &all, "1 1, 3 3", "\"archive.t\" are skipped");
    INTS.refuses(("", "--table 't=t*'"), &[json!({"action": "T", "table": "t_2026"})], "follows several");
}

#[test]
fn a_renamed_column_is_not_taken_for_an_unchanged_one() {
    let renamed = |first: Value| [insert(first), update(id(1), json!({"id": 1, "w": 6, "x": 0}))];
    INTS.refuses(("", ""), &renamed(row(1, 5)), "no column \"v\", but a new one, \"w\"");
    TEXTS.refuses(("", ""), &renamed(json!({"id": 1, "v": "a", "x": 0})), "renamed");
    // It may as well be unchanged, beside columns that were added.
    TEXTS.gives(("", ""), &renamed(row(1, "a")), "1 a", "renamed to \"w\"");
    INTS.gives(("1,5", ""), &[update(id(1), id(1))], "1 5", "dropped");
    TEXTS.gives(("1,a", ""), &[update(id(1), id(1))], "1 a", "");
}

#[test]
fn each_of_debeziums_placeholders_keeps_the_value() {
    let placeholders = [
        json!([UNAVAILABLE]),
        json!(["X19kZWJleml1bV91bmF2YWlsYWJsZV92YWx1ZQ=="]),
        json!(["b68a35a7-17ad-35b3-af2a-ae46edb4545a"]),
        json!(UNAVAILABLE.bytes().collect::<Vec<_>>()),
        json!(UNAVAILABLE.bytes().map(f64::from).collect::<Vec<_>>()),
        json!({UNAVAILABLE: UNAVAILABLE}),
        json!(json!({UNAVAILABLE: UNAVAILABLE}).to_string()),
        json!(UNAVAILABLE.bytes().map(|byte| format!("{byte:02x}")).collect::<String>()),
    ];
    let feed: Vec<_> = (1..).zip(placeholders).map(|(lsn, v)| debezium(lsn, "u", row(1, v))).collect();
    TEXTS.gives(("1,a", ""), &feed, "1 a", "");
}

#[test]
fn a_file_and_a_feed_spell_one_key() {
    let (micros, moment) = (1_772_357_400_000_000_i64, "2026-03-01T09:30:00");
    let described = [
        ("bytea", r"\xc0ffee", "bytes", json!("wP/u"), r"\xc0ffee"),
        ("boolean", "t", "", json!(1), "true"),
        ("date", "2026-03-01", "", json!(20513), "2026-03-01"),
        ("text", "2026-03-01", "io.debezium.time.Date", json!(20513), "2026-03-01"),
        ("int", "20513", "io.debezium.time.Date", json!(20513), "20513"),
        ("timestamp", moment, "", json!(micros), moment),
        ("timestamp", "2026-03-01 09:30:00", "", json!(micros / 1000), moment),
        (
            "text",
            "2026-03-01 09:30:00",
            "io.debezium.time.MicroTimestamp",
            json!(micros),
            "2026-03-01 09:30:00",
        ),
        ("timestamptz", "2026-03-01 10:30:00+01", "", json!("2026-03-01T09:30:00Z"), "2026-03-01T09:30:00Z"),
        ("time", "09:30:00", "", json!(34_200_000_000_i64), "09:30:00"),
    ];
    for (ty, in_file, name, in_feed, shown) in described {
        let mut event = debezium(1, "u", row(in_feed, 7));
        if !name.is_empty() {
            let fields = json!([{"field": "after", "fields": [{"field": "id", "name": name}]}]);
            event = json!({"schema": {"fields": fields}, "payload": event});
        }
        Table(ty, "int").gives((&format!("{in_file},5"), ""), &[event], &format!("{shown} 7"), "");
    }
    let mut bytes = insert(row("c0ffee", 7));
    bytes["columns"][0]["type"] = "bytea".into();
    Table("bytea", "int").gives((r"\xc0ffee,5", ""), &[bytes], r"\xc0ffee 7", "");
    for event in
        [insert(row(1, "c0ffee")), debezium(1, "c", row(1, "c0ffee")), debezium(1, "c", row(1, "wP/u"))]
    {
        let [_, sql] = Table("int", "bytea").run("", "", &[event]);
        assert!(sql.succeeds().out.contains(r#""\\xc0ffee""#));
    }
}

#[test]
fn a_plain_row_is_never_taken_for_a_marker() {
    for line in [
        json!({"id": 7, "status": "shipped"}),
        json!({"id": "7", "status": "END", "v": 1}),
        json!({"id": 7, "action": "C"}),
        json!({"id": 7, "action": "I", "table": "window"}),
        json!({"id": 7, "op": "m"}),
        json!({"id": 7, "payload": null}),
        json!({"id": 7, "ddl": "x"}),
        json!({"id": 7, "change": []}),
    ] {
        INTS.refuses(("", ""), &[line], "--rows");
    }
    let with_offsets = r#"{"action":"B","offset":1}
        {"action":"C","offset":2}
        {"id":"7","status":"END","offset":3}"#;
    crate::Folder::new("weight v(id: int): int  query q(id) = v(id)")
        .run("", with_offsets)
        .succeeds()
        .prints(&[]);
}
