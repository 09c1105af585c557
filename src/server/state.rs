//! All that a restart brings back: the engine, the names of the sources' columns, and the producers' numbers.

use super::Settings;
use super::recent::Recent;
use crate::source::Sources;
use crate::store::{History, Journal, Notes, Producer, Snapshot, Tail, Volume};
use crate::{Engine, Result};
use std::collections::HashMap;
use std::sync::Arc;

/// At least this many producers are remembered: those that wrote last.
const PRODUCERS: usize = 100_000;

pub(crate) struct State {
    pub(super) engine: Engine,
    pub(super) sources: Sources,
    pub(super) producers: Producers,
    /// Consumers' places are those of the kind `consumer`.
    pub(super) notes: Notes,
    /// The changes of the last transactions before a restart, until the sequencer takes them.
    pub(super) recent: Option<Recent>,
}

/// Each producer's last transaction.
#[derive(Default)]
pub(super) struct Producers(HashMap<Arc<str>, Producer, foldhash::fast::RandomState>);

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
        Snapshot::of(
            self.engine.scan(),
            &self.sources,
            self.producers.0.values().cloned().collect(),
            &self.notes,
        )
    }
}

impl Producers {
    /// The number of the producer's last transaction, if `seq` is not above that one's.
    pub fn repeated(&self, name: &str, seq: u64) -> Option<u64> {
        self.0.get(name).filter(|last| seq <= last.seq).map(|last| last.tx)
    }

    pub fn note(&mut self, producer: &Producer) {
        if let Some(last) = self.0.get_mut(&producer.name) {
            (last.seq, last.tx) = (producer.seq, producer.tx);
            last.bytes.clone_from(&producer.bytes);
            return;
        }
        self.0.insert(producer.name.clone(), producer.clone());
        if self.0.len() > 2 * PRODUCERS {
            let mut ages: Vec<_> = self.0.values().map(|last| std::cmp::Reverse(last.tx)).collect();
            let oldest_kept = ages.select_nth_unstable(PRODUCERS).1.0;
            self.0.retain(|_, last| last.tx >= oldest_kept);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_producers_that_wrote_last_are_remembered() {
        let (mut producers, total) = (Producers::default(), 2 * PRODUCERS as u64 + 1);
        for tx in 1..=total {
            producers.note(&Producer { name: tx.to_string().into(), seq: 5, tx, bytes: Vec::new() });
        }
        assert_eq!(producers.repeated("1", 5), None);
        for tx in total - PRODUCERS as u64..=total {
            assert_eq!(producers.repeated(&tx.to_string(), 5), Some(tx));
            assert_eq!(producers.repeated(&tx.to_string(), 6), None);
        }
    }
}
