//! A sum over one table.

use super::groups::{Groups, Total};
use super::{Row, cents, parse_event};
use foldhash::HashMap;
use std::collections::hash_map::Entry;

pub fn from_feed<const N: usize>(group: impl Fn(&Row) -> [i64; N]) -> impl FnMut(&str, &mut Groups<N>) {
    let mut orders = HashMap::<i64, ([i64; N], i64)>::default();
    move |line, groups| {
        let ("orders", id, row) = parse_event(line) else { return };
        let new = row.map(|row| (group(&row), cents(row.price)));
        let old = match new {
            Some(new) => orders.insert(id, new),
            None => orders.remove(&id),
        };
        if let Some((key, cents)) = old {
            groups.add(key, -Total::of(cents));
        }
        if let Some((key, cents)) = new {
            groups.add(key, Total::of(cents));
        }
    }
}

/// An event sets or unsets one fact, so an order may have a customer and no price, or the reverse.
pub fn from_events() -> impl FnMut(&str, &mut Groups<1>) {
    /// An `Option` would double the size of a row.
    const UNSET: i64 = i64::MIN;
    let mut orders = HashMap::<i64, [i64; 2]>::default();
    move |mut line, groups| {
        while !line.is_empty() {
            let (name, id) = (until(&mut line, b'('), until(&mut line, b')').parse().expect("an id"));
            let value = until(&mut line, b';').trim_ascii_start().trim_start_matches('=').trim_ascii();
            let (column, value) = match name.trim_ascii() {
                "customer" => (0, value.parse().expect("a customer")),
                "price" => (1, cents(value)),
                "-customer" => (0, UNSET),
                "-price" => (1, UNSET),
                _ => panic!("{name} is no fact"),
            };
            let mut entry = match orders.entry(id) {
                Entry::Occupied(entry) => entry,
                Entry::Vacant(entry) => entry.insert_entry([UNSET; 2]),
            };
            let old = *entry.get();
            entry.get_mut()[column] = value;
            let new = *entry.get();
            if !old.contains(&UNSET) {
                groups.add([old[0]], -Total::of(old[1]));
            }
            if !new.contains(&UNSET) {
                groups.add([new[0]], Total::of(new[1]));
            } else if new == [UNSET; 2] {
                entry.remove();
            }
        }
    }
}

/// Takes the text before a mark, or all of it, and drops the mark.
fn until<'a>(text: &mut &'a str, mark: u8) -> &'a str {
    let (before, rest) = text.split_at(text.bytes().position(|byte| byte == mark).unwrap_or(text.len()));
    *text = rest.get(1..).unwrap_or_default();
    before
}
