//! Holds what `check` says of everyday views against the gates that changes touch, where one customer has half the orders.

use super::{compile, execute};
use reachout::{Engine, Pipeline};

const TABLES: &str = "
    create table customers (id int primary key, region int not null, credit int not null);
    create table orders (id int primary key, customer int not null, amount int not null, note text not null);
    create view v as ";

const CONSTANT: &str = "constant";
const LOGARITHMIC: &str = "logarithmic";
const PER_ROW: &str = "a step for each row";
const GROWS: &str = "grows with";

/// Each view, with how its lines for `customers` and for `orders` begin.
const VIEWS: &[(&str, [&str; 2])] = &[
    ("select id, amount * 2 from orders where amount > 5", ["", CONSTANT]),
    ("select customer, count(*), sum(amount), avg(amount) from orders group by 1", ["", CONSTANT]),
    ("select customer from orders group by 1 having sum(amount) > 100", ["", CONSTANT]),
    ("select customer, max(amount) from orders group by 1", ["", LOGARITHMIC]),
    ("select customer, count(distinct amount) from orders group by 1", ["", CONSTANT]),
    ("select id, amount from orders order by amount desc limit 10", ["", LOGARITHMIC]),
    (
        "select distinct on (customer) customer, amount from orders order by customer, id desc",
        ["", LOGARITHMIC],
    ),
    ("select percentile_disc(0.5) within group (order by amount) from orders", ["", LOGARITHMIC]),
    ("select count(*) from orders where amount > (select avg(amount) from orders)", ["", LOGARITHMIC]),
    (
        "select region, sum(amount) from orders o join customers c on c.id = customer group by 1",
        [CONSTANT, CONSTANT],
    ),
    ("select sum(amount * credit) from orders o join customers c on c.id = customer", [CONSTANT, CONSTANT]),
    (
        "select c.id, count(o.id) from customers c left join orders o on c.id = customer group by 1",
        [CONSTANT, CONSTANT],
    ),
    (
        "select id from customers c where not exists (select from orders where customer = c.id)",
        [CONSTANT, CONSTANT],
    ),
    (
        "select id from customers c where credit < (select sum(amount) from orders where customer = c.id)",
        [CONSTANT, CONSTANT],
    ),
    ("select o.id, region from orders o join customers c on c.id = customer", [PER_ROW, CONSTANT]),
    (
        "select o.id, region from orders o join customers c on c.id = customer order by 2, 1 limit 3",
        [GROWS, LOGARITHMIC],
    ),
    (
        "select count(*) from orders o join customers c on c.id = customer where amount % credit = 1",
        [GROWS, CONSTANT],
    ),
    ("select id, sum(amount) over (order by id rows 2 preceding) from orders", ["", LOGARITHMIC]),
    ("select id, sum(amount) over (order by id) from orders", ["", GROWS]),
    ("select customer, string_agg(note, ',') from orders group by 1", ["", GROWS]),
];

/// The gates touched and the rows changed, on average, by a change to the large customer and by one to its orders.
fn work(pipeline: &Pipeline, orders: usize) -> [(f64, f64); 2] {
    let mut engine = Engine::new(pipeline);
    let customers: Vec<_> =
        (0..orders / 10).map(|id| format!("({id}, {}, {})", id % 5, 2 + id % 7)).collect();
    let row = |id: usize| format!("({id}, {}, {}, 'n{id}')", id % 2 * (id / 10), id * 7 % 1000);
    execute(&mut engine, &format!("insert into customers values {}", customers.join(", ")));
    execute(
        &mut engine,
        &format!("insert into orders values {}", (0..orders).map(row).collect::<Vec<_>>().join(", ")),
    );
    let changes = engine.subscribe(pipeline.query("v").unwrap()).unwrap();
    [
        "update customers set region = region + 1, credit = credit + 1 where id = 0 and N >= 0",
        "update orders set amount = amount + 501, note = note || '!' where id = N",
    ]
    .map(|statement| {
        let before = engine.stats().touched;
        (0..10).for_each(|nth| execute(&mut engine, &statement.replace('N', &(nth * 2).to_string())));
        ((engine.stats().touched - before) as f64 / 10.0, changes.try_iter().count() as f64 / 10.0)
    })
}

#[test]
fn each_verdict_agrees_with_the_work() {
    for (view, verdicts) in VIEWS {
        let pipeline = compile(&format!("{TABLES}{view}"));
        let (said, [small, large]) =
            (pipeline.cost(pipeline.query("v").unwrap()), [200, 2000].map(|orders| work(&pipeline, orders)));
        for (at, table) in ["customers", "orders"].into_iter().enumerate() {
            let line = said.lines().find_map(|line| line.strip_prefix(&format!("a change to {table}: ")));
            let ((small, _), (large, rows), verdict) = (small[at], large[at], verdicts[at]);
            let agrees = match verdict {
                "" => line.is_none(),
                CONSTANT => large <= 1.2 * small + 1.0,
                LOGARITHMIC => large <= 2.0 * small,
                PER_ROW => rows > 100.0 && large <= 10.0 * rows,
                _ => large >= 5.0 * small && line.is_some_and(|line| line.contains("; ")),
            };
            assert!(
                agrees && line.unwrap_or("").starts_with(verdict),
                "{view}\n{said}\n{table}: {small}, then {large} gates"
            );
        }
    }
}
