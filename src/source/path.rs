//! A column's name as a path into nested JSON objects, such as `user.id`.
//!
//! At each depth, a member with the whole of the name wins, and then the one with the longest start of it.

use super::schema::find;
use crate::format::{Cell, Json, Tape};
use std::borrow::Cow;

/// The value that `path` leads to among an object's members. A null on the way is the value.
pub(super) fn member<'a>(names: &[impl AsRef<str>], values: &[Json<'a>], path: &str) -> Option<Json<'a>> {
    let whole = find(names, path).map(|place| values[place]);
    whole.or_else(|| starts(names, path).find_map(|(place, rest)| inside(values[place], rest)))
}

/// The members that a path may go through, best first, each with the rest of the path.
pub(super) fn starts<'p>(names: &[impl AsRef<str>], path: &'p str) -> impl Iterator<Item = (usize, &'p str)> {
    path.rmatch_indices('.').filter_map(|(dot, _)| Some((find(names, &path[..dot])?, &path[dot + 1..])))
}

/// What a path leads to in a feed's cell, which holds an object or a database's JSON as text.
pub(super) fn in_cell(cell: Cell<&str>, path: &str) -> Option<Cell<String>> {
    let Cell::Text(text) = cell else { return Some(cell.map(|text| text.to_string())) };
    let mut tape = Tape::default();
    let value = inside(tape.read(text.trim()).ok()?, path)?;
    Some(if value.is_null() { Cell::Null } else { Cell::Text(value.text().ok()?.into()) })
}

fn inside<'a>(value: Json<'a>, path: &str) -> Option<Json<'a>> {
    if value.is_null() {
        return Some(value);
    }
    let members = value.fields().ok()?.filter_map(|(name, value)| Some((name.text().ok()?, value)));
    let (names, values): (Vec<Cow<str>>, Vec<_>) = members.unzip();
    member(&names, &values, path)
}
