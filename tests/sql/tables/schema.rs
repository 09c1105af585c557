//! A pipeline's statements, their errors and their limits.

use super::*;
use reachout::Compiler;

fn error(text: &str) -> String {
    Compiler::default().file("p.sql").compile(text).map(drop).expect_err("it compiles").to_string()
}

#[test]
fn statements_declare_and_fill_tables() {
    let pipeline = r#"
        /* a /* nested; */ comment */ drop table if exists t; begin;
        create view "The View" as select id, s, "N" from later; ;
        create view later as select * from public.t;
        create table if not exists t (id int, s text default E'it\'s;' check (s <> ';'), unique (s));
        create table other.t (id int);
        alter table only t add column "N" numeric(3, 1) not null default -1, add constraint k primary key (id);
        create function f() returns int language sql begin atomic select case when true then 1 end; select 2; end;
        create function g() returns int as $x$ ; ' $$ $x$ language sql;
        insert into t (id) values (1), (2); insert into other.t values (1);
        copy t (id, s) from stdin;
3	a\tb\\'\101
4	\N
\.
        delete from t where id = 2; commit"#;
    let scratch = folder(pipeline);
    let printed = run(&scratch, "--query later", "+other.t(2); +t(1, x, 0)").success();
    assert_eq!(rows(&printed), [r#"1 "x" 0.0"#, r#"3 "a\tb\\'A" -1.0"#, "4 null -1.0"]);
    assert_eq!(rows(&run(&scratch, "--query later", "").success())[0], r#"1 "it's;" -1.0"#);
}

#[test]
fn a_domain_brings_its_default_and_not_null() {
    let pipeline =
        "create domain d as int default 3 not null check (value is not null); create table t (a int, b d);
                    insert into t values (1); select * from t";
    assert_eq!(rows_after(pipeline, ""), ["1 3"]);
    assert_rejected(pipeline, "", &[("+t(1, null)", "may not be null")]);
}

#[test]
fn an_error_has_its_place() {
    let cases = [
        ("create table t (a int);\ncreate view v as select a from t wher a > 1", "p.sql:2:39: expected `;`"),
        ("create table t (a int);\n  select 'é', (a from t", "p.sql:2:18: expected ), found from"),
        ("create table t (a int)\ncreate table u (a int)", "p.sql:2:1: expected `;`"),
        ("select 1;\nselect 'a", "p.sql:2:8: unterminated"),
        ("select 1 +", "p.sql:1:11: expected an expression, but the statement ends"),
        ("creat table t (a int)", "did you mean `create`?"),
        ("create tabel t (a int)", "did you mean `table`?"),
        ("create table t (a integr)", "p.sql:1:17:"),
        ("create table t (a int, A int)", "p.sql:1:24: the column `a` is declared twice"),
        ("create table t (a int primary key, b int primary key)", "has a primary key already"),
        ("create table t (a int, primary key (b))", "p.sql:1:37: the table has no column `b`"),
        ("create table t (a int default 'x')", "p.sql:1:31:"),
        ("create table t (a int); create view t as select 1", "`t` is declared twice"),
        ("select 1; select 2", "a lone `select`"),
        ("create table t (a int); alter table t drop column a", "isn't built"),
        ("create table t (a inet primary key); select max(a) from t", "whose type inet isn't built"),
        ("create table t (a int) with (retain = '1 hour')", "`retain` and `retain_by` go together"),
        ("create table t (a int[]); select * from t", "whose type int[] isn't built"),
        ("create table a.t (a int); select * from b.t", "b.t"),
        ("set time zone 'Mars'", "p.sql:1:15: there is no such time zone"),
        ("create table t (a int primary key);\ninsert into t values (1), (1)", "p.sql:2:1: t has a row"),
        ("create table t (a int); copy t from stdin;\n1\n", "never end"),
        ("select * from 'x.csv'", "p.sql:1:15: only the `reachout` command reads files"),
    ];
    for (text, expected) in cases {
        assert!(error(text).contains(expected), "{text}\n{}\nlacks {expected}", error(text));
    }
}

#[test]
fn what_is_too_deep_or_too_large_is_refused_and_the_rest_fits_the_stack() {
    let nested =
        |open: &str, close: &str, depth| format!("select {}1{}", open.repeat(depth), close.repeat(depth));
    for (open, close) in [("(", ")"), ("(select ", ")"), ("case when true then ", " end"), ("abs(", ")")] {
        assert!(error(&nested(open, close, 20_000)).contains("at most 100 levels"), "{open}");
        Compiler::default().sql().compile(&nested(open, close, 60)).unwrap();
    }
    for (open, close) in [("", " + 1"), ("- ", ""), ("not ", ""), ("", "::int"), ("1, 1 union select ", "")] {
        assert!(error(&nested(open, close, 20_000)).contains("at most 10000 words"), "{open}{close}");
        let _ = Compiler::default().sql().compile(&nested(open, close, 2000));
    }
    assert!(error(&" ".repeat(17 << 20)).contains("16 MiB"));
    let columns: Vec<_> = (0..1601).map(|at| format!("c{at} int")).collect();
    assert!(error(&format!("create table t ({})", columns.join(", "))).contains("1600 columns"));

    let pipeline = Compiler::default().sql().compile("create table t (a int)").unwrap();
    let deep = pipeline.statements(&format!("update t set a = a{}", " + a".repeat(4000)));
    assert!(deep.is_err_and(|error| error.to_string().contains("deep")));
    let wide =
        pipeline.statements(&format!("delete from t where a = 0{}", " or a = 1".repeat(2000))).unwrap();
    reachout::Engine::new(&pipeline).apply(&wide).unwrap();
}
