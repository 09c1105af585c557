//! A value inside the engine. Its type is known from the plan, so it carries none.

use crate::types::{Custom, Key, Number};
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// Sixteen bytes, and no allocation for a small number.
#[derive(Debug, Eq)]
pub(crate) enum Datum {
    /// A condition that holds.
    Unit,
    Number(Number),
    Other(Arc<Other>),
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(crate) enum Other {
    Text(Arc<str>),
    /// How many assignments carry each flag, without trailing zeros. Unlike flags, counts subtract.
    Counts(Vec<Number>),
    /// The least and the greatest of some numbers that are not all equal.
    Span([Number; 2]),
    /// A product of provenance tokens, sorted.
    Tokens(Vec<Arc<str>>),
    Custom(Custom),
    /// A partial permanent for each subset of some variables.
    Parts(Vec<Option<Datum>>),
}

impl Datum {
    #[inline]
    pub fn number(&self) -> &Number {
        match self {
            Self::Number(number) => number,
            _ => unreachable!("the checker typed this as a number: {self:?}"),
        }
    }

    #[inline(always)]
    pub fn word(&self) -> Option<i64> {
        if let Self::Number(number) = self { number.to_i64() } else { None }
    }

    #[inline(always)]
    pub fn word_mut(&mut self) -> Option<&mut i64> {
        if let Self::Number(number) = self { number.word_mut() } else { None }
    }

    /// Adds a word in place, and says whether both it and the sum are words.
    #[inline(always)]
    pub fn add_word(&mut self, word: i64) -> bool {
        self.word_mut().and_then(|own| own.checked_add(word).map(|sum| *own = sum)).is_some()
    }

    pub fn other(&self) -> Option<&Other> {
        if let Self::Other(other) = self { Some(other) } else { None }
    }

    #[inline]
    pub fn text(&self) -> Option<&Arc<str>> {
        if let Some(Other::Text(text)) = self.other() { Some(text) } else { None }
    }

    pub fn counts(counts: impl Iterator<Item = Number>) -> Self {
        let mut counts: Vec<_> = counts.collect();
        counts.truncate(counts.iter().rposition(|count| !count.is_zero()).map_or(0, |last| last + 1));
        Other::Counts(counts).into()
    }

    pub fn span(numbers: impl Iterator<Item = Number> + Clone) -> Self {
        let [least, greatest] = [numbers.clone().min(), numbers.max()].map(|end| end.expect("some numbers"));
        if least == greatest { Self::Number(least) } else { Other::Span([least, greatest]).into() }
    }

    /// The least and the greatest of a span.
    pub fn ends(&self) -> [&Number; 2] {
        match self.other() {
            Some(Other::Span(ends)) => ends.each_ref(),
            _ => [self.number(); 2],
        }
    }

    pub fn parts(&self) -> &[Option<Self>] {
        match self.other() {
            Some(Other::Parts(parts)) => parts,
            _ => unreachable!("planned as a permanent: {self:?}"),
        }
    }

    /// Adds numbers, counts or registered values.
    #[inline(always)]
    pub fn plus(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => Self::Number(a.plus(b)),
            _ => self.plus_rarely(other),
        }
    }

