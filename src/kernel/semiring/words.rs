//! The semirings whose values are mostly machine words. Hot loops are compiled for each.

use super::{Algebra, Combine};

/// Names an implementation of [`Words`].
#[derive(Clone, Copy)]
pub(crate) enum Arithmetic {
    Integers,
    Tropical,
}

impl Algebra {
    /// A Boolean sum counts its terms.
    #[inline(always)]
    pub fn arithmetic(&self) -> Option<Arithmetic> {
        match self {
            Self::Ring(None) | Self::Boolean => Some(Arithmetic::Integers),
            Self::Best(_, Combine::Add) => Some(Arithmetic::Tropical),
            _ => None,
        }
    }
}

/// `None` says that the result is no word.
pub(crate) trait Words {
    const ONE: i64;
    /// Whether a sum takes a change as a difference. If not, the old term goes and the new one comes.
    const SUBTRACTS: bool;

    fn times(a: i64, b: i64) -> Option<i64>;

    /// The product of words for which `times` has an answer.
    fn times_small(a: i64, b: i64) -> i64;
}

/// Sums of products, and counts.
pub(crate) struct Integers;

/// The least or the greatest of some totals.
pub(crate) struct Tropical;

impl Words for Integers {
    const ONE: i64 = 1;
    const SUBTRACTS: bool = true;

    #[inline(always)]
    fn times(a: i64, b: i64) -> Option<i64> {
        a.checked_mul(b)
    }

    #[inline(always)]
    fn times_small(a: i64, b: i64) -> i64 {
        a * b
    }
}

impl Words for Tropical {
    const ONE: i64 = 0;
    const SUBTRACTS: bool = false;

    #[inline(always)]
    fn times(a: i64, b: i64) -> Option<i64> {
        a.checked_add(b)
    }

    #[inline(always)]
    fn times_small(a: i64, b: i64) -> i64 {
        a + b
    }
}
