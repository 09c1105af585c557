//! A table's bytes as text. Without a mark, the first bytes beyond ASCII decide the encoding.

use crate::error::bad_input;
use crate::source::{Lines, split_line};
use crate::{Error, Result};
use encoding_rs::WINDOWS_1252;

/// How much text is ready at first, for finding out how the table is written.
const SAMPLE: usize = 1 << 16;

/// A window of whole lines that moves through a file.
pub(super) struct Text<'a> {
    lines: Lines,
    source: &'a str,
    on_block: &'a mut dyn FnMut(u64) -> Result<()>,
    /// `None` while all has been ASCII.
    is_utf8: Option<bool>,
    window: String,
    /// The number of the window's first line.
    pub line: u64,
}

impl<'a> Text<'a> {
    pub fn new(
        lines: Lines,
        skipped: u64,
        source: &'a str,
        on_block: &'a mut dyn FnMut(u64) -> Result<()>,
    ) -> Result<Self> {
        let is_utf8 = lines.is_declared().then_some(true);
        let mut text = Self { lines, source, on_block, is_utf8, window: String::new(), line: 1 };
        while text.line <= skipped && text.advance(0, text.line)? {
            let (mut bytes, mut line) = (0, text.line);
            while line <= skipped && bytes < text.window.len() {
                (bytes, line) = (bytes + split_line(&text.window.as_bytes()[bytes..]).1, line + 1);
            }
            text.window.drain(..bytes);
            text.line = line;
        }
        while text.window.len() < SAMPLE && text.advance(0, text.line)? {}
        Ok(text)
    }

    pub fn name(&self) -> &str {
        self.lines.name()
    }

    pub fn ready(&self) -> &str {
        &self.window
    }

    /// Drops the first bytes, up to the start of `line`, and reads more. It is false at the end of the file.
    pub fn advance(&mut self, bytes: usize, line: u64) -> Result<bool> {
        self.window.drain(..bytes);
        self.line = line;
        // The window doubles, so that a long row is not scanned again for each block.
        let kept = self.window.len();
        while self.window.len() <= 2 * kept && self.append()? {}
        Ok(self.window.len() > kept)
    }

    /// The same error, at a line of this file.
    pub fn place(&self, line: u64, error: Error) -> Error {
        error.at(format_args!("{}:{line}", self.name()))
    }

    fn append(&mut self) -> Result<bool> {
        (self.on_block)(self.lines.position())?;
        let (error, lines_before) = match self.lines.next_block() {
            Ok(None) => return Ok(false),
            Ok(Some(block)) => match decode(block, &mut self.is_utf8, &mut self.window) {
                Ok(()) => return Ok(true),
                Err((cause, at)) => {
                    let error = bad_input!("{cause}; name the encoding with --encoding {}=NAME", self.source);
                    (error, count_lines(&block[..at]))
                }
            },
            Err(error @ Error::Input(_)) => (error, 0),
            Err(error) => return Err(error),
        };
        Err(self.place(self.line + count_lines(self.window.as_bytes()) + lines_before, error))
    }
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

/// How many line ends there are.
pub(super) fn count_lines(bytes: &[u8]) -> u64 {
    let ends = memchr::memchr2_iter(b'\n', b'\r', bytes);
    ends.filter(|at| !bytes[*at..].starts_with(b"\r\n")).count() as u64
}
