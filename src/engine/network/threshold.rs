//! Keeps rows in the order of a value, so that a bound can move without a look at each of them.
//!
//! There is an ordered gate for each bound. A sum of the rows that pass is read off its partial sums, in
//! logarithmic time. The rows themselves change only between the old bound and the new one.

use super::Nodes;
use super::evaluate::When;
use super::projector::Projector;
use crate::kernel::Change;
use crate::kernel::collections::{OutOfMemory, RowMap, Tuple};
use crate::kernel::ordered::{Ordered, Total};
use crate::kernel::semiring::Algebra;
use crate::plan::Threshold;
use crate::types::{Comparison, Datum, Extreme};

/// A row's value and, unless only sums are wanted, its key.
type Place = (Datum, Tuple);

/// How many rows there are, and their sum, which is `Unit` where nothing is added up.
#[derive(Clone)]
struct Tally(i64, Datum);

impl Total for Tally {
    fn add(&mut self, other: &Self) {
        self.0 += other.0;
        if other.1 != Datum::Unit {
            self.1 = self.1.plus(&other.1);
        }
    }

    fn is_empty(&self) -> bool {
        self.0 == 0
    }
}

#[derive(Clone, Default)]
pub(super) struct Gate {
    ordered: RowMap<Ordered<Place, Tally>>,
    rows: u64,
    /// Room for the keys of the result that may have changed.
    keys: Vec<Tuple>,
    /// If the plan has `terms`: what makes them, and those that changed in this round.
    pub projector: Option<Projector>,
    pub terms: Vec<Change>,
}

impl Gate {
    /// Gives the rows of its result. If the plan has `terms`, they must have been entered.
    pub fn load(&mut self, nodes: Nodes<'_>, plan: &Threshold) -> Result<RowMap<Datum>, OutOfMemory> {
        let mut rows = RowMap::default();
        if plan.terms.is_none() {
            nodes.scan(plan.value, &mut |key, _| {
                self.enter_row(nodes, plan, key, When::After);
                if plan.summed.is_none() {
                    rows.set(key, self.result(nodes, plan, key));
                }
            })?;
        }
        for (by, _) in self.ordered.iter().filter(|_| plan.summed.is_some()) {
            rows.set(by, self.result(nodes, plan, by));
        }
        Ok(rows)
    }

    pub fn len(&self) -> u64 {
        self.rows
    }

    pub fn update(
        &mut self,
        nodes: Nodes<'_>,
        plan: &Threshold,
        rows: &mut RowMap<Datum>,
        out: &mut Vec<Change>,
    ) {
        let (changes, mut keys) = (|node| nodes.network.changes(node), std::mem::take(&mut self.keys));
        if plan.terms.is_none() {
            let summed = plan.summed.iter().flat_map(|summed| changes(summed.node));
            keys.extend(changes(plan.value).iter().chain(summed).map(|change| change.key.clone()));
            keys.sort_unstable();
            keys.dedup();
        }
        for key in &mut keys {
            self.enter_row(nodes, plan, key, When::Before);
            self.enter_row(nodes, plan, key, When::After);
            if plan.summed.is_some() {
                *key = Tuple::pick(key, &plan.by);
            }
        }
        let mut terms = std::mem::take(&mut self.terms);
        for Change { key, old, new } in terms.drain(..) {
            for (term, sign) in [(old, -1), (new, 1)] {
                term.iter()
                    .for_each(|term| nodes.network.touched.add(self.enter_term(plan, &key, term, sign)));
            }
            keys.push(key);
        }
        super::recycle(&mut terms);
        self.terms = terms;
        for bound in changes(plan.bound) {
            match (&plan.summed, self.ordered.get(&bound.key)) {
                (Some(_), _) => keys.push(bound.key.clone()),
                (None, Some(ordered)) => crossing(ordered, plan.comparison, bound, &mut keys),
                (None, None) => {}
            }
        }
        keys.sort_unstable();
        keys.dedup();
        for key in keys.drain(..) {
            let new = self.result(nodes, plan, &key);
            let old = rows.set(&key, new.clone());
            Change::push(out, key, old, new);
        }
        self.keys = keys;
    }

