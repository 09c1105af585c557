//! Reads the rows of CSV, TSV and their kin.

use super::header::fits;
use super::layout::{self, Layout};
use super::quotes::{are_rows, without_stray};
use super::split::{Cell, Escape, Extent, Fault, comment, too_wide};
use super::text::{Text, count_lines};
use super::values::{Values, column_labels};
use super::{Form, Pace, Sink, Spot};
use crate::error::{Quoted, bad_input};
use crate::format::MAX_LINE;
use crate::source::schema::{Row, Schema, Slot};
use crate::source::split_line;
use crate::types::Type;
use crate::{Error, Result};

/// A live table that makes no sense is waited for while it has fewer lines than this, which may all be its title.
const FEW_LINES: usize = 3;
/// A live table's row with a quote that is open for this many lines is taken to be bad. It holds up all later rows.
const MOST_QUOTED_LINES: u64 = 1000;

pub(super) fn read<'a>(
    mut text: Text,
    form: &Form,
    schema: &'a Schema,
    sink: &'a mut dyn Sink<Row>,
) -> Result<Vec<String>> {
    let Some(layout) = first_layout(&mut text, form, schema)? else {
        for unread in text.unread.drain(..) {
            sink.bad(Spot { line: unread.line, text: &unread.text }, unread.cause)?;
        }
        if text.pace == Pace::Whole {
            tracing::warn!("source {}: {} has neither a header nor a row", schema.name, text.name());
        }
        return Ok(Vec::new());
    };
    let columns = column_labels(&layout.names, &layout.places);
    if schema.passes_over_index(&layout.names) {
        tracing::warn!(
            "{}: the unnamed first column is taken for an index, and passed over; if it is data, name it",
            text.name()
        );
    }
    let mut values = Values::new(schema, text.name(), columns, layout.separator, form.decimal, sink);
    values.take_unread(&mut text);
    let mut reader =
        Reader { layout: &layout, form, schema, values, escape: layout.escape, has_warned: false };
    let ((mut byte, mut line), mut has_ended) = (layout.body, false);
    loop {
        (byte, line) = reader.read_rows(&text, byte, line, has_ended)?;
        has_ended = !reader.values.advance(&mut text, std::mem::take(&mut byte), line)?;
        if has_ended && text.ready().is_empty() {
            return Ok(layout.names);
        }
    }
}

/// The layout, as soon as the text shows it, or `None` if the table has no row at all.
pub(super) fn first_layout(text: &mut Text, form: &Form, schema: &Schema) -> Result<Option<Layout>> {
    let mut has_warned = false;
    loop {
        let (found, is_live) = (layout::find(text, form, schema), text.pace == Pace::Live);
        let is_early = match &found {
            // So far there are only comments and blank lines.
            Ok(None) => true,
            Ok(Some(layout)) => is_live && text.ready()[layout.body.0..].trim().is_empty(),
            Err(error) => {
                let lines = text.ready().split(['\n', '\r']).filter(|line| !line.trim().is_empty());
                let is_early = is_live && lines.filter(|line| comment(line).is_none()).count() < FEW_LINES;
                if is_early && text.is_in_lull && !std::mem::replace(&mut has_warned, true) {
                    tracing::warn!("{error}; waiting for more lines");
                }
                is_early
            }
        };
        if is_early && text.grow()? {
            continue;
        }
        return match (found, text.unread.front()) {
            (Ok(None), _) if text.ready().len() > MAX_LINE => {
                Err(text.place(1, bad_input!("no row comes within {} MiB", MAX_LINE >> 20)))
            }
            (Err(_), Some(unread)) => Err(text.place(unread.line, bad_input!("{}", unread.cause))),
            (found, _) => found,
        };
    }
}

struct Reader<'a, 'v> {
    layout: &'a Layout,
    form: &'a Form,
    schema: &'a Schema,
    values: Values<'v>,
    escape: Escape,
    /// Of a quote that may be stray.
    has_warned: bool,
}

impl Reader<'_, '_> {
    /// Reads the whole rows that are ready, and gives the byte and the line after them.
    fn read_rows(
        &mut self,
        text: &Text,
        mut byte: usize,
        mut line: u64,
        has_ended: bool,
    ) -> Result<(usize, u64)> {
        let (layout, is_live, mut cells) = (self.layout, text.pace == Pace::Live, Vec::new());
        while let rest = &text.ready()[byte..]
            && !rest.is_empty()
        {
            let split = match self.is_comment(rest) {
                Ok(true) => Err(None),
                Err(doubt) => Err(Some(doubt)),
                Ok(false) => match layout.separator.split_with(self.escape, rest, &mut cells) {
                    Ok(extent) if extent.lines == 1 && cells.len() == layout.names.len() => Ok(extent),
                    split => match self.reconsider((text, line), (rest, has_ended), split, &mut cells) {
                        Ok(extent) => Ok(extent),
                        Err(fault) => match cause_of(fault, rest, has_ended, is_live) {
                            None => break,
                            cause => Err(cause),
                        },
                    },
                },
            };
            let extent = match split {
                Ok(extent) => extent,
                Err(cause) => {
                    let (length, next) = split_line(rest.as_bytes());
                    cause.map_or(Ok(()), |cause| {
                        self.values.bad(Spot { line, text: &rest[..length] }, cause)
                    })?;
                    (byte, line) = (byte + next, line + 1);
                    continue;
                }
            };
            let spot = Spot { line, text: rest[..extent.bytes].trim_end_matches(['\n', '\r']) };
            (byte, line) = (byte + extent.bytes, line + extent.lines);
            if cells.iter().all(Cell::is_blank) || (is_live && self.is_header(&cells)) {
                continue;
            } else if cells.len() != layout.names.len()
                && let Err(cause) = self.check_width(&cells)
            {
                self.values.bad(spot, cause)?;
                continue;
            }
            self.values.push(spot, |slot| {
                let cell = &cells[layout.places[slot]];
                let word = if layout.is_padded && !cell.is_quoted { cell.text.trim() } else { &cell.text };
                // As in PostgreSQL, quotes tell a SQL table's text from a null.
                let is_text =
                    || matches!(&self.schema.slots[slot], Slot { ty: Type::Text, target: Some(_), .. });
                let is_null = word.is_empty() || word == "\\N" || self.form.null.as_deref() == Some(word);
                (!is_null || (cell.is_quoted && is_text())).then_some(word)
            })?;
        }
        Ok((byte, line))
    }

