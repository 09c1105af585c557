//! Numbers, keys, values and errors, without an engine.

use reachout::{Error, Key, Number, Value};
use std::collections::HashSet;
use std::error::Error as _;
use std::sync::Arc;

pub fn number(text: &str) -> Number {
    text.parse().unwrap()
}

#[test]
fn numbers_are_exact() {
    let (price, third) = (number("12.35"), number("1/3"));
    assert_eq!(price.plus(&number("0.65")), 13.into());
    assert_eq!(price.minus(&13i64.into()).to_string(), "-0.65");
    assert_eq!(price.times(&third).to_string(), "247/60");
    assert_eq!(Number::ONE.divided(&3u64.into()), Some(third.clone()));
    assert_eq!(price.negated().remainder(&5.into()), Some(number("2.65")));
    assert_eq!([price.divided(&Number::ZERO), price.remainder(&Number::default())], [None, None]);
    assert_eq!(price.negated().abs(), price);
    assert_eq!(Number::from(u64::MAX).plus(&Number::ONE).to_string(), "18446744073709551616");
    assert_eq!(format!("{price:>7} {price:+} {price:?}"), "  12.35 +12.35 12.35");
    assert!(third < price && matches!("twelve".parse::<Number>(), Err(Error::Input(_))));
    assert_eq!(HashSet::from(["0.2", "1/5", "2e-1", "0.200"].map(number)).len(), 1);
}

#[test]
fn numbers_say_what_they_are() {
    let kinds = |text| {
        [Number::is_zero, Number::is_negative, Number::is_integer, Number::is_decimal]
            .map(|is| is(&number(text)))
    };
    assert_eq!(kinds("0.0"), [true, false, true, true]);
    assert_eq!(kinds("-0.1"), [false, true, false, true]);
    assert_eq!(kinds("1/3"), [false; 4]);
    assert_eq!((number("-2.0").to_i64(), number("-2").to_u64()), (Some(-2), None));
    assert_eq!((number("1e19").to_i64(), number("1e19").to_u64()), (None, Some(10_000_000_000_000_000_000)));
    assert_eq!((number("0.1").to_f64(), number("1e400").to_f64()), (Some(0.1), None));
    assert_eq!((Number::from_f64(0.25), Number::from_f64(f64::NAN)), (Some(number("1/4")), None));
}

#[test]
fn keys_convert_and_sort() {
    let text = Key::Text("Ely".into());
    assert!(
        [Key::from("Ely"), "Ely".to_owned().into(), Arc::<str>::from("Ely").into(), (&text).into()]
            .iter()
            .all(|key| *key == text)
    );
    assert_eq!([Key::from(7), Key::from(7i64)], [Key::Int(7), Key::Int(7)]);
    assert!(Key::Int(-1) < Key::Int(7) && Key::Int(7) < text);
    assert_eq!(format!("{text} {}", Key::Int(7)), "Ely 7");
}

#[test]
fn values_convert_and_show() {
    let cases = [
        (true.into(), Value::Bool(true), "true"),
        (7.into(), Value::Int(7.into()), "7"),
        (7i64.into(), Value::Int(7.into()), "7"),
        (Key::Int(7).into(), Value::Int(7.into()), "7"),
        (number("7.0").into(), Value::Int(7.into()), "7"),
        (number("3/4").into(), Value::Decimal(number("0.75")), "0.75"),
        (number("1/3").into(), Value::Rational(number("1/3")), "1/3"),
        ((-0.0).into(), Value::Float(0.0), "0.0"),
        ("Ely".into(), Value::Text("Ely".into()), "Ely"),
        ("Ely".to_owned().into(), Value::Text("Ely".into()), "Ely"),
    ];
    for (converted, value, shown) in cases {
        assert_eq!(Value::to_string(&converted), shown);
        assert_eq!(converted, value);
    }
    let others = [
        Value::Rational(number("0.75")),
        Value::Mod(3),
        Value::Bits(5),
        Value::Term(vec!["a".into(), "b".into()]),
    ];
    assert_eq!(others.map(|value| value.to_string()), ["3/4", "3", "5", "a * b"]);
}

#[test]
fn errors_show_their_text_and_their_source() {
    for variant in [Error::Pipeline, Error::Usage, Error::Input, Error::Limit, Error::Stored] {
        let error = variant("why".into());
        assert!(error.to_string() == "why" && error.source().is_none());
    }
    let error = Error::Io("reading".into(), std::io::Error::other("gone"));
    assert_eq!(error.to_string(), "reading: gone");
    assert_eq!(error.source().unwrap().to_string(), "gone");
}
