//! The first stage of `run`: turns files of events, or of plain rows, into transactions and reads.

use super::input::Input;
use super::progress::Progress;
use super::stages::Inlet;
use crate::error::bad_input;
use crate::format::{Line, Parser, Routes};
use crate::source::{Lines, PlainRow, RowStream, Sink, Sources, Spot, split_line};
use crate::{Error, Pipeline, Result};

pub(super) struct Ingest {
    parser: Parser,
    sources: Sources,
    gauge: Gauge,
    /// The number of the last line of the present file.
    line: u64,
}

/// Shows how much of the input is read.
struct Gauge {
    progress: Option<Progress>,
    /// The bytes of the files that are done, and of the present one.
    earlier: u64,
    position: u64,
}

/// Makes a transaction of each row.
struct Rows<'a>(&'a mut Inlet, &'a mut Gauge);

impl Ingest {
    pub fn new(pipeline: &Pipeline, routes: Routes, sources: Sources, progress: Option<Progress>) -> Self {
        let gauge = Gauge { progress, earlier: 0, position: 0 };
        Self { parser: Parser::routed(pipeline, routes), sources, gauge, line: 0 }
    }

    pub fn read(mut self, mut input: Input, mut rows: Option<RowStream>, inlet: &mut Inlet) -> Result<()> {
        inlet.set_aside_in(input.rejected);
        rows.iter_mut().for_each(|rows| rows.follow_load(&self.sources));
        while let Some(lines) = input.files.next(rows.as_ref().and_then(RowStream::encoding), |_| Ok(()))? {
            inlet.enter(lines.name())?;
            match &mut rows {
                Some(rows) => rows.read(lines, &mut Rows(inlet, &mut self.gauge))?,
                None => self.read_events(lines, inlet)?,
            }
            inlet.flush()?;
            self.gauge.earlier += std::mem::take(&mut self.gauge.position);
        }
        rows.iter().for_each(RowStream::finish);
        self.parser.finish().or_else(|error| inlet.bad(error))
    }

    fn read_events(&mut self, mut lines: Lines, inlet: &mut Inlet) -> Result<()> {
        self.line = 0;
        loop {
            match lines.next_block() {
                Ok(None) => return Ok(()),
                Ok(Some(block)) => self.read_block(block, inlet)?,
                Err(unread @ Error::Input(_)) => {
                    self.parser.reject();
                    self.line += 1;
                    inlet.begin(self.line, b"");
                    inlet.bad(unread)?;
                }
                Err(error) => return Err(error),
            }
            // The next block may be long in coming.
            inlet.flush()?;
            self.gauge.set(lines.position());
        }
    }

    fn read_block(&mut self, block: &[u8], inlet: &mut Inlet) -> Result<()> {
        // One check of the whole block is much quicker than one for each line.
        let text = str::from_utf8(block).ok();
        let mut start = 0;
        while start < block.len() {
            let (length, next) = split_line(&block[start..]);
            let line = start..start + length;
            start += next;
            self.line += 1;
            inlet.begin(self.line, &block[line.clone()]);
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
            Ok(Line::Rows) => match self.sources.follow(self.parser.rows(), inlet.rows()) {
                Ok(is_new) => {
                    if is_new {
                        self.sources.accepted(self.parser.rows());
                    }
                    inlet.commit()
                }
                Err(error) => inlet.bad(error),
            },
            Ok(_) => inlet.bad(bad_input!("only `reachout serve` takes subscribe, auth and producer lines")),
            Err(error) => inlet.bad(error),
        }
    }
}

impl Gauge {
    fn set(&mut self, position: u64) {
        self.position = position;
        self.progress.iter().for_each(|progress| progress.set(self.earlier + position));
    }
}

impl Sink<PlainRow<'_>> for Rows<'_> {
    #[inline]
    fn row(&mut self, spot: Spot, row: &PlainRow) -> Result<()> {
        self.0.begin(spot.line, spot.text.as_bytes());
        row.insert(self.0.rows())?;
        self.0.commit()
    }

    fn bad(&mut self, spot: Spot, cause: Error) -> Result<()> {
        self.0.begin(spot.line, spot.text.as_bytes());
        self.0.bad(cause)
    }

    fn pause(&mut self, position: u64) -> Result<()> {
        self.1.set(position);
        self.0.flush()
    }
}
