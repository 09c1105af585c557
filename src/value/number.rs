//! Exact numbers: machine words until they overflow.

/// An exact rational number. Ints, decimals, rationals and the sums of floats are all held in it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Number(i64);

impl From<i64> for Number {
    fn from(number: i64) -> Self {
        Self(number)
    }
}
