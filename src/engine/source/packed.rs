//! Rows as a few bytes each. Most loads are never followed by a feed, so their rows should cost little.
//!
//! A cell is a varint whose two low bits say what the rest is: an int in zigzag form, a decimal's units likewise
//! (its places follow), the length of a text that follows, or whether it is the next of the other values or null.

use super::Values;
use crate::kernel::table::{Cell, Cells};
use crate::types::{Datum, Number};

const OTHER: u128 = 0;
const INT: u128 = 1;
const SCALED: u128 = 2;
const TEXT: u128 = 3;

#[derive(Clone, Default)]
pub(in crate::engine) struct Packed {
    bytes: Vec<u8>,
    others: Vec<Datum>,
    len: usize,
}

impl Packed {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    #[inline]
    pub fn push(&mut self, row: &impl Cells, width: usize) {
        for column in 0..width {
            match row.cell(column) {
                Cell::Absent => self.write(0, OTHER),
                Cell::Int(int) => self.write(zigzag(int), INT),
                Cell::Text(text) => {
                    self.write(text.len() as u64, TEXT);
                    self.bytes.extend_from_slice(text.as_bytes());
                }
                Cell::Datum(datum) => match datum.word() {
                    Some(int) => self.write(zigzag(int), INT),
                    None => self.push_datum(datum),
                },
            }
        }
        self.len += 1;
    }

    pub fn rows(&self, width: usize) -> impl Iterator<Item = Values> + '_ {
        let (mut bytes, mut others) = (&self.bytes[..], self.others.iter());
        (0..self.len).map(move |_| (0..width).map(|_| cell(&mut bytes, &mut others)).collect())
    }

    fn push_datum(&mut self, datum: &Datum) {
        if let Datum::Number(number) = datum
            && let Some((units, places)) = number.to_scaled()
            && let (Ok(units), Ok(places)) = (units.try_into(), places.try_into())
        {
            self.write(zigzag(units), SCALED);
            self.bytes.push(places);
        } else {
            self.write(1, OTHER);
            self.others.push(datum.clone());
        }
    }

    #[inline]
    fn write(&mut self, rest: u64, tag: u128) {
        let (mut byte, mut rest) = ((rest as u8 & 0x1f) << 2 | tag as u8, rest >> 5);
        while rest > 0 {
            self.bytes.push(byte | 0x80);
            (byte, rest) = (rest as u8 & 0x7f, rest >> 7);
        }
        self.bytes.push(byte);
    }
}

fn cell<'a>(bytes: &mut &[u8], others: &mut impl Iterator<Item = &'a Datum>) -> Option<Datum> {
    let length = 1 + bytes.iter().take_while(|byte| **byte >= 0x80).count();
    let mut take = |length| bytes.split_off(..length).expect("every cell is whole");
    let varint = take(length).iter().rfold(0, |high, byte| high << 7 | u128::from(byte & 0x7f));
    let rest = (varint >> 2) as u64;
    let int = (rest >> 1) as i64 ^ -((rest & 1) as i64);
    match varint & 3 {
        INT => Some(Datum::Number(int.into())),
        SCALED => Some(Datum::Number(Number::from_scaled(int.into(), take(1)[0].into()))),
        TEXT => Cell::Text(str::from_utf8(take(rest as usize)).expect("it was a text")).to_datum(),
        _ if rest == 0 => None,
        _ => others.next().cloned(),
    }
}

#[inline]
fn zigzag(int: i64) -> u64 {
    ((int << 1) ^ (int >> 63)) as u64
}
