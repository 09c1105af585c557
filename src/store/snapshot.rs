//! All that a restart needs, at one transaction.

use super::entry::{Entries, Producer};
use super::frame::Kind;
use super::generations::{self, UNFINISHED};
use super::schema::Start;
use super::volume::Volume;
use super::{RECORD, log};
use crate::Engine;
use crate::source::Sources;
use std::io;

/// The content of a snapshot. It is encoded only while it is written, and the engine goes on meanwhile.
pub(crate) struct Snapshot(Box<Content>);

type Content = dyn FnOnce(&mut Writer) -> io::Result<()> + Send;

/// Writes entries a record at a time.
pub(super) struct Writer<'a> {
    append: &'a mut dyn FnMut(&[u8]) -> io::Result<()>,
    entries: Entries,
    /// The bytes of the entries that are written.
    len: u64,
}

impl Snapshot {
    /// As of the engine's last transaction.
    pub fn of(engine: &mut Engine, sources: &Sources, producers: Vec<Producer>) -> Self {
        let (pipeline, scan, sources) = (engine.pipeline().clone(), engine.scan(), sources.clone());
        Self::new(move |out| {
            scan.facts().try_for_each(|fact| out.add(|entries| entries.update(&fact)))?;
            sources.stored(&scan, |rows| out.add(|entries| entries.rows(pipeline.catalog(), rows)))?;
            producers.iter().try_for_each(|producer| out.add(|entries| entries.producer(producer)))
        })
    }

    pub(super) fn new(content: impl FnOnce(&mut Writer) -> io::Result<()> + Send + 'static) -> Self {
        Self(Box::new(content))
    }

    /// Stores it whole, or leaves nothing. Gives the size of its content.
    pub(super) fn write(self, volume: &dyn Volume, generation: u64, start: &Start) -> io::Result<u64> {
        let write = || {
            let mut file = volume.append(UNFINISHED)?;
            file.truncate(0)?;
            file.append(&log::beginning(Kind::Snapshot, start)?)?;
            let mut out =
                Writer { append: &mut |bytes| file.append(bytes), entries: Entries::default(), len: 0 };
            (self.0)(&mut out)?;
            out.entries.transaction(&[]);
            out.seal()?;
            let len = out.len;
            file.sync()?;
            volume.rename(UNFINISHED, &generations::name(generation, Kind::Snapshot))?;
            volume.sync().map(|()| len)
        };
        write().inspect_err(|_| drop(volume.remove(UNFINISHED)))
    }
}

impl Writer<'_> {
    pub fn add(&mut self, add: impl FnOnce(&mut Entries)) -> io::Result<()> {
        add(&mut self.entries);
        if self.entries.len() >= RECORD { self.seal() } else { Ok(()) }
    }

    fn seal(&mut self) -> io::Result<()> {
        let mut record = Vec::new();
        self.len += self.entries.len() as u64;
        self.entries.seal(&mut record)?;
        (self.append)(&record)
    }
}
