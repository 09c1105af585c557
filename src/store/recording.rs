//! A run's loaded facts and accepted transactions, in one file that also holds the pipeline.

use super::frame::{Frames, Kind};
use super::history::History;
use super::reader::Source;
use super::schema::Start;
use super::volume::{Folder, private};
use super::writer::Writer;
use super::{failed, generations};
use crate::{Error, Pipeline, Result, Update};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

/// Writes a recording.
pub(crate) struct Recorder {
    path: PathBuf,
    out: Writer,
    tx: u64,
}

impl Recorder {
    /// Starts a recording. It replaces an older recording, but no other file.
    pub fn create(path: &Path, pipeline: &Pipeline) -> Result<Self> {
        if path.is_file() {
            let mut start = Vec::new();
            File::open(path)
                .and_then(|file| file.take(12).read_to_end(&mut start))
                .map_err(failed("read", path))?;
            if !Kind::Recording.begins(&start) {
                return Err(Error::Usage(format!(
                    "{} exists and is not a recording; name another file",
                    path.display()
                )));
            }
        }
        let file = private().write(true).truncate(true).open(path).map_err(failed("create", path))?;
        let out = Writer::new(Box::new(file), Kind::Recording, &Start::new(pipeline));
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

impl History {
    /// Opens a recording, or all that a data directory still keeps.
    pub fn open(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return generations::oldest_history(&Folder::visit(path));
        }
        let file = File::open(path).map_err(failed("open", path))?;
        Self::recording(path, std::io::BufReader::with_capacity(1 << 16, file))
    }

    /// Reads a recording. `path` names it in errors.
    pub fn recording(path: &Path, input: impl Read + Send + 'static) -> Result<Self> {
        let source = Source::new(Frames::new(path, input, Kind::Recording)?)?;
        let cut_short =
            || Error::Stored(format!("{} is empty, or cut short before its first record", path.display()));
        Ok(Self::new(source.ok_or_else(cut_short)?, []))
    }
}
