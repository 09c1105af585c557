//! Spares a listing its dead ends: terms of one row that leave the other rows no valid assignment.
//!
//! Many terms can be such only if the other rows have little but hubs to offer, since any other element is in few
//! negated rows. So the listing splits those rows into *cases*, one for each choice of hubs, and passes over the
//! terms whose tags rule out all of them.

use super::profile::Tag;
use super::search::{Choice, Partial, Search};
use crate::kernel::circuit::blueprint::View;
use smallvec::SmallVec;

/// Rows are compared by how many terms they have left, up to this many.
const MANY: usize = 128;
/// A row with more hubs than this to offer is left undivided: few terms can have a tag for each.
const MOST_HUBS: usize = 32;
/// A split that has tried this many terms leaves the rest undivided.
const MOST_TRIES: usize = 2048;

/// What may be known of the variables outside a view. Each valid assignment agrees with one of them.
pub(super) type Cases = SmallVec<[Tag; 1]>;

impl<'a> Search<'a> {
    /// The cases of the ways to finish a derivation, as far as they concern a view that is not among its choices.
    pub fn cases(&mut self, rest: &Partial<'a>, view: &View) -> Cases {
        let (mut cases, mut tries) = (Cases::new(), 0);
        self.split(rest, view, &mut cases, &mut tries);
        cases.sort_unstable();
        cases.dedup();
        cases
    }

    /// Says whether what is bound already is the only case, since the rest needs no hub that the view's tags name.
    fn split(&mut self, partial: &Partial<'a>, view: &View, cases: &mut Cases, tries: &mut usize) -> bool {
        let (before, known) = (cases.len(), self.known(partial, view));
        let is_whole = match self.narrowest(partial) {
            None => true,
            Some(at) => {
                let mut rest = partial.clone();
                let choice = rest.choices.swap_remove(at);
                self.split_row(&rest, choice, view, cases, tries)
            }
        };
        if is_whole {
            cases.truncate(before);
            cases.push(known);
        }
        is_whole
    }

    fn split_row(
        &mut self,
        rest: &Partial<'a>,
        choice: Choice<'a>,
        view: &View,
        cases: &mut Cases,
        tries: &mut usize,
    ) -> bool {
        let (known, mut at, mut fruitful) = ([self.known(rest, choice.view)], None, 0);
        while let Some(position) = choice.terms.step(at, true, &known, &mut self.touched) {
            (at, *tries) = (Some(position), *tries + 1);
            if *tries > MOST_TRIES {
                return true;
            }
            let term = choice.terms.at(position);
            let is_named = self.plan.rules[term.rule()]
                .var
                .is_some_and(|var| (view.outside & !self.fixed) >> var & 1 == 1);
            let Some(next) = self.enter(rest, term) else { continue };
            let before = cases.len();
            let is_free =
                self.split(&next, view, cases, tries) && !(is_named && self.reader.is_hub(term.element));
            fruitful += usize::from(cases.len() > before);
            if is_free || fruitful > MOST_HUBS {
                return true;
            }
        }
        false
    }

    /// The choice that has the fewest terms left.
    fn narrowest(&mut self, partial: &Partial<'a>) -> Option<usize> {
        let mut places: SmallVec<[_; 3]> =
            partial.choices.iter().map(|choice| ([self.known(partial, choice.view)], None)).collect();
        let is_narrowed = places.len() > 1 && places.iter().any(|place| place.0 != [Tag::default()]);
        for _ in 0..if is_narrowed { MANY } else { 0 } {
            for (at, (known, place)) in places.iter_mut().enumerate() {
                *place = partial.choices[at].terms.step(*place, true, known, &mut self.touched);
                if place.is_none() {
                    return Some(at);
                }
            }
        }
        (0..places.len()).min_by_key(|&at| partial.choices[at].terms.len())
    }
}
