//! The routes, and who may use them.

use crate::harness::*;
use crate::{request, text};
use std::io::{BufRead, BufReader};

const HTTP: &str = "--http 127.0.0.1:0";

impl Server {
    fn call(&self, method: &str, path: &str, headers: &[(&str, &str)], body: &str) -> (u16, String) {
        let response = request(method, &format!("http://{}{path}", self.http), headers, body);
        (response.status().as_u16(), text(response))
    }

    fn get(&self, path: &str) -> (u16, String) {
        self.call("GET", path, &[], "")
    }

    fn post(&self, lines: &str) -> (u16, String) {
        self.call("POST", "/events", &[], lines)
    }

    /// Server-sent events, each with its id if it has one.
    fn events(
        &self,
        path: &str,
        headers: &[(&str, &str)],
    ) -> impl Iterator<Item = (Option<u64>, String)> + use<> {
        let response = request("GET", &format!("http://{}{path}", self.http), headers, "");
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        let mut id = None;
        BufReader::new(response.into_body().into_reader()).lines().map(Result::unwrap).filter_map(
            move |line| {
                id = id.or(line.strip_prefix("id: ").map(|id| id.parse().unwrap()));
                line.strip_prefix("data: ").map(|data| (id.take(), data.into()))
            },
        )
    }
}

#[test]
fn the_status_of_a_post_tells_whether_every_line_was_accepted() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(&format!("{HTTP} --max-line 100"));
    assert_eq!(server.post("road(a, b) = 1\nroad(b, c) = 2"), (200, "{\"ack\":1}\n{\"ack\":2}\n".into()));
    assert_eq!(server.post(""), (200, String::new()));
    let (status, answers) =
        server.post(&format!("road(a) = 1\nsubscribe miles\n+closed({})\n+closed(a)", "a".repeat(100)));
    let answers: Vec<_> = answers.lines().map(json).collect();
    assert_eq!(status, 422);
    assert!((0..3).all(|index| answers[index]["line"] == index + 1) && answers[3]["ack"] == 3, "{answers:?}");
    let (status, answers) = server.post(&"road(a, b) += 1\n".repeat(100_000));
    assert_eq!(
        (status, answers.lines().count(), answers.lines().last()),
        (200, 100_000, Some(r#"{"ack":100003}"#))
    );
}

#[test]
fn a_line_of_a_body_that_broke_off_is_not_applied() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(HTTP);
    let client = Client::tcp(&server.http);
    let request = "POST /events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\nroad(a, b) = 1\nroad(a, b) += 12";
    client.0.get_ref().send(request.as_bytes()).unwrap();
    eventually("the whole line is applied", || (server.connect().value("miles") == 1).then_some(()));
    drop(client);
    eventually("the other is rejected", || {
        server.get("/metrics").1.contains("rejections_total 1\n").then_some(())
    });
    assert_eq!(server.connect().value("miles"), 1);
}

#[test]
fn queries_are_described_listed_and_looked_up() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(HTTP);
    server.post(r#"road("a&b ü", b) = 1; road(b, c) = 2; road(c, d) = 3"#);
    let all = json(&server.get("/queries").1);
    assert_eq!(
        (&all["tx"], &all["facts"], &all["queries"][0]["keys"][0]["name"]),
        (&1.into(), &3.into(), &"x".into())
    );
    assert!(all["queries"][1]["text"].as_str().unwrap().ends_with("sum x, y: road(x, y)"));
    assert!(all["queries"][1]["cost"][0].as_str().unwrap().contains("constant"));
    assert_eq!(fold(server.get("/queries/degree").1.lines()).len(), 3);
    assert_eq!(fold(server.get("/queries/degree?limit=2").1.lines()).len(), 2);
    assert!(server.get("/queries/detour?key=a%26b+%C3%BC&key=b&key=c").1.contains("\"value\":true"));
    assert_eq!(fold(server.get("/queries/detour?key=b").1.lines()).len(), 1);
    for (path, status, cause) in [
        ("/queries/degre", 404, "did you mean degree?"),
        ("/queries/degree?key=a&key=b", 400, "once for each column"),
        ("/queries/degree?limit=x", 400, "whole number"),
        ("/queries/degree?limt=1", 400, "key or limit"),
        ("/queries/degree/changes?from=9", 410, "has not happened"),
        ("/elsewhere", 404, "no such path"),
    ] {
        let answer = server.get(path);
        assert!(
            answer.0 == status && json(&answer.1)["error"].as_str().unwrap().contains(cause),
            "{path}: {answer:?}"
        );
    }
}

