//! Four of TPC-H's queries as logical plans, each beside the loops that compute it from scratch.

use super::builder::{Builder, Expr, Var, avg, count, exists, row, sum};
use super::warehouse::{Line, Tables, Warehouse, decimal, schema};
use crate::types::Type::{self, Decimal, Int, Rational, Text};
use crate::{Delta, Engine, Key, Number, Pipeline, Value};
use std::collections::BTreeMap;

type Rows = BTreeMap<Vec<Key>, Value>;

const LAST_DAY: i64 = 90;
const DAY: i64 = 50;

fn discounted(db: &Builder, l: Var) -> Expr {
    db.at("l_extendedprice", l) * (Expr::from(1) - db.at("l_discount", l))
}

fn pricing_summary() -> Builder {
    let ty = Type::Row([Decimal, Decimal, Decimal, Decimal, Rational, Rational, Rational, Int].into());
    let mut db = schema();
    db.query("q1", &[("flag", Text), ("status", Text)], ty, |db, [flag, status, l]| {
        let group = || {
            db.at("l_shipdate", l).at_most(LAST_DAY)
                & db.at("l_returnflag", l).is(flag)
                & db.at("l_linestatus", l).is(status)
        };
        exists(&[l], group()).then(row([
            sum(&[l], group(), db.at("l_quantity", l)),
            sum(&[l], group(), db.at("l_extendedprice", l)),
            sum(&[l], group(), discounted(db, l)),
            sum(&[l], group(), discounted(db, l) * (Expr::from(1) + db.at("l_tax", l))),
            avg(&[l], group(), db.at("l_quantity", l)),
            avg(&[l], group(), db.at("l_extendedprice", l)),
            avg(&[l], group(), db.at("l_discount", l)),
            count(&[l], group()),
        ]))
    });
    db
}

fn pricing_summary_by_hand(tables: &Tables) -> Rows {
    let mut groups: BTreeMap<_, Vec<&Line>> = BTreeMap::new();
    for line in tables.lines.values().filter(|line| line.shipped <= LAST_DAY) {
        groups.entry(vec![line.flag.into(), line.status.into()]).or_default().push(line);
    }
    let summary = |lines: Vec<&Line>| {
        let count = lines.len() as i64;
        let total = |of: fn(&Line) -> i64| lines.iter().copied().map(of).sum::<i64>();
        let mean =
            |of, unit: i64| Value::Rational(Number::from(total(of)).divided(&(count * unit).into()).unwrap());
        let fields = [
            decimal(total(|line| line.quantity), 0),
            decimal(total(|line| line.price), 2),
            decimal(total(|line| line.price * (100 - line.discount)), 4),
            decimal(total(|line| line.price * (100 - line.discount) * (100 + line.tax)), 6),
            mean(|line| line.quantity, 1),
            mean(|line| line.price, 100),
            mean(|line| line.discount, 100),
            count.into(),
        ];
        Value::Row(fields.map(Some).into())
    };
    groups.into_iter().map(|(key, lines)| (key, summary(lines))).collect()
}

fn shipping_priority() -> Builder {
    let mut db = schema();
    db.query(
        "q3",
        &[("order", Int), ("date", Int), ("priority", Int)],
        Decimal,
        |db, [o, date, priority, c, l]| {
            let condition = db.at("c_mktsegment", c).is("BUILDING")
                & db.at("o_custkey", o).is(c)
                & db.at("l_orderkey", l).is(o)
                & db.at("o_orderdate", o).below(DAY)
                & db.at("l_shipdate", l).above(DAY)
                & db.at("o_orderdate", o).is(date)
                & db.at("o_shippriority", o).is(priority);
            sum(&[c, l], condition, discounted(db, l))
        },
    );
    db
}

fn shipping_priority_by_hand(tables: &Tables) -> Rows {
    let mut revenue = BTreeMap::new();
    for line in tables.lines.values().filter(|line| line.shipped > DAY) {
        if let Some(order) = tables.orders.get(&line.order).filter(|order| order.date < DAY)
            && tables.customers.get(&order.customer) == Some(&"BUILDING")
        {
            let key = [line.order, order.date, order.priority].map(Key::from).to_vec();
            *revenue.entry(key).or_insert(0) += line.price * (100 - line.discount);
        }
    }
    revenue.into_iter().map(|(key, revenue)| (key, decimal(revenue, 4))).collect()
}

