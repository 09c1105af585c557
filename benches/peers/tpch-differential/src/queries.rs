//! The 22 plans. They rely on primary keys, but not on foreign keys. A number to sort by in descending order is
//! negated. Decimals have two places, and a product has those of its factors together.

use crate::inputs::Sources;
use crate::operators::*;
use crate::output::Cell::{self, Date, Decimal, Int, Str};
use crate::tables::{Lineitem, year};
use crate::text::{Text, id, like, text};

type Answer<'s> = Rows<'s, Vec<Cell>>;
type Plan = for<'s> fn(&mut Sources<'s, '_>) -> Answer<'s>;

pub struct Query {
    pub plan: Plan,
    /// The names of the columns, separated by spaces.
    pub columns: &'static str,
    /// Whether it is an aggregate without `group by`.
    pub is_scalar: bool,
}

const fn table(plan: Plan, columns: &'static str) -> Query {
    Query { plan, columns, is_scalar: false }
}

const fn scalar(plan: Plan, columns: &'static str) -> Query {
    Query { plan, columns, is_scalar: true }
}

pub static ALL: [Query; 22] = [
    table(
        q1,
        "l_returnflag l_linestatus sum_qty sum_base_price sum_disc_price sum_charge avg_qty avg_price avg_disc \
         count_order",
    ),
    table(q2, "s_acctbal s_name n_name p_partkey p_mfgr s_address s_phone s_comment"),
    table(q3, "l_orderkey revenue o_orderdate o_shippriority"),
    table(q4, "o_orderpriority order_count"),
    table(q5, "n_name revenue"),
    scalar(q6, "revenue"),
    table(q7, "supp_nation cust_nation l_year revenue"),
    table(q8, "o_year mkt_share"),
    table(q9, "nation o_year sum_profit"),
    table(q10, "c_custkey c_name revenue c_acctbal n_name c_address c_phone c_comment"),
    table(q11, "ps_partkey value"),
    table(q12, "l_shipmode high_line_count low_line_count"),
    table(q13, "c_count custdist"),
    scalar(q14, "promo_revenue"),
    table(q15, "s_suppkey s_name s_address s_phone total_revenue"),
    table(q16, "p_brand p_type p_size supplier_cnt"),
    scalar(q17, "avg_yearly"),
    table(q18, "c_name c_custkey o_orderkey o_orderdate o_totalprice sum_qty"),
    scalar(q19, "revenue"),
    table(q20, "s_name s_address"),
    table(q21, "s_name numwait"),
    table(q22, "cntrycode numcust totacctbal"),
];

/// An array of words from numbers of any width.
macro_rules! words {
    ($($number:expr),*) => { [$(i64::from($number)),*] };
}

/// From key to name, for the nations whose name passes.
fn nations<'s>(t: &mut Sources<'s, '_>, passes: impl Fn(Text) -> bool + 'static) -> Index<'s> {
    t.nation().select(move |n| passes(n.name).then(|| entry(n.key, n.name))).arrange_by_key()
}

fn nation_named<'s>(t: &mut Sources<'s, '_>, name: &str) -> Index<'s> {
    let name = id(name);
    nations(t, move |n| n == name)
}

/// From key to name, for the nations of a region.
fn nations_in<'s>(t: &mut Sources<'s, '_>, region: &str) -> Index<'s> {
    let name = id(region);
    let region = t.region().select(move |r| (r.name == name).then(|| key(r.key))).set();
    let nations = t.nation().select(|n| Some(entry(n.region, pack(n.key, n.name)))).arrange_by_key();
    nations.join(region, |_, n, ()| Some((high(n), low(n)))).arrange_by_key()
}

/// From key to the nation's name, for the suppliers of these nations.
fn suppliers_in<'s>(t: &mut Sources<'s, '_>, nations: Index<'s>) -> Index<'s> {
    let suppliers = t.supplier().select(|s| Some(entry(s.nation, s.key))).arrange_by_key();
    suppliers.join(nations, |_, supplier, name| Some((supplier, name))).arrange_by_key()
}

/// From key to the nation's packed key and name, for the customers of these nations.
fn customers_in<'s>(t: &mut Sources<'s, '_>, nations: Index<'s>) -> Index<'s> {
    let customers = t.customer().select(|c| Some(entry(c.nation, c.key))).arrange_by_key();
    customers.join(nations, |nation, customer, name| Some((customer, pack(nation, name)))).arrange_by_key()
}

