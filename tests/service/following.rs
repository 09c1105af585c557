//! `--follow`, through each way of rotating a log.

use crate::harness::*;
use crate::producers::{DURABLE, TOTAL, reaches, stops};
use std::fs::{self, File, OpenOptions};
use std::io::Write;

const FOLLOW: &str = "send unix:s.sock app.log --follow --producer app";

/// A log of consecutive integers.
pub struct Log<'a> {
    scratch: &'a Scratch,
    pub count: u64,
    rotations: u64,
}

#[derive(Clone, Copy, Debug)]
pub enum Rotation {
    /// To `app.log.1`, and the older ones to higher numbers.
    Shift,
    /// The same with a copy and a truncation.
    CopyTruncate,
    /// The same, and then compressed by a tool that keeps the time.
    Gzip,
    /// To a name with the log's own ending.
    Dated,
}

pub fn append(scratch: &Scratch, name: &str, text: &str) {
    let file = OpenOptions::new().append(true).create(true).open(scratch.path(name));
    file.unwrap().write_all(text.as_bytes()).unwrap();
}

impl<'a> Log<'a> {
    pub fn new(scratch: &'a Scratch) -> Self {
        Self { scratch, count: 0, rotations: 0 }
    }

    pub fn write(&mut self, count: u64) {
        let lines: String =
            (self.count + 1..=self.count + count).map(|n| format!("w(log) += {n}\n")).collect();
        append(self.scratch, "app.log", &lines);
        self.count += count;
    }

    pub fn sum(&self) -> u64 {
        self.count * (self.count + 1) / 2
    }

    pub fn rotate(&mut self, how: Rotation) {
        let path = |name: &str| self.scratch.path(name);
        self.rotations += 1;
        for (older, ending) in (1..self.rotations).rev().flat_map(|older| [(older, ""), (older, ".gz")]) {
            let _ = fs::rename(
                path(&format!("app.log.{older}{ending}")),
                path(&format!("app.log.{}{ending}", older + 1)),
            );
        }
        match how {
            Rotation::CopyTruncate => fs::copy(path("app.log"), path("app.log.1")).map(drop),
            Rotation::Dated => {
                fs::rename(path("app.log"), path(&format!("app-2026-{:02}.log", self.rotations)))
            }
            _ => fs::rename(path("app.log"), path("app.log.1")),
        }
        .unwrap();
        File::create(path("app.log")).unwrap();
        if let Rotation::Gzip = how {
            assert_eq!(finish(self.scratch.program("gzip").arg("app.log.1")).code, 0);
        }
    }
}

const ROTATIONS: [Rotation; 4] = [Rotation::Shift, Rotation::CopyTruncate, Rotation::Gzip, Rotation::Dated];

#[test]
fn no_rotation_loses_or_repeats_a_line_whether_the_sender_runs_is_held_up_or_is_down() {
    for how in ROTATIONS {
        let scratch = Scratch::new(TOTAL);
        let (server, mut log) = (scratch.serve(DURABLE), Log::new(&scratch));
        // Neither is this log's to send.
        scratch.write("app.log.7000", "w(old) += 1000000\n");
        log.write(3);
        let mut send = scratch.spawn(FOLLOW, "send");
        reaches(&server, log.sum());
        for absence in ["none", "held up", "down", "none"] {
            append(&scratch, "app-2.log", "w(other) += 1000000\n");
            match absence {
                "held up" => send.signal("STOP"),
                "down" => drop((send.0.kill(), send.wait())),
                _ => {}
            }
            for _ in 0..3 {
                log.write(2);
                log.rotate(how);
            }
            log.write(20);
            match absence {
                "held up" => send.signal("CONT"),
                "down" => send = scratch.spawn(FOLLOW, "send"),
                _ => {}
            }
            println!("{how:?}, {absence}");
            reaches(&server, log.sum());
        }
        assert_eq!(json(&server.connect().ask("status"))["tx"], log.count);
        assert_eq!(scratch.read("send.err"), "");
    }
}

#[test]
fn gzipped_files_of_the_same_time_are_each_read_once() {
    let scratch = Scratch::new(TOTAL);
    let (server, mut log, time) = (scratch.serve(DURABLE), Log::new(&scratch), std::time::SystemTime::now());
    for round in 0..2 {
        for _ in 0..1 + round {
            log.write(2);
            File::open(scratch.path("app.log")).unwrap().set_modified(time).unwrap();
            if round > 0 {
                log.rotate(Rotation::Gzip);
            }
        }
        log.write(round);
        let _send = scratch.spawn(FOLLOW, "send");
        reaches(&server, log.sum());
    }
}

