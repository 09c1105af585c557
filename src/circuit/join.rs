//! Finds the products of a rule among the rows of one cell.

use super::blueprint::{Echo, Join, Step};
use super::cell::{Cell, Row};
use super::label::{Binding, Directory, Label};
use crate::algebra::{Algebra, Datum, Product};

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
            self.extend(&join.steps, binding, first, visit);
        }
    }

    /// Visits each product of a rule's `whole` join, times `first`.
    #[inline(always)]
    pub fn whole(&self, join: &Join, binding: &mut Binding, first: Product<'_>, visit: &mut impl Visit) {
        if self.cell.shelves & join.needs == join.needs {
            self.extend(&join.steps, binding, first, visit);
        }
    }

    fn extend(
        &self,
        mut steps: &[Step],
        binding: &mut Binding,
        mut product: Product<'_>,
        visit: &mut impl Visit,
    ) {
        while let [step, rest @ ..] = steps {
            if !step.exact {
                return self.branch(step, rest, binding, product, visit);
            }
            let label = self.directory.label(step.factor.shelf, &step.factor.vars, |var| binding[var]);
            let Some(value) = label.and_then(|label| self.value(step, self.cell.find(label)?)) else {
                return;
            };
            if step.valued {
                let Some(next) = product.times_word(self.algebra, value) else {
                    return self.extend_slowly(rest, binding, product, value, visit);
                };
                product = next;
            }
            steps = rest;
        }
        visit(binding, product);
    }

    #[inline(always)]
    fn branch(
        &self,
        step: &Step,
        rest: &[Step],
        binding: &mut Binding,
        product: Product<'_>,
        visit: &mut impl Visit,
    ) {
        let (start, end) = Label::range_of(&step.factor, step.known, binding);
        for row in self.cell.between(start, end) {
            if let Some(value) = self.value(step, row)
                && self.directory.bind(row.label, &step.factor.vars, step.known, binding)
            {
                match if step.valued { product.times_word(self.algebra, value) } else { Some(product) } {
                    Some(product) if rest.is_empty() => visit(binding, product),
                    Some(product) => self.extend(rest, binding, product, visit),
                    None => self.extend_slowly(rest, binding, product, value, visit),
                }
            }
        }
    }

    /// Goes on past a factor that doesn't fit the product's word.
    #[inline(never)]
    fn extend_slowly(
        &self,
        steps: &[Step],
        binding: &mut Binding,
        product: Product<'_>,
        factor: &Datum,
        visit: &mut impl Visit,
    ) {
        let rest = self.algebra.times(product.rest, factor);
        self.extend(steps, binding, Product { rest: &rest, ..product }, visit);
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
