//! Sums over joins.

use std::sync::LazyLock;

use super::{Counted, Like, Query};
use crate::output::Output;
use crate::results::{Groups, Total};
use crate::row::Row;
use crate::schema::*;
use crate::state::{Join, LineItems, Sum, SumJoin, Table, if_added};

/// Six running sums for each (return flag, status).
#[derive(Default)]
pub struct Q1 {
    lines: LineItems<([Letter; 2], [Decimal; 4])>,
    result: Groups<[Letter; 2], [i64; 6]>,
}

impl Query for Q1 {
    fn apply(&mut self, row: &mut Row) {
        let Source::LineItem = row.table else { return };
        let new = (row.insert && row.date(L_SHIPDATE) <= 1998_09_02).then(|| {
            let group = [row.letter(L_RETURNFLAG), row.letter(L_LINESTATUS)];
            (
                group,
                [
                    row.decimal(L_QUANTITY),
                    row.decimal(L_EXTENDEDPRICE),
                    row.decimal(L_DISCOUNT),
                    row.decimal(L_TAX),
                ],
            )
        });
        for ((group, [quantity, price, discount, tax]), sign) in self.lines.set(row.line_key(), new) {
            let revenue = price * (100 - discount);
            self.result
                .add(group, [1, quantity, price, revenue, revenue * (100 + tax), discount].times(sign));
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(
            out,
            |cells, &[flag, status], [count, quantity, price, revenue, charge, discount]| {
                cells.letter("l_returnflag", flag);
                cells.letter("l_linestatus", status);
                cells.decimal::<2>("sum_qty", quantity);
                cells.decimal::<2>("sum_base_price", price);
                cells.decimal::<4>("sum_disc_price", revenue);
                cells.decimal::<6>("sum_charge", charge);
                cells.quotient("avg_qty", quantity, 100 * count);
                cells.quotient("avg_price", price, 100 * count);
                cells.quotient("avg_disc", discount, 100 * count);
                cells.int("count_order", count);
            },
        );
    }
}

/// Lines → order → customer → supplier → nation → region. Revenue is summed by (supplier, customer's nation), so
/// that the condition on equal nations is one look-up.
#[derive(Default)]
pub struct Q5 {
    orders: Join<OrderKey, CustKey, LineNumber, (SuppKey, Revenue)>,
    customers: Join<CustKey, NationKey, SuppKey, Counted>,
    suppliers: Table<SuppKey, NationKey>,
    local: SumJoin<(SuppKey, NationKey), (), Counted>,
    nations: SumJoin<NationKey, (Text, RegionKey), Counted>,
    regions: Join<RegionKey, (), Text, Counted>,
    result: Groups<Text, Counted>,
}

impl Q5 {
    fn with_order(&mut self, customer: CustKey, (supplier, revenue): (SuppKey, Revenue), sign: i64) {
        let delta = [1, revenue].times(sign);
        if let Some(nation) = self.customers.add(customer, supplier, delta) {
            self.with_customer(nation, supplier, delta);
        }
    }

    fn with_customer(&mut self, nation: NationKey, supplier: SuppKey, delta: Counted) {
        if let (Some(()), ..) = self.local.add((supplier, nation), delta) {
            self.with_supplier(nation, delta);
        }
    }

    fn with_supplier(&mut self, nation: NationKey, delta: Counted) {
        if let (Some(nation), ..) = self.nations.add(nation, delta) {
            self.with_nation(nation, delta);
        }
    }