    /// Adds a row as it is, or takes it away as it was.
    fn enter_row(&mut self, nodes: Nodes<'_>, plan: &Threshold, key: &Tuple, when: When<'_>) {
        let Some(value) = nodes.value(plan.value, key, when) else { return };
        let (place, term) = match &plan.summed {
            None => ((value, key.clone()), Datum::Unit),
            Some(summed) => {
                let Some(term) = nodes.value(summed.node, key, when) else { return };
                ((value, Tuple::EMPTY), term)
            }
        };
        let sign = if matches!(when, When::Before) { -1 } else { 1 };
        nodes.network.touched.add(self.enter(plan, &Tuple::pick(key, &plan.by), place, term, sign));
    }

    /// Adds one of the plan's `terms` (1), or takes it away (-1). Gives the number of gates that it touched.
    pub fn enter_term(&mut self, plan: &Threshold, by: &Tuple, pair: &Datum, sign: i64) -> u64 {
        let [Some(value), Some(term)] = pair.parts() else { return 0 };
        self.enter(plan, by, (value.clone(), Tuple::EMPTY), term.clone(), sign)
    }

    fn enter(&mut self, plan: &Threshold, by: &Tuple, place: Place, term: Datum, sign: i64) -> u64 {
        let term = match &plan.summed {
            Some(summed) if !summed.valued || summed.algebra == Algebra::Boolean => summed.algebra.one(),
            _ => term,
        };
        let tally = Tally(sign, if sign < 0 && term != Datum::Unit { term.negated() } else { term });
        let ordered = self.ordered.get_or_insert_with(by, Ordered::default);
        let touched = 1 + ordered.add(&place, &tally);
        self.rows = self.rows.wrapping_add_signed(sign);
        if ordered.is_empty() {
            self.ordered.remove(by);
        }
        touched
    }

    fn result(&self, nodes: Nodes<'_>, plan: &Threshold, key: &Tuple) -> Option<Datum> {
        if plan.summed.is_none() {
            let bound = nodes.value(plan.bound, &Tuple::pick(key, &plan.by), When::After)?;
            return plan
                .comparison
                .holds(&nodes.value(plan.value, key, When::After)?, &bound)
                .then_some(Datum::Unit);
        }
        let (bound, mut total) = (nodes.value(plan.bound, key, When::After)?, None::<Tally>);
        let (side, below) = cut(plan.comparison);
        let read = self.ordered.get(key)?.side(side, &|place| below.holds(&place.0, &bound), &mut |part| {
            match &mut total {
                Some(total) => total.add(part),
                None => total = Some(part.clone()),
            }
        });
        nodes.network.touched.add(read);
        total.map(|total| total.1)
    }
}

/// The side of the bound on which rows pass, and the test for a row below it.
fn cut(comparison: Comparison) -> (Extreme, Comparison) {
    match comparison {
        Comparison::Greater => (Extreme::Greatest, Comparison::AtMost),
        Comparison::AtLeast => (Extreme::Greatest, Comparison::Less),
        below => (Extreme::Least, below),
    }
}

/// Appends the keys of the rows that pass with only one of a bound's two values.
fn crossing(ordered: &Ordered<Place, Tally>, comparison: Comparison, bound: &Change, keys: &mut Vec<Tuple>) {
    let mut visit = |place: &Place| keys.push(place.1.clone());
    if comparison == Comparison::Equal {
        for bound in [&bound.old, &bound.new].into_iter().flatten() {
            ordered.between(&|place| place.0 < *bound, &|place| place.0 > *bound, &mut visit);
        }
        return;
    }
    // Without a bound no row passes, as if it lay at the far end.
    let (side, below) = cut(comparison);
    let is_below = |place: &Place, bound: &Option<Datum>| {
        bound.as_ref().map_or(side == Extreme::Greatest, |bound| below.holds(&place.0, bound))
    };
    let count = |place: &Place| u8::from(is_below(place, &bound.old)) + u8::from(is_below(place, &bound.new));
    ordered.between(&|place| count(place) == 2, &|place| count(place) == 0, &mut visit);
}
