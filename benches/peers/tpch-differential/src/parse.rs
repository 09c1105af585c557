//! From lines `+table(v1, v2, …)` and `-table(…)` to typed events.

use crate::tables::*;
use crate::text::{Text, Texts};

pub fn events(lines: &str) -> Result<Vec<Event>, String> {
    let mut texts = Texts::default();
    let parse =
        |(index, line)| event(line, &mut texts).ok_or_else(|| format!("line {}: not an event", index + 1));
    let events = lines.lines().enumerate().map(parse).collect();
    texts.publish();
    events
}

fn event(line: &str, texts: &mut Texts) -> Option<Event> {
    let (diff, line) = match line.split_at_checked(1)? {
        ("+", rest) => (1, rest),
        ("-", rest) => (-1, rest),
        _ => return None,
    };
    let (table, values) = line.trim_end().strip_suffix(')')?.split_once('(')?;
    let mut v = Values { rest: values, texts };
    let row = match table {
        "region" => Row::Region(keep(Region { key: v.int()?, name: v.text()? })),
        "nation" => Row::Nation(keep(Nation { key: v.int()?, name: v.text()?, region: v.int()? })),
        "supplier" => Row::Supplier(keep(Supplier {
            key: v.int()?,
            name: v.text()?,
            address: v.text()?,
            nation: v.int()?,
            phone: v.text()?,
            acctbal: v.cents()?,
            comment: v.text()?,
        })),
        "customer" => Row::Customer(keep(Customer {
            key: v.int()?,
            name: v.text()?,
            address: v.text()?,
            nation: v.int()?,
            phone: v.text()?,
            acctbal: v.cents()?,
            mktsegment: v.text()?,
            comment: v.text()?,
        })),
        "part" => Row::Part(keep(Part {
            key: v.int()?,
            name: v.text()?,
            mfgr: v.text()?,
            brand: v.text()?,
            kind: v.text()?,
            size: v.int()?,
            container: v.text()?,
        })),
        "partsupp" => Row::Partsupp(keep(Partsupp {
            part: v.int()?,
            supplier: v.int()?,
            availqty: v.int()?,
            supplycost: v.cents()?,
        })),
        "orders" => Row::Order(keep(Order {
            key: v.int()?,
            customer: v.int()?,
            status: v.text()?,
            totalprice: v.cents()?,
            date: v.date()?,
            priority: v.text()?,
            shippriority: v.skip()?.int()?,
            comment: v.text()?,
        })),
        "lineitem" => Row::Lineitem(keep(Lineitem {
            order: v.int()?,
            part: v.int()?,
            supplier: v.int()?,
            quantity: v.skip()?.cents()?,
            price: v.cents()?,
            discount: v.cents()?,
            tax: v.cents()?,
            returnflag: v.text()?,
            linestatus: v.text()?,
            shipdate: v.date()?,
            commitdate: v.date()?,
            receiptdate: v.date()?,
            shipinstruct: v.text()?,
            shipmode: v.text()?,
        })),
        _ => return None,
    };
    Some(Event { row, diff })
}

fn keep<T>(row: T) -> &'static T {
    Box::leak(Box::new(row))
}

/// The values of a line that are still to be read.
struct Values<'a> {
    rest: &'a str,
    texts: &'a mut Texts,
}

impl<'a> Values<'a> {
    /// The next value as it is written, with its quotes.
    fn next(&mut self) -> Option<&'a str> {
        let (mut quoted, mut escaped) = (false, false);
        let comma = self.rest.bytes().position(|byte| {
            quoted ^= byte == b'"' && !escaped;
            escaped = byte == b'\\' && !escaped;
            byte == b',' && !quoted
        });
        let (value, rest) = comma.map_or((self.rest, ""), |at| (&self.rest[..at], &self.rest[at + 1..]));
        self.rest = rest;
        Some(value.trim()).filter(|value| !value.is_empty())
    }

    fn skip(&mut self) -> Option<&mut Self> {
        self.next().map(|_| self)
    }

    fn int<T: std::str::FromStr>(&mut self) -> Option<T> {
        self.next()?.parse().ok()
    }

    fn cents(&mut self) -> Option<Cents> {
        let value = self.next()?;
        let (whole, fraction) = value.split_once('.').unwrap_or((value, ""));
        [whole, fraction, "00".get(fraction.len()..)?].concat().parse().ok()
    }

    fn date(&mut self) -> Option<Date> {
        self.next()?.trim_matches('"').replace('-', "").parse().ok()
    }

    fn text(&mut self) -> Option<Text> {
        let content: String = serde_json::from_str(self.next()?).ok()?;
        Some(self.texts.intern(&content))
    }
}
