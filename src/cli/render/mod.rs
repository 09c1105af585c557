//! Results as JSON Lines or CSV for programs, or as aligned text for people.

mod table;

use crate::format::{Csv, Printer, is_bare};
use crate::{Change, Delta, Error, Key, Pipeline, QueryId, Result, Value};
use clap::ValueEnum;
use std::io::{self, IsTerminal};
use std::sync::Arc;
use table::Table;
use unicode_width::UnicodeWidthStr;

/// A longer row than this doesn't push the others' values aside.
const WIDEST: usize = 48;
/// A row may have any number of copies, so CSV is printed once there are this many bytes of it.
const MOST_HELD: usize = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Format {
    Json,
    Text,
}

/// The formats of results.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(super) enum Layout {
    Json,
    Text,
    Csv,
}

/// Appends result lines to a buffer.
#[derive(Clone)]
pub(super) enum Renderer {
    Json(Printer),
    Text(Columns),
    Csv(Csv),
}

impl Layout {
    /// The one that was asked for, or else the one that suits standard output.
    pub fn or_default(asked: Option<Self>) -> Self {
        asked.unwrap_or(if io::stdout().is_terminal() { Self::Text } else { Self::Json })
    }
}

impl Renderer {
    pub fn new(pipeline: &Pipeline, layout: Option<Layout>, has_changes: bool) -> Result<Self> {
        Ok(match (Layout::or_default(layout), &pipeline.queries().collect::<Vec<_>>()[..]) {
            (Layout::Json, _) => Self::Json(Printer::new(pipeline)),
            (Layout::Text, _) => {
                let mut columns = Columns::default();
                for (id, query) in pipeline.logical().queries.iter().enumerate() {
                    columns.add(&query.name, Table::new(pipeline.view(QueryId(id)).cloned()));
                }
                Self::Text(columns)
            }
            (Layout::Csv, &[query]) => Self::Csv(Csv::new(pipeline, query, has_changes)),
            (Layout::Csv, all) => {
                let count = all.len();
                return Err(Error::Usage(format!(
                    "--format csv prints one query, not {count}: choose with --query"
                )));
            }
        })
    }

    /// Takes another query, whose rows say what they are. Its id is the next one.
    #[cfg(feature = "server")]
    pub fn add_query(&mut self, name: &str) {
        if let Self::Text(columns) = self {
            columns.add(name, Table::default());
        }
    }

    /// What comes before all results.
    pub fn header(&self) -> &[u8] {
        if let Self::Csv(csv) = self { &csv.header } else { &[] }
    }

    /// Makes the columns wide enough for lines that are about to be printed.
    pub fn fit(&mut self, lines: &[Change]) {
        if let Self::Text(columns) = self {
            let widths = lines
                .iter()
                .filter(|line| !matches!(line.delta, Delta::Row(..)))
                .map(|line| columns.row(line).width().min(WIDEST));
            columns.width = widths.fold(columns.width, usize::max);
            for line in lines {
                if let Delta::Row(row, diff) = &line.delta {
                    columns.tables[line.query.0].fit(&columns.names[line.query.0], row, *diff);
                } else if let Delta::Reason(reason) = &line.delta {
                    let width = reason.1.as_ref().map_or(0, |value| shown(value).width().min(WIDEST));
                    columns.value_width = columns.value_width.max(width);
                }
            }
        }
    }

    pub fn changes(&mut self, out: &mut Vec<u8>, changes: &[Change]) -> Result<()> {
        match self {
            Self::Json(printer) => changes.iter().for_each(|change| printer.change(out, change)),
            Self::Text(columns) => changes.iter().for_each(|change| columns.write(out, ' ', change)),
            Self::Csv(csv) => return write_csv(csv, out, changes, false),
        }
        Ok(())
    }

    pub fn replies(&mut self, out: &mut Vec<u8>, lines: &[Change]) -> Result<()> {
        match self {
            Self::Json(printer) => lines.iter().for_each(|line| printer.reply(out, line)),
            Self::Text(columns) => {
                columns.replied += lines.len();
                lines.iter().for_each(|line| columns.write(out, '?', line));
            }
            Self::Csv(csv) => return write_csv(csv, out, lines, true),
        }
        Ok(())
    }

    /// Ends a reply.
    pub fn end(&mut self, out: &mut Vec<u8>, tx: u64, query: QueryId) {
        match self {
            Self::Json(printer) => printer.end(out, tx, query),
            Self::Text(columns) => {
                columns.last = None;
                if std::mem::take(&mut columns.replied) == 0 {
                    out.extend(format!("{tx:>6} ? {} has no rows\n", columns.names[query.0]).bytes());
                }
            }
            Self::Csv(_) => {}
        }
    }
}

fn write_csv(csv: &Csv, out: &mut Vec<u8>, lines: &[Change], is_reply: bool) -> Result<()> {
    for line in lines {
        let mut start = out.len();
        for _ in 1..csv.write(out, line, is_reply) {
            if start > MOST_HELD {
                super::print(out.drain(..start))?;
                start = 0;
            }
            let end = out.len();
            out.extend_from_within(start..);
            start = end;
        }
    }
    Ok(())
}

/// Three columns: the transaction, the row, and what became of it. A view has a table instead.
#[derive(Clone, Default)]
pub(super) struct Columns {
    /// By query.
    names: Vec<String>,
    tables: Vec<Table>,
    /// The query and the sign of the last line.
    last: Option<(QueryId, char)>,
    /// Of the rows' column. It only grows.
    width: usize,
    /// The same for the values of the terms behind a row.
    value_width: usize,
    /// Lines so far in the present reply.
    replied: usize,
}

impl Columns {
    fn add(&mut self, name: &str, table: Table) {
        self.names.push(table::shown(name));
        self.tables.push(table);
    }

    fn write(&mut self, out: &mut Vec<u8>, sign: char, line: &Change) {
        let (row, last) = (self.row(line), self.last.replace((line.query, sign)));
        let outcome = match &line.delta {
            Delta::Row(columns, diff) => {
                let table = &mut self.tables[line.query.0];
                let cells = table.fit(&row, columns, *diff);
                return table.write(out, &format!("{:>6} {sign}", line.tx), &cells, last == self.last);
            }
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
