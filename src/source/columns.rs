//! Finds the columns of a table that is declared by its file, and their types.
//!
//! Each column gets the first type that all of its cells fit, in the whole file. Only spellings that leave no doubt
//! count: `007` is a text, and so is `1/2/2026`.

use super::schema::{Row, Schema};
use super::table::{self, Heading, Money, Pace, Sink, Spot, is_amount, is_null, is_number};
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
    ("numeric", |cell| is_plain_number(cell) || currency(cell).is_some()),
    ("double precision", |cell| is_plain_number(cell) || is_endless(cell)),
    ("date", |cell| cell.len() == 10 && is_moment(cell, Type::Date)),
    ("timestamp", |cell| !has_zone(cell) && is_moment(cell, Type::Timestamp)),
    ("timestamptz", |cell| is_moment(cell, Type::Timestamptz)),
    ("time", |cell| {
        cell.len() >= 8 && cell.as_bytes()[2] == b':' && !has_offset(cell) && reads(cell, Type::Time)
    }),
    ("jsonb", |cell| cell.starts_with(['{', '[']) && reads(cell, Type::Json)),
];

struct Evidence {
    file: String,
    /// For each column that has had a value, a bit for each type that is still possible.
    possible: Vec<Option<u16>>,
    /// A column with two is a text.
    currencies: Vec<Option<String>>,
}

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
    let has_header = found.iter().any(|column| !column.name.is_empty());
    let mut folded: Vec<_> = found.iter().map(|column| column.name.to_ascii_lowercase()).collect();
    folded.sort();
    let has_twin = |name: &str| {
        let own = name.to_ascii_lowercase();
        folded.get(folded.partition_point(|other| *other < own) + 1) == Some(&own)
    };
    let name = |at: usize, name: String| match name.chars().all(|c| c.is_alphanumeric() || c == '_') {
        _ if !has_header => Some(format!("column{}", at + 1)),
        _ if !name.is_empty() && has_twin(&name) => Some(name),
        // A name that needs no quotes can then be written in any case.
        true => Some(name.to_ascii_lowercase()).filter(|name| !name.is_empty()),
        false => Some(name),
    };
    let named = found
        .into_iter()
        .enumerate()
        .filter_map(|(at, Heading { name: own, ty })| Some((name(at, own)?, ty)));
    let (names, mut types): (Vec<_>, Vec<_>) = named.unzip();
    if names.is_empty() {
        return Err(bad_input!("{} has neither a header nor a row", path.display()));
    } else if types.contains(&None) {
        let (possible, currencies) = (vec![None; names.len()], vec![None; names.len()]);
        let mut evidence = Evidence { file: path.display().to_string(), possible, currencies };
        let form = Form { header: Some(has_header), ..form.clone() };
        table::read(open()?, (&form, Pace::Whole), &Schema::of_texts(table, &names), &mut evidence)?;
        let first = |possible: Option<u16>| Some(TYPES.get(possible?.trailing_zeros() as usize)?.0.into());
        types = evidence.possible.into_iter().map(first).collect();
    }
    let column = |(name, ty): (&String, Option<String>)| {
        format!("\"{}\" {}", name.replace('"', "\"\""), ty.as_deref().unwrap_or("text"))
    };
    Ok(format!("({})", names.iter().zip(types).map(column).collect::<Vec<_>>().join(", ")))
}

impl Sink<Row> for Evidence {
    fn row(&mut self, _: Spot, row: &Row) -> Result<()> {
        for ((possible, first), cell) in self.possible.iter_mut().zip(&mut self.currencies).zip(row) {
            if let Some(Value::Text(cell)) = cell
                && let (cell, was @ 1..) = (cell.trim(), possible.unwrap_or(u16::MAX))
                && !is_null(cell)
            {
                let is_mixed =
                    currency(cell).is_some_and(|own| first.get_or_insert_with(|| own.into()) != own);
                let fits =
                    TYPES.iter().enumerate().filter(|(bit, (_, fits))| was >> bit & 1 == 1 && fits(cell));
                *possible = Some(if is_mixed { 0 } else { fits.map(|(bit, _)| 1 << bit).sum() });
            }
        }
        Ok(())
    }

    fn bad(&mut self, spot: Spot, cause: Error) -> Result<()> {
        Err(cause.at(format_args!("{}:{}", self.file, spot.line)))
    }

    fn pause(&mut self, _: u64) -> Result<()> {
        Ok(())
    }
}

/// Only a symbol leaves no doubt: `USD100` may be a code.
fn currency(cell: &str) -> Option<&str> {
    let currency = Money::read(cell)?.currency;
    (currency.ends_with(|c: char| !c.is_alphabetic() && c != '.') && is_amount(cell)).then_some(currency)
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
