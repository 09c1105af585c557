//! Business tables through the binary's pipes, against loops that were written by hand for one query each.

mod hand;
mod input;
mod process;
mod threshold;
mod workload;

use clap::Parser;
use process::Process;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};
use workload::Workload;

/// The loops get the allocator that the binary has.
#[global_allocator]
static ALLOCATOR: reachout::cli::Heap = reachout::cli::Heap;

/// Times reachout on tables, one transaction to a line, and checks its results.
#[derive(Parser)]
struct Options {
    /// Without any, all are run.
    workloads: Vec<Workload>,
    /// The rows of the largest table.
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(i64).range(100..))]
    rows: i64,
    /// The inserts, updates and deletes that follow them.
    #[arg(long, default_value_t = 1_000_000, value_parser = clap::value_parser!(i64).range(1..))]
    changes: i64,
    /// Each figure is the median of this many runs.
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    /// The build of reachout to measure.
    #[arg(long, env = "REACHOUT_BINARY", default_value = env!("CARGO_BIN_EXE_reachout"))]
    binary: PathBuf,
    /// Leaves the pipelines and their inputs in this folder, for a profiler.
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// Runs just this workload's hand-written loop, from standard input to standard output.
    #[arg(long, value_name = "WORKLOAD")]
    hand: Option<Workload>,
    /// Cargo passes it.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> io::Result<()> {
    let options = Options::parse();
    if let Some(workload) = options.hand {
        return hand::run(workload);
    }
    let scratch = tempfile::tempdir()?;
    let folder = options.keep.as_deref().unwrap_or(scratch.path());
    fs::create_dir_all(folder)?;
    let all = <Workload as clap::ValueEnum>::value_variants();
    for &workload in if options.workloads.is_empty() { all } else { &options.workloads } {
        let pipeline = folder.join(format!("{workload}.flow"));
        fs::write(&pipeline, workload.pipeline())?;
        match workload {
            Workload::Threshold => threshold::run(&options, &pipeline)?,
            _ => race(&options, workload, &pipeline)?,
        }
    }
    Ok(())
}

impl Options {
    fn reachout(&self, pipeline: &Path) -> Command {
        let mut command = Command::new(&self.binary);
        command.arg("run").arg(pipeline);
        command
    }
}

fn race(options: &Options, workload: Workload, pipeline: &Path) -> io::Result<()> {
    let mut input = workload.input(options.rows);
    let phases = [input.load(), (0..options.changes).map(|_| input.change()).collect()];
    if options.keep.is_some() {
        fs::write(pipeline.with_extension("events"), phases.concat())?;
    }
    let mut hand = Command::new(env::current_exe()?);
    hand.arg(format!("--hand={workload}"));
    let mut commands = [options.reachout(pipeline), hand];

    // Keeping the output takes time, so the check has a run of its own.
    let mut outputs = [Vec::new(), Vec::new()];
    for (command, output) in commands.iter_mut().zip(&mut outputs) {
        measure(command, &phases, output)?;
    }
    assert_same(&outputs);
    drop(outputs);

    let mut runs = [Vec::new(), Vec::new()];
    for _ in 0..options.runs {
        for (command, runs) in commands.iter_mut().zip(&mut runs) {
            runs.push(measure(command, &phases, &mut io::sink())?);
        }
    }
    println!("\n{workload:28} {:>10} {:>10} {:>7}", "reachout", "by hand", "ratio");
    for (at, figure) in FIGURES.iter().enumerate() {
        let [ours, theirs] = runs.each_ref().map(|runs| median(runs.iter().map(|run| run[at]).collect()));
        println!("  {figure:26} {ours:10.0} {theirs:10.0} {:7.2}", ours / theirs);
    }
    Ok(())
}

const FIGURES: [&str; 4] =
    ["inserts a second", "changes a second", "processor ns a line", "peak resident MB"];

/// One run's [`FIGURES`].
fn measure(
    command: &mut Command,
    phases: &[String; 2],
    out: &mut (impl io::Write + Send),
) -> io::Result<[f64; 4]> {
    let lines = phases.each_ref().map(|phase| phase.lines().count() as f64);
    let mut process = Process::start(command, out)?;
    let seconds = [process.exchange(&phases[0], out)?, process.exchange(&phases[1], out)?];
    let (busy, peak) = (process.processor_seconds()?, process.peak_megabytes()?);
    Ok([lines[0] / seconds[0], lines[1] / seconds[1], 1e9 * busy / (lines[0] + lines[1]), peak])
}

/// The two must have the same bytes, but for the order of one transaction's lines, which is unspecified.
fn assert_same(outputs: &[Vec<u8>; 2]) {
    fn tx(line: &str) -> Option<&str> {
        line.split(',').next()
    }
    let [ours, theirs] = outputs.each_ref().map(|output| {
        let mut lines: Vec<_> = str::from_utf8(output).expect("results are text").split('\n').collect();
        lines.chunk_by_mut(|a, b| tx(a) == tx(b)).for_each(<[_]>::sort_unstable);
        lines
    });
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert_eq!(ours, theirs, "reachout and the loop print different results");
    }
    assert_eq!(ours.len(), theirs.len(), "reachout and the loop print different numbers of lines");
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}
