//! Recordings, data directories and backups, also under a pipeline that has changed.

use super::*;
use crate::views::harness::Server;
use std::path::Path;

const TABLES: &str = "create type e as enum ('x', 'y');
    create table t (id int primary key, n int, e e); create table b (s text, d decimal(4, 1));
    insert into b values ('first', 0);";
const VIEWS: &str = "create view ts as select * from t; create view bs as select * from b;";
const EVENTS: [&str; 4] = [
    "+t(1, 10, x); +t(2, 20, y); +b(a, 1.5); +b(a, 1.5); +b(gone, null)",
    "update t set id = id + 1, n = (select count(*) from b)",
    r#"{"op":"c","source":{"table":"t"},"after":{"id":9,"n":null,"e":null}}"#,
    r#"{"producer":"p","seq":1,"changes":[{"sql":"delete from b where d is null"}]}"#,
];
const ROWS: [&str; 6] =
    [r#""a" 1.5"#, r#""a" 1.5"#, r#""first" 0.0"#, r#"2 4 "x""#, r#"3 4 "y""#, "9 null null"];

fn serve(scratch: &Scratch, options: &str) -> Server {
    scratch.start(&mut scratch.command(&format!("serve p.sql --listen 127.0.0.1:0 {options}")))
}

fn served(server: &Server) -> Vec<String> {
    let mut client = server.connect();
    rows(&["ts", "bs"].map(|view| client.send(&format!("? {view}")).until("\"end\"").join("\n")).join("\n"))
}

/// A data directory with `EVENTS`, written while no view read anything.
fn filled() -> Scratch {
    let scratch = folder(TABLES);
    serve(&scratch, "--data-dir data").connect().apply(EVENTS);
    scratch.write("p.sql", format!("{TABLES}{VIEWS}"));
    scratch
}

#[test]
fn rows_come_back_from_logs_backups_cuts_and_transcripts() {
    let scratch = filled();
    let server = serve(&scratch, "--data-dir data");
    assert_eq!(served(&server), ROWS);
    assert!(server.connect().ask(EVENTS[3]).contains("duplicate"));
    scratch.run(&format!("backup {} saved", server.address), "").success();
    scratch.run("restore saved copy", "").success();
    assert_eq!(served(&serve(&scratch, "--data-dir copy")), ROWS);
    scratch.run("log cut data --from 3 -o cut", "").success();
    for log in ["data", "saved", "cut"] {
        assert_eq!(
            rows(&scratch.run(&format!("replay {log} --pipeline p.sql --print final"), "").success()),
            ROWS
        );
        assert_eq!(
            rows(&run(&scratch, "", &scratch.run(&format!("log cat {log}"), "").success()).success()),
            ROWS
        );
    }
}

#[test]
fn a_replay_prints_what_the_run_did() {
    let scratch = folder(&format!("{TABLES}{VIEWS}"));
    let events = format!("{}\ninsert into t values (9)\ntruncate b", EVENTS[..3].join("\n"));
    let printed = scratch.run("run p.sql --record log --on-error skip", &events).out;
    assert_eq!(scratch.run("replay log", "").success(), printed);
    scratch.run("replay log --against p.sql", "").success();
    scratch.write("q.sql", format!("{TABLES}{}", VIEWS.replace("from t", "from t where id < 9")));
    assert_eq!(scratch.run("replay log --against q.sql", "").code, 1);
}

#[test]
fn plain_rows_are_sent_once() {
    let scratch = filled();
    let server = serve(&scratch, "--data-dir data");
    scratch.write("b.csv", "d,s\n2.25,\"\"\n,z\n");
    for _ in 0..2 {
        scratch.run(&format!("send {} b.csv --rows b --producer csv", server.address), "").success();
    }
    let added: Vec<_> = served(&server).into_iter().filter(|row| !ROWS.contains(&row.as_str())).collect();
    assert_eq!(added, [r#""" 2.3"#, r#""z" null"#]);
}

#[test]
fn tables_may_gain_lose_and_widen_columns() {
    let scratch = filled();
    let changed = |default: i32| {
        format!(
            "create type e as enum ('w', 'y', 'x');
             create table t (e e, id numeric primary key);
             create table b (s varchar(5), d decimal(9, 2), k int not null default {default});
             insert into b values ('never', 0);
             create table new (a int); copy new from 'new.csv'; insert into new values (2);
             create view ts as select * from t; create view bs as select * from b union all select 'new', 0, a from new"
        )
    };
    scratch.write("new.csv", "a\n1\n");
    scratch.write("p.sql", changed(5));
    let server = serve(&scratch, "--data-dir data");
    assert!(scratch.read("server.err").contains("column t.n"));
    server.connect().apply(["-b(a, 1.5, 5)"]);
    let expected = served(&server);
    let shown = expected.join("|").replace('"', "");
    assert_eq!(shown, "a 1.50 5|first 0.00 5|new 0.00 1|new 0.00 2|x 2|y 3|null 9");
    drop(server);
    // Old rows keep the default that they got.
    scratch.write("p.sql", changed(6));
    assert_eq!(served(&serve(&scratch, "--data-dir data")), expected);
    assert_eq!(rows(&scratch.run("replay data --print final", "").success()), expected);
}

#[test]
fn a_change_that_would_lose_values_is_refused_until_the_rows_are_gone() {
    let (scratch, whole) = (filled(), format!("{TABLES}{VIEWS}"));
    let cases = [
        ("n int", "n date", "3 rows of the table `t`, but its column `n` was int, and is now date"),
        ("n int", "m int", "loses the column `n` and gains `m`"),
        ("n int", "n int not null", "1 row of the table `t`"),
        ("n int", "n int, m int not null", "no constant default"),
        ("id int primary key", "id int", "primary key"),
        ("'x', 'y'", "'x'", "\"y\" is no label"),
        ("decimal(4, 1)", "decimal(4, 0)", "2 rows of the table `b`"),
        ("create table t", "create view t as select 1; create table u", "no longer declares it"),
    ];
    for (old, new, cause) in cases {
        scratch.write("p.sql", whole.replace(old, new));
        scratch.run("serve p.sql --listen 127.0.0.1:0 --data-dir data", "").fails(1, cause);
    }
    scratch.write("p.sql", &whole);
    serve(&scratch, "--data-dir data").connect().apply(["delete from t; -b(a, 1.5); -b(a, 1.5)"]);
    scratch.write("p.sql", whole.replace("n int", "n date").replace("decimal(4, 1)", "int"));
    assert_eq!(served(&serve(&scratch, "--data-dir data")), [r#""first" 0"#]);
}

/// The release that fixed the format wrote the sample, so never write it again.
#[test]
fn the_sample_replays_as_it_did() {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sql/tables/sample");
    let scratch = folder("");
    assert!(scratch.program("cp").arg("-R").arg(sample.join(".")).arg(".").status().unwrap().success());
    let expected = rows(&scratch.read("printed"));
    for log in ["recording", "data"] {
        assert_eq!(rows(&scratch.run(&format!("replay {log} --print final"), "").success()), expected);
    }
    assert_eq!(served(&serve(&scratch, "--data-dir data")), expected);
}
