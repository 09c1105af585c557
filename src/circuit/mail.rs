//! Changes on their way to the cells that own their rows. Cells talk through nothing else.

use super::blueprint::{Blueprint, Kind, RuleId, Table, TableId};
use super::cell::Cell;
use super::join::{Changing, Joiner};
use super::label::{Address, Binding, Directory, Label};
use super::terms::Term;
use crate::algebra::{Algebra, Datum, Product};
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

    /// The order of addresses, as one number that compares without a branch.
    #[inline(always)]
    pub fn order(&self) -> u128 {
        u128::from(self.owner) << 64 | u128::from(self.label.bits())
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
        let algebra = &plan.algebra;
        let joiner = Joiner { cell, directory, algebra, changing: Some(changing) };
        let (count, one) = (i32::from(new.is_some()) - i32::from(old.is_some()), Product::one(algebra));
        for join in shelf.joins.iter().filter(|join| cell.shelves & join.needs == join.needs) {
            let rule = &plan.rules[join.rule];
            let head = &plan.tables[rule.head];
            let to = Target { plan, directory, head, id: rule.head };
            if head.kind == Kind::Open {
                if count != 0 || self.listening || plan.is_searched() {
                    let term = Term::new(join.rule, owner).pack();
                    joiner.through(join, label, binding, one, &mut |binding, _| {
                        self.send(to, binding, count, Product::of(algebra, &term))
                    });
                }
            } else if let Algebra::Ring(_) = algebra {
                let slow;
                let change = match word_difference(algebra, old, new)
                    .and_then(|word| word.checked_mul(rule.copies.into()))
                {
                    Some(word) => Product { word, ..one },
                    None => {
                        slow = algebra.repeated(&difference(algebra, old, new), rule.copies.unsigned_abs());
                        Product { rest: &slow, ..one }
                    }
                };
                joiner.through(join, label, binding, change, &mut |binding, change| {
                    self.send(to, binding, count * rule.copies, change)
                });
            } else {
                joiner.through(join, label, binding, one, &mut |binding, rest| {
                    for (value, count) in [(old, -rule.copies), (new, rule.copies)] {
                        let Some(value) = value else { continue };
                        match rest.times_word(algebra, value) {
                            Some(term) => self.send(to, binding, count, term),
                            None => self.send_slowly(
                                to,
                                binding,
                                count,
                                Product { rest: &algebra.times(rest.rest, value), ..rest },
                            ),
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
    pub fn send_all(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        (owner, cell): (Element, &Cell),
        id: RuleId,
        binding: &mut Binding,
    ) {
        let (rule, algebra) = (&plan.rules[id], &plan.algebra);
        let to = Target { plan, directory, head: &plan.tables[rule.head], id: rule.head };
        // The steps of an open rule multiply nothing in, so its first factor is all that it sends.
        let first = match algebra {
            _ if to.head.kind == Kind::Open => Term::new(id, owner).pack(),
            Algebra::Ring(_) => algebra.repeated(&algebra.one(), rule.copies.unsigned_abs()),
            _ => Datum::Unit,
        };
        let joiner = Joiner { cell, directory, algebra, changing: None };
        joiner.whole(&rule.whole, binding, Product::of(algebra, &first), &mut |binding, product| {
            self.send(to, binding, rule.copies, product)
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
    fn send(&mut self, to: Target<'_>, binding: &Binding, count: i32, product: Product<'_>) {
        let Target { plan, directory, head, .. } = to;
        let address = directory.find(plan, head, |at| binding[head.columns[at].var]);
        let (Some(Address { owner, label }), Some(word), Kind::Closed) =
            (address, product.as_word(&plan.algebra), head.kind)
        else {
            return self.send_slowly(to, binding, count, product);
        };
        self.sent += 1;
        let queue = &mut self.closed[head.height];
        // In a ring, changes to one row add up. They often come one after another.
        if let (Algebra::Ring(_), Some(last)) = (&plan.algebra, queue.last_mut())
            && (last.owner, last.label) == (owner, label)
            && last.value.add_word(word)
        {
            last.count += count;
        } else {
            queue.push(Message { label, owner, count, value: Datum::Number(word.into()) });
        }
    }

    #[inline(never)]
    fn send_slowly(
        &mut self,
        Target { plan, directory, head, id }: Target<'_>,
        binding: &Binding,
        count: i32,
        product: Product<'_>,
    ) {
        let value = product.value(&plan.algebra);
        match directory.find(plan, head, |at| binding[head.columns[at].var]) {
            Some(address) => self.post(plan, id, address, count, value),
            None if head.columns.len() <= 3 => {}
            None => self.unlabelled.push((
                id,
                head.columns.iter().map(|column| binding[column.var]).collect(),
                count,
                value,
            )),
        }
    }
}

/// The view that a rule's products go to.
#[derive(Clone, Copy)]
struct Target<'a> {
    plan: &'a Blueprint,
    directory: &'a Directory,
    head: &'a Table,
    id: TableId,
}

/// In a ring, `new - old`. A missing row is zero, and a row without a value is one.
#[inline(never)]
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
        value.map_or(Some(0), |value| if matches!(value, Datum::Unit) { Some(1) } else { value.word() })
    };
    word(new)?.checked_sub(word(old)?).filter(|_| matches!(algebra, Algebra::Ring(None)))
}
