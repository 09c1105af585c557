//! Parses one line. It is split into columns 64 bytes at a time, and only as far as a query asks.

use std::borrow::Cow;

use crate::fail;
use crate::input::PADDING;
use crate::schema::*;

const BLOCK: usize = PADDING;
const MOST_COLUMNS: usize = 16;

pub struct Row<'a> {
    pub table: Source,
    pub insert: bool,
    number: u64,
    /// The line, and at least a block more.
    bytes: &'a [u8],
    /// Where the closing parenthesis is.
    end: usize,
    /// Column `i` lies between `bounds[i]` and `bounds[i + 1]`, for `i < found`.
    bounds: [u32; MOST_COLUMNS + 1],
    found: usize,
    scanned: usize,
    /// Whether the scan stopped within quotes, whether on an escaping backslash, and whether it has seen one.
    in_text: bool,
    in_escape: bool,
    has_escapes: bool,
}

impl<'a> Row<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], length: usize, number: u64) -> Self {
        let line = bytes[..length].trim_ascii_end();
        let [sign @ (b'+' | b'-'), rest @ .., b')'] = line else {
            malformed(number, "+table(…) or -table(…)")
        };
        let (table, open) = match rest {
            _ if rest.starts_with(b"lineitem(") => (Source::LineItem, 9),
            _ if rest.starts_with(b"orders(") => (Source::Orders, 7),
            _ if rest.starts_with(b"partsupp(") => (Source::PartSupp, 9),
            _ if rest.starts_with(b"part(") => (Source::Part, 5),
            _ if rest.starts_with(b"customer(") => (Source::Customer, 9),
            _ if rest.starts_with(b"supplier(") => (Source::Supplier, 9),
            _ if rest.starts_with(b"nation(") => (Source::Nation, 7),
            _ if rest.starts_with(b"region(") => (Source::Region, 7),
            _ => malformed(number, "a TPC-H table"),
        };
        Row {
            table,
            insert: *sign == b'+',
            number,
            bytes,
            end: line.len() - 1,
            bounds: [open; MOST_COLUMNS + 1],
            found: 0,
            scanned: open as usize + 1,
            in_text: false,
            in_escape: false,
            has_escapes: false,
        }
    }

    /// Finds the commas of the next block that are outside quotes.
    fn scan(&mut self) {
        let start = self.scanned;
        if start > self.end {
            malformed(self.number, "more columns");
        }
        let block = self.bytes[start..].first_chunk().expect("lines are padded");
        let left = self.end - start;
        let end_bit = if left < BLOCK { 1_u64 << left } else { 0 };
        let within = end_bit.wrapping_sub(1);
        let mut quoted = positions(block, b'"') & within;
        let backslashes = positions(block, b'\\') & within;
        if backslashes != 0 || self.in_escape {
            quoted &= !self.escaped(backslashes);
        }
        for shift in [1, 2, 4, 8, 16, 32] {
            quoted ^= quoted << shift; // in the end, each bit is the parity of the quotes up to it
        }
        quoted ^= u64::from(self.in_text).wrapping_neg();
        self.in_text = quoted >> 63 == 1;
        let mut ends = (positions(block, b',') & within | end_bit) & !quoted;
        let mut found = self.found;
        while ends != 0 && found < MOST_COLUMNS {
            found += 1;
            self.bounds[found] = start as u32 + ends.trailing_zeros();
            ends &= ends - 1;
        }
        (self.found, self.scanned) = (found, start + BLOCK);
    }

    /// The bytes of a block that follow an escaping backslash.
    #[cold]
    fn escaped(&mut self, backslashes: u64) -> u64 {
        self.has_escapes = true;
        let mut escaped = 0;
        for bit in 0..BLOCK {
            escaped |= u64::from(self.in_escape) << bit;
            self.in_escape = !self.in_escape && backslashes >> bit & 1 == 1;
        }
        escaped
    }

    /// Where a column starts and ends, without the space that usually follows a comma.
    #[inline(always)]
    fn span(&mut self, column: usize) -> (usize, usize) {
        while self.found <= column {
            self.scan();
        }
        let start = self.bounds[column] as usize + 1;
        (start + usize::from(self.bytes[start] == b' '), self.bounds[column + 1] as usize)
    }

    /// The value of one to eight digits, converted all at once.
    #[inline(always)]
    fn digits(&self, start: usize, count: usize) -> Option<i64> {
        if !(1..=8).contains(&count) {
            return None;
        }
        let word = u64::from_le_bytes(*self.bytes[start..].first_chunk()?);
        eight_digits((word ^ ZEROS) << (64 - 8 * count))
    }

    /// Any number of at most `scale` decimal places, times ten to the `scale`.
    #[cold]
    fn any_number(&self, start: usize, end: usize, scale: usize) -> i64 {
        let text = str::from_utf8(self.bytes[start..end].trim_ascii()).unwrap_or_default();
        let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
        let fraction = fraction.trim_end_matches('0');
        match format!("{whole}{fraction:0<scale$}").parse() {
            Ok(value) if !whole.is_empty() && fraction.len() <= scale => value,
            _ => malformed(self.number, "a number"),
        }
    }

    #[inline(always)]
    pub fn bigint(&mut self, column: usize) -> i64 {
        let (start, end) = self.span(column);
        self.digits(start, end - start).unwrap_or_else(|| self.any_number(start, end, 0))
    }

    #[inline(always)]
    pub fn int(&mut self, column: usize) -> i32 {
        self.bigint(column) as i32
    }

    #[inline(always)]
    pub fn decimal(&mut self, column: usize) -> Decimal {
        let (start, end) = self.span(column);
        if let [whole @ .., b'.', tenths @ b'0'..=b'9', hundredths @ b'0'..=b'9'] = &self.bytes[start..end]
            && let Some(whole) = self.digits(start, whole.len())
        {
            return whole * 100 + i64::from((tenths - b'0') * 10 + (hundredths - b'0'));
        }
        self.any_number(start, end, 2)
    }

    /// What stands between a column's quotes.
    #[inline(always)]
    fn quoted(&mut self, column: usize) -> &'a [u8] {
        let (start, end) = self.span(column);
        match &self.bytes[start..end] {
            [b'"', inner @ .., b'"'] => inner,
            spaced => match spaced.trim_ascii() {
                [b'"', inner @ .., b'"'] => inner,
                _ => malformed(self.number, "a text in quotes"),
            },
        }
    }

    #[inline(always)]
    pub fn date(&mut self, column: usize) -> Date {
        if let &[y0, y1, y2, y3, b'-', m0, m1, b'-', d0, d1] = self.quoted(column)
            && let Some(date) = eight_digits(u64::from_le_bytes([y0, y1, y2, y3, m0, m1, d0, d1]) ^ ZEROS)
        {
            return date as Date;
        }
        malformed(self.number, "a date")
    }

    #[inline(always)]
    pub fn text(&mut self, column: usize) -> Cow<'a, [u8]> {
        let raw = self.quoted(column);
        if !self.has_escapes {
            return Cow::Borrowed(raw);
        }
        Cow::Owned(unescape(raw).unwrap_or_else(|| malformed(self.number, "a JSON escape")))
    }

    #[inline(always)]
    pub fn is(&mut self, column: usize, text: &str) -> bool {
        *self.text(column) == *text.as_bytes()
    }

    pub fn owned(&mut self, column: usize) -> Text {
        Text::from(&*self.text(column))
    }

    #[inline(always)]
    pub fn letter(&mut self, column: usize) -> Letter {
        match &*self.text(column) {
            &[ascii] => Some(ascii.into()),
            other => String::from_utf8_lossy(other).chars().next(),
        }
    }

    /// The primary key of a line item.
    #[inline(always)]
    pub fn line_key(&mut self) -> (OrderKey, LineNumber) {
        (self.bigint(L_ORDERKEY), self.int(L_LINENUMBER))
    }

    /// A line item's `l_extendedprice * (1 - l_discount)`.
    #[inline(always)]
    pub fn revenue(&mut self) -> Revenue {
        self.decimal(L_EXTENDEDPRICE) * (100 - self.decimal(L_DISCOUNT))
    }
}

