//! The join: finds the products of a rule among the rows of one cell. It never looks at another cell.

use super::cell::{Cell, Row};
use crate::kernel::circuit::address::{Binding, Directory, Label};
use crate::kernel::circuit::blueprint::{Echo, Join, MAX_VARS, Probe, Step};
use crate::kernel::collections::Element;
use crate::kernel::semiring::Semiring;

/// A row in the middle of a change. The cell holds it throughout, even if it is coming or going.
pub(super) struct Changing<'a, S: Semiring> {
    pub label: Label,
    pub old: Option<&'a S::Value>,
    pub new: Option<&'a S::Value>,
}

/// Takes the products that a join finds.
pub(super) trait Visitor<S: Semiring> {
    type Product: Clone;

    fn directory(&self) -> &Directory;
    fn times(&self, product: &Self::Product, factor: &S::Value) -> Self::Product;
    fn visit(&mut self, binding: &Binding, product: Self::Product);
}

pub(super) struct Joiner<'a, S: Semiring> {
    pub owner: Element,
    pub cell: &'a Cell<S>,
    /// The row that the products are to pass through, unless the join is a rule's whole one.
    pub changing: Changing<'a, S>,
}

impl<'a, S: Semiring> Joiner<'a, S> {
    pub fn at_rest(owner: Element, cell: &'a Cell<S>, label: Label) -> Self {
        let value = cell.find(label).map(|row| &row.value);
        Self { owner, cell, changing: Changing { label, old: value, new: value } }
    }

    /// Visits `start` times the other factors of each product. The cell must have the shelves that it needs.
    #[inline]
    pub fn run<V: Visitor<S>>(&self, join: &Join, binding: &mut Binding, start: V::Product, visitor: &mut V) {
        visitor.directory().bind(self.changing.label, &join.given, 0, binding);
        if let Some(var) = join.carried {
            binding[var] = self.owner;
        }
        self.probe(&join.steps, binding, start, visitor);
    }

    /// Takes the steps that find one row, up to one that finds several.
    #[inline(always)]
    fn probe<V: Visitor<S>>(
        &self,
        mut steps: &[Step],
        binding: &mut Binding,
        mut product: V::Product,
        visitor: &mut V,
    ) {
        while let [step, rest @ ..] = steps {
            let shelf = step.factor.shelf;
            let row = match step.probe {
                Probe::Front => Some(self.cell.front(shelf)),
                Probe::Find(var) => {
                    self.cell.find(Label::new(shelf, binding[usize::from(var) % MAX_VARS], 0))
                }
                Probe::Exact => self.find(step, binding, visitor.directory()),
                Probe::Each(_) | Probe::Range => return self.scan(step, rest, binding, product, visitor),
            };
            let Some(value) = row.and_then(|row| self.value(step, row)) else { return };
            if step.valued {
                product = visitor.times(&product, value);
            }
            steps = rest;
        }
        visitor.visit(binding, product);
    }

    #[inline(never)]
    fn find(&self, step: &Step, binding: &Binding, directory: &Directory) -> Option<&'a Row<S>> {
        self.cell.find(directory.label(step.factor.shelf, &step.factor.vars, |var| binding[var])?)
    }

    #[inline(never)]
    fn scan<V: Visitor<S>>(
        &self,
        step: &Step,
        rest: &[Step],
        binding: &mut Binding,
        product: V::Product,
        visitor: &mut V,
    ) {
        let heads = Label::heads_of(&step.factor, step.known, binding);
        for rows in self.cell.from(heads.start) {
            for row in rows {
                if row.label.head() >= heads.end {
                    return;
                }
                if let Probe::Each(var) = step.probe {
                    binding[usize::from(var) % MAX_VARS] = row.label.first();
                } else if !visitor.directory().bind(row.label, &step.factor.vars, step.known, binding) {
                    continue;
                }
                let Some(value) = self.value(step, row) else { continue };
                let product = if step.valued { visitor.times(&product, value) } else { product.clone() };
                self.probe(rest, binding, product, visitor);
            }
        }
    }

    #[inline]
    fn value(&self, step: &Step, row: &'a Row<S>) -> Option<&'a S::Value> {
        match step.echo {
            Some(Echo::Old) if self.changing.label == row.label => self.changing.old,
            Some(Echo::New) if self.changing.label == row.label => self.changing.new,
            _ => Some(&row.value),
        }
    }
}

/// Shows the variables of each product, and multiplies nothing.
pub(super) struct Assignments<'a, F>(pub &'a Directory, pub F);

impl<S: Semiring, F: FnMut(&Binding)> Visitor<S> for Assignments<'_, F> {
    type Product = ();

    fn directory(&self) -> &Directory {
        self.0
    }

    fn times(&self, (): &(), _: &S::Value) {}

    fn visit(&mut self, binding: &Binding, (): ()) {
        self.1(binding);
    }
}