    fn with_nation(&mut self, (name, region): (Text, RegionKey), delta: Counted) {
        if self.regions.add(region, name.clone(), delta).is_some() {
            self.result.add(name, delta);
        }
    }
}

impl Query for Q5 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let (order, number) = row.line_key();
                let new = row.insert.then(|| (row.int(L_SUPPKEY), row.revenue()));
                for ((customer, line), sign) in self.orders.put(order, number, new) {
                    self.with_order(customer, line, sign);
                }
            }
            Source::Orders => {
                let passes = row.insert && (1994_01_01..1995_01_01).contains(&row.date(O_ORDERDATE));
                let new = passes.then(|| row.int(O_CUSTKEY));
                for (customer, _, line, sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.with_order(customer, line, sign);
                }
            }
            Source::Customer => {
                let new = row.insert.then(|| row.int(C_NATIONKEY));
                for (nation, supplier, sum, sign) in self.customers.set(row.int(C_CUSTKEY), new) {
                    self.with_customer(nation, supplier, sum.times(sign));
                }
            }
            Source::Supplier => {
                let supplier = row.int(S_SUPPKEY);
                for (nation, sign) in self.suppliers.set(supplier, row.insert.then(|| row.int(S_NATIONKEY))) {
                    for (((), sum), sign) in self.local.set((supplier, nation), if_added((), sign)) {
                        self.with_supplier(nation, sum.times(sign));
                    }
                }
            }
            Source::Nation => {
                let new = row.insert.then(|| (row.owned(N_NAME), row.int(N_REGIONKEY)));
                for ((nation, sum), sign) in self.nations.set(row.int(N_NATIONKEY), new) {
                    self.with_nation(nation, sum.times(sign));
                }
            }
            Source::Region => {
                let new = (row.insert && row.is(R_NAME, "ASIA")).then_some(());
                for ((), name, sum, sign) in self.regions.set(row.int(R_REGIONKEY), new) {
                    self.result.add(name, sum.times(sign));
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, name, [_, revenue]| {
            cells.text("n_name", name);
            cells.decimal::<4>("revenue", revenue);
        });
    }
}

/// A filter and one running sum.
#[derive(Default)]
pub struct Q6 {
    lines: LineItems<Revenue>,
    result: Total<Counted>,
}

impl Query for Q6 {
    fn apply(&mut self, row: &mut Row) {
        let Source::LineItem = row.table else { return };
        let passes = row.insert
            && (1994_01_01..1995_01_01).contains(&row.date(L_SHIPDATE))
            && (5..=7).contains(&row.decimal(L_DISCOUNT))
            && row.decimal(L_QUANTITY) < 2400;
        let new = passes.then(|| row.decimal(L_EXTENDEDPRICE) * row.decimal(L_DISCOUNT));
        for (revenue, sign) in self.lines.set(row.line_key(), new) {
            self.result.add([1, revenue].times(sign));
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, [count, revenue]| match count {
            0 => cells.null("revenue"),
            _ => cells.decimal::<4>("revenue", revenue),
        });
    }
}

/// Lines → order → customer → supplier → supplier's nation → customer's nation, with the year carried along.
#[derive(Default)]
pub struct Q7 {
    orders: Join<OrderKey, CustKey, LineNumber, (SuppKey, Year, Revenue)>,
    customers: Join<CustKey, NationKey, (SuppKey, Year), Counted>,
    suppliers: Join<SuppKey, NationKey, (NationKey, Year), Counted>,
    origins: Join<NationKey, Country, (NationKey, Year), Counted>,
    destinations: Join<NationKey, Country, (Country, Year), Counted>,
    result: Groups<(Country, Country, Year), Counted>,
}

/// An index into `COUNTRIES`.
type Country = usize;
const COUNTRIES: [&str; 2] = ["FRANCE", "GERMANY"];

impl Q7 {
    fn with_order(
        &mut self,
        customer: CustKey,
        (supplier, year, revenue): (SuppKey, Year, Revenue),
        sign: i64,
    ) {
        let delta = [1, revenue].times(sign);
        if let Some(to) = self.customers.add(customer, (supplier, year), delta) {
            self.with_customer(to, (supplier, year), delta);
        }
    }

    fn with_customer(&mut self, to: NationKey, (supplier, year): (SuppKey, Year), delta: Counted) {
        if let Some(from) = self.suppliers.add(supplier, (to, year), delta) {
            self.with_supplier(from, (to, year), delta);
        }
    }

    fn with_supplier(&mut self, from: NationKey, rest: (NationKey, Year), delta: Counted) {
        if let Some(from) = self.origins.add(from, rest, delta) {
            self.with_origin(from, rest, delta);
        }
    }

    fn with_origin(&mut self, from: Country, (to, year): (NationKey, Year), delta: Counted) {
        if let Some(to) = self.destinations.add(to, (from, year), delta) {
            self.with_destination(to, (from, year), delta);
        }
    }

