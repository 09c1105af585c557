//! The rows of SQL tables in events: `+orders(7, "Ada")`, `{"insert":"orders","row":…}`, and their like.
//!
//! A row is checked and packed as it is read, so the engine has only to store it.

use super::json::{Object, Tape};
use super::names::{Names, suggestion};
use super::plain::Plain;
use super::text::{Scanner, is_bare};
use crate::engine::{RowEvent, TableAction, unknown_default};
use crate::error::{Quoted, bad_input};
use crate::kernel::table::{AsCell, Cell, Packer};
use crate::lang::sql::statement_length;
use crate::plan::catalog::{Field, Filling, Stored};
use crate::types::{Type, Zone};
use crate::{Error, Pipeline, Result, Update};
use foldhash::HashMap;
use std::borrow::Cow;

/// How the statements begin that a stream may have, and those that are best refused as statements.
const VERBS: [&str; 11] = [
    "insert", "update", "delete", "truncate", "with", "select", "begin", "commit", "create", "alter", "drop",
];

/// So many tables are tried by their names before any hashing.
const TRIED: usize = 12;

/// Reads the rows of a pipeline's tables.
#[derive(Clone)]
pub(super) struct Tables {
    tables: Vec<Table>,
    by_name: HashMap<Box<str>, usize>,
    /// That of the last row.
    last: usize,
    /// A packed row is these, end to end: one for each field of the key, one for the fields that take a word, and one
    /// for the rest.
    lanes: Vec<Packer>,
    pipeline: Pipeline,
}

#[derive(Clone)]
pub(super) struct Table {
    stored: Stored,
    zone: Zone,
    routes: Vec<Route>,
}

/// How one field is read.
#[derive(Clone, Copy)]
struct Route {
    lane: usize,
    plain: Plain,
}

/// A value as an event spells it.
enum Spelled<'a> {
    Null,
    Word(Cow<'a, str>),
    Default,
}

