//! Comparisons with an aggregate. The candidates are in an ordered map, and when the aggregate moves, only those that
//! it crosses are visited. A threshold for the whole query moves once for each batch, just before printing.

use std::collections::BTreeSet;
use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Counted, Query};
use crate::output::Output;
use crate::results::{Changes, Groups, Total};
use crate::row::Row;
use crate::schema::*;
use crate::state::{Join, LineItems, Sum, SumJoin, Table, add_to, if_added};

/// The values between two thresholds, and 1 if the threshold rose or -1 if it fell.
fn crossed(old: i64, new: i64) -> (Range<i64>, i64) {
    if old < new { (old..new, 1) } else { (new..old, -1) }
}

fn add_ordered<K: Ord, S: Sum>(map: &mut BTreeMap<K, S>, key: K, delta: S) {
    match map.entry(key) {
        Entry::Vacant(entry) => _ = entry.insert(delta),
        Entry::Occupied(entry) if entry.get().plus(delta).is_zero() => _ = entry.remove(),
        Entry::Occupied(mut entry) => _ = entry.insert(entry.get().plus(delta)),
    }
}

/// Suppliers → nation gives the Germans. Their stock is summed by part, and parts are ordered by that value.
#[derive(Default)]
pub struct Q11 {
    suppliers: Table<SuppKey, NationKey>,
    nations: Join<NationKey, (), SuppKey, ()>,
    germans: Join<SuppKey, (), PartKey, Decimal>,
    parts: FxHashMap<PartKey, Counted>,
    by_value: BTreeSet<(Decimal, PartKey)>,
    total: Decimal,
    /// The least value that is in the result.
    least: Decimal,
    result: Changes<(Decimal, PartKey)>,
}

impl Q11 {
    fn with_nation(&mut self, supplier: SuppKey, sign: i64) {
        for ((), part, value, sign) in self.germans.set(supplier, if_added((), sign)) {
            self.with_german(part, [1, value].times(sign));
        }
    }

    fn with_german(&mut self, part: PartKey, delta: Counted) {
        self.total += delta[1];
        let after = add_to(&mut self.parts, part, delta);
        for ([count, value], sign) in [(after.plus(delta.times(-1)), -1), (after, 1)] {
            if count == 0 {
                continue;
            }
            if sign > 0 {
                self.by_value.insert((value, part));
            } else {
                self.by_value.remove(&(value, part));
            }
            if value >= self.least {
                self.result.add((value, part), sign);
            }
        }
    }
}

