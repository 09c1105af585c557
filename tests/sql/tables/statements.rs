//! `insert`, `update`, `delete` and `truncate` as events.

use super::*;
use reachout::{Compiler, Engine, Update, Value};

const T: &str = "create table t (id int primary key, n int default 7, s varchar(3));
                 create table u (id int, m int);
                 insert into t values (1, 10, 'a'), (2, 20, 'b'), (3, null, 'c');
                 insert into u values (1, 5), (1, 5), (1, 6), (3, null);
                 select * from t";

#[test]
fn statements_do_what_postgresql_does() {
    let cases = [
        ("insert into t (s, id) values ('d;', 4), (default, 5)", r#"1 10 a|2 20 b|3 null c|4 7 d;|5 7 null"#),
        ("INSERT INTO t VALUES (4)", "1 10 a|2 20 b|3 null c|4 7 null"),
        (
            "insert into t values (1, 0, 'x'), (4, 1.5, 12), (4, 0, '') on conflict do nothing",
            "1 10 a|2 20 b|3 null c|4 2 12",
        ),
        (
            "insert into t as o values (1, 5, 'x'), (2, 50, 'y'), (4, 1, 'z') on conflict (id) \
             do update set n = o.n + excluded.n where excluded.n < 9",
            "1 15 a|2 20 b|3 null c|4 1 z",
        ),
        ("insert into t select id + 3, '1', s from t where n > 10", "1 10 a|2 20 b|3 null c|5 1 b"),
        ("insert into t values ((select max(id) + 1 from result), '2', 'q')", "1 10 a|2 20 b|3 null c|4 2 q"),
        ("update t set id = id + 1", "2 10 a|3 20 b|4 null c"),
        ("update t set id = 3 - id, (n, s) = (id, null) where id in (1, 2)", "1 2 null|2 1 null|3 null c"),
        ("update t set n = default where n is null or s = 'a'", "1 7 a|2 20 b|3 7 c"),
        ("update t x set n = (select sum(m) from u where u.id = x.id), s = 'z'", "1 16 z|2 null z|3 null z"),
        ("update t set n = u.m from u where u.id = t.id", "1 5 a|2 20 b|3 null c"),
        ("delete from t where not n > 10", "2 20 b|3 null c"),
        ("delete from t where id = 1 and n = 11", "1 10 a|2 20 b|3 null c"),
        ("delete from t where id not in (select id from u)", "1 10 a|3 null c"),
        (
            "with gone as (select id from u where m = 6) delete from t using gone where gone.id = t.id",
            "2 20 b|3 null c",
        ),
        (
            "+t(9, 1, x); update t set n = n + 1 where id > 2; -t(1); delete from t where id = 2",
            "3 null c|9 2 x",
        ),
        ("truncate t, u; insert into t (id) select count(*) from u", "0 7 null"),
        (
            r#"[{"sql":"delete from t; insert into t values (5)"},{"insert":"t","row":[6,1,"a"]}]"#,
            "5 7 null|6 1 a",
        ),
    ];
    for (statement, expected) in cases {
        assert_eq!(rows_after(T, statement).join("|").replace('"', ""), expected, "{statement}");
    }
}

#[test]
fn each_copy_in_a_bag_is_changed_once() {
    let bag = T.replace("select * from t", "select * from u");
    assert_eq!(rows_after(&bag, "update u set m = m + 1"), ["1 6", "1 6", "1 7", "3 null"]);
    assert_eq!(
        rows_after(&bag, "update u set m = u.m + 1 from u o where o.id = u.id"),
        ["1 6", "1 6", "1 7", "3 null"]
    );
    assert_eq!(rows_after(&bag, "delete from u using t where m is null or m = 5"), ["1 6"]);
    assert_eq!(rows_after(&bag, "insert into u select * from u where m = 5").len(), 6);
}

#[test]
fn a_statement_that_fails_takes_its_line_back() {
    let lines = [
        ("delete from t where id = 2; insert into t values (4), (1)", "the key (id = 1) already"),
        ("insert into t values (4), (4)", "already"),
        ("insert into t values (4), (4) on conflict (id) do update set n = 1", "a second time"),
        ("insert into t values (1) on conflict (n) do nothing", "primary key"),
        ("insert into t values (null)", "may not be null"),
        ("insert into t values (4, 'x')", "\"x\""),
        ("insert into t values (4, 1, 'long')", "too long"),
        ("insert into t (id, n) values (4)", "1 value for 2 columns"),
        ("insert into t values (4, 1, 'a', 1)", "4 values for 3 columns"),
        ("insert into t values (4) returning id", "`returning` isn't built"),
        ("update t set id = 2 where id < 3", "already"),
        ("update t set n = n * 200000000", "column t.n"),
        ("update t set n = 1 / (n - 20)", "zero"),
        ("update t set nn = 1", "did you mean `n`?"),
        ("update t set n = 1, n = 2", "twice"),
        ("update t set n = sum(n)", "aggregate"),
        ("update result set n = 1", "is a view"),
        ("delete from t where", "the statement ends"),
        ("delete from t where s = 'a", "unterminated"),
        ("select * from t", "? NAME"),
    ];
    assert_rejected(T, "", &lines);
}

#[test]
fn sequences_and_generated_columns_fill_a_new_row() {
    let pipeline =
        "create table t (id serial primary key, n int, twice int generated always as (2 * n) stored,
                                    at timestamp default clock_timestamp());
                    select id, n, twice from t";
    let events = "+t(5, 0, 0, null)\ninsert into t (n, at) values (1, null)\n+t(7, 0, 0, null)
                  insert into t (n, at) values (2, null)\nupdate t set n = 4 where id = 5";
    assert_eq!(rows_after(pipeline, events), ["5 4 8", "6 1 2", "7 0 0", "8 2 4"]);
    assert_rejected(
        pipeline,
        "",
        &[("insert into t (n) values (1)", "\"clock_timestamp()\" can't be worked out")],
    );
}

#[test]
fn a_where_that_fixes_the_key_reads_only_those_rows() {
    let text = "create table t (a int, b text, n int, primary key (a, b))";
    let pipeline = Compiler::default().sql().compile(text).unwrap();
    let row =
        |a: i64| Update::insert_row(pipeline.fact("t").unwrap(), [Value::from(a), "x".into(), 0.into()]);
    let mut engine = Engine::load(&pipeline, (0..2000).map(row)).unwrap();
    let mut read = |statement: &str| {
        let before = engine.stats().touched;
        engine.apply(&pipeline.statements(statement).unwrap()).unwrap();
        engine.stats().touched - before
    };
    assert_eq!(read("update t set n = n + 1 where a = 7 and b = 'x' and n < 5"), 1);
    assert_eq!(read("update t set n = 2 where 'x' = b and a in (1, 2, 1 + 2, 2, -1)"), 3);
    assert_eq!(read("delete from t where (a, b) = ('8', 'x') or (a = 9.0 and b = 'x')"), 2);
    assert_eq!(read("insert into t values (1, 'x', 0) on conflict (b, a) do update set n = 0"), 0);
    assert_eq!(read("delete from t where a = 10"), 1998);
    assert_eq!(engine.stats().facts, 1997);
}
