//! Sums of products, where a term that goes is subtracted.

use super::{Scalar, Semiring, Sum};
use crate::types::Datum;

/// A delta is the new term less the old one.
#[derive(Clone)]
pub(crate) struct Ring<V> {
    one: V,
}

impl<V: Scalar> Ring<V> {
    pub fn new(one: &Datum) -> Self {
        Self { one: V::import(one) }
    }
}

impl<V: Scalar> Semiring for Ring<V> {
    type Value = V;
    type Delta = V;
    type Terms = ();
    const MERGES: bool = true;
    const COMMUTES: bool = true;

    fn one(&self) -> &V {
        &self.one
    }

    #[inline]
    fn delta(&self, old: Option<&V>, new: Option<&V>) -> V {
        match (old, new) {
            (Some(old), Some(new)) => new.minus(old),
            (Some(old), None) => old.negated(),
            (None, new) => new.expect("something changed").clone(),
        }
    }

    #[inline]
    fn times(&self, delta: &V, factor: &V) -> V {
        delta.times(factor)
    }

    #[inline]
    fn repeated(&self, delta: &V, copies: i32) -> V {
        if copies == 1 { delta.clone() } else { delta.repeated(copies) }
    }

    #[inline]
    fn merge(&self, delta: &mut V, later: V) {
        delta.add(&later);
    }

    #[inline]
    fn apply(&self, sum: Sum<'_, Self>, count: i32, delta: &V) -> u64 {
        if *sum.count == 0 {
            *sum.value = delta.clone();
        } else {
            sum.value.add(delta);
        }
        *sum.count = sum.count.wrapping_add_signed(count);
        0
    }
}
