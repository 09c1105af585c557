//! `reachout run`.

use super::args::{LoadArgs, OnError, OutputArgs, PipelineArgs};
use super::from::{self, FromArgs, Keeping};
use super::ingest::Ingest;
use super::input::InputArgs;
use super::stages;
use crate::store::Recorder;
use crate::{Error, Result};
use clap::{Args, ValueHint};
use std::path::PathBuf;

/// Apply events to a pipeline's facts, and print how its results change
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout run shop.sql monday.events
  reachout run -c \"select town, count(*) from 'roads.csv' group by 1\" --print final --format csv < /dev/null
  reachout run shop.sql --from postgresql://ada@localhost/shop
  reachout run roads.flow monday.events tuesday.events.gz
  echo 'road(Ely, March) = 19' | reachout run roads.flow --skip-initial
  reachout run shop.flow sales.csv --rows sales --follow --on-error skip --rejected bad.jsonl
  reachout run roads.flow --load roads=export.tsv --print final < /dev/null")]
pub(super) struct Run {
    #[command(flatten)]
    pipeline: PipelineArgs,
    #[command(flatten)]
    input: InputArgs,
    /// Record the loaded facts and each accepted transaction, for `replay`
    #[arg(long, value_name = "LOG", value_hint = ValueHint::FilePath)]
    record: Option<PathBuf>,
    /// What moves the clock that now() reads, besides {"clock":…} lines
    #[arg(long, value_name = "events|wall|TABLE.COLUMN", default_value = "events")]
    clock: String,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    tables: LoadArgs,
    #[command(flatten)]
    feeds: super::feeds::FeedArgs,
    #[command(flatten)]
    from: FromArgs,
}

impl Run {
    pub fn run(mut self) -> Result<()> {
        self.input.events.splice(..0, self.pipeline.take_other_file());
        if self.from.is_given() && (self.input.is_given() || self.output.on_error == OnError::Skip) {
            let advice = "`serve` takes both a database and events";
            return Err(Error::Usage(format!(
                "with --from, `run` reads no events and skips no change; {advice}"
            )));
        }
        let (pipeline, followed) =
            self.from.compile(&self.pipeline, &self.tables, &self.clock, Keeping::default())?;
        // A mistyped name should show before a long load, and before any file is applied.
        self.output.renderer(&pipeline)?;
        let input = self.input.open()?;
        let rows = self.input.rows(&pipeline, &self.tables.form)?;
        let routes = self.feeds.routes(&pipeline)?;
        let mut recorder = self.record.map(|path| Recorder::create(&path, &pipeline)).transpose()?;
        let (mut engine, sources) = followed.load(&self.tables, &pipeline, self.pipeline.folder())?;
        recorder.as_mut().map_or(Ok(()), |recorder| recorder.loaded(engine.scan().facts()))?;
        let progress = self.output.progress("events", input.size.filter(|_| !self.from.is_given()));
        let recording = recorder.as_mut().map(|recorder| recorder as _);
        let upstream = followed.0.clone();
        let outcome = stages::drive(engine, &self.output, recording, move |inlet| match upstream {
            Some(upstream) => from::ingest(&*upstream, sources, inlet),
            None => Ingest::new(&pipeline, routes, sources, progress).read(input, rows, inlet),
        });
        recorder.map_or(Ok(()), Recorder::finish).and(outcome)
    }
}
