//! Lists derivations like an odometer, forward or backward.

use super::ranking::Tags;
use super::search::{Choice, Demand, Partial, Search};
use super::terms::{Position, Term};
use super::trail::Trail;
use crate::kernel::collections::{Guard, OutOfMemory, Tuple};
use crate::types::Datum;
use smallvec::SmallVec;

/// A row without keys that has this few terms is settled first: it may rule out most keys at once.
const FEW: usize = 8;

/// One wheel of the odometer.
struct Wheel<'a> {
    rest: Partial<'a>,
    choice: Choice<'a>,
    forbidden: Tags,
    /// Among the trail's marks if it leads through the row, and otherwise among the row's terms.
    at: Option<Position>,
    term: Term,
}

pub(in crate::kernel::circuit) struct Odometer<'a> {
    search: Search<'a>,
    trail: Trail,
    wheels: SmallVec<[Wheel<'a>; 3]>,
}

impl<'a> Odometer<'a> {
    pub(super) fn new(mut search: Search<'a>, trail: Trail) -> Self {
        search.wanted = search.plan.key_set() | trail.vars;
        Self { search, trail, wheels: SmallVec::new() }
    }

    /// Moves to the next derivation and gives its value. Past either end it gives `None`, and starts over.
    fn turn(&mut self, forward: bool) -> Option<Datum> {
        if self.wheels.is_empty() {
            let start = self.search.start()?;
            self.add_wheel(start, 0);
        }
        loop {
            let wheel = self.wheels.last_mut()?;
            let term = if self.trail.leads_through(wheel.choice.view) {
                let marks = self.trail.marks(wheel.choice);
                let next = if forward {
                    Some(wheel.at.map_or(0, |at| at + 1))
                } else {
                    wheel.at.unwrap_or(marks.len()).checked_sub(1)
                };
                wheel.at = next.filter(|&at| at < marks.len());
                wheel.at.map(|at| marks[at].term)
            } else {
                let terms = wheel.choice.terms;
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

    /// The next or the previous row of the result. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<(Tuple, Datum)> {
        loop {
            let (value, key) = (self.turn(forward)?, self.key());
            if self.search.plan.unique {
                return Some((key, value));
            }
            // A key is reported at its first derivation.
            let mut first = self.search.reader.odometer(key.iter().copied().enumerate());
            first.turn(true);
            if first.wheels.iter().map(|wheel| wheel.term).eq(self.wheels.iter().map(|wheel| wheel.term)) {
                let (start, mut total) = (first.search.start()?, None);
                first.search.solve(&first.trail, start, &mut total);
                return Some((key, total?));
            }
        }
    }

    /// Appends the key of each derivation.
    pub(super) fn gather(mut self, keys: &mut Vec<Tuple>, guard: Guard) -> Result<(), OutOfMemory> {
        let mut guard = guard.anew();
        while self.turn(true).is_some() {
            keys.push(self.key());
            guard.poll(keys.len() as u64)?;
        }
        Ok(())
    }

    fn key(&self) -> Tuple {
        self.search.binding[..self.search.plan.keys].into()
    }

    /// The shortest row goes outside, since only a few of its terms can lack partners.
    fn choose(&self, partial: &Partial<'a>) -> Option<usize> {
        let is_wanted = |choice: &Choice<'_>| choice.view.inner & self.search.wanted != 0;
        if !partial.choices.iter().any(is_wanted) {
            return None;
        }
        let exact = self.search.demand != Demand::Nothing;
        let eligible = partial
            .choices
            .iter()
            .enumerate()
            .filter(|(_, choice)| is_wanted(choice) || exact && choice.terms.len() <= FEW);
        eligible.min_by_key(|(_, choice)| choice.terms.len()).map(|(at, _)| at)
    }

    fn add_wheel(&mut self, mut rest: Partial<'a>, at: usize) {
        let choice = rest.choices.swap_remove(at);
        let forbidden = self.search.forbidden(&rest, choice.view);
        self.wheels.push(Wheel { rest, choice, forbidden, at: None, term: Term::new(0, 0) });
    }
}
