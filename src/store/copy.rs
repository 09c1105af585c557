//! Makes one stored form of another: a backup, a data directory, or a recording of one stretch.
//!
//! Transactions are copied as their bytes, so they keep their numbers, times, producers and pipelines.

use super::draft::Draft;
use super::entry::Entry;
use super::frame::{self, Kind};
use super::generations::{UNFINISHED, name};
use super::history::History;
use super::reader::{Point, Source, Then};
use super::snapshot::Snapshot;
use super::tail::Tail;
use super::volume::{Folder, Volume};
use super::writer::Writer;
use super::{Entries, failed};
use crate::lang::Language;
use crate::{Compiler, Error, Result};
use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

/// The bytes of a backup, read from files that were opened at one moment.
pub(crate) struct Backup {
    files: VecDeque<Source>,
    has_begun: bool,
}

impl Backup {
    pub(super) fn of(history: History) -> Self {
        Self { files: history.reader.into_files(), has_begun: false }
    }

    /// Appends some more, or nothing at the end.
    pub fn read(&mut self, out: &mut Vec<u8>) -> Result<()> {
        if !std::mem::replace(&mut self.has_begun, true) {
            out.extend(Kind::Backup.header());
        }
        let too_long = |cause| Error::Io("can't make a backup".into(), cause);
        while let Some(file) = self.files.front_mut() {
            if let Some(record) = file.next_record()? {
                return frame::write_record(record, out).map_err(too_long);
            } else if file.frames.is_torn() {
                return Err(file.frames.damaged("the file is cut short"));
            }
            self.files.pop_front();
            if self.files.is_empty() {
                let mut end = Entries::default();
                end.push(&Entry::End);
                end.seal(end.len(), out).map_err(too_long)?;
            }
        }
        Ok(())
    }
}

/// Writes a recording of the facts at `from` and the transactions up to `until`. Gives its first and last numbers.
pub(crate) fn cut(log: &Path, from: Option<Point>, until: Point, path: &Path) -> Result<[u64; 2]> {
    let (mut history, start) = History::open_at(log, from, until)?;
    let (draft, file) = Draft::create(path, Kind::Recording)?;
    let (pipeline, mut producers) = (start.compile(Compiler::default().among(&[]))?, BTreeMap::new());
    history.end_at(Point::Tx(start.tx));
    let (mut tables, sources) = history.recover(
        &pipeline,
        || false,
        &mut Tail::new(0),
        |last| _ = producers.insert(last.name.clone(), last.clone()),
    )?;
    let snapshot =
        Snapshot::of(tables.scan(), &sources, producers.into_values().collect(), &history.take_notes());
    let mut out = Writer::new(Box::new(file), Kind::Recording, &start).map_err(failed("write", path))?;
    snapshot.begin(&mut out).map_err(failed("write", path))?;
    history.end_at(until);
    let last = copy_transactions(&mut history, &mut out, path)?;
    out.finish().map_err(failed("write", path))?;
    draft.publish().map(|()| [start.tx, last])
}

/// Makes a data directory of a history up to `until`, in a term of its own. Gives its last transaction.
pub(crate) fn restore(log: &Path, until: Option<Point>, path: &Path) -> Result<u64> {
    let (mut history, start) = History::open_at(log, None, until.unwrap_or(Point::END))?;
    let is_taken = || {
        std::fs::read_dir(path).is_ok_and(|mut files| {
            files.any(|file| {
                file.is_ok_and(|file| file.file_name() != "lock" && file.file_name() != "lost+found")
            })
        })
    };
    let taken = || Error::Usage(format!("{} is not empty; restore into a new directory", path.display()));
    let folder = if is_taken() { return Err(taken()) } else { Folder::lock(path)? };
    if is_taken() {
        return Err(taken());
    }
    let names = [UNFINISHED.into(), name(1, Kind::Log)];
    let begin = |name: &str, kind| Writer::new(folder.append(name)?, kind, &start);
    let mut fill = || {
        let mut snapshot = begin(&names[0], Kind::Snapshot).map_err(failed("write to", path))?;
        copy_facts(&mut history, &mut snapshot, path)?;
        let mut log = begin(&names[1], Kind::Log).map_err(failed("write to", path))?;
        let last = copy_transactions(&mut history, &mut log, path)?;
        if let Some(Point::Tx(until)) = until
            && until > last
        {
            return Err(history.ends_before(until));
        }
        let finish = || {
            log.add(|entries| entries.push(&Entry::Term(super::random())))?;
            log.finish().and_then(|_| snapshot.finish()).and_then(|_| folder.sync())?;
            // No server starts from the directory before this.
            folder.rename(UNFINISHED, &name(1, Kind::Snapshot)).and_then(|()| folder.sync())
        };
        finish().map(|()| last).map_err(failed("write to", path))
    };
    let last = fill().inspect_err(|_| names.iter().for_each(|name| drop(folder.remove(name))))?;
    if start.lacks_rows() && start.script().language == Language::Flow {
        tracing::warn!(
            "a recording holds facts but not the rows of sources, so a change feed can't update or delete those rows"
        );
    }
    Ok(last)
}

fn copy_facts(history: &mut History, out: &mut Writer, path: &Path) -> Result<()> {
    let mut written = Ok(());
    history.reader.read(false, |place, entry, bytes| {
        if !matches!(entry, Entry::Start(_) | Entry::About(_)) {
            written = out.add(|entries| entries.copy(bytes));
        }
        if written.is_ok() && place.tx.is_none() { Then::Go } else { Then::Pause }
    })?;
    written.map_err(failed("write to", path))
}

/// Copies all that is left, and gives the last transaction's number.
fn copy_transactions(history: &mut History, out: &mut Writer, path: &Path) -> Result<u64> {
    // What is left may begin in the middle of a record, and rely on its earlier entries.
    let place = &history.reader.place;
    out.begin().push(&Entry::Clock { tx: history.last_tx(), micros: place.micros });
    place.heading.iter().for_each(|(table, columns)| out.begin().heading(table, columns));
    let mut written = Ok(());
    history.reader.read(false, |_, entry, bytes| {
        match entry {
            Entry::End => {}
            Entry::Commit => written = out.add(|entries| entries.copy(bytes)),
            _ => out.begin().copy(bytes),
        }
        if written.is_ok() { Then::Go } else { Then::Pause }
    })?;
    history.warn_if_torn();
    written.and_then(|()| out.add(|_| {})).map_err(failed("write to", path)).map(|()| history.last_tx())
}