fn revenue(l: &Lineitem) -> Sum {
    (1, l.revenue())
}

/// For each group, the sum over its rows that pass, and the sum over all. Rows are `(group, value)`.
fn shares<'s>(
    rows: Rows<'s, (i64, i64), Sum>,
    passes: impl Fn(i64) -> bool + 'static,
) -> Rows<'s, (i64, Sums)> {
    rows.reweigh(move |(group, value), (count, sum)| {
        Some((key(group), Sums([if passes(value) { sum } else { 0 }, sum, count, 0, 0, 0, 0])))
    })
    .totals()
}

/// The first 100 rows in an order that compares texts, which their ids cannot.
fn first_100_by<V: Copy, K: Ord>(input: &[(&V, i64)], output: &mut Vec<(V, i64)>, order: impl Fn(&V) -> K) {
    let mut sorted = input.to_vec();
    if sorted.len() > 100 {
        sorted.sort_by_key(|(row, _)| order(row));
    }
    first::<100, V>(&sorted, output);
}

/// All the sums travel in one difference.
fn q1<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let lines = t.lineitem().weigh_few(|l| {
        let sums = Sums([1, l.quantity, l.price, l.revenue(), l.revenue() * (100 + l.tax), l.discount, 0]);
        (l.shipdate <= 1998_09_02).then_some((key(pack(l.returnflag, l.linestatus)), sums))
    });
    lines.totals().select(|(group, Sums([count, quantity, price, revenue, charge, discount, _]))| {
        let average = |sum| Cell::ratio(sum, 100 * count);
        Some(vec![
            Cell::text(high(group)),
            Cell::text(low(group)),
            Decimal(quantity, 2),
            Decimal(price, 2),
            Decimal(revenue, 4),
            Decimal(charge, 6),
            average(quantity),
            average(price),
            average(discount),
            Int(count),
        ])
    })
}

/// Offers of the few matching parts, then European suppliers; the cheapest of each part; the first 100 of few.
fn q2<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let parts =
        t.part().select(|p| (p.size == 15 && text(p.kind).ends_with("BRASS")).then(|| entry(p.key, p.mfgr)));
    let offers = t
        .partsupp()
        .select(|ps| Some((ps.part.into(), words![ps.supplier, ps.supplycost])))
        .arrange_by_key()
        .join(parts.arrange_by_key(), |part, [supplier, cost], mfgr| {
            Some((supplier, [cost, pack(part, mfgr)]))
        });
    let suppliers = t
        .supplier()
        .select(|s| {
            Some((s.nation.into(), words![s.key, s.acctbal, s.name, s.address, s.phone, s.comment, 0, 0]))
        })
        .arrange_by_key()
        .join(
            nations_in(t, "EUROPE"),
            |_, [supplier, balance, name, address, phone, comment, ..], nation| {
                Some((supplier, [balance, nation, name, address, phone, comment, 0, 0]))
            },
        );
    let candidates = suppliers.arrange_by_key().join(
        offers.arrange_by_key(),
        |_, [balance, nation, name, address, phone, comment, ..], [cost, part]| {
            Some((high(part), [cost, -balance, nation, name, part, address, phone, comment]))
        },
    );
    let cheapest = reduce(candidates, 0, least).select(|(_, row)| Some((0, row)));
    reduce(cheapest, 0, |input, output| first_100_by(input, output, |r| (r[1], text(r[2]), text(r[3]), r[4])))
        .select(|(_, [_, balance, nation, name, part, address, phone, comment])| {
            let [name, nation, mfgr, address, phone, comment] =
                [name, nation, low(part), address, phone, comment].map(Cell::text);
            Some(vec![Decimal(-balance, 2), name, nation, Int(high(part)), mfgr, address, phone, comment])
        })
}

