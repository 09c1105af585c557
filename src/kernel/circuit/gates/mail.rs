//! Turns a row's change into messages to the rows that it is a factor of. Cells talk through nothing else.

use super::cell::{Cell, Row};
use super::join::{Joiner, Visitor};
use super::matrix::Matrix;
use super::queue::Queue;
use crate::kernel::circuit::address::{Address, Binding, Directory, Label, TOP};
use crate::kernel::circuit::blueprint::{Blueprint, Join, Kind, MAX_VARS, Route, Spread, Step};
use crate::kernel::circuit::ledger::Ledger;
use crate::kernel::circuit::open::{Term, TermChange};
use crate::kernel::collections::{Element, Tuple};
use crate::kernel::semiring::Semiring;
use smallvec::SmallVec;

#[derive(Clone)]
pub(super) struct Mail<S: Semiring> {
    /// For closed views, by height.
    queues: Vec<Queue<S>>,
    matrix: Matrix<S>,
    /// Room for a join's variables.
    binding: Binding,
}

impl<S: Semiring> Mail<S> {
    pub fn new(plan: &Blueprint) -> Self {
        Self {
            queues: vec![Queue::new(); plan.depth() + 1],
            matrix: Matrix::new(),
            binding: [0; MAX_VARS + 1],
        }
    }

    #[inline]
    pub fn queue(&mut self, height: usize) -> &mut Queue<S> {
        &mut self.queues[height]
    }

    /// Lets products wait until `flush`, which must come before the next height is delivered.
    pub fn hold(&mut self) {
        self.matrix.open();
    }

    pub fn flush(&mut self, semiring: &S, plan: &Blueprint, directory: &Directory) {
        self.matrix.send(semiring, plan, directory, &mut self.queues);
    }

    /// Sends what a row's change does to the products that it is in.
    #[inline(always)]
    pub fn announce(&mut self, semiring: &S, plan: &Blueprint, ledger: &mut Ledger, joiner: &Joiner<'_, S>) {
        let (row, shelf) = (&joiner.changing, &plan.shelves[joiner.changing.label.shelf()]);
        let count = i32::from(row.new.is_some()) - i32::from(row.old.is_some());
        let delta = semiring.delta(row.old, row.new);
        for join in &shelf.joins {
            if joiner.cell.may_have(join.needs) {
                self.send(semiring, plan, ledger, joiner, join, (count, &delta));
            }
        }
        for &rule in &shelf.guarded {
            self.send_all(semiring, plan, ledger, (joiner.owner, joiner.cell), &plan.rules[rule].whole);
        }
    }

    /// Sends every product of a rule in one cell, as if it had just come.
    #[inline(never)]
    pub fn send_all(
        &mut self,
        semiring: &S,
        plan: &Blueprint,
        ledger: &mut Ledger,
        (owner, cell): (Element, &Cell<S>),
        whole: &Join,
    ) {
        if cell.may_have(whole.needs) {
            let (joiner, delta) = (
                Joiner::at_rest(owner, cell, Label::new(0, 0, 0)),
                semiring.delta(None, Some(semiring.one())),
            );
            self.send(semiring, plan, ledger, &joiner, whole, (1, &delta));
        }
    }

    #[inline(always)]
    fn send(
        &mut self,
        semiring: &S,
        plan: &Blueprint,
        ledger: &mut Ledger,
        joiner: &Joiner<'_, S>,
        join: &Join,
        (count, delta): (i32, &S::Delta),
    ) {
        let start = semiring.repeated(delta, join.copies);
        let Some(start) = joiner.singles(join, start, |product, factor| semiring.times(product, factor))
        else {
            return;
        };
        let (count, queue) = (count * join.copies, &mut self.queues[join.route.height]);
        if let Some(shelf) = join.total {
            ledger.touched += 1;
            queue.post_again(semiring, Address { owner: TOP, label: Label::new(shelf, 0, 0) }, count, start);
        } else if join.route.kind == Kind::Open {
            self.send_terms(plan, ledger, joiner, join, count);
        } else {
            let sender =
                Sender { semiring, plan, ledger, route: &join.route, queue, matrix: &mut self.matrix, count };
            send_products(joiner, join, &mut self.binding, start, sender);
        }
    }

