//! What records hold: a run of entries in bincode's standard encoding.
//!
//! These types *are* the stored format. Never reorder or change a field or a variant; add new variants at
//! the end, under a new version. Version 2 only added to version 1, so one decoder reads both.

use super::cells::{StoredAction, StoredCell, StoredKey, StoredKeys, StoredRow, StoredValue, store_fields};
use super::schema::{About, Start};
use crate::engine::{Action, Origin, RowAction, RowEvent, TableAction};
use crate::format::{FeedRows, Fields};
use crate::plan::catalog::Catalog;
use crate::{Key, Update, Value};
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

/// The most copies of a source's row that one entry may stand for, so that a few bytes can't ask for all memory.
pub(super) const MOST_COPIES: i64 = 256;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum Entry<'a> {
    /// Begins every file, and between transactions a stretch under another pipeline.
    Start(Cow<'a, Start>),
    /// The last transaction's number, and the time of those that follow, in microseconds since 1970.
    Clock { tx: u64, micros: u64 },
    /// A change to the fact with this index in the last [`Start`].
    Update(u32, #[serde(borrow)] StoredKeys<'a>, #[serde(borrow)] StoredAction<'a>),
    /// Ends the loaded facts, or a transaction.
    Commit,
    /// Version 1's [`Entry::Producer`].
    Numbered(&'a str, u64, u64),
    /// A change to what a source remembers of this table. The facts that follow from it are stored too.
    Row(&'a str, #[serde(borrow)] StoredRow<'a>),
    /// An insert into the table and the columns of the last insert or [`Entry::Heading`].
    NextRow(#[serde(borrow)] Vec<StoredCell<'a>>),

    /// The rest of the [`Start`] just before it. Version 2 begins here.
    About(Cow<'a, About>),
    /// A new term follows the last transaction.
    Term(u64),
    /// A producer's name, number, transaction and bytes.
    Producer(&'a str, u64, u64, &'a [u8]),
    /// A note's kind, name and bytes.
    Note(&'a str, &'a str, &'a [u8]),
    /// A table's name, and its columns'.
    Heading(&'a str, #[serde(borrow)] Vec<&'a str>),
    /// So many copies of a source's row come, or go if the number is negative. `None` is a null.
    Tuple(#[serde(borrow)] Vec<Option<StoredValue<'a>>>, i64),
    /// A batch ended at the last transaction, before it was full.
    Cut,
    /// Ends a backup.
    End,
    /// A row comes to the SQL table with this fact in the last [`About`]. Its cells are packed.
    Put(u32, #[serde(serialize_with = "at_once")] &'a [u8]),
    /// The row with this key goes, or one copy of this row.
    Remove(u32, #[serde(serialize_with = "at_once")] &'a [u8]),
    /// All of the table's rows go.
    Clear(u32),
}

fn at_once<S: serde::Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_bytes(bytes)
}

/// The last transaction that a producer sent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Producer {
    pub name: Arc<str>,
    pub seq: u64,
    pub tx: u64,
    /// What else the server knows of it. Version 1 has none.
    pub bytes: Vec<u8>,
}

impl<'a> Entry<'a> {
    /// The entry at the start of `bytes`, and its length.
    #[inline]
    pub fn decode(bytes: &'a [u8]) -> Option<(Self, usize)> {
        // The limit stops a length that claims more than a record can hold from being allocated.
        let config = bincode::config::standard().with_limit::<{ u32::MAX as usize }>();
        bincode::serde::borrow_decode_from_slice(bytes, config).ok()
    }

    /// Whether it can only be part of a transaction.
    #[inline]
    pub fn is_change(&self) -> bool {
        matches!(self, Self::Update(..) | Self::Commit | Self::Row(..) | Self::NextRow(_) | Self::Tuple(..))
            || self.row_event().is_some()
    }

    /// The table and the event, if it is about a SQL table's rows.
    #[inline]
    pub fn row_event(&self) -> Option<(u32, RowEvent<&'a [u8]>)> {
        match *self {
            Self::Put(table, cells) => Some((table, RowEvent::Put(cells))),
            Self::Remove(table, cells) => Some((table, RowEvent::Remove(cells))),
            Self::Clear(table) => Some((table, RowEvent::Clear)),
            _ => None,
        }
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

impl Entries {
    /// Notes the time before the transaction that follows `tx`, if a millisecond has passed or the record
    /// is new. A reader also checks the number, so no record can go missing unseen.
    pub fn clock(&mut self, tx: u64) {
        let micros = super::now();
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
            Action::Table(action) => {
                return self.push(&match action {
                    TableAction::Row(RowEvent::Put(cells)) => Entry::Put(update.fact.0 as u32, cells),
                    TableAction::Row(RowEvent::Remove(cells)) => Entry::Remove(update.fact.0 as u32, cells),
                    TableAction::Row(RowEvent::Clear) => Entry::Clear(update.fact.0 as u32),
                    _ => unreachable!("a log takes what such an update has done"),
                });
            }
        };
        self.push(&Entry::Update(update.fact.0 as u32, key.collect(), action));
    }

    /// Adds the updates and ends the transaction.
    pub fn transaction(&mut self, updates: &[Update]) {
        updates.iter().for_each(|update| self.update(update));
        self.push(&Entry::Commit);
    }

    /// It belongs to the transaction that is being added, or else stands between two.
    pub fn producer(&mut self, producer: &Producer) {
        self.push(&Entry::Producer(&producer.name, producer.seq, producer.tx, &producer.bytes));
    }

    pub(super) fn start(&mut self, start: &Start) {
        self.push(&Entry::Start(Cow::Borrowed(start)));
        self.push(&Entry::About(Cow::Borrowed(&start.about)));
    }

    pub(super) fn heading(&mut self, table: &str, columns: &[impl AsRef<str>]) {
        self.last_insert = None;
        self.push(&Entry::Heading(table, columns.iter().map(AsRef::as_ref).collect()));
    }

    pub(super) fn tuple<'a>(&mut self, cells: impl Iterator<Item = &'a Option<Value>>, copies: i64) {
        self.push(&Entry::Tuple(cells.map(|cell| cell.as_ref().map(StoredValue::from)).collect(), copies));
    }

    /// Adds an entry as another file held it.
    pub(super) fn copy(&mut self, entry: &[u8]) {
        self.bytes.extend_from_slice(entry);
    }

    /// Adds the entries between two lengths that `other` has had. None may be a source's row.
    #[inline]
    pub fn extend(&mut self, other: &Self, bytes: Range<usize>) {
        self.copy(&other.bytes[bytes]);
    }

    pub fn rows(&mut self, catalog: &Catalog, rows: &FeedRows) {
        // A SQL table's rows are its facts.
        let mut remembered = rows.iter().filter(|(source, _)| catalog[*source].stored.is_none()).peekable();
        if let Some((source, _)) = remembered.peek().filter(|_| rows.origin() != Origin::NONE) {
            let Origin { transaction, place } = rows.origin();
            let origin = StoredRow::Origin { transaction, place, is_whole: rows.is_whole() };
            self.push(&Entry::Row(&catalog[*source].name, origin));
        }
        remembered.for_each(|(source, action)| self.row(&catalog[source].name, &action));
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

    pub(super) fn push(&mut self, entry: &Entry<'_>) {
        bincode::serde::encode_into_std_write(entry, &mut self.bytes, bincode::config::standard())
            .expect("writing to memory can't fail");
    }

    /// Moves the entries in the first `length` bytes to `out`, as one record.
    pub(super) fn seal(&mut self, length: usize, out: &mut Vec<u8>) -> std::io::Result<()> {
        let written = super::frame::write_record(&self.bytes[..length], out);
        self.bytes.drain(..length);
        // One huge transaction shouldn't keep its room for good.
        self.bytes.shrink_to(2 * super::RECORD);
        self.last_insert = None;
        written
    }
}
