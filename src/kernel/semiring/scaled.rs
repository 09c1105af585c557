//! Decimals and doubles as scaled integers. Nothing is normalised, so a sum of like terms is one addition.

use super::long::Long;
use super::scalar::Word;
use crate::types::{Datum, Number};
use std::cmp::Ordering;
use std::num::NonZeroU16;

/// Up to 38 digits.
pub(crate) type Decimal = Scaled<Pair, 10>;
/// Sums of doubles of like size.
pub(crate) type Binary = Scaled<Pair, 2>;
/// Sums of products of up to four doubles of like size.
pub(crate) type LongBinary = Scaled<Long, 2>;

/// Scales go in steps, so that like numbers have the same. This is the most at which a double fits a word.
const BINARY_STEP: i32 = 11;
const DECIMAL_STEP: i32 = 2;

/// `units / RADIX^places`.
#[derive(Clone, Copy)]
pub(crate) struct Scaled<U, const RADIX: u32> {
    units: U,
    /// One more than the places. That leaves 0 to mark a widened number, in the same bytes.
    scale: NonZeroU16,
}

/// A signed integer of fixed size. An operation gives `None` where its result may not fit.
pub(crate) trait Units: Copy + Send + Sync + 'static {
    fn new(int: i128) -> Self;
    fn plus(&self, other: &Self) -> Option<Self>;
    fn minus(&self, other: &Self) -> Option<Self>;
    fn times(&self, other: &Self) -> Option<Self>;
    /// Times `radix` to a power.
    fn raised(&self, radix: u32, power: u32) -> Option<Self>;
    fn compare(&self, other: &Self) -> Ordering;
    /// Divided by `radix` to a power.
    fn export(&self, radix: u32, places: u32) -> Number;
}

impl<U: Units, const RADIX: u32> Scaled<U, RADIX> {
    #[inline]
    fn new(units: U, places: u32) -> Option<Self> {
        Some(Self { units, scale: NonZeroU16::new(u16::try_from(places + 1).ok()?)? })
    }

    #[inline]
    fn places(&self) -> u32 {
        u32::from(self.scale.get()) - 1
    }

    /// Works on both units at the finer scale.
    #[inline]
    fn aligned<T>(&self, other: &Self, operation: impl Fn(&U, &U) -> T) -> Option<(T, NonZeroU16)> {
        let gap = self.places().abs_diff(other.places());
        Some(match self.scale.cmp(&other.scale) {
            Ordering::Equal => (operation(&self.units, &other.units), self.scale),
            Ordering::Less => (operation(&self.units.raised(RADIX, gap)?, &other.units), other.scale),
            Ordering::Greater => (operation(&self.units, &other.units.raised(RADIX, gap)?), self.scale),
        })
    }
}

impl<U: Units, const RADIX: u32> Word for Scaled<U, RADIX> {
    #[inline]
    fn import(datum: &Datum) -> Option<Self> {
        let Datum::Number(number) = datum else { return None };
        if let Some(int) = number.to_i64() {
            return Self::new(U::new(int.into()), 0);
        }
        let (units, own, wanted, step) = if RADIX == 10 {
            let (units, places) = number.to_scaled()?;
            (units, i32::try_from(places).ok()?, 0, DECIMAL_STEP)
        } else {
            // A double that happens to end in zeros gets the scale of its neighbours.
            let (mantissa, exponent) = number.to_binary()?;
            let bits = (i128::BITS - mantissa.unsigned_abs().leading_zeros()) as i32;
            (mantissa, -exponent, f64::MANTISSA_DIGITS as i32 - bits - exponent, BINARY_STEP)
        };
        let places = (own.max(wanted).max(0) + step - 1) / step * step;
        Self::new(U::new(units).raised(RADIX, (places - own) as u32)?, places as u32)
    }

    #[inline]
    fn export(&self) -> Datum {
        Datum::Number(self.units.export(RADIX, self.places()))
    }

    #[inline]
    fn plus(&self, other: &Self) -> Option<Self> {
        let (units, scale) = self.aligned(other, U::plus)?;
        Some(Self { units: units?, scale })
    }

    #[inline]
    fn minus(&self, other: &Self) -> Option<Self> {
        let (units, scale) = self.aligned(other, U::minus)?;
        Some(Self { units: units?, scale })
    }

    #[inline]
    fn times(&self, other: &Self) -> Option<Self> {
        Self::new(self.units.times(&other.units)?, self.places() + other.places())
    }

    #[inline]
    fn compare(&self, other: &Self) -> Option<Ordering> {
        Some(self.aligned(other, U::compare)?.0)
    }
}

/// Two words, aligned as one is, so that rows need no padding.
#[derive(Clone, Copy)]
#[repr(C, packed(8))]
pub(crate) struct Pair(i128);

impl Units for Pair {
    #[inline]
    fn new(int: i128) -> Self {
        Self(int)
    }

    #[inline]
    fn plus(&self, other: &Self) -> Option<Self> {
        self.0.checked_add(other.0).map(Self)
    }

    #[inline]
    fn minus(&self, other: &Self) -> Option<Self> {
        self.0.checked_sub(other.0).map(Self)
    }

    #[inline]
    fn times(&self, other: &Self) -> Option<Self> {
        match (i64::try_from(self.0), i64::try_from(other.0)) {
            (Ok(a), Ok(b)) => Some(Self(i128::from(a) * i128::from(b))),
            _ => self.0.checked_mul(other.0).map(Self),
        }
    }

    #[inline]
    fn raised(&self, radix: u32, power: u32) -> Option<Self> {
        if radix == 2 {
            return (power < self.0.unsigned_abs().leading_zeros()).then(|| Self(self.0 << power));
        }
        self.times(&Self(*POWERS_OF_TEN.get(power as usize)?))
    }

    #[inline]
    fn compare(&self, other: &Self) -> Ordering {
        { self.0 }.cmp(&{ other.0 })
    }

    #[inline]
    fn export(&self, radix: u32, places: u32) -> Number {
        match radix {
            10 => Number::from_scaled(self.0, places),
            _ => Number::from_binary(&[self.0 as u64, (self.0 >> 64) as u64], -(places as i32)),
        }
    }
}

static POWERS_OF_TEN: [i128; 39] = {
    let (mut powers, mut at) = ([1; 39], 1);
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};
