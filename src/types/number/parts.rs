//! Numbers taken apart into machine words, and put together from them.
#![allow(dead_code)]

use super::small::shifted;
use super::{Big, Number};
use dashu_int::{IBig, UBig};

impl Number {
    /// `(units, places)` with the fewest places, if it is `units / 10^places` for units that fit.
    pub(crate) fn to_scaled(&self) -> Option<(i128, u32)> {
        let (fives, big) = (self.fives()?, self.big());
        let places = fives.max((-big.shift).max(0) as usize);
        let odd =
            i128::try_from(&big.numerator).ok()?.checked_mul(5i128.checked_pow((places - fives) as u32)?)?;
        Some((shifted(odd, (big.shift + places as isize).try_into().ok()?)?, places as u32))
    }

    /// `units / 10^places`.
    pub(crate) fn from_scaled(units: i128, places: u32) -> Self {
        Big::reduced(units.into(), UBig::from(5u8).pow(places as usize), -(places as isize)).into_number()
    }

    /// `(mantissa, exponent)`, if it is `mantissa * 2^exponent` for a mantissa that fits. That is odd, or 0.
    pub(crate) fn to_binary(&self) -> Option<(i128, i32)> {
        let big = self.big();
        big.denominator.is_one().then_some((i128::try_from(&big.numerator).ok()?, big.shift.try_into().ok()?))
    }

    /// `limbs * 2^exponent`, where the limbs are an integer in two's complement, the lowest first.
    pub(crate) fn from_binary(limbs: &[u64], exponent: i32) -> Self {
        let mut mantissa = IBig::from(UBig::from_words(limbs));
        if limbs.last().is_some_and(|top| top >> 63 == 1) {
            mantissa -= IBig::ONE << (64 * limbs.len());
        }
        Big::reduced(mantissa, UBig::ONE, exponent as isize).into_number()
    }
}
