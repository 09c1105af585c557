//! Joins on keys cost a few gates for each update, in any ring and however skewed the data is.

use crate::semirings::Gaussian;
use reachout::{Compiler, Custom, Delta, Engine, Key, Pipeline, Update, Value};
use std::collections::BTreeMap;

const CUSTOMERS: i64 = 50;

fn pipeline(price: &str, query: &str) -> Pipeline {
    let text = format!(
        "function order(l: int): int from lines(id, order)
         weight price(l: int): {price} from lines(id, price)
         function customer(o: int): int from orders(id, customer)
         function priority(o: int): int from orders(id, priority)
         function nation(c: int): int from customers(id, nation)
         query q{query}"
    );
    Compiler::default().semiring::<Gaussian>("gaussian").compile(&text).unwrap()
}

const BY_NATION: &str = "(n) = sum l where nation(customer(order(l))) = n: price(l)";
const BY_TWO: &str =
    "(n, p) = sum l, o where order(l) = o and priority(o) = p and nation(customer(o)) = n: price(l)";

/// Three tables as plain maps, beside an engine. Customer 0 has half of the orders.
struct Shop {
    engine: Engine,
    random: fastrand::Rng,
    orders: i64,
    price: fn(i64) -> Value,
    cells: BTreeMap<(&'static str, i64), i64>,
}

impl Shop {
    fn new(pipeline: &Pipeline, orders: i64, price: fn(i64) -> Value) -> Self {
        let (engine, random) = (Engine::new(pipeline), fastrand::Rng::with_seed(1));
        let mut shop = Self { engine, random, orders, price, cells: BTreeMap::new() };
        let columns =
            [("order", 3 * orders), ("price", 3 * orders), ("customer", orders), ("priority", orders)];
        let cells = columns.into_iter().chain([("nation", CUSTOMERS)]);
        let facts: Vec<_> = cells.flat_map(|(name, rows)| (0..rows).map(move |id| (name, id))).collect();
        let facts: Vec<_> = facts.into_iter().map(|(name, id)| shop.set(name, id)).collect();
        shop.engine = Engine::load(pipeline, facts).unwrap();
        shop
    }

    fn set(&mut self, name: &'static str, id: i64) -> Update {
        let value = match name {
            "order" => self.random.i64(0..self.orders),
            "customer" => self.random.i64(-CUSTOMERS..CUSTOMERS).max(0),
            _ => self.random.i64(1..6),
        };
        self.cells.insert((name, id), value);
        let fact = self.engine.pipeline().fact(name).unwrap();
        Update::set(fact, [id], if name == "price" { (self.price)(value) } else { value.into() })
    }

    /// A change to any table. Those to customers go to the one with half of the orders.
    fn change(&mut self) -> Update {
        let (line, order) = (self.random.i64(0..3 * self.orders), self.random.i64(0..self.orders));
        let cells =
            [("order", line), ("price", line), ("customer", order), ("priority", order), ("nation", 0)];
        let (name, id) = cells[self.random.usize(..cells.len())];
        if self.random.u8(..8) > 0 {
            return self.set(name, id);
        }
        self.cells.remove(&(name, id));
        Update::delete(self.engine.pipeline().fact(name).unwrap(), [id])
    }

    /// The gates that each of some updates touches, while someone listens.
    fn work(&mut self) -> Vec<u64> {
        let _changes = self.engine.subscribe(self.engine.pipeline().query("q").unwrap()).unwrap();
        let touched = |_| {
            let (before, update) = (self.engine.stats().touched, self.change());
            self.engine.apply(&[update]).unwrap();
            self.engine.stats().touched - before
        };
        (0..400).map(touched).collect()
    }

    fn sums(&self, keys: usize) -> BTreeMap<Vec<Key>, Value> {
        let mut sums = BTreeMap::<_, i64>::new();
        let at = |name, id| self.cells.get(&(name, id)).copied();
        let term = |line| {
            let order = at("order", line)?;
            let key = [at("nation", at("customer", order)?), at("priority", order)];
            Some((
                key[..keys].iter().map(|key| key.map(Key::from)).collect::<Option<Vec<_>>>()?,
                at("price", line)?,
            ))
        };
        (0..3 * self.orders).filter_map(term).for_each(|(key, price)| *sums.entry(key).or_default() += price);
        sums.into_iter().map(|(key, sum)| (key, (self.price)(sum))).collect()
    }
}

#[test]
fn a_users_ring_touches_the_gates_that_ints_do() {
    let mut ints = Shop::new(&pipeline("int", BY_NATION), 300, Value::from);
    let mut ring =
        Shop::new(&pipeline("gaussian", BY_NATION), 300, |price| Custom::new(Gaussian(price, 0)).into());
    assert_eq!(ints.work(), ring.work());
    assert_eq!(ints.engine.stats(), ring.engine.stats());
    let rows = ring.engine.rows(ring.engine.pipeline().query("q").unwrap()).unwrap();
    assert_eq!(
        rows.map(|row| (row.key().to_vec(), row.value().clone())).collect::<BTreeMap<_, _>>(),
        ring.sums(1)
    );
}

#[test]
fn work_stays_flat_when_one_customer_has_half_the_orders() {
    for (query, most) in [(BY_NATION, 10), (BY_TWO, 24)] {
        for orders in [200, 20_000] {
            let mut shop = Shop::new(&pipeline("decimal", query), orders, Value::from);
            let work = shop.work();
            assert!(work.iter().all(|&gates| gates <= most), "{:?} at {orders}", work.iter().max());
            assert_eq!(shop.engine.stats().promotions, 0, "keys need no levels");
        }
    }
}

#[test]
fn a_listener_who_comes_late_hears_what_changes() {
    for (query, keys) in [(BY_NATION, 1), (BY_TWO, 2)] {
        let mut shop = Shop::new(&pipeline("int", query), 12, Value::from);
        let (query, mut listener) = (shop.engine.pipeline().query("q").unwrap(), None);
        for round in 0..600 {
            if round == 200 {
                listener = Some((shop.engine.subscribe(query).unwrap(), shop.sums(keys)));
            }
            let transaction: Vec<_> = (0..=round % 5).map(|_| shop.change()).collect();
            shop.engine.apply(&transaction).unwrap();
            let rows = shop.engine.rows(query).unwrap().map(|row| (row.key().to_vec(), row.value().clone()));
            assert_eq!(rows.collect::<BTreeMap<_, _>>(), shop.sums(keys));
            let Some((changes, heard)) = &mut listener else { continue };
            for change in changes.try_iter() {
                let Delta::Value(new) = change.delta().clone() else { panic!("{change:?}") };
                assert_ne!(heard.remove(change.key()), new);
                heard.extend(new.map(|value| (change.key().to_vec(), value)));
            }
            assert_eq!(*heard, shop.sums(keys));
        }
        shop.engine.check_invariants();
    }
}

#[test]
fn a_group_by_has_a_gate_and_an_element_for_each_group_only() {
    let shop = Shop::new(
        &pipeline("decimal", "(o) = sum l where order(l) = o and price(l) > 0: 2 * price(l)"),
        100,
        Value::from,
    );
    let groups = shop.engine.rows(shop.engine.pipeline().query("q").unwrap()).unwrap().count() as u64;
    assert_eq!((shop.engine.stats().gates, shop.engine.stats().elements), (groups, groups));
}
