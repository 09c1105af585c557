//! The terms of an open row in a block with conditions, each with its profile.
//!
//! Terms without values that have the same profile form one *group*, so all of a hub's neighbours are passed over
//! in one step. Groups lie side by side, in the order of a walk, and a `Tournament` over them finds the best.

use super::profile::{Entry, Profile, Tag};
use super::terms::{Position, Term};
use super::tournament::{FAN, Tournament};
use crate::kernel::collections::{RowMap, Tuple};
use crate::kernel::semiring::Extreme;
use crate::types::Datum;
use slab::Slab;
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Debug)]
pub(super) struct Ranking {
    groups: SmallVec<[Group; 1]>,
    /// Without it, each group has one term, and a scan finds it.
    large: Option<Box<Large>>,
    extreme: Extreme,
    /// The best value, as of the last `settle`.
    best: Datum,
}

#[derive(Clone, Debug)]
pub(super) struct Group {
    pub profile: Profile,
    /// Never empty.
    pub terms: SmallVec<[Term; 2]>,
}

#[derive(Clone, Debug, Default)]
struct Large {
    /// Each term's group, by its number, and its place in there.
    terms: RowMap<(u32, u32)>,
    /// A group keeps its number when it moves. These lead from its place to its number, and back.
    numbers: Vec<u32>,
    places: Slab<u32>,
    /// The numbers of the groups that take more terms.
    shared: RowMap<u32>,
    tournament: Tournament,
}

impl Ranking {
    pub fn new(extreme: Extreme) -> Self {
        Self { groups: SmallVec::new(), large: None, extreme, best: Datum::Unit }
    }

    pub fn len(&self) -> usize {
        self.large.as_ref().map_or(self.groups.len(), |large| large.terms.len())
    }

    pub fn best(&self) -> &Datum {
        &self.best
    }

    pub fn extreme(&self) -> Extreme {
        self.extreme
    }

    pub fn groups(&self) -> &[Group] {
        &self.groups
    }

    pub fn tournament(&self) -> &Tournament {
        self.large.as_ref().map_or(Tournament::NONE, |large| &large.tournament)
    }

    pub fn position(&self, term: Term) -> Option<Position> {
        self.find(term).map(|(group, nth)| group << 32 | nth)
    }

    pub fn at(&self, position: Position) -> Term {
        self.groups[position >> 32].terms[position as u32 as usize]
    }

    /// Sets a term's profile, or with an empty one removes it. `settle` must follow before a read.
    pub fn set(&mut self, term: Term, profile: Profile) {
        if let Some((at, nth)) = self.find(term) {
            let group = &mut self.groups[at];
            if group.profile == profile {
                return;
            } else if profile.first().is_some_and(|entry| entry.value != Datum::Unit) {
                group.profile = profile;
                self.large.iter_mut().for_each(|large| large.tournament.touch(at));
                return;
            }
            self.remove(at, nth);
        }
        if !profile.is_empty() {
            self.add(term, profile);
        }
    }

    pub fn settle(&mut self, touched: &mut u64) {
        if let Some(large) = &mut self.large {
            large.tournament.settle(&self.groups, self.extreme, touched);
        }
        self.best = self.leaders(Tag::default()).next(touched).map_or(Datum::Unit, |best| best.1.clone());
    }

    /// The term after or before `from`, or else the first or last, that one of the `cases` doesn't rule out.
    #[inline]
    pub fn step(
        &self,
        from: Option<Position>,
        forward: bool,
        cases: &[Tag],
        touched: &mut u64,
    ) -> Option<Position> {
        if let Some(from) = from {
            let (group, nth) = (&self.groups[from >> 32], from as u32 as usize);
            let has_more = if forward { nth + 1 < group.terms.len() } else { nth > 0 };
            if has_more && group.survives(cases) {
                return Some(if forward { from + 1 } else { from - 1 });
            }
        }
        let at =
            self.tournament().step(&self.groups, from.map(|from| from >> 32), forward, cases, touched)?;
        Some(at << 32 | if forward { 0 } else { self.groups[at].terms.len() - 1 })
    }

    fn find(&self, term: Term) -> Option<(usize, usize)> {
        let Some(large) = &self.large else {
            return self.groups.iter().position(|group| group.terms[0] == term).map(|at| (at, 0));
        };
        let &(number, nth) = large.terms.get(&term.key())?;
        Some((large.places[number as usize] as usize, nth as usize))
    }

    fn add(&mut self, term: Term, profile: Profile) {
        if self.large.is_none() && self.groups.len() == FAN {
            self.large = Some(Box::default());
            for Group { profile, terms } in std::mem::take(&mut self.groups) {
                self.add(terms[0], profile);
            }
        }
        if let Some(large) = &mut self.large {
            let mut fresh = || {
                large.tournament.touch(self.groups.len());
                let number = large.places.insert(self.groups.len() as u32) as u32;
                large.numbers.push(number);
                number
            };
            let number = match signature(&profile) {
                Some(signature) => *large.shared.get_or_insert_with(&signature, fresh),
                None => fresh(),
            };
            let group = self.groups.get_mut(large.places[number as usize] as usize);
            let nth = group.as_ref().map_or(0, |group| group.terms.len());
            large.terms.insert(&term.key(), (number, nth as u32));
            if let Some(group) = group {
                return group.terms.push(term);
            }
        }
        self.groups.push(Group { profile, terms: smallvec![term] });
    }

