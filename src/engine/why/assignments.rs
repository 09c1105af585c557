//! Lists the assignments that count for an aggregate, each once, off the blocks that were planned for it.

use super::terms::Context;
use crate::kernel::collections::Tuple;
use crate::plan::{Assignments, Listing};
use crate::types::{Datum, Extreme};
use std::collections::HashSet;
use std::iter::from_fn;

type Rows<'a> = Box<dyn Iterator<Item = (&'a Listing, Tuple)> + 'a>;

impl<'a> Context<'a> {
    /// The values of the aggregate's own variables.
    pub(super) fn assignments(&self, of: &'a Assignments) -> impl Iterator<Item = Vec<Datum>> + use<'a> {
        let rows = match of.extreme {
            None => self.contributors(of),
            Some(extreme) => self.winners(of, extreme),
        };
        let (nodes, is_exhausted, mut guard) = (self.nodes, self.is_exhausted.clone(), self.guard.anew());
        let all = rows.map(move |(listing, row)| {
            let columns =
                of.own.iter().filter_map(|own| listing.variables.iter().position(|other| other == own));
            Vec::from_iter(columns.map(|column| nodes.column(&row, column).clone()))
        });
        let repeats = of.listings.len() > 1 || of.listings.iter().any(|listing| listing.repeats);
        let mut seen = HashSet::new();
        all.map_while(move |values| {
            if guard.poll(seen.len() as u64).is_err() {
                is_exhausted.set(true);
            }
            let is_new = !repeats || seen.insert(values.clone());
            (!is_exhausted.get()).then_some(is_new.then_some(values))
        })
        .flatten()
    }

    fn contributors(&self, of: &'a Assignments) -> Rows<'a> {
        let context = self.clone();
        Box::new(of.listings.iter().flat_map(move |listing| {
            let mut rows = context.nodes.rows_with(listing.node, context.given(of, listing));
            from_fn(move || Some((listing, rows.as_mut()?.step(true)?.0)))
        }))
    }

    fn winners(&self, of: &'a Assignments, extreme: Extreme) -> Rows<'a> {
        let open = |listing: &'a Listing| {
            let (best, winners) = self.nodes.winners(listing.node, self.given(of, listing))?;
            Some((finish(listing, &best, |_| None)?, listing, winners))
        };
        let candidates: Vec<_> = of.listings.iter().filter_map(open).collect();
        let best = candidates.iter().map(|candidate| &candidate.0).reduce(|a, b| extreme.pick(a, b)).cloned();
        Box::new(candidates.into_iter().flat_map(move |(_, listing, mut winners)| {
            let best = best.clone();
            // A bound may beat every row, or be too large to round.
            let is_good = move |value: &Datum| {
                let finished = finish(listing, value, Some);
                finished.zip(best.as_ref()).is_some_and(|(value, best)| extreme.rank(&value, best).is_le())
            };
            from_fn(move || Some((listing, winners.next(&is_good)?)))
        }))
    }

    /// A listing's columns that are fixed, with their values.
    fn given<'s>(
        &'s self,
        of: &'s Assignments,
        listing: &'s Listing,
    ) -> impl Iterator<Item = (usize, &'s Datum)> {
        let columns = listing.variables.iter().enumerate().filter(|column| of.given.contains(column.1));
        columns.map(|(at, &variable)| (at, self.variable(variable).expect("bound around the aggregate")))
    }
}

/// An assignment's value, from its row's. `failed` gives what to go on with where a function has no result.
fn finish(listing: &Listing, value: &Datum, failed: fn(Datum) -> Option<Datum>) -> Option<Datum> {
    listing
        .finish
        .iter()
        .try_rfold(value.clone(), |value, function| function.apply(&[&value]).or_else(|| failed(value)))
}
