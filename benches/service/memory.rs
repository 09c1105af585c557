//! The memory of what clients have yet to read.

use crate::harness::{Client, done};
use crate::{drain, megabytes, weights};

/// One transaction changes a million rows.
pub fn shared() {
    let scratch = weights("query q(k) = w(k) + (rate ?? 0)", 1_000_000);
    for count in [1, 100] {
        let server = scratch.serve("--http 127.0.0.1:0 --max-memory 512M");
        let mut subscribers: Vec<_> = (0..count).map(|_| server.connect()).collect();
        subscribers.iter_mut().for_each(|subscriber| drop(subscriber.send("subscribe q from 0").through(0)));
        server.connect().apply(["rate = 2"]);
        let held = megabytes(Some(server.sample("output_bytes")));
        subscribers.iter_mut().for_each(|subscriber| drop(drain(&mut subscriber.0, &done(1))));
        let peak = megabytes(server.peak_memory());
        println!(
            "a million changes, {count:>3} subscribers: {held:.0} MB held for them, {peak:.0} MB at the peak"
        );
    }
}

/// Clients that ask and never read, beside a writer whose every transaction must be taken.
pub fn unread() {
    let reads = |line: &str| format!("{line}\n").repeat(2000);
    for (what, rows, requests) in [
        ("short reads", 20_000, reads("? q limit 32")),
        ("listings", 20_000, reads("? q")),
        ("long listings", 100_000, reads("? q")),
        ("subscriptions", 20_000, "subscribe q".into()),
    ] {
        let scratch = weights("query q(k) = 2 * w(k)", rows);
        let server = scratch.serve("--listen unix:s.sock --http 127.0.0.1:0 --max-memory 64M");
        let (mut writer, mut readers) = (server.connect(), Vec::<Client>::new());
        for _ in 0..40 {
            readers.push(server.connect());
            readers.last_mut().unwrap().send(&requests);
            writer.apply((0..20_000).map(|key| format!("w({key}) += 1")));
        }
        let (peak, dropped) = (megabytes(server.peak_memory()), server.sample("subscribers_dropped_total"));
        println!(
            "40 clients leave {what:<13} unread: {:.2} of 64M (target 1.25), {dropped} cut off",
            peak / 64.0
        );
    }
}
