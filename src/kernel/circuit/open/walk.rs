//! Lists derivations like an odometer, forward or backward.

use super::Reader;
use super::cases::Cases;
use super::search::{Choice, Demand, Partial, Search};
use super::terms::{Position, Term};
use super::trail::Trail;
use crate::kernel::collections::{Guard, OutOfMemory, Tuple, bits};
use crate::types::Datum;
use smallvec::{SmallVec, smallvec};

/// After this many dead ends in a row, a wheel looks for their cause.
const PATIENCE: u32 = 4;

/// A term for each row with keys. They are sorted, since odometers may have their wheels in different orders.
pub(super) type Derivation = SmallVec<[Term; 4]>;

/// One wheel of the odometer.
struct Wheel<'a> {
    rest: Partial<'a>,
    choice: Choice<'a>,
    cases: Cases,
    /// The terms that it has tried since the last derivation, or `None` once its cases are split.
    tried: Option<u32>,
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
    pub(super) fn turn(&mut self, forward: bool) -> Option<Datum> {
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
                let Choice { terms, view, .. } = wheel.choice;
                wheel.tried = wheel.tried.map(|tried| tried + 1).filter(|&tried| {
                    if tried > PATIENCE && self.search.plan.is_searched() {
                        wheel.cases = self.search.cases(&wheel.rest, view);
                    }
                    tried <= PATIENCE
                });
                wheel.at = terms.step(wheel.at, forward, &wheel.cases, &mut self.search.touched);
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
                continue;
            }
            let mut value = (self.search.demand == Demand::Nothing).then_some(Datum::Unit);
            if value.is_none() {
                self.search.solve(&self.trail, partial, &mut value);
            }
            if value.is_some() {
                self.wheels.iter_mut().for_each(|wheel| wheel.tried = wheel.tried.and(Some(0)));
                return value;
            }
        }
    }

    /// The terms that it has chosen.
    pub(super) fn derivation(&self) -> Derivation {
        let mut terms: Derivation = self.wheels.iter().map(|wheel| wheel.term).collect();
        terms.sort_unstable();
        terms
    }

    /// Another over the same derivations, which has yet to start.
    pub(super) fn anew(&self) -> Self {
        self.reader().odometer(bits(self.search.fixed).map(|var| (var, self.search.binding[var])))
    }

    pub(super) fn reader(&self) -> Reader<'a> {
        self.search.reader
    }

    /// Reports its work so far, which otherwise waits until it is dropped.
    pub(super) fn count_touched(&mut self) {
        self.search.reader.count_touched(std::mem::take(&mut self.search.touched));
    }

    /// Appends the key of each derivation.
    pub(super) fn gather(mut self, keys: &mut Vec<Tuple>, guard: Guard) -> Result<(), OutOfMemory> {
        let mut guard = guard.for_rows(keys.len());
        while self.turn(true).is_some() {
            keys.push(self.key());
            guard.poll(keys.len() as u64)?;
        }
        Ok(())
    }

    pub(super) fn key(&self) -> Tuple {
        self.search.binding[..self.search.plan.keys].into()
    }

    /// The trail goes outside, and then the shortest row, since only a few of its terms can lack partners.
    fn choose(&self, partial: &Partial<'a>) -> Option<usize> {
        let wanted = partial
            .choices
            .iter()
            .enumerate()
            .filter(|(_, choice)| choice.view.inner & self.search.wanted != 0);
        wanted
            .min_by_key(|(_, choice)| (!self.trail.leads_through(choice.view), choice.terms.len()))
            .map(|(at, _)| at)
    }

    fn add_wheel(&mut self, mut rest: Partial<'a>, at: usize) {
        let choice = rest.choices.swap_remove(at);
        let cases = smallvec![self.search.known(&rest, choice.view)];
        self.wheels.push(Wheel { rest, choice, cases, tried: Some(0), at: None, term: Term::new(0, 0) });
    }
}
