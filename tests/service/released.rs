//! The stored formats' samples. The release that fixed version 1 wrote them, so never write them again.
//!
//! A sample has a `recording` and a data directory of its `events`, and what that release made of them: it `printed`
//! a replay, and a server that started from the directory `answered` the `later` lines.

use crate::harness::*;
use std::path::Path;

/// One has every kind of fact and value, over three generations. The other has loaded tables and their changes.
const SAMPLES: [&str; 2] = ["v1", "v1/sources"];

fn copy(sample: &str) -> Scratch {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/service/samples").join(sample);
    let scratch = Scratch::new("");
    assert!(scratch.program("cp").arg("-R").arg(folder.join(".")).arg(".").status().unwrap().success());
    scratch
}

/// The order within a transaction is unspecified, and each line has its number.
fn sorted(text: &str) -> Vec<&str> {
    let mut lines: Vec<_> = text.lines().collect();
    lines.sort_unstable();
    lines
}

#[test]
fn version_1_replays_as_it_did() {
    for sample in SAMPLES {
        let scratch = copy(sample);
        for stored in ["recording", "data"] {
            let printed = scratch.run(&format!("replay {stored}"), "").success();
            assert_eq!(sorted(&printed), sorted(&scratch.read("printed")), "{sample}/{stored}");
        }
    }
}

#[test]
fn a_server_goes_on_from_version_1_as_it_did() {
    for sample in SAMPLES {
        let scratch = copy(sample);
        let server = scratch.serve("--data-dir data");
        let (mut client, expected) = (server.connect(), scratch.read("answered"));
        client.send(scratch.read("later").trim_end());
        let answered: Vec<_> = expected.lines().map(|_| client.line().trim_end().to_owned()).collect();
        assert_eq!(sorted(&answered.join("\n")), sorted(&expected), "{sample}");
    }
}

#[test]
fn version_1_remembers_its_producers() {
    let scratch = copy("v1");
    let server = scratch.serve("--data-dir data");
    assert!(server.connect().ask(r#"{"producer":"sample","seq":2,"changes":[]}"#).contains("duplicate"));
}
