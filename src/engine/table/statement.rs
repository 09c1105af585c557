//! Runs a statement. It reads all its input before it writes, so it never sees its own rows.

use super::prepared::{OneShot, Prepared};
use super::record::{self, Record};
use super::{RowEvent, Writer, copies};
use crate::engine::clock::Clock;
use crate::error::{Quoted, bad_input};
use crate::kernel::table::Row;
use crate::plan::logical::statement::{Conflict, Effect, Given, Input, Setting, Statement, Term};
use crate::types::Datum;
use crate::{Error, Result};
use std::collections::HashSet;

impl Writer<'_, '_> {
    #[inline(never)]
    pub(super) fn run(&mut self, Prepared { statement, logical }: &Prepared) -> Result<()> {
        if !std::ptr::eq(&logical.catalog, self.catalog) {
            return Err(Error::Usage("the statement is for another pipeline".into()));
        }
        let input = match &statement.input {
            Input::Unit => vec![(Vec::new(), 1)],
            Input::Table(filter) => self.matching(filter)?,
            Input::Query(query) => {
                let (rows, touched) = query.rows(self.tables, self.room.guard())?;
                self.notes.examined += touched;
                if matches!(statement.effect, Effect::Insert(..)) { rows } else { self.each_once(rows) }
            }
        };
        let mut rows = input.iter().flat_map(|(row, copies)| std::iter::repeat_n(row, *copies));
        match &statement.effect {
            Effect::Insert(lines, conflict) => {
                let mut written = HashSet::new();
                let mut lines = rows.flat_map(|row| lines.iter().map(move |line| (row, line)));
                lines.try_for_each(|(row, line)| {
                    let new = self.record(statement, line, row)?;
                    self.insert(statement, new, conflict, &mut written)
                })
            }
            Effect::Update(settings) => {
                // All rows go before any comes, so keys need to be unique only at the end.
                rows.clone().try_for_each(|old| self.remove(old))?;
                rows.try_for_each(|old| self.record(statement, settings, old).and_then(|new| self.add(&new)))
            }
            Effect::Delete => rows.try_for_each(|old| self.remove(old)),
            Effect::Truncate { restarts } => {
                self.notes.sequences.retain(|(table, _), _| !restarts || *table != self.stored.table.0);
                self.write(RowEvent::Clear)
            }
        }
    }