#[test]
fn only_the_last_event_of_a_transaction_has_an_id_and_it_resumes_after_a_restart() {
    let scratch = Scratch::new(ROADS);
    let serve = || scratch.serve(&format!("{HTTP} --data-dir data"));
    let server = serve();
    let live = server.events("/queries/degree/changes", &[]);
    server.post("road(a, b) = 1; road(b, c) = 1\n+closed(a)\nroad(c, a) = 1; road(a, c) = 1");
    let live: Vec<_> = live.take(7).collect();
    assert_eq!(
        live.iter().map(|(id, _)| *id).collect::<Vec<_>>(),
        [Some(0), None, None, Some(1), None, None, Some(3)]
    );
    drop(server);

    let server = serve();
    let resumed = server.events("/queries/degree/changes?from=0", &[("Last-Event-ID", "1")]);
    assert_eq!(fold(resumed.take(3).map(|(_, data)| data)), fold(live[4..].iter().map(|(_, data)| data)));
    let one_key = server.events("/queries/degree/changes?key=b&from=0", &[]);
    assert_eq!(one_key.take(3).map(|(id, _)| id).collect::<Vec<_>>(), [None, Some(1), Some(3)]);
    eventually("closed streams are forgotten", || {
        server.get("/metrics").1.contains("subscribers 0\n").then_some(())
    });
}

#[test]
fn metrics_count_what_happened() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(HTTP);
    let mut subscriber = server.connect();
    subscriber.send("subscribe miles").through(0);
    server.post("road(a, b) = 1\nnonsense\nroad(b, c) = 1");
    let metrics = server.get("/metrics").1;
    let value = |name: &str| -> f64 {
        let found = metrics.lines().find_map(|line| line.strip_prefix(&format!("reachout_{name} ")));
        found.unwrap_or_else(|| panic!("{name} is not in {metrics}")).parse().unwrap()
    };
    let names =
        ["transactions_total", "rejections_total", "subscribers", "latency_seconds_bucket{le=\"+Inf\"}"];
    assert_eq!(names.map(value), [2.0, 1.0, 1.0, 2.0]);
    assert!(["gates", "reach_out_max", "latency_seconds_sum"].map(value).iter().all(|&value| value > 0.0));
    assert!(value("subscriber_backlog_bytes") < 1000.0);
    assert_eq!(value("owned_rows_max"), 0.0, "group-bys need no order");
    assert_eq!(server.get("/healthz"), (200, "{\"ok\":true}\n".into()));
}

#[test]
fn another_site_can_neither_read_nor_write() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(&format!("{HTTP} --http-host wall.example"));
    let own = format!("http://{}", server.http);
    // These are only header values. Every request goes to the test's own server.
    let foreign = [
        ("Origin", "http://other.example"),
        ("Origin", "http://127.0.0.1:1"),
        ("Origin", "null"),
        ("Host", "other.example"),
        ("Host", "localhost.other.example"),
        ("Sec-Fetch-Site", "cross-site"),
    ];
    for header in foreign {
        for (method, path) in [
            ("POST", "/events"),
            ("GET", "/queries/miles"),
            ("GET", "/queries/miles/changes"),
            ("OPTIONS", "/events"),
        ] {
            assert_eq!(server.call(method, path, &[header], "road(a, b) = 1").0, 403, "{header:?} {path}");
        }
    }
    assert_eq!(server.connect().value("miles"), 0);
    let proxied = [("Host", "wall.example"), ("Origin", "https://wall.example")];
    for headers in [&[("Origin", &*own)][..], &[("Host", "localhost:9")], &[("Host", "[::1]:9")], &proxied] {
        assert_eq!(server.call("POST", "/events", headers, "+closed(a)").0, 200, "{headers:?}");
    }
    let page = request("GET", &own, &[], "");
    assert!(page.headers()["content-security-policy"].to_str().unwrap().contains("default-src 'self'"));
    assert!(!page.headers().contains_key("access-control-allow-origin"));
}

#[test]
fn the_token_and_the_limits_apply() {
    let scratch = Scratch::new(ROADS);
    scratch.write("token", "sesame");
    let server = scratch.serve(&format!("{HTTP} --token-file token --auth-timeout 1"));
    for (method, path) in
        [("POST", "/events"), ("GET", "/queries"), ("GET", "/queries/miles"), ("GET", "/metrics")]
    {
        let status = |token| server.call(method, path, &[("Authorization", token)], "").0;
        assert_eq!(
            ["", "Bearer sesam", "Basic sesame", "Bearer sesame"].map(status),
            [401, 401, 401, 200],
            "{path}"
        );
    }
    assert_eq!(["/queries/miles/changes", "/healthz", "/"].map(|path| server.get(path).0), [401, 200, 200]);
    assert_eq!(Client::tcp(&server.http).send("GET / HTTP/1.1").line(), "");

    let server = scratch.serve(&format!("{HTTP} --max-connections 1"));
    let mut only = server.connect();
    only.apply(["+closed(a)"]);
    let (status, body) = server.get("/healthz");
    assert!(status == 503 && body.contains("--max-connections"));
}
