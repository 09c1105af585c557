//! A query's present rows, in the form of changes, so that one printer serves both.

use super::Read;
use crate::types::Type;
use crate::{Change, Delta, Engine, Key, QueryId, Result, Row, Value};

/// The lines that answer a read, without the one that ends them.
pub(crate) fn answer<'a>(engine: &'a Engine, read: &Read) -> Result<impl Iterator<Item = Change> + use<'a>> {
    let limit = read.limit.map_or(usize::MAX, |limit| limit.try_into().unwrap_or(usize::MAX));
    Ok(lines(engine, read.query, read.key.as_deref(), true)?.take(limit))
}

/// The rows now, or those of one key, as transaction 0 would report them. Part of a key may give others too.
pub(crate) fn present<'a>(
    engine: &'a Engine,
    query: QueryId,
    key: Option<&[Key]>,
) -> Result<impl Iterator<Item = Change> + use<'a>> {
    lines(engine, query, key, false)
}

/// With `tell_absent`, a key that has no row gets a line that says so.
fn lines<'a>(
    engine: &'a Engine,
    query: QueryId,
    key: Option<&[Key]>,
    tell_absent: bool,
) -> Result<impl Iterator<Item = Change> + use<'a>> {
    let declared = &engine.pipeline().logical().queries[query.0];
    let has_one_value = declared.arity() == 0 || (tell_absent && key.is_some());
    let tx = engine.tx();
    let (single, rows) = if has_one_value && declared.ty != Type::Provenance {
        let key = key.unwrap_or_default();
        let delta = Delta::Value(engine.get(query, key)?);
        (Some(Change { tx, query, key: key.into(), delta }), None)
    } else {
        (None, Some(key.map_or_else(|| engine.rows(query), |key| engine.rows_around(query, key))?))
    };
    let as_change = move |Row { key, value }| {
        let delta = match value {
            Value::Bool(_) => Delta::Answer(1),
            Value::Term(tokens) => Delta::Term(tokens, 1),
            value => Delta::Value(Some(value)),
        };
        Change { tx, query, key, delta }
    };
    Ok(single.into_iter().chain(rows.into_iter().flatten().map(as_change)))
}
