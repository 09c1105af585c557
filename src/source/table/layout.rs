//! Finds a delimited table's separator and header, by trying each separator on its first rows.

use super::Form;
use super::header::{Record, Start, find_start, fits};
use super::quotes::{bare_width, without_stray};
use super::split::{Cell, Escape, Extent, Fault, Separator, comment, too_wide};
use super::text::Text;
use crate::Result;
use crate::error::{Quoted, bad_input};
use crate::source::schema::{Schema, has_index, same_name};
use crate::source::split_line;

/// In order of preference.
const SEPARATORS: [Separator; 6] = [
    Separator::Sign(b'\t'),
    Separator::Sign(b';'),
    Separator::Sign(b'|'),
    Separator::Sign(b','),
    Separator::None,
    Separator::Spaces,
];
/// How many rows are looked at.
const MOST_ROWS: usize = 200;

pub(super) struct Layout {
    pub separator: Separator,
    pub escape: Escape,
    /// One for each column. They are empty without a header.
    pub names: Vec<String>,
    /// The column of each slot.
    pub places: Vec<usize>,
    /// Whether spaces around cells are only for looks.
    pub is_padded: bool,
    /// The byte and the line where the rows start.
    pub body: (usize, u64),
}

/// The first rows, split by one separator.
struct Trial<'a> {
    separator: Separator,
    escape: Escape,
    records: Vec<Record<'a>>,
    /// The byte and line after the last record, where the sample ends or goes wrong.
    end: (usize, u64),
    start: Start,
    names: Vec<String>,
    score: Score,
    /// How many rows have the right cells.
    fitting: usize,
}

/// Earlier fields count for more.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    is_named: bool,
    has_columns: bool,
    most_rows_fit: bool,
    splits_at_a_sign: bool,
    all_rows_fit: bool,
}

/// The layout, or `None` if the table has no row at all.
pub(super) fn find(text: &Text, form: &Form, schema: &Schema) -> Result<Option<Layout>> {
    let separators = form.separator.as_ref().map_or(&SEPARATORS[..], std::slice::from_ref);
    let trial = |sign: &Separator| {
        let escapes =
            text.ready().contains("\\\"").then_some(Escape::Backslash).into_iter().chain([Escape::Doubled]);
        // Of equals, the last is taken.
        escapes
            .filter_map(|escape| Trial::new(text, (*sign, escape), form, schema))
            .max_by_key(|it| (it.score, it.fitting))
    };
    let mut trials: Vec<_> = separators.iter().filter_map(trial).collect();
    trials.sort_by_key(|trial| std::cmp::Reverse(trial.score));
    let Some(best) = trials.first() else { return Ok(None) };
    let (Start::Named(index) | Start::Header(index) | Start::Data(index) | Start::Unsure(index)) = best.start;
    let (first, source) = (&best.records[index], &schema.name);
    let fail = |error| Err(text.place(text.line + first.line, error));
    if let Err(Fault::TooWide) = best.separator.split(&text.ready()[first.byte..], &mut Vec::new()) {
        return fail(too_wide());
    }
    if let Some(layout) =
        trials.iter().filter(|_| !best.score.is_named).find_map(|it| it.continued(text, form, schema))
    {
        return Ok(Some(layout));
    }
    let places = match schema.require(&best.names) {
        Ok(places) => places,
        Err(error) => {
            return fail(bad_input!("{error} (if the file is misread, see --separator and --skip-lines)"));
        }
    };
    if trials.get(1).is_some_and(|second| second.rivals(best)) {
        return fail(bad_input!("two signs could be the separator; name it, as in --separator '{source}=;'"));
    } else if let Start::Unsure(_) = best.start {
        return fail(bad_input!(
            "the row that starts with {} could be a header or data; say --header {source}=yes or --header {source}=no",
            Quoted(&first.cells[0].text)
        ));
    }
    let body = &best.records[index + usize::from(best.start != Start::Data(index))..];
    let padded = body.iter().filter(|record| record.cells.iter().any(Cell::is_padded)).count();
    let has_padded_header =
        best.start != Start::Data(index) && !first.is_comment && first.cells.iter().any(Cell::is_padded);
    let is_padded = has_padded_header
        || (padded * 2 > body.len() && (body.len() > 2 || best.start == Start::Data(index)));
    // The reader must see a commented line under the header, since it may be a row.
    let (byte, line) = body.first().map_or(best.end, |record| (record.byte, record.line));
    let body =
        if best.start == Start::Data(index) && best.records[..index].iter().all(|record| record.is_comment) {
            (0, text.line)
        } else {
            (byte, text.line + line)
        };
    Ok(Some(Layout {
        separator: best.separator,
        escape: best.escape,
        names: best.names.clone(),
        places,
        is_padded,
        body,
    }))
}

