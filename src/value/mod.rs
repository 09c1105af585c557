//! Keys, values and their types. Everything else builds on these.

mod key;
mod number;
mod semiring;

use std::sync::Arc;

pub use key::Key;
pub(crate) use key::{KeyKind, Keys};
pub use number::Number;
pub(crate) use semiring::CustomType;
pub use semiring::{Custom, Semiring};

/// What a weight is set to, or what a query's row holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// The value of a condition.
    Bool(bool),
    /// An integer of any size.
    Int(Number),
    /// An exact number with a finite decimal expansion.
    Decimal(Number),
    /// An exact fraction.
    Rational(Number),
    /// A finite double, never negative zero.
    Float(f64),
    /// A residue of a `mod(m)` type.
    Mod(u64),
    /// A set of up to 64 flags.
    Bits(u64),
    /// A text, or the token of a provenance weight.
    Text(Arc<str>),
    /// One term of a provenance value: its tokens, sorted.
    Term(Vec<Arc<str>>),
    /// A value of a registered [`Semiring`].
    Custom(Custom),
}

/// The type of a weight or an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Type {
    Bool,
    Int,
    Decimal,
    Rational,
    Float,
    Mod(u64),
    Bits,
    Provenance,
    Text,
    Custom(CustomType),
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Self::Int(number.into())
    }
}
