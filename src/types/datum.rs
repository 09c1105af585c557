//! A value inside the engine. Its type is known from the plan, so it carries none.

use crate::types::{Custom, Key, Number, Polynomial};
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
    /// Numbers that add and multiply component by component, without trailing zeros. A plain number scales them all.
    Vector(Vec<Number>),
    /// The least and the greatest of some numbers that are not all equal.
    Span([Number; 2]),
    /// A product of provenance tokens, sorted.
    Tokens(Vec<Arc<str>>),
    /// A value of a registered semiring, or provenance that is more than a product of tokens.
    Custom(Custom),
    /// The values of a row, or a partial permanent for each subset of some variables.
    Parts(Vec<Option<Datum>>),
}

impl Datum {
    #[inline]
    pub fn number(&self) -> &Number {
        match self {
            Self::Number(number) => number,
            // A null key, on its way to a join in which it has no partner.
            Self::Unit => &Number::ZERO,
            _ => unreachable!("the checker typed this as a number: {self:?}"),
        }
    }

    #[inline(always)]
    pub fn word(&self) -> Option<i64> {
        if let Self::Number(number) = self { number.to_i64() } else { None }
    }

    pub fn other(&self) -> Option<&Other> {
        if let Self::Other(other) = self { Some(other) } else { None }
    }

    #[inline]
    pub fn text(&self) -> Option<&Arc<str>> {
        if let Some(Other::Text(text)) = self.other() { Some(text) } else { None }
    }

    pub fn vector(components: impl Iterator<Item = Number>) -> Self {
        let mut components: Vec<_> = components.collect();
        components
            .truncate(components.iter().rposition(|number| !number.is_zero()).map_or(0, |last| last + 1));
        Other::Vector(components).into()
    }

    /// A vector with a zero for each missing number, or none if all are missing.
    pub fn sparse_vector(components: impl Iterator<Item = Option<Self>>) -> Option<Self> {
        let mut is_present = false;
        let components = components.inspect(|component| is_present |= component.is_some());
        let vector = Self::vector(components.map(|own| own.map_or(Number::ZERO, |own| own.number().clone())));
        is_present.then_some(vector)
    }

    /// A vector's numbers, without trailing zeros.
    pub fn components(&self) -> &[Number] {
        match self.other() {
            Some(Other::Vector(components)) => components,
            _ => unreachable!("planned as a vector: {self:?}"),
        }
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
            _ => unreachable!("planned as a row or a permanent: {self:?}"),
        }
    }

    /// Adds numbers, vectors, provenance or registered values.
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
            (Some(Other::Vector(a)), Some(Other::Vector(b))) => {
                let (long, short) = if a.len() < b.len() { (b, a) } else { (a, b) };
                let padded = short.iter().cloned().chain(std::iter::repeat(Number::ZERO));
                Self::vector(long.iter().zip(padded).map(|(a, b)| a.plus(&b)))
            }
            (Some(Other::Tokens(_)), _) | (_, Some(Other::Tokens(_))) => Polynomial::plus(self, other),
            (None, None) => Self::Number(self.number().plus(other.number())),
            _ => unreachable!("the terms of a sum have one type: {self:?}, {other:?}"),
        }
    }

    /// Multiplies numbers, vectors, tokens or registered values.
    pub fn times(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Unit, only) | (only, Self::Unit) => only.clone(),
            (Self::Number(a), Self::Number(b)) => Self::Number(a.times(b)),
            (Self::Number(scale), Self::Other(scaled)) | (Self::Other(scaled), Self::Number(scale)) => {
                let Other::Vector(vector) = &**scaled else { unreachable!("only vectors scale: {scaled:?}") };
                Self::vector(vector.iter().map(|number| number.times(scale)))
            }
            (Self::Other(a), Self::Other(b)) => match (&**a, &**b) {
                (Other::Custom(a), Other::Custom(b)) => Other::Custom(a.times(b)).into(),
                (Other::Vector(a), Other::Vector(b)) => {
                    Self::vector(a.iter().zip(b).map(|(a, b)| a.times(b)))
                }
                (Other::Tokens(a), Other::Tokens(b)) => {
                    let mut tokens = [a.as_slice(), b].concat();
                    tokens.sort_unstable();
                    Other::Tokens(tokens).into()
                }
                (Other::Tokens(_), _) | (_, Other::Tokens(_)) => Polynomial::times(self, other),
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
            Some(Other::Vector(vector)) => Self::vector(vector.iter().map(Number::negated)),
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

impl From<i64> for Datum {
    #[inline]
    fn from(int: i64) -> Self {
        Self::Number(int.into())
    }
}

/// As a `boolean`.
impl From<bool> for Datum {
    #[inline]
    fn from(truth: bool) -> Self {
        i64::from(truth).into()
    }
}

impl From<&str> for Datum {
    fn from(text: &str) -> Self {
        Other::Text(text.into()).into()
    }
}

impl From<String> for Datum {
    fn from(text: String) -> Self {
        text.as_str().into()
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
            Other::Vector(vector) => out.debug_list().entries(vector).finish(),
            Other::Span([least, greatest]) => write!(out, "{least} to {greatest}"),
            Other::Tokens(tokens) => write!(out, "{tokens:?}"),
            Other::Custom(value) => write!(out, "{}", value.to_string().escape_debug()),
            Other::Parts(parts) => write!(out, "{} parts", parts.len()),
        }
    }
}

impl From<Other> for Datum {
    fn from(other: Other) -> Self {
        Self::Other(Arc::new(other))
    }
}
