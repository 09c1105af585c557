//! The longest that a writer waits during a snapshot and a backup: `cargo bench --bench storage [ROWS]`.
//!
//! One client sends a transaction as soon as it has the last one's ack, so any pause of the server is one of its
//! waits. The data directory is in the system's temporary folder; set TMPDIR to measure another disk.

#[path = "../tests/service/harness.rs"]
mod harness;

use harness::{Client, Random, Scratch};
use std::fs::File;
use std::io::{BufWriter, Write};
use std::time::{Duration, Instant};

const PIPELINE: &str = "source w = \"w.csv\"  weight w(k: int): int  query total = sum k: w(k)";
const OPTIONS: &str = "--data-dir data --retain 1";

fn main() {
    let rows = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(10_000_000);
    let scratch = Scratch::new(PIPELINE);
    let mut table = BufWriter::new(File::create(scratch.path("w.csv")).unwrap());
    writeln!(table, "k,w").unwrap();
    (0..rows).for_each(|key| writeln!(table, "{key},1").unwrap());
    table.into_inner().unwrap().sync_all().unwrap();
    drop(scratch.serve(OPTIONS));

    // After a change of the pipeline, the first transaction sets off a snapshot.
    scratch.write("p.flow", format!("{PIPELINE}\n"));
    let began = Instant::now();
    let server = scratch.serve(OPTIONS);
    println!("{rows} rows; a restart takes {:.1} s\n", began.elapsed().as_secs_f64());
    println!(
        "{:<10}{:>9}{:>14}{:>13}{:>14}",
        "during", "seconds", "transactions", "median wait", "longest wait"
    );
    let mut writer = Writer { client: server.connect(), random: Random(1), rows, tx: 0 };
    writer.measure("a snapshot", || !scratch.path("data/00000001.log").exists());
    let mut backup = scratch.spawn(&format!("backup {} backup", server.address), "backup");
    writer.measure("a backup", || backup.0.try_wait().unwrap().is_some());
    assert!(backup.wait().success(), "{}", scratch.read("backup.err"));
    let began = Instant::now();
    writer.measure("neither", || began.elapsed() > Duration::from_secs(2));
    assert_eq!(writer.client.value("total"), rows + writer.tx);
}

struct Writer {
    client: Client,
    random: Random,
    rows: u64,
    tx: u64,
}

impl Writer {
    fn measure(&mut self, label: &str, mut is_over: impl FnMut() -> bool) {
        let (began, mut waits) = (Instant::now(), Vec::new());
        while waits.is_empty() || !is_over() {
            let sent = Instant::now();
            self.tx = self.client.apply([format!("w({}) += 1", self.random.below(self.rows))]);
            waits.push(sent.elapsed());
        }
        waits.sort_unstable();
        let [median, longest] = [waits.len() / 2, waits.len() - 1].map(|at| waits[at].as_secs_f64() * 1e3);
        let (seconds, count) = (began.elapsed().as_secs_f64(), waits.len());
        println!("{label:<10}{seconds:>9.1}{count:>14}{median:>10.2} ms{longest:>11.1} ms");
    }
}
