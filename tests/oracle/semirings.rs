//! A registered semiring of each kind that the engine tells apart.

use reachout::Semiring;
use std::fmt;

/// How many terms there are, and the set of their sums modulo 16. It has neither subtraction nor order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Spread(pub u64, pub u16);

impl Semiring for Spread {
    fn zero() -> Self {
        Self(0, 0)
    }

    fn one() -> Self {
        Self(1, 1)
    }

    fn plus(&self, other: &Self) -> Self {
        Self(self.0.wrapping_add(other.0), self.1 | other.1)
    }

    fn times(&self, other: &Self) -> Self {
        let sums =
            (0..16).filter(|bit| self.1 >> bit & 1 == 1).fold(0, |set, bit| set | other.1.rotate_left(bit));
        Self(self.0.wrapping_mul(other.0), sums)
    }
}

/// The naturals, with all from 5 up taken as one. It is finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Capped(pub u8);

impl Semiring for Capped {
    const FINITE: bool = true;

    fn zero() -> Self {
        Self(0)
    }

    fn one() -> Self {
        Self(1)
    }

    fn plus(&self, other: &Self) -> Self {
        Self((self.0 + other.0).min(5))
    }

    fn times(&self, other: &Self) -> Self {
        Self((self.0 * other.0).min(5))
    }
}

/// Complex numbers over the integers modulo 2^64. It is a ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Gaussian(pub i64, pub i64);

impl Semiring for Gaussian {
    fn zero() -> Self {
        Self(0, 0)
    }

    fn one() -> Self {
        Self(1, 0)
    }

    fn plus(&self, other: &Self) -> Self {
        Self(self.0.wrapping_add(other.0), self.1.wrapping_add(other.1))
    }

    fn times(&self, other: &Self) -> Self {
        let (Self(a, b), Self(c, d)) = (*self, *other);
        Self(
            a.wrapping_mul(c).wrapping_sub(b.wrapping_mul(d)),
            a.wrapping_mul(d).wrapping_add(b.wrapping_mul(c)),
        )
    }

    fn negated(&self) -> Option<Self> {
        Some(Self(self.0.wrapping_neg(), self.1.wrapping_neg()))
    }
}

macro_rules! display_as_debug {
    ($($semiring:ty),*) => {$(
        impl fmt::Display for $semiring {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(self, out)
            }
        }
    )*};
}

display_as_debug!(Spread, Capped, Gaussian);
