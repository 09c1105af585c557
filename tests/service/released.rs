//! The stored formats' samples. The release that fixed each version wrote them, so never write them again.
//!
//! A sample has a `recording` and a data directory of its `events`, and what that release made of them: it `printed`
//! a replay, and a server that started from the directory `answered` the `later` lines.

use crate::harness::*;
use crate::recordings::info;
use std::path::Path;

/// The first has every kind of fact and value, over three generations. The second has loaded tables and their changes.
/// The third has both, with equal rows, NULLs, a sum of products and several terms.
const SAMPLES: [&str; 3] = ["v1", "v1/sources", "v2"];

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

fn goes_on_as_it_did(scratch: &Scratch, folder: &str) {
    let server = scratch.serve(&format!("--data-dir {folder}"));
    let (mut client, expected) = (server.connect(), scratch.read("answered"));
    client.send(scratch.read("later").trim_end());
    let answered: Vec<_> = expected.lines().map(|_| client.line().trim_end().to_owned()).collect();
    assert_eq!(sorted(&answered.join("\n")), sorted(&expected));
}

#[test]
fn each_version_replays_as_it_did() {
    for sample in SAMPLES {
        let scratch = copy(sample);
        for stored in ["recording", "data"] {
            let printed = scratch.run(&format!("replay {stored}"), "").success();
            assert_eq!(sorted(&printed), sorted(&scratch.read("printed")), "{sample}/{stored}");
        }
    }
}

#[test]
fn a_server_goes_on_from_each_version_as_it_did() {
    for sample in SAMPLES {
        let scratch = copy(sample);
        goes_on_as_it_did(&scratch, "data");
    }
}

#[test]
fn version_1_remembers_its_producers() {
    let scratch = copy("v1");
    let server = scratch.serve("--data-dir data");
    assert!(server.connect().ask(r#"{"producer":"sample","seq":2,"changes":[]}"#).contains("duplicate"));
}

#[test]
fn version_1_goes_on_in_version_2_and_stays_whole() {
    for sample in ["v1", "v1/sources"] {
        let scratch = copy(sample);
        let before = info(&scratch, "data");
        let server = scratch.serve("--data-dir data");
        scratch.run(&format!("backup {} b", server.address), "").success();
        drop(server);
        goes_on_as_it_did(&scratch, "data");
        let after = info(&scratch, "data");
        assert_eq!(
            (&before["version"], &after["version"], &after["history"]),
            (&1.into(), &2.into(), &before["history"])
        );
        let printed = scratch.run(&format!("replay data --until {}", before["until"]), "").success();
        assert_eq!(sorted(&printed), sorted(&scratch.read("printed")));
        scratch.run("log cut b --from 4 -o part", "").success();
        for log in ["b", "part"] {
            scratch.run(&format!("restore {log} {log}.data"), "").success();
            goes_on_as_it_did(&scratch, &format!("{log}.data"));
        }
    }
}

#[test]
fn a_backup_of_version_2_has_its_stretches_producers_and_consumers() {
    let scratch = copy("v2");
    let info = info(&scratch, "backup");
    assert_eq!((&info["version"], info["pipelines"].as_array().unwrap().len()), (&2.into(), 2));
    assert_eq!(sorted(&scratch.run("replay backup", "").success()), sorted(&scratch.read("printed")));
    scratch.run("restore backup restored", "").success();
    let server = scratch.serve("--data-dir restored");
    let sent = scratch.run(&format!("send {} events --producer sample --quiet", server.address), "");
    assert_eq!((sent.code, &json(&server.connect().ask("status"))["tx"]), (0, &info["until"]));
    let resumed = format!("subscribe {} worth --consumer sample --until {}", server.address, info["until"]);
    assert_eq!(sorted(&scratch.run(&resumed, "").success()), sorted(&scratch.read("resumed")));
    drop(server);
    goes_on_as_it_did(&scratch, "restored");
}