/// Orders of the segment's customers, then revenue by order; a hierarchical top 10.
fn q3<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let building = id("BUILDING");
    let customers = t.customer().select(move |c| (c.mktsegment == building).then(|| key(c.key))).set();
    let orders = t
        .orders()
        .select(|o| (o.date < 1995_03_15).then(|| (o.customer.into(), [o.key, pack(o.date, o.shippriority)])))
        .arrange_by_key()
        .join(customers, |_, [order, details], ()| Some((order, details)));
    let revenues = t
        .lineitem()
        .weigh(|l| (l.shipdate > 1995_03_15).then(|| (key(l.order), revenue(l))))
        .set()
        .join(orders.arrange_by_key(), |order, (), details| Some(([order, details], ())))
        .totals()
        .select(|([order, details], (_, sum))| Some((leaf(order), [-sum, details, order])));
    tiered(revenues, first::<10, _>).select(|(_, [sum, details, order])| {
        Some(vec![Int(order), Decimal(-sum, 4), Date(high(details)), Int(low(details))])
    })
}

/// Late lines join the quarter's orders first, so that only those are made distinct.
fn q4<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let orders =
        t.orders().select(|o| (1993_07_01..1993_10_01).contains(&o.date).then(|| entry(o.key, o.priority)));
    t.lineitem()
        .select(|l| l.is_late().then(|| key(l.order)))
        .set()
        .join(orders.arrange_by_key(), |order, (), priority| Some(([order, priority], ())))
        .unique()
        .select(|[_, priority]| Some(key(priority)))
        .totals()
        .select(|(priority, count)| Some(vec![Cell::text(priority), Int(count)]))
}

/// Asian customers, their orders of the year, the lines of those, then suppliers by key and nation at once.
fn q5<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let asia = nations_in(t, "ASIA");
    let orders = t
        .orders()
        .select(|o| (1994_01_01..1995_01_01).contains(&o.date).then(|| entry(o.customer, o.key)))
        .arrange_by_key()
        .join(customers_in(t, asia), |_, order, nation| Some((order, nation)));
    let suppliers = t.supplier().select(|s| Some(key(pack(s.key, s.nation)))).set();
    t.lineitem()
        .weigh(|l| Some((entry(l.order, l.supplier), revenue(l))))
        .arrange_by_key()
        .join(orders.arrange_by_key(), |_, supplier, nation| {
            Some((pack(supplier, high(nation)), low(nation)))
        })
        .arrange_by_key()
        .join(suppliers, |_, name, ()| Some(key(name)))
        .totals()
        .select(|(name, (_, sum))| Some(vec![Cell::text(name), Decimal(sum, 4)]))
}

/// A filter and one sum.
fn q6<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let lines = t.lineitem().weigh_few(|l| {
        ((1994_01_01..1995_01_01).contains(&l.shipdate) & (5..=7).contains(&l.discount) & (l.quantity < 2400))
            .then(|| (key(0), (1i64, l.price * l.discount)))
    });
    lines.totals().select(|(_, (_, sum))| Some(vec![Decimal(sum, 4)]))
}

/// Orders of the two nations' customers, their lines of the two years, then suppliers of the other nation.
fn q7<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let names = ["FRANCE", "GERMANY"].map(id);
    let both = nations(t, move |name| names.contains(&name));
    let orders = t
        .orders()
        .select(|o| Some(entry(o.customer, o.key)))
        .arrange_by_key()
        .join(customers_in(t, both.clone()), |_, order, nation| Some((order, low(nation))));
    t.lineitem()
        .weigh(|l| {
            (1995_01_01..=1996_12_31)
                .contains(&l.shipdate)
                .then(|| ((l.order, pack(l.supplier, year(l.shipdate))), revenue(l)))
        })
        .arrange_by_key()
        .join(orders.arrange_by_key(), |_, line, to| Some((high(line), pack(to, low(line)))))
        .arrange_by_key()
        .join(suppliers_in(t, both), |_, to_year, from| {
            (from != high(to_year)).then_some(([from, to_year], ()))
        })
        .totals()
        .select(|([from, to_year], (_, sum))| {
            Some(vec![Cell::text(from), Cell::text(high(to_year)), Int(low(to_year)), Decimal(sum, 4)])
        })
}

