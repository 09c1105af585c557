//! Finds the products of a rule among the rows of one cell.

use super::blueprint::{Echo, Join, Step};
use super::cell::{Cell, Row};
use super::label::{Binding, Directory, Label};
use crate::algebra::{Algebra, Datum};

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

impl<'a> Joiner<'a> {
    /// Visits each product that the row with this label is in, with the value of its other factors.
    #[inline(always)]
    pub fn through(
        &self,
        join: &Join,
        label: Label,
        binding: &mut Binding,
        visit: &mut impl FnMut(&Binding, &Datum),
    ) {
        if self.cell.shelves & join.needs == join.needs {
            self.directory.bind(label, &join.given, 0, binding);
            self.extend(&join.steps, binding, Datum::Unit, visit);
        }
    }

    /// Visits each product of a rule's `whole` join.
    #[inline(always)]
    pub fn whole(&self, join: &Join, binding: &mut Binding, visit: &mut impl FnMut(&Binding, &Datum)) {
        if self.cell.shelves & join.needs == join.needs {
            self.extend(&join.steps, binding, Datum::Unit, visit);
        }
    }

    fn extend(
        &self,
        mut steps: &[Step],
        binding: &mut Binding,
        mut product: Datum,
        visit: &mut impl FnMut(&Binding, &Datum),
    ) {
        while let [step, rest @ ..] = steps {
            if !step.exact {
                return self.branch(step, rest, binding, &product, visit);
            }
            let label = self.directory.label(step.factor.shelf, &step.factor.vars, |var| binding[var]);
            let Some(value) = label.and_then(|label| self.value(step, self.cell.find(label)?)) else {
                return;
            };
            if step.valued {
                product = self.algebra.times(&product, value);
            }
            steps = rest;
        }
        visit(binding, &product);
    }

    #[inline(always)]
    fn branch(
        &self,
        step: &Step,
        rest: &[Step],
        binding: &mut Binding,
        product: &Datum,
        visit: &mut impl FnMut(&Binding, &Datum),
    ) {
        let (start, end) = Label::range_of(&step.factor, step.known, binding);
        for row in self.cell.between(start, end) {
            if let Some(value) = self.value(step, row)
                && self.directory.bind(row.label, &step.factor.vars, step.known, binding)
            {
                let product = if step.valued { self.algebra.times(product, value) } else { product.clone() };
                if rest.is_empty() {
                    visit(binding, &product)
                } else {
                    self.extend(rest, binding, product, visit)
                }
            }
        }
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
