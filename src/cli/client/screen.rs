//! Prints a server's lines: as they came, as aligned text, or as CSV.

use super::link::Dialler;
use crate::cli::print;
use crate::cli::render::{Columns as Text, Layout, Renderer};
use crate::error::bad_input;
use crate::format::{Csv, Json, Object, Parser, Tape};
use crate::plan::logical::View;
use crate::server::control::Control;
use crate::types::{Datum, Other, Type};
use crate::{Change, Columns, Compiler, Delta, Error, Key, Number, QueryId, Result, Value};
use clap::Args;
use std::sync::Arc;

#[derive(Args)]
pub(super) struct ScreenArgs {
    /// How to print [default: text on a terminal, and otherwise json]
    #[arg(long, value_enum)]
    format: Option<Layout>,
}

pub(super) struct Screen {
    /// `None` prints JSON.
    renderer: Option<Renderer>,
    /// The queries seen so far. A place here stands in for a query's id.
    names: Vec<String>,
    /// Whether terms are facts, rather than tokens.
    has_reasons: bool,
}

impl ScreenArgs {
    /// For lines that are no table.
    pub fn screen(&self) -> Result<Screen> {
        let renderer = match Layout::or_default(self.format) {
            Layout::Json => None,
            Layout::Text => Some(Renderer::Text(Text::default())),
            Layout::Csv => {
                return Err(Error::Usage(
                    "--format csv prints the rows of one query, and nothing else".into(),
                ));
            }
        };
        Ok(Screen { renderer, names: Vec::new(), has_reasons: false })
    }

    /// For the rows of some queries. CSV has a header even without rows, so it asks the server for its pipeline.
    pub fn of_rows(&self, dialler: &mut Dialler, queries: &[String], has_changes: bool) -> Result<Screen> {
        let (Some(Layout::Csv), [name]) = (self.format, queries) else { return self.screen() };
        let (mut link, mut line) = (dialler.connect()?, Vec::new());
        let asked = link.write(Control::Pipeline {}.line()).and_then(|()| link.read_line(&mut line));
        asked.map_err(|cause| dialler.failed(cause))?;
        let script =
            serde_json::from_slice(&line).map_err(|_| bad_input!("the server doesn't name its columns"))?;
        let pipeline = Compiler::default().compile_script(script)?;
        let csv = Csv::new(&pipeline, Parser::new(&pipeline).query(name)?, has_changes);
        print(&csv.header)?;
        Ok(Screen { renderer: Some(Renderer::Csv(csv)), names: Vec::new(), has_reasons: false })
    }
}

/// What a line says, as far as text shows it.
enum Shown {
    Change(Change),
    Reply(Change),
    End(u64, QueryId),
    Ack(String),
}

impl Screen {
    pub fn of_reasons(self) -> Self {
        Self { has_reasons: true, ..self }
    }

    /// Prints whole lines.
    pub fn show(&mut self, lines: &[u8]) -> Result<()> {
        let Some(renderer) = &mut self.renderer else { return print(lines) };
        let known = self.names.len();
        let mut tape = Tape::default();
        let read = |line| read(&tape.read(line)?.object()?, &mut self.names, self.has_reasons);
        let text = String::from_utf8_lossy(lines);
        let lines: Vec<_> = text.lines().map(read).filter_map(Result::transpose).collect::<Result<_>>()?;
        self.names[known..].iter().for_each(|name| renderer.add_query(name));
        for line in &lines {
            if let Shown::Change(change) | Shown::Reply(change) = line {
                renderer.fit(std::slice::from_ref(change));
            }
        }
        let mut out = Vec::new();
        for line in lines {
            match line {
                Shown::Change(change) => renderer.changes(&mut out, &[change])?,
                Shown::Reply(change) => renderer.replies(&mut out, &[change])?,
                Shown::End(tx, query) => renderer.end(&mut out, tx, query),
                Shown::Ack(text) => out.extend(text.bytes()),
            }
        }
        print(out)
    }
}

fn read(line: &Object, names: &mut Vec<String>, has_reasons: bool) -> Result<Option<Shown>> {
    if let Some(tx) = line.optional("ack", Json::count)? {
        let outcome = ["duplicate", "skipped"].into_iter().find(|word| line.has(word)).unwrap_or("applied");
        return Ok(Some(Shown::Ack(format!("{tx:>6}   {outcome}\n"))));
    }
    let Some(name) = line.get("query").or(line.get("reply")) else { return Ok(None) };
    let name = name.text()?.into_owned();
    if !names.contains(&name) {
        names.push(name.clone());
    }
    let (tx, query) =
        (line.read("tx", Json::count)?, QueryId(names.iter().take_while(|known| **known != name).count()));
    if line.has("end") {
        return Ok(Some(Shown::End(tx, query)));
    }
    let words =
        |list: Json| list.items()?.map(|item| Ok(item.text()?.into())).collect::<Result<Vec<Arc<str>>>>();
    let diff = line.optional("diff", |diff| Ok(diff.text()?.parse().unwrap_or_default()))?;
    let delta = match (line.optional("term", words)?, diff) {
        (_, Some(diff)) if line.has("row") => Delta::Row(line.read("row", row)?, diff),
        (Some(facts), _) if has_reasons => {
            // A server escapes them, but this one may be anything.
            let facts = facts.iter().map(|fact| fact.replace(char::is_control, "\u{fffd}").into()).collect();
            let share = |json: Json| if json.is_array() { words(json).map(Value::Term) } else { value(json) };
            Delta::Reason(Box::new((facts, line.optional("value", share)?)))
        }
        (Some(tokens), Some(diff)) => Delta::Term(tokens, diff),
        (None, Some(diff)) => Delta::Answer(diff),
        (_, None) => Delta::Value(line.optional("value", value)?),
    };
    let key = line.optional("key", words)?.into_iter().flatten().map(Key::Text).collect();
    let change = Change { tx, query, key, delta };
    Ok(Some(if line.has("reply") { Shown::Reply(change) } else { Shown::Change(change) }))
}

/// A row of texts that prints as this one does.
fn row(json: Json) -> Result<Columns> {
    let (mut columns, mut fields) = (Vec::new(), Vec::new());
    for (name, value) in json.fields()? {
        columns.push((name.text()?.into_owned(), Type::Text.into()));
        fields.push(if value.is_null() { None } else { Some(Datum::from(&*value.text()?)) });
    }
    let view = View { columns, order: Vec::new(), parts: Vec::new() };
    Ok(Columns::new(&Other::Parts(fields).into(), &Arc::new(view)))
}

/// A value that prints as this one does. Digits and truths print alike as texts.
fn value(json: Json) -> Result<Value> {
    let text = json.text()?;
    let fraction =
        text.parse::<Number>().ok().map(Value::Rational).filter(|number| number.to_string() == text);
    let double = text.parse().ok().filter(|_| !json.is_string() && text.contains('e')).map(Value::Float);
    Ok(fraction.or(double).unwrap_or_else(|| Value::Text(text.into())))
}
