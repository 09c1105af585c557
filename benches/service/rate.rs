//! The service against `run`, and the time from a send to its change.

use crate::drain;
use crate::harness::{self, Client, Random, Scratch, Server, done};
use std::fmt::Write as _;
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::thread;
use std::time::{Duration, Instant};

const PIPELINE: &str = "\
source node = \"node.csv\"
source edge = \"edge.csv\"
weight node(id: int): int
weight edge(src: int, dst: int): int
query q = sum x, y, z where edge(x, y) and edge(y, z) and edge(z, x): node(x) * node(y) * node(z)
";
/// The graph is a square grid with diagonals, so every node is in a triangle.
const SIDE: u64 = 316;
const UPDATES: u64 = 1_000_000;
const ROUNDS: usize = 3;
const PROBES: u64 = 2000;

pub fn rate() {
    let (scratch, mut random) = (Scratch::new(PIPELINE), Random(1));
    write_graph(&scratch);
    let events: String = (0..UPDATES)
        .map(|_| format!("node({}) += {}\n", random.below(SIDE * SIDE), 1 + random.below(9)))
        .collect();

    let (mut runs, mut serves) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let (run, served) = (run(&scratch, &events), serve(&scratch, &events));
        assert_eq!(run.1, served.1, "the last changes differ");
        runs.push(run.0);
        serves.push(served.0);
    }
    let [run, served] = [runs, serves].map(|times| UPDATES as f64 / quantile(times, 0.5).as_secs_f64());
    println!("weighted triangles, {} nodes, {UPDATES} updates, median of {ROUNDS}", SIDE * SIDE);
    println!("run                                 {run:>9.0} updates a second");
    println!(
        "serve, 1 producer and 1 subscriber  {served:>9.0} updates a second, {:.0}% of run",
        100.0 * served / run
    );

    println!("\n{PROBES} updates, one at a time             median        99%");
    report("write and fsync alone", syncs(&scratch));
    report("send to change, 1 subscriber", latencies(&scratch, 1));
    report("send to change, last of 100", latencies(&scratch, 100));
    assert!(served >= run / 2.0, "the service is below half the rate of run");
}

fn write_graph(scratch: &Scratch) {
    let (mut nodes, mut edges) = (String::from("id,node\n"), String::from("src,dst,edge\n"));
    for node in 0..SIDE * SIDE {
        writeln!(nodes, "{node},1").unwrap();
        let (has_right, has_below) = (node % SIDE + 1 < SIDE, node / SIDE + 1 < SIDE);
        for (step, exists) in [(1, has_right), (SIDE, has_below), (SIDE + 1, has_right && has_below)] {
            if exists {
                writeln!(edges, "{node},{0},1\n{0},{node},1", node + step).unwrap();
            }
        }
    }
    scratch.write("node.csv", nodes);
    scratch.write("edge.csv", edges);
}

/// The time from the first event to the last change, and that change.
fn run(scratch: &Scratch, events: &str) -> (Duration, String) {
    let mut child = harness::Process(
        scratch.command("run p.flow").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap(),
    );
    let (mut input, mut output) =
        (child.0.stdin.take().unwrap(), BufReader::new(child.0.stdout.take().unwrap()));
    output.read_line(&mut String::new()).unwrap();
    let began = Instant::now();
    thread::scope(|scope| {
        scope.spawn(move || input.write_all(events.as_bytes()).unwrap());
        let change = drain(&mut output, &format!("{{\"tx\":{UPDATES},"));
        (began.elapsed(), change)
    })
}

fn serve(scratch: &Scratch, events: &str) -> (Duration, String) {
    let (server, mut subscribers) = start(scratch, 1);
    let mut producer = server.connect();
    let mut input = producer.0.get_ref().try_clone().unwrap();
    let began = Instant::now();
    let change = thread::scope(|scope| {
        scope.spawn(|| input.write_all(events.as_bytes()).unwrap());
        scope.spawn(|| drain(&mut producer.0, &format!("{{\"ack\":{UPDATES}}}")));
        drain(&mut subscribers[0].0, &format!("{{\"tx\":{UPDATES},\"query\""))
    });
    (began.elapsed(), change)
}

/// Each send waits until every subscriber has the change before it.
fn latencies(scratch: &Scratch, subscribers: usize) -> Vec<Duration> {
    let ((server, mut subscribers), mut random) = (start(scratch, subscribers), Random(2));
    let mut producer = server.connect();
    let probe = |tx| {
        let (event, began) = (format!("node({}) += 1", random.below(SIDE * SIDE)), Instant::now());
        producer.send(&event);
        subscribers.iter_mut().for_each(|subscriber| drop(subscriber.until(&done(tx))));
        let took = began.elapsed();
        producer.line();
        took
    };
    (1..=PROBES).map(probe).collect()
}

fn syncs(scratch: &Scratch) -> Vec<Duration> {
    let mut file = std::fs::File::create(scratch.path("probe")).unwrap();
    let sync = |_| {
        let began = Instant::now();
        file.write_all(&[1; 40]).and_then(|()| file.sync_data()).unwrap();
        began.elapsed()
    };
    (0..PROBES).map(sync).collect()
}

fn start(scratch: &Scratch, subscribers: usize) -> (Server, Vec<Client>) {
    let _ = std::fs::remove_dir_all(scratch.path("data"));
    let server = scratch.serve("--data-dir data");
    let mut subscribers: Vec<_> = (0..subscribers).map(|_| server.connect()).collect();
    subscribers.iter_mut().for_each(|subscriber| drop(subscriber.send("subscribe q").through(0)));
    (server, subscribers)
}

fn quantile(mut times: Vec<Duration>, share: f64) -> Duration {
    times.sort();
    times[(share * times.len() as f64) as usize]
}

fn report(what: &str, times: Vec<Duration>) {
    let [median, tail] = [0.5, 0.99].map(|share| quantile(times.clone(), share).as_micros());
    println!("{what:<35} {median:>6} µs  {tail:>6} µs");
}
