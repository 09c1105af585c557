//! All that a restart brings back: the engine, the names of the sources' columns, and the producers' numbers.

use super::producers::Producers;
use super::recent::Recent;
use super::{Settings, upstream};
use crate::source::Sources;
use crate::store::{Entries, Failure, Growth, History, Journal, Notes, Snapshot, Tail, Volume};
use crate::{Engine, Error, Result};
use std::sync::Arc;

pub(crate) struct State {
    pub(super) engine: Engine,
    pub(super) sources: Sources,
    pub(super) producers: Producers,
    /// Consumers' places are those of the kind `consumer`.
    pub(super) notes: Notes,
    /// The changes of the last transactions before a restart, until the sequencer takes them.
    pub(super) recent: Option<Recent>,
    /// False if a followed database's rows no longer fitted their table, and were left out.
    pub(super) has_all_rows: bool,
}

/// What was acknowledged must come back, though it may have filled the limit and takes more while it is built.
fn stretched(settings: &Settings, recover: impl FnOnce() -> Result<State>) -> Result<State> {
    (settings.limits.meter.stretch)(true);
    let state = recover();
    (settings.limits.meter.stretch)(false);
    state
}

impl State {
    /// Recovers what a volume holds. Only if it is new does `load` give the facts of transaction 0.
    pub fn open(
        volume: Arc<dyn Volume>,
        settings: &Settings,
        load: impl FnOnce() -> Result<(Engine, Sources)>,
    ) -> Result<(Self, Journal)> {
        let Settings { pipeline, retention, loads, .. } = settings;
        let Some(mut history) = Journal::stored(&*volume)? else {
            let (engine, sources) = load()?;
            let mut notes = Notes::of_first_load(pipeline, loads)?;
            if let Some(followed) = settings.upstream.as_deref() {
                let (place, unlogged) = (followed.place(), &mut Entries::default());
                upstream::note_position(place.position, &mut notes, unlogged);
                upstream::note_origin(&place.origin, (pipeline, followed), &mut notes, unlogged);
            }
            let mut state = Self {
                engine,
                sources,
                producers: Producers::default(),
                notes,
                recent: None,
                has_all_rows: true,
            };
            let journal = Journal::create(volume, *retention, pipeline, state.snapshot())?;
            return Ok((state, journal));
        };
        let mut entries = Entries::default();
        let grow = |growth: Growth, history: &History| {
            growth.catch_up(history, &*volume).map(|added| entries = added)
        };
        let state = stretched(settings, || {
            Recent::recover(settings, |tail| Self::load(&mut history, settings, tail, grow))
        })?;
        if (settings.guard)() {
            tracing::warn!(
                "the stored facts fill --max-memory, so transactions that add more will be rejected"
            );
        }
        let path = volume.path().display().to_string();
        let mut journal = Journal::resume(volume, *retention, pipeline, &history, history.last_tx())?;
        if !entries.is_empty() {
            let unwritten = |(Failure::Refused(cause) | Failure::Unknown(cause))| {
                Error::Io(format!("can't write to {path}"), cause)
            };
            journal.commit(&mut entries).map_err(unwritten)?;
        }
        Ok((state, journal))
    }

    pub(super) fn empty(settings: &Settings) -> Self {
        let pipeline = &settings.pipeline;
        Self {
            engine: Engine::new(pipeline),
            sources: Sources::new(pipeline),
            producers: Producers::default(),
            notes: Notes::default(),
            recent: None,
            has_all_rows: true,
        }
    }

    /// Recovers a state that this process had before.
    pub(super) fn recover(history: &mut History, settings: &Settings, tail: &mut Tail) -> Result<Self> {
        stretched(settings, || Self::load(history, settings, tail, |_, _| Ok(())))
    }

    /// `grow` may add to the tables before the queries are built.
    fn load(
        history: &mut History,
        Settings { pipeline, loads, guard, upstream: followed, .. }: &Settings,
        tail: &mut Tail,
        grow: impl FnOnce(Growth, &History) -> Result<()>,
    ) -> Result<Self> {
        let mut producers = Producers::default();
        let (mut loader, mut sources) =
            history.recover(pipeline, *guard, tail, |last| producers.note(last))?;
        let mut notes = history.take_notes();
        let lost = history.lose_rows(|table| followed.is_some() && upstream::is_copied(&notes, table));
        let has_all_rows = lost.iter().all(|table| pipeline.fact(table).is_err());
        history.misfits(true)?;
        let columns = history.newly_passed_over().filter(|name| name.starts_with("column "));
        columns.for_each(|column| crate::store::warn_of_passing(&column, pipeline));
        let tables = &mut loader;
        let growth =
            Growth { pipeline, loads, guard: *guard, tables, tail, sources: &mut sources, notes: &mut notes };
        grow(growth, history)?;
        Ok(Self { engine: loader.finish()?, sources, producers, notes, recent: None, has_all_rows })
    }

    pub(super) fn snapshot(&mut self) -> Snapshot {
        Snapshot::of(self.engine.scan(), &self.sources, self.producers.records(), &self.notes)
    }
}
