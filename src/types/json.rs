//! `jsonb` as text, in PostgreSQL's own spelling: `{"a": 1, "bb": [true, null]}`.
//!
//! Keys are unique, and sorted by length and then by bytes. Any part of such a text is spelt that way too, so a value
//! is opened only one level at a time.

use super::{Cause, Number};
use serde_json::value::RawValue;
use std::collections::BTreeMap;
use std::io::Write;

const MOST_DEPTH: usize = 128;
const NO_JSON: Cause = "it is not valid JSON";

/// Appends a part of a value.
type Writer<'a> = dyn FnMut(&str, &mut Vec<u8>) -> Result<(), Cause> + 'a;

/// The top level of a value. What is inside stays text.
#[derive(Debug, PartialEq)]
pub(crate) enum Json<'a> {
    Null,
    String(String),
    Number(&'a str),
    Boolean(bool),
    Array(Vec<&'a str>),
    Object(Vec<(String, &'a str)>),
}

impl<'a> Json<'a> {
    /// Opens valid JSON that has no space around it.
    pub fn open(text: &'a str) -> Result<Self, Cause> {
        Ok(match text.as_bytes().first().ok_or(NO_JSON)? {
            b'n' => Self::Null,
            b't' => Self::Boolean(true),
            b'f' => Self::Boolean(false),
            b'"' => Self::String(serde_json::from_str(text).map_err(|_| NO_JSON)?),
            b'[' => {
                let items: Vec<&RawValue> = serde_json::from_str(text).map_err(|_| NO_JSON)?;
                Self::Array(items.into_iter().map(RawValue::get).collect())
            }
            b'{' => {
                let fields: BTreeMap<String, &RawValue> = serde_json::from_str(text).map_err(|_| NO_JSON)?;
                Self::object(fields.into_iter().map(|(key, value)| (key, value.get())).collect())
            }
            _ => Self::Number(text),
        })
    }

    /// Of fields with the same key, the last counts.
    pub fn object(mut fields: Vec<(String, &'a str)>) -> Self {
        fields.reverse();
        fields.sort_by(|(a, _), (b, _)| (a.len(), a).cmp(&(b.len(), b)));
        fields.dedup_by(|(a, _), (b, _)| a == b);
        Self::Object(fields)
    }

    /// Its text, if what is inside is spelt well.
    pub fn close(&self) -> String {
        let mut out = Vec::new();
        _ = self.write(&mut out, &mut |inner, out| {
            out.extend_from_slice(inner.as_bytes());
            Ok(())
        });
        String::from_utf8(out).expect("only texts were written")
    }

    pub fn write(&self, out: &mut Vec<u8>, inner: &mut Writer) -> Result<(), Cause> {
        let comma = |at: usize, out: &mut Vec<u8>| out.extend_from_slice(if at > 0 { b", " } else { b"" });
        match self {
            Self::Null => out.extend_from_slice(b"null"),
            Self::Boolean(truth) => _ = write!(out, "{truth}"),
            Self::String(text) => write_string(text, out),
            Self::Number(text) => {
                // Written out, it must be short enough to be read again.
                let is_short = |(number, scale): &(Number, u32)| {
                    number.magnitude().unwrap_or(0).max(0) as u32 + scale < 10_000
                };
                let read = Number::parse_with_scale(text).filter(is_short);
                let (number, scale) = read.ok_or("a number in it has more than 10,000 digits")?;
                number.write_places(scale, out);
            }
            Self::Array(items) => {
                out.push(b'[');
                for (at, item) in items.iter().enumerate() {
                    comma(at, out);
                    inner(item, out)?;
                }
                out.push(b']');
            }
            Self::Object(fields) => {
                out.push(b'{');
                for (at, (key, value)) in fields.iter().enumerate() {
                    comma(at, out);
                    write_string(key, out);
                    out.extend_from_slice(b": ");
                    inner(value, out)?;
                }
                out.push(b'}');
            }
        }
        Ok(())
    }
}

pub(super) fn write_string(text: &str, out: &mut Vec<u8>) {
    serde_json::to_writer(out, text).expect("a vector takes all that is written");
}

/// Any JSON, spelt well.
pub(super) fn read(text: &str) -> Result<String, Cause> {
    fn spell(text: &str, depth: usize, out: &mut Vec<u8>) -> Result<(), Cause> {
        if depth > MOST_DEPTH {
            return Err("it is nested more than 128 deep, which is the limit");
        }
        Json::open(text)?.write(out, &mut |inner, out| spell(inner, depth + 1, out))
    }
    let mut out = Vec::with_capacity(text.len());
    spell(serde_json::from_str::<&RawValue>(text).map_err(|_| NO_JSON)?.get(), 0, &mut out)?;
    Ok(String::from_utf8(out).expect("only texts were written"))
}

/// A text whose order and equality are those of `jsonb`: null, strings, numbers, booleans, arrays, objects.
pub(super) fn sort_key(text: &str) -> Result<String, Cause> {
    fn string(text: &str, out: &mut String) {
        out.push_str(&text.replace('\0', "\0\u{1}"));
        out.push_str("\0\0");
    }
    fn number(number: &Number, out: &mut String) {
        let Some(magnitude) = number.magnitude() else { return out.push('=') };
        let digits = number.abs().to_string().replace('.', "");
        let key = format!("{:06}{}", magnitude + 100_000, digits.trim_matches('0'));
        if number.is_negative() {
            out.push('<');
            out.extend(key.bytes().map(|digit| char::from(b'9' - digit + b'0')));
            out.push('~');
        } else {
            out.extend([">", &key, "!"]);
        }
    }
    fn value(text: &str, out: &mut String) -> Result<(), Cause> {
        match Json::open(text)? {
            Json::Null => out.push('1'),
            Json::String(text) => {
                out.push('2');
                string(&text, out);
            }
            Json::Number(text) => {
                out.push('3');
                number(&Number::parse(text, usize::MAX).map_err(|_| NO_JSON)?, out);
            }
            Json::Boolean(truth) => out.push(if truth { '5' } else { '4' }),
            Json::Array(items) => {
                out.push_str(&format!("6{:010}", items.len()));
                items.iter().try_for_each(|item| value(item, out))?;
            }
            Json::Object(fields) => {
                out.push_str(&format!("7{:010}", fields.len()));
                for (key, field) in fields {
                    string(&key, out);
                    value(field, out)?;
                }
            }
        }
        Ok(())
    }
    let mut out = String::new();
    // In PostgreSQL an empty array at the top comes before all else.
    if text != "[]" {
        value(text, &mut out)?;
    }
    Ok(out)
}
