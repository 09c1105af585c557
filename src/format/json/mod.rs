//! JSON, read where it lies. A number stays text, so it never passes through a double.

mod tape;

pub(crate) use tape::Tape;
pub(super) use tape::plain_end;

use crate::error::{Quoted, bad_input};
use crate::{Error, Result};
use std::borrow::Cow;
use tape::Token;

/// One value of a line that a [`Tape`] has read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Json<'a> {
    line: &'a str,
    /// Its own, and then those of the values inside it.
    tokens: &'a [Token],
}

/// The values directly inside an array, in order.
#[derive(Clone, Default)]
pub(crate) struct Items<'a> {
    line: &'a str,
    tokens: &'a [Token],
}

/// An object's fields.
pub(crate) struct Object<'a> {
    inside: Items<'a>,
    /// Has the [`signature`] of each name, so that most names that aren't there are ruled out at once.
    names: u64,
}

impl<'a> Json<'a> {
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

    #[inline]
    pub fn is_null(self) -> bool {
        self.sign() == b'n'
    }

    #[inline]
    pub fn is_object(self) -> bool {
        self.sign() == b'{'
    }

    #[inline]
    pub fn is_array(self) -> bool {
        self.sign() == b'['
    }

    #[inline]
    pub fn is_string(self) -> bool {
        self.sign() == b'"'
    }

    #[inline(always)]
    pub fn object(self) -> Result<Object<'a>> {
        let signed = |name: Self| name.plain().map_or(u64::MAX, signature);
        Ok(Object {
            names: self.fields()?.fold(0, |names, (name, _)| names | signed(name)),
            inside: self.inside(),
        })
    }

    /// An object's names and values, in the order written.
    #[inline]
    pub fn fields(self) -> Result<impl Iterator<Item = (Self, Self)>> {
        if self.is_object() { Ok(self.inside().pairs()) } else { Err(self.expected("an object")) }
    }

    #[inline]
    pub fn items(self) -> Result<Items<'a>> {
        if self.is_array() { Ok(self.inside()) } else { Err(self.expected("an array")) }
    }

    /// A string's contents, or a number's digits.
    #[inline(always)]
    pub fn word(self) -> Result<Cow<'a, str>> {
        match self.sign() {
            b'"' | b'-' | b'0'..=b'9' => self.text(),
            _ => Err(self.expected("a string or a number")),
        }
    }

    /// A string's contents, or anything else as it is written.
    #[inline(always)]
    pub fn text(self) -> Result<Cow<'a, str>> {
        let (token, quote) = (self.tokens[0], usize::from(self.is_string()));
        match token.has_escape {
            false => Ok(self.line[token.start as usize + quote..token.end as usize - quote].into()),
            true => Self::unquote(self.written()),
        }
    }

    pub fn count(self) -> Result<u64> {
        self.text()?.parse().map_err(|_| self.expected("a whole number, 0 or more"))
    }

    #[inline]
    fn sign(self) -> u8 {
        self.tokens[0].sign
    }

    pub fn written(self) -> &'a str {
        &self.line[self.tokens[0].start as usize..self.tokens[0].end as usize]
    }

    /// A string's contents, unless it has escapes.
    #[inline(always)]
    fn plain(self) -> Option<&'a [u8]> {
        let token = self.tokens[0];
        (!token.has_escape).then(|| &self.line.as_bytes()[token.start as usize + 1..token.end as usize - 1])
    }

    /// Whether a string is this text.
    #[inline(always)]
    pub fn is(self, text: &str) -> bool {
        match self.tokens[0] {
            Token { has_escape: true, .. } => self.is_escaped(text),
            Token { start, end, .. } => {
                (end - start) as usize == text.len() + 2 && self.plain() == Some(text.as_bytes())
            }
        }
    }

    #[cold]
    fn is_escaped(self, text: &str) -> bool {
        self.text().is_ok_and(|own| own == text)
    }

    #[inline]
    fn inside(self) -> Items<'a> {
        Items { line: self.line, tokens: &self.tokens[1..] }
    }

    #[cold]
    fn expected(self, what: &str) -> Error {
        bad_input!("expected {what}, found {}", Quoted(self.written()))
    }
}

impl<'a> Items<'a> {
    #[inline]
    fn pairs(mut self) -> impl Iterator<Item = (Json<'a>, Json<'a>)> {
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let (name, value) = (self.tokens.get(..1)?, self.tokens.get(1)?);
                let (both, line) = (self.tokens.split_off(..1 + value.size as usize)?, self.line);
                Some((Json { line, tokens: name }, Json { line, tokens: &both[1..] }))
            },
        )
    }
}

impl<'a> Iterator for Items<'a> {
    type Item = Json<'a>;

    #[inline]
    fn next(&mut self) -> Option<Json<'a>> {
        let tokens;
        (tokens, self.tokens) = self.tokens.split_at(self.tokens.first()?.size as usize);
        Some(Json { line: self.line, tokens })
    }
}

impl<'a> Object<'a> {
    /// The names and values, in the order written.
    #[inline]
    pub fn fields(&self) -> impl Iterator<Item = (Json<'a>, Json<'a>)> + use<'a> {
        self.inside.clone().pairs()
    }

    pub fn len(&self) -> usize {
        self.fields().count()
    }

    /// A field's value, unless it is missing or null.
    #[inline(always)]
    pub fn get(&self, name: &str) -> Option<Json<'a>> {
        self.find(name).filter(|value| !value.is_null())
    }

    #[inline(always)]
    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// Reads a field that must be there. An error names the field.
    #[inline(always)]
    pub fn read<T>(&self, name: &str, read: impl FnOnce(Json<'a>) -> Result<T>) -> Result<T> {
        self.optional(name, read)?.ok_or_else(|| missing(name))
    }

    #[inline(always)]
    pub fn optional<T>(&self, name: &str, read: impl FnOnce(Json<'a>) -> Result<T>) -> Result<Option<T>> {
        let Some(value) = self.get(name) else { return Ok(None) };
        read(value).map(Some).map_err(|error| error.at(Quoted(name)))
    }

    /// In line, a name that is spelled out is compared as a word or two.
    #[inline(always)]
    fn find(&self, name: &str) -> Option<Json<'a>> {
        if self.names & signature(name.as_bytes()) != 0 {
            for (own, value) in self.fields() {
                if own.is(name) {
                    return Some(value);
                }
            }
        }
        None
    }
}

#[cold]
fn missing(name: &str) -> Error {
    bad_input!("{} is missing or null", Quoted(name))
}

/// One bit, by a name's length and first byte.
#[inline]
fn signature(name: &[u8]) -> u64 {
    1 << ((name.len() * 5 + usize::from(name.first().copied().unwrap_or(0))) % 64)
}