    /// Looks again at a row that is no single line of the right width, since its quotes may mean something else.
    #[inline(never)]
    fn reconsider<'t>(
        &mut self,
        (text, line): (&Text, u64),
        (rest, has_ended): (&'t str, bool),
        split: Result<Extent, Fault>,
        cells: &mut Vec<Cell<'t>>,
    ) -> Result<Extent, Fault> {
        let (separator, width) = (self.layout.separator, self.layout.names.len());
        let first_line = &rest[..split_line(rest.as_bytes()).1];
        if self.escape == Escape::Doubled
            && (split.is_err() || cells.len() != width)
            && first_line.contains("\\\"")
        {
            // The first such quote may come late in a file.
            let (mut own, may_close) = (Vec::new(), matches!(split, Err(Fault::Unclosed)) && !has_ended);
            let escaped =
                separator.split_with(Escape::Backslash, if may_close { first_line } else { rest }, &mut own);
            if escaped.is_ok() && own.len() == width {
                (self.escape, *cells) = (Escape::Backslash, own);
                return escaped;
            }
        }
        let stray = without_stray(separator, (rest, has_ended), &split, width, cells);
        let doubt = match (stray, &split) {
            (Some(_), _) => Some("a quote here seems to quote nothing, and is read as text"),
            (_, Ok(extent)) if extent.lines > 1 && are_rows(separator, &rest[..extent.bytes], width) => {
                Some("a cell in quotes holds lines that look like rows; if the quote is stray, take it out")
            }
            _ => None,
        };
        if let Some(doubt) = doubt.filter(|_| !self.has_warned) {
            self.has_warned = true;
            tracing::warn!("{}:{line}: {doubt}", text.name());
        }
        stray.map_or(split, Ok)
    }

    /// A pipe may carry one file after another, as that of `tail -F` does.
    #[inline]
    fn is_header(&self, cells: &[Cell]) -> bool {
        let names = cells.iter().map(|cell| cell.text.trim_start_matches('\u{feff}').trim());
        names.eq(self.layout.names.iter().map(String::as_str))
    }

    #[inline]
    fn is_comment(&self, rest: &str) -> Result<bool> {
        let Some(remark) = comment(rest) else { return Ok(false) };
        if let Some(has_comments) = self.form.comments {
            return Ok(has_comments);
        }
        // A row may start with a hashtag or a colour.
        let (line, mut cells) = (&rest[..split_line(rest.as_bytes()).0], Vec::new());
        let places: Vec<_> = self.layout.places.iter().copied().map(Some).collect();
        let could_be_row = remark.starts_with(char::is_alphanumeric)
            && self.layout.separator.split(line, &mut cells).is_ok()
            && cells.len() == self.layout.names.len()
            && (cells.len() > 1 || !remark.contains(' '))
            && fits(self.schema, &places, &cells);
        if could_be_row {
            let (line, source) = (Quoted(line), &self.schema.name);
            return Err(bad_input!(
                "{line} could be a comment or a row; say --comments {source}=yes or --comments {source}=no"
            ));
        }
        Ok(true)
    }

    /// Empty cells may be added at the end, and unused ones left off. Otherwise the cells may have slipped.
    #[cold]
    fn check_width(&self, cells: &[Cell]) -> Result<(), Error> {
        let (found, width) = (cells.len(), self.layout.names.len());
        let hint = match cells.get(width..) {
            Some(extra) if extra.iter().all(Cell::is_blank) => return Ok(()),
            Some(_) => "a cell that holds the separator needs double quotes",
            None if self.layout.separator != super::Separator::Spaces
                && self.layout.places.iter().all(|place| *place < found) =>
            {
                return Ok(());
            }
            None => "an empty cell needs its separator",
        };
        let source = &self.schema.name;
        Err(bad_input!("expected {width} cells, found {found}; {hint} (or see --separator {source}=SIGN)"))
    }
}

/// Why the row that `rest` starts with is bad, unless more text may yet mend it.
#[cold]
fn cause_of(fault: Fault, rest: &str, has_ended: bool, is_live: bool) -> Option<Error> {
    Some(match fault {
        Fault::Unclosed if has_ended => bad_input!("a quote that opens in this row is never closed"),
        Fault::Unclosed if rest.len() > MAX_LINE => {
            bad_input!("a quote is still open after {} MiB, the limit for a row", MAX_LINE >> 20)
        }
        Fault::Unclosed if is_live && count_lines(rest.as_bytes()) > MOST_QUOTED_LINES => {
            bad_input!(
                "a quote is still open after {MOST_QUOTED_LINES} lines, the limit for a row of a stream"
            )
        }
        Fault::Unclosed => return None,
        Fault::TooWide => too_wide(),
        Fault::TextAfterQuote => bad_input!(
            "text follows a closing quote, or a quote is never closed; a quote within a cell is written twice"
        ),
    })
}
