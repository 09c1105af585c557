//! Private parts, opened for the fuzz targets and the benchmarks.

use crate::engine::{Effects, Loader, RowChanges, Transaction};
use crate::format::{Line, Parser, Printer, write_transaction};
use crate::source::{self, Form, Load, Sources};
use crate::store::{self, History};
use crate::{Change, Engine, Error, Pipeline, Result, Update};
use std::io::Cursor;
use std::path::Path;

/// Reads lines of events and feeds, and prints changes.
pub struct Stream {
    parser: Parser,
    sources: Sources,
    /// The row changes of the last line.
    rows: RowChanges,
    printer: Printer,
}

impl Stream {
    pub fn new(pipeline: &Pipeline) -> Self {
        let (parser, sources) = (Parser::new(pipeline), Sources::new(pipeline));
        Self { parser, sources, rows: RowChanges::new(), printer: Printer::new(pipeline) }
    }

    /// Reads one line, and appends its updates. Its changes to rows wait for `apply`.
    pub fn parse(&mut self, line: &[u8], updates: &mut Vec<Update>) -> Result<()> {
        self.rows.clear();
        match self.parser.parse_bytes(line, updates)? {
            Line::Rows => {
                if self.sources.follow(self.parser.rows(), &mut self.rows)? {
                    self.sources.accepted(self.parser.rows());
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// Applies these updates and the last line's changes to rows, as one transaction.
    pub fn apply(&self, engine: &mut Engine, updates: &[Update]) -> Result<()> {
        engine.stage(Transaction {
            updates,
            rows: (&self.rows, 0..self.rows.len()),
            effects: Effects::Applied,
        })?;
        engine.settle(&mut Vec::new())
    }

    /// Whether the engine's facts and rows come back the same from what a snapshot holds.
    pub fn survives_restart(&self, engine: &mut Engine) -> Result<bool> {
        let (scan, pipeline) = (engine.scan(), engine.pipeline().clone());
        let (mut sources, mut rows) = (Sources::new(&pipeline), RowChanges::new());
        self.sources.stored(&scan, |stored| sources.read(stored, &mut rows))?;
        let mut loader = Loader::new(&pipeline, || false);
        loader.facts(scan.facts())?;
        loader.rows(&rows, true)?;
        let content = |engine: &mut Engine, sources: &Sources| {
            let scan = engine.scan();
            let mut lines: Vec<_> = scan.facts().map(|fact| format!("{fact:?}")).collect();
            sources.stored(&scan, |row| {
                lines.push(format!("{row:?}"));
                Ok::<_, Error>(())
            })?;
            lines.sort();
            Ok::<_, Error>(lines)
        };
        Ok(content(engine, &self.sources)? == content(&mut loader.finish()?, &sources)?)
    }

    /// Whether the engine's facts come back the same from the lines that `log cat` would print for them.
    pub fn survives_transcript(&mut self, engine: &mut Engine) -> Result<bool> {
        let (facts, mut line, mut read) = (Vec::from_iter(engine.scan().facts()), Vec::new(), Vec::new());
        write_transaction(&mut line, engine.pipeline().catalog(), &facts, usize::MAX);
        self.parse(&line, &mut read).map(|()| read == facts)
    }

    pub fn print(&self, out: &mut Vec<u8>, change: &Change) {
        self.printer.change(out, change);
    }
}

/// How many rows a file gives the pipeline's first source.
pub fn count_rows(pipeline: &Pipeline, path: &Path) -> Result<usize> {
    let load = Load { source: 0, path: path.into(), form: Form::default(), fields: None, place: 0 };
    Ok(source::read(
        pipeline,
        (&[load], Sources::new(pipeline)),
        || false,
        &|_| {},
        |chunks| Ok(chunks.map(|rows| rows.len()).sum()),
    )?
    .0)
}

/// Recovers from these bytes as from a log's records, and then as from one record's payload.
pub fn recover(pipeline: &Pipeline, bytes: &[u8]) -> [Result<Engine>; 2] {
    store::as_recordings(bytes).map(|file| {
        History::recording(Path::new("log"), Cursor::new(file))?
            .recover(pipeline, || false, &mut crate::store::Tail::new(0), |_| {})?
            .0
            .finish()
    })
}
