//! Goes down through open rows, to sum a key's derivations or to find the best valid assignment.

use super::Reader;
use super::ranking::Tags;
use super::terms::{Position, Term, Terms};
use super::trail::Trail;
use crate::kernel::circuit::address::{Address, Binding, Label, TOP};
use crate::kernel::circuit::blueprint::{Blueprint, Condition, Conditions, MAX_VARS, Vars, View};
use crate::kernel::collections::bits;
use crate::kernel::semiring::Algebra;
use crate::types::Datum;
use smallvec::SmallVec;

/// An open row that a derivation must still choose a term of.
#[derive(Clone, Copy)]
pub(super) struct Choice<'a> {
    pub address: Address,
    pub view: &'a View,
    pub terms: &'a Terms,
}

/// A derivation, part of the way down.
#[derive(Clone)]
pub(super) struct Partial<'a> {
    pub choices: SmallVec<[Choice<'a>; 3]>,
    pub bound: Vars,
    /// The conditions of the rules that it has passed.
    pub active: Conditions,
    pub product: Datum,
}

impl Partial<'_> {
    pub fn new(bound: Vars) -> Self {
        Self { choices: SmallVec::new(), bound, active: 0, product: Datum::Unit }
    }
}

/// What a search asks of closed rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Demand {
    /// Nothing: it trusts the terms. This works while closed rows are ahead of open ones.
    Nothing,
    Presence,
    Value,
}

pub(super) struct Search<'a> {
    pub reader: Reader<'a>,
    pub plan: &'a Blueprint,
    pub binding: Binding,
    /// The variables that were bound before the search began.
    pub fixed: Vars,
    /// Rows over these variables are never taken at their stored value.
    pub wanted: Vars,
    pub demand: Demand,
    pub touched: u64,
}

impl Drop for Search<'_> {
    fn drop(&mut self) {
        self.reader.count_touched(self.touched);
    }
}

impl<'a> Search<'a> {
    pub fn new(reader: Reader<'a>, demand: Demand, wanted: Vars) -> Self {
        Self { reader, plan: reader.plan, binding: [0; MAX_VARS + 1], fixed: 0, wanted, demand, touched: 0 }
    }

