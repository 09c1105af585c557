//! Random tables in the shape of TPC-H's, and random changes to them. Dates are days, and money is in cents.
//!
//! Any row may come, change or go, so a foreign key may name a row that isn't there.

use super::builder::Builder;
use crate::types::Type::{Decimal, Int, Text};
use crate::{Number, Pipeline, Update, Value};
use fastrand::Rng;
use std::collections::BTreeMap;

const NATIONS: [&str; 3] = ["PERU", "KENYA", "JAPAN"];

#[derive(Clone, Copy)]
pub struct Line {
    pub order: i64,
    pub supplier: i64,
    pub quantity: i64,
    pub price: i64,
    pub discount: i64,
    pub tax: i64,
    pub flag: &'static str,
    pub status: &'static str,
    pub shipped: i64,
    pub due: i64,
    pub received: i64,
}

#[derive(Clone, Copy)]
pub struct Order {
    pub customer: i64,
    pub status: &'static str,
    pub date: i64,
    pub priority: i64,
    pub comment: &'static str,
}

#[derive(Clone, Copy)]
pub struct Supplier {
    /// Two suppliers may have one name.
    pub name: i64,
    pub nation: i64,
}

#[derive(Default)]
pub struct Tables {
    pub lines: BTreeMap<i64, Line>,
    pub orders: BTreeMap<i64, Order>,
    /// Each one's market segment.
    pub customers: BTreeMap<i64, &'static str>,
    pub suppliers: BTreeMap<i64, Supplier>,
    pub nations: BTreeMap<i64, &'static str>,
}

#[derive(Clone, Copy)]
enum Table {
    Lines,
    Orders,
    Customers,
    Suppliers,
    Nations,
}

pub struct Warehouse {
    pub tables: Tables,
    pipeline: Pipeline,
    orders: i64,
    rng: Rng,
}

