//! Runs the recipe of docs/postgres.md while the tables change, and holds its results against SQL's.
#![cfg(all(unix, feature = "cli"))]

mod server;

use reachout::Number;
use serde_json::value::RawValue;
use server::Server;
use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;
use std::{env, fs, thread};

const PAGE: &str = include_str!("../../docs/postgres.md");

/// The value for each query and region.
type Results = BTreeMap<(String, String), Number>;

#[test]
fn the_recipe_keeps_up_with_sql() {
    let Some(server) = Server::start() else {
        assert!(env::var_os("REACHOUT_ALL_TESTS").is_none(), "PostgreSQL or wal2json is missing");
        // The harness would hide what `eprintln!` writes.
        return writeln!(io::stderr(), "left out: the PostgreSQL test needs postgresql and wal2json")
            .unwrap();
    };
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("shop.flow"), block("shop.flow")).unwrap();
    server.sql(block("shop.sql"));
    server.sql("ALTER TABLE customers ALTER region SET STORAGE EXTERNAL");
    let mut shop = Shop(7);
    server.sql(&shop.transactions(100));

    let mut recipe = server.client("sh");
    recipe.args(["-c", block("follow.sh")]).current_dir(folder.path());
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

/// The text of the page's block with this title.
fn block(title: &str) -> &'static str {
    let (_, rest) = PAGE.split_once(&format!("title=\"{title}\"\n")).unwrap();
    rest.split_once("```").unwrap().0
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
    for row in server.sql(block("same.sql")).lines() {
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
