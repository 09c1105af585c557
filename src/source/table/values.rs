//! Turns the cells of each row into values, once the file has shown its decimal mark.

use super::numbers::{self, Evidence, Mark};
use super::{OnRow, Separator};
use crate::error::{Quoted, bad_input};
use crate::source::schema::{Row, Schema, Slot};
use crate::types::Type;
use crate::{Error, Result, Value};

/// The most rows that wait for a number that settles the mark.
const MOST_HELD: usize = 1 << 16;

pub(super) struct Values<'a> {
    schema: &'a Schema,
    file: String,
    /// What errors call each slot's column.
    columns: Vec<String>,
    separator: Separator,
    mark: Option<Mark>,
    /// The rows from the first doubtful number on.
    held: Vec<(u64, Vec<Option<String>>)>,
    row: Row,
    on_row: OnRow<'a>,
}

impl<'a> Values<'a> {
    pub fn new(
        schema: &'a Schema,
        file: &str,
        columns: Vec<String>,
        separator: Separator,
        mark: Option<Mark>,
        on_row: OnRow<'a>,
    ) -> Self {
        Self {
            schema,
            file: file.into(),
            columns,
            separator,
            mark,
            held: Vec::new(),
            row: vec![None; schema.slots.len()],
            on_row,
        }
    }

    /// Takes a row. `cell` gives each slot's text, or `None` for a null.
    #[inline]
    pub fn push<'c>(&mut self, line: u64, cell: impl Fn(usize) -> Option<&'c str>) -> Result<()> {
        if self.mark.is_none() && (self.is_doubtful(&cell) || !self.held.is_empty()) {
            self.held
                .push((line, (0..self.columns.len()).map(|slot| cell(slot).map(String::from)).collect()));
            let can_wait = self.mark.is_none() && self.held.len() < MOST_HELD;
            return if can_wait { Ok(()) } else { self.release() };
        }
        self.emit(line, cell)
    }

    /// Lets the waiting rows through. It must be called at the end.
    pub fn release(&mut self) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        if self.mark.is_none() {
            self.mark = self.customary_mark(&held)?;
        }
        held.iter().try_for_each(|(line, cells)| self.emit(*line, |slot| cells[slot].as_deref()))
    }

    /// Whether a row has a doubtful number. It sets the mark if the row shows it.
    #[inline]
    fn is_doubtful<'c>(&mut self, cell: impl Fn(usize) -> Option<&'c str>) -> bool {
        let mut is_doubtful = false;
        for (index, slot) in self.schema.slots.iter().enumerate() {
            if slot.is_number()
                && let Some(word) =
                    cell(index).filter(|word| word.bytes().any(|byte| byte == b'.' || byte == b','))
            {
                match numbers::evidence(word.trim()) {
                    Evidence::Shows(mark) => self.mark = self.mark.or(Some(mark)),
                    evidence => is_doubtful |= evidence == Evidence::Doubtful,
                }
            }
        }
        is_doubtful
    }

    /// With no number to show it, the mark that the separator and the columns' types leave.
    fn customary_mark(&self, held: &[(u64, Vec<Option<String>>)]) -> Result<Option<Mark>> {
        let mut found = None;
        for (line, cells) in held {
            for (index, (slot, word)) in self.schema.slots.iter().zip(cells).enumerate() {
                let is_doubtful =
                    |word: &&str| slot.is_number() && numbers::evidence(word) == Evidence::Doubtful;
                let Some(word) = word.as_deref().map(str::trim).filter(is_doubtful) else { continue };
                let is_whole = !matches!(slot.ty, Type::Decimal | Type::Rational | Type::Float);
                let mark = match (self.separator, word.contains(','), is_whole) {
                    // Semicolons are there because the comma is taken.
                    (Separator::Sign(b';'), false, true) if !word.ends_with("000") => Some(Mark::Comma),
                    (Separator::Sign(b';'), ..) => None,
                    (Separator::Sign(b','), false, _) | (_, false, false) => Some(Mark::Point),
                    (separator, true, true)
                        if separator == Separator::Sign(b',') || !word.ends_with("000") =>
                    {
                        Some(Mark::Point)
                    }
                    _ => None,
                };
                // `1.000` among ints follows `1.234`, wherever that comes.
                found = match (found, mark) {
                    (None, None) => Some(Err(self.doubt(*line, index, word))),
                    (Some(Ok(earlier)), Some(mark)) if earlier != mark => {
                        return Err(self.doubt(*line, index, word));
                    }
                    (_, Some(mark)) if is_whole && !word.ends_with("000") => return Ok(Some(mark)),
                    (None, Some(mark)) => Some(Ok(mark)),
                    (Some(Ok(_)), None) => Some(Err(self.doubt(*line, index, word))),
                    (found, _) => found,
                };
            }
        }
        found.transpose()
    }

    #[inline]
    fn emit<'c>(&mut self, line: u64, cell: impl Fn(usize) -> Option<&'c str>) -> Result<()> {
        for (index, (slot, value)) in self.schema.slots.iter().zip(&mut self.row).enumerate() {
            match cell(index) {
                None => *value = None,
                Some(word)
                    if matches!(slot.ty, Type::Int)
                        && let Ok(int) = word.parse::<i64>() =>
                {
                    *value = Some(int.into())
                }
                Some(word) if !slot.is_number() => *value = Some(word.into()),
                Some(word) => match number(self.schema, slot, word, self.mark.unwrap_or(Mark::Point)) {
                    Ok(number) => *value = number,
                    Err(error) => return Err(self.place(line, index, error)),
                },
            }
        }
        (self.on_row)(line, &self.row)
    }

    #[cold]
    fn doubt(&self, line: u64, slot: usize, word: &str) -> Error {
        let (word, source) = (Quoted(word), &self.schema.name);
        let error = bad_input!(
            "{word} may have a decimal mark or a thousands separator, and no other number tells which; \
             say --decimal {source}=point or --decimal {source}=comma"
        );
        self.place(line, slot, error)
    }

    #[cold]
    fn place(&self, line: u64, slot: usize, error: Error) -> Error {
        error.at(format_args!("{}:{line}: column {}", self.file, self.columns[slot]))
    }
}

fn number(schema: &Schema, slot: &Slot, word: &str, mark: Mark) -> Result<Option<Value>> {
    let word = word.trim();
    match mark.respell(word) {
        _ if numbers::is_null(word) => Ok(None),
        Some(plain) => slot.read(&plain).map(Some),
        None if numbers::is_number(word) => Err(bad_input!(
            "{} has a decimal {}, but the file's mark was taken to be the {}; make the numbers alike, or see \
                 --decimal {}=point|comma",
            Quoted(word),
            name(mark.other()),
            name(mark),
            schema.name
        )),
        None => Err(bad_input!("expected a number, found {}", Quoted(word))),
    }
}

fn name(mark: Mark) -> &'static str {
    if mark == Mark::Point { "point" } else { "comma" }
}

/// What errors call the columns at these places: their names, or else their numbers.
pub(super) fn column_labels(names: &[String], places: &[usize]) -> Vec<String> {
    let label = |place: &usize| match names[*place].as_str() {
        "" => (place + 1).to_string(),
        name => Quoted(name).to_string(),
    };
    places.iter().map(label).collect()
}
