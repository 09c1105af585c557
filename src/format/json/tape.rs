//! Checks a line of JSON in one pass, and notes where each of its values lies.
//!
//! The tokens are in the order of the text. An array's is followed by its items', and an object's by a name's and
//! a value's for each field. No value is converted, which is why no library's tape will do: they all read numbers
//! as doubles. For a line that is not JSON, `serde_json` says what is wrong.

use super::Json;
use crate::error::bad_input;
use crate::{Error, Result};
use serde_json::value::RawValue;
use std::collections::HashMap;

/// The deepest that arrays and objects may nest.
const MOST_NESTING: usize = 128;
/// A tape that grew past this many tokens gives its memory back.
const KEPT: usize = 1 << 12;

/// Room for one line's tokens.
#[derive(Clone, Default)]
pub(crate) struct Tape {
    tokens: Vec<Token>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token {
    /// Its bytes in the line, with any quotes or brackets.
    pub start: u32,
    pub end: u32,
    /// How many tokens it has, with those inside it.
    pub size: u32,
    /// Its first byte.
    pub sign: u8,
    /// Whether it is a string with a backslash.
    pub has_escape: bool,
}

enum Fault {
    Syntax,
    TooDeep,
}

/// The place after what was read.
type Next = std::result::Result<usize, Fault>;

impl Tape {
    /// Reads a line without surrounding spaces. One that is no array or object is taken as it is.
    #[inline]
    pub fn read<'a>(&'a mut self, line: &'a str) -> Result<Json<'a>> {
        self.tokens.clear();
        self.tokens.shrink_to(KEPT);
        let bytes = line.as_bytes();
        if u32::try_from(bytes.len()).is_err() {
            return Err(bad_input!("the JSON is longer than 4 GiB, which is the limit"));
        } else if !matches!(bytes, [b'{' | b'[', ..]) {
            self.push(0, bytes.len(), bytes.first().copied().unwrap_or(0), false);
        } else {
            match self.nested(bytes, 0, 0) {
                Ok(end) if end == bytes.len() || skip_spaces(bytes, end) == bytes.len() => {}
                Err(Fault::TooDeep) => {
                    return Err(bad_input!(
                        "the JSON nests deeper than {MOST_NESTING} levels, which is the limit"
                    ));
                }
                _ => return Err(diagnosis(line)),
            }
        }
        Ok(Json { line, tokens: &self.tokens })
    }

    /// Of the array or the object that a text begins with.
    pub fn length(text: &str) -> Result<usize> {
        Self::default().nested(text.as_bytes(), 0, 0).map_err(|_| diagnosis(text))
    }

    /// Reads the array or the object that opens at `start`.
    fn nested(&mut self, bytes: &[u8], start: usize, depth: usize) -> Next {
        if depth == MOST_NESTING {
            return Err(Fault::TooDeep);
        }
        let (own, is_object) = (self.tokens.len(), bytes[start] == b'{');
        let close = if is_object { b'}' } else { b']' };
        self.push(start, start, bytes[start], false);
        let (mut at, mut sign) = next_sign(bytes, start + 1);
        if sign != close {
            loop {
                if is_object {
                    let end = if sign == b'"' { self.string(bytes, at)? } else { return Err(Fault::Syntax) };
                    let (colon, b':') = next_sign(bytes, end) else { return Err(Fault::Syntax) };
                    (at, sign) = next_sign(bytes, colon + 1);
                }
                let end = match sign {
                    b'"' => self.string(bytes, at)?,
                    b'{' | b'[' => self.nested(bytes, at, depth + 1)?,
                    _ => self.push(at, scalar(bytes, at, sign)?, sign, false),
                };
                (at, sign) = next_sign(bytes, end);
                if sign != b',' {
                    break;
                }
                (at, sign) = next_sign(bytes, at + 1);
            }
        }
        let size = self.tokens.len() - own;
        (self.tokens[own].end, self.tokens[own].size) = (at as u32 + 1, size as u32);
        if sign == close { Ok(at + 1) } else { Err(Fault::Syntax) }
    }

    #[inline(always)]
    fn string(&mut self, bytes: &[u8], start: usize) -> Next {
        let (mut at, mut has_escape) = (start + 1, false);
        loop {
            at = plain_end(bytes, at);
            match bytes.get(at) {
                Some(b'"') => return Ok(self.push(start, at + 1, b'"', has_escape)),
                Some(b'\\') => (at, has_escape) = (escape(bytes, at)?, true),
                _ => return Err(Fault::Syntax),
            }
        }
    }

