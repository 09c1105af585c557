//! The clock and `retain`, and transactions that a recursion rejects, through the commands.

use super::harness::*;

const HOUR: &str = "create table bids (id int primary key, at timestamptz, price int);
    create view hour as select id from bids where at > now() - interval '1 hour';";
const KEPT: &str =
    "create table bids (id int, at timestamptz default now()) with (retain = '1 hour', retain_by = at);
    create view kept as select id from bids;";

fn folder(pipeline: &str) -> Scratch {
    let scratch = Scratch::new("");
    scratch.write("p.sql", pipeline);
    scratch
}

/// The lines of CSV, without their heading.
fn changes(scratch: &Scratch, command: &str, events: &str) -> String {
    scratch
        .run(&format!("{command} --format csv"), events)
        .success()
        .lines()
        .skip(1)
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn a_line_moves_the_clock_and_never_back() {
    let events = r#"+bids(1, "2026-03-01T09:00Z", 5)
        +bids(2, "2026-03-01T09:30Z", 5)
        {"clock":"2026-03-01T10:00:00Z"}
        {"clock":"2026-03-01T08:00:00Z"}
        +bids(3, "2026-03-01T08:30Z", 5); +bids(4, "2026-03-01T09:15Z", 5)
        {"clock":"2026-03-01T10:20:00Z"}"#;
    assert_eq!(changes(&folder(HOUR), "run p.sql", events), "1,1,1 2,1,2 3,-1,1 5,1,4 6,-1,4");
}

#[test]
fn a_column_moves_it_in_the_rows_transaction_and_a_replay_agrees() {
    let events = r#"+bids(1, "2026-03-01T09:00Z"); +bids(1, "2026-03-01T09:00Z"); +bids(2, null)
        +bids(3, "2026-03-01T09:59Z")
        +bids(4, "2026-03-01T10:00Z")
        +bids(5, "2026-03-01T08:00Z")
        insert into bids (id) values (6)
        +bids(7, "2026-03-01T10:59:30Z")"#;
    let scratch = folder(KEPT);
    let sorted = |lines: String| std::collections::BTreeSet::from_iter(lines.split(' ').map(String::from));
    let expected = sorted("1,2,1 1,1,2 2,1,3 3,-2,1 3,1,4 5,1,6 6,-1,3 6,1,7".into());
    assert_eq!(sorted(changes(&scratch, "run p.sql --clock bids.at --record r.log", events)), expected);
    assert_eq!(sorted(changes(&scratch, "replay r.log", "")), expected);
    assert!(scratch.run("run p.sql --clock bids.id", "").err.contains("events, wall, bids.at"));
}

#[test]
fn a_day_is_shorter_where_the_clocks_go_forward() {
    let pipeline = "set time zone 'Europe/Lisbon'; create table t (id int, at timestamptz);
        create view day as select id, current_date as today from t where at > now() - interval '1 day';";
    let events = r#"{"clock":"2026-03-29T10:59:00Z"}
        +t(1, "2026-03-28T12:00Z")
        {"clock":"2026-03-29T11:00:00Z"}"#;
    assert_eq!(changes(&folder(pipeline), "run p.sql", events), "2,1,1,2026-03-29 3,-1,1,2026-03-29");
}

#[test]
fn flow_reads_the_same_clock() {
    let scratch = Scratch::new("weight due(job: int): timestamptz  query late(j) = due(j) < now");
    let events = "due(1) = \"2026-03-01T09:00Z\"\n{\"clock\":\"2026-03-01T09:01:00Z\"}";
    assert_eq!(changes(&scratch, "run p.flow", events), "2,1,1");
}

#[test]
fn a_server_follows_the_wall_and_keeps_the_time_over_a_restart() {
    let scratch = folder(&KEPT.replace("1 hour", "1 second"));
    let serve = |options| {
        scratch
            .start(&mut scratch.command(&format!("serve p.sql --listen 127.0.0.1:0 --data-dir d {options}")))
    };
    let server = serve("");
    let mut subscriber = server.connect();
    subscriber.send("subscribe kept").through(0);
    server.connect().apply(["insert into bids (id) values (1)"]);
    // The moves before it changed nothing, and so took no number.
    let lines = subscriber.until("\"diff\":-1");
    assert!(lines.concat().contains(r#"{"tx":1,"query":"kept","row":{"id":1},"diff":1}"#), "{lines:?}");
    drop(server);

    let server = serve("--clock events");
    server.connect().apply([r#"+bids(2, "2020-01-01T00:00Z")"#, r#"+bids(3, "2999-01-01T00:00Z")"#]);
    let lines = server.connect().send("subscribe kept from 1").through(4).concat();
    assert!(lines.contains(r#"{"tx":2,"query":"kept","row":{"id":1},"diff":-1}"#), "{lines}");
    assert!(lines.contains(r#"{"id":3}"#) && !lines.contains(r#"{"id":2}"#), "{lines}");
}

#[test]
fn the_rest_of_a_batch_applies_without_its_negative_cycle() {
    let scratch = Scratch::new(
        "weight road(a: int, b: int): int
         query recursive far(x) = if x = 0 then 0 else min y: far(y) + road(y, x)",
    );
    let events = "road(0, 1) = 1\nroad(1, 2) = 1\nroad(2, 1) = -2\nroad(2, 3) = 1\n";
    let outcome =
        scratch.run("run p.flow --batch 4 --on-error skip --print final --format csv --record r.log", events);
    assert!(outcome.err.contains(":3: the recursion in `far` has a negative cycle"), "{}", outcome.err);
    let replayed = scratch.run("replay r.log --print final --format csv", "").success();
    for output in [outcome.out, replayed] {
        let mut rows: Vec<_> = output.lines().skip(1).collect();
        rows.sort_unstable();
        assert_eq!(rows, ["0,0", "1,1", "2,2", "3,3"]);
    }
}
