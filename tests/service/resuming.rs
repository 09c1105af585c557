//! What a resume costs, and the places that it refuses.

use crate::harness::*;
use std::path::Path;

const METERED: &str = "--listen unix:s.sock --http 127.0.0.1:0 --data-dir data";

/// Through a hub, `detour` has 90,000 rows, which is a long listing.
fn hub(server: &Server) -> u64 {
    server.connect().apply((0..300).map(|town| format!("road(from{town}, hub) = 1; road(hub, to{town}) = 1")))
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir(to).unwrap();
    for file in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), to.join(file.file_name())).unwrap();
    }
}

#[test]
fn a_recent_resume_takes_no_engine_and_waits_for_no_listing() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(METERED);
    let (mut writer, mut tx) = (server.connect(), hub(&server));
    // A query that is costly to report is recorded once it has had a subscriber.
    server.connect().send("subscribe detour(from1)").through(tx);
    eventually("it has gone", || (server.sample("subscribers") == 0).then_some(()));
    let mut stalled = Vec::new();
    for _ in 0..2 {
        tx = writer.apply(["road(a, b) += 1"]);
        stalled.extend([(); 3].map(|()| server.connect()));
        stalled.iter_mut().rev().take(3).for_each(|reader| drop(reader.ask("? detour")));
    }
    writer.apply(["road(hub, new) = 1"]);
    let touched = server.sample("gates_touched_total");
    for (topic, lines) in
        [("miles", 1), ("degree", 1), ("degree(a)", 0), ("detour", 300), ("detour(from7)", 1)]
    {
        assert_eq!(
            server.connect().send(&format!("subscribe {topic} from {tx}")).through(tx + 1).len(),
            lines + 1
        );
    }
    let samples =
        ["replays_total", "listing_copies_total", "gates_touched_total"].map(|name| server.sample(name));
    assert_eq!(samples, [0, 2, touched]);
}

#[test]
fn a_subscriber_that_has_gone_makes_no_transaction_too_costly() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(&format!("{METERED} --max-changes 1000"));
    let (mut writer, mut subscriber, tx) = (server.connect(), server.connect(), hub(&server));
    subscriber.send("subscribe detour(from1)").through(tx);
    assert!(writer.ask("+closed(hub)").contains("--max-changes"));
    drop(subscriber);
    // The server lets go of it a moment after it stops counting it.
    eventually("the transaction is taken", || writer.ask("+closed(hub)").contains("ack").then_some(()));
    let missed = server.connect().send(&format!("subscribe detour(from1) from {tx}")).through(tx + 1);
    assert_eq!((missed.len(), server.sample("replays_total")), (301, 1));
}

#[test]
fn subscribers_that_a_restart_left_behind_take_no_engine() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(METERED);
    let mut random = Random(3);
    let mut write = |count| server.connect().apply((0..count).map(|_| random.road_event()));
    let start = write(40_000);
    let topics = ["miles, degree", "detour(t1)", "detour(t1, t2, t3)"];
    let mut subscribers = topics.map(|topic| {
        let mut subscriber = server.connect();
        subscriber.send(&format!("subscribe {topic}")).through(start);
        subscriber
    });
    write(2000);
    let last = server.connect().apply(["-closed(t2); -road(t1, t2)", "road(t1, t2) = 99; road(t2, t3) = 1"]);
    let sorted =
        |mut lines: Vec<String>| (lines.retain(|line| !line.contains("done")), lines.sort(), lines).2;
    let live = subscribers.each_mut().map(|subscriber| sorted(subscriber.through(last)));
    drop(server);

    let server = scratch.serve(METERED);
    for (topic, live) in topics.iter().zip(live) {
        assert_eq!(
            sorted(server.connect().send(&format!("subscribe {topic} from {start}")).through(last)),
            live
        );
    }
    assert_eq!(server.sample("replays_total"), 0);
}

#[test]
fn subscribers_that_are_far_behind_share_replays_and_one_that_stalls_holds_up_no_other() {
    let scratch = Scratch::new("weight w: int  query q = w ?? 0");
    let server = scratch.serve(&format!("{METERED} --max-backlog 64K"));
    let last = server.connect().apply(vec!["w += 1"; 30_000]);
    let resume = |from| {
        let mut subscriber = server.connect();
        subscriber.send(&format!("subscribe q from {from}"));
        (subscriber, from)
    };
    let check = |(mut subscriber, from): (Client, u64)| {
        let lines = subscriber.through(last);
        assert!(lines.iter().filter_map(|line| json(line)["value"].as_u64()).eq(from + 1..=last));
    };
    // Its replay can't end before the others have asked, since it doesn't read.
    let stalled = resume(0);
    let others: Vec<_> = (0..20).map(|index| resume(27_000 + index)).collect();
    others.into_iter().for_each(check);
    check(stalled);
    assert!(server.sample("replays_total") <= 8, "{}", server.sample("replays_total"));
}

#[test]
fn a_place_is_refused_from_where_a_copy_that_was_put_back_parts() {
    let scratch = Scratch::new(ROADS);
    scratch.serve(METERED).connect().apply(["road(a, b) = 1"]);
    copy(&scratch.path("data"), &scratch.path("copy"));
    let server = scratch.serve(METERED);
    let place = |tx: u64| {
        let printed =
            scratch.run(&format!("subscribe unix:s.sock miles --places --from 0 --until {tx}"), "").success();
        json(printed.lines().last().unwrap())["place"].as_str().unwrap().to_owned()
    };
    let mut subscriber = scratch.spawn("subscribe unix:s.sock degree", "degree");
    server.connect().apply(["road(b, c) = 2", "road(c, d) = 3"]);
    eventually("it has all", || scratch.read("degree.out").contains(&done(3)).then_some(()));
    let (shared, lost) = (place(1), place(3));

    // The copy has gone as far as the lost history before the subscriber sees it.
    subscriber.signal("STOP");
    drop(server);
    std::fs::remove_dir_all(scratch.path("data")).unwrap();
    copy(&scratch.path("copy"), &scratch.path("data"));
    let server = scratch.serve(METERED);
    server.connect().apply(["road(x, y) = 1"; 3]);
    subscriber.signal("CONT");
    assert!(subscriber.wait().code() == Some(1) && scratch.read("degree.err").contains("another history"));
    assert!(!scratch.read("degree.out").contains("\"x\""));

    let resume =
        |place: &str| scratch.run(&format!("subscribe unix:s.sock degree --from {place} --until 4"), "");
    resume(&lost).fails(1, "another history");
    assert!(resume(&shared).success().contains("\"x\""));
    resume("3@beef").fails(2, "a place such as");
}
