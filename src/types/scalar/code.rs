//! Routines written as plain closures, whose Rust types say what their operands and results are.
//!
//! `|Date(days), count: i64| -> Result<Date, Cause>` takes a date and an int, and may fail. A `&Zone` among the
//! parameters is the pipeline's time zone, and no operand.

use super::{Outcome, int, text};
use crate::types::time::{Interval, Zone};
use crate::types::{Cause, Datum, Number, Other, Type, bytes, float};
use std::slice::Iter;
use std::sync::Arc;

/// An int of any size.
pub(super) struct Whole(pub Number);
pub(super) struct Date(pub i64);
pub(super) struct Time(pub i64);
/// A `timestamp`.
pub(super) struct Local(pub i64);
/// A `timestamptz`.
pub(super) struct Instant(pub i64);
pub(super) struct Bytes(pub Vec<u8>);
/// Well spelt.
pub(super) struct Jsonb<T>(pub T);

pub(super) trait Operand {
    const TYPE: Option<Type>;
    const MAY_FAIL: bool = false;
    type Of<'a>;

    fn take<'a>(operands: &mut Iter<'a, Datum>, zone: &'a Zone) -> Result<Self::Of<'a>, Cause>;
}

pub(super) trait Output {
    const TYPE: Type;
    const IS_TOTAL: bool = true;

    fn outcome(self) -> Outcome;
}

pub(super) trait Code<Operands>: Send + Sync + 'static {
    const MAY_FAIL: bool;
    type Result;

    /// With none for the zone.
    fn parameters() -> Vec<Option<Type>>;

    fn run(&self, operands: &[Datum], zone: &Zone) -> Result<Self::Result, Cause>;
}

macro_rules! codes {
    ($(($($operand:ident),*))*) => {$(
        impl<F, R, $($operand: Operand),*> Code<($($operand,)*)> for F
        where
            F: Fn($($operand),*) -> R + for<'a> Fn($($operand::Of<'a>),*) -> R + Send + Sync + 'static,
        {
            const MAY_FAIL: bool = $($operand::MAY_FAIL ||)* false;
            type Result = R;

            fn parameters() -> Vec<Option<Type>> {
                vec![$($operand::TYPE),*]
            }

            #[inline]
            #[allow(unused_variables, unused_mut, non_snake_case, clippy::too_many_arguments)]
            fn run(&self, operands: &[Datum], zone: &Zone) -> Result<R, Cause> {
                // It picks the second of the two bounds.
                fn call<R, $($operand),*>(code: &impl Fn($($operand),*) -> R, $($operand: $operand),*) -> R {
                    code($($operand),*)
                }
                let mut operands = operands.iter();
                Ok(call::<R, $($operand::Of<'_>),*>(self, $($operand::take(&mut operands, zone)?),*))
            }
        }
    )*};
}

codes!(()(A)(A, B)(A, B, C)(A, B, C, D)(A, B, C, D, E, G)(A, B, C, D, E, G, H));

macro_rules! operands {
    ($($rust:ty, $of:ty, $ty:ident, $may_fail:literal, |$datum:ident| $value:expr;)*) => {$(
        impl Operand for $rust {
            const TYPE: Option<Type> = Some(Type::$ty);
            const MAY_FAIL: bool = $may_fail;
            type Of<'a> = $of;

            #[inline]
            fn take<'a>(operands: &mut Iter<'a, Datum>, _: &Zone) -> Result<$of, Cause> {
                let $datum = operands.next().expect("the checker counted the operands");
                Ok($value)
            }
        }
    )*};
}

operands! {
    i64, i64, Int, false, |datum| int(datum);
    Whole, Whole, Int, false, |datum| Whole(datum.number().clone());
    &Number, &'a Number, Decimal, false, |datum| datum.number();
    f32, f32, Real, false, |datum| float::float(datum.number()) as f32;
    f64, f64, Double, false, |datum| float::float(datum.number());
    bool, bool, Boolean, false, |datum| int(datum) != 0;
    &str, &'a str, Text, false, |datum| text(datum);
    Date, Date, Date, false, |datum| Date(int(datum));
    Time, Time, Time, false, |datum| Time(int(datum));
    Local, Local, Timestamp, false, |datum| Local(int(datum));
    Instant, Instant, Timestamptz, false, |datum| Instant(int(datum));
    Interval, Interval, Interval, true, |datum| Interval::of(datum.number())?;
    Bytes, Bytes, Bytea, false, |datum| Bytes(bytes::read(text(datum))?);
    Jsonb<&str>, Jsonb<&'a str>, Json, false, |datum| Jsonb(text(datum));
}

impl Operand for &Zone {
    const TYPE: Option<Type> = None;
    type Of<'a> = &'a Zone;

    fn take<'a>(_: &mut Iter<'a, Datum>, zone: &'a Zone) -> Result<&'a Zone, Cause> {
        Ok(zone)
    }
}

macro_rules! outputs {
    ($($rust:ty, $ty:ident, |$value:ident| $datum:expr;)*) => {$(
        impl Output for $rust {
            const TYPE: Type = Type::$ty;

            #[inline]
            fn outcome(self) -> Outcome {
                let $value = self;
                Ok(Some($datum))
            }
        }
    )*};
}

outputs! {
    i64, Int, |int| int.into();
    usize, Int, |count| (count as i64).into();
    Whole, Int, |whole| Datum::Number(whole.0);
    Number, Decimal, |number| Datum::Number(number);
    f32, Real, |single| Datum::Number(float::number(single.into()));
    f64, Double, |double| Datum::Number(float::number(double));
    bool, Boolean, |truth| truth.into();
    String, Text, |text| text.into();
    Arc<str>, Text, |text| Other::Text(text).into();
    Date, Date, |date| date.0.into();
    Time, Time, |time| time.0.into();
    Local, Timestamp, |local| local.0.into();
    Instant, Timestamptz, |instant| instant.0.into();
    Interval, Interval, |interval| Datum::Number(interval.number());
    Bytes, Bytea, |all| bytes::spelt(&all.0).into();
    Jsonb<String>, Json, |json| json.0.into();
}

/// None is a null without a warning.
impl<T: Output> Output for Option<T> {
    const TYPE: Type = T::TYPE;
    const IS_TOTAL: bool = false;

    fn outcome(self) -> Outcome {
        self.map_or(Ok(None), T::outcome)
    }
}

impl<T: Output> Output for Result<T, Cause> {
    const TYPE: Type = T::TYPE;
    const IS_TOTAL: bool = false;

    #[inline]
    fn outcome(self) -> Outcome {
        self?.outcome()
    }
}
