//! A table's rows as of one commit, to be read while the table goes on.

use super::pages::Pages;
use super::pool::Values;
use super::row::{Row, Schema};
use super::runs::Bytes;
use super::word::Word;

/// It shares its pages with the table, which copies a page before it first writes there. So a scan costs
/// memory only for what changes while it lasts, and it can go to another thread.
#[derive(Clone, Debug)]
pub(crate) struct Scan {
    schema: Schema,
    records: Pages<Word>,
    values: Values,
    runs: Bytes,
}

impl Scan {
    pub(super) fn new(schema: Schema, records: Pages<Word>, values: Values, runs: Bytes) -> Self {
        Self { schema, records, values, runs }
    }

    /// In the order that they had in the table.
    pub fn rows(&self) -> impl Iterator<Item = Row<'_>> {
        let rows = self.records.iter().filter(|record| self.schema.is_row(record));
        rows.map(|record| self.schema.view(record, &self.values, &self.runs))
    }
}
