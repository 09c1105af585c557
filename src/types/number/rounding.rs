//! Numbers rounded to decimal places, and quotients as PostgreSQL's `numeric` has them.

use super::{Big, Number};
use dashu_int::ops::{DivRem, UnsignedAbs};
use dashu_int::{IBig, UBig};
use std::cmp::Ordering;

/// Which way a number goes that lies between two of the allowed ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Toward {
    /// To the nearest, with ties away from zero.
    Nearest,
    Zero,
    Down,
    Up,
}

/// A quotient has at least so many significant digits, and at most so many places.
const QUOTIENT_DIGITS: i32 = 16;
const MOST_QUOTIENT_PLACES: i32 = 1000;

const TENS: [i128; 39] = {
    let mut powers = [1; _];
    let mut power = 1;
    while power < powers.len() {
        powers[power] = 10 * powers[power - 1];
        power += 1;
    }
    powers
};

impl Toward {
    /// Whether an inexact magnitude goes up, given how its rest compares with a half.
    fn is_outward(self, is_negative: bool, to_half: Ordering) -> bool {
        match self {
            Self::Nearest => to_half.is_ge(),
            Self::Zero => false,
            Self::Down => is_negative,
            Self::Up => !is_negative,
        }
    }
}

impl Number {
    pub(crate) fn from_i128(integer: i128) -> Self {
        Self::from_scaled(integer, 0)
    }

    pub(crate) fn to_i128(&self) -> Option<i128> {
        self.to_scaled().filter(|&(_, places)| places == 0).map(|(units, _)| units)
    }

    pub(crate) fn power_of_ten(exponent: i32) -> Self {
        Self::shifted(IBig::ONE, -exponent)
    }

    /// With so many places, or with so many zeros at its end if `places` is negative.
    #[inline]
    pub(crate) fn to_places(&self, places: i32, toward: Toward) -> Self {
        match self.to_scaled() {
            Some((_, own)) if own as i32 <= places => self.clone(),
            _ => self.quotient(&Self::ONE, places, toward).expect("one is not zero"),
        }
    }

    /// The quotient with so many places, or `None` if the divisor is 0.
    pub(crate) fn quotient(&self, divisor: &Self, places: i32, toward: Toward) -> Option<Self> {
        if divisor.is_zero() {
            return None;
        }
        let is_negative = self.is_negative() != divisor.is_negative();
        let sign = if is_negative { -1 } else { 1 };
        let in_words = || {
            let ((a, a_places), (b, b_places)) = (self.to_scaled()?, divisor.to_scaled()?);
            let shift = places + b_places as i32 - a_places as i32;
            let widened =
                |units: i128, by: i32| units.checked_mul(*TENS.get(by.max(0) as usize)?)?.checked_abs();
            let (a, b) = (widened(a, shift)?, widened(b, -shift)?);
            let whole = a / b;
            let rest = a - whole * b;
            let units =
                whole + i128::from(rest != 0 && toward.is_outward(is_negative, rest.cmp(&(b - rest))));
            Some(Self::from_scaled(widened(units, -places)? * sign, places.max(0) as u32))
        };
        in_words().or_else(|| {
            let ((a, a_below), (b, b_below)) = (self.big().fraction(), divisor.big().fraction());
            let ten_to = |power: i32| UBig::from(10u8).pow(power.max(0) as usize);
            let below = b.unsigned_abs() * a_below * ten_to(-places);
            let (whole, rest) = (a.unsigned_abs() * b_below * ten_to(places)).div_rem(&below);
            let is_outward = !rest.is_zero() && toward.is_outward(is_negative, (rest << 1).cmp(&below));
            Some(Self::shifted(IBig::from(whole + u8::from(is_outward)) * sign, places))
        })
    }

    /// `units / 10^places`.
    fn shifted(units: IBig, places: i32) -> Self {
        let fives = UBig::from(5u8).pow(places.unsigned_abs() as usize);
        let (above, below) = if places < 0 { (units * fives, UBig::ONE) } else { (units, fives) };
        Big::reduced(above, below, -places as isize).into_number()
    }

    /// The fewest places that hold a decimal.
    #[inline]
    pub(crate) fn places(&self) -> u32 {
        self.to_scaled().map_or_else(
            || {
                let big = self.big();
                big.denominator.ilog(&UBig::from(5u8)).max((-big.shift).max(0) as usize) as u32
            },
            |(_, places)| places,
        )
    }

    /// The power of ten of the first digit, or `None` for 0.
    #[inline]
    pub(crate) fn magnitude(&self) -> Option<i32> {
        if let Some((units, places)) = self.to_scaled() {
            let digits = match u64::try_from(units.unsigned_abs()) {
                Ok(word) => word.checked_ilog10()?,
                Err(_) => units.unsigned_abs().ilog10(),
            };
            return Some(digits as i32 - places as i32);
        }
        let (above, below) = self.big().fraction();
        let ten = UBig::from(10u8);
        let guess = above.unsigned_abs().ilog(&ten) as i32 - below.ilog(&ten) as i32;
        Some(guess - i32::from(self.abs() < Self::power_of_ten(guess)))
    }

    /// The power of 10,000 of the first group of four digits, and that group. Both are 0 for 0.
    pub(crate) fn first_group(&self) -> (i32, i64) {
        let Some(magnitude) = self.magnitude() else { return (0, 0) };
        let weight = magnitude.div_euclid(4);
        let in_words = self.to_scaled().and_then(|(units, places)| {
            let (units, shift) = (i64::try_from(units).ok()?.checked_abs()?, 4 * weight + places as i32);
            let power = TENS[shift.unsigned_abs() as usize] as i64;
            Some(if shift < 0 { units * power } else { units / power })
        });
        let in_general = || self.abs().quotient(&Self::power_of_ten(4 * weight), 0, Toward::Zero)?.to_i64();
        (weight, in_words.or_else(in_general).expect("four digits fit a word"))
    }

    /// The places of a quotient, by the rule of PostgreSQL's `select_div_scale`. `scale` is the greater of the
    /// operands' scales.
    pub(crate) fn quotient_places(&self, divisor: &Self, scale: u32) -> i32 {
        let ((a_weight, a_first), (b_weight, b_first)) = (self.first_group(), divisor.first_group());
        let weight = a_weight - b_weight - i32::from(a_first <= b_first);
        (QUOTIENT_DIGITS - 4 * weight).max(scale as i32).min(MOST_QUOTIENT_PLACES)
    }

    /// The square root of a number that isn't negative, to the nearest with so many places.
    pub(crate) fn square_root(&self, places: u32) -> Self {
        use dashu_int::ops::SquareRoot;
        let (above, below) = self.big().fraction();
        let doubled = (above.unsigned_abs() * 4u8 * UBig::from(100u8).pow(places as usize) / below).sqrt();
        Self::shifted(((doubled + 1u8) >> 1).into(), places as i32)
    }

    /// Appends a decimal with at least so many places.
    #[inline]
    pub(crate) fn write_places(&self, places: u32, out: &mut Vec<u8>) {
        self.write(out);
        let own = self.places();
        if own < places {
            out.extend((own == 0).then_some(b'.'));
            out.resize(out.len() + (places - own) as usize, b'0');
        }
    }
}
