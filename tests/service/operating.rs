//! Health, logs, the token for reading, and the limits that keep one client from taking the service down.

use crate::harness::*;
use crate::producers::TOTAL;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};

/// Each `w` pairs with all the others.
const PAIRS: &str = "\
weight w(k: int): int
query total       = sum k: w(k)
query spread      = sum a, b: abs(w(a) * w(b) - a)
query pairs(a, b) = w(a) * w(b)";

fn many(count: u64) -> String {
    (1..=count).map(|key| format!("w({key}) = {key}")).collect::<Vec<_>>().join("; ")
}

/// The status and the body of a response. The request's side of the connection is closed first.
fn http(address: &str, head: &str, body: &str) -> (u16, String) {
    let (mut client, mut response) = (Client::tcp(address), String::new());
    let request = format!("{head}\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len());
    client.0.get_ref().write_all(request.as_bytes()).unwrap();
    client.0.get_ref().shutdown(Shutdown::Write).unwrap();
    client.0.read_to_string(&mut response).unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
}

fn get(address: &str, path: &str) -> u16 {
    http(address, &format!("GET {path} HTTP/1.1"), "").0
}

#[test]
fn healthz_answers_during_a_load_and_readyz_says_when_it_is_over() {
    let scratch = Scratch::new(TOTAL);
    let mut command = scratch.command("serve p.flow --http 127.0.0.1:0 --load w=- --log-format json");
    let log = std::fs::File::create(scratch.path("log")).unwrap();
    command
        .env("REACHOUT_LOG", "info")
        .stdin(std::process::Stdio::piped())
        .stdout(std::process::Stdio::null());
    let mut server = Process(command.stderr(log).spawn().unwrap());
    let first = eventually("it logs its address", || Some(json(scratch.read("log").split_once('\n')?.0)));
    let address = first["http"].as_str().unwrap();
    assert_eq!(["/healthz", "/readyz", "/queries/total"].map(|path| get(address, path)), [200, 503, 503]);
    server.feed("a,5\n");
    drop(server.0.stdin.take());
    eventually("it is ready", || (get(address, "/readyz") == 200).then_some(()));
    assert!(http(address, "GET /queries/total HTTP/1.1", "").1.contains("\"value\":5"));
}

#[test]
fn a_post_is_answered_though_its_sender_has_closed_its_side() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("--http 127.0.0.1:0 --data-dir data");
    for tx in 1..=20 {
        assert_eq!(
            http(&server.http, "POST /events HTTP/1.1", "w(a) += 1"),
            (200, format!("{{\"ack\":{tx}}}\n"))
        );
    }
}

#[test]
fn a_long_post_gets_no_answer_before_its_end_and_then_the_status_of_all_its_lines() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("--http 127.0.0.1:0");
    let (mut client, lines) = (Client::tcp(&server.http), "w(a) += 1\n".repeat(200_000));
    client.send(&format!(
        "POST /events HTTP/1.0\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{lines}",
        lines.len() + 10
    ));
    crate::producers::reaches(&server, 200_000);
    assert!(client.ask("nonsense").contains(" 422 "));
    let mut response = String::new();
    client.0.read_to_string(&mut response).unwrap();
    let acks = response
        .lines()
        .filter(|line| line.starts_with("{\"ack"))
        .map(|line| json(line)["ack"].as_u64().unwrap());
    assert!(acks.eq(1..=200_000) && response.ends_with("\"line\":200002}\n"));
}

#[test]
fn a_long_post_behind_nginx_is_applied_whole() {
    let scratch = Scratch::new(TOTAL);
    if scratch.program("nginx").arg("-v").output().is_err() {
        return println!("skipped: nginx is not installed");
    }
    let server = scratch.serve("--http 127.0.0.1:0");
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string();
    let folders =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {kind};"));
    let site = format!(
        "listen {port}; location / {{ proxy_pass http://{}; proxy_set_header Host $http_host; }}",
        server.http
    );
    let http_block = format!(
        "http {{ access_log off; client_max_body_size 0; {} server {{ {site} }} }}",
        folders.concat()
    );
    scratch.write(
        "nginx.conf",
        format!("daemon off; master_process off; pid nginx.pid; events {{}} {http_block}"),
    );
    let mut nginx = scratch.program("nginx");
    let _nginx = Process(
        nginx.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(scratch.path("")).spawn().unwrap(),
    );
    eventually("nginx listens", || std::net::TcpStream::connect(&port).ok());

    let lines = "w(a) += 1 # padded, so that the body is more than the sockets can hold\n".repeat(400_000);
    let response = ureq::post(format!("http://{port}/events")).send(&lines).unwrap();
    let answers = response.into_body().read_to_string().unwrap();
    assert_eq!((answers.lines().count(), server.connect().value("total")), (400_000, 400_000.into()));
}

