//! Reads JSON Lines: an object, or an array, for each row.

use super::split::comment;
use super::text::{Text, count_lines, lines};
use super::values::{Values, column_labels};
use super::{Form, Mark, Pace, Separator, Sink, Spot};
use crate::Result;
use crate::error::bad_input;
use crate::format::{Json, Tape};
use crate::source::path::member;
use crate::source::schema::{Row, Schema, find};
use crate::types::Type;
use std::borrow::Cow;

/// How many rows are looked at for the columns' names, and how many names are kept.
const MOST_SAMPLED: usize = 200;
const MOST_NAMES: usize = 2000;

pub(super) fn is_json(sample: &str) -> bool {
    rows(sample, 0).next().is_some_and(|(_, row)| {
        let opens_object =
            row.strip_prefix('{').is_some_and(|rest| rest.is_empty() || rest.trim_start().starts_with('"'));
        opens_object || row == "[" || fields(&mut Tape::default(), row).is_ok()
    })
}

/// Whether some line is neither blank nor a comment.
pub(super) fn has_row(sample: &str) -> bool {
    rows(sample, 0).next().is_some()
}

pub(super) fn read<'a>(
    mut text: Text,
    form: &Form,
    schema: &'a Schema,
    sink: &'a mut dyn Sink<Row>,
) -> Result<Vec<String>> {
    let (mut names, mut tape) = (sampled_names(text.ready()), Tape::default());
    let (found, first_line) =
        (names.clone(), rows(text.ready(), text.line).next().map_or(1, |(line, _)| line));
    // A field may be left out where it is null, so its first use may come late.
    let is_named = schema.fields.is_some() && !found.iter().any(String::is_empty);
    for name in schema.required_names().chain(schema.telling_names().into_iter().filter(|_| is_named)) {
        if find(&names, name).is_none() {
            names.push(name.into());
        }
    }
    if (found.is_empty() || text.pace == Pace::Whole)
        && let Some(Err(error)) =
            rows(text.ready(), 0).next().map(|(_, row)| fields(&mut tape, row).map(drop))
    {
        return Err(text.place(first_line, error));
    }
    let places = schema.require(&names).map_err(|error| text.place(first_line, error))?;
    let mut is_seen: Vec<_> = places.iter().map(|place| *place < found.len()).collect();
    let columns = column_labels(&names, &places);
    let mark = form.decimal.or(Some(Mark::Point));
    let mut values = Values::new(schema, text.name(), columns, Separator::None, mark, sink);
    values.take_unread(&mut text);
    loop {
        for (line, row) in rows(text.ready(), text.line) {
            let cells = fields(&mut tape, row).and_then(|(own, fields)| {
                let cell = |(slot, place): (usize, &usize)| {
                    let field = match names[*place].as_str() {
                        "" => fields.get(*place).copied(),
                        name => member(&own, &fields, name),
                    };
                    is_seen[slot] |= field.is_some();
                    match (&schema.slots[slot].target, field) {
                        (Some(target), None) => return Ok(target.default().map(Cow::from)),
                        (Some(_), Some(field))
                            if field.is_array()
                                || field.is_object()
                                || (schema.slots[slot].ty == Type::Json && !field.is_null()) =>
                        {
                            return Ok(Some(field.written().into()));
                        }
                        _ => {}
                    }
                    cell(field, schema.slots[slot].is_number() && mark == Some(Mark::Comma))
                };
                places.iter().enumerate().map(cell).collect::<Result<Vec<_>>>()
            });
            match cells {
                Ok(cells) => values.push(Spot { line, text: row }, |slot| cells[slot].as_deref())?,
                Err(cause) => values.bad(Spot { line, text: row }, cause)?,
            }
        }
        let (bytes, line) = (text.ready().len(), text.line + count_lines(text.ready().as_bytes()));
        if !values.advance(&mut text, bytes, line)? {
            break;
        }
    }
    match is_seen.iter().position(|is_seen| !is_seen) {
        Some(slot) if schema.fields.is_some() && is_seen.contains(&true) => {
            tracing::warn!(
                "no row of {} has a member for {}",
                text.name(),
                schema.slots[slot].label.escape_debug()
            );
            Ok(names)
        }
        // One of many small files may well lack a field. Its rows were counted as left out.
        Some(slot) if !text.is_growing() => Err(text.place(first_line, schema.slots[slot].missing(&found))),
        _ => Ok(names),
    }
}

/// A field's text. With `wants_comma`, a JSON number is given the mark that the strings have.
fn cell(field: Option<Json<'_>>, wants_comma: bool) -> Result<Option<Cow<'_, str>>> {
    match field {
        None => Ok(None),
        Some(field) if field.is_null() => Ok(None),
        Some(field) if field.is_array() || field.is_object() => field.word().map(Some),
        Some(field) if wants_comma && !field.is_string() => Ok(Some(field.text()?.replace('.', ",").into())),
        Some(field) => field.text().map(Some),
    }
}

/// The fields' names, in the order of their first use. Those of an array are empty.
pub(super) fn sampled_names(sample: &str) -> Vec<String> {
    let (mut names, mut tape) = (Vec::<String>::new(), Tape::default());
    for (_, row) in rows(sample, 0).take(MOST_SAMPLED) {
        let Ok((own, _)) = fields(&mut tape, row) else { continue };
        for (place, name) in own.iter().enumerate().take(MOST_NAMES) {
            let is_new = if name.is_empty() { place >= names.len() } else { find(&names, name).is_none() };
            if is_new && names.len() < MOST_NAMES {
                names.push(name.to_string());
            }
        }
    }
    names
}

fn fields<'a>(tape: &'a mut Tape, row: &'a str) -> Result<(Vec<Cow<'a, str>>, Vec<Json<'a>>)> {
    let fields = tape.read(row).and_then(|row| match row.is_array() {
        true => Ok(row.items()?.map(|item| (Cow::from(""), item)).unzip()),
        false => row.fields()?.map(|(name, value)| Ok((name.text()?, value))).collect(),
    });
    fields.map_err(|error| bad_input!("{error}; each line must hold one whole row"))
}

/// The lines that are neither blank nor comments, numbered from `line`.
fn rows(text: &str, line: u64) -> impl Iterator<Item = (u64, &str)> {
    let lines = lines(text).map(|row| row.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'));
    (line..).zip(lines).filter(|(_, row)| !row.is_empty() && comment(row).is_none())
}
