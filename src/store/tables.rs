//! How a file's SQL rows are laid out, and how they map onto the table that reads them.
//!
//! Columns go by name. A row is taken only if it keeps every value that it has a place for.

use crate::engine::RowEvent;
use crate::kernel::table::{Unpacked, Unpacker};
use crate::plan::catalog::{Catalog, Field, Filling, Stored, StoredId};
use crate::types::{Datum, Domain, Type, Zone};
use crate::{Pipeline, Update, Value};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The types that a column may have, but for enums.
const TYPES: [Type; 14] = [
    Type::Int,
    Type::Decimal,
    Type::Text,
    Type::Boolean,
    Type::Real,
    Type::Double,
    Type::Date,
    Type::Time,
    Type::Timestamp,
    Type::Timestamptz,
    Type::Interval,
    Type::Uuid,
    Type::Bytea,
    Type::Json,
];

/// A table as it is stored. This type is part of the stored format, as JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Shape {
    pub name: String,
    /// What its entries call it.
    pub fact: u32,
    /// How many of the first columns are its key.
    key: usize,
    /// In the order of a row's cells.
    columns: Vec<Column>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Column {
    name: String,
    #[serde(rename = "type")]
    ty: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    labels: Option<Vec<String>>,
}

/// Takes the rows of one shape to one pipeline.
pub(super) struct Conversion {
    pub shape: Shape,
    domains: Vec<Domain>,
    /// The table, with each field's cell. Or why no row fits, which is nothing if the table is gone.
    target: Result<(StoredId, Vec<Option<usize>>), Option<String>>,
}

/// The rows that are present, though their table has no place for them.
#[derive(Default)]
pub(super) struct Homeless {
    /// By what names them, with their copies.
    rows: BTreeMap<Vec<Option<Datum>>, u64>,
    /// As in a [`Conversion`].
    pub cause: Option<String>,
}

impl Shape {
    pub fn of(stored: &Stored) -> Self {
        let column = |&at: &usize| {
            let Field { name, domain, .. } = &stored.fields[at];
            let labels = if let Type::Enum(declared) = &domain.ty { Some(declared.1.clone()) } else { None };
            Column { name: name.clone(), ty: domain.ty.to_string(), labels }
        };
        let (name, columns) = (stored.name.clone(), stored.packing.iter().map(column).collect());
        Self { name, fact: stored.present.0 as u32, key: stored.key.len(), columns }
    }
}

impl Conversion {
    /// `None` if the shape is malformed.
    pub fn new(shape: Shape, catalog: &Catalog) -> Option<Self> {
        let domain = |Column { ty, labels, .. }: &Column| match labels {
            Some(labels) => Some(Type::Enum((ty.clone(), labels.clone()).into()).into()),
            None => TYPES.into_iter().find(|known| known.to_string() == *ty).map(Domain::from),
        };
        let domains: Vec<_> = shape.columns.iter().map(domain).collect::<Option<_>>()?;
        shape.columns.get(..shape.key)?;
        let target = catalog.stored().find(|(_, stored)| stored.name == shape.name).ok_or(None);
        let target = target.and_then(|(id, stored)| Ok((id, cells(&shape, &domains, stored).map_err(Some)?)));
        Some(Self { shape, domains, target })
    }

    /// The table, if it has other columns than the shape. Rows then differ by the pipeline that reads them.
    pub fn reshapes(&self) -> Option<StoredId> {
        let (id, cells) = self.target.as_ref().ok()?;
        (cells.contains(&None) || cells.len() != self.domains.len()).then_some(*id)
    }

    /// The columns that the table lacks, if it takes the rest.
    pub fn dropped(&self) -> impl Iterator<Item = &str> {
        let is_dropped = |at| self.target.as_ref().is_ok_and(|(_, cells)| !cells.contains(&Some(at)));
        (0..self.domains.len()).filter(move |&at| is_dropped(at)).map(|at| &*self.shape.columns[at].name)
    }

    /// The event for the pipeline, unless its row has no place there. It fails if the cells are malformed.
    pub fn convert(
        &self,
        pipeline: &Pipeline,
        event: RowEvent<&[u8]>,
        homeless: &mut Homeless,
    ) -> Result<Option<Update>, ()> {
        let (catalog, key) = (pipeline.catalog(), self.shape.key);
        let (cells, is_put) = match event {
            RowEvent::Put(cells) => (cells, true),
            RowEvent::Remove(cells) => (cells, false),
            RowEvent::Clear => {
                homeless.rows.clear();
                let stored = catalog.stored().find(|(_, stored)| stored.name == self.shape.name);
                return Ok(stored.map(|(_, stored)| Update::of_row(stored, RowEvent::Clear)));
            }
        };
        let values =
            self.values(cells, if is_put || key == 0 { self.domains.len() } else { key }).ok_or(())?;
        let update = self.target.as_ref().map_err(Clone::clone).and_then(|(id, cells)| {
            let (stored, mut record) = (&catalog[*id], Vec::with_capacity(cells.len()));
            for (field, cell) in stored.fields.iter().zip(cells) {
                record.push(
                    match (*cell, &field.default) {
                        (Some(at), _) => values.get(at).and_then(Option::as_ref).map(|datum| {
                            carried(datum, &self.domains[at], &field.domain, &catalog.zone).map_err(|cause| {
                                format!("its column `{}` is now {}, and {cause}", field.name, field.domain)
                            })
                        }),
                        (None, Filling::Value(value)) => value.clone().map(Ok),
                        (None, _) => None,
                    }
                    .transpose()?,
                );
            }
            Ok(match is_put {
                true => Update::of_row(
                    stored,
                    RowEvent::Put(stored.pack(&record).map_err(|it| it.to_string())?.bytes()),
                ),
                false => Update::of_row(stored, RowEvent::Remove(stored.pack_name(&record).bytes())),
            })
        });
        if update.is_err() || !homeless.rows.is_empty() {
            self.note(homeless, values, is_put, update.as_ref().err());
        }
        Ok(update.ok())
    }

