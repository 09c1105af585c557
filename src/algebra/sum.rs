//! Sum gates: the sum of terms that come and go.

use super::bag::Bag;
use super::trie::Trie;
use super::{Algebra, Datum, Extreme};
use crate::collections::Arena;

/// A sum's present value. It exists while it has terms, even if they add up to zero.
#[derive(Clone, Debug)]
pub(crate) struct Sum {
    pub value: Datum,
    pub terms: u32,
    /// Where the terms are kept, if they must be.
    pub store: u32,
}

impl Sum {
    pub const UNSTORED: u32 = u32::MAX;
    pub const EMPTY: Self = Self { value: Datum::Unit, terms: 0, store: Self::UNSTORED };

    #[inline]
    pub fn get(&self) -> Option<&Datum> {
        (self.terms > 0).then_some(&self.value)
    }
}

/// The terms of sums that can't subtract.
///
/// | Algebra | A sum keeps | A change costs |
/// |---|---|---|
/// | Boolean | a count | O(1) |
/// | ring | a count and a total | O(1) |
/// | best, span | its terms in order | O(log n) |
/// | any other | a trie of partial sums | O(log n) |
#[derive(Clone, Debug, Default)]
pub(crate) struct Gates {
    bags: Arena<Bag>,
    tries: Arena<Trie>,
    /// Partial sums recomputed. The owner takes these into its own count.
    pub touched: u64,
}

impl Gates {
    /// Applies changes, each a change in the number of terms and a value. In a ring the value is added to
    /// the total. Elsewhere it is the term that came or went.
    #[inline(always)]
    pub fn apply(
        &mut self,
        algebra: &Algebra,
        sum: &mut Sum,
        changes: impl Iterator<Item = (i32, Datum)> + Clone,
    ) {
        match algebra {
            Algebra::Boolean => {
                changes.for_each(|(count, _)| sum.terms = sum.terms.wrapping_add_signed(count))
            }
            Algebra::Ring(_) => {
                for (count, value) in changes {
                    sum.terms = sum.terms.wrapping_add_signed(count);
                    if !value.word().is_some_and(|word| sum.value.add_word(word)) {
                        sum.value = if matches!(sum.value, Datum::Unit) {
                            value.clone()
                        } else {
                            sum.value.plus(&value)
                        };
                    }
                }
            }
            _ => {
                // A term may go in the batch that brought it, so arrivals are taken first.
                let ordered = changes
                    .clone()
                    .filter(|change| change.0 > 0)
                    .chain(changes.filter(|change| change.0 < 0));
                match algebra {
                    Algebra::Best(extreme, _) => self.apply_best(*extreme, sum, ordered),
                    Algebra::Span => self.apply_span(sum, ordered),
                    _ => self.apply_general(algebra, sum, ordered),
                }
            }
        }
    }

    /// How many sums keep their terms here.
    pub fn stores(&self) -> usize {
        self.bags.len() + self.tries.len()
    }

    /// Copies of a term count once. A lone term is the value itself, and needs no bag.
    fn apply_best(&mut self, extreme: Extreme, sum: &mut Sum, changes: impl Iterator<Item = (i32, Datum)>) {
        let mut dethroned = false;
        for (count, value) in changes {
            if count < 0 {
                sum.terms -= 1;
                if sum.store != Sum::UNSTORED {
                    self.bags[sum.store].remove(&value);
                    dethroned |= value == sum.value;
                }
                continue;
            }
            if sum.terms > 0 {
                if sum.store == Sum::UNSTORED {
                    sum.store = self.bags.insert(Bag::default());
                    self.bags[sum.store].insert(&sum.value);
                }
                self.bags[sum.store].insert(&value);
            }
            if sum.terms == 0 || extreme.rank(&value, &sum.value).is_lt() {
                sum.value = value;
            }
            sum.terms += 1;
        }
        if dethroned && sum.terms > 0 {
            sum.value = self.bags[sum.store].best(extreme);
        }
        if sum.terms <= 1 && sum.store != Sum::UNSTORED {
            self.bags.remove(std::mem::replace(&mut sum.store, Sum::UNSTORED));
        }
    }

    fn apply_span(&mut self, sum: &mut Sum, changes: impl Iterator<Item = (i32, Datum)>) {
        if sum.store == Sum::UNSTORED {
            sum.store = self.bags.insert(Bag::default());
        }
        let bag = &mut self.bags[sum.store];
        for (count, value) in changes {
            sum.terms = sum.terms.wrapping_add_signed(count.signum());
            for end in value.ends().map(|end| Datum::Number(end.clone())) {
                if count > 0 { bag.insert(&end) } else { bag.remove(&end) }
            }
        }
        if sum.terms == 0 {
            self.bags.remove(std::mem::replace(&mut sum.store, Sum::UNSTORED));
        } else {
            let ends = [Extreme::Least, Extreme::Greatest].map(|extreme| bag.best(extreme).number().clone());
            sum.value = Datum::span(ends.into_iter());
        }
    }

    fn apply_general(
        &mut self,
        algebra: &Algebra,
        sum: &mut Sum,
        changes: impl Iterator<Item = (i32, Datum)>,
    ) {
        if sum.store == Sum::UNSTORED {
            sum.store = self.tries.insert(Trie::default());
        }
        let trie = &mut self.tries[sum.store];
        for (count, value) in changes {
            sum.terms = sum.terms.wrapping_add_signed(count);
            self.touched += trie.change(algebra, &value, count);
        }
        if let Some(total) = trie.sum() {
            sum.value = total.clone();
        }
        if sum.terms == 0 {
            self.tries.remove(std::mem::replace(&mut sum.store, Sum::UNSTORED));
        }
    }
}
