//! What a connection carries.

use crate::harness::*;
use std::io::Write;
use std::net::Shutdown;

#[test]
fn pipelined_lines_are_answered_in_order_over_tcp_and_unix_sockets() {
    for listen in ["127.0.0.1:0", "unix:s.sock"] {
        let scratch = Scratch::new(ROADS);
        let server = scratch.serve(&format!("--listen {listen}"));
        let mut client = server.connect();
        client.send("road(a, b) = 3\r\n\n# note\nraod(a, b) = 1\n? miles\n? degree\n{\"delete\":\"road\",\"key\":[\"a\",\"b\"]}\n? degree(a)");
        client.0.get_ref().shutdown(Shutdown::Write).unwrap();
        assert_eq!(client.line(), r#"{"ack":1}"#);
        let error = json(&client.line());
        assert!(
            error["line"] == 4 && error["error"].as_str().unwrap().contains("did you mean road?"),
            "{error}"
        );
        let rest = [
            r#"{"tx":1,"reply":"miles","key":[],"value":3}"#,
            r#"{"tx":1,"reply":"miles","end":true}"#,
            r#"{"tx":1,"reply":"degree","key":["a"],"value":1}"#,
            r#"{"tx":1,"reply":"degree","end":true}"#,
            r#"{"ack":2}"#,
            r#"{"tx":2,"reply":"degree","key":["a"],"value":null}"#,
            r#"{"tx":2,"reply":"degree","end":true}"#,
            "",
        ];
        assert_eq!(rest.map(|_| client.line()), rest);
    }
}

#[test]
fn a_line_that_a_broken_connection_cut_short_is_not_applied() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("");
    let mut client = server.connect();
    client.0.get_ref().write_all(b"road(a, b) = 1\nroad(a, b) += 12").unwrap();
    client.0.get_ref().shutdown(Shutdown::Write).unwrap();
    assert!(client.until("error")[1].contains("no line end"));
    assert_eq!(server.connect().value("miles"), 1);
}

#[test]
fn lines_count_even_if_their_sender_never_reads() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock");
    server.connect().send(&"road(a, b) += 1\n".repeat(50_000));
    eventually("all lines are applied", || (server.connect().value("miles") == 50_000).then_some(()));
}

