//! The first rows of a join, in some order. A result row is a tuple that sorts as ORDER BY says.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::rc::Rc;

use super::{Counted, Query};
use crate::output::Output;
use crate::results::Top;
use crate::row::Row;
use crate::schema::*;
use crate::state::{Join, LineItems, Sum, SumJoin, Table, if_added};

/// Suppliers → nation → region gives the Europeans, and partsupp → part the wanted offers. Where they meet, offers
/// are ordered by (part, cost), and each part's cheapest go into the top 100.
#[derive(Default)]
pub struct Q2 {
    suppliers: Table<SuppKey, NationKey>,
    nations: Join<NationKey, (Text, RegionKey), SuppKey, Rc<Supplier>>,
    regions: Join<RegionKey, (), SuppKey, European>,
    parts: Join<PartKey, Text, SuppKey, Decimal>,
    europeans: Join<SuppKey, European, PartKey, (Text, Decimal)>,
    by_cost: BTreeMap<(PartKey, Decimal, SuppKey), Offer>,
    result: Top<Offer, 100>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Supplier {
    balance: Decimal,
    name: Text,
    address: Text,
    phone: Text,
    comment: Text,
}

/// A supplier, and the name of its nation.
type European = (Rc<Supplier>, Text);
/// Balance, nation, supplier's name, part, manufacturer, supplier.
type Offer = (Reverse<Decimal>, Text, Text, PartKey, Text, Rc<Supplier>);

impl Q2 {
    fn with_nation(
        &mut self,
        (name, region): (Text, RegionKey),
        key: SuppKey,
        supplier: Rc<Supplier>,
        sign: i64,
    ) {
        for (((), european), sign) in self.regions.put(region, key, if_added((supplier, name), sign)) {
            self.with_region(key, european, sign);
        }
    }

    fn with_region(&mut self, supplier: SuppKey, european: European, sign: i64) {
        for (european, part, (maker, cost), sign) in self.europeans.set(supplier, if_added(european, sign)) {
            self.offer((part, cost, supplier), maker, european, sign);
        }
    }

    fn with_part(&mut self, part: PartKey, maker: Text, supplier: SuppKey, cost: Decimal, sign: i64) {
        for ((european, (maker, cost)), sign) in
            self.europeans.put(supplier, part, if_added((maker, cost), sign))
        {
            self.offer((part, cost, supplier), maker, european, sign);
        }
    }

