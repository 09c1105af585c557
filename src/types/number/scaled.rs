//! Decimals as scaled integers. An operation gives `None` where it would overflow.
//!
//! The only common factors of `units` and `10^places` are twos and fives, so nothing here needs a gcd.

use super::small::{product, shifted};
use super::{Big, Form, Number, Small};
use dashu_int::UBig;
use std::cmp::Ordering;

/// Ten to this power is the largest that fits in 128 bits.
const MOST_PLACES: u32 = 38;

/// With more places, the denominator in lowest terms might not fit in a word.
const MOST_INLINE_PLACES: u32 = i64::MAX.ilog(5);

const FIVES: [i128; MOST_PLACES as usize + 1] = {
    let mut powers = [1; _];
    let mut power = 1;
    while power < powers.len() {
        powers[power] = 5 * powers[power - 1];
        power += 1;
    }
    powers
};

/// `units / 10^places`. The units may end in zeros.
#[derive(Clone, Copy)]
pub(super) struct Scaled {
    pub units: i128,
    pub places: u32,
}

impl Number {
    /// `(units, places)`, if it is `units / 10^places` for units that fit and at most 38 places. They are the
    /// fewest places that will do.
    #[inline]
    pub(crate) fn to_scaled(&self) -> Option<(i128, u32)> {
        self.scaled().map(|Scaled { units, places }| (units, places))
    }

    /// `units / 10^places`.
    #[inline]
    pub(crate) fn from_scaled(units: i128, places: u32) -> Self {
        match i64::try_from(units) {
            Ok(int) if places == 0 => int.into(),
            Ok(units) if places <= MOST_INLINE_PLACES => Self::from_scaled_word(units, places),
            _ => Scaled { units, places }.reduced(),
        }
    }

    /// For one place or more.
    #[inline]
    fn from_scaled_word(mut units: i64, mut places: u32) -> Self {
        while units % 10 == 0 {
            (units, places) = (units / 10, places - 1);
            if places == 0 {
                return units.into();
            }
        }
        let (fives, shift) = (FIVES[places as usize] as i64, -(places as i16));
        let is_dyadic = units % 5 == 0 && units % fives == 0;
        let (high, middle, low) =
            super::split((if is_dyadic { units / fives } else { units }).into()).expect("a word fits");
        Self(if is_dyadic {
            Form::Dyadic { high, middle, low, shift }
        } else {
            Form::Decimal { high, middle, low, places: places as u16 }
        })
    }

    #[inline]
    pub(super) fn scaled(&self) -> Option<Scaled> {
        match self.0 {
            Form::Int(int) => Some(Scaled { units: int.into(), places: 0 }),
            Form::Decimal { high, middle, low, places } => {
                Some(Scaled { units: super::joined(high, middle, low), places: places.into() })
            }
            _ => self.rescaled(),
        }
    }

    /// Of a number that is held in lowest terms.
    fn rescaled(&self) -> Option<Scaled> {
        if let Form::Big(big) = &self.0 {
            let fives = as_power_of_five((&big.denominator).try_into().ok()?)?;
            return Scaled::of((&big.numerator).try_into().ok()?, fives, big.shift.try_into().ok()?);
        }
        self.small()?.scaled()
    }
}

impl Scaled {
    /// `numerator * 2^shift / 5^fives`.
    #[inline]
    fn of(numerator: i128, fives: u32, shift: i32) -> Option<Self> {
        let places = fives.max(shift.min(0).unsigned_abs());
        if places > MOST_PLACES {
            return None;
        }
        let odd = product(numerator, FIVES[(places - fives) as usize])?;
        Some(Self { units: shifted(odd, shift.checked_add_unsigned(places)?)?, places })
    }

    #[inline]
    pub fn plus(self, other: Self) -> Option<Number> {
        let (a, b, places) = self.aligned(other)?;
        Some(Number::from_scaled(a.checked_add(b)?, places))
    }

    #[inline]
    pub fn minus(self, other: Self) -> Option<Number> {
        let (a, b, places) = self.aligned(other)?;
        Some(Number::from_scaled(a.checked_sub(b)?, places))
    }

    #[inline]
    pub fn times(self, other: Self) -> Option<Number> {
        Some(Number::from_scaled(product(self.units, other.units)?, self.places + other.places))
    }

    #[inline]
    pub fn compare(self, other: Self) -> Option<Ordering> {
        self.aligned(other).map(|(a, b, _)| a.cmp(&b))
    }

    /// Both units at the greater number of places.
    #[inline]
    fn aligned(self, other: Self) -> Option<(i128, i128, u32)> {
        let places = self.places.max(other.places);
        let widened = |scaled: Self| match places - scaled.places {
            0 => Some(scaled.units),
            more => product(scaled.units, FIVES[more as usize] << more),
        };
        Some((widened(self)?, widened(other)?, places))
    }

    /// In lowest terms, if the denominator fits.
    #[inline]
    pub fn small(self) -> Option<Small> {
        let (rest, fives) = self.without_fives();
        let denominator = (*FIVES.get((self.places - fives) as usize)?).try_into().ok()?;
        Some(Small { denominator, ..Small::dyadic(rest, 0i32.checked_sub_unsigned(self.places)?) })
    }

    fn reduced(self) -> Number {
        self.small().map(Small::into_number).unwrap_or_else(|| {
            let fives = UBig::from(5u8).pow(self.places as usize);
            Big::reduced(self.units.into(), fives, -(self.places as isize)).into_number()
        })
    }

    /// For a number that isn't dyadic, with its fewest places.
    #[inline]
    pub fn inline_form(self) -> Option<Form> {
        let (high, middle, low) = super::split(self.units)?;
        (self.places <= MOST_INLINE_PLACES).then_some(Form::Decimal {
            high,
            middle,
            low,
            places: self.places as u16,
        })
    }

    /// The units without the fives that they share with the denominator, and how many those are.
    #[inline]
    fn without_fives(self) -> (i128, u32) {
        let (mut rest, mut fives) = (self.units, 0);
        while fives < self.places
            && let Some(fifth) = fifth(rest)
        {
            (rest, fives) = (fifth, fives + 1);
        }
        (rest, fives)
    }
}

impl Small {
    /// With its fewest places.
    #[inline]
    pub fn scaled(self) -> Option<Scaled> {
        Scaled::of(self.numerator, as_power_of_five(self.denominator.into())?, self.shift)
    }
}

/// The exponent, if the number is a power of five up to the 38th.
#[inline]
pub(super) fn as_power_of_five(number: i128) -> Option<u32> {
    // No two powers have the same length in bits, and 441/1024 is a little under the logarithm of 2 to base 5.
    let power = (number.ilog2() * 441).div_ceil(1024);
    (FIVES.get(power as usize) == Some(&number)).then_some(power)
}

/// A fifth of a multiple of five. The inverse of 5 modulo 2^128 maps just those multiples to small numbers,
/// and multiplying by it is much quicker than dividing 128 bits.
#[inline]
fn fifth(number: i128) -> Option<i128> {
    const INVERSE: i128 = 0xcccc_cccc_cccc_cccc_cccc_cccc_cccc_cccd_u128 as i128;
    let quotient = number.wrapping_mul(INVERSE);
    (-i128::MAX / 5..=i128::MAX / 5).contains(&quotient).then_some(quotient)
}
