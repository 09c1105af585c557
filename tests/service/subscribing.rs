//! Parts of keys, net changes, and the end of a subscription.

use crate::harness::*;
use serde_json::Value;
use std::collections::BTreeMap;
use std::net::Shutdown;

/// Every kind of result line, from queries that are cheap to report and from others.
const KINDS: &str = "\
weight   road(a: text, b: text): int
relation closed(t: text)
weight   token(a: text, b: text): provenance
query length(x, y)    = road(x, y)
query degree(x)       = count y where road(x, y)
query mean            = avg x, y: road(x, y)
query shut            = exists x, y where road(x, y) and closed(x) and closed(y)
query detour(x, y, z) = road(x, y) and road(y, z) and not closed(y)
query via(x, z)       = sum y: token(x, y) * token(y, z)
";
const QUERIES: [(&str, usize); 6] =
    [("length", 2), ("degree", 1), ("mean", 0), ("shut", 0), ("detour", 3), ("via", 2)];
/// Some begin with others, and some look like the rest of a line.
const TOWNS: [&str; 5] = ["a", "ab", "a\",", "],\"value\":", "é\n"];

fn event(random: &mut Random) -> String {
    let [a, b] = [(); 2].map(|()| Value::from(TOWNS[random.below(5) as usize]));
    match random.below(8) {
        0 => format!("+closed({a}); -closed({b})"),
        1 | 2 => format!("-road({a}, {b}); -token({b}, {a})"),
        3 => format!("token({a}, {b}) = t{}", random.below(2)),
        _ => format!("road({a}, {b}) = {}", 1 + random.below(2)),
    }
}

/// Each row's value, or each answer's or term's multiplicity.
type Rows = BTreeMap<String, Value>;

/// Applies a line, and gives the row that it changed. It must change it.
fn apply(rows: &mut Rows, line: &Value) -> String {
    let row = format!("{} {} {}", line["query"], line["key"], line["term"]);
    let old = rows.remove(&row);
    let new = match line["diff"].as_i64() {
        Some(diff) => Some(old.as_ref().map_or(0, |old| old.as_i64().unwrap()) + diff)
            .filter(|&sum| sum != 0)
            .map(Value::from),
        None => Some(line["value"].clone()).filter(|value| !value.is_null()),
    };
    assert!(old != new || (old.is_none() && line["key"] == serde_json::json!([])), "{line} changes nothing");
    rows.extend(new.map(|new| (row.clone(), new)));
    row
}

#[test]
fn any_subscriber_has_its_rows_of_the_run_at_each_done_line() {
    // With little room, most resumes are replayed.
    for (seed, options) in [(1, ""), (2, "--retain 2K --snapshot-after 1G")] {
        let (scratch, mut random) = (Scratch::new(KINDS), Random(seed));
        let events: Vec<_> = (0..600).map(|_| event(&mut random)).collect();
        let run: Vec<_> = scratch.run("run p.flow", &events.join("\n")).success().lines().map(json).collect();
        let server = scratch.serve(options);
        let (mut writer, mut subscribers) = (server.connect(), Vec::new());
        for events in events.chunks(20) {
            let tx = writer.apply(events);
            for _ in 0..2 {
                let mut topics = Vec::new();
                for (query, arity) in QUERIES {
                    let length = random.below(arity as u64 + 1);
                    let key: Vec<Value> =
                        (0..length).map(|_| TOWNS[random.below(5) as usize].into()).collect();
                    topics.extend(
                        (random.below(3) == 0 || (topics.is_empty() && query == "via"))
                            .then_some((query, key)),
                    );
                }
                let from = (random.below(2) == 0).then(|| tx.saturating_sub(1 << random.below(9)));
                let every = [None, Some("3ms"), Some("1h")][random.below(3) as usize];
                let named: Value = topics
                    .iter()
                    .map(|(query, key)| serde_json::json!({"query": query, "key": key}))
                    .collect();
                let mut client = server.connect();
                let request = serde_json::json!({"subscribe": named, "from": from, "every": every});
                let lines = client.send(&request.to_string()).through(tx);
                subscribers.push((client, topics, from, every, lines));
            }
        }
        for (mut client, topics, from, every, mut lines) in subscribers {
            lines.extend(client.send(&format!("unsubscribe {}", topics[0].0)).until("\"ok\""));
            let is_wanted = |line: &&Value| {
                let key = line["key"].as_array().unwrap();
                topics.iter().any(|(query, prefix)| line["query"] == *query && key.starts_with(prefix))
            };
            let (mut expected, mut truth) = (run.iter().filter(is_wanted).peekable(), Rows::new());
            let mut truth_at = |tx: u64| {
                while let Some(line) = expected.next_if(|line| line["tx"].as_u64().unwrap() <= tx) {
                    apply(&mut truth, line);
                }
                truth.clone()
            };
            let (mut rows, mut open) = (from.map(&mut truth_at).unwrap_or_default(), Vec::new());
            let mut dones = Vec::new();
            for line in lines[..lines.len() - 1].iter().map(|line| json(line)) {
                if line["done"] != true {
                    let row = apply(&mut rows, &line);
                    assert!(
                        line["term"].is_array() || open.iter().all(|(_, other)| *other != row),
                        "{line} twice"
                    );
                    open.push((line["tx"].clone(), row));
                    continue;
                }
                let tx = line["tx"].as_u64().unwrap();
                assert!(open.drain(..).all(|(own, _)| own == tx));
                assert_eq!(rows, truth_at(tx), "{topics:?} from {from:?} every {every:?} at {tx}");
                dones.push(tx);
            }
            assert_eq!((open.len(), rows), (0, truth_at(600)), "{topics:?} from {from:?} every {every:?}");
            let mut changed = run.iter().filter(is_wanted).map(|line| line["tx"].as_u64().unwrap());
            dones.dedup();
            match every {
                None => assert!(changed.all(|tx| tx <= from.unwrap_or(dones[0]) || dones.contains(&tx))),
                Some("1h") => assert!(dones.len() <= 3 || !options.is_empty(), "{dones:?}"),
                Some(_) => {}
            }
        }
    }
}

