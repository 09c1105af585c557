//! Reads a feed's named and spelled columns as those that its source has in the catalog.

mod omissions;
mod repeats;

use super::path;
use super::schema::{Schema, find};
use crate::engine::{Origin, RowAction, RowChanges, Said, Scan, Span};
use crate::error::{Quoted, bad_input};
use crate::format::{Cell, FeedRows, Fields};
use crate::plan::catalog::SourceId;
use crate::{Error, Number, Pipeline, Result, Value};
use base64::prelude::{BASE64_STANDARD, Engine as _};
use omissions::Omissions;
use repeats::Repeats;

/// Starts the column names in [`Sources::stored`]. No database has it in a name.
const OWN: char = '\0';
/// How many lists of names a source remembers the places in.
const MOST_HEADINGS: usize = 16;

/// What is known of each source's columns. The rows are the engine's.
#[derive(Clone)]
pub(crate) struct Sources {
    sources: Vec<Columns>,
    repeats: Repeats,
}

#[derive(Clone)]
struct Columns {
    schema: Schema,
    /// The name that each slot was last found under. An update may leave columns out, so places won't do.
    names: Vec<Option<String>>,
    loaded: Vec<String>,
    /// Those that were seen since the names last changed.
    headings: Vec<Heading>,
    /// Whether the last change was in a transaction that couldn't be read.
    has_gap: bool,
    omissions: Omissions,
}

/// The names of a row's fields, and what follows from them.
#[derive(Clone)]
struct Heading {
    names: Box<[u8]>,
    /// For each of the source's columns, its field. Those of `paths` count as fields after the row's own.
    places: Vec<Option<usize>>,
    /// The columns that are inside fields: each one's name, and the fields that it may be in, with the way in.
    paths: Vec<(String, Vec<(usize, String)>)>,
    /// The fields that no column is.
    unused: Vec<usize>,
    /// That of the row which it was checked for. It will do for those that ask less.
    role: Role,
    /// Whether it is of a stored row.
    is_own: bool,
}

/// Which row of a change, by how much is asked of its columns.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Role {
    Old,
    Updated,
    Inserted,
}

impl Sources {
    pub fn new(pipeline: &Pipeline) -> Self {
        let columns = |(id, _)| {
            let schema = Schema::new(pipeline, id);
            let names = schema.slots.iter().map(|slot| slot.required_name().map(String::from)).collect();
            let (loaded, headings, omissions) = Default::default();
            Columns { schema, names, loaded, headings, has_gap: false, omissions }
        };
        Self { sources: pipeline.catalog().sources().map(columns).collect(), repeats: Repeats::default() }
    }

    /// Appends a live feed's transaction with its values read, or nothing if one of them is bad. It is false, and
    /// appends nothing, if the transaction was applied before.
    #[inline]
    pub fn follow(&mut self, rows: &FeedRows, typed: &mut RowChanges) -> Result<bool> {
        if self.repeats.is_repeat(rows) { Ok(false) } else { self.append(rows, typed, true).map(|()| true) }
    }

    /// Call it once such a transaction is accepted.
    #[inline]
    pub fn accepted(&mut self, rows: &FeedRows) {
        self.repeats.note(rows);
    }

    /// Appends stored rows, which were accepted once.
    #[inline]
    pub fn read(&mut self, rows: &FeedRows, typed: &mut RowChanges) -> Result<()> {
        if !rows.is_empty() {
            self.accepted(rows);
        }
        self.append(rows, typed, false)
    }

    #[inline]
    fn append(&mut self, rows: &FeedRows, typed: &mut RowChanges, is_live: bool) -> Result<()> {
        let (start, origin) = (typed.len(), if rows.is_whole() { Origin::NONE } else { rows.origin() });
        for (id, action) in rows.iter() {
            let source = &mut self.sources[id.0];
            match source.action(&action, typed, is_live) {
                Ok(action) => {
                    let action = action.map(|row| typed.with_origin(row.clone(), origin));
                    typed.push(id, action);
                }
                Err(error) => {
                    typed.truncate(start);
                    rows.iter().for_each(|(id, _)| self.sources[id.0].has_gap = true);
                    return Err(error.at(format_args!("table {}", self.sources[id.0].schema.name)));
                }
            }
        }
        Ok(())
    }

    /// Notes the names of all of a table's columns.
    pub(super) fn learn(&mut self, source: SourceId, names: &[impl AsRef<str>]) {
        self.sources[source.0].learn(names);
        self.sources[source.0].loaded = names.iter().map(|name| name.as_ref().into()).collect();
    }

