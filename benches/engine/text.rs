//! Parsing and printing alone.

use crate::{Random, nanoseconds_each};
use reachout::probes::{Stream, count_rows};
use reachout::{Engine, Pipeline};
use std::hint::black_box;

const LINES: usize = 200_000;
const PIPELINE: &str = "
    weight edge(a: int, b: int): int
    weight node(id: int): int
    weight price(item: text): decimal
    source orders key(id)
    weight amount(o: int): int from orders(id, amount)
    query total = sum x: node(x)
    query prices(i) = price(i)";

/// `A` and `B` stand for keys, and `V` for a small number.
const FORMS: [(&str, &str); 6] = [
    ("int event", "node(A) = V"),
    ("two edges", "edge(A,B) = V; edge(B,A) = V"),
    ("text and decimal", "price(itemA) = V.25"),
    ("read", "? prices(itemA)"),
    ("JSON event", r#"{"set":"node","key":[A],"value":V}"#),
    (
        "Debezium update",
        r#"{"op":"u","source":{"table":"orders"},"before":null,"after":{"id":A,"amount":V}}"#,
    ),
];

pub fn run() {
    let pipeline = Pipeline::compile(PIPELINE).unwrap();
    let (mut stream, mut updates) = (Stream::new(&pipeline), Vec::new());
    for (name, form) in FORMS {
        let lines = lines(form);
        let time = nanoseconds_each(LINES, || {
            for line in &lines {
                stream.parse(line.as_bytes(), &mut updates).unwrap();
                black_box(&mut updates).clear();
            }
        });
        println!("  parse {name:17} {time:6.0} ns");
    }

    let table = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(table.path(), lines("A,B,V").join("\n")).unwrap();
    let edges = Pipeline::compile("weight edge(a: int, b: int): int").unwrap();
    let time = nanoseconds_each(LINES, || assert_eq!(count_rows(&edges, table.path()).unwrap(), LINES));
    println!("  parse {:17} {time:6.0} ns", "row of a table");

    for (query, (name, form)) in [("total", FORMS[0]), ("prices", FORMS[2])] {
        let mut engine = Engine::new(&pipeline);
        let receiver = engine.subscribe(pipeline.query(query).unwrap()).unwrap();
        let mut changes = Vec::new();
        for line in lines(form) {
            stream.parse(line.as_bytes(), &mut updates).unwrap();
            engine.apply(&std::mem::take(&mut updates)).unwrap();
            changes.extend(receiver.try_iter());
        }
        let mut out = Vec::new();
        let time = nanoseconds_each(changes.len(), || {
            for change in &changes {
                stream.print(&mut out, change);
                black_box(&mut out).clear();
            }
        });
        println!("  print {name:17} {time:6.0} ns");
    }
}

fn lines(form: &str) -> Vec<String> {
    let mut random = Random(1);
    let line = |_| {
        let [a, b, value] = [100_000, 100_000, 100].map(|bound| random.below(bound).to_string());
        form.replace('A', &a).replace('B', &b).replace('V', &value)
    };
    (0..LINES).map(line).collect()
}