impl Query for Q11 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::PartSupp => {
                let part = row.int(PS_PARTKEY);
                let new = row.insert.then(|| row.decimal(PS_SUPPLYCOST) * row.bigint(PS_AVAILQTY));
                for (((), value), sign) in self.germans.put(row.int(PS_SUPPKEY), part, new) {
                    self.with_german(part, [1, value].times(sign));
                }
            }
            Source::Supplier => {
                let supplier = row.int(S_SUPPKEY);
                for (nation, sign) in self.suppliers.set(supplier, row.insert.then(|| row.int(S_NATIONKEY))) {
                    for (_, sign) in self.nations.put(nation, supplier, if_added((), sign)) {
                        self.with_nation(supplier, sign);
                    }
                }
            }
            Source::Nation => {
                let new = (row.insert && row.is(N_NAME, "GERMANY")).then_some(());
                for ((), supplier, (), sign) in self.nations.set(row.int(N_NATIONKEY), new) {
                    self.with_nation(supplier, sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        let least = self.total.div_euclid(10_000) + 1;
        if least != self.least {
            let (values, rose) = crossed(std::mem::replace(&mut self.least, least), least);
            for &part in self.by_value.range((values.start, PartKey::MIN)..(values.end, PartKey::MIN)) {
                self.result.add(part, -rose);
            }
        }
        self.result.print(out, |cells, &(value, part)| {
            cells.int("ps_partkey", part);
            cells.decimal::<2>("value", value);
        });
    }
}

/// The quarter's revenue is summed beside each supplier, and suppliers are ordered by it. The last ones are the result.
#[derive(Default)]
pub struct Q15 {
    lines: LineItems<(SuppKey, Revenue)>,
    suppliers: SumJoin<SuppKey, Contact, Counted>,
    by_revenue: BTreeSet<(Revenue, SuppKey)>,
    best: Option<Revenue>,
    moved: bool,
    result: Changes<(SuppKey, Revenue, Contact)>,
}

/// Name, address and phone.
type Contact = Rc<[Box<[u8]>; 3]>;

impl Q15 {
    fn show(&mut self, supplier: SuppKey, contact: &Contact, [count, revenue]: Counted, sign: i64) {
        if count > 0 && Some(revenue) == self.best {
            self.result.add((supplier, revenue, contact.clone()), sign);
        }
    }

    fn move_best(&mut self) {
        let best = self.by_revenue.last().map(|last| last.0);
        let old = std::mem::replace(&mut self.best, best);
        for (revenue, sign) in [(old, -1), (best, 1)] {
            let Some(revenue) = revenue.filter(|_| old != best) else {
                continue;
            };
            for &(_, supplier) in self.by_revenue.range((revenue, SuppKey::MIN)..=(revenue, SuppKey::MAX)) {
                if let Some(contact) = self.suppliers.row(supplier) {
                    self.result.add((supplier, revenue, contact.clone()), sign);
                }
            }
        }
    }
}

impl Query for Q15 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let passes = row.insert && (1996_01_01..1996_04_01).contains(&row.date(L_SHIPDATE));
                let new = passes.then(|| (row.int(L_SUPPKEY), row.revenue()));
                for ((supplier, revenue), sign) in self.lines.set(row.line_key(), new) {
                    let (contact, before, after) = self.suppliers.add(supplier, [1, revenue].times(sign));
                    self.by_revenue.remove(&(before[1], supplier));
                    if !after.is_zero() {
                        self.by_revenue.insert((after[1], supplier));
                    }
                    if let Some(contact) = contact {
                        self.show(supplier, &contact, before, -1);
                        self.show(supplier, &contact, after, 1);
                    }
                    self.moved = true;
                }
            }
            Source::Supplier => {
                let supplier = row.int(S_SUPPKEY);
                let new =
                    row.insert.then(|| Rc::new([S_NAME, S_ADDRESS, S_PHONE].map(|at| row.text(at).into())));
                for ((contact, sum), sign) in self.suppliers.set(supplier, new) {
                    self.show(supplier, &contact, sum, sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        if std::mem::take(&mut self.moved) {
            self.move_best();
        }
        self.result.print(out, |cells, (supplier, revenue, contact)| {
            let [name, address, phone] = &**contact;
            cells.int("s_suppkey", *supplier);
            cells.text("s_name", name);
            cells.text("s_address", address);
            cells.text("s_phone", phone);
            cells.decimal::<4>("total_revenue", *revenue);
        });
    }
}

/// Prices are summed by (part, quantity). For the few wanted parts these sums are also ordered, with a threshold for
/// each part.
#[derive(Default)]
pub struct Q17 {
    lines: LineItems<(PartKey, Decimal, Decimal)>,
    parts: Join<PartKey, (), Decimal, Counted>,
    quantities: FxHashMap<PartKey, Counted>,
    by_quantity: BTreeMap<(PartKey, Decimal), Counted>,
    result: Total<Counted>,
}

impl Q17 {
    /// The least quantity that is not below a fifth of the average.
    fn limit([count, quantity]: Counted) -> Decimal {
        if count == 0 { Decimal::MIN } else { (quantity - 1).div_euclid(5 * count) + 1 }
    }

    fn with_part(&mut self, part: PartKey, quantity: Decimal, delta: Counted) {
        let moved = [1, quantity].times(delta[0]);
        let after = add_to(&mut self.quantities, part, moved);
        let (old, new) = (Self::limit(after.plus(moved.times(-1))), Self::limit(after));
        add_ordered(&mut self.by_quantity, (part, quantity), delta);
        if quantity < old {
            self.result.add(delta);
        }
        let (quantities, rose) = crossed(old, new);
        for (_, sum) in self.by_quantity.range((part, quantities.start)..(part, quantities.end)) {
            self.result.add(sum.times(rose));
        }
    }
}

impl Query for Q17 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let new = row
                    .insert
                    .then(|| (row.int(L_PARTKEY), row.decimal(L_QUANTITY), row.decimal(L_EXTENDEDPRICE)));
                for ((part, quantity, price), sign) in self.lines.set(row.line_key(), new) {
                    let delta = [1, price].times(sign);
                    if self.parts.add(part, quantity, delta).is_some() {
                        self.with_part(part, quantity, delta);
                    }
                }
            }
            Source::Part => {
                let part = row.int(P_PARTKEY);
                let passes = row.insert && row.is(P_BRAND, "Brand#23") && row.is(P_CONTAINER, "MED BOX");
                for ((), quantity, sum, sign) in self.parts.set(part, passes.then_some(())) {
                    self.with_part(part, quantity, sum.times(sign));
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, [count, price]| match count {
            0 => cells.null("avg_yearly"),
            _ => cells.quotient("avg_yearly", price, 700),
        });
    }
}

