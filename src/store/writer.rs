//! Writes a file that is not synced record by record: a snapshot, a recording or a copy.
//!
//! A record holds whole units, and is at most 64 KiB long unless it holds only one. So that is the most that a cut
//! through it loses.

use super::entry::Entries;
use super::frame::Kind;
use super::log;
use super::schema::Start;
use super::volume::Appender;
use std::io;

/// The most bytes of entries in a record of several units.
const MOST: usize = 60 << 10;
/// So many bytes are synced at a time. An fsync of the log may have to wait for all that is not.
pub(crate) const UNSYNCED: u64 = 4 << 20;

pub(super) struct Writer {
    file: Box<dyn Appender>,
    entries: Entries,
    /// The bytes of the entries' finished units.
    whole: usize,
    record: Vec<u8>,
    length: u64,
    /// The length at which to sync, if the file shares its disk with a log.
    sync_at: Option<u64>,
    /// Nothing may follow a record that was written in part.
    failure: Option<(io::ErrorKind, String)>,
}

impl Writer {
    /// Begins a file that is empty.
    pub fn new(mut file: Box<dyn Appender>, kind: Kind, start: &Start) -> io::Result<Self> {
        let record = log::beginning(kind, start)?;
        file.append(&record)?;
        let (length, sync_at) = (record.len() as u64, (kind == Kind::Snapshot).then_some(UNSYNCED));
        Ok(Self { file, entries: Entries::default(), whole: 0, record, length, sync_at, failure: None })
    }

    /// Where to put the beginning of a unit.
    pub fn begin(&mut self) -> &mut Entries {
        &mut self.entries
    }

    /// Adds a unit, or the rest of one.
    #[inline]
    pub fn add(&mut self, add: impl FnOnce(&mut Entries)) -> io::Result<()> {
        add(&mut self.entries);
        if self.entries.len() > MOST {
            self.flush()?;
        }
        self.whole = self.entries.len();
        if self.whole > MOST { self.flush() } else { Ok(()) }
    }

    /// Hands the finished units to the system.
    pub fn flush(&mut self) -> io::Result<()> {
        if let Some((kind, cause)) = &self.failure {
            return Err(io::Error::new(*kind, cause.clone()));
        } else if self.whole == 0 {
            return Ok(());
        }
        self.write().inspect_err(|error| self.failure = Some((error.kind(), error.to_string())))
    }

    /// Flushes, waits for the disk, and gives the file's length.
    pub fn finish(mut self) -> io::Result<u64> {
        self.flush()?;
        self.file.sync().map(|()| self.length)
    }

    fn write(&mut self) -> io::Result<()> {
        self.record.clear();
        self.record.shrink_to(2 * MOST);
        self.entries.seal(std::mem::take(&mut self.whole), &mut self.record)?;
        self.file.append(&self.record)?;
        self.length += self.record.len() as u64;
        if self.sync_at.is_some_and(|due| self.length >= due) {
            self.sync_at = Some(self.length + UNSYNCED);
            self.file.sync()?;
        }
        Ok(())
    }
}
