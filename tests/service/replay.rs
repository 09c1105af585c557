//! `run --record` and `replay`.

use crate::harness::*;
use std::time::{Duration, Instant};

fn roads(scratch: &Scratch) -> Vec<String> {
    let mut random = Random(2);
    let table: String = (0..60)
        .map(|_| format!("t{},t{},{}\n", random.below(12), random.below(12), random.below(9)))
        .collect();
    scratch.write("roads.csv", format!("a,b,road\n{table}"));
    (0..400).map(|_| random.road_event()).collect()
}

#[test]
fn a_replay_prints_the_same_bytes_as_the_run() {
    let all = ["", "--batch 7", "--print final", "--skip-initial --query detour", "--format text"];
    for options in all {
        let scratch = Scratch::new(ROADS);
        let mut events = roads(&scratch);
        events.insert(100, "road(a) = 1".into());
        let run = scratch.run(
            &format!("run p.flow --load road=roads.csv --record r --on-error skip {options}"),
            &events.join("\n"),
        );
        assert!(run.code == 1 && !run.out.is_empty());
        ["p.flow", "roads.csv"]
            .into_iter()
            .for_each(|name| std::fs::remove_file(scratch.path(name)).unwrap());
        assert_eq!(scratch.run(&format!("replay r {options}"), "").success(), run.out, "{options}");
    }
}

#[test]
fn a_replay_can_stop_early_and_run_another_pipeline() {
    let scratch = Scratch::new(ROADS);
    let events = roads(&scratch);
    let run = |words: &str, events: &[String]| {
        scratch.run(&format!("run {words} --load road=roads.csv"), &events.join("\n")).success()
    };
    let replay = |options: &str| scratch.run(&format!("replay r {options}"), "");
    run("p.flow --record r", &events);
    for until in [0, 123] {
        assert_eq!(
            replay(&format!("--until {until} --print final")).success(),
            run("p.flow --print final", &events[..until])
        );
    }
    let other = "weight road(a: text, b: text): rational  query half(y) = sum x: road(x, y) / 2";
    scratch.write("q.flow", format!("relation closed(t: text)  {other}"));
    let expected = run("q.flow", &events);
    scratch.write("q.flow", other);
    assert_eq!(fold(replay("--pipeline q.flow").success().lines()), fold(expected.lines()));
    scratch.write("q.flow", "relation closed(t: int)  query q = count t where closed(t)");
    replay("--pipeline q.flow").fails(1, "now declares `relation closed(int)`");
}

#[test]
fn a_replay_can_keep_the_pace() {
    let scratch = Scratch::new(ROADS);
    let mut run = scratch.spawn("run p.flow --record r", "run");
    run.feed("road(a, b) = 1\n");
    eventually("it is recorded", || scratch.run("replay r", "").out.contains("\"tx\":1").then_some(()));
    std::thread::sleep(Duration::from_millis(200));
    run.feed("road(a, b) = 2\n");
    drop(run.0.stdin.take());
    assert!(run.wait().success());
    let began = Instant::now();
    assert_eq!(scratch.run("replay r --speed 0.5", "").success(), scratch.read("run.out"));
    assert!(began.elapsed() >= Duration::from_millis(400));
    scratch.run("replay r --speed 0", "").fails(2, "above 0");
}

#[test]
fn a_replay_reads_a_data_directory_while_it_is_served() {
    let scratch = Scratch::new(ROADS);
    let events = roads(&scratch);
    let server = scratch.serve("--data-dir data --snapshot-after 1K --load road=roads.csv");
    events.chunks(20).for_each(|events| _ = server.connect().apply(events));
    let sorted = |text: String| text.lines().map(String::from).collect::<std::collections::BTreeSet<_>>();
    let run = scratch.run("run p.flow --load road=roads.csv", &events.join("\n")).success();
    assert_eq!(sorted(scratch.run("replay data", "").success()), sorted(run));
}

#[test]
fn other_files_are_neither_replayed_nor_overwritten() {
    let scratch = Scratch::new(ROADS);
    scratch.run("run p.flow --record p.flow", "").fails(2, "not a recording");
    scratch.run("replay p.flow", "").fails(1, "not a reachout recording");
    scratch.run("replay .", "").fails(1, "not a data directory");
    scratch.run("run p.flow --record r", "road(a, b) = 1").success();
    let recording = std::fs::read(scratch.path("r")).unwrap();
    scratch.write("r", &recording[..recording.len() - 1]);
    let outcome = scratch.run("replay r", "");
    assert!(
        outcome.err.contains("unfinished write after transaction 0")
            && !outcome.success().contains("\"tx\":1")
    );
}
