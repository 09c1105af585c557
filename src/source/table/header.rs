//! Finds the header among a table's first rows, or that there is none.

use super::numbers::{is_amount, is_null};
use super::split::Cell;
use crate::source::schema::{Schema, find, same_name};

/// How many rows may come before a header.
const MOST_ABOVE: usize = 50;
/// How many of a row's cells are compared with all those below.
const MOST_JUDGED: usize = 64;

/// Words that a row of data is hardly made of.
const HEADINGS: [&str; 26] = [
    "id",
    "key",
    "name",
    "value",
    "label",
    "type",
    "code",
    "from",
    "to",
    "src",
    "dst",
    "source",
    "target",
    "destination",
    "origin",
    "start",
    "end",
    "parent",
    "child",
    "node",
    "user",
    "item",
    "group",
    "city",
    "town",
    "country",
];

/// One row of the sample, and where it starts.
pub(super) struct Record<'a> {
    pub cells: Vec<Cell<'a>>,
    pub byte: usize,
    /// Counted from the sample's start.
    pub line: u64,
    /// If so, the cells are those after the marker.
    pub is_comment: bool,
}

/// How a table begins. Each holds an index into the records.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Start {
    /// A header with the names that the pipeline gives.
    Named(usize),
    Header(usize),
    Data(usize),
    /// A row of texts that could be either.
    Unsure(usize),
}

impl Record<'_> {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_blank()).count()
    }
}

/// Whether the cells that should be numbers are.
pub(super) fn fits(schema: &Schema, places: &[Option<usize>], cells: &[Cell]) -> bool {
    schema.slots.iter().zip(places).all(|(slot, place)| {
        let cell = place.and_then(|place| cells.get(place));
        cell.is_some_and(|cell| !slot.is_number() || is_null(cell.text.trim()) || is_amount(&cell.text))
    })
}

/// `width` is that of most rows, and `told` whether the user said that there is a header.
pub(super) fn find_start(
    schema: &Schema,
    records: &[Record],
    width: usize,
    told: Option<bool>,
) -> Option<Start> {
    let rows = || (0..records.len()).filter(|index| !records[*index].is_comment);
    if told == Some(false) {
        return rows().next().map(Start::Data);
    } else if let Some(index) = named(schema, records, width) {
        return Some(Start::Named(index));
    }
    let judged = |index| if told.is_some() { Start::Header(index) } else { judge(schema, records, index) };
    let first = rows().next()?;
    // A title is narrower than the table, and has no cell that is a number.
    let is_title = |index: &usize| {
        let record = &records[*index];
        let is_narrow = record.cells.len() < width || (record.filled() == 1 && width > 1);
        (is_narrow || record.cells.len() > width + 1) && !is_amount(&record.cells[0].text)
    };
    let is_header = |index| matches!(judged(index), Start::Header(_));
    Some(match rows().take(MOST_ABOVE).find(|index| !is_title(index)) {
        Some(index) if index == first || is_header(index) => judged(index),
        // Over data, only a line that can't be a row is a title.
        Some(index)
            if rows().take_while(|above| *above < index).all(|above| is_prose(&records[above], width)) =>
        {
            judged(index)
        }
        _ => judged(first),
    })
}

fn is_prose(record: &Record, width: usize) -> bool {
    record.cells.len() != width && (record.cells.len() > 1 || record.cells[0].text.trim().contains(' '))
}

