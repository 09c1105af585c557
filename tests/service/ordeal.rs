//! Producers, a followed log that rotates, named consumers and backups, through kills of any of them or of the server.
//!
//! Each input adds 1, 2, 3, … to a key of its own. So a key's values are the triangular numbers in order, and a line
//! that is lost or applied twice shows in every later one.

use crate::following::{Log, Rotation, append};
use crate::harness::*;
use std::collections::BTreeMap;
use std::time::Duration;

const KILLS: u64 = 200;
const PIPELINE: &str = "weight w(k: text): int  query sums(k) = w(k)";
const SERVE: &str = "--listen unix:s.sock --data-dir data --snapshot-after 4K";

#[derive(Clone, Copy, PartialEq)]
enum Part {
    /// It sends its whole file each time that it is started.
    Producer(usize),
    Follower,
    Consumer(usize),
    Backup,
}

const PARTS: [Part; 6] = [
    Part::Producer(0),
    Part::Producer(1),
    Part::Follower,
    Part::Consumer(0),
    Part::Consumer(1),
    Part::Backup,
];

struct Clients<'a> {
    scratch: &'a Scratch,
    /// Each run of a client, and by part the present one.
    runs: Vec<Part>,
    running: [Option<(usize, Process)>; PARTS.len()],
    /// The lines in each producer's file.
    written: [u64; 2],
}

impl Clients<'_> {
    fn start(&mut self, index: usize, more_lines: u64) {
        let run = self.runs.len();
        self.running[index] = None;
        let words = match PARTS[index] {
            Part::Producer(id) => {
                let numbers = self.written[id] + 1..=self.written[id] + more_lines;
                append(
                    self.scratch,
                    &format!("p{id}"),
                    &numbers.map(|n| format!("w(p{id}) += {n}\n")).collect::<String>(),
                );
                self.written[id] += more_lines;
                format!("send unix:s.sock p{id} --producer p{id} --quiet")
            }
            Part::Follower => "send unix:s.sock app.log --follow --producer app --quiet".into(),
            Part::Consumer(id) => format!("subscribe unix:s.sock sums --consumer c{id}"),
            Part::Backup => format!("backup unix:s.sock {run}.backup"),
        };
        self.running[index] =
            Some((run, self.scratch.spawn(&format!("{words} --retry 90"), &run.to_string())));
        self.runs.push(PARTS[index]);
    }

    /// Whether it has ended by itself, as only a producer that is done or a backup may.
    fn has_ended(&mut self, index: usize) -> bool {
        let Some((run, process)) = &mut self.running[index] else { return true };
        let Some(status) = process.0.try_wait().unwrap() else { return false };
        let errors = self.scratch.read(&format!("{run}.err"));
        match PARTS[index] {
            Part::Producer(_) => assert!(status.success(), "{errors}"),
            Part::Backup => assert!(status.success() || errors.contains("talking to"), "{errors}"),
            _ => panic!("run {run} ended with {status}: {errors}"),
        }
        true
    }

    /// What a consumer has printed, by transaction. It may repeat whole transactions, and nothing else.
    fn consumed(&self, id: usize) -> BTreeMap<u64, (String, u64)> {
        let mut seen = BTreeMap::new();
        for run in (0..self.runs.len()).filter(|run| self.runs[*run] == Part::Consumer(id)) {
            let output = self.scratch.read(&format!("{run}.out"));
            let lines =
                output.split_inclusive('\n').filter(|line| line.ends_with('\n') && line.contains("sums"));
            for line in lines.map(json) {
                let row = (line["key"][0].as_str().unwrap().to_owned(), line["value"].as_u64().unwrap());
                assert!(
                    seen.insert(line["tx"].as_u64().unwrap(), row.clone()).is_none_or(|old| old == row),
                    "{line}"
                );
            }
        }
        seen
    }

    /// Waits until the server has every line that was written.
    fn catch_up(&mut self, server: &Server, log: &Log) -> u64 {
        let counts = [("p0", self.written[0]), ("p1", self.written[1]), ("log", log.count)];
        let total = counts.iter().map(|(_, count)| count).sum();
        eventually("all lines are applied", || {
            (0..PARTS.len()).for_each(|index| _ = self.has_ended(index));
            (last_tx(server) >= total).then_some(())
        });
        for (key, count) in counts {
            assert_eq!(server.connect().value(&format!("sums({key})")), count * (count + 1) / 2, "{key}");
        }
        assert_eq!(last_tx(server), total);
        total
    }
}

