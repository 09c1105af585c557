//! `log`, the parts of `replay` that move about in a history, and what a recording survives.

use crate::harness::*;
use std::io::Write;

pub const TOTAL: &str = "weight w(k: text): int\nquery total = sum k: w(k)\n";

pub fn last_tx(printed: &str) -> u64 {
    printed.lines().last().map_or(0, |line| json(line)["tx"].as_u64().unwrap())
}

pub fn info(scratch: &Scratch, log: &str) -> serde_json::Value {
    json(&scratch.run(&format!("log info {log}"), "").success())
}

/// A recording `r` and a data directory `data` of the same loaded roads and 300 transactions, and what the run printed.
fn roads() -> (Scratch, String) {
    let (scratch, mut random) = (Scratch::new(ROADS), Random(5));
    scratch.write("roads.csv", "a,b,road\nt1,t2,3\n\"St \"\"Ives\"\"\",t1,4\n");
    let events: Vec<_> = (0..300).map(|_| random.road_event()).collect();
    let printed = scratch.run("run p.flow --load road=roads.csv --record r", &events.join("\n")).success();
    let server = scratch.serve("--data-dir data --snapshot-after 1K --load road=roads.csv");
    events.chunks(7).for_each(|events| _ = server.connect().apply(events));
    (scratch, printed)
}

fn lines_in(printed: &str, span: std::ops::RangeInclusive<u64>) -> Vec<&str> {
    let mut lines: Vec<_> = printed.lines().filter(|line| span.contains(&last_tx(line))).collect();
    lines.sort_unstable();
    lines
}

#[test]
fn a_replay_from_a_transaction_prints_its_rows_and_then_the_changes() {
    let (scratch, printed) = roads();
    for (log, from) in ["r", "data"].into_iter().flat_map(|log| [0, 1, 123, 250].map(|from| (log, from))) {
        let replayed = scratch.run(&format!("replay {log} --from {from} --until 250"), "").success();
        let before = printed.lines().filter(|line| last_tx(line) <= from);
        assert_eq!(fold(lines_in(&replayed, 0..=from)), fold(before), "{log} {from}");
        assert!(replayed.lines().all(|line| (from..=250).contains(&last_tx(line))));
        assert_eq!(lines_in(&replayed, from + 1..=250), lines_in(&printed, from + 1..=250));

        scratch.run(&format!("log cut {log} --from {from} --until 250 -o part"), "").success();
        assert_eq!(
            lines_in(&scratch.run("replay part", "").success(), 0..=300),
            lines_in(&replayed, 0..=300)
        );
        let part = info(&scratch, "part");
        assert_eq!((&part["from"], &part["transactions"]), (&from.into(), &(250 - from).into()));
    }
    scratch.run("replay r --from 301", "").fails(1, "ends at transaction 300");
    scratch.run("replay part --from 3", "").fails(1, "nothing before transaction 250");
    scratch.run("replay r --from 9 --until 8", "").fails(2, "before --from");
    scratch.run("log cut r -o p.flow", "").fails(2, "not a recording");
}

#[test]
fn times_select_the_same_stretches_as_numbers() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("--data-dir data --snapshot-after 1");
    let time = |_| {
        std::thread::sleep(std::time::Duration::from_millis(3));
        server.connect().apply(["w(a) += 1"]);
        info(&scratch, "data")["last_time"].as_str().unwrap().to_owned()
    };
    let times: Vec<_> = (0..20).map(time).collect();
    for command in ["replay data", "log cat data"] {
        let run = |from: &str, until: &str| {
            scratch.run(&format!("{command} --from {from} --until {until}"), "").success()
        };
        assert_eq!(run(&times[1], &times[17]), run("2", "18"));
        assert_eq!(run("2001-01-01", "2999-01-01T00:00:00+01:00"), run("0", "20"));
    }
    scratch.run(&format!("log cut data --from {} -o part", times[9]), "").success();
    assert_eq!(info(&scratch, "part")["first_time"], times[10]);
    scratch.run(&format!("replay part --until {}", times[3]), "").fails(1, "nothing before transaction 10");
    scratch.run("replay data --from noon", "").fails(2, "a time such as");
}

#[test]
fn the_lines_of_a_log_give_its_results_again() {
    let (scratch, printed) = roads();
    for log in ["r", "data"] {
        let cat = |options: &str| scratch.run(&format!("log cat {log} {options}"), "").success();
        assert_eq!(fold(scratch.run("run p.flow", &cat("")).success().lines()), fold(printed.lines()));
        assert_eq!(cat("--until 40") + &cat("--from 40"), cat(""));
        let again = scratch.run("run p.flow --load road=roads.csv", &cat("--from 0")).success();
        assert_eq!(again, printed);
    }
}

