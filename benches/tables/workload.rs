//! The queries, and the tables that they run over.

use crate::input::{Column, Form, Input, Table};
use clap::ValueEnum;
use std::fmt;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Workload {
    /// A decimal sum by one column of a keyed source, from Debezium's events.
    Sum,
    /// The same by two columns.
    SumByTwo,
    /// A decimal sum by nation, over lines, their orders and those orders' customers. All three change.
    Join,
    /// The same by nation and the order's priority.
    JoinByTwo,
    /// As `sum`, from text events that set several facts each.
    Events,
    /// The sum of the prices above the average, at a tenth of the rows and at all of them. It has no loop.
    Threshold,
}

const ORDERS: &str = "source orders key(id)
function customer(o: int): int from orders(id, customer)
";
const PRIORITY: &str = "function priority(o: int): int from orders(id, priority)\n";
const PRICE: &str = "weight price(o: int): decimal from orders(id, price)\n";
const JOINED: &str = "source customers key(id)
source lines key(id)
function nation(c: int): int from customers(id, nation)
function order_of(l: int): int from lines(id, order_id)
weight price(l: int): decimal from lines(id, price)
";

impl Workload {
    pub fn pipeline(self) -> String {
        let chain = "sum l, o, c where order_of(l) = o and customer(o) = c and nation(c) = n";
        match self {
            Self::Sum | Self::Events => {
                format!("{ORDERS}{PRICE}query spent(c) = sum o where customer(o) = c: price(o)\n")
            }
            Self::SumByTwo => format!(
                "{ORDERS}{PRIORITY}{PRICE}\
                 query spent(c, p) = sum o where customer(o) = c and priority(o) = p: price(o)\n"
            ),
            Self::Join => format!("{ORDERS}{JOINED}query spent(n) = {chain}: price(l)\n"),
            Self::JoinByTwo => {
                format!(
                    "{ORDERS}{PRIORITY}{JOINED}query spent(n, p) = {chain} and priority(o) = p: price(l)\n"
                )
            }
            Self::Threshold => format!(
                "source orders key(id)\n{PRICE}query spent = sum o where price(o) > (avg p: price(p)): price(o)\n"
            ),
        }
    }

    /// The tables have only the columns that the query uses, so that nearly every change reaches the result.
    pub fn input(self, rows: i64) -> Input {
        let by_two = matches!(self, Self::SumByTwo | Self::JoinByTwo);
        let priority = by_two.then_some(Column::Int("priority", 5));
        let orders = |customers, price: Option<Column>| {
            [Some(Column::Int("customer", customers)), priority, price].into_iter().flatten().collect()
        };
        let tables = match self {
            Self::Sum | Self::SumByTwo | Self::Events => {
                vec![Table::new("orders", rows, orders(rows / 10, Some(Column::Price)))]
            }
            Self::Join | Self::JoinByTwo => vec![
                Table::new("customers", rows / 40, vec![Column::Int("nation", 25)]).referred_to(),
                Table::new("orders", rows / 4, orders(rows / 40, None)).referred_to(),
                Table::new("lines", rows, vec![Column::Int("order_id", rows / 4), Column::Price]),
            ],
            Self::Threshold => vec![Table::new("orders", rows, vec![Column::Price])],
        };
        Input::new(tables, if self == Self::Events { Form::Events } else { Form::Debezium })
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.to_possible_value().expect("none is skipped").get_name())
    }
}
