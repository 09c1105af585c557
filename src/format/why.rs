//! The lines that say why a row is there. Each fact is written as the event that would give it.

use super::Read;
use super::text::is_bare;
use crate::engine::Why;
use crate::{Change, Delta, Fact, Key, Result, Value};

/// The lines that answer a question of why, without the one that ends them. An error ends them too.
pub(crate) fn reasons<'a>(
    mut why: Why<'a>,
    tx: u64,
    read: &'a Read,
) -> impl Iterator<Item = Result<Change>> + 'a {
    let limit = read.limit.map_or(usize::MAX, |limit| limit.try_into().unwrap_or(usize::MAX));
    std::iter::from_fn(move || why.try_next()).take(limit).map(move |term| {
        let term = term?;
        let delta =
            Delta::Reason(Box::new((term.facts().iter().map(spelled).collect(), term.value().cloned())));
        Ok(Change { tx, query: read.query, key: read.row().into(), delta })
    })
}

/// Such as `road(Ely, "St Ives") = 17`, or `closed(Ely)`.
fn spelled(fact: &Fact) -> std::sync::Arc<str> {
    let key = |key: &Key| match key {
        Key::Int(int) => int.to_string(),
        Key::Text(text) => word(text),
    };
    let mut text = fact.name().to_owned();
    if !fact.key().is_empty() {
        text += &format!("({})", Vec::from_iter(fact.key().iter().map(key)).join(", "));
    }
    match fact.value() {
        None => text,
        Some(Value::Text(value)) => format!("{text} = {}", word(value)),
        Some(Value::Polynomial(value)) => format!("{text} = {}", value.spelled(word)),
        Some(value) => format!("{text} = {value}"),
    }
    .into()
}

/// All that needs quotes is escaped if it could mislead a terminal, so that a fact can be shown as it is.
fn word(text: &str) -> String {
    if !text.is_empty() && text.chars().all(is_bare) {
        return text.into();
    }
    let escaped = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        ' '..='~' => c.into(),
        _ if is_bare(c) => c.into(),
        _ => c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect(),
    };
    format!("\"{}\"", text.chars().map(escaped).collect::<String>())
}