    fn offer(
        &mut self,
        key: (PartKey, Decimal, SuppKey),
        maker: Text,
        (supplier, nation): European,
        sign: i64,
    ) {
        let (part, cost, _) = key;
        let offer = (Reverse(supplier.balance), nation, supplier.name.clone(), part, maker, supplier);
        if sign < 0 {
            self.by_cost.remove(&key);
        }
        let mut others =
            self.by_cost.range((part, Decimal::MIN, SuppKey::MIN)..=(part, Decimal::MAX, SuppKey::MAX));
        let least = others.clone().next().map_or(Decimal::MAX, |(key, _)| key.1);
        if cost < least {
            // The cheapest of the others give way to this offer, or take its place.
            for (_, other) in others.by_ref().take_while(|(key, _)| key.1 == least) {
                self.result.add(other.clone(), -sign);
            }
        }
        if cost <= least {
            self.result.add(offer.clone(), sign);
        }
        if sign > 0 {
            self.by_cost.insert(key, offer);
        }
    }
}

impl Query for Q2 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::PartSupp => {
                let (part, supplier) = (row.int(PS_PARTKEY), row.int(PS_SUPPKEY));
                let new = row.insert.then(|| row.decimal(PS_SUPPLYCOST));
                for ((maker, cost), sign) in self.parts.put(part, supplier, new) {
                    self.with_part(part, maker, supplier, cost, sign);
                }
            }
            Source::Part => {
                let part = row.int(P_PARTKEY);
                let passes = row.insert && row.int(P_SIZE) == 15 && row.text(P_TYPE).ends_with(b"BRASS");
                for (maker, supplier, cost, sign) in self.parts.set(part, passes.then(|| row.owned(P_MFGR))) {
                    self.with_part(part, maker, supplier, cost, sign);
                }
            }
            Source::Supplier => {
                let key = row.int(S_SUPPKEY);
                for (nation, sign) in self.suppliers.set(key, row.insert.then(|| row.int(S_NATIONKEY))) {
                    let new = (sign > 0).then(|| Supplier {
                        balance: row.decimal(S_ACCTBAL),
                        name: row.owned(S_NAME),
                        address: row.owned(S_ADDRESS),
                        phone: row.owned(S_PHONE),
                        comment: row.owned(S_COMMENT),
                    });
                    for ((nation, supplier), sign) in self.nations.put(nation, key, new.map(Rc::new)) {
                        self.with_nation(nation, key, supplier, sign);
                    }
                }
            }
            Source::Nation => {
                let new = row.insert.then(|| (row.owned(N_NAME), row.int(N_REGIONKEY)));
                for (nation, key, supplier, sign) in self.nations.set(row.int(N_NATIONKEY), new) {
                    self.with_nation(nation, key, supplier, sign);
                }
            }
            Source::Region => {
                let new = (row.insert && row.is(R_NAME, "EUROPE")).then_some(());
                for ((), key, european, sign) in self.regions.set(row.int(R_REGIONKEY), new) {
                    self.with_region(key, european, sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, (Reverse(balance), nation, name, part, maker, supplier)| {
            cells.decimal::<2>("s_acctbal", *balance);
            cells.text("s_name", name);
            cells.text("n_name", nation);
            cells.int("p_partkey", *part);
            cells.text("p_mfgr", maker);
            cells.text("s_address", &supplier.address);
            cells.text("s_phone", &supplier.phone);
            cells.text("s_comment", &supplier.comment);
        });
    }
}

/// Revenue is summed beside each order. Orders that have lines wait by customer, and go into the top 10 if the
/// customer is in the segment.
#[derive(Default)]
pub struct Q3 {
    lines: LineItems<Revenue>,
    orders: SumJoin<OrderKey, (CustKey, Date, i32), Counted>,
    customers: Join<CustKey, (), OrderKey, Unshipped>,
    result: Top<Unshipped, 10>,
}

/// Revenue, date, order, priority.
type Unshipped = (Reverse<Revenue>, Date, OrderKey, i32);

impl Q3 {
    /// Sets what an order's customer sees of it.
    fn with_order(&mut self, key: OrderKey, (customer, date, priority): (CustKey, Date, i32), sum: Counted) {
        let new = (!sum.is_zero()).then_some((Reverse(sum[1]), date, key, priority));
        for (((), unshipped), sign) in self.customers.put(customer, key, new) {
            self.result.add(unshipped, sign);
        }
    }
}

impl Query for Q3 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let line @ (key, _) = row.line_key();
                let new = (row.insert && row.date(L_SHIPDATE) > 1995_03_15).then(|| row.revenue());
                for (revenue, sign) in self.lines.set(line, new) {
                    if let (Some(order), _, sum) = self.orders.add(key, [1, revenue].times(sign)) {
                        self.with_order(key, order, sum);
                    }
                }
            }
            Source::Orders => {
                let key = row.bigint(O_ORDERKEY);
                let date = row.insert.then(|| row.date(O_ORDERDATE)).filter(|&date| date < 1995_03_15);
                let new = date.map(|date| (row.int(O_CUSTKEY), date, row.int(O_SHIPPRIORITY)));
                for ((order, sum), sign) in self.orders.set(key, new) {
                    if !sum.is_zero() {
                        self.with_order(key, order, if sign > 0 { sum } else { Sum::ZERO });
                    }
                }
            }
            Source::Customer => {
                let new = (row.insert && row.is(C_MKTSEGMENT, "BUILDING")).then_some(());
                for ((), _, unshipped, sign) in self.customers.set(row.int(C_CUSTKEY), new) {
                    self.result.add(unshipped, sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, &(Reverse(revenue), date, order, priority)| {
            cells.int("l_orderkey", order);
            cells.decimal::<4>("revenue", revenue);
            cells.date("o_orderdate", date);
            cells.int("o_shippriority", priority);
        });
    }
}

/// Lost revenue is summed by order, then by customer. Customers that have any wait by nation, and go into the top 20.
#[derive(Default)]
pub struct Q10 {
    lines: LineItems<Revenue>,
    orders: SumJoin<OrderKey, CustKey, Counted>,
    customers: SumJoin<CustKey, (NationKey, Rc<Customer>), Counted>,
    nations: Join<NationKey, Text, CustKey, (Revenue, Rc<Customer>)>,
    result: Top<(Reverse<Revenue>, CustKey, Text, Rc<Customer>), 20>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Customer {
    name: Box<[u8]>,
    balance: Decimal,
    address: Box<[u8]>,
    phone: Box<[u8]>,
    comment: Box<[u8]>,
}

impl Q10 {
    fn with_order(&mut self, key: CustKey, delta: Counted) {
        if !delta.is_zero()
            && let (Some(customer), _, sum) = self.customers.add(key, delta)
        {
            self.with_customer(key, customer, sum);
        }
    }

