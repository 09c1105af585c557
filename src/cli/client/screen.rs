//! Prints a server's lines: as they came, or as aligned text.

use crate::cli::render::Renderer;
use crate::cli::{Format, print};
use crate::format::{Json, Object, Tape};
use crate::{Change, Delta, Key, Number, QueryId, Result, Value};
use clap::Args;
use std::io::{self, IsTerminal};
use std::sync::Arc;

#[derive(Args)]
pub(super) struct ScreenArgs {
    /// How to print [default: text on a terminal, and otherwise json]
    #[arg(long, value_enum)]
    format: Option<Format>,
}

pub(super) struct Screen {
    /// `None` prints JSON.
    text: Option<Renderer>,
    /// The queries seen so far. A place here stands in for a query's id.
    names: Vec<String>,
    /// Whether terms are facts, rather than tokens.
    has_reasons: bool,
}

impl ScreenArgs {
    pub fn screen(&self) -> Screen {
        let is_text = self.format.map_or_else(|| io::stdout().is_terminal(), |format| format == Format::Text);
        Screen { text: is_text.then(|| Renderer::text(Vec::new())), names: Vec::new(), has_reasons: false }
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
        let Some(renderer) = &mut self.text else { return print(lines) };
        let known = self.names.len();
        let mut tape = Tape::default();
        let read = |line| read(&tape.read(line)?.object()?, &mut self.names, self.has_reasons);
        let text = String::from_utf8_lossy(lines);
        let lines: Vec<_> = text.lines().map(read).filter_map(Result::transpose).collect::<Result<_>>()?;
        if self.names.len() > known {
            *renderer = Renderer::text(self.names.clone());
        }
        for line in &lines {
            if let Shown::Change(change) | Shown::Reply(change) = line {
                renderer.fit(std::slice::from_ref(change));
            }
        }
        let mut out = Vec::new();
        for line in lines {
            match line {
                Shown::Change(change) => renderer.changes(&mut out, &[change]),
                Shown::Reply(change) => renderer.replies(&mut out, &[change]),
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
    let name = name.text()?.escape_debug().to_string();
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
    let change =
        Change { tx, query, key: line.read("key", words)?.into_iter().map(Key::Text).collect(), delta };
    Ok(Some(if line.has("reply") { Shown::Reply(change) } else { Shown::Change(change) }))
}

/// A value that prints as this one does. Digits and truths print alike as texts.
fn value(json: Json) -> Result<Value> {
    let text = json.text()?;
    let fraction =
        text.parse::<Number>().ok().map(Value::Rational).filter(|number| number.to_string() == text);
    let double = text.parse().ok().filter(|_| !json.is_string() && text.contains('e')).map(Value::Float);
    Ok(fraction.or(double).unwrap_or_else(|| Value::Text(text.into())))
}
