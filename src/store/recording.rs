//! A run's loaded facts and accepted transactions, in one file that also holds the pipeline.

use super::entry::{Entries, Entry};
use super::frame::{Frames, Kind};
use super::history::{History, Source};
use super::schema::Start;
use super::volume::{Folder, private};
use super::{RECORD, failed, generations};
use crate::{Error, Pipeline, Result, Update};
use std::borrow::Cow;
use std::fs::File;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

/// Writes a recording.
pub(crate) struct Recorder {
    path: PathBuf,
    file: File,
    entries: Entries,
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
            if !Kind::Recording.header().starts_with(&start) {
                return Err(Error::Usage(format!(
                    "{} exists and is not a recording; name another file",
                    path.display()
                )));
            }
        }
        let mut file = private().write(true).truncate(true).open(path).map_err(failed("create", path))?;
        file.write_all(&Kind::Recording.header()).map_err(failed("write", path))?;
        let mut recorder = Self { path: path.into(), file, entries: Entries::default(), tx: 0 };
        recorder.entries.push(&Entry::Start(Cow::Owned(Start::new(pipeline))));
        recorder.flush().map(|()| recorder)
    }

    /// Adds the loaded facts.
    pub fn loaded(&mut self, facts: impl Iterator<Item = Update>) -> Result<()> {
        for fact in facts {
            self.entries.update(&fact);
            self.flush_if_full()?;
        }
        self.entries.transaction(&[]);
        self.flush()
    }

    /// Adds the next accepted transaction.
    pub fn transaction<'a>(&mut self, updates: impl Iterator<Item = &'a Update>) -> Result<()> {
        self.entries.clock(self.tx);
        updates.for_each(|update| self.entries.update(update));
        self.entries.transaction(&[]);
        self.tx += 1;
        self.flush_if_full()
    }

    /// Hands all that was added to the system.
    pub fn flush(&mut self) -> Result<()> {
        if self.entries.is_empty() {
            return Ok(());
        }
        let mut record = Vec::new();
        self.entries
            .seal(&mut record)
            .and_then(|()| self.file.write_all(&record))
            .map_err(failed("write", &self.path))
    }

    /// Flushes, and waits for the disk.
    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        if self.path.is_file() { self.file.sync_all().map_err(failed("write", &self.path)) } else { Ok(()) }
    }

    fn flush_if_full(&mut self) -> Result<()> {
        if self.entries.len() >= RECORD { self.flush() } else { Ok(()) }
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
        let source = Source::new(Frames::new(path, input, Kind::Recording)?, Kind::Recording)?;
        let cut_short =
            || Error::Stored(format!("{} is empty, or cut short before its first record", path.display()));
        Ok(Self::new(source.ok_or_else(cut_short)?, []))
    }
}