/// The first row that has the names that the pipeline gives. Some tools write it as a comment.
fn named(schema: &Schema, records: &[Record], width: usize) -> Option<usize> {
    let names = schema.telling_names();
    let has_names =
        |record: &Record| !names.is_empty() && names.iter().all(|name| find(&record.cells, name).is_some());
    let first = records.iter().position(|record| !record.is_comment).unwrap_or(records.len());
    // Names such as `a` and `b` may well be data, so they count only under rows that are not.
    let is_required = schema.required_names().next().is_some();
    let is_distinctive = is_required || names.iter().any(|name| name.len() > 2);
    let is_data =
        |record: &Record| record.filled() >= width && (width > 1 || !record.cells[0].text.contains(' '));
    let places = schema.locate(&vec![""; width]);
    for (index, record) in
        records.iter().enumerate().filter(|(_, record)| !record.is_comment).take(MOST_ABOVE)
    {
        if has_names(record) && (is_required || !has_number(schema, &record.cells)) {
            return Some(index);
        } else if is_data(record)
            && fits(schema, &places, &record.cells)
            && (!is_distinctive || index > first + 1)
        {
            break;
        }
    }
    (0..first).rev().find(|index| has_names(&records[*index]) && records[*index].cells.len() == width).filter(
        |_| {
            is_required
                || first == records.len()
                || !matches!(judge(schema, records, first), Start::Header(_))
        },
    )
}

/// Whether there is a number where the pipeline wants one.
fn has_number(schema: &Schema, cells: &[Cell]) -> bool {
    let mut places = schema.slots.iter().zip(schema.locate(cells));
    places.any(|(slot, place)| slot.is_number() && place.is_some_and(|place| is_amount(&cells[place].text)))
}

/// Whether a row is a header, going by what it and the rows under it hold.
fn judge(schema: &Schema, records: &[Record], index: usize) -> Start {
    let row = &records[index].cells;
    let below = || records[index + 1..].iter().filter(|record| !record.is_comment);
    let text = |place: usize| row[place].text.trim();
    let is_word = |place: usize| {
        !is_null(text(place)) && text(place).contains(char::is_alphabetic) && !is_amount(text(place))
    };
    let starts_as_number =
        |place: usize| text(place).starts_with(|c: char| c.is_ascii_digit() || "+-.$€£".contains(c));
    // 1. The columns that must be numbers.
    let places = schema.slots.iter().zip(schema.locate(row));
    let numeric: Vec<_> = places.filter_map(|(slot, place)| place.filter(|_| slot.is_number())).collect();
    // pandas numbers the columns that have no names.
    let is_numbered =
        row.len() > 2 && text(0).is_empty() && (1..row.len()).all(|at| text(at).parse() == Ok(at - 1));
    if schema.required_names().next().is_some() || is_numbered {
        return Start::Header(index);
    } else if numeric.iter().any(|place| starts_as_number(*place) || is_amount(text(*place))) {
        return Start::Data(index);
    } else if numeric.iter().any(|place| is_word(*place)) {
        return Start::Header(index);
    }
    // 2. Any column that holds numbers.
    let is_numeric = |place: usize| {
        let mut cells =
            below().filter_map(|record| record.cells.get(place)).filter(|cell| !is_null(cell.text.trim()));
        cells.next().is_some_and(|cell| is_amount(&cell.text)) && cells.all(|cell| is_amount(&cell.text))
    };
    let mut all = 0..row.len().min(MOST_JUDGED);
    if all.clone().any(|place| is_word(place) && is_numeric(place)) {
        return Start::Header(index);
    } else if all.clone().any(|place| is_amount(text(place)) || text(place) == "\\N") {
        return Start::Data(index);
    }
    // 3. A name doesn't come back as data, and is not spelled like the data.
    let recurs =
        |place| below().any(|record| record.cells.iter().any(|cell| cell.text.trim() == text(place)));
    let is_heading = |place: usize| {
        let declared = schema.slots.iter().map(|slot| slot.name.as_str()).filter(|name| name.len() > 1);
        HEADINGS.into_iter().chain(declared).any(|name| same_name(name, text(place)))
    };
    let has_digit = |text: &str| text.contains(|c: char| c.is_ascii_digit());
    let stands_out = |place: usize| {
        let mut cells = below().filter_map(|record| record.cells.get(place));
        !has_digit(text(place)) && cells.clone().count() > 2 && cells.all(|cell| has_digit(&cell.text))
    };
    if all.clone().any(|place| !text(place).is_empty() && recurs(place)) {
        Start::Data(index)
    } else if all.clone().filter(|place| is_heading(*place)).count() * 2 >= all.len() || all.any(stands_out) {
        Start::Header(index)
    } else {
        Start::Unsure(index)
    }
}
