//! Each way to read a query, held against its table.

use crate::case::{Outcome, fail};
use crate::datum::{Datum, is_huge};
use crate::naive::Table;
use crate::query::{Sort, Symbol, Type};
use crate::stream::text_key;
use crossbeam_channel::Receiver;
use reachout::{Change, Cursor, Delta, Engine, Key, QueryId, Row, Value};
use std::collections::BTreeSet;

/// A key, with a value or one provenance term.
type Line = (Vec<Key>, Value);

fn lines(symbol: &Symbol, table: &Table) -> Vec<Line> {
    let mut lines = Vec::new();
    // A row whose key doesn't fit 64 bits is no part of a result.
    for (key, datum) in table.iter().filter(|(key, _)| !key.iter().any(is_huge)) {
        match datum {
            Datum::Terms(terms) => terms.iter().for_each(|(term, &times)| {
                lines.extend(std::iter::repeat_n((key.clone(), Value::Term(term.clone())), times as usize));
            }),
            _ => lines.push((key.clone(), datum.value(symbol.ty))),
        }
    }
    if symbol.keys.is_empty() && symbol.ty == Type::Bool && lines.is_empty() {
        lines.push((Vec::new(), Value::Bool(false)));
    }
    lines
}

fn order((a, left): &Line, (b, right): &Line) -> std::cmp::Ordering {
    a.cmp(b).then_with(|| match (left, right) {
        (Value::Term(left), Value::Term(right)) => left.cmp(right),
        _ => std::cmp::Ordering::Equal,
    })
}

fn same(way: &str, symbol: &Symbol, mut found: Vec<Line>, expected: &[Line]) -> Outcome {
    found.sort_by(order);
    let agree = |(found, expected): (&Line, &Line)| match (&found.1, &expected.1) {
        (Value::Float(a), Value::Float(b)) if symbol.inexact => {
            found.0 == expected.0 && (a - b).abs() <= 1e-11 * b.abs().max(1.0)
        }
        _ => found == expected,
    };
    if found.len() == expected.len() && found.iter().zip(expected).all(agree) {
        return Ok(());
    }
    let shown = |lines: &[Line]| {
        let line = |(key, value): &Line| {
            format!("({}) = {value}", key.iter().map(Key::to_string).collect::<Vec<_>>().join(", "))
        };
        lines.iter().take(12).map(line).collect::<Vec<_>>().join("; ")
    };
    fail(way, format!("{way} of {} gives [{}], not [{}]", symbol.name, shown(&found), shown(expected)))
}

/// Walks a cursor forward, backward, and to and fro. An endless one is cut off past `most` rows.
fn walk<'a>(open: impl Fn() -> reachout::Result<Cursor<'a>>, most: usize) -> Outcome<Vec<Line>> {
    let open = || open().or_else(|error| fail("cursor", error));
    let mut cursor = open()?;
    let forward: Vec<Row> = cursor.by_ref().take(most + 1).collect();
    if forward.len() <= most {
        for (start, mut cursor) in [("end", cursor), ("start", open()?)] {
            let backward: Vec<Row> = std::iter::from_fn(|| cursor.previous()).take(most + 1).collect();
            if !backward.iter().eq(forward.iter().rev()) {
                return fail(
                    "backward",
                    format!("{forward:?} forward, but {backward:?} back from the {start}"),
                );
            }
        }
        let mut cursor = open()?;
        cursor.next();
        for pair in forward.windows(2).take(20) {
            let steps = [cursor.next(), cursor.previous(), cursor.next()];
            if steps.each_ref().map(Option::as_ref) != [Some(&pair[1]), Some(&pair[0]), Some(&pair[1])] {
                return fail("turning", format!("next, previous, next give {steps:?} after {:?}", pair[0]));
            }
        }
    }
    Ok(forward.into_iter().map(|row| (row.key().to_vec(), row.value().clone())).collect())
}