#[test]
fn a_sequence_number_counts_once() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("");
    let mut client = server.connect();
    let mut send = |producer, seq| {
        let changes = r#"[{"add":"road","key":["a","b"],"value":1}]"#;
        client.ask(&format!(r#"{{"producer":"{producer}","seq":{seq},"changes":{changes}}}"#))
    };
    let answers = [send("p", 0), send("p", 5), send("q", 5), send("p", 5), send("p", 4)];
    let duplicate = r#"{"ack":2,"duplicate":true}"#;
    assert_eq!(answers, [r#"{"ack":1}"#, r#"{"ack":2}"#, r#"{"ack":3}"#, duplicate, duplicate]);
    assert!(send(&"p".repeat(257), 1).contains("256 bytes"));
    let answers = client.send("producer p next 5\nroad(a, b) += 1\nroad(a, b) += 1").until(r#"{"ack":4}"#);
    assert_eq!(answers, [r#"{"ok":true}"#, duplicate, r#"{"ack":4}"#]);
    assert_eq!(client.value("miles"), 4);
}

#[test]
fn facts_may_be_named_like_commands() {
    let scratch = Scratch::new(
        "weight status: int  weight producer: int  weight subscribe(a: int, b: int): int  query q = 1",
    );
    let server = scratch.serve("");
    assert_eq!(server.connect().apply(["status = 1", "producer = 1 # a next 2", "subscribe (1, 2) = 3"]), 3);
}

#[test]
fn a_subscription_has_rows_and_then_changes() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("");
    let [mut writer, mut whole, mut one] = [(); 3].map(|()| server.connect());
    writer.apply(["road(a, b) = 1; road(b, c) = 1"]);
    assert_eq!(whole.send("subscribe degree").through(1).len(), 3);
    let row = |tx, value| format!(r#"{{"tx":{tx},"query":"degree","key":["a"],"value":{value}}}"#);
    assert_eq!(one.send(r#"{"subscribe":"degree","key":["a"]}"#).through(1), [row(1, "1"), done(1)]);
    for twice in ["subscribe degree", "subscribe degree(a)"] {
        assert!(one.ask(twice).contains("twice") && whole.ask(twice).contains("twice"));
    }
    writer.apply(["road(b, d) = 1", "+closed(b)", "-road(a, b)"]);
    assert_eq!(one.through(4), [row(4, "null"), done(4)]);
    assert_eq!(whole.through(4)[1..], [done(2), row(4, "null"), done(4)]);

    // One subscriber's leaving doesn't silence another.
    drop(whole);
    let tx = writer.apply((0..200).map(|town| format!("road(a, t{town}) = 1")));
    assert_eq!(one.through(tx).len(), 400);
}

#[test]
fn an_idle_subscription_gets_a_done_line() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("");
    let mut subscriber = server.connect();
    subscriber.send("subscribe degree").through(0);
    subscriber.0.get_ref().shutdown(Shutdown::Write).unwrap();
    server.connect().apply(["+closed(a)"]);
    assert_eq!(subscriber.line(), done(1));
}

#[test]
fn subscribers_that_join_while_writers_write_miss_and_repeat_nothing() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--snapshot-after 4K");
    let mut random = Random(1);
    let events: Vec<_> = (0..3000).map(|_| random.road_event()).chain(["road(z, z) = 1".into()]).collect();
    let expected = scratch.run("run p.flow --skip-initial", &events.join("\n")).success();
    let (mut writer, mut subscribers) = (server.connect(), Vec::new());
    for (round, events) in events[..3000].chunks(300).enumerate() {
        writer.send(&events.join("\n"));
        let (mut fresh, mut resumed, from) =
            (server.connect(), server.connect(), random.below(1 + 300 * round as u64));
        fresh.send("subscribe degree, miles, detour");
        resumed.send(&format!("subscribe degree, miles, detour from {from}"));
        writer.until(&format!(r#"{{"ack":{}}}"#, 300 * (round + 1)));
        subscribers.push((fresh, resumed, from));
    }
    writer.apply(&events[3000..]);
    let sorted = |mut lines: Vec<String>| {
        lines.retain(|line| !line.contains("done"));
        lines.sort();
        lines
    };
    for (mut fresh, mut resumed, from) in subscribers {
        assert_eq!(fold(fresh.through(3001)), fold(expected.lines()));
        let after = expected.lines().filter(|line| json(line)["tx"].as_u64().unwrap() > from);
        assert_eq!(sorted(resumed.through(3001)), sorted(after.map(String::from).collect()));
    }
    assert!(writer.ask("subscribe miles from 3002").contains("has not happened"));
}

#[test]
fn huge_answers_that_nobody_reads_hold_up_no_writer() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock");
    let mut writer = server.connect();
    let tx = writer.apply((0..230).map(|town| format!("road(from{town}, hub) = 1; road(hub, to{town}) = 1")));
    // Two get a copy of the engine, and the third waits for one that is built from the history.
    let mut readers = ["? detour", "subscribe detour", "? detour"].map(|request| {
        let mut reader = server.connect();
        let first = if request.starts_with('?') { reader.ask("? miles") } else { String::new() };
        reader.send(request).send("? miles");
        first.contains("miles").then(|| reader.line());
        reader
    });
    let firsts = [readers[0].line(), readers[1].line()];
    assert_eq!(writer.apply(["-road(hub, to0)"]), tx + 1);
    for (index, mut reader) in readers.into_iter().enumerate() {
        let lines = firsts.get(index).cloned().into_iter().chain(reader.until(r#""reply":"miles""#));
        let lines: Vec<_> = lines.filter(|line| line.contains("detour") && line.contains("diff")).collect();
        let is_after_the_write = json(lines.last().unwrap())["tx"] == tx + 1;
        assert_eq!(fold(&lines).len(), 230 * (230 - usize::from(is_after_the_write)));
        assert!(index == 2 || is_after_the_write == (index == 1));
    }
}
