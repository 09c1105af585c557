//! One query's results as CSV, after RFC 4180 but with plain line ends.
//!
//! A null is an empty cell, and an empty text is `""`, as PostgreSQL's `copy` has them.

use crate::plan::logical::View;
use crate::types::Type;
use crate::types::{write_digits, write_signed};
use crate::{Change, Delta, Pipeline, QueryId, Value};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Csv {
    pub header: Vec<u8>,
    view: Option<Arc<View>>,
    has_tx: bool,
    has_diff: bool,
    /// False for a condition with keys, whose rows are just those.
    has_value: bool,
}

impl Csv {
    /// If it `has_changes`, lines begin with `tx`, and with `diff` where JSON has one.
    pub fn new(pipeline: &Pipeline, id: QueryId, has_changes: bool) -> Self {
        let (query, view) = (&pipeline.logical()[id], pipeline.view(id).cloned());
        let has_value = query.ty != Type::Bool || query.arity() == 0;
        let has_diff = has_changes && (view.is_some() || !has_value || query.ty == Type::Provenance);
        let mut names: Vec<_> =
            [has_changes.then_some("tx"), has_diff.then_some("diff")].into_iter().flatten().collect();
        if let Some(view) = &view {
            names.extend(view.columns.iter().map(|(name, _)| name.as_str()));
        } else {
            names.extend(query.keys.iter().map(|key| key.name.as_str()));
            names.extend(has_value.then_some(if query.ty == Type::Provenance { "term" } else { "value" }));
        }
        let mut header = Vec::new();
        names.iter().for_each(|name| write_cell(&mut header, |out| out.extend(name.bytes())));
        end_line(&mut header, 0);
        Self { header, view, has_tx: has_changes, has_diff, has_value }
    }

    /// Appends a line, and gives the number of times that it stands for: without a diff, each copy needs its own.
    /// A reply changes nothing, so its diff is empty.
    pub fn write(&self, out: &mut Vec<u8>, line: &Change, is_reply: bool) -> u64 {
        let (start, is_change) = (out.len(), self.has_tx && !is_reply);
        let diff = match &line.delta {
            Delta::Row(_, diff) | Delta::Answer(diff) | Delta::Term(_, diff) => *diff,
            Delta::Value(None) if !is_change && !line.key.is_empty() => return 0,
            Delta::Value(Some(value)) if !self.has_value && !is_true(value) => return 0,
            _ => 1,
        };
        if self.has_tx {
            write_cell(out, |out| write_digits(out, line.tx));
        }
        match (self.has_diff, is_change) {
            (true, true) => write_cell(out, |out| write_signed(out, diff)),
            (true, false) => out.push(b','),
            (false, _) => {}
        }
        line.key.iter().for_each(|key| write_cell(out, |out| out.extend(key.to_string().bytes())));
        match &line.delta {
            Delta::Row(row, _) => {
                let view = row.view().or(self.view.as_ref()).expect("a row is of a view");
                for ((_, domain), field) in view.columns.iter().zip(row.fields()) {
                    match field {
                        Some(datum) => write_cell(out, |out| domain.write_text(datum, out)),
                        None => out.push(b','),
                    }
                }
            }
            Delta::Term(tokens, _) => {
                write_cell(out, |out| out.extend(Value::Term(tokens.clone()).to_string().bytes()))
            }
            _ if !self.has_value => {}
            Delta::Value(Some(value)) => write_cell(out, |out| out.extend(value.to_string().bytes())),
            _ => out.push(b','),
        }
        end_line(out, start);
        if is_change { 1 } else { diff.unsigned_abs() }
    }
}

/// A client has it as a text.
fn is_true(value: &Value) -> bool {
    value.to_string() == "true"
}

/// Appends a cell and a comma.
#[inline]
fn write_cell(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    write(out);
    // Readers take the last two for a null and for the end of the data.
    let is_mistakable = matches!(&out[start..], b"" | b"\\N" | b"\\.");
    if is_mistakable || out[start..].iter().any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r')) {
        let cell = out.split_off(start);
        out.push(b'"');
        out.extend(cell.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
        out.push(b'"');
    }
    out.push(b',');
}

fn end_line(out: &mut Vec<u8>, start: usize) {
    out.truncate(start.max(out.len().saturating_sub(1)));
    out.push(b'\n');
}
