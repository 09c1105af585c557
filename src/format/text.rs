//! Events and reads in their text form, such as `road(Ely, "St Ives") = 17`.

use super::json::{Json, plain_end};
use super::names::{FactShape, Names, Shape, Verb};
use super::row::Tables;
use super::{Line, Read, request, subscription};
use crate::engine::Action;
use crate::error::{Quoted, bad_input};
use crate::types::{KeyKind, Keys, Type};
use crate::{Error, Key, Polynomial, Result, Update, Value};
use std::borrow::Cow;
use std::sync::Arc;

pub(super) fn parse(
    names: &Names,
    tables: &mut Tables,
    line: &str,
    updates: &mut Vec<Update>,
) -> Result<Line> {
    let mut scanner = Scanner { line, at: 0 };
    if scanner.take(b'?') {
        return scanner.read(names).map(Line::Read);
    }
    if let Some(request) = subscription::text(names, line) {
        return Ok(Line::Subscribing(request?.into()));
    }
    loop {
        if tables.is_empty() || !tables.change(names, &mut scanner, updates)? {
            scanner.update(names, updates)?;
        }
        let separated = scanner.take(b';');
        if scanner.is_done() {
            return Ok(Line::Transaction);
        } else if !separated {
            return Err(scanner.expected("`;` or the end of the line"));
        }
    }
}

/// Whether a character may be in a key without quotes. Marks count, since many scripts spell with them.
pub(crate) fn is_bare(c: char) -> bool {
    is_name(c) || c == '.' || c == '-'
}

#[inline(always)]
fn is_name(c: char) -> bool {
    if c.is_ascii() { c.is_ascii_alphanumeric() || c == '_' } else { is_name_beyond_ascii(c) }
}

