//! A table's bytes as text. Without a mark, the first bytes beyond ASCII decide the encoding.

use super::Pace;
use crate::error::bad_input;
use crate::format::MAX_LINE;
use crate::source::{Lines, split_line};
use crate::{Error, Result};
use encoding_rs::WINDOWS_1252;
use std::collections::VecDeque;

/// How much text is ready at first, for finding out how the table is written.
const SAMPLE: usize = 1 << 16;

/// A window of whole lines that moves through a file.
pub(super) struct Text<'a> {
    lines: Lines,
    pub pace: Pace,
    source: &'a str,
    /// `None` while all has been ASCII.
    is_utf8: Option<bool>,
    window: String,
    /// The number of the window's first line.
    pub line: u64,
    /// A live table's lines that are no text. Each is a blank line in the window.
    pub unread: VecDeque<Unread>,
    /// Whether the last read found a live table pausing.
    pub is_in_lull: bool,
    /// Whether the file has ended.
    pub is_all_there: bool,
}

/// A bad row that waits for its turn.
pub(super) struct Unread {
    pub line: u64,
    pub text: String,
    pub cause: Error,
}

/// What came of asking for more text.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum More {
    Text,
    /// A live table has none for now.
    Lull,
    End,
}

impl<'a> Text<'a> {
    pub fn new(lines: Lines, pace: Pace, skipped: u64, source: &'a str) -> Result<Self> {
        let (is_utf8, unread) = (lines.is_declared().then_some(true), VecDeque::new());
        let mut text = Self {
            lines,
            pace,
            source,
            is_utf8,
            window: String::new(),
            line: 1,
            unread,
            is_in_lull: false,
            is_all_there: false,
        };
        while text.line <= skipped && text.append(true)? == More::Text {
            let (mut bytes, mut line) = (0, text.line);
            while line <= skipped && bytes < text.window.len() {
                (bytes, line) = (bytes + split_line(&text.window.as_bytes()[bytes..]).1, line + 1);
            }
            text.window.drain(..bytes);
            text.line = line;
        }
        text.unread.retain(|unread| unread.line > skipped);
        text.fill(text.window.is_empty(), SAMPLE)?;
        Ok(text)
    }

    pub fn name(&self) -> &str {
        self.lines.name()
    }

    pub fn is_growing(&self) -> bool {
        self.lines.is_growing()
    }

    pub fn ready(&self) -> &str {
        &self.window
    }

    /// How many of the file's own bytes have been read.
    pub fn position(&self) -> u64 {
        self.lines.position()
    }

    /// Drops the first bytes, up to the start of `line`, and reads more.
    pub fn advance(&mut self, bytes: usize, line: u64, may_wait: bool) -> Result<More> {
        self.window.drain(..bytes);
        self.line = line;
        // The window doubles, so that a long row is not scanned again for each block.
        self.fill(may_wait, 2 * self.window.len() + 1)
    }

    /// Makes the sample longer, unless the file has ended or the sample is as long as a row may be.
    pub fn grow(&mut self) -> Result<bool> {
        Ok(self.window.len() <= MAX_LINE && self.fill(true, SAMPLE.max(2 * self.window.len()))? == More::Text)
    }

    /// The same error, at a line of this file.
    pub fn place(&self, line: u64, error: Error) -> Error {
        error.at(format_args!("{}:{line}", self.name()))
    }

    /// Reads until the window is this long. A live table is waited for once at most.
    fn fill(&mut self, mut may_wait: bool, length: usize) -> Result<More> {
        let kept = self.window.len();
        while self.window.len() < length {
            let more = self.append(std::mem::take(&mut may_wait) || self.pace == Pace::Whole)?;
            (self.is_in_lull, self.is_all_there) = (more == More::Lull, more == More::End);
            match more {
                More::Text => {}
                nothing if self.window.len() == kept => return Ok(nothing),
                _ => break,
            }
        }
        Ok(More::Text)
    }

