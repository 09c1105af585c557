//! `check`, `explain`, `init`, `completions` and the help.

use crate::{Folder, ROADS};

#[test]
fn check_states_costs_or_shows_the_error() {
    let costs = Folder::new(ROADS).sh("reachout check p.flow", "").succeeds().out;
    assert!(costs.starts_with("exits\n  update:   constant") && costs.contains("\nmiles\n"), "{costs}");
    let wrong = Folder::new(ROADS.replace("y: road", "y: raod"));
    wrong.sh("reachout check p.flow", "").fails(2, "p.flow:4:").fails(2, "road");
    wrong.sh("reachout check none.flow", "").fails(2, "opening none.flow");
}

#[test]
fn explain_tells_more_with_data_and_draws_both() {
    let folder = Folder::new(format!(
        "{ROADS} query loops = count x, y, z where road(x, y) and road(y, z) and road(z, x)"
    ))
    .with("t", "a,b,road\nEly,Diss,1");
    let explain = |options| folder.sh(&format!("reachout explain p.flow {options}"), "").succeeds().out;
    let (plan, loaded) = (explain(""), explain("--load road=t"));
    assert!(plan.contains("exits") && loaded.starts_with(&plan) && loaded.contains("reach-out"), "{loaded}");
    let (plan, circuit) = (explain("--format dot"), explain("--format dot --load road=t"));
    assert!(plan.starts_with("digraph") && circuit.starts_with("digraph") && plan != circuit);
}

#[test]
fn init_prints_a_command_that_works_and_overwrites_nothing() {
    let folder = Folder::new("");
    let told = folder.sh("reachout init \"it's new\"", "").succeeds().out;
    let lines = folder.sh(told.lines().last().unwrap(), "").succeeds().lines();
    for line in ["0 shortest_loop[]=54", "1 shortest_loop[]=44", "2 ?shortest_loop[]=54", "4 miles[]=63"] {
        assert!(lines.iter().any(|printed| printed == line), "{line} in {lines:?}");
    }
    folder.sh("reachout init \"it's new\"", "").fails(2, "already there");
}

#[test]
fn help_has_examples_and_shells_can_complete() {
    let folder = Folder::new("");
    for command in ["", "run", "check", "explain", "init", "completions"] {
        assert!(folder.sh(&format!("reachout {command} --help"), "").succeeds().out.contains("Example"));
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            folder.sh(&format!("reachout completions {shell}"), "").succeeds().out.contains("skip-initial")
        );
    }
}
