//! Goes down through open rows, to sum a key's derivations or to find the best valid assignment.

use super::Reader;
use super::profile::Tag;
use super::terms::{Term, Terms};
use super::trail::Trail;
use crate::kernel::circuit::address::{Address, Binding, TOP};
use crate::kernel::circuit::blueprint::{Blueprint, Condition, Conditions, MAX_VARS, Vars, View};
use crate::kernel::collections::{Element, bits};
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
    /// The view of a term whose tags are sought. Of the negations that it leaves pending, only the rows that its
    /// own variables own count, since no other row's change would reach the term.
    pub appraised: Option<&'a View>,
    /// In that case, the elements of the best assignment so far.
    pub witness: SmallVec<[Element; 8]>,
}

impl Drop for Search<'_> {
    fn drop(&mut self) {
        self.reader.count_touched(self.touched);
    }
}

impl<'a> Search<'a> {
    pub fn new(reader: Reader<'a>, demand: Demand, wanted: Vars) -> Self {
        let (plan, binding, witness) = (reader.plan, [0; MAX_VARS + 1], SmallVec::new());
        Self { reader, plan, binding, fixed: 0, wanted, demand, touched: 0, appraised: None, witness }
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
            let due = |condition: &Condition| {
                condition.vars >> var & 1 == 1 && condition.vars & !partial.bound == 0
            };
            if !bits(partial.active).filter(|&at| due(&plan.conditions[at])).all(|at| self.holds(at)) {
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
            if self.appraised.is_some() && improves(algebra, &product, total) {
                self.witness = self.binding[..self.plan.open_rules.len()].into();
            }
            *total = Some(total.take().map_or(product.clone(), |total| algebra.plus(&total, &product)));
        } else {
            self.by_rounds(algebra, trail, &partial, total);
        }
    }

    /// Goes round the rows, and finds the best partners of the next term of each. It stops once no later terms can
    /// do better together, which is soon, since sparse data has no large biclique to rule all pairs out.
    fn by_rounds(
        &mut self,
        algebra: &Algebra,
        trail: &Trail,
        partial: &Partial<'a>,
        best: &mut Option<Datum>,
    ) {
        let mut rows = SmallVec::<[_; 3]>::new();
        for choice in &partial.choices {
            let mut leaders = choice.terms.ranking().leaders(self.known(partial, choice.view));
            let Some(next) = leaders.next(&mut self.touched) else { return };
            rows.push((next, leaders));
        }
        let shortest = (0..rows.len()).min_by_key(|&at| partial.choices[at].terms.len()).unwrap_or(0);
        let bound = |rows: &[((Term, &Datum), _)]| {
            rows.iter().fold(partial.product.clone(), |product, row| algebra.times(&product, row.0.1))
        };
        for turn in shortest.. {
            let (limit, turn) = (bound(&rows), turn % rows.len());
            if !improves(algebra, &limit, best) {
                return;
            }
            let ((next, leaders), mut rest) = (&mut rows[turn], partial.clone());
            rest.choices.swap_remove(turn);
            if let Some(entered) = self.enter(&rest, next.0) {
                self.solve(trail, entered, best);
            }
            match improves(algebra, &limit, best).then(|| leaders.next(&mut self.touched)).flatten() {
                Some(later) => *next = later,
                None => return,
            }
        }
    }

    /// What the variables bound so far say to the tags of a view.
    #[inline]
    pub fn known(&self, partial: &Partial<'_>, view: &View) -> Tag {
        Tag::known(view, partial.bound, &self.binding)
    }

    fn holds(&mut self, at: usize) -> bool {
        let condition = &self.plan.conditions[at];
        let Some(absent) = condition.absent.map(|view| &self.plan.views[view]) else {
            let mut elements = bits(condition.vars).map(|var| self.binding[var]);
            return elements.next() != elements.next();
        };
        self.touched += 1;
        let address =
            self.reader.directory.find(self.plan, absent, |at| self.binding[absent.columns[at].var]);
        let counts = |address: &Address| match self.appraised.filter(|view| view.pending >> at & 1 == 1) {
            Some(view) => bits(condition.vars & view.inner)
                .any(|var| absent.shelf_of(var) == Some(address.label.shelf())),
            None => true,
        };
        address.filter(counts).and_then(|address| self.reader.value(address)).is_none()
    }
}

fn improves(algebra: &Algebra, value: &Datum, best: &Option<Datum>) -> bool {
    best.as_ref().is_none_or(|best| algebra.extreme().rank(value, best).is_lt())
}
