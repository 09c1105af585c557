//! All that a restart brings back: the engine, the names of the sources' columns, and the producers' numbers.

use super::Settings;
use super::producers::Producers;
use super::recent::Recent;
use crate::source::Sources;
use crate::store::{History, Journal, Notes, Snapshot, Tail, Volume};
use crate::{Engine, Result};
use std::sync::Arc;

pub(crate) struct State {
    pub(super) engine: Engine,
    pub(super) sources: Sources,
    pub(super) producers: Producers,
    /// Consumers' places are those of the kind `consumer`.
    pub(super) notes: Notes,
    /// The changes of the last transactions before a restart, until the sequencer takes them.
    pub(super) recent: Option<Recent>,
}

impl State {
    /// Recovers what a volume holds. Only if it is new does `load` give the facts of transaction 0.
    pub fn open(
        volume: Arc<dyn Volume>,
        settings: &Settings,
        load: impl FnOnce() -> Result<(Engine, Sources)>,
    ) -> Result<(Self, Journal)> {
        let Settings { pipeline, retention, .. } = settings;
        if let Some(mut history) = Journal::stored(&*volume)? {
            let state = match Recent::recover(&mut history, settings) {
                // A load may fit where single transactions don't.
                Err(crate::Error::Limit(_)) => {
                    history = Journal::stored(&*volume)?.unwrap_or(history);
                    Self::recover(&mut history, settings, &mut Tail::new(0))?
                }
                recovered => recovered?,
            };
            let journal = Journal::resume(volume, *retention, pipeline, &history, state.engine.tx())?;
            return Ok((state, journal));
        }
        let (engine, sources) = load()?;
        let mut state =
            Self { engine, sources, producers: Producers::default(), notes: Notes::default(), recent: None };
        let journal = Journal::create(volume, *retention, pipeline, state.snapshot())?;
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
        }
    }

    pub(super) fn recover(history: &mut History, settings: &Settings, tail: &mut Tail) -> Result<Self> {
        let mut producers = Producers::default();
        let (loader, sources) =
            history.recover(&settings.pipeline, settings.guard, tail, |last| producers.note(last))?;
        history.misfits(true)?;
        Ok(Self { engine: loader.finish()?, sources, producers, notes: history.take_notes(), recent: None })
    }

    pub(super) fn snapshot(&mut self) -> Snapshot {
        Snapshot::of(self.engine.scan(), &self.sources, self.producers.records(), &self.notes)
    }
}
