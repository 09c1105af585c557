//! A copy by psql and then wal2json's feed, through a pipe, while the tables change.

use crate::server::Server;
use reachout::Number;
use serde_json::value::RawValue;
use std::collections::{BTreeMap, HashMap};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use std::{fs, thread};

const TABLES: &str = "
CREATE TABLE customers (id int PRIMARY KEY, region text);
CREATE TABLE orders (id int PRIMARY KEY, customer int, price numeric(12, 2));
CREATE TABLE refunds (order_id int PRIMARY KEY);
";

const PIPELINE: &str = "
source customers key(id)
source orders key(id)
source refunds key(order_id)

function region(c: int): text from customers(id, region)
function buyer(o: int): int from orders(id, customer)
weight   price(o: int): decimal from orders(id, price)
relation refunded(o: int) from refunds(order_id)

query revenue(r)  = sum o where region(buyer(o)) = r and not refunded(o): price(o)
query cheapest(r) = min o where region(buyer(o)) = r and not refunded(o): price(o)
";

const SAME: &str = "
SELECT region, sum(price), min(price)
FROM orders JOIN customers ON customers.id = customer
WHERE region IS NOT NULL AND price IS NOT NULL
  AND NOT EXISTS (SELECT FROM refunds WHERE order_id = orders.id)
GROUP BY region;
";

const SCRIPT: &str = r#"
set -eu

# The slot and the copies share one snapshot.
psql -XqAt -v ON_ERROR_STOP=1 -v FETCH_COUNT=10000 "replication=database" <<'SQL'
BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ;
CREATE_REPLICATION_SLOT reachout LOGICAL wal2json USE_SNAPSHOT \g /dev/null
SELECT to_jsonb(t) FROM customers t \g customers.jsonl
SELECT to_jsonb(t) FROM orders t \g orders.jsonl
SELECT to_jsonb(t) FROM refunds t \g refunds.jsonl
COMMIT;
SQL

pg_recvlogical --dbname "$PGDATABASE" --slot reachout --start --no-loop --file - \
    -o format-version=2 -o add-tables=public.customers,public.orders,public.refunds |
  reachout run shop.flow \
    --load customers=customers.jsonl --load orders=orders.jsonl --load refunds=refunds.jsonl
"#;

/// The value for each query and region.
type Results = BTreeMap<(String, String), Number>;

#[test]
fn a_feed_keeps_up_with_sql() {
    let Some(server) = crate::rig::postgres() else { return };
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("shop.flow"), PIPELINE).unwrap();
    server.sql(TABLES);
    server.sql("ALTER TABLE customers ALTER region SET STORAGE EXTERNAL");
    let mut shop = Shop(7);
    server.sql(&shop.transactions(100));

    let mut recipe = server.client("sh");
    recipe.args(["-c", SCRIPT]).current_dir(folder.path());
    let mut recipe = recipe.stdin(Stdio::null()).stdout(Stdio::piped()).spawn().unwrap();
    let (sender, lines) = channel();
    let output = BufReader::new(recipe.stdout.take().unwrap());
    thread::spawn(move || output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));

    // The first round's changes race the copy.
    let mut ours = Results::new();
    for round in 0..6 {
        if round == 3 {
            server.sql("TRUNCATE orders");
        }
        server.sql(&shop.transactions(150));
        catch_up(&server, round, &lines, &mut ours);
        let theirs = in_sql(&server);
        assert!(theirs.len() >= 4, "too few groups to tell");
        assert_eq!(ours, theirs, "round {round}");
    }
    drop(server);
    recipe.wait().unwrap();
}

/// Commits an order in a region of its own, and reads changes until both queries have shown it.
fn catch_up(server: &Server, round: i32, lines: &Receiver<String>, results: &mut Results) {
    let (id, region) = (-1 - round, format!("round {round}"));
    server.sql(&format!(
        "INSERT INTO customers VALUES ({id}, '{region}'); INSERT INTO orders VALUES ({id}, {id}, 1);"
    ));
    let mut apply = |line: String| {
        let line: HashMap<&str, &RawValue> = serde_json::from_str(&line).unwrap();
        let [region]: [String; 1] = serde_json::from_str(line["key"].get()).unwrap();
        let row = (serde_json::from_str(line["query"].get()).unwrap(), region.clone());
        match line["value"].get() {
            "null" => results.remove(&row),
            value => results.insert(row, value.parse().unwrap()),
        };
        region
    };
    // The order could land in the first copy, amid other rows. Its deletion surely comes last.
    let mut wait_for = |wanted: &str| {
        let mut shown = 0;
        while shown < 2 {
            shown += i32::from(apply(lines.recv_timeout(Duration::from_secs(60)).unwrap()) == wanted);
        }
    };
    wait_for(&region);
    server.sql(&format!("DELETE FROM orders WHERE id = {id}"));
    wait_for(&region);
}

fn in_sql(server: &Server) -> Results {
    let mut results = Results::new();
    for row in server.sql(SAME).lines() {
        let [region, sum, min] = row.split('|').collect::<Vec<_>>()[..] else { panic!("{row}") };
        results.insert(("revenue".into(), region.into()), sum.parse().unwrap());
        results.insert(("cheapest".into(), region.into()), min.parse().unwrap());
    }
    results
}

/// Seeded changes to the tables.
struct Shop(u64);

impl Shop {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) % bound
    }

    fn transactions(&mut self, count: usize) -> String {
        let mut text = String::new();
        for _ in 0..count {
            let statements: Vec<_> = (0..=self.below(4)).map(|_| self.statement()).collect();
            let end = if self.below(6) == 0 { "ROLLBACK" } else { "COMMIT" };
            text += &format!("BEGIN; {}; {end};\n", statements.join("; "));
        }
        text
    }

    fn statement(&mut self) -> String {
        let (order, other, customer) = (self.below(80), self.below(80), self.below(16));
        let cents = self.below(100_000);
        let price = if self.below(9) == 0 { "NULL".into() } else { format!("{cents} / 100.0 - 100") };
        // The long one is stored out of line, so the feed leaves it out of an update.
        let regions = ["'north'", "'Île \"a\", b '", "''", "NULL", "'007'", "repeat('far ', 2000)"];
        let region = regions[self.below(6) as usize];
        let moved = |table, from, to| {
            format!(
                "UPDATE {table} SET id = {to} WHERE id = {from} AND NOT EXISTS (SELECT FROM {table} WHERE id = {to})"
            )
        };
        match self.below(16) {
            0..=4 => {
                format!("INSERT INTO orders VALUES ({order}, {customer}, {price}) ON CONFLICT DO NOTHING")
            }
            5 | 6 => format!("INSERT INTO customers VALUES ({customer}, {region}) ON CONFLICT DO NOTHING"),
            7 => format!("UPDATE orders SET price = price + {price} WHERE customer = {customer}"),
            8 => format!("UPDATE orders SET customer = {customer} WHERE id = {order}"),
            9 => format!("UPDATE customers SET region = {region} WHERE id = {customer}"),
            10 => moved("orders", order, other),
            11 => moved("customers", customer, other % 20),
            12 => format!("DELETE FROM orders WHERE id = {order}"),
            13 => format!("DELETE FROM customers WHERE id = {}", other % 20),
            14 => format!("INSERT INTO refunds VALUES ({order}) ON CONFLICT DO NOTHING"),
            _ => format!("DELETE FROM refunds WHERE order_id IN ({order}, {other})"),
        }
    }
}
