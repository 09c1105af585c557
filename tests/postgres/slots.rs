//! A slot lasts just as long as a data directory can use it.

use crate::rig::{DURABLE, Rig};

const SCHEMA: &str =
    "create table t (n int primary key); insert into t values (1); create table busy (note text)";
const RECOPY: &str = "--data-dir data --recopy";

#[test]
fn nothing_is_left_behind_without_a_data_directory() {
    let Some(rig) = Rig::new(SCHEMA, &["select * from t"]) else { return };
    let mut killed = rig.run("");
    killed.agrees();
    drop(killed);
    rig.wait_for_footprint("0|1");
    let mut followers = [rig.serve(""), rig.run("")];
    followers.iter_mut().for_each(|follower| follower.agrees());
    assert_eq!(rig.footprint(), "2|2");
    rig.postgres.halt("fast");
    rig.postgres.resume();
    rig.sql("update t set n = 2");
    followers.iter_mut().for_each(|follower| follower.agrees());
    assert_eq!(followers.map(|follower| follower.stop().code), [0, 143]);
    rig.wait_for_footprint("0|0");

    // Nor by a first copy that fails.
    rig.scratch.write("p.sql", "create table t (n date primary key); select * from t");
    rig.serve(DURABLE).ends().fails(1, "is no date");
    rig.wait_for_footprint("0|0");
}

#[test]
fn a_slot_that_is_gone_or_invalid_names_the_way_out() {
    let Some(mut rig) = Rig::new(SCHEMA, &["select * from t"]) else { return };
    let stop = |mut server: crate::rig::Follower| {
        server.agrees();
        rig.wait_for_slots();
        server.stop().success();
        rig.wait_for("select active from pg_replication_slots", "f");
    };
    stop(rig.serve(DURABLE));
    rig.sql("select pg_drop_replication_slot(slot_name) from pg_replication_slots; insert into t values (2)");
    let gone = rig.serve(DURABLE).ends();
    gone.fails(1, "is gone");
    assert!(gone.err.contains("--recopy") && gone.out.is_empty());
    stop(rig.serve(RECOPY));

    rig.sql("alter system set max_slot_wal_keep_size = '1MB'; select pg_reload_conf()");
    rig.sql(&"insert into t select max(n) + 1 from t; select pg_switch_wal(); checkpoint;".repeat(3));
    let invalid = rig.serve(DURABLE).ends();
    invalid.fails(1, "is invalid");
    assert!(invalid.err.contains("--recopy") && rig.footprint() == "0|0");
    rig.sql("alter system reset max_slot_wal_keep_size; select pg_reload_conf()");
    stop(rig.serve(RECOPY));

    // Changes to other tables move the slot too, or the server would keep its log for good.
    assert!(rig.scratch.program("cp").args(["-r", "data", "backup"]).status().unwrap().success());
    rig.sql("insert into t values (0); insert into busy values ('x')");
    stop(rig.serve(DURABLE));
    rig.serve("--data-dir backup").ends().fails(1, "past this data directory's");
    rig.sql("create database second template postgres");
    rig.url = format!("postgresql://test@127.0.0.1:{}/second", rig.postgres.port);
    rig.serve(DURABLE).ends().fails(1, "follows the database");
    assert_eq!(rig.footprint(), "1|1");
}
