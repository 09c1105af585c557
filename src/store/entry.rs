//! What records hold: a run of entries in bincode's standard encoding.
//!
//! These types *are* the stored format. Never reorder or change a field or a variant; add new variants at
//! the end, under a new version.

use super::schema::Start;
use crate::engine::{Action, RowAction};
use crate::format::{Cell, FeedRows, Fields};
use crate::plan::catalog::{Catalog, SourceId};
use crate::{Key, Number, Update, Value};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::borrow::Cow;
use std::convert::Infallible;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Entry<'a> {
    /// The first record of every file.
    Start(Cow<'a, Start>),
    /// The last transaction's number, and the time of those that follow, in microseconds since 1970.
    Clock {
        tx: u64,
        micros: u64,
    },
    /// A change to the fact with this index in the file's [`Start`].
    Update(u32, #[serde(borrow)] StoredKeys<'a>, #[serde(borrow)] StoredAction<'a>),
    /// Ends the loaded facts, or a transaction.
    Commit,
    Producer(Cow<'a, Producer>),
    /// A change to what a source remembers of this table. The facts that follow from it are stored too.
    Row(&'a str, #[serde(borrow)] StoredRow<'a>),
    /// An insert into the same table and columns as the last one in this record.
    NextRow(#[serde(borrow)] Vec<StoredCell<'a>>),
}

/// The last transaction that a producer sent.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Producer {
    pub name: Arc<str>,
    pub seq: u64,
    pub tx: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredRow<'a> {
    Insert(#[serde(borrow)] StoredFields<'a>),
    Update(#[serde(borrow)] StoredFields<'a>, #[serde(borrow)] StoredFields<'a>),
    Delete(#[serde(borrow)] StoredFields<'a>),
    Truncate,
}

type StoredKeys<'a> = SmallVec<[StoredKey<'a>; 4]>;
type StoredFields<'a> = Vec<(&'a str, StoredCell<'a>)>;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredCell<'a> {
    Null,
    Unavailable,
    Text(&'a str),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredKey<'a> {
    Int(i64),
    Text(&'a str),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredAction<'a> {
    Insert,
    Delete,
    Set(#[serde(borrow)] StoredValue<'a>),
    Add(#[serde(borrow)] StoredValue<'a>),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredValue<'a> {
    Int(StoredNumber),
    Decimal(StoredNumber),
    Rational(StoredNumber),
    Float(f64),
    Mod(u64),
    Bits(u64),
    Text(&'a str),
    Bool(bool),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredNumber {
    Word(i64),
    /// Digits, with a decimal point or a `/` if need be.
    Written(String),
}

impl<'a> Entry<'a> {
    /// The entry at the start of `bytes`, and its length.
    pub fn decode(bytes: &'a [u8]) -> Option<(Self, usize)> {
        // The limit stops a length that claims more than a record can hold from being allocated.
        let config = bincode::config::standard().with_limit::<{ u32::MAX as usize }>();
        bincode::serde::borrow_decode_from_slice(bytes, config).ok()
    }
}

/// The entries of one record in the making.
#[derive(Default)]
pub(crate) struct Entries {
    bytes: Vec<u8>,
    micros: u64,
    /// The table and the heading of the record's last insert.
    last_insert: Option<(String, Vec<u8>)>,
}

/// A table's name, and its columns'.
pub(super) type Heading = Option<(String, Vec<String>)>;

impl Entries {
    /// Notes the time before the transaction that follows `tx`, if a millisecond has passed or the record
    /// is new. A reader also checks the number, so no record can go missing unseen.
    pub fn clock(&mut self, tx: u64) {
        let micros = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros() as u64;
        if self.is_empty() || micros.abs_diff(self.micros) >= 1000 {
            self.micros = micros;
            self.push(&Entry::Clock { tx, micros });
        }
    }

    pub fn update(&mut self, update: &Update) {
        let key = update.key.iter().map(|key| match key {
            Key::Int(number) => StoredKey::Int(*number),
            Key::Text(text) => StoredKey::Text(text),
        });
        let action = match &update.action {
            Action::Insert => StoredAction::Insert,
            Action::Delete => StoredAction::Delete,
            Action::Set(value) => StoredAction::Set(value.into()),
            Action::Add(value) => StoredAction::Add(value.into()),
        };
        self.push(&Entry::Update(update.fact.0 as u32, key.collect(), action));
    }

    /// Adds the updates and ends the transaction.
    pub fn transaction(&mut self, updates: &[Update]) {
        updates.iter().for_each(|update| self.update(update));
        self.push(&Entry::Commit);
    }

    pub fn producer(&mut self, producer: &Producer) {
        self.push(&Entry::Producer(Cow::Borrowed(producer)));
    }

    pub fn rows(&mut self, catalog: &Catalog, rows: &FeedRows) {
        rows.iter().for_each(|(source, action)| self.row(&catalog[source].name, &action));
    }

    fn row(&mut self, table: &str, action: &RowAction<Fields>) {
        let old_fields = |old: Option<_>| old.map(store_fields).unwrap_or_default();
        let row = match *action {
            RowAction::Insert(new) => {
                if self.last_insert.as_ref().is_some_and(|last| last.0 == table && last.1 == new.heading()) {
                    return self.push(&Entry::NextRow(new.cells().map(StoredCell::from).collect()));
                }
                self.last_insert = Some((table.into(), new.heading().into()));
                StoredRow::Insert(store_fields(new))
            }
            RowAction::Update(old, new) => StoredRow::Update(old_fields(old), store_fields(new)),
            RowAction::Delete(old) => StoredRow::Delete(old_fields(old)),
            RowAction::Truncate => StoredRow::Truncate,
        };
        self.push(&Entry::Row(table, row));
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.last_insert = None;
    }

    pub(super) fn push(&mut self, entry: &Entry<'_>) {
        bincode::serde::encode_into_std_write(entry, &mut self.bytes, bincode::config::standard())
            .expect("writing to memory can't fail");
    }

    /// Moves the entries to `out`, as one record.
    pub(super) fn seal(&mut self, out: &mut Vec<u8>) -> std::io::Result<()> {
        let written = super::frame::write_record(&self.bytes, out);
        self.clear();
        written
    }
}

/// The table and the insert that a [`Entry::NextRow`] stands for.
pub(super) fn next_row<'a>(
    heading: &'a Heading,
    cells: Vec<StoredCell<'a>>,
) -> Option<(&'a str, StoredRow<'a>)> {
    let (table, columns) = heading.as_ref().filter(|(_, columns)| columns.len() == cells.len())?;
    Some((table, StoredRow::Insert(columns.iter().map(String::as_str).zip(cells).collect())))
}

fn store_fields(fields: Fields<'_>) -> StoredFields<'_> {
    fields.iter().map(|(column, cell)| (column, cell.into())).collect()
}

impl<'a> StoredCell<'a> {
    fn read(&self) -> Cell<&'a str> {
        match *self {
            Self::Null => Cell::Null,
            Self::Unavailable => Cell::Unavailable,
            Self::Text(text) => Cell::Text(text),
        }
    }
}

impl<'a> From<Cell<&'a str>> for StoredCell<'a> {
    fn from(cell: Cell<&'a str>) -> Self {
        match cell {
            Cell::Null => Self::Null,
            Cell::Unavailable => Self::Unavailable,
            Cell::Text(text) => Self::Text(text),
        }
    }
}

impl StoredRow<'_> {
    /// What a [`Entry::NextRow`] after this change refers to, if it is an insert.
    pub fn heading(&self, table: &str) -> Heading {
        let Self::Insert(fields) = self else { return None };
        Some((table.into(), fields.iter().map(|(column, _)| String::from(*column)).collect()))
    }

    pub fn read(&self, source: SourceId, into: &mut FeedRows) {
        let mut row = |fields: &StoredFields| {
            let Ok(row) = into.row(|rows| {
                fields.iter().for_each(|(column, cell)| rows.field(column, &cell.read()));
                Ok::<_, Infallible>(())
            });
            row
        };
        let action = match self {
            Self::Insert(new) => RowAction::Insert(row(new)),
            Self::Update(old, new) => RowAction::Update(Some(row(old)), row(new)),
            Self::Delete(old) => RowAction::Delete(Some(row(old))),
            Self::Truncate => RowAction::Truncate,
        };
        into.push(source, action);
    }
}

impl StoredKey<'_> {
    pub fn read(&self) -> Key {
        match *self {
            Self::Int(number) => Key::Int(number),
            Self::Text(text) => Key::Text(text.into()),
        }
    }
}

impl StoredAction<'_> {
    /// `None` if a number in it is malformed.
    pub fn read(self) -> Option<Action> {
        Some(match self {
            Self::Insert => Action::Insert,
            Self::Delete => Action::Delete,
            Self::Set(value) => Action::Set(value.read()?),
            Self::Add(value) => Action::Add(value.read()?),
        })
    }
}

impl StoredValue<'_> {
    fn read(self) -> Option<Value> {
        Some(match self {
            Self::Int(number) => Value::Int(number.read()?),
            Self::Decimal(number) => Value::Decimal(number.read()?),
            Self::Rational(number) => Value::Rational(number.read()?),
            Self::Float(number) => Value::from(Some(number).filter(|number| number.is_finite())?),
            Self::Mod(residue) => Value::Mod(residue),
            Self::Bits(flags) => Value::Bits(flags),
            Self::Text(text) => Value::Text(text.into()),
            Self::Bool(holds) => Value::Bool(holds),
        })
    }
}

impl<'a> From<&'a Value> for StoredValue<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Int(number) => Self::Int(number.into()),
            Value::Decimal(number) => Self::Decimal(number.into()),
            Value::Rational(number) => Self::Rational(number.into()),
            Value::Float(number) => Self::Float(*number),
            Value::Mod(residue) => Self::Mod(*residue),
            Value::Bits(flags) => Self::Bits(*flags),
            Value::Text(text) => Self::Text(text),
            Value::Bool(holds) => Self::Bool(*holds),
            Value::Term(_) | Value::Custom(_) | Value::Polynomial(_) | Value::Row(_) => {
                unreachable!("no event or table that is stored can give such a value")
            }
        }
    }
}

impl StoredNumber {
    fn read(self) -> Option<Number> {
        match self {
            Self::Word(number) => Some(number.into()),
            Self::Written(text) => Number::parse(&text, usize::MAX).ok(),
        }
    }
}

impl From<&Number> for StoredNumber {
    fn from(number: &Number) -> Self {
        number.to_i64().map_or_else(|| Self::Written(number.to_string()), Self::Word)
    }
}
