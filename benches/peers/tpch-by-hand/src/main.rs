//! The 22 TPC-H queries, each kept current by a program written for that one query.
//!
//! `peer-tpch-by-hand N EVENTS [--batch B]` reads one transaction from each line of EVENTS, `+table(…)` or
//! `-table(…)`, and prints the net change of query N's result after every B of them. Rows are identified by primary
//! key: an insert replaces the row with its key, and a delete removes it. Sums are not checked for overflow.

mod input;
mod output;
mod queries;
mod results;
mod row;
mod schema;
mod small_map;
mod state;

use std::fmt::Display;
use std::fs::File;

use output::Output;
use queries::*;
use row::Row;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const USAGE: &str = "usage: peer-tpch-by-hand N EVENTS [--batch B], with N from 1 to 22 and B from 1";

#[rustfmt::skip]
const PROGRAMS: [fn(File, u64); 22] = [
    run::<Q1>, run::<Q2>, run::<Q3>, run::<Q4>, run::<Q5>, run::<Q6>, run::<Q7>, run::<Q8>,
    run::<Q9>, run::<Q10>, run::<Q11>, run::<Q12>, run::<Q13>, run::<Q14>, run::<Q15>, run::<Q16>,
    run::<Q17>, run::<Q18>, run::<Q19>, run::<Q20>, run::<Q21>, run::<Q22>,
];

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (query, path, batch) = match &arguments[..] {
        [query, path] => (query, path, "1"),
        [query, path, flag, batch] if flag == "--batch" => (query, path, batch.as_str()),
        _ => fail(USAGE),
    };
    let (Ok(query @ 1..=22), Ok(batch @ 1..)) = (query.parse::<usize>(), batch.parse::<u64>()) else {
        fail(USAGE)
    };
    let events = File::open(path).unwrap_or_else(|error| fail(format_args!("{path}: {error}")));
    PROGRAMS[query - 1](events, batch);
}

fn run<Q: Query>(events: File, batch: u64) {
    let (mut query, mut out) = (Q::default(), Output::default());
    query.print(&mut out);
    let mut due = batch;
    input::for_each_line(events, |padded, length| {
        out.tx += 1;
        query.apply(&mut Row::new(padded, length, out.tx));
        if out.tx == due {
            query.print(&mut out);
            due += batch;
        }
    });
    query.print(&mut out);
    out.flush();
    std::mem::forget(query); // the process ends, so there is no need to free it piece by piece
}

#[cold]
fn fail(message: impl Display) -> ! {
    eprintln!("{message}");
    std::process::exit(1)
}
