//! What a data directory keeps, and what it refuses.

use crate::harness::*;
use std::os::unix::fs::PermissionsExt;

const DURABLE: &str = "--data-dir data";

fn refused_start(scratch: &Scratch) -> Outcome {
    scratch.run("serve p.flow --listen 127.0.0.1:0 --data-dir data", "")
}

#[test]
fn facts_numbers_and_changes_survive_a_restart_and_tables_load_once() {
    let scratch = Scratch::new(ROADS);
    scratch.write("roads.csv", "a,b,road\nEly,March,19\nMarch,Wisbech,11\n");
    let numbered = r#"{"producer":"p","seq":7,"changes":[{"delete":"road","key":["Ely","March"]}]}"#;
    for options in ["--data-dir plain", "--data-dir snapshots --snapshot-after 1"] {
        let serve = || scratch.serve(&format!("{options} --load road=roads.csv"));
        let server = serve();
        server.connect().apply([numbered]);
        (0..40).for_each(|_| drop(server.connect().ask("road(a, b) += 1")));
        drop(server);
        let server = serve();
        assert!(scratch.read("server.err").contains("--load was left out"));
        let mut client = server.connect();
        assert_eq!(client.ask(numbered), r#"{"ack":1,"duplicate":true}"#);
        assert_eq!(client.value("miles"), 51);
        let missed = client.send("subscribe miles from 0").through(41);
        assert_eq!((missed.len(), &*missed[0]), (82, r#"{"tx":1,"query":"miles","key":[],"value":11}"#));
    }
}

#[test]
fn snapshots_bound_the_log_and_what_is_no_longer_kept_is_an_error() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--data-dir data --snapshot-after 4K --retain 16K");
    let mut client = server.connect();
    let size = || {
        scratch
            .list("data")
            .iter()
            .filter_map(|name| scratch.path("data").join(name).metadata().ok())
            .map(|file| file.len())
            .sum::<u64>()
    };
    (0..200).for_each(|_| _ = client.apply(["road(a, b) += 1"; 100]));
    // 20,000 transactions took about 300 KB.
    let tx = eventually("old logs are gone", || {
        Some(client.apply(["road(a, b) += 1"; 100])).filter(|_| size() < 64 << 10)
    });
    assert!(client.ask("subscribe miles from 100").contains("no longer kept"));
    assert_eq!(client.send(&format!("subscribe miles from {}", tx - 500)).through(tx).len(), 1000);
}

#[test]
fn queries_can_change_between_starts_but_stored_facts_are_never_dropped() {
    let scratch = Scratch::new(ROADS);
    scratch.serve(DURABLE).connect().apply(["road(a, b) = 3", "road(b, c) = 4; +closed(c)"]);
    let files = || {
        scratch
            .list("data")
            .iter()
            .map(|name| std::fs::read(scratch.path("data").join(name)).unwrap())
            .collect::<Vec<_>>()
    };
    let before = files();
    let without_closed = "weight road(a: text, b: text): decimal\nquery degree(x) = count y where road(x, y)";
    scratch.write("p.flow", without_closed);
    refused_start(&scratch)
        .fails(1, "1 fact of `relation closed(text)`, but the pipeline no longer declares it");
    scratch.write("p.flow", ROADS.replace("): int", "): mod(7)"));
    refused_start(&scratch).fails(1, "now declares `weight road(text, text): mod(7)`");
    assert_eq!(files(), before);

    scratch.write(
        "p.flow",
        format!(
            "weight new: int\n{}query longest = max x, y: road(x, y)",
            ROADS.replace("sum x, y", "min x, y")
        ),
    );
    for tx in [3, 4] {
        let server = scratch.serve(DURABLE);
        let mut client = server.connect();
        assert_eq!((client.value("miles"), client.value("longest")), (3.into(), 4.into()));
        assert_eq!(client.apply(["-closed(c)"]), tx);
        assert!(client.ask("subscribe miles from 2").contains("redefined"));
        assert_eq!(client.send("subscribe degree from 1").through(tx).len(), 3);
    }
    scratch.write("p.flow", without_closed);
    assert_eq!(scratch.serve(DURABLE).connect().value("degree(b)"), 1);
}

#[test]
fn a_torn_tail_is_cut_off_and_other_damage_stops_the_start() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(DURABLE);
    (0..3).for_each(|_| drop(server.connect().ask("road(a, b) += 1")));
    drop(server);
    let mut log = std::fs::read(scratch.path("data/00000001.log")).unwrap();
    log.pop();
    scratch.write("data/00000001.log", &log);
    assert_eq!(scratch.serve(DURABLE).connect().value("miles"), 2);
    assert!(scratch.read("server.err").contains("unfinished write after transaction 2"));
    let inside_the_second = log.len() - 50;
    log[inside_the_second] ^= 4;
    scratch.write("data/00000001.log", &log);
    refused_start(&scratch).fails(1, "00000001.log is damaged at byte");
}

#[test]
fn files_are_private_and_a_second_server_is_kept_out() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--data-dir data --listen unix:s.sock");
    refused_start(&scratch).fails(1, "another server is using it");
    scratch.run("serve p.flow --listen unix:s.sock", "").fails(1, "can't listen");
    scratch.run("serve p.flow --listen unix:p.flow", "").fails(1, "can't listen");
    assert_eq!((server.connect().apply(["+closed(a)"]), scratch.read("p.flow")), (1, ROADS.into()));
    for name in
        scratch.list("data").iter().map(|name| format!("data/{name}")).chain(["data".into(), "s.sock".into()])
    {
        assert_eq!(scratch.path(&name).metadata().unwrap().permissions().mode() & 0o077, 0, "{name}");
    }
}

