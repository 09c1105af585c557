//! A word of an event or a cell of a table, read as a key or a value of a given type.

use crate::error::{Quoted, bad_input};
use crate::types::{Domain, KeyKind, Type, Zone};
use crate::{Error, Key, Number, Result, Value};

#[inline]
pub(crate) fn read_key(kind: KeyKind, word: &str) -> Result<Key> {
    match kind {
        KeyKind::Text => Ok(word.into()),
        KeyKind::Int => {
            let int = word.parse().ok().or_else(|| word.parse::<Number>().ok()?.to_i64());
            int.map(Key::Int).ok_or_else(|| expected("an int of at most 64 bits", word))
        }
    }
}

pub(crate) fn read_value(ty: &Type, word: &str) -> Result<Value> {
    let unread = |error: Error| error.at(format_args!("expected {}", article(ty)));
    let number = || word.parse::<Number>().map_err(unread);
    let integer = || Some(number()?).filter(Number::is_integer).ok_or_else(|| expected("an int", word));
    match ty {
        Type::Text | Type::Provenance => Ok(word.into()),
        Type::Int => integer().map(Value::Int),
        Type::Rational => number().map(Value::Rational),
        Type::Decimal => {
            let decimal = Some(number()?).filter(Number::is_decimal);
            decimal.map(Value::Decimal).ok_or_else(|| expected("a decimal whose digits end", word))
        }
        Type::Float => {
            let double = Number::parse_f64(word).map_err(unread)?;
            double.map(Value::Float).ok_or_else(|| expected("a float within ±1.8e308", word))
        }
        Type::Mod(modulus) => {
            let residue = integer()?.remainder(&(*modulus).into()).and_then(|residue| residue.to_u64());
            Ok(Value::Mod(residue.expect("a modulus is positive")))
        }
        Type::Bits => {
            number()?.to_u64().map(Value::Bits).ok_or_else(|| expected("bits, from 0 to 2^64 - 1", word))
        }
        Type::Bool | Type::Custom(_) | Type::Row(_) => {
            Err(bad_input!("a value of type {ty} can't be read from text"))
        }
        _ => {
            let domain = Domain::from(ty.clone());
            Ok(domain.value(&domain.read(word, &Zone::UTC)?))
        }
    }
}

fn article(ty: &Type) -> String {
    match ty {
        Type::Int | Type::Mod(_) => "an int".into(),
        Type::Bits => "bits".into(),
        _ => format!("a {ty}"),
    }
}

#[cold]
fn expected(what: &str, word: &str) -> Error {
    bad_input!("expected {what}, found {}", Quoted(word))
}
