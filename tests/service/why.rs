//! `? why` in `run` and on the socket, `reachout why`, and provenance weights that are sums of products.

use crate::harness::*;

const EVENTS: &str =
    "road(Ely, \"St Ives\") = 17; road(Ely, Soham) = 6; road(Soham, Ely) = 6; +closed(Soham)";

/// A reply's terms in short, sorted: `6 <- road(Ely, Soham) = 6`.
fn terms(lines: impl IntoIterator<Item: AsRef<str>>) -> Vec<String> {
    let lines = lines
        .into_iter()
        .map(|line| json(line.as_ref()))
        .filter(|line| line["reply"].is_string() && line["term"].is_array());
    let short = |line: serde_json::Value| {
        let facts = line["term"].as_array().unwrap().iter().map(|fact| fact.as_str().unwrap());
        format!("{} <- {}", line["value"], Vec::from_iter(facts).join("; "))
    };
    let mut terms: Vec<_> = lines.map(short).collect();
    terms.sort();
    terms
}

impl Client {
    fn why(&mut self, row: &str) -> Vec<String> {
        terms(self.send(&format!("? why {row}")).until("\"end\""))
    }
}

#[test]
fn run_the_socket_and_the_command_give_the_same_lines() {
    let scratch = Scratch::new(ROADS);
    let server = scratch.serve("--listen unix:s.sock");
    let mut client = server.connect();
    client.apply([EVENTS]);
    let reply = "{\"tx\":1,\"reply\":\"detour\",\"key\":[\"Soham\",\"Ely\",\"St Ives\"],\
        \"term\":[\"road(Soham, Ely) = 6\",\"road(Ely, \\\"St Ives\\\") = 17\"],\"diff\":1}\n\
        {\"tx\":1,\"reply\":\"detour\",\"end\":true}\n";
    for line in [
        "? why detour(Soham, Ely, \"St Ives\")",
        r#"{"why":"detour","key":["Soham","Ely","St Ives"],"limit":5}"#,
    ] {
        assert_eq!(scratch.run("run p.flow --print replies", &format!("{EVENTS}\n{line}")).success(), reply);
        assert_eq!(client.send(line).until("\"end\"").join("\n") + "\n", reply);
    }
    assert_eq!(finish(scratch.command("why unix:s.sock detour Soham Ely").arg("St Ives")).success(), reply);

    let miles =
        ["17 <- road(Ely, \"St Ives\") = 17", "6 <- road(Ely, Soham) = 6", "6 <- road(Soham, Ely) = 6"];
    assert_eq!(client.why("miles"), miles);
    assert_eq!(terms(scratch.run("why unix:s.sock miles --limit 2", "").success().lines()).len(), 2);
    assert!(client.why("detour(Ely, Soham, Ely)").is_empty() && client.why("degree(Ely) limit 0").is_empty());

    let text = "     1 ? degree(Soham)  1 from road(Soham, Ely) = 6\n";
    assert_eq!(scratch.run("why unix:s.sock degree Soham --format text", "").success(), text);
    assert_eq!(
        scratch
            .run("run p.flow --print replies --format text", &format!("{EVENTS}\n? why degree(Soham)"))
            .success(),
        text
    );

    for (line, cause) in [
        ("? why degree", "takes 1 key"),
        ("? why degre(a)", "did you mean"),
        ("? why miles limit x", "whole number"),
        ("? why", "no query is named"),
    ] {
        assert!(client.ask(line).contains(cause), "{line}");
    }
    scratch.run("why unix:s.sock degree", "").fails(1, "takes 1 key");
}

#[test]
fn a_query_may_be_named_why_or_limit() {
    let scratch =
        Scratch::new("weight t(k: text): provenance  query why(k) = t(k)  query limit = count k where t(k)");
    let reply = |line: &str| {
        let out = scratch.run("run p.flow --print replies", &format!("t(a) = e1\n{line}")).success();
        let first = json(out.lines().next().unwrap());
        format!("{} {}", first["reply"].as_str().unwrap(), first["term"][0].as_str().unwrap())
    };
    for line in ["? why(a)", "? why (a)", "? why limit 3", "? why limit3", "? why", "? why # limit"] {
        assert_eq!(reply(line), "why e1", "{line}");
    }
    assert_eq!(reply("? why why(a) limit 3"), "why t(a) = e1");
    for line in ["? why limit", "? why limit limit 3", "? why limit()"] {
        assert_eq!(reply(line), "limit t(a) = e1", "{line}");
    }
}

