//! `--from` against PostgreSQL itself: `cargo bench --bench postgres [ROWS]`.
//!
//! The first copy is timed from the start of the command until the rows are in the tables, and until the view is
//! built and any snapshot written. `COPY` is timed as psql writes it to a file.
//! The lag is from just before a commit, by the server's clock, until its change has been read from reachout.

#[path = "../tests/service/harness.rs"]
mod harness;
#[path = "../tests/postgres/server.rs"]
mod server;

use harness::{BINARY, Client, Process, Scratch, json};
use server::Server;
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Instant, UNIX_EPOCH};

const COMMITS: usize = 3000;
const RUNS: usize = 3;

/// It reads every column, so that all are fetched.
const VIEW: &str = "select status, count(*), sum(total), max(placed), sum(customer), sum(length(note)) from orders group by 1";
const LAST: &str = "select at from clock";

const COMMANDS: [(&str, &str); 2] =
    [("run", "run p.sql"), ("serve --data-dir", "serve p.sql --listen 127.0.0.1:0 --data-dir data")];

fn main() {
    let rows: u64 = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(3_000_000);
    let postgres = Server::start().expect("this needs postgresql and wal2json");
    postgres.sql(&format!(
        "create table orders (id bigint, customer int, status text, placed date, total numeric(12, 2), note text);
         insert into orders select id, id * 7919 % 100000, (array['open', 'paid', 'sent'])[id % 3 + 1],
            date '2020-01-01' + (id % 2000)::int, id * 31 % 100000 / 100.0, 'note ' || id % 1000
            from generate_series(1::bigint, {rows}) id;
         alter table orders add primary key (id); vacuum freeze analyze orders; checkpoint;
         create table clock (id int primary key, at float8); insert into clock values (1, 0)"
    ));
    first_copy(&postgres, rows);
    lag(&postgres);
}

fn spawn(postgres: &Server, scratch: &Scratch, words: &str, log: &str) -> Process {
    let mut command = postgres.client(BINARY);
    command.current_dir(scratch.path("")).args(words.split(' ')).args(["--from", "postgresql://"]);
    Process(command.env("REACHOUT_LOG", log).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
}

/// Waits for it, and gives the rest too.
fn first_line(process: &mut Process) -> (String, impl BufRead + use<>) {
    let (mut lines, mut first) = (BufReader::new(process.0.stdout.take().unwrap()), String::new());
    assert!(lines.read_line(&mut first).unwrap() > 0, "it has ended");
    (first, lines)
}

fn stop(postgres: &Server, mut process: Process) {
    process.signal("TERM");
    process.wait();
    harness::eventually("its slot is free", || {
        postgres.sql("select 1 from pg_replication_slots where active").is_empty().then_some(())
    });
    postgres.sql("select pg_drop_replication_slot(slot_name) from pg_replication_slots");
}

fn first_copy(postgres: &Server, rows: u64) {
    let best = |run: &dyn Fn(&Scratch) -> [f64; 2]| {
        (0..RUNS).map(|_| run(&Scratch::new(""))).reduce(|a, b| [a[0].min(b[0]), a[1].min(b[1])]).unwrap()
    };
    let [copy, _] = best(&|scratch| {
        let began = Instant::now();
        postgres.sql(&format!("\\copy orders to '{}'", scratch.path("orders.tsv").display()));
        [began.elapsed().as_secs_f64(); 2]
    });
    println!(
        "{rows} rows, best of {RUNS}\n\n{:<38}{:>9}{:>12}{:>9}",
        "first copy", "seconds", "rows/s", "of COPY"
    );
    let report = |name: &str, seconds: f64| {
        println!("{name:<38}{seconds:>9.2}{:>12.0}{:>9.2}", rows as f64 / seconds, copy / seconds)
    };
    report("COPY to a file", copy);
    for (name, words) in COMMANDS {
        let [copied, ready] = best(&|scratch| {
            scratch.write("p.sql", VIEW);
            let began = Instant::now();
            let mut process = spawn(postgres, scratch, words, "info");
            let mut log = BufReader::new(process.0.stderr.take().unwrap()).lines().map(Result::unwrap);
            log.find(|line| line.contains("the tables are copied")).expect("it has ended");
            let copied = began.elapsed().as_secs_f64();
            first_line(&mut process);
            let ready = began.elapsed().as_secs_f64();
            stop(postgres, process);
            [copied, ready]
        });
        report(&format!("{name}: rows in tables"), copied);
        report(&format!("{name}: first result"), ready);
    }
}

fn lag(postgres: &Server) {
    println!("\n{:<18}{:>11}{:>11}{:>9}", "lag", "commits/s", "median ms", "99% ms");
    for ((name, words), rate) in COMMANDS.into_iter().flat_map(|command| [(command, 200), (command, 2000)]) {
        let scratch = Scratch::new("");
        scratch.write("p.sql", LAST);
        scratch.write("script", "update clock set at = extract(epoch from clock_timestamp())");
        let mut process = spawn(postgres, &scratch, words, "error");
        let (first, printed) = first_line(&mut process);
        let lines: Box<dyn BufRead> = match json(&first)["listening"].as_str() {
            None => Box::new(printed),
            Some(address) => {
                let mut client = Client::tcp(address);
                client.send("subscribe result").until("done");
                Box::new(client.0)
            }
        };
        let mut pgbench = postgres.client("pgbench");
        pgbench.args([
            "--no-vacuum",
            &format!("--rate={rate}"),
            &format!("--transactions={COMMITS}"),
            "--file",
        ]);
        let mut writer = Process(pgbench.arg(scratch.path("script")).stdout(Stdio::null()).spawn().unwrap());
        let lag = |line: String| {
            let (now, line) = (UNIX_EPOCH.elapsed().unwrap().as_secs_f64(), json(&line));
            (line["diff"] == 1).then(|| 1e3 * (now - line["row"]["at"].as_f64().unwrap()))
        };
        let mut lags: Vec<_> = lines.lines().map(Result::unwrap).filter_map(lag).take(COMMITS).collect();
        lags.sort_by(f64::total_cmp);
        println!("{name:<18}{rate:>11}{:>11.2}{:>9.2}", lags[COMMITS / 2], lags[COMMITS * 99 / 100]);
        assert!(writer.wait().success());
        stop(postgres, process);
    }
}
