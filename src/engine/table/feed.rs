//! The rows of files, and the changes of a database's feed, which may leave columns unsaid.

use super::record::Record;
use super::{RowEvent, Writer, packed};
use crate::engine::RowAction;
use crate::engine::source::Partial;
use crate::error::bad_input;
use crate::kernel::table::{Cells, Packer};
use crate::plan::catalog::Filling;
use crate::{Error, Result};

impl Writer<'_, '_> {
    /// If it fails, the transaction must be undone.
    pub fn change(&mut self, action: &RowAction<Partial>) -> Result<()> {
        let (stored, deleted) = (self.stored, self.notes.deleted.remove(&self.stored.table.0));
        match *action {
            RowAction::Insert(new) if new.first_unsaid().is_none() => {
                let mut row = Packer::default();
                for &at in &stored.packing {
                    if !new.has(at) && !stored.fields[at].nullable {
                        return Err(stored.no_null(&stored.fields[at]));
                    }
                    row.cell(new.cell(at));
                }
                self.write(RowEvent::Put(row.bytes()))
            }
            RowAction::Insert(new) => {
                let deleted = deleted.filter(|_| !new.follows_gap()).map(|it| stored.unpack(it.1.bytes()));
                let before = deleted.or_else(|| self.find(&self.said(new)).map(|row| self.read(row)));
                let mut record = self.said(new);
                for (at, field) in stored.fields.iter().enumerate().filter(|(at, _)| !new.says(*at)) {
                    record[at] = match &before {
                        Some(before) => before[at].clone(),
                        None if field.default == Filling::Next => self.default(at)?,
                        None => {
                            let cause = bad_input!("a new row's value is unavailable, and no old row has it");
                            return Err(stored.within(field, cause));
                        }
                    };
                }
                self.put(&record)
            }
            RowAction::Update(old, new) => {
                let (mut record, _) = self.take(old, Some(new))?;
                let said = (0..record.len()).filter(|&at| new.says(at));
                said.for_each(|at| record[at] = new.cell(at).to_datum());
                self.put(&record)
            }
            RowAction::Delete(old) => {
                let (_, row) = self.take(old, None)?;
                self.notes.deleted.extend(row.map(|row| (stored.table.0, (self.attempt, row))));
                Ok(())
            }
            RowAction::Truncate => self.write(RowEvent::Clear),
        }
    }

    /// With a null for all that is unsaid.
    fn said(&self, row: Partial) -> Record {
        (0..self.stored.fields.len()).map(|at| row.cell(at).to_datum()).collect()
    }

    /// Removes the row that an update or a delete is about. Gives what is known of it, and the row if it was there.
    fn take(&mut self, old: Option<Partial>, new: Option<Partial>) -> Result<(Record, Option<Packer>)> {
        let stored = self.stored;
        let mut known = old.map_or_else(|| vec![None; stored.fields.len()], |old| self.said(old));
        for &at in &stored.key {
            let value = known[at].take().or_else(|| new?.cell(at).to_datum());
            let missing =
                || bad_input!("the change has no value for it; the primary key should be the database's");
            known[at] = Some(value.ok_or_else(|| stored.within(&stored.fields[at], missing()))?);
        }
        let row = self.find(&known).map(packed);
        // A null may be true, or only stand for a column that wasn't sent.
        if stored.is_bag && (old.is_none() || (row.is_none() && known.contains(&None))) {
            return Err(no_old_row());
        }
        self.remove(&known)?;
        Ok((row.as_ref().map_or(known, |row| stored.unpack(row.bytes())), row))
    }
}

#[cold]
fn no_old_row() -> Error {
    bad_input!(
        "an update or delete must carry the whole old row, and this one doesn't; declare the table's primary key, or \
         have the database send old rows (REPLICA IDENTITY FULL)"
    )
}