/// American customers' orders of the two years, their lines, the parts of the type, then the supplier's nation.
fn q8<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let (steel, brazil) = (id("ECONOMY ANODIZED STEEL"), id("BRAZIL"));
    let (america, world) = (nations_in(t, "AMERICA"), nations(t, |_| true));
    let parts = t.part().select(move |p| (p.kind == steel).then(|| key(p.key))).set();
    let orders = t
        .orders()
        .select(|o| {
            (1995_01_01..=1996_12_31)
                .contains(&o.date)
                .then(|| (o.customer.into(), words![o.key, year(o.date)]))
        })
        .arrange_by_key()
        .join(customers_in(t, america), |_, [order, year], _| Some((order, year)));
    let volumes = t
        .lineitem()
        .weigh(|l| Some(((l.order, pack(l.part, l.supplier)), revenue(l))))
        .arrange_by_key()
        .join(orders.arrange_by_key(), |_, line, year| Some((high(line), pack(low(line), year))))
        .arrange_by_key()
        .join(parts, |_, supplier_year, ()| Some((high(supplier_year), low(supplier_year))))
        .arrange_by_key()
        .join(suppliers_in(t, world), |_, year, nation| Some((year, nation)));
    shares(volumes, move |nation| nation == i64::from(brazil))
        .select(|(year, Sums([brazil, all, ..]))| Some(vec![Int(year), Cell::ratio(brazil, all)]))
}

/// Offers of green parts with their nation, the lines of those, then the order's year.
fn q9<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let world = nations(t, |_| true);
    let green = t.part().select(|p| text(p.name).contains("green").then(|| key(p.key))).set();
    let offers = t
        .partsupp()
        .select(|ps| Some((ps.part.into(), words![ps.supplier, ps.supplycost])))
        .arrange_by_key()
        .join(green, |part, [supplier, cost], ()| Some((supplier, [part, cost])))
        .arrange_by_key()
        .join(suppliers_in(t, world), |supplier, [part, cost], nation| {
            Some((pack(part, supplier), [nation, cost]))
        });
    let years = t.orders().select(|o| Some(entry(o.key, year(o.date)))).arrange_by_key();
    t.lineitem()
        .select(|l| Some((pack(l.part, l.supplier), [l.order, l.quantity, l.revenue()])))
        .arrange_by_key()
        .join(offers.arrange_by_key(), |_, [order, quantity, revenue], [nation, cost]| {
            Some((order, [nation, revenue - cost * quantity]))
        })
        .weigh(|(order, [nation, profit])| Some(((order, nation), (1i64, profit))))
        .arrange_by_key()
        .join(years, |_, nation, year| Some(key(pack(nation, year))))
        .totals()
        .select(|(group, (_, sum))| Some(vec![Cell::text(high(group)), Int(low(group)), Decimal(sum, 4)]))
}

/// Returned revenue by order, then by customer; the customer's columns last; a hierarchical top 20.
fn q10<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let returned = id("R");
    let orders =
        t.orders().select(|o| (1993_10_01..1994_01_01).contains(&o.date).then(|| entry(o.key, o.customer)));
    let revenues = t
        .lineitem()
        .weigh(move |l| (l.returnflag == returned).then(|| (key(l.order), revenue(l))))
        .set()
        .join(orders.arrange_by_key(), |_, (), customer| Some(key(customer)))
        .totals()
        .select(|(customer, (_, sum))| Some((customer, sum)));
    let customers = t
        .customer()
        .select(|c| {
            Some((c.nation.into(), words![0, c.key, c.acctbal, c.name, 0, c.address, c.phone, c.comment]))
        })
        .arrange_by_key()
        .join(nations(t, |_| true), |_, [_, customer, balance, name, _, address, phone, comment], nation| {
            Some((customer, [0, customer, balance, name, nation, address, phone, comment]))
        });
    let ranked = customers.arrange_by_key().join(revenues.arrange_by_key(), |customer, mut row, sum| {
        row[0] = -sum;
        Some((leaf(customer), row))
    });
    tiered(ranked, first::<20, _>).select(|(_, [sum, customer, balance, texts @ ..])| {
        let [name, nation, address, phone, comment] = texts.map(Cell::text);
        Some(vec![
            Int(customer),
            name,
            Decimal(-sum, 4),
            Decimal(balance, 2),
            nation,
            address,
            phone,
            comment,
        ])
    })
}

/// German stock by part and overall, then a range join of the one with the other.
fn q11<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let germany = nation_named(t, "GERMANY");
    let stock = t
        .partsupp()
        .weigh(|ps| Some((entry(ps.supplier, ps.part), (1i64, ps.supplycost * i64::from(ps.availqty)))))
        .arrange_by_key()
        .join(suppliers_in(t, germany), |_, part, _| Some(key(part)));
    let bound =
        stock.clone().select(|_| Some(key(0))).totals().select(|(_, (_, sum))| Some(sum.div_euclid(10_000)));
    above(stock.totals().select(|(part, (_, sum))| Some([sum, part])), bound)
        .select(|[sum, part]| Some(vec![Int(part), Decimal(sum, 2)]))
}

