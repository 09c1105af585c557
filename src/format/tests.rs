use super::*;
use crate::engine::Action;
use crate::{Change, Delta, Key, Number, Pipeline, Result, Update, Value};

const PIPELINE: &str = "
    relation closed(t: text)
    weight road(a: text, b: text): int
    weight node(id: int): int
    weight rate: decimal
    weight share(id: int): rational
    weight heat(id: int): float
    weight turn(id: int): mod(7)
    weight flags(id: int): bits
    function county(t: text): text
    query degree(x) = count y where road(x, y)
    let hidden = 1";

fn pipeline() -> Pipeline {
    Pipeline::compile(PIPELINE).unwrap()
}

fn parse(line: &str) -> Result<(Line, Vec<Update>)> {
    let mut updates = Vec::new();
    let parsed = Parser::new(&pipeline()).parse(line, &mut updates);
    assert!(parsed.is_ok() || updates.is_empty());
    Ok((parsed?, updates))
}

fn action(line: &str) -> Action {
    parse(line).unwrap().1.remove(0).action
}

fn number(text: &str) -> Number {
    text.parse().unwrap()
}

#[test]
fn text_and_json_mean_the_same() {
    for (text, json) in [
        ("+closed(Ely)", r#"{"insert":"closed","key":["Ely"]}"#),
        ("\u{feff} - closed ( हिन्दी )\t\r", r#"{"key":{"t":"हिन्दी"},"delete":"closed"}"#),
        (
            r#"road(007, "St \"I\"; #") = 17 # note"#,
            r#"{"set":"road","key":["007","St \"I\"; #"],"value":"17"}"#,
        ),
        ("node(-12) -= 3", r#"{"add":"node","key":["-12"],"value":-3}"#),
        ("node(1e3)=12.0", r#"{"set":"node","key":[1000],"value":12}"#),
        ("rate = 1e-1; -rate();", r#"[{"set":"rate","value":0.1},{"delete":"rate","key":[]}]"#),
        ("county(a) = 1.50", r#"{"set":"county","key":["a"],"value":"1.50"}"#),
        ("? degree(Ely)", r#"{"get":"degree","key":["Ely"]}"#),
        ("?degree limit 10", r#"{"list":"degree","limit":10}"#),
        ("subscribe degree(Ely) from 17", r#"{"subscribe":"degree","key":["Ely"],"from":17}"#),
        (
            "subscribe degree(a), degree(b) consumer c every 1s places from 3@00000000000000ff",
            r#"{"subscribe":[{"query":"degree","key":["a"]},{"query":"degree","key":["b"]}],"every":"1000ms",
                "consumer":"c","places":true,"from":"3@00000000000000ff"}"#,
        ),
        ("unsubscribe degree", r#"{"unsubscribe":"degree","key":[]}"#),
        (r#"commit "a b" 7"#, r#"{"consumer":"a b","commit":7}"#),
        ("forget c", r#"{"forget":"c"}"#),
    ] {
        assert_eq!(parse(text).unwrap(), parse(json).unwrap(), "{text}");
    }
}

#[test]
fn values_take_their_declared_types() {
    let huge = "123456789012345678901234567890";
    assert_eq!(action(&format!("node(1) = {huge}")), Action::Set(Value::Int(number(huge))));
    assert_eq!(
        action("node(1) = 9999999999999999999"),
        Action::Set(Value::Int(number("9999999999999999999")))
    );
    assert_eq!(action("rate -= 0.10"), Action::Add(Value::Decimal(number("-0.1"))));
    assert_eq!(action("share(1) = 6/8"), Action::Set(Value::Rational(number("0.75"))));
    assert_eq!(action("heat(1) = 2.5e+3"), Action::Set(Value::Float(2500.0)));
    assert_eq!(action("turn(1) = -1"), Action::Set(Value::Mod(6)));
    assert_eq!(action("turn(1) -= 7"), Action::Add(Value::Mod(0)));
    assert_eq!(action("flags(1) = 18446744073709551615"), Action::Set(Value::Bits(u64::MAX)));
    assert!(matches!(action("heat(1) = -0.0"), Action::Set(Value::Float(zero)) if zero.is_sign_positive()));
}

#[test]
fn a_socket_has_lines_of_its_own() {
    let (line, updates) = parse(r#"{"producer":"p1","seq":5,"changes":[{"delete":"rate"}]}"#).unwrap();
    assert_eq!((line, updates.len()), (Line::Produced { producer: "p1".into(), seq: 5 }, 1));
    assert_eq!(parse(r#"{"auth":"secret"}"#).unwrap().0, Line::Auth("secret".into()));
}

#[test]
fn errors_say_what_was_expected() {
    for (line, cause) in [
        ("+closed(a); +clsoed(b)", "did you mean closed?"),
        ("+closed(a, b)", "closed takes 1 key, not 2: expected closed(t)"),
        ("+closed(St Ives)", "needs double quotes"),
        ("+closed(“Ely”)", "straight double quotes"),
        ("+closed(\"Ely)", "never closed"),
        ("closed(a) = 1", "`+closed(t)`"),
        ("+node(1)", "`node(id) = VALUE`"),
        ("-node(1) = 2", "`node(id) = VALUE`"),
        ("node(x) = 1", "the key id of node: expected an int"),
        ("node(9223372036854775808) = 1", "64 bits"),
        ("node(1) = 1.5", "expected an int, found \"1.5\""),
        ("node(1) = 1 2", "the end of the line"),
        ("rate = 1/3", "digits end"),
        ("heat(1) = 1e999", "1.8e308"),
        ("heat(1) = nan", "not a number"),
        ("flags(1) += 1", "can't be added to"),
        ("degree(a) = 1", "is a query"),
        ("? degre", "did you mean degree?"),
        ("? hidden", "`let`"),
        ("? degree limit -1", "whole number"),
        (r#"{"insrt":"closed"}"#, "did you mean insert?"),
        (r#"{"set":"rate","vaule":1}"#, "did you mean value?"),
        (r#"{"set":"rate","value":null}"#, "missing or null"),
        (r#"{"set":"rate","value":1,"value":2}"#, "twice"),
        (r#"{"insert":"closed","key":[true]}"#, "a string or a number"),
        (r#"[{"delete":"rate"},{"list":"degree"}]"#, "change 2"),
        (r#"{"delete":"rate"} x"#, "bad JSON"),
        (&"[".repeat(100_000), "deeper than 128"),
    ] {
        let message = parse(line).unwrap_err().to_string();
        assert!(message.contains(cause), "{line}: {message}");
    }
}

#[test]
fn results_are_json_lines() {
    let pipeline = pipeline();
    let (printer, query) = (Printer::new(&pipeline), pipeline.query("degree").unwrap());
    let printed = |delta| {
        let mut out = Vec::new();
        printer.change(
            &mut out,
            &Change { tx: 3, query, key: [Key::from("a\"\n"), Key::from(-1)].into(), delta },
        );
        String::from_utf8(out).unwrap()
    };
    for (delta, end) in [
        (Delta::Value(None), r#""value":null"#),
        (Delta::Value(Some(Value::Decimal(number("-1e-20")))), r#""value":-0.00000000000000000001"#),
        (Delta::Value(Some(Value::Rational(number("0.75")))), r#""value":"3/4""#),
        (Delta::Value(Some(Value::Float(0.1))), r#""value":0.1"#),
        (Delta::Answer(-1), r#""diff":-1"#),
        (Delta::Term(vec!["e1".into(), "e2".into()], 2), r#""term":["e1","e2"],"diff":2"#),
    ] {
        assert_eq!(
            printed(delta),
            format!("{{\"tx\":3,\"query\":\"degree\",\"key\":[\"a\\\"\\n\",-1],{end}}}\n")
        );
    }
}
