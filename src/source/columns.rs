//! Finds the columns of a table that is declared by its file, and their types.
//!
//! Each column gets the first type that all of its cells fit, in the whole file. Only spellings that leave no doubt
//! count: `007` is a text, and so is `1/2/2026`.

use super::schema::{Row, Schema};
use super::table::{self, Pace, Sink, Spot, is_null, is_number};
use super::{Form, Lines};
use crate::error::bad_input;
use crate::types::{Domain, Type, Zone};
use crate::{Error, Result, Value};
use std::path::Path;

type Test = fn(&str) -> bool;

/// In order of preference.
const TYPES: [(&str, Test); 9] = [
    ("boolean", |cell| ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(cell))),
    ("bigint", |cell| is_plain_number(cell) && cell.parse::<i64>().is_ok()),
    ("numeric", is_plain_number),
    ("double precision", |cell| is_plain_number(cell) || is_endless(cell)),
    ("date", |cell| cell.len() == 10 && is_moment(cell, Type::Date)),
    ("timestamp", |cell| !has_zone(cell) && is_moment(cell, Type::Timestamp)),
    ("timestamptz", |cell| is_moment(cell, Type::Timestamptz)),
    ("time", |cell| {
        cell.len() >= 8 && cell.as_bytes()[2] == b':' && !has_offset(cell) && reads(cell, Type::Time)
    }),
    ("jsonb", |cell| cell.starts_with(['{', '[']) && reads(cell, Type::Json)),
];

/// For each column that has had a value, a bit for each type that is still possible.
struct Evidence(String, Vec<Option<u16>>);

/// The columns of a table's file, as `create table` lists them.
pub(crate) fn find_columns(table: &str, path: &Path, form: &Form) -> Result<String> {
    let open = || Lines::open_as(path, form.encoding);
    if path.as_os_str() == "-" || path.metadata().is_ok_and(|file| !file.is_file()) {
        return Err(bad_input!(
            "{} is no plain file, so it can't be read ahead for its columns",
            path.display()
        ));
    }
    let found = table::columns(open()?, form, &Schema::of_texts(table, &[]))?;
    let has_header = found.iter().any(|name| !name.is_empty());
    let name = |(at, name): (usize, String)| match name.chars().all(|c| c.is_alphanumeric() || c == '_') {
        _ if !has_header => Some(format!("column{}", at + 1)),
        // A name that needs no quotes can then be written in any case.
        true => Some(name.to_ascii_lowercase()).filter(|name| !name.is_empty()),
        false => Some(name),
    };
    let names: Vec<_> = found.into_iter().enumerate().filter_map(name).collect();
    if names.is_empty() {
        return Err(bad_input!("{} has neither a header nor a row", path.display()));
    }
    let (mut evidence, lines) = (Evidence(path.display().to_string(), vec![None; names.len()]), open()?);
    let form = Form { header: Some(has_header), ..form.clone() };
    table::read(lines, (&form, Pace::Whole), &Schema::of_texts(table, &names), &mut evidence)?;
    let column = |(name, possible): (&String, Option<u16>)| {
        let ty = TYPES.get(possible.unwrap_or(0).trailing_zeros() as usize).map_or("text", |(ty, _)| ty);
        format!("\"{}\" {ty}", name.replace('"', "\"\""))
    };
    Ok(format!("({})", names.iter().zip(evidence.1).map(column).collect::<Vec<_>>().join(", ")))
}

impl Sink<Row> for Evidence {
    fn row(&mut self, _: Spot, row: &Row) -> Result<()> {
        for (possible, cell) in self.1.iter_mut().zip(row) {
            if let Some(Value::Text(cell)) = cell
                && let cell = cell.trim()
                && !is_null(cell)
            {
                let was = possible.unwrap_or(u16::MAX);
                let fits =
                    TYPES.iter().enumerate().filter(|(bit, (_, fits))| was >> bit & 1 == 1 && fits(cell));
                *possible = Some(fits.map(|(bit, _)| 1 << bit).sum());
            }
        }
        Ok(())
    }

    fn bad(&mut self, spot: Spot, cause: Error) -> Result<()> {
        Err(cause.at(format_args!("{}:{}", self.0, spot.line)))
    }

    fn pause(&mut self, _: u64) -> Result<()> {
        Ok(())
    }
}

fn is_plain_number(cell: &str) -> bool {
    let is_code = matches!(cell.trim_start_matches('-').as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..]);
    !is_code && !cell.contains(['/', ' ']) && is_number(cell)
}

fn is_endless(cell: &str) -> bool {
    ["nan", "inf", "infinity"].iter().any(|word| word.eq_ignore_ascii_case(cell.trim_start_matches('-')))
}

/// Only with the year first.
fn is_moment(cell: &str, ty: Type) -> bool {
    matches!(cell.as_bytes(), [b'0'..=b'9', _, _, _, b'-', _, _, b'-', _, _, ..]) && reads(cell, ty)
}

fn has_zone(moment: &str) -> bool {
    moment.get(11..).is_some_and(has_offset)
}

fn has_offset(time: &str) -> bool {
    !time.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b':' | b'.'))
}

fn reads(cell: &str, ty: Type) -> bool {
    Domain::from(ty).parse(cell, &Zone::UTC).is_ok()
}
