//! Lists the derivations that are good enough, in a block that ranks its terms and has only keys for variables.
//!
//! A row's terms come best first, and a product is no better for a worse factor. So a row is left at the first term
//! that can't be good, whatever the other rows give.

use super::search::{Choice, Demand, Partial, Search};
use super::terms::Term;
use super::tournament::Leaders;
use super::trail::Trail;
use crate::kernel::circuit::Circuit;
use crate::kernel::collections::{Element, Tuple};
use crate::types::Datum;
use smallvec::SmallVec;

/// A derivation comes once, or a few times where a condition ties several rows together.
pub(crate) struct Winners<'a> {
    search: Search<'a>,
    trail: Trail,
    forks: Vec<Fork<'a>>,
}

/// A derivation part of the way down, and the ways to go on from it.
struct Fork<'a> {
    partial: Partial<'a>,
    /// The choices that are gone through side by side, each with its terms. Empty once none has a good term left.
    rivals: SmallVec<[(usize, Leaders<'a>); 3]>,
    /// Terms that are yet to be tried, each with its choice. The last is next.
    waiting: SmallVec<[(usize, Term); 3]>,
}

impl Circuit {
    /// The best value of the rows with the given elements in the given columns, and a walk over those rows.
    pub fn winners(&self, given: impl Iterator<Item = (usize, Element)>) -> Option<(Datum, Winners<'_>)> {
        let mut search = Search::new(self.reader(), Demand::Value, self.plan.key_set());
        for (var, element) in given {
            search.fixed |= 1 << var;
            search.binding[var] = element;
        }
        let (start, trail, mut best) = (search.start()?, search.trail_of_fixed(), None);
        search.solve(&trail, start.clone(), &mut best);
        Some((best?, Winners { forks: vec![Fork::new(start, &search, &trail)], search, trail }))
    }
}

impl Winners<'_> {
    /// The next row whose value `is_good`. All that is better than a good value must be good too.
    pub fn next(&mut self, is_good: &dyn Fn(&Datum) -> bool) -> Option<Tuple> {
        let plan = self.search.plan;
        let is_good = |product: Datum| is_good(&plan.algebra.or_one(product));
        loop {
            let fork = self.forks.last_mut()?;
            let Some((at, term)) = fork.waiting.pop() else {
                if fork.round(&mut self.search, &is_good).is_none() {
                    self.forks.pop();
                }
                continue;
            };
            let mut rest = fork.partial.clone();
            rest.choices.swap_remove(at);
            let Some(partial) = self.search.enter(&rest, term) else { continue };
            if !partial.choices.is_empty() {
                self.forks.push(Fork::new(partial, &self.search, &self.trail));
            } else if is_good(partial.product) {
                return Some(self.search.binding[..plan.keys].into());
            }
        }
    }
}

impl<'a> Fork<'a> {
    /// The trail comes first, since its rows' best terms may lie off it.
    fn new(partial: Partial<'a>, search: &Search<'a>, trail: &Trail) -> Self {
        let choices = || partial.choices.iter().enumerate();
        let (mut rivals, mut waiting) = (SmallVec::new(), SmallVec::new());
        if let Some((at, &choice)) = choices().find(|(_, choice)| trail.leads_through(choice.view)) {
            waiting.extend(trail.marks(choice).iter().rev().map(|mark| (at, mark.term)));
        } else {
            let tied = choices().filter(|(_, choice)| choice.view.pending & partial.active != 0);
            let rival = |at: usize| {
                let Choice { view, terms, .. } = partial.choices[at];
                (at, terms.ranking().leaders(search.known(&partial, view)))
            };
            rivals.extend(tied.map(|(at, _)| rival(at)));
            rivals.extend(rivals.is_empty().then(|| rival(0)));
        }
        Self { partial, rivals, waiting }
    }

    /// Takes the next term of each rival, unless these are not good together. Every good derivation has a term
    /// from some round. Few rounds give nothing, since sparse data has no large biclique to rule all pairs out.
    fn round(&mut self, search: &mut Search<'a>, is_good: &dyn Fn(Datum) -> bool) -> Option<()> {
        let Self { partial, rivals, waiting } = self;
        let mut values: SmallVec<[_; 3]> =
            partial.choices.iter().map(|choice| choice.terms.value()).collect::<Option<_>>()?;
        for (at, leaders) in rivals.iter_mut() {
            let (term, value) = leaders.next(&mut search.touched)?;
            values[*at] = value;
            waiting.push((*at, term));
        }
        let times = |product: Datum, value: &Datum| search.plan.algebra.times(&product, value);
        (!rivals.is_empty() && is_good(values.into_iter().fold(partial.product.clone(), times))).then_some(())
    }
}
