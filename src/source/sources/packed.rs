//! Rows as a few bytes each. Most loads are never followed by a feed, so their rows should cost little.
//!
//! A cell is a varint whose two low bits say what the rest is: nothing (a null), an int in zigzag
//! form, or the length of a text that follows.

use crate::format::read_value;
use crate::source::schema::{Row, Slot};
use crate::{Number, Value};

const NULL: u128 = 0;
const INT: u128 = 1;
const TEXT: u128 = 2;

/// Appends cells. Equal cells give equal bytes.
#[inline]
pub(super) fn pack(out: &mut impl Extend<u8>, cells: &[Option<Value>]) {
    for cell in cells {
        match cell {
            None => write_varint(out, NULL),
            Some(Value::Int(number)) if let Some(int) = number.to_i64() => {
                write_varint(out, u128::from(((int << 1) ^ (int >> 63)) as u64) << 2 | INT);
            }
            Some(Value::Text(text)) => write_text(out, text),
            Some(other) => write_text(out, &other.to_string()),
        }
    }
}

pub(super) fn unpack<'a>(mut bytes: &'a [u8], slots: &'a [Slot]) -> impl Iterator<Item = Row> + 'a {
    std::iter::from_fn(move || {
        (!bytes.is_empty()).then(|| slots.iter().map(|slot| cell(&mut bytes, slot)).collect())
    })
}

fn cell(bytes: &mut &[u8], slot: &Slot) -> Option<Value> {
    let length = 1 + bytes.iter().take_while(|byte| **byte >= 0x80).count();
    let varint = bytes.split_off(..length)?.iter().rfold(0, |high, byte| high << 7 | u128::from(byte & 0x7f));
    let rest = (varint >> 2) as u64;
    match varint & 3 {
        INT => Some(Value::from((rest >> 1) as i64 ^ -((rest & 1) as i64))),
        TEXT => {
            let text = str::from_utf8(bytes.split_off(..rest as usize)?).ok()?;
            // Written out, a number may have more digits than one that is read may have.
            let unlimited = || Number::parse(text, usize::MAX).ok().map(Value::from);
            read_value(&slot.ty, text).ok().or_else(unlimited)
        }
        _ => None,
    }
}

fn write_text(out: &mut impl Extend<u8>, text: &str) {
    write_varint(out, (text.len() as u128) << 2 | TEXT);
    out.extend(text.bytes());
}

#[inline]
fn write_varint(out: &mut impl Extend<u8>, mut varint: u128) {
    while varint >= 0x80 {
        out.extend([varint as u8 | 0x80]);
        varint >>= 7;
    }
    out.extend([varint as u8]);
}
