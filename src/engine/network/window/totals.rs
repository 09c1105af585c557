//! What a stretch of a window's rows adds up to.

use crate::kernel::ordered::Total;
use crate::plan::logical::{Measure, Window};
use crate::types::{Datum, Extreme, Number};

#[derive(Clone)]
pub(super) struct Totals {
    pub rows: i64,
    /// One for each analytic that is a sum or a best value.
    parts: Box<[Part]>,
}

#[derive(Clone)]
pub(super) enum Part {
    Sum(Number),
    Best(Extreme, Option<Datum>),
}

impl Totals {
    /// Of one row that comes or goes.
    pub fn of(window: &Window, row: &[Option<Datum>], comes: bool) -> Self {
        let parts = window.analytics.iter().filter_map(|analytic| match analytic.measure {
            Measure::Sum(field) => {
                let term = row[field].as_ref().map_or(&Number::ZERO, Datum::number);
                Some(Part::Sum(if comes { term.clone() } else { term.negated() }))
            }
            Measure::Best(extreme, field) => Some(Part::Best(extreme, row[field].clone())),
            _ => None,
        });
        Self { rows: if comes { 1 } else { -1 }, parts: parts.collect() }
    }

    /// That of a window's `nth` analytic.
    pub fn part(&self, window: &Window, nth: usize) -> &Part {
        let earlier = window.analytics[..nth].iter();
        &self.parts[earlier.filter(|it| matches!(it.measure, Measure::Sum(_) | Measure::Best(..))).count()]
    }
}

impl Part {
    pub fn add(&mut self, other: &Self) {
        match (self, other) {
            (Self::Sum(sum), Self::Sum(term)) => *sum = sum.plus(term),
            (Self::Best(extreme, best), Self::Best(_, Some(other)))
                if best.as_ref().is_none_or(|best| extreme.rank(other, best).is_lt()) =>
            {
                *best = Some(other.clone())
            }
            _ => {}
        }
    }

    pub fn value(self) -> Option<Datum> {
        match self {
            Self::Sum(sum) => Some(Datum::Number(sum)),
            Self::Best(_, best) => best,
        }
    }
}

impl Total for Totals {
    fn add(&mut self, other: &Self) {
        self.rows += other.rows;
        self.parts.iter_mut().zip(&other.parts).for_each(|(own, other)| own.add(other));
    }

    fn is_empty(&self) -> bool {
        self.rows == 0
    }

    fn can_be_added(&self) -> bool {
        self.rows > 0 || self.parts.iter().all(|part| matches!(part, Part::Sum(_)))
    }
}
