//! A sheet of an Excel workbook, as the CSV that has its values. So its title and header are found as a text's are.

use super::{Form, Mark, Separator};
use crate::error::Quoted;
use crate::source::Lines;
use crate::source::file::contained::Contained;
use crate::source::file::{check_expansion, refusal};
use crate::types::time::DAY;
use crate::{Error, Result, Value};
use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use foldhash::HashSet;
use std::fmt::Write;
use std::fs::File;
use std::io::{self, BufReader, Cursor};

/// The size of a sheet.
const MOST_ROWS: u32 = 1 << 20;
const MOST_COLUMNS: u32 = 1 << 14;

/// The sheet's lines, and how they are written.
pub(super) fn open(name: &str, file: File, sheet: Option<String>, form: &Form) -> Result<(Lines, Form)> {
    let (mark, own) = (form.decimal.unwrap_or(Mark::Point), name.to_owned());
    let text = Contained::run(move || read(own, file, sheet.as_deref(), mark));
    let (name, text) = text.map_err(|cause| Error::Io(format!("reading {name}"), cause))?;
    let form = Form { separator: Some(Separator::Sign(b',')), decimal: Some(mark), ..form.clone() };
    Ok((Lines::new(&name, Box::new(Cursor::new(text)), Some(encoding_rs::UTF_8))?, form))
}

/// Gives the text, and its name. That shows which sheet was taken, if there was a choice.
fn read(mut name: String, file: File, wanted: Option<&str>, mark: Mark) -> io::Result<(String, String)> {
    let size = file.metadata()?.len();
    let mut workbook = Xlsx::new(BufReader::new(file)).map_err(damaged)?;
    let (sheet, is_from_1904) = (choose(&workbook, wanted)?, workbook.has_1904_epoch());
    if wanted.is_none() && workbook.sheets_metadata().len() > 1 {
        let _ = write!(name, "#{}", sheet.escape_debug());
    }
    let mut reader = workbook.worksheet_cells_reader(&sheet).map_err(damaged)?;
    let (mut cells, mut uncalculated) = (Vec::new(), None);
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
        if cell.pos.0 >= MOST_ROWS || cell.pos.1 >= MOST_COLUMNS {
            return Err(refusal("the workbook is damaged: a cell is outside its sheet".into()));
        } else if cell.value != DataRef::Empty {
            cells.push((cell.pos, cell.value));
        } else if cell.formula.is_some() {
            uncalculated.get_or_insert(cell.pos.0 + 1);
        }
    }
    if let Some(row) = uncalculated {
        tracing::warn!(
            "{name}:{row}: a formula has no stored result, and counts as empty; save the workbook from a spreadsheet"
        );
    }
    cells.sort_by_key(|(place, _)| *place);
    cells.dedup_by_key(|(place, _)| *place);
    let has_time = |value: &DataRef| matches!(value, DataRef::DateTime(moment) if micros(moment) % DAY != 0);
    let timed: HashSet<_> =
        cells.iter().filter(|(_, value)| has_time(value)).map(|(place, _)| place.1).collect();
    let columns = || cells.iter().map(|((_, column), _)| *column);
    let (first, last) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));

    let (mut text, mut line) = (String::new(), 0);
    for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
        text.extend((std::mem::replace(&mut line, row[0].0.0)..row[0].0.0).map(|_| '\n'));
        let mut at = first;
        for ((_, column), value) in row {
            text.extend((std::mem::replace(&mut at, *column)..*column).map(|_| ','));
            let cell = match value {
                DataRef::DateTime(moment) => time(moment, is_from_1904, timed.contains(column)),
                value => plain(value, mark),
            };
            if !cell.is_empty() {
                let _ = write!(text, "\"{}\"", cell.replace('"', "\"\""));
            }
            check_expansion(text.len() as u64, size)?;
        }
        text.extend((at..last).map(|_| ','));
    }
    Ok((name, text))
}

/// By its name or its number, or else the first that shows.
fn choose(workbook: &Xlsx<BufReader<File>>, wanted: Option<&str>) -> io::Result<String> {
    let sheets = || workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let chosen = match wanted {
        None => sheets().find(|sheet| sheet.visible == SheetVisible::Visible).or(sheets().next()),
        Some(wanted) => sheets()
            .find(|sheet| sheet.name.to_lowercase() == wanted.to_lowercase())
            .or_else(|| sheets().nth(wanted.parse::<usize>().ok()?.checked_sub(1)?)),
    };
    chosen.map(|sheet| sheet.name.clone()).ok_or_else(|| {
        let names: Vec<_> = sheets().map(|sheet| Quoted(&sheet.name).to_string()).collect();
        refusal(format!(
            "the workbook has no sheet {}, only {}",
            Quoted(wanted.unwrap_or_default()),
            names.join(", ")
        ))
    })
}

fn plain(value: &DataRef, mark: Mark) -> String {
    match value {
        DataRef::Int(int) => int.to_string(),
        DataRef::Float(number) if mark == Mark::Comma => shown(*number).to_string().replace('.', ","),
        DataRef::Float(number) => shown(*number).to_string(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => text.clone(),
        DataRef::SharedString(text) => (*text).into(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::Error(error) => error.to_string(),
        DataRef::DateTime(_) | DataRef::Empty => String::new(),
    }
}

/// A spreadsheet shows 15 digits, so that `0.1 + 0.2` is 0.3. A number that needs about that many keeps them all.
fn shown(number: f64) -> f64 {
    let rounded = |digits: usize| format!("{number:.*e}", digits - 1).parse().unwrap_or(number);
    if number.fract() != 0.0 && rounded(15) == rounded(12) { rounded(15) } else { number }
}

/// A workbook's times are exact to a millisecond.
fn micros(moment: &ExcelDateTime) -> i64 {
    ((moment.as_f64() * 86_400_000.0).round() as i64).saturating_mul(1000)
}

/// Days count from 1904, or from 1900, which Excel takes for a leap year. A time of day has no day.
fn time(moment: &ExcelDateTime, is_from_1904: bool, is_timed: bool) -> String {
    let micros = micros(moment);
    let days_before_1970 =
        if is_from_1904 { 24_107 } else { 25_568 + i64::from(!(0..60 * DAY).contains(&micros)) };
    let since_1970 = micros.saturating_sub(days_before_1970 * DAY);
    match micros {
        _ if moment.is_duration() => Value::Interval { months: 0, days: 0, micros }.to_string(),
        0..DAY => Value::Time(micros).to_string(),
        _ if is_timed => Value::Timestamp(since_1970).to_string().replacen('T', " ", 1),
        _ => Value::Date(since_1970.div_euclid(DAY)).to_string(),
    }
}

fn damaged(cause: XlsxError) -> io::Error {
    refusal(format!("the workbook is damaged ({:?})", cause.to_string()))
}