    fn with_destination(&mut self, to: Country, (from, year): (Country, Year), delta: Counted) {
        if from != to {
            self.result.add((from, to, year), delta);
        }
    }
}

impl Query for Q7 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let (order, number) = row.line_key();
                let year = row
                    .insert
                    .then(|| row.date(L_SHIPDATE) / 10_000)
                    .filter(|year| matches!(year, 1995 | 1996));
                let new = year.map(|year| (row.int(L_SUPPKEY), year, row.revenue()));
                for ((customer, line), sign) in self.orders.put(order, number, new) {
                    self.with_order(customer, line, sign);
                }
            }
            Source::Orders => {
                let new = row.insert.then(|| row.int(O_CUSTKEY));
                for (customer, _, line, sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.with_order(customer, line, sign);
                }
            }
            Source::Customer => {
                let new = row.insert.then(|| row.int(C_NATIONKEY));
                for (to, rest, sum, sign) in self.customers.set(row.int(C_CUSTKEY), new) {
                    self.with_customer(to, rest, sum.times(sign));
                }
            }
            Source::Supplier => {
                let new = row.insert.then(|| row.int(S_NATIONKEY));
                for (from, rest, sum, sign) in self.suppliers.set(row.int(S_SUPPKEY), new) {
                    self.with_supplier(from, rest, sum.times(sign));
                }
            }
            Source::Nation => {
                let nation = row.int(N_NATIONKEY);
                let new = COUNTRIES.iter().position(|name| row.insert && row.is(N_NAME, name));
                for (from, rest, sum, sign) in self.origins.set(nation, new) {
                    self.with_origin(from, rest, sum.times(sign));
                }
                for (to, rest, sum, sign) in self.destinations.set(nation, new) {
                    self.with_destination(to, rest, sum.times(sign));
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, &(from, to, year), [_, revenue]| {
            cells.text("supp_nation", COUNTRIES[from]);
            cells.text("cust_nation", COUNTRIES[to]);
            cells.int("l_year", year);
            cells.decimal::<4>("revenue", revenue);
        });
    }
}

/// Lines → order → part → customer → supplier → supplier's nation → customer's nation → region. The two selective
/// filters come first. From the supplier's nation on, the sums are [count, Brazil's volume, all volume].
#[derive(Default)]
pub struct Q8 {
    orders: Join<OrderKey, (CustKey, Year), LineNumber, (PartKey, SuppKey, Revenue)>,
    parts: Join<PartKey, (), (CustKey, SuppKey, Year), Counted>,
    customers: Join<CustKey, NationKey, (SuppKey, Year), Counted>,
    suppliers: Join<SuppKey, NationKey, (NationKey, Year), Counted>,
    origins: Join<NationKey, bool, (NationKey, Year), Counted>,
    destinations: Join<NationKey, RegionKey, Year, [i64; 3]>,
    regions: Join<RegionKey, (), Year, [i64; 3]>,
    result: Groups<Year, [i64; 3]>,
}

impl Q8 {
    fn with_order(
        &mut self,
        (customer, year): (CustKey, Year),
        line: (PartKey, SuppKey, Revenue),
        sign: i64,
    ) {
        let (part, supplier, volume) = line;
        let delta = [1, volume].times(sign);
        if self.parts.add(part, (customer, supplier, year), delta).is_some() {
            self.with_part((customer, supplier, year), delta);
        }
    }

    fn with_part(&mut self, (customer, supplier, year): (CustKey, SuppKey, Year), delta: Counted) {
        if let Some(to) = self.customers.add(customer, (supplier, year), delta) {
            self.with_customer(to, (supplier, year), delta);
        }
    }

    fn with_customer(&mut self, to: NationKey, (supplier, year): (SuppKey, Year), delta: Counted) {
        if let Some(from) = self.suppliers.add(supplier, (to, year), delta) {
            self.with_supplier(from, (to, year), delta);
        }
    }

    fn with_supplier(&mut self, from: NationKey, rest: (NationKey, Year), delta: Counted) {
        if let Some(is_brazil) = self.origins.add(from, rest, delta) {
            self.with_origin(is_brazil, rest, delta);
        }
    }

