//! Names the semiring that a block computes in, and does its arithmetic on data.
//!
//! Plans and reads use this description. A circuit's own loops are compiled for a [`Semiring`](super::Semiring).

use crate::types::{CustomType, Datum, Extreme, Number, Other};

/// A commutative semiring over [`Datum`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Algebra {
    /// Or and and. A row is true while it exists, so it needs no value.
    Boolean,
    /// Exact numbers, counts for each flag, or a registered ring. A sum is a running total.
    Ring(Option<CustomType>),
    /// The best term wins, and factors combine by a monotone operation.
    Best(Extreme, Combine),
    /// The least and the greatest product, since a negative factor swaps them.
    Span,
    /// A registered semiring without subtraction. A sum is a tree of partial sums.
    General(CustomType),
    /// Partial permanents over a registered semiring, one for each subset of some variables.
    /// Only their sum is defined: it shares the variables out between the two sides.
    Permanent,
    /// Products of provenance tokens. They are listed, never added.
    Tokens,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Combine {
    Add,
    /// Of factors that are not negative.
    Multiply,
    Pick(Extreme),
}

impl Algebra {
    /// What a condition that holds is worth.
    pub fn one(&self) -> Datum {
        match self {
            Self::Ring(None) | Self::Span => Datum::Number(Number::ONE),
            Self::Ring(Some(custom)) | Self::General(custom) => Other::Custom(custom.one()).into(),
            _ => Datum::Unit,
        }
    }

    /// Whether it matters how many assignments give a term.
    pub fn counts(&self) -> bool {
        matches!(self, Self::Ring(_) | Self::General(_))
    }

    /// Gives a product without valued factors its value.
    pub fn or_one(&self, product: Datum) -> Datum {
        if matches!(product, Datum::Unit) { self.one() } else { product }
    }

    /// The order of terms in a ranking. Booleans are all alike, so either will do for them.
    pub fn extreme(&self) -> Extreme {
        if let Self::Best(extreme, _) = self { *extreme } else { Extreme::Least }
    }

    pub fn plus(&self, a: &Datum, b: &Datum) -> Datum {
        match self {
            Self::Boolean => Datum::Unit,
            Self::Ring(_) | Self::General(_) => a.plus(b),
            Self::Best(extreme, _) => extreme.pick(a, b).clone(),
            Self::Span => Datum::span([a.ends(), b.ends()].into_iter().flatten().cloned()),
            Self::Permanent => share_out(a.parts(), b.parts()),
            // Every variable is a key, so two terms meet only while one replaces the other.
            Self::Tokens => a.clone(),
        }
    }

    /// `Datum::Unit` is neutral in every algebra.
    pub fn times(&self, a: &Datum, b: &Datum) -> Datum {
        match (self, a, b) {
            (_, Datum::Unit, only) | (_, only, Datum::Unit) => only.clone(),
            (Self::Best(_, Combine::Add), ..) => a.plus(b),
            (Self::Best(_, Combine::Pick(extreme)), ..) => extreme.pick(a, b).clone(),
            (Self::Span, ..) => Datum::span(a.ends().into_iter().flat_map(|a| b.ends().map(|b| a.times(b)))),
            _ => a.times(b),
        }
    }

    /// The sum of `count` copies, at least one, by doubling.
    pub fn repeated(&self, value: &Datum, count: u32) -> Datum {
        if count == 1 {
            return value.clone();
        }
        let most = self.repeated(&self.plus(value, value), count / 2);
        if count.is_multiple_of(2) { most } else { self.plus(&most, value) }
    }

    /// Whether a sum is updated in logarithmic, rather than constant, time.
    pub fn is_logarithmic(&self) -> bool {
        match self {
            Self::Boolean | Self::Ring(_) | Self::Tokens => false,
            Self::General(custom) => !custom.is_finite(),
            Self::Best(..) | Self::Span | Self::Permanent => true,
        }
    }
}

/// For each subset, the sum over the ways to split it between `a` and `b`. `None` is zero.
fn share_out(a: &[Option<Datum>], b: &[Option<Datum>]) -> Datum {
    let part = |set: usize| {
        let splits = (0..=set).filter(|left| left & !set == 0);
        let products = splits.filter_map(|left| Some(a[left].as_ref()?.times(b[set & !left].as_ref()?)));
        products.reduce(|sum, product| sum.plus(&product))
    };
    Other::Parts((0..a.len()).map(part).collect()).into()
}
