//! Private parts, opened for the fuzz targets and the benchmarks.

use crate::format::{Line, Parser, Printer};
use crate::source::{self, Form, Load, Sources};
use crate::store::{self, History};
use crate::{Change, Engine, Pipeline, Result, Update};
use std::io::Cursor;
use std::path::Path;

/// Reads lines of events and feeds, and prints changes.
pub struct Stream {
    pipeline: Pipeline,
    parser: Parser,
    sources: Sources,
    printer: Printer,
}

impl Stream {
    pub fn new(pipeline: &Pipeline) -> Self {
        let (parser, sources) = (Parser::new(pipeline), Sources::new(pipeline));
        Self { pipeline: pipeline.clone(), parser, sources, printer: Printer::new(pipeline) }
    }

    /// Appends the updates of one line.
    pub fn parse(&mut self, line: &[u8], updates: &mut Vec<Update>) -> Result<()> {
        if let Line::Rows(changes) = self.parser.parse_bytes(line, updates)? {
            self.sources.translate(&changes, updates)?;
            self.sources.commit();
        }
        Ok(())
    }

    /// Whether what the sources remember comes back the same from a snapshot.
    pub fn survives_restart(&self) -> bool {
        let (rows, mut sources) =
            (self.sources.remembered().collect::<Vec<_>>(), Sources::new(&self.pipeline));
        sources.translate(&rows, &mut Vec::new()).is_ok() && sources.remembered().eq(rows)
    }

    pub fn print(&self, out: &mut Vec<u8>, change: &Change) {
        self.printer.change(out, change);
    }
}

/// How many facts a file gives the pipeline's first source.
pub fn count_facts(pipeline: &Pipeline, path: &Path) -> Result<usize> {
    let load = Load { source: 0, path: path.into(), form: Form::default() };
    Ok(source::read(pipeline, &[load], || false, &|_| {}, |facts| Ok(facts.count()))?.0)
}

/// Recovers from these bytes as from a log's records, and then as from one record's payload.
pub fn recover(pipeline: &Pipeline, bytes: &[u8]) -> [Result<Engine>; 2] {
    store::as_recordings(bytes).map(|file| {
        let (mut history, mut sources) =
            (History::recording(Path::new("log"), Cursor::new(file))?, Sources::new(pipeline));
        history.engine_at(
            pipeline,
            u64::MAX,
            || false,
            |stored| sources.translate(&stored.rows, &mut Vec::new()),
        )
    })
}
