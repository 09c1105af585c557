//! The service: many clients, one engine, and a log between them.
//!
//! ```text
//! socket ─┐                                  ┌─ outbox ─ socket, http
//!         ├─ session ─ jobs ─ sequencer ─────┤
//! http ───┘  (parses)         (engine, log)  └─ background (long answers)
//! ```
//!
//! Connections are tasks on a small runtime. The sequencer is one thread, and never waits for a client.

mod access;
mod address;
mod background;
mod backlogs;
mod backup;
mod changes;
mod clients;
mod complaints;
mod consumers;
pub(crate) mod control;
mod http;
mod listener;
mod message;
mod metrics;
mod outbox;
mod producers;
mod protocol;
mod pulse;
mod recent;
mod sequencer;
mod session;
mod socket;
mod state;
mod upstream;

pub(crate) use access::Access;
pub(crate) use address::Address;
pub(crate) use backup::backup_piece;
pub(crate) use protocol::{ERROR, done, ended_by, is_committed};

use crate::engine::Budget;
use crate::format::Parser;
use crate::source::Sources;
use crate::store::{Retention, Volume};
use crate::{Engine, Error, Pipeline, Result};
use crossbeam_channel::Sender;
use listener::Listener;
use message::Message;
use sequencer::Sequencer;
use state::State;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;
use tokio::signal::unix::{Signal, SignalKind, signal};
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

/// How long a stopping server lets clients read their last answers.
const FAREWELL: Duration = Duration::from_secs(2);

/// How long a stopping server waits for the transactions in hand.
const LAST_CALL: Duration = Duration::from_secs(3);

pub(crate) struct Settings {
    pub pipeline: Pipeline,
    pub access: Access,
    pub limits: Limits,
    pub retention: Retention,
    /// True when memory has run out.
    pub guard: fn() -> bool,
    /// The sources' files.
    pub loads: Vec<crate::source::Load>,
    /// Which of a feed's tables each source follows.
    pub routes: crate::format::Routes,
    /// The database that feeds other sources.
    pub upstream: Option<Arc<dyn crate::source::Upstream>>,
    /// Names, besides addresses and `localhost`, that an HTTP request may call the server by.
    pub hosts: Vec<String>,
    pub pulse: pulse::Pulse,
}

pub(crate) struct Limits {
    /// Bytes in a line.
    pub line: usize,
    pub connections: u32,
    /// The time for a client to give its token, or an HTTP request's headers.
    pub auth: Duration,
    /// Bytes that a subscriber may fall behind.
    pub backlog: usize,
    /// The bytes of `--max-memory`.
    pub memory: Option<usize>,
    pub meter: Meter,
    /// For one transaction.
    pub budget: Budget,
}

/// The allocator's count, which [`Settings::guard`] compares with the limit.
#[derive(Clone, Copy)]
pub(crate) struct Meter {
    /// The bytes in use.
    pub used: fn() -> usize,
    /// Raises the limit for a recovery, or puts it back.
    pub stretch: fn(bool),
    /// Lets this thread go on until so many bytes are in use, if that is above the limit.
    pub allow: fn(usize),
}

/// Where a server listens, for lines and for HTTP.
pub(crate) struct Doors {
    pub socket: Option<Address>,
    pub http: Option<Address>,
}

/// What all connections share.
struct Hub {
    settings: Arc<Settings>,
    parser: Parser,
    sequencer: Sender<Message>,
    input: Arc<Semaphore>,
    connections: Arc<Semaphore>,
    clients: AtomicU64,
    event_ids: http::EventIds,
    stopping: watch::Sender<bool>,
}

