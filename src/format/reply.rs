//! A query's present rows, in the form of changes, so that one printer serves both.

use super::Read;
use crate::engine::as_diff;
use crate::types::{Datum, Type};
use crate::{Change, Delta, Engine, Key, QueryId, Result, Row, Value};

/// The lines that answer a read, without the one that ends them.
///
/// Under a limit, each copy of a view's row has a line of its own, so that the limit counts both lines and rows.
pub(crate) fn answer<'a>(engine: &'a Engine, read: &Read) -> Result<impl Iterator<Item = Change> + use<'a>> {
    let limit = read.limit.map(|limit| limit.try_into().unwrap_or(usize::MAX));
    let apart = move |mut line: Change| {
        let copies = match &mut line.delta {
            Delta::Row(_, copies) if limit.is_some() => std::mem::replace(copies, 1),
            _ => 1,
        };
        std::iter::repeat_n(line, copies.try_into().unwrap_or(0))
    };
    Ok(lines(engine, read.query, read.key.as_deref(), &read.prefix)?
        .flat_map(apart)
        .take(limit.unwrap_or(usize::MAX)))
}

/// The rows that begin with some values, as transaction 0 would report them.
pub(crate) fn present<'a>(
    engine: &'a Engine,
    query: QueryId,
    prefix: &[Option<Datum>],
) -> Result<impl Iterator<Item = Change> + use<'a>> {
    lines(engine, query, None, prefix)
}

/// A whole key that has no row gets a line that says so.
fn lines<'a>(
    engine: &'a Engine,
    query: QueryId,
    key: Option<&[Key]>,
    prefix: &[Option<Datum>],
) -> Result<impl Iterator<Item = Change> + use<'a>> {
    let (declared, tx) = (&engine.pipeline().logical()[query], engine.tx());
    let has_one_value = engine.pipeline().view(query).is_none() && (declared.arity() == 0 || key.is_some());
    let (single, rows) = if has_one_value && declared.ty != Type::Provenance {
        let key = key.unwrap_or_default();
        let delta = Delta::Value(engine.get(query, key)?);
        (Some(Change { tx, query, key: key.into(), delta }), None)
    } else {
        (None, Some(key.map_or_else(|| engine.rows_under(query, prefix), |key| engine.rows_at(query, key))?))
    };
    let is_condition = declared.ty == Type::Bool;
    let as_change = move |Row { key, value, columns }| {
        let delta = match (columns, value) {
            (Some(columns), Value::Int(copies)) => Delta::Row(columns, as_diff(&copies)),
            _ if is_condition => Delta::Answer(1),
            (_, Value::Term(tokens)) => Delta::Term(tokens, 1),
            (_, value) => Delta::Value(Some(value)),
        };
        Change { tx, query, key, delta }
    };
    Ok(single.into_iter().chain(rows.into_iter().flatten().map(as_change)))
}