fn customer_distribution() -> Builder {
    let mut db = schema();
    db.query("c_orders", &[("customer", Int)], Int, |db, [c, o]| {
        let is_counted = db.at("o_custkey", o).is(c) & db.at("o_comment", o).differs("special requests");
        db.at("c_mktsegment", c).then(count(&[o], is_counted))
    });
    db.query("q13", &[("c_count", Int)], Int, |db, [n, c]| count(&[c], db.at("c_orders", c).is(n)));
    db
}

fn customer_distribution_by_hand(tables: &Tables) -> Rows {
    tally(tables.customers.keys().map(|&customer| {
        let own = tables.orders.values().filter(|order| order.customer == customer);
        Key::from(own.filter(|order| order.comment != "special requests").count() as i64)
    }))
}

/// As the SQL has it, with `exists` and `not exists` over `<>`.
fn waiting_suppliers() -> Builder {
    let mut db = schema();
    db.query("q21", &[("s_name", Text)], Int, |db, [name, s, l1, o, n, l2, l3]| {
        let is_late = |l| db.at("l_receiptdate", l).above(db.at("l_commitdate", l));
        let is_rival = |l| {
            db.at("l_orderkey", l).is(db.at("l_orderkey", l1))
                & db.at("l_suppkey", l).differs(db.at("l_suppkey", l1))
        };
        let condition = db.at("l_suppkey", l1).is(s)
            & db.at("l_orderkey", l1).is(o)
            & db.at("o_orderstatus", o).is("F")
            & is_late(l1)
            & exists(&[l2], is_rival(l2))
            & !exists(&[l3], is_rival(l3) & is_late(l3))
            & db.at("s_nationkey", s).is(n)
            & db.at("n_name", n).differs("JAPAN")
            & db.at("s_name", s).is(name);
        count(&[s, l1, o, n], condition)
    });
    db
}

fn waiting_suppliers_by_hand(tables: &Tables) -> Rows {
    let is_late = |line: &&Line| line.received > line.due;
    tally(tables.lines.values().filter(is_late).filter_map(|line| {
        let supplier = tables.suppliers.get(&line.supplier)?;
        let rivals = || {
            tables.lines.values().filter(|other| other.order == line.order && other.supplier != line.supplier)
        };
        let counts = tables.orders.get(&line.order)?.status == "F"
            && *tables.nations.get(&supplier.nation)? != "JAPAN"
            && rivals().next().is_some()
            && rivals().find(is_late).is_none();
        counts.then(|| supplier.label().as_str().into())
    }))
}

fn tally(keys: impl Iterator<Item = Key>) -> Rows {
    let mut counts = BTreeMap::new();
    keys.for_each(|key| *counts.entry(vec![key]).or_insert(0i64) += 1);
    counts.into_iter().map(|(key, count)| (key, count.into())).collect()
}

