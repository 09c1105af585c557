//! Applies one source's row changes to the rows that it remembers.

use super::packed::{pack, unpack};
use super::rows::Rows;
use crate::error::{Quoted, bad_input};
use crate::format::{Cell, Fields, RowAction, RowChange};
use crate::source::schema::{Row, Schema, Slot, find};
use crate::{Error, Number, Result, Update, Value};
use base64::prelude::{BASE64_STANDARD, Engine as _};

/// Starts the column names in [`Table::remembered`]. No database has it in a name.
const OWN: char = '\0';

/// For each slot, `None` if a change doesn't say, and otherwise its value or null.
type Partial = Vec<Option<Option<Value>>>;

pub(in crate::source) struct Table {
    pub schema: Schema,
    pub(super) rows: Rows,
    /// Loaded rows without a key, until a feed first needs them.
    packed: Vec<u8>,
    /// The column that each slot was last found in. An update may leave columns out, so places won't do.
    columns: Vec<Option<String>>,
    /// The row that the last change deleted. Debezium sends a change of key as a delete and an insert.
    deleted: Option<Row>,
}

impl Table {
    pub fn new(schema: Schema) -> Self {
        let identifying = if schema.key.is_empty() { 0..schema.slots.len() } else { schema.key.clone() };
        let columns = schema.slots.iter().map(|slot| slot.required_name().map(String::from)).collect();
        Self {
            rows: Rows::new(identifying, &schema.bindings),
            packed: Vec::new(),
            columns,
            deleted: None,
            schema,
        }
    }

    /// Remembers a row of a file.
    #[inline]
    pub fn load(&mut self, row: &Row) {
        if self.schema.key.is_empty() {
            pack(&mut self.packed, row);
        } else {
            self.put(row.clone(), &mut Vec::new());
            self.rows.commit();
        }
    }

    /// Notes the names of all of the table's columns.
    pub fn learn(&mut self, names: &[impl AsRef<str>]) {
        for (column, place) in self.columns.iter_mut().zip(self.schema.locate(names)) {
            if let Some(name) = place.map(|place| names[place].as_ref()).filter(|name| !name.is_empty()) {
                name.clone_into(column.get_or_insert_default());
            }
        }
    }