/// Checks `rows`, then `rows_at` and `get` at keys that are there, that were, and that may never have been.
pub fn reads(engine: &Engine, query: QueryId, symbol: &Symbol, table: &Table, before: &Table) -> Outcome {
    let expected = lines(symbol, table);
    same("rows", symbol, walk(|| engine.rows(query), expected.len())?, &expected)?;

    let tx = engine.tx() as i64;
    let guess = |turn: i64| -> Vec<Key> {
        let column = |(place, sort): (usize, Sort)| {
            let number = (((tx * 4 + turn) * 0x9e37_79b9) >> (8 + 4 * place)) % 5;
            if sort == Sort::Text { text_key(number) } else { number.into() }
        };
        symbol.keys.iter().map(|key| key.sort).enumerate().map(column).collect()
    };
    let present = table.keys().step_by(1 + table.len() / 12);
    let gone = before.keys().filter(|key| !table.contains_key(*key)).take(6);
    let known = present.chain(gone).filter(|key| !key.iter().any(is_huge));
    for key in known.cloned().chain((0..4).map(guess)).collect::<BTreeSet<_>>() {
        let mut expected: Vec<Line> = expected.iter().filter(|line| line.0 == key).cloned().collect();
        same("rows_at", symbol, walk(|| engine.rows_at(query, &key), expected.len())?, &expected)?;
        if symbol.ty != Type::Provenance {
            if symbol.ty == Type::Bool && expected.is_empty() {
                expected.push((key.clone(), Value::Bool(false)));
            }
            let found = engine.get(query, &key).or_else(|error| fail("get", error))?;
            same("get", symbol, found.map(|value| (key, value)).into_iter().collect(), &expected)?;
        }
    }
    Ok(())
}

/// The rows that a subscriber knows of: those at the start, with every change since.
pub struct Folded {
    changes: Receiver<Change>,
    symbol: Symbol,
    lines: Vec<Line>,
}

impl Folded {
    pub fn new(engine: &mut Engine, query: QueryId, symbol: &Symbol, table: &Table) -> Self {
        let changes = engine.subscribe(query).expect("a query that is computed");
        Self { changes, symbol: symbol.clone(), lines: lines(symbol, table) }
    }

    /// Takes in the changes of one transaction.
    pub fn follow(&mut self, tx: u64, table: &Table) -> Outcome {
        let (mut reported, mut gone) = (BTreeSet::new(), Vec::new());
        let is_set = self.symbol.ty == Type::Bool && !self.symbol.keys.is_empty();
        for change in self.changes.try_iter() {
            let key = change.key().to_vec();
            let is_term = matches!(change.delta(), Delta::Term(..));
            if change.tx() != tx || !(is_term || reported.insert(key.clone())) {
                return fail("repeated change", format!("{change:?} is late, or is a row's second"));
            }
            let (value, times) = match change.delta() {
                Delta::Term(term, times) if *times != 0 => (Value::Term(term.clone()), *times),
                Delta::Answer(times @ (1 | -1)) if is_set => (Value::Bool(true), *times),
                Delta::Value(new) if !is_set => {
                    let old = self.lines.iter().position(|line| line.0 == key);
                    if old.map(|place| self.lines.swap_remove(place).1) == *new {
                        return fail("idle change", format!("{change:?} changes nothing"));
                    }
                    self.lines.extend(new.clone().map(|value| (key, value)));
                    continue;
                }
                _ => return fail("odd change", format!("{change:?}")),
            };
            let list = if times > 0 { &mut self.lines } else { &mut gone };
            list.extend(std::iter::repeat_n((key, value), times.unsigned_abs() as usize));
        }
        for line in gone {
            match self.lines.iter().position(|known| *known == line) {
                Some(place) => drop(self.lines.swap_remove(place)),
                None => return fail("subscription", format!("{line:?} went, but had never come")),
            }
        }
        same("subscription", &self.symbol, self.lines.clone(), &lines(&self.symbol, table))
    }
}
