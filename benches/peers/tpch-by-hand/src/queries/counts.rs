//! EXISTS, IN, DISTINCT and outer joins: a count for each key, which matters mostly when it leaves or reaches zero.

use std::cmp::Reverse;
use std::rc::Rc;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use super::{Counted, Like, Query};
use crate::output::Output;
use crate::results::{Changes, Groups, Top};
use crate::row::Row;
use crate::schema::*;
use crate::state::{Join, LineItems, Sum, SumJoin, Table, add_to, if_added};

/// 1 if a count has become positive, -1 if it has ceased to be, and otherwise 0.
fn flip(before: i64, after: i64) -> i64 {
    i64::from(after > 0) - i64::from(before > 0)
}

/// Beside each order's priority, the count of its late lines.
#[derive(Default)]
pub struct Q4 {
    lines: LineItems<()>,
    orders: SumJoin<OrderKey, Text, i64>,
    result: Groups<Text, i64>,
}

impl Query for Q4 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let key @ (order, _) = row.line_key();
                let late = row.insert && row.date(L_COMMITDATE) < row.date(L_RECEIPTDATE);
                for ((), sign) in self.lines.set(key, late.then_some(())) {
                    if let (Some(priority), before, after) = self.orders.add(order, sign) {
                        self.result.add(priority, flip(before, after));
                    }
                }
            }
            Source::Orders => {
                let passes = row.insert && (1993_07_01..1993_10_01).contains(&row.date(O_ORDERDATE));
                let new = passes.then(|| row.owned(O_ORDERPRIORITY));
                for ((priority, late), sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.result.add(priority, flip(0, late) * sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, priority, count| {
            cells.text("o_orderpriority", priority);
            cells.int("order_count", count);
        });
    }
}

/// A count of orders beside each customer. An order moves its customer from one bar of the histogram to the next.
#[derive(Default)]
pub struct Q13 {
    orders: Table<OrderKey, CustKey>,
    customers: SumJoin<CustKey, (), i64>,
    result: Groups<i64, i64>,
}

static SPECIAL: LazyLock<Like<2>> = LazyLock::new(|| Like::new(["special", "requests"]));

impl Query for Q13 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::Orders => {
                let new = (row.insert && !SPECIAL.matches(&row.text(O_COMMENT))).then(|| row.int(O_CUSTKEY));
                for (customer, sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    if let (Some(()), before, after) = self.customers.add(customer, sign) {
                        self.result.add(before, -1);
                        self.result.add(after, 1);
                    }
                }
            }
            Source::Customer => {
                for (((), count), sign) in self.customers.set(row.int(C_CUSTKEY), row.insert.then_some(())) {
                    self.result.add(count, sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, &orders, customers| {
            cells.int("c_count", orders);
            cells.int("custdist", customers);
        });
    }
}

/// Partsupp → part, then a count of offers for each (supplier, kind of part). Each count above zero is one distinct
/// supplier, unless the supplier has complaints; those are the only suppliers kept.
#[derive(Default)]
pub struct Q16 {
    parts: Join<PartKey, Kind, SuppKey, ()>,
    complaints: Join<SuppKey, (), Kind, i64>,
    result: Groups<Kind, i64>,
}

/// Brand, type, size.
type Kind = Rc<(Box<[u8]>, Box<[u8]>, i32)>;

static COMPLAINTS: LazyLock<Like<2>> = LazyLock::new(|| Like::new(["Customer", "Complaints"]));

impl Q16 {
    fn with_part(&mut self, kind: Kind, supplier: SuppKey, sign: i64) {
        self.complaints.update(supplier, |complaint, offers| {
            let count = offers.add(kind.clone(), sign);
            if complaint.is_none() {
                self.result.add(kind, flip(count - sign, count));
            }
        });
    }
}

