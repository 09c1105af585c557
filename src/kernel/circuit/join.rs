//! Finds the products of a rule among the rows of one cell.

use super::blueprint::{Echo, Join, MAX_VARS, Probe, Step};
use super::cell::{Cell, Row};
use super::label::{Binding, Directory, Label};
use crate::kernel::semiring::{Algebra, Product};
use crate::types::Datum;

/// A row in the middle of a change. The cell holds it throughout, even if it is coming or going.
#[derive(Clone, Copy)]
pub(super) struct Changing<'a> {
    pub label: Label,
    pub old: Option<&'a Datum>,
    pub new: Option<&'a Datum>,
}

pub(super) struct Joiner<'a> {
    pub cell: &'a Cell,
    pub directory: &'a Directory,
    pub algebra: &'a Algebra,
    pub changing: Option<Changing<'a>>,
}

/// Sees a product's variables, and its value.
pub(super) trait Visit: FnMut(&Binding, Product<'_>) {}

impl<F: FnMut(&Binding, Product<'_>)> Visit for F {}

impl<'a> Joiner<'a> {
    /// Visits each product that the row with this label is in, with `first` in place of that row's value.
    #[inline(always)]
    pub fn through(
        &self,
        join: &Join,
        label: Label,
        binding: &mut Binding,
        first: Product<'_>,
        visit: &mut impl Visit,
    ) {
        if self.cell.shelves & join.needs == join.needs {
            self.directory.bind(label, &join.given, 0, binding);
            self.run(&join.steps, binding, first, visit);
        }
    }

    /// Visits each product of a rule's `whole` join, times `first`.
    #[inline(always)]
    pub fn whole(&self, join: &Join, binding: &mut Binding, first: Product<'_>, visit: &mut impl Visit) {
        if self.cell.shelves & join.needs == join.needs {
            self.run(&join.steps, binding, first, visit);
        }
    }

    /// Visits the products that some steps find. The cell must have the shelves that they need.
    #[inline(always)]
    fn run(
        &self,
        mut steps: &[Step],
        binding: &mut Binding,
        mut product: Product<'_>,
        visit: &mut impl Visit,
    ) {
        while let [step, rest @ ..] = steps {
            let shelf = step.factor.shelf;
            let row = match step.probe {
                Probe::Front => Some(self.cell.front(shelf)),
                Probe::Find(var) => {
                    self.cell.find_behind(Label::new(shelf, binding[usize::from(var) % MAX_VARS], 0))
                }
                Probe::Exact => self.find(step, binding),
                Probe::Each(var) => return self.each(step, var, rest, binding, product, visit),
                Probe::Range => return self.range(step, rest, binding, product, visit),
            };
            let Some(value) = row.and_then(|row| self.value(step, row)) else { return };
            if step.valued {
                let Some(next) = product.times_word(self.algebra, value) else {
                    return self.run_slowly(rest, binding, product, value, visit);
                };
                product = next;
            }
            steps = rest;
        }
        visit(binding, product);
    }

    #[inline(never)]
    fn find(&self, step: &Step, binding: &Binding) -> Option<&'a Row> {
        self.cell.find(self.directory.label(step.factor.shelf, &step.factor.vars, |var| binding[var])?)
    }

    #[inline(never)]
    fn each(
        &self,
        step: &Step,
        var: u8,
        rest: &[Step],
        binding: &mut Binding,
        product: Product<'_>,
        visit: &mut impl Visit,
    ) {
        for row in self.cell.shelf(step.factor.shelf) {
            binding[usize::from(var) % MAX_VARS] = row.label.first();
            self.go_on(step, row, rest, binding, product, visit);
        }
    }

    #[inline(never)]
    fn range(
        &self,
        step: &Step,
        rest: &[Step],
        binding: &mut Binding,
        product: Product<'_>,
        visit: &mut impl Visit,
    ) {
        let (start, end) = Label::range_of(&step.factor, step.known, binding);
        for row in self.cell.between(start, end) {
            if self.directory.bind(row.label, &step.factor.vars, step.known, binding) {
                self.go_on(step, row, rest, binding, product, visit);
            }
        }
    }

    #[inline(always)]
    fn go_on(
        &self,
        step: &Step,
        row: &'a Row,
        rest: &[Step],
        binding: &mut Binding,
        product: Product<'_>,
        visit: &mut impl Visit,
    ) {
        let Some(value) = self.value(step, row) else { return };
        match if step.valued { product.times_word(self.algebra, value) } else { Some(product) } {
            Some(product) => self.run(rest, binding, product, visit),
            None => self.run_slowly(rest, binding, product, value, visit),
        }
    }

    /// Goes on past a factor that doesn't fit the product's word.
    #[inline(never)]
    fn run_slowly(
        &self,
        steps: &[Step],
        binding: &mut Binding,
        product: Product<'_>,
        factor: &Datum,
        visit: &mut impl Visit,
    ) {
        let rest = self.algebra.times(product.rest, factor);
        self.run(steps, binding, Product { rest: &rest, ..product }, visit);
    }

    #[inline(always)]
    fn value(&self, step: &Step, row: &'a Row) -> Option<&'a Datum> {
        match (step.echo, &self.changing) {
            (Some(Echo::Old), Some(changing)) if changing.label == row.label => changing.old,
            (Some(Echo::New), Some(changing)) if changing.label == row.label => changing.new,
            _ => Some(&row.sum.value),
        }
    }
}
