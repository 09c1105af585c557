//! A follower as the commands see it: the first load, and then a thread.

use super::copy::Sink;
use super::fault::{Fault, Outcome, Retries};
use super::follower::Follower;
use super::outlet::Outlet;
use crate::engine::{Loader, RowChanges};
use crate::format::FeedRows;
use crate::plan::catalog::SourceId;
use crate::source::{Changes, Place, Sources, Upstream};
use crate::{Error, Pipeline, Result};
use crossbeam_channel::{Receiver, bounded};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

/// Chunks on their way to the tables.
const DEPTH: usize = 16;
/// How long the end of a command waits for the database.
const FAREWELL: Duration = Duration::from_secs(3);

pub(super) struct Source {
    pipeline: Pipeline,
    sources: Vec<SourceId>,
    is_durable: bool,
    stage: Mutex<Stage>,
    is_closed: Arc<AtomicBool>,
    is_lost: Arc<AtomicBool>,
}

#[derive(Default)]
struct Stage {
    /// Until its thread has it.
    follower: Option<Follower>,
    /// It is disconnected when that thread ends.
    ended: Option<Receiver<()>>,
}

impl Source {
    pub fn new(pipeline: &Pipeline, sources: Vec<SourceId>, follower: Follower, is_durable: bool) -> Self {
        let stage = Mutex::new(Stage { follower: Some(follower), ended: None });
        Self {
            pipeline: pipeline.clone(),
            sources,
            is_durable,
            stage,
            is_closed: Arc::default(),
            is_lost: Arc::default(),
        }
    }

    fn stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// A second thread reads the rows, while this one puts them into the tables.
    fn load(
        &self,
        follower: &mut Follower,
        guard: fn() -> bool,
        progress: &(dyn Fn(u64, u64) + Sync),
    ) -> Outcome<(Loader, Sources)> {
        let (mut loader, mut sources) = (Loader::first(&self.pipeline, guard), Sources::new(&self.pipeline));
        let (sender, chunks) = bounded(DEPTH);
        let read = move || {
            let mut chunk = RowChanges::new();
            let pause = &mut |rows: &mut FeedRows, (done, total)| {
                sources.read(rows, &mut chunk)?;
                rows.empty();
                progress(done, total);
                let next = chunk.like();
                sender.send(std::mem::replace(&mut chunk, next)).map_err(|_| Fault::Stopped)
            };
            follower.copy(Sink { rows: &mut FeedRows::default(), pause }).map(|()| sources)
        };
        thread::scope(|scope| {
            let reader =
                thread::Builder::new().name("copy".into()).spawn_scoped(scope, read).map_err(unstarted)?;
            let loaded = chunks.into_iter().try_for_each(|rows| loader.rows(&rows, false));
            let sources = reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            loaded?;
            Ok((loader, sources?))
        })
    }
}

impl Upstream for Source {
    fn sources(&self) -> &[SourceId] {
        &self.sources
    }

    fn copy(&self, guard: fn() -> bool, progress: &(dyn Fn(u64, u64) + Sync)) -> Result<(Loader, Sources)> {
        let (mut stage, mut retries) = (self.stage(), Retries::default());
        let follower = stage.follower.as_mut().expect("the copy comes before the start");
        loop {
            match self.load(follower, guard, progress) {
                Err(fault @ Fault::Passing(_)) => retries.wait(&fault),
                loaded => return Ok(loaded.inspect(|_| tracing::info!("the tables are copied"))?),
            }
        }
    }

    fn place(&self) -> Place {
        self.stage().follower.as_ref().expect("it has not started").place()
    }

    fn start(&self, stored: Option<Place>, are_whole: bool, wake: Box<dyn Fn() + Send>) -> Result<Changes> {
        let mut stage = self.stage();
        let mut follower = stage.follower.take().expect("it starts once");
        follower.recall(stored, are_whole)?;
        let (outlet, changes) = Outlet::new(follower.place().position, wake, self.is_closed.clone());
        let ((running, ended), is_lost, is_durable) =
            (bounded::<()>(0), self.is_lost.clone(), self.is_durable);
        let follow = move || {
            let fault = follower.run(&outlet);
            follower.clear_up(matches!(fault, Fault::Lost(_)) || is_lost.load(SeqCst));
            match fault {
                Fault::Stopped => {}
                Fault::Lost(_) => outlet.fail(with_way_out(&fault, is_durable)),
                _ => outlet.fail(fault.into()),
            }
            drop(running);
        };
        thread::Builder::new().name("postgres".into()).spawn(follow).map_err(unstarted)?;
        stage.ended = Some(ended);
        Ok(changes)
    }

    fn give_up(&self, cause: Error) -> Error {
        let Error::Input(_) = cause else { return cause };
        self.is_lost.store(true, SeqCst);
        with_way_out(&cause, self.is_durable)
    }

    fn close(&self) {
        self.is_closed.store(true, SeqCst);
        let Stage { follower, ended } = std::mem::take(&mut *self.stage());
        follower.into_iter().for_each(|follower| follower.clear_up(false));
        ended.into_iter().for_each(|ended| _ = ended.recv_timeout(FAREWELL));
    }
}

fn with_way_out(cause: &dyn std::fmt::Display, is_durable: bool) -> Error {
    let start = if is_durable { "start with --recopy, which copies the tables again" } else { "start again" };
    Fault::refused(format!("{cause}. To go on, see that the pipeline fits the tables, and {start}")).into()
}

fn unstarted(cause: std::io::Error) -> Error {
    Error::Io("starting a thread for PostgreSQL".into(), cause)
}
