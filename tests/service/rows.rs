//! `--rows`, paths into nested JSON, and `--rejected`, on `run` and on `send`.

use crate::following::{Log, Rotation, append};
use crate::harness::*;
use crate::producers::{DURABLE, reaches, stops};
use serde_json::Value;
use std::collections::BTreeMap;

const SHOP: &str = "\
weight price(item: text): decimal from sales(item, \"unit price\")
query total    = sum i: price(i)
query each(i)  = price(i)";

/// The rows that a file leaves, and the lines that it has rejected. `run` and `send` must agree on both.
fn applied(
    pipeline: &str,
    options: &str,
    input: impl AsRef<[u8]>,
) -> (BTreeMap<String, Value>, Vec<(u64, String)>) {
    let scratch = Scratch::new(pipeline);
    scratch.write("rows", input);
    let server = scratch.serve("--listen unix:s.sock");
    let run = scratch
        .run(&format!("run p.flow rows {options} --print final --on-error skip --rejected run.bad"), "");
    let send = scratch.run(&format!("send unix:s.sock rows {options} --producer p --rejected send.bad"), "");
    assert_eq!((run.code, scratch.read("run.bad")), (send.code, scratch.read("send.bad")), "{}", send.err);
    let rows = fold(run.out.lines().filter(|line| line.contains("each")));
    assert_eq!(rows, fold(server.connect().send("? each").until("\"end\"")));
    let bad: Vec<_> = scratch.read("run.bad").lines().map(json).collect();
    assert_eq!(run.code == 0, bad.is_empty(), "{}", run.err);
    (
        rows,
        bad.iter().map(|bad| (bad["line"].as_u64().unwrap(), bad["text"].as_str().unwrap().into())).collect(),
    )
}

fn rows<const N: usize>(rows: [(&str, f64); N]) -> BTreeMap<String, Value> {
    rows.into_iter().map(|(key, value)| (format!("each[{}]", Value::from(key)), value.into())).collect()
}

#[test]
fn rows_are_read_as_a_table_is() {
    let expected = rows([("007", 1234.5), ("té, \"hot\"", 0.25)]);
    let inputs: [&[u8]; 5] = [
        "item,unit price\n007,9\n\"té, \"\"hot\"\"\",0.25\n007,1234.5\nnone,\n".as_bytes(),
        b"Price list\r\n\r\nNote;Unit Price;Item\r\n\"two\r\nlines\";1.234,50;007\r\n;0,25;\"t\xe9, \"\"hot\"\"\"",
        "# export\nitem\tunit price\n007\t1,234.5\nitem\tunit price\nté, \"hot\"\t.25\n".as_bytes(),
        r#"{"item":"007","unit price":1234.5}
           {"Unit Price":"0.25","more":[1],"item":"té, \"hot\""}"#.as_bytes(),
        &"\u{feff}item|unit price\n007|1234.5\nté, \"hot\"|0.25".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    ];
    for input in inputs {
        assert_eq!(applied(SHOP, "--rows sales", input), (expected.clone(), vec![]));
    }
    let by_place = "weight price(item: text): decimal  query each(i) = price(i)";
    assert_eq!(applied(by_place, "--rows price --decimal comma", "a;1,250\n").0, rows([("a", 1.25)]));
}

#[test]
fn a_bad_row_is_set_aside_and_the_rest_go_on() {
    let csv = b"item,unit price\n\xc3\xa9,1.5\nb,much\nc,1,2\n\xff,3\n\"d\"x,4\n\"e,5\nf,6.5\n";
    let bad = [(3, "b,much"), (4, "c,1,2"), (5, "\u{fffd},3"), (6, "\"d\"x,4"), (7, "\"e,5")];
    let bad = bad.map(|(line, text)| (line, text.to_owned())).to_vec();
    assert_eq!(applied(SHOP, "--rows sales", csv), (rows([("é", 1.5), ("f", 6.5)]), bad));
    let lines = "{\"item\":\"a\",\"unit pr\n{\"item\":\"b\",\"unit price\":2.5}\n";
    assert_eq!(
        applied(SHOP, "--rows sales", lines),
        (rows([("b", 2.5)]), vec![(1, "{\"item\":\"a\",\"unit pr".into())])
    );
    let events =
        "price(a) = 1.5\nprice(b) = x\n\n{\"op\":\"d\",\"source\":{\"table\":\"sales\"}}\nprice(c) = 2.5";
    let (rows, bad) = applied(SHOP, "", events);
    assert_eq!((rows.len(), bad[0].clone(), bad[1].0), (2, (2, "price(b) = x".into()), 4));

    let scratch = Scratch::new(SHOP);
    scratch
        .run("run p.flow --rows sales", "item,unit price\na,1\nb,x\n")
        .fails(1, "<stdin>:3: column \"unit price\"");
    scratch.run("run p.flow --rows sales", "item,cost\na,1\n").fails(1, "no column is named \"unit price\"");
    scratch.run("run p.flow --rows sales", "item;unit price\na;1,234\n").fails(1, "--decimal");
    scratch.run("run p.flow --rows sale", "").fails(2, "did you mean sales?");
}