#[test]
fn running_out_of_descriptors_is_marked_retry() {
    let scratch = Scratch::new(TOTAL);
    let options = "--listen unix:s.sock --data-dir data";
    scratch.serve(options).connect().apply(["w(a) += 1"; 3]);
    let limited = format!("ulimit -n 40; exec {BINARY} serve p.flow {options}");
    let server = scratch.start(scratch.program("sh").args(["-c", &limited]));
    let mut clients = Vec::new();
    let refusal = loop {
        let mut client = server.connect();
        match json(&client.ask("status")) {
            answer if answer["status"] == "ok" => clients.push(client),
            refusal => break refusal,
        }
    };
    assert!(
        refusal["retry"] == true && refusal["error"].as_str().unwrap().contains("descriptors"),
        "{refusal}"
    );
    let answer = json(&clients[0].ask("subscribe total from 1"));
    assert!(answer["tx"] == 2 || answer["retry"] == true, "{answer}");
    clients.clear();
    assert_eq!(scratch.run("send unix:s.sock --retry 90", "w(a) += 1").success(), "{\"ack\":4}\n");
}

#[test]
fn the_json_log_has_times_and_few_of_many_rejected_lines() {
    let scratch = Scratch::new(TOTAL);
    let mut server = scratch.serve("--listen unix:s.sock --log-format json");
    let sent = scratch.run("send unix:s.sock --log-format json", &"non\u{1b}sense\n".repeat(5000));
    assert_eq!(sent.err.lines().filter(|line| json(line)["level"] == "ERROR").count(), 5001);
    server.process.signal("TERM");
    assert!(server.process.wait().success());
    let log: Vec<_> = scratch.read("server.err").lines().map(json).collect();
    assert!(log.iter().all(|line| line["timestamp"].as_str().unwrap().ends_with('Z')));
    let told: u64 =
        log.iter().map(|line| line["count"].as_u64().unwrap_or(line["line"].is_u64().into())).sum();
    assert!(told == 5000 && log.len() < 1000, "{told} in {} lines", log.len());
}

