//! The warning for dense data.

use crate::Folder;

const TRIANGLES: &str = "relation edge(a: int, b: int)
    query degree(x) = count y where edge(x, y)
    query triangles = count x, y, z where edge(x, y) and edge(y, z) and edge(x, z)";

/// Every link from one of so many nodes to one of 300 others.
fn links(sources: i64, line: impl Fn(i64, i64) -> String) -> String {
    (0..sources).flat_map(|a| (300..600).map(move |b| (a, b))).map(|(a, b)| line(a, b)).collect()
}

fn warnings(errors: &str) -> Vec<&str> {
    errors.lines().filter(|line| line.contains("too dense")).collect()
}

#[test]
fn dense_data_gets_one_warning_whether_it_is_loaded_streamed_or_replayed() {
    let folder = Folder::new(TRIANGLES)
        .with("edge.csv", format!("a,b\n{}", links(300, |a, b| format!("{a},{b}\n"))))
        .with("events", links(300, |a, b| format!("+edge({a}, {b})\n")));
    for line in [
        "reachout run p.flow --load edge=edge.csv",
        "reachout run p.flow events --batch 300 --record log",
        "reachout replay log --batch 300",
    ] {
        let errors = folder.sh(&format!("{line} --print replies --stats"), "").succeeds().errors;
        assert!(matches!(warnings(&errors)[..], [only] if only.contains("`triangles`")), "{line}: {errors}");
        let stats: serde_json::Value = serde_json::from_str(errors.lines().last().unwrap()).unwrap();
        assert!(stats["most_owned"].as_u64().unwrap() > 256, "{stats}");
    }
    let only_group_by = folder.run("--load edge=edge.csv --query degree --print replies", "").succeeds();
    assert_eq!(only_group_by.errors, "");
}

#[test]
fn hubs_get_no_warning() {
    let events = links(8, |a, b| format!("+edge({a}, {b}); +edge({b}, {a})\n"));
    assert_eq!(Folder::new(TRIANGLES).run("--print replies", events).succeeds().errors, "");
}