    fn append(&mut self, may_wait: bool) -> Result<More> {
        let Self { lines, is_utf8, window, source, unread, .. } = self;
        let (name, first) = (lines.name().to_owned(), self.line);
        let mut note = |window: &mut String, line: u64, text: &[u8], cause: Error| {
            if self.pace == Pace::Whole {
                return Err(cause.at(format_args!("{name}:{line}")));
            }
            window.push_str(" \n");
            unread.push_back(Unread { line, text: String::from_utf8_lossy(text).into(), cause });
            Ok(More::Text)
        };
        let next_line = |window: &String| first + count_lines(window.as_bytes());
        let mut block = match lines.block(may_wait) {
            Ok(None) => return Ok(More::End),
            Ok(Some([])) => return Ok(More::Lull),
            Ok(Some(block)) => block,
            Err(cause @ Error::Input(_)) => return note(window, next_line(window), b"", cause),
            Err(error) => return Err(error),
        };
        let Err((cause, at)) = decode(block, is_utf8, window) else { return Ok(More::Text) };
        let mut line = next_line(window);
        if self.pace == Pace::Whole {
            return note(window, line + count_lines(&block[..at]), b"", undecoded(cause, source));
        } else if block.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) {
            is_utf8.get_or_insert(true);
        }
        while !block.is_empty() {
            let (length, next) = split_line(block);
            if let Err((cause, _)) = decode(&block[..next], is_utf8, window) {
                note(window, line, &block[..length], undecoded(cause, source))?;
            }
            (block, line) = (&block[next..], line + 1);
        }
        Ok(More::Text)
    }
}

fn undecoded(cause: &str, source: &str) -> Error {
    bad_input!("{cause}; name the encoding with --encoding {source}=NAME")
}

/// Appends a block's text, or gives a cause and the byte where it shows.
fn decode(block: &[u8], is_utf8: &mut Option<bool>, out: &mut String) -> Result<(), (&'static str, usize)> {
    const MIXED: &str = "this line is not UTF-8, though other text in the file is";
    if let Some(at) = memchr::memchr(0, block) {
        return Err((
            "a zero byte shows that this is no text table, or is in an encoding that has no mark",
            at,
        ));
    }
    match (str::from_utf8(block), *is_utf8) {
        (Ok(text), _) if text.is_ascii() => out.push_str(text),
        (Ok(text), None | Some(true)) => {
            *is_utf8 = Some(true);
            out.push_str(text);
        }
        (Ok(_), Some(false)) => {
            let at = block.iter().position(|byte| !byte.is_ascii()).unwrap_or(0);
            return Err(("this line is UTF-8, though earlier text in the file is not", at));
        }
        (Err(error), Some(true)) => return Err((MIXED, error.valid_up_to())),
        (Err(error), None) if block.utf8_chunks().any(|chunk| !chunk.valid().is_ascii()) => {
            return Err((MIXED, error.valid_up_to()));
        }
        (Err(_), _) => {
            // Western words have few accents in a row, and five bytes mean nothing in this code page.
            let run = || block.windows(4).position(|bytes| bytes.iter().all(|byte| !byte.is_ascii()));
            let unused = block.iter().position(|byte| matches!(byte, 0x81 | 0x8d | 0x8f | 0x90 | 0x9d));
            if let Some(at) = unused.or_else(run) {
                return Err(("this is not UTF-8, and doesn't look like Windows-1252", at));
            }
            *is_utf8 = Some(false);
            out.push_str(&WINDOWS_1252.decode_without_bom_handling(block).0);
        }
    }
    Ok(())
}

/// Each without its end.
pub(super) fn lines(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let (length, next) = split_line(text.as_bytes());
        let line = (next > 0).then(|| &text[..length]);
        text = &text[next..];
        line
    })
}

/// How many line ends there are.
pub(super) fn count_lines(bytes: &[u8]) -> u64 {
    let ends = memchr::memchr2_iter(b'\n', b'\r', bytes);
    ends.filter(|at| !bytes[*at..].starts_with(b"\r\n")).count() as u64
}