    /// So many cells, each of the kind that its column has.
    fn values(&self, cells: &[u8], count: usize) -> Option<Vec<Option<Datum>>> {
        let (mut cells, mut values) = (Unpacker(cells), Vec::with_capacity(count));
        for (at, domain) in self.domains[..count].iter().enumerate() {
            let cell = cells.next()?;
            let fits = match (&domain.ty, cell) {
                (_, Unpacked::Null) => at >= self.shape.key,
                (Type::Text | Type::Uuid | Type::Bytea | Type::Json, cell) => {
                    matches!(cell, Unpacked::Text(_))
                }
                (Type::Enum(declared), Unpacked::Scaled(label, 0)) => (label as usize) < declared.1.len(),
                (Type::Enum(_), _) | (_, Unpacked::Text(_)) => false,
                (Type::Decimal | Type::Real | Type::Double | Type::Interval, _) => true,
                (_, cell) => matches!(cell, Unpacked::Scaled(_, 0)),
            };
            values.push(if cell == Unpacked::Null { None } else { Some(cell.to_datum()?) });
            fits.then_some(())?;
        }
        cells.0.is_empty().then_some(values)
    }

    /// `misfit` is why the event's row has no place, if it has none.
    #[cold]
    fn note(
        &self,
        homeless: &mut Homeless,
        values: Vec<Option<Datum>>,
        is_put: bool,
        misfit: Option<&Option<String>>,
    ) {
        let Shape { key, columns, .. } = &self.shape;
        // Another stretch may have the same columns in another order.
        let mut named: Vec<_> = columns.iter().map(|column| &column.name).zip(values).collect();
        named.truncate(if *key > 0 { *key } else { columns.len() });
        named.sort();
        let name: Vec<_> = named.into_iter().map(|(_, value)| value).collect();
        let had = homeless.rows.remove(&name).filter(|_| *key == 0).unwrap_or(0);
        let has = if is_put { had + u64::from(misfit.is_some()) } else { had.saturating_sub(1) };
        homeless.rows.extend((has > 0).then_some((name, has)));
        if let Some(cause) = misfit.filter(|_| is_put) {
            homeless.cause.clone_from(cause);
        }
    }
}

impl Homeless {
    pub fn count(&self) -> u64 {
        self.rows.values().sum()
    }
}

/// For each of a table's fields, its place among a shape's columns.
fn cells(shape: &Shape, domains: &[Domain], stored: &Stored) -> Result<Vec<Option<usize>>, String> {
    let place = |field: &Field| shape.columns.iter().position(|column| column.name == field.name);
    let cells: Vec<_> = stored.fields.iter().map(place).collect();
    if stored.key.len() != shape.key
        || stored.key.iter().any(|&at| cells[at].is_none_or(|at| at >= shape.key))
    {
        return Err("its primary key is another now".into());
    }
    let dropped = shape.columns.iter().find(|column| stored.field(&column.name).is_none());
    for (field, cell) in stored.fields.iter().zip(&cells) {
        let Field { name, domain, default, nullable, .. } = field;
        match (cell.map(|at| &domains[at].ty), dropped) {
            (Some(old), _) if !may_become(old, &domain.ty) => {
                return Err(format!("its column `{name}` was {old}, and is now {domain}"));
            }
            (None, Some(Column { name: gone, .. })) => {
                return Err(format!(
                    "it loses the column `{gone}` and gains `{name}`, which may be a slip; do one of these at a time"
                ));
            }
            (None, None) if !matches!(default, Filling::Value(value) if value.is_some() || *nullable) => {
                return Err(format!("its new column `{name}` has no constant default to give them"));
            }
            _ => {}
        }
    }
    Ok(cells)
}

fn may_become(old: &Type, new: &Type) -> bool {
    old == new
        || matches!(
            (old, new),
            (Type::Int | Type::Decimal, Type::Int | Type::Decimal)
                | (Type::Int | Type::Real, Type::Double)
                | (Type::Date, Type::Timestamp)
                | (Type::Enum(_) | Type::Text, Type::Enum(_))
                | (Type::Enum(_) | Type::Uuid, Type::Text)
        )
}

/// The same value in another domain.
fn carried(datum: &Datum, old: &Domain, new: &Domain, zone: &Zone) -> Result<Datum, String> {
    let value = old.value(datum);
    let carried = new.datum(&value, zone).map_err(|error| error.to_string())?;
    let is_recoded =
        matches!((&old.ty, &new.ty), (Type::Enum(_), _) | (_, Type::Enum(_)) | (Type::Date, Type::Timestamp));
    if carried == *datum || is_recoded { Ok(carried) } else { Err(changed(&value)) }
}

fn changed(value: &Value) -> String {
    format!("{} would change", crate::error::Quoted(&value.to_string()))
}