#[cold]
fn malformed(line: u64, expected: &str) -> ! {
    fail(format_args!("line {line}: expected {expected}"))
}

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// The number with these eight digits, the most significant in the lowest byte; nothing if a byte is above 9.
#[inline(always)]
fn eight_digits(digits: u64) -> Option<i64> {
    let valid = (digits.wrapping_add(0x7676_7676_7676_7676) | digits) & 0x8080_8080_8080_8080 == 0;
    let pairs = digits.wrapping_mul(10).wrapping_add(digits >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = pairs.wrapping_mul(100).wrapping_add(pairs >> 16) & 0x0000_ffff_0000_ffff;
    valid.then_some(((fours & 0xffff) * 10_000 + (fours >> 32)) as i64)
}

/// One bit for each place of `byte` in a block.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn positions(block: &[u8; BLOCK], byte: u8) -> u64 {
    use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8};
    block.as_chunks::<16>().0.iter().rev().fold(0, |bits, chunk| {
        // SAFETY: every x86-64 has SSE2, and the load takes just the 16 bytes of `chunk`, at any alignment.
        let equal = unsafe {
            _mm_movemask_epi8(_mm_cmpeq_epi8(
                _mm_loadu_si128(chunk.as_ptr().cast()),
                _mm_set1_epi8(byte as i8),
            ))
        };
        bits << 16 | equal as u64
    })
}

#[cfg(not(target_arch = "x86_64"))]
fn positions(block: &[u8; BLOCK], byte: u8) -> u64 {
    block.iter().rev().fold(0, |bits, &other| bits << 1 | u64::from(other == byte))
}

#[cold]
fn unescape(raw: &[u8]) -> Option<Vec<u8>> {
    let mut letters = str::from_utf8(raw).ok()?.chars();
    let mut units = Vec::new(); // UTF-16, as `\u` escapes are
    while let Some(letter) = letters.next() {
        if letter != '\\' {
            units.extend_from_slice(letter.encode_utf16(&mut [0; 2]));
            continue;
        }
        units.push(match letters.next()? {
            'b' => 8,
            't' => 9,
            'n' => 10,
            'f' => 12,
            'r' => 13,
            'u' => (0..4).try_fold(0, |unit, _| Some(unit * 16 + letters.next()?.to_digit(16)? as u16))?,
            same @ ('"' | '\\' | '/') => same as u16,
            _ => return None,
        });
    }
    String::from_utf16(&units).ok().map(String::into_bytes)
}