#[test]
fn a_term_can_be_sent_back_as_events() {
    let scratch = Scratch::new(
        "weight f(k: text): float  weight r(k: text): rational  weight rate: decimal  function g(k: text): text
         query q = sum k where g(k): f(k) * r(k) * rate",
    );
    let key = r#""a \"b\"\u001b\u202e😀""#;
    let ask =
        |events: &str| scratch.run("run p.flow --print replies", &format!("{events}\n? why q")).success();
    let reply = ask(&format!("f({key}) = 1e300; r({key}) = -3/4; rate = 0.50; g({key}) = \"\""));
    let term = terms(reply.lines()).remove(0);
    assert!(!term.contains(['\u{1b}', '\u{202e}']), "{term}");
    assert_eq!(ask(term.split_once(" <- ").unwrap().1), reply);
}

#[test]
fn writes_go_on_while_a_first_answer_is_built_and_read_slowly() {
    let scratch =
        Scratch::new("relation e(a: int, b: int)  query paths(x) = count y, z where e(x, y) and e(y, z)");
    let server = scratch.serve("");
    let (mut writer, mut reader) = (server.connect(), server.connect());
    let edges =
        (1..=500).flat_map(|node| [format!("+e(0, {node}); +e({node}, 0)"), format!("+e({node}, 1000)")]);
    writer.apply(
        edges
            .chain((1..400).flat_map(|a| (0..400).map(move |b| format!("+e({a}, {})", 2000 + b))))
            .collect::<Vec<_>>()
            .chunks(500)
            .map(|lot| lot.join("; ")),
    );
    let first = json(&reader.ask("? why paths(0)"));
    writer.apply(["-e(450, 0); +e(450, 451)", "-e(450, 1000)"]);
    assert_eq!(writer.why("paths(450)"), ["1 <- e(450, 451); e(451, 0)", "1 <- e(450, 451); e(451, 1000)"]);

    let rest = reader.until("\"end\"");
    assert_eq!((rest.len(), &json(&rest[rest.len() - 1])["tx"]), (2 * 500 + 399 * 400, &first["tx"]));
    // The engine takes over what the first reader's thread built, and brings it up to date.
    writer.apply(["-e(451, 0)"]);
    assert_eq!(reader.why("paths(450)"), ["1 <- e(450, 451); e(451, 1000)"]);
}

#[test]
fn a_question_that_outgrows_the_memory_limit_harms_nothing() {
    let scratch =
        Scratch::new("weight w(k: int): int  query q = count a, b where w(a) and w(b) and (a < 0 or b >= 0)");
    let server = scratch.serve("--max-memory 48M");
    let mut client = server.connect();
    client.apply([Vec::from_iter((-1500..1500).map(|key| format!("w({key}) = 1"))).join("; ")]);
    assert_eq!(client.why("q limit 3").len(), 3);
    let lines = client.send("? why q").until("\"error\"");
    assert!(lines[lines.len() - 1].contains("memory limit") && json(&lines[lines.len() - 1])["line"] == 3);
    assert_eq!((client.apply(["-w(0)"]), client.why("q limit 3").len()), (2, 3));
}

#[test]
fn events_set_sums_of_products() {
    let scratch = Scratch::new("weight t(k: int): provenance  query q = t(1) * t(2) * t(3)");
    let events =
        "t(2) = y; t(3) = z; t(1) = b*a + \"c d\"\n{\"set\":\"t\",\"key\":[1],\"value\":[[\"c d\"],[]]}\n";
    let expected = [
        r#"1 ["a","b","y","z"] 1"#,
        r#"1 ["c d","y","z"] 1"#,
        r#"2 ["a","b","y","z"] -1"#,
        r#"2 ["y","z"] 1"#,
    ];
    let out = scratch.run("run p.flow", events).success();
    assert_eq!(
        Vec::from_iter(
            out.lines().map(json).map(|line| format!("{} {} {}", line["tx"], line["term"], line["diff"]))
        ),
        expected
    );
    let why = scratch
        .run("run p.flow --print replies", "t(2) = y; t(3) = z; t(1) = a + b\n? why q limit 1")
        .success();
    assert_eq!(terms(why.lines()), [r#"["a","y","z"] <- t(1) = a + b; t(2) = y; t(3) = z"#]);

    scratch.run("run p.flow", "t(1) = a +").fails(1, "expected a token");
    scratch.run("run p.flow", r#"{"set":"t","key":[1],"value":["a"]}"#).fails(1, "expected an array");

    let long = Vec::from_iter((0..1000).map(|at| format!("a{at}"))).join(" + ");
    let events = format!("t(1) = {long}; t(2) = {long}; t(3) = {}", long.replace('a', "b"));
    scratch.run("run p.flow --max-memory 32M", &events).fails(1, "memory limit");
}
