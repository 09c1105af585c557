//! What a SQL table wants of a file or a feed: a value for each of its fields, or for some.

use super::schema::{Row, Schema, Slot, find};
use crate::engine::{RowAction, RowChanges, Said, unknown_default};
use crate::error::bad_input;
use crate::plan::catalog::{Catalog, Field, Filling, Place, SourceId, Stored};
use crate::types::{Type, Zone};
use crate::{Result, Value};

/// The field that a slot fills.
#[derive(Clone)]
pub(super) struct Target {
    pub field: Field,
    pub zone: Zone,
}

/// How a table's fields get their values.
#[derive(Clone)]
pub(super) struct Fields {
    /// For each, its slot, or else itself, for its default.
    origins: Vec<Result<usize, Field>>,
    /// The slots of the primary key.
    pub key: Vec<usize>,
}

impl Schema {
    /// With a slot for each of these fields, or for all.
    pub fn of_table(catalog: &Catalog, stored: &Stored, fields: Option<&[usize]>) -> Self {
        let fields = fields.map_or_else(|| (0..stored.fields.len()).collect(), Vec::from);
        let slot = |at: usize| fields.iter().position(|own| *own == at);
        #[expect(clippy::result_large_err, reason = "it is made once for a file")]
        let origins =
            stored.fields.iter().enumerate().map(|(at, field)| slot(at).ok_or_else(|| field.clone()));
        let key = stored.key.iter().map(|&at| slot(at)).collect::<Option<_>>().unwrap_or_default();
        let slots = fields
            .iter()
            .map(|&at| Slot::of_field(&stored.name, at, stored.fields[at].clone(), &catalog.zone));
        Self::with_fields(&stored.name, slots.collect(), Fields { origins: origins.collect(), key })
    }

    /// Whether a slot is of a table with a primary key, and not of that key.
    pub fn is_beside_key(&self, slot: usize) -> bool {
        self.fields.as_ref().is_some_and(|fields| !fields.key.is_empty() && !fields.key.contains(&slot))
    }

    /// Of a table that is not declared yet, whose cells are all read as texts.
    pub fn of_texts(table: &str, names: &[String]) -> Self {
        let slot = |(at, name): (usize, &String)| {
            let (domain, default, place) = (Type::Text.into(), Filling::Value(None), Place::Key(at));
            let field = Field { name: name.clone(), domain, nullable: true, default, place, opaque: None };
            Slot::of_field(table, at, field, &Zone::UTC)
        };
        let slots = names.iter().enumerate().map(slot).collect();
        Self::with_fields(table, slots, Fields { origins: Vec::new(), key: Vec::new() })
    }
}

impl Fields {
    /// By name. Only where no name is known do they go by place, and then the number of columns must be right,
    /// with or without those before `first`.
    pub fn locate(slots: &[Slot], first: usize, names: &[impl AsRef<str>]) -> Vec<Option<usize>> {
        let named: Vec<_> = slots.iter().map(|slot| find(names, &slot.name)).collect();
        match names.len().checked_sub(slots.len()).filter(|spare| *spare <= first) {
            Some(first) if named.iter().all(Option::is_none) => (first..names.len()).map(Some).collect(),
            _ => named,
        }
    }

    pub fn insert(
        &self,
        slots: &[Slot],
        source: SourceId,
        row: &Row,
        changes: &mut RowChanges,
    ) -> Result<()> {
        let row = changes.row(self.origins.iter().map(|origin| match origin {
            Ok(slot) => Ok(match &row[*slot] {
                None => Said::Null,
                Some(Value::Text(text)) if slots[*slot].ty == Type::Text => Said::Text(&**text),
                Some(value) => slots[*slot].typed(value).expect("it was read as this type"),
            }),
            Err(field) => match &field.default {
                Filling::Value(value) => Ok(value.clone().map_or(Said::Null, Said::Value)),
                Filling::Next => Ok(Said::Nothing),
                Filling::Unknown(expression) => Err(unknown_default(expression).at(&field.name)),
            },
        }))?;
        changes.push(source, RowAction::Insert(row));
        Ok(())
    }
}

impl Target {
    #[inline]
    pub fn read(&self, word: &str) -> Result<Value> {
        let domain = &self.field.domain;
        match domain.ty {
            Type::Text => domain.read_text(word).map(Value::from),
            _ => domain.read(word, &self.zone).map(|datum| domain.value(&datum)),
        }
    }

    /// The same, for the engine. A text is not copied.
    #[inline]
    pub fn said<'a>(&self, word: &'a str) -> Result<Said<&'a str>> {
        match self.field.domain.ty {
            Type::Text => self.field.domain.read_text(word).map(Said::Text),
            Type::Int if let Some(int) = word.parse().ok().filter(|&int| self.field.domain.holds(int)) => {
                Ok(Said::Int(int))
            }
            _ => self.field.domain.read(word, &self.zone).map(Said::Value),
        }
    }

    /// Fails at a null where none may be.
    #[inline]
    pub fn admit(&self, value: Option<Value>) -> Result<Option<Value>> {
        if value.is_some() || self.field.nullable {
            Ok(value)
        } else {
            Err(bad_input!("it is empty, and may not be null"))
        }
    }

    /// What stands for a member that a row of JSON lacks.
    pub fn default(&self) -> Option<String> {
        let Filling::Value(value) = &self.field.default else { return None };
        Some(self.field.domain.text(value.as_ref()?))
    }
}