    fn with_origin(&mut self, is_brazil: bool, (to, year): (NationKey, Year), [count, volume]: Counted) {
        let delta = [count, i64::from(is_brazil) * volume, volume];
        if let Some(region) = self.destinations.add(to, year, delta) {
            self.with_destination(region, year, delta);
        }
    }

    fn with_destination(&mut self, region: RegionKey, year: Year, delta: [i64; 3]) {
        if self.regions.add(region, year, delta).is_some() {
            self.result.add(year, delta);
        }
    }
}

impl Query for Q8 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let (order, number) = row.line_key();
                let new = row.insert.then(|| (row.int(L_PARTKEY), row.int(L_SUPPKEY), row.revenue()));
                for ((order, line), sign) in self.orders.put(order, number, new) {
                    self.with_order(order, line, sign);
                }
            }
            Source::Orders => {
                let year = row.insert.then(|| row.date(O_ORDERDATE) / 10_000);
                let new =
                    year.filter(|year| matches!(year, 1995 | 1996)).map(|year| (row.int(O_CUSTKEY), year));
                for (order, _, line, sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.with_order(order, line, sign);
                }
            }
            Source::Part => {
                let new = (row.insert && row.is(P_TYPE, "ECONOMY ANODIZED STEEL")).then_some(());
                for ((), rest, sum, sign) in self.parts.set(row.int(P_PARTKEY), new) {
                    self.with_part(rest, sum.times(sign));
                }
            }
            Source::Customer => {
                let new = row.insert.then(|| row.int(C_NATIONKEY));
                for (to, rest, sum, sign) in self.customers.set(row.int(C_CUSTKEY), new) {
                    self.with_customer(to, rest, sum.times(sign));
                }
            }
            Source::Supplier => {
                let new = row.insert.then(|| row.int(S_NATIONKEY));
                for (from, rest, sum, sign) in self.suppliers.set(row.int(S_SUPPKEY), new) {
                    self.with_supplier(from, rest, sum.times(sign));
                }
            }
            Source::Nation => {
                let nation = row.int(N_NATIONKEY);
                let new = row.insert.then(|| row.is(N_NAME, "BRAZIL"));
                for (is_brazil, rest, sum, sign) in self.origins.set(nation, new) {
                    self.with_origin(is_brazil, rest, sum.times(sign));
                }
                let new = row.insert.then(|| row.int(N_REGIONKEY));
                for (region, year, sum, sign) in self.destinations.set(nation, new) {
                    self.with_destination(region, year, sum.times(sign));
                }
            }
            Source::Region => {
                let new = (row.insert && row.is(R_NAME, "AMERICA")).then_some(());
                for ((), year, sum, sign) in self.regions.set(row.int(R_REGIONKEY), new) {
                    self.result.add(year, sum.times(sign));
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, &year, [_, brazil, all]| {
            cells.int("o_year", year);
            cells.quotient("mkt_share", brazil, all);
        });
    }
}

/// Lines → order → part → partsupp → supplier → nation, by year. Up to partsupp the sums are [count, revenue,
/// quantity], so that a new cost is one multiplication for each year.
#[derive(Default)]
pub struct Q9 {
    orders: Join<OrderKey, Year, LineNumber, Sale>,
    parts: Join<PartKey, (), (SuppKey, Year), [i64; 3]>,
    offers: Join<(PartKey, SuppKey), Decimal, Year, [i64; 3]>,
    suppliers: Join<SuppKey, NationKey, Year, Counted>,
    nations: Join<NationKey, Text, Year, Counted>,
    result: Groups<(Text, Year), Counted>,
}

type Sale = (PartKey, SuppKey, Revenue, Decimal);

static GREEN: LazyLock<Like<1>> = LazyLock::new(|| Like::new(["green"]));

impl Q9 {
    fn with_order(&mut self, year: Year, (part, supplier, revenue, quantity): Sale, sign: i64) {
        let delta = [1, revenue, quantity].times(sign);
        if self.parts.add(part, (supplier, year), delta).is_some() {
            self.with_part(part, (supplier, year), delta);
        }
    }

    fn with_part(&mut self, part: PartKey, (supplier, year): (SuppKey, Year), delta: [i64; 3]) {
        if let Some(cost) = self.offers.add((part, supplier), year, delta) {
            self.with_offer(cost, supplier, year, delta);
        }
    }

