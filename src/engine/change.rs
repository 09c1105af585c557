//! What goes into an engine, and what comes out.

use super::TableAction;
use crate::types::Keys;
use crate::{Columns, FactId, Key, QueryId, Value};

/// One change to one fact, or to a SQL table. A transaction is a slice of these.
#[derive(Clone, Debug, PartialEq)]
pub struct Update {
    pub(crate) fact: FactId,
    pub(crate) key: Keys,
    pub(crate) action: Action,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    Insert,
    Delete,
    Set(Value),
    Add(Value),
    /// The fact is then the one that each row of a SQL table has, and the key is empty.
    Table(TableAction),
}

impl Update {
    /// Adds a tuple to a relation.
    pub fn insert(fact: FactId, key: impl IntoIterator<Item: Into<Key>>) -> Self {
        Self::new(fact, key, Action::Insert)
    }

    /// Removes a tuple, or unsets a weight or function.
    pub fn delete(fact: FactId, key: impl IntoIterator<Item: Into<Key>>) -> Self {
        Self::new(fact, key, Action::Delete)
    }

    /// Sets a weight or function.
    pub fn set(fact: FactId, key: impl IntoIterator<Item: Into<Key>>, value: impl Into<Value>) -> Self {
        Self::new(fact, key, Action::Set(value.into()))
    }

    /// Adds to a numeric weight. An unset one counts as 0.
    pub fn add(fact: FactId, key: impl IntoIterator<Item: Into<Key>>, value: impl Into<Value>) -> Self {
        Self::new(fact, key, Action::Add(value.into()))
    }

    fn new(fact: FactId, key: impl IntoIterator<Item: Into<Key>>, action: Action) -> Self {
        Self { fact, key: key.into_iter().map(Into::into).collect(), action }
    }
}

/// How a transaction changed one row of a query.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub(crate) tx: u64,
    pub(crate) query: QueryId,
    pub(crate) key: Keys,
    pub(crate) delta: Delta,
}

/// What happened to a row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Delta {
    /// The row's new value, or `None` if it is gone. A query without keys changes only this way.
    Value(Option<Value>),
    /// An answer of a condition with keys came (1) or went (-1).
    Answer(i64),
    /// A provenance term, with its tokens sorted, came or went that many times.
    Term(Vec<std::sync::Arc<str>>, i64),
    /// A row of a view gained this many copies, or lost them if that is negative.
    Row(Columns, i64),
    /// The facts of a term behind the row, as text, and its value. No subscriber gets one.
    #[doc(hidden)]
    Reason(Box<(Vec<std::sync::Arc<str>>, Option<Value>)>),
}

impl Change {
    /// The transaction's number.
    pub fn tx(&self) -> u64 {
        self.tx
    }

    /// The query that the row belongs to.
    pub fn query(&self) -> QueryId {
        self.query
    }

    /// The row's key. A view has none.
    pub fn key(&self) -> &[Key] {
        &self.key
    }

    /// What happened to the row.
    pub fn delta(&self) -> &Delta {
        &self.delta
    }
}

/// A row of a query or a view, an answer of a condition, or one term of a provenance value.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    pub(crate) key: Keys,
    pub(crate) value: Value,
    pub(crate) columns: Option<Columns>,
}

impl Row {
    pub(super) fn new(key: Keys, value: Value) -> Self {
        Self { key, value, columns: None }
    }

    /// Its columns, if it is a view's.
    pub fn columns(&self) -> Option<&Columns> {
        self.columns.as_ref()
    }

    /// The row's key. A view has none.
    pub fn key(&self) -> &[Key] {
        &self.key
    }

    /// [`Value::Bool`] for an answer, [`Value::Term`] for a provenance term, and for a view's row its number of copies.
    pub fn value(&self) -> &Value {
        &self.value
    }
}
