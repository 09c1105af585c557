//! One table's file, read as rows of values: bytes to text, text to cells, cells to values.

mod delimited;
mod header;
mod jsonl;
mod layout;
mod numbers;
mod split;
mod text;
mod values;

pub(crate) use numbers::Mark;
pub(crate) use split::Separator;

use super::Lines;
use super::schema::{Row, Schema};
use crate::Result;
use encoding_rs::Encoding;
use text::Text;

/// What the user has said about a file. The rest is found by looking.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub encoding: Option<&'static Encoding>,
    pub separator: Option<Separator>,
    pub header: Option<bool>,
    pub decimal: Option<Mark>,
    pub comments: Option<bool>,
    pub skip_lines: Option<u64>,
}

/// Takes each row, with the number of its first line.
type OnRow<'a> = &'a mut dyn FnMut(u64, &Row) -> Result<()>;

/// Reads a whole table, and gives its columns' names. `on_block` hears the position in the file.
pub(super) fn read(
    lines: Lines,
    form: &Form,
    schema: &Schema,
    on_block: &mut dyn FnMut(u64) -> Result<()>,
    on_row: OnRow,
) -> Result<Vec<String>> {
    let text = Text::new(lines, form.skip_lines.unwrap_or(0), &schema.name, on_block)?;
    if form.separator.is_none() && jsonl::is_json(text.ready()) {
        jsonl::read(text, form, schema, on_row)
    } else {
        delimited::read(text, form, schema, on_row)
    }
}
