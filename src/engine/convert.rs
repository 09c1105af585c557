//! Between users' keys and values, which carry their types, and the network's, which don't.

use super::{Action, Update};
use crate::engine::network::Network;
use crate::error::Quoted;
use crate::kernel::collections::Element;
use crate::kernel::table::{Cell, Cells};
use crate::plan::catalog::{Catalog, Column, Fact, FactKind};
use crate::types::{Datum, Domain, Keys, Other, Type, Zone};
use crate::{Error, FactId, Key, Number, Polynomial, Result, Value};
use std::borrow::Cow;

/// Checks that a key fits some columns.
#[inline]
pub(super) fn check_key(name: &str, columns: &[Column], key: &[Key]) -> Result<(), String> {
    if key.len() == columns.len() && misfit(columns, key).is_none() {
        Ok(())
    } else {
        Err(wrong_key(name, columns, key))
    }
}

/// A fact's key as its table holds it, in which a date or the like is no text any more.
#[inline]
pub(super) fn stored_key<'a>(name: &str, columns: &[Column], key: &'a [Key]) -> Result<Cow<'a, [Key]>> {
    check_key(name, columns, key).map_err(Error::Input)?;
    if columns.iter().all(|column| matches!(column.ty, Type::Int | Type::Text)) {
        return Ok(key.into());
    }
    let read = |(part, column): (&Key, &Column)| match part {
        Key::Text(text) => {
            let datum = Domain::from(column.ty.clone()).read(text, &Zone::UTC);
            let datum = datum.map_err(|error| error.at(format_args!("the key {} of {name}", column.name)))?;
            Ok(self::key(&datum).expect("a key's datum is a word or a text"))
        }
        _ => Ok(part.clone()),
    };
    key.iter().zip(columns).map(read).collect()
}

/// The other way round, for one part.
pub(super) fn shown_key(column: &Column, part: Key) -> Key {
    match part {
        Key::Int(int) if column.ty != Type::Int => Domain::from(column.ty.clone()).text(&int.into()).into(),
        _ => part,
    }
}

/// The first part of a key that is not of its column's kind. A value of any type but int is a text.
#[inline]
fn misfit<'a>(columns: &'a [Column], key: &'a [Key]) -> Option<(&'a Key, &'a Column)> {
    key.iter().zip(columns).find(|(key, column)| matches!(key, Key::Int(_)) != matches!(column.ty, Type::Int))
}

#[cold]
fn wrong_key(name: &str, columns: &[Column], key: &[Key]) -> String {
    match misfit(columns, key).filter(|_| key.len() == columns.len()) {
        Some((key, Column { name: column, ty, .. })) => {
            format!("`{column}` of `{name}` is {ty}, but {} is {}", Quoted(&key.to_string()), key.kind())
        }
        None => format!("`{name}` takes {} keys, not {}", columns.len(), key.len()),
    }
}

/// The value that an update gives its fact. It is borrowed from the update if that has it as the column does, and
/// otherwise made in `room`. `present` is asked for by `add`.
#[inline]
pub(super) fn outcome<'a>(
    fact: &Fact,
    ty: &Type,
    update: &'a Update,
    present: impl FnOnce() -> Option<Datum>,
    room: &'a mut Option<Datum>,
) -> Result<Cell<'a>> {
    let wrong = |cause: String| Error::Input(format!("`{}` {cause}", fact.name));
    let datum = |value: &Value| {
        datum(ty, value)
            .ok_or_else(|| wrong(format!("takes values of type {}, not {}", ty, Quoted(&value.to_string()))))
    };
    let made = match (&update.action, fact.kind, ty) {
        (Action::Table(_), ..) => return Err(wrong("is no SQL table, so it has no rows".into())),
        (Action::Delete, ..) => return Ok(Cell::Absent),
        (Action::Insert, FactKind::Relation, _) => return Ok(Cell::Datum(&Datum::Unit)),
        (Action::Insert, ..) => return Err(wrong("needs a value: set it".into())),
        (_, FactKind::Relation, _) => {
            return Err(wrong("is a relation, and has no value: insert or delete".into()));
        }
        (Action::Set(Value::Int(number)), _, Type::Int) if let Some(int) = number.to_i64() => {
            return Ok(Cell::Int(int));
        }
        (Action::Set(Value::Polynomial(sum)), _, Type::Provenance) if sum.is_zero() => {
            return Ok(Cell::Absent);
        }
        (Action::Set(Value::Text(text)), _, Type::Text) => return Ok(Cell::Text(text)),
        (Action::Set(value), kind, _) => match datum(value)? {
            Datum::Number(number) if kind == FactKind::Function && number.to_i64().is_none() => {
                return Err(wrong(format!("gives keys, and {number} is beyond their 64 bits")));
            }
            datum => datum,
        },
        (
            Action::Add(value),
            FactKind::Weight,
            Type::Int | Type::Decimal | Type::Rational | Type::Float | Type::Mod(_),
        ) => {
            let added = datum(value)?;
            let sum = present()
                .map_or_else(|| added.number().clone(), |present| present.number().plus(added.number()));
            Datum::Number(narrow(ty, sum).ok_or_else(|| wrong("would be too large for a float".into()))?)
        }
        (Action::Add(_), ..) => return Err(wrong("is no number to add to: set it".into())),
    };
    Ok(Cell::Datum(room.insert(made)))
}

