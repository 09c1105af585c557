//! The memory of what clients have yet to read.

use crate::harness::*;

const METERED: &str = "--listen unix:s.sock --http 127.0.0.1:0";
/// About how much of a release's code is resident. A build for tests has far more.
const CODE: u64 = 10 << 20;

/// With a release's code, its peak would be within 1.25 times `--max-memory 64M`.
#[track_caller]
fn assert_within_limit(server: &Server) {
    if let Some((peak, code)) = server.peak_memory().zip(server.memory("RssFile")) {
        assert!(peak - code + CODE <= 80 << 20, "{peak} bytes, with {code} of code");
    }
}

#[test]
fn a_huge_transaction_is_held_once_for_all_subscribers() {
    let scratch = Scratch::new("weight w(k: int): int  weight rate: int  query q(k) = w(k) * rate");
    let server = scratch.serve(&format!("{METERED} --max-backlog 1M"));
    let mut writer = server.connect();
    let tx = writer.apply((0..100_000).map(|key| format!("w({key}) = 1")));
    let mut subscribers: Vec<_> = (0..100).map(|_| server.connect()).collect();
    subscribers.iter_mut().for_each(|subscriber| drop(subscriber.send("subscribe q").through(tx)));
    let before = server.peak_memory();
    writer.apply(["rate = 2"]);
    writer.apply(["-w(0)"]);
    let held = server.sample("output_bytes") as usize;
    for mut subscriber in subscribers.drain(..2) {
        let lines = subscriber.through(tx + 2);
        let once = lines.iter().map(String::len).sum::<usize>();
        assert!(lines.len() == 100_003 && (once..once * 5 / 4).contains(&held), "{once}, {held}");
    }
    // A copy for each would be 500 MB.
    assert!(server.peak_memory().zip(before).is_none_or(|(after, before)| after - before < 120 << 20));
}

#[test]
fn a_transaction_that_fits_the_memory_limit_reaches_its_subscribers() {
    // A long name makes the lines large, while the engine and its copy stay far below the limit.
    let name = "q".repeat(128);
    let scratch =
        Scratch::new(&format!("weight w(k: int): int  weight rate: int  query {name}(k) = w(k) * rate"));
    let server = scratch.serve(&format!("{METERED} --max-memory 64M"));
    let tx = server.connect().apply((0..60_000).map(|key| format!("w({key}) = 1")));
    let mut subscriber = server.connect();
    subscriber.send(&format!("subscribe {name}")).through(tx);
    // Its 10 MB are more than small answers may take.
    server.connect().apply(["rate = 2"]);
    assert_eq!(subscriber.through(tx + 1).len(), 60_001);
}

#[test]
fn unread_answers_stay_within_the_memory_limit_and_their_readers_are_told() {
    let scratch = Scratch::new("weight w(k: text): int  query q(k) = w(k)");
    let long = "k".repeat(1000);
    let reads = |line: &str| format!("{line}\n").repeat(2000);
    for requests in [reads("? q"), reads("? q limit 32"), "subscribe q".into()] {
        let server = scratch.serve(&format!("{METERED} --max-memory 64M"));
        let mut writer = server.connect();
        let mut write = || writer.apply((0..1000).map(|key| format!("w({long}{key}) += 1")));
        write();
        let mut readers = Vec::new();
        for _ in 0..40 {
            readers.push(server.connect());
            readers.last_mut().unwrap().send(&requests);
            // Each subscriber is left with other changes than the rest.
            (0..if requests.starts_with('?') { 1 } else { 3 }).for_each(|_| _ = write());
        }
        assert_within_limit(&server);
        // A client that reads is served, and some that didn't were told why they weren't.
        assert_eq!(server.connect().send("? q").until("\"end\"").len(), 1001);
        let is_told = |reader: &mut Client| {
            let mut lines =
                std::iter::repeat_with(|| reader.line()).take(1500).take_while(|line| !line.is_empty());
            lines.any(|line| line.contains("unread answers") && line.contains("--max-memory"))
        };
        // On a slow machine, the first have been silent for so long that they are closed without a word.
        assert!(readers.iter_mut().rev().any(is_told));
    }
}

#[test]
fn a_subscriber_that_is_cut_off_for_memory_is_told_to_resume_only_after_a_whole_transaction() {
    let scratch = Scratch::new("weight w(k: text): int  query q(k) = w(k)");
    // One transaction's changes are more than a socket holds, so each subscriber stops within one.
    let event =
        (0..1000).map(|key| format!("w({}{key}) += 1", "k".repeat(1000))).collect::<Vec<_>>().join("; ");
    for (count, may_be_cut_short) in [(4, false), (24, true)] {
        let server = scratch.serve(&format!("{METERED} --data-dir data{count} --max-memory 64M"));
        let (mut writer, mut subscribers, mut tx) = (server.connect(), Vec::new(), 0);
        for _ in 0..count {
            subscribers.push(server.connect());
            subscribers.last_mut().unwrap().send(&format!("subscribe q from {tx}")).through(tx);
            (0..4).for_each(|_| tx = writer.apply([&event]));
        }
        let mut cut_off = 0;
        for subscriber in &mut subscribers[..count - 1] {
            let lines = subscriber.until("error");
            let [.., before, error] = &lines[..] else { panic!("{lines:?}") };
            cut_off += usize::from(error.contains("--max-memory"));
            match json(error)["resume"].as_u64() {
                Some(tx) => assert_eq!(*before, done(tx)),
                None => assert!(may_be_cut_short && json(error)["retry"] == true, "{error}"),
            }
        }
        assert!(cut_off > 0);
    }
}

#[test]
fn long_listings_that_nobody_reads_give_way_to_transactions() {
    let scratch = Scratch::new("weight w(k: text): int  query q(k) = w(k)");
    let server = scratch.serve(&format!("{METERED} --max-memory 64M"));
    let events: Vec<_> = (0..3000).map(|key| format!("w({}{key}) += 1", "k".repeat(1000))).collect();
    let (mut writer, mut readers) = (server.connect(), Vec::new());
    // Each waiting listing keeps the history from its transaction on, which is 120 MB in all.
    for _ in 0..40 {
        writer.apply(&events);
        readers.push(server.connect());
        readers.last_mut().unwrap().send("? q");
    }
    assert!(readers[0].until("error").pop().unwrap().contains("second engines"));
    assert_within_limit(&server);
}
