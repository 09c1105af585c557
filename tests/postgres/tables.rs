//! Tables of every kind, under seeded changes.

use crate::harness::{Random, eventually, fold};
use crate::rig::{DURABLE, Rig};
use std::io::{BufRead, BufReader};
use std::process::Stdio;

/// All have the same columns, so that any change fits any of them. A long `body` is stored out of line.
const SCHEMA: &str = r#"
create table shape (id int not null, code int not null, n int, body text);
alter table shape alter body set storage external;
create table keyed (like shape including all, primary key (id));
create table whole (like shape including all, primary key (id));
alter table whole replica identity full;
create table indexed (like shape including all, primary key (id));
create unique index by_code on indexed (code);
alter table indexed replica identity using index by_code;
create table nameless (like shape including all, primary key (id));
alter table nameless replica identity nothing;
create table bag (like shape including all);
create table deferred (like shape including all, primary key (id) deferrable initially deferred);
create table parted (like shape including all, primary key (id)) partition by range (id);
create table low partition of parted for values from (minvalue) to (8);
create table high (body text, n int, gone int, code int not null, id int not null);
alter table high drop gone;
alter table parted attach partition high for values from (8) to (maxvalue);
create table parent (like shape including all, primary key (id));
create table child (more int) inherits (parent);
create schema "Other one";
create table "Other one".keyed (like shape including all, primary key (id));
"#;

const TABLES: [&str; 11] = [
    "keyed",
    "whole",
    "indexed",
    "nameless",
    "bag",
    "deferred",
    "parted",
    "low",
    "parent",
    "child",
    "\"Other one\".keyed",
];

fn statement(random: &mut Random) -> String {
    let table =
        if random.below(5) == 0 { "deferred" } else { TABLES[random.below(TABLES.len() as u64) as usize] };
    let (id, other, n) = (random.below(14), random.below(14), random.below(3));
    let body =
        ["null", "''", "'a\tb\\'", "repeat('long ', 500)", "repeat('wide ', 500)"][random.below(5) as usize];
    match random.below(41) {
        0..=15 => format!("insert into {table} (id, code, n, body) values ({id}, {other}, {n}, {body})"),
        16 | 17 => format!(
            "insert into {table} (id, code, n, body) select id, code, n, body from {table} where id = {id}"
        ),
        18..=20 => format!("update {table} set n = {n} where id % 3 = {}", id % 3),
        21..=23 => format!("update {table} set id = {other} where id = {id}"),
        24 | 25 => format!("update {table} set code = {other} where id = {id}"),
        26 | 27 => format!("update {table} set body = {body} where id = {id}"),
        28..=30 => format!("update {table} set id = id + 1"),
        31..=33 => format!("update {table} set id = 13 - id"),
        34 | 35 => {
            format!("update {table} set id = {id} where n = {n}; update {table} set id = code where n = {n}")
        }
        36 | 37 => format!("delete from {table} where id = {id}"),
        38 | 39 => format!(
            "delete from {table} where (tableoid, ctid) = (select tableoid, ctid from {table} where n = {n} limit 1)"
        ),
        _ if ["low", "child"].contains(&table) => "truncate bag, keyed".into(),
        _ => format!("truncate {table}"),
    }
}

/// Those that break a constraint are rolled back.
fn transactions(random: &mut Random, count: usize) -> String {
    let mut text = String::from("\\set ON_ERROR_STOP off\nset client_min_messages = error;\n");
    for _ in 0..count {
        let statements: Vec<_> = (0..=random.below(3)).map(|_| statement(random)).collect();
        text += &format!("begin; {}; commit;\n", statements.join("; "));
    }
    text
}

fn keeps_up(declared: &str) -> Option<Rig> {
    let queries = TABLES.map(|table| format!("select id, code, n, md5(body) as body from {table}"));
    let queries: Vec<_> =
        queries.iter().map(String::as_str).chain(["select count(*) as rows from bag"]).collect();
    let (mut rig, mut random) = (Rig::new(SCHEMA, &[])?, Random(declared.len() as u64));
    rig.declare(declared, &queries);
    rig.sql(&transactions(&mut random, 200));
    let mut server = rig.serve(DURABLE);
    server.agrees();
    let mut run = rig.run("");
    run.agrees();
    for round in 0..8 {
        let is_down = round % 3 == 2;
        if is_down {
            server.process.signal("KILL");
        }
        rig.sql(&transactions(&mut random, 150));
        if is_down {
            server.never_said("copied again");
            drop(server);
            server = rig.serve(DURABLE);
        }
        server.agrees();
        run.agrees();
    }
    [server, run].iter().for_each(|it| it.never_said("copied again"));
    Some(rig)
}

const FULL: &str = "select string_agg(relname, ' ' order by relname) from pg_class where relreplident = 'f'";

#[test]
fn tables_that_the_database_declares_keep_up() {
    let Some(rig) = keeps_up("") else { return };
    assert_eq!(rig.sql(FULL), "bag child deferred nameless parent whole");
}

#[test]
fn tables_that_the_pipeline_declares_keep_up() {
    let declared = r#"
        create table keyed (body text, n bigint, code int, id int, absent text);
        create table "Other one".keyed (id int primary key, code int, n int, body text);
        create table indexed (id int primary key, code int, n int, body text);
        create table deferred (id int primary key, code int, n int, body text);
        create table unread (id int);"#;
    let Some(rig) = keeps_up(declared) else { return };
    assert_eq!(rig.sql(FULL), "bag child deferred nameless parent whole");
}

