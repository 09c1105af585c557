//! The service's targets: `cargo bench --bench service [-- NAME…]`.
//!
//! A server with a data directory has waited for the disk at every ack and change. That is made in the system's
//! temporary folder; set TMPDIR to measure another disk.

#[path = "../../tests/service/harness.rs"]
mod harness;
mod memory;
mod rate;
mod resumes;

use harness::Scratch;
use std::fmt::Write as _;
use std::io::Read;

const BENCHES: [(&str, fn()); 5] = [
    ("rate", rate::rate),
    ("listing", resumes::listing),
    ("restart", resumes::restart),
    ("shared", memory::shared),
    ("unread", memory::unread),
];

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    assert!(wanted.iter().all(|name| BENCHES.iter().any(|(own, _)| own == name)), "no such benchmark");
    for (name, bench) in BENCHES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("== {name}");
            bench();
            println!();
        }
    }
}

/// A folder with these queries over `w(k)`, which is 1 for so many keys.
fn weights(queries: &str, rows: u64) -> Scratch {
    let scratch =
        Scratch::new(&format!("source w = \"w.csv\"\nweight w(k: int): int\nweight rate: int\n{queries}"));
    let mut table = String::from("k,w\n");
    (0..rows).for_each(|key| writeln!(table, "{key},1").unwrap());
    scratch.write("w.csv", table);
    scratch
}

/// Reads in blocks, so as to leave the cores to what is measured, until a line near the end has this start.
fn drain(input: &mut impl Read, start: &str) -> String {
    let (mut block, mut tail) = (vec![0; 1 << 18], Vec::new());
    loop {
        let length = input.read(&mut block).unwrap();
        assert!(length > 0, "the output ended early: {}", String::from_utf8_lossy(&tail));
        tail.extend_from_slice(&block[length.saturating_sub(256)..length]);
        tail.drain(..tail.len().saturating_sub(256));
        let text = String::from_utf8_lossy(&tail);
        if let Some(line) =
            text.split_inclusive('\n').find(|line| line.starts_with(start) && line.ends_with('\n'))
        {
            return line.into();
        }
    }
}

fn megabytes(bytes: Option<u64>) -> f64 {
    bytes.map_or(f64::NAN, |bytes| bytes as f64 / f64::from(1 << 20))
}
