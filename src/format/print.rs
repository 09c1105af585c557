//! Results as JSON Lines.

use crate::engine::as_keys;
use crate::plan::catalog::Column;
use crate::plan::logical::{Query, View};
use crate::types::{Datum, Domain, Type, write_digits, write_signed};
use crate::{Change, Columns, Delta, Key, Pipeline, QueryId, Value};
use std::sync::Arc;

/// Appends result lines to a buffer, each with its line end.
#[derive(Clone)]
pub(crate) struct Printer {
    /// For each query, `,"query":"NAME"` and `,"reply":"NAME"`.
    labels: Vec<[Vec<u8>; 2]>,
    /// By query, for those that are views.
    headings: Vec<Option<Heading>>,
    /// By query, a bit for each key that is a text only to the engine.
    unquoted: Vec<u128>,
}

#[derive(Clone)]
struct Heading {
    view: Arc<View>,
    /// What comes before each column's value (`"a":`, `,"b":`, …), and how that is written.
    labels: Vec<(Vec<u8>, Domain)>,
}

impl Printer {
    pub fn new(pipeline: &Pipeline) -> Self {
        let queries = pipeline.logical().queries.iter();
        Self {
            labels: queries.map(|query| ["query", "reply"].map(|field| label(field, &query.name))).collect(),
            unquoted: pipeline.logical().queries.iter().map(unquoted).collect(),
            headings: (0..pipeline.logical().queries.len())
                .map(|id| pipeline.view(QueryId(id)).map(Heading::new))
                .collect(),
        }
    }

    pub fn change(&self, out: &mut Vec<u8>, change: &Change) {
        self.write_line(out, &self.labels[change.query.0][0], change);
    }

    pub fn reply(&self, out: &mut Vec<u8>, line: &Change) {
        self.write_line(out, &self.labels[line.query.0][1], line);
    }

    /// The line that ends a reply.
    pub fn end(&self, out: &mut Vec<u8>, tx: u64, query: QueryId) {
        write_start(out, tx, &self.labels[query.0][1]);
        out.extend_from_slice(b",\"end\":true}\n");
    }

    /// What the changes of just the rows that begin with some values have in common, from the comma after `tx`.
    #[cfg(feature = "server")]
    pub fn shared_start(pipeline: &Pipeline, query: QueryId, prefix: &[Option<Datum>]) -> Vec<u8> {
        let mut out = label("query", pipeline.name(query));
        let Some(Heading { labels, .. }) = pipeline.view(query).map(Heading::new) else {
            out.extend_from_slice(b",\"key\":");
            write_typed_keys(
                &mut out,
                &as_keys(prefix).unwrap_or_default(),
                unquoted(&pipeline.logical()[query]),
            );
            if prefix.len() < pipeline.logical()[query].arity() {
                out.pop();
                out.push(b',');
            }
            return out;
        };
        out.extend_from_slice(b",\"row\":{");
        for ((label, domain), field) in labels.iter().zip(prefix) {
            // A value that the column can't hold must not be rounded to one that it can.
            let fits = field.clone().is_none_or(|datum| domain.fit(datum).ok() == *field);
            write_field(
                &mut out,
                label,
                &if fits { domain.clone() } else { domain.ty.clone().into() },
                field,
            );
        }
        out.push(if prefix.len() < labels.len() { b',' } else { b'}' });
        out
    }

    #[inline]
    fn write_line(&self, out: &mut Vec<u8>, label: &[u8], line: &Change) {
        write_start(out, line.tx, label);
        if let Delta::Row(row, diff) = &line.delta {
            out.extend_from_slice(b",\"row\":");
            // When a replay's pipeline changes, the rows that go may have other columns.
            let is_its = |own: &&Heading| {
                row.view().is_none_or(|it| Arc::ptr_eq(it, &own.view) || it.columns == own.view.columns)
            };
            match self.headings[line.query.0].as_ref().filter(is_its) {
                Some(heading) => heading.write(out, row),
                None => write_row(out, row),
            }
            write_diff(out, *diff);
        } else {
            write_keyed(out, line, self.unquoted[line.query.0]);
        }
        out.extend_from_slice(b"}\n");
    }
}

impl Heading {
    fn new(view: &Arc<View>) -> Self {
        let label = |(place, (name, domain)): (usize, &(String, Domain))| {
            let mut label = Vec::from_iter((place > 0).then_some(b','));
            write_string(&mut label, name);
            label.push(b':');
            (label, domain.clone())
        };
        Self { view: view.clone(), labels: view.columns.iter().enumerate().map(label).collect() }
    }

    #[inline]
    fn write(&self, out: &mut Vec<u8>, row: &Columns) {
        out.push(b'{');
        for ((label, domain), field) in self.labels.iter().zip(row.fields()) {
            write_field(out, label, domain, field);
        }
        out.push(b'}');
    }
}

/// Appends a row that names its view as a JSON object.
pub(crate) fn write_row(out: &mut Vec<u8>, row: &Columns) {
    Heading::new(row.view().expect("the row names its view")).write(out, row);
}

