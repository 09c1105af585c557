//! Works out a term's profile: its best valid assignment, then the best for each way to rule that one out, and so on.
//!
//! Only hubs make tags. Any other element is in few negated rows, so it misleads a search about few terms.

use super::Reader;
use super::profile::{Entry, Profile, Sieve, Tag, Verdict};
use super::search::{Demand, Partial, Search};
use super::terms::Term;
use super::trail::Trail;
use crate::kernel::circuit::address::{Address, Label};
use crate::kernel::circuit::blueprint::{Conditions, TAGGED, Vars, View};
use crate::kernel::collections::bits;
use crate::kernel::semiring::Algebra;
use crate::types::Datum;
use smallvec::{SmallVec, smallvec};
use thin_vec::ThinVec;

/// Past this many ways to rule out a term's assignments, its profile ends early.
const MOST_WAYS: usize = 256;

struct Appraisal<'a> {
    search: Search<'a>,
    head: &'a View,
    term: Term,
    /// The negations that tie the head to variables outside it.
    negations: Conditions,
}

impl Reader<'_> {
    /// It is empty if the term has no valid assignment.
    pub(super) fn appraise(&self, address: Address, term: Term) -> Profile {
        let plan = self.plan;
        let head = plan.view_of(address.label.shelf());
        let demand = if matches!(plan.algebra, Algebra::Best(..)) { Demand::Value } else { Demand::Presence };
        let mut search = Search::new(*self, demand, 0);
        for (column, &element) in head.columns.iter().zip(self.directory.columns(plan, address).iter()) {
            search.binding[column.var] = element;
        }
        let negations = head.pending & plan.negations;
        search.appraised = Some(head).filter(|_| negations != 0);
        Appraisal { search, head, term, negations }.profile()
    }
}

impl Appraisal<'_> {
    fn profile(&mut self) -> Profile {
        let Some(value) = self.best(Tag::default()) else { return Profile::new() };
        let own = self.search.plan.rules[self.term.rule()].var.map_or(0, |var| 1 << var);
        let mut found: Profile = smallvec![Entry { value, tags: self.tags(self.head.inner) }];
        if found[0].tags.is_empty() || self.head.inner == own {
            return found;
        }
        // Whatever rules out the term's own element leaves no other assignment either.
        let shared = self.tags(own);
        let mut ways: SmallVec<[(Tag, usize); 8]> = smallvec![(Tag::default(), 0)];
        let (mut next, mut tried) = (0, 0);
        while let Some(&(way, best)) = ways.get(next) {
            next += 1;
            for at in 0..found[best].tags.len() {
                let is_new = |way: &Tag| !way.rules_out(&shared) && ways.iter().all(|known| known.0 != *way);
                let Some(way) = way.with(found[best].tags[at]).filter(is_new) else { continue };
                tried += 1;
                if tried > MOST_WAYS {
                    found.push(Entry { value: found[best].value.clone(), tags: shared.clone() });
                    break;
                }
                let is_as_good =
                    |entry: &Entry| entry.value == found[best].value && !way.rules_out(&entry.tags);
                if let Some(known) = found.iter().position(is_as_good) {
                    ways.push((way, known));
                } else if let Some(value) = self.best(way) {
                    ways.push((way, found.len()));
                    found.push(Entry { value, tags: self.tags(self.head.inner) });
                }
            }
        }
        let (extreme, mut sieve) = (self.search.plan.algebra.extreme(), Sieve::new());
        found.sort_by(|a, b| extreme.rank(&a.value, &b.value).then(a.tags.len().cmp(&b.tags.len())));
        found.retain(|entry| {
            let verdict = sieve.offer(&entry.tags);
            if verdict == Verdict::Bare {
                entry.tags.clear();
            }
            verdict != Verdict::Dropped
        });
        found
    }

    /// The value of the best assignment that these elements of outside variables leave.
    fn best(&mut self, supposed: Tag) -> Option<Datum> {
        let mut start = Partial::new(self.head.vars());
        start.active = self.negations;
        for (var, element) in bits(self.head.outside).zip(supposed.0).filter(|place| place.1 != 0) {
            self.search.binding[var] = element;
            start.bound |= 1 << var;
        }
        let (partial, mut best) = (self.search.enter(&start, self.term)?, None);
        self.search.solve(&Trail::default(), partial, &mut best);
        best
    }

    /// The tags that some variables give to the assignment that was found last.
    fn tags(&self, vars: Vars) -> ThinVec<Tag> {
        let (Search { reader, plan, witness, .. }, outside) = (&self.search, self.head.outside);
        let mut tags = ThinVec::new();
        for condition in bits(self.negations).map(|at| &plan.conditions[at]) {
            let (absent, inner) =
                (&plan.views[condition.absent.expect("a negation")], condition.vars & self.head.inner);
            if inner & !vars != 0 || condition.vars & outside == 0 {
                continue;
            }
            for (var, shelf) in bits(inner).filter_map(|var| Some((var, absent.shelf_of(var)?))) {
                let tag = |label: Label| {
                    let (mut tag, others) = (Tag::default(), reader.directory.others(plan, label));
                    for (&column, &element) in plan.shelves[shelf].others.iter().zip(others.iter()) {
                        let other = absent.columns[column].var;
                        let place = (outside & ((1 << other) - 1)).count_ones() as usize;
                        if outside >> other & 1 == 0 {
                            (witness[other] == element).then_some(())?;
                        } else {
                            (place < TAGGED && reader.is_hub(element)).then(|| tag.0[place] = element)?;
                        }
                    }
                    Some(tag)
                };
                reader.gates.labels(witness[var], Label::heads(shelf), &mut |label| tags.extend(tag(label)));
            }
        }
        if tags.len() > 1 {
            tags.sort_unstable();
            tags.dedup();
        }
        tags
    }
}
