//! What is stored about subscribers, as notes in the log: each consumer's place, and the topics being recorded.
//!
//! A note is a version byte and JSON. Queries go by name, since their numbers change with the pipeline.

use crate::error::{Quoted, bad_input};
use crate::format::Parser;
use crate::format::subscription::Topic;
use crate::store::{Entries, Notes};
use crate::types::{Datum, Domain, Type};
use crate::{Error, Pipeline, Result};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

const CONSUMER: &str = "consumer";
const RECORDED: &str = "recorded";
const VERSION: u8 = 1;
const MOST_CONSUMERS: usize = 10_000;

/// Each query's name, and then the values that its rows begin with.
pub(super) type Named = BTreeSet<(String, Vec<Option<String>>)>;

/// A subscriber's place.
#[derive(Serialize, Deserialize)]
pub(super) struct Consumer {
    pub tx: u64,
    /// Until it has, it is owed the rows as of `tx`, and then the changes.
    pub has_rows: bool,
    pub topics: Named,
}

impl Consumer {
    pub fn find(notes: &Notes, name: &str) -> Result<Option<Self>> {
        let unreadable = || bad_input!("this version can't read the consumer's place; {}", advice(name));
        notes.get(CONSUMER, name).map(|bytes| decode(bytes).ok_or_else(unreadable)).transpose()
    }

    pub fn all(notes: &Notes) -> impl Iterator<Item = (&str, Self)> {
        notes.all(CONSUMER).filter_map(|(name, bytes)| Some((name, decode(bytes)?)))
    }

    pub fn store(&self, name: &str, notes: &mut Notes, entries: &mut Entries) {
        notes.set(CONSUMER, name, &encode(self), entries);
    }
}

pub(super) fn forget(name: &str, notes: &mut Notes, entries: &mut Entries) {
    if notes.get(CONSUMER, name).is_some() {
        notes.set(CONSUMER, name, &[], entries);
    }
}

pub(super) fn is_full(notes: &Notes) -> bool {
    notes.all(CONSUMER).count() >= MOST_CONSUMERS
}

pub(super) fn too_many() -> Error {
    Error::Limit(format!("the server has {MOST_CONSUMERS} consumers, which is the limit; `forget` some"))
}

pub(super) fn advice(name: &str) -> String {
    format!("to begin again with the rows, use `subscribe --reset`, or send `forget {}`", Quoted(name))
}

pub(super) fn named<'a>(pipeline: &Pipeline, topics: impl IntoIterator<Item = &'a Topic>) -> Named {
    let name = |Topic { query, prefix }: &Topic| {
        let word = |(place, value): (usize, &Option<Datum>)| {
            let (datum, column) = (value.as_ref()?, pipeline.view(*query).map(|view| &view.columns[place].1));
            let ty = column.map_or(Type::Int, |domain| domain.ty.clone());
            Some(datum.text().map_or_else(|| Domain::from(ty).text(datum), ToString::to_string))
        };
        (pipeline.name(*query).into(), prefix.iter().enumerate().map(word).collect())
    };
    topics.into_iter().map(name).collect()
}

pub(super) fn store_recorded(topics: &Named, notes: &mut Notes, entries: &mut Entries) {
    notes.set(RECORDED, "", &encode(topics), entries);
}

/// The costly topics that were being recorded, as far as the pipeline still has them.
pub(super) fn recorded(notes: &Notes, pipeline: &Pipeline) -> Vec<Topic> {
    let (parser, named) = (Parser::new(pipeline), notes.get(RECORDED, "").and_then(decode::<Named>));
    let topic = |(name, words): (String, Vec<Option<String>>)| {
        let query = parser.query(&name).ok()?;
        Some(Topic { query, prefix: parser.prefix(query, &words).ok()? })
    };
    named.into_iter().flatten().filter_map(topic).collect()
}

fn encode(content: &impl Serialize) -> Vec<u8> {
    let mut bytes = vec![VERSION];
    serde_json::to_writer(&mut bytes, content).expect("it is plain data, and goes to memory");
    bytes
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Option<T> {
    serde_json::from_slice(bytes.strip_prefix(&[VERSION])?).ok()
}
