//! The tables that queries read, and the facts that name their columns. It knows neither language.
//!
//! An id is never used twice, so whoever holds one can't be handed another table in its place.
//!
//! A table's columns are numbered from 0, those of its key first. No two rows have the same key. A bag is a
//! table whose columns are all key: its equal rows are one row with a multiplicity.

use crate::types::Type;
use std::ops::Index;

/// Names a table of one catalog. It is also the table's number in the engine's store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct TableId(pub(crate) usize);

/// Names a relation, weight or function of one [`Pipeline`](crate::Pipeline).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FactId(pub(crate) usize);

/// Indexed by [`TableId`] and by [`FactId`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Catalog {
    tables: Vec<Table>,
    facts: Vec<Fact>,
}

#[derive(Clone, Debug)]
pub(crate) struct Table {
    name: String,
    columns: Vec<Column>,
    arity: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Column {
    pub name: String,
    /// `Bool` for a relation, whose column has no value: it is present or not.
    pub ty: Type,
    /// Whether a row may lack it. A fact's column always may, and a fact's key never.
    pub nullable: bool,
}

/// The set of a table's rows in which one column is present, each with its key and that column's value.
#[derive(Clone, Debug)]
pub(crate) struct Fact {
    pub name: String,
    pub kind: FactKind,
    pub table: TableId,
    /// Among all of the table's columns, so never less than its arity.
    pub column: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FactKind {
    Relation,
    Weight,
    /// Its values are keys.
    Function,
}

impl Catalog {
    pub fn add_table(&mut self, name: &str, key: Vec<Column>, others: Vec<Column>) -> TableId {
        self.tables.push(Table { name: name.into(), arity: key.len(), columns: [key, others].concat() });
        TableId(self.tables.len() - 1)
    }

    /// Adds a column to a table, and the fact that names it.
    pub fn add_fact(&mut self, name: &str, kind: FactKind, table: TableId, ty: Type) -> FactId {
        let columns = &mut self.tables[table.0].columns;
        self.facts.push(Fact { name: name.into(), kind, table, column: columns.len() });
        columns.push(Column { name: name.into(), ty, nullable: true });
        FactId(self.facts.len() - 1)
    }

    pub fn tables(&self) -> impl Iterator<Item = (TableId, &Table)> {
        self.tables.iter().enumerate().map(|(id, table)| (TableId(id), table))
    }

    pub fn facts(&self) -> impl Iterator<Item = (FactId, &Fact)> {
        self.facts.iter().enumerate().map(|(id, fact)| (FactId(id), fact))
    }

    /// `None` for an id that a user took from another pipeline.
    pub fn fact(&self, id: FactId) -> Option<&Fact> {
        self.facts.get(id.0)
    }
}

impl Index<TableId> for Catalog {
    type Output = Table;

    fn index(&self, id: TableId) -> &Table {
        &self.tables[id.0]
    }
}

impl Index<FactId> for Catalog {
    type Output = Fact;

    fn index(&self, id: FactId) -> &Fact {
        &self.facts[id.0]
    }
}

impl Table {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How many columns the key has.
    pub fn arity(&self) -> usize {
        self.arity
    }

    pub fn key(&self) -> &[Column] {
        &self.columns[..self.arity]
    }

    /// All of them, the key's first.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }
}