/// Serves what `volume` holds, or else what `load` gives, until SIGINT or SIGTERM.
/// `ready` is told the addresses once clients are taken.
pub(crate) fn serve(
    settings: Settings,
    doors: &Doors,
    volume: Arc<dyn Volume>,
    load: impl FnOnce() -> Result<(Engine, Sources)>,
    ready: impl FnOnce(&Doors),
) -> Result<()> {
    let failed = |cause| Error::Io("can't start the server".into(), cause);
    // One core is the sequencer's.
    let workers = std::thread::available_parallelism().map_or(1, |cores| (cores.get() - 1).clamp(1, 4));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(workers)
        .enable_all()
        .build()
        .map_err(failed)?;
    let _context = runtime.enter();
    // With a handler, a file size limit makes a write fail, as a full disk does, and doesn't end the process.
    let _file_too_large = signal(SignalKind::from_raw(SIGXFSZ)).map_err(failed)?;

    // An address that is taken should show before a long load.
    let bind = |address: &Option<_>| {
        address.as_ref().map(|address| runtime.block_on(Listener::bind(address))).transpose()
    };
    let (socket, http) = (bind(&doors.socket)?, bind(&doors.http)?);
    let address = |listener: &Option<_>| listener.as_ref().map(Listener::address).transpose();
    let bound = Doors { socket: address(&socket)?, http: address(&http)? };
    let (sender, messages) = crossbeam_channel::unbounded();
    let (hub, mut listening) = (Arc::new(Hub::new(settings, sender)), JoinSet::new());
    // The health routes answer during the load. Connections that carry lines wait for its end.
    if let Some((listener, address)) = http.zip(bound.http.as_ref()) {
        let site = http::Site::new(&hub);
        listening.spawn(
            listener.run(hub.clone(), http::refusal, move |connection| site.clone().serve(connection)),
        );
        tracing::info!(http = %address, "loading");
    }
    let (state, journal) = State::open(volume, &hub.settings, load)?;
    tracing::info!("serving from transaction {}", state.engine.tx());
    let (mut sequencer, waker) =
        (Sequencer::new(hub.settings.clone(), state, journal), hub.sequencer.clone());
    sequencer.start_following(move || drop(waker.send(Message::Followed)))?;

    let signals =
        [signal(SignalKind::interrupt()).map_err(failed)?, signal(SignalKind::terminate()).map_err(failed)?];
    if let Some(listener) = socket {
        let (refusal, shared) = (|cause: &str| protocol::error_line(cause, &[("retry", &true)]), hub.clone());
        listening.spawn(
            listener.run(hub.clone(), refusal, move |connection| socket::serve(shared.clone(), connection)),
        );
    }
    let closing = runtime.spawn(close(hub.clone(), signals, listening));
    ready(&bound);

    let outcome = sequencer.run(&messages);
    drop(messages);
    hub.input.close();
    hub.stopping.send_replace(true);
    runtime.block_on(async {
        let _ = closing.await;
        let _ = tokio::time::timeout(FAREWELL, hub.connections.acquire_many(hub.settings.limits.connections))
            .await;
    });
    runtime.shutdown_background();
    outcome
}

/// Stops the sequencer at a signal, and closes the doors once it has stopped.
///
/// A costly transaction, or the undoing of one, is not waited for. It is not acknowledged, so to end the process is as
/// safe as a crash.
async fn close(hub: Arc<Hub>, [mut interrupt, mut terminate]: [Signal; 2], mut listening: JoinSet<()>) {
    let mut stopping = hub.stopping.subscribe();
    let overdue = async {
        tokio::select! { _ = interrupt.recv() => {}, _ = terminate.recv() => {} }
        let _ = hub.sequencer.send(Message::Stop);
        tokio::time::sleep(LAST_CALL).await;
    };
    let is_overdue =
        tokio::select! { () = overdue => true, _ = stopping.wait_for(|&stopping| stopping) => false };
    listening.shutdown().await;
    if is_overdue {
        tracing::warn!("stopping in the middle of long work; lines without an answer may not be applied");
        std::process::exit(0);
    }
}

/// The same on Linux, macOS and the BSDs.
const SIGXFSZ: i32 = 25;

impl Limits {
    /// The most bytes of input, from all clients, that wait for the sequencer or the disk. Parsed, they take ten times that.
    fn input(&self) -> usize {
        self.memory.map_or(usize::MAX, |memory| memory / 128).clamp(session::JOB, 512 << 10)
    }
}

impl Hub {
    fn new(settings: Settings, sequencer: Sender<Message>) -> Self {
        Self {
            parser: Parser::routed(&settings.pipeline, settings.routes.clone()),
            sequencer,
            input: Arc::new(Semaphore::new(settings.limits.input())),
            connections: Arc::new(Semaphore::new(settings.limits.connections as usize)),
            clients: AtomicU64::new(0),
            event_ids: http::EventIds::default(),
            stopping: watch::Sender::new(false),
            settings: Arc::new(settings),
        }
    }

    fn next_client(&self) -> u64 {
        self.clients.fetch_add(1, Relaxed)
    }
}
