//! Keys, values and rows as entries hold them, and their conversions.
//!
//! These types are part of the stored format: see `entry`.

use crate::engine::{Action, Origin, RowAction};
use crate::format::{Cell, FeedRows, Fields};
use crate::plan::catalog::SourceId;
use crate::{Key, Number, Value};
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::convert::Infallible;

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredRow<'a> {
    Insert(#[serde(borrow)] StoredFields<'a>),
    Update(#[serde(borrow)] StoredFields<'a>, #[serde(borrow)] StoredFields<'a>),
    Delete(#[serde(borrow)] StoredFields<'a>),
    Truncate,
    /// Where the changes after it are in their database's log, and whether they are a whole transaction there.
    Origin {
        transaction: u64,
        place: u128,
        is_whole: bool,
    },
}

pub(super) type StoredKeys<'a> = SmallVec<[StoredKey<'a>; 4]>;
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
    /// A sum of products of tokens. Since version 2.
    Sum(Vec<Vec<String>>),
    /// A date, a float that is no number or the like, as the text that its column reads back.
    Written(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) enum StoredNumber {
    Word(i64),
    /// Digits, with a decimal point or a `/` if need be.
    Written(String),
}

pub(super) fn store_fields(fields: Fields<'_>) -> StoredFields<'_> {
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
            &Self::Origin { transaction, place, is_whole } => {
                return into.set_origin(Origin { transaction, place }, is_whole);
            }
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
    pub fn read(self) -> Option<Value> {
        Some(match self {
            Self::Int(number) => Value::Int(number.read()?),
            Self::Decimal(number) => Value::Decimal(number.read()?),
            Self::Rational(number) => Value::Rational(number.read()?),
            Self::Float(number) => Value::from(Some(number).filter(|number| number.is_finite())?),
            Self::Mod(residue) => Value::Mod(residue),
            Self::Bits(flags) => Value::Bits(flags),
            Self::Text(text) => Value::Text(text.into()),
            Self::Written(text) => text.into(),
            Self::Bool(holds) => Value::Bool(holds),
            Self::Sum(products) => Value::Polynomial(products.into_iter().collect()),
        })
    }
}

impl<'a> From<&'a Value> for StoredValue<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Int(number) => Self::Int(number.into()),
            Value::Decimal(number) => Self::Decimal(number.into()),
            Value::Rational(number) => Self::Rational(number.into()),
            Value::Float(number) if number.is_finite() => Self::Float(*number),
            Value::Mod(residue) => Self::Mod(*residue),
            Value::Bits(flags) => Self::Bits(*flags),
            Value::Text(text) => Self::Text(text),
            Value::Bool(holds) => Self::Bool(*holds),
            Value::Polynomial(sum) => Self::Sum(
                sum.terms().map(|term| term.iter().map(|token| token.to_string()).collect()).collect(),
            ),
            Value::Term(_) | Value::Custom(_) | Value::Row(_) => {
                unreachable!("no event or table that is stored can give such a value")
            }
            _ => Self::Written(value.to_string()),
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
