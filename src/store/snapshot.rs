//! All that a restart needs, at one transaction.

use super::entry::{Entries, Producer};
use super::frame::Kind;
use super::generations::{self, UNFINISHED};
use super::schema::Start;
use super::volume::Volume;
use super::{RECORD, log};
use crate::Update;
use crate::format::RowChange;
use std::io;

/// The content of a snapshot, encoded, so that the engine can go on while it is written.
#[derive(Default)]
pub(crate) struct Snapshot {
    records: Vec<Entries>,
}

impl Snapshot {
    pub fn new<'a>(
        facts: impl Iterator<Item = Update>,
        rows: impl Iterator<Item = RowChange>,
        producers: impl Iterator<Item = &'a Producer>,
    ) -> Self {
        let mut snapshot = Self::default();
        facts.for_each(|fact| snapshot.record().update(&fact));
        rows.for_each(|row| snapshot.record().row(&row));
        producers.for_each(|producer| snapshot.record().producer(producer));
        snapshot.record().transaction(&[]);
        snapshot
    }

    pub(super) fn len(&self) -> u64 {
        self.records.iter().map(|record| record.len() as u64).sum()
    }

    /// Stores it whole, or leaves nothing.
    pub(super) fn write(self, volume: &dyn Volume, generation: u64, start: &Start) -> io::Result<()> {
        let write = || {
            let mut file = volume.append(UNFINISHED)?;
            file.truncate(0)?;
            let mut bytes = log::beginning(Kind::Snapshot, start)?;
            for mut record in self.records {
                record.seal(&mut bytes)?;
                file.append(&bytes)?;
                bytes.clear();
            }
            file.sync()?;
            volume.rename(UNFINISHED, &generations::name(generation, Kind::Snapshot))?;
            volume.sync()
        };
        write().inspect_err(|_| drop(volume.remove(UNFINISHED)))
    }

    fn record(&mut self) -> &mut Entries {
        if self.records.last().is_none_or(|record| record.len() >= RECORD) {
            self.records.push(Entries::default());
        }
        self.records.last_mut().expect("one was just added")
    }
}
