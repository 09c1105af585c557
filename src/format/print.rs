//! Results as JSON Lines.

use crate::{Change, Delta, Key, Pipeline, QueryId, Value};
use std::sync::Arc;

/// Appends result lines to a buffer, each with its line end.
#[derive(Clone)]
pub(crate) struct Printer {
    /// For each query, `,"query":"NAME"` and `,"reply":"NAME"`.
    labels: Vec<[Vec<u8>; 2]>,
}

impl Printer {
    pub fn new(pipeline: &Pipeline) -> Self {
        let label = |field: &str, name: &str| {
            let mut label = format!(",\"{field}\":").into_bytes();
            write_string(&mut label, name);
            label
        };
        let queries = pipeline.logical().queries.iter();
        Self {
            labels: queries.map(|query| ["query", "reply"].map(|field| label(field, &query.name))).collect(),
        }
    }

    pub fn change(&self, out: &mut Vec<u8>, change: &Change) {
        write_line(out, &self.labels[change.query.0][0], change);
    }

    pub fn reply(&self, out: &mut Vec<u8>, line: &Change) {
        write_line(out, &self.labels[line.query.0][1], line);
    }

    /// The line that ends a reply.
    pub fn end(&self, out: &mut Vec<u8>, tx: u64, query: QueryId) {
        write_start(out, tx, &self.labels[query.0][1]);
        out.extend_from_slice(b",\"end\":true}\n");
    }
}

#[inline(always)]
fn write_start(out: &mut Vec<u8>, tx: u64, label: &[u8]) {
    out.extend_from_slice(b"{\"tx\":");
    write_int(out, tx);
    out.extend_from_slice(label);
}

fn write_line(out: &mut Vec<u8>, label: &[u8], change: &Change) {
    write_start(out, change.tx, label);
    out.extend_from_slice(b",\"key\":");
    write_keys(out, &change.key);
    match &change.delta {
        Delta::Value(None) => out.extend_from_slice(b",\"value\":null"),
        Delta::Value(Some(value)) => {
            out.extend_from_slice(b",\"value\":");
            write_value(out, value);
        }
        Delta::Answer(diff) => write_diff(out, *diff),
        Delta::Term(tokens, diff) => {
            out.extend_from_slice(b",\"term\":");
            write_term(out, tokens);
            write_diff(out, *diff);
        }
        Delta::Reason(reason) => write_reason(out, &reason.0, reason.1.as_ref()),
    }
    out.extend_from_slice(b"}\n");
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
    write_int(out, diff);
}

/// Appends a key as a JSON array.
#[inline]
pub(crate) fn write_keys(out: &mut Vec<u8>, keys: &[Key]) {
    write_array(out, keys, |out, key| match key {
        Key::Int(int) => write_int(out, *int),
        Key::Text(text) => write_string(out, text),
    });
}

/// Appends a value as JSON.
#[inline]
pub(crate) fn write_value(out: &mut Vec<u8>, value: &Value) {
    match value {
        Value::Int(number) | Value::Decimal(number) => number.write(out),
        Value::Bool(truth) => out.extend_from_slice(if *truth { b"true" } else { b"false" }),
        Value::Float(double) => serde_json::to_writer(out, double).expect(INTO_MEMORY),
        Value::Mod(number) | Value::Bits(number) => write_int(out, *number),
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

#[inline(always)]
fn write_int(out: &mut Vec<u8>, int: impl itoa::Integer) {
    out.extend_from_slice(itoa::Buffer::new().format(int).as_bytes());
}
