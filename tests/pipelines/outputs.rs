//! Each pipeline, run on its events by the binary.

use crate::recorded;
use std::process::Command;

/// Holds what a pipeline prints against its recorded output, sorted within each transaction.
#[track_caller]
fn prints_as_recorded(file: &str, events: bool, options: &[&str]) {
    let (name, _) = file.split_once('.').unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_reachout"))
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["run", &format!("pipelines/{file}")])
        .args(events.then(|| format!("fixtures/{name}.events")))
        .args(options)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let mut lines: Vec<_> = text.split_inclusive('\n').collect();
    lines
        .sort_by_key(|line| (serde_json::from_str::<serde_json::Value>(line).unwrap()["tx"].as_u64(), *line));
    recorded(&format!("tests/pipelines/recorded/{}.jsonl", name.replace('/', "-")), &lines.concat());
}

#[test]
fn fraud() {
    prints_as_recorded("fraud.flow", true, &[]);
}

#[test]
fn exposure() {
    prints_as_recorded("exposure.flow", true, &[]);
}

#[test]
fn outage() {
    prints_as_recorded("outage.flow", true, &[]);
}

#[test]
fn routes() {
    prints_as_recorded("routes.flow", true, &["--print", "replies"]);
}

#[test]
fn lsqb() {
    prints_as_recorded("lsqb.flow", false, &[]);
}

#[test]
fn the_papers_examples() {
    for name in ["triangles", "neighbours", "probability", "pagerank", "provenance"] {
        prints_as_recorded(&format!("paper/{name}.flow"), true, &[]);
    }
}

#[test]
fn the_examples_in_sql() {
    for file in ["shop.sql", "stock.sql", "follows.sql", "leaderboard.sql", "advisories.sql"] {
        prints_as_recorded(file, true, &[]);
    }
    prints_as_recorded("bursts.sql", true, &["--clock", "payments.at"]);
}
