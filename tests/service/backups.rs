//! `backup` and `restore`.

use crate::harness::*;
use crate::recordings::{TOTAL, info};

fn back_up(scratch: &Scratch, server: &Server) -> u64 {
    let printed = finish(&mut scratch.command(&format!("backup {} b", server.address))).success();
    json(&printed)["tx"].as_u64().unwrap()
}

#[test]
fn a_backup_under_writes_is_whole_up_to_one_transaction() {
    for options in ["--data-dir data --snapshot-after 1K --retain 8K", "--snapshot-after 1K --retain 8K"] {
        let scratch = Scratch::new(TOTAL);
        let server = scratch.serve(options);
        let mut client = server.connect();
        client.apply((0..30_000).map(|key| format!("w(k{key}) += 1")));
        std::thread::scope(|scope| {
            let backups = scope.spawn(|| {
                for round in 0..4 {
                    let before = server.connect().apply(["w(b) += 1"]);
                    let tx = back_up(&scratch, &server);
                    finish(&mut scratch.command(&format!("restore b restored{round}"))).success();
                    let mut restored = scratch.serve(&format!("--data-dir restored{round}"));
                    assert!(tx >= before && restored.connect().value("total") == tx);
                    assert_eq!(restored.connect().apply(["w(a) += 1"]), tx + 1);
                    restored.process.0.kill().unwrap();
                }
            });
            while !backups.is_finished() {
                client.apply(["w(a) += 1"; 20]);
            }
        });
    }
}

#[test]
fn a_restore_can_stop_at_any_transaction_with_its_rows_and_producers() {
    let scratch = Scratch::new(
        "source orders key(id)  weight price(o: int): int from orders(id, price)  query total = sum o: price(o)",
    );
    let insert =
        |id| format!(r#"{{"op":"c","source":{{"table":"orders"}},"after":{{"id":{id},"price":1}}}}"#);
    let delete = |id| format!(r#"{{"op":"d","source":{{"table":"orders"}},"before":{{"id":{id}}}}}"#);
    let server = scratch.serve("--data-dir data");
    let mut client = server.connect();
    client.ask("producer p next 1");
    client.apply((1..=9).map(insert));
    back_up(&scratch, &server);
    // It starts in the middle of a record, and of a run of rows that name their columns once.
    scratch.run("log cut b --from 3 -o part", "").success();
    let status = json(&server.connect().ask("status"));
    for (log, until) in [("b", 2), ("b", 9), ("part", 3), ("part", 6), ("data", 5)] {
        scratch.run(&format!("restore {log} {log}{until} --until {until}"), "").success();
        let restored = scratch.serve(&format!("--data-dir {log}{until}"));
        let mut client = restored.connect();
        let own = json(&client.ask("status"));
        assert!(own["tx"] == until && own["history"] == status["history"] && own["term"] != status["term"]);
        client.ask("producer p next 1");
        let answers: Vec<_> = (1..=9).map(|id| client.ask(&insert(id))).collect();
        assert_eq!(answers.iter().filter(|answer| answer.contains("duplicate")).count(), until);
        assert_eq!(client.apply([delete(1), delete(5)]), 11);
        assert_eq!(client.value("total"), 7);
    }
}

#[test]
fn nothing_is_restored_from_a_bad_backup_or_over_other_files() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("");
    (0..3).for_each(|_| _ = server.connect().apply(["w(a) += 1"]));
    assert_eq!((back_up(&scratch, &server), back_up(&scratch, &server)), (3, 3));
    assert_eq!(info(&scratch, "b")["kind"], "backup");
    scratch.run(&format!("backup {} p.flow", server.address), "").fails(2, "not a backup");
    scratch.run("restore b .", "").fails(2, "not empty");
    scratch.run("restore b data --until 4", "").fails(1, "ends at transaction 3");
    let whole = std::fs::read(scratch.path("b")).unwrap();
    // The second length ends with a whole record.
    for length in [whole.len() - 1, whole.len() - 14, whole.len() / 2, 30] {
        scratch.write("short", &whole[..length]);
        scratch.run("restore short data", "").fails(1, "cut short");
        assert_eq!(scratch.list("data"), ["lock"]);
    }
    scratch.run("restore b data", "").success();
    scratch.run("restore b data", "").fails(2, "not empty");
    assert!(scratch.list(".").iter().all(|name| !name.ends_with(".tmp")));
}

#[test]
fn a_backup_needs_the_token_that_can_write() {
    let scratch = Scratch::new(TOTAL);
    ["writing", "reading"].into_iter().for_each(|token| scratch.write(token, token));
    let server = scratch.serve("--token-file writing --read-token-file reading");
    let back_up = |token: &str| scratch.run(&format!("backup {} b --token-file {token}", server.address), "");
    back_up("reading").fails(1, "can only read");
    assert!(!scratch.path("b").exists() && back_up("writing").code == 0);
}

#[test]
fn a_restored_recording_does_not_load_its_files_again() {
    let scratch = Scratch::new(&format!("source w = \"w.csv\"\n{TOTAL}"));
    scratch.write("w.csv", "k,w\na,5\n");
    scratch.run("run p.flow --record r", "-w(a)").success();
    assert!(scratch.run("restore r data", "").err.contains("not the rows of sources"));
    assert_eq!(scratch.serve("--data-dir data").connect().value("total"), 0);
}
