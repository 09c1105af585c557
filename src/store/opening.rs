//! Opens whatever a user names as a log: a recording, a backup, or a data directory whose server may be running.

use super::entry::Entry;
use super::frame::{Frames, Kind};
use super::history::History;
use super::reader::{Point, Source, Then};
use super::schema::Start;
use super::volume::Folder;
use super::{failed, generations};
use crate::{Error, Result};
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

impl History {
    /// Opens all that is kept.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_from(path, |_| false)
    }

    /// Opens a history that passes through `from` and ends at `until`. The start stands at the transaction that
    /// `from` means, by default the first, and has the pipeline that this ran under.
    pub fn open_at(path: &Path, from: Option<Point>, until: Point) -> Result<(Self, Start)> {
        let located = from.map(|from| Self::locate(path, from)).transpose()?;
        let mut history =
            Self::open_from(path, |snapshot| located.as_ref().is_some_and(|at| snapshot.tx < at.tx))?;
        let start = located.unwrap_or_else(|| history.start().clone());
        history.reaches_back(path, Point::Tx(start.tx))?;
        if from.is_some() && until.is_before(&start) {
            return Err(Error::Usage(format!(
                "--until comes before --from, which is transaction {}",
                start.tx
            )));
        }
        history.reaches_back(path, until)?;
        history.end_at(until);
        Ok((history, start))
    }

    /// Reads a recording or a backup. `path` names it in errors.
    pub fn recording(path: &Path, input: impl Read + Send + 'static) -> Result<Self> {
        let source = Source::new(Frames::new(path, input, Kind::Recording)?)?;
        let cut_short =
            || Error::Stored(format!("{} is empty, or cut short before its first record", path.display()));
        Ok(Self::new(source.ok_or_else(cut_short)?, []))
    }

    /// In a directory, it begins at the newest snapshot that `suffices`, or else at the oldest.
    fn open_from(path: &Path, suffices: impl Fn(&Start) -> bool) -> Result<Self> {
        if path.is_dir() {
            return generations::history(&Folder::visit(path), suffices);
        }
        let file = File::open(path).map_err(failed("open", path))?;
        Self::recording(path, BufReader::with_capacity(1 << 16, file))
    }

    fn locate(path: &Path, point: Point) -> Result<Start> {
        if path.exists() && !path.is_dir() && !path.is_file() {
            return Err(Error::Usage(format!(
                "--from reads {} twice, so it can't be a pipe",
                path.display()
            )));
        }
        let mut history = Self::open_from(path, |snapshot| match point {
            Point::Tx(tx) => snapshot.tx < tx,
            Point::Time(micros) => (1..=micros).contains(&snapshot.about.micros),
        })?;
        history.reaches_back(path, point)?;
        history.end_at(point);
        // A start that no transaction has followed yet doesn't count.
        let (mut start, mut starts, mut micros) = (history.start().clone(), 0, 0);
        history.reader.read(false, |place, entry, _| {
            if let Entry::Commit = entry {
                micros = place.micros;
                if std::mem::replace(&mut starts, place.starts) != place.starts {
                    start = place.start.clone();
                }
            }
            Then::Go
        })?;
        start.about.lineage.clone_from(&history.start().about.lineage);
        match point {
            Point::Tx(tx) if tx > history.last_tx() => Err(history.ends_before(tx)),
            _ => Ok(start.at(history.last_tx(), micros)),
        }
    }

    /// Nothing has been read yet. Any time before transaction 0 means that one.
    fn reaches_back(&self, path: &Path, point: Point) -> Result<()> {
        if point.is_before(self.start()) {
            return Err(Error::Stored(format!(
                "{} keeps nothing before transaction {}",
                path.display(),
                self.first_tx()
            )));
        }
        Ok(())
    }

    pub(super) fn ends_before(&self, tx: u64) -> Error {
        let (path, last) = (self.reader.frames().path().display(), self.last_tx());
        Error::Stored(format!("{path} ends at transaction {last}, before {tx}"))
    }
}

impl Point {
    fn is_before(self, start: &Start) -> bool {
        match self {
            Self::Tx(tx) => tx < start.tx,
            Self::Time(micros) => start.tx > 0 && micros < start.about.micros,
        }
    }
}