    /// An open row hears only which of its terms changed.
    #[inline(never)]
    fn send_terms(
        &mut self,
        plan: &Blueprint,
        ledger: &mut Ledger,
        joiner: &Joiner<'_, S>,
        join: &Join,
        count: i32,
    ) {
        if count == 0 && !plan.is_searched() && !ledger.journal.is_on() {
            return;
        }
        let (head, term) = (&plan.views[join.route.view], Term::new(join.rule, joiner.owner));
        let mut heads = SmallVec::<[Tuple; 8]>::new();
        let note =
            |binding: &Binding| heads.push(head.columns.iter().map(|column| binding[column.var]).collect());
        joiner.assign(join, &mut self.binding, &ledger.directory, note);
        for columns in heads {
            if let Some(address) = ledger.directory.address(plan, head, |at| columns[at]) {
                ledger.touched += 1;
                ledger.term_changes[head.height].push(TermChange { address, term, count });
            }
        }
    }
}

/// Posts each product to its row of a closed view.
struct Sender<'a, S: Semiring> {
    semiring: &'a S,
    plan: &'a Blueprint,
    ledger: &'a mut Ledger,
    route: &'a Route,
    queue: &'a mut Queue<S>,
    matrix: &'a mut Matrix<S>,
    count: i32,
}

impl<S: Semiring> Sender<'_, S> {
    /// Posts a product times each row of a shelf, and counts them. What their addresses share is worked out once.
    #[inline(never)]
    fn spread(&mut self, cell: &Cell<S>, step: &Step, line: Option<(u8, Element)>, product: S::Delta) -> u64 {
        let (semiring, route, count, valued) = (self.semiring, self.route, self.count, step.valued);
        let (directory, queue, mut sent) = (&self.ledger.directory, &mut *self.queue, 0);
        let times =
            |row: &Row<S>| if valued { semiring.times(&product, &row.value) } else { product.clone() };
        let rows = Label::heads(step.factor.shelf);
        if let Some((column, element)) = line {
            let (mut shelves, column) = (route.shelves, usize::from(column));
            let (own, other) = (directory.rank(route.ranks[column], element), route.ranks[1 - column]);
            shelves.swap(0, column);
            cell.each(rows, |row| {
                if let Some(address) =
                    Address::of_pair(&shelves, own, directory.rank(other, row.label.first()))
                {
                    queue.post(semiring, address, count, times(row));
                    sent += 1;
                }
            });
        } else if let Some(shelf) = route.shelves[0] {
            let label = Label::new(shelf.into(), 0, 0);
            cell.each(rows, |row| {
                queue.post(semiring, Address { owner: row.label.first(), label }, count, times(row));
                sent += 1;
            });
        }
        sent
    }
}

impl<S: Semiring> Visitor<S> for Sender<'_, S> {
    type Product = S::Delta;

    #[inline]
    fn directory(&self) -> &Directory {
        &self.ledger.directory
    }

    #[inline]
    fn times(&self, product: &S::Delta, factor: &S::Value) -> S::Delta {
        self.semiring.times(product, factor)
    }

    #[inline]
    fn take_over(
        &mut self,
        joiner: &Joiner<'_, S>,
        step: &Step,
        binding: &Binding,
        product: S::Delta,
    ) -> Option<S::Delta> {
        let Some(Spread { line, is_steady }) = step.spread else { return Some(product) };
        let line = line.map(|column| (column, binding[usize::from(self.route.vars[usize::from(column)])]));
        self.ledger.touched += match line {
            Some((column, element)) if is_steady && self.matrix.takes(joiner.cell) => {
                let line = (self.route.view, column, element);
                self.matrix.add((joiner.owner, joiner.cell), step, line, (self.count, product))
            }
            _ => self.spread(joiner.cell, step, line, product),
        };
        None
    }

    #[inline(always)]
    fn visit(&mut self, binding: &Binding, product: S::Delta) {
        let (route, directory) = (self.route, &mut self.ledger.directory);
        let element = |column: usize| binding[usize::from(route.vars[column])];
        let address = match route.width {
            ..=2 => directory.narrow(route, element),
            _ => wide_address(self.plan, directory, route, binding),
        };
        if let Some(address) = address {
            self.ledger.touched += 1;
            self.queue.post(self.semiring, address, self.count, product);
        }
    }
}

#[inline(never)]
fn send_products<S: Semiring>(
    joiner: &Joiner<'_, S>,
    join: &Join,
    binding: &mut Binding,
    start: S::Delta,
    mut sender: Sender<'_, S>,
) {
    joiner.run(join, binding, start, &mut sender);
}

#[inline(never)]
fn wide_address(
    plan: &Blueprint,
    directory: &mut Directory,
    route: &Route,
    binding: &Binding,
) -> Option<Address> {
    let head = &plan.views[route.view];
    directory.address(plan, head, |at| binding[head.columns[at].var])
}
