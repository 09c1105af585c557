//! Changes on their way to the cells that own their rows. Cells talk through nothing else.

use super::matrix::Matrix;
use super::queue::{Message, Queue};
use super::spread::Column;
use crate::kernel::circuit::blueprint::{Blueprint, Kind, Route, TableId};
use crate::kernel::circuit::label::{Address, Binding, Directory};
use crate::kernel::collections::{Element, Tuple};
use crate::kernel::semiring::{Addend, Product};
use crate::types::Datum;

#[derive(Clone, Debug)]
pub(in crate::kernel::circuit) struct Mail {
    /// For atoms and closed views, by height.
    pub closed: Vec<Queue>,
    /// For open views, by height.
    pub open: Vec<Queue>,
    /// The values of closed messages that are not words.
    pub values: Vec<Datum>,
    /// Whether a change of value must reach open views, though they hold no values.
    pub passes_values: bool,
    pub sent: u64,
    /// Room for a vector of an outer product.
    pub column: Column,
    pub(super) matrix: Matrix,
    /// Messages to rows whose wide label has no number yet.
    unlabelled: Vec<(TableId, Tuple, i32, Datum)>,
}

impl Mail {
    pub fn new(plan: &Blueprint) -> Self {
        let closed = vec![Queue::default(); plan.depth() + 1];
        Self {
            open: closed.clone(),
            closed,
            values: Vec::new(),
            passes_values: plan.is_searched(),
            sent: 0,
            column: Column::new(),
            matrix: Matrix::default(),
            unlabelled: Vec::new(),
        }
    }

    /// What a message does to a sum: one change of its terms, or two.
    #[inline(always)]
    pub fn changes(&self, message: &Message) -> impl Iterator<Item = (i32, Addend<'_>)> + Clone {
        let arrival = message.moved().map(|word| (1, Addend::Word(word)));
        arrival.into_iter().chain([(if arrival.is_some() { -1 } else { message.count }, self.value(message))])
    }

    #[inline(always)]
    pub fn value(&self, message: &Message) -> Addend<'_> {
        if message.is_boxed() {
            Addend::Other(&self.values[message.word as usize])
        } else {
            Addend::Word(message.word)
        }
    }

    /// Gives wide labels their numbers, which a join can't do while it reads the directory.
    #[inline(always)]
    pub fn label_the_rest(&mut self, plan: &Blueprint, directory: &mut Directory) {
        if !self.unlabelled.is_empty() {
            for (table, columns, count, value) in std::mem::take(&mut self.unlabelled) {
                if let Some(address) = directory.address(plan, &plan.tables[table], |at| columns[at]) {
                    let route = &plan.tables[table].route;
                    self.post(route, address, count, &value);
                    // It may have been overtaken.
                    self.queue(route).is_tangled |= !route.merges;
                }
            }
        }
    }

    /// Sets or removes an atom's row.
    #[inline]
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
            let kept = value.filter(|_| table.valued).unwrap_or(&Datum::Unit);
            self.post(&table.route, address, if value.is_some() { 1 } else { -1 }, kept);
        }
    }

    /// Sends a product to its row of a view.
    #[inline(always)]
    pub fn send(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        route: &Route,
        binding: &Binding,
        count: i32,
        product: Product<'_>,
    ) {
        let (Some(word), Kind::Closed, ..=2) = (product.as_word(&plan.algebra), route.kind, route.width)
        else {
            return self.send_slowly(plan, directory, route, binding, count, product);
        };
        if let Some(address) =
            directory.find_narrow(route, route.vars.map(|var| binding[usize::from(var) % binding.len()]))
        {
            self.post_word(route, Message::new(address, count, word));
        }
    }

    #[inline(always)]
    fn queue(&mut self, route: &Route) -> &mut Queue {
        &mut (if route.kind == Kind::Open { &mut self.open } else { &mut self.closed })[route.height]
    }

    #[inline(always)]
    fn post_word(&mut self, route: &Route, message: Message) {
        self.sent += 1;
        if route.merges { self.closed[route.height].merge(message) } else { self.queue(route).push(message) }
    }

    #[inline(never)]
    fn send_slowly(
        &mut self,
        plan: &Blueprint,
        directory: &Directory,
        route: &Route,
        binding: &Binding,
        count: i32,
        product: Product<'_>,
    ) {
        let (head, value) = (&plan.tables[route.table], product.value(&plan.algebra));
        match directory.find(plan, head, |at| binding[head.columns[at].var]) {
            Some(address) => self.post(route, address, count, &value),
            None if head.columns.len() <= 3 => {}
            None => self.unlabelled.push((
                route.table,
                head.columns.iter().map(|column| binding[column.var]).collect(),
                count,
                value,
            )),
        }
    }

    #[inline(always)]
    fn post(&mut self, route: &Route, address: Address, count: i32, value: &Datum) {
        // Nothing reads the value of a row that has none.
        if let Some(word) = value.word().or(matches!(value, Datum::Unit).then_some(0)) {
            return self.post_word(route, Message::new(address, count, word));
        }
        let message = Message::new(address, count, self.values.len() as i64);
        self.values.push(value.clone());
        self.queue(route).push_boxed(message);
        self.sent += 1;
    }
}
