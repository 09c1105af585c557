//! Exact numbers: machine words until they overflow.
//!
//! A number is kept in the first [`Form`] that can hold it, so equal numbers have equal forms and hashes.
//! An operation is tried in three ways, each taking over where the one before overflows or doesn't apply:
//!
//! | | A number is | Serves |
//! |---|---|---|
//! | [`Scaled`] | `units / 10^places`, in words | decimals: 12.35 is 1235 and 2 |
//! | [`Small`] | `numerator * 2^shift / denominator`, in words | doubles and fractions |
//! | [`Big`] | the same, of any size | everything |
//!
//! With the twos kept apart, doubles and their sums and products have the denominator 1. Such a number is
//! *dyadic*. Only fractions, and decimals beyond 38 digits, need a gcd.

mod big;
mod double;
mod rounding;
mod scaled;
mod small;
#[cfg(test)]
mod tests;
mod text;

use big::Big;
pub(crate) use rounding::Toward;
use scaled::Scaled;
use small::Small;
use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

/// An exact rational number. Ints, decimals, rationals and the sums of floats are all held in it.
///
/// ```
/// use reachout::Number;
///
/// let tenth: Number = "0.1".parse()?;
/// assert_eq!(tenth.plus(&"1/5".parse()?).to_string(), "0.3");
/// # Ok::<(), reachout::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Number(Form);

/// Where `high`, `middle` and `low` appear, they are one integer of 104 bits, laid around the tag.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Form {
    Int(i64),
    /// An odd integer times `2^shift`.
    Dyadic {
        high: i8,
        middle: u32,
        low: u64,
        shift: i16,
    },
    /// An integer that doesn't end in 0, over `10^places`.
    Decimal {
        high: i8,
        middle: u32,
        low: u64,
        places: u16,
    },
    Fraction {
        numerator: i64,
        denominator: u32,
        shift: i16,
    },
    Big(Arc<Big>),
}

#[inline]
fn split(integer: i128) -> Option<(i8, u32, u64)> {
    Some(((integer >> 96).try_into().ok()?, (integer >> 64) as u32, integer as u64))
}

#[inline]
fn joined(high: i8, middle: u32, low: u64) -> i128 {
    i128::from(high) << 96 | i128::from(middle) << 64 | i128::from(low)
}

impl Number {
    /// The number 0.
    pub const ZERO: Self = Self(Form::Int(0));
    /// The number 1.
    pub const ONE: Self = Self(Form::Int(1));

    /// The exact sum.
    #[inline]
    #[must_use]
    pub fn plus(&self, other: &Self) -> Self {
        if let (Form::Int(a), Form::Int(b)) = (&self.0, &other.0)
            && let Some(sum) = a.checked_add(*b)
        {
            return sum.into();
        }
        self.combined(other, Scaled::plus, Small::plus, Big::plus)
    }

    /// The exact difference.
    #[inline]
    #[must_use]
    pub fn minus(&self, other: &Self) -> Self {
        if let (Form::Int(a), Form::Int(b)) = (&self.0, &other.0)
            && let Some(difference) = a.checked_sub(*b)
        {
            return difference.into();
        }
        self.combined(other, Scaled::minus, |a, b| a.plus(b.negated()), Big::minus)
    }

    /// The exact product.
    #[inline]
    #[must_use]
    pub fn times(&self, other: &Self) -> Self {
        if let (Form::Int(a), Form::Int(b)) = (&self.0, &other.0)
            && let Some(product) = a.checked_mul(*b)
        {
            return product.into();
        }
        self.combined(other, Scaled::times, Small::times, Big::times)
    }

    /// The exact quotient, or `None` if the divisor is 0.
    pub fn divided(&self, divisor: &Self) -> Option<Self> {
        (!divisor.is_zero()).then(|| self.combined(divisor, |_, _| None, Small::divided, Big::divided))
    }

    /// What is left, from 0 up to `|divisor|`, after whole divisors are taken out. `None` if the divisor is 0.
    pub fn remainder(&self, divisor: &Self) -> Option<Self> {
        if let (Form::Int(a), Form::Int(b)) = (&self.0, &divisor.0) {
            return (*b != 0).then(|| a.wrapping_rem_euclid(*b).into());
        }
        let step = divisor.abs();
        let steps = self.divided(&step)?.big().floor();
        Some(self.minus(&steps.times(&step)))
    }

    /// The number with the other sign.
    #[inline]
    #[must_use]
    pub fn negated(&self) -> Self {
        Self::ZERO.minus(self)
    }

    /// The magnitude.
    #[must_use]
    pub fn abs(&self) -> Self {
        if self.is_negative() { self.negated() } else { self.clone() }
    }

