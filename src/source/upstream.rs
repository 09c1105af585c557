//! A database that feeds some sources by itself, as `run` and the server see it.

use super::Sources;
use crate::engine::Loader;
use crate::format::FeedRows;
use crate::plan::catalog::SourceId;
use crate::{Error, Result};
use crossbeam_channel::Receiver;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

/// Its calls come in this order. A reader that has rows from before leaves out `copy` and `place`.
pub(crate) trait Upstream: Send + Sync {
    fn sources(&self) -> &[SourceId];

    /// Begins a load with its sources' rows. `progress` hears how many are done, and about how many there are.
    fn copy(&self, guard: fn() -> bool, progress: &(dyn Fn(u64, u64) + Sync)) -> Result<(Loader, Sources)>;

    /// What must be stored with those rows.
    fn place(&self) -> Place;

    /// Goes on from the place that was stored last, and calls `wake` for each batch. The first batches may replace all
    /// rows, as one does if they aren't whole. Then a commit without rows tells that the stream has begun.
    fn start(&self, stored: Option<Place>, are_whole: bool, wake: Box<dyn Fn() + Send>) -> Result<Changes>;

    /// Hears why a commit can't be applied. Gives the error to end with, since none can be left out.
    fn give_up(&self, cause: Error) -> Error;

    /// Lets go of the database.
    fn close(&self);
}

/// Where some rows stand in the database's history.
pub(crate) struct Place {
    pub position: u64,
    /// What else the upstream needs in order to go on.
    pub origin: Vec<u8>,
}

/// One of the database's transactions. It may have no rows, and only move the place.
pub(crate) struct Commit {
    pub rows: FeedRows,
    pub position: u64,
    /// If that has changed.
    pub origin: Option<Vec<u8>>,
}

pub(crate) struct Changes {
    /// No batch is empty, and an error is the last.
    pub batches: Receiver<Result<Vec<Commit>>>,
    /// The reader sets it to the position of the last commit that it will never need again.
    pub stored: Arc<AtomicU64>,
}

impl Commit {
    pub fn at(position: u64) -> Self {
        Self { rows: FeedRows::default(), position, origin: None }
    }
}
