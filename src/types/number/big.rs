//! Arithmetic of any size.

use super::{Form, Number, Small};
use dashu_int::ops::{DivEuclid, Gcd, UnsignedAbs};
use dashu_int::{IBig, Sign, UBig};
use std::cmp::Ordering;
use std::sync::Arc;

/// `numerator * 2^shift / denominator` in lowest terms, both odd. Zero is 0, 1 and 0.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Big {
    pub numerator: IBig,
    pub denominator: UBig,
    pub shift: isize,
}

impl Big {
    /// `numerator * 2^shift / denominator`, for an odd denominator.
    pub fn reduced(mut numerator: IBig, mut denominator: UBig, shift: isize) -> Self {
        let Some(twos) = numerator.trailing_zeros() else {
            return Self { numerator, denominator: UBig::ONE, shift: 0 };
        };
        if twos > 0 {
            numerator >>= twos;
        }
        if !denominator.is_one() {
            let common = (&numerator).gcd(&denominator);
            if !common.is_one() {
                numerator /= &common;
                denominator /= &common;
            }
        }
        Self { numerator, denominator, shift: shift + twos as isize }
    }

    pub fn plus(&self, other: &Self) -> Self {
        let (a, b) = self.aligned(other);
        Self::reduced(a + b, self.common_denominator(other), self.shift.min(other.shift))
    }

    pub fn minus(&self, other: &Self) -> Self {
        let (a, b) = self.aligned(other);
        Self::reduced(a - b, self.common_denominator(other), self.shift.min(other.shift))
    }

    pub fn times(&self, other: &Self) -> Self {
        let numerator = &self.numerator * &other.numerator;
        Self::reduced(numerator, &self.denominator * &other.denominator, self.shift + other.shift)
    }

    pub fn divided(&self, divisor: &Self) -> Self {
        self.times(&divisor.reciprocal())
    }

    /// Of anything but zero.
    pub fn reciprocal(&self) -> Self {
        let numerator = IBig::from_parts(self.numerator.sign(), self.denominator.clone());
        Self { numerator, denominator: (&self.numerator).unsigned_abs(), shift: -self.shift }
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        let (a, b) = self.aligned(other);
        a.cmp(&b)
    }

    pub fn is_negative(&self) -> bool {
        self.numerator.sign() == Sign::Negative
    }

    /// The denominator as a power of five, if it is one.
    pub fn fives(&self) -> Option<usize> {
        let five = UBig::from(5u8);
        let power = self.denominator.ilog(&five);
        (five.pow(power) == self.denominator).then_some(power)
    }

    /// The usual numerator and denominator, with the twos multiplied in.
    pub fn fraction(&self) -> (IBig, UBig) {
        (&self.numerator << self.shift.max(0) as usize, &self.denominator << (-self.shift).max(0) as usize)
    }

    pub fn floor(&self) -> Number {
        let (numerator, denominator) = self.fraction();
        Self::reduced(numerator.div_euclid(IBig::from(denominator)), UBig::ONE, 0).into_number()
    }

    pub fn into_number(self) -> Number {
        let inline = self.to_small().and_then(Small::inline_form);
        Number(inline.unwrap_or_else(|| Form::Big(Arc::new(self))))
    }

    pub fn to_small(&self) -> Option<Small> {
        Some(Small {
            numerator: (&self.numerator).try_into().ok()?,
            denominator: (&self.denominator).try_into().ok()?,
            shift: self.shift.try_into().ok()?,
        })
    }

    /// Both numerators over the common denominator, at the lower shift.
    fn aligned(&self, other: &Self) -> (IBig, IBig) {
        let shift = self.shift.min(other.shift);
        let a = &self.numerator << (self.shift - shift) as usize;
        let b = &other.numerator << (other.shift - shift) as usize;
        if self.denominator == other.denominator {
            (a, b)
        } else {
            (a * &other.denominator, b * &self.denominator)
        }
    }

    fn common_denominator(&self, other: &Self) -> UBig {
        if self.denominator == other.denominator {
            self.denominator.clone()
        } else {
            &self.denominator * &other.denominator
        }
    }
}

impl From<Small> for Big {
    fn from(small: Small) -> Self {
        let Small { numerator, denominator, shift } = small;
        Self { numerator: numerator.into(), denominator: denominator.into(), shift: shift as isize }
    }
}
