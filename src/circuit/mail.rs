//! Changes on their way to the cells that own their rows. Cells talk through nothing else.

use super::blueprint::{Blueprint, Kind, Rule, RuleId, TableId};
use super::cell::Cell;
use super::join::{Changing, Joiner};
use super::label::{Address, Binding, Directory, Label};
use super::terms::Term;
use crate::algebra::{Algebra, Datum};
use crate::collections::{Element, Tuple};

/// For an atom, a row's new value, or its removal if the count is negative. For a closed view, a change of
/// its terms. For an open view, the term whose product came, went or changed.
#[derive(Clone, Debug)]
pub(super) struct Message {
    pub label: Label,
    pub owner: Element,
    pub count: i32,
    pub value: Datum,
}

impl Message {
    #[inline(always)]
    pub fn address(&self) -> Address {
        Address { owner: self.owner, label: self.label }
    }

    pub fn term(&self) -> Term {
        Term::unpack(&self.value)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Mail {
    /// For atoms and closed views, by height.
    pub closed: Vec<Vec<Message>>,
    /// For open views, by height.
    pub open: Vec<Vec<Message>>,
    /// Whether a change of value must reach open views, though they hold no values.
    pub listening: bool,
    pub sent: u64,
    /// Messages to rows whose wide label has no number yet.
    unlabelled: Vec<(TableId, Tuple, i32, Datum)>,
}

impl Mail {
    pub fn new(plan: &Blueprint) -> Self {
        let queues = vec![Vec::new(); plan.depth() + 1];
        Self { closed: queues.clone(), open: queues, listening: false, sent: 0, unlabelled: Vec::new() }
    }

    /// Sends what a row's change does to the products that it is in.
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
        let shelf = &plan.shelves[label.shelf()];
        let joiner = Joiner { cell, directory, algebra: &plan.algebra, changing: Some(changing) };
        let count = i32::from(new.is_some()) - i32::from(old.is_some());
        for join in shelf.joins.iter().filter(|join| cell.shelves & join.needs == join.needs) {
            let rule = &plan.rules[join.rule];
            let head = &plan.tables[rule.head];
            if head.kind == Kind::Open {
                if count != 0 || self.listening || plan.is_searched() {
                    joiner.through(join, label, binding, &mut |binding, _| {
                        self.send(plan, directory, rule, binding, count, Term::new(join.rule, owner).pack());
                    });
                }
            } else if let Algebra::Ring(_) = plan.algebra {
                let change = scaled(plan, difference(plan, old, new), rule.copies);
                joiner.through(join, label, binding, &mut |binding, rest| {
                    self.send(
                        plan,
                        directory,
                        rule,
                        binding,
                        count * rule.copies,
                        plan.algebra.times(&change, rest),
                    );
                });
            } else if !head.valued {
                joiner.through(join, label, binding, &mut |binding, _| {
                    self.send(plan, directory, rule, binding, count * rule.copies, Datum::Unit);
                });
            } else {
                joiner.through(join, label, binding, &mut |binding, rest| {
                    for (value, count) in [(old, -rule.copies), (new, rule.copies)] {
                        if let Some(value) = value {
                            let term = plan.algebra.or_one(plan.algebra.times(value, rest));
                            self.send(plan, directory, rule, binding, count, term);
                        }
                    }
                });
            }
        }
        for &rule in &shelf.guarded {
            self.send_all(plan, directory, (owner, cell), rule, binding);
        }
    }

    /// Sends every product of a rule in one cell, as if it had just come.
    #[inline]
    pub fn send_all(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        (owner, cell): (Element, &Cell),
        id: RuleId,
        binding: &mut Binding,
    ) {
        let rule = &plan.rules[id];
        let head = &plan.tables[rule.head];
        let joiner = Joiner { cell, directory, algebra: &plan.algebra, changing: None };
        joiner.whole(&rule.whole, binding, &mut |binding, product| {
            let value = match plan.algebra_of(head) {
                _ if head.kind == Kind::Open => Term::new(id, owner).pack(),
                ring @ Algebra::Ring(_) => scaled(plan, ring.or_one(product.clone()), rule.copies),
                algebra => algebra.or_one(product.clone()),
            };
            self.send(plan, directory, rule, binding, rule.copies, value);
        });
    }

    /// Gives wide labels their numbers, which a join can't do while it reads the directory.
    #[inline(always)]
    pub fn label_the_rest(&mut self, plan: &Blueprint, directory: &mut Directory) {
        while let Some((table, columns, count, value)) = self.unlabelled.pop() {
            if let Some(address) = directory.address(plan, &plan.tables[table], |at| columns[at]) {
                self.post(plan, table, address, count, value);
            }
        }
    }

    /// Sets or removes an atom's row.
    #[inline(always)]
    pub fn post_row(
        &mut self,
        plan: &Blueprint,
        directory: &mut Directory,
        id: TableId,
        key: &[Element],
        value: Option<&Datum>,
    ) {
        let table = &plan.tables[id];
        if let Some(address) = directory.address(plan, table, |at| key[at]) {
            let kept = value.filter(|_| table.valued).cloned().unwrap_or(Datum::Unit);
            self.post(plan, id, address, if value.is_some() { 1 } else { -1 }, kept);
        }
    }

    #[inline(always)]
    fn post(
        &mut self,
        plan: &Blueprint,
        table: TableId,
        Address { owner, label }: Address,
        count: i32,
        value: Datum,
    ) {
        let table = &plan.tables[table];
        let queues = if table.kind == Kind::Open { &mut self.open } else { &mut self.closed };
        queues[table.height].push(Message { label, owner, count, value });
        self.sent += 1;
    }

    #[inline(always)]
    fn send(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        rule: &Rule,
        binding: &Binding,
        count: i32,
        value: Datum,
    ) {
        let head = &plan.tables[rule.head];
        match directory.find(plan, head, |at| binding[head.columns[at].var]) {
            Some(address) => self.post(plan, rule.head, address, count, value),
            None if head.columns.len() <= 3 => {}
            None => {
                let columns = head.columns.iter().map(|column| binding[column.var]).collect();
                self.unlabelled.push((rule.head, columns, count, value));
            }
        }
    }
}

/// In a ring, `new - old`. A missing row is zero, and a row without a value is one.
#[inline(always)]
fn difference(plan: &Blueprint, old: Option<&Datum>, new: Option<&Datum>) -> Datum {
    match (old, new) {
        (Some(old), Some(new)) => new.minus(old),
        (Some(old), None) => plan.algebra.or_one(old.clone()).negated(),
        (None, new) => plan.algebra.or_one(new.expect("a change").clone()),
    }
}

#[inline(always)]
fn scaled(plan: &Blueprint, value: Datum, copies: i32) -> Datum {
    if copies == 1 { value } else { plan.algebra.repeated(&value, copies.unsigned_abs()) }
}
