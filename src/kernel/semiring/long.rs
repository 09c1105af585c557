//! An integer of five words, which holds a sum of products of four doubles.

use super::scaled::Units;
use crate::types::Number;
use std::cmp::Ordering;

const LIMBS: usize = 5;
const BITS: u32 = 64 * LIMBS as u32;

/// Two's complement, the lowest limb first.
#[derive(Clone, Copy)]
pub(crate) struct Long([u64; LIMBS]);

impl Long {
    /// All ones if it is negative.
    #[inline]
    fn sign(&self) -> u64 {
        (self.0[LIMBS - 1] as i64 >> 63) as u64
    }

    /// Its magnitude is at most two to this power.
    #[inline]
    fn width(&self) -> u32 {
        let sign = self.sign();
        let top = (0..LIMBS).rfind(|&at| self.0[at] != sign);
        top.map_or(0, |top| 64 * (top as u32 + 1) - (self.0[top] ^ sign).leading_zeros())
    }

    #[inline]
    fn carrying_add(&self, other: &Self, mut carry: bool) -> Option<Self> {
        let mut sum = *self;
        for (own, &other) in sum.0.iter_mut().zip(&other.0) {
            (*own, carry) = own.carrying_add(other, carry);
        }
        (self.sign() != other.sign() || self.sign() == sum.sign()).then_some(sum)
    }
}

impl Units for Long {
    #[inline]
    fn new(int: i128) -> Self {
        Self(std::array::from_fn(|at| (int >> (64 * at).min(127)) as u64))
    }

    #[inline]
    fn plus(&self, other: &Self) -> Option<Self> {
        self.carrying_add(other, false)
    }

    #[inline]
    fn minus(&self, other: &Self) -> Option<Self> {
        self.carrying_add(&Self(other.0.map(|limb| !limb)), true)
    }

    #[inline]
    fn times(&self, other: &Self) -> Option<Self> {
        if self.width() + other.width() > BITS - 2 {
            return None;
        }
        let mut product = [0; LIMBS];
        // A factor is mostly one double, so most of its limbs are zero.
        for (shift, &factor) in other.0.iter().enumerate().filter(|(_, limb)| **limb != 0) {
            let mut carry = 0;
            for (sum, limb) in product[shift..].iter_mut().zip(self.0) {
                (*sum, carry) = limb.carrying_mul_add(factor, *sum, carry);
            }
        }
        Some(Self(product))
    }

    fn raised(&self, radix: u32, power: u32) -> Option<Self> {
        debug_assert_eq!(radix, 2);
        let (limbs, bits) = (power as usize / 64, power % 64);
        let limb = |at: usize, below: usize| u128::from(at.checked_sub(below).map_or(0, |at| self.0[at]));
        let shifted = |at| ((limb(at, limbs) << 64 | limb(at, limbs + 1)) << bits >> 64) as u64;
        (self.width() + power <= BITS - 2).then(|| Self(std::array::from_fn(shifted)))
    }

    #[inline]
    fn compare(&self, other: &Self) -> Ordering {
        other.sign().cmp(&self.sign()).then_with(|| self.0.iter().rev().cmp(other.0.iter().rev()))
    }

    fn export(&self, _: u32, places: u32) -> Number {
        Number::from_binary(&self.0, -(places as i32))
    }
}
