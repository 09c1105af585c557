//! Turns a row's change into changes of the products that it is in.

use super::blueprint::{Blueprint, Join, Kind, RuleId};
use super::cell::Cell;
use super::join::{Changing, Joiner};
use super::label::{Binding, Directory};
use super::mail::Mail;
use super::terms::Term;
use crate::algebra::{Algebra, Datum, Product};
use crate::collections::Element;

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
        let Changing { label, old, new } = changing;
        let (shelf, algebra) = (&plan.shelves[label.shelf()], &plan.algebra);
        let joiner = Joiner { cell, directory, algebra, changing: Some(changing) };
        let count = i32::from(new.is_some()) - i32::from(old.is_some());
        let word = word_difference(algebra, old, new);
        for join in shelf.joins.iter().filter(|join| cell.shelves & join.needs == join.needs) {
            match word
                .and_then(|word| word.checked_mul(join.copies.into()))
                .filter(|_| join.route.kind == Kind::Closed)
            {
                Some(word) => self.send_through(
                    plan,
                    &joiner,
                    join,
                    binding,
                    count * join.copies,
                    Product { word, rest: &Datum::Unit },
                ),
                None => self.announce_to(plan, &joiner, join, owner, binding, count),
            }
        }
        for &rule in &shelf.guarded {
            self.send_all(plan, directory, (owner, cell), rule, binding);
        }
    }

    /// Sends every product of a rule in one cell, as if it had just come.
    pub fn send_all(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        (owner, cell): (Element, &Cell),
        id: RuleId,
        binding: &mut Binding,
    ) {
        let (join, algebra) = (&plan.rules[id].whole, &plan.algebra);
        if cell.shelves & join.needs != join.needs {
            return;
        }
        let first = match algebra {
            _ if join.route.kind == Kind::Open => Term::new(id, owner).pack(),
            Algebra::Ring(None) => Datum::Number(join.copies.into()),
            Algebra::Ring(_) => algebra.repeated(&algebra.one(), join.copies.unsigned_abs()),
            _ => Datum::Unit,
        };
        let joiner = Joiner { cell, directory, algebra, changing: None };
        self.send_through(plan, &joiner, join, binding, join.copies, Product::of(algebra, &first));
    }

    /// Sends `first` times the other factors of each product. The steps of an open rule multiply nothing in.
    #[inline(always)]
    fn send_through(
        &mut self,
        plan: &Blueprint,
        joiner: &Joiner<'_>,
        join: &Join,
        binding: &mut Binding,
        count: i32,
        first: Product<'_>,
    ) {
        if let Some(changing) = &joiner.changing {
            joiner.directory.bind(changing.label, &join.given, 0, binding);
        }
        joiner.run(&join.steps, binding, first, &mut |binding, product| {
            self.send(plan, joiner.directory, &join.route, binding, count, product)
        });
    }

    /// All but a change of a word in a ring.
    #[inline(never)]
    fn announce_to(
        &mut self,
        plan: &Blueprint,
        joiner: &Joiner<'_>,
        join: &Join,
        owner: Element,
        binding: &mut Binding,
        count: i32,
    ) {
        let (algebra, Some(Changing { label, old, new })) = (&plan.algebra, joiner.changing) else { return };
        let first = if join.route.kind == Kind::Open {
            if count == 0 && !self.listening && !plan.is_searched() {
                return;
            }
            Term::new(join.rule, owner).pack()
        } else if let Algebra::Ring(_) = algebra {
            algebra.repeated(&difference(algebra, old, new), join.copies.unsigned_abs())
        } else {
            // Without subtraction, the old term goes and the new one comes.
            return joiner.through(join, label, binding, Product::one(algebra), &mut |binding, rest| {
                for (value, count) in [(old, -join.copies), (new, join.copies)] {
                    let Some(value) = value else { continue };
                    let slow;
                    let term = match rest.times_word(algebra, value) {
                        Some(term) => term,
                        None => {
                            slow = algebra.times(rest.rest, value);
                            Product { rest: &slow, ..rest }
                        }
                    };
                    self.send(plan, joiner.directory, &join.route, binding, count, term);
                }
            });
        };
        self.send_through(plan, joiner, join, binding, count * join.copies, Product::of(algebra, &first));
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

/// The same, where all three are words.
#[inline(always)]
fn word_difference(algebra: &Algebra, old: Option<&Datum>, new: Option<&Datum>) -> Option<i64> {
    let word = |value: Option<&Datum>| {
        value.map_or(Some(0), |value| value.word().or(matches!(value, Datum::Unit).then_some(1)))
    };
    if matches!(algebra, Algebra::Ring(None)) { word(new)?.checked_sub(word(old)?) } else { None }
}