#[inline]
fn write_field(out: &mut Vec<u8>, label: &[u8], domain: &Domain, field: &Option<Datum>) {
    out.extend_from_slice(label);
    match field {
        Some(datum) => domain.write_json(datum, out),
        None => out.extend_from_slice(b"null"),
    }
}

fn label(field: &str, name: &str) -> Vec<u8> {
    let mut label = format!(",\"{field}\":").into_bytes();
    write_string(&mut label, name);
    label
}

#[inline(always)]
fn write_start(out: &mut Vec<u8>, tx: u64, label: &[u8]) {
    out.extend_from_slice(b"{\"tx\":");
    write_digits(out, tx);
    out.extend_from_slice(label);
}

fn write_keyed(out: &mut Vec<u8>, change: &Change, unquoted: u128) {
    out.extend_from_slice(b",\"key\":");
    write_typed_keys(out, &change.key, unquoted);
    match &change.delta {
        Delta::Value(None) => out.extend_from_slice(b",\"value\":null"),
        Delta::Value(Some(value)) => {
            out.extend_from_slice(b",\"value\":");
            write_value(out, value);
        }
        Delta::Answer(diff) | Delta::Row(_, diff) => write_diff(out, *diff),
        Delta::Term(tokens, diff) => {
            out.extend_from_slice(b",\"term\":");
            write_term(out, tokens);
            write_diff(out, *diff);
        }
        Delta::Reason(reason) => write_reason(out, &reason.0, reason.1.as_ref()),
    }
}

#[inline(never)]
fn write_reason(out: &mut Vec<u8>, facts: &[Arc<str>], value: Option<&Value>) {
    out.extend_from_slice(b",\"term\":");
    write_term(out, facts);
    if let Some(value) = value {
        out.extend_from_slice(b",\"value\":");
        write_value(out, value);
    }
    write_diff(out, 1);
}

fn write_diff(out: &mut Vec<u8>, diff: i64) {
    out.extend_from_slice(b",\"diff\":");
    write_signed(out, diff);
}

/// Appends a key as a JSON array.
#[inline]
pub(crate) fn write_keys(out: &mut Vec<u8>, keys: &[Key]) {
    write_typed_keys(out, keys, 0);
}

#[inline]
fn write_typed_keys(out: &mut Vec<u8>, keys: &[Key], unquoted: u128) {
    out.push(b'[');
    for (place, key) in keys.iter().enumerate() {
        out.extend((place > 0).then_some(b','));
        match key {
            Key::Int(int) => write_signed(out, *int),
            Key::Text(text)
                if unquoted >> (place % 128) & 1 == 1
                    && !matches!(&**text, "NaN" | "Infinity" | "-Infinity") =>
            {
                out.extend_from_slice(text.as_bytes())
            }
            Key::Text(text) => write_string(out, text),
        }
    }
    out.push(b']');
}

/// The keys that come from imported columns whose values JSON has no quotes for.
fn unquoted(query: &Query) -> u128 {
    let is_unquoted =
        |key: &Column| matches!(key.ty, Type::Decimal | Type::Double | Type::Boolean | Type::Json);
    query.keys.iter().rev().fold(0, |bits, key| bits << 1 | u128::from(is_unquoted(key)))
}

/// Appends a value as JSON.
#[inline]
pub(crate) fn write_value(out: &mut Vec<u8>, value: &Value) {
    match value {
        Value::Int(number) | Value::Decimal(number) => number.write(out),
        Value::Bool(truth) => out.extend_from_slice(if *truth { b"true" } else { b"false" }),
        Value::Float(double) => serde_json::to_writer(out, double).expect(INTO_MEMORY),
        Value::Mod(number) | Value::Bits(number) => write_digits(out, *number),
        Value::Text(text) => write_string(out, text),
        Value::Term(tokens) => write_term(out, tokens),
        Value::Rational(_) | Value::Custom(_) | Value::Polynomial(_) | Value::Row(_) => {
            write_string(out, &value.to_string())
        }
        _ => value.typed().into_iter().for_each(|(domain, datum)| domain.write_json(&datum, out)),
    }
}

/// Appends a text as a JSON string.
pub(crate) fn write_string(out: &mut Vec<u8>, text: &str) {
    serde_json::to_writer(out, text).expect(INTO_MEMORY);
}

const INTO_MEMORY: &str = "writing to memory can't fail";

fn write_term(out: &mut Vec<u8>, tokens: &[Arc<str>]) {
    write_array(out, tokens, |out, token| write_string(out, token));
}

#[inline]
fn write_array<T>(out: &mut Vec<u8>, items: &[T], write_item: impl Fn(&mut Vec<u8>, &T)) {
    out.push(b'[');
    for (index, item) in items.iter().enumerate() {
        if index > 0 {
            out.push(b',');
        }
        write_item(out, item);
    }
    out.push(b']');
}
