//! Sum gates: the sum of terms that come and go.

use super::bag::Bag;
use super::trie::Trie;
use super::{Addend, Algebra, Datum, Extreme};
use crate::kernel::collections::Arena;
use crate::types::Number;
use smallvec::SmallVec;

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

    /// An empty sum that takes words, if it has a value at all.
    #[inline(always)]
    pub fn zero(valued: bool) -> Self {
        Self { value: if valued { Datum::Number(Number::ZERO) } else { Datum::Unit }, ..Self::EMPTY }
    }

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
/// | best, span | a tournament of its terms | O(1) on average, O(log n) at worst |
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
    pub fn apply<'a>(
        &mut self,
        algebra: &Algebra,
        sum: &mut Sum,
        changes: impl Iterator<Item = (i32, Addend<'a>)> + Clone,
    ) {
        match algebra {
            Algebra::Boolean => {
                changes.for_each(|(count, _)| sum.terms = sum.terms.wrapping_add_signed(count))
            }
            Algebra::Ring(_) => {
                for (count, value) in changes {
                    sum.terms = sum.terms.wrapping_add_signed(count);
                    match value {
                        Addend::Word(word) if sum.value.add_word(word) => {}
                        _ if matches!(sum.value, Datum::Unit) => value.write_to(&mut sum.value),
                        _ => sum.value = sum.value.plus(&value.datum()),
                    }
                }
            }
            Algebra::Best(extreme, _) => self.apply_best(*extreme, sum, changes),
            _ => {
                // A term may go in the batch that brought it, so arrivals are taken first.
                let ordered = changes
                    .clone()
                    .filter(|change| change.0 > 0)
                    .chain(changes.filter(|change| change.0 < 0));
                let ordered = ordered.map(|(count, value)| (count, value.datum()));
                if *algebra == Algebra::Span {
                    self.apply_span(sum, ordered)
                } else {
                    self.apply_general(algebra, sum, ordered)
                }
            }
        }
    }

    /// Fetches the bags of some best sums.
    #[inline]
    pub fn prefetch<'a>(&self, sums: impl Iterator<Item = &'a Sum>) {
        let mut stores = SmallVec::<[u32; 64]>::new();
        for sum in sums {
            self.bags.prefetch(sum.store);
            stores.push(sum.store);
        }
        stores.iter().filter_map(|&store| self.bags.get(store)).for_each(Bag::prefetch);
    }

    /// How many sums keep their terms here.
    pub fn stores(&self) -> usize {
        self.bags.len() + self.tries.len()
    }

    /// Whether no term that a best sum keeps aside is more than a word.
    #[inline(always)]
    pub fn has_only_words(&self, sum: &Sum) -> bool {
        sum.store == Sum::UNSTORED || matches!(self.bags[sum.store], Bag::Words(_))
    }

    /// Changes one term of a best sum of words.
    #[inline(always)]
    pub fn replace(&mut self, extreme: Extreme, sum: &mut Sum, old: i64, new: i64) {
        let best = sum.value.word_mut().expect("a sum of words");
        if sum.store == Sum::UNSTORED {
            *best = new;
            return;
        }
        let Bag::Words(words) = &mut self.bags[sum.store] else { unreachable!("a sum of words") };
        words.replace(&old, new);
        if extreme.prefers(new, *best) {
            *best = new;
        } else if old == *best {
            *best = *words.best(extreme);
        }
    }

    /// Copies of a term count once. A lone term is the value itself, and needs no bag.
    #[inline]
    pub fn apply_best<'a>(
        &mut self,
        extreme: Extreme,
        sum: &mut Sum,
        changes: impl Iterator<Item = (i32, Addend<'a>)> + Clone,
    ) {
        let mut arrivals = changes.clone().filter(|change| change.0 > 0).map(|change| change.1);
        let terms = sum.terms.wrapping_add_signed(changes.clone().map(|change| change.0.signum()).sum());
        if sum.store == Sum::UNSTORED && arrivals.clone().count() <= 1 && terms <= 1 {
            // Of two terms, one goes. Unless that is the new one, it takes the old one's place.
            let stays =
                |value: &Addend<'_>| !changes.clone().any(|change| change.0 < 0 && change.1 == *value);
            arrivals.find(stays).into_iter().for_each(|value| value.write_to(&mut sum.value));
            sum.terms = terms;
            return;
        }
        if sum.store == Sum::UNSTORED {
            sum.store = self.bags.insert(Bag::default());
            if sum.terms > 0 {
                self.bags[sum.store].insert(Addend::of(&sum.value));
            }
        }
        let (bag, mut dethroned) = (&mut self.bags[sum.store], sum.terms == 0);
        for value in arrivals {
            bag.insert(value);
            if !dethroned && value.beats(extreme, &sum.value) {
                value.write_to(&mut sum.value);
            }
        }
        for (_, value) in changes.filter(|change| change.0 < 0) {
            bag.remove(value);
            dethroned |= value == Addend::of(&sum.value);
        }
        sum.terms = terms;
        if dethroned && terms > 0 {
            bag.best(extreme).write_to(&mut sum.value);
        }
        if terms <= 1 {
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
                if count > 0 { bag.insert(Addend::of(&end)) } else { bag.remove(Addend::of(&end)) }
            }
        }
        if sum.terms == 0 {
            self.bags.remove(std::mem::replace(&mut sum.store, Sum::UNSTORED));
        } else {
            let ends =
                [Extreme::Least, Extreme::Greatest].map(|extreme| bag.best(extreme).datum().number().clone());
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