#[test]
fn a_copy_of_the_file_with_the_place_comes_before_that_file() {
    let scratch = Scratch::new(TOTAL);
    let (server, mut log) = (scratch.serve(DURABLE), Log::new(&scratch));
    log.write(0);
    let send = scratch.spawn(FOLLOW, "send");
    let standing = || json(&server.connect().ask(r#"@{"sync":{"producer":"app","place":null}}"#));
    eventually("it has a place", || standing()["standing"]["mark"].as_str()?.chars().next());
    drop(send);
    for how in [Rotation::CopyTruncate, Rotation::Shift] {
        log.write(2);
        log.rotate(how);
    }
    let _send = scratch.spawn(FOLLOW, "send");
    reaches(&server, log.sum());
}

#[test]
fn a_new_file_with_the_same_lines_is_new() {
    let scratch = Scratch::new(TOTAL);
    let (server, mut log) = (scratch.serve(DURABLE), Log::new(&scratch));
    for round in 1..=3 {
        scratch.write("app.log", "w(n) += 1\n".repeat(5));
        let send = scratch.spawn(FOLLOW, "send");
        reaches(&server, 5 * round);
        drop(send);
        log.rotate(Rotation::Shift);
    }
}

#[test]
fn a_line_counts_once_its_end_is_there() {
    let scratch = Scratch::new(TOTAL);
    let mut server = scratch.serve(DURABLE);
    scratch.write("app.log", "w(n) += 1\nw(n) += 12");
    let send = scratch.spawn(FOLLOW, "send");
    reaches(&server, 1);
    drop((send, server));
    server = scratch.serve(DURABLE);
    let _send = scratch.spawn(FOLLOW, "send");
    append(&scratch, "app.log", "50\nw(n) += 7");
    reaches(&server, 1251);
    Log::new(&scratch).rotate(Rotation::Shift);
    append(&scratch, "app.log", "w(n) += 1\n");
    reaches(&server, 1252);
    eventually("it is reported", || {
        scratch.read("send.err").contains("before \"w(n) += 7\" got its line end").then_some(())
    });
}

#[test]
fn a_truncation_without_a_copy_is_followed_if_it_is_seen_and_else_stops_the_sender() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve(DURABLE);
    scratch.write("app.log", "w(n) += 1\n");
    let send = scratch.spawn(FOLLOW, "send");
    reaches(&server, 1);
    // It is longer than before by the time that the sender looks.
    send.signal("STOP");
    scratch.write("app.log", "w(n) += 10\nw(n) += 20\n");
    send.signal("CONT");
    reaches(&server, 31);
    assert!(scratch.read("send.err").contains("was truncated"));
    drop(send);
    append(&scratch, "app.log", "w(n) += 100\n");
    let send = scratch.spawn(FOLLOW, "send");
    reaches(&server, 131);
    drop(send);
    scratch.write("app.log", "w(n) += 1000\n".repeat(9));
    stops(&scratch, scratch.spawn(FOLLOW, "send"), "send", "no longer begins with the 4 lines");
    assert_eq!(server.connect().value("total"), 131);
}

#[test]
fn lines_that_come_late_to_a_renamed_file_are_applied_or_told_of() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve(DURABLE);
    scratch.write("app.log", "w(n) += 1\n");
    let _send = scratch.spawn(FOLLOW, "send");
    reaches(&server, 1);
    Log::new(&scratch).rotate(Rotation::Shift);
    append(&scratch, "app.log.1", "w(n) += 10\n");
    reaches(&server, 11);
    append(&scratch, "app.log", "w(n) += 100\n");
    reaches(&server, 111);
    append(&scratch, "app.log.1", "w(n) += 1000\n");
    eventually("it is reported", || scratch.read("send.err").contains("13 bytes were written").then_some(()));
}

#[test]
fn a_rejection_that_a_killed_follower_never_saw_is_reported_by_the_next() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve(DURABLE);
    let follow = |rejected| scratch.spawn(&format!("{FOLLOW} --rejected {rejected}"), "send");
    scratch.write("app.log", "w(n) += 1\nnonsense\nw(n) += 10\n");
    // It can't write its report, and so stops just where a kill would do the most harm.
    stops(&scratch, follow("/dev/full"), "send", "/dev/full");
    reaches(&server, 11);
    append(&scratch, "app.log", "w(n) += 100\n");
    let _send = follow("bad");
    reaches(&server, 111);
    eventually("it is acknowledged", || (scratch.read("send.out") == "{\"ack\":3}\n").then_some(()));
    assert_eq!(json(&scratch.read("bad"))["text"], "nonsense");
}

#[test]
fn run_follows_a_file_that_comes_later() {
    for how in ROTATIONS {
        let scratch = Scratch::new(TOTAL);
        let (mut log, _run) = (Log::new(&scratch), scratch.spawn("run p.flow app.log --follow", "run"));
        eventually("it has begun", || scratch.read("run.out").contains("total").then_some(()));
        for _ in 0..3 {
            log.write(4);
            let last =
                format!("{{\"tx\":{},\"query\":\"total\",\"key\":[],\"value\":{}}}\n", log.count, log.sum());
            eventually("it has all", || scratch.read("run.out").ends_with(&last).then_some(()));
            log.write(1);
            log.rotate(how);
        }
    }
    let scratch = Scratch::new(TOTAL);
    scratch.run("run p.flow --follow", "").fails(2, "regular file");
    scratch.run("run p.flow a b --follow", "").fails(2, "one file");
    scratch.run("run p.flow a --follow --rejected a", "").fails(2, "--rejected");
}
