//! Lists each key once, at a steady pace, though it may have several derivations.
//!
//! A key is given at its derivation with the least [`draw`], so no stretch of the walk is all repeats. To find that
//! out costs a read for each derivation. Most listings stop after a few rows, so the first few keys are given at
//! their first derivation instead, and remembered.

use super::terms::Term;
use super::walk::{Derivation, Odometer};
use crate::kernel::collections::{Pace, Tuple, draw, scramble};
use crate::types::Datum;
use std::cmp::Ordering;

const OPENING: usize = 16;

pub(in crate::kernel::circuit) struct Listing<'a> {
    pace: Pace<(Tuple, Datum)>,
    meetings: Meetings<'a>,
}

struct Meetings<'a> {
    odometer: Odometer<'a>,
    /// The first keys of a forward walk, each with its first derivation.
    opening: Vec<(Tuple, Derivation)>,
    /// Whether it has them all. Until then the odometer has only gone forward.
    is_opened: bool,
}

impl<'a> Listing<'a> {
    pub fn new(odometer: Odometer<'a>) -> Self {
        Self { pace: Pace::new(), meetings: Meetings { odometer, opening: Vec::new(), is_opened: false } }
    }

    /// The next or the previous row. Past either end it gives `None`, and starts over.
    pub fn step(&mut self, forward: bool) -> Option<(Tuple, Datum)> {
        let row = match self.meetings.odometer.reader().plan.unique {
            true => self.meetings.odometer.turn(forward).map(|value| (self.meetings.odometer.key(), value)),
            false => self.pace.step(forward, |forward| self.meetings.next(forward)),
        };
        self.meetings.odometer.count_touched();
        row
    }
}

impl Meetings<'_> {
    /// Moves to another derivation, and gives its key's row if this is the place for it.
    fn next(&mut self, forward: bool) -> Option<Option<(Tuple, Datum)>> {
        if !forward && !self.is_opened {
            let mut first = self.odometer.anew();
            while self.opening.len() < OPENING && first.turn(true).is_some() {
                self.remember(&first.key(), &first.derivation());
            }
            self.is_opened = true;
        }
        let Some(mut total) = self.odometer.turn(forward) else {
            self.is_opened = true;
            return None;
        };
        let (reader, key, own) = (self.odometer.reader(), self.odometer.key(), self.odometer.derivation());
        if !self.is_opened {
            self.remember(&key, &own);
            self.is_opened = self.opening.len() == OPENING;
        }
        if let Some((_, first)) = self.opening.iter().find(|known| known.0 == key) {
            let value = |total| if total == Datum::Unit { Some(total) } else { reader.get(&key) };
            return Some((*first == own).then(|| value(total)).flatten().map(|value| (key, value)));
        }
        let (own, mut others) = (lot(&key, own), reader.odometer(key.iter().copied().enumerate()));
        while let Some(value) = others.turn(true) {
            match lot(&key, others.derivation()).cmp(&own) {
                Ordering::Less => return Some(None),
                Ordering::Equal => {}
                Ordering::Greater => total = reader.plan.algebra.plus(&total, &value),
            }
        }
        Some(Some((key, total)))
    }

    fn remember(&mut self, key: &Tuple, derivation: &Derivation) {
        if self.opening.iter().all(|known| known.0 != *key) {
            self.opening.push((key.clone(), derivation.clone()));
        }
    }
}

/// A derivation's draw. Its terms break ties.
fn lot(key: &Tuple, derivation: Derivation) -> (u64, Derivation) {
    let way = derivation.iter().fold(0, |way, term: &Term| scramble(way) ^ term.key().digest());
    (draw(key, way), derivation)
}
