//! Turns a row's change into changes of the products that it is in, for any rule and any value.

use super::mail::Mail;
use super::spread::{ALL, Shift, Unsent};
use crate::kernel::circuit::blueprint::{Blueprint, Join, Kind, MAX_VARS, RuleId};
use crate::kernel::circuit::cell::Cell;
use crate::kernel::circuit::join::{Changing, Joiner};
use crate::kernel::circuit::label::{Binding, Directory, Label};
use crate::kernel::circuit::terms::Term;
use crate::kernel::collections::Element;
use crate::kernel::semiring::{Algebra, Arithmetic, Integers, Product, Tropical, Words};
use crate::types::Datum;

impl Mail {
    #[inline(always)]
    pub fn announce(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        (owner, cell): (Element, &Cell),
        changing: Changing<'_>,
        binding: &mut Binding,
    ) {
        let shelf = &plan.shelves[changing.label.shelf()];
        for join in shelf.joins.iter().filter(|join| cell.shelves & join.needs == join.needs) {
            self.send_change(plan, directory, (owner, cell), (join, ALL), changing, binding);
        }
        for &rule in &shelf.guarded {
            self.send_all(plan, directory, (owner, cell), rule);
        }
    }

    /// Sends every product of a rule in one cell, as if it had just come.
    pub fn send_all(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        (owner, cell): (Element, &Cell),
        id: RuleId,
    ) {
        let (join, algebra) = (&plan.rules[id].whole, &plan.algebra);
        if cell.shelves & join.needs != join.needs {
            return;
        }
        let outcome = match algebra.arithmetic() {
            Some(Arithmetic::Integers) => self.send_whole::<Integers>(directory, (owner, cell), join),
            Some(Arithmetic::Tropical) => self.send_whole::<Tropical>(directory, (owner, cell), join),
            None => Err(ALL),
        };
        let Err(unsent) = outcome else { return };
        let first = match algebra {
            _ if join.route.kind == Kind::Open => Term::new(id, owner).pack(),
            Algebra::Ring(_) => algebra.repeated(&algebra.one(), join.copies.unsigned_abs()),
            _ => Datum::Unit,
        };
        let joiner = Joiner { cell, directory, algebra, changing: None };
        joiner.whole(join, &mut [0; MAX_VARS], Product::of(algebra, &first), &mut |binding, product| {
            if unsent.has(join, binding) {
                self.send(plan, directory, &join.route, binding, join.copies, product)
            }
        });
    }

    fn send_whole<W: Words>(
        &mut self,
        directory: &Directory,
        cell: (Element, &Cell),
        join: &Join,
    ) -> Result<(), Unsent> {
        self.send_outer::<W>(
            directory,
            cell,
            join,
            (Label::new(0, 0, 0), None),
            Shift { count: 1, old: 0, new: W::ONE },
        )
    }

    /// Sends what a change does to the products of one join.
    #[inline(never)]
    pub(super) fn send_change(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        (owner, cell): (Element, &Cell),
        (join, unsent): (&Join, Unsent),
        changing: Changing<'_>,
        binding: &mut Binding,
    ) {
        let (algebra, Changing { label, old, new }) = (&plan.algebra, changing);
        let joiner = Joiner { cell, directory, algebra, changing: Some(changing) };
        let count = (i32::from(new.is_some()) - i32::from(old.is_some())) * join.copies;
        let first = if join.route.kind == Kind::Open {
            if count == 0 && !self.passes_values {
                return;
            }
            // The steps of an open rule multiply nothing in.
            Term::new(join.rule, owner).pack()
        } else if let Algebra::Ring(_) = algebra {
            algebra.repeated(&difference(algebra, old, new), join.copies.unsigned_abs())
        } else {
            // Without subtraction, the new term comes and the old one goes.
            return joiner.through(join, label, binding, Product::one(algebra), &mut |binding, rest| {
                for (value, count) in [(new, join.copies), (old, -join.copies)] {
                    let Some(value) = value.filter(|_| unsent.has(join, binding)) else { continue };
                    let slow;
                    let term = match rest.times_word(algebra, value) {
                        Some(term) => term,
                        None => {
                            slow = algebra.times(rest.rest, value);
                            Product { rest: &slow, ..rest }
                        }
                    };
                    self.send(plan, directory, &join.route, binding, count, term);
                }
            });
        };
        joiner.through(join, label, binding, Product::of(algebra, &first), &mut |binding, product| {
            if unsent.has(join, binding) {
                self.send(plan, directory, &join.route, binding, count, product)
            }
        });
    }
}

/// In a ring, `new - old`. A missing row is zero, and a row without a value is one.
fn difference(algebra: &Algebra, old: Option<&Datum>, new: Option<&Datum>) -> Datum {
    match (old, new) {
        (Some(old), Some(new)) => new.minus(old),
        (Some(old), None) => algebra.or_one(old.clone()).negated(),
        (None, new) => algebra.or_one(new.expect("a change").clone()),
    }
}
