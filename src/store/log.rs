//! The file that transactions are appended to.

use super::entry::Entries;
use super::frame::Kind;
use super::schema::Start;
use super::volume::{Appender, Volume};
use std::io;

/// An open log. Between calls, all of it is whole records, and on disk.
pub(super) struct Log {
    file: Box<dyn Appender>,
    length: u64,
    record: Vec<u8>,
}

/// Why something was not stored.
#[derive(Debug)]
pub(crate) enum Failure {
    /// Nothing of it is stored, and nothing else was harmed.
    Refused(io::Error),
    /// It could not be taken back either, so a restart may or may not find it.
    Unknown(io::Error),
}

/// A file's header and first record.
pub(super) fn beginning(kind: Kind, start: &Start) -> io::Result<Vec<u8>> {
    let (mut bytes, mut entries) = (kind.header(), Entries::default());
    entries.start(start);
    entries.seal(entries.len(), &mut bytes).map(|()| bytes)
}

impl Log {
    /// Starts a log, in place of anything of that name.
    pub fn create(volume: &dyn Volume, name: &str, start: &Start) -> io::Result<Self> {
        let bytes = beginning(Kind::Log, start)?;
        let mut file = volume.append(name)?;
        file.truncate(0)?;
        file.append(&bytes)?;
        file.sync()?;
        volume.sync()?;
        Ok(Self { file, length: bytes.len() as u64, record: Vec::new() })
    }

    /// Goes on after the first `length` bytes. A killed writer may not have synced them yet, so this does.
    pub fn reopen(volume: &dyn Volume, name: &str, length: u64) -> io::Result<Self> {
        let mut log = Self { file: volume.append(name)?, length, record: Vec::new() };
        log.cut().and_then(|()| volume.sync()).map(|()| log)
    }

    pub fn length(&self) -> u64 {
        self.length
    }

    /// Stores the entries as one record, and empties them.
    pub fn commit(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        self.record.clear();
        self.record.shrink_to(super::RECORD * 2);
        entries.seal(entries.len(), &mut self.record).map_err(Failure::Refused)?;
        if let Err(error) = self.write() {
            // A second fsync may report success for pages that the first one dropped, so never retry it.
            self.cut().map_err(Failure::Unknown)?;
            return Err(Failure::Refused(error));
        }
        self.length += self.record.len() as u64;
        Ok(())
    }

    /// Tries whether the record that was refused would fit now, with zeros, which read as a torn tail.
    pub fn probe(&mut self) -> Result<(), Failure> {
        self.record.fill(0);
        let written = self.write();
        self.cut().map_err(Failure::Unknown)?;
        written.map_err(Failure::Refused)
    }

    fn write(&mut self) -> io::Result<()> {
        self.file.append(&self.record)?;
        self.file.sync()
    }

    fn cut(&mut self) -> io::Result<()> {
        self.file.truncate(self.length)?;
        self.file.sync()
    }
}