/// A value as one of this type, if it is one.
#[inline]
pub(crate) fn datum(ty: &Type, value: &Value) -> Option<Datum> {
    use Type::{Boolean, Bytea, Date, Interval, Json, Time, Timestamp, Timestamptz, Uuid};
    let number = match (ty, value) {
        (Boolean | Date | Time | Timestamp | Timestamptz | Interval | Uuid | Bytea | Json, _) => {
            return Domain::from(ty.clone()).datum(value, &Zone::UTC).ok();
        }
        (Type::Text, Value::Text(text)) => return Some(Other::Text(text.clone()).into()),
        (Type::Provenance, Value::Text(token)) => return Some(Other::Tokens(vec![token.clone()]).into()),
        (Type::Provenance, Value::Polynomial(sum)) => return Some(sum.datum()),
        (Type::Custom(custom), Value::Custom(value)) if custom.admits(value) => {
            return Some(Other::Custom(value.clone()).into());
        }
        (Type::Float, Value::Float(double)) => return Number::from_f64(*double).map(Datum::Number),
        (Type::Mod(_), Value::Mod(number)) | (Type::Bits, Value::Bits(number)) => Number::from(*number),
        (_, Value::Int(number) | Value::Decimal(number) | Value::Rational(number)) => number.clone(),
        _ => return None,
    };
    let fits = match ty {
        Type::Int | Type::Mod(_) => number.is_integer(),
        Type::Decimal => number.is_decimal(),
        Type::Bits => number.to_u64().is_some(),
        _ => matches!(ty, Type::Rational | Type::Float),
    };
    narrow(ty, number).filter(|_| fits).map(Datum::Number)
}

#[inline]
fn narrow(ty: &Type, number: Number) -> Option<Number> {
    match ty {
        Type::Float => number.rounded(),
        Type::Mod(modulus) => number.remainder(&(*modulus).into()),
        _ => Some(number),
    }
}

/// A result's value. Provenance gives one term if it is a product of tokens.
pub(super) fn value(ty: &Type, datum: &Datum) -> Value {
    let word = || datum.number().to_u64().expect("it was reduced to a word");
    match (ty, datum.other()) {
        (Type::Bool, _) => Value::Bool(true),
        (Type::Int, _) => Value::Int(datum.number().clone()),
        (Type::Decimal, _) => Value::Decimal(datum.number().clone()),
        (Type::Rational, _) => Value::Rational(datum.number().clone()),
        (Type::Float, _) => datum.number().to_f64().expect("it was rounded to a double").into(),
        (Type::Mod(_), _) => Value::Mod(word()),
        (Type::Bits, _) => Value::Bits(word()),
        (Type::Json, Some(Other::Text(text))) => Value::Json(text.clone()),
        (_, Some(Other::Text(text))) => Value::Text(text.clone()),
        (_, Some(Other::Tokens(tokens))) => Value::Term(tokens.clone()),
        (Type::Provenance, _) => Value::Polynomial(Polynomial::of(datum)),
        (_, Some(Other::Custom(value))) => Value::Custom(value.clone()),
        (Type::Row(types), Some(Other::Parts(fields))) => {
            Value::Row(types.iter().zip(fields).map(|(ty, field)| Some(value(ty, field.as_ref()?))).collect())
        }
        _ => Domain::from(ty.clone()).value(datum),
    }
}

/// A fact's value, as an update would give it.
pub(super) fn given(ty: &Type, datum: &Datum) -> Value {
    match value(ty, datum) {
        Value::Term(tokens) if tokens.len() == 1 => Value::Text(tokens[0].clone()),
        Value::Term(tokens) => Value::Polynomial([tokens].into_iter().collect()),
        value => value,
    }
}

/// The update that gives a fact this value, or none.
pub(super) fn update(catalog: &Catalog, id: FactId, key: &dyn Cells, value: Option<Datum>) -> Update {
    let fact = &catalog[id];
    let action = match value {
        None => Action::Delete,
        Some(_) if fact.kind == FactKind::Relation => Action::Insert,
        Some(datum) => Action::Set(given(&catalog[fact.table].columns()[fact.column].ty, &datum)),
    };
    let part = |cell| match cell {
        Cell::Absent => None,
        Cell::Int(int) => Some(Key::Int(int)),
        Cell::Text(text) => Some(text.into()),
        Cell::Datum(datum) => self::key(datum),
    };
    let columns = catalog[fact.table].key().iter().enumerate();
    let key = columns.map(|(at, column)| Some(shown_key(column, part(key.cell(at))?)));
    Update { fact: id, key: key.map(|part| part.expect("a fact's key is ints and texts")).collect(), action }
}

pub(super) fn key(datum: &Datum) -> Option<Key> {
    datum.word().map(Key::Int).or_else(|| datum.text().cloned().map(Key::Text))
}

/// A row's key. `None` if `v = e` has bound an integer beyond the 64 bits of a key.
#[inline]
pub(super) fn keys(network: &Network, elements: &[Element]) -> Option<Keys> {
    let mut keys = Keys::new();
    fill_keys(network, elements, &mut keys).map(|()| keys)
}

#[inline(always)]
pub(super) fn fill_keys(network: &Network, elements: &[Element], keys: &mut Keys) -> Option<()> {
    for &element in elements {
        let datum = network.elements().value(element);
        match datum.word() {
            Some(word) => keys.push(Key::Int(word)),
            None => keys.push(Key::Text(datum.text()?.clone())),
        }
    }
    Some(())
}
