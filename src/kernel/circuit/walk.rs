//! Lists derivations like an odometer, forward or backward.

use super::Circuit;
use super::blueprint::Vars;
use super::ranking::Tags;
use super::search::{Choice, Demand, Partial, Search};
use super::terms::{Position, Term};
use super::trail::Trail;
use crate::kernel::collections::{Element, Tuple};
use crate::types::Datum;
use smallvec::SmallVec;

/// A row without keys that has this few terms is settled first: it may rule out most keys at once.
const FEW: u32 = 8;

/// One wheel of the odometer.
struct Wheel<'a> {
    rest: Partial<'a>,
    choice: Choice<'a>,
    forbidden: Tags,
    /// Among the trail's marks if it leads through the row, and otherwise among the row's terms.
    at: Option<Position>,
    term: Term,
}

pub(super) struct Odometer<'a> {
    pub search: Search<'a>,
    trail: Trail,
    wheels: SmallVec<[Wheel<'a>; 3]>,
}

impl<'a> Odometer<'a> {
    pub fn new(mut search: Search<'a>, trail: Trail) -> Self {
        search.wanted = search.plan.key_set() | trail.vars;
        Self { search, trail, wheels: SmallVec::new() }
    }

    /// Moves to the next derivation and gives its value. Past either end it gives `None`, and starts over.
    pub fn turn(&mut self, forward: bool) -> Option<Datum> {
        if self.wheels.is_empty() {
            let start = self.search.start()?;
            self.add_wheel(start, 0);
        }
        loop {
            let wheel = self.wheels.last_mut()?;
            let term = if self.trail.leads_through(wheel.choice.table) {
                let marks = self.trail.marks(wheel.choice);
                let next = if forward {
                    Some(wheel.at.map_or(0, |at| at + 1))
                } else {
                    wheel.at.unwrap_or(marks.len()).checked_sub(1)
                };
                wheel.at = next.filter(|&at| at < marks.len());
                wheel.at.map(|at| marks[at].term)
            } else {
                let terms = self.search.terms(wheel.choice);
                wheel.at = terms.step(wheel.at, forward, &wheel.forbidden, &mut self.search.touched);
                wheel.at.map(|at| terms.at(at))
            };
            let Some(term) = term else {
                self.wheels.pop();
                continue;
            };
            wheel.term = term;
            let Some(partial) = self.search.enter(&wheel.rest, term) else { continue };
            if let Some(next) = self.choose(&partial) {
                self.add_wheel(partial, next);
            } else if self.search.demand == Demand::Nothing {
                return Some(Datum::Unit);
            } else {
                let mut value = None;
                self.search.solve(&self.trail, partial, &mut value);
                if value.is_some() {
                    return value;
                }
            }
        }
    }

    pub fn key(&self) -> Tuple {
        Tuple::pick(&self.search.binding, &self.search.plan.keys)
    }

    /// The shortest row goes outside, since only a few of its terms can lack partners.
    fn choose(&self, partial: &Partial<'a>) -> Option<usize> {
        let is_wanted = |choice: &Choice<'_>| choice.table.inner & self.search.wanted != 0;
        if !partial.choices.iter().any(is_wanted) {
            return None;
        }
        let exact = self.search.demand != Demand::Nothing;
        let eligible = partial
            .choices
            .iter()
            .enumerate()
            .filter(|(_, choice)| is_wanted(choice) || exact && choice.sum.terms <= FEW);
        eligible.min_by_key(|(_, choice)| choice.sum.terms).map(|(at, _)| at)
    }

    fn add_wheel(&mut self, mut rest: Partial<'a>, at: usize) {
        let choice = rest.choices.swap_remove(at);
        let forbidden = self.search.forbidden(&rest, choice.table);
        self.wheels.push(Wheel { rest, choice, forbidden, at: None, term: Term::new(0, 0) });
    }
}

/// A place among the rows of a block with keys.
pub(crate) struct Walk<'a>(Odometer<'a>);

impl Walk<'_> {
    /// The next or the previous row. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<(Tuple, Datum)> {
        loop {
            let value = self.0.turn(forward)?;
            let key = self.0.key();
            let Search { circuit, plan, .. } = self.0.search;
            if plan.unique {
                return Some((key, value));
            }
            // A key is reported at its first derivation.
            let mut search = circuit.search_at(plan.keys.iter().copied().zip(key.iter().copied()));
            let trail = search.trail_of_fixed();
            let mut first = Odometer::new(search, trail);
            first.turn(true);
            if first.wheels.iter().map(|wheel| wheel.term).eq(self.0.wheels.iter().map(|wheel| wheel.term)) {
                let (start, mut total) = (first.search.start()?, None);
                first.search.solve(&first.trail, start, &mut total);
                return Some((key, total?));
            }
        }
    }
}

impl Circuit {
    /// The value at a key, which is empty for a block without keys.
    pub fn get(&self, key: &[Element]) -> Option<Datum> {
        if key.is_empty() {
            return self.total().cloned();
        }
        let mut search = self.search_at(self.plan.keys.iter().copied().zip(key.iter().copied()));
        let (start, mut total) = (search.start()?, None);
        let trail = search.trail_of_fixed();
        search.solve(&trail, start, &mut total);
        total
    }

    /// Walks the rows that have these elements in these columns.
    pub fn walk(&self, given: impl Iterator<Item = (usize, Element)>) -> Walk<'_> {
        let mut search = self.search_at(given.map(|(column, element)| (self.plan.keys[column], element)));
        let trail = search.trail_of_fixed();
        Walk(Odometer::new(search, trail))
    }

    #[inline]
    pub(super) fn search_at(&self, fixed: impl Iterator<Item = (usize, Element)>) -> Search<'_> {
        let keys: Vars = self.plan.key_set();
        let mut search = Search::new(self, Demand::Value, keys);
        for (var, element) in fixed {
            search.fixed |= 1 << var;
            search.binding[var] = element;
        }
        search
    }
}
