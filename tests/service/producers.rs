//! A producer's line is applied once, or the producer is told.

use crate::harness::*;
use std::fs;

pub const TOTAL: &str = "weight w(k: text): int  query total = sum k: w(k)";
pub const DURABLE: &str = "--listen unix:s.sock --data-dir data";

/// Waits until the total is this.
#[track_caller]
pub fn reaches(server: &Server, total: u64) {
    eventually(&format!("the total is {total}"), || {
        let now = server.connect().value("total").as_u64().unwrap();
        assert!(now <= total, "the total is {now}, past {total}");
        (now == total).then_some(())
    });
}

#[track_caller]
pub fn stops(scratch: &Scratch, mut process: Process, name: &str, cause: &str) {
    let (code, errors) = (process.wait().code(), scratch.read(&format!("{name}.err")));
    assert!(code == Some(1) && errors.contains(cause), "{code:?}: {errors}");
}

fn numbered(seq: u64, fact: &str) -> String {
    format!(r#"{{"producer":"p","seq":{seq},"changes":[{{"add":"{fact}","key":["a"],"value":1}}]}}"#)
}

#[test]
fn an_input_that_no_longer_begins_with_what_was_applied_is_refused() {
    let scratch = Scratch::new(TOTAL);
    let mut server = scratch.serve(DURABLE);
    let send = |input: &str| scratch.run("send unix:s.sock --producer app", input);
    let applied = "w(n) += 1\nw(n) += 1\nw(n) += 1";
    send(applied).success();
    for other in [
        "w(n) += 100\n".repeat(4),
        "w(n) += 1\n".repeat(2),
        format!("{applied}00\nw(n) += 5\n"),
        String::new(),
    ] {
        let outcome = send(&other);
        outcome.fails(1, "no longer begins with the 3 lines");
        assert!(!outcome.out.contains(r#"{"ack":4"#) && server.connect().value("total") == 3);
        drop(server);
        server = scratch.serve(DURABLE);
    }
    // Line ends don't count, and a last line that was rejected may be mended.
    send(&format!("{}\r\nw(n) +=", applied.replace('\n', "\r\n"))).fails(1, "<stdin>:4:");
    send(&format!("{applied}\nw(n) += 400\n")).success();
    assert_eq!(server.connect().value("total"), 403);
}

#[test]
fn a_change_far_back_in_a_long_input_is_noticed() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve(DURABLE);
    let lines = "w(n) += 1\n".repeat(200_000);
    scratch.run("send unix:s.sock --producer app -q", &lines).success();
    scratch
        .run("send unix:s.sock --producer app -q", &format!("w(n) += 2\n{lines}"))
        .fails(1, "no longer begins");
    assert_eq!(server.connect().value("total"), 200_000);
}

#[test]
fn a_newer_sender_takes_the_name_and_the_older_one_stops() {
    for (is_idle, restarts) in [(true, false), (false, false), (false, true)] {
        let scratch = Scratch::new(TOTAL);
        let mut server = scratch.serve(DURABLE);
        let mut older = scratch.spawn("send unix:s.sock --producer app", "older");
        older.feed("w(n) += 1\n");
        reaches(&server, 1);
        older.signal("STOP");
        scratch.run("send unix:s.sock --producer app", "w(n) += 1\nw(n) += 10\n").success();
        if restarts {
            drop(server);
            server = scratch.serve(DURABLE);
        }
        older.feed(if is_idle { "" } else { "w(n) += 100\nw(n) += 1000\n" });
        older.signal("CONT");
        stops(&scratch, older, "older", "a newer sender has taken the producer name app");
        assert!(server.connect().value("total") == 11 && !scratch.read("older.out").contains("duplicate"));
    }
}

#[test]
fn a_sender_stops_if_the_data_directory_is_put_back_from_a_copy() {
    for name in ["", "--producer app"] {
        let scratch = Scratch::new(TOTAL);
        let server = scratch.serve(DURABLE);
        let mut send = scratch.spawn(&format!("send unix:s.sock {name}"), "send");
        let acks = |count| {
            eventually("acks come", || (scratch.read("send.out").lines().count() == count).then_some(()))
        };
        send.feed("w(n) += 1\n");
        acks(1);
        assert_eq!(finish(scratch.program("cp").args(["-r", "data", "copy"])).code, 0);
        send.feed("w(n) += 10\nw(n) += 100\n");
        acks(3);
        send.signal("STOP");
        drop(server);
        fs::remove_dir_all(scratch.path("data")).unwrap();
        fs::rename(scratch.path("copy"), scratch.path("data")).unwrap();
        let server = scratch.serve(DURABLE);
        // Others may bring the server past the old number before the sender is back.
        server.connect().apply(["w(m) += 0"; 5]);
        send.feed("w(n) += 1000\n");
        send.signal("CONT");
        stops(&scratch, send, "send", "has lost lines that it acknowledged");
        assert_eq!(
            (server.connect().value("total"), scratch.read("send.out").lines().count()),
            (1.into(), 3)
        );
    }
}

#[test]
fn a_rejected_line_that_comes_again_is_rejected_again() {
    let scratch = Scratch::new(&format!("{TOTAL} weight v(k: text): int from t(k, v)"));
    let mut server = scratch.serve(&format!("{DURABLE} --snapshot-after 1"));
    // The first is malformed, and the second is rejected only by the engine.
    let input = "w(a) += 1\nw(a) +=\n{\"op\":\"d\",\"source\":{\"table\":\"t\"}}\nw(a) += 1\n";
    let send = || scratch.run("send unix:s.sock --producer app --rejected bad", input);
    let first = send();
    first.fails(1, "<stdin>:3: table t: an update or delete");
    let mut client = server.connect();
    let error = json(&client.ask(&numbered(1, "x")))["error"].clone();
    client.apply([numbered(2, "w")]);
    for _ in 0..2 {
        let (again, mut client) = (send(), server.connect());
        assert_eq!((again.code, &again.err, again.out.lines().count()), (1, &first.err, 2));
        assert_eq!(json(&client.ask(&numbered(1, "w")))["error"], error, "mending it can't bring it in");
        assert_eq!(json(&client.ask(&numbered(2, "w")))["duplicate"], true);
        drop(server);
        server = scratch.serve(DURABLE);
    }
    let mut client = server.connect();
    assert!(client.ask(&numbered(3, "x")).contains("error"));
    client.apply([numbered(3, "w")]);
    assert_eq!(
        (json(&client.ask(&numbered(3, "w")))["duplicate"].clone(), client.value("total")),
        (true.into(), 4.into())
    );
    let bad = json(scratch.read("bad").lines().next().unwrap());
    assert_eq!((&bad["file"], &bad["line"], &bad["text"]), (&"<stdin>".into(), &2.into(), &"w(a) +=".into()));
    assert!(first.err.contains(bad["error"].as_str().unwrap()) && scratch.read("bad").lines().count() == 6);
}

#[test]
fn numbers_end_before_the_largest_and_a_bad_one_numbers_nothing() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("");
    let mut client = server.connect();
    assert!(client.ask(&numbered(u64::MAX, "w")).contains("numbers end at"));
    client.ask(&format!("producer p next {}", u64::MAX - 1));
    client.apply(["w(a) += 1"]);
    (0..2).for_each(|_| assert!(client.ask("w(a) += 10").contains("numbers end at")));
    assert!(client.ask("producer q next 18446744073709551616").contains("whole number"));
    assert!(client.ask("w(a) += 100").contains("has no number"));
    client.ask("producer q next 1");
    assert_eq!((client.apply(["w(a) += 1000"]), client.value("total")), (2, 1001.into()));
}

#[test]
fn a_file_can_not_speak_for_its_sender() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve(&format!("{DURABLE} --max-line 100"));
    let input =
        "producer app next 1\n@{\"claim\":{\"producer\":\"app\",\"sender\":1}}\n@!x\nstatus\nw(a) += 1\n";
    scratch.run("send unix:s.sock --producer app", input).fails(1, "4 errors");
    scratch.run("send unix:s.sock --producer long", &format!("w({}) += 1\n", "k".repeat(92))).success();
    assert_eq!(server.connect().value("total"), 2);
}