#[test]
fn a_log_that_can_not_grow_refuses_writes_and_loses_nothing() {
    let scratch = Scratch::new(ROADS);
    let limited = format!("ulimit -f 32 && exec '{BINARY}' serve p.flow --listen 127.0.0.1:0 {DURABLE}");
    let server = scratch.start(scratch.program("sh").args(["-c", &limited]));
    let [mut writer, mut subscriber] = [(); 2].map(|()| server.connect());
    subscriber.send("subscribe miles").through(0);
    let mut answers = Vec::new();
    for _ in 0..100 {
        writer.send(&["road(a, b) += 1"; 50].join("\n"));
        answers.extend((0..50).map(|_| json(&writer.line())));
    }
    let acked = answers.iter().filter(|answer| answer["ack"].is_u64()).count() as u64;
    assert!(
        acked > 0
            && acked < 5000
            && answers.iter().all(|answer| answer["ack"].is_u64() || answer["retry"] == true)
    );
    assert_eq!(writer.value("miles"), acked);
    let seen = subscriber.send("? miles").until("\"end\"");
    assert_eq!(seen.iter().filter(|line| line.contains("query")).count() as u64, acked);
    drop(server);
    assert_eq!(scratch.serve(DURABLE).connect().apply(["road(a, b) += 1"]), acked + 1);
}

#[test]
fn sigint_and_sigterm_keep_what_was_acknowledged_and_exit_with_0() {
    let scratch = Scratch::new(ROADS);
    let mut acked = 0;
    for signal in ["INT", "TERM", "TERM"] {
        let mut server = scratch.serve("--data-dir data --listen unix:s.sock");
        let mut client = server.connect();
        assert_eq!(client.value("miles"), acked);
        client.send(&["road(a, b) += 1"; 20_000].join("\n"));
        server.process.signal(signal);
        acked += std::iter::repeat_with(|| client.line()).take_while(|line| !line.is_empty()).count();
        drop(client);
        assert_eq!(server.process.wait().code(), Some(0));
        assert!(!scratch.path("s.sock").exists());
    }
}

#[test]
fn a_change_feed_is_as_durable_as_any_transaction() {
    let scratch = Scratch::new(
        "source orders key(id)
         weight amount(o: int): decimal from orders(id, price)
         relation buyer(c: text) from orders(customer)
         query revenue = sum o: amount(o)
         query buyers = count c where buyer(c)",
    );
    scratch.write("orders.csv", "id,customer,price\n1,c1,10\n2,c1,20\n");
    let insert = |id| {
        format!(
            r#"{{"op":"c","source":{{"table":"orders"}},"before":null,"after":{{"id":{id},"customer":"c2","price":5}}}}"#
        )
    };
    let delete =
        |id| format!(r#"{{"action":"D","table":"orders","identity":[{{"name":"id","value":{id}}}]}}"#);
    for options in ["--data-dir plain", "--data-dir snapshots --snapshot-after 1"] {
        let serve = || scratch.serve(&format!("{options} --load orders=orders.csv"));
        let server = serve();
        let mut client = server.connect();
        (3..23).for_each(|id| drop(client.ask(&insert(id))));
        assert_eq!(client.ask(&insert(1).replace("orders", "other")), r#"{"ack":20,"skipped":true}"#);
        assert_eq!(
            client.ask(&format!("{{\"action\":\"B\"}}\n{}\n{}\n{{\"action\":\"C\"}}", delete(1), delete(3))),
            r#"{"ack":21}"#
        );
        client.send(&format!("{{\"action\":\"B\"}}\n{}", delete(4)));
        assert_eq!((client.value("revenue"), client.value("buyers")), (115.into(), 2.into()));
        drop(server);
        // A delete by key alone works only if the rows are remembered.
        let server = serve();
        let mut client = server.connect();
        client.apply([delete(2), delete(5)]);
        assert_eq!((client.value("revenue"), client.value("buyers")), (90.into(), 1.into()));
    }
}