    /// Whether it is 0.
    #[inline]
    pub fn is_zero(&self) -> bool {
        matches!(self.0, Form::Int(0))
    }

    /// Whether it is below 0.
    #[inline]
    pub fn is_negative(&self) -> bool {
        match &self.0 {
            Form::Int(numerator) | Form::Fraction { numerator, .. } => *numerator < 0,
            Form::Dyadic { high, .. } | Form::Decimal { high, .. } => *high < 0,
            Form::Big(big) => big.is_negative(),
        }
    }

    /// Whether it is whole.
    #[inline]
    pub fn is_integer(&self) -> bool {
        match &self.0 {
            Form::Int(_) => true,
            Form::Dyadic { shift, .. } => *shift >= 0,
            Form::Decimal { .. } | Form::Fraction { .. } => false,
            Form::Big(big) => big.denominator.is_one() && big.shift >= 0,
        }
    }

    /// Whether its decimal expansion ends.
    #[inline]
    pub fn is_decimal(&self) -> bool {
        match &self.0 {
            Form::Int(_) | Form::Dyadic { .. } | Form::Decimal { .. } => true,
            Form::Fraction { denominator, .. } => scaled::as_power_of_five((*denominator).into()).is_some(),
            Form::Big(big) => big.fives().is_some(),
        }
    }

    /// The number, if it is whole and in range.
    #[inline]
    pub fn to_i64(&self) -> Option<i64> {
        match self.0 {
            Form::Int(int) => Some(int),
            _ => None,
        }
    }

    /// The number, if it is whole and in range.
    pub fn to_u64(&self) -> Option<u64> {
        self.small()?.to_integer()?.try_into().ok()
    }

    #[inline(never)]
    fn combined(
        &self,
        other: &Self,
        scaled: impl Fn(Scaled, Scaled) -> Option<Self>,
        small: impl Fn(Small, Small) -> Option<Small>,
        big: impl Fn(&Big, &Big) -> Big,
    ) -> Self {
        self.in_turn(
            other,
            scaled,
            |a, b| small(a, b).map(Small::into_number),
            |a, b| big(a, b).into_number(),
        )
    }

    /// The result of the first of three ways that gives one.
    #[inline]
    fn in_turn<T>(
        &self,
        other: &Self,
        scaled: impl Fn(Scaled, Scaled) -> Option<T>,
        small: impl Fn(Small, Small) -> Option<T>,
        big: impl Fn(&Big, &Big) -> T,
    ) -> T {
        let may_have_fives = |number: &Self| matches!(number.0, Form::Decimal { .. } | Form::Big(_));
        if (may_have_fives(self) || may_have_fives(other))
            && let Some(a) = self.scaled()
            && let Some(b) = other.scaled()
            && let Some(result) = scaled(a, b)
        {
            return result;
        }
        let in_words = self.small().zip(other.small()).and_then(|(a, b)| small(a, b));
        in_words.unwrap_or_else(|| big(&self.big(), &other.big()))
    }

    #[inline]
    fn small(&self) -> Option<Small> {
        match self.0 {
            Form::Int(int) => Some(Small::dyadic(int.into(), 0)),
            Form::Dyadic { high, middle, low, shift } => {
                Some(Small { numerator: joined(high, middle, low), denominator: 1, shift: shift.into() })
            }
            Form::Decimal { high, middle, low, places } => {
                Scaled { units: joined(high, middle, low), places: places.into() }.small()
            }
            Form::Fraction { numerator, denominator, shift } => Some(Small {
                numerator: numerator.into(),
                denominator: denominator.into(),
                shift: shift.into(),
            }),
            Form::Big(_) => None,
        }
    }

    fn big(&self) -> Cow<'_, Big> {
        match &self.0 {
            Form::Big(big) => Cow::Borrowed(big),
            _ => Cow::Owned(self.small().expect("every other form is small").into()),
        }
    }
}

impl Default for Number {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Ord for Number {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        #[inline(never)]
        fn in_general(a: &Number, b: &Number) -> Ordering {
            a.in_turn(b, Scaled::compare, Small::compare, Big::compare)
        }
        match (&self.0, &other.0) {
            (Form::Int(a), Form::Int(b)) => a.cmp(b),
            _ => in_general(self, other),
        }
    }
}

impl PartialOrd for Number {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<i64> for Number {
    #[inline]
    fn from(number: i64) -> Self {
        Self(Form::Int(number))
    }
}

impl From<i32> for Number {
    #[inline]
    fn from(number: i32) -> Self {
        i64::from(number).into()
    }
}

impl From<u64> for Number {
    #[inline]
    fn from(number: u64) -> Self {
        i64::try_from(number).map_or_else(|_| Small::dyadic(number.into(), 0).into_number(), Self::from)
    }
}