#[test]
fn each_row_of_a_live_pipe_is_applied_as_it_comes() {
    let scratch = Scratch::new(SHOP);
    let mut run = scratch.spawn("run p.flow --rows sales", "run");
    for (text, total) in
        [("Sales for March\n", "0"), ("item,unit price\n", "0"), ("a,1.250\nb,", "1.25"), ("2\n", "3.25")]
    {
        run.feed(text);
        let line = format!("\"total\",\"key\":[],\"value\":{total}}}");
        eventually("the row is applied", || scratch.read("run.out").contains(&line).then_some(()));
    }
    drop(run.0.stdin.take());
    assert!(run.wait().success());
}

#[test]
fn a_followed_table_goes_on_under_its_header_after_a_restart_and_a_rotation() {
    let scratch = Scratch::new(&SHOP.replace("decimal", "int"));
    let server = scratch.serve(DURABLE);
    let follow = || scratch.spawn("send unix:s.sock app.log --follow --producer app --rows sales", "send");
    scratch.write("app.log", "item,unit price\na,1\n");
    let send = follow();
    reaches(&server, 1);
    drop(send);
    append(&scratch, "app.log", "b,10\n");
    Log::new(&scratch).rotate(Rotation::Shift);
    append(&scratch, "app.log", "unit price;item;count\n100;c;5\n");
    let send = follow();
    reaches(&server, 111);
    drop(server);

    scratch.write("p.flow", SHOP);
    let server = scratch.serve(DURABLE);
    stops(&scratch, send, "send", "other columns");
    let _send = follow();
    append(&scratch, "app.log", "1000;d;5\n");
    reaches(&server, 1111);
    assert_eq!(json(&server.connect().ask("status"))["tx"], 4);
}

#[test]
fn rows_without_a_header_go_on_under_the_last() {
    // By their places, the columns would be taken the wrong way round.
    let scratch = Scratch::new("weight w(k: int): int  query total = sum k: w(k)");
    scratch.write("app.log", "w,k\n1,7\n");
    let out = scratch.run("run p.flow --load w=app.log --rows w --print final", "10,8\n").success();
    assert_eq!(json(&out)["value"], 11);

    let server = scratch.serve(DURABLE);
    let follow = || scratch.spawn("send unix:s.sock app.log --follow --producer app --rows w", "send");
    let send = follow();
    reaches(&server, 1);
    Log::new(&scratch).rotate(Rotation::CopyTruncate);
    append(&scratch, "app.log", "10,8\n");
    reaches(&server, 11);
    drop(send);
    append(&scratch, "app.log", "100,9\n");
    let _send = follow();
    reaches(&server, 111);
}

#[test]
fn a_column_may_be_a_path_and_a_member_of_that_very_name_wins() {
    let clicks =
        r#"weight time(u: text): decimal from clicks("user.id", "page.load.ms")  query each(u) = time(u)"#;
    let objects = [
        r#"{"user":{"id":"a"},"page":{"load":{"ms":1.5}}}"#,
        r#"{"user":{"id":"lost"},"user.id":"b","page":{"load":{"ms":9},"load.ms":2.5}}"#,
        r#"{"User":{"ID":"c"},"page":{"url":"/"},"page.load":{"ms":"3.5"}}"#,
        r#"{"user":null,"page":{"load":{"ms":9}}}"#,
        r#"{"user":{"id":"d"},"page":"/"}"#,
    ];
    let expected = rows([("a", 1.5), ("b", 2.5), ("c", 3.5)]);
    assert_eq!(applied(clicks, "--rows clicks", objects.join("\n")).0, expected);
    let feed = objects.map(|after| format!(r#"{{"op":"c","source":{{"table":"clicks"}},"after":{after}}}"#));
    assert_eq!(applied(clicks, "", feed.join("\n")), (expected.clone(), vec![]));
    let scratch = Scratch::new(clicks);
    scratch.write("clicks.jsonl", objects.join("\n"));
    assert_eq!(fold(scratch.run("run p.flow --load clicks=clicks.jsonl", "").success().lines()), expected);
    scratch.write("clicks.jsonl", objects[0].replace("id", "name"));
    scratch.run("run p.flow --load clicks=clicks.jsonl", "").fails(1, "no column is named \"user.id\"");
}
