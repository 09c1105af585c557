//! What the database's catalog says of a table.

mod declare;
mod picture;
mod watch;

pub(super) use declare::declarations;
pub(super) use picture::Picture;
pub(super) use watch::Watch;

use super::client::{Connection, literal, quoted};
use super::fault::{Fault, Outcome};
use serde::{Deserialize, Serialize};

/// The ids of built-in types.
pub(super) const BOOLEAN: u32 = 16;
pub(super) const MONEY: u32 = 790;
pub(super) const PADDED: u32 = 1042;

#[derive(Deserialize)]
pub(super) struct Table {
    pub id: u32,
    /// With its schema, and quoted where it must be.
    pub name: String,
    is_partitioned: bool,
    /// The places that `money` has in this session.
    pub money_scale: usize,
    keys: Vec<Key>,
    pub columns: Vec<Column>,
    /// Its own id, and those of all tables below it.
    pub branches: Vec<u32>,
    pub parts: Vec<Part>,
}

/// Columns that are unique together.
#[derive(Deserialize)]
struct Key {
    columns: Vec<String>,
    is_primary: bool,
    is_immediate: bool,
}

/// A data directory stores this type, as JSON.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Column {
    number: i16,
    pub name: String,
    pub type_id: u32,
    pub modifier: i32,
    spelt: String,
    pub is_generated: bool,
    pub base: Base,
}

/// A column's type, with any domains taken off.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Base {
    pub id: u32,
    schema: String,
    name: String,
    spelt: String,
    pub is_array: bool,
    /// An enum's, in their order, each with its id.
    labels: Option<Vec<(u32, String)>>,
}

/// A table that holds rows: the table itself, a partition, or one that inherits from it. The stream speaks of these.
#[derive(Deserialize)]
pub(super) struct Part {
    pub id: u32,
    pub name: String,
    pub is_logged: bool,
    /// An estimate.
    pub rows: u64,
    /// The transactions that attached it.
    link: String,
    /// It changes when the rows are written anew.
    file: u32,
    /// Its replica identity: whether that is the whole row, and else its columns, if any.
    pub is_full: bool,
    pub identity: Vec<String>,
    /// In its own order, each with the last transaction that altered it.
    columns: Vec<(String, String)>,
}

/// A table's name for `Table::find`. Without a schema, it is looked for along the search path.
pub(super) fn path(schema: Option<&str>, name: &str) -> String {
    schema.into_iter().chain([name]).map(quoted).collect::<Vec<_>>().join(".")
}

impl Table {
    pub fn find(connection: &mut Connection, path: &str) -> Outcome<Option<Self>> {
        let query = include_str!("table.sql").replace("$table", &format!("to_regclass({})", literal(path)));
        let read = |json: String| serde_json::from_str(&json).map_err(|_| Fault::garbled("the catalog"));
        connection.value(&query)?.map(read).transpose()
    }

    pub fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// Whether no two rows agree in these columns: at any moment, or else at each commit.
    pub fn is_unique(&self, columns: &[String], at_any_moment: bool) -> bool {
        let is_within = |key: &Key| key.columns.iter().all(|column| columns.contains(column));
        self.keys().any(|key| is_within(key) && (key.is_immediate || !at_any_moment))
    }

    /// The key to keep its rows by: its replica identity, so that this needn't change, or else its primary key.
    fn key(&self) -> Option<&[String]> {
        let is_identity = |key: &&Key| self.parts.iter().all(|part| part.identity == key.columns);
        let primary = self.keys().find(|key| key.is_primary);
        let identity = self.keys().find(is_identity).filter(|_| !self.parts.is_empty());
        identity.or(primary).map(|key| &key.columns[..])
    }

    /// A table's keys don't hold for those that inherit from it.
    fn keys(&self) -> impl Iterator<Item = &Key> {
        self.keys.iter().filter(|_| self.is_partitioned || self.parts.len() == 1)
    }
}
