//! Views over sparse tables that a careless plan would store a cross product for.

use super::{compile, execute};
use reachout::Engine;

const TABLES: &str = "
    create table sales (ticket int, item int, customer int, store int, year int, amount int);
    create table refunds (ticket int, item int, amount int);
    create view spent as select customer, store, sum(amount) as total from sales group by 1, 2;
    create view flows as
        select customer, 'in' as kind, sum(amount) as total from sales group by 1
        union all select ticket, 'out', sum(amount) from refunds group by 1;
    create view v as ";

const VIEWS: [&str; 5] = [
    // A table that comes later links the first ones, and each has several branches.
    "select a.customer from flows a, flows b, flows c, flows d, flows e, sales s
     where a.customer = s.ticket and b.customer = s.ticket and c.customer = s.ticket and d.customer = s.ticket
     and e.customer = s.ticket and a.kind = 'in' and b.kind = 'out'",
    // A subquery reads one key of the outer group.
    "select customer from spent a where total > (select avg(total) from spent b where b.store = a.store)",
    "select customer, best from spent a,
     lateral (select total as best from spent b where b.store = a.store order by 1 desc limit 1) as top",
    // A key is computed from two rows that no primary key joins.
    "select distinct s.amount - r.amount from sales s join refunds r on r.ticket = s.ticket and r.item = s.item",
    "select distinct s.amount - coalesce(r.amount, 0), s.year from sales s left join refunds r using (ticket, item)",
];

fn gates(view: &str, rows: usize) -> u64 {
    let pipeline = compile(&format!("{TABLES}{view}"));
    let mut engine = Engine::new(&pipeline);
    let _changes = engine.subscribe(pipeline.query("v").unwrap()).unwrap();
    let values = |row: fn(usize) -> String| Vec::from_iter((0..rows).map(row)).join(", ");
    let sales = values(|id| format!("({id}, {}, {id}, {}, 2026, {})", id % 7, id % 2, id * 13));
    let refunds = values(|id| format!("({id}, {}, {id})", id % 7));
    execute(&mut engine, &format!("insert into sales values {sales}; insert into refunds values {refunds}"));
    engine.stats().gates
}

#[test]
fn what_is_stored_grows_no_faster_than_the_tables() {
    for view in VIEWS {
        let [small, large] = [40, 160].map(|rows| gates(view, rows));
        assert!(large <= 5 * small, "{view}\n{small}, then {large} gates");
    }
}