    /// The derivation that has chosen nothing yet, if there is any.
    pub fn start(&self) -> Option<Partial<'a>> {
        let view = &self.plan.views[self.plan.root];
        let address = self.reader.directory.find(self.plan, view, |_| TOP)?;
        let mut start = Partial::new(self.fixed);
        start.choices.push(Choice { address, view, terms: self.reader.terms(address)? });
        Some(start)
    }

    /// Extends a derivation by a term, unless a condition fails or a factor is missing.
    pub fn enter(&mut self, from: &Partial<'a>, term: Term) -> Option<Partial<'a>> {
        let (reader, plan) = (self.reader, self.plan);
        let rule = &plan.rules[term.rule()];
        let mut partial = from.clone();
        partial.active |= rule.decides;
        self.touched += 1;
        if let Some(var) = rule.var {
            if self.fixed >> var & 1 == 1 && self.binding[var] != term.element {
                return None;
            }
            self.binding[var] = term.element;
            partial.bound |= 1 << var;
            let due = |condition: &&Condition| {
                condition.vars >> var & 1 == 1 && condition.vars & !partial.bound == 0
            };
            if !bits(partial.active)
                .map(|at| &plan.conditions[at])
                .filter(due)
                .all(|condition| self.holds(condition))
            {
                return None;
            }
        }
        for factor in &rule.factors {
            let view = plan.view_of(factor.shelf);
            let is_choice = view.inner & self.wanted != 0 || view.pending & partial.active != 0;
            if !is_choice && self.demand == Demand::Nothing {
                continue;
            }
            let label = reader.directory.label(factor.shelf, &factor.vars, |var| self.binding[var])?;
            let address = Address { owner: term.element, label };
            if is_choice {
                partial.choices.push(Choice { address, view, terms: reader.terms(address)? });
                continue;
            }
            let value = reader.value(address)?;
            if self.demand == Demand::Value && view.valued {
                partial.product = plan.algebra.times(&partial.product, &value);
            }
        }
        Some(partial)
    }

    /// Adds to `total` the ways to finish a derivation: all of them along the trail, and the best beside it.
    pub fn solve(&mut self, trail: &Trail, mut partial: Partial<'a>, total: &mut Option<Datum>) {
        let algebra = if self.demand == Demand::Value { &self.plan.algebra } else { &Algebra::Boolean };
        if let Some(at) = partial.choices.iter().position(|choice| trail.leads_through(choice.view)) {
            let choice = partial.choices.swap_remove(at);
            for mark in trail.marks(choice) {
                if let Some(next) = self.enter(&partial, mark.term) {
                    self.solve(trail, next, total);
                }
                if matches!(total, Some(Datum::Unit)) {
                    return;
                }
            }
        } else if partial.choices.is_empty() {
            let product = algebra.or_one(partial.product);
            *total = Some(total.take().map_or(product.clone(), |total| algebra.plus(&total, &product)));
        } else {
            self.by_rounds(algebra, trail, &partial, total);
        }
    }

    /// In round r, finds the best partners of each row's r-th term. It stops once no later terms can do
    /// better together, which is soon, since sparse data has no large biclique to rule all pairs out.
    fn by_rounds(
        &mut self,
        algebra: &Algebra,
        trail: &Trail,
        partial: &Partial<'a>,
        best: &mut Option<Datum>,
    ) {
        let improves = |bound: &Datum, best: &Option<Datum>| {
            best.as_ref().is_none_or(|best| algebra.extreme().rank(bound, best).is_lt())
        };
        let forbidden: SmallVec<[Tags; 3]> =
            partial.choices.iter().map(|choice| self.forbidden(partial, choice.view)).collect();
        let mut places: SmallVec<[Option<Position>; 3]> = partial.choices.iter().map(|_| None).collect();
        let mut tops = SmallVec::<[&Datum; 3]>::new();
        loop {
            let mut round = SmallVec::<[(Term, &Datum); 3]>::new();
            for (at, &choice) in partial.choices.iter().enumerate() {
                let terms = choice.terms;
                places[at] = terms.step(places[at], true, &forbidden[at], &mut self.touched);
                let Some(place) = places[at] else { return };
                round.push(terms.ranking().at(place));
            }
            if tops.is_empty() {
                tops.extend(round.iter().map(|term| term.1));
            }
            let product = |value: &dyn Fn(usize) -> &'a Datum| {
                (0..round.len())
                    .fold(partial.product.clone(), |product, at| algebra.times(&product, value(at)))
            };
            for (at, &(term, value)) in round.iter().enumerate() {
                if improves(&product(&|other| if other == at { value } else { tops[other] }), best) {
                    let mut rest = partial.clone();
                    rest.choices.swap_remove(at);
                    if let Some(next) = self.enter(&rest, term) {
                        self.solve(trail, next, best);
                    }
                }
            }
            if !improves(&product(&|at| round[at].1), best) {
                return;
            }
        }
    }

    /// The tags of the terms in a row that the variables bound so far rule out.
    pub fn forbidden(&self, partial: &Partial<'_>, view: &View) -> Tags {
        let tag = |condition: &Condition| -> Option<Label> {
            let (absent, free) = (&self.plan.views[condition.absent?], condition.vars & !partial.bound);
            let var = (free.count_ones() == 1).then_some(free.trailing_zeros() as usize)?;
            let shelf = absent.shelf_of(var)?;
            self.reader
                .directory
                .label(shelf, &self.plan.shelves[shelf].others, |at| self.binding[absent.columns[at].var])
        };
        bits(view.pending & partial.active).filter_map(|at| tag(&self.plan.conditions[at])).collect()
    }

    fn holds(&mut self, condition: &Condition) -> bool {
        let Some(absent) = condition.absent.map(|view| &self.plan.views[view]) else {
            let mut elements = bits(condition.vars).map(|var| self.binding[var]);
            return elements.next() != elements.next();
        };
        self.touched += 1;
        let address =
            self.reader.directory.find(self.plan, absent, |at| self.binding[absent.columns[at].var]);
        address.and_then(|address| self.reader.value(address)).is_none()
    }
}