/// An order's difference counts it as high or low; the few matching lines supply the group.
fn q12<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let (modes, urgent) = (["MAIL", "SHIP"].map(id), ["1-URGENT", "2-HIGH"].map(id));
    let lines = t.lineitem().select(move |l| {
        let in_year = (1994_01_01..1995_01_01).contains(&l.receiptdate);
        (in_year & modes.contains(&l.shipmode) & l.is_late() & (l.shipdate < l.commitdate))
            .then(|| entry(l.order, l.shipmode))
    });
    t.orders()
        .weigh(move |o| Some((key(o.key), if urgent.contains(&o.priority) { (1i64, 0i64) } else { (0, 1) })))
        .set()
        .join(lines.arrange_by_key(), |_, (), mode| Some(key(mode)))
        .totals()
        .select(|(mode, (high, low))| Some(vec![Cell::text(mode), Int(high), Int(low)]))
}

/// No join: one difference for each customer's key counts the customer and its orders. Then a count of counts.
fn q13<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let special = like("special", "requests");
    let orders = t.orders().weigh(move |o| (!special(o.comment)).then(|| (key(o.customer), (0i64, 1i64))));
    t.customer()
        .weigh(|c| Some((key(c.key), (1i64, 0i64))))
        .concat(orders)
        .totals()
        .select(|(_, (customers, orders))| (customers > 0).then(|| key(orders)))
        .totals()
        .select(|(orders, customers)| Some(vec![Int(orders), Int(customers)]))
}

/// The month's revenue by part, then the part's type; both sums travel in one difference.
fn q14<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let parts = t.part().select(|p| Some(entry(p.key, text(p.kind).starts_with("PROMO")))).arrange_by_key();
    let revenues = t
        .lineitem()
        .weigh(|l| (1995_09_01..1995_10_01).contains(&l.shipdate).then(|| (key(l.part), revenue(l))))
        .set()
        .join(parts, |_, (), promo| Some(entry(0, promo)));
    shares(revenues, |promo| promo == 1)
        .select(|(_, Sums([promo, all, ..]))| Some(vec![Cell::ratio(100 * promo, all)]))
}

/// Revenue by supplier, a hierarchical maximum that keeps ties, then the supplier's columns.
fn q15<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let revenues = t
        .lineitem()
        .weigh(|l| (1996_01_01..1996_04_01).contains(&l.shipdate).then(|| (key(l.supplier), revenue(l))))
        .totals()
        .select(|(supplier, (_, sum))| Some((leaf(supplier), [-sum, supplier, 0])));
    let best = tiered(revenues, least).select(|(_, [sum, supplier, _])| Some((supplier, -sum)));
    let suppliers = t.supplier().select(|s| Some((s.key.into(), words![s.name, s.address, s.phone])));
    suppliers.arrange_by_key().join(best.arrange_by_key(), |supplier, texts, sum| {
        let [name, address, phone] = texts.map(Cell::text);
        Some(vec![Int(supplier), name, address, phone, Decimal(sum, 4)])
    })
}

/// Offers of the matching parts, less those of suppliers with complaints; distinct suppliers; a count.
fn q16<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let (brand, complaints) = (id("Brand#45"), like("Customer", "Complaints"));
    let parts = t.part().select(move |p| {
        let sized = matches!(p.size, 49 | 14 | 23 | 45 | 19 | 3 | 36 | 9);
        (sized && p.brand != brand && !text(p.kind).starts_with("MEDIUM POLISHED"))
            .then(|| (p.key.into(), words![pack(p.brand, p.kind), p.size]))
    });
    let partsupp = t.partsupp().select(|ps| Some(entry(ps.part, ps.supplier))).arrange_by_key();
    let offers = parts.arrange_by_key().join(partsupp, |_, group, supplier| Some((supplier, group)));
    let minus_banned = t.supplier().weigh(move |s| complaints(s.comment).then(|| (key(s.key), -1i64))).set();
    offers
        .clone()
        .arrange_by_key()
        .join(minus_banned, |supplier, group, ()| Some((supplier, group)))
        .concat(offers)
        .select(|(supplier, [brand_kind, size])| Some(([brand_kind, pack(size, supplier)], ())))
        .unique()
        .select(|[brand_kind, size_supplier]| Some(([brand_kind, high(size_supplier)], ())))
        .totals()
        .select(|([brand_kind, size], count)| {
            Some(vec![Cell::text(high(brand_kind)), Cell::text(low(brand_kind)), Int(size), Int(count)])
        })
}

