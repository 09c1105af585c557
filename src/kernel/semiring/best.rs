//! Minima and maxima, of products that keep the order of their factors.

use super::{Combine, Extreme, Scalar, Semiring, Sum};
use crate::kernel::ordered::Ordered;
use crate::types::Datum;

/// A sum is its best term. Copies of a term count once.
#[derive(Clone)]
pub(crate) struct Best<V> {
    extreme: Extreme,
    combine: Combine,
    one: V,
}

/// One term, before and after. If it came or went, its other side is not read.
#[derive(Clone)]
pub(crate) struct Replacement<V> {
    old: V,
    new: V,
}

impl<V: Scalar> Best<V> {
    pub fn new(extreme: Extreme, combine: Combine, one: &Datum) -> Self {
        Self { extreme, combine, one: V::import(one) }
    }

    #[inline]
    fn product(&self, a: &V, b: &V) -> V {
        match self.combine {
            _ if a.is_unit() => b.clone(),
            _ if b.is_unit() => a.clone(),
            Combine::Add => a.plus(b),
            Combine::Multiply => a.times(b),
            Combine::Pick(extreme) => (if beats(extreme, a, b) { a } else { b }).clone(),
        }
    }
}

#[inline]
fn beats<V: Ord>(extreme: Extreme, a: &V, b: &V) -> bool {
    if extreme == Extreme::Least { a < b } else { a > b }
}

impl<V: Scalar> Semiring for Best<V> {
    type Value = V;
    type Delta = Replacement<V>;
    /// How often each value is a term. A lone term is the sum's value, and needs none of this.
    type Terms = Option<Box<Ordered<V, i32>>>;
    const MERGES: bool = false;

    fn one(&self) -> &V {
        &self.one
    }

    #[inline]
    fn delta(&self, old: Option<&V>, new: Option<&V>) -> Replacement<V> {
        Replacement { old: old.unwrap_or(&self.one).clone(), new: new.unwrap_or(&self.one).clone() }
    }

    #[inline]
    fn times(&self, delta: &Replacement<V>, factor: &V) -> Replacement<V> {
        Replacement { old: self.product(&delta.old, factor), new: self.product(&delta.new, factor) }
    }

    #[inline]
    fn repeated(&self, delta: &Replacement<V>, _: i32) -> Replacement<V> {
        delta.clone()
    }

    fn merge(&self, _: &mut Replacement<V>, _: Replacement<V>) {
        unreachable!("replacements are applied one by one");
    }

    #[inline]
    fn apply(&self, sum: Sum<'_, Self>, count: i32, Replacement { old, new }: &Replacement<V>) -> u64 {
        let (comes, goes, had) = (count >= 0, count <= 0, *sum.count);
        *sum.count = had.wrapping_add_signed(count.signum());
        if had.max(*sum.count) == 1 {
            if comes {
                *sum.value = new.clone();
            }
            return 0;
        }
        let terms = sum.terms.get_or_insert_with(|| Box::new(Ordered::single(sum.value.clone(), 1)));
        let touched = if comes { terms.add(new, &1) } else { 0 } + if goes { terms.add(old, &-1) } else { 0 };
        if comes && beats(self.extreme, new, sum.value) {
            *sum.value = new.clone();
        } else if goes && old == sum.value {
            *sum.value = terms.end(self.extreme).expect("another term is left").clone();
        }
        if *sum.count == 1 {
            *sum.terms = None;
        }
        touched
    }
}
