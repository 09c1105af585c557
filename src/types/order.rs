//! The total order of values. Two compare equal exactly when they are equal.
//!
//! Numbers go by size and texts by their bytes, which is all that a query can observe. The other kinds have an
//! order so that any value can be sorted, or be a key in a tree. Values of different kinds go by their [`Kind`].

use super::{Custom, Datum, Number, Other};
use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::sync::{Arc, Mutex, PoisonError};

/// A value's place in the order: first by its variant, then by what that holds.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Kind<'a> {
    Unit,
    Number(&'a Number),
    Text(&'a str),
    Numbers(&'a [Number]),
    Span(&'a [Number; 2]),
    Tokens(&'a [Arc<str>]),
    Custom(ByHash<'a>),
    Parts(&'a [Option<Datum>]),
}

impl<'a> From<&'a Datum> for Kind<'a> {
    fn from(datum: &'a Datum) -> Self {
        match datum {
            Datum::Unit => Self::Unit,
            Datum::Number(number) => Self::Number(number),
            Datum::Other(other) => match &**other {
                Other::Text(text) => Self::Text(text),
                Other::Vector(numbers) => Self::Numbers(numbers),
                Other::Span(ends) => Self::Span(ends),
                Other::Tokens(tokens) => Self::Tokens(tokens),
                Other::Custom(value) => Self::Custom(ByHash(value)),
                Other::Parts(parts) => Self::Parts(parts),
            },
        }
    }
}

impl Ord for Datum {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Number(a), Self::Number(b)) => a.cmp(b),
            _ => by_kind(self, other),
        }
    }
}

impl PartialOrd for Datum {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

fn by_kind(a: &Datum, b: &Datum) -> Ordering {
    Kind::from(a).cmp(&b.into())
}

/// A registered semiring promises only `Eq` and `Hash`, so its values go by their hashes.
#[derive(PartialEq, Eq)]
struct ByHash<'a>(&'a Custom);

/// Unequal values that were found to share a hash, in the order of their meeting. Nothing else can tell them
/// apart for good, so they are kept. With a `Hash` that covers the whole value, this stays empty.
static COLLISIONS: Mutex<BTreeMap<u64, Vec<Custom>>> = Mutex::new(BTreeMap::new());

impl Ord for ByHash<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let values = [self.0, other.0];
        let [a, b] = values.map(|value| foldhash::quality::FixedState::default().hash_one(value));
        if a != b || self == other {
            return a.cmp(&b);
        }
        let mut collisions = COLLISIONS.lock().unwrap_or_else(PoisonError::into_inner);
        let met = collisions.entry(a).or_default();
        let [a, b] = values.map(|value| {
            met.iter().position(|known| known == value).unwrap_or_else(|| {
                met.push(value.clone());
                met.len() - 1
            })
        });
        a.cmp(&b)
    }
}

impl PartialOrd for ByHash<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::Semiring;
    use std::fmt;
    use std::hash::{Hash, Hasher};

    /// Integers that all look alike, and have only two hashes.
    #[derive(PartialEq, Eq)]
    struct Opaque(i64);

    impl Hash for Opaque {
        fn hash<H: Hasher>(&self, hasher: &mut H) {
            (self.0 % 2).hash(hasher);
        }
    }

    impl fmt::Debug for Opaque {
        fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
            out.write_str("opaque")
        }
    }

    impl fmt::Display for Opaque {
        fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
            fmt::Debug::fmt(self, out)
        }
    }

    impl Semiring for Opaque {
        fn zero() -> Self {
            Self(0)
        }
        fn one() -> Self {
            Self(1)
        }
        fn plus(&self, other: &Self) -> Self {
            Self(self.0 + other.0)
        }
        fn times(&self, other: &Self) -> Self {
            Self(self.0 * other.0)
        }
    }

    fn any(random: &mut fastrand::Rng) -> Datum {
        let (kind, length) = (random.u8(..8), random.usize(..3));
        let mut number = || Number::from_scaled(random.i128(-2..3) * 5, 1);
        match kind {
            0 => Datum::Unit,
            1 => Datum::Number(number()),
            2 => Other::Text(number().to_string().into()).into(),
            3 => Other::Vector((0..length).map(|_| number()).collect()).into(),
            4 => Other::Span([number(), number()]).into(),
            5 => Other::Tokens((0..length).map(|_| number().to_string().into()).collect()).into(),
            6 => Other::Custom(Custom::new(Opaque(random.i64(0..8)))).into(),
            _ => Other::Parts((0..length).map(|_| random.bool().then(|| any(random))).collect()).into(),
        }
    }

    #[test]
    fn the_order_is_total_and_agrees_with_equality() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut values: Vec<_> = (0..400).map(|_| any(&mut random)).collect();
        values.sort();
        for (at, a) in values.iter().enumerate() {
            for b in &values[at..] {
                let expected = if a == b { Ordering::Equal } else { Ordering::Less };
                assert_eq!((a.cmp(b), b.cmp(a)), (expected, expected.reverse()), "{a:?} and {b:?}");
            }
        }
        assert_eq!(size_of::<Option<Datum>>(), 16);
    }
}