type Columns = Vec<(&'static str, Value)>;

pub fn schema() -> Builder {
    let mut schema = Builder::default();
    let keys = [("l_orderkey", Int), ("l_suppkey", Int)];
    let amounts = ["l_quantity", "l_extendedprice", "l_discount", "l_tax"].map(|name| (name, Decimal));
    let flags = [("l_returnflag", Text), ("l_linestatus", Text)];
    let dates = [("l_shipdate", Int), ("l_commitdate", Int), ("l_receiptdate", Int)];
    schema.table("lineitem", &[&keys[..], &amounts, &flags, &dates].concat());
    let numbers = [("o_custkey", Int), ("o_orderdate", Int), ("o_shippriority", Int)];
    schema.table("orders", &[&numbers[..], &[("o_orderstatus", Text), ("o_comment", Text)]].concat());
    schema.table("customer", &[("c_mktsegment", Text)]);
    schema.table("supplier", &[("s_name", Text), ("s_nationkey", Int)]);
    schema.table("nation", &[("n_name", Text)]);
    schema
}

pub fn decimal(units: i64, scale: u32) -> Value {
    Value::Decimal(Number::from_scaled(units.into(), scale))
}

impl Line {
    fn columns(self) -> Columns {
        vec![
            ("l_orderkey", self.order.into()),
            ("l_suppkey", self.supplier.into()),
            ("l_quantity", decimal(self.quantity, 0)),
            ("l_extendedprice", decimal(self.price, 2)),
            ("l_discount", decimal(self.discount, 2)),
            ("l_tax", decimal(self.tax, 2)),
            ("l_returnflag", self.flag.into()),
            ("l_linestatus", self.status.into()),
            ("l_shipdate", self.shipped.into()),
            ("l_commitdate", self.due.into()),
            ("l_receiptdate", self.received.into()),
        ]
    }
}

impl Order {
    fn columns(self) -> Columns {
        vec![
            ("o_custkey", self.customer.into()),
            ("o_orderstatus", self.status.into()),
            ("o_orderdate", self.date.into()),
            ("o_shippriority", self.priority.into()),
            ("o_comment", self.comment.into()),
        ]
    }
}

impl Supplier {
    pub fn label(self) -> String {
        format!("Supplier#{}", self.name)
    }

    fn columns(self) -> Columns {
        vec![("s_name", self.label().into()), ("s_nationkey", self.nation.into())]
    }
}

/// Stores or removes a row, and gives its columns before and after.
fn replace<R: Copy>(
    rows: &mut BTreeMap<i64, R>,
    id: i64,
    row: Option<R>,
    columns: fn(R) -> Columns,
) -> [Columns; 2] {
    let old = match row {
        Some(row) => rows.insert(id, row),
        None => rows.remove(&id),
    };
    [old, row].map(|row| row.map(columns).unwrap_or_default())
}

impl Warehouse {
    /// Tables in proportion to the number of orders, and the updates that load them.
    pub fn new(pipeline: &Pipeline, orders: i64, seed: u64) -> (Self, Vec<Update>) {
        let (tables, pipeline) = (Tables::default(), pipeline.clone());
        let (mut warehouse, mut load) =
            (Self { tables, pipeline, orders, rng: Rng::with_seed(seed) }, Vec::new());
        for table in [Table::Nations, Table::Suppliers, Table::Customers, Table::Orders, Table::Lines] {
            load.extend((0..warehouse.ids(table)).flat_map(|id| warehouse.write(table, id)));
        }
        (warehouse, load)
    }

    /// Inserts, updates or deletes one row, of any table but that of the nations.
    pub fn change(&mut self) -> Vec<Update> {
        let table = match self.rng.u8(..10) {
            0 => Table::Suppliers,
            1 => Table::Customers,
            2..5 => Table::Orders,
            _ => Table::Lines,
        };
        let id = self.id(table);
        self.write(table, id)
    }

    /// It concerns a fixed share of all the rows.
    pub fn change_nation(&mut self) -> Vec<Update> {
        let id = self.id(Table::Nations);
        self.write(Table::Nations, id)
    }

    fn ids(&self, table: Table) -> i64 {
        match table {
            Table::Lines => 4 * self.orders,
            Table::Orders => self.orders,
            Table::Customers => self.orders / 2,
            Table::Suppliers => self.orders / 5,
            Table::Nations => NATIONS.len() as i64,
        }
    }

    fn id(&mut self, table: Table) -> i64 {
        self.rng.i64(0..self.ids(table))
    }

    fn pick(&mut self, words: &[&'static str]) -> &'static str {
        words[self.rng.usize(..words.len())]
    }

    /// Gives an id a new row, or none, and tells of the columns that this changed.
    fn write(&mut self, table: Table, id: i64) -> Vec<Update> {
        let stays = self.rng.u8(..6) > 0;
        let [old, new] = match table {
            Table::Lines => {
                let line = stays.then(|| self.line(id));
                replace(&mut self.tables.lines, id, line, Line::columns)
            }
            Table::Orders => {
                let order = stays.then(|| self.order());
                replace(&mut self.tables.orders, id, order, Order::columns)
            }
            Table::Customers => {
                let segment = stays.then(|| self.pick(&["BUILDING", "MACHINERY"]));
                replace(&mut self.tables.customers, id, segment, |segment| {
                    vec![("c_mktsegment", segment.into())]
                })
            }
            Table::Suppliers => {
                let supplier =
                    stays.then(|| Supplier { name: self.id(table), nation: self.id(Table::Nations) });
                replace(&mut self.tables.suppliers, id, supplier, Supplier::columns)
            }
            Table::Nations => {
                let name = stays.then(|| self.pick(&NATIONS));
                replace(&mut self.tables.nations, id, name, |name| vec![("n_name", name.into())])
            }
        };
        let fact = |name| self.pipeline.fact(name).unwrap();
        if new.is_empty() {
            return old.iter().map(|(name, _)| Update::delete(fact(name), [id])).collect();
        }
        let changed = new.iter().filter(|column| !old.contains(column));
        changed.map(|(name, value)| Update::set(fact(name), [id], value.clone())).collect()
    }

    fn line(&mut self, id: i64) -> Line {
        let fresh = Line {
            order: self.id(Table::Orders),
            supplier: self.id(Table::Suppliers),
            quantity: self.rng.i64(1..=50),
            price: self.rng.i64(100..10_000_000),
            discount: self.rng.i64(0..=10),
            tax: self.rng.i64(0..=8),
            flag: self.pick(&["A", "N", "R"]),
            status: self.pick(&["F", "O"]),
            shipped: self.rng.i64(0..100),
            due: self.rng.i64(0..100),
            received: self.rng.i64(0..100),
        };
        // Most updates leave most columns alone.
        match (self.tables.lines.get(&id), self.rng.u8(..4)) {
            (Some(&old), 0) => Line { price: fresh.price, ..old },
            (Some(&old), 1) => Line { received: fresh.received, status: fresh.status, ..old },
            (Some(&old), 2) => Line { supplier: fresh.supplier, shipped: fresh.shipped, ..old },
            _ => fresh,
        }
    }

    fn order(&mut self) -> Order {
        Order {
            customer: self.id(Table::Customers),
            status: self.pick(&["F", "F", "O"]),
            date: self.rng.i64(0..100),
            priority: self.rng.i64(0..2),
            comment: self.pick(&["special requests", "as usual", "none"]),
        }
    }
}
