//! How the time for an update grows with the rows, where each update moves the threshold that all are compared with.

use crate::input::{Row, price};
use crate::process::Process;
use crate::workload::Workload;
use crate::{Options, median};
use reachout::Number;
use std::path::Path;
use std::{fs, io};

/// A run sends ever longer stretches of changes, and starts none after this time.
const SECONDS: f64 = 2.0;

pub fn run(options: &Options, pipeline: &Path) -> io::Result<()> {
    println!("\n{:28} {:>10} {:>10}", Workload::Threshold, "µs each", "peak MB");
    let mut times = Vec::new();
    for rows in [options.rows / 10, options.rows] {
        let runs = (0..options.runs).map(|_| measure(options, pipeline, rows));
        let (each, peaks) = runs.collect::<io::Result<(Vec<_>, Vec<_>)>>()?;
        let each = median(each);
        println!("  {:26} {each:10.2} {:10.0}", format!("changes to {rows} rows"), median(peaks));
        times.push(each);
    }
    println!("  {:26} {:10.2}", "ratio", times[1] / times[0]);
    Ok(())
}

/// The microseconds for a change, and the peak in megabytes.
fn measure(options: &Options, pipeline: &Path, rows: i64) -> io::Result<(f64, f64)> {
    let mut input = Workload::Threshold.input(rows);
    input.load();
    let table = pipeline.with_file_name(format!("threshold-{rows}.csv"));
    let lines = input.rows().iter().map(|row| format!("{},{}\n", row.id, price(row.cells[0])));
    fs::write(&table, format!("id,price\n{}", lines.collect::<String>()))?;

    let mut command = options.reachout(pipeline);
    let mut output = Vec::new();
    let mut process = Process::start(command.arg(format!("--load=orders={}", table.display())), &mut output)?;
    let (mut sent, mut seconds) = (0, 0.0);
    while sent < options.changes && seconds < SECONDS {
        let stretch = sent.clamp(1, options.changes - sent);
        seconds +=
            process.exchange(&(0..stretch).map(|_| input.change()).collect::<String>(), &mut output)?;
        sent += stretch;
    }

    let output = String::from_utf8(output).expect("results are text");
    let last = output.rsplit_once("\"value\":").and_then(|(_, rest)| rest.split('}').next()?.parse().ok());
    assert_eq!(last, Some(above_average(input.rows())), "the result differs from one worked out afresh");
    Ok((1e6 * seconds / sent as f64, process.peak_megabytes()?))
}

fn above_average(rows: &[Row]) -> Number {
    let prices = || rows.iter().map(|row| row.cells[0]);
    let total: i64 = prices().sum();
    price(prices().filter(|cents| cents * rows.len() as i64 > total).sum()).parse().expect("a price")
}
