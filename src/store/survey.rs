//! Reads all of a stored history, to say what it holds and whether it is sound.

use super::entry::Entry;
use super::generations;
use super::history::History;
use super::reader::Then;
use super::schema::Start;
use super::volume::Folder;
use crate::{Error, Result};
use std::path::Path;

/// What could be read, up to any damage.
pub(crate) struct Survey {
    pub kind: &'static str,
    /// Of the newest file.
    pub version: u32,
    pub identity: u64,
    pub bytes: u64,
    /// The number of facts that it starts with, and of updates after them.
    pub facts: u64,
    pub updates: u64,
    /// The transaction that the facts stand at, and the last.
    pub span: [u64; 2],
    /// When the first and the last transaction after the facts were accepted, in microseconds since 1970.
    pub times: Option<[u64; 2]>,
    /// Each pipeline in turn, with the last transaction under it.
    pub stretches: Vec<(Start, u64)>,
    /// Whether it ends in an unfinished write.
    pub is_torn: bool,
    pub damage: Option<Error>,
}

impl Survey {
    pub fn of(path: &Path) -> Result<Self> {
        let mut history = History::open(path)?;
        let (start, bytes) = (history.start().clone(), history.size());
        let (mut facts, mut updates, mut times, mut pending) = (0, 0, None::<[u64; 2]>, 0);
        let mut stretches = vec![(start.clone(), start.tx)];
        let read = history.reader.read(false, |place, entry, _| {
            let (present, last) = stretches.last_mut().expect("there is a first one");
            match entry {
                Entry::Update(..) | Entry::Put(..) | Entry::Remove(..) | Entry::Clear(_) => pending += 1,
                Entry::Commit if place.tx == Some(start.tx) => facts = std::mem::take(&mut pending),
                Entry::Commit => {
                    (*last, updates) = (*last + 1, updates + std::mem::take(&mut pending));
                    times.get_or_insert([place.micros; 2])[1] = place.micros;
                }
                Entry::Start(next) => stretches.push((place.start.clone(), next.tx)),
                Entry::About(_) if present.tx == place.start.tx => *present = place.start.clone(),
                _ => {}
            }
            Then::Go
        });
        stretches.dedup_by(|(next, until), (present, last)| {
            let is_same = next.script() == present.script();
            *last = if is_same { *until } else { *last };
            is_same
        });
        let frames = history.reader.frames();
        let mut survey = Self {
            kind: frames.kind.name(),
            version: frames.version,
            identity: start.identity,
            bytes,
            facts,
            updates,
            span: [start.tx, history.last_tx()],
            times,
            stretches,
            is_torn: read.is_ok() && history.is_torn(),
            damage: read.err(),
        };
        if path.is_dir() {
            let files = path.read_dir().into_iter().flatten().filter_map(|file| file.ok()?.metadata().ok());
            (survey.kind, survey.bytes) = ("data directory", files.map(|file| file.len()).sum());
            // The history has only the oldest snapshot, and a server starts from the newest.
            survey.damage =
                survey.damage.or_else(|| generations::verify_snapshots(&Folder::visit(path)).err());
        }
        Ok(survey)
    }
}
