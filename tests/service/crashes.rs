//! SIGKILL, again and again, under `send` and `subscribe`.

use crate::harness::*;
use std::collections::BTreeSet;
use std::time::{Duration, Instant};

const KILLS: u64 = 100;
const PRODUCERS: u64 = 3;

const PIPELINE: &str = "\
weight edge(a: int, b: int): int
weight hits(producer: int): int
query total         = sum p: hits(p)
query heaviest(a)   = max b: edge(a, b)
query triangles     = sum a, b, c: edge(a, b) * edge(b, c) * edge(c, a)
query mutual(a, b)  = edge(a, b) and edge(b, a)
";

/// Each producer has edges of its own, so the end doesn't depend on how their events interleave.
fn event(producer: u64, random: &mut Random) -> String {
    let (a, b) = (random.below(6) * PRODUCERS + producer, random.below(6 * PRODUCERS));
    match random.below(3) {
        0 => format!("hits({producer}) += 1; -edge({a}, {b})\n"),
        _ => format!("hits({producer}) += 1; edge({a}, {b}) += {}\n", 1 + random.below(9)),
    }
}

/// Whether the newest log is still without its snapshot.
fn is_mid_snapshot(scratch: &Scratch) -> bool {
    scratch.list("data").iter().rfind(|name| name.starts_with('0')).is_some_and(|name| name.ends_with(".log"))
}

#[test]
fn a_hundred_kills_lose_and_repeat_nothing() {
    let (scratch, mut random) = (Scratch::new(PIPELINE), Random(5));
    let serve = || scratch.serve("--listen unix:s.sock --data-dir data --snapshot-after 2K");
    let mut server = serve();
    let mut producers: Vec<_> =
        (0..PRODUCERS).map(|id| scratch.spawn("send unix:s.sock --retry 90", &format!("send{id}"))).collect();
    let topics = ["total heaviest triangles mutual", "heaviest --key 4", "total --from 0"];
    let subscribe = |(id, topic)| {
        scratch.spawn(&format!("subscribe unix:s.sock --retry 90 {topic}"), &format!("subscribe{id}"))
    };
    let _subscribers: Vec<_> = topics.iter().enumerate().map(subscribe).collect();

    let (mut events, mut mid_snapshot) = (String::new(), 0);
    let mut produce = |random: &mut Random| {
        let id = random.below(PRODUCERS);
        let lines: String = (0..1 + random.below(6)).map(|_| event(id, random)).collect();
        producers[id as usize].feed(&lines);
        events += &lines;
    };
    // Timing decides how many events there are, so the kills draw from a seed of their own.
    let mut timing = Random(6);
    for kill in 0..KILLS {
        let (began, aims_at_snapshot) = (Instant::now(), kill % 3 == 0);
        let life = Duration::from_millis(if aims_at_snapshot { 500 } else { timing.below(60) });
        let mut next = began;
        while began.elapsed() < life && !(aims_at_snapshot && is_mid_snapshot(&scratch)) {
            if Instant::now() >= next {
                produce(&mut random);
                next = Instant::now() + Duration::from_millis(1);
            }
            std::thread::sleep(Duration::from_micros(50));
        }
        drop(server);
        mid_snapshot += u64::from(is_mid_snapshot(&scratch));
        server = serve();
    }
    assert!(mid_snapshot >= 3, "only {mid_snapshot} kills came during a snapshot");

    let (mut acks, mut fresh) = (0, BTreeSet::new());
    for (id, mut producer) in producers.into_iter().enumerate() {
        drop(producer.0.stdin.take());
        assert!(producer.wait().success(), "{}", scratch.read(&format!("send{id}.err")));
        for ack in scratch.read(&format!("send{id}.out")).lines().map(json) {
            acks += 1;
            assert!(ack["duplicate"] == true || fresh.insert(ack["ack"].as_u64()), "{ack} was given twice");
        }
    }
    assert_eq!(acks, events.lines().count() as u64);
    // This one changes every topic, so each subscriber tells when it has all.
    let last = "hits(0) += 1; edge(4, 4) = 1000000";
    assert_eq!(server.connect().apply([last]), acks + 1);
    println!(
        "{acks} transactions, {} of them acknowledged as duplicates; {mid_snapshot} kills during snapshots",
        acks - fresh.len() as u64
    );

    let expected = fold(scratch.run("run p.flow --print final", &(events + last)).success().lines());
    assert_eq!(expected["total[]"], acks + 1);
    for (id, rows) in ["", "heaviest[4]", "total"].into_iter().enumerate() {
        let output = || {
            Some(scratch.read(&format!("subscribe{id}.out")))
                .filter(|text| text.ends_with(&(done(acks + 1) + "\n")))
        };
        let output = eventually("a subscriber has all", output);
        let mut expected = expected.clone();
        expected.retain(|row, _| row.starts_with(rows));
        assert_eq!(fold(output.lines()), expected);
        let totals = output.lines().map(json).filter(|line| line["query"] == "total");
        let totals: Vec<_> =
            totals.map(|line| (line["tx"].as_u64().unwrap(), line["value"].as_u64().unwrap())).collect();
        assert!(
            totals.iter().all(|(tx, total)| tx == total)
                && totals.windows(2).all(|pair| pair[0].0 + 1 == pair[1].0)
        );
    }
}
