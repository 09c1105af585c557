//! Semirings with neither subtraction nor order.

use super::trie::Trie;
use super::{Algebra, Semiring, Sum};
use crate::types::Datum;
use smallvec::SmallVec;

/// A delta lists the terms that came and went, in order, each with its number of copies.
#[derive(Clone)]
pub(crate) struct General {
    algebra: Algebra,
    one: Datum,
}

type Steps = SmallVec<[(i32, Datum); 2]>;

impl General {
    pub fn new(algebra: &Algebra) -> Self {
        Self { algebra: algebra.clone(), one: algebra.one() }
    }
}

impl Semiring for General {
    type Value = Datum;
    type Delta = Steps;
    /// A lone term is the sum's value, and needs no tree.
    type Terms = Option<Box<Trie>>;
    const MERGES: bool = true;

    fn one(&self) -> &Datum {
        &self.one
    }

    fn delta(&self, old: Option<&Datum>, new: Option<&Datum>) -> Steps {
        [(-1, old), (1, new)].into_iter().filter_map(|(copies, term)| Some((copies, term?.clone()))).collect()
    }

    fn times(&self, delta: &Steps, factor: &Datum) -> Steps {
        delta.iter().map(|(copies, term)| (*copies, self.algebra.times(term, factor))).collect()
    }

    fn repeated(&self, delta: &Steps, copies: i32) -> Steps {
        delta.iter().map(|(own, term)| (own * copies, term.clone())).collect()
    }

    fn merge(&self, delta: &mut Steps, later: Steps) {
        delta.extend(later);
    }

    fn apply(&self, sum: Sum<'_, Self>, _: i32, delta: &Steps) -> u64 {
        let mut touched = 0;
        for (copies, term) in delta {
            let had = std::mem::replace(sum.count, sum.count.wrapping_add_signed(*copies));
            if had.max(*sum.count) == 1 {
                *sum.value = term.clone();
                continue;
            }
            let trie = sum.terms.get_or_insert_with(|| {
                let mut trie = Box::<Trie>::default();
                trie.change(&self.algebra, sum.value, had as i32);
                trie
            });
            touched += trie.change(&self.algebra, term, *copies);
            trie.sum().into_iter().for_each(|total| *sum.value = total.clone());
            if *sum.count <= 1 {
                *sum.terms = None;
            }
        }
        touched
    }
}