    #[inline(always)]
    pub fn minus(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => Self::Number(a.minus(b)),
            _ => self.plus_rarely(&other.negated()),
        }
    }

    #[inline(never)]
    fn plus_rarely(&self, other: &Self) -> Self {
        match (self.other(), other.other()) {
            (Some(Other::Custom(a)), Some(Other::Custom(b))) => Other::Custom(a.plus(b)).into(),
            (Some(Other::Counts(a)), Some(Other::Counts(b))) => {
                let (long, short) = if a.len() < b.len() { (b, a) } else { (a, b) };
                let padded = short.iter().cloned().chain(std::iter::repeat(Number::ZERO));
                Self::counts(long.iter().zip(padded).map(|(a, b)| a.plus(&b)))
            }
            _ => unreachable!("the terms of a sum have one type: {self:?}, {other:?}"),
        }
    }

    /// Multiplies numbers, counts, tokens or registered values.
    pub fn times(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Unit, only) | (only, Self::Unit) => only.clone(),
            (Self::Number(a), Self::Number(b)) => Self::Number(a.times(b)),
            (Self::Number(scale), Self::Other(scaled)) | (Self::Other(scaled), Self::Number(scale)) => {
                let Other::Counts(counts) = &**scaled else { unreachable!("only counts scale: {scaled:?}") };
                Self::counts(counts.iter().map(|count| count.times(scale)))
            }
            (Self::Other(a), Self::Other(b)) => match (&**a, &**b) {
                (Other::Custom(a), Other::Custom(b)) => Other::Custom(a.times(b)).into(),
                (Other::Counts(a), Other::Counts(b)) => {
                    Self::counts(a.iter().zip(b).map(|(a, b)| a.times(b)))
                }
                (Other::Tokens(a), Other::Tokens(b)) => {
                    let mut tokens = [a.as_slice(), b].concat();
                    tokens.sort_unstable();
                    Other::Tokens(tokens).into()
                }
                _ => unreachable!("the factors of a product have one type: {a:?}, {b:?}"),
            },
        }
    }

    #[inline]
    pub fn negated(&self) -> Self {
        match self.other() {
            Some(Other::Custom(value)) => {
                Other::Custom(value.negated().expect("a ring negates every value")).into()
            }
            Some(Other::Counts(counts)) => Self::counts(counts.iter().map(Number::negated)),
            _ => Self::Number(self.number().negated()),
        }
    }
}

/// Words are copied in line, field by field. The derived copy stalls on bytes that were just written.
impl Clone for Datum {
    #[inline(always)]
    fn clone(&self) -> Self {
        #[inline(never)]
        fn in_general(datum: &Datum) -> Datum {
            match datum {
                Datum::Unit => Datum::Unit,
                Datum::Number(number) => Datum::Number(number.clone()),
                Datum::Other(other) => Datum::Other(other.clone()),
            }
        }
        match self.word() {
            Some(word) => Self::Number(word.into()),
            None if matches!(self, Self::Unit) => Self::Unit,
            None => in_general(self),
        }
    }
}

/// Words are compared in line.
impl PartialEq for Datum {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        #[inline(never)]
        fn in_general(a: &Datum, b: &Datum) -> bool {
            match (a, b) {
                (Datum::Number(a), Datum::Number(b)) => a == b,
                (Datum::Other(a), Datum::Other(b)) => a == b,
                _ => matches!((a, b), (Datum::Unit, Datum::Unit)),
            }
        }
        match (self.word(), other.word()) {
            (Some(a), Some(b)) => a == b,
            _ => in_general(self, other),
        }
    }
}

impl Hash for Datum {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match self {
            Self::Unit => {}
            Self::Number(number) => number.hash(hasher),
            Self::Other(other) => other.hash(hasher),
        }
    }
}

impl From<&Key> for Datum {
    fn from(key: &Key) -> Self {
        match key {
            Key::Int(number) => Self::Number((*number).into()),
            Key::Text(text) => Other::Text(text.clone()).into(),
        }
    }
}

/// For plans and drawings. Texts are quoted, with their control characters escaped.
impl fmt::Display for Datum {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let other = match self {
            Self::Unit => return out.write_str("true"),
            Self::Number(number) => return number.fmt(out),
            Self::Other(other) => &**other,
        };
        match other {
            Other::Text(text) => write!(out, "{text:?}"),
            Other::Counts(counts) => out.debug_list().entries(counts).finish(),
            Other::Span([least, greatest]) => write!(out, "{least} to {greatest}"),
            Other::Tokens(tokens) => write!(out, "{tokens:?}"),
            Other::Custom(value) => write!(out, "{}", value.to_string().escape_debug()),
            Other::Parts(_) => out.write_str("partial permanents"),
        }
    }
}

impl From<Other> for Datum {
    fn from(other: Other) -> Self {
        Self::Other(Arc::new(other))
    }
}
