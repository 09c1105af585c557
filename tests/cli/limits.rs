//! Each stated limit, at its value and far past it. Every run has a cap on memory and time.

use crate::Folder;

const TOTAL: &str = "weight w(k: text): decimal  query n = count k where w(k) > 0";
const LINE: usize = 64 << 20;

#[test]
fn a_line_of_events() {
    let folder = Folder::new(TOTAL);
    let line = |length: usize| format!("w({}) = 1\n", "k".repeat(length - 7));
    folder.run("--skip-initial", line(LINE)).succeeds().prints(&["1 n[]=1"]);
    let input = line(LINE + 1) + "w(a) = 1";
    folder
        .run("--skip-initial --on-error skip", input)
        .fails(1, ":1: the line is longer")
        .prints(&["1 n[]=1"]);
    folder.sh("yes | tr -d '\\n' | reachout run p.flow", "").fails(1, "64 MiB");
}

#[test]
fn a_row_of_a_table() {
    let folder = Folder::new(TOTAL);
    let load = "reachout run p.flow /dev/null --load w=-";
    folder.sh(load, format!("k,w\n{},1\n", "k".repeat(LINE - 2))).succeeds().prints(&["0 n[]=1"]);
    folder.sh(&format!("yes | tr -d '\\n' | {load}"), "").fails(1, ":1: the line is longer than 64 MiB");
    folder
        .sh(&format!("(echo k,w; echo a,1; echo '\"'; yes) | {load}"), "")
        .fails(1, ":3: a quote is still open");
}

#[test]
fn cells_in_a_row() {
    let load = |table: String| Folder::new(TOTAL).run("/dev/null --load w=-", table);
    let row = |start: &str, cells: usize| format!("{start}{}\n", ",x".repeat(cells - 2));
    load(row("k,w", 1 << 16) + &row("a,1", 1 << 16)).succeeds().prints(&["0 n[]=1"]);
    load(row("k,w", 10_000_000)).fails(1, ":1: the row has more than 65536 cells");
    load(row("k,w", 2) + &row("a,1", 10_000_000)).fails(1, ":2: the row has more than 65536 cells");
    load("# a remark\n".repeat(200_000) + "k,w\na,1").succeeds().prints(&["0 n[]=1"]);
}

#[test]
fn nesting_in_json() {
    let nested = |depth: usize| {
        format!(r#"{{"change":[],"more":{}{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1))
    };
    Folder::new(TOTAL).run("", nested(128)).succeeds();
    Folder::new(TOTAL).run("", nested(1_000_000)).fails(1, "deeper than 128");
}

#[test]
fn digits_and_exponents() {
    let set = |number: &str| Folder::new(TOTAL).run("--skip-initial", format!("w(a) = {number}"));
    for number in [&"7".repeat(10_000), "1e10000", "1e-10000"] {
        set(number).succeeds().prints(&["1 n[]=1"]);
    }
    set(&"7".repeat(10_000_000)).fails(1, "more than 10000 digits");
    set("1e999999999999999999999").fails(1, "exponent beyond");
    set("1e-999999999").fails(1, "exponent beyond");
}

#[test]
fn nesting_in_expressions() {
    let nested =
        |depth: usize| format!("weight w: int  query q = {}w{}", "abs(".repeat(depth), ")".repeat(depth));
    Folder::new(nested(198)).run("--skip-initial", "w = -2").succeeds().prints(&["1 q[]=2"]);
    Folder::new(nested(100_000)).run("", "").fails(2, "200");
    Folder::new(format!("query q = 1{}", " + 1".repeat(100_000))).run("", "").fails(2, "200");
}

#[test]
fn the_size_of_a_pipeline() {
    let padded = |bytes: usize| format!("{TOTAL}#{}", "-".repeat(bytes - TOTAL.len() - 1));
    Folder::new(padded(1 << 20)).run("", "").succeeds().prints(&["0 n[]=0"]);
    Folder::new(padded((1 << 20) + 1)).run("", "").fails(2, "MiB");
    Folder::new("").sh("yes | reachout check -", "").fails(2, "MiB");
}

#[test]
fn memory_that_dense_data_needs() {
    let pipeline = "
        relation e(a: int, b: int)
        query cliques = count a, b, c, d where e(a, b) and e(b, c) and e(c, d) and e(a, c) and e(b, d) and e(a, d)";
    let pairs = |nodes| (0..nodes).flat_map(|a| (0..a).map(move |b| (a, b)));
    let table = |nodes| pairs(nodes).map(|(a, b)| format!("{a},{b}\n")).collect::<String>();
    let folder = Folder::new(pipeline).with("small", table(10)).with("dense", table(100));
    folder.run("--max-memory 6M --load e=small", "").succeeds().prints(&["0 cliques[]=210"]);
    folder.run("--max-memory 6M --load e=dense", "").fails(1, "cliques").prints(&[]);
    let events: String = pairs(100).map(|(a, b)| format!("+e({a}, {b})\n")).collect();
    folder.run("--max-memory 6M --on-error skip --print final", events).fails(1, "cliques").prints(&[]);
    folder.run("--max-memory lots", "").fails(2, "such as 512M");
}
