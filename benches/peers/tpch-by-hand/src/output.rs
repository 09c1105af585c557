//! Writes changes as lines of JSON.

use std::io::Write;

use crate::fail;
use crate::schema::{Date, Letter};

#[derive(Default)]
pub struct Output {
    /// The number of the latest transaction.
    pub tx: u64,
    buffer: Vec<u8>,
}

impl Output {
    /// Prints that a row came (a positive sign) or went.
    #[inline]
    pub fn line(&mut self, sign: i64, row: impl FnOnce(&mut Cells)) {
        self.buffer.extend_from_slice(b"{\"tx\":");
        self.buffer.extend_from_slice(itoa::Buffer::new().format(self.tx).as_bytes());
        self.buffer.extend_from_slice(b",\"query\":\"q\",\"row\":{");
        row(&mut Cells(&mut self.buffer));
        self.buffer.pop(); // the last cell's comma
        if sign > 0 {
            self.buffer.extend_from_slice(b"},\"diff\":1}\n");
        } else {
            self.buffer.extend_from_slice(b"},\"diff\":-1}\n");
        }
        if self.buffer.len() >= 1 << 16 {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        std::io::stdout().write_all(&self.buffer).unwrap_or_else(|error| fail(error));
        self.buffer.clear();
    }
}

/// Appends a row's cells, each as `"name":value,`.
pub struct Cells<'a>(pub &'a mut Vec<u8>);

impl Cells<'_> {
    #[inline(always)]
    fn cell(&mut self, name: &str, value: impl FnOnce(&mut Vec<u8>)) {
        self.0.reserve(name.len() + 3);
        self.0.push(b'"');
        self.0.extend_from_slice(name.as_bytes());
        self.0.extend_from_slice(b"\":");
        value(self.0);
        self.0.push(b',');
    }

    #[inline(always)]
    pub fn null(&mut self, name: &str) {
        self.cell(name, |out| out.extend_from_slice(b"null"));
    }

    #[inline(always)]
    pub fn int(&mut self, name: &str, value: impl itoa::Integer) {
        self.cell(name, |out| out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()));
    }

    /// A fixed-point number whose last `SCALE` digits follow the point.
    #[inline(always)]
    pub fn decimal<const SCALE: usize>(&mut self, name: &str, value: i64) {
        self.cell(name, |out| {
            if value < 0 {
                out.push(b'-');
            }
            let (size, unit) = (value.unsigned_abs(), 10_u64.pow(SCALE as u32));
            out.extend_from_slice(itoa::Buffer::new().format(size / unit).as_bytes());
            out.push(b'.');
            out.extend_from_slice(&last_digits::<SCALE>(size % unit));
        });
    }

    /// A division, as a double; null if it is by zero.
    #[inline(always)]
    pub fn quotient(&mut self, name: &str, above: i64, below: i64) {
        if below == 0 {
            return self.null(name);
        }
        let value = above as f64 / below as f64 + 0.0; // never a negative zero
        self.cell(name, |out| out.extend_from_slice(ryu::Buffer::new().format_finite(value).as_bytes()));
    }

    #[inline(always)]
    pub fn date(&mut self, name: &str, date: Date) {
        let [y0, y1, y2, y3, m0, m1, d0, d1] = last_digits(date as u64);
        self.cell(name, |out| {
            out.extend_from_slice(&[b'"', y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1, b'"'])
        });
    }

    #[inline(always)]
    pub fn text(&mut self, name: &str, text: impl AsRef<[u8]>) {
        self.cell(name, |out| quote(text.as_ref(), out));
    }

    #[inline(always)]
    pub fn letter(&mut self, name: &str, letter: Letter) {
        match letter {
            Some(letter) => self.text(name, letter.encode_utf8(&mut [0; 4])),
            None => self.text(name, ""),
        }
    }
}

#[inline(always)]
fn last_digits<const N: usize>(mut value: u64) -> [u8; N] {
    let mut digits = [b'0'; N];
    for digit in digits.iter_mut().rev() {
        *digit += (value % 10) as u8;
        value /= 10;
    }
    digits
}

fn quote(text: &[u8], out: &mut Vec<u8>) {
    let special = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'\\');
    out.push(b'"');
    if text.iter().fold(false, |any, &byte| any | special(byte)) {
        for &byte in text {
            match byte {
                b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
                ..b' ' => out.extend_from_slice(format!("\\u{byte:04x}").as_bytes()),
                _ => out.push(byte),
            }
        }
    } else {
        out.extend_from_slice(text);
    }
    out.push(b'"');
}
