//! Several queries on one stream, places as ids, and consumers.

use crate::harness::*;
use crate::{request, text};
use std::io::{BufRead, BufReader};

const OPTIONS: &str = "--http 127.0.0.1:0 --data-dir data";

/// The rows that a stream has given when it reaches a transaction, and that one's id.
fn read(server: &Server, path: &str, last_id: Option<&str>, tx: u64) -> (Vec<String>, String) {
    let headers = Vec::from_iter(last_id.map(|id| ("Last-Event-ID", id)));
    let response = request("GET", &format!("http://{}{path}", server.http), &headers, "");
    assert_eq!(response.status(), 200, "{}", text(response));
    let (mut lines, mut id) = (Vec::new(), String::new());
    for line in BufReader::new(response.into_body().into_reader()).lines().map(Result::unwrap) {
        match line.split_once(": ") {
            Some(("id", place)) => id = place.into(),
            Some(("data", data)) if data == done(tx) => break,
            Some(("data", data)) => lines.push(data.to_owned()),
            _ => {}
        }
    }
    (fold(lines).into_keys().collect(), id)
}

fn call(server: &Server, method: &str, path: &str, body: &str) -> (u16, String) {
    let response = request(method, &format!("http://{}{path}", server.http), &[], body);
    (response.status().as_u16(), text(response))
}

#[test]
fn one_stream_has_several_queries_parts_of_keys_and_net_changes() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve(OPTIONS);
    server.connect().apply([
        "road(a, b) = 1; road(b, c) = 1; road(c, a) = 1",
        "road(x, y) = 1",
        "-road(x, y)",
    ]);
    let rows = read(&server, "/changes?query=detour&key=a&query=miles&query=degree&key=c", None, 3).0;
    assert_eq!(rows, [r#"degree["c"]"#, r#"detour["a","b","c"]"#, "miles[]"]);
    assert_eq!(read(&server, "/queries/miles/changes?from=1", None, 3).0, ["miles[]"]);
    assert_eq!(read(&server, "/queries/miles/changes?from=1&every=1h", None, 3).0, [""; 0]);
    for (path, status, cause) in [
        ("/changes", 400, "query=NAME"),
        ("/changes?key=a&query=degree", 400, "after its query"),
        ("/changes?query=degree&query=degree&key=a", 400, "twice"),
        ("/changes?query=degre", 404, "did you mean"),
        ("/changes?query=miles&every=0s", 400, "from 1ms"),
    ] {
        let answer = call(&server, "GET", path, "");
        assert!(answer.0 == status && answer.1.contains(cause), "{path}: {answer:?}");
    }
}

#[test]
fn an_id_resumes_in_its_own_history_and_in_no_other() {
    for (path, is_plain) in [
        ("/queries/degree/changes", true),
        ("/queries/degree/changes?places=true", false),
        ("/changes?query=degree", false),
    ] {
        let scratch = Scratch::new(ROADS);
        scratch.serve(OPTIONS).connect().apply(["road(a, b) = 1"]);
        scratch.run("restore data copy", "").success();
        let server = scratch.serve(OPTIONS);
        let shared = read(&server, path, None, 1).1;
        server.connect().apply(["road(x, y) = 1"]);
        let own = read(&server, path, Some(&shared), 2).1;
        assert_eq!(own.parse() == Ok(2), is_plain, "{own}");
        server.connect().apply(["road(b, c) = 1"]);
        assert_eq!(read(&server, path, Some(&own), 3).0, [r#"degree["b"]"#]);
        drop(server);
        assert_eq!(read(&scratch.serve(OPTIONS), path, Some(&own), 3).0, [r#"degree["b"]"#]);

        let other = scratch.serve("--http 127.0.0.1:0 --data-dir copy");
        assert_eq!(other.connect().apply(["road(c, d) = 1", "road(d, e) = 1"]), 3);
        read(&other, path, None, 3);
        let refused = request("GET", &format!("http://{}{path}", other.http), &[("Last-Event-ID", &own)], "");
        assert!(refused.status() == 410 && text(refused).contains("another history"));
        assert_eq!(read(&other, path, Some(&shared), 3).0.len(), 2);
    }
}

#[test]
fn a_consumer_puts_its_place_and_can_be_deleted() {
    let scratch = Scratch::new(ROADS);
    let (server, path) = (scratch.serve(OPTIONS), "/queries/degree/changes?consumer=a%20b");
    server.connect().apply(["road(a, b) = 1"]);
    let id = read(&server, path, None, 1).1;
    assert_eq!(call(&server, "PUT", "/consumers/a%20b", &id), (200, "{\"committed\":1}\n".into()));
    server.connect().apply(["road(b, c) = 1"]);
    drop(server);

    let server = scratch.serve(OPTIONS);
    assert_eq!(read(&server, path, None, 2).0, [r#"degree["b"]"#]);
    let put = |body| call(&server, "PUT", "/consumers/a%20b", body).0;
    assert_eq!([put("soon"), put("3")], [400, 409]);
    assert_eq!((call(&server, "DELETE", "/consumers/a%20b", "").0, put("2")), (200, 409));
    assert_eq!(read(&server, path, None, 2).0.len(), 2);
}
