//! JSON, opened one level at a time. A number stays text, so it never passes through a double.

use crate::error::{Quoted, bad_input};
use crate::{Error, Result};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use smallvec::SmallVec;
use std::borrow::Cow;
use std::fmt;

/// The deepest that arrays and objects may nest.
const MOST_NESTING: usize = 128;

/// The text of one JSON value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Json<'a>(&'a str);

/// An object's fields, in the order written.
pub(crate) struct Object<'a>(pub SmallVec<[(Cow<'a, str>, Json<'a>); 6]>);

impl<'a> Json<'a> {
    /// A line without surrounding spaces. Its syntax is checked when it is opened.
    pub fn new(line: &'a str) -> Result<Self> {
        if line.len() > MOST_NESTING && nests_too_deep(line) {
            return Err(bad_input!("the JSON nests deeper than {MOST_NESTING} levels, which is the limit"));
        }
        Ok(Self(line))
    }

    /// What a string literal stands for.
    #[inline]
    pub fn unquote(literal: &'a str) -> Result<Cow<'a, str>> {
        let inner = &literal[1..literal.len() - 1];
        if !inner.contains('\\') {
            return Ok(inner.into());
        }
        let bad_escape = |_| bad_input!("{} has a bad escape; a backslash is written `\\\\`", Quoted(inner));
        serde_json::from_str::<String>(literal).map(Cow::Owned).map_err(bad_escape)
    }

    pub fn is_null(self) -> bool {
        self.0 == "null"
    }

    pub fn is_object(self) -> bool {
        self.0.starts_with('{')
    }

    pub fn is_array(self) -> bool {
        self.0.starts_with('[')
    }

    pub fn is_string(self) -> bool {
        self.0.starts_with('"')
    }

    pub fn object(self) -> Result<Object<'a>> {
        if self.is_object() { self.open() } else { Err(self.expected("an object")) }
    }

    pub fn items(self) -> Result<SmallVec<[Self; 4]>> {
        if self.is_array() { self.open() } else { Err(self.expected("an array")) }
    }

    /// A string's contents, or a number's digits.
    pub fn word(self) -> Result<Cow<'a, str>> {
        match self.0.as_bytes().first() {
            Some(b'"' | b'-' | b'0'..=b'9') => self.text(),
            _ => Err(self.expected("a string or a number")),
        }
    }

    /// A string's contents, or anything else as it is written.
    pub fn text(self) -> Result<Cow<'a, str>> {
        if self.is_string() { Self::unquote(self.0) } else { Ok(self.0.into()) }
    }

    pub fn count(self) -> Result<u64> {
        self.text()?.parse().map_err(|_| self.expected("a whole number, 0 or more"))
    }

    fn open<T: Deserialize<'a>>(self) -> Result<T> {
        serde_json::from_str(self.0).map_err(|error| {
            // The caller knows the true line.
            bad_input!("bad JSON: {}", error.to_string().replace(" at line 1 column ", " at column "))
        })
    }

    fn expected(self, what: &str) -> Error {
        bad_input!("expected {what}, found {}", Quoted(self.0))
    }
}

impl<'a> Object<'a> {
    /// A field's value, unless it is missing or null.
    pub fn get(&self, name: &str) -> Option<Json<'a>> {
        self.0
            .iter()
            .find(|(field, _)| field == name)
            .map(|(_, value)| *value)
            .filter(|value| !value.is_null())
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.iter().any(|(field, _)| field == name)
    }

    /// Reads a field that must be there. An error names the field.
    pub fn read<T>(&self, name: &str, read: impl FnOnce(Json<'a>) -> Result<T>) -> Result<T> {
        self.optional(name, read)?.ok_or_else(|| bad_input!("{} is missing or null", Quoted(name)))
    }

    pub fn optional<T>(&self, name: &str, read: impl FnOnce(Json<'a>) -> Result<T>) -> Result<Option<T>> {
        self.get(name).map(read).transpose().map_err(|error| error.at(Quoted(name)))
    }
}

fn nests_too_deep(text: &str) -> bool {
    let (mut depth, mut in_string) = (0usize, false);
    let mut bytes = text.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' => drop(bytes.next()),
            b'[' | b'{' if !in_string && depth == MOST_NESTING => return true,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}

impl<'a> Deserialize<'a> for Json<'a> {
    fn deserialize<D: Deserializer<'a>>(source: D) -> Result<Self, D::Error> {
        <&RawValue>::deserialize(source).map(|raw| Self(raw.get()))
    }
}

impl<'a> Deserialize<'a> for Object<'a> {
    fn deserialize<D: Deserializer<'a>>(source: D) -> Result<Self, D::Error> {
        source.deserialize_map(Object(SmallVec::new()))
    }
}

impl<'a> Visitor<'a> for Object<'a> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("an object")
    }

    fn visit_map<M: MapAccess<'a>>(mut self, mut map: M) -> Result<Self, M::Error> {
        #[derive(serde::Deserialize)]
        struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

        while let Some((Name(name), value)) = map.next_entry()? {
            self.0.push((name, value));
        }
        Ok(self)
    }
}
