//! A server's durable history: logs, and the snapshots that bound them.

use super::copy::Backup;
use super::entry::{Entries, Entry};
use super::failed;
use super::frame::{Kind, VERSION};
use super::generations::{self, UNFINISHED, name};
use super::history::History;
use super::log::{Failure, Log};
use super::schema::Start;
use super::snapshot::Snapshot;
use super::volume::Volume;
use crate::{Error, Pipeline, Result};
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// How much log there may be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retention {
    /// A snapshot is taken when the log is this long, and at least as long as the last snapshot.
    pub snapshot_after: u64,
    /// At least this much of the newest log is kept, for subscribers that resume.
    pub retain: u64,
    /// Or else, if that is less, the log of at least this long.
    pub age: Option<Duration>,
}

/// Stores transactions in a volume.
///
/// [`Journal::stored`] reads what a volume holds. Then [`Journal::resume`] goes on from it, or
/// [`Journal::create`] begins anew.
pub(crate) struct Journal {
    volume: Arc<dyn Volume>,
    retention: Retention,
    /// Of the open log, with the present term.
    start: Start,
    /// False while a full disk has kept the term out of the log. It goes in before anything else does.
    has_term: bool,
    generation: u64,
    log: Log,
    /// The log's length at which the next snapshot is due.
    due: u64,
    /// It gives the length before which, by its size, no other is due.
    snapshotting: Option<JoinHandle<u64>>,
}

impl Journal {
    /// Whether a volume seems to hold a history.
    pub fn is_in(volume: &dyn Volume) -> bool {
        generations::list(volume, Kind::Snapshot).is_ok_and(|snapshots| !snapshots.is_empty())
    }

    /// The newest snapshot and the logs after it, or `None` if the volume is new. Older files are verified.
    pub fn stored(volume: &dyn Volume) -> Result<Option<History>> {
        let (snapshots, logs) =
            (generations::list(volume, Kind::Snapshot)?, generations::list(volume, Kind::Log)?);
        let Some(&newest) = snapshots.last() else {
            // A first start that was cut short leaves a log without transactions.
            for &generation in &logs {
                if let Some((mut log, _)) = generations::open(volume, generation, Kind::Log)?
                    && (log.start.tx > 0 || log.frames.next(&mut Vec::new())?)
                {
                    return Err(Error::Stored(format!(
                        "{} has a log, but its snapshot is missing",
                        volume.path().display()
                    )));
                }
            }
            return Ok(None);
        };
        for generation in snapshots[0]..newest {
            generations::verify(volume, generation, Kind::Log)?;
            if snapshots.contains(&generation) {
                generations::verify(volume, generation, Kind::Snapshot)?;
            }
        }
        generations::history(volume, |_| true).map(Some)
    }

    /// Begins a history whose transaction 0 is `snapshot`.
    pub fn create(
        volume: Arc<dyn Volume>,
        retention: Retention,
        pipeline: &Pipeline,
        snapshot: Snapshot,
    ) -> Result<Self> {
        let mut start = Start::new(pipeline);
        start.about.lineage.begin(super::random(), 0);
        let log =
            Log::create(&*volume, &name(1, Kind::Log), &start).map_err(failed("write to", volume.path()))?;
        let size = snapshot.write(&*volume, 1, &start).map_err(failed("write to", volume.path()))?;
        let due = log.length() + size.max(retention.snapshot_after);
        Ok(Self { volume, retention, start, has_term: true, generation: 1, log, due, snapshotting: None })
    }

    /// Goes on from a history that was read to its end, at `tx`, and cuts off a torn tail.
    pub fn resume(
        volume: Arc<dyn Volume>,
        retention: Retention,
        pipeline: &Pipeline,
        read: &History,
        tx: u64,
    ) -> Result<Self> {
        let snapshot = generations::list(&*volume, Kind::Snapshot)?.pop().unwrap_or(0);
        let due =
            generations::open_whole(&*volume, snapshot, Kind::Snapshot)?.1.max(retention.snapshot_after);
        let mut generation = generations::list(&*volume, Kind::Log)?.pop().unwrap_or(snapshot);
        let version = generations::open(&*volume, generation, Kind::Log)?.map(|(log, _)| log.frames.version);
        if version.is_none() && read.is_torn() {
            return Err(read.reader.frames().damaged("the file is cut short"));
        }
        let (mut start, mut has_term) = (read.start().continued(pipeline, tx), true);
        start.about.lineage.begin(super::random(), tx);
        let mut open = || {
            let _ = volume.remove(UNFINISHED);
            if let Some(version) = version {
                let log = Log::reopen(&*volume, &name(generation, Kind::Log), read.reader.frames().end())?;
                if version == VERSION && read.start().serves(&start) {
                    has_term = false;
                    return Ok(log);
                }
                // A new generation soon gets a snapshot, which leaves the old version or pipeline behind.
                generation += 1;
            }
            Log::create(&*volume, &name(generation, Kind::Log), &start)
        };
        let log = open().map_err(failed("write to", volume.path()))?;
        if read.is_torn() || version.is_none() {
            tracing::warn!("cut off an unfinished write after transaction {tx}; it was never acknowledged");
        }
        // Without its snapshot, a generation's log is read on top of older ones, which should end soon.
        let due = if generation == snapshot { due } else { 0 };
        let mut journal =
            Self { volume, retention, start, has_term, generation, log, due, snapshotting: None };
        match journal.store_term() {
            Err(Failure::Unknown(cause)) => Err(failed("write to", journal.volume.path())(cause)),
            // Reads can be served all the same.
            Ok(()) | Err(Failure::Refused(_)) => Ok(journal),
        }
    }

