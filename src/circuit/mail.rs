//! Changes on their way to the cells that own their rows. Cells talk through nothing else.

use super::blueprint::{Blueprint, Kind, Route, TableId};
use super::label::{Address, Binding, Directory, Label};
use super::terms::Term;
use crate::algebra::{Addend, Algebra, Datum, Product};
use crate::collections::{Element, Tuple};

/// Set in a message's owner if its word is a position among the mail's values.
const BOXED: Element = 1 << 31;
const RECENT: usize = 256;

/// For an atom, a row's new value, or its removal if the count is negative. For a closed view, a change of
/// its terms. For an open view, the term whose product came, went or changed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Message {
    pub label: Label,
    owner: Element,
    pub count: i32,
    word: i64,
}

impl Message {
    #[inline(always)]
    pub fn owner(&self) -> Element {
        self.owner & !BOXED
    }

    #[inline(always)]
    pub fn address(&self) -> Address {
        Address { owner: self.owner(), label: self.label }
    }

    /// The order of addresses, as one number that compares without a branch.
    #[inline(always)]
    pub fn order(&self) -> u128 {
        u128::from(self.owner()) << 64 | u128::from(self.label.bits())
    }

    #[inline(always)]
    pub fn word(&self) -> Option<i64> {
        (self.owner & BOXED == 0).then_some(self.word)
    }

    pub fn term(&self) -> Term {
        Term::unpack(self.word)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Mail {
    /// For atoms and closed views, by height.
    pub closed: Vec<Vec<Message>>,
    /// For open views, by height.
    pub open: Vec<Vec<Message>>,
    /// The values of closed messages that are not words.
    pub values: Vec<Datum>,
    /// Whether a change of value must reach open views, though they hold no values.
    pub listening: bool,
    pub sent: u64,
    /// For each height, where the last message with each hash of an address is. Only a ring has these.
    recent: Vec<[u32; RECENT]>,
    /// Messages to rows whose wide label has no number yet.
    unlabelled: Vec<(TableId, Tuple, i32, Datum)>,
}

impl Mail {
    pub fn new(plan: &Blueprint) -> Self {
        let closed = vec![Vec::new(); plan.depth() + 1];
        let recent =
            vec![[0; RECENT]; if matches!(plan.algebra, Algebra::Ring(_)) { closed.len() } else { 0 }];
        Self {
            open: closed.clone(),
            closed,
            values: Vec::new(),
            listening: false,
            sent: 0,
            recent,
            unlabelled: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn value(&self, message: &Message) -> Addend<'_> {
        match message.word() {
            Some(word) => Addend::Word(word),
            None => Addend::Other(&self.values[message.word as usize]),
        }
    }

    /// Gives wide labels their numbers, which a join can't do while it reads the directory.
    #[inline(always)]
    pub fn label_the_rest(&mut self, plan: &Blueprint, directory: &mut Directory) {
        if !self.unlabelled.is_empty() {
            for (table, columns, count, value) in std::mem::take(&mut self.unlabelled) {
                if let Some(address) = directory.address(plan, &plan.tables[table], |at| columns[at]) {
                    self.post(&plan.tables[table].route, address, count, &value);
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
            self.post_word(route, address, count, word);
        }
    }

    /// In a ring, changes to one row add up. Merging them here saves sorting a short queue.
    #[inline(always)]
    fn post_word(&mut self, route: &Route, Address { owner, label }: Address, count: i32, word: i64) {
        self.sent += 1;
        let queue = &mut self.closed[route.height];
        if let Some(recent) = self.recent.get_mut(route.height) {
            let hash = (label.bits() ^ u64::from(owner) << 20).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
            let recent = &mut recent[hash as usize % RECENT];
            // With other values about, the last message to a row may not be the one noted here.
            if let Some(earlier) = queue.get_mut(*recent as usize)
                && (earlier.owner == owner) & (earlier.label == label)
                && let Some(sum) = earlier.word.checked_add(word)
                && self.values.is_empty()
            {
                (earlier.word, earlier.count) = (sum, earlier.count + count);
                return;
            }
            *recent = queue.len() as u32;
        }
        queue.push(Message { label, owner, count, word });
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
    fn post(&mut self, route: &Route, Address { owner, label }: Address, count: i32, value: &Datum) {
        let (owner, word) = match value.word() {
            Some(word) if route.kind == Kind::Closed => {
                return self.post_word(route, Address { owner, label }, count, word);
            }
            Some(word) => (owner, word),
            // Nothing reads the value of a row that has none.
            None if matches!(value, Datum::Unit) => (owner, 0),
            None => {
                self.values.push(value.clone());
                (owner | BOXED, self.values.len() as i64 - 1)
            }
        };
        let queues = if route.kind == Kind::Open { &mut self.open } else { &mut self.closed };
        queues[route.height].push(Message { label, owner, count, word });
        self.sent += 1;
    }
}
