use super::{gzipped, utf16};
use crate::format::MAX_LINE;
use crate::source::{Lines, split_line};
use std::io::{self, Cursor, Read};

/// Gives one byte at a time, as a slow pipe might.
struct Drip(Cursor<Vec<u8>>);

impl Read for Drip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(1);
        self.0.read(&mut buffer[..length])
    }
}

/// Each line, or its length if it is long, or its error.
fn lines(source: impl Read + Send + 'static) -> Vec<String> {
    let (mut lines, mut all) = (Lines::new("file", Box::new(source), None).unwrap(), Vec::new());
    while let Some(block) = lines.next_block().transpose() {
        let mut block = block.unwrap_or(b"refused");
        while let (length, next @ 1..) = split_line(block) {
            all.push(if length > 99 {
                length.to_string()
            } else {
                String::from_utf8_lossy(&block[..length]).into()
            });
            block = &block[next..];
        }
    }
    all
}

#[test]
fn lines_are_the_same_however_they_are_wrapped_and_cut() {
    for end in ["\n", "\r\n", "\r"] {
        let text = ["+a(1)", "", "+b(Łódź)", "+c"].join(end);
        let marked = format!("\u{feff}{text}");
        for bytes in [
            text.clone().into_bytes(),
            marked.clone().into_bytes(),
            utf16(&marked, u16::to_le_bytes),
            utf16(&text, u16::to_be_bytes),
            gzipped(&utf16(&marked, u16::to_be_bytes)),
            [gzipped(&text.as_bytes()[..3]), gzipped(&text.as_bytes()[3..])].concat(),
        ] {
            assert_eq!(lines(Cursor::new(bytes.clone())), ["+a(1)", "", "+b(Łódź)", "+c"]);
            assert_eq!(lines(Drip(Cursor::new(bytes))), ["+a(1)", "", "+b(Łódź)", "+c"]);
        }
    }
}

#[test]
fn only_a_line_past_the_limit_is_lost() {
    let around =
        |length: usize| lines(b"a\n".chain(io::repeat(b'x').take(length as u64)).chain(&b"\r\nb\nc"[..]));
    assert_eq!(around(MAX_LINE), ["a", &MAX_LINE.to_string(), "b", "c"]);
    assert_eq!(around(MAX_LINE + 1), ["a", "refused", "b", "c"]);
    assert_eq!(around(3 * MAX_LINE), ["a", "refused", "b", "c"]);
}
