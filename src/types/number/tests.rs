use super::*;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

fn number(text: &str) -> Number {
    text.parse().unwrap()
}

fn from_ratio(ratio: &RBig) -> Number {
    Number::parse(&ratio.to_string(), usize::MAX).unwrap()
}

/// Numbers on both sides of each form's limits.
fn samples() -> Vec<RBig> {
    let mut samples = vec![RBig::ZERO];
    for bits in [1, 3, 53, 63, 64, 103, 104, 127, 200] {
        for (offset, below) in
            [(-1, 1u64), (0, 1), (1, 1), (1, 3), (-1, 25), (1, (1 << 32) - 1), (1, (1 << 32) + 1)]
        {
            for twos in [0, 1, 70] {
                let ratio = RBig::from_parts((IBig::ONE << bits) + offset, UBig::from(below) << twos);
                samples.push(if samples.len() % 2 == 0 { -ratio } else { ratio });
            }
        }
    }
    samples.extend([i64::MIN.into(), i64::MAX.into(), (-1).into()]);
    samples
}

#[test]
fn it_is_two_words_even_inside_an_enum() {
    assert_eq!(size_of::<Option<Option<Number>>>(), 16);
}

#[test]
fn arithmetic_agrees_with_plain_fractions() {
    let samples: Vec<_> = samples().into_iter().map(|ratio| (from_ratio(&ratio), ratio)).collect();
    for (a, x) in &samples {
        assert_eq!(a.as_fraction().to_string(), x.to_string());
        assert_eq!(number(&a.to_string()), *a);
        assert_eq!(a.is_integer(), x.is_int());
        assert_eq!(a.is_negative(), *x < RBig::ZERO);
        assert_eq!(a.to_u64(), x.to_string().parse().ok());
        assert_eq!(a.to_i64(), x.to_string().parse().ok());
        for (b, y) in &samples {
            assert_eq!(a.plus(b), from_ratio(&(x + y)));
            assert_eq!(a.minus(b), from_ratio(&(x - y)));
            assert_eq!(a.times(b), from_ratio(&(x * y)));
            assert_eq!(a.cmp(b), x.cmp(y));
            assert_eq!(a.divided(b), (!y.is_zero()).then(|| from_ratio(&(x / y))));
            assert_eq!(a.rounded_quotient(b), a.divided(b).and_then(|exact| exact.rounded()));
            if let Some(rest) = a.remainder(b) {
                assert!(!rest.is_negative() && rest < b.abs());
                assert!(a.minus(&rest).divided(b).unwrap().is_integer());
            }
        }
    }
}

#[test]
fn doubles_are_rounded_as_the_standard_library_reads_them() {
    let digits = ["1", "-3", "2.5", "4.9", "2.4703282292062327", "2.4703282292062328", "9007199254740993"];
    let edges = ["1.7976931348623158", "1.7976931348623159", "-2.2250738585072011", "9007199254740995"];
    for digits in digits.iter().chain(&edges) {
        for power in -345..=310 {
            let text = format!("{digits}e{power}");
            let expected = Some(text.parse::<f64>().unwrap() + 0.0).filter(|double| double.is_finite());
            assert_eq!(number(&text).to_f64().map(f64::to_bits), expected.map(f64::to_bits), "{text}");
            assert_eq!(expected.and_then(Number::from_f64).and_then(|exact| exact.to_f64()), expected);
        }
    }
    assert_eq!(Number::from_f64(f64::NAN), None);
}

#[test]
fn a_fine_reciprocal_is_dyadic_and_close() {
    let tolerance = Number::from_f64(2f64.powi(-128)).unwrap();
    for x in samples().iter().skip(1).map(from_ratio) {
        let reciprocal = x.fine_reciprocal().unwrap();
        assert_eq!(reciprocal.fives(), Some(0));
        assert!(reciprocal.times(&x).minus(&Number::ONE).abs() <= tolerance);
    }
    assert_eq!(Number::ZERO.fine_reciprocal(), None);
}

#[test]
fn text_is_read_and_written() {
    let pairs = [("+1.50", "1.5"), ("-.05", "-0.05"), ("12e3", "12000"), ("-0.0", "0"), ("2/-6", "-1/3")];
    for (written, shown) in pairs {
        assert_eq!(number(written).to_string(), shown);
    }
    for bad in
        ["", "-", ".", "e3", "1e", "1 ", "1/0", "1/2/3", "1_0", "0x1", "nan", "1e10001", &"9".repeat(10_001)]
    {
        assert!(bad.parse::<Number>().is_err(), "{bad}");
    }
}
