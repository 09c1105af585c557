//! Facts and transactions in files: recordings, backups, and a server's logs and snapshots.
//!
//! All are checksummed records (`frame`) of entries (`entry`), and are read the same way (`reader`, `history`).
//! They hold facts, never circuits, so the queries can change between writing and reading.

// Without the server, only recordings are written.
#![cfg_attr(not(feature = "server"), allow(dead_code, unused_imports))]

mod cells;
mod copy;
mod definition;
mod draft;
mod entry;
mod frame;
mod generations;
mod growth;
mod history;
mod journal;
mod lineage;
mod log;
mod mapping;
mod notes;
mod opening;
mod reader;
mod recording;
mod recovery;
mod reshaping;
mod schema;
mod snapshot;
mod survey;
mod tables;
mod tail;
#[cfg(test)]
pub(crate) mod tests;
mod volume;
mod writer;

pub(crate) use copy::{Backup, cut, restore};
pub(crate) use definition::definition;
pub(crate) use draft::Draft;
pub(crate) use entry::{Entries, Producer};
pub(crate) use growth::Growth;
pub(crate) use history::{History, Transaction};
pub(crate) use journal::{Journal, Retention};
pub(crate) use log::Failure;
pub(crate) use mapping::{Mapping, warn_of_passing};
pub(crate) use notes::Notes;
pub(crate) use reader::Point;
pub(crate) use recording::Recorder;
pub(crate) use schema::Start;
pub(crate) use snapshot::Snapshot;
pub(crate) use survey::Survey;
pub(crate) use tail::Tail;
pub(crate) use volume::{Folder, Memory, Volume};
pub(crate) use writer::UNSYNCED;

use crate::Error;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

/// A log's record is ended once it holds this many bytes, unless that would split a transaction.
pub(crate) const RECORD: usize = 1 << 20;

/// Microseconds since 1970.
#[inline]
fn now() -> u64 {
    let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    since.as_secs() * 1_000_000 + u64::from(since.subsec_micros())
}

fn random() -> u64 {
    RandomState::new().hash_one(SystemTime::now())
}

fn failed(step: &'static str, path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::Io(format!("can't {step} {}", path.display()), cause)
}

/// Two recordings for the fuzzer: these bytes as its records, and as the payload of one sound record.
#[cfg(feature = "probes")]
pub(crate) fn as_recordings(bytes: &[u8]) -> [Vec<u8>; 2] {
    let mut sound = frame::Kind::Recording.header();
    let raw = [&sound, bytes].concat();
    frame::write_record(bytes, &mut sound).expect("a fuzzer's input is short");
    [raw, sound]
}
