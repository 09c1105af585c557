//! Arithmetic in machine words. An operation gives `None` where it would overflow.

use super::{Form, Number, Scaled};
use std::cmp::Ordering;
use std::sync::Arc;

/// `numerator * 2^shift / denominator` in lowest terms, both odd. Zero is 0, 1 and 0.
#[derive(Clone, Copy)]
pub(super) struct Small {
    pub numerator: i128,
    pub denominator: u64,
    pub shift: i32,
}

impl Small {
    /// `numerator * 2^shift`.
    #[inline]
    pub fn dyadic(numerator: i128, shift: i32) -> Self {
        if numerator == 0 {
            return Self { numerator, denominator: 1, shift: 0 };
        }
        let twos = numerator.trailing_zeros();
        Self { numerator: numerator >> twos, denominator: 1, shift: shift + twos as i32 }
    }

    /// `numerator * 2^shift / denominator`, for an odd denominator.
    #[inline]
    pub fn reduced(numerator: i128, denominator: u64, shift: i32) -> Self {
        let dyadic = Self::dyadic(numerator, shift);
        if denominator == 1 || numerator == 0 {
            return dyadic;
        }
        // Dividing 128 bits is several times slower than dividing 64.
        let magnitude = dyadic.numerator.unsigned_abs();
        let narrow = u64::try_from(magnitude).ok();
        let rest = narrow.map_or_else(|| (magnitude % u128::from(denominator)) as u64, |n| n % denominator);
        let common = gcd_with_odd(rest, denominator);
        if common == 1 {
            return Self { denominator, ..dyadic };
        }
        let magnitude = narrow.map_or_else(|| magnitude / u128::from(common), |n| (n / common).into());
        Self {
            numerator: magnitude as i128 * numerator.signum(),
            denominator: denominator / common,
            ..dyadic
        }
    }

    #[inline]
    pub fn negated(self) -> Self {
        Self { numerator: -self.numerator, ..self }
    }

    #[inline]
    pub fn plus(self, other: Self) -> Option<Self> {
        if self.numerator == 0 || other.numerator == 0 {
            return Some(if self.numerator == 0 { other } else { self });
        }
        let (a, b, denominator) = self.aligned(other)?;
        Some(Self::reduced(a.checked_add(b)?, denominator, self.shift.min(other.shift)))
    }

    #[inline]
    pub fn times(self, other: Self) -> Option<Self> {
        let numerator = product(self.numerator, other.numerator)?;
        let denominator = self.denominator.checked_mul(other.denominator)?;
        Some(Self::reduced(numerator, denominator, self.shift + other.shift))
    }

    pub fn divided(self, divisor: Self) -> Option<Self> {
        self.times(Self {
            numerator: i128::from(divisor.denominator) * divisor.numerator.signum(),
            denominator: divisor.numerator.unsigned_abs().try_into().ok()?,
            shift: -divisor.shift,
        })
    }

    #[inline]
    pub fn compare(self, other: Self) -> Option<Ordering> {
        self.aligned(other).map(|(a, b, _)| a.cmp(&b))
    }

    /// Both numerators over a common denominator, at the lower shift.
    #[inline]
    fn aligned(self, other: Self) -> Option<(i128, i128, u64)> {
        let (a, b) = match self.shift - other.shift {
            more @ 0.. => (shifted(self.numerator, more)?, other.numerator),
            less => (self.numerator, shifted(other.numerator, -less)?),
        };
        if self.denominator == other.denominator {
            return Some((a, b, self.denominator));
        }
        let a = a.checked_mul(other.denominator.into())?;
        let b = b.checked_mul(self.denominator.into())?;
        Some((a, b, self.denominator.checked_mul(other.denominator)?))
    }

    #[inline]
    pub fn to_integer(self) -> Option<i128> {
        if self.denominator == 1 && self.shift >= 0 { shifted(self.numerator, self.shift) } else { None }
    }

    #[inline]
    pub fn into_number(self) -> Number {
        #[inline(never)]
        fn in_general(small: Small) -> Number {
            Number(small.inline_form().unwrap_or_else(|| Form::Big(Arc::new(small.into()))))
        }
        self.dyadic_form().map_or_else(|| in_general(self), Number)
    }

    #[inline]
    fn dyadic_form(self) -> Option<Form> {
        if self.denominator != 1 {
            return None;
        }
        if let Some(int) = self.to_integer().and_then(|int| int.try_into().ok()) {
            return Some(Form::Int(int));
        }
        let (high, middle, low) = super::split(self.numerator)?;
        Some(Form::Dyadic { high, middle, low, shift: self.shift.try_into().ok()? })
    }

    pub fn inline_form(self) -> Option<Form> {
        if self.denominator == 1 {
            return self.dyadic_form();
        }
        let shift = self.shift.try_into().ok()?;
        self.scaled().and_then(Scaled::inline_form).or_else(|| {
            let denominator = self.denominator.try_into().ok()?;
            Some(Form::Fraction { numerator: self.numerator.try_into().ok()?, denominator, shift })
        })
    }
}

/// A product of single words can't overflow, which spares the long check.
#[inline]
pub(super) fn product(a: i128, b: i128) -> Option<i128> {
    match (i64::try_from(a), i64::try_from(b)) {
        (Ok(a), Ok(b)) => Some(i128::from(a) * i128::from(b)),
        _ => a.checked_mul(b),
    }
}

/// `number * 2^shift`, for a shift that isn't negative.
#[inline]
pub(super) fn shifted(number: i128, shift: i32) -> Option<i128> {
    ((shift as u32) < number.unsigned_abs().leading_zeros()).then(|| number << shift)
}

/// Stein's binary method.
fn gcd_with_odd(mut any: u64, mut odd: u64) -> u64 {
    while any != 0 {
        any >>= any.trailing_zeros();
        (any, odd) = (any.abs_diff(odd), any.min(odd));
    }
    odd
}
