//! The 22 TPC-H queries as hand-planned differential dataflows, timed over a stream of changes.

mod inputs;
mod operators;
mod output;
mod parse;
mod queries;
mod tables;
mod text;

use inputs::{Inputs, Sources};
use operators::{Linear, Rows, Time};
use output::Change;
use std::sync::Barrier;
use std::time::{Duration, Instant};
use std::{cell::RefCell, env, error::Error, fs, rc::Rc};
use tables::Event;
use timely::worker::Worker;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const USAGE: &str = "usage: peer-tpch-differential 1..22 EVENTS [--batch B] [--workers W]";

struct Options {
    query: &'static queries::Query,
    path: String,
    batch: usize,
    workers: usize,
}

impl Options {
    fn from_args() -> Option<Self> {
        let args: Vec<String> = env::args().skip(1).collect();
        let [query, path, flags @ ..] = &args[..] else { return None };
        let positive = |word: &String| word.parse::<usize>().ok().filter(|&n| n > 0);
        let query = queries::ALL.get(positive(query)? - 1)?;
        let mut options = Self { query, path: path.clone(), batch: 1, workers: 1 };
        for flag in flags.chunks(2) {
            match flag[0].as_str() {
                "--batch" => options.batch = positive(flag.get(1)?)?,
                "--workers" => options.workers = positive(flag.get(1)?)?,
                _ => return None,
            }
        }
        Some(options)
    }
}

/// Feeds this worker's share of each batch, whose timestamp is the number of its first line.
fn work(
    worker: &mut Worker,
    options: &Options,
    events: &[Event],
    ready: &Barrier,
) -> (Duration, Vec<Change>) {
    let mut inputs = Inputs::default();
    let changes = Rc::new(RefCell::new(Vec::new()));
    let probe = worker.dataflow::<Time, _, _>(|scope| {
        let answer = (options.query.plan)(&mut Sources { scope, inputs: &mut inputs });
        let changes = Rc::clone(&changes);
        let nothing: Rows<()> = answer.transform(move |updates, _| changes.borrow_mut().append(updates));
        nothing.probe().0
    });
    let (index, peers) = (worker.index(), worker.peers());
    let mut next = 1;
    inputs.advance_to(next);
    worker.step_while(|| probe.less_than(&next));

    ready.wait();
    let start = Instant::now();
    for batch in events.chunks(options.batch) {
        for event in &batch[batch.len() * index / peers..batch.len() * (index + 1) / peers] {
            inputs.update(event);
        }
        next += batch.len() as Time;
        inputs.advance_to(next);
        worker.step_while(|| probe.less_than(&next));
    }
    (start.elapsed(), changes.take())
}

fn main() -> Result<()> {
    let options = Options::from_args().ok_or(USAGE)?;
    let events = parse::events(&fs::read_to_string(&options.path)?)?;
    let (query, batch, lines) = (options.query, options.batch, events.len());
    let config = match options.workers {
        1 => timely::Config::thread(),
        workers => timely::Config::process(workers),
    };
    let ready = Barrier::new(options.workers);
    let workers = timely::execute(config, move |worker| work(worker, &options, &events, &ready))?;

    let (mut elapsed, mut changes) = (Duration::ZERO, Vec::new());
    for outcome in workers.join() {
        let (own_elapsed, own_changes) = outcome?;
        elapsed = elapsed.max(own_elapsed);
        changes.extend(own_changes);
    }
    output::print(query, changes, |first| (first as usize - 1).saturating_add(batch).min(lines))?;
    eprintln!("{{\"updates_per_s\": {:.1}}}", lines as f64 / elapsed.as_secs_f64().max(1e-9));
    Ok(())
}
