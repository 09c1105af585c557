//! Splits delimited text into cells.
//!
//! The usual CSV readers accept a quote that is never closed, and swallow the rows after it. This one
//! refuses that, and also knows runs of spaces.

use super::text::count_lines;
use crate::Error;
use crate::error::bad_input;
use crate::source::split_line;
use std::borrow::Cow;

/// The most cells in a row.
const MOST_CELLS: usize = 1 << 16;

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Separator {
    /// An ASCII sign.
    Sign(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// A row is one cell.
    None,
}

/// How a quote is written inside quotes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Escape {
    Doubled,
    /// As MySQL and PHP do. It may be doubled as well.
    Backslash,
}

pub(super) struct Cell<'a> {
    pub text: Cow<'a, str>,
    pub is_quoted: bool,
}

/// The size of a row, with its line end.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub bytes: usize,
    pub lines: u64,
}

pub(super) enum Fault {
    /// More text may yet close the quote.
    Unclosed,
    TextAfterQuote,
    TooWide,
}

impl Separator {
    /// As an option spells it.
    pub fn named(word: &str) -> Option<Self> {
        Some(match word.as_bytes() {
            b"tab" | b"\\t" | b"\t" => Self::Sign(b'\t'),
            b"comma" => Self::Sign(b','),
            b"semicolon" => Self::Sign(b';'),
            b"space" | b"spaces" | b" " => Self::Spaces,
            b"none" => Self::None,
            [sign] if !matches!(sign, b'"' | b'\n' | b'\r') => Self::Sign(*sign),
            _ => return None,
        })
    }

    /// Replaces `cells` by those of the first row of `text`.
    #[inline(always)]
    pub(super) fn split<'a>(self, text: &'a str, cells: &mut Vec<Cell<'a>>) -> Result<Extent, Fault> {
        self.split_with(Escape::Doubled, text, cells)
    }

    #[inline(always)]
    pub(super) fn split_with<'a>(
        self,
        escape: Escape,
        text: &'a str,
        cells: &mut Vec<Cell<'a>>,
    ) -> Result<Extent, Fault> {
        let (bytes, mut at, mut lines) = (text.as_bytes(), 0, 1);
        let ends = self.ends();
        cells.clear();
        loop {
            let opening = self.past_spaces(bytes, at);
            let quoted =
                if bytes.get(opening) == Some(&b'"') { self.quoted(escape, text, opening)? } else { None };
            if let Some((inner, end)) = quoted {
                lines += count_lines(inner.as_bytes());
                cells.push(Cell { text: inner, is_quoted: true });
                at = end;
            } else {
                let start = if self == Self::Spaces { opening } else { at };
                let is_end = |byte: &u8| {
                    (*byte == ends[0]) | (*byte == ends[1]) | (*byte == ends[2]) | (*byte == ends[3])
                };
                at = start + bytes[start..].iter().position(is_end).unwrap_or(bytes.len() - start);
                cells.push(Cell { text: text[start..at].into(), is_quoted: false });
            }
            if self == Self::Spaces {
                at = self.past_spaces(bytes, at);
            }
            match bytes.get(at) {
                Some(b'\n') => return Ok(Extent { bytes: at + 1, lines }),
                None | Some(b'\r') => return Ok(Extent { bytes: at + split_line(&bytes[at..]).1, lines }),
                Some(_) if cells.len() == MOST_CELLS => return Err(Fault::TooWide),
                Some(_) => at += usize::from(self != Self::Spaces),
            }
        }
    }

    /// The cell that a quote opens, and where it ends; or `None` if the quote is only part of a text.
    fn quoted(
        self,
        escape: Escape,
        text: &str,
        opening: usize,
    ) -> Result<Option<(Cow<'_, str>, usize)>, Fault> {
        let (bytes, mut closing, mut has_doubled) = (text.as_bytes(), opening + 1, false);
        loop {
            closing += memchr::memchr(b'"', &bytes[closing..]).ok_or(Fault::Unclosed)?;
            let backslashes = || bytes[..closing].iter().rev().take_while(|byte| **byte == b'\\').count();
            if escape == Escape::Backslash && backslashes() % 2 == 1 {
                closing += 1;
            } else if bytes.get(closing + 1) == Some(&b'"') {
                (closing, has_doubled) = (closing + 2, true);
            } else {
                break;
            }
        }
        let inner = &text[opening + 1..closing];
        let end = if self == Self::Spaces { closing + 1 } else { self.past_spaces(bytes, closing + 1) };
        if bytes.get(end).is_none_or(|byte| self.ends().contains(byte)) {
            let cell = match escape {
                Escape::Backslash if has_doubled || inner.contains('\\') => unescaped(inner).into(),
                _ if has_doubled => inner.replace("\"\"", "\"").into(),
                _ => inner.into(),
            };
            return Ok(Some((cell, end)));
        }
        // Such as `"Big" Ben`. Files with tabs seldom quote their cells, and the others should.
        let is_text =
            self == Self::Sign(b'\t') && !inner.contains(['\t', '\n', '\r']) && !inner.ends_with('\\');
        if is_text { Ok(None) } else { Err(Fault::TextAfterQuote) }
    }

    /// The bytes that end a cell without quotes.
    #[inline]
    fn ends(self) -> [u8; 4] {
        match self {
            Self::Sign(sign) => [sign, sign, b'\n', b'\r'],
            Self::Spaces => *b" \t\n\r",
            Self::None => *b"\n\n\n\r",
        }
    }

    #[inline(always)]
    fn past_spaces(self, bytes: &[u8], mut at: usize) -> usize {
        while bytes.get(at) == Some(&b' ') || (self == Self::Spaces && bytes.get(at) == Some(&b'\t')) {
            at += 1;
        }
        at
    }
}

impl Cell<'_> {
    #[inline]
    pub fn is_blank(&self) -> bool {
        !self.text.starts_with(|c: char| c.is_ascii_graphic()) && self.text.trim().is_empty()
    }

    pub fn is_padded(&self) -> bool {
        !self.is_quoted && self.text.trim().len() < self.text.len()
    }
}

impl AsRef<str> for Cell<'_> {
    fn as_ref(&self) -> &str {
        &self.text
    }
}

/// A backslash before anything but a quote or a backslash stays.
fn unescaped(inner: &str) -> String {
    let (mut cell, mut rest) = (String::with_capacity(inner.len()), inner.chars().peekable());
    while let Some(c) = rest.next() {
        cell.push(rest.next_if(|next| matches!((c, next), ('\\', '\\' | '"') | ('"', '"'))).unwrap_or(c));
    }
    cell
}

/// What follows the `#` or `%`, if the first line starts with one.
#[inline]
pub(super) fn comment(text: &str) -> Option<&str> {
    let rest = text.trim_start_matches(' ').strip_prefix(['#', '%'])?;
    // A spreadsheet writes these in a cell whose formula failed.
    let errors = ["N/A", "DIV/0!", "VALUE!", "REF!", "NAME?", "NUM!", "NULL!"];
    (!errors.iter().any(|error| rest.starts_with(error))).then(|| &rest[..split_line(rest.as_bytes()).0])
}

pub(super) fn too_wide() -> Error {
    bad_input!("the row has more than {MOST_CELLS} cells, which is the limit")
}
