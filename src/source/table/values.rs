//! Turns the cells of each row into values, once the file has shown its decimal mark.

use super::money::Money;
use super::numbers::{self, Evidence, Mark};
use super::text::{More, Text, Unread};
use super::{Separator, Sink, Spot};
use crate::error::{Quoted, bad_input};
use crate::source::schema::{Row, Schema, Slot};
use crate::types::Type;
use crate::{Error, Result, Value};
use std::collections::VecDeque;

/// The most rows that wait for a number that settles the mark.
const MOST_HELD: usize = 1 << 16;

pub(super) struct Values<'a> {
    schema: &'a Schema,
    file: String,
    /// What errors call each slot's column.
    columns: Vec<String>,
    separator: Separator,
    mark: Option<Mark>,
    /// That of each slot's column, once it has shown one.
    currencies: Vec<String>,
    /// The rows from the first doubtful number on.
    held: Vec<Held>,
    /// Bad rows, which must not overtake those that are held or yet to be split.
    unread: VecDeque<Unread>,
    row: Row,
    sink: &'a mut dyn Sink<Row>,
}

struct Held {
    line: u64,
    text: String,
    cells: Vec<Option<String>>,
}

impl<'a> Values<'a> {
    pub fn new(
        schema: &'a Schema,
        file: &str,
        columns: Vec<String>,
        separator: Separator,
        mark: Option<Mark>,
        sink: &'a mut dyn Sink<Row>,
    ) -> Self {
        Self {
            schema,
            file: file.into(),
            columns,
            separator,
            mark,
            currencies: vec![String::new(); schema.slots.len()],
            held: Vec::new(),
            row: vec![None; schema.slots.len()],
            unread: VecDeque::new(),
            sink,
        }
    }

    /// Takes over the lines that were no text.
    pub fn take_unread(&mut self, text: &mut Text) {
        self.unread.append(&mut text.unread);
    }

    /// Tells how many of the file's bytes have been read.
    pub fn pause(&mut self, position: u64) -> Result<()> {
        self.sink.pause(position)
    }