    #[inline(always)]
    fn push(&mut self, start: usize, end: usize, sign: u8, has_escape: bool) -> usize {
        self.tokens.push(Token { start: start as u32, end: end as u32, size: 1, sign, has_escape });
        end
    }
}

/// The next byte that is no space, and its place. At the end it is 0.
#[inline]
fn next_sign(bytes: &[u8], at: usize) -> (usize, u8) {
    match bytes.get(at) {
        Some(&sign) if sign > b' ' => (at, sign),
        _ => {
            let at = skip_spaces(bytes, at);
            (at, bytes.get(at).copied().unwrap_or(0))
        }
    }
}

#[inline(never)]
fn skip_spaces(bytes: &[u8], at: usize) -> usize {
    at + bytes[at..].iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\n' | b'\r')).count()
}

/// The first quote, backslash or control character from `at` on, or the end. It tests eight bytes at a time.
#[inline(always)]
pub(in crate::format) fn plain_end(bytes: &[u8], mut at: usize) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // A byte below the bound borrows from its own top bit. It may borrow from later ones too, which don't count.
    let below = |word: u64, bound: u8| word.wrapping_sub(ONES * u64::from(bound)) & !word;
    while let Some(Ok(chunk)) = bytes.get(at..at + 8).map(<[u8; 8]>::try_from) {
        let word = u64::from_le_bytes(chunk);
        // Flipping one bit puts the quote just above the control characters.
        let found =
            (below(word ^ (ONES * 2), 0x21) | below(word ^ (ONES * u64::from(b'\\')), 1)) & (ONES << 7);
        if found != 0 {
            return at + found.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    at + bytes[at..].iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..b' ')).count()
}

#[cold]
fn escape(bytes: &[u8], at: usize) -> Next {
    match &bytes[at + 1..] {
        [b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => Ok(at + 2),
        [b'u', rest @ ..] if rest.get(..4).is_some_and(|hex| hex.iter().all(u8::is_ascii_hexdigit)) => {
            Ok(at + 6)
        }
        _ => Err(Fault::Syntax),
    }
}

/// Reads a number, or one of the three words, that begins with `sign`.
#[inline]
fn scalar(bytes: &[u8], start: usize, sign: u8) -> Next {
    let word = |word: &[u8]| {
        if bytes[start..].starts_with(word) { Ok(start + word.len()) } else { Err(Fault::Syntax) }
    };
    let digits = |from: usize| match bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count() {
        0 => Err(Fault::Syntax),
        count => Ok(from + count),
    };
    let mut at = match sign {
        b'n' => return word(b"null"),
        b't' => return word(b"true"),
        b'f' => return word(b"false"),
        _ => start + usize::from(sign == b'-'),
    };
    at = if bytes.get(at) == Some(&b'0') { at + 1 } else { digits(at)? };
    if bytes.get(at) == Some(&b'.') {
        at = digits(at + 1)?;
    }
    if let Some(b'e' | b'E') = bytes.get(at) {
        at = digits(at + 1 + usize::from(matches!(bytes.get(at + 1), Some(b'+' | b'-'))))?;
    }
    Ok(at)
}

#[cold]
fn diagnosis(line: &str) -> Error {
    let error = match line.starts_with('{') {
        true => serde_json::from_str::<HashMap<String, &RawValue>>(line).err(),
        false => serde_json::from_str::<Vec<&RawValue>>(line).err(),
    };
    // The caller knows the true line.
    let cause = error.map(|error| format!(": {error}").replace(" at line 1 column ", " at column "));
    bad_input!("bad JSON{}", cause.unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::Value;

    fn value(json: Json) -> Value {
        let field = |(name, json): (Json, Json)| (name.text().unwrap().into_owned(), value(json));
        match (json.items(), json.object()) {
            (Ok(items), _) => items.map(value).collect(),
            (_, Ok(object)) => Value::Object(object.fields().map(field).collect()),
            _ if json.is_string() => json.text().unwrap().into(),
            _ => serde_json::from_str(&json.text().unwrap()).unwrap(),
        }
    }

    #[test]
    fn agrees_with_serde_json_on_damaged_lines() {
        let sound = r#"{"a":[1,-0.5e+3,0,true,null,{}],"longer näme" : "x\n\u00e9\"y, and more","c":{"d":[ ],"":false}}"#;
        let signs: Vec<_> = "{}[]\",:\\ \t\u{1}\u{7f}-+.019eEuntf/é".chars().collect();
        let (mut rng, mut tape, mut accepted) = (fastrand::Rng::with_seed(1), Tape::default(), 0);
        for _ in 0..30_000 {
            let mut line: Vec<_> = sound.chars().collect();
            for _ in 0..rng.usize(1..4) {
                let at = rng.usize(1..=line.len());
                let end = if rng.u8(..20) == 0 { line.len() } else { (at + rng.usize(..3)).min(line.len()) };
                line.splice(at..end, rng.choice(&signs).copied().filter(|_| rng.bool()));
            }
            let line = String::from_iter(line);
            let read = tape.read(&line);
            assert_eq!(read.is_ok(), serde_json::from_str::<&RawValue>(&line).is_ok(), "{line}");
            if let Ok(expected) = serde_json::from_str::<Value>(&line) {
                assert_eq!(value(read.unwrap()), expected);
                accepted += 1;
            }
        }
        assert!(accepted > 1000);
    }

    #[test]
    fn nesting_has_a_limit() {
        let is_read = |depth| Tape::default().read(&("[".repeat(depth) + &"]".repeat(depth))).is_ok();
        assert!(is_read(MOST_NESTING) && !is_read(MOST_NESTING + 1));
    }
}