#[test]
fn info_tells_what_a_log_holds_and_where_it_is_damaged() {
    let (scratch, _) = roads();
    for (log, kind) in [("r", "recording"), ("data", "data directory")] {
        let info = info(&scratch, log);
        let expected = serde_json::json!([kind, 2, 2, 300, null, "p.flow", ROADS]);
        let pipeline = &info["pipelines"][0];
        let fields = ["kind", "version", "facts", "transactions", "damage"].map(|name| &info[name]);
        assert_eq!(
            serde_json::json!([&fields[..], &[&pipeline["name"], &pipeline["text"]]].concat()),
            expected
        );
    }
    assert!(scratch.run("log info r --format text", "").success().contains("300, up to number 300"));
    for (log, file) in [("r", "r"), ("data", "data/00000002.snap")] {
        let mut bytes = std::fs::read(scratch.path(file)).unwrap();
        *bytes.iter_mut().nth_back(9).unwrap() ^= 1;
        scratch.write(file, bytes);
        let outcome = scratch.run(&format!("log info {log}"), "");
        assert!(json(&outcome.out)["damage"].as_str().unwrap().contains("damaged at byte"));
        outcome.fails(1, file);
    }
}

#[test]
fn a_replay_feeds_a_server_and_names_what_it_rejects() {
    let (scratch, printed) = roads();
    let server = scratch.serve("");
    scratch.run(&format!("replay r --to {} --until 100 --speed 1000", server.address), "").success();
    scratch.run(&format!("replay data --to {} --from 100", server.address), "").success();
    let mut client = server.connect();
    let rows = ["degree", "miles", "detour"].map(|name| client.send(&format!("? {name}")).until("\"end\""));
    assert_eq!(fold(rows.concat()), fold(printed.lines()));

    scratch.write("p.flow", "weight road(a: text, b: text): int  query miles = sum x, y: road(x, y)");
    let server = scratch.serve("");
    scratch.run(&format!("replay r --to {}", server.address), "").fails(1, "the server rejected");
    assert_eq!(server.connect().value("miles"), fold(printed.lines())["miles[]"]);
}