    /// Those of the last table that was loaded.
    pub(super) fn heading(&self, source: SourceId) -> &[String] {
        &self.sources[source.0].loaded
    }

    /// The fields of a stored row: for each slot, `\0LABEL\0COLUMN` and its place in a remembered row.
    pub fn own_names(&self, source: SourceId) -> Vec<(String, usize)> {
        let Columns { schema, names, .. } = &self.sources[source.0];
        let own_names = schema.slots.iter().zip(names).map(|(slot, name)| {
            let name = name.as_deref().filter(|_| slot.required_name().is_none()).unwrap_or_default();
            (own_name(&slot.label, name), slot.column)
        });
        own_names.collect()
    }

    /// Hands on an insert for each remembered row, under its own names. Reading them gives a new engine the same
    /// rows, and new sources the same names.
    pub fn stored<E>(&self, scan: &Scan, mut each: impl FnMut(&FeedRows) -> Result<(), E>) -> Result<(), E> {
        let mut rows = FeedRows::default();
        for id in 0..self.sources.len() {
            let own_names = self.own_names(SourceId(id));
            for values in scan.rows(SourceId(id)) {
                rows.clear();
                let row = rows.row(|rows| {
                    for (name, column) in &own_names {
                        rows.field(
                            name,
                            &values[*column].as_ref().map_or(Cell::Null, |it| Cell::Text(it.to_string())),
                        );
                    }
                    Ok(())
                })?;
                rows.push(SourceId(id), RowAction::Insert(row));
                each(&rows)?;
            }
        }
        Ok(())
    }
}

impl Columns {
    #[inline]
    fn action(
        &mut self,
        action: &RowAction<Fields>,
        typed: &mut RowChanges,
        is_live: bool,
    ) -> Result<RowAction<Span>> {
        let has_gap = std::mem::take(&mut self.has_gap);
        let mut row = |fields, role| self.row(fields, role, typed, is_live);
        Ok(match *action {
            RowAction::Insert(new) => RowAction::Insert(row(new, Role::Inserted)?.after_gap(has_gap)),
            RowAction::Update(old, new) => {
                RowAction::Update(old.map(|old| row(old, Role::Old)).transpose()?, row(new, Role::Updated)?)
            }
            RowAction::Delete(old) => RowAction::Delete(old.map(|old| row(old, Role::Old)).transpose()?),
            RowAction::Truncate => RowAction::Truncate,
        })
    }

    fn row(&mut self, fields: Fields, role: Role, typed: &mut RowChanges, is_live: bool) -> Result<Span> {
        let fits = |heading: &Heading| heading.role >= role && *heading.names == *fields.heading();
        let known = self.headings.iter().position(fits);
        let heading = known.map_or_else(|| self.add_heading(fields, role, is_live), Ok)?;
        let heading = &self.headings[heading];
        let inside = |(_, starts): &(String, Vec<(usize, String)>)| {
            let mut found =
                starts.iter().filter_map(|(place, rest)| path::in_cell(fields.cell(*place), rest));
            found.next().unwrap_or(Cell::Null)
        };
        let nested: Vec<_> = heading.paths.iter().map(inside).collect();
        let cell = |place: usize| match place.checked_sub(fields.len()) {
            None => fields.cell(place),
            Some(path) => nested[path].map(String::as_str),
        };
        let name = |place| fields.names().chain(heading.paths.iter().map(|path| &*path.0)).nth(place);
        let has_unused = role == Role::Old
            && heading.unused.iter().any(|&place| matches!(fields.cell(place), Cell::Text(_)));
        let row = typed.row(heading.places.iter().enumerate().map(|(column, &place)| {
            let (Some(place), slot) = (place, self.schema.reader(column)) else { return Ok(Said::Nothing) };
            match cell(place) {
                Cell::Unavailable if !heading.is_own => Ok(Said::Nothing),
                Cell::Unavailable | Cell::Null => Ok(Said::Null),
                Cell::Text(text) => slot.said(text).or_else(|error| match heading.is_own {
                    // Written out, a number may have more digits than one that is read may have.
                    true if slot.is_exact_value() && text.len() < 1 << 16 => {
                        slot.typed(&Value::from(Number::parse(text, usize::MAX)?)).ok_or(error)
                    }
                    true => Err(error),
                    // Beside its key, Debezium fills an old row with blanks, which need not be of their types.
                    false if role == Role::Old && self.schema.is_beside_key(column) => Ok(Said::Nothing),
                    false => Err(unreadable(error, text)
                        .at(format_args!("column {}", Quoted(name(place).unwrap_or_default())))),
                }),
            }
        }));
        row.map(|row| row.with_unused(has_unused))
    }

