//! `send`, `subscribe` and `get`.

use crate::harness::*;

#[test]
fn send_prints_answers_and_names_the_file_and_line_of_an_error() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock");
    scratch.write("one", "road(a, b) = 1\r\n\r\nstatus\r\n? miles");
    scratch.write(
        "two",
        "\u{feff}road(b, c) = 2\nraod(a) = 1\n".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let outcome = scratch.run("send unix:s.sock one two -", "road(c, d) = 4");
    outcome.fails(1, "one:3: ");
    outcome.fails(1, "two:2: no relation");
    let reply = "{\"tx\":1,\"reply\":\"miles\",\"key\":[],\"value\":1}\n{\"tx\":1,\"reply\":\"miles\",\"end\":true}\n";
    assert_eq!(outcome.out, format!("{{\"ack\":1}}\n{reply}{{\"ack\":2}}\n{{\"ack\":3}}\n"));
    scratch.run("send unix:s.sock one missing", "").fails(1, "missing");
    scratch
        .run("send unix:s.sock", "\n{\"action\":\"B\"}\n")
        .fails(1, "<stdin>:2: this transaction has no commit");
    scratch.run("send unix:none.sock", "").fails(1, "unix:none.sock");
    scratch.run("send 7070", "").fails(2, "HOST:PORT");
    assert_eq!(server.connect().value("miles"), 7);
}

#[test]
fn a_named_input_can_be_sent_again() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock");
    for lines in [10_000, 10_000, 25_000] {
        assert_eq!(
            scratch
                .run("send unix:s.sock --producer monday --quiet", &"road(a, b) += 1\n".repeat(lines))
                .success(),
            ""
        );
        assert_eq!(server.connect().value("miles"), lines);
    }
}

#[test]
fn send_resends_a_feed_transaction_from_its_start() {
    let scratch = Scratch::new("weight w(k: int): int from t(id, id)  query total = sum k: w(k)");
    let serve = || scratch.serve("--listen unix:s.sock --data-dir data");
    let insert = |id| {
        format!("{{\"action\":\"I\",\"table\":\"t\",\"columns\":[{{\"name\":\"id\",\"value\":{id}}}]}}\n")
    };
    let (begin, commit) = ("{\"action\":\"B\"}\n", "{\"action\":\"C\"}\n");
    let (server, mut send) = (serve(), scratch.spawn("send unix:s.sock", "send"));
    send.feed(&[begin, &insert(1), commit, begin, &insert(2)].concat());
    eventually("the first is acknowledged", || scratch.read("send.out").contains("ack").then_some(()));
    drop(server);
    let server = serve();
    send.feed(&[&insert(4), commit].concat());
    drop(send.0.stdin.take());
    assert!(send.wait().success());
    assert_eq!(
        (scratch.read("send.out"), server.connect().value("total")),
        ("{\"ack\":1}\n{\"ack\":2}\n".into(), 7.into())
    );
}

#[test]
fn get_reads_a_key_or_lists_as_json_or_text() {
    let scratch =
        Scratch::new("weight w(k: int, t: text): rational  query q(k, t) = w(k, t)  query big(k) = w(k, _)");
    let server = scratch.serve("--listen unix:s.sock");
    server.connect().apply([r#"w(-1, Ely) = 3/4; w(2, "\u001b[2J") = 1"#]);
    let get = |words: &str| scratch.run(&format!("get unix:s.sock {words}"), "");
    assert!(get("q -1 Ely").success().starts_with(r#"{"tx":1,"reply":"q","key":[-1,"Ely"],"value":"3/4"}"#));
    assert_eq!(
        (get("big").success().lines().count(), get("big --limit 1").success().lines().count()),
        (3, 2)
    );
    let text = get("q --format text").success();
    assert!(text.contains("q(-1, Ely)") && text.contains("= 3/4") && !text.contains('\x1b'), "{text}");
    assert!(get("q -1").success().starts_with(r#"{"tx":1,"reply":"q","key":[-1,"Ely"],"value":"3/4"}"#));
    get("q 1 Ely 2").fails(1, "takes 2 keys");
    get("bug").fails(1, "did you mean big?");
}

#[test]
fn subscribe_resumes_by_itself_after_falling_behind() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock --max-backlog 64K");
    let mut subscriber = scratch.spawn("subscribe unix:s.sock miles --until 30000", "miles");
    eventually("it has subscribed", || scratch.read("miles.out").contains("done").then_some(()));
    subscriber.signal("STOP");
    (0..30).for_each(|_| _ = server.connect().apply(["road(a, b) += 1"; 1000]));
    subscriber.signal("CONT");
    assert!(subscriber.wait().success() && scratch.read("miles.err").contains("behind"));
    let output = scratch.read("miles.out");
    assert!(output.lines().filter_map(|line| json(line)["value"].as_u64()).eq(0..=30_000));
}

#[test]
fn clients_refuse_to_resume_into_another_history() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock");
    let mut subscriber = scratch.spawn("subscribe unix:s.sock miles", "miles");
    eventually("it has subscribed", || scratch.read("miles.out").contains("done").then_some(()));
    drop(server);
    let _server = scratch.serve("--listen unix:s.sock");
    assert!(subscriber.wait().code() == Some(1) && scratch.read("miles.err").contains("started over"));
}
