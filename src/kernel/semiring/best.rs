//! Minima and maxima, of products that keep the order of their factors.

use super::{Combine, Extreme, Scalar, Semiring, Sum};
use crate::kernel::collections::prefetch_from;
use crate::kernel::ordered::Ordered;
use crate::types::Datum;
use thin_vec::ThinVec;

/// Up to this many bytes of terms, a scan of them all is quicker than to keep them in order.
const SCANNED: usize = 1536;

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

/// The terms of a sum. A lone term is the sum's value, and is not kept here.
#[derive(Clone)]
pub(crate) enum Bag<V> {
    Few(ThinVec<V>),
    /// How often each value is a term.
    Many(Box<Ordered<V, i32>>),
}

impl<V> Default for Bag<V> {
    fn default() -> Self {
        Self::Few(ThinVec::new())
    }
}

impl<V: Scalar> Bag<V> {
    /// Gives the number of partial sums that it touched.
    #[inline(always)]
    fn replace(&mut self, old: Option<&V>, new: Option<&V>) -> u64 {
        match self {
            Self::Few(terms) => {
                let place = old.map(|old| old.position(terms).expect("only what came can go"));
                match (place, new) {
                    (Some(place), Some(new)) => terms[place] = new.clone(),
                    (Some(place), None) => drop(terms.swap_remove(place)),
                    (None, new) => new.into_iter().for_each(|new| terms.push(new.clone())),
                }
                if old.is_none() && size_of_val(&terms[..]) > SCANNED {
                    *self = Self::ordered(terms);
                }
                0
            }
            Self::Many(terms) => {
                new.map_or(0, |new| terms.add(new, &1)) + old.map_or(0, |old| terms.add(old, &-1))
            }
        }
    }

    #[cold]
    fn ordered(terms: &[V]) -> Self {
        let mut ordered = Box::<Ordered<V, i32>>::default();
        terms.iter().for_each(|term| _ = ordered.add(term, &1));
        Self::Many(ordered)
    }

    fn best(&self, extreme: Extreme) -> Option<&V> {
        match self {
            Self::Few(terms) => {
                terms.iter().reduce(|best, term| if beats(extreme, term, best) { term } else { best })
            }
            Self::Many(terms) => terms.end(extreme),
        }
    }
}

impl<V: Scalar> Best<V> {
    pub fn new(extreme: Extreme, combine: Combine, one: &Datum) -> Self {
        Self { extreme, combine, one: V::import(one) }
    }

    #[inline(always)]
    fn product(&self, a: &V, b: &V) -> V {
        if self.combine == Combine::Add && !a.is_unit() && !b.is_unit() {
            a.plus(b)
        } else {
            self.other_product(a, b)
        }
    }

    #[inline(never)]
    fn other_product(&self, a: &V, b: &V) -> V {
        match self.combine {
            _ if a.is_unit() => b.clone(),
            _ if b.is_unit() => a.clone(),
            Combine::Pick(extreme) => (if beats(extreme, a, b) { a } else { b }).clone(),
            _ => a.times(b),
        }
    }
}

#[inline]
fn beats<V: Ord>(extreme: Extreme, a: &V, b: &V) -> bool {
    if extreme == Extreme::Least { a < b } else { b < a }
}

impl<V: Scalar> Semiring for Best<V> {
    type Value = V;
    type Delta = Replacement<V>;
    type Terms = Bag<V>;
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
    fn prefetch(terms: &Self::Terms) {
        if let Bag::Few(terms) = terms {
            prefetch_from(terms.as_ptr());
        }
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
        let terms = sum.terms;
        if had == 1 {
            terms.replace(None, Some(sum.value));
        }
        let touched = terms.replace(goes.then_some(old), comes.then_some(new));
        if comes && beats(self.extreme, new, sum.value) {
            *sum.value = new.clone();
        } else if goes && old == sum.value {
            *sum.value = terms.best(self.extreme).expect("another term is left").clone();
        }
        if *sum.count == 1 {
            *terms = Bag::default();
        }
        touched
    }
}
