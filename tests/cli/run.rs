//! `reachout run` and its options.

use crate::{Folder, ROADS};
use std::io::{BufRead, BufReader, Write};

const EVENTS: &str =
    "road(a, b) = 1\n\n# note\nroad(a, c) = 2; road(b, c) = 4\n? exits(a)\n-road(a, b)\n-road(x, y)";

#[test]
fn changes_and_replies_come_under_their_transactions_numbers() {
    Folder::new(ROADS).run("", EVENTS).succeeds().prints(&[
        "0 miles[]=0",
        "1 exits[a]=1",
        "1 miles[]=1",
        "2 ?exits.",
        "2 ?exits[a]=2",
        "2 exits[a]=2",
        "2 exits[b]=1",
        "2 miles[]=7",
        "3 exits[a]=1",
        "3 miles[]=6",
    ]);
}

#[test]
fn options_choose_what_is_printed() {
    let folder = Folder::new(ROADS);
    folder.run("--print replies", EVENTS).succeeds().prints(&["2 ?exits.", "2 ?exits[a]=2"]);
    let last = ["2 ?exits.", "2 ?exits[a]=2", "4 exits[a]=1", "4 exits[b]=1", "4 miles[]=6"];
    folder.run("--print final", EVENTS).succeeds().prints(&last);
    folder.run("--query miles --skip-initial", "road(a, b) = 1").succeeds().prints(&["1 miles[]=1"]);
    folder.run("--query miles", "? exits").fails(1, "add --query exits");
    folder.run("--query mile", "").fails(2, "miles");
    folder.run("--batch 0", "").fails(2, "--batch");
}

#[test]
fn only_a_read_or_the_end_cuts_a_batch_short() {
    let add = "road(a, b) += 1\n";
    let folder = Folder::new(ROADS).with("first", add.repeat(2));
    let events = format!("{}? miles\n{}", add.repeat(2), add.repeat(4));
    let expected = ["3 miles[]=3", "4 ?miles.", "4 ?miles[]=4", "4 miles[]=4", "7 miles[]=7", "8 miles[]=8"];
    folder.run("first - --query miles --skip-initial --batch 3", events).succeeds().prints(&expected);
}

#[test]
fn a_bad_line_changes_nothing() {
    let folder =
        Folder::new(ROADS).with("e", "road(a, b) = 1\nroad(a, c) = 2; raod(a, d) = 3\nroad(a, e) = 4");
    let run = |options| folder.run(&format!("e --query miles --skip-initial {options}"), "");
    run("").fails(1, "e:2: ").fails(1, "did you mean road?").prints(&["1 miles[]=1"]);
    run("--batch 9").fails(1, "e:2: ").prints(&["1 miles[]=1"]);
    run("--on-error skip").fails(1, "e:2: ").prints(&["1 miles[]=1", "2 miles[]=5"]);
    run("missing").fails(1, "opening missing").prints(&[]);
}

#[test]
fn a_line_that_only_the_engine_can_refuse_changes_nothing() {
    let folder = Folder::new("weight w(k: int): float  query n = count k where w(k)");
    let outcome =
        folder.run("--on-error skip --skip-initial", "w(1) = 1e308\nw(2) = 1; w(1) += 1e308\nw(3) = 1");
    outcome.fails(1, "<stdin>:2: ").prints(&["1 n[]=1", "2 n[]=2"]);
}

#[test]
fn output_is_flushed_while_the_input_stays_open() {
    let folder = Folder::new(ROADS);
    let mut child = folder.shell("reachout run p.flow --query miles --skip-initial").spawn().unwrap();
    let (mut input, mut lines) =
        (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    // Half of the next line has come too.
    for (tx, bytes) in [(1, "road(a, b) = 1\nroad("), (2, "a, b) = 2\n")] {
        input.write_all(bytes.as_bytes()).unwrap();
        assert_eq!(
            lines.next().unwrap().unwrap(),
            format!(r#"{{"tx":{tx},"query":"miles","key":[],"value":{tx}}}"#)
        );
    }
    input.write_all(b"wrong\n").unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let line = "yes 'road(a, b) += 1' | { reachout run p.flow; echo $? >&2; } | head -1";
    assert_eq!(Folder::new(ROADS).sh(line, "").prints(&["0 miles[]=0"]).errors, "0\n");
}

#[test]
fn a_long_stream_keeps_its_order_and_gives_the_same_bytes() {
    let events: String = (1..=20_000).map(|n| format!("road(n{}, n{n}) = 1\n", n % 7000)).collect();
    let folder = Folder::new(ROADS).with("e", events + "? exits\n? exits limit 5");
    let outcome = folder.run("e --skip-initial --stats", "").succeeds();
    let totals = outcome.out.lines().filter(|line| line.contains("miles"));
    assert!(totals.eq((1..=20_000).map(|n| format!(r#"{{"tx":{n},"query":"miles","key":[],"value":{n}}}"#))));
    let replies: Vec<_> = outcome.out.lines().skip(40_000).collect();
    assert!(replies.len() == 7007 && replies[7000].contains("end") && replies[7006].contains("end"));
    let stats: serde_json::Value = serde_json::from_str(&outcome.errors).unwrap();
    assert_eq!([&stats["transactions"], &stats["facts"], &stats["reads"]], [20_000, 20_000, 2]);
    assert!(folder.run("e --skip-initial", "").out == outcome.out);
}

#[test]
fn text_is_aligned_and_keeps_control_characters_from_the_terminal() {
    let events =
        "road(東京, a) = 1\nroad(\"\\u001b[2J\", a) = 1\n-road(東京, a)\n? exits(x)\n? exits limit 0";
    let expected = r#"
     1   exits(東京)         = 1
     2   exits("\u{1b}[2J")  = 1
     3   exits(東京)         = none
     3 ? exits(x)            = none
     3 ? exits has no rows
"#;
    let folder = Folder::new(ROADS).with("e", format!("{events}\n"));
    assert_eq!(folder.run("e --query exits --format text", "").succeeds().out, expected[1..]);
}

/// A row of nulls has a place in the run's table, and none in the recording.
#[test]
fn a_replay_lists_a_fact_in_the_order_of_the_run() {
    let flow = "source t key(id) = \"t.csv\"  weight p(o: int): int from t(id, p)  query all(o) = p(o)";
    let folder = Folder::new(flow).with("t.csv", "id,p\n1,\n2,5\n3,\n4,6\n");
    let run = folder.sh("reachout run p.flow --record r.log --print final", "p(3) = 1\np(1) = 2\n");
    assert_eq!(run.out.lines().count(), 4, "{run:?}");
    assert_eq!(folder.sh("reachout replay r.log --print final", "").out, run.out);
}