#[test]
fn a_flows_sources_keep_up() {
    let pipeline = "
        source keyed key(id)  source indexed key(id)  source deferred key(id)  source parted key(id)
        function a(i: int): text from keyed(id, body)
        weight b(i: int): int from indexed(id, code)
        weight c(i: int): int from deferred(id, n)
        relation d(i: int, n: int) from parted(id, n)
        relation bag(id: int, code: int)
        weight limit: int
        query v0(i) = a(i)  query v1(i) = b(i)  query v2(i) = c(i)  query v3(i, n) = d(i, n)  query v4(i, j) = bag(i, j)";
    let same = "
        select format('v0[%s] %s', id, to_json(body)) from keyed where body is not null
        union select format('v1[%s] %s', id, code) from indexed
        union select format('v2[%s] %s', id, n) from deferred
        union select format('v3[%s,%s] true', id, n) from parted
        union select format('v4[%s,%s] true', id, code) from bag";
    let (Some(rig), mut random) = (Rig::new(SCHEMA, &[]), Random(5)) else { return };
    rig.scratch.write("p.flow", pipeline);
    rig.sql(&transactions(&mut random, 200));
    for _ in 0..4 {
        let mut server =
            rig.start("serve", &mut rig.command(&format!("serve p.flow --listen 127.0.0.1:0 {DURABLE}")));
        let mut client = server.connect();
        rig.sql(&transactions(&mut random, 300));
        rig.wait_for_slots();
        let rows = fold((0..5).flat_map(|at| client.send(&format!("? v{at}")).until("\"end\"")));
        let (mut ours, theirs) =
            (Vec::from_iter(rows.iter().map(|(row, value)| format!("{row} {value}"))), rig.sql(same));
        let mut theirs = Vec::from_iter(theirs.lines());
        ours.sort();
        theirs.sort();
        assert_eq!(ours, theirs);
        assert!(
            client.ask("limit = 3").contains("ack")
                && client.ask("b(1) = 3").contains("follows the database")
        );
        server.never_said("copied again");
        rig.sql(&transactions(&mut random, 100));
    }
}

#[test]
fn what_the_stream_leaves_out_is_copied_again() {
    let rows =
        "insert into parted select id, id, 1 from generate_series(1, 20) id; insert into keyed table parted";
    let queries = ["select id, code from parted", "select id, n from keyed"];
    let Some(rig) = Rig::new(&format!("{SCHEMA} {rows}"), &queries) else { return };
    let mut followers = [rig.serve(DURABLE), rig.run("")];
    for change in [
        "",
        "alter table keyed alter n type int using n + id",
        "truncate low",
        "insert into low values (1, 1); alter table parted detach partition high",
        "update high set code = 0; alter table parted attach partition high for values from (8) to (100)",
        "create table top partition of parted for values from (100) to (200); insert into parted values (100, 5)",
        "update parted set code = 6 where id = 100",
        "drop table high",
        "alter table keyed replica identity nothing; alter table keyed replica identity full; update keyed set n = 0",
        "begin; alter table keyed rename to old; alter table whole rename to keyed; insert into keyed values (1, 2, 3); commit",
        "update keyed set n = 4; delete from old",
    ] {
        rig.sql(change);
        followers.iter_mut().for_each(|follower| follower.agrees());
    }
    // Rows that are copied as they were don't change.
    assert_eq!(followers[1].printed().matches(r#"{"id":20,"n":21}"#).count(), 2);
    rig.wait_for_footprint("2|2");
}

#[test]
fn a_transaction_of_a_million_rows_is_one() {
    let Some(rig) = Rig::new(
        "create table t (id int primary key)",
        &["select count(*) as rows, sum(id) as total from t"],
    ) else {
        return;
    };
    let mut server = rig.serve(&format!("{DURABLE} --max-work 1000"));
    let mut client = server.connect();
    client.send("subscribe v0").through(0);
    rig.sql("insert into t select generate_series(1, 1000000)");
    let lines: Vec<_> = client.through(1).into_iter().filter(|line| !line.contains("done")).collect();
    assert!(lines.len() == 2 && lines[1].contains(r#"{"rows":1000000,"total":500000500000}"#), "{lines:?}");
}

#[test]
fn the_server_is_answered_while_nothing_can_be_taken() {
    let schema = "create table t (id serial primary key); alter role test set wal_sender_timeout = '3s'";
    let Some(rig) = Rig::new(schema, &["select id from t"]) else { return };
    let mut run = crate::harness::Process(rig.command("run p.sql").stdout(Stdio::piped()).spawn().unwrap());
    let sender = eventually("it streams", || {
        Some(rig.sql("select pid from pg_stat_replication where state = 'streaming'"))
            .filter(|it| !it.is_empty())
    });
    // Nobody reads its output, so every queue fills.
    rig.sql(&"insert into t select from generate_series(1, 2000); select pg_sleep(0.1);".repeat(50));
    rig.sql("select pg_sleep(3)");
    assert_eq!(
        rig.sql("select pid, flush_lsn < pg_current_wal_lsn() from pg_stat_replication"),
        format!("{sender}|t")
    );
    assert_eq!(BufReader::new(run.0.stdout.take().unwrap()).lines().take(100_000).count(), 100_000);
}