/// Lines of the few matching parts; one reduce for each part takes the average and adds up the small lines.
fn q17<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let (brand, container) = (id("Brand#23"), id("MED BOX"));
    let parts =
        t.part().select(move |p| (p.brand == brand && p.container == container).then(|| key(p.key))).set();
    let lines = t
        .lineitem()
        .select(|l| Some((l.part.into(), [l.quantity, l.price])))
        .arrange_by_key()
        .join(parts, |part, [quantity, price], ()| Some((part, [quantity, price, 0])));
    let small = reduce(lines, 0, |input, output| {
        let (count, sum) =
            input.iter().fold((0, 0), |(count, sum), (line, n)| (count + n, sum + line[0] * n));
        let small = input.iter().take_while(|(line, _)| 5 * line[0] * count < sum);
        output.extend(small.map(|&(&line, n)| (line, n)));
    });
    small
        .weigh(|(_, [_, price, _])| Some((key(0), (1i64, price))))
        .totals()
        .select(|(_, (_, sum))| Some(vec![Cell::ratio(sum, 700)]))
}

/// Quantity by order; the few large orders join orders and customers; the first 100 of few.
fn q18<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let large = t
        .lineitem()
        .weigh(|l| Some((key(l.order), l.quantity)))
        .totals()
        .select(|(order, quantity)| (quantity > 30_000).then_some((order, quantity)));
    let names = t.customer().select(|c| Some(entry(c.key, c.name))).arrange_by_key();
    let ranked = t
        .orders()
        .select(|o| Some((o.key, [o.totalprice, pack(o.date, o.customer)])))
        .arrange_by_key()
        .join(large.arrange_by_key(), |order, [price, date_customer], quantity| {
            Some((low(date_customer), [-price, high(date_customer), order, quantity, 0, 0, 0, 0]))
        })
        .arrange_by_key()
        .join(names, |customer, [price, date, order, quantity, ..], name| {
            Some((0, [price, date, order, quantity, customer, name, 0, 0]))
        });
    reduce(ranked, 0, first::<100, _>).select(|(_, [price, date, order, quantity, customer, name, ..])| {
        Some(vec![
            Cell::text(name),
            Int(customer),
            Int(order),
            Date(date),
            Decimal(-price, 2),
            Decimal(quantity, 2),
        ])
    })
}

/// Both sides are filtered by what the three cases imply; a part brings its case's least quantity to the join.
fn q19<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let cases = [
        (id("Brand#12"), ["SM CASE", "SM BOX", "SM PACK", "SM PKG"].map(id), 5, 100),
        (id("Brand#23"), ["MED BAG", "MED BOX", "MED PKG", "MED PACK"].map(id), 10, 1000),
        (id("Brand#34"), ["LG CASE", "LG BOX", "LG PACK", "LG PKG"].map(id), 15, 2000),
    ];
    let parts = t.part().select(move |p| {
        let (_, containers, size, least) = cases.iter().find(|case| case.0 == p.brand)?;
        (containers.contains(&p.container) && (1..=*size).contains(&p.size)).then(|| entry(p.key, *least))
    });
    let (modes, in_person) = (["AIR", "AIR REG"].map(id), id("DELIVER IN PERSON"));
    t.lineitem()
        .weigh(move |l| {
            (modes.contains(&l.shipmode) & (l.shipinstruct == in_person) & (100..=3000).contains(&l.quantity))
                .then(|| (entry(l.part, l.quantity), revenue(l)))
        })
        .arrange_by_key()
        .join(parts.arrange_by_key(), |_, quantity, least| {
            (least..=least + 1000).contains(&quantity).then(|| key(0))
        })
        .totals()
        .select(|(_, (_, sum))| Some(vec![Decimal(sum, 4)]))
}

