//! Quotes that quote nothing, as in `"Spring sale` or `pipe 3"`. Files with tabs are often written without quoting.
//!
//! Such a quote would merge rows. It is told from a real one in that each line, taken by itself, is a whole row.

use super::split::{Cell, Extent, Fault, Separator};
use super::text::lines;
use crate::source::split_line;

const TAB: Separator = Separator::Sign(b'\t');

/// How many cells a text's first line has, if quotes mean nothing.
pub(super) fn bare_width(separator: Separator, text: &str) -> usize {
    let Separator::Sign(sign) = separator else { return 0 };
    1 + memchr::memchr_iter(sign, &text.as_bytes()[..split_line(text.as_bytes()).0]).count()
}

/// Whether each line of a row is as wide as a whole row.
pub(super) fn are_rows(separator: Separator, row: &str, width: usize) -> bool {
    width > 1 && lines(row).filter(|line| !line.is_empty()).all(|line| bare_width(separator, line) == width)
}

/// If the first line of `rest` has a stray quote, makes `cells` that line's own. `split` is what came of trusting its
/// quotes.
#[cold]
pub(super) fn without_stray<'a>(
    separator: Separator,
    (rest, has_ended): (&'a str, bool),
    split: &Result<Extent, Fault>,
    width: usize,
    cells: &mut Vec<Cell<'a>>,
) -> Option<Extent> {
    let (length, next) = split_line(rest.as_bytes());
    let is_stray = separator == TAB
        && are_rows(TAB, &rest[..next], width)
        && length > 0
        && match split {
            Ok(Extent { lines: 1, .. }) => cells.len() != width,
            Ok(extent) => cells.len() != width || are_rows(TAB, &rest[..extent.bytes], width),
            Err(Fault::Unclosed) => lines(&rest[next..])
                .find(|line| !line.is_empty())
                .map_or(has_ended, |line| are_rows(TAB, line, width)),
            Err(fault) => matches!(fault, Fault::TextAfterQuote),
        };
    is_stray.then(|| {
        let cell = |text| {
            let mut own = Vec::new();
            TAB.split(text, &mut own)
                .ok()
                .and(own.pop())
                .unwrap_or(Cell { text: text.into(), is_quoted: false })
        };
        *cells = rest[..length].split('\t').map(cell).collect();
        Extent { bytes: next, lines: 1 }
    })
}