/// A count of orders beside each customer. Those with none are ordered by balance, with the average as the threshold.
#[derive(Default)]
pub struct Q22 {
    orders: Table<OrderKey, CustKey>,
    customers: SumJoin<CustKey, (Decimal, Code), i64>,
    positive: Counted,
    moved: bool,
    idle: BTreeMap<(Decimal, Code), i64>,
    /// The least balance that is above the average, if there is an average.
    least: Option<Decimal>,
    result: Groups<Code, Counted>,
}

type Code = [u8; 2];

impl Q22 {
    fn with_idle(&mut self, (balance, code): (Decimal, Code), sign: i64) {
        add_ordered(&mut self.idle, (balance, code), sign);
        if self.least.is_some_and(|least| balance >= least) {
            self.result.add(code, [1, balance].times(sign));
        }
    }

    fn move_average(&mut self) {
        let [count, balance] = self.positive;
        let least = (count > 0).then(|| balance / count + 1);
        let old = std::mem::replace(&mut self.least, least);
        let (balances, rose) = crossed(old.unwrap_or(Decimal::MAX), least.unwrap_or(Decimal::MAX));
        for (&(balance, code), count) in self.idle.range((balances.start, [0; 2])..(balances.end, [0; 2])) {
            self.result.add(code, [1, balance].times(-rose * count));
        }
    }

    /// Only a positive balance counts for the average, or can be above it.
    fn customer(row: &mut Row) -> Option<(Decimal, Code)> {
        let code = *row.insert.then(|| row.text(C_PHONE))?.first_chunk()?;
        let wanted = matches!(&code, b"13" | b"31" | b"23" | b"29" | b"30" | b"18" | b"17");
        wanted.then(|| (row.decimal(C_ACCTBAL), code)).filter(|&(balance, _)| balance > 0)
    }
}

impl Query for Q22 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::Orders => {
                let new = row.insert.then(|| row.int(O_CUSTKEY));
                for (customer, sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    if let (Some(customer), 0, _) | (Some(customer), _, 0) =
                        self.customers.add(customer, sign)
                    {
                        self.with_idle(customer, -sign);
                    }
                }
            }
            Source::Customer => {
                for ((customer, orders), sign) in self.customers.set(row.int(C_CUSTKEY), Self::customer(row))
                {
                    self.positive = self.positive.plus([1, customer.0].times(sign));
                    self.moved = true;
                    if orders == 0 {
                        self.with_idle(customer, sign);
                    }
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        if std::mem::take(&mut self.moved) {
            self.move_average();
        }
        self.result.print(out, |cells, code, [count, balance]| {
            cells.text("cntrycode", code);
            cells.int("numcust", count);
            cells.decimal::<2>("totacctbal", balance);
        });
    }
}