impl Query for Q16 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::PartSupp => {
                let (part, supplier) = (row.int(PS_PARTKEY), row.int(PS_SUPPKEY));
                for ((kind, ()), sign) in self.parts.put(part, supplier, row.insert.then_some(())) {
                    self.with_part(kind, supplier, sign);
                }
            }
            Source::Part => {
                let passes = row.insert
                    && matches!(row.int(P_SIZE), 49 | 14 | 23 | 45 | 19 | 3 | 36 | 9)
                    && !row.is(P_BRAND, "Brand#45")
                    && !row.text(P_TYPE).starts_with(b"MEDIUM POLISHED");
                let new = passes
                    .then(|| Rc::new((row.text(P_BRAND).into(), row.text(P_TYPE).into(), row.int(P_SIZE))));
                for (kind, supplier, (), sign) in self.parts.set(row.int(P_PARTKEY), new) {
                    self.with_part(kind, supplier, sign);
                }
            }
            Source::Supplier => {
                let new = (row.insert && COMPLAINTS.matches(&row.text(S_COMMENT))).then_some(());
                for ((), kind, _, sign) in self.complaints.set(row.int(S_SUPPKEY), new) {
                    self.result.add(kind, -sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, kind, suppliers| {
            cells.text("p_brand", &kind.0);
            cells.text("p_type", &kind.1);
            cells.int("p_size", kind.2);
            cells.int("supplier_cnt", suppliers);
        });
    }
}

/// The year's quantity is summed beside each partsupp, the one row that it is a threshold for. Those in excess wait
/// by part, and the forest parts among them are counted beside each Canadian supplier.
#[derive(Default)]
pub struct Q20 {
    lines: LineItems<(PartKey, SuppKey, Decimal)>,
    stocks: SumJoin<(PartKey, SuppKey), i32, Counted>,
    parts: Join<PartKey, (), SuppKey, ()>,
    suppliers: Table<SuppKey, NationKey>,
    nations: Join<NationKey, (), SuppKey, Contact>,
    canadians: SumJoin<SuppKey, Contact, i64>,
    result: Changes<Contact>,
}

/// Name and address.
type Contact = (Text, Text);

impl Q20 {
    fn in_excess(available: i32, [count, shipped]: Counted) -> bool {
        count > 0 && i64::from(available) * 200 > shipped
    }

    fn with_excess(&mut self, part: PartKey, supplier: SuppKey, sign: i64) {
        for (_, sign) in self.parts.put(part, supplier, if_added((), sign)) {
            self.with_part(supplier, sign);
        }
    }

    fn with_part(&mut self, supplier: SuppKey, sign: i64) {
        if let (Some(contact), before, after) = self.canadians.add(supplier, sign)
            && flip(before, after) != 0
        {
            self.result.add(contact, sign);
        }
    }

    fn with_nation(&mut self, supplier: SuppKey, contact: Contact, sign: i64) {
        for ((contact, count), sign) in self.canadians.set(supplier, if_added(contact, sign)) {
            if count > 0 {
                self.result.add(contact, sign);
            }
        }
    }
}

impl Query for Q20 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let passes = row.insert && (1994_01_01..1995_01_01).contains(&row.date(L_SHIPDATE));
                let new = passes.then(|| (row.int(L_PARTKEY), row.int(L_SUPPKEY), row.decimal(L_QUANTITY)));
                for ((part, supplier, quantity), sign) in self.lines.set(row.line_key(), new) {
                    let delta = [1, quantity].times(sign);
                    if let (Some(available), before, after) = self.stocks.add((part, supplier), delta) {
                        match (Self::in_excess(available, before), Self::in_excess(available, after)) {
                            (false, true) => self.with_excess(part, supplier, 1),
                            (true, false) => self.with_excess(part, supplier, -1),
                            _ => {}
                        }
                    }
                }
            }
            Source::PartSupp => {
                let (part, supplier) = (row.int(PS_PARTKEY), row.int(PS_SUPPKEY));
                let new = row.insert.then(|| row.int(PS_AVAILQTY));
                for ((available, shipped), sign) in self.stocks.set((part, supplier), new) {
                    if Self::in_excess(available, shipped) {
                        self.with_excess(part, supplier, sign);
                    }
                }
            }
            Source::Part => {
                let new = (row.insert && row.text(P_NAME).starts_with(b"forest")).then_some(());
                for ((), supplier, (), sign) in self.parts.set(row.int(P_PARTKEY), new) {
                    self.with_part(supplier, sign);
                }
            }
            Source::Supplier => {
                let supplier = row.int(S_SUPPKEY);
                for (nation, sign) in self.suppliers.set(supplier, row.insert.then(|| row.int(S_NATIONKEY))) {
                    let new = (sign > 0).then(|| (row.owned(S_NAME), row.owned(S_ADDRESS)));
                    for (((), contact), sign) in self.nations.put(nation, supplier, new) {
                        self.with_nation(supplier, contact, sign);
                    }
                }
            }
            Source::Nation => {
                let new = (row.insert && row.is(N_NAME, "CANADA")).then_some(());
                for ((), supplier, contact, sign) in self.nations.set(row.int(N_NATIONKEY), new) {
                    self.with_nation(supplier, contact, sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, (name, address)| {
            cells.text("s_name", name);
            cells.text("s_address", address);
        });
    }
}