    fn given_by<'r>(&self, fields: &'r [Option<Datum>]) -> Given<'r> {
        Given { fields, now: Some(Clock::now(self.catalog, self.tables)) }
    }

    /// The table's rows for which a term is true, each with its copies.
    fn matching(&mut self, filter: &Term) -> Result<Vec<(Record, usize)>> {
        let (stored, table, mut fields) = (self.stored, self.table(), Vec::new());
        filter.columns(&mut fields);
        let columns: Vec<_> =
            fields.iter().map(|&at| record::column(self.catalog, &stored.fields[at])).collect();
        let (mut found, mut examined, mut read) = (Vec::new(), 0, vec![None; stored.fields.len()]);
        let mut examine = |row: Row| {
            examined += 1;
            fields.iter().zip(&columns).for_each(|(&at, &column)| read[at] = row.get(column));
            if filter.holds(self.given_by(&read)).map_err(failure)? {
                found.push((self.read(row), copies(stored, row)));
            }
            Ok::<_, Error>(())
        };
        match self.keys(filter) {
            Some(keys) => keys.iter().filter_map(|key| table.get(key)).try_for_each(&mut examine)?,
            None => table.rows().try_for_each(&mut examine)?,
        }
        self.notes.examined += examined;
        Ok(found)
    }

    /// The keys at which a term can be true, if it names them, and they are no more than the rows.
    fn keys(&self, filter: &Term) -> Option<Vec<Vec<Datum>>> {
        let mut keys = (!self.stored.is_bag).then(|| vec![Vec::new()])?;
        for &at in &self.stored.key {
            let mut choices = filter.choices(at)?;
            choices.sort_unstable();
            choices.dedup();
            if keys.len().saturating_mul(choices.len()) > self.table().len().max(1) {
                return None;
            }
            let longer =
                |key: Vec<Datum>| choices.iter().map(move |it| [&key[..], std::slice::from_ref(it)].concat());
            keys = keys.into_iter().flat_map(longer).collect();
        }
        Some(keys)
    }

    /// Of the rows that a join gives for one of the table's, keeps the first. Its copies are those in the table.
    fn each_once(&self, mut rows: Vec<(Record, usize)>) -> Vec<(Record, usize)> {
        let width = self.stored.fields.len();
        rows.dedup_by(|(a, _), (b, _)| a[..width] == b[..width]);
        for (row, count) in &mut rows {
            *count = self.find(row).map_or(0, |found| copies(self.stored, found));
        }
        rows
    }

    /// A new row, from one of the input.
    fn record(
        &mut self,
        statement: &Statement<OneShot>,
        settings: &[Setting],
        input: &Record,
    ) -> Result<Record> {
        let (stored, now) = (self.stored, self.given_by(&[]).now);
        let value = |at: usize, term: &Term, row: &Record| {
            let field = &stored.fields[at];
            let fit = |datum: Datum| {
                field
                    .domain
                    .fit(datum.clone())
                    .map_err(|cause| field.domain.refusal(&datum.to_string(), cause))
            };
            let value = term
                .evaluate(Given { fields: row, now })
                .map_err(failure)
                .and_then(|value| value.map(fit).transpose());
            value.map_err(|error| stored.within(field, error))
        };
        let mut record = Record::with_capacity(settings.len());
        for (at, setting) in settings.iter().enumerate() {
            record.push(match setting {
                _ if statement.generated.iter().any(|(own, _)| *own == at) => None,
                Setting::Default => self.default(at)?,
                Setting::Value(term) => value(at, term, input)?,
            });
        }
        for (at, term) in &statement.generated {
            record[*at] = value(*at, term, &record)?;
        }
        Ok(record)
    }

    /// `written` has the keys that an `on conflict do update` has written so far.
    fn insert(
        &mut self,
        statement: &Statement<OneShot>,
        mut new: Record,
        conflict: &Conflict,
        written: &mut HashSet<Vec<u8>>,
    ) -> Result<()> {
        // A null is an error even in a row that is skipped.
        self.stored.pack(&new)?;
        let name = |record: &Record| self.stored.pack_name(record).bytes().to_vec();
        match (self.find(&new).filter(|_| !self.stored.is_bag), conflict) {
            (Some(_), Conflict::Skip) => return Ok(()),
            (Some(_), Conflict::Update(..)) if written.contains(&name(&new)) => {
                return Err(bad_input!(
                    "`on conflict do update` meets the key {} a second time",
                    self.key(&new)
                ));
            }
            (Some(old), Conflict::Update(settings, filter)) => {
                let both = [self.read(old), new].concat();
                if !filter.holds(self.given_by(&both)).map_err(failure)? {
                    return Ok(());
                }
                new = self.record(statement, settings, &both)?;
                self.remove(&both)?;
            }
            _ => {}
        }
        if let Conflict::Update(..) = conflict {
            written.insert(self.stored.pack_name(&new).bytes().into());
        }
        self.add(&new)
    }

    /// Adds a row whose key must be free.
    fn add(&mut self, new: &Record) -> Result<()> {
        if !self.stored.is_bag && self.find(new).is_some() {
            return Err(bad_input!(
                "{} has a row with the key {} already",
                self.stored.name.escape_debug(),
                self.key(new)
            ));
        }
        self.put(new)
    }

    #[cold]
    fn key(&self, record: &Record) -> String {
        let part = |&at: &usize| {
            let (field, value) = (&self.stored.fields[at], record[at].as_ref());
            let text = value.map(|datum| field.domain.text(datum)).unwrap_or_default();
            let is_text = value.is_some_and(|datum| datum.text().is_some());
            format!(
                "{} = {}",
                field.name.escape_debug(),
                if is_text { Quoted(&text).to_string() } else { text }
            )
        };
        format!("({})", self.stored.key.iter().map(part).collect::<Vec<_>>().join(", "))
    }
}

fn failure(cause: &str) -> Error {
    bad_input!("{cause}")
}
