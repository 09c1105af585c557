//! Events, reads and a socket's requests in their JSON form.

use super::json::{Items, Json, Object};
use super::names::{Names, Shape, Verb, suggestion};
use super::row::Tables;
use super::{Line, Read, request, subscription};
use crate::engine::Action;
use crate::error::{Quoted, bad_input};
use crate::types::{Domain, Keys, Type};
use crate::{Error, Result, Update, Value};
use smallvec::SmallVec;
use std::sync::Arc;

/// The field that says what an object is, and the other fields that it may have.
const FORMS: [(&str, &[&str]); 13] = [
    ("set", &["key", "value"]),
    ("insert", &["key", "row", "text"]),
    ("delete", &["key", "row", "text"]),
    ("add", &["key", "value"]),
    ("get", &["key", "limit"]),
    ("list", &["key", "limit"]),
    ("subscribe", &["key", "from", "every", "consumer", "places"]),
    ("changes", &["producer", "seq"]),
    ("auth", &[]),
    ("why", &["key", "limit"]),
    ("truncate", &[]),
    ("sql", &[]),
    ("clock", &[]),
];

/// The line, or `None` if the object has none of our forms.
pub(super) fn parse(
    names: &Names,
    tables: &mut Tables,
    object: &Object,
    updates: &mut Vec<Update>,
) -> Result<Option<Line>> {
    let Some(form) = form(object)? else {
        return Ok(subscription::json(names, object)?.map(|request| Line::Subscribing(request.into())));
    };
    Ok(Some(match form {
        "subscribe" => Line::Subscribing(subscription::json_subscription(names, object)?.into()),
        "get" | "list" | "why" => {
            let (query, shape) = names.query(&object.read(form, Json::word)?)?;
            let limit = || object.optional("limit", Json::count);
            Line::Read(match form {
                "why" => names.why(query, || keys(shape, object), limit()?)?,
                "get" if !names.is_view(query) => {
                    Read { key: Some(keys(shape, object)?), limit: limit()?, ..Read::all(query) }
                }
                _ => names.listing(query, &request::json_words(names, query, object)?, limit()?)?,
            })
        }
        "changes" => {
            transaction(names, tables, object.read(form, Json::items)?, updates)?;
            if !object.has("producer") && !object.has("seq") {
                return Ok(Some(Line::Transaction));
            }
            let producer = object.read("producer", Json::word)?.into_owned();
            Line::Produced { producer, seq: object.read("seq", Json::count)? }
        }
        "auth" => Line::Auth(object.read(form, Json::word)?.into_owned()),
        _ => {
            change(names, tables, form, object, updates)?;
            Line::Transaction
        }
    }))
}

pub(super) fn transaction(
    names: &Names,
    tables: &mut Tables,
    changes: Items,
    updates: &mut Vec<Update>,
) -> Result<()> {
    for (index, item) in changes.enumerate() {
        let parsed = item.object().and_then(|object| {
            change(names, tables, form(&object)?.ok_or_else(|| unknown(&object))?, &object, updates)
        });
        parsed.map_err(|error| error.at(format_args!("change {}", index + 1)))?;
    }
    Ok(())
}

/// The error for an object that is neither ours nor a feed's.
pub(super) fn unknown(object: &Object) -> Error {
    let forms = FORMS.iter().map(|(form, _)| *form);
    match object
        .fields()
        .filter_map(|(field, _)| field.text().ok())
        .find(|field| field != "key" && field != "value")
    {
        Some(field) => bad_input!(
            "{} is no kind of event (a table's plain rows need --rows){}",
            Quoted(&field),
            suggestion(&field, forms)
        ),
        None => bad_input!(r#"expected an event, such as {{"insert":"name","key":[1]}}"#),
    }
}

fn form(object: &Object) -> Result<Option<&'static str>> {
    // A feed's flattened row may well have a column `clock`.
    let is_it = |form: &str| object.has(form) && (form != "clock" || object.len() == 1);
    let Some((form, others)) = FORMS.iter().find(|(form, _)| is_it(form)) else { return Ok(None) };
    for (index, (field, _)) in object.fields().enumerate() {
        let field = &field.text()?;
        if field != form && !others.contains(&field.as_ref()) {
            let hint = suggestion(field, others.iter().copied());
            return Err(bad_input!("{form:?} takes no field {}{hint}", Quoted(field)));
        } else if object.fields().take(index).any(|(earlier, _)| earlier.is(field)) {
            return Err(bad_input!("the field {} is given twice", Quoted(field)));
        }
    }
    Ok(Some(form))
}