    /// Sets what a customer's nation sees of it.
    fn with_customer(&mut self, key: CustKey, (nation, customer): (NationKey, Rc<Customer>), sum: Counted) {
        let new = (!sum.is_zero()).then_some((sum[1], customer));
        for ((name, (revenue, customer)), sign) in self.nations.put(nation, key, new) {
            self.result.add((Reverse(revenue), key, name, customer), sign);
        }
    }
}

impl Query for Q10 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let key @ (order, _) = row.line_key();
                let new = (row.insert && row.is(L_RETURNFLAG, "R")).then(|| row.revenue());
                for (revenue, sign) in self.lines.set(key, new) {
                    let delta = [1, revenue].times(sign);
                    if let (Some(customer), ..) = self.orders.add(order, delta) {
                        self.with_order(customer, delta);
                    }
                }
            }
            Source::Orders => {
                let passes = row.insert && (1993_10_01..1994_01_01).contains(&row.date(O_ORDERDATE));
                let new = passes.then(|| row.int(O_CUSTKEY));
                for ((customer, sum), sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.with_order(customer, sum.times(sign));
                }
            }
            Source::Customer => {
                let key = row.int(C_CUSTKEY);
                let new = row.insert.then(|| {
                    let customer = Customer {
                        name: row.text(C_NAME).into(),
                        balance: row.decimal(C_ACCTBAL),
                        address: row.text(C_ADDRESS).into(),
                        phone: row.text(C_PHONE).into(),
                        comment: row.text(C_COMMENT).into(),
                    };
                    (row.int(C_NATIONKEY), Rc::new(customer))
                });
                for ((customer, sum), sign) in self.customers.set(key, new) {
                    if !sum.is_zero() {
                        self.with_customer(key, customer, if sign > 0 { sum } else { Sum::ZERO });
                    }
                }
            }
            Source::Nation => {
                let new = row.insert.then(|| row.owned(N_NAME));
                for (name, key, (revenue, customer), sign) in self.nations.set(row.int(N_NATIONKEY), new) {
                    self.result.add((Reverse(revenue), key, name, customer), sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, (Reverse(revenue), key, nation, customer)| {
            cells.int("c_custkey", *key);
            cells.text("c_name", &customer.name);
            cells.decimal::<4>("revenue", *revenue);
            cells.decimal::<2>("c_acctbal", customer.balance);
            cells.text("n_name", nation);
            cells.text("c_address", &customer.address);
            cells.text("c_phone", &customer.phone);
            cells.text("c_comment", &customer.comment);
        });
    }
}

/// Quantity is summed beside each order. Only the few orders above 300 go on to their customer, and to the top 100.
#[derive(Default)]
pub struct Q18 {
    lines: LineItems<Decimal>,
    orders: SumJoin<OrderKey, (CustKey, Date, Decimal), Decimal>,
    customers: Join<CustKey, Text, OrderKey, Large>,
    result: Top<(Large, CustKey, Text), 100>,
}

/// Total price, date, order, quantity.
type Large = (Reverse<Decimal>, Date, OrderKey, Decimal);

impl Q18 {
    #[inline]
    fn with_order(&mut self, key: OrderKey, order: (CustKey, Date, Decimal), quantity: Decimal, sign: i64) {
        if quantity > 30_000 {
            let (customer, date, price) = order;
            let new = if_added((Reverse(price), date, key, quantity), sign);
            for ((name, large), sign) in self.customers.put(customer, key, new) {
                self.result.add((large, customer, name), sign);
            }
        }
    }
}

impl Query for Q18 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let line @ (key, _) = row.line_key();
                for (quantity, sign) in self.lines.set(line, row.insert.then(|| row.decimal(L_QUANTITY))) {
                    if let (Some(order), before, after) = self.orders.add(key, quantity * sign) {
                        self.with_order(key, order, before, -1);
                        self.with_order(key, order, after, 1);
                    }
                }
            }
            Source::Orders => {
                let key = row.bigint(O_ORDERKEY);
                let new = row
                    .insert
                    .then(|| (row.int(O_CUSTKEY), row.date(O_ORDERDATE), row.decimal(O_TOTALPRICE)));
                for ((order, quantity), sign) in self.orders.set(key, new) {
                    self.with_order(key, order, quantity, sign);
                }
            }
            Source::Customer => {
                let customer = row.int(C_CUSTKEY);
                for (name, _, large, sign) in
                    self.customers.set(customer, row.insert.then(|| row.owned(C_NAME)))
                {
                    self.result.add((large, customer, name), sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, &((Reverse(price), date, order, quantity), customer, ref name)| {
            cells.text("c_name", name);
            cells.int("c_custkey", customer);
            cells.int("o_orderkey", order);
            cells.date("o_orderdate", date);
            cells.decimal::<2>("o_totalprice", price);
            cells.decimal::<2>("sum_qty", quantity);
        });
    }
}
