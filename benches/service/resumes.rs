//! What huge listings cost others, and what subscribers cost a restart.

use crate::harness::{Client, Scratch, Server};
use crate::{drain, megabytes, weights};
use std::thread;
use std::time::{Duration, Instant};

const DURABLE: &str = "--data-dir data";

/// A writer's longest wait while two listings are made and read, and resumes meanwhile.
pub fn listing() {
    for rows in [100_000, 10_000_000] {
        let scratch = weights("query q(k) = 2 * w(k)  query total = sum k: w(k)", rows);
        let server = scratch.serve(DURABLE);
        let (mut writer, mut key, before) = (server.connect(), 0, server.peak_memory());
        let (mut pause, mut resumes, began) = (Duration::ZERO, Duration::ZERO, Instant::now());
        thread::scope(|scope| {
            let mut listings = Vec::new();
            for round in 0.. {
                if round < 2 {
                    let mut reader = server.connect();
                    reader.send("? q");
                    // Each is of another transaction, so they share nothing.
                    listings.push(scope.spawn(move || drain_reply(&mut reader)));
                }
                key = (key + 7919) % rows;
                let sent = Instant::now();
                let tx = writer.apply([format!("w({key}) += 1")]);
                pause = pause.max(sent.elapsed());
                if round % 100 == 2 {
                    let sent = Instant::now();
                    resume(&server, &["q", "total"], 8, tx - 1, tx);
                    resumes = resumes.max(sent.elapsed());
                }
                if round > 2 && listings.iter().all(|listing| listing.is_finished()) {
                    break;
                }
                thread::sleep(Duration::from_millis(1));
            }
        });
        let [before, after] = [before, server.peak_memory()].map(megabytes);
        println!(
            "two listings of {rows} rows took {:.1?}, and memory went from {before:.0} to {after:.0} MB",
            began.elapsed()
        );
        println!("  a writer's longest wait                             {pause:>8.1?}  (target 50 ms)");
        println!("  8 subscribers resume a transaction behind, at worst {resumes:>8.1?}  (target 100 ms)");
    }
}

fn drain_reply(reader: &mut Client) {
    let first = reader.line();
    drain(&mut reader.0, &format!("{},\"reply\":\"q\",\"end\"", first.split_once(',').unwrap().0));
}

/// The time until the server is ready, or until 100 subscribers have caught up, and the peak of memory.
pub fn restart() {
    const BEHIND: u64 = 1000;
    let scratch = weights("query q(k) = 2 * w(k)  query total = sum k: w(k)", 2_000_000);
    let last = scratch.serve(DURABLE).connect().apply((0..20_000).map(|key| format!("w({key}) += 1")));
    let [plain, waited] = [0, 100].map(|subscribers| {
        let mut rounds = [(); 5].map(|()| start(&scratch, subscribers, last - BEHIND, last));
        rounds.sort_by_key(|round| round.0);
        rounds[2]
    });
    println!("2,000,000 facts, median of 5");
    println!("a plain restart                                 {:>8.0?} {:>5.0} MB", plain.0, plain.1);
    println!("until 100 subscribers make up {BEHIND} transactions {:>8.0?} {:>5.0} MB", waited.0, waited.1);
    let (time, memory) = (waited.0.div_duration_f64(plain.0), waited.1 / plain.1);
    println!("{time:.2} times the time (target 1.5), and {memory:.2} times the memory (target 1.3)");
}

fn start(scratch: &Scratch, subscribers: usize, from: u64, last: u64) -> (Duration, f64) {
    let began = Instant::now();
    let server = scratch.serve(DURABLE);
    resume(&server, &["q", "total"], subscribers, from, last);
    (began.elapsed(), megabytes(server.peak_memory()))
}

fn resume(server: &Server, queries: &[&str], count: usize, from: u64, last: u64) {
    let mut subscribers: Vec<_> = (0..count).map(|_| server.connect()).collect();
    for (subscriber, query) in subscribers.iter_mut().zip(queries.iter().cycle()) {
        subscriber.send(&format!("subscribe {query} from {from}"));
    }
    for subscriber in &mut subscribers {
        assert_eq!(subscriber.through(last).len() as u64, 2 * (last - from));
    }
}