fn change(
    names: &Names,
    tables: &mut Tables,
    form: &str,
    object: &Object,
    updates: &mut Vec<Update>,
) -> Result<()> {
    if form == "sql" {
        return tables.statements(&object.read(form, Json::word)?, updates);
    }
    let name = object.read(form, Json::word)?;
    if form == "clock" {
        let domain = Domain::from(Type::Timestamptz);
        let time = domain.read(&name, &names.catalog().zone).map_err(|error| error.at("the clock"))?;
        let action = Action::Set(domain.value(&time));
        updates.extend(names.catalog().clock.map(|fact| Update { fact, key: Keys::new(), action }));
        return Ok(());
    }
    updates.push(match (form, if names.has_fact(&name) { None } else { tables.find(&name) }) {
        ("insert" | "delete", Some(row)) => row.json(object, form == "insert")?,
        ("truncate", Some(row)) => row.truncate(),
        ("truncate", None) => return Err(bad_input!("no SQL table is named {}", Quoted(&name))),
        ("insert" | "delete", None) if names.has_fact(&name) && (object.has("row") || object.has("text")) => {
            return Err(bad_input!("{name} is no SQL table, so it takes a \"key\", and no \"row\""));
        }
        _ => update(names, form, object)?,
    });
    Ok(())
}

fn update(names: &Names, form: &str, object: &Object) -> Result<Update> {
    let verb = match form {
        "insert" => Verb::Insert,
        "delete" => Verb::Delete,
        "set" => Verb::Set,
        "add" => Verb::Add,
        _ => return Err(bad_input!("a transaction holds only insert, delete, set and add, not {form}")),
    };
    let fact = names.fact(&object.read(form, Json::word)?)?;
    let key = keys(&fact.key, object)?;
    if fact.value == Type::Provenance && verb == Verb::Set && object.get("value").is_some_and(Json::is_array)
    {
        let tokens = |product: Json| {
            product.items()?.map(|token| Ok(token.word()?.into())).collect::<Result<Vec<Arc<str>>>>()
        };
        let sum = object.read("value", |sum| sum.items()?.map(tokens).collect())?;
        return Ok(Update { fact: fact.id, key, action: Action::Set(Value::Polynomial(sum)) });
    }
    let word = |value| match fact.value {
        Type::Boolean => Json::text(value),
        Type::Json => Ok(value.written().into()),
        _ => value.word(),
    };
    let value = matches!(verb, Verb::Set | Verb::Add).then(|| object.read("value", word)).transpose()?;
    Ok(Update { fact: fact.id, key, action: fact.action(verb, value.as_deref())? })
}

fn keys(shape: &Shape, object: &Object) -> Result<Keys> {
    let word = |at: usize, part| {
        if shape.is_boolean(at) { Json::text(part) } else { Json::word(part) }
    };
    let words = object.optional("key", |key| -> Result<SmallVec<[_; 4]>> {
        if !key.is_object() {
            return key.items()?.enumerate().map(|(at, part)| word(at, part)).collect();
        }
        let named = key.object()?;
        let words = shape
            .columns
            .iter()
            .enumerate()
            .map(|(at, (column, _))| named.read(column, |part| word(at, part)));
        let words =
            words.collect::<Result<_>>().map_err(|error| error.at(format_args!("in {}", shape.example())))?;
        shape.check_arity(named.len()).map(|()| words)
    })?;
    shape.keys(&words.unwrap_or_default())
}
