//! `reachout run`.

use super::args::{LoadArgs, OutputArgs, PipelineArgs};
use super::progress::Progress;
use super::stages::{self, Inlet};
use crate::error::bad_input;
use crate::format::{Line, Parser};
use crate::source::{Lines, Sources, split_line};
use crate::store::Recorder;
use crate::{Error, Result};
use clap::{Args, ValueHint};
use std::path::PathBuf;

/// Apply events to a pipeline's facts, and print how its results change
#[derive(Args)]
#[command(after_help = "\
Examples:
  reachout run roads.flow monday.events tuesday.events.gz
  echo 'road(Ely, March) = 19' | reachout run roads.flow --skip-initial
  reachout run roads.flow --load roads=export.tsv --print final < /dev/null")]
pub(super) struct Run {
    #[command(flatten)]
    pipeline: PipelineArgs,
    /// Files of events, reads or a database's changes; standard input if none or -
    #[arg(value_hint = ValueHint::FilePath)]
    events: Vec<PathBuf>,
    /// Record the loaded facts and each accepted transaction, for `replay`
    #[arg(long, value_name = "LOG", value_hint = ValueHint::FilePath)]
    record: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArgs,
    #[command(flatten)]
    tables: LoadArgs,
}

impl Run {
    pub fn run(self) -> Result<()> {
        let pipeline = self.pipeline.compile()?;
        let paths = if self.events.is_empty() { vec!["-".into()] } else { self.events };
        // A mistyped name should show before a long load, and before any file is applied.
        let sizes = paths.iter().map(|path| Lines::size(path)).collect::<Result<Vec<_>>>()?;
        let mut recorder = self.record.map(|path| Recorder::create(&path, &pipeline)).transpose()?;
        let (mut engine, sources) = self.tables.load(&pipeline, &self.pipeline.path)?;
        recorder.as_mut().map_or(Ok(()), |recorder| recorder.loaded(engine.scan().facts()))?;
        let progress = self.output.progress("events", sizes.into_iter().sum());
        let mut reader = Reader { parser: Parser::new(&pipeline).stored(recorder.is_some()), sources };
        let recording = recorder.as_mut().map(|recorder| recorder as _);
        let outcome = stages::drive(engine, &self.output, recording, move |inlet| {
            reader.read_files(&paths, progress, inlet)
        });
        recorder.map_or(Ok(()), Recorder::finish).and(outcome)
    }
}

/// Turns files of events into transactions and reads.
struct Reader {
    parser: Parser,
    sources: Sources,
}

impl Reader {
    fn read_files(&mut self, paths: &[PathBuf], progress: Option<Progress>, inlet: &mut Inlet) -> Result<()> {
        let mut earlier_bytes = 0;
        for path in paths {
            let mut lines = Lines::open(path)?;
            inlet.enter(lines.name())?;
            loop {
                match lines.next_block() {
                    Ok(None) => break,
                    Ok(Some(block)) => self.read_block(block, inlet)?,
                    Err(too_long @ Error::Input(_)) => {
                        self.parser.reject();
                        inlet.next_line();
                        inlet.bad(too_long)?;
                    }
                    Err(error) => return Err(error),
                }
                // The next block may be long in coming.
                inlet.flush()?;
                progress.iter().for_each(|progress| progress.set(earlier_bytes + lines.position()));
            }
            earlier_bytes += lines.position();
        }
        self.parser.finish().or_else(|error| inlet.bad(error))
    }

    fn read_block(&mut self, block: &[u8], inlet: &mut Inlet) -> Result<()> {
        // One check of the whole block is much quicker than one for each line.
        let text = str::from_utf8(block).ok();
        let mut start = 0;
        while start < block.len() {
            let (length, next) = split_line(&block[start..]);
            let line = start..start + length;
            start += next;
            inlet.next_line();
            let parsed = match text {
                Some(text) => self.parser.parse(&text[line], inlet.updates()),
                None => self.parser.parse_bytes(&block[line], inlet.updates()),
            };
            match parsed {
                Ok(Line::Transaction) => inlet.commit()?,
                other => self.other_line(other, inlet)?,
            }
        }
        Ok(())
    }

    fn other_line(&mut self, line: Result<Line>, inlet: &mut Inlet) -> Result<()> {
        match line {
            Ok(Line::Blank | Line::Skipped) => Ok(()),
            Ok(Line::Read(read)) => inlet.read(read),
            Ok(Line::Rows) => match self.sources.read(self.parser.rows(), inlet.rows()) {
                Ok(()) => inlet.commit(),
                Err(error) => inlet.bad(error),
            },
            Ok(_) => inlet.bad(bad_input!("only `reachout serve` takes subscribe, auth and producer lines")),
            Err(error) => inlet.bad(error),
        }
    }
}
