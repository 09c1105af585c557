//! Either side is killed, or the connection dropped, at seeded moments under pgbench.
//!
//! `REACHOUT_KILLS=200` makes a long run, and `REACHOUT_SEED` another one.

use crate::harness::{Process, Random, json};
use crate::relay::Relay;
use crate::rig::{DURABLE, Follower, Rig};
use std::process::Stdio;
use std::time::Duration;

/// Each of pgbench's transactions adds one amount to all four tables.
const QUERIES: [&str; 5] = [
    "select (select sum(abalance) from pgbench_accounts) as accounts, (select sum(tbalance) from pgbench_tellers) as tellers,
        (select sum(bbalance) from pgbench_branches) as branches, (select coalesce(sum(delta), 0) from pgbench_history) as history",
    "select aid % 50 as part, count(*) as accounts, sum(abalance) as total, min(abalance) as least from pgbench_accounts group by 1",
    "select tid, tbalance, count(*) as moves, sum(delta) as moved, max(mtime) as last
        from pgbench_tellers join pgbench_history using (tid) group by 1, 2",
    "select aid, abalance from pgbench_accounts order by abalance desc, aid limit 10",
    "select * from pgbench_branches",
];

const OPTIONS: &str = "--data-dir data --snapshot-after 64K";

fn variable(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

fn pgbench(rig: &Rig, seed: u64) -> Process {
    let mut pgbench = rig.postgres.client("pgbench");
    pgbench.args([
        "--no-vacuum",
        "--client=3",
        "--rate=400",
        "--time=3600",
        &format!("--random-seed={seed}"),
    ]);
    pgbench.arg("--file").arg(rig.scratch.path("script"));
    Process(pgbench.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap())
}

#[track_caller]
fn check_balance(row: &serde_json::Value) {
    assert!(["tellers", "branches", "history"].iter().all(|sum| row[sum] == row["accounts"]), "{row}");
}

/// A result never shows a part of a transaction.
fn check_whole(server: &mut Follower) {
    server.check_running();
    if let Some(mut client) = server.try_connect() {
        check_balance(&json(&client.ask("? v0"))["row"]);
    }
}

#[test]
fn nothing_is_lost_or_doubled() {
    let (kills, seed) = (variable("REACHOUT_KILLS", 16), variable("REACHOUT_SEED", 1));
    let Some(mut rig) = Rig::new("", &QUERIES) else { return };
    assert!(rig.postgres.client("pgbench").arg("--initialize").output().unwrap().status.success());
    // With few accounts a restart is quick, so that most kills hit a stream.
    rig.sql("delete from pgbench_accounts where aid > 3000");
    let script = rig.postgres.client("pgbench").arg("--show-script=tpcb").output().unwrap().stderr;
    rig.scratch.write("script", String::from_utf8(script).unwrap().replace("100000 * :scale", "3000"));
    let relay = Relay::to(rig.postgres.port);
    rig.url = format!("postgresql://test@127.0.0.1:{}/postgres", relay.port);
    let (mut random, mut load) = (Random(seed), pgbench(&rig, seed));
    // The first copies are cut short too.
    relay.cut_after(40_000);
    let (mut server, mut run) = (rig.serve(OPTIONS), rig.run(""));
    for kill in 0..kills {
        std::thread::sleep(Duration::from_millis(random.below(500)));
        check_whole(&mut server);
        run.check_running();
        match random.below(8) {
            0..=2 => {
                drop(server);
                server = rig.serve(OPTIONS);
            }
            3 | 4 => relay.cut_after(random.below(20_000)),
            5 => drop(rig.sql(
                "select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'reachout'",
            )),
            side => {
                rig.postgres.halt(if side == 6 || random.below(2) == 0 { "immediate" } else { "fast" });
                rig.postgres.resume();
                load = pgbench(&rig, seed + kill + 1);
            }
        }
    }
    drop(load);
    rig.wait_for("select count(*) from pg_stat_activity where application_name = 'pgbench'", "0");
    assert!(rig.sql("select count(*) from pgbench_history").parse::<u64>().unwrap() > kills);
    server.agrees();
    run.agrees();
    let totals = run.printed().lines().map(json).filter(|line| line["query"] == "v0").collect::<Vec<_>>();
    totals.iter().for_each(|line| check_balance(&line["row"]));
    run.stop();
    rig.wait_for("select count(*) from pg_replication_slots", "1");
}

#[test]
fn a_position_is_confirmed_only_once_it_is_stored() {
    let schema = "create table t (id int primary key, note text); insert into t values (0, 'first')";
    let Some(rig) = Rig::new(schema, &["select count(*) as rows, sum(length(note)) as length from t"]) else {
        return;
    };
    let mut limited = rig.program("/bin/sh");
    let script =
        format!("ulimit -f 100; exec \"$0\" serve p.sql --listen 127.0.0.1:0 {DURABLE} --from \"$1\"");
    let mut server = rig.start("serve", limited.args(["-c", &script, crate::harness::BINARY, &rig.url]));
    server.agrees();
    rig.sql("insert into t select id, repeat('x', 100) from generate_series(1, 3000) id");
    let end = rig.sql("select pg_current_wal_lsn()");
    rig.sql("update t set note = 'last' where id = 7");
    crate::harness::eventually("writes fail", || server.log().contains("can't write the log").then_some(()));
    let failed = rig.sql("select clock_timestamp()");
    rig.wait_for(&format!("select reply_time > '{failed}' from pg_stat_replication"), "t");
    assert_eq!(rig.sql(&format!("select confirmed_flush_lsn < '{end}' from pg_replication_slots")), "t");
    drop(server);
    let mut server = rig.serve(DURABLE);
    server.agrees();
    server.never_said("copied again");
    rig.wait_for_slots();
}
