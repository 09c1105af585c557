//! The loops that a good programmer would write for each query, in place of an engine.
//!
//! They keep every row by its key, so that an update needs no old row, and they take rows in any order. They know
//! the schema, and that money has two places and fits a word. They stop at bad input without saying where it is.

mod groups;
mod join;
mod sum;

use crate::workload::Workload;
use groups::Groups;
use serde::Deserialize;
use std::io::{self, BufRead, BufReader, Write};

const BUFFER_BYTES: usize = 1 << 16;

pub fn run(workload: Workload) -> io::Result<()> {
    match workload {
        Workload::Sum => each_line(sum::from_feed(|row| [row.customer])),
        Workload::SumByTwo => each_line(sum::from_feed(|row| [row.customer, row.priority])),
        Workload::Join => each_line(join::from_feed(|_| (), |nation, ()| [nation])),
        Workload::JoinByTwo => {
            each_line(join::from_feed(|row| row.priority, |nation, priority| [nation, priority]))
        }
        Workload::Events => each_line(sum::from_events()),
        Workload::Threshold => Err(io::Error::other("it has no loop")),
    }
}

/// Applies each line as a transaction, and prints the groups that it changed.
fn each_line<const N: usize>(mut apply: impl FnMut(&str, &mut Groups<N>)) -> io::Result<()> {
    let (mut input, mut output) =
        (BufReader::with_capacity(BUFFER_BYTES, io::stdin().lock()), io::stdout().lock());
    let (mut line, mut out, mut groups, mut tx) = (String::new(), Vec::new(), Groups::default(), 0);
    while input.read_line(&mut line)? > 0 {
        if line.starts_with('?') {
            writeln!(out, r#"{{"tx":{tx},"reply":"spent","end":true}}"#)?;
        } else {
            tx += 1;
            apply(line.trim_ascii_end(), &mut groups);
            groups.commit(tx, &mut out);
        }
        line.clear();
        if out.len() >= BUFFER_BYTES || input.buffer().is_empty() {
            output.write_all(&out)?;
            out.clear();
        }
    }
    Ok(())
}

/// One of Debezium's change events.
#[derive(Deserialize)]
struct Event<'a> {
    #[serde(borrow)]
    before: Option<Row<'a>>,
    after: Option<Row<'a>>,
    source: Source<'a>,
    op: &'a str,
}

#[derive(Deserialize)]
struct Source<'a> {
    table: &'a str,
}

/// A row of any of the tables.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Row<'a> {
    id: i64,
    customer: i64,
    priority: i64,
    nation: i64,
    order_id: i64,
    price: &'a str,
}

/// An event's table, its row's id, and the new row unless it was deleted.
fn parse_event(line: &str) -> (&str, i64, Option<Row<'_>>) {
    let Event { before, after, source, op } = serde_json::from_str(line).expect("an event");
    let id = if op == "d" { &before } else { &after }.as_ref().expect("a row").id;
    (source.table, id, after)
}

/// Reads a price such as `12.35`.
fn cents(price: &str) -> i64 {
    let [whole @ .., b'.', tenths, hundredths] = price.as_bytes() else { panic!("{price} is no price") };
    let digit = |sum, byte: &u8| {
        assert!(byte.is_ascii_digit(), "{price} is no price");
        sum * 10 + i64::from(byte - b'0')
    };
    digit(digit(whole.iter().fold(0, digit), tenths), hundredths)
}