impl Tables {
    pub fn new(pipeline: &Pipeline) -> Self {
        let catalog = pipeline.catalog();
        let tables = catalog.stored().map(|(_, stored)| Table::new(stored, &catalog.zone)).collect();
        let lanes = catalog.stored().map(|(_, stored)| stored.key.len() + 2).max().unwrap_or(0);
        Self {
            tables,
            by_name: catalog.stored().map(|(id, stored)| (stored.name.as_str().into(), id.0)).collect(),
            last: 0,
            lanes: vec![Packer::default(); lanes],
            pipeline: pipeline.clone(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    /// Reads a row or a statement, if one comes next.
    #[inline]
    pub fn change(
        &mut self,
        names: &Names,
        scanner: &mut Scanner,
        updates: &mut Vec<Update>,
    ) -> Result<bool> {
        let (mut ahead, sign) = (*scanner, scanner.peek());
        let is_signed = ahead.take(b'+') || ahead.take(b'-');
        let rest = ahead.rest().as_bytes();
        let leading = self.leading(rest);
        let name = match ahead.peek() {
            _ if let Some(at) = leading => ahead.advance(self.tables[at].stored.name.len()).into(),
            Some(b'"') => ahead.word("a table's name", is_bare)?,
            _ => ahead.word("", is_bare).unwrap_or_default(),
        };
        if leading.is_none() && names.has_fact(&name) {
            return Ok(false);
        } else if is_signed
            && let Some(row) = leading.or_else(|| self.place(&name)).map(|at| self.draft(at))
            && ahead.take(b'(')
        {
            updates.push(row.text(&mut ahead, sign == Some(b'+'))?);
            *scanner = ahead;
        } else if !is_signed && VERBS.iter().any(|verb| verb.eq_ignore_ascii_case(&name)) {
            self.statements(scanner.advance(statement_length(scanner.rest())), updates)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// The table whose name a text begins with, before a parenthesis, if it is the last one's or among the first few.
    #[inline]
    fn leading(&mut self, text: &[u8]) -> Option<usize> {
        let begins = |&at: &usize| {
            let name = self.tables[at].stored.name.as_bytes();
            text.get(name.len()) == Some(&b'(') && text.starts_with(name)
        };
        self.last =
            Some(self.last).filter(begins).or_else(|| (0..self.tables.len().min(TRIED)).find(begins))?;
        Some(self.last)
    }

    pub fn statements(&self, text: &str, updates: &mut Vec<Update>) -> Result<()> {
        let statements = self.pipeline.statements(text).map_err(|error| match error {
            Error::Usage(cause) => Error::Input(cause),
            error => error,
        });
        statements.map(|statements| updates.extend(statements))
    }

    /// A new row of the table of this name.
    pub fn find(&mut self, name: &str) -> Option<Draft<'_>> {
        self.place(name).map(|at| self.draft(at))
    }

    /// Of the table of this name, in any case if none has just that.
    fn place(&self, name: &str) -> Option<usize> {
        self.by_name.get(name).or_else(|| self.by_name.get(name.to_lowercase().as_str())).copied()
    }

    #[inline]
    fn draft(&mut self, at: usize) -> Draft<'_> {
        let table = &self.tables[at];
        let lanes = &mut self.lanes[..table.stored.key.len() + 2];
        lanes.iter_mut().for_each(Packer::clear);
        Draft { table, lanes }
    }
}

impl Table {
    fn new(stored: &Stored, zone: &Zone) -> Self {
        let mut routes = vec![Route { lane: 0, plain: Plain::None }; stored.fields.len()];
        for (nth, &at) in stored.packing.iter().enumerate() {
            let lane = nth.min(stored.key.len()) + usize::from(nth >= stored.worded);
            routes[at] = Route { lane, plain: Plain::of(&stored.fields[at].domain) };
        }
        Self { stored: stored.clone(), zone: zone.clone(), routes }
    }
}

/// One row in the making. Its fields must come in their declared order, but for those of the key.
pub(super) struct Draft<'a> {
    table: &'a Table,
    lanes: &'a mut [Packer],
}

impl Draft<'_> {
    /// Reads the values after an opening parenthesis, and the closing one.
    #[inline]
    pub fn text(mut self, scanner: &mut Scanner, is_insert: bool) -> Result<Update> {
        let (stored, start) = (&self.table.stored, *scanner);
        let is_whole = is_insert || stored.is_bag;
        // A delete with as many values as the key has is taken for one, until more come.
        if !is_whole && stored.key.len() < stored.fields.len() {
            if self.values(scanner, stored.key.iter().copied(), true).is_ok() && scanner.take(b')') {
                return Ok(self.finish(false));
            }
            *scanner = start;
            self.lanes.iter_mut().for_each(Packer::clear);
        }
        let read = self.values(scanner, 0..stored.fields.len(), is_whole);
        if read.is_ok() && scanner.take(b')') {
            return Ok(self.finish(is_insert));
        }
        *scanner = start;
        let count = count_values(scanner)?;
        match stored.named_by(count) {
            Some(key) if !is_whole && count < stored.fields.len() => {
                self.values(&mut { start }, key.into_iter(), true)?
            }
            _ if count == stored.fields.len() => read?,
            _ => {}
        }
        Err(stored.wrong_count(count, is_insert))
    }

    /// Reads a value for each of some fields. Unless all `are_wanted`, only those of the key must fit.
    #[inline(always)]
    fn values(
        &mut self,
        scanner: &mut Scanner,
        fields: impl Iterator<Item = usize>,
        are_wanted: bool,
    ) -> Result<()> {
        let (routes, mut rest) = (&self.table.routes[..], scanner.rest().as_bytes());
        for (nth, at) in fields.enumerate() {
            let value = match rest {
                _ if nth == 0 => rest,
                [b',', b' ', value @ ..] | [b',', value @ ..] => value,
                _ => &[],
            };
            rest = match routes[at].plain.read(value, &mut self.lanes[routes[at].lane]) {
                Some(rest) => rest,
                None => {
                    scanner.leave(rest.len());
                    self.spelled_value(scanner, (nth, at), are_wanted)?;
                    scanner.rest().as_bytes()
                }
            };
        }
        scanner.leave(rest.len());
        Ok(())
    }

    /// Reads the `nth` value, which is for the field `at`, however it is spelt.
    #[inline(never)]
    fn spelled_value(
        &mut self,
        scanner: &mut Scanner,
        (nth, at): (usize, usize),
        is_wanted: bool,
    ) -> Result<()> {
        if nth > 0 && !scanner.take(b',') {
            return Err(scanner.expected("`,`"));
        }
        let Table { stored, routes, .. } = self.table;
        let value = spelled(scanner, stored.fields[at].domain.ty == Type::Json)?;
        if is_wanted || routes[at].lane < stored.key.len() { self.push(at, value) } else { Ok(()) }
    }

    /// Reads the `row` of an event.
    pub fn json(mut self, event: &Object, is_insert: bool) -> Result<Update> {
        let (stored, is_text) =
            (&self.table.stored, event.get("text").is_some_and(|it| it.written() == "true"));
        let row = event.read(if event.has("key") && !event.has("row") { "key" } else { "row" }, Ok)?;
        let mut values = vec![None; stored.fields.len()];
        if row.is_array() {
            let count = row.items()?.count();
            let fields = stored.named_by(count).filter(|_| !is_insert || count == values.len());
            let fields = fields.ok_or_else(|| stored.wrong_count(count, is_insert))?;
            fields.into_iter().zip(row.items()?).for_each(|(at, value)| values[at] = Some(value));
        } else {
            for (nth, (name, value)) in row.fields()?.enumerate() {
                let name = name.text()?;
                if values[self.field(nth, &name)?].replace(value).is_some() {
                    return Err(bad_input!("the column {} is given twice", Quoted(&name)));
                }
            }
        }
        for (at, (field, value)) in stored.fields.iter().zip(values).enumerate() {
            let value = match value {
                _ if !is_insert && !stored.is_bag && !stored.key.contains(&at) => continue,
                None if !is_insert && !stored.is_bag => {
                    return Err(
                        stored.within(field, bad_input!("a delete needs it, since it is of the primary key"))
                    );
                }
                None => Spelled::Default,
                Some(value) if value.is_null() => Spelled::Null,
                Some(value) if field.domain.ty == Type::Json && !is_text => {
                    Spelled::Word(value.written().into())
                }
                Some(value) => Spelled::Word(value.text()?),
            };
            self.push(at, value)?;
        }
        Ok(self.finish(is_insert))
    }

    pub fn truncate(self) -> Update {
        Update::of_row(&self.table.stored, RowEvent::Clear)
    }

    /// The field of this name, which is most likely the `nth`.
    fn field(&self, nth: usize, name: &str) -> Result<usize> {
        let stored = &self.table.stored;
        let expected = stored.fields.get(nth).filter(|field| field.name == name).map(|_| nth);
        expected.or_else(|| stored.field(name)).or_else(|| stored.field(&name.to_lowercase())).ok_or_else(
            || {
                let hint = suggestion(name, stored.fields.iter().map(|field| &*field.name));
                bad_input!("{} has no column {}{hint}", stored.name.escape_debug(), Quoted(name))
            },
        )
    }

    #[inline]
    fn push(&mut self, at: usize, value: Spelled) -> Result<()> {
        let Table { stored, zone, routes } = self.table;
        let (field, lane) = (&stored.fields[at], &mut self.lanes[routes[at].lane]);
        let within = |error| stored.within(field, error);
        match value {
            Spelled::Word(word) if matches!(field.domain.ty, Type::Text) => {
                lane.text(field.domain.read_text(&word).map_err(within)?);
            }

            Spelled::Word(word) => lane.cell(Cell::Datum(&field.domain.read(&word, zone).map_err(within)?)),
            Spelled::Null if field.nullable => lane.null(),
            Spelled::Null => return Err(stored.no_null(field)),
            Spelled::Default => lane.cell(default(field).map_err(within)?),
        }
        Ok(())
    }

    #[inline]
    fn finish(self, is_insert: bool) -> Update {
        let stored = &self.table.stored;
        let lanes = if is_insert || stored.is_bag { self.lanes } else { &self.lanes[..stored.key.len()] };
        let mut cells = Vec::with_capacity(lanes.iter().map(|lane| lane.bytes().len()).sum());
        lanes.iter().for_each(|lane| cells.extend_from_slice(lane.bytes()));
        let event = if is_insert { RowEvent::Put(cells.into()) } else { RowEvent::Remove(cells.into()) };
        Update::on_table(stored.present, TableAction::Row(event))
    }
}

fn default(field: &Field) -> Result<Cell<'_>> {
    match &field.default {
        Filling::Value(None) if !field.nullable => Err(bad_input!("it is missing, and may not be null")),
        Filling::Value(value) => Ok(value.as_cell()),
        Filling::Next => Err(bad_input!("it is missing, and only `insert into` draws from its sequence")),
        Filling::Unknown(expression) => Err(unknown_default(expression)),
    }
}

