//! What producers cost a server: unfinished lines, a costly transaction, and each way to `send`.

#[path = "../tests/service/harness.rs"]
mod harness;

use harness::*;
use std::io::Write;
use std::time::Instant;

const TOTAL: &str = "weight w(k: int): int  query total = sum k: w(k)";
const LINES: u64 = 1_000_000;

fn main() {
    unfinished_lines();
    costly_transaction();
    let events: String = (0..LINES).map(|n| format!("w({}) = {n}\n", n % 1000)).collect();
    let rows: String = (0..LINES).map(|n| format!("{},{n}\n", n % 1000)).collect();
    for options in ["", "--producer p", "--producer p --follow"] {
        rate(options, &events);
    }
    rate("--producer p --rows w", &rows);
}

fn unfinished_lines() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("--max-memory 64M");
    let (mut clients, piece) = ((0..20).map(|_| server.connect()).collect::<Vec<_>>(), vec![b'7'; 1_000_000]);
    for _ in 0..50 {
        clients.iter().for_each(|client| client.0.get_ref().write_all(&piece).unwrap());
    }
    clients.iter_mut().for_each(|client| assert!(client.line().contains("--max-memory")));
    let peak = server.peak_memory().expect("the system tells the peak") as f64 / (1 << 20) as f64;
    println!(
        "twenty unfinished 50 MB lines under 64M: {peak:.0} MiB, {:.2} of the limit (target 1.25)",
        peak / 64.0
    );
}

fn costly_transaction() {
    let scratch = Scratch::new("weight w(k: int): int  query spread = sum a, b: abs(w(a) * w(b) - a)");
    let server = scratch.serve("");
    let (mut writer, mut asker) = (server.connect(), server.connect());
    let line = (1..30_000).map(|key| format!("w({key}) = {key}")).collect::<Vec<_>>().join("; ");
    let (began, mut longest) = (Instant::now(), 0f64);
    let rejection = std::thread::spawn(move || (writer.ask(&line), began.elapsed()));
    while !rejection.is_finished() {
        let asked = Instant::now();
        asker.ask("status");
        longest = longest.max(asked.elapsed().as_secs_f64());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let (answer, took) = rejection.join().unwrap();
    assert!(answer.contains("--max-work"), "{answer}");
    println!("900 million pairs: rejected after {took:.2?}; the slowest status took {:.1} ms", longest * 1e3);
}

fn rate(options: &str, input: &str) {
    let scratch = Scratch::new(TOTAL);
    scratch.write("events", input);
    let server = scratch.serve("--data-dir data");
    let (mut client, began) = (server.connect(), Instant::now());
    let _send = scratch.spawn(&format!("send {} events --quiet {options}", server.address), "send");
    eventually("all is applied", || (json(&client.ask("status"))["tx"] == LINES).then_some(()));
    println!("send {options:24} {:9.0} lines a second", LINES as f64 / began.elapsed().as_secs_f64());
}