    /// Takes a row. `cell` gives each slot's text, or `None` for a null.
    #[inline]
    pub fn push<'c>(&mut self, spot: Spot, cell: impl Fn(usize) -> Option<&'c str>) -> Result<()> {
        if self.mark.is_none() && (self.is_doubtful(&cell) || !self.held.is_empty()) {
            let cells = (0..self.columns.len()).map(|slot| cell(slot).map(String::from)).collect();
            self.held.push(Held { line: spot.line, text: spot.text.into(), cells });
            let can_wait = self.mark.is_none() && self.held.len() < MOST_HELD;
            return if can_wait { Ok(()) } else { self.release(spot.line) };
        }
        self.emit(spot, cell)
    }

    /// Takes a row that can't be split into cells.
    #[cold]
    pub fn bad(&mut self, Spot { line, text }: Spot, cause: Error) -> Result<()> {
        let place = self.unread.partition_point(|unread| unread.line < line);
        self.unread.insert(place, Unread { line, text: text.into(), cause });
        if self.held.is_empty() { self.reject_before(line + 1) } else { Ok(()) }
    }

    /// Moves the text on to `line`, which starts at this byte, and says whether there is more. No row is left
    /// waiting while the input pauses, or once it has ended.
    pub fn advance(&mut self, text: &mut Text, byte: usize, line: u64) -> Result<bool> {
        self.pause(text.position())?;
        let mut more = text.advance(byte, line, false)?;
        if more != More::Text {
            self.release(line)?;
        }
        if more == More::Lull {
            self.pause(text.position())?;
            more = text.advance(0, line, true)?;
        }
        self.take_unread(text);
        Ok(more == More::Text)
    }

    /// Lets through the rows that wait, and the bad ones before this line.
    fn release(&mut self, end: u64) -> Result<()> {
        let held = std::mem::take(&mut self.held);
        if self.mark.is_none() {
            self.mark = self.customary_mark(&held)?;
        }
        for Held { line, text, cells } in &held {
            self.emit(Spot { line: *line, text }, |slot| cells[slot].as_deref())?;
        }
        self.reject_before(end)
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
    fn customary_mark(&self, held: &[Held]) -> Result<Option<Mark>> {
        let mut found = None;
        for Held { line, cells, .. } in held {
            for (index, (slot, word)) in self.schema.slots.iter().zip(cells).enumerate() {
                let is_doubtful =
                    |word: &&str| slot.is_number() && numbers::evidence(word) == Evidence::Doubtful;
                let Some(word) = word.as_deref().map(str::trim).filter(is_doubtful) else { continue };
                let digits = Money::read(word).map_or(word, |money| money.digits);
                let is_whole = matches!(slot.ty, Type::Int | Type::Mod(_) | Type::Bits);
                let mark = match (self.separator, word.contains(','), is_whole) {
                    // Semicolons are there because the comma is taken.
                    (Separator::Sign(b';'), false, true) if !digits.ends_with("000") => Some(Mark::Comma),
                    (Separator::Sign(b';'), ..) => None,
                    (Separator::Sign(b','), false, _) | (_, false, false) => Some(Mark::Point),
                    (separator, true, true)
                        if separator == Separator::Sign(b',') || !digits.ends_with("000") =>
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
                    (_, Some(mark)) if is_whole && !digits.ends_with("000") => return Ok(Some(mark)),
                    (None, Some(mark)) => Some(Ok(mark)),
                    (Some(Ok(_)), None) => Some(Err(self.doubt(*line, index, word))),
                    (found, _) => found,
                };
            }
        }
        found.transpose()
    }

    #[inline]
    fn emit<'c>(&mut self, spot: Spot, cell: impl Fn(usize) -> Option<&'c str>) -> Result<()> {
        if !self.unread.is_empty() {
            self.reject_before(spot.line)?;
        }
        for (index, (slot, value)) in self.schema.slots.iter().zip(&mut self.row).enumerate() {
            let (mark, currency) = (self.mark.unwrap_or(Mark::Point), &mut self.currencies[index]);
            let read = match (cell(index), &slot.target) {
                (word, Some(target)) => {
                    let read = word.map_or(Ok(None), |word| typed(self.schema, slot, word, mark, currency));
                    read.and_then(|read| target.admit(read))
                }
                (None, None) => Ok(None),
                (Some(word), None)
                    if matches!(slot.ty, Type::Int)
                        && let Ok(int) = word.parse::<i64>() =>
                {
                    *value = Some(int.into());
                    continue;
                }
                (Some(word), None) if matches!(slot.ty, Type::Text | Type::Provenance) => {
                    *value = Some(word.into());
                    continue;
                }
                (Some(word), None) => typed(self.schema, slot, word, mark, currency),
            };
            match read {
                Ok(read) => *value = read,
                Err(error) => {
                    return self.sink.bad(spot, error.at(format_args!("column {}", self.columns[index])));
                }
            }
        }
        self.sink.row(spot, &self.row)
    }

    #[cold]
    fn reject_before(&mut self, end: u64) -> Result<()> {
        while let Some(Unread { line, text, cause }) = self.unread.pop_front_if(|unread| unread.line < end) {
            self.sink.bad(Spot { line, text: &text }, cause)?;
        }
        Ok(())
    }

    #[cold]
    fn doubt(&self, line: u64, slot: usize, word: &str) -> Error {
        let (word, source) = (Quoted(word), &self.schema.name);
        let error = bad_input!(
            "{word} may have a decimal mark or a thousands separator, and no other number tells which; \
             say --decimal {source}=point or --decimal {source}=comma"
        );
        error.at(format_args!("{}:{line}: column {}", self.file, self.columns[slot]))
    }
}

#[inline]
fn typed(
    schema: &Schema,
    slot: &Slot,
    word: &str,
    mark: Mark,
    currency: &mut String,
) -> Result<Option<Value>> {
    match slot.ty {
        _ if slot.is_number() => number(schema, slot, word, mark, currency),
        Type::Text => slot.read(word).map(Some),
        // An enum may have the label `NA`.
        _ => slot
            .read(unescaped(slot, word))
            .map(Some)
            .or_else(|error| if numbers::is_null(word.trim()) { Ok(None) } else { Err(error) }),
    }
}

fn number(
    schema: &Schema,
    slot: &Slot,
    word: &str,
    mark: Mark,
    currency: &mut String,
) -> Result<Option<Value>> {
    let word = word.trim();
    let money = Money::read(word);
    if let Some(Money { currency: own, .. }) =
        money.as_ref().filter(|it| !it.currency.is_empty() && it.currency != currency)
    {
        if !currency.is_empty() {
            return Err(bad_input!(
                "{} is in another currency than the {} above it",
                Quoted(word),
                Quoted(currency)
            ));
        }
        currency.push_str(own);
    }
    match mark.respell(money.as_ref().map_or(word, |money| money.digits)) {
        _ if numbers::is_null(word) => Ok(None),
        Some(plain) if money.is_some_and(|money| money.is_negative) => {
            slot.read(&format!("-{plain}")).map(Some)
        }
        Some(plain) => slot.read(&plain).map(Some),
        None if numbers::is_amount(word) => Err(bad_input!(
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

/// PostgreSQL's text format doubles the backslash that bytes start with.
#[inline]
fn unescaped<'a>(slot: &Slot, word: &'a str) -> &'a str {
    word.strip_prefix('\\').filter(|rest| slot.ty == Type::Bytea && rest.starts_with("\\x")).unwrap_or(word)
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
