//! What following asks of the system. Where files have no numbers, the time of their making tells them apart.

pub(super) use os::*;
use std::fs::{DirEntry, File, Metadata};
use std::io;

#[cfg(unix)]
mod os {
    use super::*;
    use std::os::unix::fs::{DirEntryExt, FileExt, MetadataExt};

    pub fn number(file: &Metadata) -> u64 {
        file.ino()
    }

    pub fn entry_number(entry: &DirEntry) -> u64 {
        entry.ino()
    }

    pub fn is_deleted(file: &Metadata) -> bool {
        file.nlink() == 0
    }

    pub fn read_at(file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        file.read_at(bytes, offset)
    }
}

#[cfg(not(unix))]
mod os {
    use super::*;
    use std::io::{Read, Seek, SeekFrom};

    pub fn number(_: &Metadata) -> u64 {
        0
    }

    pub fn entry_number(_: &DirEntry) -> u64 {
        1
    }

    pub fn is_deleted(_: &Metadata) -> bool {
        false
    }

    pub fn read_at(mut file: &File, bytes: &mut [u8], offset: u64) -> io::Result<usize> {
        file.seek(SeekFrom::Start(offset))?;
        file.read(bytes)
    }
}
