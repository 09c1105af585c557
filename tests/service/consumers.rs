//! Subscribers whose places the server keeps.

use crate::harness::*;

const COUNTER: &str = "weight w(k: int): int  query total = sum k: w(k)  query each(k) = w(k)";
const OPTIONS: &str = "--listen unix:s.sock --http 127.0.0.1:0 --data-dir data";

fn values(printed: &str) -> Vec<u64> {
    printed.lines().filter_map(|line| json(line)["value"].as_u64()).collect()
}

#[test]
fn a_consumer_goes_on_from_its_place_after_restarts_of_either_side() {
    for options in [OPTIONS.into(), format!("{OPTIONS} --snapshot-after 1")] {
        let scratch = Scratch::new(COUNTER);
        let consume =
            |more: &str| scratch.run(&format!("subscribe unix:s.sock total --consumer a\"b {more}"), "");
        let server = scratch.serve(&options);
        server.connect().apply(["w(1) += 1"; 2]);
        assert_eq!(values(&consume("--until 2").success()), [2]);
        server.connect().apply(["w(1) += 1"; 5]);
        assert_eq!(values(&consume("--until 4").success()), [3, 4]);
        drop(server);

        let server = scratch.serve(&options);
        let sample = |name| server.sample(&format!(r#"consumer_{name}{{consumer="a\"b"}}"#));
        assert_eq!(["lag_transactions", "last_transaction", "connected"].map(sample), [3, 4, 0]);
        assert_eq!(values(&consume("--until 7").success()), [5, 6, 7]);
        assert_eq!(values(&consume("--until 3 --from 1").success()), [2, 3]);
        assert_eq!(sample("lag_transactions"), 4);
        consume("each").fails(1, "other queries or keys");
        assert_eq!(values(&consume("each --reset --until 7").success()), [7, 7]);

        let _running = scratch.spawn("subscribe unix:s.sock total each --consumer a\"b", "running");
        server.connect().apply(["w(1) += 1"; 100]);
        eventually("it catches up", || {
            (["lag_transactions", "connected"].map(sample) == [0, 1]).then_some(())
        });
    }
}

#[test]
fn a_consumer_that_never_confirmed_its_rows_gets_the_same_ones_again() {
    let scratch = Scratch::new(COUNTER);
    let server = scratch.serve(OPTIONS);
    server.connect().apply(["w(1) = 1"]);
    let first = server.connect().send("subscribe each consumer c").through(1);
    server.connect().apply(["-w(1)", "w(2) = 2"]);
    drop(server);

    let server = scratch.serve(OPTIONS);
    let mut consumer = server.connect();
    let again = consumer.send("subscribe each consumer c").through(3);
    assert_eq!((&again[..2], again.len()), (&first[..], 6));
    assert_eq!(["commit c 2", "commit c 1"].map(|line| consumer.ask(line)), [r#"{"committed":2}"#; 2]);
    assert_eq!(server.connect().send("subscribe each consumer c").through(3), again[4..]);
    assert!(consumer.line().contains("a newer subscriber") && consumer.line().is_empty());
}

#[test]
fn a_place_moves_only_once_the_output_is_written() {
    let scratch = Scratch::new(COUNTER);
    let server = scratch.serve(OPTIONS);
    server.connect().apply(["w(1) = 1"]);
    scratch.run("subscribe unix:s.sock total --consumer c --until 1", "").success();
    server.connect().apply(["w(1) = 2"]);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    finish(scratch.command("subscribe unix:s.sock total --consumer c --until 2").stdout(writer));
    assert_eq!(server.sample(r#"consumer_last_transaction{consumer="c"}"#), 1);
}

#[test]
fn mistakes_about_consumers_are_errors() {
    let scratch = Scratch::new(COUNTER);
    let server = scratch.serve(&format!("{OPTIONS} --snapshot-after 1K --retain 1K"));
    let mut client = server.connect();
    client.send("subscribe each(5) consumer c").through(0);
    for (line, cause) in [
        ("commit d 0", "no consumer is named"),
        ("commit c 1", "has not happened"),
        ("commit c 0@0123456789abcdef", "another history"),
        ("subscribe total", "all its queries at once"),
        (r#"subscribe total consumer "a\nb""#, "control characters"),
    ] {
        let answer = client.ask(line);
        assert!(answer.contains(cause), "{line}: {answer}");
    }
    drop(client);
    eventually("its place is no longer kept", || {
        server.connect().apply(["w(1) += 1"; 100]);
        let answer = server.connect().ask("subscribe each(5) consumer c");
        (answer.contains("no longer kept") && answer.contains("--reset")).then_some(())
    });
    assert_eq!(server.connect().ask("forget c"), r#"{"ok":true}"#);
    assert!(server.connect().ask("subscribe total consumer c").contains("value"));
}