    /// The last term of the group takes its place, and the last group that of an emptied one.
    fn remove(&mut self, at: usize, nth: usize) {
        let Some(large) = &mut self.large else { return drop(self.groups.swap_remove(at)) };
        let (terms, number) = (&mut self.groups[at].terms, large.numbers[at]);
        large.terms.remove(&terms.swap_remove(nth).key());
        if let Some(moved) = terms.get(nth) {
            large.terms.insert(&moved.key(), (number, nth as u32));
        }
        if terms.len() * 4 + 8 < terms.capacity() {
            terms.shrink_to_fit();
        }
        if !terms.is_empty() {
            return;
        }
        if let Some(signature) = signature(&self.groups.swap_remove(at).profile) {
            large.shared.remove(&signature);
        }
        large.places.remove(large.numbers.swap_remove(at) as usize);
        if let Some(&moved) = large.numbers.get(at) {
            large.places[moved as usize] = at as u32;
        }
        large.tournament.touch(at);
        large.tournament.touch(self.groups.len());
        if self.groups.len() * 4 + 8 < self.groups.capacity() {
            self.groups.shrink_to_fit();
        }
    }
}

impl Group {
    /// Whether one of the cases leaves it an assignment.
    #[inline]
    pub fn survives(&self, cases: &[Tag]) -> bool {
        cases.iter().any(|case| self.profile.iter().any(|entry| !case.rules_out(&entry.tags)))
    }
}

/// A profile without values, as a key: for each tag its places and their elements, and a 0 after each entry.
fn signature(profile: &[Entry]) -> Option<Tuple> {
    let words = |&Tag(tag): &Tag| {
        let named = (0..tag.len()).fold(0, |set, at| set | u32::from(tag[at] != 0) << at);
        [named].into_iter().chain(tag.into_iter().filter(|&element| element != 0))
    };
    let entries = profile.iter().flat_map(|entry| entry.tags.iter().flat_map(words).chain([0]));
    (profile[0].value == Datum::Unit).then(|| entries.collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::Number;
    use fastrand::Rng;
    use std::collections::BTreeMap;

    fn tag(random: &mut Rng) -> Tag {
        let mut tag = Tag::default();
        (0..random.usize(1..=2)).for_each(|_| tag.0[random.usize(..3)] = random.u32(1..4));
        tag
    }

    fn profile(random: &mut Rng, is_valued: bool) -> Profile {
        let mut number = 0;
        let entry = |_| {
            number += random.i64(0..200);
            let value = if is_valued { Datum::Number(Number::from(number)) } else { Datum::Unit };
            Entry { value, tags: (0..random.usize(1..6)).map(|_| tag(random)).collect() }
        };
        (0..2).map(entry).collect()
    }

    #[test]
    fn walks_and_ranks_the_terms_that_are_left_while_it_grows_and_shrinks() {
        for seed in 0..6 {
            let (random, is_valued) = (&mut Rng::with_seed(seed), seed % 2 == 0);
            let (mut ranking, mut plain) = (Ranking::new(Extreme::Least), BTreeMap::new());
            let profiles: Vec<_> = (0..700).map(|_| profile(random, is_valued)).collect();
            for round in 0..300 {
                for _ in 0..[1, 1, 3, 120][random.usize(..4)] {
                    let (term, comes) =
                        (Term::new(0, random.u32(..900)), round % 150 < 40 || random.u32(..50) == 0);
                    let profile = if comes { profiles[random.usize(..700)].clone() } else { Profile::new() };
                    ranking.set(term, profile.clone());
                    plain.insert(term, profile);
                }
                ranking.settle(&mut 0);
                let known = Tag([random.u32(..4), random.u32(..4), random.u32(..4), 0]);
                let left = |(&term, profile): (&Term, &Profile)| {
                    Some((term, profile.iter().find(|entry| !known.rules_out(&entry.tags))?.value.clone()))
                };
                let expected: Vec<_> = plain.iter().filter_map(left).collect();

                let mut leaders = ranking.leaders(known);
                let ranked = std::iter::from_fn(|| leaders.next(&mut 0));
                let mut ranked: Vec<_> = ranked.map(|(term, value)| (term, value.clone())).collect();
                assert!(ranked.is_sorted_by(|a, b| Extreme::Least.rank(&a.1, &b.1).is_le()));
                ranked.sort_by_key(|row| row.0);
                assert_eq!(ranked, expected);

                let [forward, backward]: [Vec<_>; 2] = [true, false].map(|forward| {
                    let step = |from| ranking.step(from, forward, &[known], &mut 0);
                    std::iter::successors(step(None), |&at| step(Some(at))).collect()
                });
                assert!(forward.iter().eq(backward.iter().rev()));
                let mut positions: Vec<_> =
                    expected.iter().filter_map(|row| ranking.position(row.0)).collect();
                positions.sort_unstable();
                assert_eq!(forward, positions);
            }
        }
    }
}
