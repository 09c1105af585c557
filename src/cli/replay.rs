//! `reachout replay`, and the recorder of `run --record`.

use super::args::{OutputArgs, PipelineArgs};
use super::stages::{self, Inlet};
use crate::store::{History, Recorder, Transaction};
use crate::{Compiler, Error, Pipeline, Result, Update};
use clap::{Args, ValueHint};
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Run a recording, or what a server's data directory keeps, again
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout replay monday.rec --until 500 --print final
  reachout replay monday.rec --speed 10
  reachout replay roads.data --pipeline new-queries.flow")]
pub(super) struct Replay {
    /// A file from `run --record`, or a folder from `serve --data-dir`
    #[arg(value_hint = ValueHint::AnyPath)]
    log: PathBuf,
    /// Run this pipeline in place of the recorded one; events for facts that it lacks are passed over
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pipeline: Option<PathBuf>,
    /// Compute only this query; repeatable
    #[arg(long, value_name = "NAME")]
    query: Vec<String>,
    /// Stop after this transaction
    #[arg(long, value_name = "TX")]
    until: Option<u64>,
    /// Keep X times the original pace [default: as fast as possible]
    #[arg(long, value_name = "X", value_parser = parse_speed)]
    speed: Option<f64>,
    #[command(flatten)]
    output: OutputArgs,
}

impl Replay {
    pub fn run(self) -> Result<()> {
        let mut history = History::open(&self.log)?;
        let (pipeline, until) = (self.compile(&history)?, self.until.unwrap_or(u64::MAX));
        let first = history.first_tx();
        if until < first {
            return Err(Error::Stored(format!(
                "{} keeps nothing before transaction {first}",
                self.log.display()
            )));
        }
        let progress = self.output.progress("replay", Some(history.size()));
        let engine = history.engine_at(&pipeline, first, || false)?;
        history.misfits(false)?;
        let mut pace = self.speed.map(|speed| Pace { speed, origin: None });
        stages::drive(engine, &self.output, None, move |inlet| {
            let mut transaction = Transaction { tx: first, ..Transaction::default() };
            while transaction.tx < until && history.next(&pipeline, &mut transaction)? {
                history.misfits(false)?;
                pace.iter_mut().try_for_each(|pace| pace.wait(transaction.micros, inlet))?;
                inlet.transaction(transaction.updates.drain(..))?;
                if pace.is_some() || transaction.tx.is_multiple_of(4096) {
                    progress.iter().for_each(|progress| progress.set(history.position()));
                }
            }
            if history.is_torn() {
                tracing::warn!("the log ends in an unfinished write after transaction {}", transaction.tx);
            }
            Ok(())
        })
    }

    fn compile(&self, history: &History) -> Result<Pipeline> {
        if let Some(path) = &self.pipeline {
            return PipelineArgs { path: path.clone(), query: self.query.clone() }.compile();
        }
        history
            .start()
            .compile(self.query.iter().fold(Compiler::default(), |compiler, name| compiler.query(name)))
    }
}

struct Pace {
    speed: f64,
    /// When the first transaction was replayed, and when it was recorded.
    origin: Option<(Instant, u64)>,
}

impl Pace {
    /// Waits until a transaction that was recorded at `micros` is due.
    fn wait(&mut self, micros: u64, inlet: &mut Inlet) -> Result<()> {
        let (began, first) = *self.origin.get_or_insert((Instant::now(), micros));
        let due = Duration::try_from_secs_f64(micros.saturating_sub(first) as f64 / 1e6 / self.speed);
        if let Some(early) = due.unwrap_or(Duration::MAX).checked_sub(began.elapsed()) {
            inlet.flush()?;
            std::thread::sleep(early);
        }
        Ok(())
    }
}

fn parse_speed(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|&speed| speed > 0.0).ok_or("expected a number above 0, such as 1 or 0.5")
}

impl stages::Recorder for Recorder {
    fn accepted(&mut self, updates: &mut dyn Iterator<Item = &Update>) -> Result<()> {
        self.transaction(updates)
    }

    fn pause(&mut self) -> Result<()> {
        self.flush()
    }
}
