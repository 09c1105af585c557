//! `bytea` as text: `\x` and two hexadecimal digits for each byte, which sorts as the bytes do.

use super::Cause;

pub(super) fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])).collect()
}

pub(crate) fn spelt(bytes: &[u8]) -> String {
    format!("\\x{}", hex(bytes))
}

pub(super) fn from_hex(text: &str) -> Result<Vec<u8>, Cause> {
    let mut digits =
        text.chars().filter(|digit| !digit.is_ascii_whitespace()).map(|digit| digit.to_digit(16));
    let pairs = std::iter::from_fn(|| Some(digits.next()?.zip(digits.next().flatten())));
    pairs
        .map(|pair| {
            pair.map(|(high, low)| (high << 4 | low) as u8).ok_or("it takes pairs of hexadecimal digits")
        })
        .collect()
}

/// Reads either of PostgreSQL's forms: hexadecimal, or text with octal escapes.
pub(super) fn read(text: &str) -> Result<Vec<u8>, Cause> {
    text.strip_prefix("\\x").map_or_else(|| unescaped(text), from_hex)
}

pub(super) fn unescaped(text: &str) -> Result<Vec<u8>, Cause> {
    let (mut rest, mut bytes) = (text.as_bytes(), Vec::new());
    loop {
        let byte;
        (byte, rest) = match rest {
            [] => return Ok(bytes),
            [b'\\', b'\\', rest @ ..] => (b'\\', rest),
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', rest @ ..] => {
                ((a & 7) << 6 | (b & 7) << 3 | c & 7, rest)
            }
            [b'\\', ..] => return Err("a backslash must be doubled, or start three octal digits"),
            [byte, rest @ ..] => (*byte, rest),
        };
        bytes.push(byte);
    }
}
