//! The values that a read or a subscription picks its rows by, in text, in JSON, or as plain words.
//!
//! They are a query's first keys or a view's first columns. Only a view's may be null.

use super::Read;
use super::json::{Json, Object};
use super::names::Names;
use super::text::{Scanner, is_bare};
use crate::engine::Prefix;
use crate::error::bad_input;
use crate::types::{KeyKind, Keys};
use crate::{Error, QueryId, Result};
use std::borrow::Cow;

/// `None` is a null.
pub(super) type Words<'a> = Vec<Option<Cow<'a, str>>>;

impl Names {
    pub fn prefix(&self, query: QueryId, words: &[Option<impl AsRef<str>>]) -> Result<Prefix> {
        if self.is_view(query) {
            return self.pipeline().first_columns(query, words);
        }
        Ok(self.first_keys(query, words)?.iter().map(|key| Some(key.into())).collect())
    }

    /// A request for the rows that begin with some values. A query's whole key gets an answer even without a row.
    pub fn listing(
        &self,
        query: QueryId,
        words: &[Option<impl AsRef<str>>],
        limit: Option<u64>,
    ) -> Result<Read> {
        let all = Read { limit, ..Read::all(query) };
        if self.is_view(query) || words.len() < self.shape(query).columns.len().max(1) {
            return Ok(Read { prefix: self.prefix(query, words)?, ..all });
        }
        Ok(Read { key: Some(self.first_keys(query, words)?), ..all })
    }

    /// A request for the facts behind a row.
    pub fn why(
        &self,
        query: QueryId,
        key: impl FnOnce() -> Result<Keys>,
        limit: Option<u64>,
    ) -> Result<Read> {
        self.pipeline().check_why(query).map_err(Error::Input)?;
        Ok(Read { key: Some(key()?), limit, is_why: true, ..Read::all(query) })
    }

    pub fn is_view(&self, query: QueryId) -> bool {
        self.pipeline().view(query).is_some()
    }

    fn first_keys(&self, query: QueryId, words: &[Option<impl AsRef<str>>]) -> Result<Keys> {
        let shape = self.shape(query);
        shape.check_arity(words.len().max(shape.columns.len()))?;
        let null = || bad_input!("a key of {} can't be null", shape.name);
        words
            .iter()
            .enumerate()
            .map(|(at, word)| shape.key(at, word.as_ref().ok_or_else(null)?.as_ref()))
            .collect()
    }
}

/// A query's name. A view's may need quotes.
pub(super) fn text_query(names: &Names, scanner: &mut Scanner) -> Result<QueryId> {
    const WHAT: &str = "a query's name";
    let name = if scanner.is_quoted() { scanner.word(WHAT, is_bare)? } else { scanner.name(WHAT)?.into() };
    Ok(names.query(&name)?.0)
}

/// The words in parentheses, if there are any.
pub(super) fn text_words<'a>(names: &Names, query: QueryId, scanner: &mut Scanner<'a>) -> Result<Words<'a>> {
    let (mut words, is_view) = (Words::new(), names.is_view(query));
    if !scanner.take(b'(') || scanner.take(b')') {
        return Ok(words);
    }
    loop {
        let is_int =
            names.shape(query).columns.get(words.len()).is_some_and(|(_, kind)| *kind == KeyKind::Int);
        let may_be_null = is_view && !scanner.is_quoted();
        let word = scanner
            .word("a key", |c| is_bare(c) || (c == '+' && (is_int || is_view)) || (c == ':' && is_view))?;
        words.push(Some(word).filter(|word| !(may_be_null && word.eq_ignore_ascii_case("null"))));
        if scanner.take(b')') {
            return Ok(words);
        } else if !scanner.take(b',') {
            return Err(scanner.expected("`,` or `)` (a key with spaces or signs needs double quotes)"));
        }
    }
}

/// The words of an object's `key`: an array, or an object that names the first columns.
pub(super) fn json_words<'a>(names: &Names, query: QueryId, object: &Object<'a>) -> Result<Words<'a>> {
    let word = |json: Json<'a>| match names.is_view(query) {
        true => (!json.is_null()).then(|| json.text()).transpose(),
        false => json.word().map(Some),
    };
    let words = object.optional("key", |key| -> Result<Words> {
        if !key.is_object() {
            return key.items()?.map(word).collect();
        }
        let (named, shape) = (key.object()?, names.shape(query));
        let columns: Vec<_> = match names.pipeline().view(query) {
            Some(view) => view.columns.iter().map(|(name, _)| name.as_str()).collect(),
            None => shape.columns.iter().map(|(name, _)| name.as_str()).collect(),
        };
        let place = || format!("in {}({})", shape.name, columns.join(", ")).escape_debug().to_string();
        let first =
            columns.get(..named.len()).ok_or_else(|| bad_input!("there are too many values {}", place()))?;
        let find = |column: &&str| {
            let found = named.fields().find(|(name, _)| name.is(column));
            found.map_or_else(|| named.read(column, word), |(_, value)| word(value))
        };
        first.iter().map(find).collect::<Result<_>>().map_err(|error| error.at(place()))
    })?;
    Ok(words.unwrap_or_default())
}
