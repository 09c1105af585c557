//! What a server counts, and its form for Prometheus.

use crate::Stats;
use std::fmt::{Display, Write};
use std::time::Duration;

/// The upper bounds of the latency histogram, in microseconds.
const BUCKETS: [u64; 13] =
    [25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 100_000, 500_000, 2_500_000];

/// The server at one moment.
pub(super) struct Report {
    pub tx: u64,
    pub history: u64,
    pub stats: Stats,
    pub counts: Counts,
    pub latency: Latency,
    /// Each subscriber's unread bytes.
    pub backlogs: Vec<usize>,
    pub dropped: u64,
    /// Each one's name and place, and whether it is connected.
    pub consumers: Vec<(String, u64, bool)>,
    /// The second engines that were begun, for long listings and for changes that are no longer recent.
    pub copies: u64,
    pub replays: u64,
    /// Why writes are refused.
    pub refusal: Option<String>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub transactions: u64,
    pub duplicates: u64,
    pub rejections: u64,
    pub commits: u64,
    pub snapshots: u64,
}

/// The time from a transaction's arrival to its ack.
#[derive(Clone, Copy, Default)]
pub(super) struct Latency {
    counts: [u64; BUCKETS.len() + 1],
    seconds: f64,
}

impl Counts {
    pub fn add(&mut self, other: Self) {
        self.transactions += other.transactions;
        self.duplicates += other.duplicates;
        self.rejections += other.rejections;
        self.commits += other.commits;
        self.snapshots += other.snapshots;
    }
}

impl Latency {
    pub fn observe(&mut self, wait: Duration, count: u64) {
        self.counts[BUCKETS.partition_point(|&bound| Duration::from_micros(bound) < wait)] += count;
        self.seconds += wait.as_secs_f64() * count as f64;
    }
}

impl Report {
    /// Prometheus's text format.
    pub fn prometheus(&self) -> String {
        let Self { stats, counts, backlogs, .. } = self;
        let metrics: &[(&str, &dyn Display, &str)] = &[
            ("transactions_total", &counts.transactions, "Transactions acknowledged since the start."),
            ("duplicates_total", &counts.duplicates, "Transactions that a producer had already sent."),
            ("rejections_total", &counts.rejections, "Lines answered with an error."),
            ("commits_total", &counts.commits, "Groups of transactions written to the log."),
            ("snapshots_total", &counts.snapshots, "Snapshots begun."),
            ("last_transaction", &self.tx, "The number of the last transaction."),
            ("writable", &u8::from(self.refusal.is_none()), "0 while the log can't be written."),
            ("facts", &stats.facts, "Facts present."),
            ("gates", &stats.gates, "Gates in all circuits."),
            ("gates_touched_total", &stats.touched, "Gates touched by updates and reads."),
            ("reach_out_max", &stats.most_touched, "The most gates that one transaction touched."),
            ("owned_rows_max", &stats.most_owned, "The most rows that one element owns."),
            ("subscribers", &backlogs.len(), "Connections with a subscription."),
            (
                "subscriber_backlog_bytes",
                &backlogs.iter().sum::<usize>(),
                "Bytes that subscribers have yet to read.",
            ),
            (
                "subscriber_backlog_max_bytes",
                backlogs.iter().max().unwrap_or(&0),
                "The same for the slowest one.",
            ),
            ("subscribers_dropped_total", &self.dropped, "Clients disconnected for leaving too much unread."),
            ("output_bytes", &super::outbox::unread(), "Memory for unread answers and recent changes."),
            ("listing_copies_total", &self.copies, "Second engines begun for long listings."),
            ("replays_total", &self.replays, "Second engines begun for resumes."),
        ];
        let mut text = String::new();
        for (name, value, help) in metrics {
            describe(&mut text, name, if name.ends_with("_total") { "counter" } else { "gauge" }, help);
            let _ = writeln!(text, "reachout_{name} {value}");
        }
        self.consumers(&mut text);
        describe(&mut text, "latency_seconds", "histogram", "Time from a transaction's arrival to its ack.");
        let bounds = BUCKETS.iter().map(|&micros| (micros as f64 / 1e6).to_string()).chain(["+Inf".into()]);
        let mut total = 0;
        for (bound, count) in bounds.zip(self.latency.counts) {
            total += count;
            let _ = writeln!(text, "reachout_latency_seconds_bucket{{le=\"{bound}\"}} {total}");
        }
        let _ = writeln!(text, "reachout_latency_seconds_sum {}", self.latency.seconds);
        let _ = writeln!(text, "reachout_latency_seconds_count {total}");
        text
    }

    fn consumers(&self, text: &mut String) {
        let metrics = [
            ("consumer_lag_transactions", "Transactions after a consumer's place."),
            ("consumer_last_transaction", "A consumer's place."),
            ("consumer_connected", "1 while a consumer is subscribed."),
        ];
        for (index, (name, help)) in metrics.into_iter().enumerate() {
            describe(text, name, "gauge", help);
            for (consumer, tx, is_connected) in &self.consumers {
                // A name has no line end, which is the only other thing that a label must escape.
                let label = consumer.replace('\\', "\\\\").replace('"', "\\\"");
                let value = [self.tx.saturating_sub(*tx), *tx, u64::from(*is_connected)][index];
                let _ = writeln!(text, "reachout_{name}{{consumer=\"{label}\"}} {value}");
            }
        }
    }
}

fn describe(text: &mut String, name: &str, kind: &str, help: &str) {
    let _ = writeln!(text, "# HELP reachout_{name} {help}\n# TYPE reachout_{name} {kind}");
}