    fn with_offer(
        &mut self,
        cost: Decimal,
        supplier: SuppKey,
        year: Year,
        [count, revenue, quantity]: [i64; 3],
    ) {
        let delta = [count, revenue - cost * quantity];
        if let Some(nation) = self.suppliers.add(supplier, year, delta) {
            self.with_supplier(nation, year, delta);
        }
    }

    fn with_supplier(&mut self, nation: NationKey, year: Year, delta: Counted) {
        if let Some(name) = self.nations.add(nation, year, delta) {
            self.result.add((name, year), delta);
        }
    }
}

impl Query for Q9 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let (order, number) = row.line_key();
                let new = row.insert.then(|| {
                    (row.int(L_PARTKEY), row.int(L_SUPPKEY), row.revenue(), row.decimal(L_QUANTITY))
                });
                for ((year, sale), sign) in self.orders.put(order, number, new) {
                    self.with_order(year, sale, sign);
                }
            }
            Source::Orders => {
                let new = row.insert.then(|| row.date(O_ORDERDATE) / 10_000);
                for (year, _, sale, sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.with_order(year, sale, sign);
                }
            }
            Source::Part => {
                let part = row.int(P_PARTKEY);
                let new = (row.insert && GREEN.matches(&row.text(P_NAME))).then_some(());
                for ((), rest, sum, sign) in self.parts.set(part, new) {
                    self.with_part(part, rest, sum.times(sign));
                }
            }
            Source::PartSupp => {
                let (part, supplier) = (row.int(PS_PARTKEY), row.int(PS_SUPPKEY));
                let new = row.insert.then(|| row.decimal(PS_SUPPLYCOST));
                for (cost, year, sum, sign) in self.offers.set((part, supplier), new) {
                    self.with_offer(cost, supplier, year, sum.times(sign));
                }
            }
            Source::Supplier => {
                let new = row.insert.then(|| row.int(S_NATIONKEY));
                for (nation, year, sum, sign) in self.suppliers.set(row.int(S_SUPPKEY), new) {
                    self.with_supplier(nation, year, sum.times(sign));
                }
            }
            Source::Nation => {
                let new = row.insert.then(|| row.owned(N_NAME));
                for (name, year, sum, sign) in self.nations.set(row.int(N_NATIONKEY), new) {
                    self.result.add((name, year), sum.times(sign));
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, (name, year), [_, profit]| {
            cells.text("nation", name);
            cells.int("o_year", *year);
            cells.decimal::<4>("sum_profit", profit);
        });
    }
}

/// Beside each order's urgency, the count of its lines for each of the two ship modes.
#[derive(Default)]
pub struct Q12 {
    lines: LineItems<usize>,
    orders: SumJoin<OrderKey, bool, [i64; 2]>,
    result: Groups<usize, [i64; 2]>,
}

const MODES: [&str; 2] = ["MAIL", "SHIP"];

impl Q12 {
    fn with_order(&mut self, urgent: bool, by_mode: [i64; 2]) {
        for (mode, count) in by_mode.into_iter().enumerate() {
            self.result.add(mode, if urgent { [count, 0] } else { [0, count] });
        }
    }

    fn mode_if_late(row: &mut Row) -> Option<usize> {
        let received = row.insert.then(|| row.date(L_RECEIPTDATE)).filter(|date| date / 10_000 == 1994)?;
        let promised = row.date(L_COMMITDATE);
        let late = promised < received && row.date(L_SHIPDATE) < promised;
        MODES.iter().position(|mode| late && row.is(L_SHIPMODE, mode))
    }
}

impl Query for Q12 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let key @ (order, _) = row.line_key();
                for (mode, sign) in self.lines.set(key, Self::mode_if_late(row)) {
                    let mut delta = [0; 2];
                    delta[mode] = sign;
                    if let (Some(urgent), ..) = self.orders.add(order, delta) {
                        self.with_order(urgent, delta);
                    }
                }
            }
            Source::Orders => {
                let new = row.insert.then(|| matches!(&*row.text(O_ORDERPRIORITY), b"1-URGENT" | b"2-HIGH"));
                for ((urgent, by_mode), sign) in self.orders.set(row.bigint(O_ORDERKEY), new) {
                    self.with_order(urgent, by_mode.times(sign));
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, &mode, [high, low]| {
            cells.text("l_shipmode", MODES[mode]);
            cells.int("high_line_count", high);
            cells.int("low_line_count", low);
        });
    }
}