fn is_name_beyond_ascii(c: char) -> bool {
    let misleading = matches!(c, '‘'..='‟' | '«' | '»' | '\u{feff}' | '\u{200b}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    !(misleading || c.is_whitespace() || c.is_control())
}

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    line: &'a str,
    at: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(line: &'a str) -> Self {
        Self { line, at: 0 }
    }

    /// Moves past these letters, if they come next.
    pub fn take_word(&mut self, word: &str) -> bool {
        let found = !self.is_done() && self.rest().starts_with(word);
        self.at += if found { word.len() } else { 0 };
        found
    }

    #[inline]
    fn update(&mut self, names: &Names, updates: &mut Vec<Update>) -> Result<()> {
        let sign = match self.peek() {
            Some(b'+') => Some(Verb::Insert),
            Some(b'-') => Some(Verb::Delete),
            _ => None,
        };
        self.at += usize::from(sign.is_some());
        let fact = self.fact(names)?;
        // It is filled where it stays, since a move would stall. The caller takes a bad line's updates back.
        let update = updates.push_mut(Update { fact: fact.id, key: Keys::new(), action: Action::Delete });
        if self.take(b'(') {
            self.keys(&fact.key, &mut update.key)?;
        } else {
            fact.key.check_arity(0)?;
        }
        match (sign, self.operator()) {
            (Some(Verb::Delete), None) => {}
            (None, Some(Verb::Set))
                if matches!(fact.value, Type::Int)
                    && let Some(int) = self.plain_int() =>
            {
                update.action = Action::Set(Value::Int(int.into()))
            }
            (Some(verb), None) => update.action = fact.action(verb, None)?,
            (None, Some(verb)) => update.action = self.assignment(fact, verb)?,
            _ => return Err(fact.misused(Verb::Set)),
        }
        Ok(())
    }

    #[inline(always)]
    fn fact<'n>(&mut self, names: &'n Names) -> Result<&'n FactShape> {
        if let Some(fact) = names.leading_fact(&self.line.as_bytes()[self.at..]) {
            self.at += fact.key.name.len();
            return Ok(fact);
        }
        names.fact(self.name("an event, such as `+name(key)`, `name(key) = 1` or `? query`")?)
    }

    #[inline(always)]
    fn operator(&mut self) -> Option<Verb> {
        self.peek()?;
        let (verb, length) = match self.line.as_bytes()[self.at..] {
            [b'=', ..] => (Verb::Set, 1),
            [b'+', b'=', ..] => (Verb::Add, 2),
            [b'-', b'=', ..] => (Verb::Subtract, 2),
            _ => return None,
        };
        self.at += length;
        Some(verb)
    }

    #[inline]
    fn assignment(&mut self, fact: &FactShape, verb: Verb) -> Result<Action> {
        let word = match fact.value {
            Type::Text | Type::Provenance => self.word("a value", is_bare)?,
            _ => self.word("a value", |c| is_bare(c) || matches!(c, '+' | '/' | ':'))?,
        };
        if fact.value == Type::Provenance && verb == Verb::Set && matches!(self.peek(), Some(b'+' | b'*')) {
            return self.polynomial(&word).map(|sum| Action::Set(sum.into()));
        }
        fact.action(verb, Some(&word))
    }

    /// The rest of a sum of products of tokens.
    fn polynomial(&mut self, first: &str) -> Result<Polynomial> {
        let (mut products, mut product) = (Vec::new(), vec![Arc::<str>::from(first)]);
        loop {
            if self.take(b'+') {
                products.push(std::mem::take(&mut product));
            } else if !self.take(b'*') {
                return Ok(products.into_iter().chain([product]).collect());
            }
            product.push(self.word("a token", is_bare)?.into());
        }
    }

    /// What follows a `?`. A query may be named `why`, so a line that reads such a query does just that.
    fn read(&mut self, names: &Names) -> Result<Read> {
        let mut ahead = *self;
        let is_why = ahead.name("").is_ok_and(|word| word == "why")
            && !ahead.is_done()
            && ahead.rest().starts_with(is_name);
        let plain = (!is_why || names.has_query("why")).then(|| self.request(names));
        let Read { query, key, limit, .. } = match plain {
            Some(Ok(read)) => return Ok(read),
            Some(Err(error))
                if !is_why || ahead.rest().starts_with("limit ") && !names.has_query("limit") =>
            {
                return Err(error);
            }
            _ => ahead.request(names)?,
        };
        names.why(query, || key.map_or_else(|| names.shape(query).keys(&[""; 0]), Ok), limit)
    }

    /// A query, perhaps a key or a view's first columns, and perhaps a limit.
    fn request(&mut self, names: &Names) -> Result<Read> {
        let mut read = Read::all(request::text_query(names, self)?);
        if names.is_view(read.query) {
            read.prefix = names.prefix(read.query, &request::text_words(names, read.query, self)?)?;
        } else if self.take(b'(') {
            self.keys(names.shape(read.query), read.key.insert(Keys::new()))?;
        }
        if self.take_word("limit") {
            let word = self.word("a whole number", is_bare)?;
            let wrong = |_| bad_input!("expected a whole number after limit, found {}", Quoted(&word));
            read.limit = Some(word.parse().map_err(wrong)?);
        }
        if !self.is_done() {
            return Err(self.expected("`limit N` or the end of the line"));
        }
        Ok(read)
    }

    /// The keys after an opening parenthesis, and the closing one.
    #[inline(always)]
    fn keys(&mut self, shape: &Shape, keys: &mut Keys) -> Result<()> {
        if self.take(b')') {
            return shape.check_arity(0);
        }
        let mut given = 0;
        loop {
            let kind = shape.columns.get(given).map(|(_, kind)| *kind);
            if kind == Some(KeyKind::Int)
                && let Some(int) = self.plain_int()
            {
                keys.push(Key::Int(int));
            } else {
                let word = self.word("a key", |c| is_bare(c) || (c == '+' && kind == Some(KeyKind::Int)))?;
                if kind.is_some() {
                    keys.push(shape.key(given, &word)?);
                }
            }
            given += 1;
            if self.take(b')') {
                return shape.check_arity(given);
            } else if !self.take(b',') {
                return Err(self.expected("`,` or `)` (a key with spaces or signs needs double quotes)"));
            }
        }
    }

    /// The commonest word of all, read in one pass: up to 18 digits. Anything else is left where it is.
    #[inline(always)]
    fn plain_int(&mut self) -> Option<i64> {
        let negative = self.peek()? == b'-';
        let (bytes, start) = (self.line.as_bytes(), self.at + usize::from(negative));
        let (mut end, mut int) = (start, 0i64);
        while let Some(digit @ b'0'..=b'9') = bytes.get(end) {
            int = int.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            end += 1;
        }
        let whole_word = matches!(bytes.get(end), None | Some(b',' | b')' | b';' | b' '));
        (whole_word && (1..=18).contains(&(end - start))).then(|| {
            self.at = end;
            if negative { -int } else { int }
        })
    }

    /// Moves on until just so many bytes are left.
    #[inline]
    pub fn leave(&mut self, rest: usize) {
        self.at = self.line.len() - rest;
    }

    /// Moves past so many bytes, and gives them.
    pub fn advance(&mut self, length: usize) -> &'a str {
        self.at += length;
        &self.line[self.at - length..self.at]
    }

    #[inline]
    pub fn name(&mut self, what: &str) -> Result<&'a str> {
        self.peek();
        let name = self.take_while(is_name);
        if name.is_empty() { Err(self.expected(what)) } else { Ok(name) }
    }

    /// A string in quotes, or a run of bare characters.
    #[inline]
    pub fn word(&mut self, what: &str, bare: impl Fn(char) -> bool) -> Result<Cow<'a, str>> {
        if self.peek() == Some(b'"') {
            return self.quoted();
        }
        let word = self.take_while(bare);
        if word.is_empty() { Err(self.expected(what)) } else { Ok(word.into()) }
    }

    pub fn is_quoted(&mut self) -> bool {
        self.peek() == Some(b'"')
    }

    #[inline(always)]
    pub fn quoted(&mut self) -> Result<Cow<'a, str>> {
        let (start, end) = (self.at + 1, plain_end(self.line.as_bytes(), self.at + 1));
        if self.line.as_bytes().get(end) != Some(&b'"') {
            return self.escaped();
        }
        self.at = end + 1;
        Ok(self.line[start..end].into())
    }

    #[inline(never)]
    fn escaped(&mut self) -> Result<Cow<'a, str>> {
        let (rest, mut end) = (self.rest(), 1);
        loop {
            match rest.as_bytes().get(end) {
                None => {
                    return Err(bad_input!("the quote that opens {} is never closed", Quoted(&rest[1..])));
                }
                Some(b'"') => break,
                Some(b'\\') => end += 2,
                Some(_) => end += 1,
            }
        }
        self.at += end + 1;
        Json::unquote(&rest[..=end])
    }

    #[inline]
    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let mut end = rest.bytes().take_while(|&byte| byte.is_ascii() && wanted(byte.into())).count();
        if rest.as_bytes().get(end).is_some_and(|byte| !byte.is_ascii()) {
            end = rest.find(|c| !wanted(c)).unwrap_or(rest.len());
        }
        let word = &rest[..end];
        self.at += word.len();
        word
    }

    #[inline(always)]
    pub fn take(&mut self, sign: u8) -> bool {
        let found = self.peek() == Some(sign);
        self.at += usize::from(found);
        found
    }

    /// Moves past spaces, and gives the byte after them.
    #[inline(always)]
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.line.as_bytes().get(self.at)? {
                byte @ b'!'..=b'~' => return Some(byte),
                b' ' => self.at += 1,
                _ => return self.peek_past_rare_spaces(),
            }
        }
    }

    #[inline(never)]
    fn peek_past_rare_spaces(&mut self) -> Option<u8> {
        self.take_while(char::is_whitespace);
        self.rest().bytes().next()
    }

    #[inline]
    pub fn is_done(&mut self) -> bool {
        matches!(self.peek(), None | Some(b'#'))
    }

    #[inline]
    pub fn rest(&self) -> &'a str {
        &self.line[self.at..]
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        match self.rest() {
            "" => bad_input!("expected {what}, but the line ends"),
            rest if rest.starts_with(['\'', '‘', '“', '„', '«']) => {
                bad_input!("expected {what}, found {}; only straight double quotes are quotes", Quoted(rest))
            }
            rest => bad_input!("expected {what}, found {}", Quoted(rest)),
        }
    }
}
