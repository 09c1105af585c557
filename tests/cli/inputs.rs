//! Tables and feeds, end to end. The many forms of a table are tested beside their reader.

use crate::{Folder, ROADS};

#[test]
fn a_source_is_found_beside_its_pipeline_unless_another_file_is_named() {
    let pipeline = format!("source road = \"r.csv\" {ROADS}");
    let folder = Folder::new("").with("in/p.flow", pipeline).with("in/r.csv", "a,b,n\nx,y,1");
    let folder = folder.with("one.tsv", "x\ty\t2").with("two.csv", "a;b;n\nx;z;1.000");
    let run = |options| folder.sh(&format!("reachout run in/p.flow --query miles {options}"), "");
    run("").succeeds().prints(&["0 miles[]=1"]);
    run("--load road=two.csv").fails(1, "two.csv:2: ").prints(&[]);
    run("--load road=one.tsv --load road=two.csv --decimal road=comma")
        .succeeds()
        .prints(&["0 miles[]=1002"]);
    run("--load raod=one.tsv").fails(2, "did you mean road?");
    run("--load one.tsv").fails(2, "SOURCE=FILE");
    run("--header maybe").fails(2, "yes or no");
    run("--load road=gone.csv").fails(1, "opening gone.csv");
}

#[test]
fn one_warning_counts_the_rows_left_out_and_overridden() {
    let folder = Folder::new(ROADS).with("t", "a,b,n\nx,y,1\nx,,2\nx,z,NA\nx,y,3\ny,z,4\ny,z,4");
    let warning = folder.run("--query miles --load road=t", "").succeeds().prints(&["0 miles[]=7"]).errors;
    let counts = "2 rows left out of road for an empty cell, first at t:3; 1 row overridden by a later row, first at t:2 (by t:5)";
    assert_eq!(warning.trim(), format!("WARN source road: {counts}"));
}

#[test]
fn the_warning_names_only_the_declarations_that_lose_a_row() {
    let folder = Folder::new(
        "weight a(k: int): int from t(k, a)  weight b(k: int): int from t(k, b)  query q = sum k: a(k)",
    );
    let outcome = folder.run("--load t=-", "k,a,b\n1,1,\n2,2,\n3,4,0").succeeds().prints(&["0 q[]=7"]);
    assert_eq!(
        outcome.errors.trim(),
        "WARN source t: 2 rows left out of b for an empty cell, first at <stdin>:2"
    );
}

#[test]
fn keys_that_look_alike_stay_apart_with_one_warning() {
    let sql = "create table road (a text, b text, n int); select count(distinct a) from road";
    for (one, other) in [("North", "north "), ("Málaga", "Ma\u{301}laga"), ("ely", "ely\u{a0}")] {
        let table = format!("a,b,n\n{one},x,1\nSouth,x,1\n\"{other}\",x,1\nSOUTH,x,1");
        for pipeline in ["p.flow", "p.sql"] {
            let run = format!("reachout run {pipeline} --load road=t");
            let errors =
                Folder::new(ROADS).with("p.sql", sql).with("t", &table).sh(&run, "").succeeds().errors;
            let pair = format!("{one:?} (t:2) and {other:?} (t:4)");
            assert!(errors.contains(&pair) && errors.lines().count() == 1, "{errors}");
        }
    }
}

#[test]
fn pipelines_and_events_survive_their_editors() {
    let utf16 = |text: &str| -> Vec<u8> {
        format!("\u{feff}{}", text.replace('\n', " \r\n")).encode_utf16().flat_map(u16::to_le_bytes).collect()
    };
    let folder = Folder::new(utf16(ROADS)).with("e", utf16("\t road( Αθήνα ,\"東 京\" )= 1\n"));
    folder
        .sh("gzip e && reachout run p.flow e.gz --query exits", "")
        .succeeds()
        .prints(&["1 exits[Αθήνα]=1"]);
    folder.run("", b"# caf\xe9\nroad(caf\xe9, b) = 1").fails(1, "<stdin>:2: byte 9 of the line is not UTF-8");
}

#[test]
fn a_feed_follows_a_file_and_may_be_delivered_twice() {
    let pipeline = "source t key(id)  weight w(k: text): decimal from t(k, w)  query total = sum k: w(k)";
    let folder = Folder::new(pipeline).with("t", "id,k,w\n1,a,0.1\n2,b,0.2");
    let feed = r#"{"op":"u","source":{"table":"t"},"before":null,"after":{"id":1,"w":"0.7"}}
        null
        {"action":"B"}
        {"action":"U","table":"t","columns":[{"name":"id","value":3},{"name":"w","value":5}],"identity":[{"name":"id","value":2}]}
        {"action":"D","table":"t","identity":[{"name":"id","value":1}]}
        {"action":"C"}
        "#;
    let expected = ["0 total[]=0.3", "1 total[]=0.9", "2 total[]=5"];
    folder.run("--load t=t", feed.repeat(2)).succeeds().prints(&expected);
    let cut = format!("{feed}{}", r#"{"action":"B"}"#);
    folder.run("--load t=t", cut).fails(1, "no commit").prints(&expected);
}
