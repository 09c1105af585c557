//! Reads the rows of CSV, TSV and their kin.

use super::header::fits;
use super::layout::{self, Layout};
use super::split::{Cell, Fault, comment, too_wide};
use super::text::Text;
use super::values::{Values, column_labels};
use super::{Form, OnRow};
use crate::error::{Quoted, bad_input};
use crate::format::MAX_LINE;
use crate::source::schema::Schema;
use crate::source::split_line;
use crate::{Error, Result};

pub(super) fn read<'a>(
    mut text: Text,
    form: &Form,
    schema: &'a Schema,
    on_row: OnRow<'a>,
) -> Result<Vec<String>> {
    let layout = loop {
        match layout::find(&text, form, schema)? {
            Some(layout) => break layout,
            // So far there are only comments and blank lines.
            None if text.ready().len() <= MAX_LINE && text.advance(0, text.line)? => {}
            None if text.ready().len() <= MAX_LINE => {
                tracing::warn!("source {}: {} has neither a header nor a row", schema.name, text.name());
                return Ok(Vec::new());
            }
            None => return Err(text.place(1, bad_input!("no row comes within {} MiB", MAX_LINE >> 20))),
        }
    };
    let columns = column_labels(&layout.names, &layout.places);
    let values = Values::new(schema, text.name(), columns, layout.separator, form.decimal, on_row);
    let mut reader = Reader { layout: &layout, form, schema, values };
    let (mut byte, mut line) = layout.body;
    loop {
        (byte, line) = reader.read_rows(&text, byte, line)?;
        let unread = text.ready().len() - byte;
        if unread > MAX_LINE {
            let error = bad_input!("a quote is still open after {} MiB, the limit for a row", MAX_LINE >> 20);
            return Err(text.place(line, error));
        } else if text.advance(byte, line)? {
            byte = 0;
        } else if unread > 0 {
            return Err(text.place(line, bad_input!("a quote that opens in this row is never closed")));
        } else {
            reader.values.release()?;
            return Ok(layout.names);
        }
    }
}

struct Reader<'a, 'v> {
    layout: &'a Layout,
    form: &'a Form,
    schema: &'a Schema,
    values: Values<'v>,
}

impl Reader<'_, '_> {
    /// Reads the whole rows that are ready, and gives the byte and the line after them.
    fn read_rows(&mut self, text: &Text, mut byte: usize, mut line: u64) -> Result<(usize, u64)> {
        let (layout, mut cells) = (self.layout, Vec::new());
        while let rest = &text.ready()[byte..]
            && !rest.is_empty()
        {
            if self.is_comment(rest).map_err(|error| text.place(line, error))? {
                (byte, line) = (byte + split_line(rest.as_bytes()).1, line + 1);
                continue;
            }
            let extent = match layout.separator.split(rest, &mut cells) {
                Ok(extent) => extent,
                Err(Fault::Unclosed) => break,
                Err(Fault::TooWide) => return Err(text.place(line, too_wide())),
                Err(Fault::TextAfterQuote) => {
                    let cause = "text follows a closing quote, or a quote is never closed";
                    return Err(
                        text.place(line, bad_input!("{cause}; a quote within a cell is written twice"))
                    );
                }
            };
            if !cells.iter().all(Cell::is_blank) {
                if cells.len() != layout.names.len() {
                    self.check_width(&cells).map_err(|error| text.place(line, error))?;
                }
                self.values.push(line, |slot| {
                    let cell = &cells[layout.places[slot]];
                    let word =
                        if layout.is_padded && !cell.is_quoted { cell.text.trim() } else { &cell.text };
                    (!word.is_empty() && word != "\\N").then_some(word)
                })?;
            }
            (byte, line) = (byte + extent.bytes, line + extent.lines);
        }
        Ok((byte, line))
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
