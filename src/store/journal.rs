//! A server's durable history: logs, and the snapshots that bound them.

use super::entry::Entries;
use super::failed;
use super::frame::Kind;
use super::generations::{self, UNFINISHED, name};
use super::history::History;
use super::log::{Failure, Log};
use super::schema::Start;
use super::snapshot::Snapshot;
use super::volume::Volume;
use crate::{Error, Pipeline, Result};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, JoinHandle};

/// How much log there may be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Retention {
    /// A snapshot is taken when the log is this long, and at least as long as the last snapshot.
    pub snapshot_after: u64,
    /// At least this much of the newest log is kept, for subscribers that resume.
    pub retain: u64,
}

/// Stores transactions in a volume.
///
/// [`Journal::stored`] reads what a volume holds. Then [`Journal::resume`] goes on from it, or
/// [`Journal::create`] begins anew.
pub(crate) struct Journal {
    volume: Arc<dyn Volume>,
    retention: Retention,
    /// Of the open log.
    start: Start,
    generation: u64,
    log: Log,
    /// The log's length at which the next snapshot is due.
    due: u64,
    /// It gives the length before which, by its size, no other is due.
    snapshotting: Option<JoinHandle<u64>>,
    /// Held while files are removed, and while a history's files are opened.
    pruning: Arc<Mutex<()>>,
}

impl Journal {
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
        generations::history(volume, newest).map(Some)
    }

    /// Begins a history whose transaction 0 is `snapshot`.
    pub fn create(
        volume: Arc<dyn Volume>,
        retention: Retention,
        pipeline: &Pipeline,
        snapshot: Snapshot,
    ) -> Result<Self> {
        let start = Start::new(pipeline);
        let log =
            Log::create(&*volume, &name(1, Kind::Log), &start).map_err(failed("write to", volume.path()))?;
        let size = snapshot.write(&*volume, 1, &start).map_err(failed("write to", volume.path()))?;
        let due = log.length() + size.max(retention.snapshot_after);
        Ok(Self {
            volume,
            retention,
            start,
            generation: 1,
            log,
            due,
            snapshotting: None,
            pruning: Arc::default(),
        })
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
        let has_start = generations::open(&*volume, generation, Kind::Log)?.is_some();
        if !has_start && read.is_torn() {
            return Err(read.damaged("the file is cut short"));
        }
        let start = read.newest().continued(pipeline, tx);
        let mut open = || {
            let _ = volume.remove(UNFINISHED);
            if has_start {
                let log = Log::reopen(&*volume, &name(generation, Kind::Log), read.end())?;
                if read.newest().serves(&start) {
                    return Ok(log);
                }
                // A file has one pipeline, so another pipeline needs another file.
                generation += 1;
            }
            Log::create(&*volume, &name(generation, Kind::Log), &start)
        };
        let log = open().map_err(failed("write to", volume.path()))?;
        if read.is_torn() {
            tracing::warn!("cut off an unfinished write after transaction {tx}; it was never acknowledged");
        }
        // Without its snapshot, a generation's log is read on top of older ones, which should end soon.
        let due = if generation == snapshot { due } else { 0 };
        Ok(Self {
            volume,
            retention,
            start,
            generation,
            log,
            due,
            snapshotting: None,
            pruning: Arc::default(),
        })
    }

    pub fn start(&self) -> &Start {
        &self.start
    }

    /// Makes the entries durable, and empties them.
    pub fn commit(&mut self, entries: &mut Entries) -> Result<(), Failure> {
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
        let (file, mut start) = (name(generation, Kind::Log), self.start.clone());
        start.tx = tx;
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
        (self.generation, self.start) = (generation, start.clone());
        let (volume, pruning, retain) = (self.volume.clone(), self.pruning.clone(), self.retention.retain);
        let write = move || {
            let written =
                snapshot.write(&*volume, generation, &start).map_err(failed("write to", volume.path()));
            let (due, _pruning) = (length + written.as_ref().unwrap_or(&0), pruning.lock());
            match written.and_then(|_| generations::prune(&*volume, retain)) {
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
        let _pruning = self.pruning.lock().unwrap_or_else(PoisonError::into_inner);
        for generation in generations::list(&*self.volume, Kind::Snapshot)?.into_iter().rev() {
            if generations::open_whole(&*self.volume, generation, Kind::Snapshot)?.0.start.tx <= tx {
                return generations::history(&*self.volume, generation);
            }
        }
        generations::oldest_history(&*self.volume)
    }
}

/// The volume's lock must outlast the snapshot that is being written.
impl Drop for Journal {
    fn drop(&mut self) {
        self.finish_snapshot();
    }
}