fn last_tx(server: &Server) -> u64 {
    json(&server.connect().ask("status"))["tx"].as_u64().unwrap()
}

#[test]
fn two_hundred_kills_lose_and_repeat_nothing() {
    let seed = std::env::var("REACHOUT_SEED").map_or(13, |seed| seed.parse().unwrap());
    let (scratch, mut random) = (Scratch::new(PIPELINE), Random(seed));
    let (mut server, mut log) = (scratch.serve(SERVE), Log::new(&scratch));
    let mut clients =
        Clients { scratch: &scratch, runs: Vec::new(), running: Default::default(), written: [0; 2] };
    for index in [3, 4] {
        clients.start(index, 0);
        let output = format!("{}.out", clients.runs.len() - 1);
        eventually("it has subscribed", || scratch.read(&output).contains("done").then_some(()));
    }
    log.write(1);
    (0..3).for_each(|index| clients.start(index, 1));
    clients.catch_up(&server, &log);

    for _ in 0..KILLS {
        for _ in 0..1 + random.below(4) {
            log.write(random.below(20));
            if random.below(8) == 0 {
                log.rotate(
                    [Rotation::Shift, Rotation::CopyTruncate, Rotation::Gzip][random.below(3) as usize],
                );
                // With ways of rotating mixed, only their times give the files' order, and a clock ticks slowly.
                std::thread::sleep(Duration::from_millis(11));
            }
            let (index, lines) = ([0, 1, 5][random.below(3) as usize], random.below(60));
            if clients.has_ended(index) {
                clients.start(index, lines);
            }
            std::thread::sleep(Duration::from_micros(random.below(20_000)));
        }
        // Only what runs can be killed.
        let alive: Vec<_> = (0..PARTS.len()).filter(|index| !clients.has_ended(*index)).collect();
        let (victim, lines) = (random.below(alive.len() as u64 + 2) as usize, random.below(60));
        match alive.get(victim) {
            Some(&index) => clients.start(index, lines),
            None => {
                drop(server);
                server = scratch.serve(SERVE);
            }
        }
    }

    let total = clients.catch_up(&server, &log);
    let mut history = BTreeMap::new();
    for id in 0..2 {
        history = eventually("a consumer has all", || {
            Some(clients.consumed(id)).filter(|seen| seen.contains_key(&total))
        });
        assert!(history.keys().copied().eq(1..=total), "consumer {id} missed a transaction");
        let mut counts = BTreeMap::new();
        for (key, value) in history.values() {
            let count = counts.entry(key).and_modify(|count| *count += 1).or_insert(1);
            assert_eq!(*value, *count * (*count + 1) / 2, "{key}");
        }
    }
    clients.running = Default::default();
    drop(server);

    let backups: Vec<_> = scratch.list(".").into_iter().filter(|name| name.ends_with(".backup")).collect();
    println!("{total} transactions, {} runs of clients, {} backups", clients.runs.len(), backups.len());
    for (number, backup) in backups.iter().step_by(backups.len().div_ceil(10)).enumerate() {
        std::fs::remove_dir_all(scratch.path("data")).unwrap();
        scratch.run(&format!("restore {backup} data"), "").success();
        let server = scratch.serve(SERVE);
        let rows = history
            .range(..=last_tx(&server))
            .map(|(_, (key, value))| (format!("sums[\"{key}\"]"), (*value).into()));
        assert_eq!(fold(server.connect().send("? sums").until("\"end\"")), rows.collect(), "{backup}");
        // The producers' places are as of the backup too, so they can bring it up to date.
        if number % 4 == 0 {
            (0..3).for_each(|index| clients.start(index, 0));
            clients.catch_up(&server, &log);
            clients.running = Default::default();
        }
    }
}