impl<'a> Trial<'a> {
    fn new(
        text: &'a Text,
        (separator, escape): (Separator, Escape),
        form: &Form,
        schema: &Schema,
    ) -> Option<Self> {
        let (records, end, is_faulty) = records(text, (separator, escape), form.comments != Some(false));
        let widths: Vec<_> =
            records.iter().filter(|row| !row.is_comment).map(|row| row.cells.len()).collect();
        let count = |width: usize| widths.iter().filter(|other| **other == width).count();
        let width = widths.iter().copied().max_by_key(|width| (count(*width), *width))?;
        let start = find_start(schema, &records, width, form.header)?;
        let (mut names, body): (Vec<String>, _) = match start {
            Start::Named(index) | Start::Header(index) => {
                (records[index].cells.iter().map(|cell| cell.text.trim().into()).collect(), index + 1)
            }
            Start::Data(index) | Start::Unsure(index) => (vec![String::new(); width], index),
        };
        let rows = || records[body..].iter().filter(|record| !record.is_comment);
        // An index that doesn't number the rows is a column like any other.
        if has_index(&names) && !rows().all(|row| row.cells[0].text.trim().parse::<u64>().is_ok()) {
            names[0] = "unnamed".into();
        }
        let places = schema.locate(&names);
        let fitting =
            rows().filter(|row| row.cells.len() == names.len() && fits(schema, &places, &row.cells)).count();
        let total = rows().count() + usize::from(is_faulty);
        let score = Score {
            is_named: matches!(start, Start::Named(_)),
            has_columns: !places.contains(&None),
            most_rows_fit: fitting * 2 >= total,
            splits_at_a_sign: matches!(separator, Separator::Sign(_)) && names.len() > 1,
            all_rows_fit: fitting == total,
        };
        // A line can always be taken whole, so that mustn't win only because some cells are bad.
        let is_whole_line = names.len() == 1 && !score.is_named && width == 1 && rows().count() > 0;
        let has_signs =
            |sign: char| rows().all(|row| !row.cells[0].is_quoted && row.cells[0].text.contains(sign));
        let is_unsplit =
            is_whole_line && form.separator.is_none() && ['\t', ';', '|'].into_iter().any(has_signs);
        let score = if is_unsplit { Score::default() } else { score };
        Some(Self { separator, escape, records, end, start, names, score, fitting })
    }

    /// The layout, if the rows fit under the heading of an earlier file, and the first is no header.
    fn continued(&self, text: &Text, form: &Form, schema: &Schema) -> Option<Layout> {
        let (names, first) = (&form.heading, self.records.iter().find(|record| !record.is_comment)?);
        let places = schema
            .require(names)
            .ok()
            .filter(|_| form.header.is_none() && names.iter().any(|name| !name.is_empty()))?;
        let is_name = |cell: &Cell| !cell.is_blank() && names.iter().any(|name| same_name(name, &cell.text));
        let is_row = first.cells.len() == names.len()
            && !first.cells.iter().any(is_name)
            && fits(schema, &schema.locate(names), &first.cells);
        let is_padded = self.records.iter().all(|record| record.cells.iter().any(Cell::is_padded));
        is_row.then(|| Layout {
            separator: self.separator,
            escape: self.escape,
            names: names.clone(),
            places,
            is_padded,
            body: (0, text.line),
        })
    }

    /// Whether this is as good a reading as the best one, and a different one.
    fn rivals(&self, best: &Self) -> bool {
        // A comma inside a number or a sentence separates no cells.
        let is_prose = |pair: &[Cell]| {
            let is_digit = |c: char| c.is_ascii_digit();
            pair[1].text.starts_with(' ')
                || (pair[0].text.ends_with(is_digit) && pair[1].text.starts_with(is_digit))
        };
        let mut rows = self.records.iter().filter(|record| !record.is_comment);
        self.score == best.score
            && self.score.splits_at_a_sign
            && best.separator != Separator::Sign(b'\t')
            && !(self.separator == Separator::Sign(b',')
                && rows.all(|row| row.cells.windows(2).all(is_prose)))
    }
}

/// The first rows that aren't blank, where they end, and whether the next one can't be split.
fn records<'a>(
    text: &'a Text,
    (separator, escape): (Separator, Escape),
    has_comments: bool,
) -> (Vec<Record<'a>>, (usize, u64), bool) {
    let sample = text.ready();
    let (mut records, mut byte, mut line, mut rows) = (Vec::new(), 0, 0, 0);
    while byte < sample.len() && rows < MOST_ROWS {
        let (rest, mut cells) = (&sample[byte..], Vec::new());
        let commented = comment(rest).filter(|_| has_comments);
        let (whole_line, next) = split_line(rest.as_bytes());
        let mut split = separator.split_with(escape, commented.unwrap_or(rest), &mut cells);
        if commented.is_none() && !matches!(split, Ok(Extent { lines: 1, .. })) {
            let above = records.last().map_or(0, |above: &Record| above.cells.len());
            let width = bare_width(separator, rest).max(above);
            split = without_stray(separator, (rest, text.is_all_there), &split, width, &mut cells)
                .map_or(split, Ok);
        }
        let (bytes, lines) = match (split, commented) {
            (_, Some(_)) => (next, 1),
            (Ok(extent), None) => (extent.bytes, extent.lines),
            // It is refused later, if this is the separator.
            (Err(Fault::TooWide), None) if rows == 0 => (next, 1),
            (Err(_), None) if rows > 0 => return (records, (byte, line), true),
            // It may be a title. If it is a row, the reader will say what is wrong with it.
            (Err(_), None) => {
                cells = vec![Cell { text: rest[..whole_line].into(), is_quoted: false }];
                (next, 1)
            }
        };
        if !cells.iter().all(Cell::is_blank) {
            // Of very many comments, only the last could still be a header.
            if commented.is_some() && records.len() > rows + MOST_ROWS {
                records.pop_if(|last: &mut Record| last.is_comment);
            }
            rows += usize::from(commented.is_none());
            records.push(Record { cells, byte, line, is_comment: commented.is_some() });
        }
        (byte, line) = (byte + bytes, line + lines);
    }
    (records, (byte, line), false)
}