#[test]
fn a_net_change_keeps_a_subscriber_that_reads_nothing_from_falling_behind() {
    let scratch = Scratch::new("weight w(k: text): int  query q(k) = w(k)");
    let server = scratch.serve("--listen unix:s.sock --max-backlog 4M");
    let mut subscriber = server.connect();
    subscriber.send("subscribe q every 1ms").through(0);
    // These are 50 MB of changes.
    let events: Vec<_> = (0..500).map(|key| format!("w({}{key}) += 1", "k".repeat(500))).collect();
    let mut writer = server.connect();
    (0..200).for_each(|_| _ = writer.apply(&events));
    let lines = subscriber.through(100_000);
    assert!(lines.len() < 10_000, "{}", lines.len());
    assert!(fold(lines).values().eq([&Value::from(200); 500]));
}

#[test]
fn the_command_takes_part_of_a_key_and_an_interval() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock");
    server.connect().apply([
        "road(a, b) = 1; road(b, c) = 1; road(c, a) = 1",
        "road(b, d) = 1",
        "-road(b, c)",
    ]);
    let subscribe = |options: &str| scratch.run(&format!("subscribe unix:s.sock {options} --until 3"), "");
    let row = r#"{"tx":3,"query":"detour","key":["a","b","d"],"diff":1}"#;
    for options in ["detour --key a", "detour --key a --key b --from 0 --every 1h"] {
        assert_eq!(subscribe(options).success(), format!("{row}\n{}\n", done(3)));
    }
    subscribe("degree --key a --key b").fails(1, "takes 1 key, not 2");
    subscribe("degree --every soon").fails(2, "such as 1s");
}

#[test]
fn unsubscribe_ends_one_subscription_and_keeps_the_connection() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("");
    let mut client = server.connect();
    client.send("subscribe miles, degree(a), degree(b)").through(0);
    let mut changed = |command: &str| {
        assert_eq!(client.ask(command), r#"{"ok":true}"#);
        let lines = client.send("road(a, b) = 1; road(b, a) = 1\n-road(a, b); -road(b, a)").until("ack");
        client.until("ack");
        fold(lines).into_keys().collect::<Vec<_>>()
    };
    assert_eq!(changed("unsubscribe degree(a)"), [r#"degree["b"]"#, "miles[]"]);
    assert_eq!(changed(r#"{"unsubscribe":"miles"}"#), [r#"degree["b"]"#]);
    assert_eq!(changed("unsubscribe degree"), [""; 0]);
    assert!(client.ask("unsubscribe degree").contains("no subscription to degree"));
    assert_eq!(client.send("subscribe degree every 1s").through(6).len(), 1);
    assert!(client.ask("subscribe miles").contains("the same `every`"));
}

#[test]
fn a_subscriber_that_writes_gets_answers_and_changes_in_the_order_of_their_transactions() {
    let scratch = Scratch::new("weight w: int  query q = w ?? 0");
    let server = scratch.serve("");
    let mut client = server.connect();
    client.send("subscribe q").through(0);
    client.send(&"w += 1\n? q\n".repeat(3000));
    for tx in 1..=3000 {
        let value = |kind| format!(r#"{{"tx":{tx},"{kind}":"q","key":[],"value":{tx}}}"#);
        let expected = [value("query"), done(tx), format!(r#"{{"ack":{tx}}}"#), value("reply")];
        assert_eq!(client.until("end")[..4], expected);
    }
}

#[test]
fn subscribers_that_close_give_their_places_back() {
    for listen in ["127.0.0.1:0", "unix:s.sock"] {
        let scratch = Scratch::new(ROADS);
        let server = scratch.serve(&format!("--listen {listen} --http 127.0.0.1:0 --max-connections 50"));
        // This one has only finished sending.
        let mut staying = server.connect();
        staying.send("subscribe miles").through(0);
        staying.0.get_ref().shutdown(Shutdown::Write).unwrap();
        let mut refusals = 0;
        for round in 0..1000 {
            let (mut client, request) = match round % 2 {
                0 => (server.connect(), "subscribe degree"),
                _ => (
                    Client::tcp(&server.http),
                    "GET /queries/degree/changes HTTP/1.1\r\nHost: localhost\r\n\r",
                ),
            };
            client.send(request);
            if std::iter::repeat_with(|| client.line())
                .take(20)
                .find(|line| line.contains('{'))
                .unwrap()
                .contains("error")
            {
                refusals += 1;
                std::thread::sleep(std::time::Duration::from_millis(20));
            }
        }
        // If only a heartbeat found them out, all but 49 would be refused, up to 20 seconds of them.
        assert!(refusals < 250, "{refusals}");
        server.connect().apply(["road(a, b) = 1"]);
        assert_eq!(fold(staying.through(1))["miles[]"], 1);
    }
}
