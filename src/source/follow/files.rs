//! One file that may hold a generation: as it was listed, and once it is open.

use super::names::{name_of, unpacked};
use super::system;
use flate2::read::MultiGzDecoder;
use serde::{Deserialize, Serialize};
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind, Seek};
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

/// A file that was seen in the folder.
#[derive(Clone)]
pub(super) struct Listed {
    pub path: PathBuf,
    pub stamp: Stamp,
    pub is_empty: bool,
    /// Whether it has the log's own name.
    pub is_live: bool,
}

/// An open file that holds a generation. One that was gzipped has been unpacked.
pub(super) struct Piece {
    pub file: File,
    pub name: String,
    /// Whether no writer can have it open.
    pub is_copy: bool,
    pub listed: Listed,
    /// The checksum in its gzip.
    pub crc: Option<u32>,
}

/// Tells a file from all others, though its number may be used again. The time is 0 where none is kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Identity {
    pub born: u64,
    pub inode: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Stamp {
    pub changed: u64,
    /// Of two with the same time, the compressed one is the older, though its file is newer.
    pub is_plain: bool,
    pub file: Identity,
}

impl Stamp {
    pub fn of(file: &Metadata) -> Self {
        let nanos = |time: io::Result<SystemTime>| {
            time.ok()
                .and_then(|time| time.duration_since(UNIX_EPOCH).ok())
                .map_or(0, |time| time.as_nanos() as u64)
        };
        Self {
            changed: nanos(file.modified()),
            is_plain: true,
            file: Identity { born: nanos(file.created()), inode: system::number(file) },
        }
    }
}

impl Listed {
    pub fn new(path: PathBuf, file: &Metadata, is_live: bool) -> Self {
        let name = name_of(&path);
        let stamp = Stamp { is_plain: is_live || unpacked(&name) == name, ..Stamp::of(file) };
        Self { path, stamp, is_empty: file.len() == 0, is_live }
    }

    /// Whether two listings have the same files under the same names, though they may have grown.
    pub fn are_same(these: &[Self], those: &[Self]) -> bool {
        let which = |file: &Self| (file.path.clone(), file.stamp.file);
        these.iter().map(which).eq(those.iter().map(which))
    }

    /// `None` if the name has gone to another file since it was listed.
    pub fn open(self) -> io::Result<Option<Piece>> {
        let Some(mut file) = unless_gone(File::open(&self.path))? else { return Ok(None) };
        if Stamp::of(&file.metadata()?).file != self.stamp.file {
            return Ok(None);
        }
        let (name, crc) = (self.path.display().to_string(), trailing_crc(&file).filter(|_| self.is_packed()));
        if self.is_packed() {
            let mut plain = tempfile::tempfile()?;
            io::copy(&mut MultiGzDecoder::new(file), &mut plain)
                .map_err(|cause| io::Error::other(format!("{name} can't be unpacked as gzip: {cause}")))?;
            plain.rewind()?;
            file = plain;
        }
        Ok(Some(Piece { file, name, is_copy: self.is_packed(), listed: self, crc }))
    }

    pub fn is_packed(&self) -> bool {
        !self.stamp.is_plain
    }

    /// The checksum of its content, if it is a gzip that is still there.
    pub fn packed_crc(&self) -> Option<u32> {
        let file = File::open(&self.path).ok().filter(|_| self.is_packed())?;
        trailing_crc(&file).filter(|_| file.metadata().is_ok_and(|it| Stamp::of(&it).file == self.stamp.file))
    }

    /// Whether it is a copy of a log that has not been truncated yet.
    pub fn is_start_of(&self, live: &Self) -> io::Result<bool> {
        const COMPARED: u64 = 4096;
        let was_the_log = live.stamp.file.born != 0 && self.stamp.file.born <= live.stamp.file.born;
        if was_the_log || self.is_packed() {
            return Ok(false);
        }
        let (Some(copy), Some(live)) = (self.clone().open()?, live.clone().open()?) else { return Ok(false) };
        let length = copy.file.metadata()?.len();
        let (count, last) = (length.min(COMPARED) as usize, length.saturating_sub(COMPARED));
        let is_alike =
            |at| Ok::<_, io::Error>(read_at(&copy.file, at, count)? == read_at(&live.file, at, count)?);
        Ok(is_alike(0)? && is_alike(last)?)
    }
}

impl Piece {
    /// Whether it had the log's own name when it was opened.
    pub fn is_live(&self) -> bool {
        self.listed.is_live
    }

    pub fn identity(&self) -> Identity {
        self.listed.stamp.file
    }
}

/// Up to `count` bytes, which are fewer only at the end of the file.
pub(super) fn read_at(file: &File, offset: u64, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0; count];
    loop {
        // One call, since the file may be truncated and written again between two.
        match system::read_at(file, &mut bytes, offset) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            length => {
                bytes.truncate(length?);
                return Ok(bytes);
            }
        }
    }
}

/// A gzip ends with the checksum and the length of its content (RFC 1952).
pub(super) fn trailing_crc(file: &File) -> Option<u32> {
    let bytes = read_at(file, file.metadata().ok()?.len().checked_sub(8)?, 4).ok()?;
    Some(u32::from_le_bytes(bytes.try_into().ok()?))
}

pub(super) fn unless_gone<T>(outcome: io::Result<T>) -> io::Result<Option<T>> {
    match outcome {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        outcome => outcome.map(Some),
    }
}
