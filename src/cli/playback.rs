//! Reads a stretch of a stored history, each transaction under the pipeline that it ran under.

use crate::format::write_transaction;
use crate::store::{self, History, Point, Survey, Transaction};
use crate::{Compiler, Engine, Pipeline, Result};
use jiff::Timestamp;
use std::path::Path;

/// The facts that a history starts with go into lines of about this many bytes, far below any limit on lines.
const FACTS_LINE: usize = 16 << 10;

pub(super) struct Playback {
    pub history: History,
    /// That of the last transaction, or of the next one once it is approached.
    pub pipeline: Pipeline,
    /// Compiles the later stretches. `None` if one pipeline was chosen for all.
    compiler: Option<Compiler>,
    stretch: u64,
    /// The transaction that it begins after.
    from: u64,
    has_facts: bool,
}

/// Which pipeline to read a history under.
pub(super) enum Under<'a> {
    Chosen(Pipeline),
    /// Its own, with these queries, or with all if there is none.
    Recorded(&'a [String]),
    /// Its own, without queries.
    Declarations,
}

/// What comes before the next transaction.
pub(super) struct Approach {
    /// The end of a batch that was not full.
    pub cuts: bool,
    /// Another pipeline.
    pub turns: bool,
}

impl Playback {
    pub fn open(log: &Path, from: Option<Point>, until: Option<Point>, under: Under) -> Result<Self> {
        let (history, start) = History::open_at(log, from, until.unwrap_or(Point::END))?;
        let recorded = |compiler: Compiler| start.compile(compiler.clone()).map(|it| (it, Some(compiler)));
        let (pipeline, compiler) = match under {
            Under::Chosen(pipeline) => (pipeline, None),
            Under::Recorded([]) => recorded(Compiler::default())?,
            Under::Recorded(queries) => {
                let recorded = recorded(Compiler::default().among(queries))?;
                for name in queries.iter().filter(|name| recorded.0.query(name).is_err()) {
                    find_query(log, &start, name)?;
                }
                recorded
            }
            Under::Declarations => recorded(Compiler::default().among(&[]))?,
        };
        Ok(Self { history, pipeline, compiler, stretch: 0, from: start.tx, has_facts: from.is_none() })
    }

    /// The engine as of the transaction that the playback begins after.
    pub fn engine(&mut self) -> Result<Engine> {
        let engine = self.history.engine_at(&self.pipeline, self.from, || false)?;
        self.check_fit().map(|()| engine)
    }

    /// `None` at the end.
    #[inline]
    pub fn approach(&mut self) -> Result<Option<Approach>> {
        if !self.history.approach()? {
            self.history.warn_if_torn();
            return Ok(None);
        }
        let is_new = std::mem::replace(&mut self.stretch, self.history.stretch()) != self.stretch;
        let (start, mut turns) = (self.history.start(), false);
        if let Some(compiler) = &self.compiler
            && is_new
            && start.script() != *self.pipeline.script()
        {
            (self.pipeline, turns) = (start.compile(compiler.clone())?, true);
            tracing::info!("the pipeline changes after transaction {}", self.history.last_tx());
        }
        Ok(Some(Approach { cuts: self.history.was_cut(), turns }))
    }

    /// Reads the transaction that was approached.
    #[inline]
    pub fn read(&mut self, into: &mut Transaction) -> Result<()> {
        self.history.next(&self.pipeline, into)?;
        self.check_fit()
    }

    /// Hands on each transaction as a line of events, with its time. Without `--from`, lines of the facts come first,
    /// under the number that they stand at and without a time.
    pub fn transcribe(mut self, mut each: impl FnMut(&[u8], u64, Option<u64>) -> Result<()>) -> Result<()> {
        let (mut line, mut transaction) = (Vec::new(), Transaction::default());
        let mut clearing = self.pipeline.clearing();
        self.history.facts(&self.pipeline, |part| {
            part.updates.splice(..0, clearing.drain(..));
            let mut facts = if self.has_facts { &part.updates[..] } else { &[] };
            while !facts.is_empty() {
                line.clear();
                facts = &facts[write_transaction(&mut line, self.pipeline.catalog(), facts, FACTS_LINE)..];
                each(&line, self.from, None)?;
            }
            Ok(())
        })?;
        while self.history.last_tx() < self.from && self.history.next(&self.pipeline, &mut transaction)? {}
        self.check_fit()?;
        while self.approach()?.is_some() {
            self.read(&mut transaction)?;
            line.clear();
            write_transaction(&mut line, self.pipeline.catalog(), &transaction.updates, usize::MAX);
            each(&line, transaction.tx, Some(transaction.micros))?;
        }
        Ok(())
    }

    #[inline]
    fn check_fit(&mut self) -> Result<()> {
        // A history's own pipelines lack only declarations whose facts were all deleted.
        for declaration in self.history.newly_passed_over().filter(|_| self.compiler.is_none()) {
            store::warn_of_passing(&declaration, &self.pipeline);
        }
        self.history.misfits(false)
    }
}

/// Fails unless some stretch has a query of this name.
fn find_query(log: &Path, first: &store::Start, name: &str) -> Result<()> {
    let compile = |start: &store::Start| start.compile(Compiler::default().query(name)).map(drop);
    let is_later =
        Survey::of(log).is_ok_and(|all| all.stretches.iter().any(|(start, _)| compile(start).is_ok()));
    if is_later { Ok(()) } else { compile(first) }
}

/// Reads a transaction's number, or a time. One without an offset is in UTC.
pub(super) fn parse_point(text: &str) -> Result<Point, &'static str> {
    if let Ok(tx) = text.parse() {
        return Ok(Point::Tx(tx));
    }
    let in_utc = |_| jiff::tz::Offset::UTC.to_timestamp(text.parse()?);
    let time = text.parse::<Timestamp>().or_else(in_utc);
    let time = time.map_err(|_| "expected a transaction's number, or a time such as 2026-03-01T09:30:00Z")?;
    Ok(Point::Time(time.as_microsecond().try_into().unwrap_or(0)))
}

/// As `parse_point` reads it.
pub(super) fn spell_time(micros: u64) -> String {
    let time = i64::try_from(micros).ok().and_then(|micros| Timestamp::from_microsecond(micros).ok());
    format!("{:.6}", time.unwrap_or(Timestamp::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_is_a_number_or_a_time() {
        let midnight = 1_772_323_200_000_000;
        assert_eq!(parse_point("20260301"), Ok(Point::Tx(20_260_301)));
        for text in ["2026-03-01", "2026-03-01 00:00", "2026-03-01T00:00:00Z", "2026-03-01T05:30:00+05:30"] {
            assert_eq!(parse_point(text), Ok(Point::Time(midnight)), "{text}");
        }
        assert_eq!(parse_point(&spell_time(midnight + 7)), Ok(Point::Time(midnight + 7)));
        assert_eq!(parse_point("1900-01-01"), Ok(Point::Time(0)));
        assert!(["", "-1", "monday", "2026-02-30", "09:30"].iter().all(|text| parse_point(text).is_err()));
    }
}