#[test]
fn the_token_for_reading_can_not_write() {
    let scratch = Scratch::new(TOTAL);
    scratch.write("write", "sesame");
    scratch.write("read", "peek\n");
    let serve = "serve p.flow --listen unix:s.sock --read-token-file read";
    scratch.run(serve, "").fails(2, "--token-file");
    scratch.run(&format!("{serve} --token-file read"), "").fails(2, "differ");
    let server =
        scratch.serve("--listen unix:s.sock --http 127.0.0.1:0 --token-file write --read-token-file read");
    scratch.run("send unix:s.sock --token-file write --producer app", "w(a) = 1\n").success();
    for name in ["", "--producer app"] {
        scratch
            .run(&format!("send unix:s.sock --token-file read {name}"), "w(a) = 1\nw(a) = 2\n")
            .fails(1, "only read");
    }
    let mut client = server.connect();
    client.ask(r#"{"auth":"peek"}"#);
    let feed = r#"{"op":"c","source":{"table":"w"},"after":{"k":"a","w":3}}"#;
    for line in ["w(a) = 3", r#"{"producer":"app","seq":2,"changes":[]}"#, feed] {
        assert!(client.ask(line).contains("only read"), "{line}");
    }
    // Nor can it leave a rejection under a producer's number.
    assert!(client.ask(r#"{"producer":"app","seq":2,"changes":[1]}"#).contains("error"));
    assert_eq!(client.send("subscribe total").through(1).len(), 2);
    let call = |line: &str, body| {
        http(&server.http, &format!("{line} HTTP/1.1\r\nAuthorization: Bearer peek"), body).0
    };
    assert_eq!(["GET /metrics", "GET /queries", "GET /queries/total"].map(|line| call(line, "")), [200; 3]);
    assert_eq!([call("POST /events", "? total"), call("POST /events", "w(a) = 4")], [200, 403]);
    assert_eq!(client.value("total"), 1);
}

#[test]
fn a_transaction_past_a_limit_is_rejected_whole_and_those_accepted_always_come_back() {
    let scratch = Scratch::new(PAIRS);
    let server = scratch.serve("--data-dir data --max-work 3000000 --max-changes 10000");
    let [mut client, mut subscriber] = [(); 2].map(|()| server.connect());
    subscriber.send("subscribe pairs").through(0);
    assert!(client.ask(&many(5000)).contains("(--max-work)"));
    assert!(client.ask(&many(101)).contains("(--max-changes)"));
    assert_eq!((client.value("total"), client.apply([many(99)])), (0.into(), 1));
    assert_eq!(fold(subscriber.through(1)).len(), 99 * 99);
    // The limit is of each transaction, and not of all.
    let tx = client.apply((0..3000).map(|round| format!("w(1) = {}", 2 + round % 2)));
    drop(server);

    let server = scratch.serve("--data-dir data --max-work 1 --max-changes 1");
    assert_eq!(server.connect().value("total"), 99 * 50 + 2);
    let changes = server.connect().send("subscribe pairs from 0").through(1);
    assert_eq!((fold(changes).len(), tx), (99 * 99, 3001));
}

#[test]
fn status_health_and_sigterm_are_answered_during_a_costly_transaction() {
    // It pairs three ways, and stores next to nothing on its way.
    let scratch = Scratch::new(
        "weight w(k: int): int
         query odd = count a, b, c where w(a) * w(b) * w(c) + a * b * c < 0",
    );
    let mut server = scratch.serve(&format!(
        "--listen unix:s.sock --http 127.0.0.1:0 --data-dir data --max-work {}",
        u64::MAX - 1
    ));
    let [mut writer, mut other, mut reader] = [(); 3].map(|()| server.connect());
    other.apply(["w(0) = 1"]);
    writer.send(&many(3000));
    reader.0.get_ref().set_read_timeout(Some(std::time::Duration::from_millis(300))).unwrap();
    eventually("the server is busy", || reader.send("? odd").0.read(&mut [0; 4096]).err());
    for mut client in [other, server.connect()] {
        assert_eq!(json(&client.ask("status"))["tx"], 1);
    }
    assert_eq!(["/healthz", "/readyz"].map(|path| get(&server.http, path)), [200, 200]);
    server.process.signal("TERM");
    assert!(server.process.wait().success() && writer.line().is_empty());
    assert_eq!(json(&scratch.serve("--data-dir data").connect().ask("status"))["tx"], 1);
}

#[test]
fn unfinished_lines_stay_within_the_memory_limit_and_are_named_as_the_cause() {
    let scratch = Scratch::new(TOTAL);
    let server = scratch.serve("--listen unix:s.sock --max-memory 64M");
    let (mut clients, piece) = ((0..20).map(|_| server.connect()).collect::<Vec<_>>(), vec![b'k'; 1 << 20]);
    for round in 0..50 {
        clients.iter().for_each(|client| client.0.get_ref().write_all(&piece).unwrap());
        assert_eq!(server.connect().apply([format!("w({}) += 1", "k".repeat(50_000))]), round + 1);
    }
    for client in &mut clients {
        let error = client.line();
        assert!(error.contains("the line") && error.contains("--max-memory"), "{error}");
        client.send("").apply(["w(a) += 1"]);
    }
    // These are short enough to be held, but not to be read.
    assert!(clients[0].ask(&"w(a)+=1;".repeat(1 << 20)).contains("once it is read"));
    let row = format!(
        "{{\"action\":\"I\",\"table\":\"w\",\"columns\":[{{\"name\":\"k\",\"value\":\"{}\"}}]}}\n",
        "k".repeat(50_000)
    );
    clients[1].send(r#"{"action":"B"}"#).send(&row.repeat(2000)).send(r#"{"action":"C"}"#);
    assert!(clients[1].line().contains("open transaction") && clients[1].line().contains("none of it"));
    let peak = server.peak_memory();
    println!("the peak is {peak:?} bytes");
    assert!(peak.is_none_or(|bytes| bytes < 80 << 20) && server.connect().value("total") == 70);
}
