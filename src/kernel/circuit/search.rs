//! Goes down through open rows, to sum a key's derivations or to find the best valid assignment.

use super::Circuit;
use super::blueprint::{Blueprint, Condition, Conditions, Kind, MAX_VARS, Table, Vars};
use super::label::{Address, Binding, Label, TOP};
use super::ranking::Tags;
use super::terms::{Position, Term, Terms};
use super::trail::Trail;
use crate::kernel::collections::bits;
use crate::kernel::semiring::{Algebra, Sum};
use crate::types::Datum;
use smallvec::SmallVec;

/// An open row that a derivation must still choose a term of.
#[derive(Clone, Copy)]
pub(super) struct Choice<'a> {
    pub address: Address,
    pub table: &'a Table,
    pub sum: &'a Sum,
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

/// What a search asks of closed rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Demand {
    /// Nothing: it trusts the terms. This works while closed rows are ahead of open ones.
    Nothing,
    Presence,
    Value,
}

pub(super) struct Search<'a> {
    pub circuit: &'a Circuit,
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
        self.circuit.read.add(self.touched);
    }
}

impl Circuit {
    /// The value of a term's best valid assignment, and its tags. `None` if it has no assignment.
    pub(super) fn appraise(&self, plan: &Blueprint, address: Address, term: Term) -> Option<(Datum, Tags)> {
        let (head, rule) = (plan.table_of(address.label.shelf()), &plan.rules[term.rule()]);
        let demand = if matches!(plan.algebra, Algebra::Best(..)) { Demand::Value } else { Demand::Presence };
        let mut search = Search::new(self, demand, 0);
        for (column, &element) in head.columns.iter().zip(self.directory.columns(plan, address).iter()) {
            search.binding[column.var] = element;
        }
        let start = Partial { choices: SmallVec::new(), bound: head.vars(), active: 0, product: Datum::Unit };
        let mut best = None;
        let partial = search.enter(&start, term)?;
        search.solve(&Trail::default(), partial, &mut best);
        let value = best?;
        let mut tags = Tags::new();
        if bits(head.pending).any(|at| plan.conditions[at].absent.is_some()) {
            let cell = self.cells.get(term.element)?;
            tags.extend(rule.tags.iter().flat_map(|&shelf| cell.shelf(shelf)).map(|row| row.label));
            for factor in
                rule.factors.iter().filter(|factor| plan.table_of(factor.shelf).pending & head.pending != 0)
            {
                let row =
                    cell.find(self.directory.label(factor.shelf, &factor.vars, |var| search.binding[var])?)?;
                tags.extend_from_slice(self.terms[row.sum.store].ranking().shared_tags());
            }
            tags.sort_unstable();
        }
        Some((value, tags))
    }
}

impl<'a> Search<'a> {
    #[inline]
    pub fn new(circuit: &'a Circuit, demand: Demand, wanted: Vars) -> Self {
        Self { circuit, plan: &circuit.plan, binding: [0; MAX_VARS], fixed: 0, wanted, demand, touched: 0 }
    }

    /// The derivation that has chosen nothing yet, if there is any.
    pub fn start(&self) -> Option<Partial<'a>> {
        let table = &self.plan.tables[self.plan.root];
        let address = self.circuit.directory.find(self.plan, table, |_| TOP)?;
        let sum = &self.circuit.cells.get(TOP)?.find(address.label)?.sum;
        let choices = std::iter::once(Choice { address, table, sum }).collect();
        Some(Partial { choices, bound: self.fixed, active: 0, product: Datum::Unit })
    }

    #[inline]
    pub fn terms(&self, choice: Choice<'_>) -> &'a Terms {
        &self.circuit.terms[choice.sum.store]
    }

    /// Extends a derivation by a term, unless a condition fails or a factor is missing.
    pub fn enter(&mut self, from: &Partial<'a>, term: Term) -> Option<Partial<'a>> {
        let (circuit, plan) = (self.circuit, self.plan);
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
        let cell = circuit.cells.get(term.element);
        for factor in &rule.factors {
            let table = plan.table_of(factor.shelf);
            let is_choice = table.inner & self.wanted != 0 || table.pending & partial.active != 0;
            if !is_choice && self.demand == Demand::Nothing {
                continue;
            }
            let label = circuit.directory.label(factor.shelf, &factor.vars, |var| self.binding[var])?;
            let sum = &cell?.find(label)?.sum;
            if is_choice {
                debug_assert_eq!(table.kind, Kind::Open);
                partial.choices.push(Choice { address: Address { owner: term.element, label }, table, sum });
            } else if self.demand == Demand::Value && table.valued {
                partial.product = plan.algebra.times(&partial.product, &sum.value);
            }
        }
        Some(partial)
    }

    /// Adds to `total` the ways to finish a derivation: all of them along the trail, and the best beside it.
    pub fn solve(&mut self, trail: &Trail, mut partial: Partial<'a>, total: &mut Option<Datum>) {
        let algebra = if self.demand == Demand::Value { &self.plan.algebra } else { &Algebra::Boolean };
        if let Some(at) = partial.choices.iter().position(|choice| trail.leads_through(choice.table)) {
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
            partial.choices.iter().map(|choice| self.forbidden(partial, choice.table)).collect();
        let mut places: SmallVec<[Option<Position>; 3]> = partial.choices.iter().map(|_| None).collect();
        let mut tops = SmallVec::<[&Datum; 3]>::new();
        loop {
            let mut round = SmallVec::<[(Term, &Datum); 3]>::new();
            for (at, &choice) in partial.choices.iter().enumerate() {
                let terms = self.terms(choice);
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
    pub fn forbidden(&self, partial: &Partial<'_>, table: &Table) -> Tags {
        let tag = |condition: &Condition| -> Option<Label> {
            let (absent, free) = (&self.plan.tables[condition.absent?], condition.vars & !partial.bound);
            let var = (free.count_ones() == 1).then_some(free.trailing_zeros() as usize)?;
            let shelf = absent.shelf_of(var)?;
            self.circuit
                .directory
                .label(shelf, &self.plan.shelves[shelf].others, |at| self.binding[absent.columns[at].var])
        };
        bits(table.pending & partial.active).filter_map(|at| tag(&self.plan.conditions[at])).collect()
    }

    fn holds(&mut self, condition: &Condition) -> bool {
        let Some(absent) = condition.absent.map(|table| &self.plan.tables[table]) else {
            let mut elements = bits(condition.vars).map(|var| self.binding[var]);
            return elements.next() != elements.next();
        };
        self.touched += 1;
        let address =
            self.circuit.directory.find(self.plan, absent, |at| self.binding[absent.columns[at].var]);
        address.and_then(|address| self.circuit.cells.get(address.owner)?.find(address.label)).is_none()
    }
}