/// Beside each part's promotion flag, its revenue in the month. The result is the quotient of two running sums.
#[derive(Default)]
pub struct Q14 {
    lines: LineItems<(PartKey, Revenue)>,
    parts: SumJoin<PartKey, bool, Revenue>,
    result: Total<[Revenue; 2]>,
}

impl Q14 {
    fn with_part(&mut self, promoted: bool, revenue: Revenue) {
        self.result.add([i64::from(promoted) * revenue, revenue]);
    }
}

impl Query for Q14 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                let passes = row.insert && (1995_09_01..1995_10_01).contains(&row.date(L_SHIPDATE));
                let new = passes.then(|| (row.int(L_PARTKEY), row.revenue()));
                for ((part, revenue), sign) in self.lines.set(row.line_key(), new) {
                    if let (Some(promoted), ..) = self.parts.add(part, revenue * sign) {
                        self.with_part(promoted, revenue * sign);
                    }
                }
            }
            Source::Part => {
                let new = row.insert.then(|| row.text(P_TYPE).starts_with(b"PROMO"));
                for ((promoted, revenue), sign) in self.parts.set(row.int(P_PARTKEY), new) {
                    self.with_part(promoted, revenue * sign);
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, [promoted, all]| cells.quotient("promo_revenue", 100 * promoted, all));
    }
}

/// A part fits at most one of the three cases. Revenue is summed by (part, case that the line's quantity fits).
#[derive(Default)]
pub struct Q19 {
    lines: LineItems<(PartKey, [bool; 3], Revenue)>,
    parts: Table<PartKey, u8>,
    cases: SumJoin<(PartKey, u8), (), Counted>,
    result: Total<Counted>,
}

impl Q19 {
    fn line(row: &mut Row) -> Option<(PartKey, [bool; 3], Revenue)> {
        let passes = row.insert
            && matches!(&*row.text(L_SHIPMODE), b"AIR" | b"AIR REG")
            && row.is(L_SHIPINSTRUCT, "DELIVER IN PERSON");
        let quantity = passes.then(|| row.decimal(L_QUANTITY))?;
        let fits = [100..=1100, 1000..=2000, 2000..=3000].map(|range| range.contains(&quantity));
        fits.contains(&true).then(|| (row.int(L_PARTKEY), fits, row.revenue()))
    }

    fn case(row: &mut Row) -> Option<u8> {
        match (&*row.text(P_BRAND), row.int(P_SIZE), &*row.text(P_CONTAINER)) {
            (b"Brand#12", 1..=5, b"SM CASE" | b"SM BOX" | b"SM PACK" | b"SM PKG") => Some(0),
            (b"Brand#23", 1..=10, b"MED BAG" | b"MED BOX" | b"MED PKG" | b"MED PACK") => Some(1),
            (b"Brand#34", 1..=15, b"LG CASE" | b"LG BOX" | b"LG PACK" | b"LG PKG") => Some(2),
            _ => None,
        }
    }
}

impl Query for Q19 {
    fn apply(&mut self, row: &mut Row) {
        match row.table {
            Source::LineItem => {
                for ((part, fits, revenue), sign) in self.lines.set(row.line_key(), Self::line(row)) {
                    let delta = [1, revenue].times(sign);
                    for case in (0..3).filter(|&case| fits[usize::from(case)]) {
                        if let (Some(()), ..) = self.cases.add((part, case), delta) {
                            self.result.add(delta);
                        }
                    }
                }
            }
            Source::Part => {
                let part = row.int(P_PARTKEY);
                for (case, sign) in self.parts.set(part, if row.insert { Self::case(row) } else { None }) {
                    for (((), sum), sign) in self.cases.set((part, case), if_added((), sign)) {
                        self.result.add(sum.times(sign));
                    }
                }
            }
            _ => {}
        }
    }

    fn print(&mut self, out: &mut Output) {
        self.result.print(out, |cells, [count, revenue]| match count {
            0 => cells.null("revenue"),
            _ => cells.decimal::<4>("revenue", revenue),
        });
    }
}
