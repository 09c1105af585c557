//! A sum over lines, their orders and those orders' customers.
//!
//! Each order keeps the total of its lines, and each customer those of its orders, so any change takes a few look-ups.
//! An order or a customer that is missing keeps its totals too, for when it comes.

use super::groups::{Groups, Total};
use super::{Row, cents, parse_event};
use foldhash::HashMap;
use smallvec::SmallVec;
use std::collections::hash_map::Entry;
use std::mem::replace;

/// `C` is the class of an order: what it adds to the result's key, if anything.
struct Order<C> {
    /// Its customer and its class.
    row: Option<(i64, C)>,
    lines: Total,
}

struct Customer<C> {
    nation: Option<i64>,
    orders: SmallVec<[(C, Total); 1]>,
}

struct Tables<C, K> {
    /// Each line's order and price.
    lines: HashMap<i64, (i64, i64)>,
    orders: HashMap<i64, Order<C>>,
    customers: HashMap<i64, Customer<C>>,
    /// The result's key for a nation and a class.
    key: K,
}

pub fn from_feed<C: Copy + PartialEq, const N: usize>(
    class: impl Fn(&Row) -> C,
    key: impl Fn(i64, C) -> [i64; N],
) -> impl FnMut(&str, &mut Groups<N>) {
    let mut tables =
        Tables { lines: HashMap::default(), orders: HashMap::default(), customers: HashMap::default(), key };
    move |line, groups| match parse_event(line) {
        ("lines", id, row) => tables.set_line(id, row.map(|row| (row.order_id, cents(row.price))), groups),
        ("orders", id, row) => tables.set_order(id, row.map(|row| (row.customer, class(&row))), groups),
        ("customers", id, row) => tables.set_customer(id, row.map(|row| row.nation), groups),
        _ => {}
    }
}

impl<C: Copy + PartialEq, K: Fn(i64, C) -> [i64; N], const N: usize> Tables<C, K> {
    fn set_line(&mut self, id: i64, new: Option<(i64, i64)>, groups: &mut Groups<N>) {
        let old = match new {
            Some(new) => self.lines.insert(id, new),
            None => self.lines.remove(&id),
        };
        let mut gone = old.map(|(order, cents)| (order, -Total::of(cents)));
        let mut came = new.map(|(order, cents)| (order, Total::of(cents)));
        if let Some((order, delta)) = &mut came
            && let Some((_, less)) = gone.take_if(|(old_order, _)| old_order == order)
        {
            *delta += less;
        }
        for (id, delta) in gone.into_iter().chain(came) {
            let row = self.with_order(id, |order| {
                order.lines += delta;
                order.row
            });
            self.add_to_customer(row, delta, groups);
        }
    }

    fn set_order(&mut self, id: i64, new: Option<(i64, C)>, groups: &mut Groups<N>) {
        let (old, lines) = self.with_order(id, |order| (replace(&mut order.row, new), order.lines));
        if old != new && !lines.is_empty() {
            self.add_to_customer(old, -lines, groups);
            self.add_to_customer(new, lines, groups);
        }
    }

    fn set_customer(&mut self, id: i64, new: Option<i64>, groups: &mut Groups<N>) {
        self.with_customer(id, |customer, key| {
            let old = replace(&mut customer.nation, new);
            for &(class, total) in &customer.orders {
                old.inspect(|&nation| groups.add(key(nation, class), -total));
                new.inspect(|&nation| groups.add(key(nation, class), total));
            }
        });
    }

    fn add_to_customer(&mut self, order: Option<(i64, C)>, delta: Total, groups: &mut Groups<N>) {
        let Some((id, class)) = order else { return };
        self.with_customer(id, |Customer { nation, orders }, key| {
            let at = orders.iter().position(|(known, _)| *known == class).unwrap_or_else(|| {
                orders.push((class, Total::default()));
                orders.len() - 1
            });
            orders[at].1 += delta;
            if orders[at].1.is_empty() {
                orders.swap_remove(at);
            }
            nation.inspect(|&nation| groups.add(key(nation, class), delta));
        });
    }

    /// Changes an order, and forgets it if nothing is left of it.
    fn with_order<T>(&mut self, id: i64, change: impl FnOnce(&mut Order<C>) -> T) -> T {
        let mut entry = match self.orders.entry(id) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => entry.insert_entry(Order { row: None, lines: Total::default() }),
        };
        let result = change(entry.get_mut());
        if entry.get().row.is_none() && entry.get().lines.is_empty() {
            entry.remove();
        }
        result
    }

    /// The same for a customer.
    fn with_customer(&mut self, id: i64, change: impl FnOnce(&mut Customer<C>, &K)) {
        let mut entry = match self.customers.entry(id) {
            Entry::Occupied(entry) => entry,
            Entry::Vacant(entry) => entry.insert_entry(Customer { nation: None, orders: SmallVec::new() }),
        };
        change(entry.get_mut(), &self.key);
        if entry.get().nation.is_none() && entry.get().orders.is_empty() {
            entry.remove();
        }
    }
}