/// Beside each order, the count, sum and sum of squares of its lines' supplier keys, for all lines and for the late
/// ones. These tell whether one supplier alone was late. Its lines are counted by supplier, then by Saudi name.
#[derive(Default)]
pub struct Q21 {
    lines: LineItems<(SuppKey, bool)>,
    orders: SumJoin<OrderKey, (), [i64; 6]>,
    suppliers: Table<SuppKey, NationKey>,
    nations: Join<NationKey, (), SuppKey, Text>,
    saudis: SumJoin<SuppKey, Text, i64>,
    by_name: FxHashMap<Text, i64>,
    result: Top<(Reverse<i64>, Text), 100>,
}

impl Q21 {
    /// The only late supplier of an order that has several suppliers, and the count of its late lines.
    fn culprit([count, sum, squares, late, late_sum, late_squares]: [i64; 6]) -> Option<(SuppKey, i64)> {
        // Numbers are all equal just when their variance is zero.
        let equal =
            |n: i64, sum: i64, squares: i64| i128::from(n) * i128::from(squares) == i128::from(sum).pow(2);
        (late > 0 && equal(late, late_sum, late_squares) && !equal(count, sum, squares))
            .then(|| ((late_sum / late) as SuppKey, late))
    }

    fn with_order(&mut self, culprit: Option<(SuppKey, i64)>, sign: i64) {
        if let Some((supplier, count)) = culprit
            && let (Some(name), ..) = self.saudis.add(supplier, count * sign)
        {
            self.with_saudi(name, count * sign);
        }
    }

    fn with_nation(&mut self, supplier: SuppKey, name: Text, sign: i64) {
        for ((name, count), sign) in self.saudis.set(supplier, if_added(name, sign)) {
            self.with_saudi(name, count * sign);
        }
    }

    fn with_saudi(&mut self, name: Text, delta: i64) {
        let after = add_to(&mut self.by_name, name.clone(), delta);
        for (count, sign) in [(after - delta, -1), (after, 1)] {
            if count > 0 {
                self.result.add((Reverse(count), name.clone()), sign);
            }
        }
    }
}

impl Query for Q21 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let key @ (order, _) = row.line_key();
                let new = row
                    .insert
                    .then(|| (row.int(L_SUPPKEY), row.date(L_RECEIPTDATE) > row.date(L_COMMITDATE)));
                for ((supplier, late), sign) in self.lines.set(key, new) {
                    let (s, late) = (i64::from(supplier), i64::from(late));
                    let delta = [1, s, s * s, late, late * s, late * s * s].times(sign);
                    if let (Some(()), before, after) = self.orders.add(order, delta) {
                        let (before, after) = (Self::culprit(before), Self::culprit(after));
                        if before != after {
                            self.with_order(before, -1);
                            self.with_order(after, 1);
                        }
                    }
                }
            }
            Source::Orders => {
                let new = (row.insert && row.is(O_ORDERSTATUS, "F")).then_some(());
                for (((), sums), sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.with_order(Self::culprit(sums), sign);
                }
            }
            Source::Supplier => {
                let supplier = row.int(S_SUPPKEY);
                for (nation, sign) in self.suppliers.set(supplier, row.insert.then(|| row.int(S_NATIONKEY))) {
                    let new = (sign > 0).then(|| row.owned(S_NAME));
                    for (((), name), sign) in self.nations.put(nation, supplier, new) {
                        self.with_nation(supplier, name, sign);
                    }
                }
            }
            Source::Nation => {
                let new = (row.insert && row.is(N_NAME, "SAUDI ARABIA")).then_some(());
                for ((), supplier, name, sign) in self.nations.set(row.int(N_NATIONKEY), new) {
                    self.with_nation(supplier, name, sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, (Reverse(count), name)| {
            cells.text("s_name", name);
            cells.int("numwait", *count);
        });
    }
}
