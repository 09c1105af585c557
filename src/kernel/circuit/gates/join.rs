//! The join: finds the products of a rule among the rows of one cell. It never looks at another cell.

use super::cell::{Cell, Row};
use crate::kernel::circuit::address::{Binding, Directory, Label};
use crate::kernel::circuit::blueprint::{Echo, Join, Probe, Single, Step};
use crate::kernel::collections::Element;
use crate::kernel::semiring::Semiring;

/// A row in the middle of a change. The cell holds it throughout, even if it is coming or going.
pub(super) struct Changing<'a, S: Semiring> {
    pub label: Label,
    pub old: Option<&'a S::Value>,
    pub new: Option<&'a S::Value>,
}

impl<'a, S: Semiring> Changing<'a, S> {
    #[inline]
    fn side(&self, echo: Echo) -> Option<&'a S::Value> {
        if echo == Echo::Old { self.old } else { self.new }
    }
}

/// Takes the products that a join finds.
pub(super) trait Visitor<S: Semiring> {
    type Product: Clone;

    fn directory(&self) -> &Directory;
    fn times(&self, product: &Self::Product, factor: &S::Value) -> Self::Product;
    fn visit(&mut self, binding: &Binding, product: Self::Product);

    /// May take over the rest of a join, at a step that `spread`s. Otherwise it gives the product back.
    #[inline]
    fn take_over(
        &mut self,
        _: &Joiner<'_, S>,
        _: &Step,
        _: &Binding,
        product: Self::Product,
    ) -> Option<Self::Product> {
        Some(product)
    }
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

    /// Multiplies the single factors in, unless one is missing. The cell must have the shelves that the join needs.
    #[inline(always)]
    pub fn singles<P>(&self, join: &Join, mut product: P, times: impl Fn(&P, &S::Value) -> P) -> Option<P> {
        for &single in &join.singles {
            let (factor, valued) = match single {
                Single::Front(shelf) => (&self.cell.front(shelf.into()).value, true),
                Single::Same { echo, valued } => (self.changing.side(echo)?, valued),
            };
            if valued {
                product = times(&product, factor);
            }
        }
        Some(product)
    }

    /// Shows the variables of each product.
    pub fn assign(
        &self,
        join: &Join,
        binding: &mut Binding,
        directory: &Directory,
        visit: impl FnMut(&Binding),
    ) {
        if self.singles(join, (), |(), _| ()).is_some() {
            self.run(join, binding, (), &mut Assignments(directory, visit));
        }
    }

    /// Visits `start` times the factors that the steps find.
    #[inline(always)]
    pub fn run<V: Visitor<S>>(&self, join: &Join, binding: &mut Binding, start: V::Product, visitor: &mut V) {
        let label = self.changing.label;
        for (var, element) in join.start.into_iter().zip([self.owner, label.first(), label.second()]) {
            binding[usize::from(var)] = element;
        }
        if !join.wide.is_empty() {
            visitor.directory().bind(label, &join.wide, 0, binding);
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
            let value = match step.probe {
                Probe::Find(var) => self
                    .cell
                    .find_beside(shelf, binding[usize::from(var)])
                    .and_then(|row| self.value(step, row)),
                Probe::Exact => self.find(step, binding, visitor.directory()),
                Probe::Each(_) | Probe::Range => {
                    let Some(product) = visitor.take_over(self, step, binding, product) else { return };
                    return self.scan(step, rest, binding, product, visitor);
                }
            };
            let Some(value) = value else { return };
            if step.valued {
                product = visitor.times(&product, value);
            }
            steps = rest;
        }
        visitor.visit(binding, product);
    }

    #[inline(never)]
    fn find(&self, step: &Step, binding: &Binding, directory: &Directory) -> Option<&'a S::Value> {
        self.value(
            step,
            self.cell.find(directory.label(step.factor.shelf, &step.factor.vars, |var| binding[var])?)?,
        )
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
        let (probe, valued) = (step.probe, step.valued);
        let heads = match probe {
            Probe::Each(_) => Label::heads(step.factor.shelf),
            _ => Label::heads_of(&step.factor, step.known, binding),
        };
        self.cell.each(heads, |row| {
            if let Probe::Each(var) = probe {
                binding[usize::from(var)] = row.label.first();
            } else if !visitor.directory().bind(row.label, &step.factor.vars, step.known, binding) {
                return;
            }
            let Some(value) = self.value(step, row) else { return };
            let product = if valued { visitor.times(&product, value) } else { product.clone() };
            self.probe(rest, binding, product, visitor);
        });
    }

    #[inline]
    fn value(&self, step: &Step, row: &'a Row<S>) -> Option<&'a S::Value> {
        match step.echo {
            Some(echo) if self.changing.label == row.label => self.changing.side(echo),
            _ => Some(&row.value),
        }
    }
}

/// Shows the variables of each product, and multiplies nothing.
struct Assignments<'a, F>(&'a Directory, F);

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
