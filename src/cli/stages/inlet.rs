//! The ingestion stage's side: gathers transactions and reads into chunks.

use super::Feeder;
use crate::cli::rejected::Rejected;
use crate::engine::RowChanges;
use crate::format::Read;
use crate::kernel::collections::claim_ahead;
use crate::{Error, Result, Update};
use std::sync::Arc;

/// A chunk is sent once it has this many steps, or updates and row changes. It should fit a core's own cache.
const CHUNK: usize = 1024;

/// Consecutive lines of one file.
#[derive(Clone, Default)]
pub(super) struct Chunk {
    pub file: Option<Arc<str>>,
    /// Each with its line's number.
    pub steps: Vec<(u64, Step)>,
    pub updates: Vec<Update>,
    pub rows: RowChanges,
    pub reads: Vec<Read>,
    /// With `--rejected`: that file, the text of the steps' lines, and where each one's ends.
    rejected: Option<Arc<Rejected>>,
    text: Vec<u8>,
    ends: Vec<usize>,
}

impl Chunk {
    /// Appends a step's line to the file of rejected lines, if there is one and the line is at fault.
    #[cold]
    pub fn set_aside(&self, step: usize, cause: &Error) -> Result<()> {
        let (Some(rejected), Error::Input(_) | Error::Limit(_)) = (&self.rejected, cause) else {
            return Ok(());
        };
        let text = &self.text[step.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[step]];
        rejected.append(self.file.as_deref().unwrap_or_default(), self.steps[step].0, text, cause)
    }
}

#[derive(Clone)]
pub(super) enum Step {
    /// The chunk's updates and row changes, from the end of the last transaction up to these indexes.
    Transaction(usize, usize),
    /// An index into the chunk's reads.
    Read(usize),
    /// The cause of a line's rejection.
    Bad(Box<str>),
    Mark(super::Mark),
}

/// Takes a stream's transactions and reads, in order. A call fails once the run has stopped.
pub(crate) struct Inlet {
    belt: Feeder<Chunk>,
    chunk: Chunk,
    /// How many of the chunk's updates belong to finished transactions.
    committed: usize,
    file: Option<Arc<str>>,
    line: u64,
    rejected: Option<Arc<Rejected>>,
}

impl Inlet {
    pub(super) fn new(belt: Feeder<Chunk>) -> Self {
        Self { belt, chunk: Chunk::default(), committed: 0, file: None, line: 0, rejected: None }
    }

    /// Starts a file, which errors will name.
    pub fn enter(&mut self, file: &str) -> Result<()> {
        self.flush()?;
        (self.file, self.line) = (Some(file.into()), 0);
        Ok(())
    }

    /// Has each line that is rejected from now on appended to a file. Call it before the first line.
    pub fn set_aside_in(&mut self, rejected: Option<Rejected>) {
        self.rejected = rejected.map(Arc::new);
    }

    /// Starts the line with this number.
    #[inline]
    pub fn begin(&mut self, line: u64, text: &[u8]) {
        self.line = line;
        if self.rejected.is_some() {
            self.chunk.text.truncate(self.chunk.ends.last().copied().unwrap_or(0));
            self.chunk.text.extend_from_slice(text);
        }
    }

    /// Where to append the next transaction's updates, before `commit`.
    pub fn updates(&mut self) -> &mut Vec<Update> {
        &mut self.chunk.updates
    }

    /// The same for its changes to rows.
    pub fn rows(&mut self) -> &mut RowChanges {
        &mut self.chunk.rows
    }

    #[inline]
    pub fn commit(&mut self) -> Result<()> {
        for end in self.committed..self.chunk.updates.len() {
            claim_ahead(&self.chunk.updates[..end]);
        }
        claim_ahead(&self.chunk.steps);
        self.committed = self.chunk.updates.len();
        self.push(Step::Transaction(self.committed, self.chunk.rows.len()))
    }

    pub fn transaction(&mut self, updates: impl IntoIterator<Item = Update>) -> Result<()> {
        self.chunk.updates.extend(updates);
        self.commit()
    }

    pub fn mark(&mut self, mark: super::Mark) -> Result<()> {
        self.push(Step::Mark(mark))
    }

    pub fn read(&mut self, read: Read) -> Result<()> {
        self.chunk.reads.push(read);
        self.push(Step::Read(self.chunk.reads.len() - 1))
    }

    /// Rejects the present line, with any updates that it has appended.
    pub fn bad(&mut self, error: Error) -> Result<()> {
        self.chunk.updates.truncate(self.committed);
        self.push(Step::Bad(error.to_string().into()))
    }

    /// Sends on what has been gathered. Call it before any wait.
    pub fn flush(&mut self) -> Result<()> {
        if !self.chunk.steps.is_empty() {
            self.chunk.file.clone_from(&self.file);
            self.chunk.rejected.clone_from(&self.rejected);
            self.belt.swap(&mut self.chunk)?;
            self.chunk.steps.clear();
            self.chunk.updates.clear();
            self.chunk.rows.clear();
            self.chunk.reads.clear();
            self.chunk.text.clear();
            self.chunk.ends.clear();
            self.committed = 0;
        }
        Ok(())
    }

    #[inline]
    fn push(&mut self, step: Step) -> Result<()> {
        self.chunk.steps.push((self.line, step));
        if self.rejected.is_some() {
            self.chunk.ends.push(self.chunk.text.len());
        }
        if self.chunk.steps.len().max(self.committed + self.chunk.rows.len()) >= CHUNK {
            self.flush()
        } else {
            Ok(())
        }
    }
}
