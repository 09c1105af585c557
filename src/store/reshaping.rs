//! Brings a data directory up to a pipeline that has new SQL tables, or other columns in its tables.
//!
//! A new table gets what transaction 0 would have given it. A table with other columns is written anew, so that no
//! later reader has to know the defaults of today. All of that is one transaction.

use super::entry::Entries;
use super::growth::{Growth, files_of, fingerprint};
use super::history::History;
use super::notes::{LOADED, NO_FILES};
use crate::engine::{Effects, RowEvent, Transaction};
use crate::plan::catalog::{Stored, StoredId};
use crate::{Result, Update};

impl Growth<'_> {
    /// Adds the transaction after `tx`, if there is anything to do.
    pub(super) fn reshape(&mut self, history: &History, tx: u64, entries: &mut Entries) -> Result<()> {
        let (pipeline, mut updates, mut placed) = (self.pipeline, Vec::new(), Vec::new());
        for (id, stored) in pipeline.catalog().stored() {
            self.rewrite(id, history, &mut updates)?;
            let is_new = self.notes.get(LOADED, &stored.name).is_none();
            let own =
                pipeline.opening().iter().filter(|(statement, _)| is_new && statement.fact == stored.present);
            self.fill(stored, &mut placed, entries)?;
            placed.extend(own.map(|(statement, span)| (span.start, vec![statement.clone()])));
        }
        placed.sort_by_key(|(place, _)| *place);
        updates.extend(placed.into_iter().flat_map(|(_, updates)| updates));
        if updates.is_empty() {
            return Ok(());
        }
        let mut given = Vec::new();
        self.tail.release(self.tables)?;
        self.tables.apply(Transaction { effects: Effects::Recorded(&mut given), ..updates[..].into() })?;
        entries.clock(tx);
        entries.transaction(&given);
        tracing::info!("transaction {} brings the tables up to the pipeline", tx + 1);
        Ok(())
    }

    fn rewrite(&mut self, id: StoredId, history: &History, updates: &mut Vec<Update>) -> Result<()> {
        let stored = &self.pipeline.catalog()[id];
        if history.is_reshaped(id) {
            self.tail.release(self.tables)?;
            updates.push(Update::of_row(stored, RowEvent::Clear));
            updates.extend(self.tables.scan().inserts(stored));
        }
        Ok(())
    }

    /// Loads a table's files, if it is empty and never had any. Each one's rows get its place in the pipeline.
    fn fill(
        &mut self,
        stored: &Stored,
        placed: &mut Vec<(usize, Vec<Update>)>,
        entries: &mut Entries,
    ) -> Result<()> {
        let (files, noted) = (files_of(self.loads, stored.source), self.notes.get(LOADED, &stored.name));
        let (is_new, loaded) = (noted.is_none(), noted.filter(|noted| *noted != NO_FILES).map(Vec::from));
        if !files.is_empty() && loaded.is_none() {
            self.tail.release(self.tables)?;
            if !self.tables.scan().has(stored.present) {
                let turn = |place| self.pipeline.opening().partition_point(|(_, span)| span.start < place);
                for files in files.chunk_by(|a, b| turn(a.place) == turn(b.place)) {
                    placed.push((files[0].place, self.read_files(files)?.scan.inserts(stored).collect()));
                }
                self.notes.set(LOADED, &stored.name, &fingerprint(&files)?.unwrap_or_default(), entries);
                return Ok(());
            }
        }
        if is_new {
            self.notes.set(LOADED, &stored.name, NO_FILES, entries);
        }
        if !files.is_empty() {
            self.warn_of_leaving_out(stored.source, &files, loaded.as_deref());
        }
        Ok(())
    }
}
