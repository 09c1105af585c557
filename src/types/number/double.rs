//! Between exact numbers and binary ones, such as doubles. All rounding is to the nearest, with ties to even.

use super::{Big, Form, Number, Small};
use dashu_int::ops::{BitTest, DivRem, UnsignedAbs};
use dashu_int::{IBig, Sign, UBig, Word};
use smallvec::SmallVec;

const DOUBLE_BITS: isize = 53;
/// The smallest double is 2 to this power.
const LEAST_SHIFT: i32 = -1074;

impl Number {
    /// The double's exact value, or `None` for an infinity or NaN.
    pub fn from_f64(double: f64) -> Option<Self> {
        let bits = double.to_bits();
        let (exponent, fraction) = ((bits >> 52 & 0x7ff) as i32, (bits & ((1 << 52) - 1)) as i64);
        let (magnitude, shift) = match exponent {
            0x7ff => return None,
            0 if fraction == 0 => return Some(Self::ZERO),
            0 => (fraction, LEAST_SHIFT),
            _ => (fraction | 1 << 52, LEAST_SHIFT - 1 + exponent),
        };
        let twos = magnitude.trailing_zeros() as i32;
        let odd = if double < 0.0 { -magnitude } else { magnitude } >> twos;
        Some(Small { numerator: odd.into(), denominator: 1, shift: shift + twos }.into_number())
    }

    /// The nearest double, or `None` if the number is too large for one. Never negative zero.
    pub fn to_f64(&self) -> Option<f64> {
        let in_words = match &self.0 {
            Form::Int(int) => return Some(*int as f64),
            Form::Big(big) => big.leading_bits(),
            _ => self.small(),
        };
        in_words.and_then(Small::to_f64).or_else(|| self.big().to_f64())
    }

    /// `(mantissa, exponent)`, if it is `mantissa * 2^exponent` for a mantissa that fits. That is odd, or 0.
    #[inline]
    pub(crate) fn to_binary(&self) -> Option<(i128, i32)> {
        let small = match &self.0 {
            Form::Decimal { .. } => return None,
            Form::Big(big) => big.to_small(),
            _ => self.small(),
        };
        small.filter(|small| small.denominator == 1).map(|small| (small.numerator, small.shift))
    }

    /// `limbs * 2^exponent`, where the limbs are an integer in two's complement, the lowest first.
    pub(crate) fn from_binary(limbs: &[u64], exponent: i32) -> Self {
        let Some(lowest) = limbs.iter().position(|&limb| limb != 0) else { return Self::ZERO };
        let sign = (limbs[limbs.len() - 1] as i64 >> 63) as u64;
        let highest = limbs.iter().rposition(|&limb| limb != sign).unwrap_or(0).max(lowest);
        let (limbs, twos) = (&limbs[lowest..=highest], limbs[lowest].trailing_zeros());
        let shift = exponent as isize + 64 * lowest as isize + twos as isize;

        // The magnitude, without its twos. To negate an odd number is to flip all its bits but the lowest.
        let limb = |at: usize| u128::from(limbs.get(at).map_or(0, |limb| limb ^ sign));
        let odd = |at: usize| ((limb(at + 1) << 64 | limb(at)) >> twos) as u64 | u64::from(at == 0);
        let length = limbs.len();

        if (length <= 2 || length == 3 && odd(2) == 0)
            && let Ok(magnitude) = i128::try_from(u128::from(odd(1)) << 64 | u128::from(odd(0)))
            && let Ok(shift) = shift.try_into()
        {
            let numerator = if sign == 0 { magnitude } else { -magnitude };
            return Small { numerator, denominator: 1, shift }.into_number();
        }
        const PARTS: usize = (u64::BITS / Word::BITS) as usize;
        let mut words = SmallVec::<[Word; 6 * PARTS]>::from_elem(0, length * PARTS);
        for (at, parts) in words.chunks_exact_mut(PARTS).enumerate() {
            (0..).zip(parts).for_each(|(part, word)| *word = (odd(at) >> (part * Word::BITS)) as Word);
        }
        let numerator = IBig::from_parts(Sign::from(sign != 0), UBig::from_words(&words));
        Big { numerator, denominator: UBig::ONE, shift }.into_number()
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
    #[inline]
    fn to_f64(self) -> Option<f64> {
        if self.shift.unsigned_abs() >= 850 {
            return None;
        }
        if self.denominator != 1 {
            let exact = (self.numerator.unsigned_abs() | u128::from(self.denominator)) >> DOUBLE_BITS == 0;
            return exact
                .then(|| self.numerator as i64 as f64 / self.denominator as f64 * power_of_two(self.shift));
        }
        // As in `leading_bits`, since the hardware converts only one word.
        let dropped = 65u32.saturating_sub(self.numerator.unsigned_abs().leading_zeros());
        let leading = (self.numerator >> dropped) as i64 | i64::from(dropped > 0);
        Some(leading as f64 * power_of_two(self.shift + dropped as i32))
    }
}

impl Big {
    /// Of a dyadic number, one in words that rounds to the same double. The numerator is odd, so what is cut off
    /// is never 0, and a lowest bit of 1 stands for it.
    fn leading_bits(&self) -> Option<Small> {
        if !self.denominator.is_one() {
            return None;
        }
        let (sign, words) = self.numerator.as_sign_words();
        let (cut, kept) = words.split_at(words.len().saturating_sub((u128::BITS / Word::BITS) as usize));
        let leading = kept.iter().rfold(0, |high, &word| high << Word::BITS | u128::from(word));
        // One more bit goes where the sign needs its place.
        let spare = u32::from(leading.leading_zeros() == 0);
        let magnitude = (leading >> spare) as i128 | 1;
        let shift = self.shift + (cut.len() * Word::BITS as usize) as isize + spare as isize;
        Some(Small { numerator: sign * magnitude, denominator: 1, shift: shift.try_into().ok()? })
    }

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