    #[cold]
    fn add_heading(&mut self, fields: Fields, role: Role, is_live: bool) -> Result<usize> {
        let (mut names, mut paths): (Vec<_>, Vec<(String, Vec<_>)>) = (fields.names().collect(), Vec::new());
        for name in self.schema.required_names().filter(|name| find(&names, name).is_none()) {
            let starts: Vec<_> =
                path::starts(&names, name).map(|(place, rest)| (place, rest.into())).collect();
            if !starts.is_empty() && paths.iter().all(|path| path.0 != name) {
                paths.push((name.into(), starts));
            }
        }
        names.extend(paths.iter().map(|path| path.0.as_str()));
        let is_own = names.first().is_some_and(|name| name.starts_with(OWN));
        if role == Role::Inserted && !is_own {
            self.schema.require(&names)?;
            self.learn(&names);
        }
        let slots = if is_own { self.recall(&names)? } else { self.locate(&names) };
        let places: Vec<_> = self.schema.finders().map(|slot| slots[slot]).collect();
        if role == Role::Updated && is_live {
            self.check_omissions(&names, &slots)?;
        }
        if role > Role::Old && !is_own {
            self.omissions.learn(&names, role == Role::Inserted);
        }
        let unused = (0..fields.len()).filter(|place| !places.contains(&Some(*place))).collect();
        if self.headings.len() == MOST_HEADINGS {
            self.headings.remove(0);
        }
        self.headings.push(Heading { names: fields.heading().into(), places, paths, unused, role, is_own });
        Ok(self.headings.len() - 1)
    }

    /// Judges the columns that an update with these names leaves out. `slots` has each slot's field.
    fn check_omissions(&mut self, names: &[&str], slots: &[Option<usize>]) -> Result<()> {
        let Self { schema, names: known, loaded, omissions, .. } = self;
        let is_known = |name: &str| {
            find(loaded, name).is_some()
                || find(names, name).is_some_and(|place| slots.contains(&Some(place)))
        };
        schema.finders().filter(|&slot| slots[slot].is_none()).try_for_each(|slot| {
            let (column, slot) = (known[slot].as_ref(), &schema.slots[slot]);
            omissions.check(&schema.name, (column.unwrap_or(&slot.name), &slot.ty), names, is_known)
        })
    }

    /// Each slot's field: that of the name that it is known by, or else the best guess.
    fn locate(&self, names: &[&str]) -> Vec<Option<usize>> {
        let slots = self.names.iter().zip(self.schema.locate(names));
        slots.map(|(known, guess)| known.as_ref().map_or(guess, |known| find(names, known))).collect()
    }

    fn learn(&mut self, names: &[impl AsRef<str>]) {
        for (slot, place) in self.schema.locate(names).into_iter().enumerate() {
            place.into_iter().for_each(|place| self.name(slot, names[place].as_ref()));
        }
    }

    /// Each slot's field in a stored row, whose names also tell what the slots were known by.
    fn recall(&mut self, names: &[&str]) -> Result<Vec<Option<usize>>> {
        let slots = 0..self.names.len();
        let place = |slot: usize| {
            let label = &self.schema.slots[slot].label;
            let found = names.iter().enumerate().find_map(|(place, name)| {
                Some((place, name.strip_prefix(OWN)?.strip_prefix(label)?.strip_prefix(OWN)?))
            });
            let (place, name) =
                found.ok_or_else(|| bad_input!("the stored rows have no column for {label}"))?;
            if self.names[slot].is_none() {
                self.name(slot, name);
            }
            Ok(Some(place))
        };
        slots.map(place).collect()
    }

    fn name(&mut self, slot: usize, name: &str) {
        if !name.is_empty() && self.names[slot].as_deref() != Some(name) {
            self.names[slot] = Some(name.into());
            self.headings.clear();
        }
    }
}

/// The name of a slot's field in a row of our own, where `name` is the column that it is known by, or is empty.
pub(super) fn own_name(label: &str, name: &str) -> String {
    format!("{OWN}{label}{OWN}{name}")
}

/// By default Debezium writes a decimal in base64, and without its schema the scale is unknown.
#[cold]
fn unreadable(error: Error, text: &str) -> Error {
    if text.is_empty() || BASE64_STANDARD.decode(text).is_err() {
        return error;
    }
    bad_input!(
        "{error}; if it is a decimal in base64, its scale is missing: set decimal.handling.mode=string \
         in Debezium, or keep the schema in each event"
    )
}
