//! The output stage, and the circuit's side of it.
//!
//! No line is sent on before the recording, if there is one, has every transaction so far.

use super::{Feeder, Taker};
use crate::cli::render::Renderer;
use crate::kernel::collections::claim_ahead;
use crate::store::Recorder;
use crate::{Change, QueryId, Result};

/// A report is sent once it has this many lines, or between two chunks.
const REPORT: usize = 2048;

/// Lines to print. Those outside every reply are changes.
#[derive(Default)]
pub(super) struct Report {
    lines: Vec<Change>,
    replies: Vec<Reply>,
    /// Prints this report and the later ones.
    renderer: Option<Renderer>,
}

/// The lines of a report that answer one read.
struct Reply {
    start: usize,
    end: usize,
    /// The transaction and the query, unless the reply goes on in the next report.
    last: Option<(u64, QueryId)>,
}

pub(super) struct Outlet<'r> {
    belt: Feeder<Report>,
    report: Report,
    pub recorder: Option<&'r mut Recorder>,
}

impl<'r> Outlet<'r> {
    pub fn new(belt: Feeder<Report>, recorder: Option<&'r mut Recorder>) -> Self {
        Self { belt, report: Report::default(), recorder }
    }

    /// Takes the changes that `append` adds, or none of them if it fails.
    #[inline]
    pub fn changes(&mut self, append: impl FnOnce(&mut Vec<Change>) -> Result<()>) -> Result<()> {
        let start = self.report.lines.len();
        claim_ahead(&self.report.lines);
        append(&mut self.report.lines).inspect_err(|_| self.report.lines.truncate(start))
    }

    #[inline]
    pub fn flush_if_full(&mut self) -> Result<()> {
        if self.report.lines.len() >= REPORT { self.flush() } else { Ok(()) }
    }

    /// Has the later lines printed by another renderer.
    pub fn turn(&mut self, renderer: Renderer) -> Result<()> {
        self.flush().map(|()| self.report.renderer = Some(renderer))
    }

    /// Prints a reply of any length, in bounded memory. One that fails gets no end.
    pub fn reply(
        &mut self,
        tx: u64,
        query: QueryId,
        lines: impl Iterator<Item = Result<Change>>,
    ) -> Result<()> {
        let mut start = self.report.lines.len();
        for line in lines {
            let line = line.inspect_err(|_| self.report.lines.truncate(start))?;
            claim_ahead(&self.report.lines);
            self.report.lines.push(line);
            if self.report.lines.len() >= REPORT {
                self.report.replies.push(Reply { start, end: self.report.lines.len(), last: None });
                self.flush()?;
                start = 0;
            }
        }
        self.report.replies.push(Reply { start, end: self.report.lines.len(), last: Some((tx, query)) });
        Ok(())
    }

    pub fn flush(&mut self) -> Result<()> {
        let is_empty = self.report.lines.is_empty() && self.report.replies.is_empty();
        if is_empty { Ok(()) } else { self.flush_recording().and_then(|()| self.belt.swap(&mut self.report)) }
    }

    pub fn flush_recording(&mut self) -> Result<()> {
        self.recorder.as_mut().map_or(Ok(()), |recorder| recorder.flush())
    }
}

/// Writes each report as it comes, so nothing waits in a buffer when the input pauses.
pub(super) fn print(reports: &Taker<Report>, mut renderer: Renderer) -> Result<()> {
    let mut out = Vec::new();
    crate::cli::print(renderer.header())?;
    for mut report in &reports.full {
        if let Some(next) = report.renderer.take() {
            out.extend(if next.header() == renderer.header() { &[] } else { next.header() });
            renderer = next;
        }
        renderer.fit(&report.lines);
        let mut done = 0;
        for reply in report.replies.drain(..) {
            renderer.changes(&mut out, &report.lines[done..reply.start])?;
            renderer.replies(&mut out, &report.lines[reply.start..reply.end])?;
            if let Some((tx, query)) = reply.last {
                renderer.end(&mut out, tx, query);
            }
            done = reply.end;
        }
        for changes in report.lines[done..].chunks(2 * REPORT) {
            if out.len() > 1 << 20 {
                crate::cli::print(&out)?;
                out.clear();
            }
            renderer.changes(&mut out, changes)?;
        }
        crate::cli::print(&out)?;
        out.clear();
        report.lines.clear();
        // One huge transaction shouldn't keep its room for good.
        report.lines.shrink_to(4 * REPORT);
        reports.recycle(report);
    }
    Ok(())
}
