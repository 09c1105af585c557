//! Three threads in a row: ingestion parses, the circuit applies, and output prints.
//!
//! They pass chunks of many lines over bounded channels, so that a line doesn't pay for waking a thread.
//! A spent chunk goes back to be filled again, and the circuit's thread never frees what is in one.
//!
//! Each thread allocates for itself what it uses for every line. Small blocks that one thread allocated lie side by
//! side, so a parser that was made beside the engine would share cache lines with it.

mod circuit;
mod inlet;
mod outlet;
mod turn;

pub(super) use inlet::Inlet;

use super::args::OutputArgs;
use super::signals;
use crate::store::Recorder;
use crate::{Engine, Error, Pipeline, Result};
use circuit::Circuit;
use crossbeam_channel::{Receiver, Sender, bounded};
use outlet::Outlet;
use std::thread::{self, JoinHandle};

/// How many chunks a stage may be ahead of the next.
const DEPTH: usize = 8;

/// What a replay puts between two transactions. Either ends a batch.
#[derive(Clone)]
pub(super) enum Mark {
    Cut,
    /// The next ones ran under this pipeline.
    Turn(Box<Pipeline>),
}

/// Applies what `produce` gives to the engine, and prints the results, until that ends or SIGINT or SIGTERM comes.
pub(super) fn drive(
    engine: Engine,
    options: &OutputArgs,
    recorder: Option<&mut Recorder>,
    produce: impl FnOnce(&mut Inlet) -> Result<()> + Send + 'static,
) -> Result<()> {
    let signal = signals::catch()?;
    let ((to_circuit, chunks), (to_output, reports)) = (belt(), belt());
    let renderer = options.renderer(engine.pipeline())?;
    let output = spawn("output", move || outlet::print(&reports, renderer.clone()))?;
    let ingestion = spawn("ingestion", move || {
        let mut inlet = Inlet::new(to_circuit);
        let produced = produce(&mut inlet);
        inlet.flush().and(produced)
    })?;

    let mut circuit = Circuit::new(engine, options, Outlet::new(to_output, recorder));
    // After an error or a signal, ingestion may be waiting for input that never comes, so it is left behind.
    let applied =
        circuit.run(&chunks, &signal).and_then(|has_ended| if has_ended { join(ingestion) } else { Ok(()) });
    let finished = circuit.finish(applied);
    join(output).and(finished)
}

/// The end of a belt where chunks are put on.
struct Feeder<T> {
    full: Sender<T>,
    spent: Receiver<T>,
}

/// The end where they are taken off.
struct Taker<T> {
    full: Receiver<T>,
    spent: Sender<T>,
}

fn belt<T>() -> (Feeder<T>, Taker<T>) {
    let (full, spent) = (bounded(DEPTH), bounded(DEPTH + 2));
    (Feeder { full: full.0, spent: spent.1 }, Taker { full: full.1, spent: spent.0 })
}

impl<T: Default> Feeder<T> {
    /// Sends a chunk on, and leaves a spent or a new one in its place.
    fn swap(&self, chunk: &mut T) -> Result<()> {
        let full = std::mem::replace(chunk, self.spent.try_recv().unwrap_or_default());
        // The stage that stopped has the error that matters.
        self.full
            .send(full)
            .map_err(|_| Error::Io("passing work on".into(), std::io::ErrorKind::BrokenPipe.into()))
    }
}

impl<T> Taker<T> {
    fn recycle(&self, chunk: T) {
        // If nobody wants it back, it is dropped.
        let _ = self.spent.try_send(chunk);
    }
}

fn spawn(name: &str, work: impl FnOnce() -> Result<()> + Send + 'static) -> Result<JoinHandle<Result<()>>> {
    let started = thread::Builder::new().name(name.into()).spawn(work);
    started.map_err(|cause| Error::Io(format!("starting the {name} thread"), cause))
}

fn join(thread: JoinHandle<Result<()>>) -> Result<()> {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
