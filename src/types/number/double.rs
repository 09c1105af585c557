//! Between exact numbers and doubles. All rounding is to the nearest, with ties to even.

use super::{Big, Form, Number, Small};
use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};
use dashu_int::{IBig, UBig};

const DOUBLE_BITS: isize = 53;
/// The smallest double is 2 to this power.
const LEAST_SHIFT: i32 = -1074;

impl Number {
    /// The double's exact value, or `None` for an infinity or NaN.
    pub fn from_f64(double: f64) -> Option<Self> {
        let bits = double.to_bits();
        let (exponent, fraction) = ((bits >> 52 & 0x7ff) as i32, i128::from(bits & ((1 << 52) - 1)));
        let (magnitude, shift) = match exponent {
            0x7ff => return None,
            0 => (fraction, LEAST_SHIFT),
            _ => (fraction | 1 << 52, LEAST_SHIFT - 1 + exponent),
        };
        Some(Small::dyadic(if double < 0.0 { -magnitude } else { magnitude }, shift).into_number())
    }

    /// The nearest double, or `None` if the number is too large for one. Never negative zero.
    pub fn to_f64(&self) -> Option<f64> {
        if let Form::Int(int) = self.0 {
            return Some(int as f64);
        }
        self.small().and_then(Small::to_f64).or_else(|| self.big().to_f64())
    }

    /// The nearest double, as an exact number.
    pub(crate) fn rounded(&self) -> Option<Self> {
        Self::from_f64(self.to_f64()?)
    }

    /// `divided` and then `rounded`, without the gcd between them.
    pub(crate) fn rounded_quotient(&self, divisor: &Self) -> Option<Self> {
        let exact = |number: &Self| number.small().filter(Small::is_double).and_then(Small::to_f64);
        if let (Some(a), Some(b)) = (exact(self), exact(divisor)) {
            return Self::from_f64(a / b);
        }
        if divisor.is_zero() {
            return None;
        }
        let (a, b) = (self.big(), divisor.big().reciprocal());
        let numerator = &a.numerator * b.numerator;
        let unreduced =
            Big { numerator, denominator: &a.denominator * b.denominator, shift: a.shift + b.shift };
        Self::from_f64(unreduced.to_f64()?)
    }

    /// `1 / self`, rounded to 128 significant bits, so that sums of its multiples stay dyadic.
    pub(crate) fn fine_reciprocal(&self) -> Option<Self> {
        if self.is_zero() {
            return None;
        }
        let exact = self.big().reciprocal();
        let (magnitude, shift) = exact.rounded(128, isize::MIN);
        Some(
            Big::reduced(IBig::from_parts(exact.numerator.sign(), magnitude), UBig::ONE, shift).into_number(),
        )
    }
}

impl Small {
    fn is_double(&self) -> bool {
        self.denominator == 1 && self.numerator.unsigned_abs() >> DOUBLE_BITS == 0
    }

    /// The nearest double, where the hardware finds it with one rounding.
    fn to_f64(self) -> Option<f64> {
        let numerator = i64::try_from(self.numerator).map_or_else(|_| self.numerator as f64, |n| n as f64);
        let exact = (self.numerator.unsigned_abs() | u128::from(self.denominator)) >> DOUBLE_BITS == 0;
        ((self.denominator == 1 || exact) && self.shift.abs() < 850)
            .then(|| numerator / self.denominator as f64 * power_of_two(self.shift))
    }
}

impl Big {
    fn to_f64(&self) -> Option<f64> {
        if self.numerator.is_zero() {
            return Some(0.0);
        }
        let (magnitude, shift) = self.rounded(DOUBLE_BITS, LEAST_SHIFT as isize);
        let shift = i32::try_from(shift).ok().filter(|&shift| shift < 1024)?;
        // In two steps, since the power itself may be subnormal.
        let double = magnitude.to_f64().value() * power_of_two(shift / 2) * power_of_two(shift - shift / 2);
        double.is_finite().then_some(if self.is_negative() && double != 0.0 { -double } else { double })
    }

    /// The magnitude as `whole * 2^shift`, rounded to so many bits and to a shift of `least` or more.
    fn rounded(&self, bits: isize, least: isize) -> (UBig, isize) {
        let magnitude = (&self.numerator).unsigned_abs();
        // Scale up until the quotient has bits to spare.
        let scale = (bits + 2 + self.denominator.bit_len() as isize - magnitude.bit_len() as isize).max(0);
        let (quotient, rest) = (magnitude << scale as usize).div_rem(&self.denominator);
        let shift = self.shift - scale;
        let dropped = (quotient.bit_len() as isize - bits).max(least.saturating_sub(shift)) as usize;
        let whole = &quotient >> dropped;
        let tie = rest.is_zero() && quotient.trailing_zeros() == Some(dropped - 1);
        let up = quotient.bit(dropped - 1) && (!tie || whole.bit(0));
        (whole + u8::from(up), shift + dropped as isize)
    }
}

/// For an exponent of a normal double.
fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}