/// Offers of forest parts, the year's quantity of each, the distinct suppliers with excess, then Canadian ones.
fn q20<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let forest = t.part().select(|p| text(p.name).starts_with("forest").then(|| key(p.key))).set();
    let offers = t
        .partsupp()
        .select(|ps| Some(entry(ps.part, pack(ps.supplier, ps.availqty))))
        .arrange_by_key()
        .join(forest, |part, offer, ()| Some((pack(part, high(offer)), low(offer))));
    let with_excess = t
        .lineitem()
        .weigh(|l| {
            (1994_01_01..1995_01_01)
                .contains(&l.shipdate)
                .then(|| (key(pack(l.part, l.supplier)), (1i64, l.quantity)))
        })
        .set()
        .join(offers.arrange_by_key(), |offer, (), available| Some(([offer, available], ())))
        .totals()
        .select(|([offer, available], (_, shipped))| (200 * available > shipped).then(|| key(low(offer))))
        .unique()
        .select(|supplier| Some(key(supplier)));
    t.supplier()
        .select(|s| Some((s.nation.into(), words![s.key, pack(s.name, s.address)])))
        .arrange_by_key()
        .join(nation_named(t, "CANADA"), |_, [supplier, texts], _| Some((supplier, texts)))
        .arrange_by_key()
        .join(with_excess.set(), |_, texts, ()| Some((high(texts), low(texts))))
        .select(|(name, address)| Some(vec![Cell::text(name), Cell::text(address)]))
}

/// No self-joins: an order's difference holds the count, sum and sum of squares of its lines' suppliers, and of its
/// late lines' suppliers. Suppliers are all the same just when their variance is zero. Then the first 100 of few.
fn q21<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    let (finished, arabia) = (id("F"), nation_named(t, "SAUDI ARABIA"));
    let orders =
        t.orders().weigh(move |o| (o.status == finished).then(|| (key(o.key), Sums([1, 0, 0, 0, 0, 0, 0]))));
    let suppliers = t
        .supplier()
        .select(|s| Some(entry(s.nation, pack(s.key, s.name))))
        .arrange_by_key()
        .join(arabia, |_, supplier, _| Some((high(supplier), low(supplier))));
    let ranked = t
        .lineitem()
        .weigh(|l| {
            let (s, late) = (i64::from(l.supplier), i64::from(l.is_late()));
            Some((key(l.order), Sums([0, 1, s, s * s, late, late * s, late * s * s])))
        })
        .concat(orders)
        .totals()
        .weigh(|(_, Sums([finished, all, sum, squares, late, late_sum, late_squares]))| {
            let same = |count: i64, sum: i64, squares: i64| count * squares == sum * sum;
            (finished > 0 && late > 0 && same(late, late_sum, late_squares) && !same(all, sum, squares))
                .then(|| (key(late_sum / late), late))
        })
        .set()
        .join(suppliers.arrange_by_key(), |_, (), name| Some(key(name)))
        .totals()
        .select(|(name, count)| Some((0, [-count, name, 0])));
    reduce(ranked, 0, |input, output| first_100_by(input, output, |r| (r[0], text(r[1]))))
        .select(|(_, [count, name, _])| Some(vec![Cell::text(name), Int(-count)]))
}

/// Customers of the codes, less those with orders; a range join with the average balance; sums by code.
fn q22<'s>(t: &mut Sources<'s, '_>) -> Answer<'s> {
    const CODES: [&str; 7] = ["13", "31", "23", "29", "30", "18", "17"];
    // The average is of positive balances, so no other balance exceeds it.
    let customers = t.customer().select(|c| {
        let phone = text(c.phone);
        let code = CODES.iter().position(|code| phone.starts_with(code))?;
        (c.acctbal > 0).then(|| (i64::from(c.key), [c.acctbal, code as i64]))
    });
    let average = customers
        .clone()
        .weigh_few(|(_, [balance, _])| Some((key(0), (1i64, balance))))
        .totals()
        .select(|(_, (count, sum))| sum.checked_div(count));
    let minus_buyers = t
        .orders()
        .select(|o| Some(key(o.customer)))
        .unique()
        .weigh(|customer| Some((key(customer), -1i64)))
        .set();
    let idle = customers
        .clone()
        .arrange_by_key()
        .join(minus_buyers, |customer, row, ()| Some((customer, row)))
        .concat(customers)
        .select(|(_, row)| Some(row));
    above(idle, average)
        .weigh_few(|[balance, code]| Some((key(code), (1i64, balance))))
        .totals()
        .select(|(code, (count, sum))| Some(vec![Str(CODES[code as usize]), Int(count), Decimal(sum, 2)]))
}
