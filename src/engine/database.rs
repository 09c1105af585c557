//! The engine's tables, and the checks that a write passes on its way in.
//!
//! A table's number is its id in the catalog. Between transactions, each is there whole or not at all.

use super::{Action, Pipeline, Update, convert};
use crate::kernel::collections::Guard;
use crate::kernel::table::{AsCell, MOST_ROWS, Mark, Row, Table, Tables};
use crate::plan::catalog::{Catalog, FactKind};
use crate::{Error, FactId, Key, Result, Value};

/// Below this many rows, a table's updates find their memory in the cache.
const CACHED: usize = 1 << 13;

#[derive(Clone)]
pub(super) struct Database {
    pipeline: Pipeline,
    tables: Tables,
    room: Room,
}

/// Watches the limits on memory and on rows.
#[derive(Clone)]
struct Room {
    guard: Guard,
    /// The writes so far, which the guard counts by.
    writes: u64,
}

impl Database {
    pub fn new(pipeline: &Pipeline, guard: Guard) -> Self {
        let mut tables = Tables::default();
        for (_, table) in pipeline.catalog().tables() {
            tables.add(Table::new(table.arity(), table.columns().iter().map(|column| &column.ty)));
        }
        Self { pipeline: pipeline.clone(), tables, room: Room { guard, writes: 0 } }
    }

    #[inline]
    pub fn tables(&self) -> &Tables {
        &self.tables
    }

    /// Writes a transaction into the tables, whole or not at all.
    #[inline]
    pub fn stage(&mut self, transaction: &[Update]) -> Result<()> {
        let mark = self.tables.mark();
        transaction
            .iter()
            .try_for_each(|update| self.update(update))
            .inspect_err(|_| self.tables.rollback(mark))
    }

    #[inline]
    pub fn commit(&mut self) {
        self.tables.commit();
    }

    /// Undoes all since the last commit.
    pub fn rollback(&mut self) {
        self.tables.rollback(Mark::COMMIT);
    }

    /// The table that an update will write to, if its memory is worth fetching ahead.
    #[inline]
    pub fn large_table(&self, update: &Update) -> Option<&Table> {
        Some(&self.tables[self.catalog().fact(update.fact)?.table.0]).filter(|table| table.len() >= CACHED)
    }

    /// The present facts, as updates that would load them.
    pub fn facts(&self) -> impl Iterator<Item = Update> + '_ {
        self.catalog().facts().flat_map(move |(id, fact)| {
            self.tables[fact.table.0].rows().filter_map(move |row| as_update(self.catalog(), id, row))
        })
    }

    #[inline]
    fn catalog(&self) -> &Catalog {
        self.pipeline.catalog()
    }

    #[inline]
    fn update(&mut self, update: &Update) -> Result<()> {
        let catalog = self.pipeline.catalog();
        let foreign = || Error::Usage("the update is for another pipeline".into());
        let fact = catalog.fact(update.fact).ok_or_else(foreign)?;
        let table = &catalog[fact.table];
        convert::check_key(&fact.name, table.key(), &update.key).map_err(Error::Input)?;
        // Removing facts is how a user makes room.
        if !matches!(update.action, Action::Delete) {
            self.room.admit(&self.tables, &fact.name)?;
        }
        let mut entry = self.tables.write(fact.table.0).entry(&update.key);
        let value = convert::outcome(fact, &table.columns()[fact.column].ty, update, || {
            entry.get()?.get(fact.column)
        })?;
        entry.set(fact.column, value.as_cell());
        Ok(())
    }
}

impl Room {
    /// Counts a write to a fact or a source, and now and then looks whether there is room for more.
    #[inline]
    fn admit(&mut self, tables: &Tables, name: &str) -> Result<()> {
        self.writes += 1;
        if self.guard.is_due(self.writes) { self.look(tables, name) } else { Ok(()) }
    }

    #[cold]
    fn look(&mut self, tables: &Tables, name: &str) -> Result<()> {
        if tables.iter().any(Table::is_full) {
            return Err(Error::Limit(format!("a table may have at most {MOST_ROWS} rows")));
        }
        let outgrown = |_| Error::Limit(format!("the facts of `{name}` outgrew the memory limit"));
        self.guard.poll(self.writes).map_err(outgrown)
    }
}

/// The update that would give a fact the value that it has in a row, if it has one.
fn as_update(catalog: &Catalog, id: FactId, row: Row<'_>) -> Option<Update> {
    let (fact, table) = (&catalog[id], &catalog[catalog[id].table]);
    let ty = &table.columns()[fact.column].ty;
    let action = match convert::value(ty, &row.get(fact.column)?) {
        _ if fact.kind == FactKind::Relation => Action::Insert,
        Value::Term(tokens) => Action::Set(Value::Text(tokens[0].clone())),
        value => Action::Set(value),
    };
    let key = |column| row.int(column).map(Key::Int).or_else(|| row.text(column).cloned().map(Key::Text));
    let key = (0..table.arity()).map(|column| key(column).expect("a fact's key is ints and texts")).collect();
    Some(Update { fact: id, key, action })
}
