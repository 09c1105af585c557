//! Random transactions on a real PostgreSQL, read through wal2json, and partly delivered twice.
#![cfg(all(unix, feature = "cli"))]

#[path = "postgres/server.rs"]
mod server;

use fastrand::Rng;
use serde_json::Value;
use server::Server;
use std::fs;

const SQL: &str =
    "create table t (id int primary key, code int, body text); select id, md5(body) as body from t";
const FLOW: &str = "source t key(id)  function body(k: int): text from t(id, body)  relation coded(k: int, c: int) from t(id, code)
                    query q(k) = md5(body(k))";

/// A statement that leaves the keys unique. Bodies are stored apart, so an update leaves them out.
fn statement(rng: &mut Rng, may_shift: bool) -> String {
    let key = rng.u8(..12);
    match rng.u8(..if may_shift { 8 } else { 6 }) {
        0..=2 => format!(
            "insert into t select {key}, nextval('codes'), repeat(md5('{}'), 100) where not exists (select from t where id = {key});",
            rng.u32(..)
        ),
        3 => format!("delete from t where id = {key};"),
        4 => format!("update t set code = nextval('codes') where id < {key};"),
        5 => format!(
            "update t set id = {key} where id = {} and not exists (select from t where id = {key});",
            rng.u8(..12)
        ),
        6 => "update t set id = id + 1;".into(),
        _ => "update t set id = 11 - id;".into(),
    }
}

#[test]
fn every_replica_identity_gives_the_databases_rows() {
    let Some(server) = Server::start() else {
        return assert!(
            std::env::var_os("REACHOUT_ALL_TESTS").is_none(),
            "PostgreSQL or wal2json is missing"
        );
    };
    let (folder, mut rng) = (tempfile::tempdir().unwrap(), Rng::with_seed(1));
    for (deferrable, identity) in
        [("", "default"), ("deferrable", "full"), ("deferrable", "using index t_code_key")]
    {
        server.sql(&format!(
            "drop table if exists t; create sequence if not exists codes;
             create table t (id int primary key {deferrable}, code int not null unique, body text);
             alter table t alter body set storage external, replica identity {identity};
             select pg_create_logical_replication_slot('slot', 'wal2json');"
        ));
        let mut transaction = |_| {
            let statements: String =
                (0..rng.u8(1..5)).map(|_| statement(&mut rng, !deferrable.is_empty())).collect();
            format!("begin; {statements} commit;\n")
        };
        server.sql(&(0..60).map(&mut transaction).collect::<String>());
        let mut expected: Vec<_> =
            server.sql("select id, md5(body) from t").lines().map(String::from).collect();
        expected.sort();
        assert!(expected.len() > 3);

        for format in [1, 2] {
            let options = format!("'format-version', '{format}', 'include-lsn', '1'");
            let feed = server.sql(&format!(
                "select data from pg_logical_slot_peek_changes('slot', null, null, {options})"
            ));
            let starts = feed.match_indices(if format == 1 { r#"{"nextlsn""# } else { r#"{"action":"B""# });
            let again = starts.map(|(at, _)| at).find(|at| *at > feed.len() / 2).unwrap();
            fs::write(folder.path().join("feed"), format!("{feed}{}", &feed[again..])).unwrap();
            for (name, text) in [("p.sql", SQL), ("p.flow", FLOW)] {
                fs::write(folder.path().join(name), text).unwrap();
                let mut run = server.client("reachout");
                let output = run
                    .args(["run", name, "feed", "--print", "final"])
                    .current_dir(&folder)
                    .output()
                    .unwrap();
                let errors = String::from_utf8_lossy(&output.stderr);
                assert!(output.status.success() && errors.lines().count() == 1, "{errors}");
                let shown = |line: &str| {
                    let line: Value = serde_json::from_str(line).unwrap();
                    let (id, body) = line
                        .get("row")
                        .map_or((&line["key"][0], &line["value"]), |row| (&row["id"], &row["body"]));
                    format!("{id}|{}", body.as_str().unwrap())
                };
                let mut rows: Vec<_> = str::from_utf8(&output.stdout).unwrap().lines().map(shown).collect();
                rows.sort();
                assert_eq!(rows, expected, "{identity}, format {format}, {name}");
            }
        }
        server.sql("select pg_drop_replication_slot('slot')");
    }
}
