//! Results as JSON Lines for programs, or as aligned text for people.

use crate::format::{Printer, is_bare};
use crate::{Change, Delta, Key, Pipeline, QueryId, Value};
use clap::ValueEnum;
use std::io::{self, IsTerminal};
use std::sync::Arc;
use unicode_width::UnicodeWidthStr;

/// A longer row than this doesn't push the others' values aside.
const WIDEST: usize = 48;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Format {
    Json,
    Text,
}

/// Appends result lines to a buffer.
pub(super) enum Renderer {
    Json(Printer),
    Text(Columns),
}

impl Renderer {
    /// Without a format, it takes the one that suits standard output.
    pub fn new(pipeline: &Pipeline, format: Option<Format>) -> Self {
        match format.unwrap_or(if io::stdout().is_terminal() { Format::Text } else { Format::Json }) {
            Format::Json => Self::Json(Printer::new(pipeline)),
            Format::Text => {
                Self::text(pipeline.logical().queries.iter().map(|query| query.name.clone()).collect())
            }
        }
    }

    /// Aligned text, for the queries of these names.
    pub fn text(names: Vec<String>) -> Self {
        Self::Text(Columns { names, width: 0, value_width: 0, replied: 0 })
    }

    /// Makes the columns wide enough for lines that are about to be printed.
    pub fn fit(&mut self, lines: &[Change]) {
        if let Self::Text(columns) = self {
            let widths = lines.iter().map(|line| columns.row(line).width().min(WIDEST));
            columns.width = widths.fold(columns.width, usize::max);
            for line in lines {
                if let Delta::Reason(reason) = &line.delta {
                    let width = reason.1.as_ref().map_or(0, |value| shown(value).width().min(WIDEST));
                    columns.value_width = columns.value_width.max(width);
                }
            }
        }
    }

    pub fn changes(&mut self, out: &mut Vec<u8>, changes: &[Change]) {
        match self {
            Self::Json(printer) => changes.iter().for_each(|change| printer.change(out, change)),
            Self::Text(columns) => changes.iter().for_each(|change| columns.write(out, ' ', change)),
        }
    }

    pub fn replies(&mut self, out: &mut Vec<u8>, lines: &[Change]) {
        match self {
            Self::Json(printer) => lines.iter().for_each(|line| printer.reply(out, line)),
            Self::Text(columns) => {
                columns.replied += lines.len();
                lines.iter().for_each(|line| columns.write(out, '?', line));
            }
        }
    }

    /// Ends a reply.
    pub fn end(&mut self, out: &mut Vec<u8>, tx: u64, query: QueryId) {
        match self {
            Self::Json(printer) => printer.end(out, tx, query),
            Self::Text(columns) => {
                if std::mem::take(&mut columns.replied) == 0 {
                    out.extend(format!("{tx:>6} ? {} has no rows\n", columns.names[query.0]).bytes());
                }
            }
        }
    }
}

/// Three columns: the transaction, the row, and what became of it.
pub(super) struct Columns {
    /// By query.
    names: Vec<String>,
    /// Of the rows' column. It only grows.
    width: usize,
    /// The same for the values of the terms behind a row.
    value_width: usize,
    /// Lines so far in the present reply.
    replied: usize,
}

impl Columns {
    fn write(&self, out: &mut Vec<u8>, sign: char, line: &Change) {
        let row = self.row(line);
        let outcome = match &line.delta {
            Delta::Value(None) => "= none".into(),
            Delta::Value(Some(value)) => format!("= {}", shown(value)),
            Delta::Answer(diff) => (if *diff > 0 { "+" } else { "-" }).into(),
            Delta::Term(tokens, diff) => format!("{diff:+} {}", product(tokens)),
            Delta::Reason(reason) => {
                let (facts, value) = &**reason;
                let facts = if facts.is_empty() { "no fact".into() } else { facts.join("; ") };
                format!(
                    "{:<w$} from {facts}",
                    value.as_ref().map(shown).unwrap_or_default(),
                    w = self.value_width
                )
            }
        };
        let padding = " ".repeat(self.width.saturating_sub(row.width()));
        out.extend(format!("{:>6} {sign} {row}{padding}  {}\n", line.tx, outcome.trim_end()).bytes());
    }

    fn row(&self, line: &Change) -> String {
        let key = |key: &Key| match key {
            Key::Int(int) => int.to_string(),
            Key::Text(text) => word(text),
        };
        let (name, keys) = (self.names[line.query.0].as_str(), line.key.iter().map(key).collect::<Vec<_>>());
        if keys.is_empty() { name.into() } else { format!("{name}({})", keys.join(", ")) }
    }
}

fn shown(value: &Value) -> String {
    match value {
        Value::Text(text) => word(text),
        Value::Term(tokens) if !tokens.is_empty() => product(tokens),
        _ => value.to_string(),
    }
}

fn product(tokens: &[Arc<str>]) -> String {
    tokens.iter().map(|token| word(token)).collect::<Vec<_>>().join(" * ")
}

/// A text as an event would spell it. Quoting also keeps its control characters from the terminal.
fn word(text: &str) -> String {
    if !text.is_empty() && text != "none" && text.chars().all(is_bare) {
        text.into()
    } else {
        format!("{text:?}")
    }
}
