//! The naive evaluator's values. Their arithmetic is not the crate's.

use crate::query::Type;
use crate::semirings::{Capped, Gaussian, Spread};
use dashu_int::IBig;
use dashu_int::ops::{Abs, RemEuclid};
use dashu_ratio::RBig;
use reachout::{Custom, Key, Number, Semiring, Value};
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

/// How often each product of tokens occurs.
pub type Terms = BTreeMap<Vec<Arc<str>>, i64>;

#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    Bool(bool),
    /// Of any number type, or a residue. A float is exact until it is rounded.
    Number(RBig),
    Text(Arc<str>),
    Bits(u64),
    Terms(Terms),
    Spread(Spread),
    Capped(Capped),
    Gaussian(Gaussian),
}

impl From<i64> for Datum {
    fn from(number: i64) -> Self {
        Self::Number(number.into())
    }
}

/// A variable can equal an int of more than 64 bits. Here that is a text of `#` and its digits.
pub fn is_huge(key: &Key) -> bool {
    matches!(key, Key::Text(text) if text.starts_with('#'))
}

impl From<&Key> for Datum {
    fn from(key: &Key) -> Self {
        match key {
            Key::Int(number) => (*number).into(),
            Key::Text(text) if !is_huge(key) => Self::Text(text.clone()),
            huge => Self::Number(huge.to_string()[1..].parse().expect("digits")),
        }
    }
}

impl Datum {
    pub fn fraction(numerator: i64, denominator: i64) -> Self {
        Self::Number(RBig::from(numerator) / RBig::from(denominator))
    }

    pub fn number(&self) -> &RBig {
        let Self::Number(number) = self else { panic!("{self:?} is not a number") };
        number
    }

    /// The key of an int or a text.
    pub fn key(&self) -> Key {
        match self {
            Self::Text(text) => Key::Text(text.clone()),
            number => i64::try_from(number.number().numerator())
                .map_or_else(|_| format!("#{number}").into(), Key::Int),
        }
    }

    /// Widens a number. The only one that can become a semiring's value is 0.
    pub fn widened(self, ty: Type) -> Self {
        let Self::Number(number) = &self else { return self };
        match ty {
            Type::Mod(modulus) => Self::Number(number.numerator().rem_euclid(IBig::from(modulus)).into()),
            Type::Bits => Self::Bits(0),
            Type::Provenance => Self::Terms(Terms::new()),
            Type::Spread => Self::Spread(Spread::zero()),
            Type::Capped => Self::Capped(Capped::zero()),
            Type::Gaussian => Self::Gaussian(Gaussian::zero()),
            _ => self,
        }
    }

    /// A float becomes the nearest double, or none if it is too large.
    pub fn rounded(self, ty: Type) -> Option<Self> {
        if ty != Type::Float {
            return Some(self);
        }
        RBig::try_from(self.number().to_f64().value()).ok().map(Self::Number)
    }

    pub fn abs(&self) -> Self {
        Self::Number(self.number().clone().abs())
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Bits(a), Self::Bits(b)) => a.cmp(b),
            (a, b) => a.number().cmp(b.number()),
        }
    }

    pub fn operate(self, sign: &str, other: Self, ty: Type) -> Option<Self> {
        fn either<S: Semiring>(sign: &str, a: S, b: S) -> S {
            if sign == "+" { a.plus(&b) } else { a.times(&b) }
        }
        let result = match (sign, self.widened(ty), other.widened(ty)) {
            ("least" | "min", a, b) => std::cmp::min_by(a, b, Self::compare),
            ("greatest" | "max", a, b) => std::cmp::max_by(a, b, Self::compare),
            ("/" | "%", _, Self::Number(b)) if b.is_zero() => return None,
            ("/", Self::Number(a), Self::Number(b)) => Self::Number(a / b).rounded(ty)?,
            ("%", a, b) => Self::Number(a.number().numerator().rem_euclid(b.number().numerator()).into()),
            ("+", Self::Number(a), Self::Number(b)) => Self::Number(a + b),
            ("-", Self::Number(a), Self::Number(b)) => Self::Number(a - b),
            ("*", Self::Number(a), Self::Number(b)) => Self::Number(a * b),
            ("+", Self::Bits(a), Self::Bits(b)) => Self::Bits(a | b),
            ("*", Self::Bits(a), Self::Bits(b)) => Self::Bits(a & b),
            ("+", Self::Terms(mut a), Self::Terms(b)) => {
                b.into_iter().for_each(|(term, times)| *a.entry(term).or_default() += times);
                Self::Terms(a)
            }
            ("*", Self::Terms(a), Self::Terms(b)) => Self::Terms(product(&a, &b)),
            (_, Self::Spread(a), Self::Spread(b)) => Self::Spread(either(sign, a, b)),
            (_, Self::Capped(a), Self::Capped(b)) => Self::Capped(either(sign, a, b)),
            (_, Self::Gaussian(a), Self::Gaussian(b)) => Self::Gaussian(either(sign, a, b)),
            (_, a, b) => panic!("there is no {a:?} {sign} {b:?}"),
        };
        Some(result.widened(ty))
    }

    /// How many lines the value takes in a listing.
    pub fn size(&self) -> u64 {
        if let Self::Terms(terms) = self { terms.values().sum::<i64>() as u64 } else { 1 }
    }

    /// The crate's form of a row's value, or of a weight.
    pub fn value(&self, ty: Type) -> Value {
        let exact = || self.to_string().parse::<Number>().expect("a fraction");
        match self {
            Self::Bool(truth) => Value::Bool(*truth),
            Self::Number(number) => match ty {
                Type::Int => Value::Int(exact()),
                Type::Decimal => Value::Decimal(exact()),
                Type::Rational => Value::Rational(exact()),
                Type::Float => number.to_f64().value().into(),
                _ => Value::Mod(number.numerator().try_into().expect("a residue")),
            },
            Self::Text(text) => Value::Text(text.clone()),
            Self::Bits(bits) => Value::Bits(*bits),
            Self::Terms(terms) => {
                let products = terms.iter().flat_map(|(term, &times)| vec![term.clone(); times as usize]);
                match &Vec::from_iter(products)[..] {
                    [only] if only.len() == 1 => Value::Text(only[0].clone()),
                    products => Value::Polynomial(products.iter().cloned().collect()),
                }
            }
            Self::Spread(value) => Custom::new(*value).into(),
            Self::Capped(value) => Custom::new(*value).into(),
            Self::Gaussian(value) => Custom::new(*value).into(),
        }
    }
}

fn product(left: &Terms, right: &Terms) -> Terms {
    let mut product = Terms::new();
    for (a, m) in left {
        for (b, n) in right {
            let mut term = [&a[..], b].concat();
            term.sort();
            *product.entry(term).or_default() += m * n;
        }
    }
    product
}

impl fmt::Display for Datum {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => number.fmt(out),
            other => write!(out, "{other:?}"),
        }
    }
}
