//! Which of a database table's columns a source needs, so that no other is fetched.

use super::path;
use super::schema::{Schema, find};
use crate::plan::catalog::{Place, SourceId, Stored};
use crate::types::Type;
use crate::{Pipeline, Result};

pub(crate) struct Wants {
    /// Those that a feed's row must have.
    pub fields: Vec<WantedField>,
    /// The places of the columns that the source's key is from.
    pub key: Vec<usize>,
    /// False if some of the key is only a part of such a column.
    pub is_key_whole: bool,
}

pub(crate) struct WantedField {
    pub name: String,
    /// The place of its column, and the type that it is read as. With none, a null will do.
    pub taken: Option<(usize, Type)>,
    /// It differs wherever its values would be kept differently.
    pub signature: String,
}

impl Wants {
    /// `names` are those of all the table's columns, and `identity` those that its changes name a row by.
    pub fn new(pipeline: &Pipeline, source: SourceId, names: &[&str], identity: &[String]) -> Result<Self> {
        let schema = Schema::new(pipeline, source);
        match pipeline.catalog()[source].stored {
            Some(stored) => Self::of_table(pipeline, &pipeline.catalog()[stored], &schema, names, identity),
            None => Self::of_source(&schema, names),
        }
    }

    /// A field is left null if it may be, no view reads it, and no change names a row by it.
    fn of_table(
        pipeline: &Pipeline,
        stored: &Stored,
        schema: &Schema,
        names: &[&str],
        identity: &[String],
    ) -> Result<Self> {
        let (is_read, mut fields) = (pipeline.facts_read(), Vec::new());
        for (field, slot) in stored.fields.iter().zip(&schema.slots) {
            let is_needed = !field.nullable
                || (!stored.is_bag && identity.contains(&field.name))
                || matches!(field.place, Place::Fact(fact) if is_read(fact));
            let place =
                is_needed.then(|| find(names, &field.name).ok_or_else(|| slot.missing(names))).transpose()?;
            let labels = if let Type::Enum(declared) = &field.domain.ty { &declared.1[..] } else { &[] };
            let (taken, signature) =
                (place.map(|place| (place, slot.ty.clone())), format!("{} {labels:?}", field.domain));
            fields.push(WantedField { name: field.name.clone(), taken, signature });
        }
        let key = stored.key.iter().filter_map(|&at| Some(fields[at].taken.as_ref()?.0)).collect();
        Ok(Self { fields, key, is_key_whole: true })
    }

    /// A declaration may go by place, so a row has all columns up to the last that is used.
    fn of_source(schema: &Schema, names: &[&str]) -> Result<Self> {
        let outer = |name| Some((name, path::starts(names, name).next()?.0));
        let paths: Vec<_> =
            schema.required_names().filter(|name| find(names, name).is_none()).filter_map(outer).collect();
        let all: Vec<_> = names.iter().copied().chain(paths.iter().map(|path| path.0)).collect();
        let found = schema.require(&all)?;
        let column =
            |slot: usize| found[slot].checked_sub(names.len()).map_or(found[slot], |path| paths[path].1);
        let field = |place: usize| {
            let slots = || {
                (0..found.len()).filter(move |&slot| column(slot) == place).map(|slot| &schema.slots[slot])
            };
            let signature = slots().map(|slot| format!("{} {};", slot.label, slot.ty)).collect();
            let ty = slots().map(|slot| &slot.ty).min_by_key(|ty| **ty == Type::Text);
            WantedField { name: names[place].into(), taken: ty.map(|ty| (place, ty.clone())), signature }
        };
        let width = (0..found.len()).map(|slot| column(slot) + 1).max().unwrap_or(1).min(names.len());
        Ok(Self {
            fields: (0..width).map(field).collect(),
            key: schema.key.clone().map(column).collect(),
            is_key_whole: schema.key.clone().all(|slot| found[slot] < names.len()),
        })
    }
}
