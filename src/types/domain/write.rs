//! Values written as results, and as a cast to text gives them.

use super::{Domain, Modifier};
use crate::types::scalar::{int, text};
use crate::types::time::{self, Interval, Suffix, Zone};
use crate::types::{Datum, Type, float, json};

impl Domain {
    /// Appends a value of a result as JSON.
    #[inline]
    pub fn write_json(&self, datum: &Datum, out: &mut Vec<u8>) {
        match &self.ty {
            Type::Int | Type::Decimal | Type::Boolean | Type::Json => self.write_text(datum, out),
            Type::Real | Type::Double if datum.number().to_f64().is_some() => self.write_text(datum, out),
            Type::Text | Type::Bytea => {
                json::write_string(text(datum), out);
                out.pop();
                self.pad(text(datum), out);
                out.push(b'"');
            }
            Type::Enum(declared) => json::write_string(&declared.1[int(datum) as usize], out),
            _ => {
                out.push(b'"');
                self.write_text(datum, out);
                out.push(b'"');
            }
        }
    }

    /// Appends a value of a result without quotes or escapes. `read` gives the same value back.
    #[inline]
    pub fn write_text(&self, datum: &Datum, out: &mut Vec<u8>) {
        let Datum::Number(number) = datum else {
            out.extend_from_slice(text(datum).as_bytes());
            return self.pad(text(datum), out);
        };
        match (&self.ty, self.modifier) {
            (_, Modifier::Digits { scale, .. }) => number.write_places(scale.into(), out),
            (Type::Boolean, _) => out.extend_from_slice(if number.is_zero() { b"false" } else { b"true" }),
            (Type::Real | Type::Double, _) => float::write(float::float(number), self.ty == Type::Real, out),
            (Type::Date, _) => time::write_date(int(datum), out),
            (Type::Time, _) => time::write_time(int(datum) as u64, out),
            (Type::Timestamp, _) => time::write_moment(int(datum), b'T', Suffix::None, out),
            (Type::Timestamptz, _) => time::write_moment(int(datum), b'T', Suffix::Utc, out),
            (Type::Interval, _) => Interval::write(number, out),
            (Type::Enum(declared), _) => out.extend_from_slice(declared.1[int(datum) as usize].as_bytes()),
            _ => number.write(out),
        }
    }

    /// What `write_text` appends.
    pub fn text(&self, datum: &Datum) -> String {
        written(|out| self.write_text(datum, out))
    }

    /// A value as PostgreSQL prints it, which has a space in a moment, and shows an instant in a zone.
    pub fn printed(&self, datum: &Datum, zone: &Zone) -> String {
        written(|out| match self.ty {
            Type::Timestamp => time::write_moment(int(datum), b' ', Suffix::None, out),
            Type::Timestamptz => {
                time::write_moment(zone.local(int(datum)), b' ', Suffix::Offset(zone.offset(int(datum))), out)
            }
            _ => self.write_text(datum, out),
        })
    }

    #[inline]
    fn pad(&self, text: &str, out: &mut Vec<u8>) {
        out.resize(out.len() + self.padding(text), b' ');
    }
}

pub(in crate::types) fn written(write: impl FnOnce(&mut Vec<u8>)) -> String {
    let mut out = Vec::new();
    write(&mut out);
    String::from_utf8(out).expect("only texts were written")
}
