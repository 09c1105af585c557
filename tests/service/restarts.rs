//! A server that starts again: with more to load, with little memory, and with a log that is kept by its age.

use crate::harness::*;
use crate::recordings::{TOTAL, info};

const ORDERS: &str = "\
source orders key(id) = \"orders.csv\"
weight price(o: int): int from orders(id, price)
query revenue = sum o: price(o)
";

fn delete(id: u32) -> String {
    format!(r#"{{"op":"d","source":{{"table":"orders"}},"before":{{"id":{id}}}}}"#)
}

#[test]
fn an_unavailable_value_follows_its_row_across_a_snapshot_and_a_restart() {
    let change = |op: &str, side: &str, row: &str| {
        format!(r#"{{"op":"{op}","source":{{"table":"orders"}},"{side}":{row}}}"#)
    };
    let (gone, moved) = (r#"{"id":1,"price":30}"#, r#"{"id":3,"price":"__debezium_unavailable_value"}"#);
    for (key, restarts_between) in [("key(id)", false), ("key(id)", true), ("", false), ("", true)] {
        let scratch = Scratch::new(&ORDERS.replace("key(id)", key));
        scratch.write("orders.csv", "id,price\n1,30\n2,5\n");
        let serve = || scratch.serve("--data-dir data --snapshot-after 1 --retain 1");
        let mut server = serve();
        server.connect().apply([change("d", "before", gone)]);
        let files = scratch.list("data");
        eventually("a snapshot has taken the delete's place", || {
            server.connect().apply(["[]"; 100]);
            scratch.list("data").iter().all(|file| file == "lock" || !files.contains(file)).then_some(())
        });
        if restarts_between {
            drop(server);
            server = serve();
        }
        server.connect().apply([change("c", "after", moved)]);
        drop(server);
        let mut server = serve();
        assert_eq!(server.connect().value("revenue"), 35);
        server.connect().apply([change("d", "before", r#"{"id":3,"price":30}"#)]);
        assert_eq!(server.connect().value("revenue"), 5);
        server.process.signal("TERM");
        assert!(server.process.wait().success());
    }
}

#[test]
fn a_new_source_file_is_loaded_once_and_a_changed_one_is_named() {
    let scratch = Scratch::new(&format!("{TOTAL}weight v(k: text): int"));
    scratch.serve("--data-dir data").connect().apply(["w(a) = 2", "w(b) = 3"]);
    scratch.write("u.csv", "k,u\na,10\nb,100\n");
    let more = "source u = \"u.csv\"  weight u(k: text): int  weight v(k: text): int";
    scratch.write("p.flow", format!("{TOTAL}{more}  query both = sum k: w(k) * (u(k) + v(k))"));
    let server = scratch.serve("--data-dir data --load v=u.csv");
    assert_eq!((server.connect().value("both"), scratch.read("server.err")), (640.into(), String::new()));
    assert_eq!(server.connect().apply(["-u(b)"]), 4);
    drop(server);
    assert_eq!(
        (scratch.serve("--data-dir data").connect().value("both"), scratch.read("server.err")),
        (40.into(), String::new())
    );
    assert_eq!(fold(scratch.run("replay data", "").success().lines())["both[]"], 40);

    scratch.write("u.csv", "k,u\na,11\nb,100\n");
    assert_eq!(scratch.serve("--data-dir data --load w=u.csv").connect().value("both"), 40);
    let warnings = scratch.read("server.err");
    assert!(
        warnings.contains("source u: its file was left out")
            && warnings.contains("source w: --load was left out")
    );
    std::fs::remove_file(scratch.path("u.csv")).unwrap();
    assert_eq!(scratch.serve("--data-dir data").connect().value("both"), 40);
}

#[test]
fn a_new_declaration_gets_its_facts_from_the_remembered_rows_or_from_a_file_that_agrees() {
    for options in ["--data-dir data", "--data-dir data --snapshot-after 1"] {
        let scratch = Scratch::new(ORDERS);
        scratch.write("orders.csv", "id,price,customer\n1,10,Ada\n2,20,Bo\n3,20,Bo\n4,40,Cy\n");
        scratch.serve(options).connect().apply([delete(4), "price(1) = 11".into()]);

        let prices = format!(
            "{ORDERS}relation priced(p: int) from orders(price)  query prices = count p where priced(p)\n"
        );
        scratch.write("p.flow", &prices);
        for _ in 0..2 {
            let server = scratch.serve(options);
            assert_eq!(["revenue", "prices"].map(|query| server.connect().value(query)), [51, 2]);
        }

        let buyers = "relation buyer(c: text) from orders(customer)  query buyers = count c where buyer(c)";
        scratch.write("p.flow", format!("{prices}{buyers}"));
        scratch
            .run(&format!("serve p.flow --listen 127.0.0.1:0 {options}"), "")
            .fails(1, "orders.csv has other rows");
        scratch.write("orders.csv", "id,price,customer\n3,20,Bo\n2,20,Bo\n1,10,Ada\n");
        for (id, expected) in [(2, [31, 2, 2]), (3, [11, 1, 1])] {
            let server = scratch.serve(options);
            server.connect().apply([delete(id)]);
            assert_eq!(["revenue", "prices", "buyers"].map(|query| server.connect().value(query)), expected);
        }
        // This start reads every stretch.
        scratch.run("restore data again", "").success();
        let server = scratch.serve("--data-dir again");
        assert_eq!(server.connect().apply([delete(1)]), 7);
        assert_eq!(["revenue", "prices", "buyers"].map(|query| server.connect().value(query)), [0, 0, 0]);
    }
}

/// The total, which must count every transaction.
fn total(client: &mut Client) -> u64 {
    let tx = json(&client.ask("status"))["tx"].as_u64().unwrap();
    assert_eq!(client.value("total"), tx);
    tx
}

/// Sends new facts until memory is full, and gives the number that were acknowledged before that.
fn fill(server: &Server) -> u64 {
    let (mut client, mut acked) = (server.connect(), 0);
    for lot in 0.. {
        client.send(&(0..1000).map(|key| format!("w(key{lot}x{key}) += 1")).collect::<Vec<_>>().join("\n"));
        let acks = (0..1000).take_while(|_| client.line().starts_with("{\"ack\"")).count() as u64;
        acked += acks;
        if acks < 1000 {
            break;
        }
    }
    acked
}

#[test]
fn what_filled_the_memory_limit_comes_back_under_it() {
    let scratch = Scratch::new(&format!("{TOTAL}query each(k) = 2 * w(k)  query most = max k: w(k)"));
    for options in ["--data-dir logged", "--data-dir snapped --snapshot-after 64K"] {
        let serve = || scratch.serve(&format!("{options} --max-memory 4M"));
        let acked = fill(&serve());
        assert!(acked > 10_000);
        assert!(total(&mut serve().connect()) >= acked);
    }
}

#[test]
fn a_failed_write_near_the_memory_limit_does_not_end_the_server() {
    let scratch = Scratch::new(&format!("{TOTAL}query each(k) = 2 * w(k)"));
    let acked = fill(&scratch.serve("--data-dir data --max-memory 4M"));
    let options = "--listen 127.0.0.1:0 --data-dir data --max-memory 4M";
    let server = scratch.start(
        scratch.program("sh").args(["-c", &format!("ulimit -f 8 && exec '{BINARY}' serve p.flow {options}")]),
    );
    let mut client = server.connect();
    assert!(client.ask("[]").contains("the log can't be written"));
    assert!(total(&mut client) >= acked);
}

#[test]
fn the_log_can_be_retained_by_its_age() {
    for (retain, is_kept) in [("1h", true), ("0.05s", false)] {
        let scratch = Scratch::new(TOTAL);
        let server = scratch.serve(&format!("--data-dir data --snapshot-after 1 --retain {retain}"));
        let mut client = server.connect();
        eventually("there are snapshots", || {
            client.apply(["w(a) += 1"; 100]);
            let has_many =
                scratch.list("data").iter().any(|name| name.ends_with(".snap") && name.as_str() > "00000020");
            (has_many && (is_kept || info(&scratch, "data")["from"] != 0)).then_some(())
        });
        assert_eq!(info(&scratch, "data")["from"] == 0, is_kept);
    }
}