/// The next value. If its field `is_json`, a string keeps its quotes.
#[inline]
fn spelled<'a>(scanner: &mut Scanner<'a>, is_json: bool) -> Result<Spelled<'a>> {
    let (first, rest) = (scanner.peek(), scanner.rest());
    if let Some(b'{' | b'[') = first {
        return Ok(Spelled::Word(scanner.advance(Tape::length(rest)?).into()));
    }
    let word = scanner.word("a value", |c| is_bare(c) || c == '+' || c == ':')?;
    Ok(match first {
        Some(b'"') if is_json => Spelled::Word(rest[..rest.len() - scanner.rest().len()].into()),
        Some(b'n' | b'N') if word.eq_ignore_ascii_case("null") => Spelled::Null,
        _ => Spelled::Word(word),
    })
}

/// Reads up to the closing parenthesis, whatever the values are.
#[cold]
fn count_values(scanner: &mut Scanner) -> Result<usize> {
    let mut count = 0;
    while !scanner.take(b')') {
        if count > 0 && !scanner.take(b',') {
            return Err(scanner.expected("`,` or `)` (a value with spaces or signs needs double quotes)"));
        }
        spelled(scanner, false)?;
        count += 1;
    }
    Ok(count)
}

/// Appends an event as JSON that reads back as the same.
pub(super) fn write_event(out: &mut Vec<u8>, stored: &Stored, event: &RowEvent) {
    let (verb, cells) = match event {
        RowEvent::Put(cells) => (r#"{"insert":"#, &cells[..]),
        RowEvent::Remove(cells) => (r#"{"delete":"#, &cells[..]),
        RowEvent::Clear => (r#"{"truncate":"#, &[][..]),
    };
    out.extend_from_slice(verb.as_bytes());
    super::write_string(out, &stored.name);
    if *event != RowEvent::Clear {
        let (record, is_whole) = (stored.unpack(cells), stored.is_bag || matches!(event, RowEvent::Put(_)));
        let fields = stored.fields.iter().zip(&record).filter(|(_, value)| is_whole || value.is_some());
        // JSON's own null would pass for SQL's.
        let is_text = fields.clone().any(|(field, value)| {
            field.domain.ty == Type::Json
                && value.as_ref().and_then(|it| it.text()).is_some_and(|it| &**it == "null")
        });
        out.extend_from_slice(if is_text { br#","text":true,"row":{"# } else { br#","row":{"# });
        for (nth, (field, value)) in fields.enumerate() {
            out.extend((nth > 0).then_some(b','));
            super::write_string(out, &field.name);
            out.push(b':');
            match value {
                None => out.extend_from_slice(b"null"),
                Some(datum) if is_text => super::write_string(out, &field.domain.text(datum)),
                Some(datum) => field.domain.write_json(datum, out),
            }
        }
        out.push(b'}');
    }
    out.push(b'}');
}
