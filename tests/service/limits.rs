//! Access, and each stated limit.

use crate::harness::*;

#[test]
fn a_token_is_the_first_line_and_is_never_logged() {
    let scratch = Scratch::new(ROADS);
    let mut command = scratch.command("serve p.flow --listen 127.0.0.1:0 --auth-timeout 1");
    let server = scratch.start(command.env("REACHOUT_TOKEN", "sesame").env("REACHOUT_LOG", "trace"));
    let long = "sesame".repeat(5000);
    for first in [
        "+closed(a)",
        r#"{"auth":"sesam"}"#,
        r#"{"auth":"sesame!"}"#,
        r#"{"auht":"sesame"}"#,
        "sesame",
        &long,
    ] {
        let mut client = server.connect();
        let answer = client.ask(&format!("{first}\n{{\"auth\":\"sesame\"}}\n+closed(a)"));
        assert!(answer.contains("token") && !answer.contains("sesam"), "{answer}");
        assert_eq!(client.line(), "");
    }
    assert!(server.connect().line().contains("--auth-timeout"));
    let mut client = server.connect();
    assert_eq!(
        [client.ask(r#"{"auth":"sesame"}"#), client.ask("+closed(a)")],
        [r#"{"ok":true}"#, r#"{"ack":1}"#]
    );
    assert_eq!(json(&client.ask("nonsense"))["line"], 3);

    scratch.write("token", "\u{feff}sesame\r\n");
    let get = format!("get {} miles", server.address);
    scratch.run(&get, "").fails(1, "--token-file");
    scratch.run(&format!("{get} --token-file token"), "").success();
    finish(scratch.command(&get).env("REACHOUT_TOKEN", "other")).fails(1, "the token is wrong");
    assert!(!scratch.read("server.err").contains("sesam"));
    scratch.write("token", "\n");
    scratch.run("serve p.flow --listen 127.0.0.1:0 --token-file token", "").fails(2, "a token is");
}

#[test]
fn a_browser_can_not_post_events_to_the_socket() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--max-line 100");
    for path in ["/".into(), "/".repeat(200)] {
        let mut client = server.connect();
        client.send(&format!("POST {path} HTTP/1.1\r\nHost: {}\r\n\r\nroad(a, b) = 1", server.address));
        client.until("doesn't speak HTTP");
        assert_eq!(client.line(), "");
    }
    assert_eq!(server.connect().value("miles"), 0);
}

#[test]
fn a_line_past_the_limit_is_refused_and_not_kept() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--max-line 100K");
    let line = |length: usize| format!("+closed({})", "x".repeat(length - 9));
    let mut client = server.connect();
    assert_eq!(client.ask(&line(100 << 10)), r#"{"ack":1}"#);
    for (number, length) in [(2, (100 << 10) + 1), (3, 200 << 20)] {
        let error = json(&client.ask(&line(length)));
        assert!(
            error["line"] == number && error["error"].as_str().unwrap().contains("--max-line"),
            "{error}"
        );
    }
    assert_eq!(client.ask("+closed(a)"), r#"{"ack":2}"#);
    assert!(server.peak_memory().is_none_or(|bytes| bytes < 100 << 20));
}

#[test]
fn a_connection_past_the_limit_is_told_so() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--max-connections 3");
    let mut clients: Vec<_> = (0..3).map(|_| server.connect()).collect();
    clients.iter_mut().for_each(|client| _ = client.apply(["+closed(a)"]));
    (0..50).for_each(|_| assert!(server.connect().ask("+closed(a)").contains("--max-connections")));
    clients.pop();
    eventually("a place is free", || (server.connect().ask("+closed(a)") == r#"{"ack":4}"#).then_some(()));
}

#[test]
fn a_subscriber_that_never_reads_holds_up_nothing_and_is_told_where_to_resume() {
    let scratch = Scratch::new("weight w(k: text): int  query q(k) = w(k)");
    let server = scratch.serve("--data-dir data");
    let mut subscriber = server.connect();
    subscriber.send("subscribe q").through(0);
    // A million changes of this row are 180 MB.
    let key = "k".repeat(100);
    let (mut writer, event) = (server.connect(), format!("w({key}) += 1"));
    (1..=20).for_each(|round| assert_eq!(writer.apply(std::iter::repeat_n(&event, 50_000)), round * 50_000));
    assert!(server.peak_memory().is_none_or(|bytes| bytes < 128 << 20), "{:?}", server.peak_memory());

    let mut lines = subscriber.until("error");
    let resume = json(&lines.pop().unwrap())["resume"].as_u64().unwrap();
    assert_eq!(
        (lines.len() as u64, lines.pop(), subscriber.line()),
        (2 * resume, Some(done(resume)), String::new())
    );
}

#[test]
fn a_transaction_that_outgrows_the_memory_is_rejected_and_the_server_carries_on() {
    let scratch = Scratch::new(
        "weight w(k: int): int
         query total = sum k: w(k)
         query spread = sum a, b: abs(w(a) * w(b) - a)",
    );
    let serve = || scratch.serve("--data-dir data --max-memory 64M");
    let server = serve();
    let mut client = server.connect();
    client.apply(["w(0) = 1"]);
    let answer = client.ask(&(1..6000).map(|key| format!("w({key}) = {key}")).collect::<Vec<_>>().join("; "));
    assert!(answer.contains("error") && answer.contains("spread"), "{answer}");
    assert_eq!((client.apply(["w(1) = 2"]), client.value("total")), (2, 3.into()));
    drop(server);
    assert_eq!(serve().connect().value("total"), 3);
}

#[test]
fn a_full_server_rejects_all_that_adds_facts_and_takes_changes_and_deletes() {
    let scratch = Scratch::new("weight w(k: text): int  query q(k) = 2 * w(k)  query total = sum k: w(k)");
    let server = scratch.serve("--data-dir data --max-memory 8M");
    let mut client = server.connect();
    let mut taken = |event: &str, keys: std::ops::Range<usize>| {
        client.send(
            &keys.clone().map(|key| event.replace('#', &key.to_string())).collect::<Vec<_>>().join("\n"),
        );
        let answers: Vec<_> = keys.map(|_| client.line()).collect();
        assert!(
            answers.iter().all(|line| line.contains("ack") || line.contains("--max-memory")),
            "{answers:?}"
        );
        answers.iter().filter(|line| line.contains("ack")).count()
    };
    let mut lots = (0..400).map(|lot| taken("w(key#) = 1", lot * 1000..(lot + 1) * 1000));
    let facts: usize = lots.by_ref().take_while(|count| *count > 0).sum();
    assert!((10_000..200_000).contains(&facts), "{facts}");
    // Each of these would once in a while have its work stopped, and cost a load.
    for _ in 0..4 {
        assert_eq!(taken("w(key#) += 1", 0..5000), 5000);
    }
    assert_eq!((taken("-w(key#)", 0..5000), taken("w(new#) = 1", 0..5000)), (5000, 5000));
    assert_eq!(server.connect().value("total"), facts);
}

#[test]
fn a_history_in_memory_leaves_room_for_the_engine() {
    let scratch = Scratch::new("weight w(k: text): int  query q = sum k: w(k)");
    let server = scratch.serve("--max-memory 16M");
    let (mut writer, event) = (server.connect(), format!("w({}) += 1", "k".repeat(1000)));
    (1..=40).for_each(|round| assert_eq!(writer.apply([&event; 1000]), round * 1000));
}