/// After each transaction, the listing, the reads by key and the changes so far all give the expected rows.
fn stays_right(pipeline: &Pipeline, by_hand: fn(&Tables) -> Rows) {
    let (query, mut changed) = (pipeline.queries().next().unwrap(), 0);
    for (seed, orders) in [5, 10, 20, 40].into_iter().enumerate() {
        let (mut warehouse, load) = Warehouse::new(pipeline, orders, seed as u64);
        let (mut heard, mut unheard) =
            (Engine::load(pipeline, load.clone()).unwrap(), Engine::load(pipeline, load).unwrap());
        let (changes, mut followed) = (heard.subscribe(query).unwrap(), by_hand(&warehouse.tables));
        for step in 0..300 {
            let mut transaction: Vec<_> = (0..=step % 4).flat_map(|_| warehouse.change()).collect();
            transaction.extend(if step % 20 == 0 { warehouse.change_nation() } else { Vec::new() });
            let expected = by_hand(&warehouse.tables);
            for engine in [&mut heard, &mut unheard] {
                engine.apply(&transaction).unwrap();
                let mut rows: Vec<_> = engine
                    .rows(query)
                    .unwrap()
                    .map(|row| (row.key().to_vec(), row.value().clone()))
                    .collect();
                rows.sort_by(|a, b| a.0.cmp(&b.0));
                assert_eq!(rows, Vec::from_iter(expected.clone()), "seed {seed}, step {step}");
                for key in expected.keys().chain(followed.keys()) {
                    assert_eq!(engine.get(query, key).unwrap().as_ref(), expected.get(key), "at {key:?}");
                }
            }
            for change in changes.try_iter() {
                let Delta::Value(new) = change.delta() else { panic!("{change:?}") };
                let old = match new {
                    Some(value) => followed.insert(change.key().to_vec(), value.clone()),
                    None => followed.remove(change.key()),
                };
                assert_ne!(old, *new, "{change:?} is no change");
                changed += 1;
            }
            assert_eq!(followed, expected, "seed {seed}, step {step}");
        }
        heard.check_invariants();
    }
    assert!(changed > 100, "the result changed only {changed} times");
}

/// With a subscriber, a change of a row touches no more gates as the tables grow tenfold.
fn stays_flat(pipeline: &Pipeline) {
    let [small, large] = [400, 4000].map(|orders| {
        let (mut warehouse, load) = Warehouse::new(pipeline, orders, 1);
        let mut engine = Engine::load(pipeline, load).unwrap();
        let _changes = engine.subscribe(pipeline.queries().next().unwrap()).unwrap();
        let before = engine.stats().touched;
        (0..2000).for_each(|_| _ = engine.apply(&warehouse.change()).unwrap());
        (engine.stats().touched - before) as f64 / 2000.0
    });
    println!("{small:.1} then {large:.1} gates for a change\n{}", pipeline.explain());
    assert!(small > 0.0 && large < 1.3 * small, "{small:.1} then {large:.1} gates for a change");
}

fn holds(query: Builder, by_hand: fn(&Tables) -> Rows) {
    let pipeline = query.pipeline();
    stays_right(&pipeline, by_hand);
    stays_flat(&pipeline);
}

#[test]
fn q1() {
    holds(pricing_summary(), pricing_summary_by_hand);
}

#[test]
fn q3() {
    holds(shipping_priority(), shipping_priority_by_hand);
}

#[test]
fn q13() {
    holds(customer_distribution(), customer_distribution_by_hand);
}

#[test]
fn q21() {
    holds(waiting_suppliers(), waiting_suppliers_by_hand);
}

#[test]
fn q1_is_one_block_with_gates_for_its_groups_alone() {
    let pipeline = pricing_summary().pipeline();
    assert_eq!(super::sums(&pipeline), 1);
    for orders in [100, 1000] {
        let engine = Engine::load(&pipeline, Warehouse::new(&pipeline, orders, 1).1).unwrap();
        let groups = engine.rows(pipeline.query("q1").unwrap()).unwrap().count() as u64;
        assert_eq!((groups, engine.stats().gates), (6, 6), "{}", pipeline.explain());
    }
}

#[test]
fn a_query_reads_a_field_of_another() {
    let mut db = schema();
    db.query("totals", &[("order", Int)], Type::Row([Decimal, Rational].into()), |db, [o, l]| {
        let own = || db.at("l_orderkey", l).is(o);
        let late = own() & db.at("l_receiptdate", l).above(db.at("l_commitdate", l));
        let quantity = || db.at("l_quantity", l);
        exists(&[l], own()).then(row([sum(&[l], own(), quantity()), avg(&[l], late, quantity())]))
    });
    // The average is none for an order without a late line, though its row is there.
    db.query("late", &[("order", Int)], Decimal, |db, [o]| {
        db.at("totals", o).field(1).then(db.at("totals", o).field(0))
    });
    holds(db, |tables| {
        let total =
            |order| tables.lines.values().filter(|line| line.order == order).map(|line| line.quantity).sum();
        let late = tables.lines.values().filter(|line| line.received > line.due);
        late.map(|line| (vec![line.order.into()], decimal(total(line.order), 0))).collect()
    });
}