#[test]
fn against_finds_where_each_query_first_differs() {
    let queries = |cap: u32, least: u32| {
        format!("{TOTAL}query capped(k) = least(w(k), {cap})  query large(k) = w(k) > {least}\n")
    };
    let scratch = Scratch::new(&queries(100, 5));
    scratch.run("run p.flow --record r", "w(a) = 1\nw(b) = 7\nw(a) = 60\nw(b) = 70\nw(a) = 1").success();
    let against = |pipeline: &str, options: &str| {
        scratch.write("q.flow", pipeline);
        scratch.run(&format!("replay r --against q.flow {options}"), "")
    };
    assert_eq!(
        against(&(queries(100, 6).replace("): int", "): rational") + "query new = 1"), "").success(),
        ""
    );
    let outcome = against(&queries(50, 7), "");
    let expected = [
        r#"{"tx":2,"query":"large","key":["b"],"recorded":true,"against":false}"#,
        r#"{"tx":3,"query":"capped","key":["a"],"recorded":60,"against":50}"#,
    ];
    assert_eq!(outcome.out.lines().collect::<Vec<_>>(), expected);
    outcome.fails(1, "2 of 3 queries");
    let later = against(&queries(50, 7), "--from 5 --query capped");
    assert_eq!(later.out, "{\"tx\":5,\"query\":\"capped\",\"key\":[\"b\"],\"recorded\":70,\"against\":50}\n");
    assert!(against(TOTAL, "").out.contains(r#""query":"large","missing":true"#));
}

#[test]
fn facts_that_another_pipeline_passes_over_are_named() {
    let scratch = Scratch::new(TOTAL);
    scratch.write("w.csv", "k,w\na,1\n");
    scratch.write("q.flow", TOTAL.replace("w(", "renamed("));
    scratch.run("run p.flow --record streamed", "w(a) = 1\nw(b) = 2\n-w(a); -w(b)").success();
    scratch.run("run p.flow --record loaded --load w=w.csv", "").success();
    for (log, option) in [("streamed", "--pipeline"), ("loaded", "--pipeline"), ("streamed", "--against")] {
        let err = scratch.run(&format!("replay {log} {option} q.flow"), "").err;
        assert_eq!(err.matches("`weight w(text): int` are passed over").count(), 1, "{err}");
    }
}

#[test]
fn each_stretch_replays_under_the_pipeline_that_it_ran_under() {
    let scratch = Scratch::new(&format!("{TOTAL}query large(k) = w(k) > 1"));
    scratch.serve("--data-dir data").connect().apply(["w(a) = 1", "w(b) = 2"]);
    let declarations = "relation first(k: int)  weight w(k: text): decimal";
    scratch.write("p.flow", format!("{declarations} query size = count k where w(k)  query total = sum k: 10 * w(k)  query large(k) = w(k) < 2"));
    let server = scratch.serve("--data-dir data");
    server.connect().apply(["w(c) = 0.5", "w(c) = 4"]);
    scratch.run(&format!("backup {} b", server.address), "").success();
    let expected = [
        "0 total = 0",
        "1 total = 1",
        "2 large(b) +",
        "2 total = 3",
        "3 large(a) +",
        "3 large(b) -",
        "3 large(c) +",
        "3 size = 3",
        "3 total = 35",
        "4 large(c) -",
        "4 total = 70",
    ];
    for log in ["data", "b"] {
        let replay = |options: &str| {
            let printed = scratch.run(&format!("replay {log} --format text {options}"), "").success();
            let mut lines: Vec<_> =
                printed.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
            lines.sort();
            lines
        };
        assert_eq!(replay(""), expected);
        assert_eq!(replay("--query size"), ["3 size = 3"]);
        assert_eq!(replay("--from 2 --query total"), ["2 total = 3", "3 total = 35", "4 total = 70"]);
        assert_eq!(replay("--until 2 --print final --query total"), ["2 total = 3"]);
        assert_eq!(replay("--until 2 --print final --query total --pipeline p.flow"), ["2 total = 30"]);
        assert_eq!(info(&scratch, log)["pipelines"][1]["from"], 2);
        assert_eq!(last_tx(&scratch.run(&format!("replay {log} --against p.flow"), "").out), 1);
    }
    scratch.run("replay data --query sise", "").fails(2, "no query is named");
}

#[test]
fn a_read_cuts_the_same_batch_short_in_a_replay() {
    let scratch = Scratch::new(TOTAL);
    let run = scratch
        .run("run p.flow --batch 3 --record r", &"w(a) += 1\nw(a) += 1\n? total\n".repeat(3))
        .success();
    let changes: Vec<_> = run.lines().filter(|line| !line.contains("reply")).collect();
    assert_eq!(scratch.run("replay r --batch 3", "").success().lines().collect::<Vec<_>>(), changes);
}

#[test]
fn whatever_ends_a_run_its_recording_covers_what_it_printed() {
    for (signal, status) in [("TERM", Some(143)), ("INT", Some(130)), ("KILL", None)] {
        let scratch = Scratch::new(TOTAL);
        let mut run = scratch.spawn("run p.flow --record r", "run");
        let (mut input, lines) = (run.0.stdin.take().unwrap(), "w(a) += 1\n".repeat(5000));
        let feeder = std::thread::spawn(move || while input.write_all(lines.as_bytes()).is_ok() {});
        eventually("it has printed a lot", || {
            (scratch.path("run.out").metadata().unwrap().len() > 1 << 20).then_some(())
        });
        run.signal(signal);
        assert_eq!(run.wait().code(), status);
        feeder.join().unwrap();
        let (printed, replayed) = (scratch.read("run.out"), scratch.run("replay r", "").success());
        assert!(replayed.starts_with(&printed) && (status.is_none() || replayed == printed), "{signal}");
    }
}

#[test]
fn a_signal_ends_a_waiting_run_as_the_end_of_its_input_does() {
    let scratch = Scratch::new(TOTAL);
    let mut run = scratch.spawn("run p.flow --print final --batch 100 --stats --record r", "run");
    run.feed("w(a) = 3\nw(b) = 4\n");
    eventually("both are recorded", || (last_tx(&scratch.run("replay r", "").out) == 2).then_some(()));
    run.signal("TERM");
    assert_eq!(run.wait().code(), Some(143));
    assert_eq!(scratch.read("run.out"), "{\"tx\":2,\"query\":\"total\",\"key\":[],\"value\":7}\n");
    assert_eq!(json(&scratch.read("run.err"))["transactions"], 2);
}

#[test]
fn a_cut_loses_at_most_64_kib_or_the_last_transaction() {
    let scratch = Scratch::new(TOTAL);
    let huge = (0..20_000).map(|key| format!("w(k{key}) = 1")).collect::<Vec<_>>().join(";");
    for (last, most_lost) in [("w(a) += 1", (64 << 10) / 9), (&huge, 1)] {
        scratch
            .run("run p.flow --record r --print replies", &("w(a) += 1\n".repeat(40_000) + last))
            .success();
        let whole = std::fs::read(scratch.path("r")).unwrap();
        scratch.write("r", &whole[..whole.len() - 1]);
        let outcome = scratch.run("replay r --print final", "");
        assert!(outcome.err.contains("unfinished write") && info(&scratch, "r")["damage"].is_string());
        assert!((1..=most_lost).contains(&(40_001 - last_tx(&outcome.success()))));
    }
}

#[test]
fn a_file_size_limit_stops_a_recorded_run_with_its_cause() {
    let scratch = Scratch::new(TOTAL);
    scratch.write("events", "w(a) += 1\n".repeat(100_000));
    let limited = format!("ulimit -f 200 && exec '{BINARY}' run p.flow events --record r");
    let outcome = finish(scratch.program("sh").args(["-c", &limited]));
    assert!(last_tx(&outcome.out) > 0 && scratch.run("replay r", "").success().starts_with(&outcome.out));
    outcome.fails(1, "can't write r: File too large");
}

#[test]
fn an_older_recording_is_kept_under_another_name() {
    let scratch = Scratch::new(TOTAL);
    let notes = [1, 2, 3].map(|count| scratch.run("run p.flow --record r", &"w(a) += 1\n".repeat(count)).err);
    assert!(notes[0].is_empty() && notes[1].contains("kept as r.1") && notes[2].contains("kept as r.2"));
    assert_eq!(["r.1", "r.2", "r"].map(|log| info(&scratch, log)["until"].clone()), [1, 2, 3]);
}

#[test]
fn a_live_directory_replays_while_its_old_files_go() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("--data-dir data --snapshot-after 1 --retain 2K");
    std::thread::scope(|scope| {
        let replays = scope.spawn(|| {
            for _ in 0..40 {
                let line = json(&finish(&mut scratch.command("replay data --print final")).success());
                assert_eq!(line["value"], line["tx"]);
            }
        });
        let mut client = server.connect();
        while !replays.is_finished() {
            client.apply(["w(a) += 1"; 50]);
        }
    });
}

#[test]
fn a_replay_to_a_server_that_restarts_applies_each_transaction_once() {
    let scratch = Scratch::new(TOTAL);
    scratch.run("run p.flow --record r --print replies", &"w(a) += 1\n".repeat(60_000)).success();
    let serve = || scratch.serve("--data-dir data --listen unix:s.sock");
    let mut server = serve();
    let mut replay = scratch.spawn("replay r --to unix:s.sock", "replay");
    for least in [10_000, 30_000] {
        eventually("it gets on", || (server.connect().value("total").as_u64() > Some(least)).then_some(()));
        drop(server);
        server = serve();
    }
    assert!(replay.wait().success(), "{}", scratch.read("replay.err"));
    assert_eq!(server.connect().value("total"), 60_000);
}

#[test]
fn sums_of_products_are_stored_whole() {
    let scratch = Scratch::new("weight t(k: int): provenance  query q(k) = t(k)");
    let events = r#"t(1) = a * b\nt(2) = a + a + b * "c d"\nt(3) = z\n{"set":"t","key":[4],"value":[[]]}"#
        .replace("\\n", "\n");
    let terms = |printed: String| {
        let mut terms: Vec<_> =
            printed.lines().map(|line| line.split_once(',').unwrap().1.to_owned()).collect();
        terms.sort();
        terms
    };
    let expected = terms(scratch.run("run p.flow --record r --print final", &events).success());
    assert_eq!(expected.len(), 6);
    scratch.serve("--data-dir data").connect().apply(events.lines());
    // The cut has them as a snapshot does.
    scratch.run("log cut r --from 4 -o part", "").success();
    for log in ["r", "data", "part"] {
        assert_eq!(terms(scratch.run(&format!("replay {log} --print final"), "").success()), expected);
        let lines = scratch.run(&format!("log cat {log}"), "").success();
        assert_eq!(terms(scratch.run("run p.flow --print final", &lines).success()), expected);
    }
}
