use super::*;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

fn number(text: &str) -> Number {
    text.parse().unwrap()
}

/// By way of big numbers alone.
fn from_ratio(ratio: &RBig) -> Number {
    let twos = ratio.denominator().trailing_zeros().unwrap();
    Big::reduced(ratio.numerator().clone(), ratio.denominator() >> twos, -(twos as isize)).into_number()
}

fn scaled(units: impl Into<IBig>, places: u32) -> RBig {
    RBig::from_parts(units.into(), UBig::from(10u8).pow(places as usize))
}

fn binary(mantissa: IBig, exponent: i32) -> RBig {
    RBig::from_parts(mantissa << exponent.max(0) as usize, UBig::ONE << (-exponent).max(0) as usize)
}

/// Units of any length, often with zeros or fives at their end.
fn any_units(random: &mut fastrand::Rng) -> i128 {
    let factor = [1, 1, 2, 5, 10][random.usize(..5)];
    let units = random.i128(..) >> random.u32(..128);
    units.checked_mul(i128::pow(factor, random.u32(..30))).unwrap_or(units)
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
    for (digits, places) in
        [(4, 2), (18, 18), (19, 1), (31, 27), (31, 28), (32, 3), (38, 6), (38, 38), (39, 39)]
    {
        for last in [-1, 2, 5, 25] {
            let units = IBig::from(10).pow(digits - 1) + IBig::from(last);
            samples.push(scaled(if last == 2 { -units } else { units }, places));
        }
    }
    samples.extend([i128::MIN.into(), i128::MAX.into(), (-i128::MAX).into()]);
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
        assert_eq!(number(&x.to_string()), *a);
        assert_eq!(a.to_f64(), Some(x.to_f64().value()));
        assert_eq!(a.is_decimal(), (x / scaled(1, 300)).is_int());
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
fn decimals_agree_with_plain_fractions() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut any = || {
        let (units, places) = (any_units(&mut random), random.u32(..45) >> random.u32(..4));
        (Number::from_scaled(units, places), scaled(units, places), format!("{units}e-{places}"))
    };
    for _ in 0..20_000 {
        let ((a, x, written), (b, y, _)) = (any(), any());
        assert_eq!(a, from_ratio(&x));
        assert_eq!(a, number(&written));
        assert_eq!(a, number(&a.to_string()));
        assert_eq!(a.to_f64(), written.parse().ok());
        assert_eq!(a.plus(&b), from_ratio(&(&x + &y)));
        assert_eq!(a.minus(&b), from_ratio(&(&x - &y)));
        assert_eq!(a.times(&b), from_ratio(&(&x * &y)));
        assert_eq!(a.cmp(&b), x.cmp(&y));

        let shown = a.to_string();
        assert_eq!(Number::parse_f64(&shown).unwrap(), shown.parse().ok(), "{shown}");
        let places = shown.split_once('.').map_or(0, |(_, fraction)| fraction.len() as u32);
        assert!(places == 0 || !shown.ends_with('0'), "{shown}");
        let units = shown.replace('.', "").parse().ok().filter(|&units| places <= 38 && units != i128::MIN);
        assert_eq!(a.to_scaled(), units.map(|units| (units, places)), "{shown}");
    }
}

#[test]
fn money_needs_no_allocation() {
    for text in ["12.35", "-0.01", "12.25", "12.5", "1234567890123456789012345.678901"] {
        assert!(matches!(number(text).0, Form::Decimal { .. } | Form::Dyadic { .. }), "{text}");
    }
}

#[test]
fn limbs_agree_with_plain_fractions() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..30_000 {
        // Runs of zeros and ones make carries, short numbers in many limbs, and ties in rounding.
        let limb = |_| {
            let bits = [0, 0, 1 << random.u32(..64), random.u64(..), random.u64(..) << random.u32(..64)];
            bits[random.usize(..bits.len())] ^ [0, u64::MAX][random.usize(..2)]
        };
        let mut limbs = [(); 6].map(limb).to_vec();
        limbs.truncate(random.usize(..=6));
        let exponent = random.i32(-1500..1100) >> random.u32(..6);
        let bytes: Vec<_> = limbs.iter().flat_map(|limb| limb.to_le_bytes()).collect();
        let mut mantissa = IBig::from(UBig::from_le_bytes(&bytes));
        if bytes.last().is_some_and(|top| *top >= 0x80) {
            mantissa -= IBig::ONE << (8 * bytes.len());
        }

        let (a, x) = (Number::from_binary(&limbs, exponent), binary(mantissa.clone(), exponent));
        assert_eq!(a, from_ratio(&x), "{limbs:x?}");
        let nearest = Some(x.to_f64().value()).filter(|double| double.is_finite());
        assert_eq!(a.to_f64(), nearest, "{limbs:x?} {exponent}");
        assert_eq!(a.rounded(), nearest.map(|double| from_ratio(&double.try_into().unwrap())));
        let twos = mantissa.trailing_zeros();
        let odd = i128::try_from(mantissa >> twos.unwrap_or(0)).ok();
        assert_eq!(a.to_binary(), odd.map(|odd| (odd, twos.map_or(0, |twos| exponent + twos as i32))));
    }
    assert_eq!([number("0.1").to_binary(), number("1/3").to_binary()], [None; 2]);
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
        assert!(reciprocal.big().denominator.is_one());
        assert!(reciprocal.times(&x).minus(&Number::ONE).abs() <= tolerance);
    }
    assert_eq!(Number::ZERO.fine_reciprocal(), None);
}

#[test]
fn text_is_read_and_written() {
    let pairs = [
        ("+1.50", "1.5"),
        ("-.05", "-0.05"),
        ("12e3", "12000"),
        ("-0.0", "0"),
        ("2/-6", "-1/3"),
        ("7.", "7"),
        ("0012.3500", "12.35"),
        ("-1e-3", "-0.001"),
    ];
    for (written, shown) in pairs {
        assert_eq!(number(written).to_string(), shown);
    }
    for bad in [
        "",
        "-",
        ".",
        "e3",
        "1e",
        "1 ",
        "1/0",
        "-.",
        "1..2",
        "1.2.3",
        "1.2.",
        "--1",
        "1/2/3",
        "1_0",
        "0x1",
        "nan",
        "1e10001",
        &"9".repeat(10_001),
    ] {
        assert!(bad.parse::<Number>().is_err(), "{bad}");
    }
}
