//! What a real PostgreSQL dumps and feeds.

use super::*;
use crate::server::Server;
use std::io::Write;

const SCHEMA: &str = include_str!("dumped.sql");
const VIEW: &str = "select o.id, c.name, c.mood, o.total, o.doubled, o.placed, o.wait, o.photo, o.note
                    from shop.orders o left join customers c on c.id = o.customer";

#[test]
fn a_dump_is_a_pipeline_and_follows_its_feed() {
    let Some(server) = Server::start() else {
        assert!(std::env::var_os("REACHOUT_ALL_TESTS").is_none(), "PostgreSQL or wal2json is missing");
        return writeln!(std::io::stderr(), "left out: the test of dumps needs postgresql and wal2json")
            .unwrap();
    };
    server.sql(SCHEMA);
    let dump = |options: &[&str]| {
        let dumped = server.client("pg_dump").args(options).output().unwrap();
        assert!(dumped.status.success(), "{dumped:?}");
        format!("{}\n{VIEW}", String::from_utf8(dumped.stdout).unwrap())
    };
    let ours = |dump: &str, events: &str| rows(&run(&folder(dump), "--query result", events).success());
    assert_eq!(ours(&dump(&["--schema-only", "--clean", "--if-exists", "--create"]), ""), [""; 0]);
    let before = dump(&[]);
    assert_eq!(ours(&before, "").len(), 2);
    assert_eq!(ours(&dump(&["--column-inserts"]), ""), ours(&before, ""));

    server.sql("select pg_create_logical_replication_slot('s', 'wal2json')");
    server.sql(
        r"insert into shop.orders (customer, total, placed, wait, photo, note) values (2, 3, now(), '1 mon -3 h', '\x00ff', '[1]');
          update customers set id = 7, mood = 'low' where id = 1; update shop.orders set customer = 7 where id = 1;
          delete from shop.orders where id = 2; insert into shop.customers values (7)",
    );
    let feed =
        server.sql("select data from pg_logical_slot_get_changes('s', null, null, 'format-version', '2')");
    let after = ours(&dump(&[]), "");
    assert_eq!((ours(&before, &feed), after.len()), (after, 2));
}