    /// The id of the term that this start began.
    pub fn term(&self) -> u64 {
        self.start.about.lineage.present().expect("a journal begins a term")
    }

    /// Whether whoever saw transaction `tx` in that term saw this history. The present term has no end, so the
    /// caller checks that `tx` has happened.
    pub fn holds(&self, term: u64, tx: u64) -> bool {
        self.start.about.lineage.holds(term, tx)
    }

    /// Each term's id and the transaction that it follows, oldest first.
    pub fn terms(&self) -> &[(u64, u64)] {
        self.start.about.lineage.terms()
    }

    fn store_term(&mut self) -> Result<(), Failure> {
        if !self.has_term {
            let mut entries = Entries::default();
            entries.push(&Entry::Term(self.term()));
            self.log.commit(&mut entries)?;
            self.has_term = true;
        }
        Ok(())
    }

    pub fn start(&self) -> &Start {
        &self.start
    }

    /// Makes the entries durable, and empties them.
    pub fn commit(&mut self, entries: &mut Entries) -> Result<(), Failure> {
        self.store_term().inspect_err(|_| *entries = Entries::default())?;
        self.log.commit(entries)
    }

    /// After a refusal, whether writing works again.
    pub fn probe(&mut self) -> Result<(), Failure> {
        self.log.probe()
    }

    pub fn wants_snapshot(&mut self) -> bool {
        if self.snapshotting.as_ref().is_some_and(JoinHandle::is_finished) {
            self.finish_snapshot();
        }
        self.log.length() >= self.due && self.snapshotting.is_none()
    }

    /// Starts a generation at `tx`, the last transaction committed. Its snapshot is written in the background.
    pub fn snapshot(&mut self, tx: u64, content: impl FnOnce() -> Snapshot) -> Result<(), Failure> {
        let generation = self.generation + 1;
        let (file, start) = (name(generation, Kind::Log), self.start.at(tx, super::now()));
        self.log = match Log::create(&*self.volume, &file, &start) {
            Ok(log) => log,
            Err(error) => {
                // The old log goes on, so the new one must be gone for good.
                match self.volume.remove(&file).and_then(|()| self.volume.sync()) {
                    Err(error) if error.kind() != std::io::ErrorKind::NotFound => {
                        return Err(Failure::Unknown(error));
                    }
                    _ => self.due = self.log.length() + self.retention.snapshot_after,
                }
                return Err(Failure::Refused(error));
            }
        };
        let (snapshot, length) = (content(), self.log.length());
        self.due = length + self.retention.snapshot_after;
        (self.generation, self.start, self.has_term) = (generation, start.clone(), true);
        let (volume, retention) = (self.volume.clone(), self.retention);
        let write = move || {
            let written =
                snapshot.write(&*volume, generation, &start).map_err(failed("write to", volume.path()));
            let due = length + written.as_ref().unwrap_or(&0);
            match written.and_then(|_| generations::prune(&*volume, retention)) {
                Ok(()) => tracing::debug!("wrote a snapshot at transaction {tx}"),
                Err(error) => {
                    tracing::warn!("the snapshot at transaction {tx} failed, so its logs are kept: {error}")
                }
            }
            due
        };
        self.snapshotting =
            Some(thread::Builder::new().name("snapshot".into()).spawn(write).map_err(Failure::Refused)?);
        Ok(())
    }

    /// Waits for the snapshot that is being written, if any is.
    pub(super) fn finish_snapshot(&mut self) {
        if let Some(snapshotting) = self.snapshotting.take() {
            self.due = self.due.max(snapshotting.join().unwrap_or(0));
        }
    }

    /// The shortest history that passes through `tx`, or else the oldest one, which starts later.
    pub fn history(&self, tx: u64) -> Result<History> {
        generations::history(&*self.volume, |snapshot| snapshot.tx <= tx)
    }

    /// All that is kept, up to the last commit. This only opens the files.
    pub fn backup(&self) -> Result<Backup> {
        generations::history(&*self.volume, |_| false).map(Backup::of)
    }
}

/// The volume's lock must outlast the snapshot that is being written.
impl Drop for Journal {
    fn drop(&mut self) {
        self.finish_snapshot();
    }
}
