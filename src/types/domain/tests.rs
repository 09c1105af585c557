use super::*;
use crate::types::{Zone, float};
use std::sync::Arc;

fn with(ty: Type, modifier: Modifier) -> Domain {
    Domain { ty, modifier }
}

fn as_json(domain: &Domain, text: &str) -> Option<String> {
    let zone = Zone::named("Europe/Lisbon").unwrap();
    let datum = domain.read(text, &zone).ok()?;
    assert_eq!(domain.read(&domain.text(&datum), &zone).unwrap(), datum, "{text}");
    assert_eq!(domain.datum(&domain.value(&datum), &zone).unwrap(), datum, "{text}");
    Some(write::written(|out| domain.write_json(&datum, out)))
}

#[test]
fn values_are_read_within_their_limits_and_written_as_results() {
    let small = with(Type::Int, Modifier::Bits(16));
    let money = with(Type::Decimal, Modifier::Digits { precision: Some(4), scale: 2 });
    let mood = Type::Enum(Arc::new(("mood".into(), vec!["sad".into(), "o\"k".into()])));
    type Case<'a> = (Domain, &'a [(&'a str, &'a str)], &'a [&'a str]);
    let cases: [Case; 15] = [
        (small, &[(" -32768 ", "-32768"), ("+3.0", "3")], &["32768", "1.5", "", "1/1"]),
        (money, &[("12.5", "12.50"), ("-0.005", "-0.01"), ("1e1", "10.00")], &["99.995", "1/2", "NaN"]),
        (
            Type::Double.into(),
            &[("1e15", "1e+15"), ("0.00001", "1e-05"), ("-inf", "\"-Infinity\"")],
            &["1e999"],
        ),
        (Type::Real.into(), &[("0.1", "0.1"), ("1234567", "1.234567e+06")], &["1e39", "x"]),
        (Type::Boolean.into(), &[("T", "true"), ("off", "false")], &["o", "2", ""]),
        (with(Type::Text, Modifier::Length(2)), &[("éé  ", "\"éé\"")], &["abc"]),
        (with(Type::Text, Modifier::Padded(3)), &[("é", "\"é  \"")], &["abcd"]),
        (
            Type::Date.into(),
            &[("Mar 1, 2026", "\"2026-03-01\""), ("0044-03-15 BC", "\"0044-03-15 BC\"")],
            &["2026-02-29"],
        ),
        (Type::Time.into(), &[("9:30 pm", "\"21:30:00\"")], &["24:00:01"]),
        (Type::Timestamp.into(), &[("2026-03-01 09:30:00.250+05", "\"2026-03-01T09:30:00.25\"")], &["now"]),
        (
            Type::Timestamptz.into(),
            &[("2026-07-01 09:30", "\"2026-07-01T08:30:00Z\"")],
            &["2026-07-01 09:30 Mars"],
        ),
        (
            Type::Interval.into(),
            &[("1.5 months -3h", "\"1 mon 15 days -03:00:00\""), ("P1Y", "\"1 year\"")],
            &["1 x"],
        ),
        (Type::Bytea.into(), &[("a\\001", "\"\\\\x6101\"")], &["\\x1"]),
        (Type::Json.into(), &[(r#"{"bb":1e2,"c":[1.50]}"#, r#"{"c": [1.50], "bb": 100}"#)], &["{", "1 2"]),
        (mood.into(), &[("o\"k", r#""o\"k""#)], &["glad"]),
    ];
    for (domain, good, bad) in cases {
        for (text, json) in good {
            assert_eq!(as_json(&domain, text).as_deref(), Some(*json), "{text} as {domain}");
        }
        for text in bad {
            assert_eq!(as_json(&domain, text), None, "{text} as {domain}");
        }
    }
}

#[test]
fn an_exact_sum_tells_which_floats_beyond_the_numbers_it_holds() {
    let floats = [f64::NEG_INFINITY, -1e300, 0.0, 2.5, f64::INFINITY, f64::NAN];
    assert!(floats.map(float::number).is_sorted());
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..500 {
        let terms: Vec<_> = (0..random.usize(..5)).map(|_| floats[random.usize(..floats.len())]).collect();
        let sum = terms.iter().fold(Number::ZERO, |sum, &term| sum.plus(&float::number(term)));
        let expected = terms.iter().fold(0.0, |sum, term| sum + term);
        assert_eq!(float::of_sum(&sum).map(float::number), Some(float::number(expected)), "{terms:?}");
    }
}

#[test]
fn no_text_makes_a_reader_panic_and_what_is_read_reads_back() {
    let words = "2026|-|03|01|1|0|24|60|99|294246|5874897|9223372036854775807|99999999999999999999|:|.|/|+|T|Z| | | |Mar|BC|pm|\
        UTC|infinity|day|mons|years|us|ago|P|Y|H|@|e|é|\\|x|[|]|{|}|\"|,|null|2026-03-01|09:30";
    let words: Vec<_> = words.split('|').collect();
    let types =
        [Type::Date, Type::Time, Type::Timestamp, Type::Timestamptz, Type::Interval, Type::Json, Type::Bytea];
    let types =
        [&types[..], &[Type::Int, Type::Decimal, Type::Real, Type::Double, Type::Uuid, Type::Boolean]]
            .concat();
    let (mut random, mut taken) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..20_000 {
        let text: String = (0..random.usize(1..7)).map(|_| words[random.usize(..words.len())]).collect();
        taken += types.iter().filter(|&ty| as_json(&ty.clone().into(), &text).is_some()).count();
    }
    assert!(taken > 10_000, "{taken}");
}
