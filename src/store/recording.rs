//! A run's loaded facts and accepted transactions, in one file that also holds the pipeline.

use super::entry::Entry;
use super::frame::Kind;
use super::schema::Start;
use super::volume::private;
use super::writer::Writer;
use super::{draft, failed};
use crate::{Pipeline, Result, Update};
use std::path::{Path, PathBuf};

/// Writes a recording.
pub(crate) struct Recorder {
    path: PathBuf,
    out: Writer,
    tx: u64,
}

impl Recorder {
    /// Starts a recording. An older one is kept under another name, and any other file is an error.
    pub fn create(path: &Path, pipeline: &Pipeline) -> Result<Self> {
        // A pipe or a device is written to as it is.
        if path.is_file() {
            draft::keep_recording(path)?;
        }
        let file = private().write(true).truncate(true).open(path).map_err(failed("create", path))?;
        let out = Writer::new(Box::new(file), Kind::Recording, &Start::new(pipeline).without_rows());
        Ok(Self { path: path.into(), out: out.map_err(failed("write", path))?, tx: 0 })
    }

    /// Adds the loaded facts.
    pub fn loaded(&mut self, mut facts: impl Iterator<Item = Update>) -> Result<()> {
        let added = facts.try_for_each(|fact| self.out.add(|entries| entries.update(&fact)));
        added
            .and_then(|()| self.out.add(|entries| entries.transaction(&[])))
            .map_err(failed("write", &self.path))?;
        self.flush()
    }

    /// Adds the next accepted transaction.
    #[inline]
    pub fn transaction<'a>(&mut self, updates: impl Iterator<Item = &'a Update>) -> Result<()> {
        let added = self.out.add(|entries| {
            entries.clock(self.tx);
            updates.for_each(|update| entries.update(update));
            entries.transaction(&[]);
        });
        self.tx += 1;
        added.map_err(failed("write", &self.path))
    }

    /// Notes that a batch ends at the last transaction, before it is full.
    pub fn cut(&mut self) -> Result<()> {
        self.out.add(|entries| entries.push(&Entry::Cut)).map_err(failed("write", &self.path))
    }

    /// Hands all that was added to the system.
    pub fn flush(&mut self) -> Result<()> {
        self.out.flush().map_err(failed("write", &self.path))
    }

    /// Flushes, and waits for the disk.
    pub fn finish(mut self) -> Result<()> {
        // A pipe or a device has no disk to wait for.
        if self.path.is_file() {
            self.out.finish().map(drop).map_err(failed("write", &self.path))
        } else {
            self.flush()
        }
    }
}
