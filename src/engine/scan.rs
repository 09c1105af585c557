//! The facts and the sources' rows as of one transaction, to be read while the engine goes on.

use super::table::{copies, packed};
use super::{Engine, Pipeline, RowEvent, Update, convert, source};
use crate::kernel::table;
use crate::plan::catalog::{Source, SourceId, Stored};
use crate::{FactId, Value};
use smallvec::SmallVec;

/// It takes time only in the number of pages to make, and memory only for the pages that change while it lasts.
/// It can go to another thread.
pub(crate) struct Scan {
    pipeline: Pipeline,
    tables: Vec<table::Scan>,
    sources: Vec<source::Scanned>,
}

impl Engine {
    /// Everything as of the last transaction, which must have settled.
    pub(crate) fn scan(&mut self) -> Scan {
        assert_eq!(self.tx, self.settled_tx, "a scan is as of a settled transaction");
        self.database.scan()
    }
}

impl Scan {
    pub(super) fn new(pipeline: &Pipeline, tables: Vec<table::Scan>, sources: Vec<source::Scanned>) -> Self {
        Self { pipeline: pipeline.clone(), tables, sources }
    }

    pub fn pipeline(&self) -> &Pipeline {
        &self.pipeline
    }

    /// Updates that would load the same facts, with each table's rows in the same order.
    pub fn facts(&self) -> impl Iterator<Item = Update> + '_ {
        let catalog = self.pipeline.catalog();
        let mut facts = vec![Vec::new(); self.tables.len()];
        let loose = catalog.facts().filter(|(_, fact)| catalog[fact.table].stored.is_none());
        loose.for_each(|(id, fact)| facts[fact.table.0].push((id, fact.column)));
        let tables = self.tables.iter().zip(facts).filter(|(_, facts)| !facts.is_empty());
        let facts = tables.flat_map(move |(table, facts)| {
            table.rows().flat_map(move |row| {
                let update =
                    |&(fact, column)| Some(convert::update(catalog, fact, &row, Some(row.get(column)?)));
                facts.iter().filter_map(update).collect::<SmallVec<[_; 2]>>()
            })
        });
        facts.chain(catalog.stored().flat_map(|(_, stored)| self.inserts(stored)))
    }

    /// Those of one SQL table.
    pub fn inserts<'a>(&'a self, stored: &'a Stored) -> impl Iterator<Item = Update> + 'a {
        self.tables[stored.table.0].rows().flat_map(|row| {
            std::iter::repeat_n(
                Update::of_row(stored, RowEvent::Put(packed(row).bytes())),
                copies(stored, row),
            )
        })
    }

    /// Whether a fact holds for any key.
    pub fn has(&self, fact: FactId) -> bool {
        let fact = &self.pipeline.catalog()[fact];
        self.tables[fact.table.0].rows().any(|row| row.has(fact.column))
    }

    /// A source's rows, with `None` for a null. Inserts in this order would give a new engine the same.
    pub fn rows(&self, id: SourceId) -> impl Iterator<Item = Vec<Option<Value>>> + '_ {
        let source = &self.pipeline.catalog()[id];
        self.sources[id.0].rows(source, &self.tables).map(|row| values(source, row))
    }

    /// The row that a source's last change deleted. Its next insert may take unavailable values from it.
    pub fn deleted(&self, id: SourceId) -> Option<Vec<Option<Value>>> {
        Some(values(&self.pipeline.catalog()[id], self.sources[id.0].deleted.clone()?))
    }
}

fn values(source: &Source, row: source::Values) -> Vec<Option<Value>> {
    source.columns.iter().zip(row).map(|(column, cell)| Some(convert::given(&column.ty, &cell?))).collect()
}
