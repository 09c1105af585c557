//! All that a restart needs, at one transaction.

use super::entry::{MOST_COPIES, Producer};
use super::frame::Kind;
use super::generations::{self, UNFINISHED};
use super::notes::Notes;
use super::schema::Start;
use super::volume::Volume;
use super::writer::Writer;
use crate::Value;
use crate::engine::Scan;
use crate::source::Sources;
use std::io;

/// The content of a snapshot. It is encoded only while it is written, and the engine goes on meanwhile.
pub(crate) struct Snapshot(Box<Content>);

type Content = dyn FnOnce(&mut Writer) -> io::Result<()> + Send;

impl Snapshot {
    pub fn of(scan: Scan, sources: &Sources, producers: Vec<Producer>, notes: &Notes) -> Self {
        let (sources, notes) = (sources.clone(), notes.clone());
        Self::new(move |out| {
            scan.facts().try_for_each(|fact| out.add(|entries| entries.update(&fact)))?;
            write_rows(&scan, &sources, out)?;
            producers.iter().try_for_each(|producer| out.add(|entries| entries.producer(producer)))?;
            notes.entries().try_for_each(|note| out.add(|entries| entries.push(&note)))
        })
    }

    pub(super) fn new(content: impl FnOnce(&mut Writer) -> io::Result<()> + Send + 'static) -> Self {
        Self(Box::new(content))
    }

    /// Adds it to a file that has only its start.
    pub(super) fn begin(self, out: &mut Writer) -> io::Result<()> {
        (self.0)(out)?;
        out.add(|entries| entries.transaction(&[]))
    }

    /// Stores it whole, or leaves nothing. Gives its size.
    pub(super) fn write(self, volume: &dyn Volume, generation: u64, start: &Start) -> io::Result<u64> {
        let write = || {
            let mut file = volume.append(UNFINISHED)?;
            file.truncate(0)?;
            let mut out = Writer::new(file, Kind::Snapshot, start)?;
            self.begin(&mut out)?;
            let size = out.finish()?;
            volume.rename(UNFINISHED, &generations::name(generation, Kind::Snapshot))?;
            volume.sync().map(|()| size)
        };
        write().inspect_err(|_| drop(volume.remove(UNFINISHED)))
    }
}

/// The rows that the sources remember. Equal rows that follow each other share an entry.
///
/// A row that was just deleted comes last, and goes again, since an insert in the log may need its values.
fn write_rows(scan: &Scan, sources: &Sources, out: &mut Writer) -> io::Result<()> {
    for (id, source) in scan.pipeline().catalog().sources() {
        let (names, columns): (Vec<_>, Vec<_>) = sources.own_names(id).into_iter().unzip();
        let (mut rows, deleted) = (scan.rows(id).peekable(), scan.deleted(id));
        let tuple = |out: &mut Writer, row: &[Option<Value>], copies| {
            out.add(|entries| entries.tuple(columns.iter().map(|&column| &row[column]), copies))
        };
        if rows.peek().is_some() || deleted.is_some() {
            out.add(|entries| entries.heading(&source.name, &names))?;
        }
        while let Some(row) = rows.next() {
            let copies = 1 + (1..MOST_COPIES).take_while(|_| rows.next_if_eq(&row).is_some()).count();
            tuple(out, &row, copies as i64)?;
        }
        if let Some(row) = deleted {
            tuple(out, &row, 1).and_then(|()| tuple(out, &row, -1))?;
        }
    }
    Ok(())
}
