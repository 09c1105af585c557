//! Views on the socket and over HTTP.

use super::commands::{OWED, brief, shop};
use super::harness::*;

fn serve(scratch: &Scratch, options: &str) -> Server {
    scratch.start(
        &mut scratch.command(&format!("serve p.sql --listen 127.0.0.1:0 --http 127.0.0.1:0 {options}")),
    )
}

fn rows(lines: Vec<String>) -> String {
    brief(lines.iter().map(String::as_str))
}

/// The answer's lines, up to the one with `mark`.
fn get(server: &Server, path: &str, mark: &str) -> Vec<String> {
    let mut client = Client::tcp(&server.http);
    client.send(&format!("GET {path} HTTP/1.0\r\nHost: localhost\r\n\r"));
    let mut lines = vec![client.line()];
    for _ in 0..100 {
        lines.push(client.line());
        if lines[lines.len() - 1].contains(mark) {
            return lines;
        }
    }
    panic!("no {mark} in {lines:?}")
}

#[test]
fn subscribers_get_the_rows_that_begin_with_their_key() {
    let scratch = shop();
    let server = serve(&scratch, "");
    let topics = ["owed", "owed(Ada)", "owed(null)", "owed(Ada, 32.5)", "owed(Ada, 32.501)", "owed(Ad)"];
    let mut clients = topics.map(|_| server.connect());
    let first = clients
        .iter_mut()
        .zip(topics)
        .map(|(client, topic)| rows(client.send(&format!("subscribe {topic}")).through(0)));
    assert_eq!(
        Vec::from_iter(first),
        ["Bo,30.00*1 Ada,12.50*1 null,1.00*1", "Ada,12.50*1", "null,1.00*1", "", "", ""]
    );
    server.connect().apply(["+orders(4, Ada, 20); -orders(3)"]);
    assert_eq!(
        clients.each_mut().map(|client| rows(client.send("status").until("\"status\""))),
        [
            "null,1.00*-1 Ada,12.50*-1 Ada,32.50*1",
            "Ada,12.50*-1 Ada,32.50*1",
            "null,1.00*-1",
            "Ada,32.50*1",
            "",
            ""
        ]
    );
}

#[test]
fn a_resume_and_an_interval_net_the_changes() {
    let scratch = shop();
    let server = serve(&scratch, "--data-dir data");
    let consumer = format!("subscribe {} owed --key Ada --consumer board --until 0", server.address);
    assert_eq!(brief(scratch.run(&consumer, "").success().lines()), "Ada,12.50*1");
    server.connect().apply(["+orders(4, Cy, 1)", "+orders(5, Ada, 1)", "+orders(6, Ada, 1)"]);
    drop(server);

    let server = serve(&scratch, "--data-dir data");
    assert_eq!(rows(server.connect().send("subscribe owed from 2").through(3)), "Ada,13.50*-1 Ada,14.50*1");
    let netted = server.connect().send("subscribe owed from 0 every 1s").through(3);
    assert_eq!(rows(netted), "Ada,12.50*-1 Cy,1.00*1 Ada,14.50*1");
    let consumer =
        format!("subscribe {} owed --key Ada --consumer board --until 3 --format csv", server.address);
    assert_eq!(
        scratch.run(&consumer, "").success(),
        "tx,diff,customer,due\n2,-1,Ada,12.50\n2,1,Ada,13.50\n3,-1,Ada,13.50\n3,1,Ada,14.50\n"
    );
}

#[test]
fn a_view_that_is_redefined_retracts_its_old_rows_in_a_replay() {
    let scratch = shop();
    scratch.write("p.sql", format!("{OWED}; create view n as select count(*) as a from OWED"));
    serve(&scratch, "--data-dir data").connect().apply(["-orders(3)"]);
    scratch.write(
        "p.sql",
        format!(
            "{}; create view n as select count(*) as a from OWED",
            OWED.replace("as due", "as due, 1 as one")
        ),
    );
    let server = serve(&scratch, "--data-dir data");
    server.connect().apply(["-orders(2)"]);
    assert!(server.connect().ask("subscribe n from 0").contains("redefined"));
    assert_eq!(rows(server.connect().send("subscribe \"All names\" from 1").through(2)), "Bo*-1");
    let replayed = scratch.run("replay data --query owed --skip-initial", "").success();
    assert_eq!(brief(replayed.lines()), "null,1.00*-1 Ada,12.50*-1 Bo,30.00*-1 Ada,12.50,1*1");
}

#[test]
fn clients_and_http_read_views() {
    let scratch = shop();
    let server = serve(&scratch, "");
    let ask = |command: &str, words: &str| scratch.run(&format!("{command} {} {words}", server.address), "");
    assert_eq!(brief(ask("get", "owed Ada").success().lines()), "Ada,12.50*1");
    assert_eq!(ask("get", "owed --limit 2 --format csv").success(), "customer,due\nBo,30.00\nAda,12.50\n");
    assert_eq!(
        ask("get", "owed Bo --format text").success(),
        "         owed  customer    due\n     0 ?   +1  Bo        30.00\n"
    );
    ask("why", "owed").fails(1, "is a SQL view");

    assert_eq!(rows(get(&server, "/queries/owed?key=Bo", "\"end\"")), "Bo,30.00*1");
    assert_eq!(rows(get(&server, "/queries/All%20names?limit=2", "\"end\"")), "Ada*1 Bo*1");
    assert_eq!(rows(get(&server, "/queries/owed/changes?key=Ada", "\"done\"")), "Ada,12.50*1");
    assert!(get(&server, "/queries/owed/why", "is a SQL view")[0].contains("400"));
    let all = json(&get(&server, "/queries", "\"queries\"").pop().unwrap());
    assert_eq!(
        (&all["queries"][0]["columns"][1]["name"], &all["tables"][0]["name"]),
        (&"due".into(), &"orders".into())
    );
}

#[test]
fn a_long_listing_comes_in_order_from_a_second_engine() {
    let scratch = shop();
    scratch.write(
        "p.sql",
        "create table t (n int primary key); copy t from 't.csv'; select n from t order by n desc",
    );
    scratch.write("t.csv", (0..20_000).fold("n".to_owned(), |text, n| text + &format!("\n{n}")));
    let server = serve(&scratch, "");
    let lines = server.connect().send("? result").until("\"end\"");
    assert!(lines.iter().filter_map(|line| json(line)["row"]["n"].as_i64()).eq((0..20_000).rev()));
    assert_eq!(rows(server.connect().send("? result limit 1").until("\"end\"")), "19999*1");
}
