//! Between datums, whose type is known, and the library's values, which carry theirs.

use super::Domain;
use crate::Result;
use crate::error::{Quoted, bad_input};
use crate::types::scalar::int;
use crate::types::time::{self, Interval, Zone};
use crate::types::{Cause, Datum, Number, Other, Type, Value, float};

impl Domain {
    /// A uuid, bytes and an enum's label are texts. A `char(n)` has no padding, and a decimal no scale.
    #[inline]
    pub fn value(&self, datum: &Datum) -> Value {
        match (&self.ty, datum.text()) {
            (Type::Json, Some(text)) => Value::Json(text.clone()),
            (_, Some(text)) => Value::Text(text.clone()),
            (Type::Int, _) => Value::Int(datum.number().clone()),
            (Type::Decimal, _) => Value::Decimal(datum.number().clone()),
            (Type::Boolean, _) => Value::Bool(int(datum) != 0),
            (Type::Real, _) => Value::Real(float::float(datum.number()) as f32),
            (Type::Double, _) => Value::Float(float::float(datum.number())),
            (Type::Date, _) => Value::Date(int(datum)),
            (Type::Time, _) => Value::Time(int(datum)),
            (Type::Timestamp, _) => Value::Timestamp(int(datum)),
            (Type::Timestamptz, _) => Value::Timestamptz(int(datum)),
            (Type::Interval, _)
                if let Ok(Interval { months, days, micros }) = Interval::of(datum.number()) =>
            {
                Value::Interval { months: months as i32, days: days as i32, micros }
            }
            _ => self.text(datum).into(),
        }
    }

    /// A text is read as in a file. Any number will do for any type of numbers that can hold it.
    #[inline]
    pub fn datum(&self, value: &Value, zone: &Zone) -> Result<Datum> {
        let datum = match (&self.ty, value) {
            (Type::Text, Value::Text(text)) => Ok(Other::Text(text.clone()).into()),
            (_, Value::Text(text)) | (Type::Json, Value::Json(text)) => return self.read(text, zone),
            (Type::Int, Value::Int(number) | Value::Decimal(number) | Value::Rational(number))
                if number.is_integer() =>
            {
                Ok(Datum::Number(number.clone()))
            }
            (Type::Decimal, Value::Int(number) | Value::Decimal(number) | Value::Rational(number))
                if number.is_decimal() =>
            {
                Ok(Datum::Number(number.clone()))
            }
            (
                Type::Real | Type::Double,
                Value::Int(number) | Value::Decimal(number) | Value::Rational(number),
            ) => number.to_f64().ok_or(float::OUT_OF_RANGE).and_then(|double| self.float(double)),
            (Type::Real | Type::Double, Value::Float(double)) => self.float(*double),
            (Type::Real | Type::Double, Value::Real(single)) => self.float((*single).into()),
            (Type::Int | Type::Decimal, Value::Float(_) | Value::Real(_))
            | (Type::Json, Value::Bool(_) | Value::Int(_) | Value::Decimal(_) | Value::Float(_))
            | (Type::Timestamp | Type::Timestamptz, Value::Date(_))
            | (Type::Timestamptz, Value::Timestamp(_)) => return self.read(&value.to_string(), zone),
            (Type::Boolean, Value::Bool(truth)) => Ok((*truth).into()),
            (Type::Date, &Value::Date(endless))
            | (Type::Timestamp, &Value::Timestamp(endless))
            | (Type::Timestamptz, &Value::Timestamptz(endless))
                if time::is_endless(endless) =>
            {
                Ok(endless.into())
            }
            (Type::Date, &Value::Date(days)) => time::date(days).map(Datum::from),
            (Type::Time, &Value::Time(micros @ 0..=time::DAY)) => Ok(micros.into()),
            (Type::Timestamp, &Value::Timestamp(micros))
            | (Type::Timestamptz, &Value::Timestamptz(micros)) => time::moment(0, micros).map(Datum::from),
            (Type::Interval, &Value::Interval { months, days, micros }) => {
                Ok(Datum::Number(Interval { months: months.into(), days: days.into(), micros }.number()))
            }
            _ => return Err(bad_input!("{} is no {self}", Quoted(&value.to_string()))),
        };
        datum.and_then(|datum| self.fit(datum)).map_err(|cause| self.refusal(&value.to_string(), cause))
    }

    /// The float of this type that is nearest to a double.
    pub(in crate::types) fn float(&self, double: f64) -> Result<Datum, Cause> {
        Ok(Datum::Number(float::number(if self.ty == Type::Real {
            float::narrowed(double)?
        } else {
            double
        })))
    }
}

impl Value {
    /// One of SQL's own kinds of values, as a datum with its type. Any other has none.
    pub(crate) fn typed(&self) -> Option<(Domain, Datum)> {
        let within = |ty: Type, number: i64, most: i64| {
            let is_shown = (-most..=most).contains(&number) || time::is_endless(number);
            (if is_shown { ty } else { Type::Int }, Number::from(number))
        };
        let (ty, number) = match *self {
            Self::Real(single) => (Type::Real, float::number(single.into())),
            Self::Date(days) => within(Type::Date, days, 1 << 40),
            Self::Time(micros) => within(Type::Time, micros, time::DAY),
            Self::Timestamp(micros) => (Type::Timestamp, micros.into()),
            Self::Timestamptz(micros) => (Type::Timestamptz, micros.into()),
            Self::Interval { months, days, micros } => {
                (Type::Interval, Interval { months: months.into(), days: days.into(), micros }.number())
            }
            Self::Json(ref text) => return Some((Type::Json.into(), Other::Text(text.clone()).into())),
            _ => return None,
        };
        Some((ty.into(), Datum::Number(number)))
    }
}