    /// The facts of the loaded rows that have a key.
    pub fn facts(&self) -> impl Iterator<Item = Update> + '_ {
        self.rows.facts()
    }

    pub(super) fn apply(&mut self, action: &RowAction, updates: &mut Vec<Update>) -> Result<()> {
        // This is the first change since the load, so there is nothing to undo yet.
        for row in unpack(&std::mem::take(&mut self.packed), &self.schema.slots) {
            self.rows.add(row, &mut Vec::new());
            self.rows.commit();
        }
        let deleted = self.deleted.take();
        match action {
            RowAction::Truncate => self.rows.clear(updates),
            RowAction::Insert(fields) if fields.first().is_some_and(|(name, _)| name.starts_with(OWN)) => {
                let row = self.recall(fields)?;
                self.put(row, updates);
            }
            RowAction::Insert(fields) => {
                let names = names(fields);
                self.schema.require(&names)?;
                self.learn(&names);
                let new = self.read(fields)?;
                let unavailable = new.iter().position(Option::is_none);
                if !self.write(new, deleted, updates)?
                    && let Some(slot) = unavailable
                {
                    let label = &self.schema.slots[slot].label;
                    return Err(bad_input!(
                        "a new row's value for {label} is unavailable, and no old row has it"
                    ));
                }
            }
            RowAction::Update { old, .. } | RowAction::Delete(old)
                if old.is_empty() && self.schema.key.is_empty() =>
            {
                return Err(self.no_old_row());
            }
            RowAction::Update { old, new } => {
                let (old, new) = (self.read(old)?, self.read(new)?);
                let before = self.take(&old, Some(&new), updates)?;
                self.write(new, before, updates)?;
            }
            RowAction::Delete(old) => self.deleted = self.take(&self.read(old)?, None, updates)?,
        }
        Ok(())
    }

    /// Removes the row that an update or a delete is about, and gives what is known of it.
    fn take(
        &mut self,
        old: &Partial,
        new: Option<&Partial>,
        updates: &mut Vec<Update>,
    ) -> Result<Option<Row>> {
        let mut row: Row = old.iter().map(|cell| cell.clone().flatten()).collect();
        let key = self.schema.key.clone();
        if key.is_empty() {
            let found = self.rows.remove(self.rows.identity(&row), updates);
            // A null may be true, or only stand for a column that wasn't sent.
            if found.is_none() && row.contains(&None) {
                return Err(self.no_old_row());
            }
            return Ok(Some(row));
        }
        for slot in key {
            let unchanged = || new?[slot].clone().flatten();
            row[slot] = Some(row[slot].take().or_else(unchanged).ok_or_else(|| self.no_key(slot))?);
        }
        Ok(self.rows.remove(self.rows.identity(&row), updates))
    }

    /// Adds a row. A column that the change leaves out keeps its value. Tells whether there was an old row.
    fn write(&mut self, new: Partial, mut before: Option<Row>, updates: &mut Vec<Update>) -> Result<bool> {
        let fill = |before: &Option<Row>| -> Row {
            let kept = |slot: usize| before.as_ref()?[slot].clone();
            new.iter().enumerate().map(|(slot, cell)| cell.clone().unwrap_or_else(|| kept(slot))).collect()
        };
        let row = fill(&before);
        if let Some(slot) = self.schema.key.clone().find(|slot| row[*slot].is_none()) {
            return Err(self.no_key(slot));
        } else if !self.schema.key.is_empty() {
            // When a change of key is delivered again, the row has moved already.
            let replaced = self.rows.remove(self.rows.identity(&row), updates);
            before = before.or(replaced);
        }
        self.rows.add(fill(&before), updates);
        Ok(before.is_some())
    }

    fn put(&mut self, row: Row, updates: &mut Vec<Update>) {
        if !self.schema.key.is_empty() {
            self.rows.remove(self.rows.identity(&row), updates);
        }
        self.rows.add(row, updates);
    }

    fn no_old_row(&self) -> Error {
        bad_input!(
            "an update or delete must carry the whole old row, and this one doesn't; declare \
                     `source {} key(…)`, or have the database send old rows (REPLICA IDENTITY FULL)",
            self.schema.name
        )
    }

    fn no_key(&self, slot: usize) -> Error {
        let column = self.columns[slot].as_ref().unwrap_or(&self.schema.slots[slot].label);
        bad_input!(
            "the change has no value in the key column {}; `key(…)` should name the table's primary key",
            Quoted(column)
        )
    }

    fn read(&self, fields: &Fields) -> Result<Partial> {
        let names = names(fields);
        let guesses = self.columns.contains(&None).then(|| self.schema.locate(&names));
        let cell = |(index, slot): (usize, &Slot)| {
            let guess = || guesses.as_ref()?[index];
            let place = self.columns[index].as_ref().map_or_else(guess, |column| find(&names, column));
            match place.map(|place| &fields[place]) {
                None | Some((_, Cell::Unavailable)) => Ok(None),
                Some((_, Cell::Null)) => Ok(Some(None)),
                Some((name, Cell::Text(text))) => match slot.read(text) {
                    Ok(value) => Ok(Some(Some(value))),
                    Err(error) => Err(unreadable(error, text).at(format_args!("column {}", Quoted(name)))),
                },
            }
        };
        self.schema.slots.iter().enumerate().map(cell).collect()
    }

    /// One insert for each row, with a field for each slot, named `\0LABEL\0COLUMN`.
    pub(super) fn remembered(&self) -> impl Iterator<Item = RowChange> + '_ {
        let rows = unpack(&self.packed, &self.schema.slots).chain(self.rows.oldest_first().cloned());
        rows.map(|row| {
            let field = |((slot, column), value): ((&Slot, &Option<String>), Option<Value>)| {
                let column = column.as_deref().filter(|_| slot.required_name().is_none()).unwrap_or_default();
                let cell = value.map_or(Cell::Null, |value| Cell::Text(value.to_string()));
                (format!("{OWN}{}{OWN}{column}", slot.label), cell)
            };
            let fields = self.schema.slots.iter().zip(&self.columns).zip(row).map(field).collect();
            RowChange { table: self.schema.name.clone(), action: RowAction::Insert(fields) }
        })
    }

    /// The row that `remembered` wrote.
    fn recall(&mut self, fields: &Fields) -> Result<Row> {
        let cell = |(slot, known): (&Slot, &mut Option<String>)| {
            let found = fields.iter().find_map(|(name, cell)| {
                Some((name.strip_prefix(OWN)?.strip_prefix(&slot.label)?.strip_prefix(OWN)?, cell))
            });
            let (column, cell) =
                found.ok_or_else(|| bad_input!("the stored rows have no column for {}", slot.label))?;
            if known.is_none() && !column.is_empty() {
                *known = Some(column.into());
            }
            let Cell::Text(text) = cell else { return Ok(None) };
            // Written out, a number may have more digits than one that is read may have.
            let is_long = slot.is_exact_value() && text.len() < 1 << 16;
            let unlimited =
                |error| if is_long { Number::parse(text, usize::MAX).map(Value::from) } else { Err(error) };
            slot.read(text).or_else(unlimited).map(Some)
        };
        self.schema.slots.iter().zip(&mut self.columns).map(cell).collect()
    }
}

fn names(fields: &Fields) -> Vec<&str> {
    fields.iter().map(|(name, _)| name.as_str()).collect()
}

/// By default Debezium writes a decimal in base64, and without its schema the scale is unknown.
fn unreadable(error: Error, text: &str) -> Error {
    if text.is_empty() || BASE64_STANDARD.decode(text).is_err() {
        return error;
    }
    bad_input!(
        "{error}; if it is a decimal in base64, its scale is missing: set decimal.handling.mode=string \
         in Debezium, or keep the schema in each event"
    )
}
