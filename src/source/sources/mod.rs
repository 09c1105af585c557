//! What each source remembers of its rows, so that a feed's changes can be turned into updates.

mod packed;
mod rows;
mod table;

use super::schema::Schema;
use crate::error::{Quoted, bad_input};
use crate::format::RowChange;
use crate::{Pipeline, Result, Update};
use table::Table;

/// The rows of all sources.
///
/// `translate` changes them at once, and they can be changed back until `commit`.
pub(crate) struct Sources {
    tables: Vec<Table>,
}

impl Sources {
    pub fn new(pipeline: &Pipeline) -> Self {
        let program = pipeline.program();
        Self {
            tables: (0..program.sources.len())
                .map(|source| Table::new(Schema::new(program, source)))
                .collect(),
        }
    }

    /// Appends the updates that a feed's transaction amounts to. If it fails, nothing has changed.
    pub fn translate(&mut self, changes: &[RowChange], updates: &mut Vec<Update>) -> Result<()> {
        let start = updates.len();
        let marks: Vec<_> = self.tables.iter().map(|table| table.rows.mark()).collect();
        let outcome = changes.iter().try_for_each(|change| {
            let table = self.tables.iter_mut().find(|table| table.schema.name == change.table);
            let table = table.ok_or_else(|| bad_input!("no source is named {}", Quoted(&change.table)))?;
            table
                .apply(&change.action, updates)
                .map_err(|error| error.at(format_args!("table {}", change.table)))
        });
        if outcome.is_err() {
            updates.truncate(start);
            self.tables.iter_mut().zip(marks).for_each(|(table, mark)| table.rows.undo_to(mark));
        }
        outcome
    }

    pub fn commit(&mut self) {
        self.tables.iter_mut().for_each(|table| table.rows.commit());
    }

    /// Undoes all since the last commit.
    pub fn rollback(&mut self) {
        self.tables.iter_mut().for_each(|table| table.rows.undo_to(0));
    }

    /// Inserts that give new sources the same memory. Their columns have names of our own.
    pub fn remembered(&self) -> impl Iterator<Item = RowChange> + '_ {
        self.tables.iter().flat_map(Table::remembered)
    }

    pub(super) fn table(&mut self, source: usize) -> &mut Table {
        &mut self.tables[source]
    }
}
